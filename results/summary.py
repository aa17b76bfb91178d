"""The figures that sum a run up."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.agents.equipment import members
from peerwatt.environment.batteries import LIFE_YEARS, battery_cost, community_battery, is_due
from peerwatt.environment.finance import present_value
from peerwatt.environment.scenario import by_year
from peerwatt.market.ledger import HOUSEHOLDS, RECEIVERS
from peerwatt.results.gains import A_CENT, total_gains

if TYPE_CHECKING:
    from peerwatt.results.run import Run


def summarise(run: "Run") -> dict[str, Any]:
    """The study's nine figures, the accounts, the gains against no market, and what the inputs were."""
    return {
        **_study_figures(run),
        **_money(run),
        **_trader(run),
        **_community(run),
        **_neighbourhood(run),
        "homes": len(run.homes),
        "years": run.scenario["years"],
        "currency": run.scenario["finance.currency"],
        "mechanism": ", then ".join(
            dict.fromkeys(each.to_dict()["market"]["mechanism"] for each in by_year(run.scenario))
        ),
        **provenance(run),
    }


def provenance(run: "Run") -> dict[str, Any]:
    """What stands behind the run's homes."""
    return {
        "distinct_meters": None if "loads" in run.generated else int(run.homes.meter.nunique()),
        "generated": list(run.generated),
        "notes": list(run.notes),
    }


def _study_figures(run: "Run") -> dict[str, float | None]:
    kwh = run.settlements.filter(regex="_kwh$").sum().to_dict()
    load_kwh, price = kwh["load_kwh"] + kwh["charge_kwh"], float(run.settlements.price.mean())

    kwh["p2p_bought_kwh"] = kwh["traded_kwh"] - kwh["community_bought_kwh"]

    def per_cent(part: str, whole: float) -> float | None:
        return 100 * kwh[part] / whole if whole else None

    return {
        "mean_price": None if math.isnan(price) else price,
        "total_load_gwh": load_kwh / 1e6,
        "load_p2p_pct": per_cent("p2p_bought_kwh", load_kwh),
        "load_retail_pct": per_cent("retail_import_kwh", load_kwh),
        "pv_gwh": kwh["pv_kwh"] / 1e6,
        "pv_p2p_pct": per_cent("pv_sold_kwh", kwh["pv_kwh"]),
        "pv_feed_in_pct": per_cent("feed_in_kwh", kwh["pv_kwh"]),
        "discharge_gwh": kwh["discharge_kwh"] / 1e6,
        "discharge_p2p_pct": per_cent("battery_sold_kwh", kwh["discharge_kwh"]),
    }


def _money(run: "Run") -> dict[str, float]:
    accounts = run.accounts.assign(gain=run.accounts.amount - run.accounts.no_market_amount)
    totals = accounts.groupby("account")[["amount", "gain"]].sum()
    homes, gain = total_gains(run), totals.gain[HOUSEHOLDS]
    figures = {
        "household_cost": -totals.amount[HOUSEHOLDS],
        **{f"{account}_revenue": totals.amount[account] for account in RECEIVERS},
        "household_gain": gain,
        **{f"{account}_gain": totals.gain[account] for account in RECEIVERS},
        "household_gain_net_of_wear": gain - homes.extra_wear.sum(),
        "household_gain_present_value": present_value(_monthly(accounts, HOUSEHOLDS, "gain"), run.scenario),
        "homes_worse_off_pct": 100 * homes.loses.mean(),
        "gain_gini": _gini(homes.cash.to_numpy()),
        "traded_gwh": run.settlements.traded_kwh.sum() / 1e6,
    }
    return {name: float(value) + 0.0 for name, value in figures.items()}


def _monthly(accounts: pd.DataFrame, account: str, column: str = "amount") -> NDArray[np.float64]:
    return accounts[accounts.account == account].groupby(["year", "month"], sort=False)[column].sum().to_numpy()


def _gini(gains: NDArray[np.float64]) -> float:
    """Half the mean difference between two homes' gains, over their mean size: from 0 for equal, to below 1."""
    weights = 2 * np.arange(1, len(gains) + 1) - len(gains) - 1
    size = np.abs(gains).sum()
    return float((weights * np.sort(gains)).sum() / (len(gains) * size)) if size > A_CENT else 0.0


def _trader(run: "Run") -> dict[str, float]:
    """The trader's business. Its costs are paid to nobody in the neighbourhood, so they are not in the accounts."""
    revenue, years = _monthly(run.accounts, "trader"), by_year(run.scenario)
    costs, setup, count = np.zeros((len(years), 12)), None, 0
    for year, settings in enumerate(years, 1):
        count = int(members(run.homes, settings, year).sum())
        if settings["market.mechanism"] != "none":
            costs[year - 1] = (settings["trader.fixed_cost"] + count * settings["trader.member_cost"]) / 12
            setup = setup or (12 * (year - 1), settings["trader.setup_cost"])
    # Running costs fall due at each month's end, and set-up just before the first month of trading.
    outlay = np.append(0, costs)
    if setup:
        outlay[setup[0]] += setup[1]
    cash = np.cumsum(np.append(0, revenue) - outlay)
    worth = present_value(revenue, run.scenario) - outlay[0] - present_value(outlay[1:], run.scenario, grows=False)
    return {
        "trader_cost": float(outlay.sum()),
        "trader_profit": float(cash[-1]),
        "trader_profit_present_value": float(worth),
        "trader_cash_hole": float(max(-cash.min(), 0)) + 0.0,
        "members_at_end_pct": 100 * count / len(run.homes),
    }


def _community(run: "Run") -> dict[str, float]:
    """The community battery's business. Like the trader's, its costs are outside the accounts."""
    scenario, outlay = run.scenario, np.zeros(12 * run.scenario["years"] + 1)
    for year in range(1, scenario["years"] + 1) if scenario["community.capacity_kwh"] else ():
        if is_due(scenario["community.year"], year):
            cost = battery_cost(community_battery(scenario), year, scenario["batteries.cost_factor"])
            outlay[12 * (year - 1)] = cost
            outlay[-1] = -cost * max(1 - (scenario["years"] - year + 1) / LIFE_YEARS, 0)  # the life that is left
    revenue = _monthly(run.accounts, "community")
    worth = present_value(revenue, scenario) - outlay[0] - present_value(outlay[1:], scenario, grows=False)
    return {
        "community_sold_kwh": float(run.settlements.community_sold_kwh.sum()),
        "community_wear_cost": float(run.settlements.community_wear_cost.sum()),
        "community_cost": float(outlay.sum()),
        "community_profit_present_value": float(worth) + 0.0,
    }


def _neighbourhood(run: "Run") -> dict[str, float | None]:
    rows = run.settlements
    net_kw = (rows.retail_import_kwh - rows.feed_in_kwh) * 60 / run.scenario["interval_minutes"]
    pv_kwh = float(rows.pv_kwh.sum())
    load_kwh, best = float(rows.load_kwh.sum() + rows.charge_kwh.sum()), float(rows.best_gain_from_trade.sum())
    return {
        "self_sufficiency_pct": 100 * (1 - float(rows.retail_import_kwh.sum()) / load_kwh) if load_kwh else None,
        "peak_import_kw": max(float(net_kw.max()), 0.0),
        "peak_export_kw": max(float(-net_kw.min()), 0.0),
        "pv_curtailed_pct": 100 * float(rows.curtailed_kwh.sum()) / pv_kwh if pv_kwh else None,
        "over_limit_kwh": float(run.bills.over_limit_kwh.sum()),
        "gain_captured_pct": 100 * float(rows.gain_from_trade.sum()) / best if best > 0 else None,
    }
