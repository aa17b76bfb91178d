"""The scenario's weather files: telling their formats apart, and doubting what they say."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from peerwatt.core.errors import InputError
from peerwatt.core.text_files import read_text
from peerwatt.environment.calendar import DataYear, standard_zone
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.sunlight import sun_at
from peerwatt.environment.weather import Weather
from peerwatt.readers.weather.aligning import align
from peerwatt.readers.weather.formats import format_of, read_format
from peerwatt.readers.weather.plain_table import read_plain_table
from peerwatt.readers.words import composed

WEATHER_OPTIONS = ("weather.latitude", "weather.longitude", "weather.stamps", "weather.clock", "weather.columns")
_NIGHT_ZENITH_DEG = 98  # at mid-hour: the sun is then down for the whole hour
_MOST_AT_NIGHT = 0.002  # of the year's light
_MOST_HOURS_FROM_NOON = 3.5  # western China is three hours from its clock
_USUAL_KWH_M2 = (400, 3000)


def read_sites(scenario: Scenario, year: DataYear, notes: list[str]) -> dict[str, Weather]:
    """The given sites, each named after its file."""
    weather = {}
    for path in map(Path, scenario["weather.files"] or ()):
        if (site := composed(path.stem)) in weather:
            raise InputError(f"weather.files has two files named {site}; sites take their files' names, so rename one")
        weather[site] = _read(path, scenario, year, notes)
        notes.extend(f"{path.name}: {doubt}" for doubt in _doubts(weather[site], year))
    if not weather and scenario["weather.latitude"] is None and not year.timezone.startswith("Australia/"):
        notes.append(
            f"calendar.timezone is {year.timezone}, but generated weather is Sydney's, with summer in January; "
            "set weather.files, or weather.latitude and longitude, to model PV anywhere else"
        )
    return weather


def read_epw(file: str | Path, year: DataYear, notes: list[str]) -> Weather:
    """Read an EPW file, and match it to `year` by month and day."""
    path = Path(file)
    text = read_text(path)
    if not (found := format_of(text)) or found[0] != "EPW":
        raise InputError(f"{path}: is not an EPW file, whose first line starts with LOCATION and a comma")
    return align(read_format(path, text, *found, standard_zone(year.timezone, year.start.year)), year, notes)


def _read(path: Path, scenario: Scenario, year: DataYear, notes: list[str]) -> Weather:
    try:
        text = read_text(path)
    except InputError:
        text = ""  # not text: the table reader knows what to do
    if found := format_of(text):
        return align(read_format(path, text, *found, standard_zone(year.timezone, year.start.year)), year, notes)
    if path.suffix.casefold() == ".epw":
        return read_epw(path, year, notes)
    return align(read_plain_table(path, scenario, year.timezone), year, notes)


def _doubts(weather: Weather, year: DataYear) -> Iterator[str]:
    place, ghi = weather.place, weather.light.ghi
    night = sun_at(place, DataYear(year.start, 60, year.timezone)).zenith_deg > _NIGHT_ZENITH_DEG
    if ghi[night].sum() > _MOST_AT_NIGHT * ghi.sum():
        yield (
            f"the sun shines at night: {ghi[night].sum() / ghi.sum():.1%} of the light comes while it is down at "
            f"{place.latitude:g}, {place.longitude:g}; check the place and the file's time zone, or for a plain table "
            "weather.clock, weather.stamps and calendar.timezone"
        )
    noon = (12 + place.utc_offset_hours - place.longitude / 15) % 24
    if np.abs(noon - 12) > _MOST_HOURS_FROM_NOON:
        yield (
            f"its sun is highest at about {round(noon) % 24:02}:00 in {year.timezone}, the zone of the loads and "
            "tariffs; set calendar.timezone to the site's zone"
        )
    if not _USUAL_KWH_M2[0] <= (kwh := ghi.sum() / 1000) <= _USUAL_KWH_M2[1]:
        yield f"its light adds up to {kwh:,.4g} kWh/m² a year, which no place has; check that the unit is W/m²"
