"""The times of a table of readings, prices or weather: which columns hold them, their clock, and what they mark.

Tables of meter readings, prices and weather are all read by these rules.

matter : rule
-------------
Header and edges : The header is the row over the first run of dates. Lines under the last date, and a much shorter
    table beside it, are left out with a note
Dates : Most spellings, a spreadsheet's day numbers, seconds since 1970, or columns of year, month and day. A date may
    stand once for its day, in a merged cell or on its own line
Time of day : In the date's cell or its own; `1430` or `2 PM`; a range such as `00:00 - 00:15` or `14-15`; an hour with
    any minute; or an interval's number, which may run straight through a day on which the clocks change
Start or end : As the heading says, or as a second column of times shows. Otherwise times that run from just after a
    midnight up to a midnight are ends, and so are hours 1 to 24 and last minutes such as `00:59`
Clock : Offsets in the cells, or names of `calendar.timezone`'s own such as `EDT`; or a zone in the heading or a title:
    `UTC`, `UTC+10`, `CET/CEST`, `America/Denver`, or `SETTLEMENTDATE`, which is UTC+10. There `CET`, `EET` and `WET`
    follow summer time unless the rows show otherwise
"""

import datetime
import functools
import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import standard_zone
from peerwatt.readers.clock_changes import DAY_S, HOUR_S, Seconds, changes, in_hours, skips_shown
from peerwatt.readers.columns import DATE, DATE_AS_NUMBER, RANGE_SIGN, YEARS, has_time_of_day, seconds_of_day
from peerwatt.readers.tables import FIRST_COLUMNS, Table, read_table
from peerwatt.readers.words import meanings, names_time, plain, says, words

MINUTE = pd.Timedelta(minutes=1)
DAY_MINUTES = 1440
_MIDNIGHT_HHMMSS = 240000
INTERVALS_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
PAST_START = {"start": 0, "middle": 0.5, "end": 1}  # how far into its interval a time lies
Named = Mapping[str, Sequence[str]]  # the headings that a scenario gives for each purpose
# A heading's words, and the zone that they name. Australia's market keeps UTC+10 in every state.
_ZONES = {
    **{"cest": "Europe/Brussels", "mesz": "Europe/Brussels", "eest": "Europe/Athens", "west": "Europe/Lisbon"},
    **{"bst": "Europe/London", "utc": "UTC", "gmt": "UTC", "settlementdate": "Etc/GMT-10", "aest": "Etc/GMT-10"},
}
# These name the winter clock, and are often written for one that follows summer time.
_WINTER_ZONES = {"cet": "Europe/Brussels", "mez": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}
_OFFSET = r"([-+])([01]?\d)(?::?([0-5]\d))?"
_UNTIL = rf"\s(?:{RANGE_SIGN}|[a-z]{{1,3}})\s|{RANGE_SIGN}(?=\d+[-./]\d)"
_RANGE_END = re.compile(rf"(?<=\d:\d\d)( ?[AaPp][Mm])?(?: ?\(\w+\))?(?:{_UNTIL})\d.*:\d\d.*$")
_SHORT_RANGE = re.compile(rf"(?<= )(\d\d?)(:\d\d)? ?{RANGE_SIGN} ?(\d\d?)(:\d\d)?$")  # as in 2023-01-01 00-01
_ZONE_NAME = re.compile(r"(?<= )[A-Z]{3,5}$")
_ABOUT_TIME = {"time", "start", "end", "filler", "id", "value", "period", "hour"}


@dataclass(frozen=True)
class Hints:
    """What a scenario, or a known layout, says of a table's times."""

    key: str  # the scenario key that names columns
    named: Named
    timezone: str | None = None
    day_first: bool | None = None
    order_key: str | None = None  # the scenario key that says whether the day comes first


@dataclass
class TimeAxis:
    """Each row's time, and what the table says of them."""

    table: Table
    columns: list[str]  # those that were used, the dates first
    times: pd.DatetimeIndex  # on the clock of `zone`
    zone: datetime.tzinfo | None
    marks: str | None  # start or end

    @property
    def column(self) -> str:
        return self.columns[0]

    @property
    def seconds(self) -> Seconds:
        return self.times.values.astype("M8[s]", copy=False).view(np.int64)

    def starts(self, timezone: str, marks: str, zone: datetime.tzinfo) -> tuple[pd.DatetimeIndex, NDArray[np.int64]]:
        """Each row's start in standard time, NaT if the clock of `zone` skipped it, and its length in minutes."""
        standard = standard_zone(timezone, self.times.max().year)
        minutes = self.minutes(marks)
        back = pd.to_timedelta(np.floor(minutes * PAST_START[marks]), unit="min")
        starts = moved(self.times, zone, standard) - back
        if marks == "end" and starts.hasnans:  # some call the hour before the clocks go forward 02:00, some 03:00
            starts = moved(self.times - back, zone, standard)
        return starts, minutes

    def minutes(self, marks: str = "start") -> NDArray[np.int64]:
        """The length of each row. It is found day by day, since markets have shortened their intervals."""
        distinct = self.times.unique().sort_values()
        steps = pd.Series((distinct[1:] - distinct[:-1]) / MINUTE)
        if (usual := steps.mode().min() if len(steps) else 60) > 60 or usual % 1:
            cure = "give one every 1 to 60 minutes"
            raise InputError(f"its rows are {usual:g} minutes apart", place=self.table.path, hint=cure)
        by_day = steps.groupby(distinct[:-1].normalize()).min()
        days = (self.times - MINUTE * int(marks == "end")).normalize()
        return by_day.where((by_day <= 60) & (by_day % 1 == 0)).reindex(days).fillna(usual).to_numpy(dtype=np.int64)

    def seem_ends(self, timezone: str, has_value: NDArray[np.bool_] | None = None) -> bool | None:
        """Whether the times run from just after a midnight up to a midnight. None if there are only signs of that."""
        seconds = self.seconds
        step = _least_step_s(seconds)

        def signs(first: pd.Timestamp, last: pd.Timestamp) -> int:
            """From -2, whole days of starts, to 2, whole days of ends."""
            opens, closes = ((time - time.normalize()).total_seconds() for time in (first, last))
            if 0 < opens <= HOUR_S and closes == 0:
                return 2
            return (opens == step) + (closes == 0) - (opens == 0) - (closes == DAY_S - step)

        has_blanks = has_value is not None and has_value.any() and not has_value.all()
        for own in [seconds, seconds[has_value]] if has_blanks else [seconds]:
            rows = [int((seconds == edge).argmax()) for edge in (own.min(), own.max())]  # argmin would copy them all
            if abs(found := signs(*map(self.as_written, rows))) == 2:
                break
        days = np.ptp(seconds[rows]) / DAY_S
        if isinstance(self.zone, datetime.timezone):
            edges = self.times[rows].tz_localize(self.zone)
            local = signs(*edges.tz_convert(timezone).tz_localize(None))
            if (found, local) == (-2, 2) and days < 364:
                return None  # an hour ahead of UTC, whole days of its starts are whole local days of ends
            found = max(found, local, key=abs)
            if found == 2 and signs(*edges.tz_convert(standard_zone(timezone, edges[0].year))) == -2:
                return False if days > 364 else None  # hours that end in summer time start in standard time
        return None if found == 1 and days >= 1 else found == 2

    def as_written(self, row: int) -> pd.Timestamp:
        """A row's time before any offset in its cell was taken off."""
        cell = str(self.table.columns[self.column][row]) if self.zone is datetime.UTC else ""
        offset = _offset(re.search(r":\d\d(?:\.\d+)? ?(?:UTC|GMT)?" + _OFFSET + "$", cell))
        return self.times[row] + (offset or datetime.timedelta())

    def seem_local(self, timezone: str, has_value: NDArray[np.bool_]) -> bool:
        """Whether the rows skip an hour when the clocks go forward, or repeat one when they go back."""
        seconds, rows, counts = np.unique(self.seconds[has_value], return_index=True, return_counts=True)
        repeated = seconds[counts > 1]
        if len(repeated) and in_hours(repeated, changes(timezone, repeated)[1]).mean() >= 0.5:
            return True
        return skips_shown(timezone, seconds, 60 * self.minutes()[has_value][rows]) > 0

    def check_repeats(self, starts: pd.DatetimeIndex, values: NDArray[np.float64], cure: str, found: list[str]) -> None:
        """Refuse a time that has two different values, and note rows that are plain copies."""
        rows = pd.DataFrame({"start": starts, "value": values})
        repeated = rows.dropna().duplicated("start").reindex(rows.index, fill_value=False)
        self.table.check(self.column, ~repeated | rows.duplicated(), f"an earlier row has that time too; {cure}")
        if repeated.any():
            found.append(f"{repeated.sum():,} rows repeat earlier ones, and were counted once")


def _least_step_s(seconds: Seconds) -> int:
    steps = np.diff(np.sort(seconds[:5000]))
    return int(steps[steps > 0].min(initial=HOUR_S))


def moved(times: pd.DatetimeIndex, zone: datetime.tzinfo, standard: datetime.tzinfo) -> pd.DatetimeIndex:
    """Times on the clock of `zone`, in `standard` time. Of a doubled hour, the earlier is summer time."""
    is_first = ~times.duplicated(keep="first" if not len(times) or times[0] <= times[-1] else "last")
    return times.tz_localize(zone, ambiguous=is_first, nonexistent="NaT").tz_convert(standard).tz_localize(None)


def midnights(dates: pd.DatetimeIndex, timezone: str, days_later: int) -> pd.DatetimeIndex:
    return (dates + np.timedelta64(days_later, "D")).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")


def read_timed_table(file: str | Path, hints: Hints | None = None) -> TimeAxis:
    """Read a table of prices or weather, with its times to the minute."""
    hints = hints or Hints("", {})
    axis = find_times(read_table(file, wanted_columns(hints.named), timed=True), hints)
    return replace(axis, times=axis.times.round("min").as_unit("us"))


def wanted_columns(named: Named) -> list[str]:
    return [plain(name) for names in named.values() for name in names]


def is_about_time(table: Table, column: str) -> bool:
    """Whether a column holds dates or times of day."""
    cell = "".join(table.sample(column)[:1])
    if DATE_AS_NUMBER.fullmatch(cell) and len(cell) > 4:
        has_no_separators = re.fullmatch(r"20\d\d[01]\d[0-3]\d", cell) and names_time(table.headings[column])
        return bool(has_no_separators) or _is_time(table, column)
    return bool(DATE.fullmatch(cell)) or seconds_of_day(cell) is not None


def _is_time_of_day(cell: str) -> bool:
    return seconds_of_day(cell) is not None and not DATE.fullmatch(cell)


def _is_time(table: Table, column: str) -> bool:
    heading = table.headings[column]
    return names_time(heading) and says(heading, _ABOUT_TIME, {"day"})


def find_times(table: Table, hints: Hints, *, dates_only: bool = False) -> TimeAxis:
    """The time of each row: from one column, or from a date or its parts and a time of day or an interval's number."""
    given = {
        table.column_named(name, hints.key): purpose
        for purpose in ("time", "start", "end")
        for name in hints.named.get(purpose, ())
    }
    first = list(dict.fromkeys([*given, *list(table.columns)[:FIRST_COLUMNS]]))

    def marks_of(column: str) -> str | None:
        said = {given[column]} if given.get(column, "time") != "time" else meanings(table.headings[column])
        return next((edge for edge in ("start", "end") if edge in said), None)

    def rank(column: str) -> tuple[int, ...]:
        heading = table.headings[column]
        is_not_it = column not in given, "revision" in meanings(heading), not names_time(heading)
        has_no_time = not has_time_of_day(" ".join(table.sample(column)))
        is_second_best = "utc" not in words(heading), column != "timestamp", marks_of(column) == "end"
        # The day on which a meter was read, or billed, changes less often than the day of its readings.
        days = len(set(table.columns[column][:5000].to_pylist())) if has_no_time else 0
        return *is_not_it, has_no_time, *is_second_best, -days

    about_time = sorted((column for column in first if is_about_time(table, column)), key=rank)
    dated = [column for column in about_time if not _is_time_of_day(table.sample(column)[0])]
    of_day = [column for column in about_time if column not in dated]
    parts = {
        part: next((name for name in first if says(table.headings[name], {part}, {"start", "end"})), "")
        for part in ("year", "month", "day")
    }
    if all(parts.values()) and not dated:
        axis = TimeAxis(table, list(parts.values())[::-1], _from_parts(table, parts), None, None)
    else:
        # A column that is headed as dates, and holds none, is refused by its first cell.
        dated = dated or [name for name in first if name not in of_day and (name in given or _is_time(table, name))]
        if not dated:
            cure = f'set {hints.key} = {{ time = "?" }}, with their heading for the ?' if hints.key else None
            found = f"has no column timestamp, nor any of dates; found {table.seen()}"
            raise InputError(found, place=table.path, hint=cure, key=hints.key)
        axis = _from_dates(table, dated[0], hints)
        axis.marks = axis.marks or marks_of(dated[0])

    if not dates_only and not (axis.seconds[:100_000] % DAY_S).any() and not axis.zone:
        numbered = [name for name in first if says(table.headings[name], {"hour", "period", "time"}, _ABOUT_TIME)]
        numbered = [name for name in [*given, *numbered] if name not in (*about_time, *axis.columns)]
        of_day.sort(key=lambda name: (name not in given, marks_of(name) != (axis.marks or "start")))
        for clock in (of_day + numbered)[:1]:
            _add_within_day(axis, clock, marks_of(clock), hints.timezone)
    if len(axis.times) > 2 and set(axis.seconds[:200] % 300) == {240}:  # 00:14 or 00:59 is an interval's last minute
        axis.times, axis.marks = axis.times + np.timedelta64(60, "s"), "end"
    axis.zone = axis.zone or _zone_named(axis)
    axis.marks = axis.marks or _marks_shown(axis, [name for name in about_time if name not in axis.columns])
    return axis


def _from_parts(table: Table, columns: dict[str, str]) -> pd.DatetimeIndex:
    ranges = {"year": YEARS, "month": (1, 12), "day": (1, 31)}
    parts = {part: table.numbers(column, *ranges[part], whole=True) for part, column in columns.items()}
    dates = pd.to_datetime(pd.DataFrame(parts).astype(int), errors="coerce")
    table.check(columns["day"], dates.notna(), "that month has no such day")
    return pd.DatetimeIndex(dates).as_unit("s")


def _from_dates(table: Table, column: str, hints: Hints) -> TimeAxis:
    """From a column of dates, of times or of ranges, which count by their starts."""
    cells, source = table.sample(column), table
    # 00:00-00:15 could be a time with an offset, but an offset does not move on from row to row.
    ranges = [found for found in map(_SHORT_RANGE.search, cells) if found]
    is_short_range = any(not found[2] for found in ranges) or len({found.group(3, 4) for found in ranges}) > 1
    if is_range := is_short_range or any(map(_RANGE_END.search, cells)):
        source = table.rewritten(column, _start_of_range)
    if hints.timezone and any(map(_ZONE_NAME.search, cells)):
        source = _without_zone_names(source, column, hints.timezone)
    times = source.times(column, hints.day_first, hints.order_key)
    zone = datetime.UTC if times.tz else None
    times = times.tz_convert(None) if times.tz else times
    if times.unit != "s":
        times = times.round("s").as_unit("s")
    if set(times[:50].second) - {0} in ({1}, {59}):  # so written to keep one interval's end from the next one's start
        times = times.round("min")
    return TimeAxis(table, [column], times, zone, "start" if is_range else None)


def _without_zone_names(table: Table, column: str, timezone: str) -> Table:
    """A name such as CST means different things in different places, so only those of the homes' own zone are known."""
    seasons = pd.date_range("2000-01-01", periods=60, freq="6MS", tz=timezone)
    offsets = {f"{day:%Z}": f"{day:%z}" for day in seasons if f"{day:%Z}" not in ("UTC", "GMT")}
    winter = f"{min(seasons[-2:], key=pd.Timestamp.utcoffset):%Z}"
    if all(cell.endswith(winter) for cell in table.distinct(column)[1]):  # also written for a clock that changes
        offsets = dict.fromkeys(offsets, "")
    return table.rewritten(column, functools.partial(_ZONE_NAME.sub, lambda name: offsets.get(name[0], name[0])))


def _start_of_range(cell: str) -> str:
    return _SHORT_RANGE.sub(lambda found: f"{found[1]}{found[2] or ':00'}", _RANGE_END.sub(r"\1", cell))


def _add_within_day(axis: TimeAxis, column: str, marks: str | None, timezone: str | None) -> None:
    """Add to the dates a column of times such as 14:30 or 1430, or of intervals' numbers."""
    table = axis.table
    if any(map(_is_time_of_day, table.sample(column))):
        if (hours := _hours_counted(axis, column)) is None:
            return _add_time_of_day(axis, column, marks)
        return _add_numbered(axis, column, hours, None, timezone)
    numbers = table.floats(column)
    is_good = (numbers >= 0) & (numbers <= _MIDNIGHT_HHMMSS) & (numbers == numbers.round())
    table.check(column, is_good, "give a time such as 14:30, or the number of an interval")
    if numbers.max() <= DAY_MINUTES and "0000" not in table.sample(column):
        return _add_numbered(axis, column, numbers.astype(np.int64), marks, timezone)
    digits = 4 if numbers.max() <= _MIDNIGHT_HHMMSS // 100 else 6
    axis.table = table.rewritten(column, lambda cell: ":".join(re.findall("..", cell.zfill(digits))))
    return _add_time_of_day(axis, column, marks)


def _hours_counted(axis: TimeAxis, column: str) -> NDArray[np.int64] | None:
    """The hours of a column whose 01:00 to 24:00 only count them, as a day that closes with 23:00 or 25:00 shows."""
    codes, labels = axis.table.distinct(column)
    if "24:00" not in labels or not all(re.fullmatch(r"\d\d?:00", label) for label in labels):
        return None
    hours = np.array([int(label[:-3]) for label in labels])[codes]
    days = pd.Series(hours).groupby(axis.seconds).agg(["nunique", "max"])
    is_unbroken = days["nunique"] == days["max"]
    return hours if (is_unbroken & days["max"].isin([23, 25])).any() else None


def _add_time_of_day(axis: TimeAxis, column: str, marks: str | None) -> None:
    codes, labels = axis.table.distinct(column)
    spans = [seconds_of_day(label) for label in labels]
    axis.table.check(column, np.array([span is not None for span in spans])[codes], "give a time such as 14:30")
    if any(re.search(r":\d\d:\d\d[-+]\d\d:?\d\d$", label) for label in labels):
        axis.table.refuse(0, column, "an offset from UTC is read only where the date is in the same cell")
    within_day = np.array(spans)[codes]
    axis.marks = "start" if re.search(rf"{RANGE_SIGN}| to ", labels[0]) else marks or axis.marks
    # Some files close each date with 00:00, for 24:00.
    order = slice(None, None, -1 if np.sign(np.diff(within_day)).sum() < 0 else 1)
    dates, times = axis.seconds[order], within_day[order]
    before = np.flatnonzero((times[1:] == 0) & (times[:-1] != 0))
    if times[0] and axis.marks != "start" and (dates[before] == dates[before + 1]).all():
        within_day[within_day == 0] = DAY_S
    axis.times += within_day.astype("m8[s]")
    axis.columns.append(column)


def _add_numbered(
    axis: TimeAxis, column: str, numbers: NDArray[np.int64], marks: str | None, timezone: str | None
) -> None:
    """Add the hours of the day, with any minutes, or the numbers of its intervals."""
    table = axis.table
    last = pd.Series(numbers).groupby(axis.seconds).transform("max").to_numpy()
    axis.columns.append(column)
    minute = next(
        (name for name in list(table.columns)[:FIRST_COLUMNS] if says(table.headings[name], {"minute"})), None
    )
    is_hour = "hour" in meanings(table.headings[column]) and numbers.max() <= 25
    if is_hour and (minute or numbers.max() < 24):
        minutes = table.numbers(minute, 0, 59, whole=True).astype(np.int64) if minute else 0
        axis.times += (numbers * HOUR_S + minutes * 60).astype("m8[s]")
        axis.columns += [minute] if minute else []
        axis.marks = marks or ("end" if numbers.max() == 24 else None)
        return
    first = min(numbers.min(), 1)
    usual = pd.Series(last[numbers == last]).mode().max()
    per_day = 24 if is_hour else int(usual) - first + 1
    if DAY_MINUTES / per_day not in INTERVALS_MINUTES:
        table.refuse(int(numbers.argmax()), column, "a day has 24, 48, 96 or 288 intervals; or give times")
    elapsed = ((numbers - first) * (DAY_S // per_day)).astype("m8[s]")
    times, count = axis.times + elapsed, last - first + 1
    is_in_day = count <= per_day
    if timezone and (count != per_day).any():  # a day on which the clocks change is numbered straight through
        opening, closing = (midnights(axis.times, timezone, days) for days in (0, 1))
        fits = count == (closing - opening).total_seconds() * per_day / DAY_S
        times = times.where(~fits, (opening + elapsed).tz_localize(None))
        is_in_day |= fits
    cure = f"a day has {per_day} intervals, unless the clocks of calendar.timezone go back on it"
    table.check(column, is_in_day | (numbers < last), cure)
    axis.times, axis.marks = times, "start"


def _marks_shown(axis: TimeAxis, others: list[str]) -> str | None:
    """Which end the times mark, if another column is an interval before or after them."""
    step = _least_step_s(axis.seconds)
    for column in others:
        clock = re.search(r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?", "".join(axis.table.sample(column)[:1]))
        headings = [axis.table.headings[name] for name in (column, axis.column)]
        if clock and not any(map(_zone_in, headings)) and "revision" not in meanings(headings[0]):
            written = axis.as_written(0)
            later = ((seconds_of_day(clock[0]) or 0) - (written - written.normalize()).total_seconds()) % DAY_S
            if step - 60 <= later <= step or later == DAY_S - step:
                return "start" if later <= step else "end"
    return None


def _offset(found: re.Match[str] | None) -> datetime.timedelta | None:
    if not found:
        return None
    return datetime.timedelta(hours=int(found[2]), minutes=int(found[3] or 0)) * (1 if found[1] == "+" else -1)


@functools.lru_cache(64)
def _zone_in(text: str) -> datetime.tzinfo | None:
    if offset := _offset(re.search("(?:utc|gmt) ?" + _OFFSET, text.casefold().replace("\u2212", "-"))):
        return datetime.timezone(offset)
    if (place := re.search(r"\b[A-Z][a-z]+/[A-Z][\w/]+", text)) and place[0] in zoneinfo.available_timezones():
        return zoneinfo.ZoneInfo(place[0])
    said = {*words(text), plain(text)}
    name = next((zone for word, zone in (_ZONES | _WINTER_ZONES).items() if word in said), None)
    return datetime.UTC if name == "UTC" else zoneinfo.ZoneInfo(name) if name else None


def _zone_named(axis: TimeAxis) -> datetime.tzinfo | None:
    """The zone that the headings of the times name, or the titles."""
    table = axis.table
    if (seconds := table.stated("utc_offset_seconds", r"-?\d{1,5}")) and abs(int(seconds)) < DAY_S:
        return datetime.timezone(datetime.timedelta(seconds=int(seconds)))
    text = " ".join(map(table.described, axis.columns))
    text = text if _zone_in(text) else table.stated("time ?zone|zeitzone", r"[A-Z]{3}.*") or ""
    zone = _zone_in(text)
    if isinstance(zone, zoneinfo.ZoneInfo) and not _ZONES.keys() & words(text) and _WINTER_ZONES.keys() & words(text):
        seconds_seen, counts = np.unique(axis.seconds, return_counts=True)
        has_doubled = (counts[in_hours(seconds_seen, changes(zone.key, seconds_seen)[1])] > np.median(counts)).any()
        if skips_shown(zone.key, seconds_seen, _least_step_s(seconds_seen)) < 0 and not has_doubled:
            return standard_zone(zone.key, axis.times[0].year)
    return zone
