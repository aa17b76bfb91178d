"""A feeder with a run's homes on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from peerwatt.core.compiled import Integers
from peerwatt.grid import screening
from peerwatt.grid.feeder import CONSTANT_POWER, KVAR_PER_KW_AT_95, Feeder
from peerwatt.grid.solved import Band, Solved
from peerwatt.grid.solver import Solver
from peerwatt.grid.wires import Floats
from peerwatt.results.replay import Flows

# How the figures of several copies of a feeder combine. The rest are added up.
_LOWEST, _HIGHEST = ("min_",), ("max_", "peak_", "undervoltage_", "overvoltage_", "overload_", "reverse_hours")


class Occupied:
    """The model's loads give way to the homes in `placed`, and any community battery connects near the head."""

    def __init__(self, feeder: Feeder, placed: pd.DataFrame, band: Band, hours: float, run_homes: int) -> None:
        self.band, self._hours, self._run_homes = band, hours, run_homes
        feeder.command(*(f"edit load.{load.name} {CONSTANT_POWER}" for load in feeder.loads))
        feeder.add(battery := feeder.at_bus("peerwatt_community", feeder.head_bus()))
        self.solver = Solver(feeder, [*feeder.loads, battery])
        self._column = pd.Index([load.name for load in feeder.loads]).get_indexer(placed.load)
        self._homes = {int(copy): homes for copy, homes in placed.groupby("copy").indices.items()}
        self._strains = screening.strains(feeder, self.solver.points)

    def likeliest_to_break(self, cases: Sequence[Flows], count: int, limits: Sequence[str] = ()) -> list[int]:
        """The `count` copies that come nearest to any limit, or to one of `limits`, in any of the cases."""
        if count >= len(self._homes):
            return list(self._homes)
        powers, copies = [], []
        for flows in cases:
            for copy, homes in self._homes.items():
                strain = self._strains[self._column[homes]].T @ flows.net_kwh.take(homes, axis=1).T
                strain += np.outer(self._strains[-1], flows.community_kwh * len(homes) / self._run_homes)
                powers.append(self._powers(flows, copy, when := screening.hardest_intervals(strain)))
                copies += [copy] * len(when)
        kw, kvar = np.concatenate(powers, axis=1)
        near = screening.nearness(self.solver.solve(kw, kvar, self._hours).steps, np.array(copies), self.band)
        return screening.worst_copies(near[list(limits or near)], count)

    def _powers(self, flows: Flows, copy: int, when: Integers | slice = slice(None)) -> tuple[Floats, Floats]:
        """Intervals by points, of kW and of kvar. Appliances draw kvar, and inverters none."""
        homes = self._homes[copy]
        places, shape = (np.arange(len(homes)), self._column[homes]), (len(homes), len(self.solver.points))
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

    def _figures(self, solved: Solved, kw: Floats) -> dict[str, Any]:
        found = solved.figures(self.band)
        found |= {"homes_kwh": solved.kwh(kw[:, :-1].sum(axis=1)), "community_kwh": solved.kwh(kw[:, -1])}
        rest = found["head_kwh"] - found["homes_kwh"] - found["community_kwh"] - found["losses_kwh"]
        return found | {"other_kwh": rest}


def _combined(copies: pd.DataFrame, nodes: pd.DataFrame) -> dict[str, Any]:
    how = {
        name: "min" if name.startswith(_LOWEST) else "max" if name.startswith(_HIGHEST) else "sum" for name in copies
    }
    found = {name: None if name.endswith("_node") else copies[name].agg(way) for name, way in how.items()}
    if nodes.min_pu.notna().any():
        found |= {"min_voltage_node": nodes.min_pu.idxmin(), "max_voltage_node": nodes.max_pu.idxmax()}
    return found
