"""Rules that set one price from the retailers' prices, and share the energy pro rata.

Every (2020) reviews them in section 8.1.2. They were made for one tariff; with many, each side's retail price is the
mean of its orders', weighted by kWh.
"""

import numpy as np

from peerwatt.core.compiled import Flags, Floats, add, compiled
from peerwatt.market.orders import BUY, SELL, Book, Fills, Outcome, no_trade, order_kwh, round_price


@compiled
def mid_market_rate(book: Book, fills: Fills) -> Outcome:
    """Halfway between what retailers charge and what they pay, for the orders whose reservation price allows it."""
    for i in range(len(book.kwh)):
        fills.kwh[i] = order_kwh(book.kwh[i])
    rate = round_price((_side(book, fills, BUY)[1] + _side(book, fills, SELL)[1]) / 2)
    for i in range(len(book.kwh)):
        fills.kwh[i] *= book.side[i] * (book.price[i] - rate) >= 0
    return _pro_rata(book, fills, rate)


@compiled
def supply_demand_ratio(book: Book, fills: Fills) -> Outcome:
    """All firm orders take part. The price falls from the retail rate to the feed-in tariff as supply meets demand."""
    _enter_firm_orders(book, fills)
    (demand, retail), (supply, feed_in) = _side(book, fills, BUY), _side(book, fills, SELL)
    if retail < 0:  # buyers are paid to take their retailer's energy
        return no_trade(fills)
    ratio = supply / demand
    price = feed_in * retail / ((retail - feed_in) * ratio + feed_in) if ratio < 1 and feed_in > 0 else feed_in
    return _pro_rata(book, fills, round_price(price))


@compiled
def bill_sharing(book: Book, fills: Fills) -> Outcome:
    """All firm orders are netted at no price. `share_bills` evens the month out."""
    _enter_firm_orders(book, fills)
    return _pro_rata(book, fills, 0.0)


def share_bills(bills: dict[str, Floats], members: Flags) -> Floats:
    """Dollars to add to each bill, so that members share retail costs by kWh imported and feed-in by kWh exported."""

    def moved(dollars: Floats, kwh: Floats) -> Floats:
        dollars, kwh = dollars * members, kwh * members
        return dollars.sum() * kwh / kwh.sum() - dollars if kwh.any() else np.zeros(len(kwh))

    imports = moved(bills["retail_cost"], bills["retail_import_kwh"] + bills["p2p_bought_kwh"])
    return imports - moved(
        bills["feed_in_credit"] - bills["export_charge"], bills["feed_in_kwh"] + bills["p2p_sold_kwh"]
    )


@compiled
def _enter_firm_orders(book: Book, fills: Fills) -> None:
    for i in range(len(book.kwh)):
        fills.kwh[i] = order_kwh(book.kwh[i]) * book.firm[i]


@compiled
def _side(book: Book, entered: Fills, side: int) -> tuple[float, float]:
    """The kWh entered on one side, and their mean retail price: NaN if there are none."""
    dollars = total_kwh = 0.0
    for i in range(len(book.kwh)):
        kwh = entered.kwh[i] * (book.side[i] == side)
        dollars, total_kwh = add(dollars, kwh * book.retail_price[i]), add(total_kwh, kwh)
    return total_kwh, dollars / total_kwh


@compiled
def _pro_rata(book: Book, fills: Fills, price: float) -> Outcome:
    """Of the kWh entered in `fills`, the short side trades all and the long side a share."""
    demand, supply = _side(book, fills, BUY)[0], _side(book, fills, SELL)[0]
    traded = min(demand, supply)
    if traded == 0:
        return no_trade(fills)
    bid_share, ask_share = traded / demand, traded / supply
    for i in range(len(book.kwh)):
        fills.kwh[i] *= bid_share if book.side[i] == BUY else ask_share
        fills.payment[i] = fills.kwh[i] * price
    return Outcome(price, np.nan, bid_share, ask_share)
