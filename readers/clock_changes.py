"""When a zone's clocks change, and whether a file's times show it. Times are seconds since 1970 on that clock."""

import functools
import zoneinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DAY_S, HOUR_S = 86_400, 3_600
Seconds = NDArray[np.int64]  # since 1970, on some clock


def changes(zone: str, times: Seconds) -> tuple[Seconds, Seconds]:
    """The start of each hour that is skipped, and of each that comes twice, in the years of these sorted times."""
    first, last = times[[0, -1]].astype("M8[s]").astype("M8[Y]")
    years = np.arange(first, last + 2)
    has_times = np.diff(np.searchsorted(times, years.astype("M8[s]").astype(np.int64))) > 0
    skipped, doubled = zip(*(_changes_in(zone, year) for year in years[:-1][has_times]), strict=True)
    return np.concatenate(skipped), np.concatenate(doubled)


@functools.cache
def _changes_in(zone: str, year: np.datetime64) -> tuple[Seconds, Seconds]:
    utc = pd.date_range(year, (year + 1).astype("M8[s]"), freq="30min", tz="UTC", unit="s")
    wall = utc.tz_convert(zoneinfo.ZoneInfo(zone)).tz_localize(None).asi8
    jumps = np.diff(wall) - HOUR_S // 2
    return wall[1:][jumps == HOUR_S] - HOUR_S, wall[1:][jumps == -HOUR_S]


def in_hours(times: Seconds, hours: Seconds) -> NDArray[np.bool_]:
    """Which of the sorted times lie in the hours that start at `hours`."""
    found = np.zeros(len(times), dtype=bool)
    for first, end in zip(np.searchsorted(times, hours), np.searchsorted(times, hours + HOUR_S), strict=True):
        found[first:end] = True
    return found


def skips_shown(zone: str, times: Seconds, steps_s: Seconds | int) -> int:
    """How often sorted times lack just an hour where the clocks go forward, less how often they lack nothing there.

    Two rows before the hour and one after are counted with it, so the times may mark either end of their intervals.
    """
    votes = 0
    for hour in changes(zone, times)[0] if len(times) else ():
        step = np.broadcast_to(steps_s, times.shape)[min(int(np.searchsorted(times, hour)), len(times) - 1)]
        first, end = np.searchsorted(times, [hour - 2 * step, hour + HOUR_S + step])
        votes += int(end - first == 3) - int(end - first == 3 + HOUR_S // step)
    return votes
