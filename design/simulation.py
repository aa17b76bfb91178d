"""One home through one year, in compiled code, by the market's own rules for batteries, blocks and limits."""

import numpy as np

from peerwatt.agents.battery import (
    MODE_1,
    Batteries,
    charge_price,
    count_charge,
    cycle,
    dispatch,
    dispatch_by_band,
    net_kwh,
)
from peerwatt.agents.engine.blocks import column_of, restarts, step_cost
from peerwatt.agents.engine.connection import offer_within_limit, within_limit
from peerwatt.agents.reservation import ask_price
from peerwatt.core.compiled import Floats, add, compiled, constant, inlined, over_homes
from peerwatt.design.offers import Billing, Running
from peerwatt.environment.calendar import DAYS

_ONLY, _OTHER = constant(0), constant(1)
NET, SOLD, TO_HOME = range(3)  # the rows of `flows`, in kWh at the meter and the terminals


@compiled
def without_battery(load_kwh: Floats, pv_per_kw: Floats, pv_kw: float, flows: Floats) -> None:
    net = flows[NET]
    for t in range(len(load_kwh)):
        net[t] = load_kwh[t] - pv_per_kw[t] * pv_kw


@compiled
def with_batteries(batteries: Batteries, first: Running, second: Running, flows: Floats) -> None:
    """Turn two years' load less PV, in `flows[:, NET]`, into what passes the meter, each with a battery of its own.

    Every interval waits for the last one's division, so two lives side by side take little longer than one.
    """
    _side_by_side(batteries, first, second, flows[0], flows[1])


@over_homes
def _side_by_side(batteries: Batteries, first: Running, second: Running, early: Floats, late: Floats) -> None:
    for t in range(early.shape[1]):
        _step(batteries, _ONLY, first, early, t)
        _step(batteries, _OTHER, second, late, t)


@inlined
def _step(battery: Batteries, i: int, terms: Running, flows: Floats, t: int) -> None:
    deficit, sold, efficiency = flows[NET, t], 0.0, battery.efficiency[i]
    by_band, per_stored = battery.mode[_ONLY] >= MODE_1, 1 / efficiency
    if by_band:
        from_pv, from_grid, to_home, offer = dispatch_by_band(battery, i, deficit, terms.band[t])
    else:
        from_pv, from_grid, to_home, offer = dispatch(battery, i, deficit, terms.offpeak[t])
    net = net_kwh(battery, i, deficit, from_pv + from_grid, to_home)
    if net > terms.import_limit_kwh[t]:
        from_grid = within_limit(from_grid, efficiency, net, terms.import_limit_kwh[t])
        net = net_kwh(battery, i, deficit, from_pv + from_grid, to_home)
    if terms.sells and not by_band:  # or it has no use for the cost of its charge
        if terms.highest_ask[t] == terms.highest_ask[t] and offer > 0:
            cost = charge_price(battery, i, terms.feed_in[t])
            ask = ask_price(cost, battery.wear_price[i], terms.local_selling[t], terms.fees, terms.sell_margin)
            if ask <= terms.highest_ask[t]:
                sold = offer_within_limit(offer, net, terms.export_limit_kwh[t]) * terms.ask_share[t]
        count_charge(battery, i, from_pv * per_stored, terms.feed_in[t], from_grid * per_stored, terms.import_price[t])
    cycle(battery, i, from_pv + from_grid, to_home + sold * per_stored)
    flows[NET, t], flows[SOLD, t], flows[TO_HOME, t] = net, sold, to_home * efficiency


@compiled
def bill(flows: Floats, terms: Billing, sells: bool, energy_cost: Floats, demand_kwh: Floats) -> None:
    """Write each month's cost of energy, and the highest import in each month's demand windows."""
    has_blocks = len(terms.blocks.end_kwh) > 1
    for month in range(12):
        start, end = terms.month_starts[month], terms.month_starts[month + 1]
        net, price = flows[NET, start:end], terms.import_price[0, start:end]
        cost = -_exports(net, terms.export_price[start:end], terms.export_limit_kwh[start:end])
        cost += 0.0 if has_blocks else _positive_part(net, price)
        cost -= _positive_part(flows[SOLD, start:end], terms.battery_income[start:end]) if sells else 0.0
        energy_cost[month] = cost
    if has_blocks:
        _add_imports_by_block(flows[NET], terms, energy_cost)
    for place in range(len(terms.demand_slots)):
        slot, t = np.uint64(terms.demand_slots[place]), np.uint64(terms.demand_intervals[place])
        demand_kwh[slot] = max(demand_kwh[slot], flows[NET, t])


@compiled
def _positive_part(kwh: Floats, price: Floats) -> float:
    total = 0.0
    for t in range(len(kwh)):
        total = add(total, max(kwh[t], 0.0) * price[t])
    return total


@compiled
def _exports(net: Floats, price: Floats, limit_kwh: Floats) -> float:
    total = 0.0
    for t in range(len(net)):
        total = add(total, min(max(-net[t], 0.0), limit_kwh[t]) * price[t])
    return total


@compiled
def _add_imports_by_block(net: Floats, terms: Billing, energy_cost: Floats) -> None:
    so_far_kwh, per_day = 0.0, len(net) // DAYS
    for month in range(12):
        for t in range(terms.month_starts[month], terms.month_starts[month + 1]):
            if restarts(terms.blocks, _ONLY, t, per_day):
                so_far_kwh = 0.0
            block, imported = column_of(terms.blocks, _ONLY, so_far_kwh), max(net[t], 0.0)
            so_far_kwh += imported * (1 - terms.bought[block, t])
            beyond = step_cost(terms.blocks, terms.retail[:, t], block, so_far_kwh)
            energy_cost[month] += imported * terms.import_price[block, t] + beyond
