"""The loads of the homes to design for."""

from collections.abc import Mapping
from typing import Any

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, listed
from peerwatt.environment.calendar import DataYear, like_days
from peerwatt.environment.keys import KEYS
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.meters.data import load_meters, meter_data

_FINEST_MINUTES = 30  # unless asked: finer ones take as many times longer, and demand is charged by the half hour


def names_interval(settings: Mapping[str, Any] | None) -> bool:
    return (settings or {}).get("interval_minutes") is not None


def at_meters_interval(files: Any, scenario: Scenario, notes: list[str], *, fixed: bool) -> Scenario:
    """With half hours in place of the usual hours if the meters have them, unless the interval is `fixed`."""
    reading, minutes = Scenario(scenario, {"population.loads": files}), scenario["interval_minutes"]
    if not reading["population.loads"]:
        return scenario
    own = meter_data(reading).summary["interval_minutes"]
    if not fixed and minutes == KEYS["interval_minutes"].default and own <= _FINEST_MINUTES:
        minutes = _FINEST_MINUTES
        notes.append(
            f"intervals are {minutes} minutes, as the readings are that fine; --set interval_minutes=60 for hours"
        )
    if own < minutes:
        notes.append(f"readings of {own} minutes were summed to {minutes}, which flattens peaks of demand")
    return Scenario(scenario, {"interval_minutes": minutes})


def household_loads(
    files: Any, scenario: Scenario, year: DataYear | None, notes: list[str]
) -> tuple[DataYear, dict[str, Floats]]:
    """Days by intervals for each meter, in its own year or laid on the one given."""
    scenario = Scenario(scenario, {"population.loads": files})
    if not scenario["population.loads"]:
        raise InputError("no meter file was given; name one, or ask peerwatt estimate")
    meters = load_meters(scenario, notes)
    loads = {name: kwh for name, kwh in meters.kwh.items() if name not in meters.export_kwh}
    if meters.export_kwh:
        cause = f"{listed(meters.export_kwh, 3)} exports, so its imports are not the home's whole load"
        if not loads:
            raise InputError(f"{scenario['population.loads'][0]}: {cause}; give readings from before the PV")
        notes.append(f"{cause}, and it was left out")
    if meters.generation_kwh:
        notes.append(f"the PV already at meter {listed(meters.generation_kwh, 3)} plays no part in the design")
    if year and year != meters.year:
        notes.append("the loads were laid on the market's year, each day on the nearest date with its weekday")
        days = like_days(meters.year.days, year.days)
        loads = {name: kwh[days] for name, kwh in loads.items()}
    return year or meters.year, loads
