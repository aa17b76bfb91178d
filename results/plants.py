"""What shared plants cost and earn. Their bills are in the accounts, and their purchase and upkeep are not."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.environment.finance import payback_years
from peerwatt.results.gains import by_month, months_of
from peerwatt.results.run_data import RunData

_LONGEST_PAYBACK_YEARS = 50


def _given(homes: pd.DataFrame, column: str) -> NDArray[np.float64]:
    return np.nan_to_num(homes[column].to_numpy(dtype=float)) if column in homes else np.zeros(len(homes))


def _first_year(plants: pd.DataFrame) -> NDArray[np.float64]:
    return plants[["pv_year", "battery_year"]].astype(float).min(axis=1).to_numpy()


def running_costs(run: RunData, rows: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Months by plants, from the year in which each is built."""
    plants, year = run.homes[rows], np.arange(months_of(run))[:, None] // 12 + 1
    return _given(plants, "plant_cost_per_year") / 12 * (_first_year(plants) <= year)


def plant_figures(run: RunData, rows: NDArray[np.bool_]) -> dict[str, float | None]:
    """The summary's keys for some plants together.

    The payback is simple, and counts from the first purchase. Beyond the run, each year earns what its last did.
    """
    if not rows.any():
        return {"plant_cost": 0.0, "plant_income": 0.0, "plant_payback_years": None}
    plants, years = run.homes[rows], run.scenario["years"]
    income = np.zeros(12 * years)
    income[: months_of(run)] = -(by_month(run, "bill", months_of(run))[:, rows] + running_costs(run, rows)).sum(axis=1)
    yearly = income.reshape(years, 12).sum(axis=1)
    built = _first_year(plants)
    cost = np.array([_given(plants, "plant_cost")[built == year].sum() for year in range(1, years + 1)])
    figures: dict[str, float | None] = {"plant_cost": float(cost.sum()), "plant_income": float(yearly.sum())}
    if not cost.any():
        return figures | {"plant_payback_years": None}
    # A plant is paid for as its first year begins, and a year's income has come by its end.
    flows = np.concatenate([[0.0], yearly, np.full(_LONGEST_PAYBACK_YEARS, yearly[-1])])
    flows[:years] -= cost
    first = int(np.flatnonzero(cost)[0])
    return figures | {"plant_payback_years": payback_years(flows[first : first + _LONGEST_PAYBACK_YEARS + 1])}
