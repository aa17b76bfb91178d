"""Pricing by the ratio of supply to demand: Every (2020), section 8.1.2."""

import numpy as np

from peerwatt.core.compiled import compiled
from peerwatt.market.clearing_rule import ClearingRule, whatever_the_price
from peerwatt.market.orders import BUY, SELL, Book, Fills, Outcome, no_trade, round_price
from peerwatt.market.sharing import enter_firm_orders, entered, pro_rata


@compiled
def supply_demand_ratio(book: Book, fills: Fills) -> Outcome:
    """All firm orders take part. The price falls from the retail rate to the feed-in tariff as supply meets demand."""
    enter_firm_orders(book, fills)
    demand_kwh, retail = entered(book, fills, BUY)
    supply_kwh, feed_in = entered(book, fills, SELL)
    if retail < 0:  # buyers are paid to take their retailer's energy
        return no_trade(fills)
    ratio = np.divide(supply_kwh, demand_kwh)
    price = feed_in * retail / ((retail - feed_in) * ratio + feed_in) if ratio < 1 and feed_in > 0 else feed_in
    return pro_rata(book, fills, round_price(price))


SUPPLY_DEMAND_RATIO = ClearingRule(
    name="supply-demand-ratio",
    who_trades="all bids and all surplus PV, the long side pro rata",
    at_what_price="*TF* / ((*T* - *F*) *r* + *F*), or *F* once *r* reaches 1: *T* is buyers' mean retail rate, *F* "
    "sellers' mean feed-in tariff, and *r* supply over demand",
    clear=supply_demand_ratio,
    rational=False,
    efficient=False,
    storage_trades=False,
    price_taker=whatever_the_price,
)
