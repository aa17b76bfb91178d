"""Where the sun is, how its light splits into beam and diffuse, and how much of it enters a tilted panel."""

import datetime
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from peerwatt.environment.calendar import DataYear

ALBEDO = 0.2
# Every (2020), table 8.1: constant, hourly clearness, solar time, altitude, daily clearness, variability.
_BRL = (-7.108, 9.598, 0.01416, -0.00743, 2.813, -0.343)
_LOWEST_BEAM_DEG = 3
_TILT_STEP_DEG = 2.5


@dataclass(frozen=True)
class Place:
    latitude: float
    longitude: float
    elevation_m: float
    utc_offset_hours: float


class Sun(NamedTuple):
    """The sun at the middle of each interval."""

    zenith_deg: NDArray[np.float64]
    azimuth_deg: NDArray[np.float64]
    solar_hour: NDArray[np.float64]
    extraterrestrial_w_m2: NDArray[np.float64]

    @property
    def height(self) -> NDArray[np.float64]:
        """The sine of its altitude, zero at night."""
        return np.maximum(np.cos(np.radians(self.zenith_deg)), 0)


class Light(NamedTuple):
    """Mean irradiance in each interval, W/m²: global horizontal, direct normal and diffuse horizontal."""

    ghi: NDArray[np.float64]
    dni: NDArray[np.float64]
    dhi: NDArray[np.float64]


@functools.lru_cache(maxsize=16)  # weather and PV both ask, for each site
def sun_at(place: Place, year: DataYear) -> Sun:
    """The sun's course over the data year."""
    middles = year.times + pd.Timedelta(minutes=year.interval_minutes / 2)
    middles = middles.tz_localize(datetime.timezone(datetime.timedelta(hours=place.utc_offset_hours)))
    position = pvlib.solarposition.spa_python(middles, place.latitude, place.longitude)
    ahead_minutes = position["equation_of_time"] + 4 * place.longitude - 60 * place.utc_offset_hours
    return Sun(
        position["apparent_zenith"].to_numpy(),
        position["azimuth"].to_numpy(),
        (middles.hour + (middles.minute + ahead_minutes.to_numpy()) / 60).to_numpy(),
        pvlib.irradiance.get_extra_radiation(middles.day_of_year.to_numpy()),
    )


def diffuse_share(*predictors: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """The BRL model, from hourly clearness, solar hour, altitude in degrees, daily clearness and variability."""
    return 1 / (1 + np.exp(_BRL[0] + sum(weight * value for weight, value in zip(_BRL[1:], predictors, strict=True))))


def split_global(ghi: NDArray[np.float64], sun: Sun) -> Light:
    """Beam and diffuse light from whole days of hourly global irradiance."""
    above_air = (sun.extraterrestrial_w_m2 * sun.height).reshape(-1, 24)
    by_day = ghi.reshape(-1, 24)
    hourly = np.clip(by_day / np.where(above_air > 0, above_air, np.nan), 0, 1)
    daily = np.repeat(by_day.sum(axis=1) / np.maximum(above_air.sum(axis=1), 1), 24)
    # NaN at night, so the first and last daylight hours have a variability of zero.
    change = np.diff(hourly, axis=1, prepend=np.nan, append=np.nan) ** 2
    variability = np.nan_to_num(np.sqrt((change[:, :-1] + change[:, 1:]) / 2)).ravel()
    altitude = 90 - sun.zenith_deg
    share = diffuse_share(np.nan_to_num(hourly).ravel(), sun.solar_hour, altitude, daily, variability)
    beam = np.where(altitude < _LOWEST_BEAM_DEG, 0, ghi * (1 - share))
    dni = np.minimum(beam / np.maximum(sun.height, 1e-9), sun.extraterrestrial_w_m2)
    return Light(ghi, dni, ghi - dni * sun.height)


def plane_irradiance(
    sun: Sun, light: Light, tilt: NDArray[np.float64], azimuth: NDArray[np.float64]
) -> NDArray[np.float64]:
    """W/m² that pass the glass, intervals by panels: the HDKR sky, less reflection. Angles are in degrees."""
    zenith, bearing, _, extraterrestrial = (column[:, None] for column in sun)
    ghi, dni, dhi = (column[:, None] for column in light)
    facing = np.maximum(pvlib.irradiance.aoi_projection(tilt, azimuth, zenith, bearing), 0)
    sky = pvlib.irradiance.reindl(tilt, azimuth, dhi, dni, ghi, extraterrestrial, zenith, bearing)
    ground = pvlib.irradiance.get_ground_diffuse(tilt, ghi, ALBEDO)
    sky_passed, ground_passed = _diffuse_passed(tilt)
    return np.maximum(dni * facing * _beam_passed(facing) + sky * sky_passed + ground * ground_passed, 0)


def _beam_passed(facing: NDArray[np.float64]) -> NDArray[np.float64]:
    """pvlib's reflection model by the cosine of incidence, from a fine table: it is slow on millions of angles."""
    table = _beam_table()
    place = facing * (len(table) - 2)
    below = place.astype(np.intp)
    return table[below] + np.diff(table)[below] * (place - below)


@functools.cache
def _beam_table() -> NDArray[np.float64]:
    passed = pvlib.iam.physical(np.degrees(np.arccos(np.linspace(0, 1, 2001))))
    return np.append(passed, passed[-1])


def _diffuse_passed(tilt: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The shares of sky and ground light that pass the glass, between fixed tilts: each is a slow integral."""
    steps = np.unique([np.floor(tilt / _TILT_STEP_DEG), np.ceil(tilt / _TILT_STEP_DEG)]) * _TILT_STEP_DEG
    sky, ground = zip(*map(_marion, steps), strict=True)
    return np.interp(tilt, steps, sky), np.interp(tilt, steps, ground)


@functools.cache
def _marion(tilt: float) -> tuple[float, float]:
    sky, ground = (pvlib.iam.marion_integrate(pvlib.iam.physical, tilt, region) for region in ("sky", "ground"))
    return float(sky), float(ground)
