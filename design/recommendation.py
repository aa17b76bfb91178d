"""What each of some metered homes should install."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, listed
from peerwatt.design import uncertainty
from peerwatt.design.advice import Advice
from peerwatt.design.back_in_market import bills_inside
from peerwatt.design.cohort import cohort
from peerwatt.design.costs import Costs
from peerwatt.design.keys_used import notes_on_keys, own_terms, scenario_of
from peerwatt.design.loads import at_meters_interval, household_loads, names_interval
from peerwatt.design.setting import Setting, year_of
from peerwatt.design.space import Space, space_of
from peerwatt.design.valuation import Home
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.results.export import plain_rows, write_folder
from peerwatt.results.replay import rerunnable
from peerwatt.results.run import Run, load_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Files: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_MOST_SEEDS = 1000
_CENT = 0.01
_TABLES = ("homes", "cohort", "runners_up", "curves", "start_years")


@dataclass(eq=False, repr=False, kw_only=True)
class Recommendation:
    """A row of `homes` for each meter. `runners_up`, `curves` and `start_years` are filled if there is just one."""

    _FILES: ClassVar = ("design.json", "design.png", *(f"{name}.csv" for name in _TABLES))

    scenario: Scenario
    homes: pd.DataFrame
    cohort: pd.DataFrame
    runners_up: pd.DataFrame
    curves: pd.DataFrame
    start_years: pd.DataFrame
    notes: list[str]
    _generated: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        one = len(self.homes) == 1
        names = ("runners_up", "start_years") if one else ("homes", "cohort")
        found = (plain_rows(self.homes)[0] if one else {}) | {name: plain_rows(getattr(self, name)) for name in names}
        return found | {
            "currency": self.scenario["finance.currency"],
            "generated": self._generated,
            "notes": self.notes,
        }

    def figures(self) -> dict[str, "Figure"]:
        """For one home, its value over size, orientation and battery price; for many, their sizes and values."""
        from peerwatt.design.figures import draw

        return {"design": draw(self)}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the summary, tables and figures into a folder, and list the files."""
        tables = {name: getattr(self, name) for name in _TABLES}
        return write_folder(folder, {"design": self.summary}, tables, self.figures(), overwrite=overwrite)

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

    With a `market`, homes may be price takers in that run, and its scenario is the one that `settings` change. The
    range of values is over so many `seeds`, and `check` puts the homes into the market to see what they really earn.
    """
    if not (isinstance(seeds, numbers.Integral) and 1 <= seeds <= _MOST_SEEDS):
        raise InputError(f"seeds is {seeds!r}; give a whole number from 1 to {_MOST_SEEDS:,}")
    run = market if market is None or isinstance(market, Run) else load_run(Path(market))
    notes: list[str] = []
    scenario = scenario_of(scenario, settings, run)
    if check:
        _must_be_checkable(scenario, run)
    scenario = at_meters_interval(meters, scenario, notes, fixed=run is not None or names_interval(settings))
    year, loads = household_loads(meters, scenario, run and year_of(run), notes)
    setting = Setting(scenario, year, run)
    space = space_of(setting)
    costs = [Costs(scenario, setting.catalogue, start) for start in range(1, scenario["design.last_start_year"] + 1)]
    for each in costs:
        each.check_pv(space.sizes_kw)
    others, paths = list(uncertainty.other_seeds(setting, seeds)), uncertainty.price_paths(scenario, setting.horizon)

    rows, systems, taken, single = [], [], [], len(loads) == 1
    for name, load_kwh in loads.items():
        advice, choice = _advised(setting, load_kwh, space, costs, for_curves=single)
        valuers = [advice.valuer, *(uncertainty.revalued(advice, other) for other in others)]
        low, high = np.percentile([uncertainty.over_paths(each, advice.system, paths) for each in valuers], [5, 95])
        rows.append({"meter": name, **advice.row(), "npv_low": low, "npv_high": high, **choice})
        systems.append(advice.system)
        if check:
            taken.append((advice.home.bills(advice.system), advice.home.bills(advice.system, trading=False)))
        if progress:
            progress(len(rows), len(loads))
    homes, nothing = pd.DataFrame(rows), pd.DataFrame()
    if check:
        inside = bills_inside(setting, systems, [kwh.ravel() for kwh in loads.values()], list(homes.joins_market))
        as_taker, alone = np.array(taken)[:, :, : len(inside)].sum(axis=2).T
        for name, bills in (("expected_gain", as_taker), ("real_gain", inside.sum(axis=0))):
            homes[name] = np.where(homes.joins_market, (alone - bills) / (len(inside) / 12), np.nan)

    return Recommendation(
        scenario=scenario,
        homes=homes,
        cohort=cohort(homes),
        runners_up=advice.runners_up() if single else nothing,
        curves=advice.curves() if single else nothing,
        start_years=advice.start_years() if single else nothing,
        notes=[*notes_on_keys(setting, space), *notes, *setting.provenance.notes],
        _generated=setting.provenance.generated,
    )


def _must_be_checkable(scenario: Scenario, run: Run | None) -> None:
    if run is None:
        raise InputError("--check puts the homes back into a market; name one with --market")
    if scenario["design.last_start_year"] > 1:
        raise InputError("--check has the homes invest in year 1; leave design.last_start_year out")
    if own := own_terms(scenario, run):
        raise InputError(f"--check puts the homes on the market's own terms; leave {listed(own)} as the market had it")
    rerunnable(run)


def _advised(
    setting: Setting, load_kwh: Floats, space: Space, costs: list[Costs], *, for_curves: bool
) -> tuple[Advice, dict[str, Any]]:
    """The better of staying out of the market and joining it, and what each is worth."""
    alone = Advice(Home(setting, load_kwh, trades=False), space, costs)
    member = setting.market and Advice(Home(setting, load_kwh), space, costs)
    advice = member if member and member.npv > alone.npv + _CENT else alone
    advice.seek_break_even()
    if for_curves:
        advice.seek_cheaper_batteries()
    if not member:
        return advice, {}
    return advice, {"joins_market": advice is member, "market_npv": member.npv, "no_market_npv": alone.npv}
