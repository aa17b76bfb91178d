"""Which copies of a feeder come nearest to its limits, from a power flow of each one's hardest intervals."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
import pandas as pd

from peerwatt.core.compiled import Integers
from peerwatt.grid.feeder import Feeder, Load
from peerwatt.grid.solved import Band
from peerwatt.grid.wires import Floats

_FAR_ENDS, _INTERVALS = 4, 3


def strains(feeder: Feeder, points: Sequence[Load]) -> Floats:
    """Points by weights that turn their kW into a rough strain: on each phase, at the head and towards the far ends.

    A point pulls on an end's voltage by the length of the path that they share.
    """
    on_phase = np.array([[phase in point.phase_numbers for phase in (1, 2, 3)] for point in points], dtype=float)
    on_phase /= np.maximum(on_phase.sum(axis=1, keepdims=True), 1)
    paths = nx.single_source_shortest_path(feeder.tree, feeder.source)
    routes, seen = [set(paths[point.bus]) for point in points], set[str]()
    weights = [np.ones((len(points), 1)), on_phase]
    for _ in range(_FAR_ENDS):
        if not (end := max(routes, key=lambda route: len(route - seen))) - seen:
            break
        seen |= end
        weights.append(on_phase * np.array([[len(route & end)] for route in routes]))
    return np.hstack(weights)


def hardest_intervals(strain: Floats) -> Integers:
    """From strains by intervals, the few with the highest and the lowest of each."""
    if strain.shape[1] <= 2 * _INTERVALS:
        return np.arange(strain.shape[1])
    return np.unique([np.argpartition(sign * strain, _INTERVALS)[:, :_INTERVALS] for sign in (1, -1)])


def nearness(steps: pd.DataFrame, copy: Integers, band: Band) -> pd.DataFrame:
    """For each copy, how far it goes towards each limit. Above 1 it is beyond it, as it is with no solution."""
    found = pd.DataFrame(
        {
            "low": (1 - steps.min_pu) / (1 - band[0]),
            "high": (steps.max_pu - 1) / (band[1] - 1),
            "loading": steps[["transformer_pct", "line_pct"]].max(axis=1).fillna(0) / 100,
        }
    )
    return found.fillna(np.inf).groupby(copy).max()


def worst_copies(near: pd.DataFrame, count: int) -> list[int]:
    """The worst for each limit, the nearest limit first, then the second worst for each, and so on."""
    limits = near.max().sort_values(ascending=False, kind="stable").index
    ranked = np.column_stack([near[limit].sort_values(ascending=False, kind="stable").index for limit in limits])
    return sorted(map(int, pd.unique(ranked.ravel())[:count]))
