"""A feeder as linear rules, taken from OpenDSS once so that a run can check every interval.

Each voltage and loading is linearised twice: where equal exports by all homes first reach a limit, and where equal
imports do. OpenDSS then solves random patterns of use at the linear limits, and its excess sets a margin.
"""

import itertools
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from peerwatt.core.compiled import Floats, Integers
from peerwatt.core.errors import InputError, Note
from peerwatt.core.provenance import Provenance
from peerwatt.environment.feeder import PLACE_COLUMNS, Limits, PlacedFeeder, Transformers
from peerwatt.environment.keys import STREET
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.feeder.model import KVAR_PER_KW_AT_95, Feeder, bus_of
from peerwatt.readers.feeder.places import given_places, place_homes, room_for, solver_for_homes
from peerwatt.readers.feeder.solver import Band, Solver

_MOST_LOADS = 500  # time and memory grow with the square
_STEP_KW = 0.05
_LEVELS_KW = np.geomspace(0.05, 20, 60)  # of a home
_PATTERNS, _SOLVED_PATTERNS = 1500, 300
_ALIKE = 0.005  # a limit is left out if one that is kept always comes this near to it
_LEAST_MARGIN = 0.015  # of a limit's headroom, beyond the error that was seen
_IMPORT, _EXPORT = 1, -1


class _Tangent(NamedTuple):
    """Voltages per unit, and then loadings as shares of ratings, near one state of the feeder."""

    per_net_kw: Floats  # points by measures
    per_load_kw: Floats
    idle: Floats


def read_feeder(scenario: Scenario, homes: pd.DataFrame, provenance: Provenance) -> PlacedFeeder:
    """The scenario's `feeder.model`. The `homes` get columns of their places, unless they have `feeder_load`."""
    file = None if scenario["feeder.model"] == STREET else scenario["feeder.model"]
    band = scenario["feeder.lowest_pu"], scenario["feeder.highest_pu"]
    with Feeder(file) as feeder:
        if len(feeder.loads) > _MOST_LOADS:
            problem = f"has {len(feeder.loads):,} loads, and feeder.model takes up to {_MOST_LOADS}"
            raise InputError(problem, place=file, hint="give one low-voltage feeder", key="feeder.model")
        if PLACE_COLUMNS["load"] in homes:
            placed = given_places(homes, feeder.loads, scenario["population.table"])
        else:
            placed = place_homes(homes, feeder.loads, scenario["seed"])
            provenance.generated.append("places on the feeder")
        for column, name in PLACE_COLUMNS.items():
            homes[name] = placed[column].to_numpy()

        probe = _Probe(solver_for_homes(feeder), band)
        tangents = {direction: probe.tangent(direction) for direction in (_IMPORT, _EXPORT)}
        limits = None if scenario["feeder.envelopes"] == "none" else _limits(probe, tangents)
        transformers, rating_kva = _transformers(probe, tangents)
        provenance.notes += [*feeder.notes, *_notes(feeder, rating_kva)]
        point = pd.Index([load.name for load in feeder.loads]).get_indexer(placed.load)
        copy = placed["copy"].to_numpy() - 1
        return PlacedFeeder(copy, point, limits, transformers, rating_kva, _fed_by(feeder, list(rating_kva)))


def _notes(feeder: Feeder, rating_kva: dict[str, float]) -> list[Note]:
    dss, found = feeder.dss, []
    if not rating_kva:
        found.append("has no transformer, so none is upgraded")
    if dss.RegControls.Count() or dss.CapControls.Count():
        found.append("within the run its regulators and capacitors stay as its script left them")
    if dss.PVsystems.Count() or dss.Generators.Count() or dss.Storages.Count():
        found.append("within the run its own plant stays as it is at midnight, so envelopes leave no room for its PV")
    return [Note(problem, place=feeder.name, key="feeder.model") for problem in found]


class _Probe:
    """Solves snapshots. The measures are the nodes' voltages, the lines' loadings and the transformers'."""

    def __init__(self, solver: Solver, band: Band) -> None:
        self.solver = solver
        self.band = band
        self.homes = np.array([*map(room_for, solver.feeder.loads), 0], dtype=float)  # at each point
        self.phase = np.array([(point.phase_numbers or [1])[0] - 1 for point in solver.points])
        nothing = np.zeros((1, len(self.homes)))
        pu, loadings = solver.probe(nothing, nothing)
        self.nodes = pu.shape[1]
        self.ends = self.nodes + np.cumsum([len(each) for each in loadings])  # of the lines, and of each transformer
        self.idle_pu = pu[0]

    def measure(self, net_kw: Floats, load_kw: Floats) -> Floats:
        """From cases by points, cases by measures."""
        pu, loadings = self.solver.probe(net_kw, load_kw * KVAR_PER_KW_AT_95)
        return np.hstack([pu, np.vstack(loadings).T / 100])

    def tangent(self, direction: int) -> _Tangent:
        """Where all homes import, or all export, as much as the feeder can bear."""
        net_kw = direction * np.outer(_LEVELS_KW, self.homes)
        load_kw = np.outer(np.minimum(_LEVELS_KW, 1.5 if direction == _IMPORT else 0.5), self.homes)
        found = self.measure(net_kw, load_kw)
        pu, loading = found[:, : self.nodes], found[:, self.nodes :]
        in_band = (pu >= self.band[0] if direction == _IMPORT else pu <= self.band[1]).all(axis=1)
        level = max(np.cumprod(in_band & (loading <= 1).all(axis=1)).sum() - 1, 0)
        net_kw, load_kw = net_kw[level], load_kw[level]

        def slope(net_step_kw: Floats, load_step_kw: Floats) -> Floats:
            above = self.measure(net_kw + net_step_kw, load_kw + load_step_kw)
            below = self.measure(net_kw - net_step_kw, load_kw - load_step_kw)
            return (above - below) / (2 * _STEP_KW)

        steps = _STEP_KW * np.eye(len(self.homes))
        per_net_kw, per_load_kw = slope(steps, 0 * steps), slope(0 * steps, steps)
        idle = found[level] - net_kw @ per_net_kw - load_kw @ per_load_kw
        if not np.isfinite(idle).all():
            problem = "its power flow has no solution near its limits"
            raise InputError(problem, place=self.solver.feeder.name, hint="check its impedances", key="feeder.model")
        return _Tangent(per_net_kw, per_load_kw, idle)

    def patterns(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Cases by points: the kW of PV and cars, at no particular scale, and of fixed load."""
        shape = count, len(self.homes)
        share = random.uniform(0.2, 1, (count, 1)) * random.uniform(0.4, 1, (count, 3))[:, self.phase]
        sizes = random.uniform(0.4, 1, shape) * np.where(
            random.random(shape) < share, 1, -0.3 * random.random(shape) ** 4
        )
        direction = random.choice([_IMPORT, _EXPORT], (count, 1))
        load_kw = random.exponential(1, shape) * random.uniform(0.2, 1.2, (count, 1))
        return direction * sizes * self.homes, load_kw * self.homes


def _limits(probe: _Probe, tangents: dict[int, _Tangent]) -> Limits:
    """Every voltage and loading in both directions, scaled to its headroom; then the few that matter, less a margin."""
    low, high = probe.band
    if not low < probe.idle_pu.min() <= probe.idle_pu.max() < high:
        problem = f"has {probe.idle_pu.min():.3f} to {probe.idle_pu.max():.3f} per unit with no load at all"
        hint = "lower or raise its source or tap, or change feeder.lowest_pu and feeder.highest_pu"
        raise InputError(problem, place=probe.solver.feeder.name, hint=hint, key="feeder.envelopes")
    per_net_kw, per_load_kw, idle = (np.hstack(pair) for pair in zip(tangents[_IMPORT], tangents[_EXPORT], strict=True))
    direction = np.repeat([_IMPORT, _EXPORT], probe.ends[-1])
    is_voltage = np.tile(np.arange(probe.ends[-1]) < probe.nodes, 2)
    limit = np.where(is_voltage, np.where(direction == _IMPORT, low, high), 1.0)
    sign = np.where(is_voltage, -direction, 1)
    headroom = sign * np.maximum(sign * (limit - idle), 1e-4)
    per_net_kw, per_load_kw = per_net_kw / headroom, per_load_kw / headroom

    # Each pattern is scaled until it just reaches a limit. The seed is fixed, since this describes the feeder.
    sizes, load_kw = probe.patterns(_PATTERNS, np.random.default_rng(0))
    load_kw /= np.maximum(2 * (load_kw @ (per_net_kw + per_load_kw)).max(axis=1, keepdims=True), 1)
    fixed, growth = load_kw @ (per_net_kw + per_load_kw), sizes @ per_net_kw
    scale = ((1 - fixed) / np.maximum(growth, 1e-9)).min(axis=1, keepdims=True)
    use = fixed + scale * growth

    solved = slice(_SOLVED_PATTERNS)
    true_use = (np.tile(probe.measure((load_kw + scale * sizes)[solved], load_kw[solved]), 2) - idle) / headroom
    margin = np.full(len(idle), _LEAST_MARGIN)
    kept = np.zeros(len(idle), dtype=bool)
    for way, of_voltage in itertools.product((_IMPORT, _EXPORT), (True, False)):
        among = (direction == way) & (is_voltage == of_voltage)
        errors = (true_use - use[solved])[(use[solved] > 0.9) & among & np.isfinite(true_use)]
        margin[among] += np.clip(np.quantile(errors, 0.99), 0, 0.5) if len(errors) else _LEAST_MARGIN
        kept[np.flatnonzero(among)[_fewest(use[:, among])]] = True
    group = 3 * direction + probe.phase[np.abs(per_net_kw).argmax(axis=0)]
    order = np.flatnonzero(kept)[np.argsort(group[kept], kind="stable")]
    per_net_kw, per_load_kw = ((each / (1 - margin))[:, order].copy() for each in (per_net_kw, per_load_kw))
    return Limits(per_net_kw, per_load_kw, direction[order], group[order])


def _fewest(use: Floats) -> list[int]:
    """From cases by limits, a few limits that include the most used, or one just like it, wherever any is strained."""
    most = use.max(axis=1, keepdims=True, initial=0)
    covers = (use >= most * (1 - _ALIKE))[most[:, 0] > 0.5]
    chosen = []
    while len(covers):
        chosen.append(int(covers.sum(axis=0).argmax()))
        covers = covers[~covers[:, chosen[-1]]]
    return chosen


def _transformers(probe: _Probe, tangents: dict[int, _Tangent]) -> tuple[Transformers, dict[str, float]]:
    admittances = probe.solver.admittances
    rating_kva: dict[str, float] = {}
    coils: list[int] = []
    owner: list[int] = []
    for place, transformer in sorted(enumerate(admittances.transformers), key=lambda each: each[1].name):
        if transformer.name not in admittances.regulators:
            # The whole, which comes first, is never loaded more than its worst coil.
            first = probe.ends[place] + bool(transformer.windings and transformer.kind == "transformer")
            coils += range(first, probe.ends[place + 1])
            owner += [len(rating_kva)] * (len(coils) - len(owner))
            rating_kva[transformer.name] = transformer.kva
    arrays = (np.hstack([each[..., coils] for each in pair]).copy("C") for pair in zip(*tangents.values(), strict=True))
    return Transformers._make([*arrays, np.array(owner * 2, dtype=np.int64)]), rating_kva


def _fed_by(feeder: Feeder, transformers: list[str]) -> Integers:
    """For each load, the last of these on its path from the source; or their number."""
    behind: dict[str, int] = {}
    for name in feeder.dss.Circuit.AllElementNames():
        kind, _, own_name = name.casefold().partition(".")
        if kind in ("transformer", "autotrans") and own_name in transformers:
            feeder.dss.Circuit.SetActiveElement(name)
            buses = set(map(bus_of, feeder.dss.CktElement.BusNames())) & set(feeder.tree)
            behind |= {bus: transformers.index(own_name) for bus in buses if buses & {*feeder.tree.predecessors(bus)}}
    paths = nx.single_source_shortest_path(feeder.tree, feeder.source)
    passed = [[behind[bus] for bus in paths[load.bus] if bus in behind] for load in feeder.loads]
    return np.array([each[-1] if each else len(transformers) for each in passed], dtype=np.int64)
