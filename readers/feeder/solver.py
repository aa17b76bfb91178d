"""Stepping the engine through a series of intervals.

The engine reads powers straight from our arrays, and each step copies out only its node voltages. The loop calls the
engine's C interface, since the checks of its Python wrapper would cost as much as a small feeder's solution.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError
from peerwatt.readers.feeder.admittances import Admittances
from peerwatt.readers.feeder.model import Feeder, Load
from peerwatt.readers.feeder.script import cause_of
from peerwatt.readers.feeder.sparse import Phasors

Band = tuple[float, float]
# Given an interval, its try and the voltages, a control may change that interval's kvar. It says whether it did.
Control = Callable[[int, int, Floats], bool]
_MOST_TRIES = 40
_VALUES_AT_ONCE = 20_000  # which stay in the cache
_DEAD_PU = 0.05


def checked_band(band: Band) -> Band:
    if len(band) != 2 or not 0 < band[0] < 1 < band[1] < 2:
        found = " ".join(map(str, band))
        raise InputError(f"the voltage band is {found}; give a lower and an upper limit per unit, such as 0.94 1.10")
    return float(band[0]), float(band[1])


@dataclass
class Solution:
    """What a series of power flows found. An interval that did not converge is NaN, and counts towards nothing.

    `steps` has a row for each interval, and `nodes` the lowest and highest voltage of each phase of each bus.
    """

    steps: pd.DataFrame  # min_pu, max_pu, head_kw, loss_kw, line_pct, transformer_pct
    nodes: pd.DataFrame  # min_pu, max_pu
    tap_operations: dict[str, int]
    interval_hours: float

    @property
    def converged(self) -> NDArray[np.bool_]:
        return self.steps.head_kw.notna().to_numpy()

    def kwh(self, kw: "Floats | pd.Series") -> float:
        return float(np.asarray(kw)[self.converged].sum() * self.interval_hours)

    hours = kwh  # for which something holds: the same sum, of ones and zeros

    def outside(self, band: Band) -> pd.Series:
        return (self.steps.min_pu < band[0]) | (self.steps.max_pu > band[1])

    def figures(self, band: Band) -> dict[str, Any]:
        steps, any_solved = self.steps, self.converged.any()
        return {
            "min_voltage_pu": steps.min_pu.min(),
            "max_voltage_pu": steps.max_pu.max(),
            "min_voltage_node": self.nodes.min_pu.idxmin() if any_solved else None,
            "max_voltage_node": self.nodes.max_pu.idxmax() if any_solved else None,
            "undervoltage_hours": self.hours(steps.min_pu < band[0]),
            "overvoltage_hours": self.hours(steps.max_pu > band[1]),
            "max_transformer_loading_pct": steps.transformer_pct.max(),
            "max_line_loading_pct": steps.line_pct.max(),
            "overload_hours": self.hours((steps.transformer_pct > 100) | (steps.line_pct > 100)),
            "head_kwh": self.kwh(steps.head_kw),
            "losses_kwh": self.kwh(steps.loss_kw),
            "peak_kw": steps.head_kw.max(),
            "reverse_kwh": self.kwh((-steps.head_kw).clip(lower=0)),
            "reverse_hours": self.hours(steps.head_kw < 0),
            "peak_reverse_kw": (0 - steps.head_kw).clip(lower=0).max(),
            "tap_operations": sum(self.tap_operations.values()),
            "unconverged_intervals": int((~self.converged).sum()),
        }


class Summing:
    """Turns the voltages of some intervals at a time into a `Solution` of `count` intervals."""

    _COLUMNS = ("min_pu", "max_pu", "head_kw", "loss_kw", "line_pct", "transformer_pct")

    def __init__(self, admittances: Admittances, live: NDArray[np.bool_], count: int) -> None:
        self._admittances = admittances
        self._live = live
        self._steps = np.full((count, len(self._COLUMNS)), np.nan)
        self._lowest, self._highest = np.full((2, live.sum()), np.nan)
        self._taps = [np.zeros((0, len(admittances.regulators)), np.int64)]

    def add(self, rows: list[int] | slice, volts: Phasors, head_kw: Any, taps: NDArray[np.int64]) -> None:
        """`volts` is nodes by intervals, and `taps` intervals by regulators."""
        admittances = self._admittances
        pu = admittances.per_unit(volts)
        pu = pu if self._live.all() else pu[self._live]
        loss_kw, transformer_pct = admittances.losses_and_transformers(volts, taps)
        found = pu.min(axis=0), pu.max(axis=0), head_kw, loss_kw, admittances.line_pct(volts), transformer_pct
        self._steps[rows] = np.column_stack(found)
        self._lowest = np.fmin(self._lowest, pu.min(axis=1))
        self._highest = np.fmax(self._highest, pu.max(axis=1))
        self._taps.append(taps)

    def solution(self, interval_hours: float) -> Solution:
        moves = np.abs(np.diff(np.vstack(self._taps), axis=0)).sum(axis=0)
        operations = dict(zip(self._admittances.regulators, map(int, moves), strict=True))
        names = np.array(self._admittances.nodes)[self._live]
        nodes = pd.DataFrame({"min_pu": self._lowest, "max_pu": self._highest}, index=names)
        return Solution(pd.DataFrame(self._steps, columns=list(self._COLUMNS)), nodes, operations, interval_hours)


class Solver:
    """Drives `points`, which are loads of the feeder, by multiples of their own kW and kvar."""

    def __init__(self, feeder: Feeder, points: Sequence[Load], *, loads_move: bool = False) -> None:
        self.feeder, self.points, dss = feeder, list(points), feeder.dss
        for i, point in enumerate(self.points):
            feeder.command(f"new loadshape.peerwatt{i} npts=1 mult=[0] qmult=[0]")
            feeder.command(f"edit load.{point.name} status=variable yearly=peerwatt{i}")
        self._control_mode = dss.Solution.ControlMode()
        try:
            feeder.command("set loadmult=1 mode=yearly number=1 controlmode=off", "solve")
        except dss.DSSException as error:
            raise InputError(
                f"{feeder.name}: cannot be solved even with no load: {cause_of(error)}; correct it"
            ) from None
        self.admittances = Admittances(feeder, loads_move=loads_move)
        self._first_taps = [(each.Name(), each.TapNumber()) for each in dss.RegControls]
        self._api = api = dss._api_util  # noqa: SLF001 (OpenDSSDirect has no public way to its C interface)
        self._lib, self._ffi, self._context = api.lib_unpatched, api.ffi, api.ctx
        self._pointer = self._ffi.new("double**")
        self.live = self._per_unit() > _DEAD_PU  # not behind an open switch

    def _copy_voltages(self, into: Any) -> None:
        """The engine may move its array whenever a tap changes, so its address is asked for each time."""
        self._lib.ctx_YMatrix_getVpointer(self._context, self._pointer)
        self._ffi.memmove(into, self._pointer[0], 16 * self.admittances.size)

    def _per_unit(self) -> Floats:
        volts = np.empty(self.admittances.size, dtype=complex)
        self._copy_voltages(volts)
        return self.admittances.per_unit(volts)

    def load(self, kw: Floats, kvar: Floats, interval_hours: float) -> None:
        """Hand over arrays of intervals by points, and go back to the start."""
        dss, ffi = self.feeder.dss, self._ffi
        self._held = [np.ascontiguousarray(array, dtype=float) for array in (kw, kvar)]  # for as long as it reads them
        for i in range(len(self.points)):
            dss.LoadShape.Name(f"peerwatt{i}")
            dss.LoadShape.HrInterval(interval_hours)
            p, q = (ffi.cast("double*", array.ctypes.data) + i for array in self._held)
            self._lib.ctx_LoadShapes_Set_Points(self._context, len(kw), ffi.NULL, p, q, True, False, len(self.points))
        self.feeder.restart()
        for name, tap in self._first_taps:
            dss.RegControls.Name(name)
            dss.RegControls.TapNumber(tap)
        mode = "off" if self._control_mode < 0 else "static"  # controls settle within an interval
        self.feeder.command(f"set stepsize={interval_hours * 3600} hour=0 sec=0 number=1 controlmode={mode}")
        dss.YMatrix.SolutionInitialized(False)

    def solve(self, kw: Floats, kvar: Floats, interval_hours: float, control: Control | None = None) -> Solution:
        """One power flow for each row. A `control` changes `kvar` in place."""
        self.load(kw, kvar, interval_hours)
        lib = self._lib
        context = self._context
        admittances = self.admittances
        count = len(kw)
        step, again, converged = lib.ctx_Solution_Solve, lib.ctx_Solution_SolveSnap, lib.ctx_Solution_Get_Converged
        rounds = lib.ctx_Solution_Get_ControlIterations
        error = lib.ctx_Error_Get_NumberPtr(context)
        read_taps, head_kw = self._tap_reader(), self._head_reader()
        volts = np.empty((max(_VALUES_AT_ONCE // admittances.size, 12), admittances.size), dtype=complex)
        rows = [self._ffi.from_buffer(row) for row in volts]
        summing = Summing(admittances, self.live, count)
        taps: list[int] = []
        stale = True

        for first in range(0, count, len(volts)):
            good: list[int] = []
            heads, chunk_taps = [], []
            for now in range(first, min(first + len(volts), count)):
                step(context)
                ok = converged(context) and not error[0]
                stale = stale or rounds(context) > 1
                tries = 0
                while control and ok and control(now, tries, self._per_unit()):
                    again(context)
                    tries += 1
                    ok = converged(context) and not error[0] and tries < _MOST_TRIES
                    stale = stale or rounds(context) > 1
                if not ok:
                    self._recover(now, interval_hours, taps)
                    error[0], stale = 0, True
                    continue
                if stale:
                    taps, stale = read_taps(), False
                self._copy_voltages(rows[len(good)])
                good.append(now)
                heads.append(head_kw())
                chunk_taps.append(taps)
            if good:
                summing.add(good, volts[: len(good)].T.copy(), heads, np.array(chunk_taps, dtype=np.int64))
        return summing.solution(interval_hours)

    def probe(self, kw: Floats, kvar: Floats) -> tuple[Floats, list[Floats]]:
        """Each row as a snapshot, with every control at rest: rows by live nodes per unit, and `loadings_pct`.

        A row with no solution is NaN.
        """
        volts = self.snapshots(kw, kvar).T.copy()
        return self.admittances.per_unit(volts)[self.live].T, self.admittances.loadings_pct(volts)

    def snapshots(self, kw: Floats, kvar: Floats) -> Phasors:
        """The voltages of those, as rows by nodes."""
        instant_hours = 1 / 3600  # so that the model's own plant stays as it is at midnight
        self.load(kw, kvar, instant_hours)
        self.feeder.command("set controlmode=off tolerance=1e-8")
        error = self._lib.ctx_Error_Get_NumberPtr(self._context)
        volts = np.full((len(kw), self.admittances.size), np.nan, dtype=complex)
        for now, row in enumerate(volts):
            self._lib.ctx_Solution_Solve(self._context)
            if self._lib.ctx_Solution_Get_Converged(self._context) and not error[0]:
                self._copy_voltages(self._ffi.from_buffer(row))
            else:
                self._recover(now, instant_hours, [tap for _, tap in self._first_taps])
                error[0] = 0
        return volts

    def _head_reader(self) -> Callable[[], float]:
        """The power from the sources, as the engine reckons it."""
        ask, context = self._lib.ctx_Circuit_Get_TotalPower_GR, self._context
        answer = self._api.gr_float64_pointers[0]

        def read() -> float:
            ask(context)
            return -answer[0][0]

        return read

    def _tap_reader(self) -> Callable[[], list[int]]:
        lib, context, controls = self._lib, self._context, self.feeder.dss.RegControls
        index = {control.Transformer().casefold(): control.Idx() for control in controls}
        indices = [index[name] for name in self.admittances.regulators]
        note = self.admittances.note_tap
        choose, ask = lib.ctx_RegControls_Set_idx, lib.ctx_RegControls_Get_TapNumber

        def read() -> list[int]:
            taps = []
            for regulator, i in enumerate(indices):
                choose(context, i)
                taps.append(ask(context))
                note(regulator, taps[-1])
            return taps

        return read

    def _recover(self, now: int, interval_hours: float, taps: list[int]) -> None:
        """Start the next interval afresh, so that one failure does not spoil those after it."""
        dss = self.feeder.dss
        self._lib.ctx_Error_Get_Number(self._context)
        self.feeder.command("set number=1")  # any command lifts the engine's refusal to go on
        dss.Solution.DblHour((now + 1) * interval_hours)
        dss.CtrlQueue.ClearQueue()
        last_good = dict(zip(self.admittances.regulators, taps, strict=False))
        for control in dss.RegControls:
            control.TapNumber(last_good.get(control.Transformer().casefold(), 0))
        dss.YMatrix.SolutionInitialized(False)
