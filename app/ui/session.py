"""What one tab of the browser is looking at: a run, a moment in it, and any long work. There is nothing of the browser.

A control only says what is wanted, and returns at once. `work` then gets there a slice at a time.
"""

import bisect
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from peerwatt.agents.model import MarketModel
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.simulation import Simulation
from peerwatt.core.errors import InputError
from peerwatt.design.basis import year_of
from peerwatt.environment.calendar import DataYear, day_of_year
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.results.figures.subjects import telling_home
from peerwatt.results.intervals import interval_number
from peerwatt.results.replay import Replay
from peerwatt.results.run import Run, load_run
from peerwatt.results.so_far import RunSoFar
from peerwatt.ui.jobs import Job, Report

STEPS = ("interval", "hour", "day", "month", "year")
RUN = "run"  # the name of the model's own work, among the jobs
_OF_WHOLE_RUNS = ("Over time", "Who gains")
_ON_THE_RUN = ("reform", "solve")  # jobs whose answer would be stale once it has changed
_SLICE_S = 0.3
_Made = TypeVar("_Made")


class FieldError(InputError):
    """An error that belongs beside the field whose action is its `key`, and not beside the control that was used."""


class Problem(NamedTuple):
    message: str
    typed: str | None = None


@dataclass
class Choices:
    """All that a reload of the page brings back. A source is a scenario, or the folder of a stored run."""

    source: Scenario | Path
    pinned: Scenario | Path | None = None
    tab: str = "Settlement"
    home: str = ""
    goal: int | None = None  # the interval asked for
    of_tabs: dict[str, Any] = field(default_factory=dict)  # such as the chart or the grouping, by name


class Session:
    """`run` is a stored run, or a model that runs as far as is needed.

    Attributes
    ----------
    problems : by the action of the field or button that each stands beside.
    jobs : long work, by the action that began it.
    found : what such work has found, by name.
    stopped : whether the user has stopped the model from running on for the sake of a tab.
    """

    start: ClassVar[Scenario | Path] = Scenario()  # what every tab opens on
    inputs: ClassVar[Path | None] = None  # a folder with the input files of that run, if it is a stored one
    reuse: ClassVar[Reuse] = Reuse()  # profiles are only read, so tabs can share them; models are never shared

    def __init__(self, choices: Choices | None = None) -> None:
        self.choices = choices = choices or Choices(self.start)
        self.problems: dict[str, Problem] = {}
        self.jobs: dict[str, Job] = {}
        self.found: dict[str, Any] = {}
        self.stopped = False
        self._to_last_trade = False
        self._kept: dict[str, tuple[object, Any]] = {}
        self.pinned = self._run_of(choices.pinned) if choices.pinned else None
        self.run = self.pinned if self.pinned and choices.pinned == choices.source else self._run_of(choices.source)
        self.year: DataYear = year_of(self.run)
        self.go_to(self.year.per_day // 2 if choices.goal is None else choices.goal)  # little happens at midnight
        self._keep_home()

    def chosen(self, name: str, default: Any = "") -> Any:
        return self.choices.of_tabs.get(name, default)

    def choose(self, name: str, value: Any) -> None:
        self.choices.of_tabs[name] = value

    def kept(self, name: str, depends_on: object, make: Callable[[], _Made]) -> _Made:
        """What `make` gave last time, unless the run or `depends_on` has changed."""
        if name not in self._kept or self._kept[name][0] != depends_on:
            self._kept[name] = depends_on, make()
        return self._kept[name][1]

    def refuse(self, action: str, error: Exception, typed: str | None = None) -> None:
        """Whatever goes wrong becomes a message beside a control, and the page lives on."""
        message = str(error)
        if isinstance(error, FieldError) and error.key:
            action, typed = error.key, None
        elif not isinstance(error, InputError):
            logging.getLogger("peerwatt").error("the page could not do that", exc_info=error)
            message = f"that did not work: {type(error).__name__}: {error}"
        self.problems[action] = Problem(message, typed)

    # The run on view

    @property
    def is_stored(self) -> bool:
        return isinstance(self.choices.source, Path)

    def scenario_to_run(self, run: Run | None = None) -> Scenario:
        run = run or self.run
        if own_code(run.scenario) and not isinstance(run, RunSoFar):
            raise InputError(
                "this stored run names a class of its own, which opening it never runs; "
                "to change it, download its scenario under Files and start peerwatt ui on that"
            )
        return Scenario(run.scenario, {"output.detail_years": None})

    def change(self, settings: Mapping[str, Any]) -> None:
        """Run again with some settings changed."""
        before = self.scenario_to_run()
        if (scenario := Scenario(before, settings)) != before:
            self.show(scenario)

    def show(self, source: Scenario | Path, run: Run | None = None) -> None:
        """Put a run in place of the last, keeping the date and the home where it has them."""
        allowed = [code for _, code in own_code(self.start)] if isinstance(self.start, Scenario) else []
        for key, code in own_code(source) if isinstance(source, Scenario) else ():
            if code not in allowed:
                raise InputError(f"{key} names a class, which the page never runs; start peerwatt ui on that scenario")
        run = run or self._run_of(source)
        year = year_of(run)
        years_done, within = divmod(self.goal, len(self.year))
        day, slot = divmod(within, self.year.per_day)
        day = list(day_of_year(year.days)).index(day_of_year(self.year.days)[day])
        first_of_day = min(years_done, run.scenario["years"] - 1) * len(year) + day * year.per_day
        self.choices.goal = first_of_day + slot * year.per_day // self.year.per_day
        self.run, self.year, self.choices.source = run, year, source
        self.stopped = False
        self.problems.pop(RUN, None)
        self._drop_work_on_the_run()
        self._kept.clear()
        self._keep_home()

    def _run_of(self, source: Scenario | Path) -> Run:
        if isinstance(source, Path):
            run = load_run(source, inputs=self.inputs if source == self.start else None)
            run.replay = Replay(run, self.reuse)
            return run
        scenario = Scenario(source, {"output.detail_years": None})
        model = MarketModel(scenario, _simulation=Simulation.of(scenario, self.reuse))
        model.step()
        return RunSoFar(model, self.reuse)

    def _keep_home(self) -> None:
        if self.choices.home not in set(self.run.homes.home):
            self.choices.home = telling_home(self.run)

    def pin(self) -> None:
        """Make this run the baseline of gains, or let go of the one that is."""
        self._drop_work_on_the_run()
        self.pinned, self.choices.pinned = (None, None) if self.pinned else (self.run, self.choices.source)

    # The moment on view

    @property
    def goal(self) -> int:
        return self.choices.goal or 0

    @property
    def total(self) -> int:
        return self.run.scenario["years"] * len(self.year)

    @property
    def number(self) -> int:
        """The interval on view: the goal, or on the way there the latest at the same time of day."""
        days_short = max(-((settled(self.run) - 1 - self.goal) // self.year.per_day), 0)
        return max(self.goal - days_short * self.year.per_day, 0)

    @property
    def settlement(self) -> pd.Series:
        return self.kept("settlement", self.number, lambda: self.run.settlements.iloc[self.number])

    def go_to(self, number: int) -> None:
        self.choices.goal = min(max(number, 0), self.total - 1)
        self._to_last_trade = False

    def go_to_end(self) -> None:
        """To the last interval that traded, since the very last is at midnight."""
        self.go_to(self.total)
        self._to_last_trade = True

    def step(self, way: int = 1) -> None:
        """On or back by the step size; by a month to the same day and time, or to the month's last day."""
        size, per_day = self.chosen("step", "hour"), self.year.per_day
        if size != "month":
            self.go_to(
                self.goal + way * {"interval": 1, "hour": per_day // 24, "day": per_day}.get(size, len(self.year))
            )
            return
        years = range(self.run.scenario["years"] + 1)
        starts = [year * len(self.year) + int(start) for year in years for start in self.year.month_starts[:-1]]
        month = bisect.bisect_right(starts, self.goal) - 1
        if month + way < 0:
            self.go_to(0)
            return
        same_day = starts[month + way] + self.goal - starts[month]
        self.go_to(min(same_day, starts[month + way + 1] - per_day + self.goal % per_day))

    def jump(self, year: int | None = None, at: str | None = None) -> None:
        """To another year, another time of the year, or both."""
        years_done, within = divmod(self.goal, len(self.year))
        moment = years_done + 1 if year is None else year, self.year.times[within] if at is None else at
        self.go_to(interval_number(self.year.times[0], self.run.scenario, *moment))

    # Long work

    def _behind(self) -> list[tuple[RunSoFar, int]]:
        """The models that the open tab is waiting for, and the steps that it needs of each."""
        tab, runs = self.choices.tab, [self.run]
        if self.stopped or not isinstance(self.run, RunSoFar):
            steps = self.goal + 1
        elif tab == "Feeder":
            steps = (self.goal // len(self.year) + 1) * len(self.year)
        elif self.run.simulation.market.floor.is_idle:  # to the month's end, so that a step need make no new tables
            starts = self.run.simulation.month_starts
            steps = starts[bisect.bisect_right(starts, self.goal)]
        else:
            steps = (self.goal // self.year.per_day + 1) * self.year.per_day
        if tab in _OF_WHOLE_RUNS and not self.stopped:
            steps = self.total
            runs += [self.pinned] if self.pinned and self.pinned is not self.run and tab == "Who gains" else []
        needs = [(run, min(steps, run.model.total_steps)) for run in runs if isinstance(run, RunSoFar)]
        return [(run, need) for run, need in needs if settled(run) < need]

    @property
    def progress(self) -> float | None:
        """How far the models have got, or None if nothing waits for them."""
        return next((settled(run) / need for run, need in self._behind()), None)

    def begin(self, action: str, words: str, task: Callable[[Report], _Made], then: Callable[[_Made], None]) -> None:
        self.stop(action)
        self.jobs[action] = Job(words, task, then)

    def _drop_work_on_the_run(self) -> None:
        for action in _ON_THE_RUN:
            self.stop(action)
            self.problems.pop(action, None)

    def stop(self, action: str) -> None:
        """End one job, or leave the model where it has got to."""
        if action == RUN:
            self.go_to(self.number)
            self.stopped = True
        elif job := self.jobs.pop(action, None):
            job.stop()

    def work(self) -> None:
        """Run the models for a slice of time, and take in what jobs have finished."""
        end = time.monotonic() + _SLICE_S
        try:
            for run, need in self._behind():
                stretch = self.year.per_day * (31 if run.simulation.market.floor.is_idle else 1)
                while (done := settled(run)) < need and time.monotonic() < end:
                    run.model.advance(min(need - done, stretch))
        except Exception as error:
            self.refuse(RUN, error)
            self.stop(RUN)
        if self._to_last_trade and settled(self.run) == self.total:
            self.go_to(int(max(np.flatnonzero(self.run.settlements.traded_kwh > 0), default=self.total)))
        for action, job in list(self.jobs.items()):
            if job.has_ended():
                del self.jobs[action]
                try:
                    job.finish()
                except Exception as error:
                    self.refuse(action, error)


def settled(run: Run) -> int:
    return run.simulation.done if isinstance(run, RunSoFar) else len(run.settlements)


def as_it_stands(run: Run) -> Run:
    """The run with a replay of its own, for a job."""
    if isinstance(run, RunSoFar):
        return run.as_it_stands()
    copy = replace(run, checkpoints=dict(run.checkpoints))
    copy.replay = Replay(copy, Session.reuse)
    return copy
