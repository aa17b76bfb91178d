"""The battery modes beyond the study's A and B: peak lopping, and charging by a forecast."""

from typing import Any

import numpy as np

from peerwatt.agents.battery import FORECAST, PEAK_LOPPING, Batteries, steer
from peerwatt.agents.state import Flows, Profiles, State, Terms
from peerwatt.environment.compiled import Floats, Integers, compiled
from peerwatt.market.fees import buyer_fee


@compiled
def plan_batteries(state: State, terms: Terms, profiles: Profiles, log: Any) -> None:
    """Dispatch those batteries afresh."""
    flows, batteries = state.flows, state.batteries
    _recall_prices(state, terms, log)
    for i in range(len(flows.net_kwh)):
        deficit = flows.load_kwh[i] - flows.pv_kwh[i]
        if batteries.capacity_kwh[i] <= 0:
            continue
        if batteries.mode[i] == PEAK_LOPPING:
            # Cover only what is over the threshold, and refill off-peak without passing it. Nothing is offered.
            headroom = (terms.lop_kwh - deficit) * state.prices.offpeak[i]
            wanted = terms.lop_kwh - deficit if deficit > terms.lop_kwh else max(headroom, -deficit, 0.0)
            set_flows(flows, batteries, i, wanted, 0.0)
            flows.offer_kwh[i] = 0.0
        elif batteries.mode[i] == FORECAST:
            keep = _needed_later(state, profiles, i)
            spare = batteries.stored_kwh[i] - batteries.capacity_kwh[i] * (1 - batteries.depth[i]) - keep
            set_flows(
                flows, batteries, i, max(-deficit, -spare / batteries.efficiency[i]) if spare < 0 else -deficit, keep
            )


@compiled
def set_flows(flows: Flows, batteries: Batteries, i: int, wanted_kwh: float, keep_kwh: float) -> None:
    deficit = flows.load_kwh[i] - flows.pv_kwh[i]
    record_dispatch(flows, batteries, i, deficit, steer(batteries, i, deficit, wanted_kwh, keep_kwh))


@compiled
def record_dispatch(flows: Flows, batteries: Batteries, i: int, deficit: float, plan: tuple[float, ...]) -> None:
    from_pv, from_grid, to_home, offer = plan
    efficiency = batteries.efficiency[i]
    flows.from_pv_kwh[i], flows.from_grid_kwh[i], flows.to_home_kwh[i] = from_pv, from_grid, to_home
    flows.offer_kwh[i] = offer
    flows.net_kwh[i] = deficit + (from_pv + from_grid) / efficiency - to_home * efficiency


@compiled
def steer_batteries(flows: Flows, batteries: Batteries, rows: Integers, wanted_kwh: Floats) -> None:
    """Dispatch as a bidder asks; NaN leaves a battery to its mode."""
    for place, i in enumerate(rows):
        if wanted_kwh[place] == wanted_kwh[place]:
            set_flows(flows, batteries, i, wanted_kwh[place], 0.0)


@compiled
def _recall_prices(state: State, terms: Terms, log: Any) -> None:
    """What a kWh cost on each plan in the 24 hours from this time yesterday: outside the market, and inside it."""
    recalled, table = state.recalled_prices, terms.table
    for ahead in range(recalled.shape[2]):
        then = state.cursor[0].done - recalled.shape[2] + ahead
        period = terms.period[then % len(terms.period)]
        price = log[then]["price"] if then >= 0 else np.nan
        for plan in range(recalled.shape[1]):
            recalled[:, plan, ahead] = table.retail[period, plan]
            if price <= table.bid[period, plan]:
                recalled[1, plan, ahead] = price + buyer_fee(price, 1.0, terms.fees) + table.local_buying[period, plan]


@compiled
def _needed_later(state: State, profiles: Profiles, i: int) -> float:
    """kWh at the cells for the dearer hours ahead, if they repeat yesterday, until PV or a cheaper hour comes."""
    prices = state.recalled_prices[int(state.homes.trading[i]), state.homes.plan[i]]
    efficiency, first = state.batteries.efficiency[i], state.cursor[0].done - len(prices)
    then, column = first % len(profiles.pv_kwh), profiles.load_column[i]
    needed = running = 0.0
    for ahead in range(1, len(prices)):
        then = then + 1 if then + 1 < len(profiles.pv_kwh) else 0
        if prices[ahead] < prices[0] * efficiency**2:
            break
        deficit = profiles.load_kwh[then, column] - profiles.pv_kwh[then, i] * state.homes.pv_share[i]
        if deficit < 0:
            running += deficit * efficiency
        elif prices[ahead] * efficiency**2 > prices[0]:
            running += deficit / efficiency
        needed = max(needed, running)
    return needed
