"""The feeder's findings as sentences and as rows of text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from peerwatt.grid.economics import YEARS
from peerwatt.readers.feeder.model import node_in_words
from peerwatt.results.currency import Currency
from peerwatt.results.wording import generated_lines, participants_line, plural

if TYPE_CHECKING:
    from peerwatt.grid.hosting.study import HostingCapacity
    from peerwatt.grid.study import PowerFlow


def _cell(value: float | None, form: str = ",.0f") -> str:
    return "-" if pd.isna(value) else format(value, form)


def _hours(value: float) -> str:
    return f"{round(value, 2):,g}"


def _breaches(row: Mapping[str, Any]) -> str:
    """Each limit that a year breaks, for how long, and how far."""
    parts = []
    for cause, hours, way in (("low", row["undervoltage_hours"], "min"), ("high", row["overvoltage_hours"], "max")):
        if hours:
            worst = f"{row[f'{way}_voltage_pu']:.3f} per unit at {node_in_words(row[f'{way}_voltage_node'])}"
            parts.append(f"{cause} voltage for {_hours(hours)} h ({worst})")
    if hours := row["overload_hours"]:
        loading = {kind: row[f"max_{kind}_loading_pct"] or 0 for kind in ("transformer", "line")}
        over = " and ".join(f"a {kind} at {pct:,.1f} %" for kind, pct in loading.items() if pct > 100)
        parts.append(f"overload for {_hours(hours)} h ({over} on its worst phase)")
    if failed := row["unconverged_intervals"]:
        parts.append(f"no solution in {plural(failed, 'interval')}")
    return ", ".join(parts)


def year_verdict(row: Mapping[str, Any], year: int, homes: int, *, so_far: bool = False) -> tuple[bool, str]:
    """Whether a feeder kept within its limits in a year, and the same in words, with its loading either way.

    `row` is a row of `PowerFlow.years`, or the figures from `LoadedFeeder.solve`. `homes` are all those of the run.
    """
    breaches = _breaches(row)
    sampled = row["homes_solved"] < homes
    subject = "the sample of the feeder" if sampled else "the feeder"
    state = f"breaks its limits: {breaches}" if breaches else "is within its limits"
    words = [f"In year {year}{' so far' * so_far}, {subject} {state}."]
    loading = {kind: row[f"max_{kind}_loading_pct"] for kind in ("transformer", "line")}
    peaks = [f"{pct:,.1f} % of a {kind}'s rating" for kind, pct in loading.items() if pd.notna(pct)]
    if peaks and not row["overload_hours"]:
        words.append(f"There is no overload: loading peaks at {' and '.join(peaks)}.")
    if pd.notna(row["min_voltage_pu"]):
        words.append(f"Voltage runs from {row['min_voltage_pu']:.3f} to {row['max_voltage_pu']:.3f} per unit.")
    if sampled:
        words.append(f"The sample has {row['homes_solved']:,} of the {homes:,} homes, and others may fare worse.")
    return not breaches, " ".join(words)


def flow_sentences(found: "PowerFlow") -> list[str]:
    summary = found.summary
    where, (low, high), sampled = summary["feeder"], summary["band_pu"], summary["sampled"]
    if summary["copies"] > 1:
        where = f"{summary['copies']:,} copies of {where}, with {summary['copies_solved']:,} solved"
    lines = [
        " ".join([f"{participants_line(summary)} on {where}.", *generated_lines(summary["generated"])]),
        f"Limits: {low:g} to {high:g} per unit, and the ratings of transformers and lines.",
    ]
    subject = "the sample" if sampled else "the feeder"
    cases = [(summary, "With the market"), (summary["no_market"], "With no market")]
    for own, case in cases if len(flow_tables(found)) > 1 else [(summary, "With or without a market")]:
        if first := own["first_violation"]:
            year, earliest = first["year"], (first["last_year_within_limits"] or 0) + 1
            when = f"in year {year}" if earliest == year else f"between years {earliest} and {year}. In year {year}"
            doubt = " An unsolved copy may do so sooner." * (sampled and earliest > 1)
            row = next(row for row in own["years"] if row["year"] == year)
            lines.append(f"{case}, {subject} first breaks its limits {when}: {_breaches(row)}.{doubt}")
        else:
            doubt = " An unsolved copy may not be." * sampled
            lines.append(f"{case}, {subject} is within its limits in every year solved.{doubt}")
        if failed := own["unconverged_intervals"]:
            among = " of all solved copies" * (summary["copies_solved"] > 1)
            lines.append(
                f"  The power flow did not converge in {plural(failed, 'interval')}{among}; the figures omit them."
            )
    return lines


def flow_tables(found: "PowerFlow") -> dict[str, list[list[str]]]:
    """By heading. Trade that changes only who pays leaves one table."""
    with_market, without = _flow_table(found, True), _flow_table(found, False)
    if with_market == without:
        return {"Each year, the same with or without a market": with_market}
    return {"Each year, with the market": with_market, "Each year, with no market": without}


def _flow_table(found: "PowerFlow", market: bool) -> list[list[str]]:
    rows = [
        ["year", "voltage", "hours", "hours", "hours", "transformer", "line", "losses", "reverse", "tap", "intervals"],
        ["", "per unit", "too low", "too high", "overload", "peak %", "peak %", "kWh", "kWh", "moves", "unsolved"],
    ]
    for row in found.years[found.years.market == market].itertuples():
        hours = map(_hours, (row.undervoltage_hours, row.overvoltage_hours, row.overload_hours))
        loading = (row.max_transformer_loading_pct, row.max_line_loading_pct)
        voltage = f"{_cell(row.min_voltage_pu, '.3f')} to {_cell(row.max_voltage_pu, '.3f')}"
        cells = map(_cell, (*loading, row.losses_kwh, row.reverse_kwh, row.tap_operations, row.unconverged_intervals))
        rows.append([f"{row.year}{'' if row.within_limits else ' *'}", voltage, *hours, *cells])
    return rows


def year_table(row: Mapping[str, Any], year: int) -> list[list[str]]:
    """The figures behind `year_verdict`."""
    return [
        ["", f"year {year}"],
        ["hours overloaded", _hours(row["overload_hours"])],
        ["peak loading of a transformer, % of rating", _cell(row["max_transformer_loading_pct"], ",.1f")],
        ["peak loading of a line, % of rating", _cell(row["max_line_loading_pct"], ",.1f")],
        ["hours with voltage too low", _hours(row["undervoltage_hours"])],
        ["hours with voltage too high", _hours(row["overvoltage_hours"])],
    ]


def hosting_table(found: "HostingCapacity") -> list[list[str]]:
    rows = [
        ["PV inverters", "PV, % of", "PV", "losses, %", "PV used", "peak", "regulators'", "CO2", "limited by"],
        ["", "demand", "kW", "of supply", "locally %", "loading %", "cost %", "saved t", ""],
    ]
    for row in found.cases.itertuples():
        rows.append(
            [
                row.control + " + battery" * row.battery,
                "none" if pd.isna(row.penetration_pct) else _cell(row.penetration_pct),
                _cell(row.pv_kw),
                _cell(row.losses_pct, ".2f"),
                _cell(row.self_consumption_pct),
                _cell(pd.Series([row.max_transformer_loading_pct, row.max_line_loading_pct]).max()),
                _cell(row.regulator_cost_change_pct, "+.1f"),
                _cell(row.avoided_co2_t),
                "the end of the search" if pd.isna(row.limit) else row.limit,
            ]
        )
    return rows


HOSTING_KEY = (
    "Each row is a year at that much PV. Its per cent is of yearly energy.\n"
    "Inverters that inject or absorb kvar do so at a power factor of 0.95.\n"
    f"Loading is of the rating. Regulators' cost is the change from no PV, and CO2 is over {YEARS} years."
)


def battery_sentences(found: "HostingCapacity") -> list[str]:
    about = found.summary
    battery = about["battery"]
    best = about["best_size"]
    money = Currency.named(about["currency"]).amount
    among = f", the best of {len(found.buses)}" * (len(found.buses) > 1)
    size = f"{best['power_kw']:,.0f} kW and {best['capacity_kwh']:,.0f} kWh, with an NPV of {money(best['npv'])}"
    lines = [
        f"The battery has {battery['power_kw']:,.0f} kW and {battery['capacity_kwh']:,.0f} kWh, "
        f"at bus {battery['bus']}{among}.",
        f"At {battery['penetration_pct']} % PV it earns {money(battery['revenue'])} a year, and pays "
        f"{money(battery['charging_cost'])} a year to charge.",
        f"To break even, it would need {money(battery['break_even_income'])} a year after charging.",
        f"It costs {money(battery['capital'])}. Its net present value (NPV) over {YEARS} years "
        f"is {money(battery['npv'])}, "
        f"or {money(battery['npv_with_free_charging'])} if charging were free.",
        f"The best size is {size}." if best["npv"] > 0 else f"No size pays. The least loss is at {size}.",
    ]
    if about["currency"] != "GBP":
        lines.append(f"Costs are British ones of 2019, at {money(about['per_pound'], 2)} to the pound.")
    return lines
