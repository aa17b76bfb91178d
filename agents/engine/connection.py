"""A home's connection: limits on what it imports and exports, charges on exports, and curtailing its PV."""

from typing import Any

from peerwatt.agents.battery import net_kwh
from peerwatt.agents.engine.state import State, with_retailer
from peerwatt.core.compiled import add, compiled, higher


@compiled
def within_limit(from_grid_kwh: float, efficiency: float, net: float, import_limit_kwh: float) -> float:
    """What is left of charging from the grid, at the cells, once it gives way to the import limit."""
    return max(from_grid_kwh - max(net - import_limit_kwh, 0.0) * efficiency, 0.0)


@compiled
def offer_within_limit(offer_kwh: float, net: float, export_limit_kwh: float) -> float:
    """A battery may offer the room that surplus PV leaves."""
    return min(offer_kwh, max(export_limit_kwh + min(net, 0.0), 0.0))


@compiled
def keep_to_limits(state: State) -> None:
    """Before the market: cut grid charging to the import limit, and PV and then battery offers to the export limit."""
    flows, batteries, connection = state.flows, state.batteries, state.connection
    for i in range(len(flows.net_kwh)):
        deficit, from_pv, to_home = flows.load_kwh[i] - flows.pv_kwh[i], flows.from_pv_kwh[i], flows.to_home_kwh[i]
        net = net_kwh(batteries, i, deficit, from_pv + flows.from_grid_kwh[i], to_home)
        from_grid = within_limit(flows.from_grid_kwh[i], batteries.efficiency[i], net, connection.import_limit_kwh[i])
        net, limit = net_kwh(batteries, i, deficit, from_pv + from_grid, to_home), connection.export_limit_kwh[i]
        flows.from_grid_kwh[i], flows.clipped_kwh[i], flows.net_kwh[i] = (
            from_grid,
            max(-net - limit, 0.0),
            max(net, -limit),
        )
        flows.offer_kwh[i] = offer_within_limit(flows.offer_kwh[i], net, limit)


@compiled
def curtail_and_charge(state: State, row: Any) -> None:
    """After the market: take back the feed-in that would cost money, and put the export charge on the rest."""
    flows, connection, tally = state.flows, state.connection, state.tally
    fed_in = curtailed = charges = 0.0
    for i in range(len(flows.net_kwh)):
        offered = with_retailer(flows.net_kwh[i], 0.0, state.trades.pv_sold_kwh[i])[1]
        flows.unwanted_kwh[i] = unwanted = offered * connection.curtails[i]
        tally.feed_in_kwh[i] = max(tally.feed_in_kwh[i] - unwanted, 0.0)
        tally.curtailed_kwh[i] += unwanted + flows.clipped_kwh[i]
        exported = state.trades.battery_sold_kwh[i] - flows.net_kwh[i] - unwanted
        tally.peak_export_kwh[i] = higher(tally.peak_export_kwh[i], exported)
        tally.over_limit_kwh[i] += max(flows.net_kwh[i] - connection.import_limit_kwh[i], 0.0)
        charge = (offered - unwanted) * connection.export_charge[i]
        tally.export_charge[i] += charge
        tally.feed_in_credit[i] += charge  # the homes' price was net of it
        fed_in, charges = add(fed_in, offered - unwanted), add(charges, charge)
        curtailed = add(curtailed, unwanted + flows.clipped_kwh[i])
    row.feed_in_kwh, row.curtailed_kwh, row.export_charge = fed_in, curtailed, charges
    row.feed_in_credit += charges
