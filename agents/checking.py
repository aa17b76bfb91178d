"""Checking a scenario without running it."""

from typing import Any

from peerwatt.agents.equipment import head_count
from peerwatt.agents.population.inputs import read_inputs
from peerwatt.agents.prosumer import Prosumer
from peerwatt.agents.world import own_bidder
from peerwatt.environment.scenario import Scenario, ScenarioLike, own_code
from peerwatt.environment.user_code import load_class, make_instance
from peerwatt.market.mechanism import Mechanism


def check(scenario: ScenarioLike = "B") -> dict[str, Any]:
    """Read every file and class that a scenario names, and raise the `InputError` that a run would start with.

    Nothing is run, compiled or generated. Returns `homes`, `businesses`, `plants`, `years`, `interval_minutes`, the
    data year's `first_day`, what would be `generated`, and the `notes` on the inputs.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter.
    """
    scenario = Scenario(scenario)
    for key, reference in own_code(scenario):
        if key == "population.prosumer":
            load_class(key, reference, Prosumer)
        elif key == "population.bidder":
            own_bidder(scenario)
        else:
            make_instance(key, reference, Mechanism)
    inputs, _ = read_inputs(scenario)
    return {
        **head_count(inputs.homes),
        "years": scenario["years"],
        "interval_minutes": scenario["interval_minutes"],
        "first_day": str(inputs.year.start),
        "generated": inputs.provenance.generated,
        "notes": inputs.provenance.notes,
    }
