"""Runs side by side, and each home's change of bill from one of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from peerwatt.core.errors import InputError, listed
from peerwatt.results.currency import shared_currency
from peerwatt.results.gains import (
    A_CENT,
    By,
    each_group,
    group_figures,
    groups_by_year,
    homes_to_group,
    names_in,
    other_homes,
    savings,
)
from peerwatt.results.run import Run, load_run

# The first three add up to the bill. The parts are inside it, and wear is outside.
COMPONENTS = (
    *("energy_cost", "demand_charge", "supply_charge", "bill"),
    *("distribution_part", "transmission_part", "trader_part", "wear_cost"),
)
CHANGES = [f"{name}_change" for name in COMPONENTS]
_LOSING = ("homes_worse_off_pct", "homes_worse_off_net_of_wear_pct")


@dataclass(eq=False, kw_only=True)
class Comparison:
    """Runs set against a baseline. Money is in year-1 prices, and a rise in a bill is a loss.

    Attributes
    ----------
    baseline : the name of the run that changes are measured from.
    summaries : a row for each run, with the figures of its summary.
    homes : a row for each other run and home: its `baseline_bill`, and the changes in its parts, over the whole run.
    groups : a row for each other run and group. Columns in `_change` are for a mean home over the whole run, and
        those in `_per_year` for a mean home-year.
    notes : where the runs' homes differ, or could not be compared.
    """

    baseline: str
    summaries: pd.DataFrame
    homes: pd.DataFrame
    groups: pd.DataFrame
    notes: list[str]


def compare(base: Run | str | os.PathLike[str], *runs: Run | str | os.PathLike[str], by: By = None) -> Comparison:
    """Set runs side by side, and find each home's change of bill where they have the same homes, loads and years.

    Parameters
    ----------
    base : the run, or its folder, that changes are measured from.
    runs : one or more others, in the same currency.
    by : `equipment`, `plan` or a column of the baseline's homes, or a list of them to cross. In each year a home counts
        under what it then had in the baseline.
    """
    if not runs:
        raise InputError("compare needs a baseline and at least one other run")
    names = run_names([base, *runs])
    first, *others = (each if isinstance(each, Run) else load_run(each) for each in (base, *runs))
    shared_currency({name: run.scenario for name, run in zip(names, (first, *others), strict=True)})
    years = first.scenario["years"]
    homes = homes_to_group(first, others[0])
    in_last_year = [groups_by_year(homes, name, years)[-len(first.homes) :] for name in names_in(by)]
    last_group = list(map(" / ".join, zip(*in_last_year, strict=True))) or "all"

    notes, changes, groups = [], [], []
    for name, run in zip(names[1:], others, strict=True):
        same_length = years == run.scenario["years"]
        if reason := other_homes(first, run) or ("" if same_length else "different numbers of years"):
            notes.append(f"{name} and {names[0]} have {reason}, so they are not compared home by home")
            continue
        if differing := _differing_columns(first, run):
            notes.append(f"{name} has the same loads as {names[0]}, but its homes differ in {listed(differing)}")
        found = each_group(run, first, by, COMPONENTS)
        groups += [{"run": name, **labels, **_figures(saved, years)} for labels, saved in found]
        saved = savings(run, first, None, COMPONENTS)
        change = (0.0 - saved[list(COMPONENTS)]).add_suffix("_change").assign(baseline_bill=saved.baseline_bill)
        changes.append(change.assign(run=name, baseline=names[0], home=first.homes.home.array, group=last_group))
    columns = ["run", "baseline", "home", "group", "baseline_bill", *CHANGES]
    homes = pd.concat(changes, ignore_index=True)[columns] if changes else pd.DataFrame(columns=columns)
    summaries = pd.DataFrame([run.summary for run in (first, *others)], index=pd.Index(names, name="run"))
    table = pd.DataFrame(groups, columns=None if groups else ["run", "group", "homes", *CHANGES, *_LOSING])
    return Comparison(baseline=names[0], summaries=summaries, homes=homes, groups=table, notes=notes)


def run_names(runs: Sequence[Run | str | os.PathLike[str]]) -> list[str]:
    """A folder's path or a run's case, numbered where that is not enough."""
    names = [run.scenario["base"] if isinstance(run, Run) else str(Path(run)) for run in runs]
    return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def _differing_columns(base: Run, run: Run) -> list[str]:
    before = base.homes.set_index("home")
    after = run.homes.set_index("home").loc[before.index]
    return [column for column in before if column in after and not before[column].equals(after[column])]


def _figures(saved: pd.DataFrame, years: int) -> dict[str, float]:
    """A group's figures. Its changes are those of a home that stayed in it for the whole run."""
    whole_runs = saved.home_years.sum(min_count=1) / years
    return {
        "homes": len(saved),
        **{f"{name}_change": 0.0 - saved[name].sum() / whole_runs for name in COMPONENTS},
        **group_figures(saved),
        "homes_worse_off_net_of_wear_pct": 100 * (saved.bill + saved.wear_cost < -A_CENT).mean(),
    }
