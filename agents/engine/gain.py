"""The gain from trade, measured by the homes' reservation prices: what was captured, and the most there was."""

from typing import Any

from peerwatt.agents.engine.booking import in_use, write_true_orders
from peerwatt.agents.engine.state import Desk, State, Terms
from peerwatt.core.compiled import add, compiled
from peerwatt.market.auction import double_auction


@compiled
def measure_gain(state: State, terms: Terms, desk: Desk, row: Any) -> None:
    """Write both into the interval's row of the log. Call it before the batteries move."""
    if terms.always_best:
        row.gain_from_trade = row.best_gain_from_trade = _gain_in(desk, state.cursor[0].orders)
        return
    trades, captured = state.trades, 0.0
    for i in range(len(trades.paid) if state.cursor[0].any_trades else 0):
        asked = trades.pv_sold_kwh[i] * state.prices.pv_ask[i] + trades.battery_sold_kwh[i] * state.flows.battery_ask[i]
        captured = add(captured, trades.bought_kwh[i] * state.prices.bid[i] - asked)
    row.gain_from_trade += captured  # a community battery's is there already
    count = write_true_orders(state, terms, state.spare_desk)
    book, fills = in_use(state.spare_desk, count)
    double_auction(book, fills, 0.0)
    row.best_gain_from_trade = _gain_in(state.spare_desk, count)


@compiled
def _gain_in(desk: Desk, count: int) -> float:
    """By the orders' own prices."""
    book, gain = desk.book, 0.0
    for place in range(count):
        gain = add(gain, book.side[place] * book.price[place] * desk.fills.kwh[place])
    return gain
