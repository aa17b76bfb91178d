"""Light under a clear sky. pvlib ships the maps of turbidity and elevation, so nothing is fetched."""

import contextlib
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pvlib
from numpy.polynomial.polynomial import polyval

from peerwatt.environment.sunlight import Light, Place, Sun
from peerwatt.solar.result import Floats


@contextlib.contextmanager
def quiet_pvlib() -> Iterator[None]:
    """pvlib still asks two things of a time index in ways that pandas is retiring."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(dayofyear is deprecated|inferred_freq)")
        yield


def elevation_m(place: Place) -> float:
    """A plain table gives none, so the map's is taken."""
    return place.elevation_m or float(pvlib.location.lookup_altitude(place.latitude, place.longitude))


def esra(altitude_deg: Floats, turbidity: Floats, elevation_m: float, extraterrestrial_w_m2: Floats) -> Light:
    """Clear-sky light in W/m² by the European Solar Radiation Atlas: Every (2020), section 3.2.6.2. Zero at night.

    dni = light above the air * exp(-0.8662 * turbidity * air mass * Rayleigh optical thickness)

    `turbidity` is Linke's at air mass 2. Diffuse light is a quadratic in the sine of the sun's altitude.
    """
    altitude = np.radians(np.maximum(altitude_deg, 0))
    refraction = 0.061359 * polyval(altitude, (0.1594, 1.123, 0.065656)) / polyval(altitude, (1, 28.9344, 277.3971))
    seen = altitude + refraction
    pressure = np.exp(-elevation_m / 8434.5)
    mass = pressure * pvlib.atmosphere.get_relative_airmass(np.maximum(90 - np.degrees(seen), 0), "kastenyoung1989")
    thinness = np.where(mass <= 20, polyval(mass, (6.6296, 1.7513, -0.1202, 0.0065, -0.00013)), 10.4 + 0.718 * mass)
    sun = np.where(np.asarray(altitude_deg) > 0, extraterrestrial_w_m2, 0)
    dni = sun * np.exp(-0.8662 * turbidity * mass / thinness)
    haze = pressure * turbidity
    height = np.sin(altitude)
    overhead = polyval(haze, (-0.015843, 0.030543, 0.0003797))
    shape = np.maximum(polyval(haze, (0.26463, -0.061581, 0.0031408)), 0.002 / overhead)
    shape += polyval(haze, (2.0402, 0.018945, -0.011161)) * height
    shape += polyval(haze, (-1.3025, 0.039231, 0.0085079)) * height**2
    dhi = sun * overhead * shape
    return Light(dni * height + dhi, dni, dhi)


def esra_ghi(place: Place, times: pd.DatetimeIndex, sun: Sun) -> Floats:
    return esra(90 - sun.zenith_deg, _turbidity(place, times), elevation_m(place), sun.extraterrestrial_w_m2).ghi


def ineichen_ghi(place: Place, times: pd.DatetimeIndex, sun: Sun) -> Floats:
    """Ineichen and Perez's model, on which the calibrations of weather stations were made."""
    high, zenith = elevation_m(place), np.minimum(sun.zenith_deg, 89.99)
    relative = pvlib.atmosphere.get_relative_airmass(zenith)
    mass = pvlib.atmosphere.get_absolute_airmass(relative, pvlib.atmosphere.alt2pres(high))
    clear = pvlib.clearsky.ineichen(zenith, mass, _turbidity(place, times), high, sun.extraterrestrial_w_m2)
    return np.where(sun.zenith_deg < 90, clear["ghi"], 0)


def _turbidity(place: Place, times: pd.DatetimeIndex) -> Floats:
    with quiet_pvlib():
        return pvlib.clearsky.lookup_linke_turbidity(times, place.latitude, place.longitude).to_numpy()
