"""The design scenarios of Every (2020), table 8.5, beside what was published."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError
from peerwatt.design.basis import DesignBasis, at_meters_interval, household_loads, search_space, year_of
from peerwatt.design.recommendation import Files
from peerwatt.design.search import Optimum
from peerwatt.design.valuation import Costs, Home, Valuer
from peerwatt.environment.scenario import Scenario, ScenarioLike, changed_case_keys, check_is_case
from peerwatt.results.run import run_sharing

HOMES = 100
_USUAL = {"design.batteries": "soltaro-2", "design.battery_modes": "B", "design.plans": "tou-demand"}
_ANY_BATTERY = {"design.batteries": None}


class _Trial(NamedTuple):
    name: str
    what: str
    case: str
    trading: bool
    settings: Mapping[str, Any]
    published: str  # section 8.6.2


_TRIALS = (
    _Trial("base", "no market", "B", False, {}, "10.2 kW, no battery"),
    _Trial("1a", "fast uptake", "A", True, {}, "10.2 kW, +3 to 4 %"),
    _Trial("1b", "usual uptake", "B", True, {}, "10.2 kW, +3 to 4 %"),
    _Trial("1c", "slow uptake", "C", True, {}, "10.2 kW, +3 to 4 %"),
    _Trial("2", "30 % sell margin", "D", True, {}, "little change"),
    _Trial("3", "demand tariff", "B", True, {"design.plans": "demand"}, "+20 %"),
    _Trial("4", "any retailer", "B", True, {}, "up to +79 %"),
    _Trial("5a", "any battery", "B", True, _ANY_BATTERY, "no battery"),
    _Trial("5b", "at 70 % of its price", "G", True, _ANY_BATTERY, "no battery"),
    _Trial("5c", "at 50 % of its price", "H", True, _ANY_BATTERY, "batteries chosen"),
    _Trial("6", "grid charging", "B", True, {"design.battery_modes": "A"}, "as 1b"),
    _Trial("7a", "no feed-in", "E", True, {}, "no PV, -31 %"),
    _Trial("7b", "no feed-in, no market", "E", False, {}, "about 2 kW, -85 %"),
    _Trial("8", "prices follow inflation", "F", True, {}, "-8 %"),
)


def design_study(
    meters: Files,
    scenario: "ScenarioLike | None" = None,
    settings: Mapping[str, Any] | None = None,
    *,
    progress: Callable[[int, int], object] | None = None,
) -> pd.DataFrame:
    """Design homes under each scenario of Every (2020), table 8.5.

    Returns a row for each: the mean home's `pv_kw` and `npv`, shares of homes in `_pct`, all homes' energy over the
    run in `_gwh`, and what was `published`. The frame's `attrs` hold `notes` and `generated`.

    Parameters
    ----------
    meters : files of meter readings, of which the first 100 meters are used.
    scenario, settings : a `Scenario`, a TOML file or a case letter for the markets, and keys to change in it.
    progress : is given the number of scenarios done, and their total.
    """
    scenario, reuse, rows, notes = (
        Scenario(scenario or "B", settings),
        Reuse(),
        dict[str, dict[str, Any]](),
        list[str](),
    )
    check_is_case(scenario)
    if changed := changed_case_keys(scenario):
        raise InputError(f"{changed[0]} is what tells the study's cases apart; leave it out")
    at_meters_interval(meters, scenario, notes, fixed=True)
    loads = household_loads(meters, scenario, None, [])  # refused before any market is run
    market = None
    for trial in sorted(_TRIALS, key=lambda trial: trial.case):
        if market is None or market.scenario["base"] != trial.case:
            market = run_sharing(Scenario(scenario, {"base": trial.case}), reuse)
        if not rows:
            loads = household_loads(meters, scenario, year_of(market), notes)
        year, by_meter = loads
        basis = DesignBasis(
            Scenario(market.scenario, _USUAL | dict(trial.settings)), year, market if trial.trading else None
        )
        homes = pd.DataFrame(_designed(basis, load_kwh, trial) for load_kwh in list(by_meter.values())[:HOMES])
        totals = homes.filter(regex="_kwh$").sum() * basis.years / 1e6
        rows[trial.name] = {
            "what": trial.what,
            "homes": len(homes),
            "pv_kw": homes.pv_kw.mean(),
            "at_limit_pct": 100 * np.isclose(homes.pv_kw, scenario["design.most_pv_kw"]).mean(),
            "battery_pct": 100 * (homes.batteries > 0).mean(),
            "npv": homes.npv.mean(),
            **totals.rename(lambda name: name.replace("_kwh", "_gwh")),
            "published": trial.published,
        }
        if progress:
            progress(len(rows), len(_TRIALS))
    table = pd.DataFrame([{"scenario": trial.name, **rows[trial.name]} for trial in _TRIALS])
    table.insert(7, "npv_change_pct", 100 * (table.npv / table.npv[0] - 1) if table.npv[0] else np.nan)
    table.attrs["notes"] = notes + basis.provenance.notes
    table.attrs["generated"] = market.generated  # type: ignore[union-attr]
    return table


def _designed(basis: DesignBasis, load_kwh: np.ndarray, trial: _Trial) -> dict[str, Any]:
    """The home keeps the plan that was cheapest with no PV, unless the trial frees it."""
    home, space, costs = Home(basis, load_kwh), search_space(basis), Costs(basis.scenario, basis.catalogue)
    if trial.name != "4":
        space = replace(space, plans=[Valuer(home, space.plans, costs).base_plan])
    optimum = Optimum(home, space, [costs])
    kwh = home.energy(optimum.system).sum().drop(["pv_to_home_kwh", "battery_to_home_kwh", "curtailed_kwh"])
    return optimum.system._asdict() | {"npv": optimum.npv, **kwh / basis.years}
