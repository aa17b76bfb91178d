"""The last piece of an interval: fees, the retailer's part, peaks and batteries, for each home and in total.

The loops are short because each must touch few arrays for the compiler to give it vector instructions.
"""

from typing import Any

from peerwatt.agents.battery import Batteries, cycle
from peerwatt.agents.blocks import count_blocks
from peerwatt.agents.booking import community_place, hand_back_fills, in_use
from peerwatt.agents.community import settle_community
from peerwatt.agents.connection import curtail_and_charge
from peerwatt.agents.efficiency import measure_gain
from peerwatt.agents.state import Desk, Flows, Prices, State, Tally, Terms, Trades
from peerwatt.environment.compiled import Floats, add, compiled
from peerwatt.market.fees import Fees, buyer_fee, seller_fee, trader_revenue
from peerwatt.market.orders import LEAST_KWH, Outcome


@compiled
def settle(state: State, terms: Terms, desk: Desk, outcome: Outcome, log: Any) -> None:
    """Carry out the cleared interval, add it to the month's tally, and write its row of the log."""
    cursor: Any = state.cursor[0]
    row = log[cursor.done]
    row.price, row.last_bid, row.bid_share, row.ask_share = outcome
    flows, trades, prices, tally = state.flows, state.trades, state.prices, state.tally

    hand_back_fills(state, terms, desk)
    if cursor.any_trades:
        book, fills = in_use(desk, cursor.orders)
        row.trader_revenue = trader_revenue(book, fills, terms.fees)
        _count_trades(trades, tally, row)
        _charge_fees(trades, prices, terms.fees, tally, row)
        if terms.community.trades:
            settle_community(state.community, terms, desk, community_place(terms), cursor.done % len(terms.period), row)
    measure_gain(state, terms, state.spare_desk, row)
    _meter(flows, trades, tally, row)
    _charge_retail(flows, trades, prices, tally, row)
    if terms.has_blocks:
        count_blocks(state, terms, row)
    if terms.restricted:
        curtail_and_charge(flows, state.connection, tally, row)
    _track_peaks(flows, trades, tally)
    if len(state.recorded_kwh):
        _record(flows, trades, state.recorded_kwh[cursor.done % len(terms.period)])
    for window in range(len(state.demand_peak_kwh)):
        if not terms.in_demand_window[cursor.period, window]:
            continue
        if terms.coincident_demand:  # only the neighbourhood's highest interval counts
            together = row.retail_import_kwh - row.feed_in_kwh
            if together <= state.neighbourhood_peak_kwh[window]:
                continue
            state.neighbourhood_peak_kwh[window] = together
            state.demand_peak_kwh[window].fill(0.0)
        _track_demand(flows, trades, state.demand_peak_kwh[window])
    _cost_charging(state.batteries, flows, trades, prices, tally, row)
    _cycle_batteries(state.batteries, flows, trades, tally, row)
    cursor.done += 1


@compiled
def _count_trades(trades: Trades, tally: Tally, row: Any) -> None:
    bought = pv_sold = battery_sold = 0.0
    for i in range(len(trades.paid)):
        bought = add(bought, trades.bought_kwh[i])
        pv_sold, battery_sold = add(pv_sold, trades.pv_sold_kwh[i]), add(battery_sold, trades.battery_sold_kwh[i])
        tally.p2p_bought_kwh[i] += trades.bought_kwh[i]
        tally.p2p_sold_kwh[i] += trades.pv_sold_kwh[i] + trades.battery_sold_kwh[i]
    row.traded_kwh, row.pv_sold_kwh, row.battery_sold_kwh = bought, pv_sold, battery_sold


@compiled
def _charge_fees(trades: Trades, prices: Prices, fees: Fees, tally: Tally, row: Any) -> None:
    costs = incomes = local_charges = 0.0
    for i in range(len(trades.paid)):
        paid, received = trades.paid[i], trades.received[i]
        bought, sold = trades.bought_kwh[i], trades.pv_sold_kwh[i] + trades.battery_sold_kwh[i]
        local_buying, local_selling = prices.local_buying[i] * bought, prices.local_selling[i] * sold
        fee_buying, fee_selling = buyer_fee(paid, bought, fees), seller_fee(received, sold, fees)
        trades.cost[i] = cost = paid + fee_buying + local_buying
        trades.income[i] = income = received - fee_selling - local_selling
        tally.p2p_cost[i] += cost
        tally.p2p_income[i] += income
        tally.trader_fee[i] += fee_buying + fee_selling
        tally.local_charge[i] += local_buying + local_selling
        costs, incomes = add(costs, cost), add(incomes, income)
        local_charges = add(local_charges, local_buying + local_selling)
    row.p2p_cost, row.p2p_income, row.local_charge = costs, incomes, local_charges


@compiled
def _meter(flows: Flows, trades: Trades, tally: Tally, row: Any) -> None:
    """The retailer supplies what peers did not, and takes the PV that they did not."""
    loads = pv = imports = feed_ins = 0.0
    for i in range(len(flows.net_kwh)):
        net, load_kwh, pv_kwh = flows.net_kwh[i], flows.load_kwh[i], flows.pv_kwh[i]
        flows.retail_import_kwh[i] = imported = max(net - trades.bought_kwh[i], 0.0)
        flows.feed_in_kwh[i] = fed_in = max(-net - trades.pv_sold_kwh[i], 0.0)
        tally.load_kwh[i] += load_kwh
        tally.pv_kwh[i] += pv_kwh
        tally.retail_import_kwh[i] += imported
        tally.feed_in_kwh[i] += fed_in
        loads, pv = add(loads, load_kwh), add(pv, pv_kwh)
        imports, feed_ins = add(imports, imported), add(feed_ins, fed_in)
    row.load_kwh, row.pv_kwh, row.retail_import_kwh, row.feed_in_kwh = loads, pv, imports, feed_ins


@compiled
def _charge_retail(flows: Flows, trades: Trades, prices: Prices, tally: Tally, row: Any) -> None:
    households = costs = credits = all_duos = all_tuos = 0.0
    for i in range(len(flows.net_kwh)):
        imported = flows.retail_import_kwh[i]
        cost, credit = imported * prices.retail[i], flows.feed_in_kwh[i] * prices.feed_in[i]
        duos, tuos = imported * prices.duos[i], imported * prices.tuos[i]
        households = add(households, cost - credit + trades.cost[i] - trades.income[i])
        tally.retail_cost[i] += cost
        tally.feed_in_credit[i] += credit
        tally.duos[i] += duos
        tally.tuos[i] += tuos
        costs, credits = add(costs, cost), add(credits, credit)
        all_duos, all_tuos = add(all_duos, duos), add(all_tuos, tuos)
    row.household_cost, row.retail_cost, row.feed_in_credit = households, costs, credits
    row.duos, row.tuos = all_duos, all_tuos


@compiled
def _through_meter(flows: Flows, trades: Trades, i: int) -> float:
    """kWh into the home from peers and retailer together; negative when it exports."""
    return flows.net_kwh[i] + flows.unwanted_kwh[i] - trades.battery_sold_kwh[i]


@compiled
def _record(flows: Flows, trades: Trades, kwh: Floats) -> None:
    for i in range(len(kwh)):
        kwh[i] = _through_meter(flows, trades, i)


@compiled
def _track_peaks(flows: Flows, trades: Trades, tally: Tally) -> None:
    for i in range(len(flows.net_kwh)):
        imported = _through_meter(flows, trades, i)
        tally.peak_import_kwh[i] = max(tally.peak_import_kwh[i], imported)
        tally.peak_export_kwh[i] = max(tally.peak_export_kwh[i], -imported)


@compiled
def _track_demand(flows: Flows, trades: Trades, peak_kwh: Floats) -> None:
    for i in range(len(peak_kwh)):
        peak_kwh[i] = max(peak_kwh[i], _through_meter(flows, trades, i))


@compiled
def _cost_charging(batteries: Batteries, flows: Flows, trades: Trades, prices: Prices, tally: Tally, row: Any) -> None:
    """PV costs the feed-in tariff forgone, and grid energy what the home paid for a kWh in this interval."""
    charged = from_grids = 0.0
    for i in range(len(flows.net_kwh)):
        per_stored = 1 / batteries.efficiency[i]
        from_pv, from_grid = flows.from_pv_kwh[i] * per_stored, flows.from_grid_kwh[i] * per_stored
        paid = (trades.cost[i] + flows.retail_import_kwh[i] * prices.retail[i]) / max(flows.net_kwh[i], LEAST_KWH)
        batteries.charged_cost[i] += from_pv * prices.feed_in[i] + from_grid * paid
        batteries.charged_kwh[i] += from_pv + from_grid
        tally.charge_kwh[i] += from_pv + from_grid
        charged, from_grids = add(charged, from_pv + from_grid), add(from_grids, from_grid)
    row.charge_kwh, row.grid_charge_kwh = charged, from_grids


@compiled
def _cycle_batteries(batteries: Batteries, flows: Flows, trades: Trades, tally: Tally, row: Any) -> None:
    discharged = 0.0
    for i in range(len(flows.net_kwh)):
        efficiency = batteries.efficiency[i]
        taken = flows.to_home_kwh[i] + trades.battery_sold_kwh[i] / efficiency
        cycle(batteries, i, flows.from_pv_kwh[i] + flows.from_grid_kwh[i], taken)
        tally.discharge_kwh[i] += taken * efficiency
        tally.wear_cost[i] += taken * batteries.wear_price[i]
        discharged = add(discharged, taken * efficiency)
    row.discharge_kwh = discharged
