"""Retail plans and network tariffs, read from their two tables into rows of plan, component, window, block and rate."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peerwatt.environment.errors import InputError
from peerwatt.environment.tables import Table, read_table
from peerwatt.environment.windows import DEFAULT_SCHEDULE, Schedule

_MOST_CENTS = 100_000


class Rate(NamedTuple):
    """One charge of one plan, in dollars: per kWh, per day, or per kW and day, according to its component."""

    plan: int
    component: str
    window: tuple[str, str] | None  # schedule and window; None applies at all times
    block_from_kwh: float  # the two tables have only the block that starts at zero
    rate: float


@dataclass
class Plans:
    """Each plan is a retailer's offer on one network tariff."""

    names: list[tuple[str, str]]  # retailer, network
    schedules: list[str]
    rates: list[Rate]


def read_plans(plans_file: str | Path, networks_file: str | Path, schedules: dict[str, Schedule]) -> Plans:
    """Read both tables. Network charges follow the default schedule, and a retail plan may name its own."""
    plans, networks = read_table(plans_file, ["retailer", "network"]), read_table(networks_file, ["network"])
    network_names = networks.names("network", unique=True)
    names = list(zip(plans.names("retailer"), map(str, plans.choices("network", network_names)), strict=True))
    plans.check("retailer", [name not in names[:row] for row, name in enumerate(names)], "that plan is listed twice")
    owners = [owner or DEFAULT_SCHEDULE for owner in plans.choices("schedule", schedules, needed=False)]

    rates, used = [], set()
    for plan, ((_, network), owner) in enumerate(zip(names, owners, strict=True)):
        for table, row, columns in (
            (plans, plan, _retail_columns(owner, schedules[owner])),
            (networks, network_names.index(network), _network_columns(schedules[DEFAULT_SCHEDULE])),
        ):
            for column, (component, window) in columns.items():
                rates.append(Rate(plan, component, window, 0.0, _cents(table, row, column) / 100))
                used.add(column)
    for table in (plans, networks):
        for column in table.columns:
            if column.endswith(("_c", "_c_per_day", "_c_per_kw_day")) and column not in used:
                cure = "add its window to tariffs.windows, or remove the column"
                raise InputError(f"{table.path}: the rate {table.headings[column]} would never be charged; {cure}")
    return Plans(names, owners, rates)


_Columns = dict[str, tuple[str, tuple[str, str] | None]]


def _retail_columns(owner: str, schedule: Schedule) -> _Columns:
    columns: _Columns = {"supply_c_per_day": ("supply", None), "feed_in_c": ("feed_in", None)}
    columns |= {f"{window}_c": ("retail", (owner, window)) for window in schedule.energy}
    return columns | {f"{window}_c_per_kw_day": ("demand", (owner, window)) for window in schedule.demand}


def _network_columns(schedule: Schedule) -> _Columns:
    columns: _Columns = {}
    for charge in ("duos", "tuos"):
        columns |= {f"{charge}_{window}_c": (charge, (DEFAULT_SCHEDULE, window)) for window in schedule.energy}
        columns[f"{charge}_access_c_per_day"] = (f"{charge}_access", None)
    return columns | {f"{name}_c_per_kw_day": ("duos_demand", (DEFAULT_SCHEDULE, name)) for name in schedule.demand}


def _cents(table: Table, row: int, column: str) -> float:
    if column not in table:
        raise InputError(f"{table.path}: has no column {column}; add it, with 0 where there is no such charge")
    return float(table.numbers(column, 0, _MOST_CENTS, needed=np.arange(len(table)) == row)[row])
