"""Trades with peers once they are cleared: their fees and gain, and those of homes that take a past year's prices."""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.order_book import NO_HOME, OrderBuffer, in_use
from peerwatt.agents.engine.state import Flows, Now, Trades
from peerwatt.core.compiled import Floats, PerHome, add, kernel
from peerwatt.market.clearing_rule import TakerTerms, bid_share, storage_share
from peerwatt.market.fees import Fees, buyer_fee, seller_fee, trader_revenue
from peerwatt.market.mechanisms.double_auction import double_auction
from peerwatt.market.orders import BUY


class PeerTotals(NamedTuple):
    """The month so far."""

    p2p_bought_kwh: PerHome
    p2p_sold_kwh: PerHome
    p2p_paid: PerHome
    p2p_cost: PerHome
    p2p_income: PerHome
    trader_fee: PerHome
    local_charge: PerHome


class PeerLog(NamedTuple):
    traded_kwh: Floats
    pv_sold_kwh: Floats
    battery_sold_kwh: Floats
    p2p_cost: Floats
    p2p_income: Floats
    local_charge: Floats


@kernel
def settle_with_peers(
    now: Now, fees: Fees, local_buying: PerHome, local_selling: PerHome, trades: Trades, month: PeerTotals, log: PeerLog
) -> None:
    """A buyer pays the price, the trader's fee and its local network charge. A seller gets the price less its own."""
    all_bought_kwh = all_pv_kwh = all_stored_kwh = costs = incomes = local_charges = 0.0
    for i in range(len(trades.paid)):
        bought_kwh = trades.p2p_bought_kwh[i]
        sold_kwh = trades.pv_sold_kwh[i] + trades.battery_sold_kwh[i]
        buyers_fee = buyer_fee(trades.paid_size[i], bought_kwh, fees)
        sellers_fee = seller_fee(trades.received_size[i], sold_kwh, fees)
        buyers_local = local_buying[i] * bought_kwh
        sellers_local = local_selling[i] * sold_kwh
        cost = trades.paid[i] + buyers_fee + buyers_local
        income = trades.received[i] - sellers_fee - sellers_local
        trades.cost[i] = cost

        month.p2p_bought_kwh[i] += bought_kwh
        month.p2p_sold_kwh[i] += sold_kwh
        month.p2p_paid[i] += trades.paid[i]
        month.p2p_cost[i] += cost
        month.p2p_income[i] += income
        month.trader_fee[i] += buyers_fee + sellers_fee
        month.local_charge[i] += buyers_local + sellers_local

        all_bought_kwh = add(all_bought_kwh, bought_kwh)
        all_pv_kwh = add(all_pv_kwh, trades.pv_sold_kwh[i])
        all_stored_kwh = add(all_stored_kwh, trades.battery_sold_kwh[i])
        costs = add(costs, cost)
        incomes = add(incomes, income)
        local_charges = add(local_charges, buyers_local + sellers_local)
    log.traded_kwh[now.done] = all_bought_kwh
    log.pv_sold_kwh[now.done] = all_pv_kwh
    log.battery_sold_kwh[now.done] = all_stored_kwh
    log.p2p_cost[now.done] = costs
    log.p2p_income[now.done] = incomes
    log.local_charge[now.done] = local_charges


@kernel
def pay_trader(now: Now, fees: Fees, buffer: OrderBuffer, log: Floats) -> None:
    book, fills = in_use(buffer, buffer.used.orders)
    log[now.done] = trader_revenue(book, fills, fees)


@kernel
def gain_in_book(now: Now, buffer: OrderBuffer, log: Floats) -> None:
    """Buyers' less sellers' prices, on what was filled."""
    gain = 0.0
    for place in range(buffer.used.orders):
        gain = add(gain, buffer.book.side[place] * buffer.book.price[place] * buffer.fills.kwh[place])
    log[now.done] = gain


@kernel
def gain_at_reservation_prices(
    now: Now, bid: PerHome, pv_ask: PerHome, offer_price: PerHome, trades: Trades, buffer: OrderBuffer, log: Floats
) -> None:
    """The same where homes may have quoted other prices than their own."""
    gain = 0.0
    for i in range(len(bid)):
        asked = trades.pv_sold_kwh[i] * pv_ask[i] + trades.battery_sold_kwh[i] * offer_price[i]
        gain = add(gain, trades.p2p_bought_kwh[i] * bid[i] - asked)
    for place in range(buffer.used.before_homes):
        if buffer.book.owner[place] == NO_HOME:
            gain += buffer.book.side[place] * buffer.book.price[place] * buffer.fills.kwh[place]
    for place in range(buffer.used.first_lapsing, buffer.used.end_lapsing):  # counted above at their homes' prices
        i, side = buffer.book.owner[place], buffer.book.side[place]
        gain += side * (buffer.book.price[place] - (bid[i] if side == BUY else pv_ask[i])) * buffer.fills.kwh[place]
    log[now.done] = gain


@kernel
def clear_for_best_gain(buffer: OrderBuffer) -> None:
    book, fills = in_use(buffer, buffer.used.orders)
    double_auction(book, fills)


@kernel
def take_prices(
    now: Now,
    past: TakerTerms,
    bid: PerHome,
    pv_ask: PerHome,
    trading: PerHome,
    flows: Flows,
    trades: Trades,
    price_log: Floats,
) -> None:
    """Fill each home's orders as a past market would have, had the home been too small to move it."""
    t = now.interval
    traded = past.bid_share[t] > 0 or past.ask_share[t] > 0
    if not (traded or now.any_trades):
        return
    now.any_trades = traded
    price = past.price[t]
    price_log[now.done] = price if traded else np.nan
    for i in range(len(bid)):
        ask_share = past.ask_share[t] if pv_ask[i] >= past.shared_ask[t] else 1.0
        bid_kwh = max(flows.net_kwh[i], 0.0) * trading[i]
        ask_kwh = max(-flows.net_kwh[i], 0.0) * trading[i]
        offer_kwh = flows.offer_kwh[i] * trading[i]
        bought_kwh = bid_kwh * bid_share(past, t, bid[i])
        pv_sold_kwh = ask_kwh * ask_share if pv_ask[i] <= past.highest_ask[t] else 0.0
        stored_kwh = offer_kwh * storage_share(past, t, flows.offer_price[i])
        trades.p2p_bought_kwh[i] = bought_kwh
        trades.pv_sold_kwh[i] = pv_sold_kwh
        trades.battery_sold_kwh[i] = stored_kwh
        trades.paid[i] = bought_kwh * (bid[i] if past.pays_own_price else price)
        trades.received[i] = (pv_sold_kwh + stored_kwh) * (pv_ask[i] if past.pays_own_price else price)
        trades.paid_size[i] = abs(trades.paid[i])
        trades.received_size[i] = abs(trades.received[i])
        trades.cost[i] = 0.0
