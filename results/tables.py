"""A model's records as the tables of a run."""

import numpy as np
import pandas as pd

from peerwatt.agents.detail import ORDER_KINDS, Columns
from peerwatt.agents.engine.state import LOG
from peerwatt.agents.equipment import equipment
from peerwatt.agents.model import MarketModel
from peerwatt.agents.population.inputs import Inputs
from peerwatt.core.compiled import Integers
from peerwatt.market import ledger

_LOGGED = (
    *("price", "traded_kwh", "load_kwh", "pv_kwh", "charge_kwh", "grid_charge_kwh", "discharge_kwh", "pv_sold_kwh"),
    *("battery_sold_kwh", "retail_import_kwh", "feed_in_kwh", "curtailed_kwh", "last_bid", "bid_share", "ask_share"),
    *("gain_from_trade", "best_gain_from_trade"),
    *("community_bought_kwh", "community_sold_kwh", "community_wear_cost"),
)


def settlements(model: MarketModel) -> pd.DataFrame:
    """A row for each interval settled so far."""
    inputs, done = model._inputs, model._homes.done
    log, no_market = {name: model._homes.log[name][:done] for name in LOG.fields or ()}, model._both()[-1].log[:done]
    year, within = np.divmod(np.arange(done), len(inputs.year))
    tariffs = [policy.tariffs for policy in inputs.policies]
    windows = pd.Index(sorted({name for each in tariffs for name in each.window_names}))
    period = np.concatenate([windows.get_indexer(each.window_names)[each.period] for each in tariffs])[:done]
    tax_rates = np.array([policy.scenario["tariffs.tax_rate"] for policy in inputs.policies])
    postings = ledger.receiver_postings(log, tax_rates[year])
    traded_kwh = np.where(log["traded_kwh"] > 0, log["traded_kwh"], np.nan)
    return pd.DataFrame(
        {
            "year": year + 1,
            "time": inputs.year.times[within],
            "period": pd.Categorical.from_codes(period, windows),
            **{name: log[name] for name in _LOGGED},
            "household_cost": -ledger.balance(ledger.household_postings(log), ledger.HOUSEHOLDS),
            **{f"{account}_revenue": ledger.balance(postings, account) for account in ledger.RECEIVERS},
            "local_charge": log["local_charge"],
            "price_paid": (log["p2p_cost"] + log["community_cost"]) / traded_kwh,
            "price_received": (log["p2p_income"] + log["community_income"]) / traded_kwh,
            **{f"no_market_{name}": no_market[name] for name in ("retail_import_kwh", "feed_in_kwh", "curtailed_kwh")},
        }
    )


def bills(model: MarketModel) -> pd.DataFrame:
    """A row for each home and finished month."""
    homes, (year, month) = model._inputs.homes, _months(model._inputs, len(model._history))
    return pd.DataFrame(
        {
            "home": homes.home.array.take(np.tile(np.arange(len(homes)), len(year))),
            "year": np.repeat(year, len(homes)),
            "month": np.repeat(month, len(homes)),
            "equipment": equipment(homes, year[:, None]),
            **{name: values.ravel() for name, values in model._history.bills.items()},
        },
        copy=False,
    )


def accounts(model: MarketModel) -> pd.DataFrame:
    """A row for each finished month, account and component."""
    months = zip(*_months(model._inputs, len(model._history)), model._history.accounts, strict=True)
    rows = [
        (year, month, *posting, amount + 0.0, no_market[posting] + 0.0)  # adding zero turns -0.0 into 0.0
        for year, month, (postings, no_market) in months
        for posting, amount in sorted(postings.items())
    ]
    return pd.DataFrame(rows, columns=["year", "month", "account", "component", "amount", "no_market_amount"])


def homes(model: MarketModel) -> pd.DataFrame:
    """A row for each home, in the layout of `population.table`."""
    inputs = model._inputs
    table = inputs.homes.astype(dict.fromkeys(("pv_year", "battery_year", "join_year", "leave_year"), "Int64"))
    if inputs.uses_own_class.any():
        table["prosumer_class"] = [type(home).__name__ for home in model.prosumers]
    return table


def flows(model: MarketModel) -> pd.DataFrame | None:
    """A row for each home and interval of the detailed years."""
    return detail_frame(model._inputs, model._detail.flows) if model._detail.flows else None


def orders(model: MarketModel) -> pd.DataFrame | None:
    """A row for each order of the detailed years."""
    return detail_frame(model._inputs, model._detail.orders) if model._detail.orders else None


def detail_frame(inputs: Inputs, by_interval: dict[int, Columns]) -> pd.DataFrame:
    """Flows or orders as one table, with names in place of numbers."""
    parts = list(by_interval.values())
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    year, within = np.divmod(np.repeat(list(by_interval), [len(part["owner"]) for part in parts]), len(inputs.year))
    labels = {"year": year + 1, "time": inputs.year.times[within]}
    labels["home"] = pd.Categorical.from_codes(columns.pop("owner"), list(inputs.homes.home))
    if "source" in columns:
        labels["kind"] = pd.Categorical.from_codes(columns.pop("source"), ORDER_KINDS)
    return pd.DataFrame(labels | columns, copy=False)


def _months(inputs: Inputs, count: int) -> tuple[Integers, Integers]:
    """The run's year, from 1, and the calendar month of each of the first `count` months."""
    number = np.arange(count)
    return number // 12 + 1, (number + inputs.year.start.month - 1) % 12 + 1
