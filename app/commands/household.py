"""The command that designs a home's system."""

from argparse import Namespace
from pathlib import Path

import peerwatt
from peerwatt.commands.options import Declare, add_inputs, add_out, add_set, saved
from peerwatt.core.errors import InputError
from peerwatt.terminal import Answer, counting, records


def declare(command: Declare) -> None:
    design = command("design", "find the PV, battery and plan that pay best for a metered home", _design)
    design.add_argument("meters", metavar="METERS", nargs="+", help="meter files or folders, of one home or many")
    design.add_argument(
        "--market", metavar="RUN", type=Path, help="also value joining this stored run, as a price taker"
    )
    add_inputs(design)
    design.add_argument(
        "--scenario", metavar="SCENARIO", help="a TOML file or a case letter (default: the run's, or B)"
    )
    add_set(design, "design.tilt=20")
    design.add_argument(
        "--seeds",
        type=int,
        default=1,
        metavar="N",
        help="take the range of value over N seeds of the market and generated weather (default: 1)",
    )
    design.add_argument("--check", action="store_true", help="put the homes into the market to see what they earn")
    design.add_argument("--study", action="store_true", help="run the published scenarios on the first 100 meters")
    add_out(design, "DIR", "write the summary, tables and figures here")


def _design(options: Namespace) -> Answer:
    from peerwatt import text
    from peerwatt.design import recommendation, wording
    from peerwatt.results import export

    if options.inputs and not options.market:
        raise InputError("--inputs is for a stored run", hint="name one with --market")
    if options.study:
        return _study(options)
    export.check_free(options.out, recommendation.FILES, overwrite=options.overwrite)
    how = {name: getattr(options, name) for name in ("seeds", "check")}
    how["market"] = options.market and peerwatt.load_run(options.market, inputs=options.inputs)
    with counting("home") as progress:
        found = peerwatt.recommend(options.meters, options.scenario, dict(options.set), **how, progress=progress)
    lines = wording.sentences(found)
    if len(rows := wording.table(found)) > 1:
        lines += ["", text.columns(rows)]
    if (found.cohort.p_value < 0.05).any():
        lines.append("* differs from the third below at the 5 % level, by a t-test")
    lines += saved(options, found)
    return found.summary, text.with_notes(lines, found.notes)


def _study(options: Namespace) -> Answer:
    from peerwatt import text
    from peerwatt.results import export
    from peerwatt.results.wording import number

    if options.market or options.check or options.seeds != 1:
        raise InputError("--study runs its own markets, once; leave out --market, --check and --seeds")
    export.check_free(options.out, ["study.csv"], overwrite=options.overwrite)
    with counting("scenario") as progress:
        table = peerwatt.design_study(options.meters, options.scenario, dict(options.set), progress=progress)
    rows = [
        ["scenario", "mean PV, kW", "most PV, % of homes", "battery, %", "mean NPV", "against base, %", "published"]
    ]
    for row in table.itertuples():
        figures = (number(row.pv_kw, 1), *(number(value, 0) for value in (row.at_limit_pct, row.battery_pct, row.npv)))
        rows.append([f"{row.scenario:4} {row.what}", *figures, f"{row.npv_change_pct:+.1f}", row.published])
    if options.out:
        export.write_table(options.out / "study.csv", table)
    lines = [
        f"{table.homes[0]:,} metered homes. Generated: {', '.join(table.attrs['generated']) or 'nothing'}.",
        "Published: Every (2020), section 8.6.2, for 100 homes.",
        "",
        text.columns(rows),
    ]
    return {"scenarios": records(table), **table.attrs}, text.with_notes(lines, table.attrs["notes"])
