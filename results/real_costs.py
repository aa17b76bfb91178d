"""What a run really costs, whoever pays: wholesale energy, upgrades, wear and the trader's costs.

Bills only move money between parties, so none of this is in the accounts.

`Run.transformers`, stored as `transformers.parquet`, has a row for each `year`, `feeder_copy` and `transformer`. It has
`rating_kva`, and then `peak_pct`, `overload_hours`, `upgrade_kva` and `upgrade_cost`, which come again with
`no_market_` before their names. Loadings are from the slopes, and can be some per cent from OpenDSS's far above the
rating.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.finance import present_value
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.results.run_data import RunData

Floats = NDArray[np.float64]
# Ratings rise through the R10 series of preferred numbers, as in IEC 60076-1.
_STANDARD_KVA = np.outer(10.0 ** np.arange(7), [1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8]).ravel()


def upgrades_kva(peak_kva: Floats, overload_hours: Floats, scenario: Scenario) -> Floats:
    """The rating of each new transformer in the year when it comes, and else 0. All are years by transformers.

    One is replaced once, by the smallest standard size that carries its peak for the rest of the run.
    """
    is_due = overload_hours > scenario["feeder.upgrade_hours"]
    is_first = is_due & (is_due.cumsum(axis=0) == 1)
    later_peak_kva = np.maximum.accumulate(peak_kva[::-1])[::-1]
    return is_first * _STANDARD_KVA[np.searchsorted(_STANDARD_KVA[:-1], later_peak_kva)]


def real_costs(run: RunData, figures: Mapping[str, Any]) -> dict[str, float | None]:
    """The summary's keys, given its `figures` of money. NaN prices make null what depends on them."""
    rows, price = run.settlements, _wholesale_prices(run)
    found: dict[str, Any] = {}
    for case in ("", "no_market_"):
        bought_kwh = (rows[f"{case}retail_import_kwh"] - rows[f"{case}feed_in_kwh"]).to_numpy()
        wholesale = (price * bought_kwh).sum()
        upgrades = np.zeros((run.scenario["years"], 12))  # each falls in its year's first month
        if run.transformers is not None:
            np.add.at(upgrades[:, 0], run.transformers.year - 1, run.transformers[f"{case}upgrade_cost"])
        of_market = 0.0 if case else figures["trader_cost"] + figures["community_wear_cost"]
        found |= {
            f"{case}wholesale_cost": wholesale,
            f"{case}upgrade_cost": upgrades.sum(),
            f"{case}upgrade_cost_present_value": present_value(upgrades.ravel(), run.scenario, grows=False),
            f"{case}system_cost": wholesale + upgrades.sum() + run.bills[f"{case}wear_cost"].sum() + of_market,
        }
    found["retailer_profit"] = figures["retailer_revenue"] - found["wholesale_cost"]
    found["system_gain"] = found["no_market_system_cost"] - found["system_cost"]
    found["household_gain_from_others"] = figures["household_gain_net_of_wear"] - found["system_gain"]
    found["flat_wholesale_price"] = price[0] if len(price) and (price == price[0]).all() else np.nan
    return {name: None if np.isnan(value) else float(value) + 0.0 for name, value in found.items()}


def _wholesale_prices(run: RunData) -> Floats:
    """Of each interval. A run of release 0.1.0 did not store those of its price series."""
    if "wholesale_price" in run.settlements:
        return run.settlements.wholesale_price.to_numpy()
    flat = [
        np.nan if each["tariffs.price_series"] else each["tariffs.wholesale_price"] for each in by_year(run.scenario)
    ]
    return np.array(flat)[run.settlements.year - 1]
