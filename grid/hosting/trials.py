"""A feeder's own loads through a year, with some amount of PV and perhaps a battery."""

import functools
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS
from peerwatt.grid.feeder import Feeder
from peerwatt.grid.hosting import published
from peerwatt.grid.hosting.battery import KVA_PER_KW, GridBattery, schedule, thresholds
from peerwatt.grid.hosting.inverters import KVAR_PER_KW, VOLT_VAR, VoltVar, spare_kvar
from peerwatt.grid.hosting.setting import Setting
from peerwatt.grid.solved import Band, Solved
from peerwatt.grid.solver import Solver
from peerwatt.grid.wires import Floats

STEP_PCT, MOST_PCT = 5, 300
_HARD_DAYS = 6


class Trial(NamedTuple):
    solved: Solved
    pv_kwh: float
    battery_mvarh: float


class Trials:
    """Penetration is a year's PV energy as a percentage of a year's demand."""

    def __init__(self, feeder: Feeder, setting: Setting, band: Band) -> None:
        self.feeder, self.setting, self.band = feeder, setting, band
        self._load_kw = np.array([load.kw for load in feeder.loads])
        self.demand_kw = setting.demand * self._load_kw.sum()
        if not self._load_kw.sum() > 0:
            raise InputError(f"{feeder.name}: its loads draw no power; give each its peak kW")
        self._thresholds = thresholds(self.demand_kw, setting.year.times)
        self._studied = published.is_studied(feeder)
        if self._studied:
            self._pv = [feeder.at_bus(f"peerwatt_pv{bus}", bus) for bus in published.PV_BUSES]
        else:
            self._pv = [load._replace(name=f"peerwatt_pv{i}") for i, load in enumerate(feeder.loads)]
        self._battery = feeder.at_bus("peerwatt_battery", feeder.head_bus())
        for point in (*self._pv, self._battery):
            feeder.add(point)
        self._solver = Solver(feeder, [*feeder.loads, *self._pv, self._battery], loads_move=True)
        self.whole_year = functools.cache(self.solve)

    def pv_kw(self, pct: float) -> Floats:
        """The panels at each site."""
        total = pct / 100 * self.demand_kw.sum() / self.setting.pv.sum()
        return published.pv_kw(total) if self._studied else total * (kw := self._load_kw.clip(0)) / kw.sum()

    def battery_kw(self, pct: int, battery: GridBattery) -> Floats:
        """What the battery draws. It watches the net demand at and beyond its bus."""
        beyond = {battery.bus, *nx.descendants(self.feeder.tree, battery.bus)}
        load_kw = self._load_kw[[load.bus in beyond for load in self.feeder.loads]].sum()
        pv_kw = self.pv_kw(pct)[[site.bus in beyond for site in self._pv]].sum()
        flow_kw = load_kw * self.setting.demand - pv_kw * self.setting.pv
        return schedule(battery, flow_kw, *self._thresholds, self.setting.year.interval_hours)

    def solve(self, pct: int, control: str, battery: GridBattery | None, days: list[int] | None = None) -> Trial:
        setting, loads = self.setting, len(self._load_kw)
        rows, hours = (
            intervals_of(range(DAYS) if days is None else days, len(setting.year)),
            setting.year.interval_hours,
        )
        kva = np.append(self.pv_kw(pct), KVA_PER_KW * battery.power_kw if battery else 0)
        kw = np.zeros((len(rows), len(self._solver.points)))
        kw[:, :loads], kw[:, loads:-1] = setting.demand[rows, None], -setting.pv[rows, None] * kva[:-1]
        if battery:
            kw[:, -1] = self.battery_kw(pct, battery)[rows]
            self._battery = self.feeder.at_bus(self._battery.name, battery.bus)
            self.feeder.add(self._battery)
        kvar, spare = kw.copy(), spare_kvar(kva, kw[:, loads:])
        kvar[:, loads:-1], kvar[:, -1] = (KVAR_PER_KW[control] * kw[:, loads:-1]).clip(-spare[:, :-1], spare[:, :-1]), 0
        spare[:, :-1] *= (control == VOLT_VAR) & (setting.pv[rows, None] > 0)  # PV inverters sleep at night
        sensing = self._solver.wires.sensing([*self._pv, self._battery])
        solved = self._solver.solve(
            kw, kvar, hours, VoltVar(kvar[:, loads:], kva, spare, sensing) if spare.any() else None
        )
        return Trial(solved, solved.kwh(-kw[:, loads:-1].sum(axis=1)), solved.kwh(np.abs(kvar[:, -1])) / 1000)

    def limit(self, solved: Solved) -> str | None:
        """What a trial broke, if anything."""
        if solved.nodes.max_pu.max() > self.band[1]:
            return f"high voltage at bus {solved.nodes.max_pu.idxmax().partition('.')[0]}"
        if solved.nodes.min_pu.min() < self.band[0]:
            return f"low voltage at bus {solved.nodes.min_pu.idxmin().partition('.')[0]}"
        exporting = solved.steps[solved.steps.head_kw < 0]  # an overload by the loads alone is not the PV's doing
        for kind in ("transformer", "line"):
            if exporting[f"{kind}_pct"].max() > 100:
                return f"{kind} overload"
        return None if solved.converged.all() else "no solution"

    def capacity(self, control: str, battery: GridBattery | None) -> tuple[int | None, str | None]:
        """The last step before a limit is broken, and that limit. None where it is broken with no PV at all.

        Steps are tried on the hardest days, and the answer is then confirmed on the whole year.
        """
        limit, pct = None, 0
        while pct < MOST_PCT:
            net_kw = self.demand_kw - self.pv_kw(pct + STEP_PCT).sum() * self.setting.pv
            if limit := self.limit(
                self.solve(pct + STEP_PCT, control, battery, hardest_days(net_kw, _HARD_DAYS)).solved
            ):
                break
            pct += STEP_PCT
        while pct >= 0 and (broken := self.limit(self.whole_year(pct, control, battery).solved)):
            limit, pct = broken, pct - STEP_PCT
        return (pct if pct >= 0 else None), limit


def hardest_days(net_kw: Floats, count: int) -> list[int]:
    """The `count` days with the highest demand in a year of intervals, and as many with the lowest."""
    by_day = net_kw.reshape(DAYS, -1)
    return sorted({*np.argsort(-by_day.max(axis=1))[:count], *np.argsort(by_day.min(axis=1))[:count]})


def intervals_of(days: Any, intervals_a_year: int) -> Any:
    return np.arange(intervals_a_year).reshape(DAYS, -1)[days].ravel()
