"""A city's sunshine: its published daily means, and a generated year that has them."""

import itertools

import numpy as np
import scipy.optimize
import scipy.special

from peerwatt.core.compiled import Floats
from peerwatt.design.estimating.cities import City, cities
from peerwatt.environment.calendar import DataYear, standard_zone
from peerwatt.environment.generated.weather import clear_sky_ghi, generate_weather
from peerwatt.environment.sunlight import Place, split_global, sun_at
from peerwatt.environment.weather import Weather

_MOST_SHIFT = 8  # in log odds, by when every hour is all but clear


def sun_hours(city: City, tilt: float) -> Floats:
    """kWh/m² a day on a north-facing panel: twelve months, and then the year."""
    tilts, rows = list(map(float, city.sun_hours)), np.array(list(city.sun_hours.values()))
    return np.array([np.interp(tilt, tilts, column) for column in rows.T])


def city_weather(city: City, year: DataYear, seed: int) -> Weather:
    """Generated clouds under the city's own sun, thinned or thickened until each month has its published light."""
    year = DataYear(year.start, 60, year.timezone)
    offset_hours = standard_zone(year.timezone, year.start.year).utcoffset(None).total_seconds() / 3600
    place = Place(city.latitude, city.longitude, 0, offset_hours)
    drawn = generate_weather(year, seed, sites={city.name: place})[city.name]
    clear = clear_sky_ghi(sun := sun_at(place, year))
    share = np.divide(drawn.light.ghi, clear, out=np.zeros(len(year)), where=clear > 0)
    months = zip(itertools.pairwise(year.month_starts), sun_hours(city, 0)[:12], strict=True)
    ghi = np.concatenate(
        [_with_mean(clear[start:end], share[start:end], kwh * 1000 / 24) for (start, end), kwh in months]
    )
    return Weather(place, split_global(ghi, sun), drawn.air_c + city.air_c - cities()["Sydney"].air_c)


def _with_mean(clear_w_m2: Floats, share: Floats, mean_w_m2: float) -> Floats:
    def shifted(by: float) -> Floats:
        return clear_w_m2 * scipy.special.expit(scipy.special.logit(share) + by)

    def excess(by: float) -> float:
        return shifted(by).mean() - mean_w_m2

    ghi = shifted(scipy.optimize.brentq(excess, -_MOST_SHIFT, _MOST_SHIFT) if excess(_MOST_SHIFT) > 0 else _MOST_SHIFT)
    return ghi * (mean_w_m2 / ghi.mean())  # a dry season can be brighter than the model's clear sky
