"""The commands that make many runs."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import peerwatt
from peerwatt.commands.options import Declare, add_scenario, setting
from peerwatt.environment.scenario import Scenario
from peerwatt.terminal import Answer, counting, records


def declare(command: Declare) -> None:
    several: dict[str, Any] = {"action": "append", "type": setting, "default": []}
    sweep = command("sweep", "run a grid of scenarios, with intervals over seeds", _sweep)
    sweep.add_argument("--vary", metavar="KEY=V1,V2,...", help="a key and its values; may be repeated", **several)
    sweep.add_argument("--study", choices=["margin", "local-charge", "mechanisms"], help="a ready-made grid")
    sweep.add_argument("--seeds", type=int, default=1, metavar="N", help="seeds for each point (default: 1)")
    sweep.add_argument(
        "--baseline", metavar="KEY=VALUE", help="the point compared with (default: the first)", **several
    )
    sweep.add_argument("--bootstrap", action="store_true", help="let each seed draw the meters again")
    sweep.add_argument("--measure", metavar="NAME", action="append", help="a figure to show; may be repeated")

    ranking = command("sensitivity", "rank keys by how much they matter", _sensitivity)
    ranking.add_argument("--range", metavar="KEY=LOW,HIGH", help="a key and its ends; give two or more", **several)
    ranking.add_argument("--measure", metavar="NAME", default="household_gain", help="(default: household_gain)")
    ranking.add_argument("--method", choices=["morris", "sobol"], default="morris", help="(default: morris)")
    ranking.add_argument("--samples", type=int, default=8, metavar="N", help="runs for each key (default: 8)")

    search = command(
        "search",
        "find the best margin, fee or keys, the charge that keeps the network whole, or where trade takes off",
        _search,
    )
    questions = ["margin", "fee", "keys", "local-charge", "fixed-charge", "feed-in"]
    search.add_argument("question", choices=questions, help="what to find")

    for each in (sweep, ranking, search):
        add_scenario(each)
        keeps = "keep finished runs and the results here, and resume from them"
        each.add_argument("--out", metavar="DIR", type=Path, required=each is sweep, help=keeps)
        each.add_argument("--workers", type=int, metavar="N", help="processes to use (default: one for each core)")
        each.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


@contextlib.contextmanager
def _running(options: Namespace) -> Iterator[dict[str, Any]]:
    """The arguments that say where the runs are made and kept."""
    with counting("run") as progress:
        yield {"out": options.out, "workers": options.workers, "scheduler": options.scheduler, "progress": progress}


def _lists(pairs: list[tuple[str, str]]) -> dict[str, Any]:
    if len(lists := {key: [value.strip() for value in values.split(",")] for key, values in pairs}) < len(pairs):
        raise peerwatt.InputError("a key is named twice; give all its values at once, as KEY=V1,V2")
    return lists


def _sweep(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text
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


def _sensitivity(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text

    chosen = {name: getattr(options, name) for name in ("measure", "method", "samples")}
    with _running(options) as how:
        table = peerwatt.sensitivity(scenario, _lists(options.range), **chosen, **how)
    words = text.ranking(table, options.measure, options.method, scenario)
    return chosen | {"ranking": records(table)}, words


def _search(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text

    with _running(options) as how:
        found = peerwatt.search(options.question, scenario, **how)
    return found.answer, text.search(found)
