"""A device that uses energy up, and has a store that lets it wait."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from peerwatt.agents.engine.device import Device, Population
from peerwatt.agents.engine.flexible.fleet import Member
from peerwatt.agents.engine.flexible.stores import CONTROLS, Stores
from peerwatt.agents.engine.state import State
from peerwatt.core.compiled import Floats
from peerwatt.core.provenance import Provenance
from peerwatt.core.seeds import queue_of
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.keys import SHARE, YEAR, Key
from peerwatt.environment.kinds import Name, Shares
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.weather import Weather


@dataclass(frozen=True)
class Surroundings:
    """What an appliance's needs are made from."""

    scenario: Scenario
    homes: pd.DataFrame  # those that have it during the run
    year: DataYear
    weather: Callable[[], Mapping[str, Weather]]  # by site
    provenance: Provenance


def appliance_keys(name: str, thing: str) -> tuple[Key, ...]:
    """Those that every appliance has."""
    return (
        Key(f"{name}.share", SHARE, 0.0, f"The share of homes with {thing} in year 1."),
        Key(f"{name}.final_share", SHARE, None, "The share that is reached along a straight line. Left out: `share`."),
        Key(f"{name}.final_year", YEAR, None, "The year in which it is reached. Left out: the last."),
        Key(
            f"{name}.controls",
            Shares(),
            None,
            "The share that is on a timer, solar or optimal. The rest are immediate.",
        ),
        Key(f"{name}.window", Name(), "offpeak", "The tariff window that timers wait for."),
    )


class Appliance(Device):
    """Its `name` is its section of the scenario, and starts its columns: `_year` and `_control` of homes, and `_kwh`.

    Attributes
    ----------
    stores : by name. A subclass makes them for all homes, and they start to run in each home's year.
    """

    uses_weather: ClassVar[bool] = False
    horizon_days: ClassVar[int] = 2

    def __init__(self, state: State, population: Population) -> None:
        super().__init__(state)
        self.scenario = population.scenario
        self.homes = population.homes
        self.stores: dict[str, Stores] = {}
        self._controls = np.full(state.count, -1)

    @classmethod
    def needs(cls, surroundings: Surroundings) -> Any:
        """What all worlds of a run share. It comes back in `Population.needs`."""
        raise NotImplementedError

    @classmethod
    def idle_keys(cls, scenario: Scenario, controls: Collection[str]) -> Iterator[tuple[tuple[str, ...], str]]:
        """Its own keys that can have no effect where homes have just these controls, and why."""
        yield from ()

    @classmethod
    def of(cls, state: State, population: Population) -> Self | None:
        return cls(state, population) if cls.name in population.needs else None

    def start_year(self, year: int) -> None:
        controls = pd.Index(CONTROLS).get_indexer(self.homes[f"{self.name}_control"])
        self._controls = np.where(self.homes[f"{self.name}_year"] <= year, controls, -1)

    def members(self) -> list[Member]:
        terms = {"window": self.scenario[f"{self.name}.window"], "horizon_days": self.horizon_days}
        return [Member(name, stores, self._controls, **terms) for name, stores in self.stores.items()]

    def spread(self, purpose: str, width: float) -> Floats:
        """A factor for each home, evenly from `1 - width` to `1 + width`, that does not depend on who has what."""
        queue = queue_of(self.homes.home, self.scenario["seed"], f"{self.name} {purpose}")
        return 1 + width * ((2 * queue + 1) / len(queue) - 1)
