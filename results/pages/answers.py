"""What a report opens with: how runs' results differ, and who gains, in words and in rows of text."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from peerwatt.results.currency import Currency
from peerwatt.results.gains import A_CENT
from peerwatt.results.wording import side_by_side

_HOMES_WITH = {
    "all": "all homes",
    "none": "homes with no PV or battery",
    "pv": "homes with PV alone",
    "battery": "homes with a battery alone",
    "pv+battery": "homes with PV and a battery",
}


def results_with_changes(summaries: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    """Runs side by side, each after the first followed by its change from the first."""
    (first_name, first), *others = summaries.items()
    names, columns = [first_name], [first]
    for name, summary in others:
        names += [name, "change"]
        columns += [summary, _change(first, summary)]
    headings, *rows = side_by_side(pd.DataFrame(columns).set_axis(range(len(columns))))
    for row in rows:
        row[3::2] = map(_signed, row[3::2])
    return [[headings[0], *names], *rows]


def _change(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """A summary of differences, so that they are written as the figures themselves are."""
    change = dict(after)
    for name, new in after.items():
        old = before.get(name)
        if isinstance(old, int | float) and isinstance(new, int | float):
            change[name] = round(new - old, 4)
        elif old is None:
            change[name] = None
    if before["mechanism"] == "bill-sharing":  # which has no price to differ from
        change["mechanism"] = before["mechanism"]
    return change


def _signed(cell: str) -> str:
    if not re.search("[1-9]", cell):
        return cell if cell == "-" else "0"
    return cell if cell.startswith("-") else f"+{cell}"


def gains_in_words(groups: pd.DataFrame, currency: Currency) -> str:
    """The end of a sentence that starts with the baseline. `groups` has all homes, and then each kind of equipment."""

    def fare(gain: float) -> str:
        return (
            "the same"
            if abs(gain) < A_CENT
            else f"{currency.amount(abs(gain), 2)} a year {'less' if gain > 0 else 'more'}"
        )

    everyone, kinds = groups.iloc[0], groups.iloc[1:].sort_values("gain_per_year")
    losing = f"{everyone.homes_worse_off_pct:.1f} % of homes pay more"
    words = f"the mean home pays {fare(everyone.gain_per_year)}, and {losing}."
    worst, best = kinds.iloc[0], kinds.iloc[-1]
    if best.gain_per_year - worst.gain_per_year < A_CENT:
        return words
    return (
        f"{words} On average, {_homes_with(best.group)} fare best, paying {fare(best.gain_per_year)}, and"
        f" {_homes_with(worst.group)} worst, paying {fare(worst.gain_per_year)}."
    )


def gains_rows(groups: pd.DataFrame, years: int, currency: Currency) -> list[list[str]]:
    """Homes move between groups, so a group's size is its mean over the run: only those add up to all the homes."""
    return [["", "homes", "mean gain a year", "of the bill", "net of battery wear", "pay more"]] + [
        [
            _homes_with(row.group),
            f"{round(row.home_years / years, 1):,.10g}",
            currency.amount(row.gain_per_year, 2, signed=True),
            "-" if pd.isna(row.gain_pct_of_bill) else _signed(f"{row.gain_pct_of_bill:.2f}") + " %",
            currency.amount(row.gain_net_of_wear_per_year, 2, signed=True),
            f"{row.homes_worse_off_pct:.1f} %",
        ]
        for row in groups.itertuples()
    ]


def _homes_with(equipment: str) -> str:
    return _HOMES_WITH.get(equipment, f"homes with {equipment}")
