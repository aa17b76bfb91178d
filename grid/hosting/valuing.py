"""What a grid battery earns, at which bus, and in which size."""

from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.compiled import Floats
from peerwatt.environment import finance
from peerwatt.environment.calendar import DAYS
from peerwatt.grid import economics
from peerwatt.grid.hosting.battery import GridBattery, distance_from_ideal
from peerwatt.grid.hosting.trials import Trials

_SITING_DAYS = list(range(6, DAYS, 13))  # four of each weekday, through the seasons
_MOST_BUSES = 30


def earnings(trials: Trials, pct: int, battery: GridBattery, mvarh: float = 0.0) -> dict[str, float]:
    """A year's trade at wholesale prices. Its `income` is what is left after paying for charging and standby."""
    setting = trials.setting
    kwh = trials.battery_kw(pct, battery) * setting.year.interval_hours
    sold, bought, reactive = (-kwh).clip(0), kwh.clip(0), mvarh * economics.PER_MVARH * setting.per_pound
    revenue, cost = float(sold @ setting.prices + reactive), float(bought @ setting.prices)
    return {
        "sold_kwh": float(sold.sum()),
        "bought_kwh": float(bought.sum()),
        "revenue": revenue,
        "reactive_revenue": reactive,
        "charging_cost": cost,
        "income": revenue - cost,
    }


def valued(trials: Trials, pct: int, battery: GridBattery, discount: float, mvarh: float = 0.0) -> dict[str, Any]:
    """The battery's size, its year's earnings, and its measures as an investment."""
    earned = earnings(trials, pct, battery, mvarh)
    per_pound = trials.setting.per_pound

    def flows(income: float) -> Floats:
        return per_pound * economics.battery_flows(battery.power_kw, battery.capacity_kwh, income / per_pound)

    def npv(income: float) -> float:
        return finance.npv(flows(income), discount)

    cash = flows(earned["income"])
    capital = -float(cash[0])
    each_year = np.append(0, np.ones(economics.YEARS))
    costs = earned["charging_cost"] * each_year - flows(0)
    return {
        **battery._asdict(),
        **earned,
        "capital": capital,
        "npv": npv(earned["income"]),
        "profitability_index": finance.profitability_index(npv(earned["income"]), capital),
        "irr_real_pct": finance.per_cent(finance.irr(cash)),
        "simple_payback_years": finance.payback_years(cash),
        "levelised_cost_per_kwh": finance.levelised_cost(costs, earned["sold_kwh"] * each_year, discount),
        "break_even_income": -npv(0) * capital / (npv(capital) - npv(0)),
        "npv_with_free_charging": npv(earned["revenue"]),
    }


def sizes(trials: Trials, pct: int, bus: str, discount: float) -> pd.DataFrame:
    """From 10 to 150 % of peak demand and 1 to 8 hours, each run through the year for its energy alone."""
    powers = trials.demand_kw.max() * np.arange(1, 16) / 10
    batteries = (GridBattery(bus, kw, kw * hours) for kw in powers.tolist() for hours in range(1, 9))
    return pd.DataFrame(valued(trials, pct, each, discount) for each in batteries).drop(columns="reactive_revenue")


def ranked_buses(trials: Trials, pct: int, battery: GridBattery, buses: list[str]) -> pd.DataFrame:
    """Best first. Power flows are of every thirteenth day, scaled to a year. A bus at which any fails comes last."""
    rows, scale = {}, DAYS / len(_SITING_DAYS)
    for bus in buses[:: -(-len(buses) // _MOST_BUSES)]:
        there = battery._replace(bus=bus)
        solved, _, mvarh = trials.solve(pct, "unity", there, _SITING_DAYS)
        found = solved.figures(trials.band)
        rows[bus] = {
            "income": earnings(trials, pct, there, scale * mvarh)["income"],
            "reverse_kwh": scale * found["reverse_kwh"],
            "violation_hours": scale * solved.kwh(solved.outside(trials.band)),
            "losses_kwh": scale * found["losses_kwh"],
            "unconverged_intervals": found["unconverged_intervals"],
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("bus")
    table["distance"] = distance_from_ideal(table[table.unconverged_intervals == 0].iloc[:, :-1])
    return table.sort_values(["unconverged_intervals", "distance"], kind="stable").reset_index()
