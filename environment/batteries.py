"""Battery products and their prices."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

LIFE_YEARS = 10


def with_ageing(products: pd.DataFrame) -> pd.DataFrame:
    capacity, cycles = products.capacity_kwh, products.cycle_life
    fade = (capacity - products.end_capacity_kwh) / cycles
    lifetime_kwh = cycles / 2 * (2 * capacity * products.depth_of_discharge - (cycles - 1) * fade)
    return products.assign(fade_kwh_per_cycle=fade, lifetime_kwh=lifetime_kwh)


def is_due(first_year: NDArray[np.float64] | float, year: int) -> NDArray[np.bool_]:
    """Which owners buy a battery in `year`: their first, or one to replace the last."""
    return np.greater_equal(year, first_year) & ((year - first_year) % LIFE_YEARS == 0)


def bank(product: pd.Series, count: int) -> pd.Series:
    """So many of one product, as one battery."""
    return product.where(
        product.index.isin(["cycle_life", "depth_of_discharge", "round_trip_efficiency"]), product * count
    )


def battery_price_factor(year: float) -> float:
    """Battery prices in `year` (from 1) as a share of year 1's: down 53 % a decade, after Every (2020).

    >>> battery_price_factor(11)
    0.47
    """
    return 0.47 ** ((year - 1) / 10)


def battery_cost(products: Any, year: Any, cost_factor: float) -> pd.Series:
    """The installed price of batteries bought in `year`."""
    cost = products.battery_cost + products.inverter_cost + products.install_cost
    return cost * cost_factor * battery_price_factor(year)


def wear_price(products: Any, year: Any, cost_factor: float) -> pd.Series:
    """Dollars of wear for each kWh taken from the cells of batteries bought in `year`: Every (2020), eq. 8.29.

    It is the installed price over the kWh of the whole cycle life, `cycles / 2 * (2 * capacity * depth - (cycles - 1) *
    fade)`. The thesis misplaces a bracket there; as mended, it gives the wear costs of its table D.3.
    """
    return battery_cost(products, year, cost_factor) / products.lifetime_kwh
