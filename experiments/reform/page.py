"""A reform on one page that needs no other file, and in a few lines for a terminal."""

import math
import textwrap

import pandas as pd
from matplotlib.figure import Figure

from peerwatt.experiments.reform.findings import ALLOWANCE, LIMIT, MONEY_A_YEAR, Findings, upgrades
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.pages import Listing, Note, Page, Part, Picture, Section, Table, Verdict
from peerwatt.results.run import Run
from peerwatt.results.wording import inputs_line, participants_line, plural

_MOST_GROUPS_DRAWN = 25
Rows = list[list[str]]  # the first has the headings


def page(found: Findings) -> str:
    old = found.old
    size = f"{participants_line(old.summary)} over {plural(old.scenario['years'], 'year')}"
    lead = (
        Verdict(f"{found.words} {who_pays(found)}", bad=found.value is None),
        Note(f"{size}, at year-1 prices. {inputs_line(old.summary)}"),
    )
    differences = (
        Table([["setting", "old", "new"], *found.settings.to_numpy().tolist()], "No setting differs.", text_columns=3),
        Table(_rate_rows(found), "No rate differs.", text_columns=3),
        Note(
            "Rates are those of the last year, from the lowest to the highest among homes' plans, blocks and "
            "allowances. Retail rates include tax, and network rates do not. A negative export charge is a reward. "
            "The widths of blocks, ratchets and net metering are not compared here."
        ),
    )
    bills = (
        Table(group_rows(found)),
        Picture.of(_spread(found), "The spread of changes in bills, by group"),
        Note(
            "In each year a home counts under what it then had with the old tariff, so it can be in several groups. "
            "A group whose bills come to a credit has no per cent."
        ),
    )
    outcomes = (
        Table(outcome_rows(found)),
        _about_real_costs(found),
        Picture.of(_mean_days(found), "The net import of all homes, by time of day"),
    )
    method: tuple[Part, ...] = (
        "Each value below is a whole run, in which batteries, flexible devices and any market respond to the new "
        "prices. Other use of electricity does not respond. Neutral means within 0.1 % of the old revenue, summed "
        "over all years without discounting.",
        Table(_try_rows(found)),
        *(Note(f"Note: {note}") for note in found.notes),
        Listing("The old scenario in full", old.scenario.to_toml()),
    )
    sections = [
        Section("What differs", differences),
        Section("Who pays", bills),
        Section("Revenue, peaks, curtailment and upgrades", outcomes),
        Section("How it was found", method),
    ]
    return Page("Tariff reform", lead, sections, contents=True).html()


def who_pays(found: Findings) -> str:
    everyone, money = found.groups.iloc[0], Currency.of(found.old.scenario).amount
    return (
        f"The mean bill changes by {money(everyone.change_per_year, 2, signed=True)} a year, and "
        f"{everyone.homes_worse_off_pct:.0f} % of homes pay more. Homes' changes run from "
        f"{money(everyone.change_least, signed=True)} to {money(everyone.change_most, signed=True)} a year."
    )


def group_rows(found: Findings) -> Rows:
    money = Currency.of(found.old.scenario).amount
    headings = ["homes", "old bill a year", "new bill", "change", "in %", "middle 80 % of homes", "pay more"]
    return [[" / ".join(found.by) or "group", *headings]] + [
        [
            row.group,
            f"{row.homes:,}",
            money(row.old_bill_per_year),
            money(row.new_bill_per_year),
            money(row.change_per_year, 2, signed=True),
            _per_cent(row.change_pct),
            f"{money(row.change_p10, signed=True)} to {money(row.change_p90, signed=True)}",
            f"{row.homes_worse_off_pct:.0f} %",
        ]
        for row in found.groups.itertuples()
    ]


def outcome_rows(found: Findings) -> Rows:
    money = Currency.of(found.old.scenario).amount

    def shown(value: float, unit: str, *, signed: bool = False) -> str:
        if math.isnan(value):
            return "-"
        if unit == MONEY_A_YEAR:
            return money(value, signed=signed)
        value = round(value, 1) + 0.0
        return f"{value:{'+' if signed and value else ''},.1f} {'points' if signed and unit == '%' else unit}"

    return [["", "old", "new", "change"]] + [
        [
            row.meaning + ", a year" * (row.unit == MONEY_A_YEAR),
            shown(row.old, row.unit),
            shown(row.new, row.unit),
            shown(row.change, row.unit, signed=True),
        ]
        for row in found.outcomes.itertuples()
    ]


def _about_real_costs(found: Findings) -> str:
    settings = found.new.scenario
    if found.old.transformers is None and found.new.transformers is None:
        words = "Upgrades, and curtailment for the feeder's sake, are not modelled, since feeder.model is not set."
    else:
        words = (
            f"Transformers replaced under the old tariff: {upgrades(found.old)}. Under the new: {upgrades(found.new)}."
        )
    if not (settings["tariffs.wholesale"] or settings["tariffs.price_series"]):
        price = Currency.of(settings).price(settings["tariffs.wholesale_price"], 1)
        words += f" Wholesale energy is at a flat {price}, so moving it in time saves nothing; see tariffs.wholesale."
    if found.new.summary["wholesale_cost"] < 0:
        words += " Its cost is negative because the homes export more than they import, by value."
    return words


def _rate_rows(found: Findings) -> Rows:
    currency = Currency.of(found.old.scenario)

    def span(lowest: float, highest: float, per: str) -> str:
        if per == ALLOWANCE:
            return f"{' to '.join(dict.fromkeys(f'{kwh:g}' for kwh in (lowest, highest)))} {per}"
        if per == LIMIT:
            return " to ".join(dict.fromkeys("none" if math.isinf(kw) else f"{kw:g} kW" for kw in (lowest, highest)))
        digits = 2 if currency.minor_symbol else 4
        ends = dict.fromkeys(f"{currency.price_scale * rate + 0.0:.{digits}f}" for rate in (lowest, highest))
        return f"{' to '.join(ends)} {currency.minor_symbol or currency.symbol}/{per}"

    return [["rate", "window", "within, on the clock", "old", "new"]] + [
        [
            row.charge,
            row.window.replace("_", " "),
            row.within,
            span(row.old_lowest, row.old_highest, row.per),
            span(row.new_lowest, row.new_highest, row.per),
        ]
        for row in found.rates.itertuples()
    ]


def _try_rows(found: Findings) -> Rows:
    money, years = Currency.of(found.old.scenario).amount, found.old.scenario["years"]
    return [[found.balance, "distribution revenue a year", "against the old"]] + [
        [f"{row.value:g}", money(row.distribution_revenue / years), _per_cent(row.gap_pct, 2)]
        for row in found.tries.itertuples()
    ]


def _per_cent(value: float, digits: int = 1) -> str:
    value = round(value, digits) + 0.0
    return "-" if math.isnan(value) else f"{value:{'+' if value else ''}.{digits}f} %"


def _spread(found: Findings) -> Figure:
    groups = found.groups.head(_MOST_GROUPS_DRAWN)
    height = 1.35 + 0.32 * len(groups)
    some = f", in the first {len(groups)} groups" * (len(groups) < len(found.groups))
    figure = style.new_figure(f"Change in a home's yearly bill{some}", (style.WIDE[0], height))
    label = "{} a year; boxes hold the middle half of homes, and lines reach the extremes"
    box = (0.22, 0.7 / height, 0.75, 1 - 1.15 / height)
    axes = style.new_axes(figure, box, label.format(Currency.of(found.old.scenario).symbol))
    places = range(len(groups))
    axes.axvline(0, color=style.RETAILER, linewidth=1)
    axes.hlines(places, groups.change_least, groups.change_most, color=style.INK, linewidth=1)
    axes.barh(places, groups.change_p75 - groups.change_p25, 0.55, groups.change_p25, color=style.HOUSEHOLDS, zorder=2)
    axes.plot(groups.change_median, places, "|", color=style.INK, markersize=12, markeredgewidth=2)
    axes.set_yticks(places, [textwrap.shorten(name, 34, placeholder="…") for name in groups.group], parse_math=False)
    reach = 1.05 * max(-groups.change_least.min(), groups.change_most.max(), 1)
    axes.set_xlim(-reach, reach)
    axes.set_ylim(len(groups) - 0.5, -0.5)
    return figure


def _mean_days(found: Findings) -> Figure:
    figure = style.new_figure("Net import of all homes in the last year", (style.WIDE[0], 3.1))
    days = {"old": _by_hour(found.old), "new": _by_hour(found.new)}
    for place, (column, title) in enumerate({"mean": "mean", "max": "highest", "min": "lowest"}.items()):
        box = (0.07 + 0.32 * place, 0.19, 0.26, 0.58)
        axes = style.new_axes(figure, box, "hour, in standard time", "kW" * (not place), title)
        axes.plot(days["old"][column], color=style.RETAILER, linewidth=3, label="old")
        axes.plot(days["new"][column], color=style.NETWORK, linewidth=1.4, label="new")
        axes.set(xlim=(0, 24), xticks=range(0, 25, 6))
    style.legend(figure, axes.get_lines(), (0.82, 0.98), 2)
    return figure


def _by_hour(run: Run) -> pd.DataFrame:
    rows, minutes = run.settlements[run.settlements.year == run.scenario["years"]], run.scenario["interval_minutes"]
    net_kw = (rows.retail_import_kwh - rows.feed_in_kwh) * 60 / minutes
    return net_kw.groupby(rows.time.dt.hour + (rows.time.dt.minute + minutes / 2) / 60).agg(["mean", "max", "min"])
