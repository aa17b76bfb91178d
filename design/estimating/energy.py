"""Where a home's energy comes from and goes: on average days, or simulated through every hour of the system's life."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.design.estimating import use
from peerwatt.design.estimating.cities import City
from peerwatt.design.estimating.questions import DAYTIME_SHARE, PERFORMANCE_RATIO, EstimateQuestions
from peerwatt.design.estimating.sunshine import city_weather, sun_hours
from peerwatt.design.setting import Setting
from peerwatt.design.system import System
from peerwatt.design.valuation import Home
from peerwatt.environment.batteries import bank
from peerwatt.environment.calendar import DAYS, GENERATED_START, DataYear
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.batteries import read_catalogue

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


class Energy(NamedTuple):
    years: pd.DataFrame  # `FLOWS` in each year
    months: pd.DataFrame  # and on the mean day of each month of the first
    tilt: float
    azimuth: float


def average_day(load_kwh: float, pv_kwh: Any, asked: EstimateQuestions) -> pd.DataFrame:
    """A row for each day's PV output. Unlike the thesis's, the battery gives only what it was given and is needed."""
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
    year, seed = (
        DataYear(GENERATED_START, scenario["interval_minutes"], scenario["calendar.timezone"]),
        scenario["seed"],
    )
    generated = city_weather(city, year, seed) if city and not scenario["weather.files"] else None
    setting = Setting(scenario, year, weather=generated)
    notes.extend(note for note in setting.provenance.notes if note not in setting.policies[0].tariffs.notes)
    if setting.provenance.generated:
        notes.append("Sydney's cloudiness flatters PV in a duller place; give the home's own weather in weather.files")
    latitude = setting.weather.place.latitude
    system = System(0, asked.pv_kw, _tilt(asked, latitude), setting.equator if asked.azimuth is None else asked.azimuth)
    if asked.battery_kwh:
        setting.catalogue, system = _battery(asked), system._replace(battery=_BATTERY, batteries=1, mode="B")
    home = Home(setting, use.load_kwh(asked, kwh_a_day, year, seed, latitude))
    months = home.energy(system)[FLOWS]
    return Energy(months.groupby(months.index // 12).sum(), months[:12].div(_MONTH_DAYS, axis=0), *system[2:4])


def _tilt(asked: EstimateQuestions, latitude: float) -> float:
    return float(int(abs(latitude))) if asked.tilt is None else asked.tilt  # in whole degrees, as tabulated


def _battery(asked: EstimateQuestions) -> pd.DataFrame:
    product = read_catalogue().loc[_BATTERY]
    scaled = bank(product, asked.battery_kwh / (product.capacity_kwh * product.depth_of_discharge))
    return scaled.to_frame(_BATTERY).T.assign(round_trip_efficiency=asked.round_trip_efficiency)
