"""Which inputs matter: a Morris or Sobol analysis, by SALib."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.core.limits import MOST_RUNS
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.experiments.journal import Journal
from peerwatt.experiments.sweeps import check_measures, value_of
from peerwatt.results.export import write_table


def sensitivity(
    scenario: ScenarioLike = "B",
    ranges: Mapping[str, tuple[float, float]] | None = None,
    *,
    measure: str = "household_gain",
    method: str = "morris",
    samples: int = 8,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> pd.DataFrame:
    """Rank keys by their `importance` for a figure, on one seed's homes. Returns a row for each key.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter.
    ranges : the two ends of each of two or more keys, between which it is uniform.
    measure : a key of the summary.
    method : `morris`, whose importance is the mean size of a key's effect across its range, in the measure's unit; or
        `sobol`, whose importance is the key's total share of the variance, from 0 to 1.
    samples : each takes one run more than there are keys, or two more for `sobol`, which needs a power of two.
    out, workers, scheduler, progress : as for `sweep`.
    """
    from SALib.analyze import morris as morris_analysis
    from SALib.analyze import sobol as sobol_analysis
    from SALib.sample import morris, sobol

    scenario = Scenario(scenario)
    check_measures([measure])
    bounds = {
        key: [value_of(Scenario(scenario, {key: end}), key) for end in ends] for key, ends in (ranges or {}).items()
    }
    _check(bounds, method, samples)
    problem = {"num_vars": len(bounds), "names": list(bounds), "bounds": list(bounds.values())}
    seed = scenario["seed"] % 2**31 + 1  # SALib takes 0 for no seed
    points = (
        morris.sample(problem, samples, seed=seed)
        if method == "morris"
        else sobol.sample(problem, samples, calc_second_order=False, seed=seed)
    )
    scenarios = [Scenario(scenario, dict(zip(bounds, point.tolist(), strict=True))) for point in points]
    with Journal(out, workers, scheduler, progress) as journal:
        outcomes = journal.outcomes(scenarios)
    if any("error" not in found and measure not in found for found in outcomes):
        raise InputError(f"its kept runs have no {measure}", place=out, hint="give another folder")
    if lacking := [found for found in outcomes if found.get(measure) is None]:
        raise InputError(
            f"{len(lacking)} runs gave no {measure}: {lacking[0].get('error', 'nothing traded')}; narrow the ranges"
        )
    values = np.array([found[measure] for found in outcomes])
    if not np.ptp(values):
        raise InputError(f"{measure} is the same in every run, so none of these keys matters to it")
    if method == "morris":
        found = morris_analysis.analyze(problem, points, values, seed=seed)
        columns = {"importance": "mu_star", "plus_minus": "mu_star_conf", "mean_effect": "mu", "spread": "sigma"}
    else:
        found = sobol_analysis.analyze(problem, values, calc_second_order=False, seed=seed)
        columns = {"importance": "ST", "plus_minus": "ST_conf", "alone": "S1"}
    table = pd.DataFrame({"key": list(bounds)} | {name: np.asarray(found[source]) for name, source in columns.items()})
    table = table.sort_values("importance", ascending=False, ignore_index=True)
    if out is not None:
        write_table(Path(out, "sensitivity.csv"), table)
    return table


def _check(bounds: dict[str, list[object]], method: str, samples: int) -> None:
    if method not in ("morris", "sobol"):
        raise InputError(f"method is {method!r}; give morris or sobol")
    if len(bounds) < 2:
        raise InputError("give the ranges of at least two keys to rank")
    for key, ends in bounds.items():
        if not (len(ends) == 2 and isinstance(ends[0], float) and isinstance(ends[1], float) and ends[0] < ends[1]):
            raise InputError(
                f"{key} has the range {ends}; give a key that takes fractions, and its lower and upper end"
            )
    if not (isinstance(samples, int) and 2 <= samples <= MOST_RUNS // (len(bounds) + 2)) or (
        method == "sobol" and samples.bit_count() > 1
    ):
        raise InputError(
            f"samples is {samples!r}; give 2 or more, a power of two for sobol, and under {MOST_RUNS:,} runs"
        )
