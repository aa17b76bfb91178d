"""The double auction of Every (2020), section 8.2.1."""

from peerwatt.core.compiled import compiled
from peerwatt.market.auction import margins, uniform_price
from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.market.orders import Book, Fills, Outcome


@compiled
def double_auction(book: Book, fills: Fills) -> Outcome:
    """The last ask that trades sets the price, even where bids are left unfilled."""
    ask, bid = margins(book)
    return uniform_price(book, fills, ask, bid, 0.0)


DOUBLE_AUCTION = ClearingRule(
    name="double-auction",
    who_trades="bids and asks while they cross",
    at_what_price="the last ask",
    clear=double_auction,
)
