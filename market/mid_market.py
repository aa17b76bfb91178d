"""The mid-market rate: peers trade halfway between what retailers charge and what they pay."""

import numpy as np

from peerwatt.environment.compiled import add, compiled
from peerwatt.market.orders import BUY, SELL, Book, Fills, Outcome, no_trade, order_kwh, round_price


@compiled
def mid_market_rate(book: Book, fills: Fills) -> Outcome:
    """Orders whose reservation price allows the rate take part. The short side fills whole, the long side pro rata."""
    rate = round_price((_mean_retail_price(book, BUY) + _mean_retail_price(book, SELL)) / 2)
    demand = supply = 0.0
    for i in range(len(book.kwh)):
        fills.kwh[i] = kwh = order_kwh(book.kwh[i]) if book.side[i] * (book.price[i] - rate) >= 0 else 0.0
        demand = add(demand, kwh if book.side[i] == BUY else 0.0)
        supply = add(supply, kwh if book.side[i] == SELL else 0.0)
    traded = min(demand, supply)
    if traded == 0:
        return no_trade(fills)
    bid_share, ask_share = traded / demand, traded / supply
    for i in range(len(book.kwh)):
        fills.kwh[i] *= bid_share if book.side[i] == BUY else ask_share
        fills.payment[i] = fills.kwh[i] * rate
    return Outcome(rate, np.nan, bid_share, ask_share)


@compiled
def _mean_retail_price(book: Book, side: int) -> float:
    """Weighted by kWh; NaN for an empty side, which no reservation price allows."""
    dollars = total_kwh = 0.0
    for i in range(len(book.kwh)):
        kwh = order_kwh(book.kwh[i]) * (book.side[i] == side)
        dollars, total_kwh = add(dollars, kwh * book.retail_price[i]), add(total_kwh, kwh)
    return dollars / total_kwh
