"""A grid battery that levels the flow through its bus, and where it is best placed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from peerwatt.environment.seasons import season_of
from peerwatt.grid.wires import Floats

KVA_PER_KW = 1190 / 950
_RESERVE, _AT_FIRST, _STANDBY = 0.2, 0.66, 0.01
_EFFICIENCY = (0.1, 0.2, 0.4, 1.0), (0.86, 0.90, 0.93, 0.97)  # one way, by share of rated power


class GridBattery(NamedTuple):
    bus: str
    power_kw: float
    capacity_kwh: float


def thresholds(demand_kw: Floats, times: pd.DatetimeIndex) -> tuple[Floats, Floats]:
    """For each interval, the lower and upper quartile of weekday demand in its season."""
    season, weekday = season_of(times.month), times.day_of_week < 5
    quartiles = np.array([np.percentile(demand_kw[weekday & (season == each)], [25, 75]) for each in range(4)])
    return quartiles[season, 0], quartiles[season, 1]


def schedule(battery: GridBattery, flow_kw: Floats, low_kw: Floats, high_kw: Floats, hours: float) -> Floats:
    """The kW that it draws, to lift the flow to `low_kw` and hold it down to `high_kw`. Idle, it draws its standby."""
    wanted = (np.clip(flow_kw, low_kw, high_kw) - flow_kw).clip(-battery.power_kw, battery.power_kw)
    efficiency = np.interp(np.abs(wanted) / battery.power_kw, *_EFFICIENCY)
    to_cells = np.where(wanted > 0, efficiency, 1 / efficiency) * hours
    floor, full = _RESERVE * battery.capacity_kwh, battery.capacity_kwh
    stored = [now := _AT_FIRST * full]
    for change in (wanted * to_cells).tolist():
        now += change
        stored.append(now := floor if now < floor else full if now > full else now)
    drawn = np.diff(stored) / to_cells
    return np.where(drawn == 0, _STANDBY * battery.power_kw, drawn)


def distance_from_ideal(buses: pd.DataFrame) -> pd.Series:
    """How far each bus is from having the most `income`, and the least of every other column, each scaled from 0 to 1.

    The thesis sums the scaled columns instead, which lets a poor bus score perfectly.
    """
    spread = buses.max() - buses.min()
    scaled = (buses - buses.min()) / spread.where(spread > 0)
    return ((scaled - (buses.columns == "income")).fillna(0) ** 2).sum(axis=1) ** 0.5
