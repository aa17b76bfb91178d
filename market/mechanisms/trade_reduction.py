"""Trade reduction, in the manner of McAfee (1992), but dropping a whole price level."""

import numpy as np

from peerwatt.core.compiled import compiled
from peerwatt.market.auction import crosses, margins, rank_of
from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.market.orders import BUY, TICKS_PER_DOLLAR, Book, Fills, Outcome, no_trade, order_kwh


@compiled
def trade_reduction(book: Book, fills: Fills) -> Outcome:
    """The last bid and the last ask set their own side's price, and do not trade. The interval's price is midway."""
    ask, bid = margins(book)
    traded_kwh = min(bid.ahead_kwh, ask.ahead_kwh)
    if not crosses(ask, bid) or traded_kwh == 0:
        return no_trade(fills)
    bid_share = traded_kwh / bid.ahead_kwh
    ask_share = traded_kwh / ask.ahead_kwh
    for i in range(len(book.kwh)):
        last = bid.rank if book.side[i] == BUY else ask.rank
        share = bid_share if book.side[i] == BUY else ask_share
        fills.kwh[i] = order_kwh(book.kwh[i]) * (share if rank_of(book, i) < last else 0.0)
        fills.payment[i] = fills.kwh[i] * (-book.side[i] * last / TICKS_PER_DOLLAR)
    return Outcome((ask.rank - bid.rank) / 2 / TICKS_PER_DOLLAR, np.nan, bid_share, ask_share)


TRADE_REDUCTION = ClearingRule(
    name="trade-reduction",
    who_trades="those ahead of the last bid and the last ask, the long side pro rata",
    at_what_price="buyers pay the last bid, sellers get the last ask",
    clear=trade_reduction,
    balanced=False,
    efficient=False,
    drops_margin=True,
    exact_for_takers=lambda: False,
)
