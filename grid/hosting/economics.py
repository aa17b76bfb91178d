"""What a grid battery, regulators and carbon cost: López Lorente (2021), sections 3.5 and 7.3. Money is in pounds."""

import numpy as np
import numpy_financial as npf

from peerwatt.design.finance import Flows
from peerwatt.grid.costs import BATTERY_PER_KW, BATTERY_PER_KWH, BATTERY_UPKEEP_SHARE, CELLS_PER_KWH, YEARS

PER_MVARH = 0.23
MEAN_PRICE_PER_KWH = 0.038
_CONTINGENCY = 1.04
_RUNNING_SHARE = BATTERY_UPKEEP_SHARE + 0.01 + 0.01  # maintenance, insurance and tax
_CELL_YEARS, _FADE = 10, 0.005
_REGULATOR, _SERVICE = 25_131, 1256.55
_SERVICE_TAPS, _LIFE_TAPS, REGULATOR_YEARS = 100_000, 500_000, 35
_TONNES_PER_MWH, _PV_AGEING, PER_TONNE = 0.339, 0.01, 44


def capital_recovery_factor(rate: float, years: int) -> float:
    """The yearly payment that repays one unit."""
    return float(npf.pmt(rate, years, -1))


def levelised_cost(capital: float, yearly_cost: float, yearly_kwh: float, rate: float, years: int) -> float:
    return (capital * capital_recovery_factor(rate, years) + yearly_cost) / yearly_kwh


def profitability_index(net_present_value: float, capital: float) -> float:
    """Above 1, an investment pays."""
    return 1 + net_present_value / capital


def battery_capital(power_kw: float, capacity_kwh: float) -> float:
    connection = 5659 if power_kw <= 2000 else 8488
    return (BATTERY_PER_KW * power_kw + BATTERY_PER_KWH * capacity_kwh + connection) * _CONTINGENCY


def battery_flows(power_kw: float, capacity_kwh: float, yearly_income: float) -> Flows:
    """Real cash flows. The income fades with the cells, which are renewed every ten years."""
    capital, age = battery_capital(power_kw, capacity_kwh), np.arange(YEARS) % _CELL_YEARS
    renewal = CELLS_PER_KWH * capacity_kwh * (age == _CELL_YEARS - 1)
    return np.append(-capital, yearly_income * (1 - _FADE) ** age - _RUNNING_SHARE * capital - renewal)


def regulator_cost(operations_a_year: float) -> float:
    """One phase of a regulator over 35 years, with services and any early replacements counted pro rata."""
    operations = REGULATOR_YEARS * operations_a_year
    units = max(operations / _LIFE_TAPS, 1)
    return units * _REGULATOR + _SERVICE * max(operations / _SERVICE_TAPS - units, 0)


def avoided_tonnes(local_pv_mwh: float) -> float:
    """CO2 over 25 years, from the first year's PV that is used on the feeder."""
    return float(local_pv_mwh * _TONNES_PER_MWH * np.sum((1 - _PV_AGEING) ** np.arange(YEARS)))
