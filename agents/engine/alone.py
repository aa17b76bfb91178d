"""The comparison with no market, which needs only the bills: each interval in one pass over the homes."""

from typing import Any

from peerwatt.agents.battery import Batteries, cycle, dispatch, net_kwh
from peerwatt.agents.engine.proposing import begin_interval
from peerwatt.agents.engine.settling import NO_RETAIL, charge_retail, log_retail, track_demand
from peerwatt.agents.engine.state import Flows, Homes, Prices, Profiles, State, Tally, Terms
from peerwatt.core.compiled import Floats, compiled, over_homes


def can_run_alone(state: State, terms: Terms) -> bool:
    """Anything but modes A and B on a tariff with no blocks or limits takes the market's loop, with no orders."""
    return not (terms.plans_ahead or terms.restricted or terms.has_blocks or len(state.recorded_kwh))


@compiled
def run_alone_until(end: int, state: State, terms: Terms, profiles: Profiles, log: Any) -> None:
    cursor: Any = state.cursor[0]
    while cursor.done < end:
        pv_when_new, row = profiles.pv_kwh[begin_interval(state, terms, profiles)], log[cursor.done]
        _serve_each(state.flows, state.batteries, state.prices, state.homes, pv_when_new, state.tally, row)
        track_demand(state, terms, row)
        cursor.done += 1


@over_homes
def _serve_each(
    flows: Flows, batteries: Batteries, prices: Prices, homes: Homes, pv_when_new: Floats, tally: Tally, row: Any
) -> None:
    retail = NO_RETAIL
    for i in range(len(flows.net_kwh)):
        deficit = flows.load_kwh[i] - pv_when_new[i] * homes.pv_share[i]
        from_pv, from_grid, to_home, _ = dispatch(batteries, i, deficit, prices.offpeak[i])
        flows.net_kwh[i] = net = net_kwh(batteries, i, deficit, from_pv + from_grid, to_home)
        retail = charge_retail(prices, tally, i, max(net, 0.0), max(-net, 0.0), retail)
        cycle(batteries, i, from_pv + from_grid, to_home)
        tally.discharge_kwh[i] += to_home * batteries.efficiency[i]
    log_retail(row, retail)
