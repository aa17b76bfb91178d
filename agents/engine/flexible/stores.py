"""One model for batteries, cars, tanks and rooms: `level' = keeps * level + in * in_yield - out / out_yield - draw`.

A level is in the store's own kWh: charge in the cells, heat, or energy towards a car's need. What goes in and comes
out is electricity at the home's switchboard.
"""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.state import State, aligned_zeros
from peerwatt.core.compiled import Floats, Integers, PerHome, PlacePerHome, inlined, unsigned
from peerwatt.environment.charging import SESSION_BLOCK

CONTROLS = ("immediate", "timer", "solar", "optimal")
IMMEDIATE, TIMER, SOLAR, OPTIMAL = range(len(CONTROLS))


class Needs(NamedTuple):
    """What stores must deliver through the data year, for each profile. The parts that do not apply are empty."""

    draw: Floats = np.zeros((0, 0))  # profiles by intervals, like the next
    cop: Floats = np.zeros((0, 0))
    sessions: Floats = np.zeros((0, 3))  # see `charging.laid_out`, like the next
    first_session: Integers = np.zeros((0, 0), dtype=np.int64)
    are_certain: bool = False  # whether all that is stored will be used some day, as a room's heat may not be


class Stores(NamedTuple):
    """A store of one kind for each home."""

    level_kwh: PerHome
    size_kwh: PerHome  # the highest level, but for a car, whose session sets it
    spare_kwh: PerHome  # how far below zero a car that is plugged in may go
    keeps: PerHome  # the share of its level that lasts an interval
    in_kwh: PerHome  # the most in an interval, like the next
    out_kwh: PerHome
    in_yield: PerHome  # times the profile's COP
    out_yield: PerHome
    wear_price: PerHome  # for a kWh of the level that is taken out
    draw_scale: PerHome  # of the profile's draw
    taken_kwh: PerHome  # in the latest interval; negative where it gave
    wanted_kwh: PerHome  # what Python code asks it to take; NaN leaves that to its control
    away_until: PerHome  # the interval of the run before which a car surely has nothing to do; it only saves time
    profile: PlacePerHome
    needs: Needs


def no_stores_yet(state: State, name: str, needs: Needs) -> Stores:
    """Lossless, and of no size."""
    arrays = {field: aligned_zeros(state.count) for field in Stores._fields[:-2]}
    arrays |= {field: state.remember(f"{name} store {field}", state.count) for field in ("level_kwh", "size_kwh")}
    stores = Stores(**arrays, profile=np.zeros(state.count, dtype=np.uint32), needs=needs)
    stores.keeps[:] = stores.in_yield[:] = stores.out_yield[:] = 1.0
    stores.wanted_kwh[:] = np.nan
    return stores


class Terms(NamedTuple):
    """What one store can and must do in one interval."""

    keeps: float
    draw_kwh: float
    least_kwh: float  # the bounds on the level at the interval's end
    most_kwh: float
    due_kwh: float  # the least from which full power still meets a session's need
    in_kwh: float
    out_kwh: float
    in_yield: float
    out_yield: float
    wear_price: float


@inlined
def terms_of(stores: Stores, i: int, interval: int) -> Terms:
    needs, profile = stores.needs, stores.profile[i]
    draw_kwh = least_kwh = due_kwh = 0.0
    most_kwh, in_yield = stores.size_kwh[i], stores.in_yield[i]
    plugged_in = 1.0
    if len(needs.draw):
        draw_kwh = stores.draw_scale[i] * needs.draw[profile, interval]
        in_yield *= needs.cop[profile, interval]
    elif len(needs.sessions):
        plugged_in = 0.0
        session = unsigned(first_session(stores, i, interval))
        while needs.sessions[session, 0] < interval + 1:
            arrives, leaves, need_kwh = (
                needs.sessions[session, 0],
                needs.sessions[session, 1],
                needs.sessions[session, 2],
            )
            plugged_in += min(leaves, interval + 1) - max(arrives, interval)
            if leaves <= interval + 1:
                draw_kwh += need_kwh
            else:
                most_kwh = need_kwh
                least_kwh = 0.0 if draw_kwh else -stores.spare_kwh[i]
                due_kwh = max(need_kwh - stores.in_kwh[i] * (leaves - interval - 1), least_kwh)
            session += unsigned(1)
    power = stores.in_kwh[i] * plugged_in, stores.out_kwh[i] * plugged_in
    losses = in_yield, stores.out_yield[i], stores.wear_price[i]
    return Terms(stores.keeps[i], draw_kwh, least_kwh, most_kwh, due_kwh, *power, *losses)


@inlined
def first_session(stores: Stores, i: int, interval: int) -> int:
    """The row of a car's first session that has not ended by the start of `interval`."""
    session = stores.needs.first_session[unsigned(interval) // unsigned(SESSION_BLOCK), stores.profile[i]]
    while stores.needs.sessions[unsigned(session), 1] <= interval:
        session += 1
    return session


@inlined
def idle_level(terms: Terms, level_kwh: float) -> float:
    """Where the level ends if nothing goes in or comes out."""
    return terms.keeps * level_kwh - terms.draw_kwh


@inlined
def level_change(terms: Terms, taken_kwh: float) -> float:
    return taken_kwh * terms.in_yield if taken_kwh >= 0 else taken_kwh / terms.out_yield


@inlined
def taken_for(terms: Terms, change_kwh: float) -> float:
    """The inverse of `level_change`."""
    return change_kwh / terms.in_yield if change_kwh >= 0 else change_kwh * terms.out_yield
