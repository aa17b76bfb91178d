"""The gain from trade, measured by the homes' reservation prices: what was captured, and the most there was."""

from typing import Any

from peerwatt.agents.booking import in_use, write_true_orders
from peerwatt.agents.state import Desk, State, Terms
from peerwatt.environment.compiled import add, compiled
from peerwatt.market.auction import double_auction


@compiled
def measure_gain(state: State, terms: Terms, desk: Desk, row: Any) -> None:
    """Write both into the interval's row of the log. Call it before the batteries move."""
    trades, captured = state.trades, 0.0
    for i in range(len(trades.paid) if state.cursor[0].any_trades else 0):
        asked = trades.pv_sold_kwh[i] * state.prices.pv_ask[i] + trades.battery_sold_kwh[i] * state.flows.battery_ask[i]
        captured = add(captured, trades.bought_kwh[i] * state.prices.bid[i] - asked)
    row.gain_from_trade += captured
    row.best_gain_from_trade = row.gain_from_trade
    if not terms.always_best:
        book, fills = in_use(desk, write_true_orders(state, terms, desk))
        double_auction(book, fills, 0.0)
        best = 0.0
        for place in range(len(book.kwh)):
            best = add(best, book.side[place] * book.price[place] * fills.kwh[place])
        row.best_gain_from_trade = best
