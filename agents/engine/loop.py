"""Propose, clear and settle, interval after interval, without leaving compiled code."""

from typing import Any

from peerwatt.agents.engine.booking import in_use, write_orders
from peerwatt.agents.engine.proposing import propose
from peerwatt.agents.engine.settling import settle
from peerwatt.agents.engine.state import Desk, Profiles, State, Terms
from peerwatt.core.compiled import compiled, constant
from peerwatt.market.built_in import NO_MARKET, clear
from peerwatt.market.orders import Outcome, no_trade

_NONE = constant(0)


@compiled
def clear_built_in(state: State, terms: Terms, desk: Desk, own_orders: int) -> Outcome:
    """Gather the book and clear it by a compiled rule."""
    cursor: Any = state.cursor[0]
    if terms.rule == NO_MARKET or (terms.pooled and not (cursor.may_trade or own_orders)):
        cursor.orders = 0
        return no_trade(in_use(desk, cursor.orders)[1])
    write_orders(state, terms, desk, own_orders)
    book, fills = in_use(desk, state.cursor[0].orders)
    return clear(terms.rule, terms.auction_k, book, fills)


@compiled
def run_until(end: int, state: State, terms: Terms, profiles: Profiles, desk: Desk, log: Any) -> None:
    """Run every interval before `end`."""
    while state.cursor[0].done < end:
        propose(state, terms, profiles, log)
        settle(state, terms, desk, clear_built_in(state, terms, desk, _NONE), log)
