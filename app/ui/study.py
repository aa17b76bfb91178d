"""The Sweeps tab: a worked study on the tab's own scenario, made one run at a time."""

from collections.abc import Iterator

from peerwatt.agents.population.reuse import Reuse
from peerwatt.environment.scenario import Scenario
from peerwatt.experiments.journal import Journal
from peerwatt.experiments.outcomes import Outcome
from peerwatt.experiments.sweeps import Grid, Sweep, grid
from peerwatt.experiments.worked import WORKED


class Study:
    def __init__(self, reuse: Reuse) -> None:
        self.name, self.seeds = next(iter(WORKED)), 3
        self.finished: dict[str, tuple[Scenario, Sweep]] = {}
        self._journal = Journal(workers=1, reuse=reuse)
        self._under_way: tuple[str, Scenario, Grid, Iterator[tuple[int, Outcome]]] | None = None
        self._outcomes: dict[int, Outcome] = {}

    def begin(self, scenario: Scenario) -> None:
        points = grid(scenario, WORKED[self.name].vary, self.seeds, WORKED[self.name].baseline)
        self._under_way, self._outcomes = (self.name, scenario, points, self._journal.each(points.scenarios)), {}

    def stop(self) -> None:
        self._under_way = None

    @property
    def progress(self) -> float | None:
        return len(self._outcomes) / len(self._under_way[2].scenarios) if self._under_way else None

    def work(self) -> None:
        if self._under_way:
            name, scenario, points, outcomes = self._under_way
            self._outcomes.update([next(outcomes)])
            if self.progress == 1:
                self.finished[name], self._under_way = (scenario, points.result(self._outcomes)), None
