"""What a rooftop PV system yields: Every (2020), section 5.6."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from peerwatt.core.compiled import Floats, Integers, threads
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.sunlight import Light, Sun, light_within_hours, plane_irradiance, sun_at, suns_at
from peerwatt.environment.weather import Weather

NOCT_C = 41
MODULE_EFFICIENCY = 0.176
POWER_PER_C = -0.0038
DELIVERED = 0.99 * 0.98 * 0.98 * 0.96 * 0.99  # after soiling, mismatch, DC wiring, inverter and AC wiring
_BLOCK = 250  # squared, the values worked on at once: few enough to stay in the cache


def output_per_kw(irradiance_w_m2: Floats, air_c: Floats) -> Floats:
    """AC kW for each kW of new panels, from the W/m² that pass the glass and the air's °C.

    `G / 1000 * (1 + POWER_PER_C * (cell - 25)) * DELIVERED`, with
    `cell = air + (NOCT - 20) * G / 800 * (1 - MODULE_EFFICIENCY)`.
    """
    cell_c = pvlib.temperature.ross(irradiance_w_m2, air_c, k=(NOCT_C - 20) * (1 - MODULE_EFFICIENCY) / 800)
    return pvlib.pvsystem.pvwatts_dc(irradiance_w_m2, cell_c, 1.0, POWER_PER_C) * DELIVERED


def ageing(year_of_life: Floats) -> Floats:
    """Output as a share of the output when new: zero before year 1, or where the year is NaN.

    >>> ageing(np.array([0, 1, 20, np.nan])).round(3).tolist()
    [0.0, 0.97, 0.837, 0.0]
    """
    return np.where(year_of_life >= 1, 0.97 - 0.007 * (year_of_life - 1), 0.0)


def lit_intervals(weather: Weather, year: DataYear) -> Integers:
    return np.flatnonzero(np.repeat(weather.light.ghi, year.per_day // 24) > 0)


def kwh_per_kw(
    weather: Weather,
    year: DataYear,
    intervals: Integers,
    tilt: Floats,
    azimuth: Floats,
    light: Light | None = None,
    sun: Sun | None = None,
) -> Floats:
    """The yield when new, `intervals` by orientations. Without the `light` of every interval, each has its hour's."""
    hours = intervals * year.interval_minutes // 60
    sun = Sun._make(column[intervals] for column in sun or sun_at(weather.place, year))
    light = Light._make(column[intervals if light else hours] for column in light or weather.light)
    if year.interval_minutes < 60:  # an hour's beam does not reach the part of it when the sun is down
        light = light._replace(dni=np.where(sun.zenith_deg > 90, 0, light.dni))
    irradiance = plane_irradiance(sun, light, tilt, azimuth)
    return output_per_kw(irradiance, weather.air_c[hours, None]) * year.interval_hours


def fill_modelled(
    kwh: Floats,
    row: NDArray[np.uint32],
    roofs: pd.DataFrame,
    weather: dict[str, Weather],
    year: DataYear,
    *,
    follow_sun: bool = False,
) -> None:
    """Write each lit interval's kWh when new into its `row`, by roofs' `site`, `pv_kw`, `tilt` and `azimuth`."""
    size_kw, tilt, azimuth = (roofs[name].to_numpy(dtype=float) for name in ("pv_kw", "tilt", "azimuth"))

    def fill(there: Weather, light: Light | None, sun: Sun, intervals: Integers, homes: Integers) -> None:
        yields = kwh_per_kw(there, year, intervals, tilt[homes], azimuth[homes], light, sun)
        kwh[row[intervals, None], homes] = yields * size_kw[homes]

    blocks = []
    suns = suns_at(tuple(there.place for there in weather.values()), year)
    for (site, there), sun in zip(weather.items(), suns, strict=True):
        homes = np.flatnonzero((roofs.site == site) & (size_kw > 0))
        lit = lit_intervals(there, year)
        light = light_within_hours(there.light, sun) if follow_sun and len(homes) else None
        for some_homes in np.array_split(homes, len(homes) // _BLOCK + 1) if len(homes) else ():
            parts = len(lit) * len(some_homes) // _BLOCK**2 + 1
            blocks += [(there, light, sun, intervals, some_homes) for intervals in np.array_split(lit, parts)]
    with ThreadPoolExecutor(threads()) as pool:
        list(pool.map(lambda block: fill(*block), blocks))
