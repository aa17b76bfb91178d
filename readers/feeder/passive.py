"""The power flow of a feeder that has only wires, transformers and our loads, for all intervals at once.

Nothing in such a feeder depends on the interval before, and its voltages are linear in the loads' currents. So the
engine gives its admittances once, and each round of its own iteration is then one product of matrices.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

from peerwatt.core.compiled import Floats, compiled, higher
from peerwatt.readers.feeder.admittances import Phasors, assembled, own_admittance
from peerwatt.readers.feeder.model import Feeder, Load, power_delivery_elements
from peerwatt.readers.feeder.solver import Control, Solution, Solver, Summing

_PASSIVE = {"line", "transformer", "autotrans", "capacitor", "reactor", "load", "vsource"}
_IDLE = {"energymeter", "monitor", "fuse", "relay", "recloser"}
_TOLERANCE_PU = 1e-5  # a tenth of the engine's
_MOST_ROUNDS = 12  # a feeder that needs more is near collapse, which is left to the engine
_MOST_COILS = 600  # beyond which the engine's sparse solution is quicker
_VALUES_AT_ONCE = 25_000
_Singles = NDArray[np.complex64]


class PassiveSolver(Solver):
    """Like `Solver`, to which it leaves any other feeder. Each point must draw constant power, 1 kW for a 1."""

    def __init__(self, feeder: Feeder, points: Sequence[Load]) -> None:
        super().__init__(feeder, points)
        self.is_passive = _is_passive(feeder, self.points) and self._read_network()

    def _read_network(self) -> bool:
        """Returns whether what was read gives the engine's own voltages for a trial load."""
        dss, size = self.feeder.dss, self.admittances.size
        nothing, trial = np.zeros((1, len(self.points))), np.full((1, len(self.points)), 0.5)
        self._no_load_volts, expected = self.snapshots(np.vstack([nothing, trial]), np.vstack([nothing, trial / 2]))
        self.feeder.command("set tolerance=1e-4")
        network = assembled([own_admittance(dss) for _ in power_delivery_elements(dss)], (size, size))
        sources = assembled([own_admittance(dss) for _ in dss.Vsources], (size, size))
        self._source_nodes = np.setdiff1d(sources.nonzero()[0], [0])
        self._into_network = network[self._source_nodes]
        self._point, self._share, ends = _coils(self.feeder, self.points)
        coils = np.zeros((size, len(self._point)))
        np.add.at(coils, (ends, np.arange(len(self._point))), [[1], [-1]])
        self._ohms = np.zeros(coils.shape, dtype=complex)  # nodes by coils; node 0 is the earth
        try:
            self._ohms[1:] = scipy.sparse.linalg.splu((network + sources)[1:, 1:].tocsc()).solve(coils[1:] + 0j)
        except RuntimeError:  # a part of it has no path to earth
            return False
        self._coil_volts = self._no_load_volts @ coils
        self._coil_pu = (coils.T @ self._ohms / self._coil_volts[:, None]).astype(np.complex64)
        found = self._volts(trial, trial / 2)
        return found is not None and bool(np.allclose(found[:, 0], expected, rtol=1e-5, atol=0.01))

    def solve(self, kw: Floats, kvar: Floats, interval_hours: float, control: Control | None = None) -> Solution:
        if not self.is_passive or control:
            return super().solve(kw, kvar, interval_hours, control)
        summing = Summing(self.admittances, self.live, len(kw))
        at_once = max(_VALUES_AT_ONCE // self.admittances.size, 100)
        for first in range(0, len(kw), at_once):
            rows = slice(first, first + at_once)
            if (volts := self._volts(kw[rows], kvar[rows])) is None:
                return super().solve(kw, kvar, interval_hours)
            head_kw = (volts[self._source_nodes] * (self._into_network @ volts).conj()).real.sum(axis=0) / 1000
            summing.add(rows, volts, head_kw, np.zeros((len(head_kw), 0), np.int64))
        return summing.solution(interval_hours)

    def _volts(self, kw: Floats, kvar: Floats) -> Phasors | None:
        """Nodes by intervals; None if they do not settle. Seven digits are enough while the currents are sought."""
        no_load_amps = np.empty((len(self._point), len(kw)), dtype=np.complex64)
        _at_no_load(kw, kvar, self._point, 1000 * self._share / self._coil_volts.conj(), no_load_amps)
        amps, drop_pu = no_load_amps.copy(), np.zeros_like(no_load_amps)
        for _ in range(_MOST_ROUNDS):
            before_pu, drop_pu = drop_pu, self._coil_pu @ amps
            if _draw(*map(_parts, (no_load_amps, before_pu, drop_pu, amps))) < _TOLERANCE_PU**2:
                volts = self._no_load_volts[:, None] - self._ohms @ amps
                return volts if np.isfinite(volts.sum()) else None
        return None


def _parts(values: _Singles) -> Any:
    return values.view(np.float32).ravel()


@compiled
def _at_no_load(kw: Floats, kvar: Floats, point: NDArray[np.intp], amps_per_kva: Phasors, amps: _Singles) -> None:
    for coil in range(len(point)):
        for t in range(len(kw)):
            amps[coil, t] = complex(kw[t, point[coil]], -kvar[t, point[coil]]) * amps_per_kva[coil]


@compiled
def _draw(no_load_amps: Floats, before_pu: Floats, drop_pu: Floats, amps: Floats) -> float:
    """The currents that keep the power as it is at these voltages. Returns the square of their largest change.

    Real and imaginary parts take turns in each array.
    """
    moved = 0.0
    for pair in range(len(amps) // 2):
        re, im = 2 * pair, 2 * pair + 1
        volts_re, volts_im = np.float32(1) - drop_pu[re], -drop_pu[im]
        scale = np.float32(1) / (volts_re * volts_re + volts_im * volts_im)
        amps[re] = (no_load_amps[re] * volts_re - no_load_amps[im] * volts_im) * scale
        amps[im] = (no_load_amps[re] * volts_im + no_load_amps[im] * volts_re) * scale
        moved = higher(moved, (drop_pu[re] - before_pu[re]) ** 2 + (drop_pu[im] - before_pu[im]) ** 2)
    return moved


def _is_passive(feeder: Feeder, points: Sequence[Load]) -> bool:
    dss = feeder.dss
    kinds = {name.partition(".")[0].casefold() for name in dss.Circuit.AllElementNames()}
    shapes = [dss.Properties.Value(shape) for _ in dss.Vsources for shape in ("yearly", "daily")]
    has_other_loads = sum(1 for _ in dss.Loads) != len(points)
    is_small = sum(point.phases for point in points) <= _MOST_COILS
    return kinds <= _PASSIVE | _IDLE and is_small and not any(shapes) and not has_other_loads


def _coils(feeder: Feeder, points: Sequence[Load]) -> tuple[NDArray[np.intp], Floats, NDArray[np.intp]]:
    """For each phase of each point: that point, its share of the point's power, and the two nodes that it joins."""
    rows = []
    for place, point in enumerate(points):
        feeder.dss.Circuit.SetActiveElement(f"load.{point.name}")
        nodes = feeder.dss.CktElement.NodeRef()
        rows += [
            (place, 1 / point.phases, nodes[phase], nodes[(phase + 1) % len(nodes)] if point.delta else nodes[-1])
            for phase in range(point.phases)
        ]
    places, shares, *ends = map(np.array, zip(*rows, strict=True))
    return places, shares, np.array(ends)
