"""Where the sun is, how its light splits into beam and diffuse, and how much of it enters a tilted panel."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
import pvlib.spa

from peerwatt.core.compiled import Floats, compiled
from peerwatt.environment.bundled import DATA
from peerwatt.environment.calendar import DataYear

ALBEDO = 0.2
SATELLITE_BRL = "national-satellite"  # the set that a run uses
_LOWEST_BEAM_DEG = 3
_LOWEST_HEIGHT = 0.01745  # one degree, as in pvlib
_SPA_USUAL = {"elev": 0.0, "pressure": 1013.25, "temp": 12.0, "delta_t": 67.0, "atmos_refract": 0.5667}  # as in pvlib


@dataclass(frozen=True)
class Place:
    latitude: float
    longitude: float
    elevation_m: float
    utc_offset_hours: float


class Sun(NamedTuple):
    """The sun at the middle of each interval."""

    zenith_deg: Floats
    azimuth_deg: Floats
    solar_hour: Floats
    extraterrestrial_w_m2: Floats

    @property
    def height(self) -> Floats:
        """The sine of its altitude, zero at night."""
        return np.maximum(np.cos(np.radians(self.zenith_deg)), 0)


class Light(NamedTuple):
    """Mean irradiance in each interval, W/m²: global horizontal, direct normal and diffuse horizontal."""

    ghi: Floats
    dni: Floats
    dhi: Floats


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


def diffuse_share(*predictors: Floats | float, brl: Brl | None = None) -> Floats:
    """The BRL model, from hourly clearness, solar hour, altitude in degrees, daily clearness and its sixth term."""
    constant, *weights = (brl or brl_sets()[SATELLITE_BRL]).weights
    return 1 / (1 + np.exp(constant + sum(weight * value for weight, value in zip(weights, predictors, strict=True))))


def brl_predictors(ghi: Floats, sun: Sun, sixth_term: str) -> list[Floats]:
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


def split_global(ghi: Floats, sun: Sun, brl: Brl | None = None) -> Light:
    """Beam and diffuse light from whole days of hourly global irradiance."""
    brl = brl or brl_sets()[SATELLITE_BRL]
    return split_by_share(ghi, diffuse_share(*brl_predictors(ghi, sun, brl.sixth_term), brl=brl), sun)


def split_by_share(ghi: Floats, share: Floats, sun: Sun) -> Light:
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

    def following(course: Floats, means: Floats) -> Floats:
        lit = np.flatnonzero(course.any(axis=1))
        shape = course * np.interp(middles, lit, means[lit] / course[lit].mean(axis=1)).reshape(course.shape)
        shape[~shape.any(axis=1)] = 1.0  # twilight, or an hour with no light
        return (shape * (means / shape.mean(axis=1))[:, None]).ravel()

    is_up = (height > 0).astype(float)
    ghi = following(height, hourly.ghi)
    dni = following(is_up, hourly.dni * is_up.mean(axis=1))
    return Light(ghi, np.minimum(dni, sun.extraterrestrial_w_m2), following(height, hourly.dhi))


def plane_irradiance(sun: Sun, light: Light, tilt: Floats, azimuth: Floats) -> Floats:
    """W/m² that pass the glass, intervals by panels: the HDKR sky, less reflection. Angles are in degrees.

    This is pvlib's `reindl`, parted into what depends on the hour and on the panel, which is quicker.
    """
    anisotropy = light.dni / sun.extraterrestrial_w_m2
    circumsolar = light.dhi * anisotropy / np.maximum(sun.height, _LOWEST_HEIGHT)
    isotropic = light.dhi * (1 - anisotropy)
    horizon = isotropic * np.sqrt(light.dni * sun.height / np.where(light.ghi == 0, np.inf, light.ghi))
    hours = _direction(sun.zenith_deg, sun.azimuth_deg), light.dni, circumsolar, isotropic, horizon, light.ghi

    glass, slope = _glass(), np.radians(tilt)
    sky_passed = np.interp(tilt, glass.tilt, glass.sky)
    of_sky = sky_passed * (1 + np.cos(slope)) / 2
    of_ground = np.interp(tilt, glass.tilt, glass.ground) * ALBEDO * (1 - np.cos(slope)) / 2
    panels = _direction(tilt, azimuth), sky_passed, of_sky, of_sky * np.sin(slope / 2) ** 3, of_ground

    irradiance = np.empty((len(isotropic), len(tilt)))
    _shine(np.column_stack(hours), np.column_stack(panels), _beam_table(), irradiance)
    return irradiance


def _direction(from_above_deg: Floats, bearing_deg: Floats) -> Floats:
    """Rows of length one: up, north and east."""
    from_above, bearing = np.radians(from_above_deg), np.radians(bearing_deg)
    return np.column_stack(
        [np.cos(from_above), np.sin(from_above) * np.cos(bearing), np.sin(from_above) * np.sin(bearing)]
    )


@compiled
def _shine(hours: Floats, panels: Floats, beam_table: Floats, irradiance: Floats) -> None:
    for t in range(len(hours)):
        sun_up, sun_north, sun_east, dni, circumsolar, isotropic, horizon, ghi = hours[t]
        for i in range(len(panels)):
            up, north, east, sky_passed, of_sky, of_horizon, of_ground = panels[i]
            cosine = sun_up * up + sun_north * north + sun_east * east
            facing = cosine if cosine > 0 else 0.0
            place = facing * (len(beam_table) - 2)
            below = int(place)
            beam_passed = beam_table[below] + (beam_table[below + 1] - beam_table[below]) * (place - below)
            from_sun = facing * (dni * beam_passed + circumsolar * sky_passed)
            irradiance[t, i] = max(from_sun + isotropic * of_sky + horizon * of_horizon + ghi * of_ground, 0.0)


@functools.cache
def _beam_table() -> Floats:
    """pvlib's reflection model by the cosine of incidence, as a fine table: it is slow on millions of angles."""
    passed = pvlib.iam.physical(np.degrees(np.arccos(np.linspace(0, 1, 2001))))
    return np.append(passed, passed[-1])


@functools.cache
def _glass() -> np.recarray:
    """By tilt, the shares of sky and ground light that pass. Each is a slow integral: pvlib's `marion_diffuse`."""
    return pd.read_csv(DATA / "glass.csv").to_records()
