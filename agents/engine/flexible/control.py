"""How much a store takes in an interval, under each control."""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.flexible.connection import Connection, Tariff, connection_of
from peerwatt.agents.engine.flexible.staircase import SELF_USE_BONUS, TINY, best_level, is_convex, list_choices
from peerwatt.agents.engine.flexible.stores import (
    IMMEDIATE,
    OPTIMAL,
    SOLAR,
    TIMER,
    Stores,
    Terms,
    first_session,
    idle_level,
    taken_for,
    terms_of,
)
from peerwatt.agents.engine.state import Now
from peerwatt.core.compiled import Flags, Floats, Integers, PerHome, PlacePerHome, compiled, inlined, kernel, unsigned
from peerwatt.environment.calendar import DAYS


class Group(NamedTuple):
    """The stores of one kind that have one control, and their plans. Arrays go by a store's place in `rows`."""

    control: int
    caution: float  # the share of the gap between buying and selling by which it favours self-use
    rows: Integers
    in_season: Flags  # whether anything is needed within the horizon
    is_foreseen: Flags  # whether another store of the home plans after it
    stairs: Floats  # intervals of the day by stores by staircases, of which only optimal stores have the steps
    caps_kwh: Floats  # stores by demand windows, from 1: the import that each means to stay under this month
    is_open: Flags  # columns of the tariff by intervals: the timer's window
    lots: Floats  # from 0 to 1: how late in that window each starts
    choices: Floats  # working space


@inlined
def decide(
    group: Group,
    place: int,
    needs_are_certain: bool,
    column: int,
    interval: int,
    terms: Terms,
    at: Connection,
    stairs: Floats,
    level_kwh: float,
) -> float:
    """The kWh that a store takes."""
    idle_kwh = idle_level(terms, level_kwh)
    control = group.control if group.in_season[place] else IMMEDIATE
    if control == OPTIMAL:
        bonus = SELF_USE_BONUS + group.caution * max(at.buy_price - at.sell_price, 0.0)
        count = list_choices(terms, at, bonus, group.choices)
        lowest_kwh = idle_kwh - at.most_out_kwh / terms.out_yield
        change_kwh = best_level(stairs, group.choices, count, lowest_kwh, is_convex(at)) - idle_kwh
        return taken_for(terms, change_kwh) if abs(change_kwh) > TINY else 0.0

    least_kwh, most_kwh = allowed(terms, at, stairs, level_kwh)
    wish_kwh = 0.0
    if control == IMMEDIATE and needs_are_certain:  # whereas a thermostat gives a room just what it loses
        wish_kwh = most_kwh
    elif control == SOLAR:
        wish_kwh = max(-at.net_kwh, 0.0)
    elif control == TIMER and group.is_open[column, interval]:
        intervals_to_fill = taken_for(terms, terms.most_kwh - idle_kwh) / terms.in_kwh
        waits = group.lots[place] > 0 and _waits(group.is_open[column], interval, group.lots[place], intervals_to_fill)
        wish_kwh = 0.0 if waits else most_kwh
    return min(max(wish_kwh, least_kwh), most_kwh)


@inlined
def allowed(terms: Terms, at: Connection, stairs: Floats, level_kwh: float) -> tuple[float, float]:
    """The least that a store may take if later needs are to be met, and the most that it can."""
    idle_kwh = idle_level(terms, level_kwh)
    most_kwh = min(max(taken_for(terms, terms.most_kwh - idle_kwh), 0.0), at.most_in_kwh)
    return min(max(taken_for(terms, stairs[0, 0] - idle_kwh), -at.most_out_kwh), most_kwh), most_kwh


@compiled
def _waits(is_open: Flags, interval: int, lot: float, intervals_to_fill: float) -> bool:
    """Whether a timer has yet to reach its own start, which lies between the first and the last that would do."""
    day = len(is_open) // DAYS
    past, left = 0, 1
    while past < day and is_open[(interval - past - 1) % len(is_open)]:
        past += 1
    while past + left < day and is_open[(interval + left) % len(is_open)]:
        left += 1
    return past + 1 <= lot * (np.floor(past + left - intervals_to_fill + TINY) + 1)


@kernel
def dispatch(
    now: Now, group: Group, stores: Stores, tariff: Tariff, column: PlacePerHome, peak_kwh: Floats, net_kwh: PerHome
) -> None:
    """By the day's plan, but with the real load and PV. `peak_kwh` is the month's so far, as windows by homes."""
    day_stairs = group.stairs[now.interval % len(group.stairs)]
    for place in range(len(group.rows)):
        i = unsigned(group.rows[place])
        stores.taken_kwh[i] = 0.0
        if now.done < stores.away_until[i]:
            continue
        terms = terms_of(stores, i, now.interval)
        if terms.in_kwh == 0 and len(stores.needs.sessions):
            arrives = stores.needs.sessions[first_session(stores, i, now.interval), 0]
            stores.away_until[i] = now.done + min(int(arrives), len(tariff.row)) - now.interval
        elif terms.in_kwh > 0:
            at = connection_now(now, group, place, tariff, column, peak_kwh, terms, net_kwh[i])
            stairs, level_kwh = day_stairs[place], stores.level_kwh[i]
            if np.isnan(stores.wanted_kwh[i]):
                certain = stores.needs.are_certain
                taken_kwh = decide(group, place, certain, column[i], now.interval, terms, at, stairs, level_kwh)
            else:
                least_kwh, most_kwh = allowed(terms, at, stairs, level_kwh)
                taken_kwh = min(max(stores.wanted_kwh[i], least_kwh), most_kwh)
            stores.taken_kwh[i] = taken_kwh
            net_kwh[i] += taken_kwh


@kernel
def take_curtailed_pv(
    now: Now,
    group: Group,
    stores: Stores,
    tariff: Tariff,
    column: PlacePerHome,
    peak_kwh: Floats,
    net_kwh: PerHome,
    curtailed_kwh: PerHome,
) -> None:
    """Stores decide again, with the export that is left as their limit. What passes the meter stays as it is."""
    day_stairs = group.stairs[now.interval % len(group.stairs)]
    for place in range(len(group.rows)):
        i = unsigned(group.rows[place])
        if curtailed_kwh[i] == 0 or now.done < stores.away_until[i] or not np.isnan(stores.wanted_kwh[i]):
            continue
        terms = terms_of(stores, i, now.interval)
        if terms.in_kwh > 0 and group.in_season[place]:
            rest_kwh = net_kwh[i] - curtailed_kwh[i] - stores.taken_kwh[i]
            at = connection_now(now, group, place, tariff, column, peak_kwh, terms, rest_kwh)
            at = Connection(rest_kwh, at.most_in_kwh, 0.0, *at[3:5], min(at.export_kwh, -net_kwh[i]), *at[6:])
            plan = terms, at, day_stairs[place], stores.level_kwh[i]
            wish_kwh = decide(group, place, stores.needs.are_certain, column[i], now.interval, *plan)
            more_kwh = min(max(wish_kwh - stores.taken_kwh[i], 0.0), curtailed_kwh[i])
            stores.taken_kwh[i] += more_kwh
            curtailed_kwh[i] -= more_kwh


@inlined
def connection_now(
    now: Now,
    group: Group,
    place: int,
    tariff: Tariff,
    column: PlacePerHome,
    peak_kwh: Floats,
    terms: Terms,
    net_kwh: float,
) -> Connection:
    i = unsigned(group.rows[place])
    caps_kwh = group.caps_kwh[place]
    raise_caps(caps_kwh, peak_kwh, i)
    return connection_of(tariff, i, column[i], now.interval, terms, net_kwh, net_kwh, caps_kwh)


@inlined
def raise_caps(caps_kwh: Floats, peak_kwh: Floats, i: int) -> None:
    """Import up to the month's peak so far is paid for."""
    for window in range(1, len(caps_kwh)):
        caps_kwh[window] = max(caps_kwh[window], peak_kwh[window - 1, i])


class Reach(NamedTuple):
    """What Python code is shown of the stores of one kind, for the present interval."""

    size_kwh: PerHome
    least_kwh: PerHome
    most_kwh: PerHome
    intervals_left: PerHome


@kernel
def find_reach(
    now: Now, group: Group, stores: Stores, tariff: Tariff, column: PlacePerHome, net_kwh: PerHome, reach: Reach
) -> None:
    day_stairs = group.stairs[now.interval % len(group.stairs)]
    for place in range(len(group.rows)):
        i = unsigned(group.rows[place])
        terms = terms_of(stores, i, now.interval)
        rest_kwh = net_kwh[i] - stores.taken_kwh[i]
        at = connection_of(tariff, i, column[i], now.interval, terms, rest_kwh, rest_kwh, group.caps_kwh[place])
        least_kwh, most_kwh = allowed(terms, at, day_stairs[place], stores.level_kwh[i])
        reach.least_kwh[i], reach.most_kwh[i] = (least_kwh, most_kwh) if terms.in_kwh > 0 else (0.0, 0.0)
        reach.size_kwh[i] = terms.most_kwh
        reach.intervals_left[i] = np.inf
        if len(stores.needs.sessions):
            session = first_session(stores, i, now.interval)
            is_there = terms.in_kwh > 0
            reach.size_kwh[i] = stores.needs.sessions[session, 2] * is_there
            reach.intervals_left[i] = stores.needs.sessions[session, 1] - now.interval if is_there else 0.0
