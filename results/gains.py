"""Who gains: against the same homes with no market, or against another run, over the months that both have.

Tables and figures group homes by one rule, which is here: in each year a home counts under what it had at the time.

Each frame has a row for `all` homes and one for each `group`, by what a home had at the time. `by` is one name, or a
list of them to cross, which adds a column such as `by_network` for each. `summary --by` and `compare` print the same
rows as `groups` with `--json`.

`Run.gains(by)` is against no market, and `Comparison.groups` against the baseline, for each `run`. Both have these
columns:

columns : meaning
-----------------
`homes`, `home_years` : the homes that were ever in the group, and the years that they spent in it
`gain_per_year`, `gain_net_of_wear_per_year` : for a home, in year-1 money
`baseline_bill_per_year`, `gain_pct_of_bill` : a home's bill in the baseline, and the gain as a percentage of it
`homes_worse_off_pct` : the share of those homes that paid more while in the group

`Comparison.groups` also has `homes_worse_off_net_of_wear_pct`, and the changes for a home that stayed in the group for
the whole run. A rise is a loss: `bill_change`, `energy_cost_change`, `demand_charge_change`, `supply_charge_change`,
`distribution_part_change`, `transmission_part_change`, `trader_part_change` and `wear_cost_change`. `Comparison.homes`
has them over the whole run for each `run` and `home`, with its `baseline`, its `baseline_bill`, and its `group` in the
last year.

A group's gain a year is its total gain over its home-years. Its per cent is of the same home-years' bills in the
baseline, and is left out if those come to a credit. A home pays more if its bills rise by over half a cent in all while
it is in the group.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.agents.equipment import APPLIANCES, PARTICIPANT_KINDS, appliance_columns, equipment, is_kind, owners
from peerwatt.core.errors import InputError, suggestion
from peerwatt.results.run_data import RunData

By = str | Sequence[str] | None  # one column to group by, or several to cross
A_CENT = 0.005  # smaller changes round to nothing
# The columns of the homes that describe a system, and so hold only from the year in which it is installed.
_SYSTEMS = dict.fromkeys(("pv_kw", "tilt", "azimuth"), "pv") | dict.fromkeys(("battery", "battery_mode"), "battery")
_SYSTEMS |= {f"{name}_control": name for name in APPLIANCES}
_MOST_GROUPS = 12
_NONE = "(none)"


def months_of(*runs: RunData) -> int:
    """The finished months that all the runs have."""
    return min(len(run.bills) // len(run.homes) for run in runs)


def by_month(run: RunData, column: str, months: int, like: RunData | None = None) -> NDArray[np.float64]:
    """A column of the bills as months by homes, with the homes in the order of `like`."""
    values = run.bills[column].to_numpy().reshape(-1, len(run.homes))[:months]
    return values if like is None else values[:, pd.Index(run.homes.home).get_indexer(like.homes.home)]


def other_homes(first: RunData, second: RunData) -> str:
    """What keeps two runs from being compared home by home; empty if nothing does."""
    if set(first.homes.home) != set(second.homes.home):
        return "different homes"
    months = min(months_of(first, second), 12)

    def base_load_kwh(run: RunData) -> NDArray[np.float64]:
        parts = [by_month(run, name, months, first) for name in ("load_kwh", *appliance_columns(run.bills))]
        return parts[0] - sum(parts[1:])

    return "" if not months or np.allclose(base_load_kwh(first), base_load_kwh(second)) else "different loads"


def names_in(by: By) -> list[str]:
    return [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))


def homes_to_group(baseline: RunData, run: RunData) -> pd.DataFrame:
    """The baseline's homes. If it has no cars, say, they are grouped by who has one in the other run."""
    theirs = run.homes.set_index("home").filter(regex=f"^({'|'.join(APPLIANCES)})_(year|control)$")
    return baseline.homes.join(theirs[theirs.columns.difference(baseline.homes.columns)], on="home")


def groups_by_year(homes: pd.DataFrame, by: str, years: int) -> pd.Categorical:
    """Each home's group, year after year. A measurement with many values is cut into quarters."""
    year = np.arange(1, years + 1)[:, None]
    if by == "equipment" and by not in homes:
        return equipment(homes, year)
    homes = pd.DataFrame({"plan": homes.retailer + " on " + homes.network}).assign(**homes)
    if by not in homes:
        hint = suggestion(str(by), ["equipment", *homes.columns])
        raise InputError(f"the homes have no column {by!r} to group by", hint=hint, key="by")
    holds = owners(homes, _SYSTEMS[by], year) if by in _SYSTEMS else np.full((years, len(homes)), True)
    values = homes[by].where(holds[-1])
    labels = pd.Series(_NONE, homes.index, dtype=object)
    for rows in (is_kind(homes, kind) for kind in PARTICIPANT_KINDS):  # so that no school stretches homes' quarters
        labels[rows] = _labels(values[rows])
    order = pd.Index(sorted({*labels, _NONE}, key=_natural))
    return pd.Categorical.from_codes(np.where(holds, order.get_indexer(labels), order.get_loc(_NONE)).ravel(), order)


def _labels(values: pd.Series) -> pd.Series:
    if values.dtype == float and values.nunique() > _MOST_GROUPS:
        quarters = values.groupby(pd.qcut(values, 4, duplicates="drop"), observed=True)
        values = quarters.transform(lambda part: f"{part.min():.3g} to {part.max():.3g}")
    return values.astype(object).where(values.notna(), "").astype(str).replace("", _NONE)


def _natural(label: str) -> tuple[float, str]:
    """Numbers in their order, and then text."""
    try:
        return float(label.partition(" to ")[0]), label
    except ValueError:
        return np.inf, label


def savings(run: RunData, baseline: RunData | None, by: By = None, parts: Sequence[str] = ()) -> pd.DataFrame:
    """What each home saved while it was in each group, which is its group in the baseline.

    The index is the groups and then the home. The columns are `home_years`, `baseline_bill`, and the money saved in
    `bill`, in `wear_cost` and in any other `parts` of the bills.
    """
    before, prefix = (baseline, "") if baseline else (run, "no_market_")
    months, count = months_of(run, before), len(run.homes)
    monthly = {"home_years": np.ones((months, count)), "baseline_bill": by_month(before, f"{prefix}bill", months)}
    for name in ("bill", "wear_cost", *parts):
        monthly[name] = by_month(before, prefix + name, months) - by_month(run, name, months, before)
    year_starts = np.arange(0, months, 12)
    yearly = pd.DataFrame({name: np.add.reduceat(values, year_starts).ravel() for name, values in monthly.items()})
    groups = [groups_by_year(homes_to_group(before, run), name, len(year_starts)) for name in names_in(by)]
    homes = pd.Categorical.from_codes(np.tile(np.arange(count), len(year_starts)), before.homes.home)
    saved = yearly.groupby([pd.Series(labels) for labels in (*groups, homes)], observed=True).sum()
    return saved.assign(home_years=saved.home_years / 12)


def of_households(saved: pd.DataFrame, run: RunData) -> pd.DataFrame:
    """Rows of `savings`, without those of businesses and plants."""
    others = run.homes.home[~is_kind(run.homes, "home")]
    return saved[~saved.index.get_level_values(-1).isin(others)] if len(others) else saved


def group_figures(saved: pd.DataFrame) -> dict[str, Any]:
    """One group's rows of `savings` as means for a home-year, and the share of its homes that lost while in it."""
    total = saved.sum(min_count=1)  # NaN for no homes
    return {
        "homes": len(saved),
        "gain_per_year": total.bill / total.home_years,
        "gain_net_of_wear_per_year": (total.bill + total.wear_cost) / total.home_years,
        "homes_worse_off_pct": 100 * (saved.bill < -A_CENT).mean(),
        "home_years": total.home_years,
        "baseline_bill_per_year": total.baseline_bill / total.home_years,
        "gain_pct_of_bill": 100 * total.bill / total.baseline_bill if total.baseline_bill > A_CENT else np.nan,
    }


def each_group(
    run: RunData, baseline: RunData | None, by: By, parts: Sequence[str] = ()
) -> list[tuple[dict[str, str], pd.DataFrame]]:
    """The labels and the `savings` of all homes, and then of each group. Crossed groups have a label for each side.

    Businesses and plants are left out, unless the groups are by `participant_kind`.
    """
    found = [({"group": "all"}, of_households(savings(run, baseline, None, parts), baseline or run))]
    if names := names_in(by):
        grouped = savings(run, baseline, names, parts)
        grouped = grouped if "participant_kind" in names else of_households(grouped, baseline or run)
        levels = [grouped.index.get_level_values(level) for level in range(len(names))]
        for labels, saved in grouped.groupby(levels, observed=True):
            sides = {f"by_{name}": label for name, label in zip(names, labels, strict=True) if len(names) > 1}
            found.append(({"group": " / ".join(labels), **sides}, saved))
    return found


def gains_by(run: RunData, by: By) -> pd.DataFrame:
    """Gains against no market: a row for all homes, and one for each group."""
    return pd.DataFrame([labels | group_figures(saved) for labels, saved in each_group(run, None, by)])


def account_gains(run: RunData, baseline: RunData | None) -> pd.Series:
    """Money by account."""
    months = months_of(run, baseline or run)

    def totals(each: RunData, column: str) -> pd.Series:
        early = each.accounts.groupby(["year", "month"], sort=False).ngroup() < months
        return each.accounts[early].groupby("account")[column].sum()

    before = totals(baseline, "amount") if baseline else totals(run, "no_market_amount")
    return totals(run, "amount").sub(before, fill_value=0)
