"""A year of one plan's prices, interval by interval, with a price taker's trades mixed in."""

from typing import Any, NamedTuple

import numpy as np

from peerwatt.agents.engine.state import Prices, Terms
from peerwatt.agents.price_taker import PeerTrades, last_ask, peer_trades
from peerwatt.core.compiled import Floats, Integers
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.tariffs.rates import Blocks
from peerwatt.market.built_in import SUPPLY_DEMAND_RATIO
from peerwatt.market.fees import Fees


class Billing(NamedTuple):
    """What a home's flows cost. Arrays are by interval, after a first axis of blocks where they have two."""

    import_price: Floats  # of a kWh from peers and retailer together
    bought: Floats  # the share from peers
    retail: Floats
    export_price: Floats
    export_limit_kwh: Floats
    battery_income: Floats
    blocks: Blocks
    month_starts: Integers
    demand_intervals: Integers
    demand_slots: Integers  # for each of those, its month times the number of windows, plus its window


class Running(NamedTuple):
    """What a battery responds to."""

    band: Integers
    offpeak: Floats
    feed_in: Floats
    import_price: Floats
    import_limit_kwh: Floats
    export_limit_kwh: Floats
    local_selling: Floats
    highest_ask: Floats  # that the market takes; NaN for none
    ask_share: Floats
    fees: Fees
    sell_margin: float
    sells: bool  # in some year


class Offer(NamedTuple):
    billing: Billing
    running: Running
    sold: Floats  # the share of surplus PV that peers buy
    curtails: Floats


def offer_of(terms: Terms, plan: int, year: DataYear, log: Any | None, *, trading: bool) -> Offer:
    """`log` is the market's settlements of the year, or None if the home is not `trading` or none is held that year."""
    columns, period, nothing = [plan], terms.period, np.zeros(len(year))
    while np.isfinite(terms.blocks.end_kwh[columns[-1]]):
        columns.append(int(terms.blocks.following[columns[-1]]))
    following = np.arange(1, len(columns) + 1, dtype=np.uint32)
    blocks = Blocks(terms.blocks.end_kwh[columns], following, np.ascontiguousarray(terms.blocks.restart[:, columns]))
    prices = Prices._make(rates[:, columns][period] for rates in terms.table)
    _, curtails, export_limit, import_limit = (values[period, plan] for values in terms.connection)

    filled = [0.0] * 4 if log is None else peer_trades(terms, prices, log)
    trades = PeerTrades._make(np.broadcast_to(values, prices.retail.shape) for values in filled)
    highest_ask, ask_share = nothing + np.nan, nothing
    if log is not None and terms.rule != SUPPLY_DEMAND_RATIO:
        highest_ask = np.array(last_ask(terms, log))
        ask_share = np.where(np.isnan(log["last_bid"]), np.nan_to_num(log["ask_share"]), 1.0)

    def rows(by_block: Floats) -> Floats:
        return np.array(by_block.T, order="C")

    blended = trades.blended(prices)
    import_price, export_price = rows(blended.retail), rows(blended.feed_in)[0]
    billing = Billing(
        *(import_price, rows(trades.bought), rows(prices.retail), export_price, export_limit, rows(trades.income)[0]),
        *(blocks, year.month_starts, *_demand_intervals(terms, year, log)),
    )
    running = Running(
        *(terms.band[period, plan], rows(prices.offpeak)[0], rows(prices.feed_in)[0], import_price[0]),
        *(import_limit, export_limit, rows(prices.local_selling)[0], highest_ask, ask_share),
        *(terms.fees, terms.sell_margin, trading),
    )
    return Offer(billing, running, rows(trades.sold)[0], curtails)


def _demand_intervals(terms: Terms, year: DataYear, log: Any | None) -> tuple[Integers, Integers]:
    """The intervals in which demand is measured: all of each window, or the neighbourhood's highest in each month."""
    intervals, window = np.nonzero(terms.in_demand_window[terms.period])
    month = np.searchsorted(year.month_starts, intervals, side="right") - 1
    slots = month * terms.in_demand_window.shape[1] + window
    if terms.coincident_demand and log is not None:
        highest_first = np.argsort((log["feed_in_kwh"] - log["retail_import_kwh"])[intervals], kind="stable")
        slots, first = np.unique(slots[highest_first], return_index=True)
        intervals = intervals[highest_first][first]
    return np.ascontiguousarray(intervals), slots
