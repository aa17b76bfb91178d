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
