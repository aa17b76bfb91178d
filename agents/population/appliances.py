"""Which homes have each appliance, from when, and under which control."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from peerwatt.agents.devices import appliances
from peerwatt.agents.engine.flexible.stores import CONTROLS
from peerwatt.agents.equipment import is_kind
from peerwatt.agents.population.uptake import years_reached
from peerwatt.core.errors import InputError, Note, listed, suggestion
from peerwatt.core.limits import LAST_YEAR
from peerwatt.core.provenance import Provenance
from peerwatt.core.seeds import queue_of
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.tariffs.policy import Policy


def equip(scenario: Scenario, homes: pd.DataFrame, provenance: Provenance) -> None:
    """Add the columns of each appliance that some home gets. What the table of homes gives stands."""
    for name in appliances():
        shares, control_shares = _shares(scenario, name), _control_shares(scenario, name)
        if not is_wanted(scenario, homes, name):
            continue
        queue = queue_of(homes.home, scenario["seed"], name)
        if f"{name}_year" not in homes:
            is_home = is_kind(homes, "home")
            homes[f"{name}_year"] = np.nan
            homes.loc[is_home, f"{name}_year"] = years_reached(shares, np.argsort(np.argsort(queue[is_home])))
            provenance.generated.append(f"{name} uptake")
        years = homes[f"{name}_year"]
        controls = homes.get(f"{name}_control", pd.Series(None, homes.index)).astype(object)
        in_turn = np.lexsort((queue, years))
        unnamed = in_turn[(controls.isna() & years.notna()).to_numpy()[in_turn]]
        controls.iloc[unnamed] = _in_turn(control_shares, len(unnamed))
        homes[f"{name}_control"] = [None if pd.isna(control) else control for control in controls]
        if len(unnamed) and scenario[f"{name}.controls"]:
            provenance.generated.append(f"{name} controls")


def is_wanted(scenario: Scenario, homes: pd.DataFrame, name: str) -> bool:
    return bool(f"{name}_year" in homes or scenario[f"{name}.share"] or scenario[f"{name}.final_share"])


def _shares(scenario: Scenario, name: str) -> np.ndarray:
    """The share of homes in each year."""
    first, final, year = (scenario[f"{name}.{key}"] for key in ("share", "final_share", "final_year"))
    final = first if final is None else final
    if final < first:
        problem = f"{name}.final_share is {final:g}, below {name}.share, {first:g}"
        raise InputError(problem, hint="devices stay, so a share cannot fall", key=f"{name}.final_share")
    if year == 1 and final != first:
        problem = f"{name}.final_year is 1, for which {name}.share gives another share"
        raise InputError(problem, hint="give a later year", key=f"{name}.final_year")
    return np.interp(np.arange(1, LAST_YEAR + 1), [1, max(year or scenario["years"], 2)], [first, final])


def _control_shares(scenario: Scenario, name: str) -> list[float]:
    shares = dict(scenario[key := f"{name}.controls"] or ())
    if unknown := [control for control in shares if control not in CONTROLS]:
        raise InputError(f"{key} names {unknown[0]!r}", hint=suggestion(unknown[0], CONTROLS), key=key)
    others = [shares.get(control, 0.0) for control in CONTROLS[1:]]
    return [max(1 - sum(others), 0.0), *others]


def _in_turn(shares: Sequence[float], count: int) -> list[str]:
    """Controls for a queue, so that the shares hold among however many of its first homes."""
    turns = [((turn + 0.5) / share, place) for place, share in enumerate(shares) if share for turn in range(count)]
    return [CONTROLS[place] for _, place in sorted(turns)[:count]]


def check_windows(scenario: Scenario, homes: pd.DataFrame, policies: Sequence[Policy]) -> Iterator[Note]:
    """Refuse a timer's window that no tariff has, and note the plans that lack it."""
    for name in appliances():
        for year, policy in enumerate(policies, 1) if f"{name}_year" in homes else ():
            timers = homes[(homes[f"{name}_control"] == "timer") & (homes[f"{name}_year"] <= year)]
            tariffs, window = policy.tariffs, scenario[key := f"{name}.window"]
            has_it = dict(zip(tariffs.plans, map(np.any, tariffs.in_window(window).T), strict=False))
            if len(timers) and not any(has_it.values()):
                hint = suggestion(window, tariffs.windows)
                raise InputError(f"{key} is {window!r}, a window that no plan has in year {year}", hint=hint, key=key)
            plans = sorted(set(zip(timers.retailer, timers.network, strict=True)))
            if lacking := ["/".join(plan) for plan in plans if not has_it[plan]]:
                problem = f"with no window {window}, timers wait as long as they can on {listed(lacking, 3)}"
                yield Note(problem, place=key, key=key)
                break
