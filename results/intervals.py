"""Opening one interval of a run: from its detail tables if it has them, and otherwise by replay."""

import datetime
import numbers
import os
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import own_code

if TYPE_CHECKING:
    from peerwatt.agents.population.reuse import Reuse
    from peerwatt.agents.replay import CheckpointReplay, ModelReplay
    from peerwatt.results.run import Run

_CHECKED = ["price", "traded_kwh", "load_kwh", "pv_kwh", "retail_import_kwh", "discharge_kwh"]


@dataclass(eq=False, kw_only=True)
class Interval:
    """One interval in full. The frames have the columns of a run's detail tables."""

    settlement: pd.Series  # its row of the run's settlements
    orders: pd.DataFrame
    flows: pd.DataFrame  # a row for each home, in their order


class CannotReplay(InputError):
    """The run's tables stand, but its orders and flows cannot be had again."""


class _Mismatch(CannotReplay):
    pass


class Intervals:
    """Keeps the replay under way, and the day that it last replayed. An interval's number is its row of settlements."""

    def __init__(self, replay: "CheckpointReplay | ModelReplay | None" = None, reuse: "Reuse | None" = None) -> None:
        self._replay, self._reuse = replay, reuse
        self._flows: dict[int, Any] = {}
        self._orders: dict[int, Any] = {}

    @staticmethod
    def number(run: "Run", year: object, time: str | datetime.datetime) -> int:
        """The settled interval that holds `time` in `year`."""
        number = interval_number(run.settlements.time.iloc[0], run.scenario, year, time)
        if number >= len(run.settlements):
            raise InputError(f"year {year}, {time} has not been run yet")
        return number

    def at(self, run: "Run", number: int) -> Interval:
        flows, orders = (self._table(run, name, number, number + 1) for name in ("flows", "orders"))
        return Interval(settlement=run.settlements.iloc[number], orders=orders, flows=flows)

    def day(self, run: "Run", number: int) -> pd.DataFrame:
        """All homes' flows on the day of the interval `number`, as far as it has been run."""
        first = _midnight(run, number)
        return self._table(run, "flows", first, min(first + intervals_per_day(run), len(run.settlements)))

    def _table(self, run: "Run", name: str, first: int, end: int) -> pd.DataFrame:
        year, times = run.settlements.year.iloc[first], run.settlements.time.iloc[first:end]
        stored = getattr(run, name)
        if stored is not None and year in run.scenario["output.detail_years"]:
            start, stop = stored.year.searchsorted([year, year + 1])
            offset = stored.time.iloc[start:stop]
            rows = slice(
                start + offset.searchsorted(times.iloc[0]), start + offset.searchsorted(times.iloc[-1], "right")
            )
            return stored.iloc[rows].reset_index(drop=True)
        from peerwatt.results.tables import detail_frame

        try:
            replay = self._replay_day(run, end - 1)
        except _Mismatch:
            if not run._checkpoints or own_code(run.scenario):
                raise
            run._checkpoints.clear()  # they are only a cache, and may be the fault
            self._replay = None
            replay = self._replay_day(run, end - 1)
        kept = self._flows if name == "flows" else self._orders
        return detail_frame(replay.inputs, {number: kept[number] for number in range(first, end)})

    def _replay_day(self, run: "Run", last: int) -> "CheckpointReplay | ModelReplay":
        from peerwatt.agents import detail

        self._replay = replay = self._replay or self._start(run)
        first = _midnight(run, last)
        if first not in self._flows:
            self._flows, self._orders = {}, {}
        stored = run.settlements.iloc[first : last + 1]
        for number, expected in enumerate(stored[_CHECKED].to_numpy(), first):
            if number not in self._flows:
                homes = replay.settled(number)
                found = [homes.log[name][number] for name in _CHECKED]
                if not (same := np.isclose(found, expected, rtol=1e-7, atol=1e-7, equal_nan=True)).all():
                    self._flows, self._orders, place = {}, {}, int(same.argmin())
                    raise _Mismatch(
                        f"this interval cannot be replayed: {_CHECKED[place]} comes out as {found[place]:.6g} at "
                        f"{stored.time.iloc[number - first]}, where the run has {expected[place]:.6g}; {_WHY_DIFFERENT}"
                    )
                self._flows[number], self._orders[number] = detail.flows(homes), detail.orders(homes)
        return replay

    def _start(self, run: "Run") -> "CheckpointReplay | ModelReplay":
        if keys := own_code(run.scenario):
            raise CannotReplay(
                f"this interval cannot be replayed, since that would run the class in {keys[0][0]}; "
                "run the scenario again with its year in output.detail_years"
            )
        from peerwatt.agents.population.inputs import file_hash, prepare
        from peerwatt.agents.population.reuse import Reuse
        from peerwatt.agents.replay import CheckpointReplay, ModelReplay, needs_model

        for file, stored_hash in run.input_hashes.items():
            if not os.path.isfile(file) or file_hash(file) != stored_hash:
                what = "has changed since the run" if os.path.isfile(file) else "is gone"
                raise CannotReplay(f"this interval cannot be replayed: its input {file} {what}")
        reuse = self._reuse or Reuse()
        inputs, profiles = prepare(run.scenario, reuse)
        if list(inputs.homes.home) != list(run.homes.home):
            raise CannotReplay(f"this interval cannot be replayed: the homes come out differently; {_WHY_DIFFERENT}")
        if needs_model(inputs):
            return ModelReplay(run.scenario, reuse)
        for column in ("pv_year", "battery_year", "leave_year"):  # homes may have decided these during the run
            inputs.homes[column] = run.homes[column].astype(float)
        return CheckpointReplay(inputs, profiles, run._checkpoints)


_WHY_DIFFERENT = "the model or a library has changed since the run, or a class of yours does not repeat itself"


def intervals_per_day(run: "Run") -> int:
    return 24 * 60 // run.scenario["interval_minutes"]


def _midnight(run: "Run", number: int) -> int:
    return number - number % intervals_per_day(run)


def interval_number(start: pd.Timestamp, scenario: Any, year: object, time: str | datetime.datetime) -> int:
    """The interval that holds `time` in `year`, in a run whose data year begins at `start`."""
    from peerwatt.environment.calendar import DataYear

    if not (isinstance(year, numbers.Integral) and 1 <= int(year) <= scenario["years"]):
        raise InputError(f"year is {year!r}; give a whole number from 1 to {scenario['years']}")
    times = DataYear(start.date(), scenario["interval_minutes"], scenario["calendar.timezone"]).times
    try:
        moment = pd.Timestamp(
            datetime.datetime.fromisoformat(re.sub(r" (?=\d:)", " 0", time.strip())) if isinstance(time, str) else time
        )
        within = times.get_loc(moment.floor(f"{scenario['interval_minutes']}min"))
    except (ValueError, TypeError, KeyError):
        span = f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}"
        raise InputError(f"time is {str(time)!r}; give one in the data year, written like its ends: {span}") from None
    return (int(year) - 1) * len(times) + int(within)
