"""After the clearing: trades that move current must fit the feeder, and may make room for PV that was curtailed.

A firm order flows whether or not it is filled, so only the other orders move current.
"""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.network.holding import Held, Rule
from peerwatt.agents.engine.network.streets import (
    EXPORT,
    GIVE,
    Sharing,
    Streets,
    add_use,
    community_share,
    find_use,
    is_within_limits,
    room_for,
    share_out,
)
from peerwatt.agents.engine.order_book import SURPLUS, OrderBuffer, OutcomeLog, write_order
from peerwatt.agents.engine.state import Flows, Now
from peerwatt.core.compiled import Floats, Integers, PerHome, PlacePerHome, compiled, inlined, kernel
from peerwatt.market.fees import Fees, ask_price
from peerwatt.market.orders import BUY, LEAST_KWH, SELL

_MOST_CHECKS = 4


class Lists(NamedTuple):
    """Each street's orders, as a chain of places in the book that ends with -1."""

    street: PlacePerHome
    first: Integers  # of each street
    following: Integers  # of each place
    ask: Integers  # of each home: the place of its curtailed PV, or -1


@kernel
def reserve_asks(
    fees: Fees,
    sell_margin: float,
    local_selling: PerHome,
    trading: PerHome,
    held_export_kwh: PerHome,
    ask: Integers,
    buffer: OrderBuffer,
) -> None:
    """Curtailed PV costs its owner nothing. Its orders stay empty until the clearing is over, since it could not reach
    most buyers.
    """
    for i in range(len(trading)):
        ask[i] = -1
        if held_export_kwh[i] * trading[i] >= LEAST_KWH:
            ask[i] = buffer.used.orders
            write_order(buffer, ask[i], i, SURPLUS, 0.0, ask_price(0.0, 0.0, local_selling[i], fees, sell_margin), 0.0)
            buffer.book.firm[ask[i]] = False
            buffer.used.orders += 1


@compiled
def _moved_by_fills(buffer: OrderBuffer, lists: Lists, net_kwh: Floats, trial_kwh: Floats) -> tuple[bool, float]:
    """List the fills that move current. Return whether there are any, and the community battery's net purchase."""
    any_moved, community_kwh = False, 0.0
    lists.first[:] = -1
    for place in range(buffer.used.orders):
        if buffer.fills.kwh[place] > 0 and not buffer.book.firm[place]:
            if not any_moved:
                for i in range(len(net_kwh)):
                    trial_kwh[i] = net_kwh[i]
            any_moved = True
            i, kwh = buffer.book.owner[place], buffer.book.side[place] * buffer.fills.kwh[place]
            if i < 0:
                community_kwh += kwh
            else:
                trial_kwh[i] += kwh
                lists.following[place] = lists.first[lists.street[i]]
                lists.first[lists.street[i]] = place
    return any_moved, community_kwh


@inlined
def _allow_no_worse(work: Sharing, most: float) -> None:
    for limit in range(len(work.use)):
        work.most_use[limit] = max(work.use[limit] + most - 1, 1.0)


@inlined
def _keep(buffer: OrderBuffer, place: int, share: float) -> None:
    buffer.fills.kwh[place] *= share
    buffer.fills.payment[place] *= share


@kernel
def trim_fills(
    now: Now,
    streets: Streets,
    point: PlacePerHome,
    work: Sharing,
    lists: Lists,
    admitted_kwh: Floats,
    flows: Flows,
    trial_kwh: PerHome,
    buffer: OrderBuffer,
    log: OutcomeLog,
) -> None:
    """Cut the fills that the feeder cannot carry, and as much of the other side of the book. The price stands."""
    for _ in range(_MOST_CHECKS):
        any_moved, community_kwh = _moved_by_fills(buffer, lists, flows.net_kwh, trial_kwh)
        if not any_moved:
            return
        share = _community_room(streets, work, flows, community_kwh)
        is_cut = share < 1
        for place in range(buffer.used.orders if is_cut else 0):
            _keep(buffer, place, share if buffer.book.owner[place] == -1 else 1.0)
        community_kwh *= share
        for street in range(len(lists.first)):
            if lists.first[street] < 0 or is_within_limits(streets, street, trial_kwh, flows.load_kwh, community_kwh):
                continue
            find_use(streets, street, trial_kwh, flows.load_kwh, community_kwh, work.base_use)
            find_use(streets, street, flows.net_kwh, flows.load_kwh, community_kwh, work.use)
            is_cut |= _admit(streets, point, work, lists, street, admitted_kwh, buffer)
        if not is_cut:
            return
        if _match_sides(buffer) < LEAST_KWH:
            buffer.fills.kwh[: buffer.used.orders] = 0.0
            buffer.fills.payment[: buffer.used.orders] = 0.0
            for column in log:
                column[now.done] = np.nan


@compiled
def _community_room(streets: Streets, work: Sharing, flows: Flows, kwh: float) -> float:
    """The share of the community battery's trade that every street can carry."""
    share = 1.0
    for street in range(len(streets.first) - 1 if kwh != 0 else 0):
        if is_within_limits(streets, street, flows.net_kwh, flows.load_kwh, kwh):
            continue
        find_use(streets, street, flows.net_kwh, flows.load_kwh, 0.0, work.use)
        _allow_no_worse(work, 1 + GIVE)
        share = min(share, room_for(work, streets.per_net_kwh[-1], kwh * community_share(streets, street)))
    return share if share < 1 - 1e-9 else 1.0


@compiled
def _admit(
    streets: Streets,
    point: PlacePerHome,
    work: Sharing,
    lists: Lists,
    street: int,
    admitted_kwh: Floats,
    buffer: OrderBuffer,
) -> bool:
    """From `use` with no fills and `base_use` with all: admit one share of all, and then of each what still fits."""
    _allow_no_worse(work, 1 + GIVE)
    for limit in range(len(work.use)):
        work.base_use[limit] -= work.use[limit]
    common = room_for(work, work.base_use, 1.0)
    if common > 1 - 1e-9:
        return False
    add_use(work.use, work.base_use, common)
    for sweep in range(3):  # a fill that is admitted late may make room for an earlier one
        place = lists.first[street]
        while place >= 0:
            filled_kwh, side = buffer.fills.kwh[place], buffer.book.side[place]
            if sweep == 0:
                admitted_kwh[place] = common * filled_kwh
            per_kwh = streets.per_net_kwh[point[buffer.book.owner[place]]]
            more_kwh = filled_kwh - admitted_kwh[place]
            more_kwh *= room_for(work, per_kwh, side * more_kwh)
            add_use(work.use, per_kwh, side * more_kwh)
            admitted_kwh[place] += more_kwh
            if sweep == 2:
                _keep(buffer, place, min(admitted_kwh[place] / filled_kwh, 1.0))
            place = lists.following[place]
    return True


@compiled
def _match_sides(buffer: OrderBuffer) -> float:
    """Cut the longer side pro rata: its firm orders first, since that moves no current. Return the kWh that trade."""
    book, fills = buffer.book, buffer.fills
    bought_kwh = sold_kwh = 0.0
    for place in range(buffer.used.orders):
        bought_kwh += fills.kwh[place] * (book.side[place] == BUY)
        sold_kwh += fills.kwh[place] * (book.side[place] == SELL)
    side = BUY if bought_kwh > sold_kwh else SELL
    traded_kwh = min(bought_kwh, sold_kwh)
    firm_kwh = other_kwh = 0.0
    for place in range(buffer.used.orders):
        if book.side[place] == side:
            firm_kwh += fills.kwh[place] * book.firm[place]
            other_kwh += fills.kwh[place] * (not book.firm[place])
    firm_share = min(max(traded_kwh - other_kwh, 0.0) / max(firm_kwh, LEAST_KWH), 1.0)
    other_share = traded_kwh / other_kwh if other_kwh > traded_kwh else 1.0
    for place in range(buffer.used.orders):
        if book.side[place] == side:
            _keep(buffer, place, firm_share if book.firm[place] else other_share)
    return traded_kwh


@kernel
def relieve(
    now: Now,
    streets: Streets,
    point: PlacePerHome,
    rule: Rule,
    work: Sharing,
    lists: Lists,
    has_asks: bool,
    flows: Flows,
    held: Held,
    buffer: OrderBuffer,
    price_log: Floats,
) -> None:
    """Raise the export limits as far as the fills have made room. Then offer what is still curtailed to neighbours."""
    any_moved, community_kwh = _moved_by_fills(buffer, lists, flows.net_kwh, held.trial_kwh)
    net_kwh = held.trial_kwh if any_moved else flows.net_kwh
    for street in range(len(lists.first)):
        has_moved = lists.first[street] >= 0 or community_kwh != 0
        homes = streets.home[streets.first[street] : streets.first[street + 1]]
        all_kwh = 0.0
        for seat in range(len(homes) if has_moved or has_asks else 0):
            i = homes[seat]
            # A home has one meter, so it does not export while it buys.
            work.wanted_kwh[seat] = held.export_kwh[i] if net_kwh[i] <= min(flows.net_kwh[i], 0.0) else 0.0
            work.firm_kwh[seat] = max(-net_kwh[i], 0.0)
            work.size[seat] = rule.size[i]
            all_kwh += work.wanted_kwh[seat]
        if all_kwh < LEAST_KWH:
            continue
        find_use(streets, street, net_kwh, flows.load_kwh, community_kwh, work.use)
        if has_moved:
            _allow_no_worse(work, 1.0)
            for limit in range(len(work.use)):
                work.base_use[limit] = work.use[limit]
            share_out(streets, street, EXPORT, rule.most_in_all, work)
            for seat in range(len(homes)):
                held.released_kwh[homes[seat]] = work.given_kwh[seat]
                work.wanted_kwh[seat] -= work.given_kwh[seat]
        if has_asks:
            _list_open_bids(lists, street, flows.net_kwh, net_kwh, held.export_kwh, buffer)
            price = _sell_to_neighbours(streets, street, now.done, point, work, lists, held.released_kwh, buffer)
            if np.isnan(price_log[now.done]):
                price_log[now.done] = price


@compiled
def _list_open_bids(
    lists: Lists, street: int, firm_kwh: Floats, net_kwh: Floats, held_export_kwh: Floats, buffer: OrderBuffer
) -> None:
    """Those of devices in homes that do not sell, the highest first."""
    book = buffer.book
    lists.first[street] = -1
    for place in range(buffer.used.first_lapsing, buffer.used.end_lapsing):
        i = book.owner[place]
        is_open = book.side[place] == BUY and book.kwh[place] - buffer.fills.kwh[place] >= LEAST_KWH
        if lists.street[i] == street and is_open and held_export_kwh[i] == 0 and net_kwh[i] >= firm_kwh[i]:
            before, after = -1, lists.first[street]
            while after >= 0 and book.price[after] >= book.price[place]:
                before, after = after, lists.following[after]
            lists.following[place] = after
            if before < 0:
                lists.first[street] = place
            else:
                lists.following[before] = place


@compiled
def _sell_to_neighbours(
    streets: Streets,
    street: int,
    turn: int,
    point: PlacePerHome,
    work: Sharing,
    lists: Lists,
    released_kwh: Floats,
    buffer: OrderBuffer,
) -> float:
    """Pair each bid with each home's `wanted_kwh`, as far as the two together fit. Sellers take turns to go first.

    Returns the price, which is the street's highest ask; NaN if nothing trades.
    """
    book, fills = buffer.book, buffer.fills
    homes = streets.home[streets.first[street] : streets.first[street + 1]]
    price = -np.inf
    for seat in range(len(homes)):
        ask = lists.ask[homes[seat]]
        if ask >= 0 and work.wanted_kwh[seat] >= LEAST_KWH:
            book.kwh[ask] = work.wanted_kwh[seat]
            price = max(price, book.price[ask])
    _allow_no_worse(work, 1 + GIVE)
    traded_price = np.nan
    bid = lists.first[street]
    while bid >= 0 and book.price[bid] >= price:
        buyers = streets.per_net_kwh[point[book.owner[bid]]]
        for step in range(len(homes)):
            i = homes[(turn + step) % len(homes)]
            ask = lists.ask[i]
            kwh = min(book.kwh[bid] - fills.kwh[bid], book.kwh[ask] - fills.kwh[ask]) if ask >= 0 else 0.0
            if kwh < LEAST_KWH:
                continue
            sellers = streets.per_net_kwh[point[i]]
            for limit in range(len(buyers)):
                work.base_use[limit] = buyers[limit] - sellers[limit]
            kwh *= room_for(work, work.base_use, kwh)
            if kwh >= LEAST_KWH:
                add_use(work.use, work.base_use, kwh)
                for place in (bid, ask):
                    fills.kwh[place] += kwh
                    fills.payment[place] += kwh * price
                released_kwh[i] += kwh
                traded_price = price
        bid = lists.following[bid]
    return traded_price
