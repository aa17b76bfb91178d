"""The value of money over time: rates, cash flows, and the measures of an investment.

Cash flows are an array. The first falls now, each other at the end of a period, and money spent is negative. Rates are
fractions for one period, unless their names say otherwise.
"""

from typing import Any, NamedTuple

import numpy as np
import numpy_financial as npf
from numpy.typing import NDArray

from peerwatt.environment.scenario import Scenario

Floats = NDArray[np.float64]


class Rates(NamedTuple):
    """Real rates for one billing period."""

    discount: float
    growth: float  # of electricity prices
    inflation_a_year: float
    per_year: int


def rates_of(scenario: Scenario, per_year: int = 12) -> Rates:
    """The scenario's rates, made real for one of `per_year` periods: Every (2020), eqs. 5.8 and 5.9.

    rate = ((1 + nominal) / (1 + inflation)) ** (1 / per_year) - 1
    """
    inflation = scenario["finance.inflation"]

    def real(nominal: float) -> float:
        return ((1 + nominal) / (1 + inflation)) ** (1 / per_year) - 1

    return Rates(real(scenario["finance.discount_rate"]), real(scenario["finance.price_growth"]), inflation, per_year)


def growth_factors(rate: float, periods: int) -> Floats:
    """A price in each period, as a multiple of the first's."""
    return (1 + rate) ** np.arange(periods, dtype=float)


def discount_factors(rate: float, periods: int) -> Floats:
    """What one unit is worth today if it comes now, and at the end of each period.

    >>> discount_factors(1.0, 2).tolist()
    [1.0, 0.5, 0.25]
    """
    return (1 + rate) ** -np.arange(periods + 1.0)


def capital_recovery_factor(rate: float, periods: int) -> float:
    """The payment at the end of each period that repays one unit: López Lorente (2021), eq. 3.51.

    factor = rate * (1 + rate) ** periods / ((1 + rate) ** periods - 1)
    """
    return float(npf.pmt(rate, periods, -1))


def falls_due(periods: int, every: int, delay: int = 0) -> NDArray[np.bool_]:
    """The periods at whose end a replacement or a service is paid for, `delay` periods after it is needed.

    What would be needed just as the project ends is not bought.

    >>> falls_due(4, every=2).tolist()
    [False, True, False, False]
    """
    age = np.arange(1, periods + 1) - delay
    return (age > 0) & (age < periods) & (age % every == 0)


def cash_flows(purchase: float, income: Any = 0.0, running: Any = 0.0, replacements: Any = 0.0) -> Floats:
    """A purchase now, and then each period's income less its costs. Nothing is left to sell at the end.

    Of `income`, `running` and `replacements`, one at least has a value for each period.

    >>> cash_flows(10, income=8, replacements=5 * falls_due(3, every=2)).tolist()
    [-10.0, 8.0, 3.0, 8.0]
    """
    return np.append(0.0 - purchase, income - running - replacements)


def npv(flows: Floats, discount: float) -> float:
    """Net present value, the sum of flow / (1 + discount) ** period: Every (2020), eq. 5.7."""
    return float(flows @ discount_factors(discount, len(flows) - 1))


def present_value(monthly: Floats, scenario: Scenario, *, grows: bool = True) -> float:
    """What amounts in year-1 prices, one at the end of each month, are worth at the start: Every (2020), eq. 8.30.

    Unless an amount `grows` with electricity prices, it keeps pace with inflation.
    """
    rates = rates_of(scenario)
    real = monthly * growth_factors(rates.growth if grows else 0.0, len(monthly))
    return npv(cash_flows(0, real), rates.discount)


def irr(flows: Floats, per_year: int = 1) -> float | None:
    """The internal rate of return, a year: that at which the NPV is zero. Of several, the highest; of none, None."""
    import scipy.optimize  # slow to import, and a run's summary does not need it

    if flows[0] >= 0:
        return None
    # Bracketed, since numpy-financial picks the root nearest zero, which a late replacement can make the wrong one.
    rates = np.geomspace(0.05, 100, 200) ** (1 / per_year) - 1
    pays = np.flatnonzero([npv(flows, rate) > 0 for rate in rates])
    if not len(pays) or pays[-1] == len(rates) - 1:
        return None
    root = scipy.optimize.brentq(lambda rate: npv(flows, rate), rates[pays[-1]], rates[pays[-1] + 1])
    return float((1 + root) ** per_year - 1)


def mirr(flows: Floats, rates: Rates) -> float | None:
    """The modified IRR, a year: gains are reinvested, and costs financed, at the discount rate.

    After Every (2020), eq. 5.10, with the costs discounted.
    """
    if not (flows.min() < 0 < flows.max()):
        return None
    return float((1 + npf.mirr(flows, rates.discount, rates.discount)) ** rates.per_year - 1)


def payback_years(flows: Floats, discount: float = 0.0, per_year: int = 1) -> float | None:
    """When the running total last rises through zero. None if it never does, or if nothing was spent.

    Within a period it rises in a straight line: Every (2020), eq. 5.11.

    >>> payback_years(np.array([-10.0, 8, 8, -8, 8]))
    3.25
    """
    present = flows * discount_factors(discount, len(flows) - 1)
    total = np.cumsum(present)
    short = np.flatnonzero(total < 0)
    if not len(short) or short[-1] == len(flows) - 1:
        return None
    return float((short[-1] - total[short[-1]] / present[short[-1] + 1]) / per_year)


def levelised_cost(costs: Floats, kwh: Floats, discount: float) -> float | None:
    """The price of a kWh at which the energy just repays the costs. Both are laid out as cash flows, and positive.

    cost = NPV(costs) / NPV(kwh). If all years are alike, that is López Lorente (2021), eq. 3.50. None with no energy.
    """
    return npv(costs, discount) / npv(kwh, discount) if kwh.any() else None


def profitability_index(net_present_value: float, capital: float) -> float:
    """The present value of all later flows over the capital. Above 1, an investment pays."""
    return 1 + net_present_value / capital


def per_cent(rate: float | None) -> float | None:
    return None if rate is None else 100 * rate


def measures(flows: Floats, rates: Rates) -> dict[str, float | None]:
    """The returns of real cash flows, in per cent a year, and their paybacks."""
    real = {"mirr": mirr(flows, rates), "irr": irr(flows, rates.per_year)}
    found = {f"{name}_real_pct": per_cent(rate) for name, rate in real.items()}
    for name, rate in real.items():
        found[f"{name}_nominal_pct"] = None if rate is None else 100 * ((1 + rate) * (1 + rates.inflation_a_year) - 1)
    found["discounted_payback_years"] = payback_years(flows, rates.discount, rates.per_year)
    found["payback_years"] = payback_years(flows, 0.0, rates.per_year)
    return found
