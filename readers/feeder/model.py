"""A feeder held by an OpenDSS engine of its own.

A model is checked for mistakes that the engine solves without complaint, and that would give a false verdict.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from peerwatt.core.errors import InputError, listed
from peerwatt.readers.feeder.opendss import load_opendss
from peerwatt.readers.feeder.script import PROTECTION, cause_of, run_script
from peerwatt.readers.feeder.street import street_commands

FeederFile = str | os.PathLike[str] | None
# Constant power at any voltage at which there is a solution. With 1 kW and 1 kvar, a shape holds the power itself.
CONSTANT_POWER = "model=1 kw=1 kvar=1 vminpu=0.1 vlowpu=0.05 vmaxpu=3"
KVAR_PER_KW_AT_95 = float(np.tan(np.arccos(0.95)))  # at that power factor
_ROOT_3 = 3**0.5
# With no load, regulators and capacitors can lift a long feeder by a third. A base taken to neutral is out by root 3.
_POSSIBLE_PU, _USUAL_PU = (0.7, 1.45), (0.9, 1.1)
_KV_RATIO = 1.25


class Load(NamedTuple):
    name: str
    connection: str  # the bus with its nodes, such as 822.1
    phases: int
    kv: float
    delta: bool
    kw: float
    kvar: float

    @property
    def bus(self) -> str:
        return bus_of(self.connection)

    @property
    def phase_numbers(self) -> list[int]:
        nodes = self.connection.split(".")[1:] or "123"[: self.phases]
        return [int(node) for node in nodes if node in ("1", "2", "3")]


class Drawing(NamedTuple):
    """What a figure needs of a feeder, once its engine has gone."""

    tree: "nx.DiGraph[str]"  # of buses, away from the source
    source: str
    coordinates: dict[str, tuple[float, float]]


def bus_of(connection: str) -> str:
    return connection.partition(".")[0].casefold()


def node_in_words(node: str) -> str:
    bus, _, phase = node.partition(".")
    return f"bus {bus}, phase {'ABC'[int(phase) - 1]}"


def power_delivery_elements(dss: Any) -> Iterator[Any]:
    """Each line, transformer and the like, as the engine's active element."""
    more = dss.PDElements.First()
    while more:
        yield dss.CktElement
        more = dss.PDElements.Next()


class Feeder:
    """The model in `file`, or the built-in street."""

    def __init__(self, file: FeederFile = None) -> None:
        self.notes: list[str] = []
        self.name = "the built-in street" if file is None else Path(file).name
        engine = load_opendss()
        for allow in ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms"):
            getattr(engine.Basic, allow)(False)
        self.dss: Any = engine.NewContext()
        self._scratch = tempfile.TemporaryDirectory(prefix="peerwatt-")  # for whatever the engine still writes
        self.dss.Basic.DataPath(self._scratch.name)
        try:
            self._build(file)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "Feeder":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.dss.Basic.ClearAll()
        self._scratch.cleanup()

    def command(self, *commands: str) -> None:
        for command in commands:
            self.dss.Text.Command(command)

    def _build(self, file: FeederFile) -> None:
        dss = self.dss
        own_bases = True
        if file is None:
            self.command(*street_commands())
        else:
            own_bases = run_script(dss, Path(file), Path(self._scratch.name), self.notes)
        if not dss.Basic.NumCircuits():
            raise InputError(f"{file}: defines no circuit; give the model's master file, which has New Circuit")
        self._disable_protection()
        self._follow_daily_shapes()
        self._start = self._state()
        try:
            self.command("set maxiterations=200 maxcontroliter=50", "makebuslist", "buildy")
        except dss.DSSException as error:
            raise InputError(f"{file}: OpenDSS says: {cause_of(error)}; correct it") from None
        dss.Vsources.First()
        self.source = bus_of(dss.CktElement.BusNames()[0])
        self.tree = self._tree()
        loads = [self._load() for _ in dss.Loads]
        self.loads = [load for load in loads if load.bus in self.tree]
        if cut_off := [load.name for load in loads if load.bus not in self.tree]:
            self.command(*(f"disable load.{name}" for name in cut_off))
            self.notes.append(f"{self.name}: left out loads with no path to the source: {listed(cut_off, 3)}")
        if not self.loads or len(self.tree) < 2:
            raise InputError(f"{file}: has no loads fed through a line or transformer; add a Load where homes connect")
        if file is not None:
            self._find_coordinates(Path(file))
        self.base_kv, self.phases, coordinates = {}, {}, {}
        live = _live_nodes(dss)
        for bus in self.tree:
            dss.Circuit.SetActiveBus(bus)
            self.base_kv[bus] = dss.Bus.kVBase()
            self.phases[bus] = [phase for phase in (1, 2, 3) if f"{bus}.{phase}" in live]
            if dss.Bus.Coorddefined():
                coordinates[bus] = dss.Bus.X(), dss.Bus.Y()
        if without := [bus for bus, kv in self.base_kv.items() if not kv and self.phases[bus]]:
            cure = "end the model with Set VoltageBases=[...] and CalcVoltageBases"
            raise InputError(f"{file}: has no base voltage for bus {listed(without, 3)}; {cure}")
        _check_model(self, file, own_bases=own_bases)
        self.drawing = Drawing(self.tree, self.source, coordinates)

    def _of_kinds(self, *kinds: str) -> list[str]:
        return [name for name in self.dss.Circuit.AllElementNames() if bus_of(name) in kinds]

    def _ask(self, command: str) -> str:
        self.command(command)
        return self.dss.Text.Result()

    def _disable_protection(self) -> None:
        """Switch off recorders, and protection, which would leave the feeder dead for the rest of a year."""
        protection = self._of_kinds(*PROTECTION)
        self.command(*(f"disable {name}" for name in protection + self._of_kinds("monitor", "energymeter")))
        if protection:
            self.notes.append(f"{self.name}: its protection never trips here: {listed(protection, 3)}")
        if own := self._of_kinds("generator", "pvsystem", "storage"):
            self.notes.append(f"{self.name}: its own plant runs as the model says: {listed(own, 3)}")

    def _follow_daily_shapes(self) -> None:
        """Through a year, the engine runs plant that has only a daily shape flat out."""
        for name in self._of_kinds("generator", "pvsystem", "storage", "storagecontroller", "indmach012"):
            for prefix in ("", "t") if bus_of(name) == "pvsystem" else ("",):  # t is for temperature
                if (daily := self._ask(f"? {name}.{prefix}daily")) and not self._ask(f"? {name}.{prefix}yearly"):
                    self.command(f"edit {name} {prefix}yearly={daily}")

    def _state(self) -> list[str]:
        """Commands that put back what solving changes: batteries' charge, and switched capacitors."""
        commands = []
        for name in self._of_kinds("storage"):
            keys = ("kwhstored", "%charge", "%discharge", "state")
            settings = [f"{key}={self._ask(f'? {name}.{key}')}" for key in keys]
            commands.append(f"edit {name} {' '.join(settings)}")
        for name in self._of_kinds("capacitor") if self.dss.CapControls.Count() else ():
            commands.append(f"edit {name} states={self._ask(f'? {name}.states')}")
            self.dss.Circuit.SetActiveElement(name)
            commands.append(f"{'open' if self.dss.CktElement.IsOpen(1, 0) else 'close'} {name} 1")
        return commands

    def restart(self) -> None:
        """Put the model's own plant back as its script left it, so that no case inherits from the one before."""
        self.command(*self._start)

    def _load(self) -> Load:
        loads = self.dss.Loads
        element = self.dss.CktElement
        scale = self.dss.Solution.LoadMult()
        where = element.BusNames()[0], loads.Phases(), loads.kV(), bool(loads.IsDelta())
        return Load(loads.Name(), *where, loads.kW() * scale, loads.kvar() * scale)

    def _tree(self) -> "nx.DiGraph[str]":
        graph = nx.Graph()
        graph.add_node(self.source)
        for element in power_delivery_elements(self.dss):
            first, *others = map(bus_of, element.BusNames())
            phases = range(1, element.NumPhases() + 1)
            if not any(all(element.IsOpen(end, phase) for phase in phases) for end in range(1, len(others) + 2)):
                graph.add_edges_from((first, other) for other in others if other != first)
        return nx.bfs_tree(graph, self.source)

    def _find_coordinates(self, file: Path) -> None:
        """Published models often leave their coordinates to a second script."""
        for bus in self.tree:
            self.dss.Circuit.SetActiveBus(bus)
            if self.dss.Bus.Coorddefined():
                return
        beside = [each for each in file.absolute().parent.iterdir() if re.search("bus_?(xy|coord)", each.name.lower())]
        if len(beside) == 1:
            try:
                self.command(f'buscoords "{beside[0]}"')
                self.notes.append(f"{self.name}: is drawn with the coordinates in {beside[0].name}")
            except self.dss.DSSException:
                self.notes.append(f"{beside[0].name}: could not be read as coordinates")

    def three_phase_buses(self) -> list[str]:
        """Those with three phases and some load at or beyond them, nearest the source first."""
        feeding = {load.bus for load in self.loads}
        for bus in reversed(list(self.tree)):
            if bus in feeding:
                feeding.update(self.tree.predecessors(bus))
        return [bus for bus in self.tree if bus in feeding and len(self.phases[bus]) == 3]

    def head_bus(self) -> str:
        """The first three-phase bus at a voltage at which loads connect."""
        levels = {round(self.base_kv[load.bus], 3) for load in self.loads}
        buses = self.three_phase_buses() or [self.source]
        return next((bus for bus in buses if round(self.base_kv[bus], 3) in levels), buses[-1])

    def at_bus(self, name: str, bus: str) -> Load:
        """A connection to every phase of a bus."""
        phases = self.phases[bus]
        kv = self.base_kv[bus] * (np.sqrt(3) if len(phases) > 1 else 1)
        return Load(name, ".".join([bus, *map(str, phases)]), len(phases), kv, False, 0.0, 0.0)

    def add(self, load: Load) -> None:
        """Add a point of constant power, or move one."""
        verb = "edit" if load.name in self.dss.Loads.AllNames() else "new"
        where = f"phases={load.phases} bus1={load.connection} kv={load.kv} conn={'delta' if load.delta else 'wye'}"
        self.command(f"{verb} load.{load.name} {where} {CONSTANT_POWER}")


def _live_nodes(dss: Any) -> set[str]:
    """The nodes, such as 822.1, that closed conductors join to a source."""
    graph, element = nx.Graph(), dss.CktElement

    def ends() -> list[list[str | None]]:
        count, order = element.NumConductors(), element.NodeOrder()
        return [
            [
                f"{name.partition('.')[0].casefold()}.{node}" if node and not element.IsOpen(end + 1, i + 1) else None
                for i, node in enumerate(order[end * count : (end + 1) * count])
            ]
            for end, name in enumerate(element.BusNames())
        ]

    graph.add_node("source")
    for _ in dss.Vsources:
        nx.add_star(graph, ["source", *filter(None, ends()[0])])
    for _ in power_delivery_elements(dss):
        if element.Name().casefold().startswith(("transformer.", "autotrans.")):
            nx.add_path(graph, [node for end in ends() for node in end if node])
        else:
            for conductor in zip(*ends(), strict=True):
                nx.add_path(graph, list(filter(None, conductor)))
    return nx.node_connected_component(graph, "source")


def _check_model(feeder: Feeder, file: object, *, own_bases: bool) -> None:
    """Refuse a load on a dead phase, a voltage base that is not the bus's voltage, and a load rated for another."""
    _check_basis(feeder, file)
    if dead := [load for load in feeder.loads if {*load.phase_numbers} - {*feeder.phases[load.bus]}]:
        raise InputError(
            f"{file}: {_named(dead)} at {dead[0].connection} is on a phase with no path to the source; "
            "check the phases of the lines before it, and any that are open"
        )
    _check_bases(feeder, file, own_bases)
    misfits = [
        load
        for load in feeder.loads
        if not any(1 / _KV_RATIO < load.kv / kv < _KV_RATIO for kv in _fitting_kv(load, feeder.base_kv[load.bus]))
    ]
    if misfits:
        load = misfits[0]
        unset = ", which OpenDSS takes when kv is left out" * (load.kv == 12.47)
        raise InputError(
            f"{file}: {_named(misfits)} has kv={load.kv:g}{unset}, but its connection has "
            f"{_fitting_kv(load, feeder.base_kv[load.bus])[0]:.3g} kV; give each load the kv of its bus"
        )


def _named(loads: list[Load]) -> str:
    return f"load {loads[0].name}" + f" (like {len(loads) - 1:,} more)" * (len(loads) > 1)


def _fitting_kv(load: Load, to_neutral_kv: float) -> list[float]:
    if load.phases > 1 or len(load.phase_numbers) > 1:
        return [_ROOT_3 * to_neutral_kv, 2 * to_neutral_kv]  # the second is across a split phase
    # Published models write a delta load with one node at either voltage.
    return [to_neutral_kv, *[_ROOT_3 * to_neutral_kv] * load.delta]


def _check_basis(feeder: Feeder, file: object) -> None:
    """Refuse a model of one phase that stands for three, and a source that is dead at the frequency solved."""
    if feeder.dss.Settings.CktModel():
        cure = "homes connect to single phases, so give a model of all three and leave out Set CktModel"
        raise InputError("is a positive-sequence model", place=file, hint=cure)
    solved_hz = feeder.dss.Solution.Frequency()
    for source in feeder.dss.Vsources:
        if source.Frequency() != solved_hz:
            raise InputError(
                f"is solved at {solved_hz:g} Hz, but its source runs at {source.Frequency():g} Hz",
                place=file,
                hint="give the frequency once, as Set DefaultBaseFrequency before New Circuit",
            )


def _check_bases(feeder: Feeder, file: object, own_bases: bool) -> None:
    dss = feeder.dss
    scale = dss.Solution.LoadMult()
    try:
        dss.Solution.LoadMult(0)
        dss.Solution.SolveNoControl()
    except dss.DSSException as error:
        raise InputError(f"{file}: cannot be solved even with no load: {cause_of(error)}; correct it") from None
    by_node = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    dss.Solution.LoadMult(scale)
    pu = {bus: max(by_node[f"{bus}.{phase}"] for phase in phases) for bus, phases in feeder.phases.items() if phases}
    if not np.isfinite(list(pu.values())).all():
        raise InputError(f"{file}: cannot be solved even with no load; check its impedances and its earthing")

    def outside(limits: tuple[float, float]) -> list[str]:
        return [bus for bus, found in pu.items() if not limits[0] <= found <= limits[1]]

    dss.Vsources.First()
    source_pu = dss.Vsources.PU()
    if not own_bases and (guessed := outside((0.99 * source_pu, 1.01 * source_pu))):
        raise InputError(
            f"gives no voltage bases, and OpenDSS's own {_ROOT_3 * feeder.base_kv[guessed[0]]:.3g} kV "
            f"does not fit bus {guessed[0]}",
            place=file,
            hint="put each nominal voltage between phases in Set VoltageBases=[...], before CalcVoltageBases",
        )
    if wrong := outside(_POSSIBLE_PU):
        base_kv = _ROOT_3 * feeder.base_kv[wrong[0]]
        raise InputError(
            f"{file}: with no load, bus {wrong[0]} is at {pu[wrong[0]]:.3g} per unit of its base, {base_kv:.3g} kV; "
            f"put its voltage between phases, about {base_kv * pu[wrong[0]]:.3g} kV, in Set VoltageBases=[...]"
        )
    if (odd := outside(_USUAL_PU)) and not (dss.RegControls.Count() or dss.Capacitors.Count()):
        feeder.notes.append(
            f"{feeder.name}: even with no load, bus {listed(odd, 3)} is at {pu[odd[0]]:.2f} per unit; "
            "check the voltage bases and the taps"
        )
