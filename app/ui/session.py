"""What one tab of the browser is looking at, and what its controls do. There is nothing of the browser here.

A control only says what is wanted, and returns at once. `work` then gets there a slice at a time.
"""

import bisect
import time
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from peerwatt.agents.model import MarketModel
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.simulation import Simulation
from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DataYear, day_of_year
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.results.figures.subjects import row_of, telling_home
from peerwatt.results.intervals import interval_number
from peerwatt.results.replay import Replay
from peerwatt.results.run import Run, load_run
from peerwatt.results.so_far import RunSoFar
from peerwatt.ui.household import Household
from peerwatt.ui.study import Study

TABS = ("Settlement", "Neighbourhood", "Over time", "Who gains", "Feeder", "Sweeps", "My home", "Files")
CHARTS = ("Price and volume", "Uptake", "Heat maps", "Mean day")
STEPS = ("interval", "hour", "day", "month", "year")
MOST_HOMES = 25_000  # typed into a control: about 8 GiB for twenty years
_SLICE_S = 0.5


class Session:
    """`run` is a stored run, or a model that runs as far as is needed. `goal` is the interval asked for."""

    start: ClassVar[Scenario | Path] = Scenario()  # what every tab opens on
    inputs: ClassVar[Path | None] = None  # a folder with the input files of that run, if it is a stored one
    _reuse: ClassVar[Reuse] = Reuse()  # profiles are only read, so tabs can share them; models are never shared

    def __init__(self) -> None:
        self.tab, self.chart, self.step_size = TABS[0], CHARTS[0], "hour"
        self.years: tuple[int, int] | None = None
        self.pinned: Run | None = None
        self.study = Study(self._reuse)
        self.household, self.feeder_file = Household(), ""
        self.home, self.goal, self.paused = "", 0, False
        self._furthest_days = 0.0  # that any run has got to, which the views of whole runs keep up with
        self.run: Run
        if isinstance(self.start, Path):
            self.open(str(self.start), self.inputs)
        else:
            self._simulate(self.start)
        self.goal = self.year.per_day // 2  # noon, since little happens at midnight

    @property
    def total(self) -> int:
        return self.run.scenario["years"] * len(self.year)

    @property
    def number(self) -> int:
        """The interval on view: the goal, or on the way there the latest at the same time of day."""
        days_short = max(-((_settled(self.run) - 1 - self.goal) // self.year.per_day), 0)
        return max(self.goal - days_short * self.year.per_day, 0)

    def open(self, folder: str, inputs: Path | None = None) -> None:
        """Show a stored run."""
        run = load_run(Path(folder.strip()).expanduser(), inputs=inputs)
        run.replay = Replay(run, self._reuse)
        self._show(run, run.settlements.time.iloc[0], folder.strip())

    def scenario_to_run(self) -> Scenario:
        if self.folder and own_code(self.run.scenario):
            raise InputError(
                "this stored run names a class of its own, which opening it never runs; "
                "to change it, download its scenario under Files and start peerwatt ui on that"
            )
        return Scenario(self.run.scenario, {"output.detail_years": None})

    def change(self, key: str, value: Any) -> None:
        """Run again with one setting changed."""
        before = self.scenario_to_run()
        if key == "population.homes" and not (str(value).strip().isdecimal() and 1 <= int(value) <= MOST_HOMES):
            raise InputError(f"{key} is {value!r}; on this page give a whole number from 1 to {MOST_HOMES:,}")
        if (scenario := Scenario(before, {key: value})) != before:
            self._simulate(scenario)

    def _simulate(self, scenario: Scenario) -> None:
        scenario = Scenario(scenario, {"output.detail_years": None})
        model = MarketModel(scenario, _simulation=Simulation.of(scenario, self._reuse))
        model.step()
        self._show(RunSoFar(model, self._reuse), model.timestamp, None)

    def _show(self, run: Run, first: pd.Timestamp, folder: str | None) -> None:
        """Put `run` in place of the last, keeping the date, the home and the years where it has them."""
        year = DataYear(first.date(), run.scenario["interval_minutes"], run.scenario["calendar.timezone"])
        if hasattr(self, "run"):
            self._furthest_days = max(self._furthest_days, _settled(self.run) / self.year.per_day)
            years_done, day, slot = (
                *divmod(self.goal // self.year.per_day, len(year.days)),
                self.goal % self.year.per_day,
            )
            day = list(day_of_year(year.days)).index(day_of_year(self.year.days)[day])
            self.goal = min(years_done, run.scenario["years"] - 1) * len(year) + day * year.per_day
            self.goal += slot * year.per_day // self.year.per_day
        self.run, self.folder, self.household = run, folder, self.household.changed()
        self.year: DataYear = year
        if self.home not in set(run.homes.home):
            self.home = telling_home(run)
        if self.years and max(self.years) > run.scenario["years"]:
            self.years = None

    def _behind(self) -> list[tuple[RunSoFar, int]]:
        """The models that the open tab is waiting for, and the steps that it needs of each."""
        steps, runs = self.goal + 1, [self.run]
        if self.tab in ("Over time", "Who gains"):
            years = (
                max(self.years or [1])
                if self.tab == "Over time" and self.chart in CHARTS[2:]
                else self.tab == "Who gains"
            )
            steps = max(
                steps, _settled(self.run), round(self._furthest_days * self.year.per_day), years * len(self.year)
            )
            runs += [self.pinned] if self.pinned and self.tab == "Who gains" else []
        if self.tab == "Feeder":
            steps = (self.goal // len(self.year) + 1) * len(self.year)
        if self.household.needs_market:
            steps = self.total
        needs = [(run, min(steps, run.model.total_steps)) for run in runs if isinstance(run, RunSoFar)]
        return [(run, need) for run, need in needs if _settled(run) < need]

    @property
    def progress(self) -> float | None:
        """How far the work has got, or None if there is none to do."""
        if self.paused:
            return None
        waiting = 0.0 if self.household.wanted else self.study.progress
        return next((_settled(run) / need for run, need in self._behind()), waiting)

    def work(self) -> None:
        """Do a slice of what is left."""
        if not (behind := self._behind()) and self.household.wanted:
            self.household = self.household.changed()  # a refusal must not be met again
            self.household = self.household.answered(self.run)
        elif not behind:
            self.study.work()
        end = time.monotonic() + _SLICE_S
        for run, need in behind:
            stretch = self.year.per_day * (31 if run.simulation.market.floor.is_idle else 1)
            while (done := _settled(run)) < need and time.monotonic() < end:
                run.model.advance(min(need - done, stretch))

    def pause(self) -> None:
        """Stay where the work has got to, until something else is asked for."""
        self.goal, self.paused, self._furthest_days = self.number, True, 0
        if self.household.wanted:
            self.household = self.household.changed()

    def go_to(self, number: int) -> None:
        self.goal = min(number, self.total - 1)

    def step(self) -> None:
        """On by `step_size`; by a month to the same day and time, or to the month's last day."""
        per_day, (year, within) = self.year.per_day, divmod(self.goal, len(self.year))
        if self.step_size == "month":
            starts = [*self.year.month_starts, len(self.year) + self.year.month_starts[1]]
            month = bisect.bisect_right(starts, within) - 1
            same_day = starts[month + 1] + within - starts[month]
            self.go_to(year * len(self.year) + int(min(same_day, starts[month + 2] - per_day + within % per_day)))
        else:
            sizes = {"interval": 1, "hour": per_day // 24, "day": per_day, "year": len(self.year)}
            self.go_to(self.goal + sizes[self.step_size])

    def jump(self, year: int | None = None, at: str | None = None) -> None:
        """To another year, another time of the year, or both."""
        years_done, within = divmod(self.goal, len(self.year))
        moment = years_done + 1 if year is None else year, self.year.times[within] if at is None else at
        self.go_to(interval_number(self.year.times[0], self.run.scenario, *moment))

    def reset(self) -> None:
        """Back to the first interval; a model starts afresh."""
        if not self.folder:
            self._simulate(self.run.scenario)
        self.goal, self._furthest_days = 0, 0

    def pick(self, home: str) -> None:
        row_of(self.run, home)
        self.home = home

    def pin(self) -> None:
        """Make this run the baseline of gains, or let go of the one that is."""
        self.pinned = None if self.pinned else self.run


def _settled(run: Run) -> int:
    return run.simulation.done if isinstance(run, RunSoFar) else len(run.settlements)
