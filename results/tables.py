"""A simulation's records as the tables of a run."""

import math

import numpy as np
import pandas as pd

from peerwatt.agents.columns import WITH_NO_MARKET, columns_of
from peerwatt.agents.detail import ORDER_KINDS, Columns
from peerwatt.agents.devices import appliances
from peerwatt.agents.engine.device import SETTLEMENTS
from peerwatt.agents.equipment import equipment
from peerwatt.agents.population.inputs import Inputs
from peerwatt.agents.simulation import Simulation
from peerwatt.core.compiled import Integers
from peerwatt.market import ledger
from peerwatt.market.charges import CHARGES
from peerwatt.results.real_costs import upgrades_kva


def settlements(simulation: Simulation) -> pd.DataFrame:
    """A row for each interval settled so far."""
    inputs, done = simulation.inputs, simulation.done
    year, within = np.divmod(np.arange(done), len(inputs.year))
    tariffs = [policy.tariffs for policy in inputs.policies]
    windows = pd.Index(sorted({name for each in tariffs for name in each.window_names}))
    period = np.concatenate([windows.get_indexer(each.window_names)[each.period] for each in tariffs])[:done]
    labels = {"year": year + 1, "time": inputs.year.times[within], "period": pd.Categorical.from_codes(period, windows)}

    log, no_market_log = simulation.market.state.log, simulation.worlds()[-1].state.log
    dollars = {name: log[name][:done] for name in (*CHARGES, *ledger.PEER_AMOUNTS)}
    tax_rates = np.array([policy.scenario["tariffs.tax_rate"] for policy in inputs.policies])
    postings = ledger.post(dollars, tax_rates[year])
    traded_kwh = np.where(log["traded_kwh"] > 0, log["traded_kwh"], np.nan)[:done]
    derived = {
        "household_cost": -ledger.balance(postings, ledger.HOUSEHOLDS),
        **{f"{account}_revenue": ledger.balance(postings, account) for account in ledger.RECEIVERS},
        "wholesale_price": np.concatenate(inputs.wholesale)[:done],
        "price_paid": (dollars["p2p_cost"] + dollars["community_cost"]) / traded_kwh,
        "price_received": (dollars["p2p_income"] + dollars["community_income"]) / traded_kwh,
    }
    figures = {name: derived[name] if name in derived else log[name][:done] for name in columns_of(SETTLEMENTS)}
    without = {f"no_market_{name}": no_market_log[name][:done] for name in WITH_NO_MARKET[SETTLEMENTS]}
    return pd.DataFrame(labels | figures | without)


def bills(simulation: Simulation) -> pd.DataFrame:
    """A row for each home and finished month."""
    homes = simulation.inputs.homes
    year, month = _months(simulation.inputs, len(simulation.history))
    return pd.DataFrame(
        {
            "home": homes.home.array.take(np.tile(np.arange(len(homes)), len(year))),
            "year": np.repeat(year, len(homes)),
            "month": np.repeat(month, len(homes)),
            "equipment": equipment(homes, year[:, None]),
            **{name: values.ravel() for name, values in simulation.history.bills.items()},
        },
        copy=False,
    )


def accounts(simulation: Simulation) -> pd.DataFrame:
    """A row for each finished month, account and component."""
    months = zip(*_months(simulation.inputs, len(simulation.history)), simulation.history.accounts, strict=True)
    unpaid = {
        name
        for name, charge in CHARGES.items()
        if charge.is_rare and not any(each[charge.payee, name] for both in simulation.history.accounts for each in both)
    }
    rows = [
        (year, month, *posting, amount + 0.0, no_market[posting] + 0.0)  # adding zero turns -0.0 into 0.0
        for year, month, (postings, no_market) in months
        for posting, amount in sorted(postings.items())
        if posting[1] not in unpaid
    ]
    return pd.DataFrame(rows, columns=["year", "month", "account", "component", "amount", "no_market_amount"])


def homes(simulation: Simulation) -> pd.DataFrame:
    """A row for each home, in the layout of `population.table`."""
    inputs = simulation.inputs
    years = [f"{name}_year" for name in ("pv", "battery", "join", "leave", *appliances())]
    table = inputs.homes.astype({name: "Int64" for name in years if name in inputs.homes})
    if simulation.prosumer_classes:
        table["prosumer_class"] = simulation.prosumer_classes
    return table


def transformers(simulation: Simulation) -> pd.DataFrame | None:
    """A row for each year begun and each transformer on each copy of the feeder."""
    inputs, feeder = simulation.inputs, simulation.inputs.feeder
    if feeder is None or not feeder.rating_kva:
        return None
    years = max(math.ceil(simulation.done / len(inputs.year)), 1)
    labels = {"year": range(1, years + 1), "feeder_copy": range(1, feeder.copies + 1), "transformer": feeder.rating_kva}
    table = pd.MultiIndex.from_product(list(map(list, labels.values())), names=list(labels)).to_frame(index=False)
    table["rating_kva"] = table.transformer.map(feeder.rating_kva)
    for prefix, world in (("", simulation.market), ("no_market_", simulation.worlds()[-1])):
        assert world.homes.network is not None
        peak, intervals = (values[:years].reshape(years, -1) for values in world.homes.network.loading)
        hours = intervals * inputs.year.interval_hours
        new_kva = upgrades_kva(peak * table.rating_kva.to_numpy().reshape(years, -1), hours, inputs.scenario)
        cost = new_kva * inputs.scenario["feeder.upgrade_price_per_kva"]
        found = {"peak_pct": 100 * peak, "overload_hours": hours, "upgrade_kva": new_kva, "upgrade_cost": cost}
        table = table.assign(**{prefix + name: values.ravel() for name, values in found.items()})
    return table


def flows(simulation: Simulation) -> pd.DataFrame | None:
    """A row for each home and interval of the detailed years."""
    return detail_frame(simulation.inputs, simulation.flows) if simulation.flows else None


def orders(simulation: Simulation) -> pd.DataFrame | None:
    """A row for each order of the detailed years."""
    return detail_frame(simulation.inputs, simulation.orders) if simulation.orders else None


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
