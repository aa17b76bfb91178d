"""A site's weather over the data year, and reading it from an EPW file."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from peerwatt.environment.calendar import DAYS, DataYear, day_of_year, standard_zone
from peerwatt.environment.errors import InputError
from peerwatt.environment.gaps import fill_gaps
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.sunlight import Light, Place, split_global, sun_at
from peerwatt.environment.text_files import read_text

WEATHER_OPTIONS = ("weather.latitude", "weather.longitude", "weather.stamps", "weather.clock")
_HEADER_LINES = 8
_FIELDS = 35
# Each quantity's plausible range, and EPW's code for a missing value.
_QUANTITIES = {"temp_air": (-90, 70, 99.9), "ghi": (0, 2000, 9999), "dni": (0, 2000, 9999), "dhi": (0, 2000, 9999)}


@dataclass
class Weather:
    """One value for each hour of the data year, in standard time."""

    place: Place
    light: Light
    air_c: NDArray[np.float64]


def read_sites(scenario: Scenario, year: DataYear, notes: list[str]) -> dict[str, Weather]:
    """The given sites, each named after its file."""
    weather = {}
    for file in scenario["weather.files"] or ():
        if (site := Path(file).stem) in weather:
            raise InputError(f"weather.files has two files named {site}; sites take their files' names, so rename one")
        weather[site] = read_epw(file, year, notes)
    return weather


def read_epw(file: str, year: DataYear, notes: list[str]) -> Weather:
    """Read an hourly EPW file, and match it to `year` by month and day."""
    path = Path(file)
    data, place = _parse(path)
    hours = _hours_of_year(path, data)
    columns = {name: _column(path, data, name, hours, notes) for name in _QUANTITIES}
    for name in ("temp_air", "ghi"):
        if np.isnan(columns[name]).any():
            raise InputError(f"{path}: has no values of {name}; PV needs air temperature and global irradiance")
    air_c, ghi, dni, dhi = (columns[name][day_of_year(year.days)].ravel() for name in _QUANTITIES)
    light = Light(ghi, dni, dhi)
    if not (dni > 0).any() or not (dhi > 0).any():
        light = split_global(ghi, sun_at(place, DataYear(year.start, 60, year.timezone)))
        notes.append(f"{path.name}: beam and diffuse light were estimated from the global irradiance")
    zone = standard_zone(year.timezone, year.start.year)
    if zone.utcoffset(None).total_seconds() != place.utc_offset_hours * 3600:
        notes.append(
            f"{path.name}: its hours are UTC{place.utc_offset_hours:+g} and were taken as local time, but tariff "
            f"windows follow the clock of {year.timezone}, {zone}; set calendar.timezone if that is wrong"
        )
    return Weather(place, light, air_c)


def _parse(path: Path) -> tuple[pd.DataFrame, Place]:
    """pvlib's reading of the file, with the line number of each row."""
    lines = {number: line for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip(", \t")}
    rows = [[cell.strip() for cell in next(csv.reader([line]))] for line in lines.values()]
    if not rows or rows[0][0].upper() != "LOCATION":
        raise InputError(f"{path}: is not an EPW file, whose first line starts with LOCATION and a comma")
    numbers = list(lines)[_HEADER_LINES:]
    for number, row in zip(numbers, rows[_HEADER_LINES:], strict=True):
        if len(row) < 16 or not all(cell.isdigit() for cell in row[:4]):
            raise InputError(f"{path}, line {number}: an EPW row has year, month, day, hour and 12 or more fields")
    # Only the location and the rows matter; comments with stray quotes would upset the parser.
    location = ",".join(cell.replace(",", " ") for cell in rows[0])
    body = [",".join((row + [""] * _FIELDS)[:_FIELDS]) for row in rows[_HEADER_LINES:]]
    text = "\n".join([location, *["," * (_FIELDS - 1)] * (_HEADER_LINES - 1), *body])
    try:
        data, meta = pvlib.iotools.read_epw(io.StringIO(text), coerce_year=2000)
        place = Place(meta["latitude"], meta["longitude"], meta["altitude"], meta["TZ"])
    except (ValueError, KeyError) as error:
        raise InputError(f"{path}: cannot be read as EPW: {str(error).splitlines()[0]}") from None
    if not (abs(place.latitude) <= 90 and abs(place.longitude) <= 180 and abs(place.utc_offset_hours) <= 14):
        raise InputError(f"{path}, line 1: latitude, longitude or time zone is out of range")
    return data.assign(line=numbers).loc[~((data.month == 2) & (data.day == 29))], place


def _hours_of_year(path: Path, data: pd.DataFrame) -> NDArray[np.int64]:
    hours = day_of_year(data.index) * 24 + data.index.hour.to_numpy()
    if (repeated := pd.Index(hours).duplicated()).any():
        line = data.line.iloc[repeated.argmax()]
        raise InputError(f"{path}, line {line}: repeats an earlier hour; give one row for each hour of one year")
    if len(hours) < DAYS * 24 * 0.9:
        raise InputError(f"{path}: has {len(hours):,} hours; give a whole year of {DAYS * 24:,}")
    return hours


def _column(
    path: Path, data: pd.DataFrame, name: str, hours: NDArray[np.int64], notes: list[str]
) -> NDArray[np.float64]:
    """One quantity, days by hours from 1 January, with gaps filled; all NaN if the file has none of it."""
    least, most, missing_code = _QUANTITIES[name]
    values = pd.to_numeric(data[name], errors="coerce").to_numpy(dtype=float)
    missing = data[name].isna().to_numpy() | (values == missing_code)
    if (bad := ~missing & ~((values >= least) & (values <= most))).any():
        line, found = data.line.iloc[bad.argmax()], data[name].iloc[bad.argmax()]
        raise InputError(f"{path}, line {line}: {name} is {found}; give a number from {least} to {most}")
    by_day = np.full((DAYS, 24), np.nan)
    by_day.flat[hours[~missing]] = values[~missing]
    try:
        if not missing.all() and (filled := fill_gaps(by_day, stride_days=1)):
            notes.append(f"{path.name}: filled {filled:,} missing hours of {name} from the days either side")
    except ValueError as cause:
        raise InputError(f"{path}: {name} {cause}") from None
    return by_day
