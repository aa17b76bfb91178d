"""Sharing energy pro rata at one price, as the rules that Every (2020) reviews in section 8.1.2 do.

They were made for one tariff. With many, each side's retail price is the mean of its orders', weighted by kWh.
"""

import numpy as np

from peerwatt.core.compiled import add, compiled
from peerwatt.market.orders import BUY, SELL, Book, Fills, Outcome, no_trade, order_kwh


@compiled
def enter_firm_orders(book: Book, fills: Fills) -> None:
    """Enter, as its fill, all of each order that a retailer would otherwise take."""
    for i in range(len(book.kwh)):
        fills.kwh[i] = order_kwh(book.kwh[i]) * book.firm[i]


@compiled
def entered(book: Book, fills: Fills, side: int) -> tuple[float, float]:
    """The kWh entered on one side, and their mean retail price: NaN if there are none."""
    dollars = total_kwh = 0.0
    for i in range(len(book.kwh)):
        kwh = fills.kwh[i] * (book.side[i] == side)
        dollars = add(dollars, kwh * book.retail_price[i])
        total_kwh = add(total_kwh, kwh)
    return total_kwh, np.divide(dollars, total_kwh)


@compiled
def pro_rata(book: Book, fills: Fills, price: float) -> Outcome:
    """Of the kWh entered in `fills`, the short side trades all and the long side a share."""
    demand_kwh, _ = entered(book, fills, BUY)
    supply_kwh, _ = entered(book, fills, SELL)
    traded_kwh = min(demand_kwh, supply_kwh)
    if traded_kwh == 0:
        return no_trade(fills)
    bid_share = traded_kwh / demand_kwh
    ask_share = traded_kwh / supply_kwh
    for i in range(len(book.kwh)):
        fills.kwh[i] *= bid_share if book.side[i] == BUY else ask_share
        fills.payment[i] = fills.kwh[i] * price
    return Outcome(price, np.nan, bid_share, ask_share)
