"""The arrays that the compiled code works on. Unless it says otherwise, an array has one value for each home."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from peerwatt.agents.battery import Batteries
from peerwatt.core.by_reference import ByReference
from peerwatt.core.compiled import Flags, Floats, Integers, compiled, constant, inlined
from peerwatt.environment.tariffs.rates import Blocks
from peerwatt.market.fees import Fees
from peerwatt.market.orders import Book, Fills

NEED, SURPLUS, BATTERY = map(constant, range(3))  # what an order's energy is for, or comes from
_Arrays = TypeVar("_Arrays")


class Profiles(NamedTuple):
    """The data year's energy, which homes with and without a market share."""

    load_kwh: Floats  # intervals by distinct loads
    load_column: NDArray[np.uint32]
    pv_kwh: Floats  # rows by homes, when new
    pv_row: NDArray[np.uint32]  # of each interval; all dark ones share a row


class Prices(NamedTuple):
    """Dollars a kWh. In the tariff's table they are periods by columns; for the present interval, by home."""

    retail: Floats
    feed_in: Floats  # less any export charge, and never below zero, since PV can be curtailed
    duos: Floats
    tuos: Floats
    local_buying: Floats  # to the distribution network, on a trade with a peer
    local_selling: Floats
    bid: Floats
    pv_ask: Floats
    offpeak: Floats  # 1 or 0


class Connection(NamedTuple):
    """What restricts a home's flows to and from the network, laid out like `Prices`."""

    export_charge: Floats
    curtails: Floats  # 1 where feeding in would cost money
    export_limit_kwh: Floats
    import_limit_kwh: Floats


class CommunityTerms(NamedTuple):
    """A community battery's prices, by interval of the data year."""

    trades: bool
    bid: Floats
    ask: Floats
    local_buying: Floats
    local_selling: Floats


NO_COMMUNITY = CommunityTerms(False, *np.zeros((4, 0)))


@dataclass(frozen=True)
class Terms(ByReference):
    """The rules in force."""

    period: Integers  # of each interval of the data year
    table: Prices
    band: Integers  # periods by columns
    connection: Connection
    restricted: bool  # whether `connection` holds any charge or limit
    blocks: Blocks
    has_blocks: bool
    in_demand_window: Flags  # periods by demand windows
    coincident_demand: bool
    fees: Fees
    sell_margin: float
    rule: int
    auction_k: float
    pooled: bool  # whether homes on one plan share one order
    always_best: bool  # whether the rule is sure to capture the whole gain from trade
    plans_ahead: bool  # whether any battery is in a mode beyond A and B
    lop_kwh: float
    community: CommunityTerms = NO_COMMUNITY

    @functools.cached_property
    def unpooled(self) -> "Terms":
        return self._replace(pooled=False)


class Homes(NamedTuple):
    plan: NDArray[np.uint32]
    column: NDArray[np.uint32]  # in the table of prices: its plan's, or that of a later block
    block_kwh: Floats  # bought from its retailer since the blocks last started
    pv_share: Floats  # of the output when new
    trading: Floats  # 1 or 0, like the next two
    automatic: Floats  # trading, with its orders written by the compiled code
    quoting: Floats  # trading, with its orders from a bidder


class Flows(NamedTuple):
    """The latest interval."""

    load_kwh: Floats
    pv_kwh: Floats
    from_pv_kwh: Floats  # these three at the battery's cells
    from_grid_kwh: Floats
    to_home_kwh: Floats
    net_kwh: Floats  # needed from outside; negative for a surplus
    offer_kwh: Floats
    battery_ask: Floats
    clipped_kwh: Floats  # PV over the export limit, which `net_kwh` leaves out
    unwanted_kwh: Floats  # surplus that no peer bought, and that it would cost money to feed in


class Trades(NamedTuple):
    """The latest interval's trades with peers."""

    bought_kwh: Floats
    pv_sold_kwh: Floats
    battery_sold_kwh: Floats
    paid: Floats  # before fees
    received: Floats
    cost: Floats  # after fees


class Tally(NamedTuple):
    """The month so far."""

    charge_kwh: Floats  # at the terminals
    discharge_kwh: Floats
    p2p_bought_kwh: Floats
    p2p_sold_kwh: Floats
    retail_import_kwh: Floats
    feed_in_kwh: Floats
    curtailed_kwh: Floats
    over_limit_kwh: Floats  # imported, since load is never shed
    battery_lost_kwh: Floats  # held by a battery when it was replaced
    peak_import_kwh: Floats  # in one interval
    peak_export_kwh: Floats
    retail_cost: Floats
    feed_in_credit: Floats
    export_charge: Floats
    p2p_cost: Floats
    p2p_income: Floats
    trader_fee: Floats
    local_charge: Floats
    duos: Floats
    tuos: Floats


class Community(NamedTuple):
    """The community battery, with its orders in the latest interval. Each array has one value."""

    battery: Batteries
    bid_kwh: Floats
    offer_kwh: Floats


class Outlook(NamedTuple):
    """Working space for batteries that look a day ahead."""

    price_now: Floats
    price: Floats
    load_kwh: Floats
    running_kwh: Floats
    needed_kwh: Floats


@dataclass(frozen=True)
class Desk(ByReference):
    """Room for an interval's orders; only the first `Cursor.orders` places are in use."""

    book: Book
    source: Integers
    fills: Fills
    fills_per_kwh: Fills  # of pooled orders


CURSOR = np.dtype(
    [
        ("done", np.int64),  # intervals settled
        ("proposed", np.int64),  # the interval that the flows are for
        ("period", np.int64),  # the one that the homes' prices are for
        ("orders", np.int64),
        ("may_trade", np.int64),  # whether a seller may meet a buyer, at their reservation prices
        ("any_trades", np.int64),  # whether `Trades` holds anything but zeros
    ]
)

# A row for each interval of the run: totals over all homes.
# fmt: off
LOG = np.dtype([(name, np.float64) for name in (
    "price", "last_bid", "bid_share", "ask_share",
    "traded_kwh", "load_kwh", "pv_kwh", "charge_kwh", "grid_charge_kwh", "discharge_kwh",
    "pv_sold_kwh", "battery_sold_kwh", "retail_import_kwh", "feed_in_kwh", "curtailed_kwh",
    "p2p_cost", "p2p_income",
    "trader_revenue", "local_charge", "retail_cost", "feed_in_credit", "duos", "tuos", "export_charge",
    "gain_from_trade", "best_gain_from_trade",
    "community_bought_kwh", "community_sold_kwh", "community_cost", "community_income", "community_wear_cost",
)])
# fmt: on


@dataclass(frozen=True)
class State(ByReference):
    """Everything that changes as a run goes on, apart from its log."""

    cursor: NDArray[Any]  # one CURSOR record
    homes: Homes
    batteries: Batteries
    prices: Prices
    connection: Connection
    flows: Flows
    trades: Trades
    tally: Tally
    demand_peak_kwh: Floats  # demand windows by homes, the month so far
    neighbourhood_peak_kwh: Floats  # in each demand window
    recalled_prices: Floats  # the intervals of a day, by each column outside and inside the market
    outlook: Outlook
    community: Community
    recorded_kwh: Floats  # intervals of a year by homes, through each meter; no rows unless asked for
    spare_desk: Desk  # for the best gain from trade


def zeros(kind: type[_Arrays], count: int) -> _Arrays:
    """A named tuple of arrays of zeros, each starting on a cache line, where vector instructions are fastest."""
    arrays = []
    for _ in kind._fields:  # type: ignore[attr-defined]
        padded = np.zeros(count + 8)
        start = -padded.ctypes.data % 64 // 8
        arrays.append(padded[start : start + count])
    return kind(*arrays)


@inlined
def with_retailer(net_kwh: Any, bought_kwh: Any, pv_sold_kwh: Any) -> tuple[Any, Any]:
    """The retailer supplies what peers did not, and is offered the PV that they did not take."""
    return np.maximum(net_kwh - bought_kwh, 0.0), np.maximum(-net_kwh - pv_sold_kwh, 0.0)


@compiled
def gather(by_home: Floats, values: Floats, place: NDArray[np.uint32]) -> None:
    for i in range(len(by_home)):
        by_home[i] = values[place[i]]


def empty_desk(places: int) -> Desk:
    def whole() -> Integers:
        return np.zeros(places, dtype=np.int64)

    book = zeros(Book, places)._replace(owner=whole(), side=whole(), firm=np.zeros(places, dtype=bool))
    return Desk(book, whole(), zeros(Fills, places), zeros(Fills, places))
