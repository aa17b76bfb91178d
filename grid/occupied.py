"""A feeder with a run's homes on it."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from peerwatt.environment.calendar import DAYS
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

    def solve(self, flows: YearOfFlows, days: int | None = None) -> list[tuple[dict[str, Any], pd.DataFrame]]:
        """A year's figures and its nodes' voltages, with the market and then without."""
        found = [self._case(flows, flows.with_market, flows.community_kwh, days)]
        if not flows.community_kwh.any() and np.array_equal(flows.with_market, flows.no_market):
            return found * 2  # trade alone moves no current
        return [*found, self._case(flows, flows.no_market, 0 * flows.community_kwh, days)]

    def _case(
        self, flows: YearOfFlows, net_kwh: Floats, community_kwh: Floats, days: int | None
    ) -> tuple[dict[str, Any], pd.DataFrame]:
        hours, rows, nodes = 24 * DAYS / len(net_kwh), [], []
        for homes, columns in self._copies:
            shape = len(homes), len(self.solver.points)
            to_kw = scipy.sparse.csr_array((np.full(len(homes), 1 / hours), (np.arange(len(homes)), columns)), shape)
            kw = net_kwh[:, homes] @ to_kw
            kw[:, -1] = community_kwh / hours * len(homes) / self._run_homes
            kvar = flows.profiles.load_kwh[:, flows.profiles.load_column[homes]] @ to_kw * KVAR_PER_KW
            if days:
                chosen = intervals_of(hardest_days(kw.sum(axis=1), days), len(kw))
                kw, kvar = kw[chosen], kvar[chosen]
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


def hardest_days(net_kw: Floats, count: int) -> list[int]:
    """The `count` days with the highest demand in a year of intervals, and as many with the lowest."""
    by_day = net_kw.reshape(DAYS, -1)
    return sorted({*np.argsort(-by_day.max(axis=1))[:count], *np.argsort(by_day.min(axis=1))[:count]})


def intervals_of(days: Any, intervals_a_year: int) -> Any:
    return np.arange(intervals_a_year).reshape(DAYS, -1)[days].ravel()
