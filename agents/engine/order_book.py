"""Between homes and the book: writing their orders in, clearing it, and handing the fills back.

In general each order has its own place. A rule that treats orders at one price alike can take a shortcut: the homes
on a plan pool their bids in one order and their PV in another, and offers of stored energy that no bid meets are left
out. With nothing for sale, as on most nights, not even the pools are written.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from peerwatt.agents.engine.state import Flows, Now, State, Trades, zeros
from peerwatt.core.compiled import Floats, Integers, PerHome, PlacePerHome, Places, inlined, kernel, look_up
from peerwatt.core.steps import Step
from peerwatt.market.orders import BUY, LEAST_KWH, SELL, Book, Fills, Outcome, order_kwh

NEED, SURPLUS, STORAGE = range(3)  # what an order's energy is for, or comes from
NO_HOME = -1  # the owner of a shared device's order
_POOL = -2
_USED = np.dtype(
    [
        ("orders", np.int64),  # so far
        ("first_lapsing", np.int64),  # the places of optimal devices' own orders, which lapse if unfilled
        ("end_lapsing", np.int64),
        ("before_homes", np.int64),  # the number of those, of shared devices' and of those from Python
        ("first_pool", np.int64),  # or -1
    ]
)


class OrderBuffer(NamedTuple):
    """Room for an interval's orders."""

    used: Any  # a record of _USED
    book: Book
    source: Integers
    fills: Fills


class _Prices(NamedTuple):
    bid: Floats
    pv_ask: Floats
    retail: Floats
    feed_in: Floats


class OutcomeLog(NamedTuple):
    price: Floats
    last_bid: Floats
    bid_share: Floats
    ask_share: Floats


def empty_buffer(places: int) -> OrderBuffer:
    owner, side, source = (np.zeros(places, dtype=np.int64) for _ in range(3))
    book = zeros(Book, places)._replace(owner=owner, side=side, firm=np.zeros(places, dtype=bool))
    return OrderBuffer(np.zeros((), _USED), book, source, zeros(Fills, places))


def copy_orders(buffer: OrderBuffer, to: OrderBuffer, count: int) -> None:
    for copy, original in zip((*to.book, to.source), (*buffer.book, buffer.source), strict=True):
        copy[:count] = original[:count]
    to.used[...] = buffer.used
    to.used["orders"] = count


def copy_fills(pooled: OrderBuffer, to: OrderBuffer, pool: Places) -> None:
    """Give the same orders, each in a place of its own, what they got in the `pooled` book."""
    shared, first_pool = int(pooled.used["before_homes"]), int(pooled.used["first_pool"])
    own = slice(shared, int(to.used["orders"]))
    owner, source = to.book.owner[own], to.source[own]
    offers = np.arange(shared, int(pooled.used["orders"]) if first_pool < 0 else first_pool)
    offer_of = np.full(len(pool), -1)
    offer_of[pooled.book.owner[offers]] = offers
    in_pool = first_pool + 2 * pool[owner].astype(int) + (source == SURPLUS) if first_pool >= 0 else -1
    place = np.where(source == STORAGE, offer_of[owner], in_pool)
    share = np.where(place >= 0, to.book.kwh[own] / np.maximum(pooled.book.kwh[place], LEAST_KWH), 0.0)
    for copy, original in zip(to.fills, pooled.fills, strict=True):
        copy[:shared] = original[:shared]
        copy[own] = share * original[place]


def homes_orders(state: State, buffer: OrderBuffer, included: Floats, *, pooled: bool) -> list[Step]:
    """The steps that write all that `included` homes (1 or 0) need or can spare, at their reservation prices."""
    now, flows = state.now, state.expected
    feed_in = state.rate("feed_in")
    steps = [Step(_begin_homes, buffer)]
    if pooled:
        tables = _Prices(*map(state.by_pool, _Prices._fields))
        steps.append(Step(_write_offers, now, tables.bid.max(axis=1), feed_in, included, flows, buffer))
        steps.append(Step(_write_pools, now, tables, state.pool, included, flows.net_kwh, buffer))
    else:
        by_home = _Prices(*map(state.rate, _Prices._fields))
        steps.append(Step(_write_each, by_home, included, flows.net_kwh, buffer))
        no_bound = np.full(len(state.rules.rates["bid"]), np.inf)
        steps.append(Step(_write_offers, now, no_bound, feed_in, included, flows, buffer))
    return steps


@kernel
def open_book(buffer: OrderBuffer) -> None:
    buffer.used.orders = buffer.used.first_lapsing = buffer.used.end_lapsing = 0


@kernel
def _begin_homes(buffer: OrderBuffer) -> None:
    buffer.used.before_homes = buffer.used.orders
    buffer.used.first_pool = -1


@inlined
def write_order(
    buffer: OrderBuffer, place: int, owner: int, source: int, kwh: float, price: float, retail: float
) -> None:
    """`retail` is what the owner's retailer would charge or pay instead."""
    buffer.source[place] = source
    buffer.book.owner[place] = owner
    buffer.book.side[place] = BUY if source == NEED else SELL
    buffer.book.kwh[place] = kwh
    buffer.book.price[place] = price
    buffer.book.retail_price[place] = retail
    buffer.book.firm[place] = source != STORAGE


@inlined
def in_use(buffer: OrderBuffer, count: int) -> tuple[Book, Fills]:
    """The first `count` places."""
    owner, side, kwh, price, retail_price, firm = buffer.book
    book = Book(owner[:count], side[:count], kwh[:count], price[:count], retail_price[:count], firm[:count])
    return book, Fills(buffer.fills.kwh[:count], buffer.fills.payment[:count])


@kernel
def _write_each(prices: _Prices, included: PerHome, net_kwh: PerHome, buffer: OrderBuffer) -> None:
    count = buffer.used.orders
    for i in range(len(net_kwh)):
        kwh = net_kwh[i] * included[i]
        if kwh >= LEAST_KWH:
            write_order(buffer, count, i, NEED, kwh, prices.bid[i], prices.retail[i])
        else:
            write_order(buffer, count, i, SURPLUS, -kwh, prices.pv_ask[i], prices.feed_in[i])
        count += abs(kwh) >= LEAST_KWH
    buffer.used.orders = count


@kernel
def _write_offers(
    now: Now, highest_bids: Floats, feed_in: PerHome, included: PerHome, flows: Flows, buffer: OrderBuffer
) -> None:
    """Offers of stored energy, as far as they meet a bid in the book or the period's highest."""
    count = buffer.used.orders
    highest_bid = highest_bids[now.period]
    for place in range(count):
        if buffer.book.side[place] == BUY:
            highest_bid = max(highest_bid, buffer.book.price[place])
    for i in range(len(included) if now.lowest_offer <= highest_bid else 0):
        if (flows.offer_price[i] <= highest_bid) & (flows.offer_kwh[i] * included[i] >= LEAST_KWH):
            write_order(buffer, count, i, STORAGE, flows.offer_kwh[i], flows.offer_price[i], feed_in[i])
            count += 1
    buffer.used.orders = count


@kernel
def _write_pools(
    now: Now, tables: _Prices, column: PlacePerHome, included: PerHome, net_kwh: PerHome, buffer: OrderBuffer
) -> None:
    """A bid and an ask for each column of the tariff."""
    first = buffer.used.orders
    sellers = 0
    for place in range(first):
        sellers += buffer.book.side[place] == SELL
    for i in range(len(net_kwh)):
        sellers += net_kwh[i] * included[i] < 0
    if not sellers:
        return
    columns = tables.bid.shape[1]
    for each in range(columns):
        at = now.period, each
        write_order(buffer, first + 2 * each, _POOL, NEED, 0.0, tables.bid[at], tables.retail[at])
        write_order(buffer, first + 2 * each + 1, _POOL, SURPLUS, 0.0, tables.pv_ask[at], tables.feed_in[at])
    pooled_kwh = buffer.book.kwh[first:]
    for i in range(len(net_kwh)):
        pooled_kwh[_pool_of(column, net_kwh, i)] += order_kwh(abs(net_kwh[i]) * included[i])
    buffer.used.first_pool = first
    buffer.used.orders = first + 2 * columns


@inlined
def _pool_of(column: PlacePerHome, net_kwh: Floats, i: int) -> np.uint64:
    return np.uint64(2 * column[i] + (net_kwh[i] < 0))


@functools.cache
def clearing(rule: Callable[..., Outcome]) -> Callable[..., None]:
    """The step that clears the buffer by a mechanism's rule."""

    def clear(now: Now, buffer: OrderBuffer, log: OutcomeLog, settings: tuple[float, ...]) -> None:
        book, fills = in_use(buffer, buffer.used.orders)
        outcome = rule(book, fills, *settings)
        log.price[now.done] = outcome.price
        log.last_bid[now.done] = outcome.last_bid
        log.bid_share[now.done] = outcome.bid_share
        log.ask_share[now.done] = outcome.ask_share

    clear.__qualname__ = f"clear_by_{rule.__name__}"  # the linker tells functions apart by name
    return kernel(clear)


@kernel
def hand_back_fills(
    now: Now,
    buffer: OrderBuffer,
    per_kwh: Fills,
    column: PlacePerHome,
    in_pools: PerHome,
    net_kwh: PerHome,
    trades: Trades,
) -> None:
    """Turn the book's fills into each home's trades. `per_kwh` is working space, with a place for each pool."""
    used, fills = buffer.used, buffer.fills
    any_trades = False
    for place in range(used.orders):
        any_trades |= (fills.kwh[place] != 0) | (fills.payment[place] != 0)
    if any_trades and used.first_pool >= 0:
        _share_pools(buffer, per_kwh, column, in_pools, net_kwh, trades)
    elif now.any_trades:
        for values in trades:
            values.fill(0.0)
    now.any_trades = any_trades
    for place in range(used.orders if any_trades else 0):
        i = buffer.book.owner[place]
        if i >= 0:
            source = buffer.source[place]
            sold_kwh = trades.pv_sold_kwh if source == SURPLUS else trades.battery_sold_kwh
            kwh = trades.p2p_bought_kwh if source == NEED else sold_kwh
            dollars = trades.paid if source == NEED else trades.received
            size = trades.paid_size if source == NEED else trades.received_size
            kwh[i] += fills.kwh[place]
            dollars[i] += fills.payment[place]
            size[i] += abs(fills.payment[place])


@inlined
def _share_pools(
    buffer: OrderBuffer, per_kwh: Fills, column: PlacePerHome, in_pools: Floats, net_kwh: Floats, trades: Trades
) -> None:
    """Every kWh in a pool fares alike."""
    first = buffer.used.first_pool
    for pool in range(buffer.used.orders - first):
        share = 1 / max(buffer.book.kwh[first + pool], LEAST_KWH)
        per_kwh.kwh[pool] = buffer.fills.kwh[first + pool] * share
        per_kwh.payment[pool] = buffer.fills.payment[first + pool] * share
    for i in range(len(net_kwh)):  # the look-up comes apart, so that the next loop can use vector instructions
        own = _pool_of(column, net_kwh, i)
        trades.p2p_bought_kwh[i] = look_up(per_kwh.kwh, own)
        trades.paid[i] = look_up(per_kwh.payment, own)
    for i in range(len(net_kwh)):
        filled = trades.p2p_bought_kwh[i]
        price = trades.paid[i]
        bid_kwh = order_kwh(net_kwh[i] * in_pools[i])
        ask_kwh = order_kwh(-net_kwh[i] * in_pools[i])
        trades.p2p_bought_kwh[i] = bid_kwh * filled
        trades.paid[i] = bid_kwh * price
        trades.pv_sold_kwh[i] = ask_kwh * filled
        trades.received[i] = ask_kwh * price
        trades.paid_size[i] = bid_kwh * abs(price)
        trades.received_size[i] = ask_kwh * abs(price)
        trades.battery_sold_kwh[i] = 0.0
