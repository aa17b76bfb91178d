"""Laying rows on the days of a year, and filling its gaps from like days."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.readers.time_axis import DAY_MINUTES, MINUTE

LONGEST_GAP_DAYS = 7
MOST_MISSING = 0.1
_STRIDES = 8


def nearest_year(path: Path, starts: pd.DatetimeIndex, year: DataYear) -> pd.DatetimeIndex:
    """The days to take from a file: the data year's if it has them, or else the twelve months nearest to it."""
    first, end = starts.min().round("D"), (starts.max() + MINUTE).round("D")
    if (span := (end - first).days) < DAYS - LONGEST_GAP_DAYS:
        found = f"runs from {starts.min():%Y-%m-%d} to {starts.max():%Y-%m-%d}"
        raise InputError(found, place=path, hint="give a whole year")
    slack = pd.Timedelta(days=LONGEST_GAP_DAYS)
    if first - slack <= year.days[0] and year.days[-1] < end + slack:
        return pd.date_range(year.days[0], year.days[-1], unit="us")
    start = first if year.days[0] < first or span <= DAYS + 1 else end - pd.DateOffset(years=1)
    return pd.date_range(start, start + pd.DateOffset(years=1), inclusive="left", unit="us")


def spread(
    first: NDArray[np.int64], minutes: NDArray[np.int64], values: NDArray[np.float64], days: int, *, wrap: bool = False
) -> NDArray[np.float64]:
    """Rows that start at minute `first` laid on days by equal steps of at most an hour, NaN where there is none.

    What lies outside the days is dropped, or with `wrap` comes round to the other end.
    """
    step = int(np.gcd.reduce(np.concatenate([first, minutes, [60]])))
    grid = np.full(days * DAY_MINUTES // step, np.nan)
    known = np.flatnonzero(~np.isnan(values))
    for part in range(int(minutes.max()) // step):
        rows = known[minutes[known] > part * step]
        places = (first[rows] // step + part) % len(grid) if wrap else first[rows] // step + part
        inside = (places >= 0) & (places < len(grid))
        grid[places[inside]] = values[rows[inside]]
    return grid.reshape(days, -1)


def interval_means(by_day: NDArray[np.float64], per_day: int) -> NDArray[np.float64]:
    """Days of values at another interval: their mean where it is longer, repeated where it is shorter."""
    common = np.lcm(by_day.shape[1], per_day)
    return np.repeat(by_day, common // by_day.shape[1], axis=1).reshape(len(by_day), per_day, -1).mean(axis=2)


def runs(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The first place and the end of each unbroken run of true flags, a row for each."""
    return np.flatnonzero(np.diff(flags.ravel(), prepend=False, append=False)).reshape(-1, 2)


def fill_gaps(readings: NDArray[np.float64], stride_days: int) -> int:
    """Fill the NaN in `readings` (days by intervals) in place, and count them. ValueError if they are too many.

    A gap takes the mean of the nearest readings at the same time of day, whole strides before and after. A stride of
    seven days keeps the weekday.
    """
    missing = np.isnan(readings)
    if not missing.any():
        return 0
    gap_days = np.diff(runs(missing)).max() / readings.shape[1]
    if gap_days > LONGEST_GAP_DAYS or missing.mean() > MOST_MISSING:
        raise ValueError(
            f"lacks {missing.mean():.1%} of the year, with a longest gap of {gap_days:.1f} days; "
            f"up to {MOST_MISSING:.0%}, in gaps of up to {LONGEST_GAP_DAYS} days, can be filled"
        )
    from_like_days(readings, stride_days)
    if np.isnan(readings).any():
        raise ValueError(f"has a gap with no like day within {_STRIDES * stride_days} days to fill it from")
    return int(missing.sum())


def from_like_days(readings: NDArray[np.float64], stride_days: int) -> None:
    """Fill in place every NaN that has a like day within reach."""
    reach = _STRIDES * stride_days
    known = np.pad(readings, ((reach, reach), (0, 0)), constant_values=np.nan)
    for distance in range(stride_days, reach + 1, stride_days):
        day, slot = np.nonzero(np.isnan(readings))
        if not len(day):
            break
        before, after = known[reach + day - distance, slot], known[reach + day + distance, slot]
        readings[day, slot] = (np.fmin(before, after) + np.fmax(before, after)) / 2


def long_gaps(missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which of the `missing` (days by intervals) are in gaps too long to be filled from like days."""
    edges = runs(missing)
    found = np.zeros(missing.size, dtype=bool)
    for first, end in edges[edges[:, 1] - edges[:, 0] > LONGEST_GAP_DAYS * missing.shape[1]]:
        found[first:end] = True
    return found.reshape(missing.shape)
