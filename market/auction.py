"""Auctions: the double auction of Every (2020), section 8.2.1, and its relatives.

Bids run from the highest price down and asks from the lowest up, and they trade while the bid is at least the ask.
The book is never sorted: a search over prices finds the last order of each
side with a few sums, which is several times faster.
"""

import numpy as np

from peerwatt.core.compiled import add, compiled, higher, lower
from peerwatt.market.orders import (
    BUY,
    LEAST_KWH,
    SELL,
    TICKS_PER_DOLLAR,
    Book,
    Fills,
    Outcome,
    no_trade,
    order_kwh,
    round_price,
)

_BEYOND = 2.0**61
_Last = tuple[float, float, float]  # a rank, or _BEYOND if none trades; the kWh ahead of it, and the kWh at it


@compiled
def double_auction(book: Book, fills: Fills, k: float) -> Outcome:
    """Orders better than the last one on their side fill whole, and those at its price share the rest pro rata.

    The price is the share `k` of the way from the last ask to the last bid. The study's is the last ask.
    """
    (last_ask, asks_ahead, last_asks), (last_bid, bids_ahead, last_bids) = _last_orders(book)
    if last_ask == _BEYOND or last_bid == _BEYOND:
        return no_trade(fills)
    traded = min(asks_ahead + last_asks, bids_ahead + last_bids)
    ask_share, bid_share = min((traded - asks_ahead) / last_asks, 1.0), min((traded - bids_ahead) / last_bids, 1.0)

    price = round_price((last_ask + k * (-last_bid - last_ask)) / TICKS_PER_DOLLAR)
    for i in range(len(book.kwh)):
        last, share = (last_bid, bid_share) if book.side[i] == BUY else (last_ask, ask_share)
        rank = _rank(book, i)
        fills.kwh[i] = order_kwh(book.kwh[i]) * (1.0 if rank < last else share if rank == last else 0.0)
        fills.payment[i] = fills.kwh[i] * price
    return Outcome(price, round_price(-last_bid / TICKS_PER_DOLLAR), bid_share, ask_share)


@compiled
def pay_as_bid(book: Book, fills: Fills) -> Outcome:
    """The double auction's trades, each order at its own price. The interval's price is the mean of both sides'."""
    outcome = double_auction(book, fills, 0.0)
    dollars = kwh = 0.0
    for i in range(len(book.kwh)):
        fills.payment[i] = fills.kwh[i] * book.price[i]
        dollars, kwh = add(dollars, fills.payment[i]), add(kwh, fills.kwh[i])
    return Outcome(dollars / kwh, outcome.last_bid, outcome.bid_share, outcome.ask_share)


@compiled
def trade_reduction(book: Book, fills: Fills) -> Outcome:
    """In McAfee's manner: the last bid and the last ask set their own side's price, and do not trade.

    The orders ahead of them trade, the long side pro rata. The interval's price is midway between the two.
    """
    (last_ask, supply, _), (last_bid, demand, _) = _last_orders(book)
    traded = min(demand, supply)
    if last_ask == _BEYOND or last_bid == _BEYOND or traded == 0:
        return no_trade(fills)
    for i in range(len(book.kwh)):
        last, ahead = (last_bid, demand) if book.side[i] == BUY else (last_ask, supply)
        fills.kwh[i] = order_kwh(book.kwh[i]) * (traded / ahead if _rank(book, i) < last else 0.0)
        fills.payment[i] = fills.kwh[i] * (-book.side[i] * last / TICKS_PER_DOLLAR)
    return Outcome((last_ask - last_bid) / 2 / TICKS_PER_DOLLAR, np.nan, traded / demand, traded / supply)


@compiled
def _rank(book: Book, i: int) -> float:
    """An order's place in its side's queue, lowest first: an ask's price in ticks, or minus a bid's."""
    ticks = np.rint(book.price[i] * TICKS_PER_DOLLAR)  # left as a float: few processors convert several at once
    return -ticks if book.side[i] == BUY else ticks


@compiled
def _last_orders(book: Book) -> tuple[_Last, _Last]:
    """The last ask and the last bid that trade."""
    ask, next_ask = _last_to_trade(book, SELL, -_BEYOND, _BEYOND)  # in many intervals even the best ask does not
    # Bids that meet the next ask trade, and those that miss the last one do not, which leaves little to search.
    bid, _ = _last_to_trade(book, BUY, -next_ask, -ask[0])
    return ask, bid


@compiled
def _last_to_trade(book: Book, side: int, start: float, end: float) -> tuple[_Last, float]:
    """The last order of `side` that trades, and the rank after it. The search tries `start` first, and stops at `end`.

    An order trades if the other side, at prices that meet it, wants more than the orders ahead of it provide.
    """
    last, low, high = _BEYOND, _BEYOND, -_BEYOND
    for i in range(len(book.kwh)):
        rank, ours = _rank(book, i), (book.side[i] == side) & (book.kwh[i] >= LEAST_KWH)
        low, high = lower(low, rank if ours else _BEYOND), higher(high, rank if ours else -_BEYOND)
    middle, high = max(low, start), min(high, end)
    while low <= high:
        wanted, ahead, at, below, above = _around(book, side, middle)
        if wanted - ahead >= LEAST_KWH:
            last, low = middle if at > 0 else below, above
        else:
            high = below
        middle = np.floor((low + high) / 2)
    _, ahead, at, _, above = _around(book, side, last)
    return (last, ahead, at), above


@compiled
def _around(book: Book, side: int, pivot: float) -> tuple[float, float, float, float, float]:
    """From a rank of `side`: the other side's kWh that meet it, kWh ahead of it and at it, and the nearest ranks."""
    wanted = ahead = at = 0.0
    below, above = -_BEYOND, _BEYOND
    for i in range(len(book.kwh)):
        rank, kwh = _rank(book, i), order_kwh(book.kwh[i])
        ours = (book.side[i] == side) & (kwh > 0)
        wanted = add(wanted, kwh if (book.side[i] != side) & (rank <= -pivot) else 0.0)
        ahead, at = add(ahead, kwh if ours & (rank < pivot) else 0.0), add(at, kwh if ours & (rank == pivot) else 0.0)
        below = higher(below, rank if ours & (rank < pivot) else -_BEYOND)
        above = lower(above, rank if ours & (rank > pivot) else _BEYOND)
    return wanted, ahead, at, below, above
