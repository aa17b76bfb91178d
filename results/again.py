"""Running a finished run again, for what its tables are too small to hold."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.events import month_boundaries
from peerwatt.agents.model import MarketModel
from peerwatt.agents.population.inputs import input_hashes, prepare
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.replay import CheckpointReplay, ModelReplay
from peerwatt.core.compiled import Floats, Integers
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.results.intervals import CannotReplay
from peerwatt.results.run import Run


class Flows(NamedTuple):
    """One case, with the market or without. Imports are positive."""

    net_kwh: Floats  # through each home's meter, intervals by homes
    load_kwh: Callable[[Integers, Integers | slice], Floats]  # what some homes' appliances use in some intervals
    community_kwh: Floats


class YearOfFlows(NamedTuple):
    """kWh through each home's meter, intervals by homes. Imports are positive."""

    year: int
    with_market: Floats
    no_market: Floats
    community_kwh: Floats  # into the community battery, in each interval with the market
    profiles: Profiles  # loads, and PV when new

    def cases(self) -> list[Flows]:
        """With the market, and then with none if that differs: trade alone moves no current."""
        market = Flows(
            self.with_market, _appliances(self.profiles, len(self.with_market), slice(None)), self.community_kwh
        )
        if not self.community_kwh.any() and np.array_equal(self.with_market, self.no_market):
            return [market]
        return [market, Flows(self.no_market, market.load_kwh, 0 * self.community_kwh)]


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
        _check(recorded[0], rows)
        yield YearOfFlows(year, recorded[0], recorded[-1], _community_kwh(rows), profiles)


def market_flows(run: Run, year: int, homes: Integers) -> Flows:
    """Some homes' flows with the market, through as much of a year as has been run.

    They come from its detail tables, or else from the checkpoint before it, or else from the start.
    """
    settled = run.settlements.reset_index(drop=True)
    rows, intervals = settled[settled.year == year], run._intervals
    if run.flows is not None and year in run.scenario["output.detail_years"]:
        kept = run.flows[run.flows.year == year]
        drawn = kept.p2p_bought_kwh + kept.retail_import_kwh - kept.pv_sold_kwh - kept.battery_sold_kwh
        net, load = (
            each.to_numpy().reshape(len(rows), -1)[:, homes] for each in (drawn - kept.feed_in_kwh, kept.load_kwh)
        )
        return Flows(net, lambda some, when: load[when][:, some], _community_kwh(rows))
    if intervals._replay is None and own_code(run.scenario):
        return _replayed(ModelReplay(rerunnable(run), Reuse()), rows, homes)
    intervals._replay = intervals._replay or intervals._start(run)
    try:
        return _replayed(intervals._replay, rows, homes)
    except CannotReplay:
        if not run._checkpoints or own_code(run.scenario):
            raise
        run._checkpoints.clear()  # they are only a cache, and may be the fault
        intervals._replay = intervals._start(run)
        return _replayed(intervals._replay, rows, homes)


def _replayed(replay: CheckpointReplay | ModelReplay, rows: pd.DataFrame, homes: Integers) -> Flows:
    first, end = int(rows.index[0]), int(rows.index[-1]) + 1
    everyone, net_kwh = replay.settled(first - 1), np.empty((len(rows), len(homes)))
    profiles = replay._profiles if isinstance(replay, CheckpointReplay) else replay._model._live_profiles
    ends = [*(month - first for month in month_boundaries(replay.inputs) if first < month < end), len(rows)]
    count = len(replay.inputs.homes)
    # A month at a time, or the replay would skip to a checkpoint. Only the rows that are written take memory.
    for start, stop in itertools.pairwise([0, *ends]):
        everyone.state = everyone.state._replace(recorded_kwh=(recorded := np.zeros((stop, count))))
        try:
            replay.settled(first + stop - 1)
        finally:
            everyone.state = everyone.state._replace(recorded_kwh=np.zeros((0, count)))
        _check(recorded[start:], rows.iloc[start:stop])
        net_kwh[start:stop] = recorded[start:, homes]
    return Flows(net_kwh, _appliances(profiles, len(rows), homes), _community_kwh(rows))


def _appliances(
    profiles: Profiles, count: int, homes: Integers | slice
) -> Callable[[Integers, Integers | slice], Floats]:
    columns = profiles.load_column[homes]
    return lambda some, when: profiles.load_kwh[:count][when][:, columns[some]]


def _community_kwh(rows: pd.DataFrame) -> Floats:
    return (rows.community_bought_kwh - rows.community_sold_kwh).to_numpy()


def _check(recorded_kwh: Floats, rows: pd.DataFrame) -> None:
    net_kwh = recorded_kwh.sum(axis=1) + _community_kwh(rows)
    if not np.allclose(net_kwh, rows.retail_import_kwh - rows.feed_in_kwh, rtol=1e-6, atol=1e-4):
        year = rows.year.iloc[0]
        raise CannotReplay(f"year {year} does not come out as it was stored; the model has changed, so run it again")
