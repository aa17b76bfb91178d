"""Measurements of any length, with rows up to an hour apart, from the files that a scenario reads and their kin.

Every weather format is read, at any length. A plain table may lack `temp_air`, may add `wind_speed` in m/s, and may
hold several places, told apart by `station` or by `latitude` and `longitude`. Irradiance outside -50 to 2,000 W/m² is
refused unless it is a code for a gap. EPW and TMY3 years are dated 2001.

For files that do not say, give `--latitude`, `--longitude`, `--timezone`, `--clock` and `--stamps`, which mean what the
scenario keys do. A file's own place wins, with a note. Without `--timezone`, standard time is the longitude's nearest
whole hour.
"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, listed
from peerwatt.core.text_files import read_text
from peerwatt.environment.calendar import DAYS, standard_zone
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.sunlight import Place, Sun, sun_when
from peerwatt.readers.gaps import spread
from peerwatt.readers.tables import Table
from peerwatt.readers.time_axis import DAY_MINUTES, INTERVALS_MINUTES, MINUTE, read_timed_table
from peerwatt.readers.weather.aligning import (
    MISSING_CODES,
    RANGES,
    Rows,
    Timing,
    best_timing,
    is_leap_day,
    since_new_year,
)
from peerwatt.readers.weather.formats import format_of, read_format
from peerwatt.readers.weather.plain_table import coordinate_in_titles, find_column, possible_timings, read_values
from peerwatt.readers.words import words
from peerwatt.solar.result import Files, check_range, paths
from peerwatt.solar.satellite import scan_minutes

TYPICAL_START = datetime.date(2001, 1, 1)  # the dates of a year whose months come from many
_COORDINATES = {"latitude": ({"latitude", "lat"}, 90), "longitude": ({"longitude", "lon", "long", "lng"}, 180)}
_MOST_HOURS_FROM_NOON = 3.5


@dataclass
class Reading:
    """What a file may not say of itself. Each has the meaning of the scenario key of its name."""

    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    clock: str | None = None
    stamps: str | None = None
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self._place_given = self.latitude is not None or self.longitude is not None
        check_range("latitude", self.latitude, -90, 90)
        check_range("longitude", self.longitude, -180, 180)
        zone = {"calendar.timezone": self.timezone} if self.timezone else {}
        self.scenario = Scenario("B", {"weather.clock": self.clock, "weather.stamps": self.stamps, **zone})
        self.zone = self.scenario["calendar.timezone"] if self.timezone else ""

    def place(self, latitude: float, longitude: float, elevation_m: float = 0.0) -> Place:
        """A place in standard time. With no time zone given, the first place's longitude settles it."""
        self.zone = self.zone or f"Etc/GMT{-round(longitude / 15):+d}"
        hours = standard_zone(self.zone, datetime.date.today().year).utcoffset(None) / MINUTE / 60
        if abs((longitude / 15 - hours + 12) % 24 - 12) > _MOST_HOURS_FROM_NOON:
            raise InputError(f"longitude {longitude:g} is far from {self.zone}; check its sign and the time zone")
        return Place(latitude, longitude, elevation_m, hours)

    def says_where(self, path: Path) -> None:
        """Note that a file's own place was used, if another was given."""
        if self._place_given:
            self.notes.append(f"{path.name}: says where it is, so --latitude and --longitude were not used for it")

    def coordinates(self, table: Table) -> pd.DataFrame:
        """Each row's latitude and longitude. An empty cell takes the one above it."""
        found, own = {}, True
        for name, (names, most) in _COORDINATES.items():
            column = next((column for column, heading in table.headings.items() if names & {*words(heading)}), name)
            found[name] = pd.Series(table.numbers(column, -most, most, needed=False)).ffill().bfill()
            if (stated := coordinate_in_titles(table, sorted(names), most)) is not None:
                found[name] = found[name].fillna(stated)
            if found[name].isna().any():
                if getattr(self, name) is None:
                    cure = "give --latitude and --longitude, or add those columns"
                    raise InputError(f"{table.path}: does not say where it is; {cure}")
                found[name], own = found[name].fillna(getattr(self, name)), False
        if own:
            self.says_where(table.path)
        return pd.DataFrame(found)


@dataclass
class Record:
    """One place's rows by their starts in standard time: °C, W/m², m/s of `wind_speed`, and length in `minutes`."""

    name: str
    path: Path
    place: Place
    rows: pd.DataFrame

    @property
    def step(self) -> int:
        """The shortest interval that divides an hour and holds a usual row."""
        return next(step for step in INTERVALS_MINUTES if step >= self.rows.minutes.median())

    @property
    def middles(self) -> pd.DatetimeIndex:
        return self.rows.index + pd.to_timedelta(self.rows.minutes.to_numpy() * 30, unit="s")

    def has(self, name: str) -> bool:
        return bool(self.rows[name].notna().any())

    def with_rows(self, **columns: object) -> "Record":
        return replace(self, rows=self.rows.assign(**columns))

    def means(self, step: int = 60, least_share: float = 0.5) -> pd.DataFrame:
        """Whole days of intervals of `step` minutes; NaN where rows cover less than `least_share` of one."""
        first_day, minutes = self.rows.index[0].normalize(), self.rows.minutes.to_numpy()
        first = ((self.rows.index - first_day) // MINUTE).to_numpy()
        days, found = int((first + minutes - 1).max()) // DAY_MINUTES + 1, {}
        for name, values in self.rows.drop(columns="minutes").items():
            grid = spread(first, minutes, values.to_numpy(dtype=float), days)
            grid = np.repeat(grid, np.lcm(grid.shape[1], DAY_MINUTES // step) // grid.shape[1], axis=1)
            grid = grid.reshape(days * DAY_MINUTES // step, -1)
            known = (~np.isnan(grid)).sum(axis=1)
            found[name] = np.nansum(grid, axis=1) / np.where(known >= least_share * grid.shape[1], known, np.nan)
        return pd.DataFrame(found, pd.date_range(first_day, periods=len(grid), freq=step * MINUTE, unit="us"))


def sun_over(place: Place, starts: pd.DatetimeIndex, step: int = 60) -> Sun:
    return sun_when(place, starts + step * MINUTE / 2)


def zoned(starts: pd.DatetimeIndex, place: Place) -> pd.DatetimeIndex:
    return starts.tz_localize(datetime.timezone(datetime.timedelta(hours=place.utc_offset_hours)))


def published_format(path: Path) -> tuple[str, str, int] | None:
    """A file's text, its format and the lines above it, unless it is a plain table."""
    try:
        text = read_text(path)
    except InputError:
        return None  # not text: the table reader knows what to do
    return (text, *found) if (found := format_of(text)) else None


def read_records(files: Files, reading: Reading, *, needs: str | None = "ghi", satellite: bool = False) -> list[Record]:
    """A record for each place in each file, all on one clock."""
    records: list[Record] = []
    for path in paths(files):
        known = published_format(path)
        records += [_published(path, *known, reading)] if known else _plain(path, reading, satellite)
    if lacking := [record for record in records if needs and not record.has(needs)]:
        raise InputError(f"{lacking[0].path}: has no values of {needs} for {lacking[0].name}; add that column, in W/m²")
    # Where standard time is off the hour, as in Adelaide, follow the rows: sharing them between hours would blur them.
    past = {minute for record in records for minute in record.rows.index.minute.unique()}
    if not reading.timezone and past == {30}:
        for record in records:
            record.rows.index += 30 * MINUTE
            record.place = replace(record.place, utc_offset_hours=record.place.utc_offset_hours + 0.5)
    return records


def _published(path: Path, text: str, name: str, above: int, reading: Reading) -> Record:
    rows, found = read_format(path, text, name, above, datetime.UTC), list[str]()
    place = reading.place(rows.latitude, rows.longitude, rows.elevation_m)
    reading.says_where(path)
    rows.timings = [
        replace(each, starts=each.starts + round(60 * place.utc_offset_hours) * MINUTE) for each in rows.timings
    ]
    timing = best_timing(rows, place, found)
    reading.notes += [f"{path.name}: {note}" for note in found]
    own, starts = timing.own_starts, timing.starts
    is_joined = own.max() - own.min() > pd.Timedelta(days=DAYS + 1) and not pd.Index(since_new_year(own)).has_duplicates
    if name == "EPW" or is_joined:
        minute = (since_new_year(own) + ((starts - own) // MINUTE).to_numpy()) % (DAYS * DAY_MINUTES)
        starts = (pd.Timestamp(TYPICAL_START) + pd.to_timedelta(minute, unit="min")).where(~is_leap_day(own))
    return _record(path.stem, rows, place, starts, timing)


def _plain(path: Path, reading: Reading, satellite: bool) -> Iterator[Record]:
    stamps, found = read_timed_table(path), list[str]()
    table = stamps.table
    if not any((columns := {name: find_column(table, name) for name in RANGES}).values()):
        raise InputError(f"{path}: has no column ghi (W/m²) or temp_air (°C); found {listed(table.headings.values())}")
    where = reading.coordinates(table)
    label = next((column for column in ("station", "station_id", "site", "name") if column in table), None)
    names = table.names(label) if label else where.round(2).groupby(list(where), sort=False).ngroup().to_numpy()
    groups = where.groupby(np.asarray(names), sort=False).indices
    minutes = np.zeros(len(table), dtype=np.int64)
    for own in groups.values():
        minutes[own] = replace(stamps, times=stamps.times[own]).minutes()
    values = {
        name: read_values(table, column, name, minutes, found) if column else np.full(len(table), np.nan)
        for name, column in columns.items()
    }
    wind = table.numbers("wind_speed", min(MISSING_CODES), max(MISSING_CODES), needed=False)
    values["wind_speed"] = np.where((wind >= 0) & (wind < 100), wind, np.nan)
    for name, own in groups.items():
        if (moved := (where.iloc[own] - where.iloc[own[0]]).abs().max(axis=1).to_numpy() > 0.01).any():
            table.refuse(own[moved.argmax()], label or "latitude", "an earlier row puts it at another place")
        place, mine = (
            reading.place(*where.iloc[own[0]]),
            replace(stamps, times=stamps.times[own], table=table.only(own)),
        )
        rows = Rows(path, place.latitude, place.longitude, 0, {key: each[own] for key, each in values.items()}, [])
        if satellite and columns["ghi"]:
            mine = replace(mine, marks="start", zone=mine.zone or (None if reading.clock else datetime.UTC))
        rows.timings = possible_timings(mine, reading.scenario, reading.zone, ~np.isnan(rows.values["ghi"]))
        timing = best_timing(rows, place, found)
        if not (mine.zone or reading.timezone or timing.in_utc):
            found.append(f"standard time was taken as UTC{place.utc_offset_hours:+g}; give --timezone if it is not")
        starts = timing.starts
        if satellite and columns["ghi"]:
            starts += pd.to_timedelta(scan_minutes(starts, place, path).round() - timing.minutes // 2, unit="min")
        cells = pd.DataFrame(rows.values).assign(start=starts).dropna(subset="start")
        if (clash := cells.duplicated("start") & ~cells.duplicated()).any():
            cure = "an earlier row has that time too; give --timezone and --clock local if they follow daylight saving"
            table.refuse(own[clash.idxmax()], stamps.column, cure)
        if copies := cells.duplicated().sum():
            found.append(f"{copies:,} rows repeat earlier ones, and were counted once")
        title = str(name) if label else path.stem if len(groups) == 1 else f"{place.latitude:g}, {place.longitude:g}"
        yield _record(title, rows, place, starts, timing)
    reading.notes += [f"{path.name}: {note}" for note in dict.fromkeys(found)]


def _record(name: str, rows: Rows, place: Place, starts: pd.DatetimeIndex, timing: Timing) -> Record:
    table = pd.DataFrame({"wind_speed": np.nan, **rows.values, "minutes": timing.minutes}, starts.as_unit("us"))
    table = table[table.index.notna() & ~table.index.duplicated()].sort_index()
    # A logger's rows drift, so a day's shortest step may be shorter than most of its rows last.
    gaps = np.append((table.index[1:] - table.index[:-1]) // MINUTE, table.minutes.iloc[-1])
    table["minutes"] = np.maximum(table.minutes, np.minimum(gaps, min(int(np.median(gaps)), 60)))
    return Record(name, rows.path, place, table)
