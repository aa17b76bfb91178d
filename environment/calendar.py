"""The data year: 365 real dates in local standard time, which repeat for every simulated year."""

import datetime
import functools
import zoneinfo
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DAYS = 365
GENERATED_START = datetime.date(2013, 1, 1)
SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


@dataclass(frozen=True)
class DataYear:
    """Twelve months from the first of a month, less 29 February. An interval is named by its start."""

    start: datetime.date
    interval_minutes: int
    timezone: str

    @property
    def interval_hours(self) -> float:
        return self.interval_minutes / 60

    @property
    def per_day(self) -> int:
        return 24 * 60 // self.interval_minutes

    def __len__(self) -> int:
        return DAYS * self.per_day

    @functools.cached_property
    def days(self) -> pd.DatetimeIndex:
        days = pd.date_range(self.start, self.start.replace(year=self.start.year + 1), inclusive="left", unit="us")
        return days[~((days.month == 2) & (days.day == 29))]

    @functools.cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of every interval, in standard time."""
        within_day = np.arange(self.per_day) * np.timedelta64(self.interval_minutes, "m")
        return pd.DatetimeIndex((self.days.to_numpy()[:, None] + within_day).ravel())

    @functools.cached_property
    def clock_times(self) -> pd.DatetimeIndex:
        """The same moments on the local clock, daylight saving included."""
        standard = self.times.tz_localize(standard_zone(self.timezone, self.start.year))
        return standard.tz_convert(zoneinfo.ZoneInfo(self.timezone)).tz_localize(None)

    @functools.cached_property
    def month_starts(self) -> NDArray[np.int64]:
        """The first interval of each month, then the length of the year."""
        return np.append(np.flatnonzero(self.days.day == 1), DAYS) * self.per_day

    def shifted_days(self, weeks: int) -> NDArray[np.int64]:
        """For each day, the day `weeks` later, wrapped around the year so that the weekday never changes."""
        wanted = self.days + pd.Timedelta(weeks=weeks)
        found = self.days.get_indexer(wanted)
        for detour in (-52, 52, -1, -53, 51):  # past either end of the year, or onto 29 February
            found = np.where(found < 0, self.days.get_indexer(wanted + pd.Timedelta(weeks=detour)), found)
        return found


def day_of_year(dates: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Days since 1 January in a year with no 29 February: how data of other years is matched."""
    return _DAYS_BEFORE_MONTH[dates.month - 1] + dates.day.to_numpy() - 1


def season_of(month: Any) -> Any:
    """The place in `SEASONS` of a month from 1 to 12, or of each in an array."""
    return month % 12 // 3


def standard_zone(timezone: str, year: int) -> datetime.timezone:
    """The fixed offset of a zone's winter clock."""
    zone = zoneinfo.ZoneInfo(timezone)
    offsets = [zone.utcoffset(datetime.datetime(year, month, 1)) or datetime.timedelta() for month in (1, 7)]
    return datetime.timezone(min(offsets))


def like_days(have: pd.DatetimeIndex, wanted: pd.DatetimeIndex) -> NDArray[np.intp]:
    """For each wanted day, the place in `have` of that very day, or of the nearest in season with its weekday."""
    apart = np.abs(day_of_year(wanted)[:, None] - day_of_year(have))
    other_weekday = wanted.day_of_week.to_numpy()[:, None] != have.day_of_week.to_numpy()
    return (np.minimum(apart, DAYS - apart) + DAYS * other_weekday).argmin(axis=1)
