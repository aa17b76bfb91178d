"""The last piece of an interval: fees, the retailer's part, peaks and batteries, for each home and in total."""

from typing import Any

from peerwatt.agents.battery import Batteries, count_charge, cycle
from peerwatt.agents.engine.blocks import count_blocks
from peerwatt.agents.engine.booking import community_place, hand_back_fills, in_use
from peerwatt.agents.engine.community import settle_community
from peerwatt.agents.engine.connection import curtail_and_charge
from peerwatt.agents.engine.gain import measure_gain
from peerwatt.agents.engine.state import Desk, Flows, Prices, State, Tally, Terms, Trades, with_retailer
from peerwatt.core.compiled import Floats, add, compiled, higher, inlined, over_homes
from peerwatt.market.fees import Fees, buyer_fee, seller_fee, trader_revenue
from peerwatt.market.orders import LEAST_KWH, Outcome


@compiled
def settle(state: State, terms: Terms, desk: Desk, outcome: Outcome, log: Any) -> None:
    """Carry out the cleared interval, add it to the month's tally, and write its row of the log."""
    cursor: Any = state.cursor[0]
    row, interval = log[cursor.done], cursor.done % len(terms.period)
    row.price, row.last_bid, row.bid_share, row.ask_share = outcome
    flows, trades, prices, tally = state.flows, state.trades, state.prices, state.tally

    hand_back_fills(state, terms, desk)
    if cursor.any_trades:
        book, fills = in_use(desk, cursor.orders)
        row.trader_revenue = trader_revenue(book, fills, terms.fees)
        _settle_with_peers(trades, prices, terms.fees, tally, row)
        if terms.community.trades:
            settle_community(state, terms, desk, community_place(terms), row)
    if cursor.may_trade or cursor.any_trades:
        measure_gain(state, terms, desk, row)
    _settle_each(flows, trades, state.batteries, prices, tally, row, cursor.any_trades != 0, terms.restricted)
    if terms.has_blocks:
        count_blocks(state, terms, row)
    if terms.restricted:
        curtail_and_charge(state, row)
    if len(state.recorded_kwh):
        _record(state, state.recorded_kwh[interval])
    track_demand(state, terms, row)
    cursor.done += 1


@over_homes
def _settle_with_peers(trades: Trades, prices: Prices, fees: Fees, tally: Tally, row: Any) -> None:
    all_bought = pv_sold = battery_sold = costs = incomes = local_charges = 0.0
    for i in range(len(trades.paid)):
        paid, received = trades.paid[i], trades.received[i]
        bought, sold = trades.bought_kwh[i], trades.pv_sold_kwh[i] + trades.battery_sold_kwh[i]
        local_buying, local_selling = prices.local_buying[i] * bought, prices.local_selling[i] * sold
        fee_buying, fee_selling = buyer_fee(paid, bought, fees), seller_fee(received, sold, fees)
        trades.cost[i] = cost = paid + fee_buying + local_buying
        income = received - fee_selling - local_selling
        tally.p2p_bought_kwh[i] += bought
        tally.p2p_sold_kwh[i] += sold
        tally.p2p_cost[i] += cost
        tally.p2p_income[i] += income
        tally.trader_fee[i] += fee_buying + fee_selling
        tally.local_charge[i] += local_buying + local_selling
        all_bought, costs, incomes = add(all_bought, bought), add(costs, cost), add(incomes, income)
        pv_sold, battery_sold = add(pv_sold, trades.pv_sold_kwh[i]), add(battery_sold, trades.battery_sold_kwh[i])
        local_charges = add(local_charges, local_buying + local_selling)
    row.traded_kwh, row.pv_sold_kwh, row.battery_sold_kwh = all_bought, pv_sold, battery_sold
    row.p2p_cost, row.p2p_income, row.local_charge = costs, incomes, local_charges


@inlined
def charge_retail(prices: Prices, tally: Tally, i: int, imported: float, fed_in: float, sums: Any) -> Any:
    """Bill a home's trade with its retailer, and add it to the `sums` that `log_retail` takes."""
    cost, credit = imported * prices.retail[i], fed_in * prices.feed_in[i]
    duos, tuos = imported * prices.duos[i], imported * prices.tuos[i]
    tally.retail_cost[i] += cost
    tally.feed_in_credit[i] += credit
    tally.duos[i] += duos
    tally.tuos[i] += tuos
    kwh = add(sums[0], imported), add(sums[1], fed_in)
    return (*kwh, add(sums[2], cost), add(sums[3], credit), add(sums[4], duos), add(sums[5], tuos))


NO_RETAIL = (0.0,) * 6


@inlined
def log_retail(row: Any, sums: Any) -> None:
    row.retail_import_kwh, row.feed_in_kwh, row.retail_cost, row.feed_in_credit, row.duos, row.tuos = sums


@over_homes
def _settle_each(
    flows: Flows,
    trades: Trades,
    batteries: Batteries,
    prices: Prices,
    tally: Tally,
    row: Any,
    any_trades: bool,
    restricted: bool,
) -> None:
    retail, charges, grid_charges, discharges = NO_RETAIL, 0.0, 0.0, 0.0
    for i in range(len(flows.net_kwh)):
        bought = pv_sold = battery_sold = peer_cost = 0.0
        if any_trades:
            bought, pv_sold, battery_sold = trades.bought_kwh[i], trades.pv_sold_kwh[i], trades.battery_sold_kwh[i]
            peer_cost = trades.cost[i]

        net = flows.net_kwh[i]
        imported, fed_in = with_retailer(net, bought, pv_sold)
        retail = charge_retail(prices, tally, i, imported, fed_in, retail)

        # PV put into a battery costs the feed-in tariff forgone, and grid energy what the home paid for a kWh.
        from_pv, from_grid, per_stored = flows.from_pv_kwh[i], flows.from_grid_kwh[i], 1 / batteries.efficiency[i]
        paid = (peer_cost + imported * prices.retail[i]) / max(net, LEAST_KWH)
        charge = count_charge(batteries, i, from_pv * per_stored, prices.feed_in[i], from_grid * per_stored, paid)
        taken = flows.to_home_kwh[i] + battery_sold * per_stored
        discharge = taken * batteries.efficiency[i]
        cycle(batteries, i, from_pv + from_grid, taken)

        tally.retail_import_kwh[i] += imported
        tally.feed_in_kwh[i] += fed_in
        tally.charge_kwh[i] += charge
        tally.discharge_kwh[i] += discharge
        tally.peak_import_kwh[i] = higher(tally.peak_import_kwh[i], net - battery_sold)
        if not restricted:  # or else it waits for curtailment
            tally.peak_export_kwh[i] = higher(tally.peak_export_kwh[i], battery_sold - net)
        charges, grid_charges = add(charges, charge), add(grid_charges, from_grid * per_stored)
        discharges = add(discharges, discharge)
    log_retail(row, retail)
    row.charge_kwh, row.grid_charge_kwh, row.discharge_kwh = charges, grid_charges, discharges


@compiled
def _record(state: State, kwh: Floats) -> None:
    for i in range(len(kwh)):
        kwh[i] = state.flows.net_kwh[i] + state.flows.unwanted_kwh[i] - state.trades.battery_sold_kwh[i]


@compiled
def track_demand(state: State, terms: Terms, row: Any) -> None:
    """Each home's highest import in the demand windows, from peers and retailer together."""
    for window in range(len(state.demand_peak_kwh)):
        if not terms.in_demand_window[state.cursor[0].period, window]:
            continue
        peak_kwh, net_kwh, sold_kwh = state.demand_peak_kwh[window], state.flows.net_kwh, state.trades.battery_sold_kwh
        if terms.coincident_demand:  # only the neighbourhood's highest interval counts
            together = row.retail_import_kwh - row.feed_in_kwh
            if together <= state.neighbourhood_peak_kwh[window]:
                continue
            state.neighbourhood_peak_kwh[window] = together
            peak_kwh.fill(0.0)
        _raise_peaks(peak_kwh, net_kwh, sold_kwh)


@over_homes
def _raise_peaks(peak_kwh: Floats, net_kwh: Floats, sold_kwh: Floats) -> None:
    for i in range(len(peak_kwh)):
        peak_kwh[i] = higher(peak_kwh[i], net_kwh[i] - sold_kwh[i])
