"""How much of a feeder's limits its homes use, and how they share what is left. A street is one copy of the feeder."""

from typing import NamedTuple

import numpy as np

from peerwatt.core.compiled import Floats, Integers, Places, add, compiled, higher, inlined, lower
from peerwatt.environment.feeder import PlacedFeeder

IMPORT, EXPORT = 1, -1
GIVE = 0.002  # the use that a limit may gain once it is full, so that slight effects do not block; within its margin
_HALVINGS = 14
_MOST_ROUNDS = 40


class Streets(NamedTuple):
    """Homes are listed street by street. A *seat* is a place in that list."""

    first: Places  # each street's first seat, and then the number of homes
    home: Places  # of each seat, like the next
    point: Places
    per_net_kwh: Floats  # points by limits: the use that a kWh of net import adds
    by_limit: Floats  # the same turned over, and followed by the use that a kWh of fixed load adds
    by_group: Floats  # groups of like limits by the most that fixed load, import and export at each point add to any
    first_limit: Places  # of each group, and then the number of limits
    point_kwh: Floats  # working space: net import, fixed load, import and export, each by points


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
def _dot(weights: Floats, values: Floats) -> float:
    total = 0.0
    for place in range(len(weights)):
        total = add(total, weights[place] * values[place])
    return total


@inlined
def _sum_by_point(streets: Streets, street: int, net_kwh: Floats, load_kwh: Floats, community_kwh: float) -> None:
    points = len(streets.per_net_kwh)
    nets, loads = streets.point_kwh[:points], streets.point_kwh[points : 2 * points]
    for point in range(points):
        nets[point] = loads[point] = 0.0
    nets[-1] = community_kwh * community_share(streets, street)
    seats = slice(streets.first[street], streets.first[street + 1])
    homes, its_points = streets.home[seats], streets.point[seats]
    for seat in range(len(homes)):
        nets[its_points[seat]] += net_kwh[homes[seat]]
        loads[its_points[seat]] += load_kwh[homes[seat]]


@compiled
def is_within_limits(streets: Streets, street: int, net_kwh: Floats, load_kwh: Floats, community_kwh: float) -> bool:
    """Quicker than `find_use`, since one bound clears a whole group of limits in most intervals."""
    _sum_by_point(streets, street, net_kwh, load_kwh, community_kwh)
    points, kwh = len(streets.per_net_kwh), streets.point_kwh
    imports, exports = kwh[2 * points : 3 * points], kwh[3 * points :]
    for point in range(points):
        imports[point] = higher(kwh[point], 0.0)
        exports[point] = higher(-kwh[point], 0.0)
    for group in range(len(streets.by_group)):
        if _dot(streets.by_group[group], kwh[points:]) > 1:
            for limit in range(streets.first_limit[group], streets.first_limit[group + 1]):
                if _dot(streets.by_limit[limit], kwh) > 1:
                    return False
    return True


@compiled
def find_use(
    streets: Streets, street: int, net_kwh: Floats, load_kwh: Floats, community_kwh: float, use: Floats
) -> None:
    _sum_by_point(streets, street, net_kwh, load_kwh, community_kwh)
    for limit in range(len(use)):
        use[limit] = _dot(streets.by_limit[limit], streets.point_kwh)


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
def share_out(streets: Streets, street: int, direction: int, most_in_all: bool, work: Sharing) -> float:
    """From `base_use`, give homes as much of what they want as `most_use` allows. This sets `given_kwh` and `use`.

    All get one limit, times their size, which is lowered for the worst strain until none is left. For the
    `most_in_all`, those who add most to that strain are cut first. Returns the one limit, or infinity if none is set.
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
            level_kwh = 0.0
        for limit in range(len(work.use)):
            work.use[limit] = work.base_use[limit]
        add_flows(streets, street, direction, work.given_kwh, work.use)
        worst, excess = -1, 1e-9
        for limit in range(len(work.use)):
            if work.use[limit] - work.most_use[limit] > excess:
                worst, excess = limit, work.use[limit] - work.most_use[limit]
        if worst < 0:
            break
        for seat in range(count):
            work.weight[seat] = direction * streets.per_net_kwh[points[seat], worst]
        if most_in_all:
            _cut_the_heaviest(work, count, excess + GIVE / 2)
        else:
            level_kwh = _lower_level(work, count, level_kwh, work.most_use[worst] - work.base_use[worst])
    return np.inf if most_in_all or rounds == 0 else level_kwh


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


def streets_of(feeder: PlacedFeeder, per_net_kwh: Floats, per_load_kwh: Floats, group: Integers) -> Streets:
    """`group` is of each limit, in rising order."""
    home = np.argsort(feeder.copy, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(feeder.copy)))
    first_limit = np.append(np.unique(group, return_index=True)[1], len(group))
    by_group = np.maximum.reduceat(np.vstack([per_load_kwh, per_net_kwh, -per_net_kwh]).T, first_limit[:-1])
    return Streets(
        first=first.astype(np.uint32),
        home=home.astype(np.uint32),
        point=feeder.point[home].astype(np.uint32),
        per_net_kwh=per_net_kwh,
        by_limit=np.vstack([per_net_kwh, per_load_kwh]).T.copy(),
        by_group=by_group.copy(),
        first_limit=first_limit.astype(np.uint32),
        point_kwh=np.zeros(4 * len(per_net_kwh)),
    )
