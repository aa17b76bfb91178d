"""What a figure is of: a run, one of its intervals, one of its homes, or two of its years."""

import datetime
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from peerwatt.core.errors import InputError, suggestion
from peerwatt.environment.calendar import DAYS
from peerwatt.results.intervals import intervals_per_day, settled_interval
from peerwatt.results.run import Run

if TYPE_CHECKING:
    from peerwatt.agents.model import MarketModel

Subject: TypeAlias = "Run | MarketModel"
Time: TypeAlias = str | datetime.datetime | None
NOTHING_YET = "Nothing has been run yet."


def as_run(subject: Subject) -> Run:
    if isinstance(subject, Run):
        return subject
    from peerwatt.agents.model import MarketModel
    from peerwatt.agents.population.reuse import Reuse
    from peerwatt.results.so_far import RunSoFar

    if not isinstance(subject, MarketModel):
        raise InputError(f"a figure needs a Run or a MarketModel, not {subject!r}; open a folder with load_run")
    return RunSoFar(subject, Reuse())


def interval_of(subject: Subject, run: Run, year: int | None, time: Time) -> int:
    """The interval at `time` in `year`. With no time: a model's latest, or else the one that traded most."""
    if time is not None:
        return settled_interval(run, 1 if year is None else year, time)
    if year is None and subject is not run:
        return len(run.settlements) - 1
    rows = run.settlements if year is None else run.settlements[run.settlements.year == years_of(run, [year])[0]]
    if rows.empty:
        raise InputError(f"year {year} has not been run yet")
    return int((rows.traded_kwh if rows.traded_kwh.any() else rows.pv_kwh).idxmax())


def when(settlement: pd.Series) -> str:
    """Such as "year 3, Tue 15 Jan 12:00"."""
    time = settlement["time"]
    return f"year {settlement['year']}, {time:%a} {time.day} {time:%b %H:%M}"


def row_of(run: Run, home: str) -> int:
    names = pd.Index(run.homes.home)
    if home not in names:
        raise InputError(f"home is {home!r}; {suggestion(str(home), names)}")
    return int(names.get_loc(home))


def telling_home(run: Run) -> str:
    """The home with most to show: the first to have a battery."""
    return str(run.homes.home.iloc[run.homes.battery_year.astype(float).fillna(math.inf).argmin()])


def years_of(run: Run, years: Sequence[int] | None) -> list[int]:
    """The years to set side by side: by default the first, and the last that is complete."""
    if years is None:
        years = [1, max(len(run.settlements) // (DAYS * intervals_per_day(run)), 1)]
    if not 1 <= len(years) <= 2 or not set(years) <= set(range(1, run.scenario["years"] + 1)):
        raise InputError(f"years is {list(years)}; give one or two from 1 to {run.scenario['years']}")
    return list(dict.fromkeys(years))
