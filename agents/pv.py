"""What a rooftop PV system yields: Every (2020), section 5.6."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pvlib

from peerwatt.environment.calendar import DataYear
from peerwatt.environment.compiled import Floats, Integers, threads
from peerwatt.environment.sunlight import Light, Sun, plane_irradiance, sun_at
from peerwatt.environment.weather import Weather

NOCT_C = 41
MODULE_EFFICIENCY = 0.176
POWER_PER_C = -0.0038
DELIVERED = 0.99 * 0.98 * 0.98 * 0.96 * 0.99  # after soiling, mismatch, DC wiring, inverter and AC wiring
_CELLS_AT_ONCE = 200_000


def output_per_kw(irradiance_w_m2: Floats, air_c: Floats) -> Floats:
    """AC kW for each kW of new panels."""
    cell_c = pvlib.temperature.ross(irradiance_w_m2, air_c, k=(NOCT_C - 20) * (1 - MODULE_EFFICIENCY) / 800)
    return pvlib.pvsystem.pvwatts_dc(irradiance_w_m2, cell_c, 1.0, POWER_PER_C) * DELIVERED


def ageing(year_of_life: Floats) -> Floats:
    """Output as a share of the output when new: zero before year 1, or where the year is NaN.

    >>> ageing(np.array([0, 1, 20, np.nan])).round(3).tolist()
    [0.0, 0.97, 0.837, 0.0]
    """
    return np.where(year_of_life >= 1, 0.97 - 0.007 * (year_of_life - 1), 0.0)


def modelled_kwh(roofs: pd.DataFrame, weather: dict[str, Weather], year: DataYear) -> Floats:
    """kWh when new, intervals by roofs, from their `site`, `pv_kw`, `tilt` and `azimuth`; zero with no size."""
    kwh = np.zeros((len(year), len(roofs)))
    with ThreadPoolExecutor(threads()) as pool:
        for site, there in weather.items():
            columns = np.flatnonzero((roofs.site == site) & (roofs.pv_kw > 0))
            if len(columns):
                _fill_site(kwh, columns, roofs.iloc[columns], there, year, pool)
    return kwh


def lit_intervals(weather: Weather, year: DataYear) -> Integers:
    return np.flatnonzero(np.repeat(weather.light.ghi, year.per_day // 24) > 0)


def kwh_per_kw(weather: Weather, year: DataYear, intervals: Integers, tilt: Floats, azimuth: Floats) -> Floats:
    """The yield when new, `intervals` by orientations."""
    hours = intervals * year.interval_minutes // 60
    sun = Sun._make(column[intervals] for column in sun_at(weather.place, year))
    irradiance = plane_irradiance(sun, Light._make(column[hours] for column in weather.light), tilt, azimuth)
    return output_per_kw(irradiance, weather.air_c[hours, None]) * year.interval_hours


def _fill_site(
    kwh: Floats, columns: Integers, roofs: pd.DataFrame, weather: Weather, year: DataYear, pool: ThreadPoolExecutor
) -> None:
    size_kw, tilt, azimuth = (roofs[name].to_numpy(dtype=float) for name in ("pv_kw", "tilt", "azimuth"))

    def fill(rows: Integers) -> None:
        kwh[rows[:, None], columns] = kwh_per_kw(weather, year, rows, tilt, azimuth) * size_kw

    lit = lit_intervals(weather, year)
    first, *others = np.array_split(lit, len(lit) * len(columns) // _CELLS_AT_ONCE + 1)
    fill(first)  # alone, so that the tables of reflection are made once
    list(pool.map(fill, others))
