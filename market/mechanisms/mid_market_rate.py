"""The mid-market rate: Every (2020), section 8.1.2."""

from peerwatt.core.compiled import compiled
from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.market.orders import BUY, SELL, Book, Fills, Outcome, order_kwh, round_price
from peerwatt.market.sharing import entered, pro_rata


@compiled
def mid_market_rate(book: Book, fills: Fills) -> Outcome:
    """Halfway between what retailers charge and what they pay, for the orders whose reservation price allows it."""
    for i in range(len(book.kwh)):
        fills.kwh[i] = order_kwh(book.kwh[i])
    _, retail = entered(book, fills, BUY)
    _, feed_in = entered(book, fills, SELL)
    rate = round_price((retail + feed_in) / 2)
    for i in range(len(book.kwh)):
        fills.kwh[i] *= book.side[i] * (book.price[i] - rate) >= 0
    return pro_rata(book, fills, rate)


MID_MARKET_RATE = ClearingRule(
    name="mid-market-rate",
    who_trades="those whose price allows the rate, the long side pro rata",
    at_what_price="halfway between buyers' mean retail rate and sellers' mean feed-in tariff",
    clear=mid_market_rate,
    efficient=False,
    pools=False,  # every ask counts towards the rate
)
