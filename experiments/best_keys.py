"""The static keys under which a community shares most."""

import numpy as np
import pandas as pd

from peerwatt.agents.equipment import is_kind
from peerwatt.agents.running import with_agents
from peerwatt.agents.simulation import Simulation
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario
from peerwatt.market.orders import LEAST_KWH

_MOST_VALUES = 40_000_000  # participants times intervals, which take about 1.5 GiB


def best_keys(pooled_kwh: Floats, need_kwh: Floats) -> Floats:
    """The keys, adding up to 1, with the largest sum of `min(key * pooled, need)`. `need_kwh` is intervals by members.

    A member's shared energy rises with its key in straight pieces, each less steep than the last. So the best keys are
    made of the steepest pieces of all members. Pieces that are equally steep are taken pro rata.

    >>> best_keys(np.array([10.0, 10.0]), np.array([[2.0, 9.0], [2.0, 0.0]])).round(6).tolist()
    [0.2, 0.8]
    """
    full_at = np.minimum(need_kwh.T / pooled_kwh, 1)  # the key at which an interval's need is met
    order = np.argsort(full_at, axis=1)
    widths = np.diff(np.take_along_axis(full_at, order, axis=1), axis=1, prepend=0)
    slopes = np.cumsum(pooled_kwh[order][:, ::-1], axis=1)[:, ::-1]
    if widths.sum() <= 1:  # every need can be met
        return widths.sum(axis=1) / widths.sum()
    is_piece = widths > 0
    steepest_first = np.argsort(-slopes[is_piece])
    last = min(int(np.searchsorted(np.cumsum(widths[is_piece][steepest_first]), 1)), len(steepest_first) - 1)
    last_slope = slopes[is_piece][steepest_first[last]]
    is_tied = np.isclose(slopes, last_slope, rtol=1e-9, atol=0)
    whole = (widths * ((slopes > last_slope) & ~is_tied)).sum(axis=1)
    tied = (widths * is_tied).sum(axis=1)
    return whole + tied * (1 - whole.sum()) / tied.sum()


def homes_with_best_keys(scenario: Scenario) -> pd.DataFrame:
    """The scenario's table of homes with one `sharing_key` for the whole run, in millionths.

    The keys are fitted to what passes members' meters under a dynamic key, with nobody deciding to stay out.
    """
    everyone = dict.fromkeys(
        ("trader.join_above", "trader.leave_below", "market.sharing_key_series", "output.detail_years")
    )
    simulation = Simulation.of(Scenario(scenario, everyone | {"market.mechanism": "dynamic-key"}))
    world, homes, length = simulation.market, simulation.inputs.homes, len(simulation.inputs.year)
    if (values := len(homes) * simulation.length) > _MOST_VALUES:
        problem = f"the keys would be fitted to {values:,} readings, over the limit of {_MOST_VALUES:,}"
        raise InputError(problem, hint="search with fewer years", key="years")

    with_agents(simulation)
    is_consumer, metered_kwh = ~is_kind(homes, "plant"), np.zeros((length, len(homes)))
    pooled_kwh, need_kwh = [], []
    for year in range(1, scenario["years"] + 1):
        world.homes.record(np.arange(len(homes)), metered_kwh)
        simulation.advance(year * length)
        members_kwh = metered_kwh * world.state.members
        surplus_kwh = np.maximum(-members_kwh, 0).sum(axis=1)
        pooled_kwh.append(surplus_kwh[surplus_kwh > LEAST_KWH])
        need_kwh.append(np.maximum(members_kwh[surplus_kwh > LEAST_KWH], 0) * is_consumer)
    if not any(each.any() for each in need_kwh):
        raise InputError("no member ever needs energy while another has a surplus, so no keys can share any")

    millionths = 1e6 * best_keys(np.concatenate(pooled_kwh), np.concatenate(need_kwh))
    rounded = np.floor(millionths)
    rounded[np.argsort(rounded - millionths, kind="stable")[: round(1e6 - rounded.sum())]] += 1
    return homes.assign(sharing_key=np.where(is_consumer, rounded / 1e6, np.nan))
