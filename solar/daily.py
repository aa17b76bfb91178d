"""From a day's total of light and its extremes of temperature to its hours: Every (2020), sections 3.2 and 6.3."""

from typing import NamedTuple

import numpy as np
import pvlib
from numpy.polynomial.polynomial import polyval

from peerwatt.solar.result import Floats

SOLAR_CONSTANT_W_M2 = 1367
_WARMEST_HOUR = 14


class Day(NamedTuple):
    """The sunset hour angle in radians, and the light on level ground above the air."""

    sunset: Floats
    above_air_wh_m2: Floats


def day_at(latitude: float, day_of_year: Floats) -> Day:
    north = np.radians(latitude)
    declination = pvlib.solarposition.declination_spencer71(day_of_year)
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(declination), -1, 1))
    normal = pvlib.irradiance.get_extra_radiation(day_of_year, SOLAR_CONSTANT_W_M2, method="asce")
    height = np.cos(north) * np.cos(declination) * np.sin(sunset) + sunset * np.sin(north) * np.sin(declination)
    return Day(sunset, 24 / np.pi * normal * height)


def daily_diffuse_share(clearness: Floats, sunset: Floats) -> Floats:
    """Erbs, Klein and Duffie (1982), for short days and long."""
    short = np.where(clearness < 0.715, polyval(clearness, (1, -0.2727, 2.4495, -11.9514, 9.3879)), 0.143)
    long = np.where(clearness < 0.722, polyval(clearness, (1, 0.2832, -2.5557, 0.8448)), 0.175)
    return np.minimum(np.where(np.degrees(sunset) <= 81.4, short, long), 1)


def hour_shares(angle: Floats, sunset: Floats) -> tuple[Floats, Floats]:
    """The shares of a day's global light (Collares-Pereira and Rabl) and of its diffuse light (Liu and Jordan) that
    come in the hour around an hour angle."""
    width = np.maximum(np.sin(sunset) - sunset * np.cos(sunset), 1e-12)
    diffuse = np.pi / 24 * np.maximum(np.cos(angle) - np.cos(sunset), 0) / width
    season = np.sin(sunset - np.pi / 3)
    return diffuse * (0.409 + 0.5016 * season + (0.6609 - 0.4767 * season) * np.cos(angle)), diffuse


def light_by_hour(total_wh_m2: Floats, day: Day, solar_hour: Floats) -> tuple[Floats, Floats]:
    """Global and diffuse W/m² in the hours whose middles are at `solar_hour`. Each day keeps its total."""
    angle = np.radians(15 * (solar_hour.reshape(-1, 24) - 12))
    whole, diffuse = hour_shares(angle, day.sunset[:, None])
    brief = whole.sum(axis=1) <= 0  # near the poles the sun may rise and set between two middles
    whole[brief] = diffuse[brief] = np.eye(24)[np.cos(angle[brief]).argmax(axis=1)]
    ghi = whole * (total_wh_m2 / whole.sum(axis=1))[:, None]
    share = daily_diffuse_share(total_wh_m2 / np.maximum(day.above_air_wh_m2, 1e-9), day.sunset)
    return ghi.ravel(), np.minimum(diffuse * (share * total_wh_m2)[:, None], ghi).ravel()


def air_by_hour(least_c: Floats, most_c: Floats, sunrise_hour: Floats, hours: Floats) -> Floats:
    """De Wit's half waves between each sunrise and 14:00, days by `hours`. The last day leads into the first."""
    rise = np.clip(sunrise_hour, 0, 12)[:, None]
    least, most = least_c[:, None], most_c[:, None]

    def wave(start_c: Floats, end_c: Floats, progress: Floats) -> Floats:
        return (start_c + end_c) / 2 + (start_c - end_c) / 2 * np.cos(np.pi * progress)

    night = 24 - _WARMEST_HOUR
    early = wave(np.roll(most, 1), least, (hours + night) / (night + rise))
    warming = wave(least, most, (hours - rise) / (_WARMEST_HOUR - rise))
    late = wave(most, np.roll(least, -1), (hours - _WARMEST_HOUR) / (night + np.roll(rise, -1)))
    return np.select([hours < rise, hours <= _WARMEST_HOUR], [early, warming], late)
