"""The calendar of slow events, on SimPy. Time counts intervals.

SimPy's processes cannot be pickled, so they hold no state: the calendar is built anew from the inputs and the time.
"""

import math
from collections.abc import Callable, Generator, Iterable

import numpy as np
import simpy

from peerwatt.agents.population.inputs import Inputs

# At the boundary between two intervals, the old month's bills come just before the new year's installations.
_CLOSING, _OPENING = -0.25, 0.25


class Events:
    """Calls `start_year` and `fit_batteries` with a year from 1, and `close_month` with a month of the run from 0."""

    def __init__(
        self,
        inputs: Inputs,
        now: int,
        months_closed: int,
        *,
        start_year: Callable[[int], None],
        fit_batteries: Callable[[int], None],
        close_month: Callable[[int], None],
    ) -> None:
        self._clock = simpy.Environment(initial_time=now - 0.5)
        length, years = len(inputs.year), range(1, inputs.scenario["years"] + 1)
        openings = [((year - 1) * length + _OPENING, year) for year in years if (year - 1) * length >= now]
        month_ends = month_boundaries(inputs)[1:]
        self._clock.process(self._at(openings, start_year))
        self._clock.process(self._at(openings, fit_batteries))
        closings = [(month_ends[month] + _CLOSING, month) for month in range(months_closed, len(month_ends))]
        self._clock.process(self._at(closings, close_month))

    def _at(self, dates: Iterable[tuple[float, int]], act: Callable[[int], None]) -> Generator[simpy.Event, None, None]:
        for time, argument in dates:
            yield self._clock.timeout(time - self._clock.now)
            act(argument)

    def close(self, now: int) -> None:
        """Carry out what falls due once `now` intervals are settled."""
        self._run(now)

    def open(self, now: int) -> float:
        """Carry out what falls due before the next interval, and say how many are settled by the next event."""
        self._run(now + 0.5)
        return time if math.isinf(time := self._clock.peek()) else round(time)

    def _run(self, until: float) -> None:
        while self._clock.peek() < until:
            self._clock.step()


def month_boundaries(inputs: Inputs) -> list[int]:
    """The first interval of every month of the run, and then the run's length."""
    years, length = inputs.scenario["years"], len(inputs.year)
    starts = np.arange(years)[:, None] * length + inputs.year.month_starts[:-1]
    return [*starts.ravel().tolist(), years * length]
