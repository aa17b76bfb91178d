"""A feeder with a run's homes on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from peerwatt.environment.calendar import DAYS
from peerwatt.environment.compiled import Integers
from peerwatt.grid.feeder import CONSTANT_POWER, Feeder
from peerwatt.grid.solved import Band, Solved
from peerwatt.grid.solver import Solver
from peerwatt.grid.wires import Floats
from peerwatt.results.again import YearOfFlows

KVAR_PER_KW = float(np.tan(np.arccos(0.95)))  # of a home's appliances; its inverters draw none
# How the figures of several copies of a feeder combine. The rest are added up.
_LOWEST, _HIGHEST = ("min_",), ("max_", "peak_", "undervoltage_", "overvoltage_", "overload_", "reverse_hours")


class Occupied:
    """The model's loads give way to the homes in `placed`, and any community battery connects near the head."""

    def __init__(self, feeder: Feeder, placed: pd.DataFrame, copies: int, band: Band) -> None:
        self.band, self._run_homes = band, len(placed)
        feeder.command(*(f"edit load.{load.name} {CONSTANT_POWER}" for load in feeder.loads))
        feeder.add(battery := feeder.at_bus("peerwatt_community", feeder.head_bus()))
        self.solver = Solver(feeder, [*feeder.loads, battery])
        column = pd.Index([load.name for load in feeder.loads]).get_indexer(placed.load)
        members = (np.flatnonzero(placed["copy"] == copy + 1) for copy in range(copies))
        self._copies = [(homes, column[homes]) for homes in members]

    def solve(self, flows: YearOfFlows) -> list[tuple[dict[str, Any], pd.DataFrame]]:
        """A year's figures and its nodes' voltages, with the market and then without."""
        hours, profiles = 24 * DAYS / len(flows.with_market), flows.profiles

        def load_kwh(homes: Integers) -> Floats:
            return profiles.load_kwh[:, profiles.load_column[homes]]

        found = [self.case(flows.with_market, load_kwh, flows.community_kwh, hours)]
        if not flows.community_kwh.any() and np.array_equal(flows.with_market, flows.no_market):
            return found * 2  # trade alone moves no current
        return [*found, self.case(flows.no_market, load_kwh, 0 * flows.community_kwh, hours)]

    def case(
        self, net_kwh: Floats, load_kwh: Callable[[Integers], Floats], community_kwh: Floats, hours: float
    ) -> tuple[dict[str, Any], pd.DataFrame]:
        """The same for any intervals of `hours` each. `load_kwh` gives what some homes' appliances use."""
        rows, nodes = [], []
        for homes, columns in self._copies:
            shape = len(homes), len(self.solver.points)
            to_kw = scipy.sparse.csr_array((np.full(len(homes), 1 / hours), (np.arange(len(homes)), columns)), shape)
            kw = net_kwh[:, homes] @ to_kw
            kw[:, -1] = community_kwh / hours * len(homes) / self._run_homes
            kvar = load_kwh(homes) @ to_kw * KVAR_PER_KW
            solved = self.solver.solve(kw, kvar, hours)
            rows.append(self._figures(solved, kw))
            nodes.append(solved.nodes)
        by_node = pd.concat(nodes).groupby(level=0, sort=False).agg({"min_pu": "min", "max_pu": "max"})
        return _combined(pd.DataFrame(rows), by_node), by_node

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
