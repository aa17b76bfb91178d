"""The year of demand, sun and prices on which hosting capacity is found."""

import os
from typing import NamedTuple

import numpy as np

from peerwatt.agents.pv import kwh_per_kw, lit_intervals
from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.generated.loads import generate_meters
from peerwatt.environment.generated.weather import generate_weather, generated_sites
from peerwatt.environment.scenario import Scenario
from peerwatt.grid.economics import MEAN_PRICE_PER_KWH
from peerwatt.grid.wires import Floats
from peerwatt.readers.meters.data import load_meters
from peerwatt.readers.price_series import read_price_series
from peerwatt.readers.weather.sites import read_sites

_PER_POUND = {"GBP": 1.0, "AUD": 1.84, "EUR": 1.14, "USD": 1.28}  # about the means of 2019, the year of the costs
_HOMES, _TILT = 200, 30.0


class Setting(NamedTuple):
    year: DataYear
    demand: Floats  # as a share of its peak
    pv: Floats  # kW for each kW of panels
    prices: Floats  # of a kWh, in the scenario's currency
    per_pound: float
    generated: list[str]


def read_setting(
    scenario: Scenario, prices: str | os.PathLike[str] | None, per_pound: float | None, notes: list[str]
) -> Setting:
    currency, seed = scenario["finance.currency"], scenario["seed"]
    per_pound = _PER_POUND.get(currency) if per_pound is None else per_pound
    if per_pound is None or not 0 < per_pound < np.inf:
        raise InputError(
            f"the costs of batteries and regulators are in pounds; give the {currency} to one in --per-pound"
        )
    meters = load_meters(scenario, notes) if scenario["population.loads"] else None
    clock = scenario["interval_minutes"], scenario["calendar.timezone"]
    year = meters.year if meters else DataYear(GENERATED_START, *clock)
    series = None if prices is None else read_price_series(os.fspath(prices), year, currency, notes, scenario)
    sites = read_sites(scenario, year, notes)
    generated = [name for name, given in (("loads", meters), ("weather", sites), ("prices", prices)) if not given]
    weather = next(iter((sites or generate_weather(year, seed, sites=generated_sites(scenario))).values()))
    if len(sites) > 1:
        notes.append(f"all PV is under the weather of {next(iter(sites))}")
    north, lit, pv = weather.place.latitude > 0, lit_intervals(weather, year), np.zeros(len(year))
    pv[lit] = kwh_per_kw(weather, year, lit, np.array([_TILT]), np.array([180.0 * north]))[:, 0] / year.interval_hours
    meters = meters or generate_meters(map(str, range(_HOMES)), year, seed, north=north)
    demand = np.sum(list(meters.kwh.values()), axis=0, dtype=float).ravel()
    if not (demand.any() and pv.any()):
        raise InputError("the loads or the sunlight are zero all year; check population.loads and weather.files")
    if series is None:
        series = demand / demand.mean() * MEAN_PRICE_PER_KWH * per_pound
    return Setting(year, demand / demand.max(), pv.clip(0, 1), series, per_pound, generated)
