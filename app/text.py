"""Summaries and comparisons as text for a terminal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from peerwatt.results.wording import ACCOUNTS, FIGURES, dollars, inputs_line, number, plural, side_by_side

if TYPE_CHECKING:
    from peerwatt.results.comparison import Comparison


def summary(figures: Mapping[str, Any]) -> str:
    """One run: price, energy, and what each account gained or lost."""

    def energy(name: str) -> str:
        gwh = figures[name]
        return f"{gwh:,.1f} GWh" if gwh >= 10 else f"{gwh * 1e3:,.1f} MWh" if gwh >= 0.01 else f"{gwh * 1e6:,.0f} kWh"

    def shares(**names: str) -> str:
        known = [f"{figures[name]:.1f} % {words}" for name, words in names.items() if figures[name] is not None]
        return f": {', '.join(known)}" if known else ""

    price, gain = figures["mean_price"], figures["household_gain"]
    money = [["Year-1 dollars, whole run", "with market", "no market", "gain"]]
    for account, (total, label) in ACCOUNTS.items():
        change = figures[f"{account}_gain"]
        without = figures[total] + (change if account == "household" else -change)
        money.append([label, dollars(figures[total]), dollars(without), dollars(change, signed=True)])
    each = gain / figures["homes"] / figures["years"]
    verb = "loses" if each < 0 else "gains"
    lines = [
        f"{plural(figures['homes'], 'home')}, {plural(figures['years'], 'year')}, mechanism {figures['mechanism']}",
        inputs_line(figures),
        "",
        "Mean price     " + ("none: nothing traded" if price is None else f"{100 * price:.1f} c/kWh"),
        f"Traded         {energy('traded_gwh')}",
        f"Load           {energy('total_load_gwh')}"
        + shares(load_p2p_pct="from peers", load_retail_pct="from retailers"),
        f"PV             {energy('pv_gwh')}" + shares(pv_p2p_pct="to peers", pv_feed_in_pct="fed in"),
        f"From batteries {energy('discharge_gwh')}" + shares(discharge_p2p_pct="to peers"),
        "",
        _columns(money),
        "",
        f"Against the same homes with no market, the mean home {verb} ${abs(each):,.2f} a year,"
        f" and {figures['homes_worse_off_pct']:.1f} % of homes pay more.",
        f"Households' gain is {dollars(figures['household_gain_net_of_wear'])} net of battery wear."
        f" In cash, its present value is {dollars(figures['household_gain_present_value'])}.",
    ]
    return _with_notes(lines, figures["notes"])


def comparison(found: "Comparison", by: str | None) -> str:
    """Runs side by side, then the changes of bill."""
    runs = found.summaries
    lines = [
        _columns(side_by_side(runs)),
        "",
        *(f"{name}: {inputs_line(figures)}" for name, figures in runs.iterrows()),
    ]
    shown = {"energy_cost": "energy", "demand_charge": "demand", "supply_charge": "supply", "bill": "bill"}
    shown["wear_cost"] = "battery wear"
    for name, groups in found.groups.groupby("run", sort=False):
        rows = [[by or "", "homes", *shown.values(), "pay more"]]
        for group in groups.to_dict("records"):
            changes = (f"{round(group[f'{component}_change'], 2) + 0.0:+,.2f}" for component in shown)
            rows.append([group["group"], f"{group['homes']:,}", *changes, f"{group['losing_pct']:.1f} %"])
        title = f"{name} against {found.baseline}: change in the mean home's costs, year-1 dollars over the whole run"
        lines += ["", title, _columns(rows)]
    return _with_notes(lines, found.notes)


def study(table: pd.DataFrame) -> str:
    """Each case above its published figures."""
    rows = [
        ["case", "price", "load", "from", "from", "PV", "to", "fed", "discharge", "to"],
        ["", "$/kWh", "GWh", "peers %", "retail %", "GWh", "peers %", "in %", "GWh", "peers %"],
    ]
    for case, figures in table.iterrows():
        for label, prefix in ((case, ""), ("  published", "published_")):
            rows.append([label, *(number(figures[prefix + name], digits) for name, (_, digits) in FIGURES.items())])
    first = table.iloc[0]
    lines = [
        f"{plural(first.homes, 'home')}, {plural(first.years, 'year')}. {inputs_line(first)}",
        "Published: Every (2020), tables 8.7 to 8.9, for 2,205 homes and 20 years.",
        "",
        _columns(rows),
    ]
    return _with_notes(lines, first.notes)


def _columns(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    rows = [[_printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)


def _with_notes(lines: list[str], notes: Sequence[str]) -> str:
    return "\n".join([*lines, *([""] if notes else []), *(f"Note: {_printable(note)}" for note in notes)])


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
