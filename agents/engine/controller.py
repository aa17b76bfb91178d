"""What a battery is told to do, apart from what it can do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.engine.state import Now, Profiles, State
from peerwatt.agents.engine.storage import Batteries
from peerwatt.core.compiled import Integers, PerHome, PlacePerHome, inlined, kernel, look_up
from peerwatt.core.steps import Step
from peerwatt.environment.keys import Key


class Setpoints(NamedTuple):
    """A battery keeps its home's net import, in kWh an interval, between a floor and a ceiling as far as it can.

    With both at zero it stores surplus PV and covers the load. An infinite floor fills it from the grid, and an
    infinite ceiling never lets it serve the home.
    """

    floor_kwh: PerHome
    ceiling_kwh: PerHome
    reserve_kwh: PerHome  # that stays in the cells
    sells: PerHome  # 1 if it offers to peers what the home does not use, or 0


class Controlled(NamedTuple):
    """The batteries that one controller runs: `rows` of the homes."""

    state: State
    profiles: Profiles
    batteries: Batteries
    setpoints: Setpoints
    rows: Integers


@dataclass(frozen=True, kw_only=True)
class Controller:
    """A battery mode.

    Attributes
    ----------
    name : as in `battery_mode`.
    meaning : for the reference page.
    steps : makes the year's steps that write its batteries' setpoints. They see `net_kwh` before the battery.
    needs_offpeak : whether it charges from the grid only in a window named offpeak.
    """

    name: str
    meaning: str
    steps: Callable[[Controlled], list[Step]]
    needs_offpeak: bool = False
    keys: tuple[Key, ...] = ()


@inlined
def aim(setpoints: Setpoints, i: int, net_kwh: float) -> None:
    """Ask for just this net import."""
    setpoints.floor_kwh[i] = setpoints.ceiling_kwh[i] = net_kwh


class Timetable(NamedTuple):
    """Setpoints that follow the tariff: periods by columns, or one number for all."""

    floor_kwh: Any
    ceiling_kwh: Any
    sells: Any


def by_timetable(make: Callable[[MarketRules, float], Timetable]) -> Callable[[Controlled], list[Step]]:
    """The steps of a controller, from a function of the year's rules and the hours in an interval."""

    def steps(ours: Controlled) -> list[Step]:
        state = ours.state
        shape = state.rules.tariffs.offpeak.shape
        tables = (np.full(shape, each, dtype=float) for each in make(state.rules, state.year.interval_hours))
        homes = ours.rows, state.column, ours.setpoints
        return [Step(_follow, state.now, Timetable(*tables), *homes, when=state.flag("new_prices"))]

    return steps


@kernel
def _follow(now: Now, timetable: Timetable, rows: Integers, column: PlacePerHome, setpoints: Setpoints) -> None:
    floor_kwh = timetable.floor_kwh[now.period]
    ceiling_kwh = timetable.ceiling_kwh[now.period]
    sells = timetable.sells[now.period]
    for row in rows:
        i = np.uint64(row)
        setpoints.floor_kwh[i] = look_up(floor_kwh, column[i])
        setpoints.ceiling_kwh[i] = look_up(ceiling_kwh, column[i])
        setpoints.sells[i] = look_up(sells, column[i])
