"""A run's homes with the market, or the same homes without one."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.agents.bidders.behaviours import BEHAVIOURS
from peerwatt.agents.bidders.bidder import Bidder, Homes, steers
from peerwatt.agents.bidders.trading_floor import TradingFloor
from peerwatt.agents.columns import WITH_NO_MARKET, columns_of
from peerwatt.agents.devices import DEVICES
from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.engine import billing
from peerwatt.agents.engine.community import Community
from peerwatt.agents.engine.device import BILLS, SETTLEMENTS, Population
from peerwatt.agents.engine.imbalance import Missed
from peerwatt.agents.engine.neighbourhood import Neighbourhood, PastMarket
from peerwatt.agents.engine.network.network import Network
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.engine.state import Flows, Profiles, State, Trades
from peerwatt.agents.equipment import is_kind, members, signed_up
from peerwatt.agents.population.inputs import Inputs
from peerwatt.agents.population.participants import fixed_keys
from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Flags, Floats, Integers
from peerwatt.core.errors import suggestion
from peerwatt.core.seeds import stream
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.environment.user_code import make_instance
from peerwatt.market import ledger
from peerwatt.market.charges import CHARGES
from peerwatt.market.clearing_rule import Columns
from peerwatt.market.mechanism import Mechanism
from peerwatt.market.mechanisms import mechanism_of

Closing = Callable[[], tuple[billing.Bills, ledger.Postings]]


class World:
    """The two differ only in that nobody is a member where there is no `market`, and that less is counted there.

    With `takes_prices` no Python takes part, and the homes only trade at a past market's prices. Unless they are
    `billed`, only energy is counted.
    """

    def __init__(
        self,
        inputs: Inputs,
        profiles: Profiles,
        rules: MarketRules,
        *,
        market: bool,
        takes_prices: bool = False,
        billed: bool = True,
    ) -> None:
        self.inputs = inputs
        self._market = market
        table, scenario = inputs.homes, inputs.scenario
        _check_charges()
        bidders = [] if takes_prices else [pair for pair in _bidders(inputs) if market or steers(pair[0])]
        places = {plan: place for place, plan in enumerate(rules.tariffs.plans)}
        plan = np.array([places[plan] for plan in zip(table.retailer, table.network, strict=True)], dtype=np.uint32)
        self.state = State(inputs.year, len(inputs.policies), plan, rules, quotes=market or bool(bidders))

        population = Population(scenario, table, inputs.batteries, inputs.needs)
        devices = [device for kind in DEVICES.values() if (device := kind.of(self.state, population))]
        (home_batteries,) = (device for device in devices if isinstance(device, HomeBatteries))
        self.batteries = home_batteries.batteries
        counted = set(columns_of(SETTLEMENTS) if market else WITH_NO_MARKET[SETTLEMENTS])
        if billed:
            counted |= {*CHARGES, "controlled_load_kwh"}  # which has a daily charge in months when it is used
            counted.update(columns_of(BILLS) if market else ())
        counted -= set(Trades._fields)  # which are summed as they are settled
        self._in_python: Flags = inputs.uses_own_class | inputs.has_bidder
        network = None
        if inputs.feeder and not takes_prices:
            network = Network(self.state, inputs.feeder, _system_kw(inputs, profiles), len(inputs.policies))
        truthful = not self._in_python.any()
        is_plant, community = is_kind(table, "plant"), None
        if (market or takes_prices) and any(mechanism_of(policy.scenario).by_key for policy in inputs.policies):
            community = Community(self.state, is_plant, fixed_keys(table), inputs.key_series)
        self.homes = Neighbourhood(
            self.state, profiles, devices, counted, truthful=truthful, network=network, community=community
        )
        mechanisms = _mechanisms(scenario) if market and not takes_prices else {}
        self.floor = TradingFloor(self.homes, home_batteries, table.home, bidders, mechanisms)
        ratchets = any(policy.tariffs.monthly.ratchets for policy in inputs.policies)
        self._biller = billing.Biller(inputs.year, plan, ratchets=ratchets, is_plant=is_plant)

    def start_year(self, year: int, rules: MarketRules, past: tuple[PastMarket, Flags] | None = None) -> None:
        """Install and age PV, and admit those who trade: by the table of homes, or a `past` market's members."""
        table = self.inputs.homes
        self.state.pv_share[:] = np.where(self.inputs.net_metered, 1, ageing(year - table.pv_year.to_numpy() + 1))
        market, trading = past or (None, members(table, rules.scenario, year) & self._market)
        self.homes.start_year(year, rules, trading, in_python=self._in_python, past=market)
        self.floor.start_year(signed_up(table, rules.scenario, year))

    def hand_over(self, bidder: Bidder, rows: Integers) -> Homes:
        """From the next interval on, let one more bidder act for homes that have had none. Returns its view of them."""
        self._in_python[rows] = True
        self.homes.automatic[rows] = 0.0
        self.homes.truthful = False
        return self.floor.add(bidder, rows)

    def bills(self, month: int, market_totals: Columns | None = None) -> billing.Bills:
        """Each home's month that has just ended, counted from the run's first."""
        return self._billing(month, market_totals)()

    def closing(self, month: int, first_interval: int) -> Closing:
        """What makes that month's statement and accounts. It may be called later, even while the next month runs."""
        make_bills = self._billing(month)
        tax_rate = self.state.rules.scenario["tariffs.tax_rate"]
        # Monthly charges have no log, though reading the settlements leaves a column of zeros under their names.
        names = (*(name for name, charge in CHARGES.items() if charge.on), *ledger.PEER_AMOUNTS)
        log = {
            name: values[first_interval : self.homes.done] for name, values in self.state.log.items() if name in names
        }

        def close() -> tuple[billing.Bills, ledger.Postings]:
            bills = make_bills()
            return billing.statement(bills), billing.accounts(bills, log, tax_rate)

        return close

    def _billing(self, month: int, market_totals: Columns | None = None) -> Callable[[], billing.Bills]:
        biller, rules, members = copy.copy(self._biller), self.state.rules, self.state.members
        totals = {name: values[None] for name, values in self.homes.month_so_far().items()}

        def make_bills() -> billing.Bills:
            months = biller.bills(rules, month, totals, members, market_totals)
            return {name: values[0] for name, values in months.items()}

        if self.floor.mechanism is None:
            return make_bills
        bills = make_bills()  # at once, since a user's class must hear of the month before it clears the next
        shown = billing.statement(bills)
        frame = pd.DataFrame({"home": self.inputs.homes.home})
        frame = frame.assign(**{name: shown.get(name, 0.0) for name in columns_of(BILLS)})
        calendar_month = self.inputs.year.times[self.homes.proposed % len(self.inputs.year)].month
        bills["adjustment"] = self.floor.adjustments(frame.assign(year=month // 12 + 1, month=calendar_month))
        return lambda: bills

    def start_month(self) -> None:
        self._biller.remember(self.state.rules, self.homes.demand_kw[None])
        self.homes.start_month()

    def checkpoint(self) -> Floats:
        """All that one month hands on to the next, but for what Python code holds."""
        return np.concatenate(self._remembered())

    def restore(self, done: int, checkpoint: Floats) -> None:
        arrays = self._remembered()
        ends = np.cumsum([len(array) for array in arrays])
        for array, kept in zip(arrays, np.split(checkpoint, ends[:-1]), strict=True):
            array[:] = kept
        self.state.now["done"] = done

    def _remembered(self) -> list[Floats]:
        self.homes.stages  # noqa: B018, since making the steps makes what they remember
        return [self.state.remembered[name] for name in sorted(self.state.remembered)]


def _check_charges() -> None:
    """A charge on a flow that no step counts would bill nothing."""
    of_devices = [column.name for device in DEVICES.values() for column in device.columns]
    of_devices.append("premium_kwh")  # which the community counts
    flows = [name for name in (*Flows._fields, *Trades._fields, *Missed._fields, *of_devices) if name.endswith("_kwh")]
    for charge in CHARGES.values():
        if charge.on and charge.on not in flows:
            raise ValueError(
                f"the charge {charge.name} is on {charge.on!r}, which is no flow; {suggestion(charge.on, flows)}"
            )


def _system_kw(inputs: Inputs, profiles: Profiles) -> Floats:
    """Each home's PV: its rating, or where that is not known its highest output."""
    highest_kw = profiles.pv_kwh.max(axis=0) / inputs.year.interval_hours
    rated_kw = inputs.homes.pv_kw.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(rated_kw), highest_kw, rated_kw)


def _mechanisms(scenario: Scenario) -> dict[Any, Mechanism]:
    """An instance of each of the user's rules, by the setting that names it."""
    named = [reference for key, reference in own_code(scenario) if key == "market.mechanism"]
    mechanisms = {reference: make_instance("market.mechanism", reference, Mechanism) for reference in named}
    for mechanism in mechanisms.values():
        mechanism.rng = stream(scenario["seed"], "mechanism")
    return mechanisms


def own_bidder(scenario: Scenario) -> Bidder:
    """A new instance of the user's class, made with its parameters."""
    parameters = dict(scenario["population.bidder_parameters"] or ())
    return make_instance("population.bidder", scenario["population.bidder"], Bidder, **parameters)


def _bidders(inputs: Inputs) -> list[tuple[Bidder, Integers]]:
    """A new instance of each behaviour that some homes have, with their rows."""
    scenario = inputs.scenario
    own = functools.partial(own_bidder, scenario)
    found = []
    for name, make in (BEHAVIOURS | {"own": own}).items() if inputs.has_bidder.any() else ():
        if len(rows := np.flatnonzero(inputs.has_bidder & (inputs.homes.bidder == name))):
            bidder = make()
            bidder.rng = stream(scenario["seed"], "bidder", name)
            found.append((bidder, rows))
    return found
