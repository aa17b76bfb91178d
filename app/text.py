"""Summaries and comparisons as text for a terminal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from peerwatt.results.currency import Currency
from peerwatt.results.wording import ACCOUNTS, FIGURES, MEASURES, inputs_line, number, plural, side_by_side

if TYPE_CHECKING:
    from peerwatt.experiments.searches import Search
    from peerwatt.experiments.sweeps import Sweep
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
    currency = Currency.named(figures["currency"])
    money = [[f"Year-1 {currency.several}, whole run", "with market", "no market", "gain"]]
    for account, (total, label) in ACCOUNTS.items():
        if account == "community" and not (figures["community_cost"] or figures[total]):
            continue
        change = figures[f"{account}_gain"]
        without = figures[total] + (change if account == "household" else -change)
        money.append(
            [label, currency.amount(figures[total]), currency.amount(without), currency.amount(change, signed=True)]
        )
    each = gain / figures["homes"] / figures["years"]
    verb = "loses" if each < 0 else "gains"
    lines = [
        f"{plural(figures['homes'], 'home')}, {plural(figures['years'], 'year')}, mechanism {figures['mechanism']}",
        inputs_line(figures),
        "",
        "Mean price     " + ("none: nothing traded" if price is None else currency.price(price, 1)),
        f"Traded         {energy('traded_gwh')}",
        f"Load           {energy('total_load_gwh')}"
        + shares(load_p2p_pct="from peers", load_retail_pct="from retailers"),
        f"PV             {energy('pv_gwh')}" + shares(pv_p2p_pct="to peers", pv_feed_in_pct="fed in"),
        f"From batteries {energy('discharge_gwh')}" + shares(discharge_p2p_pct="to peers"),
        "",
        columns(money),
        "",
        f"Against the same homes with no market, the mean home {verb} {currency.amount(abs(each), 2)} a year,"
        f" and {figures['homes_worse_off_pct']:.1f} % of homes pay more.",
        f"Households' gain is {currency.amount(figures['household_gain_net_of_wear'])} net of battery wear."
        f" In cash, its present value is {currency.amount(figures['household_gain_present_value'])}.",
        f"The neighbourhood is {number(figures['self_sufficiency_pct'], 1)} % self-sufficient, with peaks of"
        f" {figures['peak_import_kw']:,.0f} kW in and {figures['peak_export_kw']:,.0f} kW out.",
    ]
    if figures["pv_curtailed_pct"]:
        lines.append(
            f"{number(figures['pv_curtailed_pct'], 2)} % of PV was curtailed, over a limit or to avoid a loss."
        )
    if figures["over_limit_kwh"]:
        lines.append(f"Homes' loads drew {figures['over_limit_kwh']:,.0f} kWh above their import limits.")
    if figures["gain_captured_pct"] is not None:
        lines.append(
            f"The mechanism captured {figures['gain_captured_pct']:.1f} % of the best possible gain from trade."
        )
    if figures["community_cost"] or figures["community_sold_kwh"]:
        profit = figures["community_profit_present_value"]
        lines.append(
            f"The community battery {'pays' if profit > 0 else 'does not pay'}: it sells"
            f" {figures['community_sold_kwh']:,.0f} kWh, wears by"
            f" {currency.amount(figures['community_wear_cost'])} and costs"
            f" {currency.amount(figures['community_cost'])}, for a discounted profit of {currency.amount(profit)}."
        )
    if figures["trader_cost"]:
        lines.append(
            f"After costs of {currency.amount(figures['trader_cost'])}, the trader's discounted profit is"
            f" {currency.amount(figures['trader_profit_present_value'])}."
            f" Its deepest cash hole is {currency.amount(figures['trader_cash_hole'])}."
        )
    return with_notes(lines, figures["notes"])


def comparison(found: "Comparison", by: str | None) -> str:
    """Runs side by side, then the changes of bill."""
    runs = found.summaries
    money = f"year-1 {Currency.among(runs.currency).several}"
    lines = [
        columns(side_by_side(runs)),
        "",
        *(f"{name}: {inputs_line(figures)}" for name, figures in runs.iterrows()),
    ]
    shown = {"energy_cost": "energy", "demand_charge": "demand", "supply_charge": "supply", "bill": "bill"}
    shown["wear_cost"] = "battery wear"
    for name, groups in found.groups.groupby("run", sort=False):
        rows = [[by or "", "homes", *shown.values(), "pay more"]]
        for group in groups.to_dict("records"):
            changes = (f"{round(group[f'{component}_change'], 2) + 0.0:+,.2f}" for component in shown)
            rows.append([group["group"], f"{group['homes']:,}", *changes, f"{group['homes_worse_off_pct']:.1f} %"])
        title = f"{name} against {found.baseline}: change in the mean home's costs, {money} over the whole run"
        lines += ["", title, columns(rows)]
    return with_notes(lines, found.notes)


def study(table: pd.DataFrame) -> str:
    """Each case above its published figures."""
    price_unit = Currency.among(table.currency).label("$/kWh")
    rows = [
        ["case", "price", "load", "from", "from", "PV", "to", "fed", "discharge", "to"],
        ["", price_unit, "GWh", "peers %", "retail %", "GWh", "peers %", "in %", "GWh", "peers %"],
    ]
    for case, figures in table.iterrows():
        for label, prefix in ((case, ""), ("  published", "published_")):
            rows.append([label, *(number(figures[prefix + name], digits) for name, (_, digits) in FIGURES.items())])
    first = table.iloc[0]
    lines = [
        f"{plural(first.homes, 'home')}, {plural(first.years, 'year')}. {inputs_line(first)}",
        "Published: Every (2020), tables 8.7 to 8.9, for 2,205 homes and 20 years.",
        "",
        columns(rows),
    ]
    return with_notes(lines, first.notes)


def gains(groups: pd.DataFrame, by: str, code: str) -> str:
    rows = [[by, "homes", "gain", "net of wear", "pay more"]]
    for group, homes, cash, net, losing in groups.itertuples(index=False):
        rows.append([group, f"{homes:,}", f"{cash:+,.2f}", f"{net:+,.2f}", f"{losing:.1f} %"])
    return f"The mean home's gain against no market, in {Currency.named(code).several} a year\n{columns(rows)}"


def sweep(found: "Sweep", measures: Sequence[str]) -> str:
    """Each measure at each point, with its difference from the baseline."""
    baseline = ", ".join(f"{key} = {value}" for key, value in found.baseline.items())
    lines = [f"Differences are from {baseline}.", found.coverage]
    for measure in measures:
        rows = [[*found.keys, "mean", "difference", "95 % interval"]]
        for point in found.differences[found.differences.measure == measure].to_dict("records"):
            mean, difference, low, high = (number(point[name], 3) for name in ("mean", "difference", "low", "high"))
            rows.append(
                [*(str(point[key]) for key in found.keys), mean, difference, "-" if low == "-" else f"{low} to {high}"]
            )
        lines += ["", Currency.among(found.table.get("currency", ())).label(MEASURES[measure]), columns(rows)]
    failed = [
        f"failed, and is left out: {', '.join(f'{key} = {row[key]}' for key in [*found.keys, 'seed'])}: {row['error']}"
        for row in found.failed.to_dict("records")
    ]
    return with_notes(lines, [*failed, *dict.fromkeys(note for notes in found.table.notes.dropna() for note in notes)])


def ranking(table: pd.DataFrame, measure: str, method: str, code: str) -> str:
    meaning = (
        "the mean size of a key's effect across its range" if method == "morris" else "a key's share of the variance"
    )
    rows = [
        list(table),
        *([key, *(number(value, 3) for value in values)] for key, *values in table.itertuples(index=False)),
    ]
    title = Currency.named(code).label(MEASURES[measure])
    return f"{title}: importance is {meaning}, and plus_minus its 95 % interval\n{columns(rows)}"


def search(found: "Search") -> str:
    first = found.table.iloc[0]
    lines = [
        f"{plural(first.homes, 'home')}, {plural(first.years, 'year')}, one seed. {inputs_line(first)}",
        "",
        found.words,
    ]
    return with_notes(lines, first.notes)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    rows = [[_printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)


def with_notes(lines: list[str], notes: Sequence[str]) -> str:
    return "\n".join([*lines, *([""] if notes else []), *(f"Note: {_printable(note)}" for note in notes)])


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
