"""What the engine needs to know of a built-in mechanism."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peerwatt.core.compiled import Floats, inlined
from peerwatt.environment.keys import Key
from peerwatt.market.orders import TICKS_PER_DOLLAR, Outcome

Columns = Mapping[str, Floats]
HALF_A_TICK = 0.51 / TICKS_PER_DOLLAR


class TakerTerms(NamedTuple):
    """What becomes of orders too small to move a past market, by interval. Prices are NaN where nothing traded."""

    price: Floats
    lowest_bid: Floats  # that is filled
    shared_bid: Floats  # which gets only `bid_share`; NaN if all do
    bid_share: Floats
    highest_ask: Floats
    shared_ask: Floats  # from which on an ask gets only `ask_share`
    ask_share: Floats
    highest_storage_ask: Floats
    storage_share: Floats
    pays_own_price: bool = False


@inlined
def bid_share(past: TakerTerms, t: int, price: float) -> float:
    """What is filled in the interval `t` of a bid at this price."""
    is_shared = np.isnan(past.shared_bid[t]) | (price == past.shared_bid[t])
    return (past.bid_share[t] if is_shared else 1.0) if price >= past.lowest_bid[t] else 0.0


@inlined
def storage_share(past: TakerTerms, t: int, price: float) -> float:
    """The same for an offer of stored energy."""
    return past.storage_share[t] if price <= past.highest_storage_ask[t] else 0.0


def at_the_margin(past: Columns, last_ask: Floats | None = None, tie: float = HALF_A_TICK) -> TakerTerms:
    """An order fills whole if it beats the last that traded, and shares with it if it is within `tie` of it.

    `past` has the columns of settlements. The last ask is the price, unless it is given.
    """
    last_ask = past["price"] if last_ask is None else last_ask
    all_share = np.isnan(past["last_bid"])
    ask_share = np.nan_to_num(past["ask_share"])
    # While asks are left over at the last price, any bid that meets it is filled.
    asks_left = all_share | (ask_share < 1 - 1e-9)
    return TakerTerms(
        price=np.nan_to_num(past["price"]),
        lowest_bid=np.where(asks_left, np.fmin(last_ask, past["last_bid"]), past["last_bid"]) - tie,
        shared_bid=np.array(past["last_bid"]),
        bid_share=np.nan_to_num(past["bid_share"]),
        highest_ask=last_ask + tie,
        shared_ask=np.where(all_share, -np.inf, last_ask - tie),
        ask_share=ask_share,
        highest_storage_ask=np.array(last_ask),
        storage_share=np.where(all_share, ask_share, 1.0),
    )


def whatever_the_price(past: Columns) -> TakerTerms:
    """Every firm order gets its side's share, and storage sells nothing."""
    beyond = np.full(len(past["price"]), np.inf)
    return at_the_margin(past)._replace(lowest_bid=-beyond, highest_ask=beyond, highest_storage_ask=-beyond)


@dataclass(frozen=True, kw_only=True)
class ClearingRule:
    """A mechanism. Its functions get the values of its `keys` as further arguments.

    Attributes
    ----------
    name : as in `market.mechanism`.
    who_trades, at_what_price : for the reference page.
    clear : a compiled function of a `Book` and its `Fills` that writes the fills; None if nothing is cleared.
    balanced : whether buyers pay what sellers get, before fees.
    rational : whether no order trades at a price worse than its own.
    efficient : whether it makes every trade that the book allows.
    pools : whether orders at one price may be pooled, and asks that no bid meets left out.
    has_price : whether there is a price for the trader to take its margin on.
    storage_trades : whether orders that no retailer would take over, such as a battery's, can be filled.
    drops_margin : whether the last orders that cross are left unfilled.
    by_key : whether it is an energy community's, whose `clear` also gets the `Participants`.
    price_taker : from a past run's settlements, what one more small order would have got.
    exact_for_takers : whether that is exact, so that a design may rest on it.
    month_end : from each home's month and the members' sums, the dollars to add to each member's bill.
    """

    name: str
    who_trades: str
    at_what_price: str
    clear: Callable[..., Outcome] | None
    balanced: bool = True
    rational: bool = True
    efficient: bool = True
    pools: bool = True
    has_price: bool = True
    storage_trades: bool = True
    drops_margin: bool = False
    by_key: bool = False
    price_taker: Callable[..., TakerTerms] = at_the_margin
    exact_for_takers: Callable[..., bool] = lambda *_: True
    month_end: Callable[[Columns, Columns], Floats] | None = None
    keys: tuple[Key, ...] = ()
