"""A run under way: the homes with their market and without, the calendar of slow events, and the history."""

import math
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import simpy

from peerwatt.agents import decisions, detail
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.history import History
from peerwatt.agents.population.inputs import Inputs, prepare
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.world import World
from peerwatt.core.compiled import Floats, threads
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.market.mechanisms import NO_MARKET

_MOST_FOR_MONTHLY_CHECKPOINTS = 10_000  # homes
# At the boundary between two intervals, the old month's bills come just before the new year's installations.
_CLOSING, _OPENING = -0.25, 0.25


class Simulation:
    """A whole run, with nothing of Mesa in it. Time counts intervals.

    Parameters
    ----------
    replay : whether this only goes through a market again. It then keeps no history, and `inputs.homes` must hold
        what the homes decided.
    checkpoints : by the number of months closed, what those months handed on. It is added to.
    two_worlds : whether to keep a baseline even in a replay, or if no year has a market.

    Attributes
    ----------
    market, no_market : the two worlds. They are one if no year has a market.
    month_starts : the first interval of every month of the run, and then the run's length.
    flows, orders : by interval, in the years of `output.detail_years`.
    prosumer_classes : the name of each home's class, if some have a user's.
    """

    def __init__(
        self,
        inputs: Inputs,
        profiles: Profiles,
        *,
        replay: bool = False,
        checkpoints: dict[int, Floats] | None = None,
        two_worlds: bool = False,
    ) -> None:
        self.inputs = inputs
        self.scenario = inputs.scenario
        self.profiles: Profiles | None = profiles
        rules = {policy: MarketRules(policy, inputs.year.interval_hours) for policy in dict.fromkeys(inputs.policies)}
        self._rules = [rules[policy] for policy in inputs.policies]
        self._replay = replay
        self._billed = not replay or bool(own_code(self.scenario))  # a user's mechanism may act on the bills
        self.market = self.no_market = World(inputs, profiles, self._rules[0], market=True, billed=self._billed)
        if two_worlds or (not replay and any(each.mechanism is not NO_MARKET for each in self._rules)):
            self.no_market = World(inputs, profiles, self._rules[0], market=False, billed=self._billed)

        years = np.arange(len(self._rules))[:, None] * len(inputs.year)
        self.month_starts: list[int] = [
            *(years + inputs.year.month_starts[:-1]).ravel().tolist(),
            years.size * len(inputs.year),
        ]
        self.history = History(len(self.month_starts) - 1, len(inputs.homes))
        self.checkpoints = {} if checkpoints is None else checkpoints
        self.flows: dict[int, detail.Columns] = {}
        self.orders: dict[int, detail.Columns] = {}
        self.prosumer_classes: list[str] = []
        self._detail_years = () if replay else self.scenario["output.detail_years"] or ()
        self._months_closed = self._years_decided = self._years_joined = 0
        self._is_half_changed = False  # while the homes pass from one month or year to the next
        self._calendar: simpy.Environment | None = None
        self._carry_out_events(_OPENING)

    @classmethod
    def of(cls, scenario: Scenario, reuse: Reuse | None = None) -> "Simulation":
        return cls(*prepare(scenario, reuse))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_calendar": None}

    @property
    def done(self) -> int:
        """Intervals settled."""
        return self.market.homes.done

    @property
    def length(self) -> int:
        return self.month_starts[-1]

    def advance(self, end: int, progress: Callable[[int, int], object] | None = None) -> None:
        """Settle every interval before `end`. After each month, `progress` is given `done` and `length`."""
        is_long = end - self.done > self.inputs.year.per_day
        second_core = ThreadPoolExecutor(1) if is_long and threads() > 1 else None
        try:
            while self.done < end:
                self._carry_out_events(self.done + _OPENING)
                self._run_until(min(self._next_event(), end), second_core)
                self._carry_out_events(self.done)
                if progress:
                    progress(self.done, self.length)
            self._carry_out_events(self.done)  # in case the last call was interrupted there
            self.history.post()
        except BaseException:
            self._calendar = None  # a process that raised is dead
            raise
        finally:
            if second_core:
                second_core.shutdown()
        if self.done == self.length and not self._replay:
            self._calendar = self.profiles = None  # a finished run holds no large arrays
            for world in self.worlds():
                world.homes.profiles = None
                world.homes.forget_steps()

    def open_interval(self) -> None:
        """Let homes see the next interval's load, PV and prices, before anything is asked of them."""
        self._carry_out_events(self.done + _OPENING)
        self.market.floor.open_interval()

    def worlds(self) -> list[World]:
        """With the market and without, at the same time. The latter may lag until it is needed."""
        if self.no_market.homes.done < self.done:
            self.no_market.floor.run_until(self.done)
        return list(dict.fromkeys([self.market, self.no_market]))

    def _run_until(self, end: int, second_core: ThreadPoolExecutor | None) -> None:
        market, no_market = self.market.floor, self.no_market.floor

        def beside_the_market() -> None:
            if no_market is not market and no_market.is_idle:
                no_market.run_until(end)
            self.history.post()

        if self.done // len(self.inputs.year) + 1 in self._detail_years:
            self.history.post()
            for interval in range(self.done, end):
                market.run_until(interval + 1)
                self.flows[interval] = detail.flows(market.homes)
                self.orders[interval] = detail.orders(market.homes)
        elif second_core:
            beside = second_core.submit(beside_the_market)
            market.run_until(end)
            beside.result()
        else:
            self.history.post()
            market.run_until(end)

    def _carry_out_events(self, until: float) -> None:
        if self._is_half_changed:
            raise RuntimeError("the run was interrupted between two months, and cannot go on; start it again")
        self._calendar = self._calendar or self._new_calendar()
        while self._calendar.peek() <= until:
            self._calendar.step()

    def _next_event(self) -> int:
        assert self._calendar is not None
        return self.length if math.isinf(time := self._calendar.peek()) else round(time)

    def _new_calendar(self) -> simpy.Environment:
        """SimPy's processes cannot be pickled, so they hold no state, and can be made anew from the time."""
        calendar = simpy.Environment(initial_time=self.done - 0.5)

        def on(dates: Iterable[tuple[float, int]], act: Callable[[int], None]) -> Generator[simpy.Event, None, None]:
            for time, argument in dates:
                yield calendar.timeout(time - calendar.now)
                act(argument)

        year_starts = enumerate(self.month_starts[:-1:12], 1)
        calendar.process(on([(at + _OPENING, year) for year, at in year_starts if at >= self.done], self._start_year))
        month_ends = list(enumerate(self.month_starts[1:]))[self._months_closed :]
        calendar.process(on([(at + _CLOSING, month) for month, at in month_ends], self._close_month))
        return calendar

    def _start_year(self, year: int) -> None:
        # Each decision changes the table at its very end, so an interruption loses none.
        if self._years_decided < year - 1 and not self._replay:
            assert self.profiles is not None
            decisions.leave(self.market, self.history, year - 1)
            decisions.adopt(self.market, self.profiles, year - 1)
            self._years_decided = year - 1
        if self._years_joined < year and not self._replay:
            assert self.profiles is not None
            decisions.join(self.inputs, self.profiles, self._rules[year - 1], year)
            self._years_joined = year
        # An interruption can leave the baseline ahead, with its year begun.
        waiting = [world for world in self.worlds() if world.homes.done == self.done]
        self._is_half_changed = True
        for world in waiting:
            world.start_year(year, self._rules[year - 1])
        self._is_half_changed = False

    def _close_month(self, month: int) -> None:
        worlds = self.worlds()
        closings = [world.closing(month, self.month_starts[month]) for world in worlds if self._billed]
        self._is_half_changed = True
        if not self._replay:
            self.history.add(closings)
        for world in worlds:
            world.start_month()
        self._months_closed = month + 1
        self._is_half_changed = False
        if self._months_closed % 12 == 0 or len(self.inputs.homes) <= _MOST_FOR_MONTHLY_CHECKPOINTS:
            self.checkpoints.setdefault(self._months_closed, self.market.checkpoint())

    def skip_to(self, months: int) -> None:
        """Put a new replay in the state that it had when so many months were closed."""
        for year in range(2, math.ceil(months / 12) + 1):
            self.market.start_year(year, self._rules[year - 1])
        self.market.restore(self.month_starts[months], self.checkpoints[months])
        self._months_closed = months
        self._calendar = None
