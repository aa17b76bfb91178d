"""The battery that suits a PV size: the one whose last dollar saves as much as one more dollar of PV."""

import math
from collections.abc import Callable

import numpy as np

from peerwatt.core.compiled import Floats
from peerwatt.design.sizing.home import Home

LEVEL_WITHIN = 0.1  # of the limit; the thesis names no tolerance
_LEAST_KWH = 0.05  # a smaller battery is none
_PV_UNITS = np.append(0, np.geomspace(0.02, 50, 60))  # where the start and stop of storage are looked for


def cycles_needed(home: Home, pv_kw: float) -> float:
    """The thesis's n: full cycles a year at which a battery keeps up with PV, whose worth is taken with no battery.

    An infinite `pv_kw` gives the limit, at which all further output is fed in.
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


def battery_for(home: Home, pv_kw: float) -> float:
    return capacity_at(home.flows(pv_kw).capacities_kwh, cycles_needed(home, pv_kw))


def estimated_battery_kwh(home: Home, budget: float) -> float:
    """The battery's part of a budget, if the rest goes on the PV that it suits."""
    prices = home.prices
    most_kw = budget / prices.pv_price
    if not battery_for(home, most_kw):
        return 0.0
    pv_kw = _first(lambda kw: prices.cost(kw, battery_for(home, kw)) >= budget, np.array([0, most_kw]))
    return 0.0 if pv_kw is None else (most_kw - pv_kw) * prices.pv_price / prices.battery_price


def storage_span_kw(home: Home) -> tuple[float | None, float | None]:
    """The PV sizes at which to start buying storage, and to stop. None is never."""
    sizes = _PV_UNITS * home.units.pv_kw
    start = _first(lambda kw: cycles_needed(home, kw) < len(home.flows(kw).capacities_kwh), sizes)
    level = (1 + LEVEL_WITHIN) * cycles_needed(home, math.inf)
    if start is None or level == 0:
        return start, None
    stop = _first(lambda kw: cycles_needed(home, kw) <= level, sizes)
    if stop is None:
        return start, None
    if battery_for(home, stop := max(start, stop)) < _LEAST_KWH:
        # More PV fills the dips, so the battery can shrink to nothing again. Stop where it is largest.
        stop = max(np.linspace(start, stop, 40).tolist(), key=lambda kw: battery_for(home, kw))
    return (start, stop) if battery_for(home, stop) >= _LEAST_KWH else (None, None)


def _first(holds: Callable[[float], bool], sizes: Floats) -> float | None:
    """The least size at which something holds: the first of `sizes`, refined by halving, since it moves in steps."""
    if (index := next((index for index, size in enumerate(sizes) if holds(size)), None)) is None:
        return None
    low, high = sizes[max(index - 1, 0)], sizes[index]
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return float(high)
