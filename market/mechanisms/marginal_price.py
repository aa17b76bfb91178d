"""The double auction's trades, at the price of the order that is partly filled, as in a wholesale pool."""

from peerwatt.core.compiled import compiled
from peerwatt.market.auction import margins, uniform_price
from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.market.orders import LEAST_KWH, Book, Fills, Outcome


@compiled
def marginal_price(book: Book, fills: Fills) -> Outcome:
    """So the price rises to the last bid when supply is short. If both sides fill exactly, it lies midway."""
    ask, bid = margins(book)
    short_kwh = (bid.ahead_kwh + bid.level_kwh) - (ask.ahead_kwh + ask.level_kwh)
    k = 1.0 if short_kwh >= LEAST_KWH else 0.0 if short_kwh <= -LEAST_KWH else 0.5
    return uniform_price(book, fills, ask, bid, k)


MARGINAL_PRICE = ClearingRule(
    name="marginal-price",
    who_trades="bids and asks while they cross",
    at_what_price="that of the order that is partly filled; if none is, midway between the last ask and the last bid",
    clear=marginal_price,
)
