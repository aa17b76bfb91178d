"""What one tab of the browser is looking at, and what its controls do. There is nothing of the browser here."""

import bisect
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from peerwatt.agents.model import MarketModel
from peerwatt.agents.reuse import Reuse
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.errors import InputError
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.results.figures.subjects import row_of, telling_home
from peerwatt.results.intervals import Intervals, interval_number
from peerwatt.results.run import Run, load_run
from peerwatt.results.so_far import RunSoFar

TABS = ("Settlement", "Neighbourhood", "Over time", "Who gains", "Files")
CHARTS = ("Price and volume", "Uptake", "Heat maps", "Mean day")
STEPS = ("interval", "hour", "day", "month", "year")
MOST_HOMES = 25_000  # typed into a control: about 8 GiB for twenty years
_PROGRESS_EVERY_S = 0.4


class Session:
    """`run` is a stored run, or a model that runs as far as the user asks. `number` is the interval on view."""

    start: ClassVar[Scenario | Path] = Scenario()  # what every tab opens on
    _reuse: ClassVar[Reuse] = Reuse()  # profiles are only read, so tabs can share them; models are never shared

    def __init__(self, progress: Callable[[float], None] = lambda share: None) -> None:
        self._progress, self.interrupted = progress, threading.Event()
        self.tab, self.chart, self.step_size = TABS[0], CHARTS[0], "hour"
        self.years: tuple[int, int] | None = None
        self.pinned: Run | None = None
        self.home, self.number = "", 0
        self.run: Run
        if isinstance(self.start, Path):
            self.open(str(self.start))
        else:
            self._simulate(self.start)
        self.go_to(self.year.per_day // 2)  # noon, since little happens at midnight

    @property
    def total(self) -> int:
        return self.run.scenario["years"] * len(self.year)

    def open(self, folder: str) -> None:
        """Show a stored run."""
        run = load_run(Path(folder.strip()).expanduser())
        run._intervals = Intervals(reuse=self._reuse)
        self._show(run, run.settlements.time.iloc[0], folder.strip())

    def change(self, key: str, value: Any) -> None:
        """Run again with one setting changed, up to the same moment."""
        if self.folder and own_code(self.run.scenario):
            raise InputError(
                "this stored run names a class of its own, which opening it never runs; "
                "to change it, download its scenario under Files and start peerwatt ui on that"
            )
        scenario = Scenario(self.run.scenario, {key: value})
        if key == "population.homes" and (scenario[key] or 0) > MOST_HOMES:
            raise InputError(f"{key} is {value!r}; the page takes up to {MOST_HOMES:,}, and peerwatt run more")
        if scenario != self.run.scenario:
            self._simulate(scenario)

    def _simulate(self, scenario: Scenario) -> None:
        model = MarketModel(Scenario(scenario, {"output.detail_years": None}), _reuse=self._reuse)
        model.step()
        self._show(RunSoFar(model, self._reuse), model.timestamp, None)

    def _show(self, run: Run, first: pd.Timestamp, folder: str | None) -> None:
        """Put `run` in place of the last, keeping the moment, the home and the years where it has them."""
        per_day_before = self.year.per_day if hasattr(self, "year") else 1
        self.run, self.folder = run, folder
        self.year: DataYear = DataYear(
            first.date(), run.scenario["interval_minutes"], run.scenario["calendar.timezone"]
        )
        if self.home not in set(run.homes.home):
            self.home = telling_home(run)
        if self.years and max(self.years) > run.scenario["years"]:
            self.years = None
        wanted, self.number = self.number * self.year.per_day // per_day_before, 0
        self.go_to(wanted)

    def go_to(self, number: int) -> None:
        """View an interval, running the model up to it if need be."""
        number = min(number, self.total - 1)
        try:
            self.catch_up(self.run, number + 1)
        finally:
            self.number = min(number, _settled(self.run) - 1)

    def catch_up(self, run: Run, steps: int) -> None:
        """Run a model until it has so many steps. Once that takes a while, show progress and let the user stop it."""
        first, next_word = _settled(run), time.monotonic() + _PROGRESS_EVERY_S
        stretch = self.year.per_day * (1 if own_code(run.scenario) else 31)
        while isinstance(run, RunSoFar) and (done := _settled(run)) < min(steps, run.model.total_steps):
            if time.monotonic() > next_word:
                if self.interrupted.is_set():
                    return
                self._progress((done - first) / (steps - first))
                next_word = time.monotonic() + _PROGRESS_EVERY_S
            run.model.advance(min(steps - done, stretch))

    def step(self) -> None:
        """On by `step_size`; by a month to the same day and time, or to the month's last day."""
        per_day, (year, within) = self.year.per_day, divmod(self.number, len(self.year))
        if self.step_size == "month":
            starts = [*self.year.month_starts, len(self.year) + self.year.month_starts[1]]
            month = bisect.bisect_right(starts, within) - 1
            same_day = starts[month + 1] + within - starts[month]
            self.go_to(year * len(self.year) + int(min(same_day, starts[month + 2] - per_day + within % per_day)))
        else:
            sizes = {"interval": 1, "hour": per_day // 24, "day": per_day, "year": len(self.year)}
            self.go_to(self.number + sizes[self.step_size])

    def jump(self, year: int | None = None, at: str | None = None) -> None:
        """To another year, another time of the year, or both."""
        years_done, within = divmod(self.number, len(self.year))
        moment = years_done + 1 if year is None else year, self.year.times[within] if at is None else at
        self.go_to(interval_number(self.year.times[0], self.run.scenario, *moment))

    def reset(self) -> None:
        """Back to the first interval; a model starts afresh."""
        self.number = 0
        if not self.folder:
            self._simulate(self.run.scenario)

    def pick(self, home: str) -> None:
        row_of(self.run, home)
        self.home = home

    def pin(self) -> None:
        """Make this run the baseline of gains, or let go of the one that is."""
        self.pinned = None if self.pinned else self.run


def _settled(run: Run) -> int:
    return run.model._homes.done if isinstance(run, RunSoFar) else len(run.settlements)
