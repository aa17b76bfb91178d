"""Filling gaps in a year of readings from like days."""

import numpy as np
from numpy.typing import NDArray

LONGEST_GAP_DAYS = 7
MOST_MISSING = 0.1
_STRIDES = 8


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
