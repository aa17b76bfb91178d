"""Summaries and comparisons as text for a terminal."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from peerwatt.results.currency import Currency
from peerwatt.results.wording import (
    ACCOUNTS,
    FIGURES,
    MEASURES,
    OWN_BASELINE,
    curtailment_line,
    devices_line,
    energy,
    export_line,
    inputs_line,
    number,
    participants_line,
    payers,
    period_line,
    plants_line,
    plural,
    real_cost_lines,
    side_by_side,
)

if TYPE_CHECKING:
    from peerwatt.environment.scenario import Scenario
    from peerwatt.experiments.searches import Search
    from peerwatt.experiments.sweeps import Sweep
    from peerwatt.results.comparison import Comparison


def summary(figures: Mapping[str, Any]) -> str:
    """One run: price, energy, and what each account gained or lost."""

    def shares(**names: str) -> str:
        known = [
            f"{figures[name]:.1f} % {words}"
            for name, words in names.items()
            if figures[name] is not None and (has_market or "p2p" not in name)
        ]
        return f": {', '.join(known)}" if known else ""

    currency = Currency.named(figures["currency"])
    has_market = figures["mechanism"] != "none"
    rule = f"mechanism {figures['mechanism']}" if has_market else "no market"
    size = f"{participants_line(figures)}, {plural(figures['years'], 'year')}"
    lines = [
        f"{size}, {rule}. Totals are over the whole run.",
        inputs_line(figures),
        "",
    ]
    if figures["mechanism"] == "premium":
        lines.append(f"Shared          {energy(figures['shared_kwh'] / 1e6)}, on paper only")
    elif has_market:
        lines += [f"Mean price      {_price(figures, currency)}", f"Traded          {energy(figures['traded_gwh'])}"]
    lines += [
        f"Load + charging {energy(figures['total_load_gwh'])}"
        + shares(load_p2p_pct="from peers", load_retail_pct="from retailers"),
        f"PV              {energy(figures['pv_gwh'])}" + shares(pv_p2p_pct="to peers", pv_feed_in_pct="fed in"),
        f"From batteries  {energy(figures['discharge_gwh'])}" + shares(discharge_p2p_pct="to peers"),
        "",
        columns([row if has_market else [row[0], row[2]] for row in _accounts(figures, currency)]),
        "",
    ]
    if has_market and figures["homes"]:
        each = figures["mean_home_gain_per_year"]
        lines.append(
            f"Against the same homes with no market, the mean home {'loses' if each < 0 else 'gains'}"
            f" {currency.amount(abs(each), 2)} a year, and {figures['homes_worse_off_pct']:.1f} % of homes pay more."
        )
    if has_market:
        net = figures["household_gain_net_of_wear"]
        lines.append(
            f"Over the run, {payers(figures)} {'lose' if net < 0 else 'gain'} {currency.amount(abs(net))}"
            f" net of battery wear. Before wear, their gain has a present value of"
            f" {currency.amount(figures['household_gain_present_value'])}."
        )
    if figures["premium"]:
        lines.append(f"That includes a premium of {currency.amount(figures['premium'])}, which is paid out of tax.")
    lines += filter(None, [plants_line(figures)])
    lines += real_cost_lines(figures)
    lines += filter(None, [export_line(figures), devices_line(figures)])
    if (sufficiency := figures["physical_self_sufficiency_pct"]) is not None:
        lines.append(
            f"The neighbourhood is {sufficiency:.1f} % self-sufficient: its net import from the grid is"
            f" {100 - sufficiency:.1f} % of its load."
        )
    lines.append(
        f"Its highest net import is {figures['peak_import_kw']:,.0f} kW,"
        f" and its highest net export {figures['peak_export_kw']:,.0f} kW."
    )
    if figures["pv_curtailed_pct"]:
        lines.append(curtailment_line(figures))
    if figures["over_limit_kwh"]:
        lines.append(f"Homes' loads drew {figures['over_limit_kwh']:,.0f} kWh above their import limits.")
    if figures["community_cost"] or figures["community_sold_kwh"]:
        profit = figures["community_profit_present_value"]
        lines.append(
            f"The community battery {'pays' if profit > 0 else 'does not pay'}: over the run it sells"
            f" {figures['community_sold_kwh']:,.0f} kWh, wears by"
            f" {currency.amount(figures['community_wear_cost'])} and costs"
            f" {currency.amount(figures['community_cost'])}, for a discounted profit of {currency.amount(profit)}."
        )
    if figures["trader_cost"]:
        lines.append(
            f"After costs of {currency.amount(figures['trader_cost'])} over the run, the trader's discounted profit is"
            f" {currency.amount(figures['trader_profit_present_value'])}."
            f" At its lowest point it is {currency.amount(figures['trader_cash_hole'])} out of pocket."
        )
    return with_notes(lines, figures["notes"])


def _price(figures: Mapping[str, Any], currency: Currency) -> str:
    if figures["mean_price"] is None:
        return "none: nothing traded"
    if figures["mechanism"] == "bill-sharing":
        return "none: members share their bills"
    plain, weighted = (currency.price(figures[name], 1) for name in ("mean_price", "weighted_mean_price"))
    return f"{plain} over the intervals that traded, and {weighted} weighted by kWh; before fees"


def _accounts(figures: Mapping[str, Any], currency: Currency) -> list[list[str]]:
    rows = [[f"Year-1 {currency.several}, whole run", "with market", "no market", "gain"]]
    for account, (total, label) in ACCOUNTS.items():
        if account == "community" and not (figures["community_cost"] or figures[total]):
            continue
        label = label.replace("households", payers(figures))
        change = figures[f"{account}_gain"]
        without = figures[total] + (change if account == "household" else -change)
        rows.append(
            [label, currency.amount(figures[total]), currency.amount(without), currency.amount(change, signed=True)]
        )
    return rows


def comparison(found: "Comparison", by: Sequence[str]) -> str:
    """Runs side by side, then each run's gains against the baseline."""
    runs = found.summaries
    lines = [
        columns(side_by_side(runs)),
        "",
        f"{period_line(runs)} {OWN_BASELINE}",
        *(f"{name}: {inputs_line(figures)}" for name, figures in runs.iterrows()),
    ]
    notes = [f"{name}: {note}" for name, notes in runs.notes.items() for note in notes]
    for name, groups in found.groups.groupby("run", sort=False):
        parts = {"on energy": "energy_cost", "on demand": "demand_charge", "on supply": "supply_charge"}
        yearly = {label: -groups[f"{part}_change"] / runs.years[name] for label, part in parts.items()}
        lines += ["", _gains(groups, by, f"gain in {name} against {found.baseline}", runs.currency[name], yearly)]
    return with_notes(lines, [*found.notes, *notes])


def gains(groups: pd.DataFrame, by: Sequence[str], figures: Mapping[str, Any]) -> str:
    """Each group's gain against no market, or its bill in a run that has none."""
    if figures["mechanism"] != "none":
        return _gains(groups, by, "gain against no market", figures["currency"], {})
    title = f"The mean home's bill, in year-1 {Currency.named(figures['currency']).several} a year"
    return _by_group(title, groups, by, {"bill": groups.baseline_bill_per_year.map("{:,.2f}".format)})


def _gains(groups: pd.DataFrame, by: Sequence[str], gain: str, code: str, parts: Mapping[str, pd.Series]) -> str:
    def signed(values: pd.Series) -> pd.Series:
        return (values.round(2) + 0.0).map("{:+,.2f}".format)

    cells = {
        "gain": signed(groups.gain_per_year),
        "% of bill": signed(groups.gain_pct_of_bill).mask(groups.gain_pct_of_bill.isna(), "-"),
        **{label: signed(values) for label, values in parts.items()},
        "net of wear": signed(groups.gain_net_of_wear_per_year),
        "pay more": groups.homes_worse_off_pct.map("{:.1f} %".format),
    }
    money = Currency.named(code).several
    title = f"The mean home's {gain}, in year-1 {money} a year and in per cent of the baseline's bill"
    return _by_group(title, groups, by, cells)


def _by_group(title: str, groups: pd.DataFrame, by: Sequence[str], cells: Mapping[str, pd.Series]) -> str:
    """A row for each group. Crossed groups also get a grid of the first figure."""
    counts = {"homes": groups.homes.map("{:,}".format), "home-years": groups.home_years.map("{:,.0f}".format)}
    table = pd.DataFrame({**counts, **cells})
    table.loc[groups.homes == 0] = "-"  # where all are businesses or plants
    lines = [title, columns([[" / ".join(by), *table], *zip(groups.group, *table.T.to_numpy(), strict=True)])]
    if "participant_kind" in by:
        lines.append("The row all is of homes alone.")
    elif groups.homes.iloc[1:].sum() > groups.homes.iloc[0]:
        lines.append("Each year, a home counts under what it had at the time. Each row is of those years alone.")
    if len(by) > 1:
        figure, *_ = cells
        *down, across = (groups[f"by_{name}"].iloc[1:] for name in by)
        sides = list(map(" / ".join, zip(*down, strict=True)))
        grid = dict(zip(zip(sides, across, strict=True), table[figure].iloc[1:], strict=True))
        rows = [[side, *(grid.get((side, top), "-") for top in across.unique())] for side in dict.fromkeys(sides)]
        lines += [
            "",
            f"The same {figure} a year, with {by[-1]} across",
            columns([[" / ".join(by[:-1]), *across.unique()], *rows]),
        ]
    return "\n".join(lines)


def study(table: pd.DataFrame) -> str:
    """Each case above its published figures."""
    price_unit = Currency.among(table.currency).label("$/kWh")
    rows = [
        ["case", "mean price", "load + charging", "from", "from", "PV", "to", "fed", "discharge", "to"],
        ["", price_unit, "GWh", "peers %", "retail %", "GWh", "peers %", "in %", "GWh", "peers %"],
    ]
    for case, figures in table.iterrows():
        for label, prefix in ((case, ""), ("  published", "published_")):
            rows.append([label, *(number(figures[prefix + name], digits) for name, (_, digits) in FIGURES.items())])
    first = table.iloc[0]
    lines = [
        f"{period_line(table)} {inputs_line(first)}",
        "Published: Every (2020), tables 8.7 to 8.9, for 2,205 homes and 20 years.",
        "",
        columns(rows),
    ]
    return with_notes(lines, first.notes)


def sweep(found: "Sweep", measures: Sequence[str]) -> str:
    """Each measure at each point, with its difference from the baseline."""
    baseline = ", ".join(f"{key} = {value}" for key, value in found.baseline.items())
    lines = [period_line(found.table), f"Means are over seeds, and differences are from {baseline}.", found.coverage]
    if any("over no market" in MEASURES[measure] for measure in measures):
        lines.append(f"{OWN_BASELINE} For what a setting does to bills, ask for --measure household_cost.")
    for measure in measures:
        rows = [[*found.keys, "mean", "difference", "its 95 % interval"]]
        points = found.differences[found.differences.measure == measure]
        digits = _four_figures(points["mean"].abs().max())
        for point in points.to_dict("records"):
            mean, difference, low, high = (
                "-" if pd.isna(point[name]) else f"{point[name]:z,.{digits}f}"
                for name in ("mean", "difference", "low", "high")
            )
            change = [difference, "-" if low == "-" else f"{low} to {high}"]
            is_baseline = all(point[key] == value for key, value in found.baseline.items())
            rows.append(
                [*(str(point[key]) for key in found.keys), mean, *(["baseline", ""] if is_baseline else change)]
            )
        lines += ["", Currency.among(found.table.get("currency", ())).label(MEASURES[measure]), columns(rows)]
        if lacking := found.table[found.table.error.isna()].reindex(columns=[measure])[measure].isna().sum():
            lines.append(f"This leaves out {plural(lacking, 'finished run')} with no such figure.")
    failed = [
        f"failed, and is left out: {', '.join(f'{key} = {row[key]}' for key in [*found.keys, 'seed'])}: {row['error']}"
        for row in found.failed.to_dict("records")
    ]
    return with_notes(lines, [*failed, *_notes_of(found.table)])


def _four_figures(largest: float) -> int:
    """The decimal places that give a column's largest value four significant figures."""
    return max(3 - math.floor(math.log10(largest)), 0) if largest > 1e-9 else 0


def _notes_of(runs: pd.DataFrame) -> list[str]:
    """The notes of many runs. Of those that differ only in their numbers, the first stands for all."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(runs.notes.explode().dropna()):
        alike.setdefault(re.sub(r"\d[\d,.]*", "", note), []).append(note)
    return [first + " (in one run; others have other numbers)" * bool(rest) for first, *rest in alike.values()]


def ranking(table: pd.DataFrame, measure: str, method: str, scenario: "Scenario") -> str:
    headings = {"plus_minus": "± 95 %", "mean_effect": "with its sign", "spread": "standard deviation"}
    rows = [
        [headings.get(name, name) for name in table],
        *([key, *(number(value, 3) for value in values)] for key, *values in table.itertuples(index=False)),
    ]
    meaning = (
        "Importance is the mean size of the change, in that unit, as a key goes from one end of its range to the other."
        if method == "morris"
        else "Importance is a key's share of the variance, from 0 to 1, with its interactions; alone is without them."
    )
    title = Currency.of(scenario).label(MEASURES[measure])
    return f"What moves {title}, over {plural(scenario['years'], 'year')} and on one seed\n{meaning}\n{columns(rows)}"


def search(found: "Search") -> str:
    answer = found.answer["summary"] or found.table.iloc[0]
    lines = [f"{period_line(found.table)} One seed. {inputs_line(answer)}", "", found.words]
    if isinstance(keys := found.answer["value"], dict):
        lines += ["", columns([["", found.answer["key"]], *([name, f"{key:.6f}"] for name, key in keys.items())])]
    return with_notes(lines, answer["notes"])


def columns(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    rows = [[_printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)


def with_notes(lines: list[str], notes: Sequence[str]) -> str:
    return "\n".join([*lines, *([""] if notes else []), *(f"Note: {_printable(note)}" for note in notes)])


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
