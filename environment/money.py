"""The value of money over time."""

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.scenario import Scenario


def present_value(monthly: NDArray[np.float64], scenario: Scenario, *, grows: bool = True) -> float:
    """What amounts in year-1 prices, one at the end of each month, are worth at the start: Every (2020), eq. 8.30.

    Prices grow from the second month on. Growth and discount are both made real, so inflation all but cancels.
    Unless an amount `grows` with electricity prices, it keeps pace with inflation.
    """
    inflation = 1 + scenario["finance.inflation"]
    growth = ((1 + scenario["finance.price_growth"]) / inflation) ** (1 / 12) if grows else 1
    discount = ((1 + scenario["finance.discount_rate"]) / inflation) ** (1 / 12)
    month = np.arange(1, len(monthly) + 1)
    return float(np.sum(monthly * growth ** (month - 1) / discount**month))
