"""How a summary's figures are named and written, wherever they are shown."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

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
# By the start of its gain's name in a summary: the name of an account's total, and a label.
ACCOUNTS = {
    "household": ("household_cost", "households pay"),
    "trader": ("trader_revenue", "trader"),
    "distribution": ("distribution_revenue", "distribution network"),
    "transmission": ("transmission_revenue", "transmission network"),
    "retailer": ("retailer_revenue", "retailers, before wholesale"),
    "tax": ("tax_revenue", "tax"),
}


def number(value: float | None, digits: int) -> str:
    """To so many digits, or to a whole number from 100 on; a dash for no value."""
    return "-" if value is None or pd.isna(value) else f"{value:,.{0 if abs(value) >= 100 else digits}f}"


def dollars(amount: float, *, signed: bool = False) -> str:
    """Whole dollars.

    >>> dollars(-1234.4), dollars(5, signed=True), dollars(-0.1, signed=True)
    ('-$1,234', '+$5', '$0')
    """
    whole = round(amount)
    return f"{'-' if whole < 0 else '+' if signed and whole else ''}${abs(whole):,}"


def plural(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def inputs_line(summary: Mapping[str, Any]) -> str:
    """What stands behind a run's homes."""
    meters = summary["distinct_meters"]
    measured = [] if pd.isna(meters) else [f"Loads from {plural(int(meters), 'distinct meter')}."]
    generated = [f"Generated, not measured: {', '.join(summary['generated'])}."] if summary["generated"] else []
    return " ".join(measured + generated)


def outcome_line(settlement: pd.Series, orders: pd.DataFrame | None = None) -> str:
    """What traded in an interval or, given its orders, why nothing did."""
    if settlement["traded_kwh"] > 0:
        return f"{settlement['traded_kwh']:,.1f} kWh traded at {100 * settlement['price']:.2f} c/kWh"
    if orders is None or orders.empty:
        return "No trade"
    bids, asks = orders.price[orders.kind == "bid"], orders.price[orders.kind != "bid"]
    if bids.empty or asks.empty:
        return f"No trade: nobody wants to {'buy' if bids.empty else 'sell'}"
    return f"No trade: the best bid is {100 * bids.max():.2f} c/kWh, and the best ask {100 * asks.min():.2f}"


def side_by_side(runs: pd.DataFrame) -> list[list[str]]:
    """The cells of a table of summaries, with a column for each run."""
    rows = [["", *runs.index], ["homes", *map("{:,}".format, runs.homes)], ["years", *map(str, runs.years)]]
    rows += [[label, *(number(value, digits) for value in runs[name])] for name, (label, digits) in FIGURES.items()]
    rows += [[label, *map(dollars, runs[total])] for total, label in ACCOUNTS.values()]
    rows.append(["households' gain over no market", *map(dollars, runs.household_gain)])
    return rows
