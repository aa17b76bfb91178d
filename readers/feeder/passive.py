"""The power flow of a feeder that has only wires, transformers and our loads, for many intervals at once.

Nothing in such a feeder depends on the interval before, and its voltages are linear in the loads' currents. So the
engine gives its admittances once, and each round of its own iteration is then one sparse substitution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from peerwatt.core.compiled import Floats, Integers, compiled, higher, inlined
from peerwatt.readers.feeder.admittances import assembled, own_admittance
from peerwatt.readers.feeder.model import Feeder, Load, power_delivery_elements
from peerwatt.readers.feeder.solver import Control, Solution, Solver, Summing
from peerwatt.readers.feeder.sparse import Entries, Factors, Phasors, add_product, factors_of, product

_PASSIVE = {"line", "transformer", "autotrans", "capacitor", "reactor", "load", "vsource"}
_IDLE = {"energymeter", "monitor", "fuse", "relay", "recloser"}
_TOLERANCE_PU = 1e-5  # a tenth of the engine's
_MOST_ROUNDS = 12  # a feeder that needs more is near collapse, which is left to the engine
_VALUES_AT_ONCE = 25_000


class _Coils(NamedTuple):
    """Each phase of each point."""

    point: Integers
    share: Floats  # of the point's power
    start: Integers  # the two nodes that it joins
    end: Integers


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
        self._no_load_amps = network[self._source_nodes] @ self._no_load_volts
        self._source_siemens = sources[self._source_nodes][:, self._source_nodes]
        self._coils = coils = _coils(self.feeder, self.points)
        earth = np.ones((1, 1))  # node 0, which is in no equation but its own
        try:
            self._factors = factors_of(scipy.sparse.block_diag([earth, (network + sources)[1:, 1:]]))
        except RuntimeError:  # a part of it has no path to earth
            return False
        self._factors.scale[0] = 0  # it takes any current
        ends, count = self._factors.place_in[np.append(coils.start, coils.end)], len(coils.point)
        self._from_nodes = Entries(ends, np.tile(np.arange(count), 2), np.repeat([1 + 0j, -1], count))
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
            summing.add(rows, volts, self._head_kw(volts), np.zeros((volts.shape[1], 0), np.int64))
        return summing.solution(interval_hours)

    def _head_kw(self, volts: Phasors) -> Floats:
        """By the drop across the source, which also carries any load on its own bus."""
        at_source = volts[self._source_nodes]
        drop = self._no_load_volts[self._source_nodes, None] - at_source
        amps = self._no_load_amps[:, None] + self._source_siemens @ drop
        return (at_source * amps.conj()).real.sum(axis=0) / 1000

    def _volts(self, kw: Floats, kvar: Floats) -> Phasors | None:
        """Nodes by intervals; None if they do not settle."""
        conjugate_va = np.ascontiguousarray(1000 * (kw - 1j * kvar).T)
        volts = np.repeat(self._no_load_volts[:, None], len(kw), axis=1)
        amps = np.empty((len(self._coils.point), len(kw)), dtype=complex)
        for _ in range(_MOST_ROUNDS):
            _draw(self._coils, conjugate_va, volts, amps)
            drawn = product(self._from_nodes, len(volts), amps)
            add_product(self._factors.substitutions, drawn, drawn)
            if _drop(self._factors, drawn, self._no_load_volts, self.admittances.per_volt, volts) < _TOLERANCE_PU**2:
                return volts if np.isfinite(volts.sum()) else None
        return None


@compiled
def _draw(coils: _Coils, conjugate_va: Phasors, volts: Phasors, amps: Phasors) -> None:
    """The current in each coil that keeps its power as it is at these voltages."""
    for coil in range(len(amps)):
        va, start, end = conjugate_va[coils.point[coil]], volts[coils.start[coil]], volts[coils.end[coil]]
        own, share = amps[coil], coils.share[coil]
        for t in range(len(own)):
            across = start[t] - end[t]
            own[t] = va[t] * across * (share / _squared(across))


@compiled
def _drop(factors: Factors, solved: Phasors, no_load_volts: Phasors, per_volt: Floats, volts: Phasors) -> float:
    """Set the voltages that those currents leave. Returns the square of their largest change, per unit."""
    moved = 0.0
    for node in range(len(volts)):
        own, drop = volts[node], solved[factors.place_out[node]]
        no_load, scale, weight = no_load_volts[node], factors.scale[node], per_volt[node] ** 2
        for t in range(len(own)):
            new = no_load - scale * drop[t]
            moved = higher(moved, _squared(new - own[t]) * weight)
            own[t] = new
    return moved


@inlined
def _squared(phasor: complex) -> float:
    return phasor.real * phasor.real + phasor.imag * phasor.imag


def _is_passive(feeder: Feeder, points: Sequence[Load]) -> bool:
    dss = feeder.dss
    kinds = {name.partition(".")[0].casefold() for name in dss.Circuit.AllElementNames()}
    shapes = [dss.Properties.Value(shape) for _ in dss.Vsources for shape in ("yearly", "daily")]
    has_other_loads = sum(1 for _ in dss.Loads) != len(points)
    return kinds <= _PASSIVE | _IDLE and not any(shapes) and not has_other_loads


def _coils(feeder: Feeder, points: Sequence[Load]) -> _Coils:
    rows = []
    for place, point in enumerate(points):
        feeder.dss.Circuit.SetActiveElement(f"load.{point.name}")
        nodes = feeder.dss.CktElement.NodeRef()
        rows += [
            (place, 1 / point.phases, nodes[phase], nodes[(phase + 1) % len(nodes)] if point.delta else nodes[-1])
            for phase in range(point.phases)
        ]
    return _Coils(*map(np.array, zip(*rows, strict=True)))
