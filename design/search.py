"""Finding the best system: by climbing from a shortlist, by a swarm on that shortlist, or by trying a whole grid."""

import bisect
import itertools
import math
from collections.abc import Iterable

import numpy as np

from peerwatt.core.errors import InputError
from peerwatt.core.seeds import stream
from peerwatt.design.space import Space
from peerwatt.design.swarms import SWARMS
from peerwatt.design.system import System
from peerwatt.design.valuation import Valuer

_FINALISTS = 4
_SIZES_SCANNED = 36
_GRID_TILTS, _GRID_TURNS = range(0, 61, 5), range(-90, 91, 10)
_MOST_ON_GRID = 500_000


def best_system(valuer: Valuer, space: Space, method: str | None = None) -> System:
    """By the scenario's `design.search`, unless told. Installing nothing, on any plan, is always among the choices."""
    method = method or valuer.home.setting.scenario["design.search"]
    bare = [System(plan) for plan in space.plans if space.sizes_kw[0] == 0]
    if method == "grid":
        found = _grid(valuer, space)
    elif method == "climb":
        found = [climb(valuer, space, start) for start in _shortlist(valuer, space)]
    else:
        found = [_swarm(valuer, space, start, method) for start in _shortlist(valuer, space)]
    return valuer.best(bare + found)


def break_even(valuer: Valuer, system: System, rival_npv: float) -> float:
    """The share of the scenario's battery price at which `system` would be worth as much as its rival."""
    outlay = -valuer.worth(valuer.costs.battery_flows(system))
    return (
        1 - (rival_npv - valuer.npv(system)) / outlay
        if outlay
        else math.copysign(math.inf, valuer.npv(system) - rival_npv)
    )


def facing(valuer: Valuer, space: Space, system: System) -> System:
    """A system with no PV has no orientation: give it the roof's, or a likely one, ready for panels to be added."""
    if system.pv_kw:
        return system
    tilt = (
        min(round(abs(valuer.home.setting.weather.place.latitude) * 0.85), 45.0) if space.tilt is None else space.tilt
    )
    return system._replace(tilt=float(tilt), azimuth=space.equator if space.azimuth is None else space.azimuth)


def _shortlist(valuer: Valuer, space: Space) -> list[System]:
    """The plans, products and modes that may win, each with a rough size."""
    solar = {plan: _best_size(valuer, space, facing(valuer, space, System(plan))) for plan in space.plans}
    ranked = sorted(solar.values(), key=valuer.npv, reverse=True)
    rival = max(valuer.npv(ranked[0]), 0.0 if space.sizes_kw[0] == 0 else -math.inf)
    found = [system for system in ranked[:_FINALISTS] if valuer.npv(system) >= valuer.npv(ranked[0]) - _slack(rival)]
    if not space.batteries:
        return found

    def tried(plans: Iterable[int], products: Iterable[str]) -> list[System]:
        starts = [(solar[plan], product) for plan, product in itertools.product(plans, products)]
        groups = [
            _with_battery(valuer, space, start, product, mode) for start, product in starts for mode in space.modes
        ]
        valuer.best(itertools.chain(*groups))
        firsts = {valuer.best(group): valuer.npv(solar[group[0].plan]) for group in groups}
        paying = [system for system, alone in firsts.items() if valuer.npv(system) > alone and space.most_batteries > 1]
        valuer.home.bill_together(system._replace(batteries=2) for system in paying)
        return [_best_count(valuer, space, system, alone) for system, alone in firsts.items()]

    def promise(system: System) -> float:
        return break_even(valuer, system, rival)

    # Every product on the leading plans, then the leading products on every plan, then every product on a new leader.
    stored = tried([system.plan for system in ranked[:2]], space.batteries)
    stored += tried(space.plans, sorted({str(max(stored, key=key).battery) for key in (promise, valuer.npv)}))
    stored += tried({system.plan for system in sorted(dict.fromkeys(stored), key=valuer.npv)[-3:]}, space.batteries)
    leaders = sorted(dict.fromkeys(stored), key=valuer.npv, reverse=True)[:_FINALISTS]
    leading = max(rival, valuer.npv(leaders[0]))
    return found + [system for system in leaders if valuer.npv(system) >= leading - _slack(leading)]


def _slack(npv: float) -> float:
    """How much more one rough system may gain from refining than another."""
    return 0.1 * abs(npv) + 200


def _with_battery(valuer: Valuer, space: Space, solar: System, product: str, mode: str) -> list[System]:
    """Beside the PV that is best alone, and beside enough more to fill the battery."""
    more_kw = solar.pv_kw + valuer.home.setting.capacities_kwh[product] / 3
    sizes = {
        solar.pv_kw,
        _nearest(space, more_kw),
        _nearest(space, 0.0) if mode in "34A" and valuer.npv(solar) < 0 else solar.pv_kw,
    }
    return [solar._replace(pv_kw=size, battery=product, batteries=1, mode=mode) for size in sorted(sizes)]


def _nearest(space: Space, pv_kw: float) -> float:
    return space.sizes_kw[min(bisect.bisect_left(space.sizes_kw, pv_kw), len(space.sizes_kw) - 1)]


def _best_count(valuer: Valuer, space: Space, system: System, with_fewer: float) -> System:
    """Another unit is tried only while the last one paid."""
    while system.batteries < space.most_batteries and valuer.npv(system) > with_fewer:
        with_fewer, more = valuer.npv(system), system._replace(batteries=system.batteries + 1)
        system = valuer.best([system, more])
    return system


def _best_size(valuer: Valuer, space: Space, system: System) -> System:
    """With some PV, if any is allowed. All sizes are scanned, since the price of a kW does not fall smoothly."""
    sizes = [size for size in space.sizes_kw if size] or [0.0]
    small_kw = valuer.home.setting.scenario["design.small_system_kw"]
    while True:
        stride = math.ceil(len(sizes) / _SIZES_SCANNED)
        at_the_step = sizes[: bisect.bisect_right(sizes, small_kw)][-1:]
        found = valuer.best(system._replace(pv_kw=size) for size in [*sizes[::stride], sizes[-1], *at_the_step])
        if stride == 1:
            return found
        place = sizes.index(found.pv_kw)
        sizes = sizes[max(place - stride, 0) : place + stride + 1]


def climb(valuer: Valuer, space: Space, system: System) -> System:
    """Improve size, number of batteries and orientation in turn, until none of them helps."""
    system, before, steps = facing(valuer, space, system), None, (8, 4, 2, 1)
    while system != before:
        before = system
        system = _best_size(valuer, space, system)
        counts = range(max(system.batteries - 1, 1), min(system.batteries + 1, space.most_batteries) + 1)
        system = valuer.best([system, *(system._replace(batteries=count) for count in counts)])
        for step in steps:
            while (turned := valuer.best([system, *_turned(space, system, step)])) != system:
                system = turned
        steps = steps[2:] or steps  # type: ignore[assignment]
    without_pv = [system._replace(pv_kw=0.0, batteries=count) for count in range(1, system.batteries + 1)]
    return valuer.best([system, *(without_pv if space.sizes_kw[0] == 0 else [])])


def _turned(space: Space, system: System, step: int) -> list[System]:
    tilts = [system._replace(tilt=min(max(system.tilt + turn, 0.0), 90.0)) for turn in (-step, step)]
    turns = [
        system._replace(azimuth=system.azimuth + turn)
        for turn in ((-step, step) if step == 1 else (-2 * step, 2 * step))
    ]
    return tilts * (space.tilt is None) + turns * (space.azimuth is None)


def _swarm(valuer: Valuer, space: Space, start: System, method: str) -> System:
    """A swarm takes only the plan, product and mode of `start`. Positions are rounded to be scored."""
    bounds = [(0, len(space.sizes_kw) - 1), (0, 90), (-180, 180), (0, space.most_batteries if start.battery else 0)]
    low, high = np.array(bounds, dtype=float).T

    def system(position: np.ndarray) -> System:
        size, tilt, turn, count = position.clip(low, high).round().tolist()
        tilt, azimuth = (
            tilt if space.tilt is None else space.tilt,
            space.equator + turn if space.azimuth is None else space.azimuth,
        )
        return start._replace(
            pv_kw=space.sizes_kw[int(size)], tilt=tilt, azimuth=azimuth, batteries=int(count)
        ).levelled()

    random = stream(valuer.home.setting.scenario["seed"], "swarm")
    wraps = np.array([False, False, True, False])

    def scores(positions: np.ndarray) -> np.ndarray:
        systems = list(map(system, positions))
        valuer.home.bill_together(systems)
        return np.array(list(map(valuer.npv, systems)))

    return system(SWARMS[method](scores, low, high, wraps, random))


def _grid(valuer: Valuer, space: Space) -> list[System]:
    tilts = list(map(float, _GRID_TILTS)) if space.tilt is None else [space.tilt]
    azimuths = [space.equator + turn for turn in _GRID_TURNS] if space.azimuth is None else [space.azimuth]
    storage = [(None, 0, None), *itertools.product(space.batteries, range(1, space.most_batteries + 1), space.modes)]
    if (count := len(space.plans) * len(tilts) * len(azimuths) * len(space.sizes_kw) * len(storage)) > _MOST_ON_GRID:
        raise InputError(
            f"design.search=grid would value {count:,} systems, and {_MOST_ON_GRID:,} is the most; "
            "narrow design.plans, design.batteries or design.battery_modes"
        )
    return [
        valuer.best(System(plan, size, tilt, azimuth, *stored) for size in space.sizes_kw for stored in storage)
        for plan, tilt, azimuth in itertools.product(space.plans, tilts, azimuths)
    ]
