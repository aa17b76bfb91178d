"""Before the market: PV is curtailed and devices wait, until what homes intend fits the feeder. Load is never shed."""

from typing import Any, NamedTuple

import numpy as np

from peerwatt.agents.engine.network.streets import (
    EXPORT,
    GIVE,
    IMPORT,
    Sharing,
    Streets,
    add_flows,
    find_use,
    highest,
    is_within_limits,
    share_out,
)
from peerwatt.core.compiled import Integers, PerHome, compiled, kernel

STATUS = np.dtype([("binds", np.int64)])  # whether any envelope does, in this interval
_PASSES = 6


class Held(NamedTuple):
    """Each home's part in the latest interval."""

    can_wait_kwh: PerHome  # what its devices mean to take
    import_kwh: PerHome  # held back, like the next
    export_kwh: PerHome
    released_kwh: PerHome  # of that export, once the market has made room
    import_envelope_kwh: PerHome  # the limit that it was given, or infinity; like the next
    export_envelope_kwh: PerHome
    trial_kwh: PerHome  # working space: a net import


class Rule(NamedTuple):
    direction: Integers  # of each limit
    size: PerHome  # each home's share of a common export limit
    most_in_all: bool


@kernel
def start(status: Any, held: Held) -> None:
    if status.binds:
        held.import_kwh.fill(0.0)
        held.export_kwh.fill(0.0)
        held.released_kwh.fill(0.0)
        held.import_envelope_kwh.fill(np.inf)
        held.export_envelope_kwh.fill(np.inf)
    status.binds = False
    held.can_wait_kwh.fill(0.0)


@kernel
def add_can_wait(taken_kwh: PerHome, can_wait_kwh: PerHome) -> None:
    for i in range(len(taken_kwh)):
        can_wait_kwh[i] += max(taken_kwh[i], 0.0)


@kernel
def hold_without_wasted_pv(
    status: Any,
    streets: Streets,
    rule: Rule,
    work: Sharing,
    curtails: PerHome,
    net_kwh: PerHome,
    load_kwh: PerHome,
    held: Held,
) -> None:
    """PV that it costs money to feed in may be thrown away after the market, so imports must fit without it too."""
    any_wasted = False
    for i in range(len(net_kwh)):
        is_wasted = curtails[i] * net_kwh[i] < 0
        held.trial_kwh[i] = 0.0 if is_wasted else net_kwh[i]
        any_wasted |= is_wasted
    if any_wasted:
        status.binds |= _hold(streets, rule, work, held.trial_kwh, load_kwh, held)
        for i in range(len(net_kwh)):
            if curtails[i] * net_kwh[i] < 0:
                held.export_envelope_kwh[i] = np.inf  # its export was no part of this trial
            else:
                net_kwh[i] = held.trial_kwh[i]


@kernel
def hold(
    status: Any, streets: Streets, rule: Rule, work: Sharing, net_kwh: PerHome, load_kwh: PerHome, held: Held
) -> None:
    status.binds |= _hold(streets, rule, work, net_kwh, load_kwh, held)


@compiled
def _hold(streets: Streets, rule: Rule, work: Sharing, net_kwh: PerHome, load_kwh: PerHome, held: Held) -> bool:
    """Imports and exports are cut in turn, since either may have made room for the other."""
    binds = False
    for street in range(len(streets.first) - 1):
        if is_within_limits(streets, street, net_kwh, load_kwh, 0.0):
            continue
        find_use(streets, street, net_kwh, load_kwh, 0.0, work.use)
        for turn in range(_PASSES):
            if highest(work.use) <= 1 + 1e-9:
                break
            binds |= _cut(streets, street, EXPORT if turn % 2 else IMPORT, turn >= 2, rule, work, net_kwh, held)
    return binds


@compiled
def _cut(
    streets: Streets,
    street: int,
    direction: int,
    across: bool,
    rule: Rule,
    work: Sharing,
    net_kwh: PerHome,
    held: Held,
) -> bool:
    """Cut one direction for its own limits. A flow on one phase moves the others' voltage the opposite way, so it is
    also cut `across`, for the other direction's limits, where that is enough to meet them.
    """
    is_strained = across
    for limit in range(len(work.use)):
        is_strained |= (rule.direction[limit] == direction) & (work.use[limit] > 1 + 1e-9)
    if not is_strained:
        return False
    homes = streets.home[streets.first[street] : streets.first[street + 1]]
    all_kwh = 0.0
    for seat in range(len(homes)):
        i = homes[seat]
        flow_kwh = max(direction * net_kwh[i], 0.0)
        work.wanted_kwh[seat] = flow_kwh
        work.size[seat] = rule.size[i]
        if direction == IMPORT:
            work.wanted_kwh[seat] = min(flow_kwh, max(held.can_wait_kwh[i] - held.import_kwh[i], 0.0))
            work.size[seat] = 1.0
        work.firm_kwh[seat] = flow_kwh - work.wanted_kwh[seat]
        all_kwh += work.wanted_kwh[seat]
    if all_kwh == 0:
        return False

    for limit in range(len(work.use)):
        work.base_use[limit] = work.use[limit]
    add_flows(streets, street, -direction, work.wanted_kwh, work.base_use)
    for limit in range(len(work.use)):
        is_own, can_be_met = rule.direction[limit] == direction, work.base_use[limit] <= 1
        most = 1.0 if can_be_met else work.base_use[limit] + GIVE
        work.most_use[limit] = most if is_own or (across and can_be_met) else np.inf
    level_kwh = share_out(streets, street, direction, rule.most_in_all and direction == EXPORT, work)

    held_kwh = held.import_kwh if direction == IMPORT else held.export_kwh
    envelope_kwh = held.import_envelope_kwh if direction == IMPORT else held.export_envelope_kwh
    for seat in range(len(homes)):
        cut_kwh = work.wanted_kwh[seat] - work.given_kwh[seat]
        net_kwh[homes[seat]] -= direction * cut_kwh
        held_kwh[homes[seat]] += cut_kwh
        has_own_limit = cut_kwh > 0 and level_kwh == np.inf
        limit_kwh = work.given_kwh[seat] if has_own_limit else level_kwh * work.size[seat]
        envelope_kwh[homes[seat]] = min(envelope_kwh[homes[seat]], limit_kwh)
    return True


@kernel
def hold_batteries(charge_kwh: PerHome, grid_charge_kwh: PerHome, held_import_kwh: PerHome) -> None:
    for i in range(len(charge_kwh)):
        cut_kwh = min(grid_charge_kwh[i], held_import_kwh[i])
        charge_kwh[i] -= cut_kwh
        grid_charge_kwh[i] -= cut_kwh
        held_import_kwh[i] -= cut_kwh


@kernel
def hold_stores(taken_kwh: PerHome, held: Held) -> None:
    """They take less, or give less so that PV need not be curtailed."""
    for i in range(len(taken_kwh)):
        less_in_kwh = min(max(taken_kwh[i], 0.0), held.import_kwh[i])
        less_out_kwh = min(max(-taken_kwh[i], 0.0), held.export_kwh[i])
        taken_kwh[i] += less_out_kwh - less_in_kwh
        held.import_kwh[i] -= less_in_kwh
        held.export_kwh[i] -= less_out_kwh


@kernel
def curtail(held_export_kwh: PerHome, curtailed_kwh: PerHome) -> None:
    for i in range(len(curtailed_kwh)):
        curtailed_kwh[i] += held_export_kwh[i]


@kernel
def release(released_kwh: PerHome, curtailed_kwh: PerHome, net_kwh: PerHome) -> None:
    for i in range(len(curtailed_kwh)):
        curtailed_kwh[i] = max(curtailed_kwh[i] - released_kwh[i], 0.0)
        net_kwh[i] -= released_kwh[i]
