"""From a meter file and the weather to the home that is sized."""

import math
from typing import Any

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.design.asking import only_keys
from peerwatt.design.setting import Setting
from peerwatt.design.sizing.flows import Storage
from peerwatt.design.sizing.home import Home, Prices
from peerwatt.design.sizing.questions import SizeQuestions
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.loads import Meters
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.meters.data import load_meters

_KEYS_USED = ("seed", "interval_minutes", "meters.", "weather.", "calendar.timezone", "finance.")
_KEYS_USED_OF_DESIGN = ("design.years", "design.site", *SizeQuestions.design_keys())


def read_home(files: Any, scenario: Scenario, asked: SizeQuestions, notes: list[str]) -> tuple[str, DataYear, Home]:
    """The meter's name, its year, and the home."""
    scenario = only_keys(scenario, _KEYS_USED + _KEYS_USED_OF_DESIGN, notes)
    scenario = Scenario(scenario, {"population.loads": files})
    if not scenario["population.loads"]:
        raise InputError("no meter file is named; give one, or use estimate")
    meters = load_meters(scenario, notes)
    year, name = meters.year, _chosen(meters, asked.meter, listed(scenario["population.loads"], 3))
    most_kwh = (asked.power_kw or math.inf) * year.interval_hours
    storage = Storage(
        math.sqrt(asked.round_trip_efficiency), asked.depth_of_discharge, most_kwh, most_kwh, asked.start_charge
    )
    prices = Prices(asked.pv_price_per_kw, asked.battery_price_per_kwh, asked.retail_price, asked.feed_in_price)
    output = _kwh_per_kw(Setting(scenario, year), asked, notes)
    return name, year, Home(meters.kwh[name].ravel(), output, prices, storage)


def _chosen(meters: Meters, name: str | None, source: str) -> str:
    loads = meters.kwh
    if name is None and len(loads) > 1:
        raise InputError(f"{source}: has {len(loads):,} meters ({listed(loads, 3)}); choose one with --meter")
    if (name := next(iter(loads)) if name is None else name) not in loads:
        raise InputError(f"{source}: has no meter {name!r}; {suggestion(name, loads)}")
    if name in meters.export_kwh:
        raise InputError(
            f"{source}: {name} is a net meter behind PV, which shows what was bought and not what was used; "
            "give a year from before the PV, or use estimate"
        )
    if not loads[name].any():
        raise InputError(f"{source}: {name} uses nothing all year, so there is nothing to size; choose another")
    return name


def _kwh_per_kw(setting: Setting, asked: SizeQuestions, notes: list[str]) -> Floats:
    notes.extend(note for note in setting.provenance.notes if note not in setting.policies[0].tariffs.notes)
    if setting.provenance.generated:
        notes.append("the weather is generated; give the home's own with weather.files")
    tilt = abs(setting.weather.place.latitude) if asked.tilt is None else asked.tilt
    if not (kwh := setting.pv_per_kw(tilt, setting.equator if asked.azimuth is None else asked.azimuth)).any():
        raise InputError(f"{setting.site}: has no sunlight all year; give another file in weather.files")
    return kwh
