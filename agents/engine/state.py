"""The homes as arrays, which every step of an interval works on."""

import functools
from collections import defaultdict
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from peerwatt.agents.engine.rules import MarketRules
from peerwatt.core.compiled import Flags, Floats, PerHome, PlacePerHome, Places, add, inlined, kernel, look_up
from peerwatt.core.steps import Step
from peerwatt.environment.calendar import DataYear
from peerwatt.market.orders import Outcome

_Arrays = TypeVar("_Arrays")
Now: TypeAlias = Any  # a record of NOW
NOW = np.dtype(
    [
        ("done", np.int64),  # intervals settled, which is also the present one's place in the log
        ("proposed", np.int64),  # the interval that the flows are for
        ("interval", np.int64),  # its place in the data year
        ("period", np.int64),  # of the tariff
        ("new_steps", np.int64),  # whether the steps have yet to look their rates up
        ("new_prices", np.int64),  # whether the period, or any home's block, has changed since the last interval
        ("new_day", np.int64),  # like the next, kept only where homes have stores
        ("new_month", np.int64),
        ("any_trades", np.int64),  # whether `Trades` holds anything but zeros
        ("any_feed_in", np.int64),
        ("lowest_offer", np.float64),  # of the prices at which homes offer stored energy
    ]
)


class Profiles(NamedTuple):
    """The data year's energy, which homes with and without a market share. It is only read."""

    load_kwh: Floats  # intervals by distinct loads
    load_column: Places  # of each home
    pv_kwh: Floats  # rows by roofs, when new
    pv_row: Places  # of each interval; all dark ones share a row
    pv_column: Places = np.zeros(0, np.uint32)  # of each home; empty where each has its own


class Flows(NamedTuple):
    """The latest interval."""

    load_kwh: PerHome
    pv_kwh: PerHome
    net_kwh: PerHome  # wanted from outside, before the market; negative for a surplus
    offer_kwh: PerHome  # stored energy that is for sale, and stays if it is not sold
    offer_price: PerHome
    curtailed_by_limit_kwh: PerHome  # which `net_kwh` leaves out
    curtailed_by_price_kwh: PerHome  # surplus that no peer bought, and that it would cost money to feed in
    curtailed_kwh: PerHome
    over_limit_kwh: PerHome  # imported, since load is never shed
    retail_import_kwh: PerHome
    feed_in_kwh: PerHome
    metered_kwh: PerHome  # through the meter, to and from peers and retailer together; imports are positive


class Trades(NamedTuple):
    """The latest interval's trades with peers."""

    p2p_bought_kwh: PerHome
    pv_sold_kwh: PerHome
    battery_sold_kwh: PerHome
    paid: PerHome  # before fees
    received: PerHome
    paid_size: PerHome  # the same with every order's payment taken as positive, as the trader's margin takes it
    received_size: PerHome
    cost: PerHome  # after fees


def aligned_zeros(count: int) -> Floats:
    """An array that starts on a cache line, where vector instructions are fastest."""
    padded = np.zeros(count + 8)
    start = -padded.ctypes.data % 64 // 8
    return padded[start : start + count]


def zeros(kind: type[_Arrays], count: int) -> _Arrays:
    """A named tuple of such arrays."""
    return kind(*(aligned_zeros(count) for _ in kind._fields))  # type: ignore[attr-defined]


class Log(dict[str, Floats]):
    """By column, a total over the homes for each interval. A column is made when it is first asked for."""

    def __init__(self, intervals: int) -> None:
        self.intervals = intervals

    def __missing__(self, name: str) -> Floats:
        self[name] = np.full(self.intervals, np.nan) if name in Outcome._fields else np.zeros(self.intervals)
        return self[name]


class State:
    """Some homes through some years. Arrays are never replaced while steps point at them, only written to.

    Parameters
    ----------
    plan : each home's place among the tariff's plans.
    quotes : whether homes work out the prices of their orders, which bills with no market can do without.
    """

    def __init__(self, year: DataYear, years: int, plan: Places, rules: MarketRules, *, quotes: bool) -> None:
        self.year = year
        self.count = count = len(plan)
        self.quotes = quotes
        self.now = np.zeros((), NOW)
        self.log = Log(years * len(year))
        self.totals: dict[str, Floats] = defaultdict(functools.partial(aligned_zeros, count))  # of the month so far
        self.remembered: dict[str, Floats] = {}
        self.flows = zeros(Flows, count)
        self.trades = zeros(Trades, count)
        self.plan = plan
        self.column = plan.copy()  # in the tables of rates: its plan's, or that of a later block
        self._pool = plan.copy()
        self.pv_share = aligned_zeros(count)  # of the output when new
        self.members: Flags = np.zeros(count, dtype=bool)  # in the market this year
        self.enact(rules)

    def enact(self, rules: MarketRules) -> None:
        self.rules = rules
        self.rates: dict[str, Floats] = {}
        self.expected = self.flows  # what firm orders are made on
        self.column[:] = self.plan
        self.demand_kwh = np.zeros((rules.tariffs.in_demand_window.shape[1], self.count))  # the month's peaks so far
        self.at_break_even: Flags = np.zeros(self.count, dtype=bool)  # who bids that, and not the study's price

    @property
    def known(self) -> Flows:
        """What homes know of the latest interval: until it is settled, only what they expect."""
        return self.flows if self.expected is self.flows or self.now["proposed"] < self.now["done"] else self.expected

    def rate(self, name: str) -> Floats:
        """Each home's present value of one of the rules' rates. Only those asked for here are kept up to date."""
        if name not in self.rates:
            self.rates[name] = aligned_zeros(self.count)
            if not self._varies(name):
                self.rates[name][:] = self.rules.rates[name][0, self.plan]
        return self.rates[name]

    def _varies(self, name: str) -> bool:
        return name in self.rules.varying or (name == "bid" and bool(self.at_break_even.any()))

    def by_pool(self, name: str) -> Floats:
        """A rate as periods by pools. Those are the tariff's columns, and again for any homes that bid break-even."""
        rates = self.rules.rates
        if not self.at_break_even.any():
            return rates[name]
        return np.hstack([rates[name], rates["break_even" if name == "bid" else name]])

    @property
    def pool(self) -> Places:
        """Each home's present one."""
        return self._pool if self.at_break_even.any() else self.column

    def remember(self, name: str, size: int, start: float = 0.0) -> Floats:
        """An array that one month hands on to the next, and so is part of every checkpoint."""
        if name not in self.remembered:
            self.remembered[name] = aligned_zeros(size)
            self.remembered[name][:] = start
        return self.remembered[name]

    def recent_prices(self) -> Floats:
        """The peer price when each interval of the day last came round; NaN where nothing traded."""
        return self.remember("recent prices", self.year.per_day, np.nan)

    def logs(self, columns: type[_Arrays]) -> _Arrays:
        """The columns of the log that a named tuple names."""
        return columns(*(self.log[name] for name in columns._fields))  # type: ignore[attr-defined]

    def flag(self, name: str) -> NDArray[np.int64]:
        """A field of `now`, for a step to depend on."""
        return self.now[name]

    def look_up_rates(self) -> list[Step]:
        """Call this after all other steps have asked for their rates."""
        steps, new_prices = [], self.flag("new_prices")
        if self.at_break_even.any():
            offset = (self.at_break_even * self.rules.rates["bid"].shape[1]).astype(np.uint32)
            steps.append(Step(_find_pools, self.column, offset, self._pool, when=new_prices))
        for name, by_home in self.rates.items():
            table, place = (self.by_pool(name), self.pool) if name == "bid" else (self.rules.rates[name], self.column)
            if self._varies(name):
                steps.append(Step(_look_up, self.now, table, place, by_home, when=new_prices))
        return steps


@kernel
def _find_pools(column: PlacePerHome, offset: PlacePerHome, pool: PlacePerHome) -> None:
    for i in range(len(pool)):
        pool[i] = column[i] + offset[i]


@kernel
def _look_up(now: Now, table: Floats, column: PlacePerHome, by_home: PerHome) -> None:
    rates = table[now.period]
    for i in range(len(by_home)):
        by_home[i] = look_up(rates, column[i])


@inlined
def total_of(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total = add(total, values[i])
    return total


@kernel
def count_energy(now: Now, kwh: PerHome, month_kwh: PerHome, log: Floats) -> None:
    """Many flows are zero for most of the day."""
    total_kwh = size_kwh = 0.0
    for i in range(len(kwh)):
        total_kwh = add(total_kwh, kwh[i])
        size_kwh = add(size_kwh, abs(kwh[i]))
    log[now.done] = total_kwh
    for i in range(len(kwh) if size_kwh else 0):
        month_kwh[i] += kwh[i]


@kernel
def count_money(now: Now, kwh: PerHome, rate: PerHome, month_dollars: PerHome, log: Floats) -> None:
    total = 0.0
    for i in range(len(kwh)):
        month_dollars[i] += kwh[i] * rate[i]
        total = add(total, kwh[i] * rate[i])
    log[now.done] += total
