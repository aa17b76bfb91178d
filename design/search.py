"""Finding a home's best system: by climbing from a shortlist, by a swarm on that shortlist, or on a whole grid.

`design.search` : does
----------------------
`climb` : scans sizes on every plan, tries products and modes on the leading plans and the leading products on all
    plans, and then improves size, count and angles of the few best in turn, to a whole degree. It draws nothing at
    random
`pso`, `qpso`, `clqpso` : the swarms of Every (2020), run from random starts on each of those few plans, products and
    modes
`grid` : tries everything, with tilts to 60° by 5° and bearings to 90° either side by 10°
"""

import bisect
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.core.seeds import stream
from peerwatt.design.basis import SearchSpace, System
from peerwatt.design.swarms import SWARMS
from peerwatt.design.valuation import Costs, Home, Valuer
from peerwatt.environment import finance

_FINALISTS = 4
_SIZES_SCANNED = 36
_GRID_TILTS, _GRID_TURNS = range(0, 61, 5), range(-90, 91, 10)
_MOST_ON_GRID = 500_000
_RUNNERS_UP = 5
_MOST_POINTS = 70
_SHARE_WITHIN = 0.001  # of a battery's price
_CHEAPER_PRICES, _TOP_PCT = 3, 120


def best_system(valuer: Valuer, space: SearchSpace, method: str | None = None) -> System:
    """By the scenario's `design.search`, unless told. Installing nothing, on any plan, is always among the choices."""
    method = method or valuer.home.basis.scenario["design.search"]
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
    lead = valuer.npv(system) - rival_npv
    return 1 + lead / outlay if outlay else math.copysign(math.inf, lead)


def facing(valuer: Valuer, space: SearchSpace, system: System) -> System:
    """A system with no PV has no orientation: give it the roof's, or a likely one, ready for panels to be added."""
    if system.pv_kw:
        return system
    tilt = min(round(abs(valuer.home.basis.weather.place.latitude) * 0.85), 45.0) if space.tilt is None else space.tilt
    return system._replace(tilt=float(tilt), azimuth=space.equator if space.azimuth is None else space.azimuth)


def _shortlist(valuer: Valuer, space: SearchSpace) -> list[System]:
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


def _with_battery(valuer: Valuer, space: SearchSpace, solar: System, product: str, mode: str) -> list[System]:
    """Beside the PV that is best alone, and beside enough more to fill the battery."""
    more_kw = solar.pv_kw + valuer.home.basis.capacities_kwh[product] / 3
    sizes = {solar.pv_kw, _nearest(space, more_kw)}
    if mode in ("3", "4", "A", "optimal") and valuer.npv(solar) < 0:  # it can charge from the grid
        sizes.add(_nearest(space, 0.0))
    return [solar._replace(pv_kw=size, battery=product, batteries=1, mode=mode) for size in sorted(sizes)]


def _nearest(space: SearchSpace, pv_kw: float) -> float:
    return space.sizes_kw[min(bisect.bisect_left(space.sizes_kw, pv_kw), len(space.sizes_kw) - 1)]


def _best_count(valuer: Valuer, space: SearchSpace, system: System, with_fewer: float) -> System:
    """Another unit is tried only while the last one paid."""
    while system.batteries < space.most_batteries and valuer.npv(system) > with_fewer:
        with_fewer = valuer.npv(system)
        more = system._replace(batteries=system.batteries + 1)
        system = valuer.best([system, more])
    return system


def _best_size(valuer: Valuer, space: SearchSpace, system: System) -> System:
    """With some PV, if any is allowed. All sizes are scanned, since the price of a kW does not fall smoothly."""
    sizes = [size for size in space.sizes_kw if size] or [0.0]
    small_kw = valuer.home.basis.scenario["design.small_system_kw"]
    while True:
        stride = math.ceil(len(sizes) / _SIZES_SCANNED)
        at_the_step = sizes[: bisect.bisect_right(sizes, small_kw)][-1:]
        found = valuer.best(system._replace(pv_kw=size) for size in [*sizes[::stride], sizes[-1], *at_the_step])
        if stride == 1:
            return found
        place = sizes.index(found.pv_kw)
        sizes = sizes[max(place - stride, 0) : place + stride + 1]


def climb(valuer: Valuer, space: SearchSpace, system: System) -> System:
    """Improve size, number of batteries and orientation in turn, until none of them helps."""
    system = facing(valuer, space, system)
    before = None
    steps = [8, 4, 2, 1]  # degrees
    while system != before:
        before = system
        system = _best_size(valuer, space, system)
        counts = range(max(system.batteries - 1, 1), min(system.batteries + 1, space.most_batteries) + 1)
        system = valuer.best([system, *(system._replace(batteries=count) for count in counts)])
        for step in steps:
            while (turned := valuer.best([system, *_turned(space, system, step)])) != system:
                system = turned
        steps = [2, 1]
    without_pv = [system._replace(pv_kw=0.0, batteries=count) for count in range(1, system.batteries + 1)]
    return valuer.best([system, *(without_pv if space.sizes_kw[0] == 0 else [])])


def _turned(space: SearchSpace, system: System, step: int) -> list[System]:
    tilts = [system._replace(tilt=min(max(system.tilt + turn, 0.0), 90.0)) for turn in (-step, step)]
    swing = 1 if step == 1 else 2 * step
    turns = [system._replace(azimuth=system.azimuth + turn) for turn in (-swing, swing)]
    return tilts * (space.tilt is None) + turns * (space.azimuth is None)


def _swarm(valuer: Valuer, space: SearchSpace, start: System, method: str) -> System:
    """A swarm takes only the plan, product and mode of `start`. Positions are rounded to be scored."""
    bounds = [(0, len(space.sizes_kw) - 1), (0, 90), (-180, 180), (0, space.most_batteries if start.battery else 0)]
    low, high = np.array(bounds, dtype=float).T

    def system(position: np.ndarray) -> System:
        size, tilt, turn, count = position.clip(low, high).round().tolist()
        tilt = tilt if space.tilt is None else space.tilt
        azimuth = space.equator + turn if space.azimuth is None else space.azimuth
        placed = start._replace(pv_kw=space.sizes_kw[int(size)], tilt=tilt, azimuth=azimuth, batteries=int(count))
        return placed.levelled()

    random = stream(valuer.home.basis.scenario["seed"], "swarm")
    wraps = np.array([False, False, True, False])

    def scores(positions: np.ndarray) -> np.ndarray:
        systems = list(map(system, positions))
        valuer.home.bill_together(systems)
        return np.array(list(map(valuer.npv, systems)))

    return system(SWARMS[method](scores, low, high, wraps, random))


def _grid(valuer: Valuer, space: SearchSpace) -> list[System]:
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


class Optimum:
    """One home's best system, with the figures that say why.

    It searches when it is made, for each year in which the home might invest, and keeps to the best of those years.
    """

    def __init__(self, home: Home, space: SearchSpace, costs: list[Costs]) -> None:
        valuers = [Valuer(home, space.plans, each) for each in costs]
        found = [(valuer, best_system(valuer, space)) for valuer in valuers]
        self.valuer, self.system = max(found, key=lambda pair: pair[0].npv(pair[1]))
        self.home, self.space = self.valuer.home, space
        self._search, self._others = home.basis.scenario["design.search"], dict(found)

    @property
    def npv(self) -> float:
        return self.valuer.npv(self.system)

    def start_years(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"start_year": valuer.costs.start_year, **self._named(system), "npv": valuer.npv(system)}
            for valuer, system in (self._others | {self.valuer: self.system}).items()
        )

    def _named(self, system: System) -> dict[str, Any]:
        retailer, network = self.home.basis.plans[system.plan]
        return {
            "pv_kw": system.pv_kw,
            "tilt": system.tilt if system.pv_kw else None,
            "azimuth": system.azimuth if system.pv_kw else None,
            "battery": system.battery,
            "batteries": system.batteries,
            "battery_mode": system.mode,
            "retailer": retailer,
            "network": network,
        }

    def describe(self, system: System) -> dict[str, Any]:
        flows = self.valuer.flows(system)
        worth = {"npv": self.valuer.npv(system), "cost": -float(flows[0]) + 0.0}
        return self._named(system) | worth | finance.measures(flows if flows[0] else 0 * flows, self.valuer.rates)

    def row(self) -> dict[str, Any]:
        """The best system, beside the home as it is."""
        valuer = self.valuer
        kwh = self.home.energy(self.system).sum() / self.home.basis.years
        return self.describe(self.system) | {
            "start_year": valuer.costs.start_year,
            "base_plan": "/".join(self.home.basis.plans[valuer.base_plan]),
            "bill_without": float(valuer.base_bills[:12].sum()),
            "bill_with": float(self.home.bills(self.system)[:12].sum()),
            "battery_pays_at_pct": self.battery_pays_at_pct(),
            **kwh.drop(["pv_to_home_kwh", "battery_to_home_kwh"]).to_dict(),
        }

    def _tried(self, *, battery: bool) -> list[System]:
        return [system for system in self.valuer.values if bool(system.batteries) == battery]

    def _first_to_break_even(self) -> tuple[System, float]:
        """Of the systems with storage that were tried, the first to pay as batteries get cheaper, and at what share."""
        rival = max(map(self.valuer.npv, self._tried(battery=False)))
        shares = {system: break_even(self.valuer, system, rival) for system in self._tried(battery=True)}
        return max(shares.items(), key=lambda pair: pair[1])

    def _search_at(self, share: float) -> None:
        """Add to the systems tried those that a search meets with batteries at this share of their price."""
        if self._search == "grid":
            return  # which has tried them all
        valuer = Valuer(self.home, self.space.plans, self.valuer.costs.with_batteries_at(share))
        best_system(valuer, self.space, "climb")
        climb(valuer, self.space, self._first_to_break_even()[0])
        found = self.valuer.best([self.system, *valuer.values])
        self.system = found if self._search == "climb" else self.system

    def seek_break_even(self) -> None:
        """A search drops batteries that cannot win. Search again where the best breaks even, until none beats it."""
        searched = -np.inf
        while self.space.batteries:
            share = max(self._first_to_break_even()[1], 0)
            if not searched + _SHARE_WITHIN < share < np.inf:
                break
            self._search_at(share)
            searched = share

    def seek_cheaper_batteries(self) -> None:
        """Further below that price, larger batteries and other plans win."""
        if pct := self.battery_pays_at_pct():
            for share in np.linspace(0, min(pct, _TOP_PCT) / 100, _CHEAPER_PRICES, endpoint=False):
                self._search_at(share)

    def battery_pays_at_pct(self) -> float | None:
        """Of the scenario's price. None if batteries were left out, are free, or would not pay even then."""
        share = self._first_to_break_even()[1] if self.space.batteries else 0
        return 100 * share if 0 < share < np.inf else None

    def runners_up(self) -> pd.DataFrame:
        """The best found on other plans or with other batteries.

        There is always one with a battery and one without, and one with PV alone if the best system has none.
        """
        ranked = sorted(self.valuer.values, key=self.valuer.npv, reverse=True)
        best_of: dict[object, System] = {self.system.kind[:2]: self.system}
        for system in ranked:
            best_of.setdefault(system.kind[:2], system)
        others = list(best_of.values())[1:]
        unlike = [system for system in others if bool(system.batteries) != bool(self.system.batteries)]
        solar = [system for system in ranked if system.pv_kw and not (system.batteries or self.system.pv_kw)]
        shown = sorted(list(dict.fromkeys(unlike[:1] + solar[:1] + others))[:_RUNNERS_UP], key=ranked.index)
        return pd.DataFrame(map(self.describe, shown), columns=list(self.describe(self.system)))

    def curves(self) -> pd.DataFrame:
        """Net present value as one thing changes, with the rest as in the best system."""
        valuer, space = self.valuer, self.space
        rows: list[dict[str, Any]] = []
        system = facing(valuer, space, self.system)

        sizes = np.linspace(0, space.sizes_kw[-1], 35).round(6).tolist() if len(space.sizes_kw) == 1 else space.sizes_kw
        for size in sorted({*sizes[:: len(sizes) // _MOST_POINTS + 1], sizes[-1], system.pv_kw}):
            rows.append({"curve": "size", "pv_kw": size})
        tilts = range(0, 61, 5) if system.tilt <= 60 else range(0, 91, 10)
        turns = range(-180, 180, 20) if 90 < (system.azimuth - space.equator) % 360 < 270 else range(-90, 91, 15)
        for tilt, turn in itertools.product(tilts, turns) if system.pv_kw else ():
            roof = {"tilt": float(tilt), "azimuth": (space.equator + turn) % 360}
            rows.append({"curve": "orientation", **roof})
        # Not by `valuer.npv`, which would count a size or a roof that the home cannot have among those tried.
        changed = [system._replace(**{name: row[name] for name in row.keys() - {"curve"}}).levelled() for row in rows]
        valuer.home.bill_together(changed)
        rows = [row | {"npv": valuer.worth(valuer.flows(each))} for row, each in zip(rows, changed, strict=True)]
        if stored := self._tried(battery=True):
            npv = np.array([valuer.npv(each) for each in stored])
            outlay = np.array([-valuer.worth(valuer.costs.battery_flows(each)) for each in stored])
            rival = max(map(valuer.npv, self._tried(battery=False)))
            for pct in range(0, _TOP_PCT + 1, 2):
                best = float((npv + outlay * (1 - pct / 100)).max())
                rows.append({"curve": "battery price", "battery_price_pct": pct, "npv": best, "no_battery_npv": rival})
        columns = ["curve", "pv_kw", "tilt", "azimuth", "battery_price_pct", "npv", "no_battery_npv"]
        return pd.DataFrame(rows, columns=columns)
