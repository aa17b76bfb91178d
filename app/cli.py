"""The command line's arguments and exit codes. It imports nothing heavy until a command needs it."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from peerwatt.environment.errors import InputError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a new flag would break an abbreviation

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        import importlib.metadata

        print("peerwatt", importlib.metadata.version("peerwatt"))
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="peerwatt", description="Simulate a peer-to-peer electricity market.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, does: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=does, description=f"{does[0].upper()}{does[1:]}.")

    run = command("run", "run a market and print its summary")
    _add_scenario(run)
    _add_out(run, "DIR", "store the run in this folder")

    summary = command("summary", "print the summary of a stored run")
    summary.add_argument("run", metavar="RUN", help="a folder made by run --out")

    summary.add_argument("--by", metavar="COLUMN", help="add gains by equipment, plan or a column of the homes")

    compare = command("compare", "set stored runs side by side, and show which homes lose")
    compare.add_argument("base", metavar="BASE", help="the run that changes are measured from")
    compare.add_argument("runs", metavar="RUN", nargs="+")
    compare.add_argument("--by", metavar="COLUMN", help="group homes by a column of their table, or by equipment")
    _add_out(compare, "FILE", "write each home's changes to this .csv or .parquet file")

    study = command("study", "run cases A to H, and print them beside the published figures")
    _add_scenario(study)
    _add_out(study, "DIR", "store the runs in DIR/A to DIR/H")

    report = command("report", "write the figures of stored runs into one HTML page")
    report.add_argument("runs", metavar="RUN", nargs="+", help="the first is the baseline of the others")
    _add_out(report, "FILE.html", "the page to write", required=True)
    report.add_argument("--figures", metavar="DIR", type=Path, help="also write each figure into this folder")
    report.add_argument("--format", choices=["png", "svg", "pdf"], help="of those figures (default: png)")
    report.add_argument("--year", type=int, help="the year of the interval shown")
    report.add_argument("--time", help='its time, such as "2013-01-15 12:00" (default: when most was traded)')
    report.add_argument("--years", type=int, nargs=2, metavar="N", help="to set side by side (default: first and last)")
    report.add_argument("--home", metavar="NAME", help="the home shown (default: one with a battery)")

    ui = command("ui", "serve the browser UI on 127.0.0.1")
    _add_scenario(ui, "a TOML file, a case letter or a stored run (default: B)")
    ui.add_argument("--port", type=int, default=8765, metavar="N", help="0 takes any free port (default: 8765)")
    ui.add_argument("--no-browser", action="store_true", help="do not open the page")

    _add_experiments(command)
    for each in commands.choices.values():
        each.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    return parser


def _add_experiments(command: Callable[[str, str], argparse.ArgumentParser]) -> None:
    several: dict[str, Any] = {"action": "append", "type": _setting, "default": []}
    sweep = command("sweep", "run a grid of scenarios, with intervals over seeds")
    sweep.add_argument("--vary", metavar="KEY=V1,V2,...", help="a key and its values; may be repeated", **several)
    sweep.add_argument("--study", choices=["margin", "local-charge", "mechanisms"], help="a ready-made grid")
    sweep.add_argument("--seeds", type=int, default=1, metavar="N", help="seeds for each point (default: 1)")
    sweep.add_argument(
        "--baseline", metavar="KEY=VALUE", help="the point compared with (default: the first)", **several
    )
    sweep.add_argument("--bootstrap", action="store_true", help="let each seed draw the meters again")
    sweep.add_argument("--measure", metavar="NAME", action="append", help="a figure to show; may be repeated")

    ranking = command("sensitivity", "rank keys by how much they matter")
    ranking.add_argument("--range", metavar="KEY=LOW,HIGH", help="a key and its ends; give two or more", **several)
    ranking.add_argument("--measure", metavar="NAME", default="household_gain", help="(default: household_gain)")
    ranking.add_argument("--method", choices=["morris", "sobol"], default="morris", help="(default: morris)")
    ranking.add_argument("--samples", type=int, default=8, metavar="N", help="runs for each key (default: 8)")

    search = command(
        "search", "find the best margin, the charge that keeps the network whole, or where trade takes off"
    )
    search.add_argument("question", choices=["margin", "local-charge", "fixed-charge", "feed-in"])

    for each in (sweep, ranking, search):
        _add_scenario(each)
        keeps = "keep finished runs and the results here, and resume from them"
        each.add_argument("--out", metavar="DIR", type=Path, required=each is sweep, help=keeps)
        each.add_argument("--workers", type=int, metavar="N", help="processes to use (default: one for each core)")
        each.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_scenario(
    parser: argparse.ArgumentParser, where: str = "a TOML file or a case letter, A to H (default: B)"
) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", nargs="?", default="B", help=where)
    example = "change a scenario key, such as market.trader_margin=0.1; may be repeated"
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", type=_setting, default=[], help=example)


def _add_out(parser: argparse.ArgumentParser, kind: str, does: str, *, required: bool = False) -> None:
    parser.add_argument("--out", metavar=kind, type=Path, help=does, required=required)
    parser.add_argument("--overwrite", action="store_true", help="replace what an earlier --out wrote there")


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as years=5")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return key, value[1:-1] if quoted else value


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exits 0, or 2 with a one-line cause for bad input, or 130 if interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a home's name may not fit the terminal's encoding
    try:
        options = _parser().parse_args(arguments)
        from peerwatt import commands

        commands.carry_out(options)
    except InputError as error:
        print("peerwatt:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except MemoryError:
        print("peerwatt: out of memory; try fewer homes or years, or a longer interval", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("peerwatt: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # such as | head; the last flush at exit must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
