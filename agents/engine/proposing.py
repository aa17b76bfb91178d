"""The first piece of an interval: each home works out what it needs or can spare, and at what price."""

from typing import Any

import numpy as np

from peerwatt.agents.battery import Batteries, charge_price, dispatch
from peerwatt.agents.engine.blocks import find_blocks
from peerwatt.agents.engine.community import propose_community
from peerwatt.agents.engine.connection import keep_to_limits
from peerwatt.agents.engine.planning import plan_batteries, record_dispatch
from peerwatt.agents.engine.state import Flows, Homes, Prices, Profiles, State, Terms, gather
from peerwatt.agents.reservation import ask_price
from peerwatt.core.compiled import Floats, add, compiled, over_homes
from peerwatt.market.fees import Fees


@compiled
def propose(state: State, terms: Terms, profiles: Profiles, log: Any) -> None:
    """Fill in `state.flows` for the next interval. Nothing lasting changes until it is settled."""
    cursor: Any = state.cursor[0]
    pv_when_new, highest_bid = profiles.pv_kwh[begin_interval(state, terms, profiles)], -np.inf
    for bid in terms.table.bid[cursor.period]:
        highest_bid = max(highest_bid, bid)
    sellers = _propose_each(
        state.flows,
        state.batteries,
        state.prices,
        state.homes,
        pv_when_new,
        terms.fees,
        terms.sell_margin,
        highest_bid,
        log[cursor.done],
    )
    cursor.may_trade = sellers > 0 or terms.plans_ahead or terms.community.trades
    if terms.plans_ahead:
        plan_batteries(state, terms, profiles, log)
    if terms.restricted:
        keep_to_limits(state)
    if terms.community.trades:
        propose_community(state)


@compiled
def begin_interval(state: State, terms: Terms, profiles: Profiles) -> int:
    """Look up each home's prices and load, and return the interval's row of PV output."""
    cursor: Any = state.cursor[0]
    cursor.proposed = cursor.done
    interval, column = cursor.done % len(terms.period), state.homes.column
    changed_block = terms.has_blocks and find_blocks(state, terms, interval)
    if changed_block or cursor.period != terms.period[interval]:
        cursor.period = terms.period[interval]
        for field in range(len(state.prices)):
            gather(state.prices[field], terms.table[field][cursor.period], column)
        for field in range(len(state.connection) * terms.restricted):
            gather(state.connection[field], terms.connection[field][cursor.period], column)
    gather(state.flows.load_kwh, profiles.load_kwh[interval], profiles.load_column)
    return profiles.pv_row[interval]


@over_homes
def _propose_each(
    flows: Flows,
    batteries: Batteries,
    prices: Prices,
    homes: Homes,
    pv_when_new: Floats,
    fees: Fees,
    sell_margin: float,
    highest_bid: float,
    row: Any,
) -> float:
    """Returns how many homes may have something to sell. On most nights none has."""
    sellers = loads = pv = 0.0
    for i in range(len(flows.net_kwh)):
        flows.pv_kwh[i] = pv_when_new[i] * homes.pv_share[i]
        deficit = flows.load_kwh[i] - flows.pv_kwh[i]
        record_dispatch(flows, batteries, i, deficit, dispatch(batteries, i, deficit, prices.offpeak[i]))
        cost = charge_price(batteries, i, prices.feed_in[i])
        flows.battery_ask[i] = ask = ask_price(
            cost, batteries.wear_price[i], prices.local_selling[i], fees, sell_margin
        )
        sellers = add(
            sellers, 1.0 if (flows.net_kwh[i] < 0) | ((flows.offer_kwh[i] > 0) & (ask <= highest_bid)) else 0.0
        )
        loads, pv = add(loads, flows.load_kwh[i]), add(pv, flows.pv_kwh[i])
    row.load_kwh, row.pv_kwh = loads, pv
    return sellers
