"""The value of money over time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.scenario import Scenario


class Rates(NamedTuple):
    """Real rates for one billing period: Every (2020), section 5.3."""

    discount: float
    growth: float  # of electricity prices
    inflation_a_year: float
    per_year: int

    def grown(self, periods: int) -> NDArray[np.float64]:
        """Electricity prices in each period, as a multiple of the first's."""
        return (1 + self.growth) ** np.arange(periods, dtype=np.float64)

    def discounted(self, periods: int) -> NDArray[np.float64]:
        """What one unit at the end of each period is worth at the start of the first."""
        return (1 + self.discount) ** -np.arange(1.0, periods + 1)


def rates_of(scenario: Scenario, per_year: int = 12) -> Rates:
    """Growth and discount are both made real, so inflation all but cancels."""
    inflation = scenario["finance.inflation"]
    nominal = scenario["finance.discount_rate"], scenario["finance.price_growth"]
    discount, growth = (((1 + rate) / (1 + inflation)) ** (1 / per_year) - 1 for rate in nominal)
    return Rates(discount, growth, inflation, per_year)


def present_value(monthly: NDArray[np.float64], scenario: Scenario, *, grows: bool = True) -> float:
    """What amounts in year-1 prices, one at the end of each month, are worth at the start: eq. 8.30.

    Unless an amount `grows` with electricity prices, it keeps pace with inflation.
    """
    rates = rates_of(scenario)
    return float(np.sum(monthly * (rates.grown(len(monthly)) if grows else 1) * rates.discounted(len(monthly))))
