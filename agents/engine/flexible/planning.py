"""Looking ahead: some days at each midnight, and under a demand charge the whole month at its start."""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.flexible.connection import (
    BUY_PRICE,
    DEMAND_PRICE,
    IMPORT_KWH,
    SELL_PRICE,
    WINDOW,
    Connection,
    Tariff,
    connection_of,
    cost_of,
)
from peerwatt.agents.engine.flexible.control import Group, decide, raise_caps
from peerwatt.agents.engine.flexible.forecast import Outlook
from peerwatt.agents.engine.flexible.staircase import even_out, is_convex, list_choices, start_stairs, step_back
from peerwatt.agents.engine.flexible.stores import (
    OPTIMAL,
    Stores,
    Terms,
    first_session,
    idle_level,
    level_change,
    terms_of,
)
from peerwatt.agents.engine.state import Now
from peerwatt.core.compiled import Floats, Integers, PlacePerHome, compiled, inlined, kernel, unsigned

_FOR_OTHERS = 0  # in place of a demand window
_GOLDEN = (3 - 5**0.5) / 2
_CAP_PRECISION = 0.02  # as a share of the peak with no cap


class Planner(NamedTuple):
    """What the plans of one group are made from."""

    group: Group
    stores: Stores
    tariff: Tariff
    column: PlacePerHome
    outlook: Outlook
    stairs: Floats  # working space: a staircase for each interval ahead
    horizon: int  # of a day's plan, in intervals


class _Span(NamedTuple):
    """The intervals ahead from `start` to `end`, counted from the interval `first` of the data year."""

    first: int
    start: int
    end: int
    back: int  # needs are those of so many intervals earlier


@inlined
def _within_year(planner: Planner, interval: int) -> int:
    length = len(planner.tariff.row)
    return interval + length * ((interval < 0) - (interval >= length))


@inlined
def _terms(planner: Planner, i: int, span: _Span, ahead: int) -> Terms:
    return terms_of(planner.stores, i, _within_year(planner, span.first + ahead - span.back))


@inlined
def _connection(planner: Planner, i: int, span: _Span, ahead: int, terms: Terms, caps_kwh: Floats) -> Connection:
    outlook = planner.outlook
    net_kwh = outlook.net_kwh[unsigned(ahead), i]
    true_kwh = outlook.true_net_kwh[unsigned(ahead), i] if len(outlook.true_net_kwh) else net_kwh
    interval = _within_year(planner, span.first + ahead)
    return connection_of(planner.tariff, i, planner.column[i], interval, terms, net_kwh, true_kwh, caps_kwh)


@inlined
def _rate(planner: Planner, i: int, span: _Span, ahead: int, field: int) -> float:
    row = planner.tariff.row[_within_year(planner, span.first + ahead)]
    return planner.tariff.rates[row, planner.column[i], field]


@inlined
def _trimmed(planner: Planner, i: int, span: _Span) -> _Span:
    """Less the time before a car's first session and after its last."""
    sessions = planner.stores.needs.sessions
    if not len(sessions) or span.first + span.end > len(planner.tariff.row):
        return span
    session = first_session(planner.stores, i, span.first)
    start, end = max(int(sessions[session, 0]) - span.first, 0), 0
    while sessions[session, 0] < span.first + span.end:
        end = min(int(np.ceil(sessions[session, 1])) - span.first, span.end)
        session += 1
    return _Span(span.first, start, end, span.back)


@inlined
def _is_in_season(planner: Planner, i: int, span: _Span) -> bool:
    """Whether a room that is left alone would leave its band. Other stores always are."""
    stores = planner.stores
    if stores.needs.are_certain or not len(stores.needs.draw):
        return True
    level_kwh = stores.level_kwh[i]
    for ahead in range(span.end):
        level_kwh = idle_level(_terms(planner, i, span, ahead), level_kwh)
        if level_kwh < 0:
            return True
    return False


@inlined
def _worth_beyond(planner: Planner, i: int, span: _Span, terms: Terms) -> float:
    """What is left at the horizon saves filling up later, at the best price in sight. A room may never need it."""
    needs = planner.stores.needs
    if len(needs.draw) and not needs.are_certain:
        return 0.0
    cheapest, dearest = np.inf, -np.inf
    for ahead in range(max(span.end - len(planner.group.stairs), 0), span.end):
        buy, sell = _rate(planner, i, span, ahead, BUY_PRICE), _rate(planner, i, span, ahead, SELL_PRICE)
        # A battery need not fill up at all, and can wait for the sun.
        has_surplus = planner.outlook.net_kwh[unsigned(ahead), i] < 0 or not needs.are_certain
        cheapest = min(cheapest, min(sell, buy) if has_surplus else buy)
        dearest = max(dearest, buy)
    of_use = np.inf if needs.are_certain else dearest * terms.out_yield - terms.wear_price
    return max(min(cheapest / terms.in_yield, of_use), 0.0)


@compiled
def _plan_back(planner: Planner, place: int, span: _Span) -> None:
    """Fill in the staircases, from the last. A store that does not go by prices gets only their least levels."""
    group, stairs = planner.group, planner.stairs
    i, caps_kwh = unsigned(group.rows[place]), group.caps_kwh[place]
    is_priced = group.control == OPTIMAL and group.in_season[place]
    terms = _terms(planner, i, span, span.end - 1)
    worth = _worth_beyond(planner, i, span, terms) if is_priced and terms.most_kwh else 0.0
    due_kwh = terms.due_kwh
    for ahead in range(span.start, span.end if len(planner.stores.needs.sessions) and terms.most_kwh else 0):
        if _rate(planner, i, span, ahead, IMPORT_KWH) < np.inf:  # so a car cannot count on full power later
            due_kwh = terms.most_kwh
    start_stairs(stairs[span.end - 1], min(due_kwh, terms.most_kwh), terms.most_kwh, worth)

    for ahead in range(span.end - 1, span.start, -1):
        before = _terms(planner, i, span, ahead - 1)
        later, earlier = stairs[unsigned(ahead)], stairs[unsigned(ahead - 1)]
        if before.least_kwh == before.most_kwh:  # as when a car is away
            earlier[0, 0], earlier[0, 1] = before.most_kwh, 0
        else:
            at = _connection(planner, i, span, ahead, terms, caps_kwh)
            count = list_choices(terms, at, 0.0, group.choices) if is_priced else 0
            count = count if is_convex(at) else even_out(group.choices, count)
            step_back(later, group.choices, count, terms, at, before, earlier)
        terms = before


@compiled
def _walk_forward(planner: Planner, place: int, span: _Span, window: int) -> tuple[float, float, float]:
    """Follow the plan, and perhaps add it to the outlook of later stores.

    Returns its cost, the lowest peak in a demand window that the store's power would allow, and the plan's peak there.
    """
    group, stores, outlook = planner.group, planner.stores, planner.outlook
    i, caps_kwh = unsigned(group.rows[place]), group.caps_kwh[place]
    level_kwh = stores.level_kwh[i]
    cost = least_peak_kwh = peak_kwh = 0.0
    for ahead in range(span.start, span.end):
        terms = _terms(planner, i, span, ahead)
        at = _connection(planner, i, span, ahead, terms, caps_kwh)
        taken_kwh = 0.0
        if terms.in_kwh > 0:
            when = planner.column[i], _within_year(planner, span.first + ahead)
            stairs = planner.stairs[ahead]
            taken_kwh = decide(group, place, stores.needs.are_certain, *when, terms, at, stairs, level_kwh)
        change_kwh = level_change(terms, taken_kwh)
        level_kwh = max(idle_level(terms, level_kwh) + change_kwh, terms.least_kwh)
        cost += cost_of(at, at.net_kwh + taken_kwh) + max(-change_kwh, 0.0) * terms.wear_price
        if window and _rate(planner, i, span, ahead, WINDOW) == window:
            least_peak_kwh = max(least_peak_kwh, at.net_kwh - at.most_out_kwh)
            peak_kwh = max(peak_kwh, at.net_kwh + taken_kwh)
        if window == _FOR_OTHERS:
            outlook.net_kwh[ahead, i] += taken_kwh
            if len(outlook.true_net_kwh):
                outlook.true_net_kwh[ahead, i] += taken_kwh
    return cost, least_peak_kwh, peak_kwh


@kernel
def plan_day(now: Now, planner: Planner, peak_kwh: Floats) -> None:
    group = planner.group
    for place in range(len(group.rows)):
        i = unsigned(group.rows[place])
        span = _trimmed(planner, i, _Span(now.interval, 0, planner.horizon, 0))
        if span.start >= (span.end if group.is_foreseen[place] else len(group.stairs)):
            continue
        group.in_season[place] = _is_in_season(planner, i, span)
        raise_caps(group.caps_kwh[place], peak_kwh, i)
        _plan_back(planner, place, span)
        for ahead in range(span.start, min(span.end, len(group.stairs))):
            planned, kept = planner.stairs[ahead], group.stairs[ahead, place]
            for row in range(min(int(planned[0, 1]) + 1, len(kept))):
                kept[row, 0], kept[row, 1] = planned[row, 0], planned[row, 1]
        if group.is_foreseen[place]:
            _walk_forward(planner, place, span, _FOR_OTHERS)


@kernel
def plan_month(now: Now, planner: Planner, month_starts: Integers, back: int) -> None:
    """Choose each optimal store's cap on imports in each demand window, for a month like that of `back` ago."""
    group = planner.group
    month = 0
    while month_starts[month] < now.interval:
        month += 1
    span = _Span(now.interval, 0, month_starts[month + 1] - now.interval, back)
    for place in range(len(group.rows)):
        i = unsigned(group.rows[place])
        group.caps_kwh[place].fill(np.inf)
        group.in_season[place] = _is_in_season(planner, i, span)
        is_charged = False
        for window in range(1, group.caps_kwh.shape[1]):
            price = 0.0
            for ahead in range(span.end):
                if _rate(planner, i, span, ahead, WINDOW) == window:
                    price = _rate(planner, i, span, ahead, DEMAND_PRICE)
                    break
            is_charged |= price > 0
            if price > 0 and back and planner.stores.needs.are_certain:
                group.caps_kwh[place, window] = 0.0  # last month's forced peak is no reason to make one again
            elif price > 0 and group.control == OPTIMAL:
                _choose_cap(planner, place, span, window, price)
        if is_charged and group.is_foreseen[place]:
            _plan_back(planner, place, span)
            _walk_forward(planner, place, span, _FOR_OTHERS)


@compiled
def _choose_cap(planner: Planner, place: int, span: _Span, window: int, price: float) -> None:
    """The month's cost is convex in the cap, so a golden-section search finds the best."""
    caps_kwh = planner.group.caps_kwh[place]
    _plan_back(planner, place, span)
    least_cost, low, high = _walk_forward(planner, place, span, window)
    best = high
    least_cost += price * best
    near_enough_kwh = _CAP_PRECISION * high
    while high - low > near_enough_kwh:
        caps_kwh[window] = trial = best + _GOLDEN * (high - best if high - best > best - low else low - best)
        _plan_back(planner, place, span)
        cost = _walk_forward(planner, place, span, window)[0] + price * trial
        if cost < least_cost:
            low, high = (best, high) if best < trial else (low, best)
            best, least_cost = trial, cost
        else:
            low, high = (low, trial) if best < trial else (trial, high)
    caps_kwh[window] = best
