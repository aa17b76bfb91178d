"""The compiled clearing rules, by the number that the compiled loop knows them by."""

from peerwatt.environment.compiled import compiled
from peerwatt.market.auction import double_auction
from peerwatt.market.mid_market import mid_market_rate
from peerwatt.market.orders import Book, Fills, Outcome

NO_MARKET, DOUBLE_AUCTION, MID_MARKET_RATE, USERS_OWN = range(4)
RULES = {"none": NO_MARKET, "double-auction": DOUBLE_AUCTION, "mid-market-rate": MID_MARKET_RATE}


@compiled
def clear(rule: int, book: Book, fills: Fills) -> Outcome:
    """Write the fill and payment of every order."""
    if rule == DOUBLE_AUCTION:
        return double_auction(book, fills)
    return mid_market_rate(book, fills)
