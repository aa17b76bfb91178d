"""The Mesa model: a thin wrapper round a `Simulation`, with an agent for each home."""

import gc
import math
import numbers
import weakref
from collections.abc import Callable
from typing import Any

import mesa
import numpy as np
import pandas as pd

from peerwatt.agents import mesa_versions
from peerwatt.agents.auctioneer import Auctioneer
from peerwatt.agents.bidders.trading_floor import OrderRow
from peerwatt.agents.population.memory import held_gib
from peerwatt.agents.prosumer import Prosumer, checked_orders
from peerwatt.agents.simulation import Simulation
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario, ScenarioLike, own_code
from peerwatt.environment.user_code import load_class

COLLECTED = ("price", "traded_kwh", "load_kwh", "pv_kwh", "retail_import_kwh", "feed_in_kwh", "trader_revenue")
_MOST_GIB_LEFT_OVER = 0.15
_HELD_GIB: "weakref.WeakKeyDictionary[MarketModel, float]" = weakref.WeakKeyDictionary()


def _logged(name: str, doc: str) -> Any:
    def read(model: "MarketModel") -> float:
        done = model.simulation.done
        return model.simulation.market.state.log[name].item(done - 1) if done else math.nan

    return property(read, doc=doc)


class MarketModel(mesa.Model):
    """Homes that trade through an auctioneer. One step is one interval.

    The collector records once when the model is made, and then after every call of `step` or `advance`.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter.
    **kwargs : scenario keys, dotted or by section, so that `mesa.batch_run` can vary any of them. `seed` is one. It is
        not spelt out here, since from Mesa 3.4 on `batch_run` would then overwrite it.

    >>> model = MarketModel(years=1, population={"homes": 20})
    >>> model.advance(12)
    >>> model.step()
    >>> model.steps, str(model.timestamp), len(model.prosumers.select(lambda home: home.has_pv))
    (13, '2013-01-01 12:00:00', 10)

    also : is
    ---------
    `settings` : its `Scenario` (Mesa 3.5 keeps the name `scenario` for itself)
    `prosumers`, `auctioneer` : an `AgentSet` of the homes, and the agent that clears; `agents` holds both
    `datacollector` : collects the last interval's seven totals, from `price` to `trader_revenue`; replace it with your
        own
    """

    _agents_made = 0

    def __init__(self, scenario: ScenarioLike = "B", **kwargs: Any) -> None:
        simulation: Simulation | None = kwargs.pop("_simulation", None)  # SolaraViz accepts only the name `kwargs`
        self.settings = _scenario(scenario, kwargs)  # not `scenario`, a name that Mesa 3.5 uses itself
        super().__init__(rng=self.settings["seed"])
        own_class = load_class("population.prosumer", self.settings["population.prosumer"] or Prosumer, Prosumer)
        if sum(_HELD_GIB.copy().values()) > _MOST_GIB_LEFT_OVER:
            gc.collect()  # a dropped model and its agents refer to each other, and would keep their arrays till then
        self.simulation = simulation or Simulation.of(self.settings)
        inputs = self.simulation.inputs
        _HELD_GIB[self] = held_gib(self.settings, inputs.homes, inputs.year)

        homes = [(own_class if own else Prosumer)(self, row) for row, own in enumerate(inputs.uses_own_class)]
        self.prosumers = mesa.agent.AgentSet(homes, random=self.random)
        self._own_homes = [home for home in homes if inputs.uses_own_class[home.row]]
        if self._own_homes:
            self.simulation.market.floor.own_orders = self._own_orders
            self.simulation.prosumer_classes = [type(home).__name__ for home in homes]
        steers = own_class.steer_devices is not Prosumer.steer_devices
        if self._own_homes and steers:
            self._start_steering()
        note = f"{own_class.__name__} does not override orders, so it bids as usual"
        bids_as_usual = own_class.orders is Prosumer.orders and not steers
        if own_class is not Prosumer and bids_as_usual and note not in inputs.provenance.notes:
            inputs.provenance.notes.append(note)
        self.auctioneer = Auctioneer(self)
        self.datacollector = mesa.DataCollector(model_reporters={name: name for name in COLLECTED})
        self.datacollector.collect(self)

    price = _logged("price", "The last interval's price for a kWh; NaN if nothing traded.")
    traded_kwh = _logged("traded_kwh", "Energy traded between peers in the last interval.")
    load_kwh = _logged("load_kwh", "All homes' load in the last interval.")
    pv_kwh = _logged("pv_kwh", "All homes' PV output in the last interval.")
    retail_import_kwh = _logged("retail_import_kwh", "Energy bought from retailers in the last interval.")
    feed_in_kwh = _logged("feed_in_kwh", "Energy sold to retailers in the last interval.")
    trader_revenue = _logged("trader_revenue", "What the trader kept in the last interval.")

    @property
    def total_steps(self) -> int:
        """The number of intervals in the whole run."""
        return self.simulation.length

    @property
    def year(self) -> int:
        """The year, from 1, of the interval being cleared, or else of the last one settled."""
        return self.simulation.market.homes.proposed // len(self.simulation.inputs.year) + 1

    @property
    def timestamp(self) -> pd.Timestamp:
        """The start of that interval in the data year, in standard time."""
        times = self.simulation.inputs.year.times
        return times[self.simulation.market.homes.proposed % len(times)]

    def step(self) -> None:
        """Propose, clear and settle one interval, and collect data."""
        if self.running:
            self._run_to(self.steps)  # which Mesa has already counted this step in

    def advance(self, steps: int | None = None, *, progress: Callable[[int, int], object] | None = None) -> None:
        """Run many intervals in compiled stretches, and collect data once. The numbers are those of as many steps.

        Parameters
        ----------
        steps : how many; by default all that are left.
        progress : is given the steps done and the run's total, after each month.
        """
        if steps is not None and not (isinstance(steps, numbers.Integral) and steps >= 0):
            raise InputError(f"steps is {steps!r}", hint="give a whole number, zero or more")
        if self.running and steps != 0:
            self._run_to(self.total_steps if steps is None else self.simulation.done + steps, progress)

    def _run_to(self, end: int, progress: Callable[[int, int], object] | None = None) -> None:
        def month_done(done: int, total: int) -> None:
            self._move_clock(done)
            if progress:
                progress(done, total)

        try:
            self.simulation.advance(min(end, self.total_steps), month_done)
        finally:
            self._move_clock(self.simulation.done)
        if end >= self.total_steps:
            self.running = False
        self.datacollector.collect(self)

    def _move_clock(self, steps: int) -> None:
        if steps > self.steps:
            mesa_versions.skip_steps(self, steps - self.steps)

    def _start_steering(self) -> None:
        floor = self.simulation.market.floor
        floor.own_steering = self._own_steering
        floor.steering.allow()
        if self.simulation.no_market is not self.simulation.market:
            MarketModel(self.settings, _simulation=_WithoutMarket(self.simulation))

    def _own_steering(self) -> None:
        self._move_clock(self.simulation.done + 1)
        floor = self.simulation.market.floor
        for home in self._own_homes:
            if floor.signed_up[home.row]:
                with floor.blaming(home, "steer_devices", row=home.row):
                    floor.steering.ask(home.steer_devices(), np.array([home.row]), True)

    def _own_orders(self) -> list[OrderRow]:
        self._move_clock(self.simulation.done + 1)  # users' code sees the clock as it would inside `step`
        rows = []
        for home in self._own_homes:
            if home.trading:
                with self.simulation.market.floor.blaming(home, "orders", row=home.row):
                    rows += checked_orders(home)
        return rows

    def register_agent(self, agent: mesa.Agent) -> None:
        self._agents_made += 1
        mesa_versions.number_agent(self, agent, self._agents_made)
        super().register_agent(agent)

    def __reduce__(self) -> tuple[Any, ...]:
        files = [(key, reference) for key, reference in own_code(self.settings) if isinstance(reference, str)]
        return _unpickle, (type(self), files), vars(self)


class _WithoutMarket:
    """A simulation as the agents see it who run the same homes with no market."""

    def __init__(self, simulation: Simulation) -> None:
        self.inputs = simulation.inputs
        self.length = simulation.length
        self.market = self.no_market = simulation.no_market

    @property
    def done(self) -> int:
        return self.market.homes.done


def _unpickle(cls: type[MarketModel], references: list[tuple[str, str]]) -> MarketModel:
    """An empty model, once the classes that its scenario names can be found in this process."""
    for key, reference in references:
        load_class(key, reference, object)
    return cls.__new__(cls)


def _scenario(scenario: ScenarioLike, keys: dict[str, Any]) -> Scenario:
    """Besides its own arguments, take what Mesa's tools pass: `rng` for the seed, and the scenario as `base`."""
    seed, rng = keys.pop("seed", None), keys.pop("rng", None)
    if (seed := rng if seed is None else seed) is not None:
        keys["seed"] = seed.integers(2**53) if isinstance(seed, np.random.Generator) else seed
    if scenario == "B" or mesa_versions.is_mesa_scenario(scenario):
        scenario = keys.pop("base", "B")
    return Scenario(scenario, keys)
