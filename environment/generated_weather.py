"""Weather made from a seed, at the study's ten sites: runs of cloudy days that neighbouring sites share."""

from typing import Any

import numpy as np
import pandas as pd
import pvlib
import scipy.special
from numpy.typing import NDArray

from peerwatt.environment.bundled import DATA, figures
from peerwatt.environment.calendar import DAYS, DataYear, day_of_year
from peerwatt.environment.seeds import persistent_noise, stream
from peerwatt.environment.sunlight import Place, Sun, split_global, sun_at
from peerwatt.environment.weather import Weather

_UTC_OFFSET_HOURS = 10
_KM_PER_DEGREE = 111
_CLOUD_REACH_KM = 300  # assumed: the distance over which two sites' correlation falls to 1/e
_LAPSE_C_PER_M = 0.0065


def study_sites() -> dict[str, Place]:
    """The weather stations of Every (2020), table 8.2."""
    sites = pd.read_csv(DATA / "sites.csv", index_col="name")
    return {
        site.Index: Place(site.latitude, site.longitude, site.elevation_m, _UTC_OFFSET_HOURS)
        for site in sites.itertuples()
    }


def temperature_terms(year: DataYear) -> NDArray[np.float64]:
    """Hours by terms: a constant, and the waves of the year and of the day."""
    angles = 2 * np.pi * np.column_stack([day_of_year(year.times) / DAYS, year.times.hour / 24])
    return np.hstack([np.ones((len(year), 1)), np.cos(angles), np.sin(angles)])


def clear_sky_ghi(sun: Sun) -> NDArray[np.float64]:
    return pvlib.clearsky.haurwitz(pd.Series(sun.zenith_deg))["ghi"].to_numpy()


def generate_weather(year: DataYear, seed: int, fitted: dict[str, Any] | None = None) -> dict[str, Weather]:
    """A year of hours at each site."""
    fitted = fitted or figures("generators")["weather"]
    sites, year = study_sites(), DataYear(year.start, 60, year.timezone)
    mixing, random = _site_mixing(list(sites.values())), stream(seed, "weather")

    def noise(length: int, persistence: float) -> NDArray[np.float64]:
        drawn = persistent_noise(random.standard_normal((length, len(sites))), persistence)
        drawn = np.einsum("ts,ms->tm", drawn, mixing)
        return (drawn - drawn.mean(axis=0)) / drawn.std(axis=0)  # a typical year, since it repeats

    hour_day = day_of_year(year.times)
    days, hours = noise(DAYS, fitted["day_persistence"])[hour_day], noise(len(year), fitted["hour_persistence"])
    winter = -np.cos(2 * np.pi * hour_day / DAYS)[:, None]
    clearness = fitted["clearness"] + fitted["winter_clearness"] * winter
    clear_share = scipy.special.expit(clearness + fitted["day_spread"] * days + fitted["hour_spread"] * hours)
    spells_c = fitted["temperature_spread_c"] * noise(len(year), fitted["temperature_persistence"])
    air_c = (temperature_terms(year) @ fitted["temperature"])[:, None] + spells_c

    weather = {}
    for column, (name, place) in enumerate(sites.items()):
        sun = sun_at(place, year)
        light = split_global(clear_sky_ghi(sun) * clear_share[:, column], sun)
        weather[name] = Weather(place, light, air_c[:, column] - _LAPSE_C_PER_M * place.elevation_m)
    return weather


def _site_mixing(places: list[Place]) -> NDArray[np.float64]:
    latitude, longitude = np.array([(place.latitude, place.longitude) for place in places]).T
    east = longitude * np.cos(np.radians(latitude.mean()))
    distance_km = _KM_PER_DEGREE * np.hypot(latitude - latitude[:, None], east - east[:, None])
    return np.linalg.cholesky(np.exp(-distance_km / _CLOUD_REACH_KM))
