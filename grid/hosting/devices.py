"""A grid battery that levels the flow through its bus, and the reactive power of inverters.

Positive kvar is injected, and raises the voltage.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from peerwatt.core.compiled import Floats
from peerwatt.environment.calendar import season_of
from peerwatt.readers.feeder.model import KVAR_PER_KW_AT_95

KVA_PER_KW = 1190 / 950
_RESERVE, _AT_FIRST, _STANDBY = 0.2, 0.66, 0.01
_EFFICIENCY = (0.1, 0.2, 0.4, 1.0), (0.86, 0.90, 0.93, 0.97)  # one way, by share of rated power
VOLT_VAR = "volt-var"
KVAR_PER_KW = {"injecting": KVAR_PER_KW_AT_95, "unity": 0.0, "absorbing": -KVAR_PER_KW_AT_95, VOLT_VAR: 0.0}
_PV_CURVE = np.array([[0.925, 0.97, 1.03, 1.075], [0.5, 0, 0, -0.5]])
_BATTERY_CURVE = np.array([[0.95, 1.05], [1, -1]])
_SETTLED = 0.02  # of an inverter's rating: a thousandth per unit on the steepest curve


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
    """The kW that the battery draws in each interval of so many `hours`; negative as it discharges.

    wanted = clip(flow, low, high) - flow, within its power

    It keeps between 20 % and full, and its efficiency each way rises with its power. Idle, it draws 1 % of its rating.
    """
    wanted = (np.clip(flow_kw, low_kw, high_kw) - flow_kw).clip(-battery.power_kw, battery.power_kw)
    efficiency = np.interp(np.abs(wanted) / battery.power_kw, *_EFFICIENCY)
    to_cells = np.where(wanted > 0, efficiency, 1 / efficiency) * hours
    floor, full = _RESERVE * battery.capacity_kwh, battery.capacity_kwh
    stored = [_AT_FIRST * full]
    for change in (wanted * to_cells).tolist():
        stored.append(min(max(stored[-1] + change, floor), full))
    drawn = np.diff(stored) / to_cells
    return np.where(drawn == 0, _STANDBY * battery.power_kw, drawn)


def distance_from_ideal(buses: pd.DataFrame) -> pd.Series:
    """How far each bus is from having the most `income`, and the least of every other column, each scaled from 0 to 1.

    The thesis sums the scaled columns instead, which lets a poor bus score perfectly.
    """
    spread = buses.max() - buses.min()
    scaled = (buses - buses.min()) / spread.where(spread > 0)
    return ((scaled - (buses.columns == "income")).fillna(0) ** 2).sum(axis=1) ** 0.5


def pv_volt_var(pu: Floats) -> Floats:
    """The kvar of a PV inverter at a voltage per unit, as a share of its rating.

    It gives none from 0.97 to 1.03, rising in a straight line to +0.5 at 0.925 and falling to -0.5 at 1.075.
    """
    return np.interp(pu, _PV_CURVE[0], _PV_CURVE[1])


def battery_volt_var(pu: Floats) -> Floats:
    """The kvar of the battery, as a share of its `spare_kvar`: a line from +1 at 0.95 per unit to -1 at 1.05."""
    return np.interp(pu, _BATTERY_CURVE[0], _BATTERY_CURVE[1])


def spare_kvar(kva: Floats, kw: Floats) -> Floats:
    """What real power leaves of an inverter's rating: sqrt(kVA² - kW²)."""
    return np.sqrt(np.maximum(kva**2 - kw**2, 0))


class VoltVar:
    """Brings inverters onto their curves, in place in `drawn_kvar`: intervals by inverters, of which a battery is last.

    `spare` is what each may give in each interval. One that has none is left as it is.
    """

    def __init__(self, drawn_kvar: Floats, kva: Floats, spare: Floats, sensing: Floats) -> None:
        self._drawn, self._kva, self._spare, self._sensing = drawn_kvar, kva, spare, sensing
        self._free, self._settled = spare > 0, _SETTLED * kva
        self._any_free = np.count_nonzero(self._free, axis=1).tolist()
        self._error, self._damping = np.zeros(len(kva)), 0.5

    def __call__(self, now: int, tries: int, pu: Floats) -> bool:
        if not self._any_free[now]:
            return False
        seen, spare, drawn = self._sensing @ pu, self._spare[now], self._drawn[now]
        wanted = np.minimum(np.maximum(pv_volt_var(seen) * self._kva, -spare), spare)
        wanted[-1] = battery_volt_var(seen[-1]) * spare[-1]
        error = (-wanted - drawn) * self._free[now]
        if (np.abs(error) <= self._settled).all():
            if now + 1 < len(self._drawn):  # the next interval starts from here
                np.copyto(self._drawn[now + 1], drawn, where=self._free[now + 1])
            return False
        # Aitken's rule finds the damping, where a fixed one would crawl on a strong feeder or swing on a weak one.
        change = error - self._error
        if tries and (size := change @ change):
            self._damping = min(max(-self._damping * (self._error @ change) / size, 0.05), 1.0)
        elif not tries:
            self._damping = min(max(self._damping, 0.3), 0.7)
        self._error = error
        drawn += self._damping * error
        return True
