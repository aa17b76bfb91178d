"""The loads of the homes to design for."""

from typing import Any

from peerwatt.environment.calendar import DataYear
from peerwatt.environment.compiled import Floats
from peerwatt.environment.meters import read_meters
from peerwatt.environment.scenario import Scenario


def household_loads(
    files: Any, scenario: Scenario, year: DataYear | None, notes: list[str]
) -> tuple[DataYear, dict[str, Floats]]:
    """Days by intervals for each meter, in its own year or laid on the one given."""
    scenario = Scenario(scenario, {"population.loads": files})
    meters = read_meters(
        scenario["population.loads"], scenario["interval_minutes"], scenario["calendar.timezone"], notes
    )
    return meters.year, meters.kwh
