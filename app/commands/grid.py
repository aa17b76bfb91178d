"""The commands about the feeder."""

import argparse
from argparse import Namespace
from pathlib import Path
from typing import Any

from peerwatt.commands.options import Declare, add_inputs, add_out, add_set, saved, years
from peerwatt.terminal import Answer, counting


def declare(command: Declare) -> None:
    grid = command("grid", "find what a run's homes do to a feeder, year by year", _grid)
    grid.add_argument("run", metavar="RUN", type=Path, help="a stored run")
    add_inputs(grid)
    _add_feeder(grid, "the run's feeder.model, or a built-in street", "the run's, usually 0.94 1.10")
    grid.add_argument("--years", type=years, metavar="Y1,Y2-Y3", help="the years to solve (default: all, or a search)")
    copies = "copies of the feeder to solve in each year, if one is too small (default: three, or more if quick)"
    grid.add_argument("--copies", type=int, metavar="N", help=copies)
    add_out(grid, "DIR", "write the figures and the tables into this folder")

    hosting = command("hosting", "find how much PV a feeder can take, and what a grid battery is worth", _hosting)
    _add_feeder(hosting, "a built-in street", "0.85 1.10")
    hosting.add_argument("--scenario", metavar="SCENARIO", default="B", help="a TOML file or a case letter")
    add_set(hosting, "weather.files=site.epw")
    prices = "a year of wholesale prices (default: in step with demand, at a mean of 38 pounds a MWh)"
    hosting.add_argument("--price-series", metavar="FILE", type=Path, help=prices)
    hosting.add_argument("--battery-kw", type=float, metavar="KW", help="default: half the peak demand")
    hosting.add_argument("--battery-kwh", type=float, metavar="KWH", help="default: four hours")
    hosting.add_argument("--battery-bus", metavar="BUS", help="default: the best")
    hosting.add_argument("--source-pu", type=float, metavar="PU", help="the source's voltage, in place of the model's")
    rate = "your currency to the pound, for the costs (default: AUD 1.84, EUR 1.14, USD 1.28)"
    hosting.add_argument("--per-pound", type=float, metavar="RATE", help=rate)
    add_out(hosting, "DIR", "write hosting.png, cases.csv, curve.csv, buses.csv and sizes.csv into this folder")


def _add_feeder(parser: argparse.ArgumentParser, model: str, band: str) -> None:
    parser.add_argument("--feeder", metavar="FILE.dss", type=Path, help=f"an OpenDSS model (default: {model})")
    limits = f"the voltage limits, per unit (default: {band})"
    parser.add_argument("--band-pu", nargs=2, type=float, metavar=("LOW", "HIGH"), help=limits)


def _given(options: Namespace, names: str) -> dict[str, Any]:
    return {name: value for name in names.split() if (value := getattr(options, name)) is not None}


def _grid(options: Namespace) -> Answer:
    from peerwatt import text
    from peerwatt.grid import wording
    from peerwatt.grid.study import FILES, power_flow
    from peerwatt.results.export import check_free
    from peerwatt.results.run import load_run

    check_free(options.out, FILES, overwrite=options.overwrite)
    run = load_run(options.run, inputs=options.inputs)
    with counting("year") as progress:
        found = power_flow(run, **_given(options, "feeder years band_pu copies"), progress=progress)
    lines = wording.flow_sentences(found)
    for heading, table in wording.flow_tables(found).items():
        lines += ["", heading, text.columns(table)]
    lines.append("Peaks are in per cent of ratings. Reverse is the energy that flows back through the feeder's head.")
    if not found.years.within_limits.all():
        lines.append("* beyond a limit")
    return found.summary, text.with_notes(lines + saved(options, found), found.notes)


def _hosting(options: Namespace) -> Answer:
    from peerwatt import text
    from peerwatt.grid import wording
    from peerwatt.grid.hosting.study import FILES, hosting_capacity
    from peerwatt.results.export import check_free
    from peerwatt.results.wording import generated_lines

    check_free(options.out, FILES, overwrite=options.overwrite)
    how = _given(options, "band_pu price_series battery_kw battery_kwh battery_bus source_pu per_pound")
    with counting("stage") as progress:
        found = hosting_capacity(options.feeder, options.scenario, dict(options.set), **how, progress=progress)
    about, (low, high) = found.summary, found.summary["band_pu"]
    lines = [f"The most PV that keeps {about['feeder']} within {low:g} to {high:g} per unit and its ratings."]
    lines += generated_lines(about["generated"])
    lines += [
        "",
        text.columns(wording.hosting_table(found)),
        wording.HOSTING_KEY,
        "",
        *wording.battery_sentences(found),
    ]
    if found.published is not None:
        heading = ["Beside López Lorente (2021)", "here", "published"]
        lines += ["", text.columns([heading, *found.published.to_numpy().tolist()])]
        lines.append(
            "That study had Northern Ireland's demand, sun and prices, by the minute: compare directions only."
        )
    return about, text.with_notes(lines + saved(options, found), found.notes)
