"""The battery modes beyond the study's A and B: by the tariff's bands, peak lopping, and charging by a forecast."""

from typing import Any

import numpy as np

from peerwatt.agents.battery import (
    FORECAST,
    MODE_1,
    PEAK_LOPPING,
    Batteries,
    above_floor_kwh,
    dispatch_by_band,
    net_kwh,
    steer,
)
from peerwatt.agents.engine.state import Flows, Outlook, Profiles, State, Terms, gather
from peerwatt.core.compiled import Floats, Integers, compiled, inlined
from peerwatt.market.fees import buyer_fee


@compiled
def plan_batteries(state: State, terms: Terms, profiles: Profiles, log: Any) -> None:
    """Dispatch those batteries afresh."""
    flows, batteries = state.flows, state.batteries
    demand_counts = False  # charging from the grid would then raise the demand charge
    for inside in terms.in_demand_window[state.cursor[0].period]:
        demand_counts |= inside
    if _any_forecast(batteries):
        _recall_prices(state, terms, log)
        _forecast_needs(state, profiles)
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
        elif batteries.mode[i] >= MODE_1:
            band = terms.band[state.cursor[0].period, state.homes.column[i]]
            record_dispatch(flows, batteries, i, deficit, dispatch_by_band(batteries, i, deficit, band))
        elif batteries.mode[i] == FORECAST:
            keep = state.outlook.needed_kwh[i]
            spare = above_floor_kwh(batteries, i) - keep
            topping_up = spare < 0 and not demand_counts
            set_flows(
                flows, batteries, i, max(-deficit, -spare / batteries.efficiency[i]) if topping_up else -deficit, keep
            )


@inlined
def set_flows(flows: Flows, batteries: Batteries, i: int, wanted_kwh: float, keep_kwh: float) -> None:
    deficit = flows.load_kwh[i] - flows.pv_kwh[i]
    record_dispatch(flows, batteries, i, deficit, steer(batteries, i, deficit, wanted_kwh, keep_kwh))


@inlined
def record_dispatch(flows: Flows, batteries: Batteries, i: int, deficit: float, plan: tuple[float, ...]) -> None:
    from_pv, from_grid, to_home, offer = plan
    flows.from_pv_kwh[i], flows.from_grid_kwh[i], flows.to_home_kwh[i] = from_pv, from_grid, to_home
    flows.offer_kwh[i] = offer
    flows.net_kwh[i] = net_kwh(batteries, i, deficit, from_pv + from_grid, to_home)


@compiled
def steer_batteries(state: State, rows: Integers, wanted_kwh: Floats) -> None:
    """Dispatch as a bidder asks; NaN leaves a battery to its mode."""
    cursor: Any = state.cursor[0]
    cursor.may_trade = True
    for place, i in enumerate(rows):
        if wanted_kwh[place] == wanted_kwh[place]:
            set_flows(state.flows, state.batteries, i, wanted_kwh[place], 0.0)


@compiled
def _any_forecast(batteries: Batteries) -> bool:
    found = False
    for mode in batteries.mode:
        found |= mode == FORECAST
    return found


@compiled
def _recall_prices(state: State, terms: Terms, log: Any) -> None:
    """What a kWh cost on each plan in the 24 hours from this time yesterday: outside the market, then inside it."""
    recalled, table = state.recalled_prices, terms.table
    for ahead in range(len(recalled)):
        then = state.cursor[0].done - len(recalled) + ahead
        period = terms.period[then % len(terms.period)]
        price = log[then]["price"] if then >= 0 else np.nan
        recalled[ahead].fill(0.0)  # another year may have more columns
        for plan in range(table.bid.shape[1]):
            recalled[ahead, 2 * plan] = recalled[ahead, 2 * plan + 1] = table.retail[period, plan]
            if price <= table.bid[period, plan]:
                fees = buyer_fee(price, 1.0, terms.fees) + table.local_buying[period, plan]
                recalled[ahead, 2 * plan + 1] = price + fees


@compiled
def _forecast_needs(state: State, profiles: Profiles) -> None:
    """kWh at the cells for the dearer hours ahead, if they repeat yesterday, until PV or a cheaper hour comes."""
    recalled, outlook, last = state.recalled_prices, state.outlook, 0
    for ahead in range(len(recalled)):
        for column in range(recalled.shape[1]):
            last = ahead if recalled[ahead, column] > recalled[0, column] else last
    outlook.needed_kwh.fill(0.0)
    outlook.running_kwh.fill(0.0)
    for ahead in range(last + 1):
        then = (state.cursor[0].done - len(recalled) + ahead) % len(profiles.pv_row)
        prices = recalled[ahead]
        found = outlook.price if ahead else outlook.price_now
        for i in range(len(found)):
            found[i] = prices[np.uint64(2 * state.homes.column[i] + (state.homes.trading[i] > 0))]
        if ahead:
            gather(outlook.load_kwh, profiles.load_kwh[then], profiles.load_column)
            _look_ahead(
                outlook, profiles.pv_kwh[profiles.pv_row[then]], state.homes.pv_share, state.batteries.efficiency
            )


@compiled
def _look_ahead(outlook: Outlook, pv_when_new: Floats, pv_share: Floats, efficiencies: Floats) -> None:
    for i in range(len(pv_share)):
        deficit, efficiency = outlook.load_kwh[i] - pv_when_new[i] * pv_share[i], efficiencies[i]
        price, now, round_trip = outlook.price[i], outlook.price_now[i], efficiency * efficiency
        change = min(deficit, 0.0) * efficiency + max(deficit, 0.0) / efficiency * (price * round_trip > now)
        # From a cheaper hour on, nothing is worth buying now.
        outlook.running_kwh[i] = running = -np.inf if price < now * round_trip else outlook.running_kwh[i] + change
        outlook.needed_kwh[i] = max(outlook.needed_kwh[i], running)
