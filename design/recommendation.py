"""What each of some metered homes should install."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from peerwatt.design import uncertainty
from peerwatt.design.advice import Advice
from peerwatt.design.back_in_market import bills_inside
from peerwatt.design.cohort import cohort
from peerwatt.design.costs import Costs
from peerwatt.design.loads import household_loads
from peerwatt.design.setting import Setting, year_of
from peerwatt.design.space import space_of
from peerwatt.design.valuation import Home
from peerwatt.environment.errors import InputError
from peerwatt.environment.keys import keys_of
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.results.export import write_folder
from peerwatt.results.run import Run, load_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Files: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_MOST_SEEDS = 1000


@dataclass(eq=False, repr=False, kw_only=True)
class Recommendation:
    """A row of `homes` for each meter. `runners_up`, `curves` and `start_years` are filled if there is just one."""

    scenario: Scenario
    homes: pd.DataFrame
    cohort: pd.DataFrame
    runners_up: pd.DataFrame
    curves: pd.DataFrame
    start_years: pd.DataFrame
    in_market: bool
    generated: list[str]
    notes: list[str]

    def figures(self) -> dict[str, "Figure"]:
        """For one home, its value over size, orientation and battery price; for many, their sizes and values."""
        from peerwatt.design.figures import draw

        return {"design": draw(self)}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the tables and the figure into a folder, and list the files."""
        tables = {name: getattr(self, name) for name in ("homes", "cohort", "runners_up", "curves", "start_years")}
        return write_folder(folder, {}, tables, self.figures(), overwrite=overwrite)

    def __repr__(self) -> str:
        return f"<Recommendation for {len(self.homes):,} homes>"


def recommend(
    meters: Files,
    scenario: "ScenarioLike | None" = None,
    settings: Mapping[str, Any] | None = None,
    *,
    market: Run | str | os.PathLike[str] | None = None,
    seeds: int = 1,
    check: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Recommendation:
    """Find the PV, battery, mode and plan that pay best for each meter.

    With a `market`, homes are price takers in that run, and its scenario is the one that `settings` change. `seeds`
    widens the range of values, and `check` puts the homes into the market to see what they really earn.
    """
    if not (isinstance(seeds, numbers.Integral) and 1 <= seeds <= _MOST_SEEDS):
        raise InputError(f"seeds is {seeds!r}; give a whole number from 1 to {_MOST_SEEDS:,}")
    if check and market is None:
        raise InputError("--check puts the homes back into a market; name one with --market")
    run = market if market is None or isinstance(market, Run) else load_run(Path(market))
    notes: list[str] = []
    scenario = _scenario(scenario, settings, run)
    year, loads = household_loads(meters, scenario, run and year_of(run), notes)
    setting = Setting(scenario, year, run)
    if check and scenario["design.last_start_year"] > 1:
        raise InputError("--check has the homes invest in year 1; leave design.last_start_year out")
    space = space_of(setting)
    costs = [Costs(scenario, setting.catalogue, start) for start in range(1, scenario["design.last_start_year"] + 1)]
    others = list(uncertainty.other_seeds(setting, seeds))

    rows, systems, taken, paths = [], [], [], uncertainty.price_paths(scenario)
    for name, load_kwh in loads.items():
        advice = Advice(Home(setting, load_kwh), space, costs)
        advice.refine_battery()
        valuers = [advice.valuer, *(uncertainty.revalued(advice, other) for other in others)]
        low, high = np.percentile([uncertainty.over_paths(each, advice.system, paths) for each in valuers], [5, 95])
        rows.append({"home": name, **advice.row(), "npv_low": low, "npv_high": high})
        systems.append(advice.system)
        if check:
            taken.append((advice.valuer.bills[advice.system], advice.home.bills(advice.system, trading=False)))
        if progress:
            progress(len(rows), len(loads))
    homes = pd.DataFrame(rows)
    if check:
        inside = bills_inside(setting, systems, [kwh.ravel() for kwh in loads.values()])
        as_taker, alone = np.array(taken)[:, :, : len(inside)].sum(axis=2).T
        years = len(inside) / 12
        homes["expected_gain"], homes["real_gain"] = (alone - as_taker) / years, (alone - inside.sum(axis=0)) / years

    single, nothing = len(homes) == 1, pd.DataFrame()
    return Recommendation(
        scenario=scenario,
        homes=homes,
        cohort=cohort(homes),
        runners_up=advice.runners_up() if single else nothing,
        curves=advice.curves() if single else nothing,
        start_years=advice.start_years if single else nothing,
        in_market=run is not None,
        generated=setting.provenance.generated,
        notes=notes + setting.provenance.notes,
    )


def _scenario(given: "ScenarioLike | None", settings: Mapping[str, Any] | None, run: Run | None) -> Scenario:
    if run is None:
        return Scenario(given or "B", settings)
    # The market's options for reading its own meters say nothing about these.
    scenario = Scenario(given or Scenario(run.scenario, dict.fromkeys(keys_of("meters"))), settings)
    for key in ("interval_minutes", "calendar.timezone", "finance.currency", *keys_of("market")):
        if scenario[key] != run.scenario[key]:
            raise InputError(f"{key} is {scenario[key]}, but the market ran with {run.scenario[key]}; run it again")
    if scenario["changes"] != run.scenario["changes"]:
        raise InputError("the scenario's changes over time are not the market's; run it again with them")
    return scenario
