"""The commands that make many runs."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import peerwatt
from peerwatt import text
from peerwatt.environment.scenario import Scenario
from peerwatt.terminal import Answer, records, working


@contextlib.contextmanager
def _running(options: Namespace) -> Iterator[dict[str, Any]]:
    """The arguments that say where the runs are made and kept."""
    with working("run") as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield {"out": options.out, "workers": options.workers, "scheduler": options.scheduler, "progress": progress}


def _lists(pairs: list[tuple[str, str]]) -> dict[str, Any]:
    if len(lists := {key: [value.strip() for value in values.split(",")] for key, values in pairs}) < len(pairs):
        raise peerwatt.InputError("a key is named twice; give all its values at once, as KEY=V1,V2")
    return lists


def sweep(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt.experiments.sweep_figure import USUAL_MEASURES
    from peerwatt.experiments.sweeps import check_measures
    from peerwatt.experiments.worked import WORKED, Worked
    from peerwatt.results.export import write_file
    from peerwatt.results.figures.style import to_bytes

    worked = WORKED[options.study] if options.study else Worked("", {}, {}, USUAL_MEASURES)
    vary = worked.vary | _lists(options.vary)
    baseline = {key: value for key, value in worked.baseline.items() if vary[key] is worked.vary[key]} | dict(
        options.baseline
    )
    check_measures(measures := options.measure or worked.measures)
    with _running(options) as how:
        found = peerwatt.sweep(
            scenario, vary, seeds=options.seeds, baseline=baseline, bootstrap=options.bootstrap, **how
        )
    write_file(options.out / "sweep.png", to_bytes(peerwatt.figures.sweep(found, measures[:4]), dpi=120))
    differences = found.differences[found.differences.measure.isin(measures)]
    data = {"baseline": found.baseline, "coverage": found.coverage, "differences": records(differences)}
    words = f"{text.sweep(found, measures)}\n\nWrote sweep.parquet, differences.csv and sweep.png in {options.out}"
    return data | {"failed": records(found.failed)}, words


def sensitivity(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    chosen = {name: getattr(options, name) for name in ("measure", "method", "samples")}
    with _running(options) as how:
        table = peerwatt.sensitivity(scenario, _lists(options.range), **chosen, **how)
    return chosen | {"ranking": records(table)}, text.ranking(table, options.measure, options.method)


def search(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    with _running(options) as how:
        found = peerwatt.search(options.question, scenario, **how)
    return found.answer, text.search(found)
