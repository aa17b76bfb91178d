"""A run's homes on copies of a feeder: where each connects, which copies come nearest to a limit, and their flows."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from peerwatt.core.compiled import Floats, Integers, compiled, threads
from peerwatt.readers.feeder.model import KVAR_PER_KW_AT_95, Feeder, Load
from peerwatt.readers.feeder.places import solver_for_homes
from peerwatt.readers.feeder.solver import Band, Solution
from peerwatt.results.replay import Flows

# How the figures of several copies of a feeder combine. The rest are added up.
_LOWEST, _HIGHEST = ("min_",), ("max_", "peak_", "undervoltage_", "overvoltage_", "overload_", "reverse_hours")
_FAR_ENDS, _INTERVALS = 4, 3
_Powers = tuple[int, Floats, Floats]  # a copy, with its kW and kvar as intervals by points


class LoadedFeeder:
    """A feeder whose own loads give way to the homes in `placed`. Any community battery connects near the head.

    Those, and the columns of their flows, must be in the order of `by_copy`.
    """

    def __init__(self, feeder: Feeder, placed: pd.DataFrame, band: Band, hours: float, run_homes: int) -> None:
        self.band, self._hours, self._run_homes = band, hours, run_homes
        self.solver = solver_for_homes(feeder)
        self._column = pd.Index([load.name for load in feeder.loads]).get_indexer(placed.load)
        self._homes = {int(copy): homes for copy, homes in placed.groupby("copy").indices.items()}
        self._strains = strains(feeder, self.solver.points)

    def likeliest_to_break(self, cases: Sequence[Flows], count: int) -> list[int]:
        """The `count` copies that come nearest to any limit in any of the cases."""
        if count >= len(self._homes):
            return list(self._homes)
        with ThreadPoolExecutor(threads()) as pool:
            copies, kw, kvar = zip(*itertools.chain(*pool.map(self._hardest, cases)), strict=True)
        steps = self.solver.solve(np.vstack(kw), np.vstack(kvar), self._hours).steps
        return worst_copies(nearness(steps, np.repeat(copies, list(map(len, kw))), self.band), count)

    def _hardest(self, flows: Flows) -> list[_Powers]:
        """Each copy in the few intervals that strain it most."""
        found = []
        for copy, homes in self._homes.items():
            strain = self._strains[self._column[homes]].T @ _of(flows.net_kwh, homes).T
            if flows.community_kwh.any():
                strain += np.outer(self._strains[-1], flows.community_kwh * len(homes) / self._run_homes)
            found.append((copy, *self._powers(flows, copy, hardest_intervals(strain))))
        return found

    def _powers(self, flows: Flows, copy: int, when: Integers | slice = slice(None)) -> tuple[Floats, Floats]:
        """Intervals by points, of kW and of kvar. Appliances draw kvar, and inverters none."""
        homes = self._homes[copy]
        community_kwh = flows.community_kwh[when]
        kw, kvar = np.zeros((2, len(community_kwh), len(self.solver.points)))
        _add_to_points(_of(flows.net_kwh, homes)[when], self._column[homes], 1 / self._hours, kw)
        _add_to_points(flows.load_kwh(homes, when), self._column[homes], KVAR_PER_KW_AT_95 / self._hours, kvar)
        kw[:, -1] = community_kwh / self._hours * len(homes) / self._run_homes
        return kw, kvar

    def powers(self, flows: Flows, copies: Sequence[int]) -> Iterator[_Powers]:
        """What `solve` takes."""
        return ((copy, *self._powers(flows, copy)) for copy in copies)

    def solve(self, powers: Iterable[_Powers]) -> tuple[dict[str, Any], pd.DataFrame]:
        """The figures of some copies through every interval, and their nodes' voltages."""
        copies, rows, nodes = [], [], []
        for copy, kw, kvar in powers:
            copies.append(copy)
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


def by_copy(placed: pd.DataFrame) -> Integers:
    """The rows of homes, copy after copy."""
    return np.argsort(placed["copy"].to_numpy(), kind="stable")


def _of(kwh: Floats, homes: Integers) -> Floats:
    """The columns of one copy's homes, which lie side by side."""
    return kwh[:, homes[0] : homes[-1] + 1]


@compiled
def _add_to_points(kwh: Floats, point: Integers, factor: float, by_point: Floats) -> None:
    for t in range(len(kwh)):
        for i in range(len(point)):
            by_point[t, point[i]] += kwh[t, i] * factor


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
    found = np.zeros((len(strain), 2, _INTERVALS), dtype=np.int64)
    _find_extremes(strain, found, np.full(found.shape, -np.inf))
    return np.unique(found)


@compiled
def _find_extremes(strain: Floats, found: Integers, sizes: Floats) -> None:
    """Keep each list of the highest, and of the lowest, in rising order of size."""
    for row in range(len(strain)):
        for end in range(2):
            times, kept = found[row, end], sizes[row, end]
            for t in range(strain.shape[1]):
                size = strain[row, t] * (1 - 2 * end)
                place = 0
                while place < len(kept) and size > kept[place]:
                    if place:
                        times[place - 1], kept[place - 1] = times[place], kept[place]
                    times[place], kept[place] = t, size
                    place += 1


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
