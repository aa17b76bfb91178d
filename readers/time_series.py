"""Tables of prices or weather over time: when each row starts and ends, in the loads' standard time."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.core.text_files import read_text
from peerwatt.environment.calendar import DAYS, DataYear, standard_zone
from peerwatt.readers.clock_changes import changes, in_hours, skips_shown
from peerwatt.readers.columns import DATE_PARTS, YEARS, words
from peerwatt.readers.gaps import LONGEST_GAP_DAYS
from peerwatt.readers.tables import Table, plain, read_table

MINUTE = pd.Timedelta(minutes=1)
DAY_MINUTES = 1440
PAST_START = {"start": 0, "middle": 0.5, "end": 1}  # how far into its interval a time lies
_TIME_WORDS = {"timestamp", "datetime", "time", "date", "settlementdate", "mtu", "start", "end", "ending", "from"}
_END_WORDS = {"end", "ending", "settlementdate", "to"}
_START_WORDS = {"start", "starting", "beginning", "from", "mtu"}
# A heading's words, and the zone that they name. Australia's market keeps UTC+10 in every state.
_ZONES = (
    *(("cest", "Europe/Brussels"), ("eest", "Europe/Athens"), ("west", "Europe/Lisbon")),
    *(("utc", "UTC"), ("gmt", "UTC"), ("settlementdate", "Etc/GMT-10"), ("aest", "Etc/GMT-10")),
)
_OFFSET = r"([-+])([01]?\d)(?::?([0-5]\d))?"
_RANGE_END = re.compile(r"(?<=:\d\d)(?: ?\(\w+\))? [-\u2013] \d.*:\d\d.*$")


@dataclass
class Stamps:
    """A column of times as written, and what its heading says of them."""

    table: Table
    column: str
    times: pd.DatetimeIndex  # with no zone
    zone: datetime.tzinfo | None
    marks: str | None  # start or end

    def starts(self, timezone: str, marks: str, zone: datetime.tzinfo) -> tuple[pd.DatetimeIndex, NDArray[np.int64]]:
        """Each row's start in standard time, NaT if the clock of `zone` skipped it, and its length in minutes."""
        standard = standard_zone(timezone, self.times.max().year)
        minutes = self.minutes(marks)
        back = pd.to_timedelta(np.floor(minutes * PAST_START[marks]), unit="min")
        starts = _moved(self.times, zone, standard) - back
        if marks == "end" and starts.hasnans:  # some call the hour before the clocks go forward 02:00, some 03:00
            starts = _moved(self.times - back, zone, standard)
        return starts, minutes

    def minutes(self, marks: str = "start") -> NDArray[np.int64]:
        """The length of each row. It is found day by day, since markets have shortened their intervals."""
        distinct = self.times.unique().sort_values()
        steps = pd.Series((distinct[1:] - distinct[:-1]) / MINUTE)
        if (usual := steps.mode().min() if len(steps) else 60) > 60 or usual % 1:
            raise InputError(f"{self.table.path}: its rows are {usual:g} minutes apart; give one every 1 to 60 minutes")
        by_day = steps.groupby(distinct[:-1].normalize()).min()
        days = (self.times - MINUTE * int(marks == "end")).normalize()
        return by_day.where((by_day <= 60) & (by_day % 1 == 0)).reindex(days).fillna(usual).to_numpy(dtype=np.int64)

    def seem_ends(self) -> bool:
        """Whether the times run from one step after a midnight up to a midnight."""
        first, last = (self._as_written(int(row)) for row in (self.times.argmin(), self.times.argmax()))
        return last == last.normalize() and first - first.normalize() == self.minutes()[self.times.argmin()] * MINUTE

    def _as_written(self, row: int) -> pd.Timestamp:
        offset = _offset(re.search(r":\d\d(?:\.\d+)? ?" + _OFFSET + "$", str(self.table.columns[self.column][row])))
        return self.times[row] + (offset or datetime.timedelta())

    def seem_local(self, timezone: str, has_value: NDArray[np.bool_]) -> bool:
        """Whether the rows skip an hour when the clocks go forward, or repeat one when they go back."""
        seconds, rows, counts = np.unique(
            self.times[has_value].as_unit("s").asi8, return_index=True, return_counts=True
        )
        repeated = seconds[counts > 1]
        if len(repeated) and in_hours(repeated, changes(timezone, repeated)[1]).mean() >= 0.5:
            return True
        return skips_shown(timezone, seconds, 60 * self.minutes()[has_value][rows]) > 0


def _moved(times: pd.DatetimeIndex, zone: datetime.tzinfo, standard: datetime.tzinfo) -> pd.DatetimeIndex:
    """Times on the clock of `zone`, in `standard` time. Of a doubled hour, the earlier is summer time."""
    is_first = ~times.duplicated(keep="first" if not len(times) or times[0] <= times[-1] else "last")
    return times.tz_localize(zone, ambiguous=is_first, nonexistent="NaT").tz_convert(standard).tz_localize(None)


def read_timed_table(file: str | Path) -> Stamps:
    """Read a table, and find its times by their heading."""
    table = read_table(file, _time_heading(Path(file)))
    table.join_date_parts()
    named = {column: set(words(heading)) for column, heading in table.headings.items()}
    if not (columns := [column for column in named if _is_time(column)]):
        raise InputError(f"{table.path}: has no column timestamp; found {listed(table.headings.values())}")
    column = min(columns, key=lambda name: ("utc" not in named[name], bool(named[name] & _END_WORDS), name == "date"))
    marks = "end" if named[column] & _END_WORDS else "start" if named[column] & _START_WORDS else None
    cells = table.text(column)
    if column == "time" and "date" in table and len(cells[0]) <= len("12:00:00 AM"):
        cells = [f"{date} {time}" for date, time in zip(table.text("date"), cells, strict=True)]
    elif _RANGE_END.search(cells[0]):
        cells, marks = [_RANGE_END.sub("", cell) for cell in cells], "start"
    times = replace(table, columns={column: pa.chunked_array([cells], pa.string())}).times(column)
    table.check(column, times.year.to_series().between(*YEARS), f"give a year from {YEARS[0]} to {YEARS[1]}")
    zone = datetime.UTC if times.tz else _zone_named(table.headings[column])
    times = times.tz_convert(None) if times.tz else times
    return Stamps(table, column, times.round("min").as_unit("us"), zone, marks)


def _is_time(heading: str) -> bool:
    return bool(_TIME_WORDS & set(words(heading))) and not {"zone", "wh", "kwh", "mwh"} & set(words(heading))


def _time_heading(path: Path) -> list[str]:
    """The heading of the times in a text file, by which the header is told from any title above it."""
    try:
        lines = read_text(path).split("\n", 200)[:200]
    except InputError:
        return []  # not text: the table reader knows what to do
    found: list[str] = []
    for line in lines:
        cells = [cell.strip('#" ') for cell in re.split("[,;\t|]", line)]
        if found and re.search(r"\d:\d\d", line) and not any(map(_is_time, cells)):
            break
        if set(DATE_PARTS) <= set(map(plain, cells)):
            return list(DATE_PARTS)
        if sum(map(bool, cells)) > 1:
            found = [plain(cell) for cell in cells if _is_time(cell) and len(cell) < 60][:1] or found
    return found or ["timestamp"]


def _offset(found: re.Match[str] | None) -> datetime.timedelta | None:
    if not found:
        return None
    return datetime.timedelta(hours=int(found[2]), minutes=int(found[3] or 0)) * (1 if found[1] == "+" else -1)


def _zone_named(heading: str) -> datetime.tzinfo | None:
    if offset := _offset(re.search("(?:utc|gmt) ?" + _OFFSET, heading.casefold())):
        return datetime.timezone(offset)
    return next((zoneinfo.ZoneInfo(zone) for word, zone in _ZONES if word in words(heading)), None)


def nearest_year(path: Path, starts: pd.DatetimeIndex, year: DataYear) -> pd.DatetimeIndex:
    """The days to take from a file: the data year's if it has them, or else the twelve months nearest to it."""
    first, end = starts.min().round("D"), (starts.max() + MINUTE).round("D")
    if (span := (end - first).days) < DAYS - LONGEST_GAP_DAYS:
        raise InputError(f"{path}: runs from {starts.min():%Y-%m-%d} to {starts.max():%Y-%m-%d}; give a whole year")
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


def check_repeats(
    stamps: Stamps, starts: pd.DatetimeIndex, values: NDArray[np.float64], cure: str, found: list[str]
) -> None:
    """Refuse a time that has two different values, and note rows that are plain copies."""
    rows = pd.DataFrame({"start": starts, "value": values})
    repeated = rows.dropna().duplicated("start").reindex(rows.index, fill_value=False)
    stamps.table.check(stamps.column, ~repeated | rows.duplicated(), f"an earlier row has that time too; {cure}")
    if repeated.any():
        found.append(f"{repeated.sum():,} rows repeat earlier ones, and were counted once")
