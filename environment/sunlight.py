"""Where the sun is, how its light splits into beam and diffuse, and how much of it enters a tilted panel."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
import pvlib.spa
from numpy.typing import NDArray

from peerwatt.environment.bundled import DATA
from peerwatt.environment.calendar import DataYear

ALBEDO = 0.2
SATELLITE_BRL = "national-satellite"  # the set that a run uses
_LOWEST_BEAM_DEG = 3
_TILT_STEP_DEG = 2.5
_SPA_USUAL = {"elev": 0.0, "pressure": 1013.25, "temp": 12.0, "delta_t": 67.0, "atmos_refract": 0.5667}  # as in pvlib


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


class Brl(NamedTuple):
    """Coefficients of the BRL model: a constant, then one for each predictor."""

    weights: tuple[float, ...]
    sixth_term: str  # persistence or variability


def sun_at(place: Place, year: DataYear) -> Sun:
    """The sun's course over the data year."""
    return suns_at((place,), year)[0]


@functools.lru_cache(maxsize=16)  # weather and PV both ask
def suns_at(places: tuple[Place, ...], year: DataYear) -> list[Sun]:
    """The same at several places. Most of the work is the earth's orbit, which those on one clock share."""
    middles = year.times + pd.Timedelta(minutes=year.interval_minutes / 2)
    found: dict[Place, Sun] = {}
    for hours in {place.utc_offset_hours for place in places}:
        on_clock = [place for place in places if place.utc_offset_hours == hours]
        found |= dict(zip(on_clock, _suns_when(on_clock, middles), strict=True))
    return [found[place] for place in places]


def sun_when(place: Place, middles: pd.DatetimeIndex) -> Sun:
    """The sun at these moments of the place's standard time."""
    return _suns_when([place], middles)[0]


def _suns_when(places: list[Place], middles: pd.DatetimeIndex) -> list[Sun]:
    offset_hours = places[0].utc_offset_hours
    latitude, longitude = np.array([(place.latitude, place.longitude) for place in places]).T[:, :, None]
    unix_seconds = (middles - pd.Timestamp(0)).total_seconds().to_numpy() - 3600 * offset_hours
    zenith, *_, azimuth, equation_minutes = pvlib.spa.solar_position(unix_seconds, latitude, longitude, **_SPA_USUAL)
    ahead_minutes = equation_minutes + 4 * longitude - 60 * offset_hours
    solar_hour = middles.hour.to_numpy() + (middles.minute.to_numpy() + ahead_minutes) / 60
    above_air = pvlib.irradiance.get_extra_radiation(middles.day_of_year.to_numpy())
    return [Sun(*own, above_air) for own in zip(zenith, azimuth, solar_hour, strict=True)]


@functools.cache
def brl_sets() -> dict[str, Brl]:
    """The published coefficients: Ridley, Boland and Lauret (2010), and Every (2020), tables 4.9 and 4.18."""
    table = pd.read_csv(DATA / "brl.csv")
    return {name: Brl(tuple(weights), sixth) for name, sixth, *weights in table.itertuples(index=False)}


def diffuse_share(*predictors: NDArray[np.float64] | float, brl: Brl | None = None) -> NDArray[np.float64]:
    """The BRL model, from hourly clearness, solar hour, altitude in degrees, daily clearness and its sixth term."""
    constant, *weights = (brl or brl_sets()[SATELLITE_BRL]).weights
    return 1 / (1 + np.exp(constant + sum(weight * value for weight, value in zip(weights, predictors, strict=True))))


def brl_predictors(ghi: NDArray[np.float64], sun: Sun, sixth_term: str) -> list[NDArray[np.float64]]:
    """What `diffuse_share` takes, from whole days of hourly global irradiance. A missing hour counts as night."""
    above_air = np.where(np.isnan(ghi), 0, sun.extraterrestrial_w_m2 * sun.height).reshape(-1, 24)
    by_day = np.nan_to_num(ghi).reshape(-1, 24)
    hourly = np.clip(by_day / np.where(above_air > 0, above_air, np.nan), 0, 1)
    daily = np.repeat(by_day.sum(axis=1) / np.maximum(above_air.sum(axis=1), 1), 24)
    # NaN at night, so the first and last daylight hours have one neighbour, and a variability of zero.
    padded = np.pad(hourly, ((0, 0), (1, 1)), constant_values=np.nan)
    before, after = padded[:, :-2], padded[:, 2:]
    if sixth_term == "variability":
        sixth = np.sqrt(((before - hourly) ** 2 + (after - hourly) ** 2) / 2)
    else:
        sixth = (np.fmin(before, after) + np.fmax(before, after)) / 2
        sixth = np.where(np.isnan(sixth), hourly, sixth)
    return [np.nan_to_num(hourly).ravel(), sun.solar_hour, 90 - sun.zenith_deg, daily, np.nan_to_num(sixth).ravel()]


def split_global(ghi: NDArray[np.float64], sun: Sun, brl: Brl | None = None) -> Light:
    """Beam and diffuse light from whole days of hourly global irradiance."""
    brl = brl or brl_sets()[SATELLITE_BRL]
    return split_by_share(ghi, diffuse_share(*brl_predictors(ghi, sun, brl.sixth_term), brl=brl), sun)


def split_by_share(ghi: NDArray[np.float64], share: NDArray[np.float64], sun: Sun) -> Light:
    """Light of which `share` is diffuse, or more where the sun is low or the beam would be too strong."""
    beam = np.where(90 - sun.zenith_deg < _LOWEST_BEAM_DEG, 0, ghi * (1 - share))
    dni = np.minimum(beam / np.maximum(sun.height, 1e-9), sun.extraterrestrial_w_m2)
    return Light(ghi, dni, ghi - dni * sun.height)


def light_within_hours(hourly: Light, sun: Sun) -> Light:
    """The light of each of the sun's shorter intervals. Every hour keeps its mean.

    Light on the ground is the sun's height times a clearness that runs straight from one hour's middle to the next.
    The beam runs straight itself, and keeps its mean over the part of the hour in which the sun is up.
    """
    height = sun.height.reshape(len(hourly.ghi), -1)
    if height.shape[1] == 1:
        return hourly
    middles = (np.arange(height.size) + 0.5) / height.shape[1] - 0.5  # in hours from the middle of the first

    def following(course: NDArray[np.float64], means: NDArray[np.float64]) -> NDArray[np.float64]:
        lit = np.flatnonzero(course.any(axis=1))
        shape = course * np.interp(middles, lit, means[lit] / course[lit].mean(axis=1)).reshape(course.shape)
        shape[~shape.any(axis=1)] = 1.0  # twilight, or an hour with no light
        return (shape * (means / shape.mean(axis=1))[:, None]).ravel()

    is_up = (height > 0).astype(float)
    ghi = following(height, hourly.ghi)
    dni = following(is_up, hourly.dni * is_up.mean(axis=1))
    return Light(ghi, np.minimum(dni, sun.extraterrestrial_w_m2), following(height, hourly.dhi))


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
