"""The three worked studies of the manual and the UI."""

from typing import Any, NamedTuple

from peerwatt.market.mechanisms import MECHANISMS


class Worked(NamedTuple):
    title: str
    vary: dict[str, list[Any]]
    baseline: dict[str, Any]
    measures: tuple[str, ...]


WORKED = {
    "margin": Worked(
        "The trader's revenue against its margin",
        {"market.trader_margin": [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1]},
        {"market.trader_margin": 0.2},
        ("trader_revenue", "household_gain", "traded_gwh", "mean_price"),
    ),
    "local-charge": Worked(
        "Who bears network costs as the local charge falls",
        {"market.local_charge_factor": [1.5, 1.25, 1, 0.75, 0.5, 0.25, 0]},
        {"market.local_charge_factor": 1},
        ("distribution_gain", "transmission_gain", "retailer_gain", "household_gain"),
    ),
    "mechanisms": Worked(
        "The mechanisms side by side",
        {"market.mechanism": [name for name, rule in MECHANISMS.items() if name != "none" and not rule.by_key]},
        {},
        ("household_gain", "trader_revenue", "gain_captured_pct", "homes_worse_off_pct"),
    ),
}
