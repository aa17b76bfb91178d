"""The uniform-price double auction of Every (2020), section 8.2.1.

Bids run from the highest price down and asks from the lowest up, and they trade while the bid is at least the ask.
The last ask that trades sets the price. The book is never sorted: a search over prices finds the last order of each
side with a few sums, which is several times faster.
"""

import numpy as np

from peerwatt.environment.compiled import add, compiled
from peerwatt.market.orders import BUY, LEAST_KWH, SELL, Book, Fills, Outcome, no_trade, order_kwh

_TICKS_PER_DOLLAR = 1_000_000
_BEYOND = 2**61


@compiled
def double_auction(book: Book, fills: Fills) -> Outcome:
    """Orders better than the last one on their side fill whole, and those at its price share the rest pro rata."""
    last_ask, last_bid = _last_to_trade(book, SELL), _last_to_trade(book, BUY)
    if last_ask == _BEYOND or last_bid == _BEYOND:
        return no_trade(fills)
    asks_before, asks_through = _queued(book, SELL, last_ask - 1), _queued(book, SELL, last_ask)
    bids_before, bids_through = _queued(book, BUY, last_bid - 1), _queued(book, BUY, last_bid)
    traded = min(asks_through, bids_through)
    ask_share = (traded - asks_before) / (asks_through - asks_before)
    bid_share = (traded - bids_before) / (bids_through - bids_before)

    price = last_ask / _TICKS_PER_DOLLAR
    for i in range(len(book.kwh)):
        last, share = (last_bid, bid_share) if book.side[i] == BUY else (last_ask, ask_share)
        rank = _rank(book, i)
        fills.kwh[i] = order_kwh(book.kwh[i]) * (1.0 if rank < last else share if rank == last else 0.0)
        fills.payment[i] = fills.kwh[i] * price
    return Outcome(price, -last_bid / _TICKS_PER_DOLLAR, bid_share, ask_share)


@compiled
def _rank(book: Book, i: int) -> int:
    """An order's place in its side's queue, lowest first: an ask's price in ticks, or minus a bid's."""
    return -book.side[i] * int(np.rint(book.price[i] * _TICKS_PER_DOLLAR))


@compiled
def _queued(book: Book, side: int, through: int) -> float:
    """The kWh of one side's orders up to the rank `through`."""
    total = 0.0
    for i in range(len(book.kwh)):
        kwh = order_kwh(book.kwh[i])
        total = add(total, kwh if (book.side[i] == side) & (_rank(book, i) <= through) else 0.0)
    return total


@compiled
def _last_to_trade(book: Book, side: int) -> int:
    """The rank of the last order of `side` that trades, or _BEYOND.

    An order trades if the other side, at prices that meet it, wants more than the orders ahead of it provide.
    """
    last = _BEYOND
    low, high = _neighbours(book, side, -_BEYOND)[1], _neighbours(book, side, _BEYOND)[0]
    while low <= high:
        middle = (low + high) // 2
        at_or_below, above = _neighbours(book, side, middle)
        if _queued(book, -side, -at_or_below) - _queued(book, side, at_or_below - 1) >= LEAST_KWH:
            last, low = at_or_below, above
        else:
            high = _neighbours(book, side, at_or_below - 1)[0]
    return last


@compiled
def _neighbours(book: Book, side: int, pivot: int) -> tuple[int, int]:
    """The ranks of one side's nearest orders: at or below `pivot`, and above it."""
    below, above = -_BEYOND, _BEYOND
    for i in range(len(book.kwh)):
        rank, counts = _rank(book, i), (book.side[i] == side) & (book.kwh[i] >= LEAST_KWH)
        below = max(below, rank if counts & (rank <= pivot) else -_BEYOND)
        above = min(above, rank if counts & (rank > pivot) else _BEYOND)
    return below, above
