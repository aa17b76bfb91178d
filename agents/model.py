"""The Mesa model."""

import gc
import math
import numbers
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import mesa
import numpy as np
import pandas as pd

from peerwatt.agents import billing, decisions, mesa_versions
from peerwatt.agents.auctioneer import Auctioneer
from peerwatt.agents.bidders.behaviours import BEHAVIOURS
from peerwatt.agents.bidders.bidder import Bidder
from peerwatt.agents.detail import Detail
from peerwatt.agents.engine.proposing import propose
from peerwatt.agents.engine.settling import settle
from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.events import Events, month_boundaries
from peerwatt.agents.history import History
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.agents.population.inputs import Inputs, prepare
from peerwatt.agents.population.memory import held_gib
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.prosumer import Prosumer
from peerwatt.core.compiled import threads
from peerwatt.core.errors import InputError
from peerwatt.core.seeds import stream
from peerwatt.environment.scenario import Scenario, ScenarioLike, own_code
from peerwatt.environment.user_code import load_class, make_instance
from peerwatt.market.mechanism import Mechanism

COLLECTED = ("price", "traded_kwh", "load_kwh", "pv_kwh", "retail_import_kwh", "feed_in_kwh", "trader_revenue")
_MOST_FOR_MONTHLY_CHECKPOINTS = 10_000  # homes
_MOST_GIB_LEFT_OVER = 0.15
_MODELS: "weakref.WeakSet[MarketModel]" = weakref.WeakSet()


def _logged(name: str, doc: str) -> Any:
    def read(model: "MarketModel") -> float:
        done = model._homes.done
        return model._homes.log[name].item(done - 1) if done else math.nan

    return property(read, doc=doc)


class MarketModel(mesa.Model):
    """Homes that trade through an auctioneer. One step is one interval.

    `scenario` is a `Scenario`, a TOML file or a case letter. Other keywords are scenario keys, dotted or by section,
    so `mesa.batch_run` can vary any of them. The collector records once when the model is made, and then after every
    call of `step` or `advance`.

    >>> model = MarketModel(years=1, population={"homes": 20})
    >>> model.advance(12)
    >>> model.step()
    >>> model.steps, str(model.timestamp), len(model.prosumers.select(lambda home: home.has_pv))
    (13, '2013-01-01 12:00:00', 10)
    """

    _held_gib: float

    def __init__(self, scenario: ScenarioLike = "B", *, seed: int | None = None, **kwargs: Any) -> None:
        reuse: Reuse | None = kwargs.pop("_reuse", None)  # SolaraViz accepts only the name `kwargs`
        prepared: tuple[Inputs, Profiles] | None = kwargs.pop("_prepared", None)
        self.settings = _scenario(scenario, seed, kwargs)  # not `scenario`, a name that Mesa 3.5 uses itself
        super().__init__(rng=self.settings["seed"])
        mechanisms, bidders = _mechanisms(self.settings), _bidders(self.settings)
        own_class = load_class("population.prosumer", self.settings["population.prosumer"] or Prosumer, Prosumer)
        if sum(model._held_gib for model in _MODELS.copy()) > _MOST_GIB_LEFT_OVER:
            gc.collect()  # a dropped model and its agents refer to each other, and would keep their arrays till then

        self._inputs, profiles = prepared or prepare(self.settings, reuse)
        self._profiles: Profiles | None = profiles
        self._held_gib = held_gib(self.settings, self._inputs.homes, self._inputs.year)
        _MODELS.add(self)
        if own_class is not Prosumer and own_class.orders is Prosumer.orders:
            self._inputs.provenance.notes.append(f"{own_class.__name__} does not override orders, so it bids as usual")
        self._detail = Detail(self._inputs)
        self._homes = Neighbourhood(self._inputs, market=True)
        ever_trades = any(policy.scenario["market.mechanism"] != "none" for policy in self._inputs.policies)
        self._no_market = Neighbourhood(self._inputs, market=False) if ever_trades else self._homes
        self._months = month_boundaries(self._inputs)
        self._history = History(len(self._months) - 1)
        self._energy = billing.MonthlyEnergy(profiles, self._inputs.year)
        self._decided = 0
        self._events: Events | None = None
        self._calendar().open(0)

        homes = [(own_class if own else Prosumer)(self, row) for row, own in enumerate(self._inputs.uses_own_class)]
        self.prosumers = mesa.agent.AgentSet(homes, random=self.random)
        self.auctioneer = Auctioneer(self, mechanisms, bidders)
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
        return self._months[-1]

    @property
    def year(self) -> int:
        """The year, from 1, of the interval being cleared, or else of the last one settled."""
        return self._homes.proposed // len(self._inputs.year) + 1

    @property
    def timestamp(self) -> pd.Timestamp:
        """The start of that interval in the data year, in standard time."""
        return self._inputs.year.times[self._homes.proposed % len(self._inputs.year)]

    def step(self) -> None:
        """Propose, clear and settle one interval, and collect data."""
        if self.running:
            self._run_to(min(self.steps, self.total_steps), self._one_by_one)
            self.datacollector.collect(self)

    def advance(self, steps: int | None = None, *, progress: Callable[[int, int], object] | None = None) -> None:
        """Run `steps` intervals, or all that are left, in compiled stretches; collect data once at the end.

        The numbers are those of calling `step` as often. `progress` is given the steps done and the run's total.
        """
        if steps is not None and not (isinstance(steps, numbers.Integral) and steps >= 0):
            raise InputError(f"steps is {steps!r}; give a whole number, zero or more")
        if not self.running or steps == 0:
            return
        end = self.total_steps if steps is None else min(self._homes.done + steps, self.total_steps)
        with ThreadPoolExecutor(1) as helper:
            for stop in [*(month for month in self._months if self._homes.done < month < end), end]:
                self._run_to(stop, lambda until: self._straight_through(until, helper))
                if progress:
                    progress(stop, self.total_steps)
        self.datacollector.collect(self)

    def register_agent(self, agent: mesa.Agent) -> None:
        mesa_versions.number_agent(self, agent)
        super().register_agent(agent)

    def __reduce__(self) -> tuple[Any, ...]:
        files = [(key, reference) for key, reference in own_code(self.settings) if isinstance(reference, str)]
        return _unpickle, (type(self), files), self.__dict__ | {"_events": None}

    def _calendar(self) -> Events:
        if self._events is None:
            actions = {"start_year": self._start_year, "fit_batteries": self._fit_batteries}
            done, months = self._homes.done, len(self._history)
            self._events = Events(self._inputs, done, months, close_month=self._close_month, **actions)
        return self._events

    def _run_to(self, end: int, run_until: Callable[[int], None]) -> None:
        """Settle every interval before `end`, from one event to the next."""
        try:
            while self._homes.done < end:
                next_event = self._calendar().open(self._homes.done)
                run_until(int(min(next_event, end)))
            self._calendar().close(end)
        except BaseException:
            self._events = None  # a process that raised is dead
            raise
        finally:
            self._move_clock(self._homes.done)
        if end == self.total_steps:
            self.running, self._profiles = False, None

    def _move_clock(self, steps: int) -> None:
        if steps > self.steps:
            mesa_versions.skip_steps(self, steps - self.steps)

    def _one_by_one(self, end: int) -> None:
        homes = self._homes
        while homes.done < end:
            self._move_clock(homes.done + 1)  # users' code sees the clock as it would inside `step`
            if self.auctioneer._own_class:
                homes.last_retail_flows()  # which their `orders` may ask for
            propose(homes.state, homes.terms, self._live_profiles, homes.log)
            outcome = self.auctioneer._clear()
            settle(homes.state, homes.terms, homes.desk, outcome, homes.log)
            self.auctioneer._tell_bidders()
            self._detail.keep(homes)

    def _straight_through(self, end: int, helper: ThreadPoolExecutor) -> None:
        if not self.auctioneer._all_compiled or self._detail.wants(self._homes.done):
            self._one_by_one(end)
        elif threads() > 1 and self._no_market is not self._homes:
            without_market = helper.submit(self._no_market.run_until, end, self._live_profiles)
            self._homes.run_until(end, self._live_profiles)
            without_market.result()
        else:
            self._homes.run_until(end, self._live_profiles)

    @property
    def _live_profiles(self) -> Profiles:
        assert self._profiles is not None, "the run has finished"
        return self._profiles

    def _both(self) -> list[Neighbourhood]:
        """The homes with and without the market, at the same time. The latter may lag until they are needed."""
        if self._no_market.done < self._homes.done:
            self._no_market.run_until(self._homes.done, self._live_profiles)
        return list(dict.fromkeys([self._homes, self._no_market]))

    def _start_year(self, year: int) -> None:
        self._decide(year - 1)
        for homes in self._both():
            homes.start_year(year)

    def _fit_batteries(self, year: int) -> None:
        for homes in self._both():
            homes.fit_batteries(year)

    def _close_month(self, month: int) -> None:
        first, both = self._months[month], self._both()
        bills = [billing.draw_up_bills(homes, month % 12) for homes in both]
        bills[0] = self._energy.of(self._homes, month % 12) | bills[0]
        self.auctioneer._end_month(bills[0])
        accounts = [billing.close_accounts(homes, own, first) for homes, own in zip(both, bills, strict=True)]
        self._history.add(billing.statement(bills[0]), accounts[0], billing.statement(bills[-1]), accounts[-1])
        if (month + 1) % 12 == 0 or len(self._inputs.homes) <= _MOST_FOR_MONTHLY_CHECKPOINTS:
            self._history.checkpoints[month + 1] = self._homes.checkpoint()

    def _decide(self, year: int) -> None:
        """Homes' decisions after `year`. Each changes the table at its very end, so an interruption loses none."""
        if self._decided < year:
            decisions.leave(self._homes, self._history, year)
            decisions.adopt(self._homes, self._live_profiles, year)
            self._decided = year


def _unpickle(cls: type[MarketModel], references: list[tuple[str, str]]) -> MarketModel:
    """An empty model, once the classes that its scenario names can be found in this process."""
    for key, reference in references:
        load_class(key, reference, object)
    return cls.__new__(cls)


def _scenario(scenario: ScenarioLike, seed: int | None, keys: dict[str, Any]) -> Scenario:
    """Besides its own arguments, take what Mesa's tools pass: `rng` for the seed, and the scenario as `base`."""
    rng = keys.pop("rng", None)
    if (seed := rng if seed is None else seed) is not None:
        keys["seed"] = seed.integers(2**53) if isinstance(seed, np.random.Generator) else seed
    if scenario == "B" or mesa_versions.is_mesa_scenario(scenario):
        scenario = keys.pop("base", "B")
    return Scenario(scenario, keys)


def _mechanisms(scenario: Scenario) -> dict[Any, Mechanism]:
    """An instance of each of the user's rules, by the setting that names it."""
    named = [reference for key, reference in own_code(scenario) if key == "market.mechanism"]
    mechanisms = {reference: make_instance("market.mechanism", reference, Mechanism) for reference in named}
    for mechanism in mechanisms.values():
        mechanism.rng = stream(scenario["seed"], "mechanism")
    return mechanisms


def _bidders(scenario: Scenario) -> dict[str, Bidder]:
    bidders = {name: behaviour() for name, behaviour in BEHAVIOURS.items()}
    if scenario["population.bidder"]:
        bidders["own"] = make_instance("population.bidder", scenario["population.bidder"], Bidder)
    for name, bidder in bidders.items():
        bidder.rng = stream(scenario["seed"], "bidder", name)
    return bidders
