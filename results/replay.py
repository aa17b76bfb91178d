"""Going through a finished market again, for the orders and flows that were too many to keep.

Any other interval's orders and flows are replayed when they are asked for, by `Run.interval`, a figure or the UI.
Replay reads the run's inputs again and starts from `checkpoints.npz`, what devices held at the end of each month, or
beyond 10,000 homes each year. That file is a cache: if it is gone or changed, or is of release 0.1.0, replay starts
from the first interval, as it always does with bidders. The day's prices and energy are checked against the stored
ones. Replay says so, and shows nothing, if they differ, if an input has changed or is gone, or if the run used a class
of your own, which it never runs. The tables open regardless. Optimal devices can turn a rounding error into another
choice, so a run with them may replay only on the kind of processor that made it. Elsewhere, run its scenario again.
"""

import bisect
import os
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from peerwatt.agents import detail
from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.equipment import appliance_columns
from peerwatt.agents.population.inputs import Inputs, file_hash, input_hashes, prepare
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.running import with_agents
from peerwatt.agents.simulation import Simulation
from peerwatt.core.compiled import Floats, Integers
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario, input_files, own_code
from peerwatt.market.mechanisms import NO_MARKET, mechanism_of
from peerwatt.results.intervals import CannotReplay, Interval, intervals_per_day
from peerwatt.results.run_data import RunData
from peerwatt.results.tables import detail_frame

_CHECKED = ["price", "traded_kwh", "load_kwh", "pv_kwh", "retail_import_kwh", "feed_in_kwh", "discharge_kwh"]
_WHY_DIFFERENT = "the model, a library or the processor has changed since the run, or your class does not repeat itself"
_IF_MOVED = "if the original is elsewhere, give its folder with --inputs, or as inputs to load_run"
_Found = TypeVar("_Found")


class _Mismatch(CannotReplay):
    pass


class Flows(NamedTuple):
    """One case, with the market or without. Imports are positive."""

    net_kwh: Floats  # through each home's meter, intervals by homes
    load_kwh: Callable[[Integers, Integers | slice], Floats]  # some homes' use in some intervals, less devices'
    community_kwh: Floats


class YearOfFlows(NamedTuple):
    """kWh through each home's meter, intervals by homes. Imports are positive."""

    year: int
    with_market: Floats
    no_market: Floats
    community_kwh: Floats  # into the community battery, in each interval with the market
    profiles: Profiles  # loads, and PV when new
    homes: Integers  # the row of each column

    def cases(self) -> list[Flows]:
        """With the market, and then with none if that differs: trade alone moves no current."""
        market = Flows(
            self.with_market, _appliances(self.profiles, len(self.with_market), self.homes), self.community_kwh
        )
        if not self.community_kwh.any() and all(map(np.array_equal, self.with_market, self.no_market)):
            return [market]
        return [market, Flows(self.no_market, market.load_kwh, 0 * self.community_kwh)]


class Replay:
    """A run's intervals, each known by its row of settlements: from its detail tables, or else replayed and checked.

    Parameters
    ----------
    prepared : the run's inputs, where they are at hand. Only then are classes of the user's run for an interval.
    """

    def __init__(
        self, run: RunData, reuse: Reuse | None = None, prepared: Callable[[], tuple[Inputs, Profiles]] | None = None
    ) -> None:
        self._run: RunData = weakref.proxy(run)  # which holds us; a circle would keep the profiles alive
        self._reuse = reuse
        self._prepare = prepared
        self._simulation: Simulation | None = None
        self._days: dict[str, dict[int, detail.Columns]] = {"flows": {}, "orders": {}}  # of the day last replayed

    def at(self, number: int) -> Interval:
        flows = self._table("flows", number, number + 1)
        orders = self._table("orders", number, number + 1)
        return Interval(settlement=self._run.settlements.iloc[number], orders=orders, flows=flows)

    def day(self, number: int) -> pd.DataFrame:
        """All homes' flows on the day of the interval `number`, as far as it has been run."""
        per_day = intervals_per_day(self._run)
        midnight = number - number % per_day
        return self._table("flows", midnight, min(midnight + per_day, len(self._run.settlements)))

    def market_flows(self, year: int, homes: Integers) -> Flows:
        """Some homes' flows with the market, through as much of a year as has been run."""
        run = self._run
        rows = run.settlements.reset_index(drop=True).query("year == @year")
        if run.flows is not None and year in run.scenario["output.detail_years"]:
            kept = run.flows[run.flows.year == year]
            imported = kept.p2p_bought_kwh + kept.retail_import_kwh
            exported = kept.pv_sold_kwh + kept.battery_sold_kwh + kept.feed_in_kwh - kept.get("allotted_kwh", 0.0)
            net_kwh = (imported - exported).to_numpy().reshape(len(rows), -1)[:, homes]
            load_kwh = (
                (kept.load_kwh - kept[appliance_columns(kept)].sum(axis=1)).to_numpy().reshape(len(rows), -1)[:, homes]
            )
            return Flows(net_kwh, lambda some, when: load_kwh[when][:, some], _community_kwh(rows))
        if own_code(run.scenario) and not self._prepare:
            rerunnable(run)

        def replayed() -> Flows:
            simulation = self._before(int(rows.index[0]))
            net_kwh = np.zeros((len(rows), len(homes)))
            simulation.market.homes.record(homes, net_kwh)
            simulation.advance(int(rows.index[-1]) + 1)
            _check(simulation, rows)
            assert simulation.profiles is not None
            return Flows(net_kwh, _appliances(simulation.profiles, len(rows), homes), _community_kwh(rows))

        return self._doubting_checkpoints(replayed)

    def _table(self, name: str, first: int, end: int) -> pd.DataFrame:
        run = self._run
        year, times = run.settlements.year.iloc[first], run.settlements.time.iloc[first:end]
        stored = getattr(run, name)
        if stored is not None and year in run.scenario["output.detail_years"]:
            of_year = stored.iloc[slice(*stored.year.searchsorted([year, year + 1]))]
            start = of_year.time.searchsorted(times.iloc[0])
            stop = of_year.time.searchsorted(times.iloc[-1], "right")
            return of_year.iloc[start:stop].reset_index(drop=True)
        if (keys := own_code(run.scenario)) and not self._prepare:
            raise CannotReplay(
                f"this interval cannot be replayed, since that would run the class in {keys[0][0]}",
                hint="run the scenario again with its year in output.detail_years",
            )
        inputs = self._doubting_checkpoints(lambda: self._replay_day(end - 1))
        return detail_frame(inputs, {number: self._days[name][number] for number in range(first, end)})

    def _replay_day(self, last: int) -> Inputs:
        midnight = last - last % intervals_per_day(self._run)
        if midnight not in self._days["flows"]:
            self._days = {"flows": {}, "orders": {}}
        for number in range(midnight, last + 1):
            if number not in self._days["flows"]:
                simulation = self._before(number)
                simulation.advance(number + 1)
                _check(simulation, self._run.settlements.iloc[number : number + 1])
                self._days["orders"][number] = detail.orders(simulation.market.homes)
                self._days["flows"][number] = detail.flows(simulation.market.homes)
        assert self._simulation is not None
        return self._simulation.inputs

    def _doubting_checkpoints(self, replay: Callable[[], _Found]) -> _Found:
        """They are only a cache. If the replay goes wrong they may be the fault, so it is tried again without them."""
        try:
            return replay()
        except _Mismatch:
            self._days = {"flows": {}, "orders": {}}
            if not self._run.checkpoints:
                raise
        self._run.checkpoints.clear()
        self._simulation = None
        return replay()

    def _before(self, number: int) -> Simulation:
        """The replay with `number` intervals settled: the last one carried on, or a new one from a checkpoint."""
        simulation = self._simulation = self._simulation or self._start(*self._inputs())
        month = bisect.bisect_right(simulation.month_starts, number) - 1
        latest = max((kept for kept in simulation.checkpoints if kept <= month and _can_skip(simulation)), default=0)
        if not simulation.month_starts[latest] <= simulation.done <= number:
            assert simulation.profiles is not None
            if simulation.done:
                simulation = self._simulation = self._start(simulation.inputs, simulation.profiles)
            if latest:
                simulation.skip_to(latest)
        simulation.advance(number)
        return simulation

    def _start(self, inputs: Inputs, profiles: Profiles) -> Simulation:
        simulation = with_agents(Simulation(inputs, profiles, replay=True, checkpoints=self._run.checkpoints))
        shape = simulation.market.checkpoint().shape
        if any(kept.shape != shape for kept in simulation.checkpoints.values()):
            simulation.checkpoints.clear()  # of another version
        return simulation

    def _inputs(self) -> tuple[Inputs, Profiles]:
        if self._prepare:
            return self._prepare()
        run = self._run
        for file in input_files(run.scenario):
            if not os.path.isfile(file) or file_hash(file) != run.input_hashes.get(file):
                what = "has changed since the run" if os.path.isfile(file) else "is gone"
                raise CannotReplay(f"this interval cannot be replayed: its input {file} {what}", hint=_IF_MOVED)
        inputs, profiles = prepare(run.scenario, self._reuse)
        if list(inputs.homes.home) != list(run.homes.home):
            raise CannotReplay("this interval cannot be replayed: the homes come out differently", hint=_WHY_DIFFERENT)
        _recall_decisions(run, inputs)
        return inputs, profiles


def _recall_decisions(run: RunData, inputs: Inputs) -> None:
    for column in ("pv_year", "battery_year", "join_year", "leave_year"):
        inputs.homes[column] = run.homes[column].astype(float)


def _can_skip(simulation: Simulation) -> bool:
    """Checkpoints do not hold what Python code has learnt."""
    return not (own_code(simulation.scenario) or simulation.inputs.has_bidder.any())


def _check(simulation: Simulation, stored: pd.DataFrame) -> None:
    """Compare the last intervals settled with these rows of the run's settlements."""
    for name in _CHECKED:
        found = simulation.market.state.log[name][simulation.done - len(stored) : simulation.done]
        expected = stored[name].to_numpy()
        if not (same := np.isclose(found, expected, rtol=1e-7, atol=1e-7, equal_nan=True)).all():
            place = int(same.argmin())
            raise _Mismatch(
                f"this interval cannot be replayed: {name} comes out as {found[place]:.6g} "
                f"at {stored.time.iloc[place]} in year {stored.year.iloc[place]}, "
                f"where the run has {expected[place]:.6g}",
                hint=_WHY_DIFFERENT,
            )


def rerunnable(run: RunData) -> Scenario:
    """The run's scenario, if running it again is safe and would give the same market."""
    scenario = Scenario(run.scenario, {"output.detail_years": None})
    if named := [key for key, code in own_code(scenario) if isinstance(code, str)]:
        raise InputError(
            f"the run cannot be made again from here, since that would import the class in {named[0]}; "
            "in Python, run the scenario with the class itself, and pass on that run"
        )
    if gone := [file for file in input_files(scenario) if not os.path.isfile(file)]:
        raise InputError(f"the run cannot be made again, since its input {gone[0]} is gone", hint=_IF_MOVED)
    if changed := [file for file, now in input_hashes(scenario).items() if run.input_hashes.get(file) != now]:
        raise InputError(f"the run cannot be made again, since its input {changed[0]} has changed")
    return scenario


def years_of_flows(run: RunData, years: Iterable[int], homes: Integers | None = None) -> Iterator[YearOfFlows]:
    """Each of `years` in rising order, checked against the stored settlements. Each overwrites the last's arrays.

    `homes` are the rows of those wanted, in their order; by default all.
    """
    inputs, profiles = prepare(rerunnable(run))
    _recall_decisions(run, inputs)
    has_market = any(mechanism_of(policy.scenario) is not NO_MARKET for policy in inputs.policies)
    simulation = with_agents(Simulation(inputs, profiles, replay=True, two_worlds=has_market))
    length, everyone = len(inputs.year), np.arange(len(inputs.homes)) if homes is None else homes
    recorded = [np.zeros((length, len(everyone))) for _ in simulation.worlds()]
    for year in sorted(set(years)):
        simulation.advance((year - 1) * length)
        for world, metered_kwh in zip(simulation.worlds(), recorded, strict=True):
            world.homes.record(everyone, metered_kwh)
        simulation.advance(year * length)
        rows = run.settlements.iloc[(year - 1) * length : year * length]
        _check(simulation, rows)
        yield YearOfFlows(year, recorded[0], recorded[-1], _community_kwh(rows), profiles, everyone)


def _appliances(
    profiles: Profiles, count: int, homes: Integers | slice
) -> Callable[[Integers, Integers | slice], Floats]:
    columns = profiles.load_column[homes]
    return lambda some, when: profiles.load_kwh[:count][when][:, columns[some]]


def _community_kwh(rows: pd.DataFrame) -> Floats:
    return (rows.community_bought_kwh - rows.community_sold_kwh).to_numpy()
