"""What a system's energy is worth on a flat tariff: Elliott (2017), chapter 3, with each year properly discounted."""

from typing import Any

import numpy as np
import pandas as pd

from peerwatt.design.estimating.questions import LOAN_RATES, EstimateQuestions
from peerwatt.environment import finance
from peerwatt.environment.batteries import LIFE_YEARS
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.scenario import Scenario


def with_money(years: pd.DataFrame, asked: EstimateQuestions, scenario: Scenario) -> pd.DataFrame:
    """Add each year's bills and saving in that year's prices, and any new battery bought at its end."""
    number = np.arange(1, len(years) + 1)
    grown = finance.growth_factors(scenario["finance.price_growth"], len(years))
    fixed = DAYS * asked.supply_charge
    before = (asked.retail_price * years.load_kwh + fixed) * grown
    after = (asked.retail_price * years.retail_import_kwh - asked.feed_in_price * years.feed_in_kwh + fixed) * grown
    replacement = asked.costs[1] * finance.falls_due(len(years), LIFE_YEARS)
    money = years.assign(
        bill_without=before, bill_with=after, saving=(before - after).round(8), replacement=replacement
    )
    money.insert(0, "year", number)
    return money


def worth(years: pd.DataFrame, asked: EstimateQuestions, scenario: Scenario) -> dict[str, Any]:
    """Savings, payback and returns, from `with_money`. None stands for never, or for nothing to divide by."""
    cost = sum(asked.costs)
    life = len(years)
    lifetime_cost = cost + float(years.replacement.sum())
    level = years.saving.to_numpy() / finance.growth_factors(scenario["finance.price_growth"], life)
    flows = finance.cash_flows(cost, years.saving, replacements=years.replacement)
    discount = scenario["finance.discount_rate"]

    # Cash is spread over the start of each year, and a loan is repaid at the end.
    real_discount = finance.rates_of(scenario, per_year=1).discount
    yearly: dict[float | None, float] = {None: lifetime_cost / finance.discount_factors(real_discount, life - 1).sum()}
    for rate in LOAN_RATES if asked.loan_rate is None else (asked.loan_rate,):
        yearly[rate] = lifetime_cost * finance.capital_recovery_factor(rate, life)
    made_kwh = years.pv_kwh.mean()
    used_kwh = (years.pv_to_home_kwh + years.battery_to_home_kwh).mean()
    earned = asked.feed_in_price * years.feed_in_kwh.mean()
    return {
        "cost": cost,
        "lifetime_cost": lifetime_cost,
        "saving_per_day": float(level[0] / DAYS),
        "saving_per_month": float(level[0] / DAYS * 30),
        "saving_per_year": float(level[0]),
        "saving_in_10_years": float(level[:10].sum()) if life >= 10 else None,
        "lifetime_saving": float(level.sum()),
        "lifetime_payback_years": _over(lifetime_cost, level.mean()),
        "discounted_payback_years": finance.payback_years(flows, discount),
        "npv": finance.npv(flows, discount),
        "irr_nominal_pct": finance.per_cent(finance.irr(flows)),
        "roi_pct": _over(100 * (level.sum() - lifetime_cost), lifetime_cost),
        "financing": [
            {
                "loan_rate": rate,
                "cost_per_year": float(amount),
                "cost_per_kwh": _over(amount, made_kwh),
                "cost_per_kwh_used": _over(amount - earned, used_kwh),
            }
            for rate, amount in yearly.items()
        ],
    }


def _over(amount: float, divisor: float) -> float | None:
    return float(amount / divisor) if divisor > 0 else None
