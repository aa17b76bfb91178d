"""The command line's arguments and exit codes. It imports nothing heavy until a command needs it."""

import argparse
import atexit
import contextlib
import gc
import io
import json
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from peerwatt.commands import (
    experiments,
    files,
    grid,
    household,
    net_demand,
    optimum,
    reform,
    runs,
    sizing,
    solar,
    statement,
)
from peerwatt.core.errors import InputError
from peerwatt.core.extras import not_installed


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

    def command(name: str, does: str, carry_out: Callable[..., Any]) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=does, description=f"{does[0].upper()}{does[1:]}.")
        added.set_defaults(carry_out=carry_out)
        return added

    for module in (runs, files, experiments, reform, optimum, statement, household, sizing, grid, net_demand, solar):
        module.declare(command)
    for each in commands.choices.values():
        each.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    return parser


def _carry_out(options: argparse.Namespace) -> None:
    output = sys.stdout

    def answer(data: Any, words: str) -> None:
        print(json.dumps(data, indent=1, allow_nan=False) if options.json else words, file=output, flush=True)

    options.answer = answer  # for a command that answers before it ends
    with contextlib.redirect_stdout(sys.stderr):  # a user's class may print
        if found := options.carry_out(options):
            answer(*found)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exits 0, or 2 with a one-line cause for bad input, or 130 if interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a home's name may not fit the terminal's encoding
    # Libraries make a million objects as they load. Searching those for garbage took a fifth of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would spin on the cores that ours need
    try:
        _carry_out(_parser().parse_args(arguments))
    except InputError as error:
        print("peerwatt:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print("peerwatt:", not_installed(error.name or "a library"), file=sys.stderr)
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
