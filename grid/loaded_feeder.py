"""A run's homes on copies of a feeder: where each connects, which copies come nearest to a limit, and their flows."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse

from peerwatt.core.compiled import Floats, Integers
from peerwatt.core.seeds import queue_of, stream
from peerwatt.grid.feeder import CONSTANT_POWER, KVAR_PER_KW_AT_95, Feeder, Load
from peerwatt.grid.solver import Band, Solution, Solver
from peerwatt.grid.street import KW_PER_HOME
from peerwatt.results.replay import Flows

_ONE_HOME_KW = 15
# How the figures of several copies of a feeder combine. The rest are added up.
_LOWEST, _HIGHEST = ("min_",), ("max_", "peak_", "undervoltage_", "overvoltage_", "overload_", "reverse_hours")
_FAR_ENDS, _INTERVALS = 4, 3


def room_for(load: Load) -> int:
    """A small single-phase load at low voltage is one home. Any other stands for as many as its kW would serve."""
    if load.phases == 1 and load.kv < 1 and load.kw <= _ONE_HOME_KW:
        return 1
    return max(round(load.kw / KW_PER_HOME), 1)


def place_homes(homes: pd.DataFrame, loads: Sequence[Load], seed: int) -> pd.DataFrame:
    """Each home's `copy` of the feeder, from 1, and its `load`, `bus` and `phase` there.

    All copies but the last are full. Homes are dealt to them like cards, in order of the years in which they get PV and
    a battery, so that each copy has the uptake of the whole run. A home's place on its copy is random.
    """
    places = np.repeat(np.arange(len(loads)), [room_for(load) for load in loads])
    sizes = np.diff([*range(0, len(homes), len(places)), len(homes)])
    turns = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes])
    years = (homes[name].to_numpy(dtype=float, na_value=np.inf) for name in ("pv_year", "battery_year"))
    order = np.lexsort((queue_of(homes.home, seed, "feeder"), *years))
    copy, at = np.empty((2, len(homes)), dtype=int)
    copy[order] = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(turns, kind="stable")]
    for number, size in enumerate(sizes):
        at[order[copy[order] == number]] = stream(seed, "feeder", str(number)).permutation(places)[:size]
    where = pd.DataFrame(
        {"load": load.name, "bus": load.bus, "phase": "".join("ABC"[phase - 1] for phase in load.phase_numbers)}
        for load in loads
    )
    return pd.DataFrame({"home": homes.home.to_numpy(), "copy": copy + 1}).join(where.iloc[at].reset_index(drop=True))


class LoadedFeeder:
    """A feeder whose own loads give way to the homes in `placed`. Any community battery connects near the head."""

    def __init__(self, feeder: Feeder, placed: pd.DataFrame, band: Band, hours: float, run_homes: int) -> None:
        self.band, self._hours, self._run_homes = band, hours, run_homes
        feeder.command(*(f"edit load.{load.name} {CONSTANT_POWER}" for load in feeder.loads))
        battery = feeder.at_bus("peerwatt_community", feeder.head_bus())
        feeder.add(battery)
        self.solver = Solver(feeder, [*feeder.loads, battery])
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
