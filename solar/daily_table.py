"""Tables with a row a day, such as the Bureau of Meteorology's: light, and the lowest and highest temperature.

`peerwatt solar make` takes tables with a row a day, such as the Bureau of Meteorology's.

column : other headings : unit
------------------------------
`date` : `year`, `month` and `day` : a date
`ghi_mj_m2` : with `global`, `solar`, `radiation` or `exposure` : in the heading: MJ, kJ, J, kWh or Wh per m² or cm², or
    mean W/m²
`temp_min`, `temp_max` : `tmin`, `Maximum temperature` : °C, or °F or K if the heading says so
"""

from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, listed
from peerwatt.readers.tables import Table
from peerwatt.readers.time_axis import read_timed_table
from peerwatt.readers.weather.aligning import MISSING_CODES
from peerwatt.readers.weather.plain_table import read_values, watt_hours_in
from peerwatt.readers.words import words
from peerwatt.solar.daily import day_at
from peerwatt.solar.records import published_format
from peerwatt.solar.result import Floats

_LIGHT = {"ghi", "global", "solar", "radiation", "irradiation", "exposure", "insolation", "shortwave"}
_HEAT = {"temp", "temperature", "t", "t2m", "air"}
_OTHER = {"accumulation", "quality", "source", "flag", "clear", "diffuse", "direct", "dew", "soil"}
_EXTREMES = {"temp_min": ({"min", "minimum"}, "tmin"), "temp_max": ({"max", "maximum"}, "tmax")}
TWILIGHT_WH_M2 = 100  # light that reaches the ground while the sun is below the horizon


def daily_table(path: Path) -> tuple[Table, str, pd.DatetimeIndex] | None:
    """The table, the column of its dates and those dates, if it has a row a day."""
    if published_format(path):
        return None
    stamps = read_timed_table(path)
    steps = stamps.times.unique().sort_values().to_series().diff()
    if steps.median() < pd.Timedelta(hours=23):
        return None
    written = pd.DatetimeIndex([*map(stamps.as_written, range(len(stamps.table)))]) if stamps.zone else stamps.times
    return stamps.table, stamps.column, written.normalize()


def read_days(table: Table, column: str, dates: pd.DatetimeIndex, latitude: float, notes: list[str]) -> pd.DataFrame:
    """Those of `ghi_wh_m2`, `temp_min` and `temp_max` that the table has, by date."""
    said = {name: set(words(heading)) for name, heading in table.headings.items() if not _OTHER & {*words(heading)}}
    found, converted = {}, list[str]()
    if light := _one(table, "ghi", [name for name in said if said[name] & _LIGHT]):
        found["ghi_wh_m2"] = _totals(table, light, said[light], day_at(latitude, dates.day_of_year.to_numpy())[1])
    for name, (marks, short) in _EXTREMES.items():
        fitting = [each for each in said if short in said[each] or (said[each] & marks and said[each] & _HEAT)]
        if heat := _one(table, name, fitting):
            found[name] = read_values(table, heat, "temp_air", np.ones(len(table), dtype=np.int64), converted)
    if not found:
        names = listed(table.headings.values())
        raise InputError(f"{table.path}: has a row a day, but no column ghi_mj_m2, temp_min or temp_max; found {names}")
    days = pd.DataFrame(found).assign(date=dates.as_unit("us"))
    table.check(column, ~days.duplicated("date") | days.duplicated(), "an earlier row has that date too; keep one")
    if "temp_min" in found and heat:
        table.check(heat, ~(days.temp_max < days.temp_min - 5), "it is far below that day's minimum; check the columns")
    notes += [f"{table.path.name}: {note}" for note in converted]
    return days.drop_duplicates().set_index("date").sort_index()


def _one(table: Table, name: str, columns: list[str]) -> str | None:
    if len(columns) > 1:
        found = listed(table.headings[column] for column in columns)
        raise InputError(f"{table.path}: {found} could each be the day's {name}; keep one")
    return columns[0] if columns else None


def _totals(table: Table, column: str, said: set[str], above_air_wh_m2: Floats) -> Floats:
    if not (factor := watt_hours_in(said) or 24 * ("w" in said)):
        cure = "name it ghi_mj_m2, ghi_kwh_m2 or ghi_wh_m2"
        raise InputError(f"{table.path}: {table.headings[column]} does not give its unit; {cure}")
    raw = table.numbers(column, -(10**8), 10**8, needed=False)
    totals = np.where(np.isin(raw, MISSING_CODES), np.nan, raw) * factor
    table.check(column, ~(totals < 0), "give a total of zero or more, or leave it empty")
    cure = "that is more than the sun gives there on that day; check the unit and the latitude's sign"
    table.check(column, ~(totals > above_air_wh_m2 + TWILIGHT_WH_M2), cure)
    return totals
