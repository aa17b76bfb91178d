"""Voltages, currents and losses from the engine's node voltages, for many intervals at once.

Asking the engine for each element in each interval would cost several times the solution itself.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from peerwatt.core.compiled import Floats
from peerwatt.readers.feeder.model import Feeder, Load, bus_of, power_delivery_elements
from peerwatt.readers.feeder.sparse import Phasors, entries_of, product

_NEUTRAL = 4


class _Transformer(NamedTuple):
    kind: str  # transformer or autotrans
    name: str
    nodes: NDArray[np.intp]
    conductors: int  # of one winding
    phases: int
    kva: float
    admittance: Phasors
    windings: list[tuple[int, float, bool]]  # those watched by phase: the first conductor, kVA a phase, and if in wye


class Admittances:
    """The admittances of a solved feeder. Voltages come as nodes by intervals; node 0 is the earth."""

    def __init__(self, feeder: Feeder, *, loads_move: bool) -> None:
        self._dss = dss = feeder.dss
        self._number = {name.casefold(): i + 1 for i, name in enumerate(dss.Circuit.YNodeOrder())}
        self.size = len(self._number) + 1
        loaded = {load.bus for load in feeder.loads}
        watched = [
            (bus, phase)
            for bus in feeder.tree
            for phase in feeder.phases[bus]
            if bus != feeder.source or bus in loaded  # the source's voltage is given, not found
        ]
        self.nodes = [f"{bus}.{phase}" for bus, phase in watched]
        self._phase = np.array([self._number[name] for name in self.nodes])
        self._neutral = np.array([self._number.get(f"{bus}.{_NEUTRAL}", 0) for bus, _ in watched])
        self._has_neutral = self._neutral.any()
        self.per_volt = np.zeros(self.size)  # by node; zero where it is not watched
        self.per_volt[self._phase] = [0.001 / feeder.base_kv[bus] for bus, _ in watched]
        self.regulators = list({control.Transformer().casefold(): None for control in dss.RegControls})
        self._at_tap: list[dict[int, Phasors]] = [{} for _ in self.regulators]
        self._read_elements(set() if loads_move else _repeating_lines(feeder))

    def _read_elements(self, unwatched: set[str]) -> None:
        dss = self._dss
        series, currents = [], []
        self.lines: list[str] = []  # one for each conductor
        self.transformers: list[_Transformer] = []
        for element in power_delivery_elements(dss):
            kind, _, name = element.Name().casefold().partition(".")
            nodes, _, admittance = own_admittance(dss)
            if kind in ("transformer", "autotrans"):
                self.transformers.append(self._transformer(kind, name, nodes, admittance))
            elif not dss.PDElements.IsShunt():
                series.append((nodes, nodes, admittance))
                if kind == "line" and name not in unwatched and (amps := element.NormalAmps()) > 0:
                    count = element.NumConductors()
                    currents.append((len(self.lines) + np.arange(count), nodes, admittance[:count] * 100 / amps))
                    self.lines += [name] * count
        # Series elements are reciprocal, so only their conductance takes real power.
        # It is symmetric, so one triangle will do.
        conductance = assembled(series, (self.size, self.size)).real
        self._conductance = scipy.sparse.csr_array(scipy.sparse.tril(conductance) + scipy.sparse.triu(conductance, 1).T)
        self._line_pct = entries_of(assembled(currents, (len(self.lines), self.size)))

    def _transformer(self, kind: str, name: str, nodes: NDArray[np.intp], admittance: Phasors) -> _Transformer:
        dss = self._dss
        phases, conductors = dss.CktElement.NumPhases(), dss.CktElement.NumConductors()

        def of_windings(key: str) -> list[str]:
            dss.Text.Command(f"? {kind}.{name}.{key}")
            return dss.Text.Result().strip("[] ").replace(",", " ").casefold().split()

        kvas = list(map(float, of_windings("kvas")))
        wyes = [way != "delta" for way in of_windings("conns")]
        # A line of a delta winding carries parts of two coils, so a wye winding tells more where there is one.
        windings = [
            (i * conductors, kva / phases, wye)
            for i, (kva, wye) in enumerate(zip(kvas, wyes, strict=True))
            if phases > 1 and (wye or not any(wyes))
        ]
        return _Transformer(kind, name, nodes, conductors, phases, kvas[0], admittance, windings)

    def note_tap(self, regulator: int, tap: int) -> None:
        """Keep a regulator's admittance at the tap on which it has just been solved."""
        if tap not in self._at_tap[regulator]:
            regulated = next(each for each in self.transformers if each.name == self.regulators[regulator])
            self._dss.Circuit.SetActiveElement(f"{regulated.kind}.{regulated.name}")
            self._at_tap[regulator][tap] = own_admittance(self._dss)[-1]

    def per_unit(self, volts: Phasors) -> Floats:
        """Each phase's voltage to neutral."""
        size = np.abs(volts[self._phase] - volts[self._neutral]) if self._has_neutral else np.abs(volts)[self._phase]
        return (size.T * self.per_volt[self._phase]).T

    def sensing(self, points: list[Load]) -> Floats:
        """Points by nodes: the weights that give each point's mean voltage."""
        weights = np.zeros((len(points), len(self.nodes)))
        row = {name: i for i, name in enumerate(self.nodes)}
        for i, point in enumerate(points):
            rows = [row[name] for phase in point.phase_numbers if (name := f"{point.bus}.{phase}") in row]
            weights[i, rows] = 1 / max(len(rows), 1)
        return weights

    def line_pct(self, volts: Phasors) -> Floats:
        """The highest current in any conductor, against its normal rating."""
        if not self.lines:
            return np.full(volts.shape[1], np.nan)
        return self._conductors_pct(volts).max(axis=0)

    def _conductors_pct(self, volts: Phasors) -> Floats:
        return np.abs(product(self._line_pct, len(self.lines), volts))

    def losses_and_transformers(self, volts: Phasors, taps: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """All losses in kW, and the highest kVA on a transformer's phase as a percentage of its rating."""
        parts = volts.view(float)
        loss_w = np.einsum("nt,nt->t", parts, self._conductance @ parts).reshape(-1, 2).sum(axis=1)
        loading = np.empty((len(self.transformers), volts.shape[1]))
        for i, transformer in enumerate(self.transformers):
            own = volts[transformer.nodes]
            if transformer.name in self.regulators:
                regulator = self.regulators.index(transformer.name)
                used, which = np.unique(taps[:, regulator], return_inverse=True)
                admittances = np.array([self._at_tap[regulator][tap] for tap in used])
                amps = np.einsum("tij,jt->it", admittances[which], own)
            else:
                amps = np.einsum("ij,jt->it", transformer.admittance, own)
            loss_w += (own * amps.conj()).real.sum(axis=0)
            loading[i] = _coil_pct(transformer, own, amps).max(axis=0)
        return loss_w / 1000, np.fmax.reduce(loading, initial=np.nan)

    def loadings_pct(self, volts: Phasors) -> list[Floats]:
        """The lines' conductors, and then each transformer's coils, by intervals. No tap may have moved."""
        found = [self._conductors_pct(volts)]
        for transformer in self.transformers:
            own = volts[transformer.nodes]
            found.append(_coil_pct(transformer, own, transformer.admittance @ own))
        return found


def _coil_pct(transformer: _Transformer, volts: Phasors, amps: Phasors) -> Floats:
    """The kVA of the whole, and of each coil that is watched, against their parts of the rating."""
    va = volts * amps.conj()
    if transformer.kind == "autotrans":  # rated by what passes through it, which is more than its coils carry
        return np.abs(va[: transformer.phases]) * transformer.phases / (10 * transformer.kva)
    found = [np.abs(va[: transformer.conductors].sum(axis=0)) / (10 * transformer.kva)]
    for first, kva, wye in transformer.windings:
        coils = slice(first, first + transformer.phases)
        star = volts[coils.stop] if wye else volts[coils].mean(axis=0)
        found.append(np.abs((volts[coils] - star) * amps[coils]) / (10 * kva))
    return np.vstack(found)


def _repeating_lines(feeder: Feeder) -> set[str]:
    """Lines that only carry on the current of one rated no higher. Models drawn from maps are mostly these."""
    dss, element = feeder.dss, feeder.dss.CktElement
    touching: Counter[str] = Counter()
    for name in dss.Circuit.AllElementNames():
        dss.Circuit.SetActiveElement(name)
        touching.update(map(bus_of, element.BusNames()))
    into = {}
    for line in dss.Lines:
        start, end = map(bus_of, element.BusNames())
        if feeder.tree.has_edge(start, end) and not np.any(line.CMatrix()):
            into[end] = line.Name().casefold(), start, element.NormalAmps()
    return {
        name
        for name, start, amps in into.values()
        if touching[start] == 2 and start in into and 0 < into[start][2] <= amps
    }


def own_admittance(dss: Any) -> tuple[Any, Any, Phasors]:
    """That of the engine's active element, after the nodes of its rows and of its columns."""
    nodes = np.array(dss.CktElement.NodeRef(), dtype=np.intp)
    return nodes, nodes, np.array(dss.CktElement.YPrim(), dtype=float).view(complex).reshape(len(nodes), -1).T


def assembled(blocks: list[tuple[Any, Any, Phasors]], shape: tuple[int, int]) -> Any:
    if not blocks:
        return scipy.sparse.csr_array(shape, dtype=complex)
    rows = np.concatenate([np.repeat(rows, len(columns)) for rows, columns, _ in blocks])
    columns = np.concatenate([np.tile(columns, len(rows)) for rows, columns, _ in blocks])
    values = np.concatenate([block.ravel() for _, _, block in blocks])
    return scipy.sparse.csr_array((values, (rows, columns)), shape=shape)
