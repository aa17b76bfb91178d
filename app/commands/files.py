"""The commands about input files."""

import contextlib
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import peerwatt
from peerwatt.commands.options import Declare, add_scenario, add_set
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario
from peerwatt.terminal import Answer, records

if TYPE_CHECKING:
    import pandas as pd

_METERS_SHOWN, _COLUMNS_SHOWN = 10, 16


def declare(command: Declare) -> None:
    meters = command("meters", "say what meter files hold, and what year a run would make of them", _meters)
    meters.add_argument("files", metavar="FILE", nargs="+", help="a meter file of any format, or a folder of them")
    add_set(meters, "meters.unit=kW")
    draws = "draw the mean day and the gaps into this PNG, SVG or PDF file"
    meters.add_argument("--figure", metavar="FILE", type=Path, help=draws)
    meters.add_argument("--overwrite", action="store_true", help="replace that figure if it exists")

    init = command("init", "write a commented scenario to start from", _init)
    init.epilog = (
        "With --meters, homes.csv has a row for each usable meter, on the first plan and with only metered PV. If no"
        " meter has 180 days, meters.min_days is lowered in the scenario, and a note says so."
    )
    where = "a folder, or a name that ends in .toml (default: scenario.toml here)"
    init.add_argument("path", metavar="PATH", nargs="?", type=Path, default=Path(), help=where)
    uses = "use these meter files or folders, and write a homes.csv to fill in"
    init.add_argument("--meters", metavar="FILE", nargs="+", action="extend", help=uses)
    add_set(init, "calendar.timezone=Europe/London")
    init.add_argument("--overwrite", action="store_true", help="replace the scenario and homes.csv if they exist")

    add_scenario(command("check", "check a scenario and all its files, without running it", _check))


def _meters(options: Namespace) -> Answer:
    data = peerwatt.read_meters(options.files, dict(options.set))
    found: dict[str, Any] = data.summary | {"by_meter": records(data.meters)}
    lines = [
        f"{found['format']}: {_count(found['meters'], 'meter')}, every {found['interval_minutes']} minutes",
        f"Intervals start from {found['first']} to {found['last']}",
        f"Imported {found['import_kwh']:,.3f} kWh, exported {found['export_kwh']:,.3f} kWh",
    ]
    if found["generation_kwh"]:
        lines.append(f"Gross generation is {found['generation_kwh']:,.3f} kWh, and can serve as measured PV")
    if found["net_meters"]:
        lines.append(f"Net of PV, to run as measured with none added: {_count(found['net_meters'], 'meter')}")
    if uses := list(found["columns"].items()):
        width = max(len(name) for name, _ in uses[:_COLUMNS_SHOWN])
        lines += [
            "",
            f"{'Column':{width}}  Taken for",
            *(f"{name:{width}}  {use}" for name, use in uses[:_COLUMNS_SHOWN]),
        ]
        lines += [f"and {len(uses) - _COLUMNS_SHOWN:,} more; --json lists all"] * (len(uses) > _COLUMNS_SHOWN)
    if found["meters"] > 1:
        lines += ["", data.meters.head(_METERS_SHOWN).to_string(index=False, float_format="{:,.1f}".format)]
        lines += [f"and {found['meters'] - _METERS_SHOWN:,} more; --json lists all"] * (found["meters"] > _METERS_SHOWN)
    try:
        year = data.year()
    except InputError as cause:
        found |= {"usable_meters": 0, "cannot_run": str(cause)}
        lines += ["", f"A run could not use it: {cause}"]
        with contextlib.suppress(InputError):  # what was assumed of its clock still matters
            found["notes"] = list(dict.fromkeys([*found["notes"], *data.daily()[0].attrs["notes"]]))
    else:
        found |= {"usable_meters": year["import"].shape[1], "cannot_run": None}
        found["notes"] = list(dict.fromkeys([*found["notes"], *year.attrs["notes"]]))
        lines += [
            "",
            f"A run would use {_count(found['usable_meters'], 'meter')}, for the year from {year.index[0]:%Y-%m-%d}",
        ]
    if options.figure:
        _draw(*data.daily(), options.figure, options.overwrite)
        lines.append(f"Drew the mean day and the gaps in {options.figure}")
    return found, _with_notes(lines, found["notes"])


def _draw(mean_day_kw: "pd.DataFrame", missing_share: "pd.DataFrame", file: Path, overwrite: bool) -> None:
    from peerwatt.results.export import write_file
    from peerwatt.results.figures.meters import mean_day_and_gaps
    from peerwatt.results.figures.style import to_bytes

    if (kind := file.suffix[1:].casefold()) not in ("png", "svg", "pdf"):
        raise InputError("is no name for a figure", place=file, hint="end it in .png, .svg or .pdf")
    if file.exists() and not overwrite:
        raise InputError("exists", place=file, hint="give another name, or --overwrite")
    write_file(file, to_bytes(mean_day_and_gaps(mean_day_kw, missing_share), kind, dpi=120))


def _init(options: Namespace) -> Answer:
    found = peerwatt.init(options.path, options.meters, dict(options.set), overwrite=options.overwrite)
    scenario = found["files"][0]
    lines = [
        f"Wrote {' and '.join(found['files'])}",
        f"Next: edit, then peerwatt check {scenario}, then peerwatt run {scenario}",
    ]
    return found, _with_notes(lines, found["notes"])


def _check(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    found = peerwatt.check(scenario)
    from peerwatt.results.wording import generated_lines, participants_line

    lines = [
        f"{options.scenario} is ready to run: {participants_line(found)} for {_count(found['years'], 'year')}, "
        f"every {found['interval_minutes']} minutes, on the year from {found['first_day']}."
    ]
    lines += generated_lines(found["generated"])
    return found, _with_notes(lines, found["notes"])


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _with_notes(lines: list[str], notes: list[str]) -> str:
    return "\n".join([*lines, *(f"Note: {note}" for note in notes)])
