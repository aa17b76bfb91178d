"""When each mode may charge from the grid and discharge, and what its tariff costs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from peerwatt.core.compiled import Flags, Floats, Integers
from peerwatt.environment.calendar import DataYear

_PRICES = {2: (0.56, 1), 3: (0.56, 0.78, 1), 4: (0.56, 0.70, 0.85, 1), 5: (0.56, 0.67, 0.78, 0.89, 1)}
_CAPS = (0.33, 0.25, 0.20, 0.10)  # from the cheapest band up
_NO_CAP = 1e9


class Mode(NamedTuple):
    """Arrays are by interval."""

    smart: bool  # shaves the peak by yesterday's load; otherwise covers the load while `discharges`
    discharges: Flags
    grid_share: Floats  # of its capacity, the most that it may take from the grid in an hour
    under_level: bool  # whether grid charging stays below the level that peaks are shaved to
    price_share: Floats  # of the top rate


def bands(prices: Floats, year: DataYear, count: int) -> Integers:
    """Each interval's band, from 0 for the cheapest: equal numbers of the 288 means by month and hour."""
    clock = year.clock_times
    cell = ((clock.month - 1) * 24 + clock.hour).to_numpy()
    rank = pd.Series(prices).groupby(cell).mean().rank(method="first").to_numpy(dtype=int) - 1
    return np.where(clock.day_of_week >= 5, min(1, count - 2), (rank * count // len(rank))[cell])


def modes(prices: Floats, year: DataYear) -> dict[str, Mode]:
    hour, one = year.clock_times.hour.to_numpy(), np.ones(len(year))
    always, timed = one > 0, np.isin(hour, (6, 7, 8, 18, 19, 20))
    night = (hour >= 23) | (hour < 6)
    found = {
        "pv-smart": Mode(True, always, 0 * one, True, one),
        "pv-manual": Mode(False, timed, 0 * one, False, one),
        "grid-smart": Mode(True, always, _NO_CAP * one, True, one),
        "grid-manual": Mode(False, timed, np.where(timed, 0, _NO_CAP), False, one),
        "economy-7": Mode(True, always, _NO_CAP * night, False, np.where(night, *_PRICES[2])),
    }
    for count, shares in _PRICES.items():
        band = bands(prices, year, count)
        caps = np.array([*_CAPS[: count - 1], 0.0])[band]
        found[f"tou-{count}"] = Mode(True, always, caps, False, np.array(shares)[band])
    return found | {
        "tou-2-uncapped": found["tou-2"]._replace(grid_share=np.where(found["tou-2"].grid_share, _NO_CAP, 0))
    }
