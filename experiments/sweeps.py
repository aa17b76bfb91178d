"""A grid of scenarios, with seeds shared between its points, and the paired differences between them.

in `--out` : holds
------------------
`sweep.parquet` : a row for each run: the keys varied, `seed`, the summary, and `error` if it failed
`differences.csv` : a row for each point and `measure`: its `mean`, its mean `difference` from the baseline, the
    interval's `low` and `high`, and the number of `seeds`
`sweep.png` : lines along the first key; a heat map if the second has over four values
`finished/` : a JSON file for each finished run, with its scenario, the hashes of its inputs and classes, and its
    summary

A run counts as new if its scenario, an input or a class has changed, if its record is damaged, or if a later version of
peerwatt corrects its result. Inputs are known by their names and contents, so the project's folder can move. A change
in another module that your class imports is not noticed. A point that fails, or kills its process, is reported and
tried again next time; the rest go on.
"""

import functools
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import scipy.stats

from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.core.limits import MOST_RUNS
from peerwatt.environment.keys import KEYS
from peerwatt.environment.scenario import Scenario, ScenarioLike, changed_case_keys, own_code
from peerwatt.environment.user_code import class_hash, class_reference, load_class
from peerwatt.experiments.journal import Journal
from peerwatt.experiments.outcomes import Outcome
from peerwatt.results.export import write_table
from peerwatt.results.wording import MEASURES


@dataclass(eq=False, kw_only=True)
class Sweep:
    """The runs of a grid. Each figure has the unit that it has in a run's summary.

    Attributes
    ----------
    keys : those that were varied.
    baseline : their values at the point that differences are measured from.
    table : a row for each point and seed: the keys varied, `seed`, the summary, and any `error`.
    """

    keys: list[str]
    baseline: dict[str, Any]
    table: pd.DataFrame
    _bootstrap: bool = False

    @property
    def failed(self) -> pd.DataFrame:
        """The keys, `seed` and `error` of each run that failed."""
        return self.table.loc[self.table.error.notna(), [*self.keys, "seed", "error"]]

    @functools.cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each point and measure: its `mean` over the `seeds` that finished, and its mean `difference` from
        the baseline under the same seeds, with a 95 % interval from `low` to `high`."""
        values = self.table.set_index([*self.keys, "seed"]).reindex(columns=list(MEASURES)).astype(float)
        paired = values - values.xs(tuple(self.baseline.values()), level=self.keys).reindex(values.index, level="seed")
        by_point = paired.groupby(self.keys, sort=False)
        figures = {"mean": values.groupby(self.keys, sort=False).mean(), "difference": by_point.mean()}
        # Resamples mimic other samples of meters, so their own spread is the error: it does not shrink with more.
        spread = by_point.std() if self._bootstrap else by_point.sem()
        reach = spread * scipy.stats.t.ppf(0.975, by_point.count() - 1) * (1 if self._seeds_matter else math.nan)
        figures |= {"low": by_point.mean() - reach, "high": by_point.mean() + reach, "seeds": by_point.count()}
        return pd.DataFrame(
            {name: each.rename_axis(columns="measure").stack(future_stack=True) for name, each in figures.items()}
        ).reset_index()

    @property
    def coverage(self) -> str:
        """What the intervals cover."""
        seeds = self.table.seed.nunique()
        if seeds < 2:
            return "There are no intervals with one seed; ask for more with --seeds."
        if not self._seeds_matter:
            return (
                "The seeds change nothing, since homes, loads and weather are all given, so there are no intervals. "
                "For the uncertainty from the sample of meters, add --bootstrap."
            )
        if self._bootstrap:
            return (
                f"The 95 % intervals are the spread of paired differences over {seeds} resamples of the meters"
                f"{'' if seeds >= 20 else ', which is few'}. They cover the sample of meters and anything else that "
                "the seed draws, and not given weather, future prices or the model itself."
            )
        drawn = dict.fromkeys(name for names in self.table.generated.dropna() for name in names)
        return (
            f"The 95 % intervals are of paired differences over {seeds} seeds. They cover what the seed draws "
            f"({listed(drawn) or 'chance in bidding or clearing'}), "
            "and not given inputs, future prices or the model itself."
        )

    @property
    def _seeds_matter(self) -> bool:
        finished = self.table[self.table.error.isna()].reindex(columns=[*self.keys, *MEASURES])
        return bool((finished.groupby(self.keys).nunique() > 1).any(axis=None))


@dataclass
class Grid:
    """Every point is checked before any is run."""

    keys: list[str]
    baseline: dict[str, Any]
    scenarios: list[Scenario]

    def result(self, outcomes: Mapping[int, Outcome]) -> Sweep:
        rows = [
            {key: value_of(scenario, key) for key in self.keys} | {"seed": scenario["seed"]} | outcomes[place]
            for place, scenario in enumerate(self.scenarios)
        ]
        table = pd.DataFrame(rows)
        errors = table.pop("error") if "error" in table else None
        return Sweep(
            keys=self.keys,
            baseline=self.baseline,
            _bootstrap=self.scenarios[0]["population.bootstrap"],
            table=table.assign(error=pd.Series(errors, table.index, "string")),
        )


def grid(scenario: Scenario, vary: Mapping[str, Iterable[Any]], seeds: int, baseline: Mapping[str, Any] | None) -> Grid:
    values = {
        key: [each]
        if isinstance(each, str) or not isinstance(each, Iterable)
        else list(itertools.islice(each, MOST_RUNS + 1))
        for key, each in vary.items()
    }
    if not values or not all(values.values()) or "seed" in values:
        raise InputError(
            "give at least one key to vary, with at least one value; for the seed, give the number of seeds"
        )
    if math.prod(map(len, values.values())) > MOST_RUNS:
        raise InputError(f"the values to vary make more than the limit of {MOST_RUNS:,} runs; give fewer")
    if not (isinstance(seeds, int) and 1 <= seeds * math.prod(map(len, values.values())) <= MOST_RUNS):
        raise InputError(f"seeds is {seeds!r}; give a whole number that makes from 1 to {MOST_RUNS:,} runs in all")

    if scenario["population.bootstrap"] and seeds < 2:
        raise InputError("a bootstrap needs many resamples; give 20 or more with --seeds")

    def labels(key: str, settings: Iterable[Any]) -> list[Any]:
        return [value_of(Scenario(scenario, {key: value}), key) for value in settings]

    known = {key: labels(key, each) for key, each in values.items()}
    if twice := [key for key, each in known.items() if len(set(each)) < len(each)]:
        raise InputError(f"{twice[0]} is given the same value twice")
    chosen = {key: each[0] for key, each in known.items()}
    for key, value in (baseline or {}).items():
        if key not in known:
            raise InputError(f"the baseline names {key}, which is not varied; {suggestion(key, known)}")
        if (label := labels(key, [value])[0]) not in known[key]:
            raise InputError(
                f"the baseline has {key} = {value}, which is not in the grid; choose from {listed(known[key])}"
            )
        chosen[key] = label
    own = {key: scenario[key] for key in changed_case_keys(scenario)}  # as in `run E --set`, these outlast a base
    points = [
        Scenario(scenario, own | dict(zip(values, point, strict=True))) for point in itertools.product(*values.values())
    ]
    for key, reference in {pair for point in points for pair in own_code(point)}:
        load_class(key, reference, object)
    return Grid(
        list(values), chosen, [Scenario(point, seed=point["seed"] + more) for point in points for more in range(seeds)]
    )


def value_of(scenario: Scenario, key: str) -> Any:
    """A setting as one cell of a table: a number if it is always one, and otherwise text."""
    if key in KEYS and isinstance(cls := scenario[key], type):  # a factory's classes all have one name
        return f"{class_reference(cls)}#{class_hash(cls)[-6:]}"
    value: Any = scenario.to_dict()
    for part in key.split("."):
        value = value.get(part, "")
    is_number = isinstance(value, int | float) and key != "population.uptake"
    return value if is_number else ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def sweep(
    scenario: ScenarioLike = "B",
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 1,
    baseline: Mapping[str, Any] | None = None,
    bootstrap: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Run every combination of some settings, each under the same seeds.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter.
    vary : the values of each key, such as `{"market.trader_margin": [0.1, 0.2]}`.
    seeds : how many, counted from the scenario's own.
    baseline : the point that differences are measured from. A key left out takes its first value.
    bootstrap : whether each seed draws the meters again, with replacement.
    out : a folder for the tables. Finished runs are kept there, and are not made again.
    workers : the number of processes; by default one for each core.
    scheduler : the address of a Dask cluster to run on.
    progress : is given the number of runs done, and their total.
    """
    points = grid(
        Scenario(scenario, {"population.bootstrap": True} if bootstrap else None), vary or {}, seeds, baseline
    )
    with Journal(out, workers, scheduler, progress) as journal:
        found = points.result(dict(journal.each(points.scenarios)))
    if len(found.failed) == len(found.table):
        raise InputError(f"every run failed; the first says: {found.failed.error.iloc[0]}")
    if out is not None:
        mixed = {key: str for key in found.keys if found.table[key].dtype == object}
        write_table(Path(out, "sweep.parquet"), found.table.astype(mixed))
        write_table(Path(out, "differences.csv"), found.differences)
    return found


def check_measures(measures: Iterable[str]) -> None:
    if unknown := [name for name in measures if name not in MEASURES]:
        raise InputError(f"{unknown[0]} is not a figure of the summary; {suggestion(unknown[0], MEASURES)}")
