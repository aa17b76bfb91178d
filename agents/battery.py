"""A home battery: how it is dispatched and how it wears. Every (2020), section 8.2.3.

Flows are at the cells unless they say otherwise. `efficiency` is one way. A home with no battery has one of size zero.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from peerwatt.core.compiled import Floats, Integers, compiled, inlined
from peerwatt.environment.keys import BATTERY_MODES
from peerwatt.environment.tariffs.rates import OFFPEAK, PEAK, SHOULDER

PEAK_LOPPING, FORECAST = BATTERY_MODES.index("peak-lopping"), BATTERY_MODES.index("forecast")
MODE_1, MODE_3 = BATTERY_MODES.index("1"), BATTERY_MODES.index("3")
CHARGING_OFFPEAK = ("A", "3", "4")
_SPENT_KWH = 1e-9


class Batteries(NamedTuple):
    """One value for each home."""

    stored_kwh: Floats
    capacity_kwh: Floats
    new_capacity_kwh: Floats
    limit_kwh: Floats  # power times the length of an interval
    depth: Floats
    efficiency: Floats
    fade_kwh: Floats  # capacity lost in a cycle, over twice the depth
    wear_price: Floats  # dollars for each kWh taken out
    charged_kwh: Floats  # at the terminals, since new
    charged_cost: Floats
    charges_offpeak: Floats  # 1 in modes A, 3 and 4
    mode: Floats  # its place in BATTERY_MODES
    bought_in_year: Floats


def aged_arrays(batteries: Batteries) -> tuple[Floats, ...]:
    """The arrays that use changes. The rest follow from the product and the year of purchase."""
    return batteries.stored_kwh, batteries.capacity_kwh, batteries.charged_kwh, batteries.charged_cost


def set_modes(batteries: Batteries, modes: Sequence[str | None]) -> None:
    batteries.mode[:] = [BATTERY_MODES.index(mode) if mode in BATTERY_MODES else -1 for mode in modes]
    batteries.charges_offpeak[:] = [mode in CHARGING_OFFPEAK for mode in modes]


def install(
    batteries: Batteries, homes: Integers, products: Any, wear_price: Any, year: int, interval_h: float
) -> None:
    """Give each of `homes` a new battery, holding only the charge that it may not use.

    `products` are rows of the catalogue, or one row.
    """
    batteries.capacity_kwh[homes] = batteries.new_capacity_kwh[homes] = products.capacity_kwh
    batteries.stored_kwh[homes] = products.capacity_kwh * (1 - products.depth_of_discharge)
    batteries.limit_kwh[homes] = products.power_kw * interval_h
    batteries.depth[homes] = products.depth_of_discharge
    batteries.efficiency[homes] = 1 - (1 - products.round_trip_efficiency) / 2
    batteries.fade_kwh[homes] = products.fade_kwh_per_cycle / (2 * products.depth_of_discharge)
    batteries.wear_price[homes] = wear_price
    batteries.charged_kwh[homes] = batteries.charged_cost[homes] = 0.0
    batteries.bought_in_year[homes] = year


@inlined
def dispatch(batteries: Batteries, i: int, deficit_kwh: float, offpeak: float) -> tuple[float, float, float, float]:
    """Given load less PV: kWh in from PV, in from the grid and out to the home, and the kWh left to offer for sale."""
    efficiency, (room, usable) = batteries.efficiency[i], room_and_usable(batteries, i, 0.0)
    charging = batteries.charges_offpeak[i] * offpeak  # 1 or 0: arithmetic, since a branch would stop vector code
    from_pv = max(min(room, -deficit_kwh * efficiency), 0.0)
    usable *= 1 - charging
    to_home = max(min(usable, deficit_kwh / efficiency), 0.0)
    return from_pv, (room - from_pv) * charging, to_home, (usable - to_home) * efficiency


@inlined
def dispatch_by_band(batteries: Batteries, i: int, deficit_kwh: float, band: int) -> tuple[float, float, float, float]:
    """The same in modes 1 to 4 of section 6.1, which never sell. 1 and 3 discharge in the peak alone."""
    mode = batteries.mode[i]
    discharges = band >= (PEAK if (mode == MODE_1) | (mode == MODE_3) else SHOULDER)
    wanted = deficit_kwh if discharges else min(deficit_kwh, 0.0)
    from_pv, from_grid, to_home, _ = dispatch(batteries, i, wanted, 1.0 * (band == OFFPEAK))
    return from_pv, from_grid, to_home, 0.0


@inlined
def steer(batteries: Batteries, i: int, deficit_kwh: float, wanted_kwh: float, keep_kwh: float) -> tuple[float, ...]:
    """The same four flows for `wanted_kwh` into the terminals, or out if negative, never using the last `keep_kwh`."""
    efficiency, (room, usable) = batteries.efficiency[i], room_and_usable(batteries, i, keep_kwh)
    stored = max(min(room, wanted_kwh * efficiency), 0.0)
    from_pv = max(min(stored, -deficit_kwh * efficiency), 0.0)
    to_home = max(min(usable, min(-wanted_kwh, deficit_kwh) / efficiency), 0.0)
    # A home that buys does not sell from its battery at the same time.
    buying = net_kwh(batteries, i, deficit_kwh, stored, to_home) >= _SPENT_KWH
    return from_pv, stored - from_pv, to_home, 0.0 if buying else (usable - to_home) * efficiency


@inlined
def net_kwh(batteries: Batteries, i: int, deficit_kwh: float, stored_kwh: float, to_home_kwh: float) -> float:
    """What the home then needs from outside; negative for a surplus."""
    return deficit_kwh + stored_kwh / batteries.efficiency[i] - to_home_kwh * batteries.efficiency[i]


@inlined
def room_and_usable(batteries: Batteries, i: int, keep_kwh: float) -> tuple[float, float]:
    """The most that can go in, and come out, in one interval."""
    stored, capacity, limit = batteries.stored_kwh[i], batteries.capacity_kwh[i], batteries.limit_kwh[i]
    room = max(min(capacity - stored, limit * batteries.efficiency[i]), 0.0)
    return room, max(min(above_floor_kwh(batteries, i) - keep_kwh, limit), 0.0)


@inlined
def above_floor_kwh(batteries: Batteries, i: Any) -> Any:
    """The charge beyond what the depth of discharge holds back. `i` may be an array."""
    return batteries.stored_kwh[i] - batteries.capacity_kwh[i] * (1 - batteries.depth[i])


@inlined
def cycle(batteries: Batteries, i: int, stored_kwh: float, taken_kwh: float) -> None:
    """Move energy in and out, and fade the capacity by the share of a cycle that this makes."""
    capacity = max(batteries.capacity_kwh[i], _SPENT_KWH)
    batteries.stored_kwh[i] += stored_kwh - taken_kwh
    batteries.capacity_kwh[i] = max(
        batteries.capacity_kwh[i] - (stored_kwh + taken_kwh) / capacity * batteries.fade_kwh[i], 0.0
    )


@inlined
def count_charge(batteries: Batteries, i: int, pv_kwh: float, pv_price: float, grid_kwh: float, price: float) -> float:
    """Add kWh at the terminals, and their cost, to the battery's history. Returns their sum."""
    batteries.charged_cost[i] += pv_kwh * pv_price + grid_kwh * price
    batteries.charged_kwh[i] += pv_kwh + grid_kwh
    return pv_kwh + grid_kwh


@inlined
def charge_price(batteries: Batteries, i: int, feed_in_price: float) -> float:
    """The mean cost of a kWh put in since the battery was new; the feed-in tariff before the first."""
    mean = batteries.charged_cost[i] / batteries.charged_kwh[i]
    return mean if batteries.charged_kwh[i] >= _SPENT_KWH else feed_in_price


@compiled
def charge_prices(batteries: Batteries, feed_in: Floats, prices: Floats) -> None:
    for i in range(len(prices)):
        prices[i] = charge_price(batteries, i, feed_in[i])
