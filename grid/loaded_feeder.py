"""A run's homes on copies of a feeder: where each connects, which copies come nearest to a limit, and their flows."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse

from peerwatt.core.compiled import Floats, Integers
from peerwatt.readers.feeder.model import KVAR_PER_KW_AT_95, Feeder, Load
from peerwatt.readers.feeder.places import solver_for_homes
from peerwatt.readers.feeder.solver import Band, Solution
from peerwatt.results.replay import Flows

# How the figures of several copies of a feeder combine. The rest are added up.
_LOWEST, _HIGHEST = ("min_",), ("max_", "peak_", "undervoltage_", "overvoltage_", "overload_", "reverse_hours")
_FAR_ENDS, _INTERVALS = 4, 3


class LoadedFeeder:
    """A feeder whose own loads give way to the homes in `placed`. Any community battery connects near the head."""

    def __init__(self, feeder: Feeder, placed: pd.DataFrame, band: Band, hours: float, run_homes: int) -> None:
        self.band, self._hours, self._run_homes = band, hours, run_homes
        self.solver = solver_for_homes(feeder)
        self._column = pd.Index([load.name for load in feeder.loads]).get_indexer(placed.load)
        self._homes = {int(copy): homes for copy, homes in placed.groupby("copy").indices.items()}
        self._strains = strains(feeder, self.solver.points)

    def likeliest_to_break(self, cases: Sequence[Flows], count: int, limits: Sequence[str] = ()) -> list[int]:
        """The `count` copies that come nearest to any limit, or to one of `limits`, in any of the cases."""
        if count >= len(self._homes):
            return list(self._homes)
        powers, copies = [], []
        for flows in cases:
            for copy, homes in self._homes.items():
                strain = self._strains[self._column[homes]].T @ flows.net_kwh.take(homes, axis=1).T
                strain += np.outer(self._strains[-1], flows.community_kwh * len(homes) / self._run_homes)
                when = hardest_intervals(strain)
                powers.append(self._powers(flows, copy, when))
                copies += [copy] * len(when)
        kw, kvar = np.concatenate(powers, axis=1)
        near = nearness(self.solver.solve(kw, kvar, self._hours).steps, np.array(copies), self.band)
        return worst_copies(near[list(limits or near)], count)

    def _powers(self, flows: Flows, copy: int, when: Integers | slice = slice(None)) -> tuple[Floats, Floats]:
        """Intervals by points, of kW and of kvar. Appliances draw kvar, and inverters none."""
        homes = self._homes[copy]
        places = (np.arange(len(homes)), self._column[homes])
        shape = (len(homes), len(self.solver.points))
        to_kw = scipy.sparse.csr_array((np.full(len(homes), 1 / self._hours), places), shape)
        kw = flows.net_kwh[when][:, homes] @ to_kw
        kw[:, -1] = flows.community_kwh[when] / self._hours * len(homes) / self._run_homes
        return kw, flows.load_kwh(homes, when) @ to_kw * KVAR_PER_KW_AT_95

    def solve(self, flows: Flows, copies: Sequence[int]) -> tuple[dict[str, Any], pd.DataFrame]:
        """The figures of some copies through every interval, and their nodes' voltages."""
        rows, nodes = [], []
        for copy in copies:
            kw, kvar = self._powers(flows, copy)
            solved = self.solver.solve(kw, kvar, self._hours)
            rows.append(self._figures(solved, kw) | {"homes_solved": len(self._homes[copy])})
            nodes.append(solved.nodes)
        by_node = pd.concat(nodes).groupby(level=0, sort=False).agg({"min_pu": "min", "max_pu": "max"})
        return _combined(pd.DataFrame(rows), by_node) | {"solved_copies": " ".join(map(str, copies))}, by_node

    def _figures(self, solved: Solution, kw: Floats) -> dict[str, Any]:
        found = solved.figures(self.band)
        found |= {"homes_kwh": solved.kwh(kw[:, :-1].sum(axis=1)), "community_kwh": solved.kwh(kw[:, -1])}
        rest = found["head_kwh"] - found["homes_kwh"] - found["community_kwh"] - found["losses_kwh"]
        return found | {"other_kwh": rest}


def _combined(copies: pd.DataFrame, nodes: pd.DataFrame) -> dict[str, Any]:
    how = dict.fromkeys(copies, "sum")
    for way, prefixes in (("min", _LOWEST), ("max", _HIGHEST)):
        how |= {name: way for name in copies if name.startswith(prefixes)}
    found = {name: None if name.endswith("_node") else copies[name].agg(way) for name, way in how.items()}
    if nodes.min_pu.notna().any():
        found |= {"min_voltage_node": nodes.min_pu.idxmin(), "max_voltage_node": nodes.max_pu.idxmax()}
    return found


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
        end = max(routes, key=lambda route: len(route - seen))
        if end <= seen:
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
