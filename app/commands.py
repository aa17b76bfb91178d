"""What each command does. Each checks its input before its slow imports, so that mistakes are reported at once."""

import contextlib
import json
import os
import sys
import threading
import webbrowser
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import peerwatt
from peerwatt.environment.scenario import CASES, Scenario
from peerwatt.terminal import Answer, compiling_notice, records, working


def carry_out(options: Namespace) -> None:
    output = sys.stdout

    def answer(data: Any, words: str) -> None:
        print(json.dumps(data, indent=1, allow_nan=False) if options.json else words, file=output, flush=True)

    with contextlib.redirect_stdout(sys.stderr):  # a user's class may print
        if options.command == "ui":
            _ui(options, answer)
        elif options.command not in _COMMANDS:
            from peerwatt import experiment_commands

            answer(*getattr(experiment_commands, options.command)(options))
        else:
            answer(*_COMMANDS[options.command](options))


def _run(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text
    from peerwatt.results import store

    if options.out:
        store.check_destination(options.out, overwrite=options.overwrite)
    with working("interval") as bar:
        model = peerwatt.MarketModel(scenario)
        bar.reset(model.total_steps)
        run = peerwatt.run(model, progress=bar.update)
    if options.out:
        run.save(options.out, overwrite=options.overwrite)
        print(f"Stored in {options.out}")
    return run.summary, text.summary(run.summary)


def _summary(options: Namespace) -> Answer:
    from peerwatt import text

    run = peerwatt.load_run(options.run)
    if options.by is None:
        return run.summary, text.summary(run.summary)
    gains = run.gains(options.by)
    return run.summary | {"groups": records(gains)}, f"{text.summary(run.summary)}\n\n{text.gains(gains, options.by)}"


def _compare(options: Namespace) -> Answer:
    from peerwatt import text
    from peerwatt.results import export

    if options.out:
        export.check_table_file(options.out, overwrite=options.overwrite)
    found = peerwatt.compare(options.base, *options.runs, by=options.by)
    if options.out:
        if found.homes.empty:
            raise peerwatt.InputError(f"{options.out}: there are no changes to write, since {found.notes[0]}")
        export.write_table(options.out, found.homes)
    data = {
        "baseline": found.baseline,
        "by": options.by,
        "summaries": records(found.summaries.reset_index()),
        "groups": records(found.groups),
        "notes": found.notes,
    }
    return data, text.comparison(found, options.by)


def _study(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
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
    chosen = {name: getattr(options, name) for name in ("figures", "year", "time", "years", "home", "overwrite")}
    with compiling_notice(print):
        files = peerwatt.report(*options.runs, out=options.out, format=options.format or "png", **chosen)
    others = f", and {len(files) - 1} figures in {options.figures}" if options.figures else ""
    return {"files": list(map(str, files))}, f"Wrote {files[0]}{others}"


def _ui(options: Namespace, answer: Callable[[Any, str], None]) -> None:
    from peerwatt.results.store import is_run
    from peerwatt.ui import server

    if os.path.isdir(options.scenario) and (is_run(options.scenario) or options.scenario.upper() not in CASES):
        if options.set:
            raise peerwatt.InputError("--set changes a scenario, not a stored run; use the page's controls")
        start: Scenario | Path = Path(options.scenario)
    else:
        start = Scenario(options.scenario, dict(options.set))

    def ready(url: str) -> None:
        answer({"url": url}, f"peerwatt is at {url}  (Ctrl-C stops it)")
        if not options.no_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    with server.listen(options.port) as listener:
        with compiling_notice(print):
            server.prepare(start)
        server.serve(listener, ready)


_COMMANDS: dict[str, Callable[[Namespace], Answer]] = {
    "run": _run,
    "summary": _summary,
    "compare": _compare,
    "study": _study,
    "report": _report,
}
