"""Homes with PV and a battery in one of those modes, on the market's own battery."""

import numpy as np
import pandas as pd

from peerwatt.agents import battery
from peerwatt.agents.battery import Batteries, cycle, net_kwh, steer
from peerwatt.agents.engine.state import zeros
from peerwatt.core.compiled import Floats, compiled
from peerwatt.environment.calendar import DataYear
from peerwatt.grid.net_demand.modes import Mode

INVERTER_SHARE = 3.68 / 4  # of the PV's size; the battery has the same power
_LEAST, _MOST, _ROUND_TRIP = 0.15, 0.95, 0.92


def with_batteries(deficit_kwh: Floats, mode: Mode, battery_kwh: float, power_kw: float, year: DataYear) -> Floats:
    """What passes each meter, homes by intervals, given load less PV. The batteries are new and do not fade."""
    product = {"capacity_kwh": _MOST * battery_kwh, "depth_of_discharge": 1 - _LEAST / _MOST, "power_kw": power_kw}
    product |= {"round_trip_efficiency": _ROUND_TRIP, "fade_kwh_per_cycle": 0.0}
    cells, through_kwh = zeros(Batteries, len(deficit_kwh)), np.empty_like(deficit_kwh)
    battery.install(cells, np.arange(len(deficit_kwh)), pd.Series(product), 0.0, 1, year.interval_hours)
    _run(cells, mode, mode.grid_share * battery_kwh * year.interval_hours, year.per_day, deficit_kwh, through_kwh)
    return through_kwh


@compiled
def shaving_level(deficit_kwh: Floats, deliverable_kwh: float) -> float:
    """The level above which a day's net load is just what the battery can deliver; zero if it can deliver all."""
    level = 0.0
    for _ in range(len(deficit_kwh)):  # Newton's steps, each of which passes at least one interval
        above, count = 0.0, 0
        for kwh in deficit_kwh:
            above, count = above + max(kwh - level, 0.0), count + (kwh > level)
        if above <= deliverable_kwh + 1e-9:
            break
        level += (above - deliverable_kwh) / count
    return level


@compiled
def _run(cells: Batteries, mode: Mode, cap_kwh: Floats, per_day: int, deficits: Floats, through_kwh: Floats) -> None:
    length, level = deficits.shape[1], 0.0
    for i in range(len(deficits)):
        for t in range(length):
            if mode.smart and t % per_day == 0:
                yesterday = deficits[i, (t - per_day) % length :][:per_day]
                level = shaving_level(yesterday, cells.capacity_kwh[i] * cells.depth[i] * cells.efficiency[i])
            deficit = deficits[i, t]
            if mode.discharges[t] and deficit > level:
                wanted = level - deficit
            else:
                surplus = max(-deficit, 0.0)
                wanted = surplus + min(cap_kwh[t], level - max(deficit, 0.0) if mode.under_level else np.inf)
            from_pv, from_grid, to_home, _ = steer(cells, i, deficit, wanted, 0.0)
            through_kwh[i, t] = net_kwh(cells, i, deficit, from_pv + from_grid, to_home)
            cycle(cells, i, from_pv + from_grid, to_home)
