"""Finding where bids and asks cross, as every auction here does: Every (2020), section 8.2.1.

Bids run from the highest price down and asks from the lowest up, and they trade while the bid is at least the ask.
The book is never sorted: a search over prices finds the last order of each side with a few sums, which is several
times faster.
"""

from typing import NamedTuple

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


class Margin(NamedTuple):
    """The last price level of one side that trades."""

    rank: float  # see `rank_of`; _BEYOND if nothing trades
    ahead_kwh: float  # of the orders at better prices
    level_kwh: float


@compiled
def uniform_price(book: Book, fills: Fills, ask: Margin, bid: Margin, k: float) -> Outcome:
    """Fill whole the orders better than the margin of their side, and share the rest pro rata among those at it.

    The price is `ask + k * (bid - ask)`, between the last ask and the last bid that trade.
    """
    if not crosses(ask, bid):
        return no_trade(fills)
    traded_kwh = min(ask.ahead_kwh + ask.level_kwh, bid.ahead_kwh + bid.level_kwh)
    ask_share = min((traded_kwh - ask.ahead_kwh) / ask.level_kwh, 1.0)
    bid_share = min((traded_kwh - bid.ahead_kwh) / bid.level_kwh, 1.0)

    price = round_price((ask.rank + k * (-bid.rank - ask.rank)) / TICKS_PER_DOLLAR)
    for i in range(len(book.kwh)):
        last = bid.rank if book.side[i] == BUY else ask.rank
        share = bid_share if book.side[i] == BUY else ask_share
        rank = rank_of(book, i)
        fills.kwh[i] = order_kwh(book.kwh[i]) * (1.0 if rank < last else share if rank == last else 0.0)
        fills.payment[i] = fills.kwh[i] * price
    return Outcome(price, round_price(-bid.rank / TICKS_PER_DOLLAR), bid_share, ask_share)


@compiled
def crosses(ask: Margin, bid: Margin) -> bool:
    return ask.rank != _BEYOND and bid.rank != _BEYOND


@compiled
def rank_of(book: Book, i: int) -> float:
    """An order's place in its side's queue, lowest first: an ask's price in ticks, or minus a bid's."""
    ticks = np.rint(book.price[i] * TICKS_PER_DOLLAR)  # left as a float: few processors convert several at once
    return -ticks if book.side[i] == BUY else ticks


@compiled
def margins(book: Book) -> tuple[Margin, Margin]:
    """The last ask and the last bid that trade."""
    ask, next_ask = _last_to_trade(book, SELL, -_BEYOND, _BEYOND)  # in many intervals even the best ask does not
    # Bids that meet the next ask trade, and those that miss the last one do not, which leaves little to search.
    bid, _ = _last_to_trade(book, BUY, -next_ask, -ask.rank)
    return ask, bid


@compiled
def _last_to_trade(book: Book, side: int, start: float, end: float) -> tuple[Margin, float]:
    """The last order of `side` that trades, and the rank after it. The search tries `start` first, and stops at `end`.

    An order trades if the other side, at prices that meet it, wants more than the orders ahead of it provide.
    """
    low, high = _BEYOND, -_BEYOND
    for i in range(len(book.kwh)):
        rank = rank_of(book, i)
        ours = (book.side[i] == side) & (book.kwh[i] >= LEAST_KWH)
        low = lower(low, rank if ours else _BEYOND)
        high = higher(high, rank if ours else -_BEYOND)
    last = _BEYOND
    middle = max(low, start)
    high = min(high, end)
    while low <= high:
        wanted, ahead, at, below, above = _around(book, side, middle)
        if wanted - ahead >= LEAST_KWH:
            last = middle if at > 0 else below
            low = above
        else:
            high = below
        middle = np.floor((low + high) / 2)
    _, ahead, at, _, above = _around(book, side, last)
    return Margin(last, ahead, at), above


@compiled
def _around(book: Book, side: int, pivot: float) -> tuple[float, float, float, float, float]:
    """From a rank of `side`: the other side's kWh that meet it, kWh ahead of it and at it, and the nearest ranks."""
    wanted = ahead = at = 0.0
    below, above = -_BEYOND, _BEYOND
    for i in range(len(book.kwh)):
        rank = rank_of(book, i)
        kwh = order_kwh(book.kwh[i])
        ours = (book.side[i] == side) & (kwh > 0)
        wanted = add(wanted, kwh if (book.side[i] != side) & (rank <= -pivot) else 0.0)
        ahead = add(ahead, kwh if ours & (rank < pivot) else 0.0)
        at = add(at, kwh if ours & (rank == pivot) else 0.0)
        below = higher(below, rank if ours & (rank < pivot) else -_BEYOND)
        above = lower(above, rank if ours & (rank > pivot) else _BEYOND)
    return wanted, ahead, at, below, above
