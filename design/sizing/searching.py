"""Searches along one line: the best split of a budget, and the cheapest system that needs no grid."""

import functools
from collections.abc import Callable

import numpy as np
import scipy.optimize

from peerwatt.design.sizing.dips import find_dips
from peerwatt.design.sizing.home import Home
from peerwatt.design.sizing.n_estimation import estimated_battery_kwh

_TOLERANCE = 1e-5  # of the range searched
_MOST_PV_UNITS = 1000


def split_budget(home: Home, budget: float) -> dict[str, float]:
    """The split that saves most, the batteries that come within 1 and 5 % of it, and n-estimation's split."""
    prices = home.prices
    most_kwh = budget / prices.battery_price

    @functools.cache
    def saving(battery_kwh: float) -> float:
        return float(home.saving(prices.pv_kw_left(budget, battery_kwh), battery_kwh))

    def band_end(share: float, end: float) -> float:
        if saving(end) >= share * saving(best):
            return end
        return scipy.optimize.brentq(lambda kwh: saving(kwh) - share * saving(best), best, end, xtol=most_kwh * 1e-4)

    best = _least(lambda kwh: -saving(kwh), 0.0, most_kwh) if home.cycle_value > 0 else 0.0
    row = {"budget": budget}
    for method, kwh in (("", best), ("estimated_", estimated_battery_kwh(home, budget))):
        split = {"pv_kw": prices.pv_kw_left(budget, kwh), "battery_kwh": kwh, "saving_per_year": saving(kwh)}
        row |= {method + name: value for name, value in split.items()}
    for pct in (99, 95):
        row |= {f"least_kwh_{pct}": band_end(pct / 100, 0.0), f"most_kwh_{pct}": band_end(pct / 100, most_kwh)}
    return row


def off_grid_battery_kwh(home: Home, pv_kw: float) -> float | None:
    """The smallest battery with which nothing is imported, year after year. None if no battery is enough.

    The year is taken twice, so that a dark spell across its ends counts whole and the first charge does no work.
    """
    if not _can_leave_grid(home, pv_kw):
        return None
    depths = find_dips(np.tile(home.flows(pv_kw).cells_kwh, 2)).depth_kwh
    return float(depths.max(initial=0)) / home.storage.usable_share


def cheapest_off_grid(home: Home) -> dict[str, float] | None:
    """None if the battery's power limit rules it out."""
    too_few_kw, enough_kw = 0.0, _MOST_PV_UNITS * home.units.pv_kw
    if not _can_leave_grid(home, enough_kw):
        return None
    for _ in range(40):
        middle = (too_few_kw + enough_kw) / 2
        too_few_kw, enough_kw = (too_few_kw, middle) if _can_leave_grid(home, middle) else (middle, enough_kw)

    def cost(pv_kw: float) -> float:
        return home.prices.cost(pv_kw, off_grid_battery_kwh(home, pv_kw))

    pv_kw = _least(cost, enough_kw, cost(enough_kw) / home.prices.pv_price)
    return {"pv_kw": pv_kw, "battery_kwh": off_grid_battery_kwh(home, pv_kw) or 0.0, "cost": cost(pv_kw)}


def _can_leave_grid(home: Home, pv_kw: float) -> bool:
    within_power = (home.load_kwh - pv_kw * home.kwh_per_kw).max() <= home.storage.most_out_kwh
    return bool(within_power and home.flows(pv_kw).cells_kwh.sum() >= -1e-12 * home.load_kwh.sum())


def _least(convex: Callable[[float], float], low: float, high: float) -> float:
    if high <= low:
        return low
    options = {"xatol": _TOLERANCE * (high - low)}
    inside = scipy.optimize.minimize_scalar(convex, bounds=(low, high), method="bounded", options=options).x
    return min(low, high, float(inside), key=convex)  # the search never tries the ends
