"""The k-double auction: the double auction's trades, at a price between the last ask and the last bid."""

from peerwatt.core.compiled import compiled
from peerwatt.environment.keys import SHARE, Key
from peerwatt.market.auction import margins, uniform_price
from peerwatt.market.clearing_rule import HALF_A_TICK, ClearingRule, Columns, TakerTerms, at_the_margin
from peerwatt.market.orders import Book, Fills, Outcome


@compiled
def k_double_auction(book: Book, fills: Fills, k: float) -> Outcome:
    ask, bid = margins(book)
    return uniform_price(book, fills, ask, bid, k)


def _price_taker(past: Columns, k: float) -> TakerTerms:
    if k == 1:  # the price says nothing of the last ask
        return at_the_margin(past)
    last_ask = (past["price"] - k * past["last_bid"]) / (1 - k)
    return at_the_margin(past, last_ask, HALF_A_TICK / (1 - k))


K_DOUBLE_AUCTION = ClearingRule(
    name="k-double-auction",
    who_trades="bids and asks while they cross",
    at_what_price="`market.auction_k` of the way from the last ask to the last bid",
    clear=k_double_auction,
    price_taker=_price_taker,
    exact_for_takers=lambda k: k < 1,
    keys=(
        Key("market.auction_k", SHARE, 0.5, "The k-double auction's price, from the last ask (0) to the last bid (1)."),
    ),
)
