"""What such a system is worth to its owner."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import numpy_financial as npf

from peerwatt.agents.pv import ageing
from peerwatt.core.errors import InputError, suggestion
from peerwatt.design import finance
from peerwatt.environment.batteries import battery_price_factor, is_due
from peerwatt.environment.kinds import Number
from peerwatt.grid.costs import BATTERY_PER_KW, BATTERY_PER_KWH, BATTERY_UPKEEP_SHARE, YEARS

# The thesis's, in pounds. Shares are fractions, and running costs are yearly.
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


def read_prices(given: Mapping[str, Any]) -> dict[str, float]:
    prices = dict(PRICES)
    for name, value in given.items():
        if name not in PRICES:
            raise InputError(f"there is no price {name!r}; {suggestion(name, PRICES)}")
        kind = Number(0, 1, share=True) if name.endswith(("_share", "_rate")) else Number(0, 1_000_000_000)
        try:
            prices[name] = kind.read(value, Path())
        except ValueError as cure:
            raise InputError(f"the price {name} is {value!r}; {cure}") from None
    return prices


def saving(before: Any, imports: Any, exported_kwh: Any, export_share: float | None, netted: Any) -> Any:
    """In kWh at the top rate. Under net metering exports are worth `netted`, and can at most cancel the imports."""
    return before - imports + (np.minimum(netted, imports) if export_share is None else exported_kwh * export_share)


def worth(
    first_saving: float, pv_kwh: float, pv_kw: float, battery_kwh: float, battery_kw: float, prices: Mapping[str, float]
) -> dict[str, float | None]:
    """Savings fall as the PV ages, and the cells are replaced every ten years at the prices then."""
    pv, cells = pv_kw * prices["pv_per_kw"], battery_kwh * prices["battery_per_kwh"]
    storage, years = cells + battery_kw * prices["battery_per_kw"], np.arange(1.0, YEARS + 1)
    capital = (pv + storage) * (1 + prices["tax_share"]) * (1 - prices["grant_share"])
    running = pv_kw * prices["pv_upkeep_per_kw"] + storage * prices["battery_upkeep_share"]
    running += (pv + storage) * prices["insurance_share"]
    renewal = [cells * battery_price_factor(year + 1) * is_due(1, year + 1) for year in range(1, YEARS + 1)]
    debt = capital * prices["debt_share"]
    repayment = -npf.pmt(prices["loan_rate"], YEARS, debt) / (1 + prices["inflation_rate"]) ** years
    costs, aged = (
        np.append(capital - debt, running + repayment + renewal),
        np.append(0, ageing(years) / ageing(years)[0]),
    )
    discount = prices["real_discount_rate"]
    unfinanced = first_saving * aged - np.append(capital, np.add(running, renewal))
    return {
        "saving_per_year": first_saving,
        "npv": finance.npv(first_saving * aged - costs, discount),
        "payback_years": finance.payback_years(unfinanced),
        "cost_per_kwh": finance.npv(costs, discount) / finance.npv(pv_kwh * aged, discount) if pv_kwh else None,
    }
