"""Batteries, whoever owns them: what they can take and give, and how they wear. Every (2020), section 8.2.3.

Energy is in kWh at the terminals, but for what is stored. A home with no battery has one of size zero.
"""

from typing import Any, NamedTuple

from peerwatt.agents.engine.state import State, zeros
from peerwatt.core.compiled import Floats, Integers, PerHome, compiled, inlined

SPENT_KWH = 1e-9


class Batteries(NamedTuple):
    stored_kwh: PerHome
    capacity_kwh: PerHome
    limit_kwh: PerHome  # power times the length of an interval
    depth: PerHome  # of discharge
    efficiency: PerHome  # one way
    inverse_efficiency: PerHome  # since dividing is several times slower
    fade_kwh: PerHome  # capacity lost in a cycle, over twice the depth
    wear_price: PerHome  # dollars for each kWh taken from the cells
    charged_kwh: PerHome  # since new
    charged_cost: PerHome
    bought_in_year: PerHome


def no_batteries_yet(state: State, owner: str, count: int) -> Batteries:
    """What use changes is remembered. The rest follows from the product and the year of purchase."""
    aged = ("stored_kwh", "capacity_kwh", "charged_kwh", "charged_cost")
    batteries = zeros(Batteries, count)._replace(**{name: state.remember(f"{owner} {name}", count) for name in aged})
    batteries.efficiency[:] = batteries.inverse_efficiency[:] = 1.0
    return batteries


def install(batteries: Batteries, rows: Integers, products: Any, wear_price: Any, year: Any, hours: float) -> None:
    """Put in new batteries, which hold only the charge that they may not use.

    Parameters
    ----------
    products : rows of the catalogue, or one row.
    wear_price : dollars for each kWh taken from the cells.
    hours : the length of an interval.
    """
    batteries.capacity_kwh[rows] = products.capacity_kwh
    batteries.stored_kwh[rows] = products.capacity_kwh * (1 - products.depth_of_discharge)
    batteries.limit_kwh[rows] = products.power_kw * hours
    batteries.depth[rows] = products.depth_of_discharge
    batteries.efficiency[rows] = 1 - (1 - products.round_trip_efficiency) / 2
    batteries.inverse_efficiency[rows] = 1 / batteries.efficiency[rows]
    batteries.fade_kwh[rows] = products.fade_kwh_per_cycle / (2 * products.depth_of_discharge)
    batteries.wear_price[rows] = wear_price
    batteries.charged_kwh[rows] = batteries.charged_cost[rows] = 0.0
    batteries.bought_in_year[rows] = year


@inlined
def room_kwh(batteries: Batteries, i: int) -> float:
    """The most that can go in during one interval. Fade can leave the charge a hair above the capacity."""
    empty_kwh = batteries.capacity_kwh[i] - batteries.stored_kwh[i]
    return max(min(empty_kwh * batteries.inverse_efficiency[i], batteries.limit_kwh[i]), 0.0)


@inlined
def usable_kwh(batteries: Batteries, i: int, reserve_kwh: float) -> float:
    """The most that can come out during one interval, leaving `reserve_kwh` in the cells."""
    from_cells_kwh = min(above_floor_kwh(batteries, i) - reserve_kwh, batteries.limit_kwh[i])
    return max(from_cells_kwh, 0.0) * batteries.efficiency[i]


@compiled
def battery_reach(batteries: Batteries, least_kwh: Floats, most_kwh: Floats) -> None:
    """The least and the most that each can take in one interval."""
    for i in range(len(most_kwh)):
        least_kwh[i], most_kwh[i] = -usable_kwh(batteries, i, 0.0), room_kwh(batteries, i)


@inlined
def above_floor_kwh(batteries: Batteries, i: Any) -> Any:
    """The charge in the cells beyond what the depth of discharge holds back. `i` may be an array."""
    return batteries.stored_kwh[i] - batteries.capacity_kwh[i] * (1 - batteries.depth[i])


@inlined
def cycle(batteries: Batteries, i: int, charge_kwh: float, discharge_kwh: float) -> float:
    """Move energy in and out, and return the dollars of wear.

    With `stored` and `taken` at the cells, the capacity falls by `(stored + taken) / (2 * depth * capacity)` times
    the fade of a whole cycle.
    """
    stored_kwh = charge_kwh * batteries.efficiency[i]
    taken_kwh = discharge_kwh * batteries.inverse_efficiency[i]
    faded_kwh = (stored_kwh + taken_kwh) / max(batteries.capacity_kwh[i], SPENT_KWH) * batteries.fade_kwh[i]
    batteries.stored_kwh[i] += stored_kwh - taken_kwh
    batteries.capacity_kwh[i] = max(batteries.capacity_kwh[i] - faded_kwh, 0.0)
    return taken_kwh * batteries.wear_price[i]
