"""The compiled clearing rules, by the number that the compiled loop knows them by."""

from peerwatt.environment.compiled import compiled
from peerwatt.environment.keys import MECHANISMS
from peerwatt.market.auction import double_auction
from peerwatt.market.mid_market import mid_market_rate
from peerwatt.market.orders import Book, Fills, Outcome

DOUBLE_AUCTION, MID_MARKET_RATE, NO_MARKET, USERS_OWN = range(len(MECHANISMS) + 1)  # in the order of their names
RULES = {name: number for number, name in enumerate(MECHANISMS)}


@compiled
def clear(rule: int, book: Book, fills: Fills) -> Outcome:
    """Write the fill and payment of every order."""
    if rule == DOUBLE_AUCTION:
        return double_auction(book, fills)
    return mid_market_rate(book, fills)
