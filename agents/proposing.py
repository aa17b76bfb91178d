"""The first piece of an interval: each home works out what it needs or can spare, and at what price."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peerwatt.agents.battery import Batteries, charge_price, dispatch
from peerwatt.agents.blocks import find_blocks
from peerwatt.agents.community import propose_community
from peerwatt.agents.connection import keep_to_limits
from peerwatt.agents.planning import plan_batteries, record_dispatch
from peerwatt.agents.reservation import ask_price
from peerwatt.agents.state import Flows, Homes, Prices, Profiles, State, Terms
from peerwatt.environment.compiled import Floats, compiled
from peerwatt.market.built_in import NO_MARKET
from peerwatt.market.fees import Fees


@compiled
def propose(state: State, terms: Terms, profiles: Profiles, log: Any) -> None:
    """Fill in `state.flows` for the next interval. Nothing lasting changes until it is settled."""
    cursor: Any = state.cursor[0]
    cursor.proposed = cursor.done
    interval = cursor.done % len(terms.period)
    changed_block = terms.has_blocks and find_blocks(state.homes, terms, interval)
    if changed_block or cursor.period != terms.period[interval]:
        cursor.period = terms.period[interval]
        _look_up(state.prices, terms.table, cursor.period, state.homes)
        if terms.restricted:
            _look_up(state.connection, terms.connection, cursor.period, state.homes)
    _read_profiles(state.flows, profiles, interval, state.homes)
    _dispatch_batteries(state.flows, state.batteries, state.prices.offpeak)
    if terms.plans_ahead:
        plan_batteries(state, terms, profiles, log)
    if terms.restricted:
        keep_to_limits(state.flows, state.batteries, state.connection)
    if terms.community.trades:
        propose_community(state.community)
    if terms.rule != NO_MARKET:
        _price_batteries(state.flows, state.batteries, state.prices, terms.fees, terms.sell_margin)


@compiled
def _look_up(prices: Any, table: Any, period: int, homes: Homes) -> None:
    for field in range(len(prices)):
        _gather(prices[field], table[field][period], homes.column)


@compiled
def _gather(by_home: Floats, values: Floats, place: NDArray[np.uint32]) -> None:
    for i in range(len(by_home)):
        by_home[i] = values[place[i]]


@compiled
def _read_profiles(flows: Flows, profiles: Profiles, interval: int, homes: Homes) -> None:
    _gather(flows.load_kwh, profiles.load_kwh[interval], profiles.load_column)
    pv_when_new = profiles.pv_kwh[interval]
    for i in range(len(flows.pv_kwh)):
        flows.pv_kwh[i] = pv_when_new[i] * homes.pv_share[i]


@compiled
def _dispatch_batteries(flows: Flows, batteries: Batteries, offpeak: Floats) -> None:
    for i in range(len(flows.net_kwh)):
        deficit = flows.load_kwh[i] - flows.pv_kwh[i]
        record_dispatch(flows, batteries, i, deficit, dispatch(batteries, i, deficit, offpeak[i]))


@compiled
def _price_batteries(flows: Flows, batteries: Batteries, prices: Prices, fees: Fees, sell_margin: float) -> None:
    for i in range(len(flows.battery_ask)):
        flows.charge_price[i] = cost = charge_price(batteries, i, prices.feed_in[i])
        flows.battery_ask[i] = ask_price(cost, batteries.wear_price[i], prices.local_selling[i], fees, sell_margin)
