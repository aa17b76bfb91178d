"""What a system's energy is worth on a flat tariff: Elliott (2017), chapter 3, with each year properly discounted."""

from typing import Any

import numpy as np
import numpy_financial as npf
import pandas as pd

from peerwatt.design import finance
from peerwatt.design.estimating.questions import LOAN_RATES, EstimateQuestions
from peerwatt.environment.batteries import LIFE_YEARS
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.finance import rates_of
from peerwatt.environment.scenario import Scenario


def with_money(years: pd.DataFrame, asked: EstimateQuestions, scenario: Scenario) -> pd.DataFrame:
    """Add each year's bills and saving in that year's prices, and any new battery bought at its end."""
    number = np.arange(1, len(years) + 1)
    grown, fixed = (1 + scenario["finance.price_growth"]) ** (number - 1), DAYS * asked.supply_charge
    before = (asked.retail_price * years.load_kwh + fixed) * grown
    after = (asked.retail_price * years.retail_import_kwh - asked.feed_in_price * years.feed_in_kwh + fixed) * grown
    replacement = asked.costs[1] * ((number % LIFE_YEARS == 0) & (number < len(years)))
    money = years.assign(
        bill_without=before, bill_with=after, saving=(before - after).round(8), replacement=replacement
    )
    money.insert(0, "year", number)
    return money


def worth(years: pd.DataFrame, asked: EstimateQuestions, scenario: Scenario) -> dict[str, Any]:
    """Savings, payback and returns, from `with_money`. None stands for never, or for nothing to divide by."""
    cost, life = sum(asked.costs), len(years)
    lifetime_cost = cost + float(years.replacement.sum())
    level = (years.saving / (1 + scenario["finance.price_growth"]) ** (years.year - 1)).to_numpy()
    flows, discount = np.append(-cost, years.saving - years.replacement), scenario["finance.discount_rate"]
    irr = finance.irr(flows)

    worth_of_one = 1 + rates_of(scenario, per_year=1).discounted(life - 1).sum()  # paid at the start of each year
    loans = LOAN_RATES if asked.loan_rate is None else (asked.loan_rate,)
    yearly = {None: lifetime_cost / worth_of_one} | {rate: -npf.pmt(rate, life, lifetime_cost) for rate in loans}
    made_kwh, used_kwh = years.pv_kwh.mean(), (years.pv_to_home_kwh + years.battery_to_home_kwh).mean()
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
        "irr_nominal_pct": None if irr is None else 100 * irr,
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
