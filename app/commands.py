"""What each command does. Each checks its input before its slow imports, so that mistakes are reported at once."""

import contextlib
import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import peerwatt
from peerwatt.environment.scenario import CASES, Scenario

if TYPE_CHECKING:
    import pandas as pd
    from tqdm import tqdm

Answer = tuple[Any, str]  # for --json, and for a person


def carry_out(options: Namespace) -> None:
    with contextlib.redirect_stdout(sys.stderr):  # a user's class may print
        data, words = _COMMANDS[options.command](options)
    print(json.dumps(data, indent=1, allow_nan=False) if getattr(options, "json", False) else words, flush=True)


def _run(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text
    from peerwatt.results import store

    if options.out:
        store.check_destination(options.out, overwrite=options.overwrite)
    with _working("interval") as bar:
        model = peerwatt.MarketModel(scenario)
        bar.reset(model.total_steps)
        run = peerwatt.run(model, progress=bar.update)
    if options.out:
        run.save(options.out, overwrite=options.overwrite)
        print(f"Stored in {options.out}")
    return run.summary, text.summary(run.summary)


def _summary(options: Namespace) -> Answer:
    from peerwatt import text

    summary = peerwatt.load_run(options.run).summary
    return summary, text.summary(summary)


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
        "summaries": _records(found.summaries.reset_index()),
        "groups": _records(found.groups),
        "notes": found.notes,
    }
    return data, text.comparison(found, options.by)


def _study(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text
    from peerwatt.results import store

    for case in CASES if options.out else ():
        store.check_destination(options.out / case, overwrite=options.overwrite)
    with _working("case") as bar:
        bar.reset(len(CASES))

        def finished(run: "peerwatt.Run") -> None:
            if options.out:
                run.save(options.out / run.scenario["base"], overwrite=options.overwrite)
            bar.update()

        table = peerwatt.study(scenario, finished=finished)
    return {"cases": _records(table.reset_index())}, text.study(table)


@contextlib.contextmanager
def _working(unit: str) -> Iterator["tqdm[Any]"]:
    """A progress bar, shown on terminals only, and a word if the market has to be compiled first."""
    from tqdm import tqdm

    from peerwatt.environment.compiled import when_compiling

    message = "Compiling the market, which takes about half a minute. Later runs start at once."
    with tqdm(unit=f" {unit}s", disable=None, leave=False) as bar, when_compiling(lambda: bar.write(message)):
        yield bar


def _records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


_COMMANDS: dict[str, Callable[[Namespace], Answer]] = {
    "run": _run,
    "summary": _summary,
    "compare": _compare,
    "study": _study,
}
