"""Weather as a plain table: times, global irradiance and air temperature, and perhaps more.

column : other headings : unit
------------------------------
`timestamp` : any, or none: they are read as in every table : a date and time
`ghi` : with `global`, `irradiance` or `radiation` : W/m², or as the heading says: kW/m², or Wh, kWh, J, kJ or MJ per m²
    or cm² in the row's interval
`temp_air` : with `air`, `temp` or `temperature` : °C, or °F or K if the heading says so
`dni`, `dhi` (optional, as a pair) : with `normal`, `diffuse` : as `ghi`
`latitude`, `longitude` (optional) : `lat`, `lon` : degrees north and east

Open-Meteo's and NASA POWER's hourly CSV files read as such tables: the place, the offset from UTC and the units are
taken from the lines above the header. A table without its place takes `weather.latitude` and `weather.longitude`.

Offsets in the cells, or a zone in the heading such as `time (UTC)`, settle the clock. Otherwise rows that skip or
repeat an hour when the clocks change are on the local clock. The remaining choices (standard time or UTC; the start,
middle or end of an interval) go to the one that centres the brightest days on solar noon, and the notes say which. To
choose for yourself, set `weather.clock` (`standard`, `local` or `utc`) and `weather.stamps` (`start` or `end`).
"""

import datetime
import zoneinfo
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.environment.calendar import standard_zone
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.tables import Table
from peerwatt.readers.time_axis import PAST_START, Hints, TimeAxis, read_timed_table
from peerwatt.readers.weather.aligning import MISSING_CODES, RANGES, Rows, Timing
from peerwatt.readers.words import meanings, words

# The words that name each quantity, the surest first, and the words that make a column something else.
_NAMES = {
    "temp_air": (("air", "ambient", "dry", "drybulb", "tdry", "t2m"), ("temp", "temperature")),
    "ghi": (("ghi",), ("global",), ("irradiance", "irradiation", "radiation", "shortwave", "solar")),
    "dni": (("dni",), ("normal",)),
    "dhi": (("dhi",), ("diffuse",)),
}
_OTHER = {"clear", "clearsky", "dew", "wet", "module", "cell", "soil", "apparent", "pressure", "mass", "flag", "source"}
_OTHER |= {"tilted", "poa", "zenith", "azimuth", "angle", "elevation", "humidity", "time", "uncert", "density"}
_KEY = "weather.columns"
_TRANSLATED = {"temperature", "irradiance"}
_NOT_GLOBAL = {"direct", "diffuse", "beam", "normal", "dni", "dhi"}
_WATT_HOURS = {"wh": 1, "kwh": 1000, "j": 1 / 3600, "kj": 1 / 3.6, "mj": 1000 / 3.6}


def read_plain_table(path: Path, scenario: Scenario, timezone: str) -> Rows:
    """Read a table, with the scenario's `weather` keys for what it does not say."""
    named = dict(scenario[_KEY] or ())
    stamps = read_timed_table(path, Hints(_KEY, named, timezone))
    table, notes = stamps.table, list(stamps.table.notes)
    columns = {
        name: table.column_named(named[name][0], _KEY) if name in named else find_column(table, name) for name in RANGES
    }
    if not (columns["ghi"] or (columns["dni"] and columns["dhi"])) or not columns["temp_air"]:
        needs = "needs the columns ghi (W/m²) and temp_air (°C), or to be an EPW, TMY3, PVGIS, NSRDB or SAM file"
        cure = f'set {_KEY} = {{ ghi = "?", temp_air = "?" }}, with their headings'
        raise InputError(f"{needs}; found {table.seen()}", place=path, hint=cure, key=_KEY)
    minutes = stamps.minutes()
    values = {
        name: read_values(table, column, name, minutes, notes) if column else np.full(len(table), np.nan)
        for name, column in columns.items()
    }
    latitude = _coordinate(table, ("latitude", "lat"), 90, scenario)
    longitude = _coordinate(table, ("longitude", "lon", "long", "lng"), 180, scenario)
    if not scenario["weather.clock"] and any("LST" in cell.split() for row in table.titles for cell in row):
        stamps.zone = datetime.timezone(datetime.timedelta(hours=round(longitude / 15)))  # local solar time
    timings = possible_timings(
        stamps, scenario, timezone, ~np.isnan(light := values["ghi" if columns["ghi"] else "dhi"])
    )
    cure = "give the weather of one place, and set weather.clock if the times follow daylight saving"
    stamps.check_repeats(timings[0].starts, light, cure, notes)
    return Rows(path, latitude, longitude, 0.0, values, timings, notes)


def find_column(table: Table, name: str) -> str | None:
    unwanted = _OTHER | (_NOT_GLOBAL if name == "ghi" else set())
    said = {name: {*words(text := table.described(name)), *meanings(text) & _TRANSLATED} for name in table.headings}
    for names in _NAMES[name]:
        columns = [column for column in said if said[column] & set(names) and not said[column] & unwanted]
        if len(columns) > 1 and name not in columns:
            found = listed(table.headings[column] for column in columns)
            cure = f"name the right one {name}, or in a scenario set {_KEY}.{name} to it"
            raise InputError(f"{found} could each be {name}", place=table.path, hint=cure, key=_KEY)
        if columns:
            return name if name in columns else columns[0]
    return None


def read_values(
    table: Table, column: str, name: str, minutes: NDArray[np.int64], notes: list[str]
) -> NDArray[np.float64]:
    """A column in °C or W/m², from the unit in its heading."""
    raw = table.numbers(column, -(10**8), 10**8, needed=False)
    values = raw = np.where(np.isin(raw, MISSING_CODES), np.nan, raw)
    said, unit = set(words(table.described(column))), "°C" if name == "temp_air" else "W/m²"
    if name == "temp_air":
        values = (raw - 32) / 1.8 if said & {"f", "degf", "fahrenheit"} else raw
        values = raw - 273.15 if said & {"k", "kelvin"} else values
    elif factor := watt_hours_in(said):
        values = raw * factor * 60 / minutes
    elif "kw" in said:
        values = raw * 1000
    if not np.allclose(values, raw, equal_nan=True):
        notes.append(f"{table.headings[column]} was converted to {unit}")
    least, most = RANGES[name]
    cure = f"give from {least} to {most} {unit}, or put the unit in the heading"
    table.check(column, ~((values < least) | (values > most)), cure)
    return values


def watt_hours_in(said: set[str]) -> float | None:
    """The Wh/m² in the unit of energy that a heading's words name, if they name one."""
    if not (energy := said & _WATT_HOURS.keys()):
        return None
    return _WATT_HOURS[min(energy)] * (10_000 if said & {"cm", "cm2", "cm²"} else 1)


def coordinate_in_titles(table: Table, names: Iterable[str], most: int) -> float | None:
    """Degrees north or east, if a line above the header gives them."""
    if found := table.stated("|".join(names), r"[-+]?\d+(?:[.,]\d+)?(?:°? ?[NSEW]\b|(?=°?(?:\s|$)))"):
        degrees = float(found.rstrip("° NSEW").replace(",", ".")) * (-1 if found[-1] in "SW" else 1)
        return degrees if abs(degrees) <= most else None
    return None


def _coordinate(table: Table, names: tuple[str, ...], most: int, scenario: Scenario) -> float:
    if column := next((column for column, heading in table.headings.items() if set(words(heading)) & set(names)), None):
        values = table.numbers(column, -most, most, needed=False)
        if len(known := values[~np.isnan(values)]):
            table.check(column, ~(np.abs(values - known[0]) > 0.01), "give the weather of one place in each file")
            return float(known[0])
    if (given := coordinate_in_titles(table, names, most)) is not None:
        return given
    if (value := scenario[f"weather.{names[0]}"]) is None:
        raise InputError(
            f"{table.path}: does not say where it is; set weather.latitude and weather.longitude, "
            "or add the columns latitude and longitude"
        )
    return float(value)


def possible_timings(stamps: TimeAxis, scenario: Scenario, timezone: str, has_value: NDArray[np.bool_]) -> list[Timing]:
    clocks: dict[str, datetime.tzinfo] = {
        "standard": standard_zone(timezone, stamps.times.max().year),
        "utc": datetime.UTC,
        "local": zoneinfo.ZoneInfo(timezone),
    }
    named = {"standard": "in standard time", "utc": "in UTC", "local": f"on the clock of {timezone}"}
    if stamps.zone:
        zones = {"in the zone that the file gives": stamps.zone}
    elif clock := scenario["weather.clock"] or ("local" if stamps.seem_local(timezone, has_value) else None):
        zones = {named[clock]: clocks[clock]}
    else:
        zones = {named[clock]: clocks[clock] for clock in ("standard", "utc")}
    marks = ["end", "start", "middle"] if stamps.seem_ends(timezone) else ["start", "end", "middle"]
    if given := scenario["weather.stamps"] or stamps.marks:
        marks = [given]
    timings = []
    for where, zone in zones.items():
        for mark in marks:
            starts, minutes = stamps.starts(timezone, mark, zone)
            own_starts = stamps.times - pd.to_timedelta(np.floor(minutes * PAST_START[mark]), unit="min")
            in_utc = where == named["utc"]
            timings.append(Timing(f"the {mark} of each interval, {where}", own_starts, starts, minutes, in_utc))
    return timings
