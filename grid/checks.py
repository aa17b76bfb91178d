"""Mistakes in a model that the engine solves without complaint, and that would give a false verdict."""

from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from peerwatt.core.errors import InputError, listed

if TYPE_CHECKING:
    from peerwatt.grid.feeder import Feeder, Load

_ROOT_3 = 3**0.5
# With no load, regulators and capacitors can lift a long feeder by a third. A base taken to neutral is out by root 3.
_POSSIBLE_PU, _USUAL_PU = (0.7, 1.45), (0.9, 1.1)
_KV_RATIO = 1.25


def live_nodes(dss: Any) -> set[str]:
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
    more = dss.PDElements.First()
    while more:
        if element.Name().casefold().startswith(("transformer.", "autotrans.")):
            nx.add_path(graph, [node for end in ends() for node in end if node])
        else:
            for conductor in zip(*ends(), strict=True):
                nx.add_path(graph, list(filter(None, conductor)))
        more = dss.PDElements.Next()
    return nx.node_connected_component(graph, "source")


def check_model(feeder: "Feeder", file: object, *, own_bases: bool) -> None:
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


def _named(loads: list["Load"]) -> str:
    return f"load {loads[0].name}" + f" (like {len(loads) - 1:,} more)" * (len(loads) > 1)


def _fitting_kv(load: "Load", to_neutral_kv: float) -> list[float]:
    if load.phases > 1 or len(load.phase_numbers) > 1:
        return [_ROOT_3 * to_neutral_kv, 2 * to_neutral_kv]  # the second is across a split phase
    # Published models write a delta load with one node at either voltage.
    return [to_neutral_kv, *[_ROOT_3 * to_neutral_kv] * load.delta]


def _check_basis(feeder: "Feeder", file: object) -> None:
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


def _check_bases(feeder: "Feeder", file: object, own_bases: bool) -> None:
    dss = feeder.dss
    scale = dss.Solution.LoadMult()
    try:
        dss.Solution.LoadMult(0)
        dss.Solution.SolveNoControl()
    except dss.DSSException as error:
        cause = " ".join(str(error.args[-1]).split())
        raise InputError(f"{file}: cannot be solved even with no load: {cause}; correct it") from None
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
