"""Ways of running a home battery, each with its tariff, and homes that follow one on the market's own engine.

Homes get one kind of system, in a seeded order. Its PV faces the equator, behind an inverter of 92 % of its size. Its
battery has that power too, and is kept between 15 and 95 % with a round trip of 92 %. It is the market's own model, for
one year and without fade.

mode : charges from the grid : discharges
-----------------------------------------
`pv-smart` : never : above a level: the one at which yesterday's net load would just have emptied it
`pv-manual` : never : to cover the load from 6 to 9 and from 18 to 21 h
`grid-smart` : up to that level : as `pv-smart`
`grid-manual` : outside those hours, at full power : as `pv-manual`
`economy-7` : from 23 to 6 h, at 56 % of the price : as `pv-smart`
`tou-2` to `tou-5` : in every band but the dearest, at most 33, 25, 20 and 10 % of capacity an hour from the cheapest up
    : as `pv-smart`
`tou-2-uncapped` : in the cheap band, at full power : as `pv-smart`

All store surplus PV. Bands rank the mean of each month and hour in the price series of `--price-series`, or else in the
neighbourhood's load, and cost from 56 to 100 % of the top rate. Weekends are in the second band, or in the first of
two.

Savings fall as the PV ages, and the cells are replaced every ten years. `--price` changes these figures, which are in
pounds.

names : defaults
----------------
`retail` : 0.25 a kWh
`pv_per_kw`, `battery_per_kwh`, `battery_per_kw` : 1,567, 184 and 244, before `tax_share` (0.05) and `grant_share` (0)
`pv_upkeep_per_kw`, `battery_upkeep_share`, `insurance_share` : 16, 0.015 and 0.005, a year
`debt_share`, `loan_rate`, `inflation_rate`, `real_discount_rate` : 0.55, 0.07, 0.02 and 0.06
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.engine import storage
from peerwatt.agents.engine.controller import Controlled, Controller, Setpoints, aim
from peerwatt.agents.engine.neighbourhood import Neighbourhood
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.engine.state import Now, Profiles, State
from peerwatt.core.compiled import Flags, Floats, Integers, PerHome, compiled, kernel
from peerwatt.core.steps import Step
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.tariffs.policy import policies
from peerwatt.readers.tariffs.rates import load_tariffs

_PRICES = {2: (0.56, 1), 3: (0.56, 0.78, 1), 4: (0.56, 0.70, 0.85, 1), 5: (0.56, 0.67, 0.78, 0.89, 1)}
_CAPS = (0.33, 0.25, 0.20, 0.10)  # from the cheapest band up
_NO_CAP = 1e9
INVERTER_SHARE = 3.68 / 4  # of the PV's size; the battery has the same power
_LEAST, _MOST, _ROUND_TRIP = 0.15, 0.95, 0.92


class Mode(NamedTuple):
    """Arrays are by interval."""

    smart: bool  # shaves the peak by yesterday's load; otherwise covers the load while `discharges`
    discharges: Flags
    grid_share: Floats  # of its capacity, the most that it may take from the grid in an hour
    under_level: bool  # whether grid charging stays below the level that peaks are shaved to
    price_share: Floats  # of the top rate


def bands(prices: Floats, year: DataYear, count: int) -> Integers:
    """Each interval's band, from 0 for the cheapest: equal numbers of the 288 means by month and hour."""
    clock = year.clock_times
    cell = ((clock.month - 1) * 24 + clock.hour).to_numpy()
    rank = pd.Series(prices).groupby(cell).mean().rank(method="first").to_numpy(dtype=int) - 1
    return np.where(clock.day_of_week >= 5, min(1, count - 2), (rank * count // len(rank))[cell])


def modes(prices: Floats, year: DataYear) -> dict[str, Mode]:
    hour, one = year.clock_times.hour.to_numpy(), np.ones(len(year))
    always, timed = one > 0, np.isin(hour, (6, 7, 8, 18, 19, 20))
    night = (hour >= 23) | (hour < 6)
    found = {
        "pv-smart": Mode(True, always, 0 * one, True, one),
        "pv-manual": Mode(False, timed, 0 * one, False, one),
        "grid-smart": Mode(True, always, _NO_CAP * one, True, one),
        "grid-manual": Mode(False, timed, np.where(timed, 0, _NO_CAP), False, one),
        "economy-7": Mode(True, always, _NO_CAP * night, False, np.where(night, *_PRICES[2])),
    }
    for count, shares in _PRICES.items():
        band = bands(prices, year, count)
        caps = np.array([*_CAPS[: count - 1], 0.0])[band]
        found[f"tou-{count}"] = Mode(True, always, caps, False, np.array(shares)[band])
    capped = found["tou-2"]
    return found | {"tou-2-uncapped": capped._replace(grid_share=np.where(capped.grid_share, _NO_CAP, 0))}


class BatteryHomes:
    """Homes whose load less PV is `deficit_kwh`, homes by intervals. Their batteries are new, and do not fade."""

    def __init__(self, deficit_kwh: Floats, battery_kwh: float, power_kw: float, year: DataYear) -> None:
        self._deficit_kwh = deficit_kwh
        self._battery_kwh = battery_kwh
        self._year = year
        product = {"capacity_kwh": _MOST * battery_kwh, "depth_of_discharge": 1 - _LEAST / _MOST, "power_kw": power_kw}
        self._product = pd.Series(product | {"round_trip_efficiency": _ROUND_TRIP, "fade_kwh_per_cycle": 0.0})
        # The modes bring their own prices, so any tariff without limits will do.
        policy, *_ = policies(Scenario(), lambda settings: load_tariffs(settings, year))
        self._rules = MarketRules(policy, year.interval_hours)
        homes = len(deficit_kwh)
        own_column = np.arange(homes, dtype=np.uint32)
        one_row = np.zeros(len(year), dtype=np.uint32)
        self._profiles = Profiles(np.ascontiguousarray(deficit_kwh.T), own_column, np.zeros((1, homes)), one_row)

    def metered_kwh(self, mode: Mode) -> Floats:
        """What passes each meter, homes by intervals."""
        year, count = self._year, len(self._deficit_kwh)
        cap_kwh = mode.grid_share * self._battery_kwh * year.interval_hours

        def steps(ours: Controlled) -> list[Step]:
            homes = np.zeros(count), ours.state.flows.net_kwh, ours.batteries, ours.setpoints
            return [Step(_shave, ours.state.now, year.per_day, mode, cap_kwh, self._deficit_kwh, *homes)]

        state = State(year, 1, np.zeros(count, dtype=np.uint32), self._rules, quotes=False)
        controller = Controller(name="shaving", meaning="shaves the peak, or follows a timer", steps=steps)
        device = HomeBatteries(state, [controller.name] * count, controllers={controller.name: controller})
        storage.install(device.batteries, np.arange(count), self._product, 0.0, 1, year.interval_hours)
        homes = Neighbourhood(state, self._profiles, [device], counted=())
        metered_kwh = np.empty((len(year), count))
        homes.record(np.arange(count), metered_kwh)
        homes.run_until(len(year))
        return metered_kwh.T


@compiled
def shaving_level(deficit_kwh: Floats, deliverable_kwh: float) -> float:
    """The level above which a day's net load is just what the battery can deliver; zero if it can deliver all."""
    level = 0.0
    for _ in range(len(deficit_kwh)):  # Newton's steps, each of which passes at least one interval
        above, count = 0.0, 0
        for kwh in deficit_kwh:
            above += max(kwh - level, 0.0)
            count += kwh > level
        if above <= deliverable_kwh + 1e-9:
            break
        level += (above - deliverable_kwh) / count
    return level


@kernel
def _shave(
    now: Now,
    per_day: int,
    mode: Mode,
    cap_kwh: Floats,
    deficit_kwh: Floats,
    level_kwh: PerHome,
    net_kwh: PerHome,
    batteries: storage.Batteries,
    setpoints: Setpoints,
) -> None:
    """Discharge down to the day's level when that is allowed. Otherwise store the surplus, and buy up to the cap."""
    t = now.interval
    for i in range(len(net_kwh) if mode.smart and t % per_day == 0 else 0):
        yesterday_kwh = deficit_kwh[i, (t - per_day) % deficit_kwh.shape[1] :][:per_day]
        deliverable_kwh = batteries.capacity_kwh[i] * batteries.depth[i] * batteries.efficiency[i]
        level_kwh[i] = shaving_level(yesterday_kwh, deliverable_kwh)
    for i in range(len(net_kwh)):
        charging_kwh = max(net_kwh[i], 0.0) + cap_kwh[t]
        if mode.discharges[t] and net_kwh[i] > level_kwh[i]:
            aim(setpoints, i, level_kwh[i])
        else:
            aim(setpoints, i, min(charging_kwh, level_kwh[i]) if mode.under_level else charging_kwh)
