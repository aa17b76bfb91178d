"""Orders, one at a time and as a book."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from peerwatt.core.compiled import Flags, Floats, Integers, compiled

BUY, SELL = 1, -1
TICKS_PER_DOLLAR = 1_000_000
MOST_DOLLARS = 1_000_000  # the largest price that an order may have
LEAST_KWH = 1e-9  # anything smaller is no order, and no remainder of one


@dataclass(frozen=True)
class Order:
    """An offer to buy or sell in this interval.

    Parameters
    ----------
    side : "buy" or "sell".
    kwh : the most to trade.
    price : the worst that is acceptable, for a kWh before fees, in the scenario's currency.
    source : of a sale. "surplus" that is not sold goes to the retailer; a "battery" keeps what it does not sell.
    """

    side: Literal["buy", "sell"]
    kwh: float
    price: float
    source: Literal["surplus", "battery"] = "surplus"


class Book(NamedTuple):
    """The orders of one interval, as arrays of equal length. Prices are for a kWh, in the scenario's currency.

    Attributes
    ----------
    owner : the home's row in the table of homes; -1 for a community battery.
    side : 1 buys, and -1 sells.
    kwh : the most to trade.
    price : the worst that is acceptable, before fees.
    retail_price : what the owner's retailer would charge or pay instead.
    firm : whether the retailer takes over what is not filled; if not, the order lapses.
    """

    owner: Integers
    side: Integers
    kwh: Floats
    price: Floats
    retail_price: Floats
    firm: Flags


class Fills(NamedTuple):
    """For each order of a book, what traded and the dollars paid or received for it, before fees."""

    kwh: Floats
    payment: Floats


class Outcome(NamedTuple):
    """What a cleared interval reports. NaN where nothing traded, or where the rule has no such figure."""

    price: float
    last_bid: float
    bid_share: float
    ask_share: float


@compiled
def no_trade(fills: Fills) -> Outcome:
    fills.kwh[:] = 0.0
    fills.payment[:] = 0.0
    return Outcome(np.nan, np.nan, np.nan, np.nan)


@compiled
def round_price(price: float) -> float:
    """To the nearest millionth of a dollar, so that equal prices tie. Halves go up, whatever floats make of them.

    >>> round_price(0.1 + 0.2), round_price(0.2081475)
    (0.3, 0.208148)
    """
    return np.floor(price * TICKS_PER_DOLLAR + 0.500001) / TICKS_PER_DOLLAR


@compiled
def order_kwh(kwh: float) -> float:
    """A quantity, or zero if it is too small to be an order."""
    return kwh if kwh >= LEAST_KWH else 0.0
