"""Who gains: against the same homes with no market, or against another run, over the months that both have."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.environment.keys import EQUIPMENT

if TYPE_CHECKING:
    from peerwatt.results.run import Run

A_CENT = 0.005  # smaller changes round to nothing


def months_of(*runs: "Run") -> int:
    """The finished months that all the runs have."""
    return min(len(run.bills) // len(run.homes) for run in runs)


def by_month(run: "Run", column: str, months: int, like: "Run | None" = None) -> NDArray[np.float64]:
    """A column of the bills as months by homes, with the homes in the order of `like`."""
    values = run.bills[column].to_numpy().reshape(-1, len(run.homes))[:months]
    return values if like is None else values[:, pd.Index(run.homes.home).get_indexer(like.homes.home)]


def other_homes(first: "Run", second: "Run") -> str:
    """What keeps two runs from being compared home by home; empty if nothing does."""
    if set(first.homes.home) != set(second.homes.home):
        return "different homes"
    months = min(months_of(first, second), 12)
    same = not months or np.allclose(by_month(first, "load_kwh", months), by_month(second, "load_kwh", months, first))
    return "" if same else "different loads"


def total_gains(run: "Run") -> pd.DataFrame:
    """Each home against no market, over the whole run: its gain in `cash`, its `extra_wear`, and whether it `loses`."""
    cash, wear = (_saved(run, None, column).sum(axis=0) for column in ("bill", "wear_cost"))
    return pd.DataFrame({"cash": cash, "extra_wear": -wear, "loses": cash < -A_CENT}, index=pd.Index(run.homes.home))


def _saved(run: "Run", baseline: "Run | None", column: str) -> NDArray[np.float64]:
    months = months_of(run, baseline or run)
    before = by_month(baseline, column, months, run) if baseline else by_month(run, f"no_market_{column}", months)
    return before - by_month(run, column, months)


def home_gains(run: "Run", baseline: "Run | None") -> pd.DataFrame:
    """Money a year, in `cash` and `net_of_wear`: a row for each home and each kind of `equipment` that it had."""
    cash, wear = _saved(run, baseline, "bill"), _saved(run, baseline, "wear_cost")
    kinds = pd.Categorical(run.bills.equipment, EQUIPMENT).codes.reshape(-1, len(run.homes))[: len(cash)]
    parts = []
    for code, kind in enumerate(EQUIPMENT):
        had = kinds == code
        years = had.sum(axis=0) / 12
        totals = {"cash": cash.sum(axis=0, where=had), "net_of_wear": (cash + wear).sum(axis=0, where=had)}
        yearly = {name: total[years > 0] / years[years > 0] for name, total in totals.items()}
        parts.append(pd.DataFrame({"home": run.homes.home[years > 0], "equipment": kind, **yearly}))
    return pd.concat([part for part in parts if len(part)], ignore_index=True)


def account_gains(run: "Run", baseline: "Run | None") -> pd.Series:
    """Money by account."""
    months = months_of(run, baseline or run)

    def totals(each: "Run", column: str) -> pd.Series:
        early = each.accounts.groupby(["year", "month"], sort=False).ngroup() < months
        return each.accounts[early].groupby("account")[column].sum()

    before = totals(baseline, "amount") if baseline else totals(run, "no_market_amount")
    return totals(run, "amount").sub(before, fill_value=0)
