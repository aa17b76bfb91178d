"""The figures that sum a run up."""

import math
from typing import TYPE_CHECKING, Any

from peerwatt.environment.money import present_value
from peerwatt.market.ledger import HOUSEHOLDS, RECEIVERS

if TYPE_CHECKING:
    from peerwatt.results.run import Run

A_CENT = 0.005  # smaller changes round to nothing


def summarise(run: "Run") -> dict[str, Any]:
    """The study's nine figures, the accounts, the gains against no market, and what the inputs were."""
    return {
        **_study_figures(run),
        **_money(run),
        "homes": len(run.homes),
        "years": run.scenario["years"],
        "mechanism": run.scenario.to_dict()["market"]["mechanism"],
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

    def per_cent(part: str, whole: float) -> float | None:
        return 100 * kwh[part] / whole if whole else None

    return {
        "mean_price": None if math.isnan(price) else price,
        "total_load_gwh": load_kwh / 1e6,
        "load_p2p_pct": per_cent("traded_kwh", load_kwh),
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
    monthly = accounts[accounts.account == HOUSEHOLDS].groupby(["year", "month"], sort=False).gain.sum()
    bills, gain = run.bills, totals.gain[HOUSEHOLDS]
    home_gains = (bills.no_market_bill - bills.bill).to_numpy().reshape(-1, len(run.homes)).sum(axis=0)
    figures = {
        "household_cost": -totals.amount[HOUSEHOLDS],
        **{f"{account}_revenue": totals.amount[account] for account in RECEIVERS},
        "household_gain": gain,
        **{f"{account}_gain": totals.gain[account] for account in RECEIVERS},
        "household_gain_net_of_wear": gain - (bills.wear_cost - bills.no_market_wear_cost).sum(),
        "household_gain_present_value": present_value(monthly.to_numpy(), run.scenario),
        "homes_worse_off_pct": 100 * (home_gains < -A_CENT).mean(),
        "traded_gwh": run.settlements.traded_kwh.sum() / 1e6,
    }
    return {name: float(value) + 0.0 for name, value in figures.items()}
