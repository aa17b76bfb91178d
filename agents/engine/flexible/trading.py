"""The orders of optimal stores. They bid and ask what energy is worth to them, and the orders lapse if unfilled.

What a store plans to trade with the retailer anyway is part of its home's firm order.
"""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.flexible.connection import Tariff
from peerwatt.agents.engine.flexible.control import Group, connection_now
from peerwatt.agents.engine.flexible.staircase import TINY
from peerwatt.agents.engine.flexible.stores import Stores, Terms, idle_level, level_change, terms_of
from peerwatt.agents.engine.order_book import NEED, SURPLUS, OrderBuffer, write_order
from peerwatt.agents.engine.state import Flows, Now, Trades
from peerwatt.core.compiled import Floats, Integers, PerHome, PlacePerHome, higher, inlined, kernel, lower, unsigned
from peerwatt.market.clearing_rule import TakerTerms, bid_share, storage_share
from peerwatt.market.fees import Fees, ask_price, bid_price
from peerwatt.market.orders import BUY, LEAST_KWH, MOST_DOLLARS, SELL, TICKS_PER_DOLLAR

MOST_ORDERS = 4  # of a store, on each side


class Desk(NamedTuple):
    """What the stores of a home share while they write their orders."""

    room_to_sell_kwh: PerHome
    ordered_kwh: PerHome  # in bids
    lowest_ask: PerHome  # which its bids stay under, so that no home trades with itself
    firm_net_kwh: PerHome  # the home's net import before any of these orders is filled
    bounds: Floats  # the highest bid and the lowest ask that the book can hold; orders beyond them are left out


class Rates(NamedTuple):
    retail: PerHome
    feed_in: PerHome
    local_buying: PerHome
    local_selling: PerHome
    pv_ask: PerHome


@kernel
def open_desk(
    now: Now,
    highest_bids: Floats,
    trading: PerHome,
    export_limit_kwh: PerHome,
    pv_ask: PerHome,
    flows: Flows,
    buffer: OrderBuffer,
    desk: Desk,
) -> None:
    """`highest_bids` is by period, and is infinite if the rule looks at orders that cannot trade."""
    lowest_ask = float(MOST_DOLLARS)
    for i in range(len(trading)):
        desk.firm_net_kwh[i] = net_kwh = flows.net_kwh[i]
        room_kwh = export_limit_kwh[i] + min(net_kwh, 0.0) - flows.offer_kwh[i]
        # A home has one meter, so it does not sell while it imports.
        desk.room_to_sell_kwh[i] = room_kwh if (net_kwh < LEAST_KWH) & (trading[i] > 0) else 0.0
        desk.ordered_kwh[i] = 0.0
        desk.lowest_ask[i] = offer = flows.offer_price[i] if flows.offer_kwh[i] >= LEAST_KWH else MOST_DOLLARS
        lowest_ask = lower(lowest_ask, lower(offer, pv_ask[i] if net_kwh <= -LEAST_KWH else MOST_DOLLARS))
    highest_bid = highest_bids[now.period]
    for place in range(buffer.used.orders):
        if buffer.book.side[place] == BUY:
            highest_bid = higher(highest_bid, buffer.book.price[place])
        else:
            lowest_ask = lower(lowest_ask, buffer.book.price[place])
    desk.bounds[0], desk.bounds[1] = highest_bid, -np.inf if highest_bid == np.inf else lowest_ask
    buffer.used.first_lapsing = buffer.used.end_lapsing = buffer.used.orders


@inlined
def _next_rung(terms: Terms, side: int, taken_kwh: float, width_kwh: float, worth: float) -> tuple[float, float]:
    """How many kWh more (or fewer) a store can take on one step of its staircase, and what each is worth to it."""
    is_charging = taken_kwh >= 0 if side == BUY else taken_kwh > 0
    if is_charging:
        room_kwh = terms.in_kwh - taken_kwh if side == BUY else taken_kwh
        return min(room_kwh, width_kwh / terms.in_yield), worth * terms.in_yield
    room_kwh = -taken_kwh if side == BUY else terms.out_kwh + taken_kwh
    return min(room_kwh, width_kwh * terms.out_yield), (worth + terms.wear_price) / terms.out_yield


@kernel
def write_orders(
    now: Now,
    side: int,
    group: Group,
    stores: Stores,
    tariff: Tariff,
    column: PlacePerHome,
    peak_kwh: Floats,
    trading: PerHome,
    rates: Rates,
    fees: Fees,
    desk: Desk,
    buffer: OrderBuffer,
    places: Integers,
) -> None:
    """Walk each staircase up from the planned level for bids, or down for asks. `places` gets the first and the end."""
    day_stairs = group.stairs[now.interval % len(group.stairs)]
    places[0] = count = buffer.used.orders
    has_a_match = side == SELL or desk.bounds[1] <= desk.bounds[0]
    for place in range(len(group.rows) if has_a_match else 0):
        i = unsigned(group.rows[place])
        if now.done < stores.away_until[i]:
            continue
        net_kwh = desk.firm_net_kwh[i]
        may_order = desk.room_to_sell_kwh[i] > 0 if side == SELL else (net_kwh > -LEAST_KWH) & (trading[i] > 0)
        if not (may_order and group.in_season[place] and np.isnan(stores.wanted_kwh[i])):
            continue
        stairs, taken_kwh = day_stairs[place], stores.taken_kwh[i]
        step_count = int(stairs[0, 1])
        terms = terms_of(stores, i, now.interval)
        if terms.in_kwh == 0:
            continue
        room_kwh = desk.room_to_sell_kwh[i]
        if side == BUY:
            net_kwh += desk.ordered_kwh[i]
            uncapped = Terms(*terms[:5], np.inf, *terms[6:])
            at = connection_now(now, group, place, tariff, column, peak_kwh, uncapped, net_kwh)
            room_kwh = min(at.most_in_kwh, at.cap_kwh - net_kwh)

        level_kwh = idle_level(terms, stores.level_kwh[i]) + level_change(terms, taken_kwh)
        limit = rates.retail[i] if side == BUY else rates.feed_in[i]  # no worse than the retailer's, or the last rung
        first, step = count, 1
        while step <= step_count and stairs[step, 0] <= level_kwh + side * LEAST_KWH:
            step += 1
        while 1 <= step <= step_count and room_kwh >= LEAST_KWH:
            width_kwh = stairs[step, 0] - level_kwh if side == BUY else level_kwh - stairs[step - 1, 0]
            if width_kwh <= TINY:
                step += side
                continue
            kwh, value = _next_rung(terms, side, taken_kwh, width_kwh, stairs[step, 1])
            kwh = min(kwh, room_kwh)
            if side == BUY:
                limit = min(value, limit)
                price = bid_price(limit, rates.local_buying[i], 0.0, fees)
                price = min(price, desk.lowest_ask[i] - 1 / TICKS_PER_DOLLAR)
            else:
                limit = max(value, limit)
                price = ask_price(limit, 0.0, rates.local_selling[i], fees, 0.0)
                if net_kwh <= -LEAST_KWH:  # its home's surplus is to sell first
                    price = max(price, rates.pv_ask[i] + 1 / TICKS_PER_DOLLAR)
            is_new_price = count == first or price != buffer.book.price[count - 1]
            is_beyond = price < desk.bounds[1] if side == BUY else price > desk.bounds[0]
            if kwh <= TINY or is_beyond or (is_new_price and count == first + MOST_ORDERS):
                break
            if is_new_price:
                retail = rates.retail[i] if side == BUY else rates.feed_in[i]
                write_order(buffer, count, group.rows[place], NEED if side == BUY else SURPLUS, 0.0, price, retail)
                buffer.book.firm[count] = False
                count += 1
            buffer.book.kwh[count - 1] += kwh
            level_kwh += level_change(terms, taken_kwh + side * kwh) - level_change(terms, taken_kwh)
            taken_kwh += side * kwh
            room_kwh -= kwh

        if side == BUY:
            desk.ordered_kwh[i] += taken_kwh - stores.taken_kwh[i]
        elif count > first:
            desk.room_to_sell_kwh[i] = room_kwh
            desk.lowest_ask[i] = min(desk.lowest_ask[i], buffer.book.price[first])
            desk.bounds[1] = min(desk.bounds[1], buffer.book.price[first])
    places[1] = buffer.used.orders = buffer.used.end_lapsing = count


@kernel
def take_prices(now: Now, past: TakerTerms, buffer: OrderBuffer, trades: Trades) -> None:
    """Fill these orders as a past market would have, had they been too small to move it."""
    t = now.interval
    for place in range(buffer.used.orders):
        i, price, kwh = unsigned(buffer.book.owner[place]), buffer.book.price[place], buffer.book.kwh[place]
        paid_price = price if past.pays_own_price else past.price[t]
        if buffer.book.side[place] == BUY:
            buffer.fills.kwh[place] = kwh = kwh * bid_share(past, t, price)
            trades.p2p_bought_kwh[i] += kwh
            trades.paid[i] += kwh * paid_price
            trades.paid_size[i] += kwh * abs(paid_price)
        else:
            buffer.fills.kwh[place] = kwh = kwh * storage_share(past, t, price)
            trades.pv_sold_kwh[i] += kwh
            trades.received[i] += kwh * paid_price
            trades.received_size[i] += kwh * abs(paid_price)


@kernel
def carry_out_fills(places: Integers, buffer: OrderBuffer, taken_kwh: PerHome, net_kwh: PerHome) -> None:
    for place in range(places[0], places[1]):
        i = unsigned(buffer.book.owner[place])
        kwh = buffer.book.side[place] * buffer.fills.kwh[place]
        taken_kwh[i] += kwh
        net_kwh[i] += kwh
