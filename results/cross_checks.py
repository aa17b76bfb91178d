"""What must hold within and between a run's tables: the order of their rows, and the totals that they share."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from peerwatt.agents.equipment import equipment
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.scenario import Scenario

_ORDER = {
    "settlements": ["year", "time"],
    "bills": ["year", "month", "home"],
    "accounts": ["year", "month", "account", "component"],
    "homes": ["home"],
    "flows": ["year", "time", "home"],
    "orders": ["year", "time"],
    "transformers": ["year", "feeder_copy", "transformer"],
}
_LABELS = ("time", "period", "home", "equipment", "account", "component", "kind")
_MAY_BE_EMPTY = ("price", "price_paid", "price_received", "last_bid", "bid_share", "ask_share")
_ENERGY = ("load_kwh", "pv_kwh", "charge_kwh", "discharge_kwh", "retail_import_kwh", "feed_in_kwh", "curtailed_kwh")


def in_order(name: str, table: pd.DataFrame, home_order: Sequence[str], first_month: int) -> pd.DataFrame:
    """A table with its rows as a run gives them: by time, and then by home or account."""

    def rank(column: pd.Series) -> pd.Series:
        if column.name == "home":
            codes, names = pd.factorize(column)  # far quicker than to look up each row's name
            return pd.Series(pd.Index(home_order).get_indexer(names)[codes])
        return (column - first_month) % 12 if column.name == "month" else column

    return table.sort_values(_ORDER[name], key=rank, ignore_index=True)


def check_tables(scenario: Scenario, tables: dict[str, pd.DataFrame]) -> None:
    """Raise ValueError where the tables of a run of release 0.1.0, which have no hashes, contradict each other."""
    settlements, bills, homes = tables["settlements"], tables["bills"], tables["homes"]
    years, minutes = scenario["years"], scenario["interval_minutes"]
    if len(settlements) != years * DAYS * 24 * 60 // minutes:
        raise ValueError(f"settlements do not hold the scenario's {years} years of {minutes}-minute intervals")
    for name in ("settlements", "bills", "accounts"):
        table = tables[name]
        if table.duplicated(_ORDER[name]).any() or set(table.year) != set(range(1, years + 1)):
            raise ValueError(f"{name} do not hold each period of the run once")
        for column in table:
            is_figure = column not in _LABELS
            if is_figure and (table[column].dtype.kind not in "if" or np.isinf(table[column]).any()):
                raise ValueError(f"{column} in {name} is not a number")
            if column not in _MAY_BE_EMPTY and table[column].isna().any():
                raise ValueError(f"{column} in {name} has empty cells")
    if not bills.home.array.equals(homes.home.array.take(np.tile(np.arange(len(homes)), 12 * years))):
        raise ValueError("bills do not hold each of the homes in each month")
    owned = equipment(homes, np.repeat(np.arange(1, years + 1), 12)[:, None])
    if (bills.equipment.astype(owned.dtype) != owned).any():
        raise ValueError("bills and homes differ in what the homes have")
    for what, one, other in _totals(tables):
        if not np.allclose(one, other, rtol=1e-5, atol=0.01):
            raise ValueError(f"its tables disagree on {what}")


def _totals(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, pd.Series, pd.Series | float]]:
    """Figures that can be had in two ways. They are monthly, so that a column sorted on its own shows too."""
    settlements, bills, accounts = tables["settlements"], tables["bills"], tables["accounts"]
    settled = settlements.groupby(["year", settlements.time.dt.month]).sum(numeric_only=True)
    billed = bills.groupby(["year", "month"]).sum(numeric_only=True)
    for column in _ENERGY:
        yield column, settled[column], billed[column]
    yield "traded_kwh", settled.traded_kwh, billed.p2p_bought_kwh + settled.community_bought_kwh
    yield "p2p_sold_kwh", settled.traded_kwh, billed.p2p_sold_kwh + settled.community_sold_kwh
    yield "pv_sold_kwh", settled.pv_sold_kwh + settled.battery_sold_kwh, billed.p2p_sold_kwh
    yield "a home's bill", bills.bill, bills.energy_cost + bills.supply_charge + bills.demand_charge

    def posted(rows: pd.DataFrame, amount: str = "amount") -> pd.Series:
        return rows.groupby(["year", "month"])[amount].sum()

    households = accounts[accounts.account == "households"]
    for amount, bill in (("amount", "bill"), ("no_market_amount", "no_market_bill")):
        yield amount, posted(accounts, amount), 0.0
        yield bill, -posted(households, amount), billed[bill]
    for component, rows in households.groupby("component", observed=True):
        yield str(component), posted(rows).abs(), billed[component].abs()
    if not settled.community_bought_kwh.any():  # a community battery's fees are on no home's bill
        yield "local_charge", settled.local_charge, billed.local_charge
        for network in ("distribution", "transmission"):
            yield f"{network}_part", posted(accounts[accounts.account == network]), billed[f"{network}_part"]
