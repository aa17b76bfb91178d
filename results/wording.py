"""How a summary's figures are named and written, wherever they are shown. In a label, $ stands for the currency."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from peerwatt.results.currency import Currency

# The study's nine figures: a label, and the digits after the point.
FIGURES = {
    "mean_price": ("mean price, $/kWh", 3),
    "total_load_gwh": ("load and charging, GWh", 2),
    "load_p2p_pct": ("  from peers, %", 1),
    "load_retail_pct": ("  from retailers, %", 1),
    "pv_gwh": ("PV, GWh", 2),
    "pv_p2p_pct": ("  to peers, %", 1),
    "pv_feed_in_pct": ("  fed in, %", 1),
    "discharge_gwh": ("from batteries, GWh", 2),
    "discharge_p2p_pct": ("  to peers, %", 1),
}
_PEAKS = {f"peak_{way}_kw": (f"peak {way}, kW", 1) for way in ("import", "export")}
# By the start of its gain's name in a summary: the name of an account's total, and a label.
ACCOUNTS = {
    "household": ("household_cost", "households pay"),
    "trader": ("trader_revenue", "trader"),
    "distribution": ("distribution_revenue", "distribution network"),
    "transmission": ("transmission_revenue", "transmission network"),
    "retailer": ("retailer_revenue", "retailers, before wholesale"),
    "tax": ("tax_revenue", "tax"),
    "community": ("community_revenue", "community battery"),
}
# The figures that a sweep can show, with their units.
MEASURES = {
    "mean_price": "mean price ($/kWh)",
    "traded_gwh": "energy traded (GWh)",
    "total_load_gwh": "load and charging (GWh)",
    "load_p2p_pct": "load from peers (%)",
    "load_retail_pct": "load from retailers (%)",
    "pv_gwh": "PV output (GWh)",
    "pv_p2p_pct": "PV sold to peers (%)",
    "pv_feed_in_pct": "PV fed in (%)",
    "discharge_gwh": "battery output (GWh)",
    "discharge_p2p_pct": "battery output sold to peers (%)",
    **{total: f"{total.replace('_', ' ')} ($)" for total, _ in ACCOUNTS.values()},
    **{f"{account}_gain": f"{account} gain over no market ($)" for account in ACCOUNTS},
    "household_gain_net_of_wear": "household gain net of wear ($)",
    "household_gain_present_value": "household gain, discounted ($)",
    "homes_worse_off_pct": "homes worse off than with no market (%)",
    "gain_gini": "inequality of gains (Gini)",
    "trader_cost": "trader's costs ($)",
    "trader_profit": "trader's profit ($)",
    "trader_profit_present_value": "trader's profit, discounted ($)",
    "trader_cash_hole": "trader's deepest cash hole ($)",
    "community_sold_kwh": "sold by the community battery (kWh)",
    "community_profit_present_value": "community battery's profit, discounted ($)",
    "members_at_end_pct": "members in the last year (%)",
    "self_sufficiency_pct": "self-sufficiency (%)",
    "peak_import_kw": "peak import (kW)",
    "peak_export_kw": "peak export (kW)",
    "pv_curtailed_pct": "PV curtailed (%)",
    "gain_captured_pct": "best gain from trade captured (%)",
}


def number(value: float | None, digits: int) -> str:
    """To so many digits, more for a small total and none from 100 on; a dash for no value."""
    if value is None or pd.isna(value):
        return "-"
    value = round(value, 9) + 0.0  # rounding errors are zero
    return f"{value:.3g}" if digits > 1 and 0 < abs(value) < 0.1 else f"{value:,.{0 if abs(value) >= 100 else digits}f}"


def plural(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def inputs_line(summary: Mapping[str, Any]) -> str:
    """What stands behind a run's homes."""
    meters = summary["distinct_meters"]
    measured = [] if pd.isna(meters) else [f"Loads from {plural(int(meters), 'distinct meter')}."]
    generated = [f"Generated, not measured: {', '.join(summary['generated'])}."] if summary["generated"] else []
    return " ".join(measured + generated)


def outcome_line(settlement: pd.Series, currency: Currency, orders: pd.DataFrame | None = None) -> str:
    """What traded in an interval or, given its orders, why nothing did."""
    if settlement["traded_kwh"] > 0:
        return f"{settlement['traded_kwh']:,.1f} kWh traded at {currency.price(settlement['price'])}"
    if orders is None or orders.empty:
        return "No trade"
    bids, asks = orders.price[orders.kind == "bid"], orders.price[orders.kind != "bid"]
    if bids.empty or asks.empty:
        return f"No trade: nobody wants to {'buy' if bids.empty else 'sell'}"
    ask = currency.price(asks.min()).removesuffix(f" {currency.price_unit}")
    return f"No trade: the best bid is {currency.price(bids.max())}, and the best ask {ask}"


def side_by_side(runs: pd.DataFrame) -> list[list[str]]:
    """The cells of a table of summaries, with a column for each run."""
    currency = Currency.among(runs.currency)
    rows = [["", *runs.index], ["homes", *map("{:,}".format, runs.homes)], ["years", *map(str, runs.years)]]
    rows += [
        [currency.label(label), *(number(value, digits) for value in runs[name])]
        for name, (label, digits) in (FIGURES | _PEAKS).items()
    ]
    shown = [pair for account, pair in ACCOUNTS.items() if account != "community" or runs.community_cost.any()]
    rows += [[label, *map(currency.amount, runs[total])] for total, label in shown]
    rows.append(["households' gain over no market", *map(currency.amount, runs.household_gain)])
    return rows
