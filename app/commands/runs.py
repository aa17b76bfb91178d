"""The commands that make a run and show it. Each checks its input before its slow imports."""

import os
import threading
import webbrowser
from argparse import Namespace
from pathlib import Path

import peerwatt
from peerwatt.commands.options import Declare, add_inputs, add_out, add_scenario, years
from peerwatt.environment.scenario import CASES, Scenario, base_named
from peerwatt.terminal import Answer, compiling_notice, counting, records, working


def declare(command: Declare) -> None:
    run = command("run", "run a market and print its summary", _run)
    add_scenario(run)
    add_out(run, "DIR", "store the run in this folder")

    summary = command("summary", "print the summary of a stored run", _summary)
    summary.add_argument("run", metavar="RUN", help="a folder made by run --out")

    compare = command("compare", "set stored runs side by side, and show which homes lose", _compare)
    compare.add_argument("base", metavar="BASE", help="the run that changes are measured from")
    compare.add_argument("runs", metavar="RUN", nargs="+", help="stored runs to set beside BASE")
    for each in (summary, compare):
        groups = "give gains by equipment, plan or a column of the homes; repeat it for a cross-table"
        each.add_argument("--by", metavar="COLUMN", action="append", default=[], help=groups)
    add_out(compare, "FILE", "write each home's changes to this .csv or .parquet file")

    study = command("study", "run cases A to H, and print them beside the published figures", _study)
    add_scenario(study)
    add_out(study, "DIR", "store the runs in DIR/A to DIR/H, or with --cars the figure and its tables")
    study.add_argument("--cars", action="store_true", help="instead, show the peak as cars arrive, under three tariffs")

    report = command("report", "write the figures of stored runs into one HTML page", _report)
    report.add_argument("runs", metavar="RUN", nargs="+", help="the first is the baseline of the others")
    add_inputs(report)
    add_out(report, "FILE.html", "the page to write", required=True)
    report.add_argument("--figures", metavar="DIR", type=Path, help="also write each figure into this folder")
    report.add_argument("--format", choices=["png", "svg", "pdf"], help="of those figures (default: png)")
    report.add_argument("--year", type=int, help="the year of the interval shown")
    report.add_argument("--time", help='its time, such as "2013-01-15 12:00" (default: when most was traded)')
    report.add_argument("--years", type=years, metavar="Y1,Y2", help="to set side by side (default: first and last)")
    report.add_argument("--feeder", metavar="FILE.dss", help="the feeder shown (default: a built-in street)")
    report.add_argument("--home", metavar="NAME", help="the home shown (default: one with a battery)")

    ui = command("ui", "serve the browser UI on 127.0.0.1", _ui)
    add_scenario(ui, "a TOML file, a case letter or a stored run (default: B)")
    add_inputs(ui)
    ui.add_argument("--port", type=int, default=8765, metavar="N", help="0 takes any free port (default: 8765)")
    ui.add_argument("--no-browser", action="store_true", help="do not open the page")
    ui.add_argument("--mesa", action="store_true", help="serve the model in Mesa's own SolaraViz, in place of our page")


def _run(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text
    from peerwatt.results import store

    if options.out:
        store.check_destination(options.out, overwrite=options.overwrite)
    with counting("interval") as progress:
        run = peerwatt.run(scenario, progress=progress)
    if options.out:
        run.save(options.out, overwrite=options.overwrite)
        print(f"Stored in {options.out}")
    return run.summary, text.summary(run.summary)


def _summary(options: Namespace) -> Answer:
    from peerwatt import text

    run = peerwatt.load_run(options.run)
    words = text.summary(run.summary)
    if not (by := list(dict.fromkeys(options.by))):
        return run.summary, words
    gains = run.gains(by)
    return run.summary | {"groups": records(gains)}, f"{words}\n\n{text.gains(gains, by, run.summary)}"


def _compare(options: Namespace) -> Answer:
    from peerwatt import text
    from peerwatt.results import export

    if options.out:
        export.check_table_file(options.out, overwrite=options.overwrite)
    by = list(dict.fromkeys(options.by))
    found = peerwatt.compare(options.base, *options.runs, by=by)
    if options.out:
        if found.homes.empty:
            raise peerwatt.InputError(f"{options.out}: there are no changes to write, since {found.notes[0]}")
        export.write_table(options.out, found.homes)
    data = {
        "baseline": found.baseline,
        "by": by if len(by) > 1 else by[0] if by else None,
        "summaries": records(found.summaries.reset_index()),
        "groups": records(found.groups),
        "notes": found.notes,
    }
    return data, text.comparison(found, by)


def _car_study(scenario: Scenario, options: Namespace) -> Answer:
    from peerwatt.experiments import car_study
    from peerwatt.results import export

    export.check_free(options.out, car_study.FILES, overwrite=options.overwrite)
    with working("run") as bar:
        bar.reset(car_study.RUNS)
        found = car_study.car_study(scenario, dict(options.set), bar.update)
    if options.out:
        tables, figures = {"peaks": found.peaks, "mean_days": found.mean_days}, {"cars": car_study.figure(found)}
        written = export.write_folder(options.out, {}, tables, figures, overwrite=options.overwrite)
        print(f"Wrote {', '.join(written)} into {options.out}")
    return {"peaks": records(found.peaks), "notes": found.notes}, car_study.words(found)


def _study(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    if options.cars:
        return _car_study(scenario, options)
    from peerwatt import text
    from peerwatt.results import store

    for case in CASES if options.out else ():
        store.check_destination(options.out / case, overwrite=options.overwrite)
    with working("case") as bar:
        bar.reset(len(CASES))

        def finished(run: "peerwatt.Run") -> None:
            if options.out:
                run.save(options.out / run.scenario["base"], overwrite=options.overwrite)
            bar.update()

        table = peerwatt.study(scenario, finished=finished)
    return {"cases": records(table.reset_index())}, text.study(table)


def _report(options: Namespace) -> Answer:
    if options.format and not options.figures:
        raise peerwatt.InputError("--format is for separate figures; say where they go with --figures DIR")
    chosen = {
        name: getattr(options, name)
        for name in ("figures", "year", "time", "years", "home", "feeder", "inputs", "overwrite")
    }
    with compiling_notice(print):
        files = peerwatt.report(*options.runs, out=options.out, format=options.format or "png", **chosen)
    others = f", and {len(files) - 1} figures in {options.figures}" if options.figures else ""
    return {"files": list(map(str, files))}, f"Wrote {files[0]}{others}"


def _ui(options: Namespace) -> None:
    from peerwatt.results.store import is_run
    from peerwatt.ui import server

    if os.path.isdir(options.scenario) and (is_run(options.scenario) or not base_named(options.scenario)):
        if options.mesa:
            raise peerwatt.InputError(
                "--mesa steps a new model, not a stored run; give a scenario, or leave --mesa out"
            )
        if options.set:
            raise peerwatt.InputError("--set changes a scenario, not a stored run; use the page's controls")
        start: Scenario | Path = Path(options.scenario)
    elif options.inputs:
        raise peerwatt.InputError("--inputs is for a stored run; a scenario names its own files")
    else:
        start = Scenario(options.scenario, dict(options.set))

    def ready(url: str) -> None:
        options.answer({"url": url}, f"peerwatt is at {url}  (Ctrl-C stops it)")
        if not options.no_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    with server.listen(options.port) as listener:
        with compiling_notice(print):
            server.prepare(start, options.inputs)
        if options.mesa and isinstance(start, Scenario):
            from peerwatt.ui import stock

            stock.take_over(start)
        server.serve(listener, ready)
