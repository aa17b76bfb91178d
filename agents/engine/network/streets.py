"""How much of a feeder's limits its homes use, and how they share what is left. A street is one copy of the feeder."""

from typing import NamedTuple

import numpy as np

from peerwatt.core.compiled import Floats, Integers, Places, add, compiled, constant, higher, inlined, lower

IMPORT, EXPORT = constant(1), constant(-1)
GIVE = 0.002  # the use that a limit may gain once it is full, so that slight effects do not block; within its margin
_HALVINGS = 14
_MOST_ROUNDS = 40


class Streets(NamedTuple):
    """Homes are listed street by street. A *seat* is a place in that list."""

    first: Places  # each street's first seat, and then the number of homes
    home: Places  # of each seat, like the next
    point: Places
    per_net_kwh: Floats  # points by limits: the use that a kWh of net import adds
    per_load_kwh: Floats
    most_per_kwh: Floats  # seats by the most that a kWh of import, of export and of fixed load adds to any limit


class Sharing(NamedTuple):
    """Working space for one street: first by limit, and then by its seats, from 0."""

    use: Floats
    base_use: Floats
    most_use: Floats
    wanted_kwh: Floats  # that may be refused
    firm_kwh: Floats  # that flows the same way regardless
    size: Floats  # the home's share of a common limit
    given_kwh: Floats
    weight: Floats


@inlined
def add_use(use: Floats, per_kwh: Floats, kwh: float) -> None:
    for limit in range(len(use)):
        use[limit] += per_kwh[limit] * kwh


@inlined
def highest(values: Floats) -> float:
    most = 0.0
    for place in range(len(values)):
        most = higher(most, values[place])
    return most


@inlined
def community_share(streets: Streets, street: int) -> float:
    """A community battery is divided among the streets by their homes."""
    return (streets.first[street + 1] - streets.first[street]) / len(streets.home)


@inlined
def is_far_from_limits(streets: Streets, street: int, net_kwh: Floats, load_kwh: Floats) -> bool:
    """A quick test, as if every home strained the same limit."""
    most = 0.0
    for seat in range(streets.first[street], streets.first[street + 1]):
        i = streets.home[seat]
        of_net = higher(streets.most_per_kwh[seat, 0] * net_kwh[i], -streets.most_per_kwh[seat, 1] * net_kwh[i])
        most = add(most, of_net + streets.most_per_kwh[seat, 2] * load_kwh[i])
    return most <= 1


@compiled
def find_use(
    streets: Streets, street: int, net_kwh: Floats, load_kwh: Floats, community_kwh: float, use: Floats
) -> None:
    community_kwh *= community_share(streets, street)
    for limit in range(len(use)):
        use[limit] = streets.per_net_kwh[-1, limit] * community_kwh
    for seat in range(streets.first[street], streets.first[street + 1]):
        i, point = streets.home[seat], streets.point[seat]
        per_net, per_load = streets.per_net_kwh[point], streets.per_load_kwh[point]
        net, load = net_kwh[i], load_kwh[i]
        for limit in range(len(use)):
            use[limit] += per_net[limit] * net + per_load[limit] * load


@compiled
def add_flows(streets: Streets, street: int, direction: int, kwh: Floats, use: Floats) -> None:
    """`kwh` is by the street's seats."""
    points = streets.point[streets.first[street] : streets.first[street + 1]]
    for seat in range(len(points)):
        if kwh[seat] > 0:
            add_use(use, streets.per_net_kwh[points[seat]], direction * kwh[seat])


@inlined
def room_for(work: Sharing, per_kwh: Floats, kwh: float) -> float:
    """The share, from 0 to 1, of a further flow that keeps every use within its most."""
    share = 1.0
    for limit in range(len(per_kwh)):
        room = higher(work.most_use[limit] - work.use[limit], 0.0) + 1e-12
        share = lower(share, room / higher(per_kwh[limit] * kwh, 1e-12))
    return share if share > 1e-6 else 0.0


@compiled
def share_out(streets: Streets, street: int, direction: int, most_in_all: bool, work: Sharing) -> None:
    """From `base_use`, give homes as much of what they want as `most_use` allows. This sets `given_kwh` and `use`.

    All get one limit, times their size, which is lowered for the worst strain until none is left. For the
    `most_in_all`, those who add most to that strain are cut first.
    """
    points = streets.point[streets.first[street] : streets.first[street + 1]]
    count = len(points)
    level_kwh = 0.0
    for seat in range(count):
        work.given_kwh[seat] = work.wanted_kwh[seat]
        if work.wanted_kwh[seat] > 0:
            level_kwh = higher(level_kwh, (work.firm_kwh[seat] + work.wanted_kwh[seat]) / work.size[seat])
    for rounds in range(_MOST_ROUNDS + 1):
        if rounds == _MOST_ROUNDS:
            work.given_kwh[:count] = 0.0
        for limit in range(len(work.use)):
            work.use[limit] = work.base_use[limit]
        add_flows(streets, street, direction, work.given_kwh, work.use)
        worst, excess = -1, 1e-9
        for limit in range(len(work.use)):
            if work.use[limit] - work.most_use[limit] > excess:
                worst, excess = limit, work.use[limit] - work.most_use[limit]
        if worst < 0:
            return
        for seat in range(count):
            work.weight[seat] = direction * streets.per_net_kwh[points[seat], worst]
        if most_in_all:
            _cut_the_heaviest(work, count, excess + GIVE / 2)
        else:
            level_kwh = _lower_level(work, count, level_kwh, work.most_use[worst] - work.base_use[worst])


@inlined
def _within(work: Sharing, seat: int, level_kwh: float) -> float:
    return lower(higher(level_kwh * work.size[seat] - work.firm_kwh[seat], 0.0), work.wanted_kwh[seat])


@inlined
def _lower_level(work: Sharing, count: int, level_kwh: float, room: float) -> float:
    safe_kwh = 0.0
    for _ in range(_HALVINGS):
        middle_kwh = (safe_kwh + level_kwh) / 2
        use = 0.0
        for seat in range(count):
            use = add(use, work.weight[seat] * _within(work, seat, middle_kwh))
        if use <= room:
            safe_kwh = middle_kwh
        else:
            level_kwh = middle_kwh
    for seat in range(count):
        work.given_kwh[seat] = _within(work, seat, safe_kwh)
    return safe_kwh


@inlined
def _cut_the_heaviest(work: Sharing, count: int, excess: float) -> None:
    while excess > 1e-12:
        heaviest, weight = -1, 0.0
        for seat in range(count):
            if work.given_kwh[seat] > 0 and work.weight[seat] > weight:
                heaviest, weight = seat, work.weight[seat]
        if heaviest < 0:
            return
        cut_kwh = min(work.given_kwh[heaviest], excess / weight)
        work.given_kwh[heaviest] -= cut_kwh
        excess -= cut_kwh * weight


def streets_of(copy: Integers, point: Integers, per_net_kwh: Floats, per_load_kwh: Floats) -> Streets:
    """From each home's copy of the feeder, and its point there."""
    home = np.argsort(copy, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(copy)))
    most = np.column_stack([each.max(axis=1, initial=0) for each in (per_net_kwh, -per_net_kwh, per_load_kwh)])
    places = (each.astype(np.uint32) for each in (first, home, point[home]))
    return Streets._make([*places, per_net_kwh, per_load_kwh, most[point[home]]])
