"""From a meter file and the weather to the home that is sized."""

import math
from collections.abc import Mapping

import pandas as pd

from peerwatt.agents.pv import modelled_kwh
from peerwatt.design.asking import idle_keys
from peerwatt.design.sizing.flows import Storage
from peerwatt.design.sizing.home import Home, Prices
from peerwatt.design.sizing.questions import SizeQuestions
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.compiled import Floats
from peerwatt.environment.errors import InputError, listed, suggestion
from peerwatt.environment.generated_weather import generate_weather
from peerwatt.environment.meters import read_meters
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.weather import Weather, read_sites

_KEYS_USED = ("years", "seed", "interval_minutes", "population.loads", "population.mean_load_kwh", "meters.")
_KEYS_USED += ("weather.", "calendar.timezone", "finance.")
_GENERATED_SITE = "Sydney (Observatory Hill)"


def read_home(scenario: Scenario, asked: SizeQuestions, notes: list[str]) -> tuple[str, DataYear, Home]:
    """The meter's name, its year, and the home."""
    notes.extend(idle_keys(scenario, _KEYS_USED))
    name, year, load_kwh = _read_load(scenario, asked.meter, notes)
    if not (sites := read_sites(scenario, year, notes)):
        sites = {_GENERATED_SITE: generate_weather(year, scenario["seed"])[_GENERATED_SITE]}
        notes.append("the weather is generated, for Sydney; give the home's own with weather.files")
    most_kwh = (asked.power_kw or math.inf) * year.interval_hours
    storage = Storage(math.sqrt(asked.efficiency), asked.usable_share, most_kwh, most_kwh, asked.start_charge)
    prices = Prices(asked.pv_price, asked.battery_price, asked.import_price, asked.feed_in_price)
    return name, year, Home(load_kwh, _kwh_per_kw(sites, year, asked), prices, storage)


def _read_load(scenario: Scenario, name: str | None, notes: list[str]) -> tuple[str, DataYear, Floats]:
    files = scenario["population.loads"]
    meters = read_meters(files, scenario["interval_minutes"], scenario["calendar.timezone"], notes)
    if name is None and len(meters.kwh) > 1:
        found = f"has {len(meters.kwh):,} meters ({listed(meters.kwh, 3)})"
        raise InputError(f"{listed(files)}: {found}; choose one with --meter")
    if (name := next(iter(meters.kwh)) if name is None else name) not in meters.kwh:
        raise InputError(f"{listed(files)}: has no meter {name!r}; {suggestion(name, meters.kwh)}")
    load_kwh = meters.kwh[name].ravel()
    if not load_kwh.any():
        raise InputError(f"{listed(files)}: {name} uses nothing all year, so there is nothing to size; choose another")
    if mean_kwh := scenario["population.mean_load_kwh"]:
        load_kwh = load_kwh * (mean_kwh / load_kwh.sum())
    return name, meters.year, load_kwh


def _kwh_per_kw(sites: Mapping[str, Weather], year: DataYear, asked: SizeQuestions) -> Floats:
    if len(sites) > 1:
        raise InputError(f"weather.files names {len(sites)} sites; give the one where the home stands")
    ((site, weather),) = sites.items()
    latitude = weather.place.latitude
    tilt = abs(latitude) if asked.tilt is None else asked.tilt
    azimuth = (180 if latitude > 0 else 0) if asked.azimuth is None else asked.azimuth
    roof = pd.DataFrame({"site": [site], "pv_kw": 1.0, "tilt": tilt, "azimuth": azimuth})
    if not weather.light.ghi.any():
        raise InputError(f"{site}: has no sunlight all year; give another file in weather.files")
    return modelled_kwh(roof, {site: weather}, year)[:, 0]
