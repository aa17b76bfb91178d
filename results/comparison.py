"""Runs side by side, and each home's change of bill from one of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.agents.equipment import equipment, owners
from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.results.currency import shared_currency
from peerwatt.results.gains import A_CENT, other_homes, total_gains
from peerwatt.results.run import Run, load_run

# The first three add up to the bill. The parts are inside it, and wear is outside.
COMPONENTS = (
    *("energy_cost", "demand_charge", "supply_charge", "bill"),
    *("distribution_part", "transmission_part", "trader_part", "wear_cost"),
)
CHANGES = [f"{name}_change" for name in COMPONENTS]
_SYSTEMS = dict.fromkeys(("pv_kw", "tilt", "azimuth"), "pv") | dict.fromkeys(("battery", "battery_mode"), "battery")
_MOST_GROUPS = 12


@dataclass(eq=False, kw_only=True)
class Comparison:
    """Changes are from the run named `baseline`, in year-1 money over the whole run. A rise is a loss."""

    baseline: str
    summaries: pd.DataFrame  # a row for each run
    homes: pd.DataFrame  # a row for each other run and home
    groups: pd.DataFrame  # a row for each other run and group: mean changes, and the share that lose
    notes: list[str]


def compare(
    base: Run | str | os.PathLike[str], *runs: Run | str | os.PathLike[str], by: str | None = None
) -> Comparison:
    """Compare runs, or their folders, with `base`. `by` is a column of its homes, or `equipment` in the last year."""
    if not runs:
        raise InputError("compare needs a baseline and at least one other run")
    names = run_names([base, *runs])
    first, *others = (each if isinstance(each, Run) else load_run(each) for each in (base, *runs))
    shared_currency({name: run.scenario for name, run in zip(names, (first, *others), strict=True)})
    group = "all" if by is None else _labels(first, by)

    before, notes, changes = _totals(first), [], []
    for name, run in zip(names[1:], others, strict=True):
        same_length = first.scenario["years"] == run.scenario["years"]
        if reason := other_homes(first, run) or ("" if same_length else "different numbers of years"):
            notes.append(f"{name} and {names[0]} have {reason}, so they are not compared home by home")
            continue
        if differing := _differing_columns(first, run):
            notes.append(f"{name} has the same loads as {names[0]}, but its homes differ in {listed(differing)}")
        change = (_totals(run).loc[before.index] - before).add_suffix("_change")
        changes.append(change.assign(run=name, baseline=names[0], group=group, baseline_bill=before.bill).reset_index())
    columns = ["run", "baseline", "home", "group", "baseline_bill", *CHANGES]
    homes = pd.concat(changes, ignore_index=True)[columns] if changes else pd.DataFrame(columns=columns)
    summaries = pd.DataFrame([run.summary for run in (first, *others)], index=pd.Index(names, name="run"))
    return Comparison(baseline=names[0], summaries=summaries, homes=homes, groups=_groups(homes, by), notes=notes)


def run_names(runs: Sequence[Run | str | os.PathLike[str]]) -> list[str]:
    """A folder's path or a run's case, numbered where that is not enough."""
    names = [run.scenario["base"] if isinstance(run, Run) else str(Path(run)) for run in runs]
    return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def gains_by(run: Run, by: str) -> pd.DataFrame:
    """Gains against no market: for all homes and for each group, the mean a year and the share that lose."""
    gains = total_gains(run)
    totals = pd.DataFrame({"gain_per_year": gains.cash, "gain_net_of_wear_per_year": gains.cash - gains.extra_wear})
    homes = (totals / run.scenario["years"]).assign(homes_worse_off_pct=100.0 * gains.loses)
    groups = [("all", homes), *sorted(homes.groupby(_labels(run, by)), key=lambda group: _natural(group[0]))]
    return pd.DataFrame([{"group": name, "homes": len(members), **members.mean()} for name, members in groups])


def _labels(run: Run, by: str) -> pd.Series:
    """Each home's group. What it never installs counts as none, and a measurement is cut into quarters."""
    last_year = run.scenario["years"]
    homes = pd.DataFrame({"equipment": equipment(run.homes, last_year)})
    homes = homes.assign(plan=run.homes.retailer + " on " + run.homes.network).assign(**run.homes)
    if by not in homes:
        raise InputError(f"the homes have no column {by!r} to group by; {suggestion(by, homes.columns)}")
    values = homes[by].where(owners(homes, _SYSTEMS[by], last_year)) if by in _SYSTEMS else homes[by]
    if values.dtype == float and values.nunique() > _MOST_GROUPS:
        quarters = values.groupby(pd.qcut(values, 4, duplicates="drop"), observed=True)
        values = quarters.transform(lambda part: f"{part.min():.3g} to {part.max():.3g}")
    labels = values.astype(object).where(values.notna(), "").astype(str)
    return labels.replace("", "(none)").set_axis(homes.home)


def _totals(run: Run) -> pd.DataFrame:
    return run.bills.groupby("home", sort=False)[list(COMPONENTS)].sum()


def _differing_columns(base: Run, run: Run) -> list[str]:
    before = base.homes.set_index("home")
    after = run.homes.set_index("home").loc[before.index]
    return [column for column in before if column in after and not before[column].equals(after[column])]


def _groups(homes: pd.DataFrame, by: str | None) -> pd.DataFrame:
    """Every run's homes together, and then group by group."""
    homes = homes.assign(
        homes_worse_off_pct=100.0 * (homes.bill_change > A_CENT),
        homes_worse_off_net_of_wear_pct=100.0 * (homes.bill_change + homes.wear_cost_change > A_CENT),
    )
    figures = [*CHANGES, "homes_worse_off_pct", "homes_worse_off_net_of_wear_pct"]
    rows = []
    for run, its_homes in homes.groupby("run", sort=False):
        groups = sorted(its_homes.groupby("group"), key=lambda group: _natural(group[0])) if by else []
        for group, members in [("all", its_homes), *groups]:
            rows.append([run, group, len(members), *members[figures].mean()])
    return pd.DataFrame(rows, columns=["run", "group", "homes", *figures])


def _natural(label: str) -> tuple[float, str]:
    """Numbers in their order, and then text."""
    try:
        return float(label.partition(" to ")[0]), label
    except ValueError:
        return np.inf, label
