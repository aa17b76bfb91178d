"""What each of some metered homes should install, how far its value may stray, and how the homes compare.

name : meaning
--------------
`meter` : its name in the file
`pv_kw`, `tilt`, `azimuth`, `battery`, `batteries`, `battery_mode`, `retailer`, `network` : the best system; null for
    what it does not have
`npv` : against `base_plan`, the cheapest plan with no system and no market, so a change of plan counts too
`npv_low`, `npv_high` : the 5th and 95th percentiles, for the system chosen, over 400 paths on which all electricity
    prices take a yearly random walk of `design.price_spread` about their trend, from year 1 whenever the system is
    bought
`joins_market`, `market_npv`, `no_market_npv` : with `--market`: whether to join, and the best NPV in it and out of it
`expected_gain`, `real_gain` : with `--check`: a member's yearly gain from trading, as expected and as earned
`cost`, `start_year`, `bill_without`, `bill_with` : the outlay and when it is made; the first year's bill without and
    with the system
`mirr_real_pct`, `mirr_nominal_pct`, `irr_real_pct`, `irr_nominal_pct` : returns a year. NPV is positive just when the
    *nominal* MIRR beats `finance.discount_rate`
`payback_years`, `discounted_payback_years` : when the running total last rises through zero; null for never
`battery_pays_at_pct` : the share of battery prices (today's times `batteries.cost_factor`) below which the best system
    has storage
`load_kwh`, `pv_kwh`, `retail_import_kwh`, `p2p_bought_kwh`, `feed_in_kwh`, `p2p_sold_kwh`, `curtailed_kwh` : the mean
    year

The runners-up are the best found on other plans or with other batteries; those far behind have only a rough size and
bearing. If the best system has no PV, the best one with PV alone is among them. `--out` writes this answer as JSON,
plots of NPV over size, orientation and battery price, and their tables. The plots of size and orientation change one
thing in the best system, even where you fixed it.

For `battery_pays_at_pct`, the search `climb` runs again at the price where the best battery so far breaks even, until
that price stops rising. For the plot it also runs at three lower prices. In a market, a battery's asks keep the wear
price that `batteries.cost_factor` gives, so set that key for an exact answer at a lower price.
"""

import numbers
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.stats

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.population.inputs import prepare
from peerwatt.agents.running import with_agents
from peerwatt.agents.simulation import Simulation
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, listed
from peerwatt.core.seeds import stream
from peerwatt.design.basis import (
    DesignBasis,
    SearchSpace,
    System,
    at_meters_interval,
    household_loads,
    names_interval,
    notes_on_keys,
    own_terms,
    scenario_of,
    search_space,
    year_of,
)
from peerwatt.design.search import Optimum
from peerwatt.design.valuation import Costs, Home, Valuer
from peerwatt.environment.batteries import bank
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.results.export import plain_rows, write_folder
from peerwatt.results.replay import rerunnable
from peerwatt.results.run import Run, load_run, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Files: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_MOST_SEEDS = 1000
_CENT = 0.01
_TABLES = ("homes", "cohort", "runners_up", "curves", "start_years")
FILES = ("design.json", "design.png", *(f"{name}.csv" for name in _TABLES))
_PATHS = 400
MEASURES = ("load_kwh", "pv_kw", "npv", "mirr_real_pct", "discounted_payback_years")
_THIRDS = ("low use", "medium use", "high use")


@dataclass(eq=False, repr=False, kw_only=True)
class Recommendation:
    """What `recommend` finds. Money is in today's units of the scenario's currency.

    Attributes
    ----------
    scenario : the one that was used, at the interval of the design.
    homes : a row for each meter, with its best system, plan, net present value (`npv`), returns and kWh a year.
    cohort : quartiles of the main measures, for all homes and for thirds of them by use.
    runners_up : the best systems on other plans or with other batteries.
    curves : the NPV as the size, the orientation or the battery's price changes.
    start_years : the best system for each year in which the home might invest.
    notes : what was assumed, repaired or left unused.

    `runners_up`, `curves` and `start_years` are empty if there are several meters.
    """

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

        return {"design": draw(self.scenario, self.homes, self.curves, self.start_years)}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the summary, tables and figure into `folder`, and list the files.

        If one of them is there already, nothing is written unless `overwrite` is set.
        """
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
    """Find the PV, battery, mode and plan with the highest net present value for each meter.

    NPV is the discounted saving against no system on the cheapest plan, less the discounted upkeep and the purchase:
    Every (2020), eq. 8.30.

    Parameters
    ----------
    meters : files or folders, with a year of each home's load from before any PV.
    scenario : a `Scenario`, a TOML file or a case letter. By default the market's, or B.
    settings : changes to the scenario, by dotted key.
    market : a run or its folder. Each home may then join it as a price taker.
    seeds : how many draws of the market and of generated weather the range of values is taken over.
    check : put the homes into the market, to see what they really gain once they move its prices.
    progress : called with the number of homes done, and of all.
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
    basis = DesignBasis(scenario, year, run)
    space = search_space(basis)
    costs = [Costs(scenario, basis.catalogue, start) for start in range(1, scenario["design.last_start_year"] + 1)]
    for each in costs:
        each.check_pv(space.sizes_kw)
    others = list(_other_seeds(basis, seeds))
    paths = _price_paths(scenario, basis.horizon)

    single = len(loads) == 1
    rows, systems, taken = [], [], []
    for name, load_kwh in loads.items():
        optimum, choice = _best_choice(basis, load_kwh, space, costs, for_curves=single)
        valuers = [optimum.valuer, *(_revalued(optimum, other) for other in others)]
        low, high = np.percentile([_npv_on_paths(each, optimum.system, paths) for each in valuers], [5, 95])
        rows.append({"meter": name, **optimum.row(), "npv_low": low, "npv_high": high, **choice})
        systems.append(optimum.system)
        if check:
            taken.append((optimum.home.bills(optimum.system), optimum.home.bills(optimum.system, trading=False)))
        if progress:
            progress(len(rows), len(loads))
    homes, nothing = pd.DataFrame(rows), pd.DataFrame()
    if check:
        inside = _bills_in_market(basis, systems, [kwh.ravel() for kwh in loads.values()], list(homes.joins_market))
        as_taker, alone = np.array(taken)[:, :, : len(inside)].sum(axis=2).T
        for name, bills in (("expected_gain", as_taker), ("real_gain", inside.sum(axis=0))):
            homes[name] = np.where(homes.joins_market, (alone - bills) / (len(inside) / 12), np.nan)

    return Recommendation(
        scenario=scenario,
        homes=homes,
        cohort=cohort(homes),
        runners_up=optimum.runners_up() if single else nothing,
        curves=optimum.curves() if single else nothing,
        start_years=optimum.start_years() if single else nothing,
        notes=[*notes_on_keys(basis, space), *notes, *basis.provenance.notes],
        _generated=basis.provenance.generated,
    )


def _must_be_checkable(scenario: Scenario, run: Run | None) -> None:
    if run is None:
        raise InputError("--check puts the homes back into a market; name one with --market")
    if scenario["design.last_start_year"] > 1:
        raise InputError("--check has the homes invest in year 1; leave design.last_start_year out")
    if own := own_terms(scenario, run):
        raise InputError(f"--check puts the homes on the market's own terms; leave {listed(own)} as the market had it")
    rerunnable(run)


def _best_choice(
    basis: DesignBasis, load_kwh: Floats, space: SearchSpace, costs: list[Costs], *, for_curves: bool
) -> tuple[Optimum, dict[str, Any]]:
    """The better of staying out of the market and joining it, and what each is worth."""
    alone = Optimum(Home(basis, load_kwh, trades=False), space, costs)
    member = basis.market and Optimum(Home(basis, load_kwh), space, costs)
    optimum = member if member and member.npv > alone.npv + _CENT else alone
    optimum.seek_break_even()
    if for_curves:
        optimum.seek_cheaper_batteries()
    if not member:
        return optimum, {}
    return optimum, {"joins_market": optimum is member, "market_npv": member.npv, "no_market_npv": alone.npv}


def _price_paths(scenario: Scenario, years: int) -> Floats:
    """Paths by months: electricity prices over their trend, in a yearly random walk whose mean is 1."""
    spread = scenario["design.price_spread"]
    steps = stream(scenario["seed"], "price paths").normal(-(spread**2) / 2, spread, (_PATHS, years))
    steps[:, 0] = 0
    return np.repeat(np.exp(steps.cumsum(axis=1)), 12, axis=1)


def _npv_on_paths(valuer: Valuer, system: System, paths: Floats) -> Floats:
    """The net present value on each path. Paths start in year 1, and so have spread by a later start."""
    savings, waited = valuer.savings(system), 12 * (valuer.costs.start_year - 1)
    change = (paths[:, waited : waited + len(savings)] - 1) * savings
    return valuer.npv(system) + np.array([valuer.worth(np.append(0, months)) for months in change])


def _other_seeds(basis: DesignBasis, seeds: int) -> Iterator[DesignBasis]:
    """The same basis with the weather, if it is generated, and the market drawn afresh."""
    if seeds > 1 and not (basis.market or "weather" in basis.provenance.generated):
        raise InputError("with a weather file and no market, every seed gives the same value; leave --seeds out")
    for step in range(1, seeds):
        market = basis.market and run(Scenario(rerunnable(basis.market), seed=basis.market.scenario["seed"] + step))
        yield DesignBasis(Scenario(basis.scenario, seed=basis.scenario["seed"] + step), basis.year, market)


def _revalued(optimum: Optimum, basis: DesignBasis) -> Valuer:
    home = Home(basis, optimum.home.load_kwh, trades=optimum.home.trades)
    return Valuer(home, optimum.space.plans, optimum.valuer.costs)


def _bills_in_market(
    basis: DesignBasis, systems: Sequence[System], loads_kwh: Sequence[Floats], joins: Sequence[bool]
) -> Floats:
    """Months by homes: their bills once all of them are added to the market at its start, for as long as it runs."""
    assert basis.market is not None
    scenario = rerunnable(basis.market)
    inputs, profiles = prepare(scenario)
    banks = {f"{each.batteries} of {each.battery}": each for each in systems if each.batteries}
    catalogue = inputs.batteries.copy()
    for name, each in banks.items():
        catalogue.loc[name] = bank(catalogue.loc[each.battery], each.batteries)
    added = pd.DataFrame(
        {
            "home": f"designed home {number}",
            **dict(zip(("retailer", "network"), basis.plans[each.plan], strict=True)),
            "pv_year": 1.0 if each.pv_kw else np.nan,
            "pv_kw": each.pv_kw,
            "battery_year": 1.0 if each.batteries else np.nan,
            "battery": f"{each.batteries} of {each.battery}" if each.batteries else catalogue.index[0],
            "battery_mode": each.mode or "B",
            "join_year": 1.0 if joins[number - 1] else np.nan,
        }
        for number, each in enumerate(systems, 1)
    )
    flags: dict[str, Any] = {
        name: np.append(getattr(inputs, name), [False] * len(added))
        for name in ("uses_own_class", "has_bidder", "net_metered")
    }
    inputs = replace(inputs, homes=pd.concat([inputs.homes, added], ignore_index=True), batteries=catalogue, **flags)
    if feeder := inputs.feeder:  # each connects beside one of the run's homes
        rows = np.resize(np.arange(len(feeder.copy)), len(inputs.homes))
        inputs.feeder = replace(feeder, copy=feeder.copy[rows], point=feeder.point[rows])
    pv_kwh = [basis.pv_per_kw(each.tilt, each.azimuth) * each.pv_kw for each in systems]
    profiles = Profiles(
        np.column_stack([profiles.load_kwh, *loads_kwh]).astype(profiles.load_kwh.dtype),
        np.append(profiles.load_column, profiles.load_kwh.shape[1] + np.arange(len(added))).astype(np.uint32),
        np.column_stack([profiles.pv_kwh[profiles.pv_row], *pv_kwh]).astype(profiles.pv_kwh.dtype),
        np.arange(len(basis.year), dtype=np.uint32),
    )
    simulation = with_agents(Simulation(inputs, profiles))
    simulation.advance(min(basis.years, scenario["years"]) * len(basis.year))
    return simulation.history.bills["bill"][:, -len(added) :]


def cohort(homes: pd.DataFrame) -> pd.DataFrame:
    """Quartiles of each measure, for all homes and for thirds of them, each tested against the third below."""
    groups = {"all": homes}
    if len(homes) >= 2 * len(_THIRDS):
        groups |= dict(list(homes.groupby(pd.qcut(homes.load_kwh.rank(method="first"), 3, _THIRDS), observed=True)))
    rows, below = [], dict(zip(_THIRDS[1:], _THIRDS, strict=False))
    for name, group in groups.items():
        for measure in MEASURES:
            values = group[measure].astype(float).dropna()
            low, median, high = values.quantile([0.25, 0.5, 0.75])
            p_value = _t_test(values, groups[below[name]][measure].astype(float).dropna()) if name in below else np.nan
            rows.append((name, measure, len(values), median, low, high, p_value))
    return pd.DataFrame(rows, columns=["group", "measure", "homes", "median", "low", "high", "p_value"])


def _t_test(first: pd.Series, second: pd.Series) -> float:
    if min(len(first), len(second)) < 2 or first.nunique() == second.nunique() == 1:
        return np.nan
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # one group may be all alike
        return float(scipy.stats.ttest_ind(first, second).pvalue)
