"""Weather made from a seed, with Sydney's statistics: runs of cloudy days that neighbouring sites share."""

from typing import Any

import numpy as np
import pandas as pd
import pvlib
import scipy.special
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.core.seeds import stream
from peerwatt.environment.bundled import DATA, figures
from peerwatt.environment.calendar import DAYS, GENERATED_START, DataYear, day_of_year, standard_zone
from peerwatt.environment.generated.noise import persistent_noise
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.sunlight import Place, Sun, split_global, suns_at
from peerwatt.environment.weather import Weather

_UTC_OFFSET_HOURS = 10
_SYDNEY = -33.87, 151.21
_NEAR_DEG = 2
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


def generated_sites(scenario: Scenario) -> dict[str, Place]:
    """The place that the scenario gives, or else the study's sites."""
    latitude, longitude = scenario["weather.latitude"], scenario["weather.longitude"]
    if latitude is None and longitude is None:
        return study_sites()
    if latitude is None or longitude is None:
        raise InputError("weather.latitude and weather.longitude go together; give both")
    hours = standard_zone(scenario["calendar.timezone"], GENERATED_START.year).utcoffset(None).total_seconds() / 3600
    if abs((longitude / 15 - hours + 12) % 24 - 12) > 3.5:
        raise InputError(
            f"weather.longitude is {longitude:g}, far from {scenario['calendar.timezone']}; set calendar.timezone"
        )
    return {"here": Place(latitude, longitude, 0, hours)}


def is_near_sydney(place: Place) -> bool:
    """Whether generated weather and loads, which were fitted there, can stand for the place's own."""
    return max(abs(place.latitude - _SYDNEY[0]), abs(place.longitude - _SYDNEY[1])) < _NEAR_DEG


def temperature_terms(year: DataYear, *, north: bool = False) -> NDArray[np.float64]:
    """Hours by terms: a constant, and the waves of the year and of the day."""
    angles = 2 * np.pi * np.column_stack([day_of_year(year.times) / DAYS + north / 2, year.times.hour / 24])
    return np.hstack([np.ones((len(year), 1)), np.cos(angles), np.sin(angles)])


def clear_sky_ghi(sun: Sun) -> NDArray[np.float64]:
    return pvlib.clearsky.haurwitz(pd.Series(sun.zenith_deg))["ghi"].to_numpy()


def generate_weather(
    year: DataYear, seed: int, fitted: dict[str, Any] | None = None, sites: dict[str, Place] | None = None
) -> dict[str, Weather]:
    """A year of hours at each site, all on one side of the equator."""
    fitted = fitted or figures("generators")["weather"]
    sites, year = sites or study_sites(), DataYear(year.start, 60, year.timezone)
    north = next(iter(sites.values())).latitude > 0
    mixing, random = _site_mixing(list(sites.values())), stream(seed, "weather")

    def noise(length: int, persistence: float) -> NDArray[np.float64]:
        drawn = persistent_noise(random.standard_normal((length, len(sites))), persistence)
        drawn = np.einsum("ts,ms->tm", drawn, mixing)
        return (drawn - drawn.mean(axis=0)) / drawn.std(axis=0)  # a typical year, since it repeats

    hour_day = day_of_year(year.times)
    days, hours = noise(DAYS, fitted["day_persistence"])[hour_day], noise(len(year), fitted["hour_persistence"])
    winter = -np.cos(2 * np.pi * (hour_day / DAYS + north / 2))[:, None]
    clearness = fitted["clearness"] + fitted["winter_clearness"] * winter
    clear_share = scipy.special.expit(clearness + fitted["day_spread"] * days + fitted["hour_spread"] * hours)
    spells_c = fitted["temperature_spread_c"] * noise(len(year), fitted["temperature_persistence"])
    air_c = (temperature_terms(year, north=north) @ fitted["temperature"])[:, None] + spells_c

    suns = suns_at(tuple(sites.values()), year)
    weather = {}
    for column, ((name, place), sun) in enumerate(zip(sites.items(), suns, strict=True)):
        light = split_global(clear_sky_ghi(sun) * clear_share[:, column], sun)
        weather[name] = Weather(place, light, air_c[:, column] - _LAPSE_C_PER_M * place.elevation_m)
    return weather


def _site_mixing(places: list[Place]) -> NDArray[np.float64]:
    latitude, longitude = np.array([(place.latitude, place.longitude) for place in places]).T
    east = longitude * np.cos(np.radians(latitude.mean()))
    distance_km = _KM_PER_DEGREE * np.hypot(latitude - latitude[:, None], east - east[:, None])
    return np.linalg.cholesky(np.exp(-distance_km / _CLOUD_REACH_KM))
