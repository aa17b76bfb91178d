"""Between homes and the book: writing their orders in, and handing the fills back.

In general each order has its own place. A rule that treats orders at one price alike can take a shortcut: the homes
on a plan pool their bids in one order and their PV in another, and battery asks that no bid meets are left out.
"""

from typing import Any

import numpy as np

from peerwatt.agents.engine.state import BATTERY, NEED, SURPLUS, Desk, Flows, Homes, State, Terms, Trades
from peerwatt.core.compiled import Floats, compiled, constant, for_arrays, inlined, over_homes
from peerwatt.market.orders import BUY, LEAST_KWH, SELL, Book, Fills, order_kwh

_NO_HOME = constant(-1)  # the owner of a pooled order, and of the community battery's


@compiled
def write_orders(state: State, terms: Terms, desk: Desk, own_orders: int) -> None:
    """Write the automatic homes' orders. `own_orders` of others already stand from `first_own_place` on."""
    cursor: Any = state.cursor[0]
    count = first_own_place(terms) + own_orders
    highest_bid = np.inf
    _write_community(state, terms, desk, community_place(terms))
    if terms.pooled:
        _write_pools(state, terms, desk, state.homes.automatic)
        highest_bid = _highest_bid(desk.book, count)
    else:
        count = _write_each(state, desk, count)
    cursor.orders = _write_battery_asks(state, desk, count, highest_bid, state.homes.automatic)


@compiled
def write_true_orders(state: State, terms: Terms, desk: Desk) -> int:
    """Write what all trading homes would order at their reservation prices, pooled, and count the orders."""
    _write_pools(state, terms, desk, state.homes.trading)
    _write_community(state, terms, desk, 2 * terms.table.bid.shape[1])
    count = 2 * terms.table.bid.shape[1] + 2 * terms.community.trades
    return _write_battery_asks(state, desk, count, _highest_bid(desk.book, count), state.homes.trading)


@compiled
def community_place(terms: Terms) -> int:
    """The pools come first, with a bid and an ask for each plan. The community battery's two orders follow."""
    return 2 * terms.table.bid.shape[1] if terms.pooled else 0


@compiled
def first_own_place(terms: Terms) -> int:
    return community_place(terms) + 2 * terms.community.trades


@compiled
def _write_community(state: State, terms: Terms, desk: Desk, place: int) -> None:
    if terms.community.trades:
        interval = state.cursor[0].proposed % len(terms.period)
        bid, ask = terms.community.bid[interval], terms.community.ask[interval]
        write_order(desk, place, _NO_HOME, NEED, state.community.bid_kwh[0], bid, bid)
        write_order(desk, place + 1, _NO_HOME, BATTERY, state.community.offer_kwh[0], ask, ask)
        desk.book.firm[place] = False


@compiled
def write_own_orders(desk: Desk, first: int, rows: Floats) -> None:
    """Write the orders of homes that make their own: rows of owner, source, kWh, price and retail price."""
    for place, row in enumerate(rows):
        write_order(desk, first + place, int(row[0]), int(row[1]), row[2], row[3], row[4])


@inlined
def write_order(desk: Desk, place: int, owner: int, source: int, kwh: float, price: float, retail: float) -> None:
    desk.book.owner[place], desk.book.side[place], desk.source[place] = owner, BUY if source == NEED else SELL, source
    desk.book.kwh[place], desk.book.price[place], desk.book.retail_price[place] = kwh, price, retail
    desk.book.firm[place] = source != BATTERY


@compiled
def in_use(desk: Desk, count: int) -> tuple[Book, Fills]:
    """The first `count` places."""
    owner, side, kwh, price, retail_price, firm = desk.book
    book = Book(owner[:count], side[:count], kwh[:count], price[:count], retail_price[:count], firm[:count])
    return book, Fills(desk.fills.kwh[:count], desk.fills.payment[:count])


# Arrays that compiled code returns without counting references come back whole, so Python slices for itself.
in_use_from_python = for_arrays(in_use)


@compiled
def _write_each(state: State, desk: Desk, count: int) -> int:
    prices = state.prices
    for i in range(len(prices.bid)):
        net = state.flows.net_kwh[i] * state.homes.automatic[i]
        if net >= LEAST_KWH:
            write_order(desk, count, i, NEED, net, prices.bid[i], prices.retail[i])
        else:
            write_order(desk, count, i, SURPLUS, -net, prices.pv_ask[i], prices.feed_in[i])
        count += abs(net) >= LEAST_KWH
    return count


@compiled
def _write_pools(state: State, terms: Terms, desk: Desk, included: Floats) -> None:
    table, period = terms.table, state.cursor[0].period
    for plan in range(table.bid.shape[1]):
        write_order(desk, 2 * plan, _NO_HOME, NEED, 0.0, table.bid[period, plan], table.retail[period, plan])
        write_order(desk, 2 * plan + 1, _NO_HOME, SURPLUS, 0.0, table.pv_ask[period, plan], table.feed_in[period, plan])
    for i in range(len(state.homes.plan)):
        desk.book.kwh[_pool_of(state.homes, state.flows.net_kwh, i)] += order_kwh(
            abs(state.flows.net_kwh[i]) * included[i]
        )


@inlined
def _pool_of(homes: Homes, net_kwh: Floats, i: int) -> np.uint64:
    return np.uint64(2 * homes.column[i] + (net_kwh[i] < 0))  # unsigned: no test for a negative index


@compiled
def _highest_bid(book: Book, count: int) -> float:
    highest = -np.inf
    for place in range(count):
        if book.side[place] == BUY and book.kwh[place] > 0:
            highest = max(highest, book.price[place])
    return highest


@compiled
def _write_battery_asks(state: State, desk: Desk, count: int, up_to_price: float, included: Floats) -> int:
    flows, asks = state.flows, 0
    for i in range(len(included)):  # counting is much quicker, and mostly finds none
        asks += _asks(flows, i, up_to_price, included)
    for i in range(len(included) if asks else 0):
        if _asks(flows, i, up_to_price, included):
            write_order(desk, count, i, BATTERY, flows.offer_kwh[i], flows.battery_ask[i], state.prices.feed_in[i])
            count += 1
    return count


@inlined
def _asks(flows: Flows, i: int, up_to_price: float, included: Floats) -> bool:
    return (flows.battery_ask[i] <= up_to_price) & (flows.offer_kwh[i] * included[i] >= LEAST_KWH)


@compiled
def hand_back_fills(state: State, terms: Terms, desk: Desk) -> None:
    """Turn the book's fills into each home's trades."""
    cursor: Any = state.cursor[0]
    trades, fills = state.trades, in_use(desk, cursor.orders)[1]
    any_trades = False
    for place in range(cursor.orders):
        any_trades |= (fills.kwh[place] != 0) | (fills.payment[place] != 0)
    if any_trades and terms.pooled:
        _share_pools(state, desk, community_place(terms))
    elif cursor.any_trades:
        for field in range(len(trades)):
            trades[field].fill(0.0)
    cursor.any_trades = any_trades
    if any_trades:
        _hand_back_each(state, desk, first_own_place(terms), cursor.orders)


@compiled
def _share_pools(state: State, desk: Desk, pools: int) -> None:
    """Every kWh in a pool fares alike."""
    each = desk.fills_per_kwh
    for pool in range(pools):
        per_kwh = 1 / max(desk.book.kwh[pool], LEAST_KWH)
        each.kwh[pool], each.payment[pool] = desk.fills.kwh[pool] * per_kwh, desk.fills.payment[pool] * per_kwh
    _share_each(state.trades, state.homes, state.flows.net_kwh, each)


@over_homes
def _share_each(trades: Trades, homes: Homes, net_kwh: Floats, each: Fills) -> None:
    for i in range(len(net_kwh)):
        own = _pool_of(homes, net_kwh, i)
        trades.bought_kwh[i], trades.paid[i] = each.kwh[own], each.payment[own]
    for i in range(len(net_kwh)):  # apart from the look-up, so that it can use vector instructions
        net, share, price = net_kwh[i] * homes.automatic[i], trades.bought_kwh[i], trades.paid[i]
        bid, ask = order_kwh(net), order_kwh(-net)
        trades.bought_kwh[i], trades.paid[i] = bid * share, bid * price
        trades.pv_sold_kwh[i], trades.received[i], trades.battery_sold_kwh[i] = ask * share, ask * price, 0.0


@compiled
def _hand_back_each(state: State, desk: Desk, first: int, count: int) -> None:
    trades = state.trades
    for place in range(first, count):
        i, source = desk.book.owner[place], desk.source[place]
        sold = trades.pv_sold_kwh if source == SURPLUS else trades.battery_sold_kwh
        kwh = trades.bought_kwh if source == NEED else sold
        dollars = trades.paid if source == NEED else trades.received
        kwh[i] += desk.fills.kwh[place]
        dollars[i] += desk.fills.payment[place]
