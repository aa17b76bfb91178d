"""A community battery: it buys from peers and sells to them, on an account of its own, and has no retailer."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from peerwatt.agents.engine.device import SETTLEMENTS, Column, Device, Population
from peerwatt.agents.engine.order_book import NEED, NO_HOME, STORAGE, OrderBuffer, write_order
from peerwatt.agents.engine.state import Now, State
from peerwatt.agents.engine.storage import Batteries, cycle, install, no_batteries_yet, room_kwh, usable_kwh
from peerwatt.core.compiled import Floats, Integers, for_arrays, kernel
from peerwatt.core.steps import Step
from peerwatt.environment.batteries import is_due, wear_price, with_ageing
from peerwatt.environment.keys import FACTOR, MONEY, YEAR, Key
from peerwatt.environment.kinds import Flag, Number
from peerwatt.environment.scenario import Scenario
from peerwatt.market.fees import Fees, buyer_fee, price_costing, seller_fee
from peerwatt.market.orders import TICKS_PER_DOLLAR, order_kwh, round_price

_ONLY = 0
_LOOKS_AHEAD_DAYS = 3  # over a weekend
_PRICE = Number(-10, 10)


class _Prices(NamedTuple):
    """By interval of the data year."""

    bid: Floats
    ask: Floats
    local_buying: Floats
    local_selling: Floats


class _Log(NamedTuple):
    community_bought_kwh: Floats
    community_sold_kwh: Floats
    community_cost: Floats
    community_income: Floats
    community_wear_cost: Floats
    traded_kwh: Floats
    local_charge: Floats


class CommunityBattery(Device):
    """One battery that belongs to no home. It bids for all its room, and offers all that it holds."""

    name = "community battery"
    # fmt: off
    keys = (
        Key("community.capacity_kwh", Number(0, 1_000_000), 0.0, "The size of a community battery; 0 for none."),
        Key("community.power_kw", Number(0.001, 1_000_000), None, "Its power. Left out: half its capacity."),
        Key("community.year", YEAR, 1, "The year in which it is installed."),
        Key("community.price_per_kwh", MONEY, 700.0, "Its installed price in year 1."),
        Key("community.cycle_life", Number(1, 1_000_000), 6000.0, "The cycles over which it fades to 80 %."),
        Key("community.round_trip_efficiency", Number(0.01, 1, share=True), 0.88, "Inverter included."),
        Key("community.bid_price", _PRICE, None, "A fixed bid for a kWh. Left out: what a sale would pay back."),
        Key("community.ask_price", _PRICE, None, "A fixed ask. Left out: by the dearest hour ahead."),
        Key("community.wear_in_prices", Flag(), False, "Whether its bid leaves room for its wear."),
        Key("community.local_charge_factor", FACTOR, 1.0, "Its local network charge, as a multiple of members' mean."),
    )
    # fmt: on
    columns = (
        Column("community_bought_kwh", "bought by it, which is part of `traded_kwh`", (SETTLEMENTS,)),
        Column("community_sold_kwh", "sold by it, likewise", (SETTLEMENTS,)),
        Column("community_wear_cost", "its wear", (SETTLEMENTS,)),
    )

    def __init__(self, state: State, scenario: Scenario) -> None:
        super().__init__(state)
        self._scenario = scenario
        self.battery = no_batteries_yet(state, self.name, 1)
        self.prices: _Prices | None = None
        self._place = np.zeros(1, dtype=np.int64)  # of its bid in the book; its ask is next

    @classmethod
    def of(cls, state: State, population: Population) -> Self | None:
        return cls(state, population.scenario) if population.scenario["community.capacity_kwh"] else None

    def start_year(self, year: int) -> None:
        scenario = self._scenario
        if is_due(scenario["community.year"], year) and self.battery.bought_in_year[0] != year:
            product = community_product(scenario)
            wear = wear_price(product, year, scenario["batteries.cost_factor"])
            install(self.battery, np.zeros(1, dtype=int), product, wear, year, self.state.year.interval_hours)
        trades = self.battery.bought_in_year[0] and self.state.members.any()
        self.prices = self._find_prices() if trades else None

    def _find_prices(self) -> _Prices:
        """It asks the median member's bid in the dearest hour ahead, and bids the most that such a sale pays back."""
        state, rules, scenario = self.state, self.state.rules, self._scenario
        period = rules.tariffs.period
        members = np.bincount(state.plan[state.members], minlength=rules.rates["bid"].shape[1])
        weights = members / members.sum() * scenario["community.local_charge_factor"]
        local_buying = (rules.rates["local_buying"] @ weights)[period]
        local_selling = (rules.rates["local_selling"] @ weights)[period]
        median_bid = np.quantile(rules.rates["bid"], 0.5, axis=1, weights=members, method="inverted_cdf")[period]
        ahead = np.lib.stride_tricks.sliding_window_view(np.tile(median_bid, 2), _LOOKS_AHEAD_DAYS * state.year.per_day)
        dearest = (np.arange(len(period)) + ahead[: len(period)].argmax(axis=1)) % len(period)

        ask, bid = scenario["community.ask_price"], scenario["community.bid_price"]
        ask = median_bid[dearest] if ask is None else np.full(len(period), ask)
        if bid is None:
            efficiency = self.battery.efficiency[0]
            wear = self.battery.wear_price[0] * scenario["community.wear_in_prices"]
            income = ask - for_arrays(seller_fee)(ask, 1.0, rules.fees) - local_selling[dearest]
            bid = for_arrays(price_costing)((income * efficiency - wear) * efficiency - local_buying, rules.fees)
        ask = for_arrays(round_price)(ask)
        bid = np.minimum(for_arrays(round_price)(bid), ask - 1 / TICKS_PER_DOLLAR)
        return _Prices(bid, ask, local_buying, local_selling)

    def orders(self, buffer: OrderBuffer) -> list[Step]:
        return [Step(_order, self.state.now, self.prices, self.battery, self._place, buffer)] if self.prices else []

    def settle_orders(self, buffer: OrderBuffer) -> list[Step]:
        if self.prices is None:
            return []
        state = self.state
        own = self.prices, self.battery, self._place
        return [
            Step(_settle, state.now, state.rules.fees, *own, buffer, state.logs(_Log), when=state.flag("any_trades"))
        ]


def community_product(scenario: Scenario) -> pd.Series:
    """The scenario's community battery, as a row of a catalogue."""
    capacity_kwh = scenario["community.capacity_kwh"]
    product = {
        "capacity_kwh": capacity_kwh,
        "end_capacity_kwh": 0.8 * capacity_kwh,
        "power_kw": scenario["community.power_kw"] or capacity_kwh / 2,
        "depth_of_discharge": 1.0,
        "cycle_life": scenario["community.cycle_life"],
        "round_trip_efficiency": scenario["community.round_trip_efficiency"],
        "battery_cost": capacity_kwh * scenario["community.price_per_kwh"],
        "inverter_cost": 0.0,
        "install_cost": 0.0,
    }
    return with_ageing(pd.DataFrame([product])).iloc[0]


@kernel
def _order(now: Now, prices: _Prices, battery: Batteries, place: Integers, buffer: OrderBuffer) -> None:
    bid, ask = prices.bid[now.interval], prices.ask[now.interval]
    place[0] = first = buffer.used.orders
    write_order(buffer, first, NO_HOME, NEED, order_kwh(room_kwh(battery, _ONLY)), bid, bid)
    write_order(buffer, first + 1, NO_HOME, STORAGE, order_kwh(usable_kwh(battery, _ONLY, 0.0)), ask, ask)
    buffer.book.firm[first] = False
    buffer.used.orders += 2


@kernel
def _settle(
    now: Now, fees: Fees, prices: _Prices, battery: Batteries, place: Integers, buffer: OrderBuffer, log: _Log
) -> None:
    """Carry its two orders out, once the homes' trades are in the log."""
    bought_kwh, sold_kwh = buffer.fills.kwh[place[0]], buffer.fills.kwh[place[0] + 1]
    paid, received = buffer.fills.payment[place[0]], buffer.fills.payment[place[0] + 1]
    local_buying = bought_kwh * prices.local_buying[now.interval]
    local_selling = sold_kwh * prices.local_selling[now.interval]
    log.community_bought_kwh[now.done] = bought_kwh
    log.community_sold_kwh[now.done] = sold_kwh
    log.community_cost[now.done] = paid + buyer_fee(paid, bought_kwh, fees) + local_buying
    log.community_income[now.done] = received - seller_fee(received, sold_kwh, fees) - local_selling
    log.community_wear_cost[now.done] = cycle(battery, _ONLY, bought_kwh, sold_kwh)
    log.traded_kwh[now.done] += bought_kwh
    log.local_charge[now.done] += local_buying + local_selling
