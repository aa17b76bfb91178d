"""A home's use and sunshine, and where its energy goes: on average days, or through every hour of a system's life.

method : does
-------------
`full-year` : Simulates every hour of every year on the market's PV and battery, which age. The battery has the power
    and fade of `powerwall-2` for its size. Generated weather is scaled to the city's published sunshine in each month.
    The generated load has Sydney's habits and seasons, and no seasons in the tropics.
`average-day` : Balances one day, on a north-facing roof, with no ageing. It hides winter and cloudy spells, and so
    flatters a battery. Unlike Elliott's, the battery gives only what it was given and the home needs.
`monthly` : The same, with a day for each month.

A `--shape` other than `generated` is one day that repeats.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError
from peerwatt.design.basis import DesignBasis, System
from peerwatt.design.cities import City, cities
from peerwatt.design.questions import DAYTIME_SHARE, PERFORMANCE_RATIO, EstimateQuestions
from peerwatt.design.valuation import Home
from peerwatt.environment.batteries import bank
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import DAYS, GENERATED_START, DataYear, standard_zone
from peerwatt.environment.generated.loads import generate_meters, rhythm_terms
from peerwatt.environment.generated.weather import clear_sky_ghi, generate_weather
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.sunlight import Place, split_global, sun_at
from peerwatt.environment.weather import Weather
from peerwatt.readers.batteries import read_catalogue

_DAYTIME = (6, 18)
_TROPIC_DEG = 23.4
_PEAK_HOURS = {"flat": (), "morning": (7.5,), "evening": (19,), "double": (7.5, 19)}
_PEAK_HEIGHT, _PEAK_WIDTH_HOURS = 2, 1.5  # assumed: three times the base at the top
_MOST_SHIFT = 8  # in log odds, by when every hour is all but clear
FLOWS = [
    "load_kwh",
    "pv_kwh",
    "pv_to_home_kwh",
    "battery_to_home_kwh",
    "retail_import_kwh",
    "feed_in_kwh",
    "curtailed_kwh",
]
_MONTH_DAYS = np.diff(DataYear(GENERATED_START, 60, "UTC").month_starts) // 24
_BATTERY = "powerwall-2"  # whose power and fade, for each kWh, any size is given


def daily_kwh(asked: EstimateQuestions, city: City | None) -> float:
    """From the bill if there is one, and otherwise that of the average such home."""
    if asked.bill is not None:
        return (asked.bill / asked.bill_days - asked.supply_charge) / asked.retail_price
    assert city
    assert asked.occupants
    return city.usual_kwh(asked.occupants, gas=asked.gas, pool=asked.pool)


def shaped_load_kwh(asked: EstimateQuestions, kwh_a_day: float, year: DataYear, seed: int, latitude: float) -> Floats:
    """A year of load in the shape asked for."""
    clock = year.clock_times
    hour = (clock.hour + clock.minute / 60).to_numpy() + year.interval_hours / 2
    if asked.shape == "generated":
        shape = _generated(year, seed, latitude)
    else:
        shape = np.ones(len(year))
        for peak in _PEAK_HOURS[asked.shape]:
            shape += _PEAK_HEIGHT * np.exp(-0.5 * ((hour - peak) / _PEAK_WIDTH_HOURS) ** 2)
    if (share := asked.daytime_share) is not None:
        by_day = (hour > _DAYTIME[0]) & (hour < _DAYTIME[1])
        shape = shape * np.where(by_day, share / shape[by_day].sum(), (1 - share) / shape[~by_day].sum())
    return shape * (kwh_a_day * DAYS / shape.sum())


def _generated(year: DataYear, seed: int, latitude: float) -> Floats:
    """A home's spikes and busy days, but the average home's habits and seasons. The tropics get no seasons."""
    typical = figures("generators")["loads"] | {"habit_spread": 0.0, "size_spread": 0.0}
    days = year.shifted_days(26 if latitude > 0 else 0)
    kwh = generate_meters(["home"], year, seed, typical).kwh["home"][days].ravel()
    usual = np.exp(rhythm_terms(year) @ typical["rhythm"]).reshape(DAYS, -1)[days].ravel()
    if abs(latitude) < _TROPIC_DEG:
        usual = np.ones(len(year))
    starts = year.month_starts[:-1]
    return kwh * np.repeat(np.add.reduceat(usual, starts) / np.add.reduceat(kwh, starts), np.diff(year.month_starts))


def sun_hours(city: City, tilt: float) -> Floats:
    """kWh/m² a day on a north-facing panel: twelve months, and then the year."""
    tilts = list(map(float, city.sun_hours))
    rows = np.array(list(city.sun_hours.values()))
    return np.array([np.interp(tilt, tilts, column) for column in rows.T])


def city_weather(city: City, year: DataYear, seed: int) -> Weather:
    """Generated clouds under the city's own sun, thinned or thickened until each month has its published light."""
    year = DataYear(year.start, 60, year.timezone)
    offset_hours = standard_zone(year.timezone, year.start.year).utcoffset(None).total_seconds() / 3600
    place = Place(city.latitude, city.longitude, 0, offset_hours)
    drawn = generate_weather(year, seed, sites={city.name: place})[city.name]
    sun = sun_at(place, year)
    clear = clear_sky_ghi(sun)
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


class Energy(NamedTuple):
    years: pd.DataFrame  # `FLOWS` in each year
    months: pd.DataFrame  # and on the mean day of each month of the first
    tilt: float
    azimuth: float


def average_day(load_kwh: float, pv_kwh: Any, asked: EstimateQuestions) -> pd.DataFrame:
    """A row of kWh for each day's PV output.

    direct = min(daytime share * load, PV)
    from the battery = min(round-trip efficiency * (PV - direct), load - direct, usable size)

    Unlike that of Elliott (2017), the battery gives only what it was given and is needed.
    """
    pv_kwh = np.atleast_1d(pv_kwh)
    direct = np.minimum((DAYTIME_SHARE if asked.daytime_share is None else asked.daytime_share) * load_kwh, pv_kwh)
    stored = np.minimum(asked.round_trip_efficiency * (pv_kwh - direct), load_kwh - direct).clip(max=asked.battery_kwh)
    fed_in = (pv_kwh - direct - stored / asked.round_trip_efficiency).clip(min=0)
    flows = load_kwh, pv_kwh, direct, stored, load_kwh - direct - stored, fed_in, 0.0
    return pd.DataFrame(dict(zip(FLOWS, flows, strict=True)))


def by_average_days(asked: EstimateQuestions, city: City | None, kwh_a_day: float, scenario: Scenario) -> Energy:
    """One day for the year, or one for each month. Nothing ages."""
    if city is None or scenario["weather.files"] or (asked.azimuth or 0) % 360:
        raise InputError(
            f"method {asked.method} knows only a city's published sunshine on a north-facing roof; "
            "use method full-year, or give a city with no azimuth or weather.files"
        )
    tilt = _tilt(asked, city.latitude)
    pv_kwh = asked.pv_kw * sun_hours(city, tilt) * (asked.performance_ratio or PERFORMANCE_RATIO)
    days = average_day(kwh_a_day, pv_kwh, asked)
    year = days.iloc[12] * DAYS if asked.method == "average-day" else _MONTH_DAYS @ days[:12]
    return Energy(pd.DataFrame([year] * scenario["design.years"]).reset_index(drop=True), days[:12], tilt, 0.0)


def by_simulation(
    asked: EstimateQuestions, city: City | None, kwh_a_day: float, scenario: Scenario, notes: list[str]
) -> Energy:
    """On the market's own models of PV and battery, which age. The battery serves the home alone."""
    if city:
        scenario = Scenario(scenario, {"calendar.timezone": city.timezone})
    elif not scenario["weather.files"] and scenario["weather.latitude"] is None:
        raise InputError("the home's sunshine is unknown; give a city, or a weather file in weather.files")
    year = DataYear(GENERATED_START, scenario["interval_minutes"], scenario["calendar.timezone"])
    seed = scenario["seed"]
    generated = city_weather(city, year, seed) if city and not scenario["weather.files"] else None
    basis = DesignBasis(scenario, year, weather=generated)
    notes += basis.weather_notes
    if basis.provenance.generated:
        notes.append("Sydney's cloudiness flatters PV in a duller place; give the home's own weather in weather.files")
    latitude = basis.weather.place.latitude
    tilt = _tilt(asked, latitude)
    azimuth = basis.equator if asked.azimuth is None else asked.azimuth
    system = System(0, asked.pv_kw, tilt, azimuth)
    if asked.battery_kwh:
        basis.catalogue = _battery(asked)
        system = system._replace(battery=_BATTERY, batteries=1, mode="B")
    home = Home(basis, shaped_load_kwh(asked, kwh_a_day, year, seed, latitude))
    months = home.energy(system)[FLOWS]
    return Energy(months.groupby(months.index // 12).sum(), months[:12].div(_MONTH_DAYS, axis=0), tilt, azimuth)


def _tilt(asked: EstimateQuestions, latitude: float) -> float:
    return float(int(abs(latitude))) if asked.tilt is None else asked.tilt  # in whole degrees, as tabulated


def _battery(asked: EstimateQuestions) -> pd.DataFrame:
    product = read_catalogue().loc[_BATTERY]
    scaled = bank(product, asked.battery_kwh / (product.capacity_kwh * product.depth_of_discharge))
    return scaled.to_frame(_BATTERY).T.assign(round_trip_efficiency=asked.round_trip_efficiency)
