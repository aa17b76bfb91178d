"""The loads of the homes to design for."""

from typing import Any

from peerwatt.environment.calendar import DataYear, like_days
from peerwatt.environment.compiled import Floats
from peerwatt.environment.errors import InputError, listed
from peerwatt.environment.meters import load_meters
from peerwatt.environment.scenario import Scenario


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
