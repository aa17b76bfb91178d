"""The published weather formats. pvlib parses them, once the marks of editors and spreadsheets are removed.

The format is told from a file's contents.

format : its times are
----------------------
EPW : the end of each hour, in the file's standard time
TMY3 : the same
PVGIS typical year: CSV, JSON or EPW : UTC, with the light measured at the file's irradiance time offset. PVGIS's EPW is
    in UTC although it names a local zone
PVGIS hourly series: CSV or JSON : the moment of measurement, in UTC. Download it for a fixed panel at slope 0; any
    other is refused
NSRDB and SAM CSV : in the file's time zone: the moment of measurement, or with no `Minute` column the start of each
    hour. Another reading is taken if the sun clearly favours it
a plain table : as in a plain weather table

Give a download whole, with the lines above its columns. TMY2 and SolarAnywhere's own format are not read.
"""

import csv
import datetime
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS
from peerwatt.readers.tables import plain
from peerwatt.readers.time_axis import MINUTE, PAST_START
from peerwatt.readers.weather.aligning import MISSING_CODES, RANGES, Rows, Timing

_EPW_HEADER_LINES, _EPW_FIELDS, _EPW_NO_TEMPERATURE = 8, 35, 99.9
_OPENING_LINES = 20
_THOUSANDS_POINT = re.compile(r"^([1-9])\.(?=\d{3}(?:,|$))")
_SAM_NAMES = {
    **{name.casefold(): name for name in ("Year", "Month", "Day", "Hour", "Minute")},
    **dict.fromkeys(("ghi", "gh", "global", "global_horizontal", "global_horizontal_irradiance"), "ghi"),
    **dict.fromkeys(("dni", "dn", "beam", "direct_normal", "direct_normal_irradiance"), "dni"),
    **dict.fromkeys(("dhi", "df", "diffuse", "diffuse_horizontal", "diffuse_horizontal_irradiance"), "dhi"),
    **dict.fromkeys(("temperature", "tdry", "temp", "dry_bulb", "dry_bulb_temp", "ambient"), "temp_air"),
}
_SAM_PLACE = (("latitude", "lat"), ("longitude", "lon", "long", "lng"), ("time_zone", "tz", "timezone"))


@dataclass
class _File:
    path: Path
    text: str
    lines: list[int]  # the number of each row that is not blank, from the format's first
    rows: list[list[str]]
    standard_hours: float  # the loads' offset from UTC


_Place = tuple[float, float, float, float]  # latitude, longitude, elevation and the times' offset from UTC


def format_of(text: str) -> tuple[str, int] | None:
    """The format that a text is in, and the number of lines above its first."""
    if text.lstrip().startswith("{"):
        return "PVGIS", 0
    lines = text.split("\n", _OPENING_LINES)[:_OPENING_LINES]
    opening = [
        (above, [plain(cell.strip('" ')) for cell in re.split("[,;\t]", line)]) for above, line in enumerate(lines)
    ]
    opening = [(above, cells) for above, cells in opening if any(cells)]
    for place, (above, cells) in enumerate(opening):
        later = [row for _, row in opening[place + 1 : place + 3]] + [[""]] * 2
        if cells[0] == "location" and len(cells) >= 10 and any(cell.lstrip("_")[:1].isdigit() for cell in cells[6:8]):
            return "EPW", above
        if cells[0].startswith("latitude_decimal_degrees"):
            return "PVGIS", above
        if later[0][0] == "date_mm/dd/yyyy":
            return "TMY3", above
        if set(_SAM_PLACE[0]) & set(cells) and {"month", "day", "hour"} <= set(later[1]):
            return "SAM CSV", above
    return None


def read_format(path: Path, text: str, name: str, above: int, standard: datetime.timezone) -> Rows:
    """Read a text that `format_of` has recognised."""
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if number > above and line.strip(",; \t")}
    typical = list(lines.values())[len(lines) // 2]
    delimiter = max(",;\t", key=lambda mark: typical.count(mark) * (1 if mark == "," else 2))
    mark = "," if delimiter != "," and "," in typical else "."
    rows: list[list[str]] = []
    try:
        rows = [] if text.lstrip().startswith("{") else [_cells(line, delimiter, mark) for line in lines.values()]
        return _READERS[name](_File(path, text, list(lines), rows, standard.utcoffset(None) / MINUTE / 60))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, csv.Error) as error:
        if cell := re.search(r"(?:to float|base 10): b?'(.+?)(?:\\n)?'$", str(error)):
            for number, row in zip(lines, rows, strict=False):
                if cell[1] in row:
                    raise InputError(f"{path}, line {number}: has {cell[1][:60]!r}; give a number") from None
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path}: cannot be read as {name}: {cause}; give the file as it was downloaded") from None


def _cells(line: str, delimiter: str, decimal_mark: str) -> list[str]:
    """A line's cells with decimal points and no other commas, less any empty ones at its end."""
    line = line.rstrip(f"{delimiter} ").replace("\u2212", "-")
    cells = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
    if decimal_mark == ",":
        return [_THOUSANDS_POINT.sub(r"\1", cell.strip()).replace(",", ".") for cell in cells]
    return [cell.strip().replace(",", "") for cell in cells]


def _text(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(map(",".join, rows)) + "\n"


def _rows(
    file: _File, data: pd.DataFrame, lines: Sequence[int] | None, place: _Place, past_start: dict[str, float]
) -> Rows:
    """Check what pvlib read. `past_start`: for each way to read the times, how many minutes into a row they lie."""

    def refuse(row: int, cause: str) -> InputError:
        return InputError(f"{file.path}, {f'line {lines[row]}' if lines else f'at {times[row]}'}: {cause}")

    latitude, longitude, elevation_m, zone_hours = place
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(zone_hours) <= 14):
        raise InputError(f"{file.path}, line {file.lines[0]}: latitude, longitude or time zone is out of range")
    times = pd.DatetimeIndex(data.index).tz_localize(None).as_unit("us")
    if (repeated := times.duplicated()).any():
        raise refuse(int(repeated.argmax()), "repeats an earlier hour; give one row for each time")
    values = {}
    for name, (least, most) in RANGES.items():
        cells = data[name] if name in data else pd.Series(np.nan, data.index)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        missing = cells.isna().to_numpy() | np.isin(
            numbers, (*MISSING_CODES, _EPW_NO_TEMPERATURE if most < 99 else 9999)
        )
        if (bad := ~missing & ~((numbers >= least) & (numbers <= most))).any():
            raise refuse(
                int(bad.argmax()), f"{name} is {cells.iloc[bad.argmax()]}; give a number from {least} to {most}"
            )
        values[name] = np.where(missing, np.nan, numbers)
    minutes, shift = np.full(len(times), _step(times)), round(60 * (file.standard_hours - zone_hours))
    timings = [
        Timing(words, times, times + (shift - round(past)) * MINUTE, minutes) for words, past in past_start.items()
    ]
    moved = f"its times were moved from UTC{zone_hours:+g} to the loads' standard time, UTC{file.standard_hours:+g}"
    return Rows(file.path, latitude, longitude, elevation_m, values, timings, [moved] if shift else [])


def _step(times: pd.DatetimeIndex) -> int:
    steps = pd.Series(np.abs((times[1:] - times[:-1]) // MINUTE))
    if not 1 <= (step := int(steps.mode().min()) if len(steps) else 60) <= 60:
        raise ValueError(f"its rows are {step} minutes apart, and should be 1 to 60")
    return step


def _epw(file: _File) -> Rows:
    lines, body = file.lines[_EPW_HEADER_LINES:], file.rows[_EPW_HEADER_LINES:]
    for number, row in zip(lines, body, strict=True):
        if len(row) < 16 or not all(cell.isdigit() for cell in row[:4]):
            raise InputError(f"{file.path}, line {number}: an EPW row has year, month, day, hour and 12 or more fields")
    # Only the location and the rows matter; comments with stray quotes would upset the parser.
    padded = [(row + [""] * _EPW_FIELDS)[:_EPW_FIELDS] for row in [*[[]] * (_EPW_HEADER_LINES - 1), *body]]
    data, meta = pvlib.iotools.read_epw(io.StringIO(_text([file.rows[0], *padded])), coerce_year=2000)
    place = meta["latitude"], meta["longitude"], meta["altitude"]
    offset = re.search(r"Irradiance Time Offset \(h\): *(-?[\d.]+)", _text(file.rows[:_EPW_HEADER_LINES]))
    if offset or file.rows[0][1:5] == ["unknown", "-", "unknown", "ECMWF/ERA"]:
        # PVGIS names the local zone but writes UTC, and counts its offset from the end of the hour.
        return _rows(file, data, lines, (*place, 0), _pvgis_moments(float(offset[1]) + 1 if offset else None))
    data.index = data.index.tz_localize(None)
    per_hour = file.rows[_EPW_HEADER_LINES - 1][2:3]
    if per_hour and per_hour[0].isdigit() and 1 < int(per_hour[0]) <= 60:
        data.index += pd.to_timedelta(data.groupby(level=0).cumcount().to_numpy() * 60 // int(per_hour[0]), unit="min")
    return _rows(file, data, lines, (*place, meta["TZ"]), {"": 0})


def _tmy3(file: _File) -> Rows:
    data, meta = pvlib.iotools.read_tmy3(io.StringIO(_text(file.rows)), map_variables=True)
    # pvlib moves 28 February 24:00 of a leap year to 1 March, so an hour before its times is not always the start.
    days = pd.to_datetime(data["Date (MM/DD/YYYY)"].to_numpy(), format="%m/%d/%Y")
    hours = data["Time (HH:MM)"].str.partition(":")[0].astype(int).to_numpy()
    data.index = days + pd.to_timedelta(hours - 1, unit="h")
    place = meta["latitude"], meta["longitude"], meta["altitude"], meta["TZ"]
    return _rows(file, data, file.lines[2:], place, {"": 0})


def _sam(file: _File) -> Rows:
    """NSRDB's files, and the looser kin that SAM accepts, which are first put into NSRDB's form."""
    about = dict(zip(map(plain, file.rows[0]), file.rows[1], strict=False))
    latitude, longitude, zone_hours = (float(about[next(filter(about.get, names), names[0])]) for names in _SAM_PLACE)
    columns = {_SAM_NAMES[name]: at for at, name in enumerate(map(plain, file.rows[2])) if name in _SAM_NAMES}
    first = 3 if any(map(str.isdigit, file.rows[3])) else 4  # units may follow the names
    body = [[row[at] if at < len(row) else "" for at in columns.values()] for row in file.rows[first:]]
    head = [["Latitude", "Longitude", "Elevation", "Time Zone", "Local Time Zone"], ["0"] * 5]
    minute = [] if "Minute" in columns else ["0"]
    text = _text([*head, [*columns, *["Minute"] * len(minute)], *(row + minute for row in body)])
    data, _ = pvlib.iotools.read_nsrdb_psm4(io.StringIO(text), map_variables=False)
    # NSRDB's values are of a moment, and a file with no minutes has the means of hours.
    marks = ("start", "end") if minute else ("middle", "start", "end")
    past_start = {f"the {mark} of each interval": PAST_START[mark] * _step(data.index) for mark in marks}
    place = latitude, longitude, float(about.get("elevation") or 0), zone_hours
    return _rows(file, data, file.lines[first:], place, past_start)


def _pvgis(file: _File) -> Rows:
    kind, text = ("csv", _text(file.rows)) if file.rows else ("json", file.text)
    lines = [number for number, row in zip(file.lines, file.rows, strict=False) if re.match(r"\d{8}:", row[0])]
    if is_typical := "time(UTC)" in text:
        if file.rows and len(lines) != DAYS * 24:
            raise ValueError(f"it has {len(lines):,} hours, and a typical year has {DAYS * 24:,}")
        data, meta = pvlib.iotools.read_pvgis_tmy(io.BytesIO(text.encode()), kind, map_variables=True)
    else:
        # pvlib knows the end of the rows by the blank line before the legend.
        text = re.sub(r"(?m)^(\d{8}:.*\n)(?!\d)", r"\1\n", text)
        data, meta = pvlib.iotools.read_pvgis_hourly(io.StringIO(text), kind, map_variables=True)
        data = _horizontal(file.path, data, meta["inputs"])
    site = meta["inputs"].get("location", meta["inputs"])
    offset = site.get("irradiance_time_offset", site.get("irradiance time offset")) if is_typical else 0
    place = site["latitude"], site["longitude"], site["elevation"], 0
    return _rows(file, data, lines, place, _pvgis_moments(offset))


def _pvgis_moments(offset_hours: float | None) -> dict[str, float]:
    """PVGIS gives the light at a moment `offset_hours` after a row's time. Older files do not say how long after."""
    after = (10, 30, 45, -30) if offset_hours is None else (60 * offset_hours,)
    return {f"{minutes:g} minutes before the light was measured": 30 - minutes for minutes in after}


def _horizontal(path: Path, data: pd.DataFrame, inputs: dict) -> pd.DataFrame:
    """PVGIS's hourly series is of the light on a panel, which is the weather's only if the panel lies flat."""
    slope = inputs.get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value", inputs.get("Slope"))
    if not re.match(r"0(?:\.0*)?(?: |$)", str(slope)):
        raise InputError(f"{path}: has the light on a tilted or tracking panel; download it again, fixed at slope 0")
    if "poa_global" in data:
        return data.assign(ghi=data.poa_global)
    height = np.sin(np.radians(data.solar_elevation))
    dni = (data.poa_direct / height.where(height > 0.02, np.inf)).clip(upper=RANGES["dni"][1])
    return data.assign(ghi=data.poa_direct + data.poa_sky_diffuse, dhi=data.poa_sky_diffuse, dni=dni)


_READERS: dict[str, Callable[[_File], Rows]] = {"EPW": _epw, "TMY3": _tmy3, "SAM CSV": _sam, "PVGIS": _pvgis}
