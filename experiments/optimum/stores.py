"""Batteries, cars, tanks and rooms as the planner sees them: by the engine's own terms, for a whole year."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from peerwatt.agents.engine.flexible.stores import Stores, Terms, terms_of
from peerwatt.agents.engine.storage import Batteries
from peerwatt.agents.world import World
from peerwatt.core.compiled import Floats, Integers, compiled
from peerwatt.experiments.optimum.program import Program, Term


class Use(NamedTuple):
    """The electricity that a store takes and gives in each interval, and that it needed and did not get."""

    taken: list[Term]
    given: list[Term]
    unmet: list[Term]


def stores_of(program: Program, world: World, i: int, *, may_fall_short: bool) -> Iterator[Use]:
    """Add a home's stores to the program, as they are at the start of year 1. A controlled load is left out."""
    count, fleet = len(world.state.year), world.homes.fleet
    if world.batteries.bought_in_year[i]:
        yield battery(program, world.batteries, i, count)
    owned = {name: each.stores for name, each in fleet.members.items() if each.controls[i] >= 0} if fleet else {}
    if fleet and fleet.circuit and fleet.circuit.are_on[i]:
        del owned["hot_water"]
    for name in sorted(owned.keys() - {"battery", "cooling"}):
        terms, start_kwh = _year_of(owned[name], i, count), owned[name].level_kwh[i]
        if name == "heating":
            cooling = _year_of(owned["cooling"], i, count)
            yield _rooms(program, terms, cooling, start_kwh, owned["cooling"].level_kwh[i], may_fall_short)
        else:
            yield _store(program, terms, start_kwh, count, may_fall_short)


def battery(program: Program, batteries: Batteries, i: int, count: int) -> Use:
    """It starts empty, and keeps the capacity that it has when new."""
    efficiency, limit_kwh = batteries.efficiency[i], batteries.limit_kwh[i]
    size_kwh = batteries.capacity_kwh[i] * batteries.depth[i]
    power = limit_kwh, limit_kwh * efficiency
    terms = Terms(1.0, 0.0, 0.0, size_kwh, 0.0, *power, efficiency, efficiency, batteries.wear_price[i])
    return _store(program, terms, 0.0, count, may_fall_short=False)


def _store(program: Program, terms: Any, start_kwh: float, count: int, may_fall_short: bool) -> Use:
    taken = program.variables(count, most=terms.in_kwh)
    use = Use([(1, taken)], [], [])
    moved: list[Term] = [(terms.in_yield, taken)]
    if np.any(terms.out_kwh):
        given = program.variables(count, cost=terms.wear_price / terms.out_yield, most=terms.out_kwh)
        # Charging and discharging share the interval.
        program.at_most([(terms.out_kwh, taken), (terms.in_kwh, given)], terms.in_kwh * terms.out_kwh)
        use.given.append((1, given))
        moved.append((-1 / terms.out_yield, given))
    if may_fall_short:
        unmet = program.variables(count)
        use.unmet.append((1, unmet))
        moved.append((terms.in_yield, unmet))
    _keep_level(program, terms, start_kwh, program.variables(count, least=terms.least_kwh, most=terms.most_kwh), moved)
    return use


def _rooms(program: Program, heating: Any, cooling: Any, heat_kwh: float, cold_kwh: float, may_fall_short: bool) -> Use:
    """One level for both: the heat above the lowest temperature. Cooling takes from it.

    Weather may carry it anywhere between the two temperatures. Heating and cooling ahead stay within their band.
    """
    count, range_kwh = len(heating.keeps), heat_kwh + cold_kwh
    least_kwh, most_kwh, to_heat_kwh, to_cool_kwh = np.empty((4, count))
    low_kwh = high_kwh = heat_kwh
    for t, (keeps, draw_kwh) in enumerate(zip(heating.keeps, heating.draw_kwh, strict=True)):
        to_heat_kwh[t] = heating.most_kwh[t] - (keeps * low_kwh - draw_kwh)
        to_cool_kwh[t] = keeps * high_kwh - draw_kwh - (range_kwh - cooling.most_kwh[t])
        least_kwh[t] = low_kwh = max(min(keeps * low_kwh - draw_kwh, range_kwh - cooling.most_kwh[t]), 0.0)
        most_kwh[t] = high_kwh = min(max(keeps * high_kwh - draw_kwh, heating.most_kwh[t]), range_kwh)
    use, moved = Use([], [], []), list[Term]()
    for sign, terms, room_kwh in ((1, heating, to_heat_kwh), (-1, cooling, to_cool_kwh)):
        # Each takes no more than its band can hold. Else it would pay to heat and cool at once at a negative price.
        in_kwh = np.clip(room_kwh / terms.in_yield, 0, terms.in_kwh)
        for listed, limit_kwh in ((use.taken, in_kwh), (use.unmet, np.inf))[: 1 + may_fall_short]:
            kwh = program.variables(count, most=limit_kwh)
            listed.append((1, kwh))
            moved.append((sign * terms.in_yield, kwh))
    _keep_level(program, heating, heat_kwh, program.variables(count, least=least_kwh, most=most_kwh), moved)
    return use


def _keep_level(program: Program, terms: Any, start_kwh: float, level: Integers, moved: list[Term]) -> None:
    """`level = keeps * the level before + moved - draw`."""
    is_first = np.arange(len(level)) == 0
    before = terms.keeps * ~is_first, np.roll(level, 1)
    program.equal([(-1, level), before, *moved], terms.draw_kwh - terms.keeps * start_kwh * is_first)


def _year_of(stores: Stores, i: int, count: int) -> Any:
    """`Terms` with an array in each field."""
    _fill_terms(stores, i, table := np.empty((len(Terms._fields), count)))
    return Terms(*table)


@compiled
def _fill_terms(stores: Stores, i: int, table: Floats) -> None:
    for interval in range(table.shape[1]):
        terms = terms_of(stores, i, interval)
        for field in range(len(terms)):
            table[field, interval] = terms[field]
