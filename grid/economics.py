"""The prices and assumptions of López Lorente (2021), for a grid battery, regulators, carbon and a home's system.

They are from sections 6.6 and 7.3.5. Money is in pounds.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, suggestion
from peerwatt.environment import finance
from peerwatt.environment.batteries import LIFE_YEARS, battery_price_factor
from peerwatt.environment.keys import read_as
from peerwatt.environment.kinds import Number

YEARS = 25
BATTERY_PER_KW = 244.0
CELLS_PER_KWH = 122.0
BATTERY_PER_KWH = CELLS_PER_KWH + 62.0  # with labour
BATTERY_UPKEEP_SHARE = 0.015
PER_MVARH = 0.23
MEAN_PRICE_PER_KWH = 0.038
_CONTINGENCY = 1.04
_RUNNING_SHARE = BATTERY_UPKEEP_SHARE + 0.01 + 0.01  # maintenance, insurance and tax
_FADE = 0.005  # of the income, each year
_REGULATOR, _SERVICE = 25_131, 1256.55
_SERVICE_TAPS, _LIFE_TAPS, REGULATOR_YEARS = 100_000, 500_000, 35
_TONNES_PER_MWH, _PV_AGEING, PER_TONNE = 0.339, 0.01, 44
# Of a home's system. Shares are fractions, and running costs are yearly.
PRICES = {
    "retail": 0.25,
    "pv_per_kw": 1567.0,
    "battery_per_kwh": BATTERY_PER_KWH,
    "battery_per_kw": BATTERY_PER_KW,
    "pv_upkeep_per_kw": 16.0,
    "battery_upkeep_share": BATTERY_UPKEEP_SHARE,
    "insurance_share": 0.005,
    "tax_share": 0.05,
    "grant_share": 0.0,
    "debt_share": 0.55,
    "loan_rate": 0.07,
    "inflation_rate": 0.02,
    "real_discount_rate": 0.06,
}
EXPORT_SHARES = {"nothing": 0.0, "a quarter": 0.25, "half": 0.5, "net metering": None}  # of the top rate


def battery_capital(power_kw: float, capacity_kwh: float) -> float:
    """The installed cost of a grid battery: its power, energy and connection, and 4 % for contingencies."""
    connection = 5659 if power_kw <= 2000 else 8488
    return (BATTERY_PER_KW * power_kw + BATTERY_PER_KWH * capacity_kwh + connection) * _CONTINGENCY


def battery_flows(power_kw: float, capacity_kwh: float, yearly_income: float) -> Floats:
    """Real cash flows. The income fades with the cells, which are renewed every ten years."""
    capital = battery_capital(power_kw, capacity_kwh)
    income = yearly_income * (1 - _FADE) ** (np.arange(YEARS) % LIFE_YEARS)
    cells = CELLS_PER_KWH * capacity_kwh * finance.falls_due(YEARS, LIFE_YEARS)
    return finance.cash_flows(capital, income, _RUNNING_SHARE * capital, cells)


def regulator_cost(operations_a_year: float) -> float:
    """One phase of a regulator over 35 years, with services and any early replacements counted pro rata."""
    operations = REGULATOR_YEARS * operations_a_year
    units = max(operations / _LIFE_TAPS, 1)
    return units * _REGULATOR + _SERVICE * max(operations / _SERVICE_TAPS - units, 0)


def avoided_tonnes(local_pv_mwh: float) -> float:
    """CO2 over 25 years, from the first year's PV that is used on the feeder."""
    return float(local_pv_mwh * _TONNES_PER_MWH * np.sum((1 - _PV_AGEING) ** np.arange(YEARS)))


def read_prices(given: Mapping[str, Any]) -> dict[str, float]:
    prices = dict(PRICES)
    for name, value in given.items():
        if name not in PRICES:
            raise InputError(f"there is no price {name!r}; {suggestion(name, PRICES)}")
        kind = Number(0, 1, share=True) if name.endswith(("_share", "_rate")) else Number(0, 1_000_000_000)
        prices[name] = read_as(kind, f"the price {name}", value)
    return prices


def saving(before: Any, imports: Any, exported_kwh: Any, export_share: float | None, netted: Any) -> Any:
    """In kWh at the top rate. Under net metering exports are worth `netted`, and can at most cancel the imports."""
    return before - imports + (np.minimum(netted, imports) if export_share is None else exported_kwh * export_share)


def home_returns(
    first_saving: float, pv_kwh: float, pv_kw: float, battery_kwh: float, battery_kw: float, prices: Mapping[str, float]
) -> dict[str, float | None]:
    """Savings fall as the PV ages, and the cells are replaced every ten years at the prices then."""
    pv = pv_kw * prices["pv_per_kw"]
    cells = battery_kwh * prices["battery_per_kwh"]
    storage = cells + battery_kw * prices["battery_per_kw"]
    capital = (pv + storage) * (1 + prices["tax_share"]) * (1 - prices["grant_share"])
    running = pv_kw * prices["pv_upkeep_per_kw"] + storage * prices["battery_upkeep_share"]
    running += (pv + storage) * prices["insurance_share"]
    years = np.arange(1.0, YEARS + 1)
    new_cells = cells * finance.falls_due(YEARS, LIFE_YEARS) * [battery_price_factor(year + 1) for year in years]
    debt = capital * prices["debt_share"]
    instalment = debt * finance.capital_recovery_factor(prices["loan_rate"], YEARS)
    repayments = instalment * finance.discount_factors(prices["inflation_rate"], YEARS)[1:]
    costs = -finance.cash_flows(capital - debt, 0, running + repayments, new_cells)
    aged = np.append(0, ageing(years) / ageing(years)[0])
    discount = prices["real_discount_rate"]
    return {
        "saving_per_year": first_saving,
        "npv": finance.npv(first_saving * aged - costs, discount),
        "payback_years": finance.payback_years(
            finance.cash_flows(capital, first_saving * aged[1:], running, new_cells)
        ),
        "cost_per_kwh": finance.levelised_cost(costs, pv_kwh * aged, discount),
    }
