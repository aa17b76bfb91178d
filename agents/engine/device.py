"""What the engine asks of a device."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd

from peerwatt.agents.engine.flexible.fleet import Member
from peerwatt.agents.engine.order_book import OrderBuffer
from peerwatt.agents.engine.state import Profiles, State
from peerwatt.core.compiled import Floats
from peerwatt.core.steps import Step
from peerwatt.environment.keys import Key
from peerwatt.environment.scenario import Scenario

BILLS, SETTLEMENTS, FLOWS = "bills", "settlements", "flows"
STORAGE_TURN = 1


class Column(NamedTuple):
    """A column of a run's tables. Where no feature in use gives it a value, it is zero."""

    name: str
    meaning: str
    tables: tuple[str, ...] = (BILLS, SETTLEMENTS, FLOWS)


@dataclass(frozen=True)
class Population:
    """What a run's devices are made from."""

    scenario: Scenario
    homes: pd.DataFrame  # which homes' decisions change as the run goes on
    batteries: pd.DataFrame  # the catalogue
    needs: Mapping[str, Any] = field(default_factory=dict)  # of each appliance that some home has


class Device:
    """All devices of one kind among some homes. The homes with a market and those without each have their own.

    In an interval, `dispatch` adds what a device will draw to each home's `net_kwh`, and to its `load_kwh` if the home
    uses that energy up. Nothing lasting changes until `commit`, after the market. What must outlast a month is an array
    from `state.remember`, which puts it in the checkpoints.

    Attributes
    ----------
    name, keys, columns : what it adds to scenarios and tables.
    turn : devices are dispatched in rising order of this. Storage comes late, since it serves what the others leave.
    values : by the name of a column, each home's value in the latest interval. Columns of bills and settlements are
        summed from these.
    """

    name: ClassVar[str]
    keys: ClassVar[tuple[Key, ...]] = ()
    columns: ClassVar[tuple[Column, ...]] = ()
    turn: ClassVar[int] = 0

    def __init__(self, state: State) -> None:
        self.state = state
        self.values: dict[str, Floats] = {}

    @classmethod
    def of(cls, state: State, population: Population) -> Self | None:
        """A run's devices, or None if it will never have any."""
        raise NotImplementedError

    def start_year(self, year: int) -> None:
        """Install and replace what is due in `year`, from 1. It may be called twice. Steps are then made anew."""

    def members(self) -> list[Member]:
        """Its stores in this year, which the engine plans, runs and trades before any `dispatch` of storage."""
        return []

    def dispatch(self, profiles: Profiles) -> list[Step]:
        return []

    def orders(self, buffer: OrderBuffer) -> list[Step]:
        """For a device that trades on an account of its own: the steps that write its orders."""
        return []

    def settle_orders(self, buffer: OrderBuffer) -> list[Step]:
        """And those that carry out their fills, once the homes' trades are in the log."""
        return []

    def commit(self) -> list[Step]:
        return []

    def month_end(self) -> dict[str, Floats]:
        """Columns of the month's bills that are no sums."""
        return {}
