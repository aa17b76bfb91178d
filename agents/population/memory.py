"""Refusing a run that is over a limit, or that this machine cannot hold."""

import contextlib
import os
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from peerwatt.agents.population.profiles import precision
from peerwatt.core.errors import InputError
from peerwatt.core.limits import GIB, MOST_DETAIL_ROWS, MOST_VALUES
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.environment.scenario import Scenario

_LIBRARIES_GIB = 0.45
_LIT_SHARE = 0.55
# Measured: for a home, its month, and its kept interval.
_HOME_BYTES = 4000
_BILL_BYTES = 250
_DETAIL_BYTES = 270
_PLAN_BYTES = 1000  # for a store and an interval of the day, with the market and without; and for a home's forecasts
_OUTLOOK_BYTES = 700
_INTERVAL_BYTES = 750  # in both logs, and in the table of settlements
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def needed_gib(scenario: Scenario, homes: pd.DataFrame, year: DataYear) -> float:
    """Roughly the most that a run's process will hold at once."""
    return _LIBRARIES_GIB + held_gib(scenario, homes, year)


def held_gib(scenario: Scenario, homes: pd.DataFrame, year: DataYear) -> float:
    count = len(homes)
    loads = len(homes.drop_duplicates(["meter", "shift_weeks"]))
    profiles = len(year) * (loads + _LIT_SHARE * count) * np.dtype(precision(count, year)).itemsize
    results = scenario["years"] * (12 * count * _BILL_BYTES + len(year) * _INTERVAL_BYTES)
    detail = len(scenario["output.detail_years"] or ()) * len(year) * count * _DETAIL_BYTES
    stores = (homes.battery_mode == "optimal").sum() + homes.filter(like="_control").notna().to_numpy().sum()
    plans = year.per_day * (stores * _PLAN_BYTES + bool(stores) * count * _OUTLOOK_BYTES)
    return (count * _HOME_BYTES + plans + profiles + results + detail) / GIB


def machine_gib() -> float:
    """PEERWATT_MEMORY_GIB, or else the memory of this machine or container."""
    if given := os.environ.get("PEERWATT_MEMORY_GIB"):
        try:
            return float(given)
        except ValueError:
            raise InputError(f"PEERWATT_MEMORY_GIB is {given!r}; give a number") from None
    limits = [psutil.virtual_memory().total]
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # no such file, or no limit
            limits.append(int(Path(file).read_text()))
    return min(limits) / GIB


def check_limits(scenario: Scenario, homes: int) -> None:
    """Refuse so many homes if they take a run over a stated limit."""
    values = homes * DAYS * 24 * 60 // scenario["interval_minutes"]
    if values > MOST_VALUES:
        problem = f"{homes:,} homes have {values:,} intervals a year between them, over the limit of {MOST_VALUES:,}"
        raise InputError(problem, hint="choose fewer homes or a longer interval", key="population.homes")
    if (rows := values * len(set(scenario["output.detail_years"] or ()))) > MOST_DETAIL_ROWS:
        problem = f"output.detail_years asks for {rows:,} rows of flows, and {MOST_DETAIL_ROWS:,} is the most"
        raise InputError(problem, hint="choose fewer years or homes", key="output.detail_years")


def check_fits(scenario: Scenario, homes: pd.DataFrame, year: DataYear) -> None:
    check_limits(scenario, len(homes))
    if (needed := needed_gib(scenario, homes, year)) > (there := machine_gib()):
        raise InputError(
            f"{len(homes):,} homes for {scenario['years']} years need about {needed:,.1f} GiB of memory, and there is "
            f"{there:,.1f}; ask for fewer homes or years or a longer interval, or set PEERWATT_MEMORY_GIB to try anyway"
        )
