"""The double auction's trades, each order at its own price."""

import numpy as np

from peerwatt.core.compiled import add, compiled
from peerwatt.market.auction import margins, uniform_price
from peerwatt.market.clearing_rule import ClearingRule, at_the_margin
from peerwatt.market.orders import Book, Fills, Outcome


@compiled
def pay_as_bid(book: Book, fills: Fills) -> Outcome:
    """The interval's price is the mean of both sides'."""
    ask, bid = margins(book)
    outcome = uniform_price(book, fills, ask, bid, 0.0)
    dollars = kwh = 0.0
    for i in range(len(book.kwh)):
        fills.payment[i] = fills.kwh[i] * book.price[i]
        dollars = add(dollars, fills.payment[i])
        kwh = add(kwh, fills.kwh[i])
    return Outcome(dollars / kwh if kwh else np.nan, outcome.last_bid, outcome.bid_share, outcome.ask_share)


PAY_AS_BID = ClearingRule(
    name="pay-as-bid",
    who_trades="bids and asks while they cross",
    at_what_price="each order's own",
    clear=pay_as_bid,
    balanced=False,
    price_taker=lambda past: at_the_margin(past)._replace(pays_own_price=True),
    exact_for_takers=lambda: False,
)
