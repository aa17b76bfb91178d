"""The eight cases of Every (2020), beside the figures that it published."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from peerwatt.agents.population.reuse import Reuse
from peerwatt.environment.scenario import CASES, Scenario, ScenarioLike, changed_case_keys, check_is_case
from peerwatt.results.run import Run, run_sharing


def published() -> pd.DataFrame:
    """Tables 8.7 to 8.9, by case."""
    return pd.read_csv(Path(__file__).parent / "data" / "published.csv", index_col="case")


def study(scenario: ScenarioLike = "B", *, finished: Callable[[Run], object] | None = None) -> pd.DataFrame:
    """Run cases A to H of Every (2020).

    Returns a row for each case: its summary, and the published figures in columns that start with `published_`.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter, whose inputs all the cases share.
    finished : is given each `Run` as it ends.
    """
    shared, reuse, summaries = Scenario(scenario), Reuse(), {}
    check_is_case(shared)
    changed = changed_case_keys(shared)
    for case in CASES:
        result = run_sharing(Scenario(shared, {"base": case}), reuse)
        if changed:
            result.notes.append(f"your {', '.join(changed)} holds only in the cases that do not set it themselves")
        summaries[case] = result.summary
        if finished:
            finished(result)
        del result  # before the next is made
    table = pd.DataFrame.from_dict(summaries, orient="index").rename_axis("case")
    return table.join(published().add_prefix("published_"))
