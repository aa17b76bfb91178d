"""Running a finished run again, for what its tables are too small to hold."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from peerwatt.agents.inputs import input_hashes, prepare
from peerwatt.agents.model import MarketModel
from peerwatt.agents.state import Profiles
from peerwatt.environment.compiled import Floats
from peerwatt.environment.errors import InputError
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.results.run import Run


class YearOfFlows(NamedTuple):
    """kWh through each home's meter, intervals by homes. Imports are positive."""

    year: int
    with_market: Floats
    no_market: Floats
    community_kwh: Floats  # into the community battery, in each interval with the market
    profiles: Profiles  # loads, and PV when new


def rerunnable(run: Run) -> Scenario:
    """The run's scenario, if running it again is safe and would give the same market."""
    scenario = Scenario(run.scenario, {"output.detail_years": None})
    if named := [key for key, code in own_code(scenario) if isinstance(code, str)]:
        raise InputError(
            f"the run cannot be made again from here, since that would import the class in {named[0]}; "
            "in Python, run the scenario with the class itself, and pass on that run"
        )
    if changed := [file for file, now in input_hashes(scenario).items() if run.input_hashes.get(file) != now]:
        raise InputError(f"the run cannot be made again, since its input {changed[0]} has changed")
    return scenario


def years_of_flows(run: Run, years: Iterable[int]) -> Iterator[YearOfFlows]:
    """Each of `years` in rising order, checked against the stored settlements. Each overwrites the last's arrays."""
    scenario = rerunnable(run)
    inputs, profiles = prepare(scenario)
    model, length = MarketModel(scenario, _prepared=(inputs, profiles)), len(inputs.year)
    recorded = [np.zeros((length, len(inputs.homes))) for _ in model._both()]
    for year in sorted(set(years)):
        model.advance((year - 1) * length - model.steps)
        for homes, kwh in zip(model._both(), recorded, strict=True):
            homes.state = homes.state._replace(recorded_kwh=kwh)
        model.advance(length)
        for homes in model._both():
            homes.state = homes.state._replace(recorded_kwh=np.zeros((0, len(inputs.homes))))
        rows = run.settlements.iloc[(year - 1) * length : year * length]
        community_kwh = (rows.community_bought_kwh - rows.community_sold_kwh).to_numpy()
        net_kwh = recorded[0].sum(axis=1) + community_kwh
        if not np.allclose(net_kwh, rows.retail_import_kwh - rows.feed_in_kwh, rtol=1e-6, atol=1e-4):
            raise InputError(f"year {year} does not come out as it was stored; the model has changed, so run it again")
        yield YearOfFlows(year, recorded[0], recorded[-1], community_kwh, profiles)
