"""The best PV and battery for a home on a flat tariff: by n-estimation, and by searches along one line.

n-estimation gives each PV size the battery whose last dollar saves as much as one more dollar of PV: Donnellan (2022),
section 4.5.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from peerwatt.core.compiled import Floats
from peerwatt.design.sizing.capacities import Storage, StorageFlows, find_dips
from peerwatt.environment.calendar import DAYS

LEVEL_WITHIN = 0.1  # of the limit; the thesis names no tolerance
_LEAST_KWH = 0.05  # a smaller battery is none
_PV_UNITS = np.append(0, np.geomspace(0.02, 50, 60))  # where the start and stop of storage are looked for
_TOLERANCE = 1e-5  # of the range searched
_MOST_PV_UNITS = 1000


class Prices(NamedTuple):
    pv_price: float  # a kW
    battery_price: float  # a kWh
    retail_price: float
    feed_in_price: float

    def cost(self, pv_kw: Any, battery_kwh: Any) -> Any:
        return self.pv_price * pv_kw + self.battery_price * battery_kwh

    def pv_kw_left(self, budget: float, battery_kwh: float) -> float:
        return max(budget - self.battery_price * battery_kwh, 0) / self.pv_price


class PerUnitBase(NamedTuple):
    """What makes homes comparable: the PV that yields the year's load, a day's load, and the bill with no system."""

    pv_kw: float
    battery_kwh: float
    money: float


@dataclass(frozen=True, eq=False)
class FlatTariffHome:
    """A year of load and of PV output by interval, with the prices and the kind of battery on offer."""

    load_kwh: Floats
    kwh_per_kw: Floats  # of PV
    prices: Prices
    storage: Storage

    @property
    def units(self) -> PerUnitBase:
        load_kwh = float(self.load_kwh.sum())
        return PerUnitBase(
            load_kwh / float(self.kwh_per_kw.sum()), load_kwh / DAYS, load_kwh * self.prices.retail_price
        )

    @property
    def cycle_value(self) -> float:
        """What a kWh of capacity saves in a full cycle: the import that it spares, less the feed-in that fills it."""
        each_way, prices = self.storage.efficiency, self.prices
        return self.storage.usable_share * (prices.retail_price * each_way - prices.feed_in_price / each_way)

    def flows(self, pv_kw: float) -> StorageFlows:
        return StorageFlows(pv_kw * self.kwh_per_kw - self.load_kwh, self.storage)

    def saving(self, pv_kw: float, battery_kwh: ArrayLike) -> Floats:
        """The year's fall in the bill."""
        flows = self.flows(pv_kw)
        spared_kwh = self.load_kwh.sum() - flows.import_kwh(battery_kwh)
        return self.prices.retail_price * spared_kwh + self.prices.feed_in_price * flows.feed_in_kwh(battery_kwh)

    def paying_battery_kwh(self, pv_kw: float, recovery_factor: float) -> float:
        """The size whose last kWh just earns its yearly share, `recovery_factor`, of its price."""
        if self.cycle_value <= 0:
            return 0.0
        cycles = int(np.ceil(recovery_factor * self.prices.battery_price / self.cycle_value))
        capacities = self.flows(pv_kw).capacities_kwh
        return float(capacities[cycles - 1]) if cycles <= len(capacities) else 0.0


def cycles_needed(home: FlatTariffHome, pv_kw: float) -> float:
    """The full cycles a year at which a battery keeps up with PV: the n of Donnellan (2022), eq. 4.17.

    n = (price of a kWh of battery / price of a kW of PV) * (what the next kW saves a year / what a kWh saves a cycle)

    The next kW's saving is taken with no battery. An infinite `pv_kw` gives the limit, at which all of it is fed in.
    """
    if home.cycle_value <= 0:
        return math.inf
    prices, output = home.prices, home.kwh_per_kw
    used_kwh = output[home.load_kwh > pv_kw * output].sum() if math.isfinite(pv_kw) else 0.0
    next_kw_saves = prices.feed_in_price * (output.sum() - used_kwh) + prices.retail_price * used_kwh
    return float(prices.battery_price / prices.pv_price * next_kw_saves / home.cycle_value)


def capacity_at(capacities_kwh: Floats, cycles: float) -> float:
    """The size that cycles so often: between two critical capacities, counted from 1.

    >>> capacity_at(np.array([9, 4, 2]), 2.25)
    3.5
    """
    return float(np.interp(cycles, np.arange(1, len(capacities_kwh) + 2), np.append(capacities_kwh, 0)))


def battery_for(home: FlatTariffHome, pv_kw: float) -> float:
    return capacity_at(home.flows(pv_kw).capacities_kwh, cycles_needed(home, pv_kw))


def estimated_battery_kwh(home: FlatTariffHome, budget: float) -> float:
    """The battery's part of a budget, if the rest goes on the PV that it suits."""
    prices = home.prices
    most_kw = budget / prices.pv_price
    if not battery_for(home, most_kw):
        return 0.0
    pv_kw = _first(lambda kw: prices.cost(kw, battery_for(home, kw)) >= budget, [0, most_kw])
    return 0.0 if pv_kw is None else (most_kw - pv_kw) * prices.pv_price / prices.battery_price


def storage_span_kw(home: FlatTariffHome) -> tuple[float | None, float | None]:
    """The PV sizes at which to start buying storage, and to stop. None is never."""
    sizes = _PV_UNITS * home.units.pv_kw
    start = _first(lambda kw: cycles_needed(home, kw) < len(home.flows(kw).capacities_kwh), sizes)
    level = (1 + LEVEL_WITHIN) * cycles_needed(home, math.inf)
    if start is None or level == 0:
        return start, None
    stop = _first(lambda kw: cycles_needed(home, kw) <= level, sizes)
    if stop is None:
        return start, None
    stop = max(start, stop)
    if battery_for(home, stop) < _LEAST_KWH:
        # More PV fills the dips, so the battery can shrink to nothing again. Stop where it is largest.
        stop = max(np.linspace(start, stop, 40).tolist(), key=lambda kw: battery_for(home, kw))
    return (start, stop) if battery_for(home, stop) >= _LEAST_KWH else (None, None)


def _first(holds: Callable[[float], bool], sizes: Sequence[float] | Floats, halvings: int = 16) -> float | None:
    """The least size at which something holds: the first of `sizes`, refined by halving, since it moves in steps."""
    index = next((index for index, size in enumerate(sizes) if holds(size)), None)
    if index is None:
        return None
    low, high = sizes[max(index - 1, 0)], sizes[index]
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return float(high)


def split_budget(home: FlatTariffHome, budget: float) -> dict[str, float]:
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


def off_grid_battery_kwh(home: FlatTariffHome, pv_kw: float) -> float | None:
    """The smallest battery with which nothing is imported, year after year. None if no battery is enough.

    The year is taken twice, so that a dark spell across its ends counts whole and the first charge does no work.
    """
    if not _can_leave_grid(home, pv_kw):
        return None
    depths = find_dips(np.tile(home.flows(pv_kw).cells_kwh, 2)).depth_kwh
    return float(depths.max(initial=0)) / home.storage.usable_share


def cheapest_off_grid(home: FlatTariffHome) -> dict[str, float] | None:
    """None if the battery's power limit rules it out."""
    enough_kw = _first(lambda kw: _can_leave_grid(home, kw), [0.0, _MOST_PV_UNITS * home.units.pv_kw], halvings=40)
    if enough_kw is None:
        return None

    def cost(pv_kw: float) -> float:
        return home.prices.cost(pv_kw, off_grid_battery_kwh(home, pv_kw))

    pv_kw = _least(cost, enough_kw, cost(enough_kw) / home.prices.pv_price)
    return {"pv_kw": pv_kw, "battery_kwh": off_grid_battery_kwh(home, pv_kw) or 0.0, "cost": cost(pv_kw)}


def _can_leave_grid(home: FlatTariffHome, pv_kw: float) -> bool:
    within_power = (home.load_kwh - pv_kw * home.kwh_per_kw).max() <= home.storage.most_out_kwh
    return bool(within_power and home.flows(pv_kw).cells_kwh.sum() >= -1e-12 * home.load_kwh.sum())


def _least(convex: Callable[[float], float], low: float, high: float) -> float:
    if high <= low:
        return low
    options = {"xatol": _TOLERANCE * (high - low)}
    inside = scipy.optimize.minimize_scalar(convex, bounds=(low, high), method="bounded", options=options).x
    return min(low, high, float(inside), key=convex)  # the search never tries the ends
