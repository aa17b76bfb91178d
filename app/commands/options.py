"""The arguments that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from peerwatt.terminal import Answer

# Declares a command by its name, what it does, and the function that does it.
Declare = Callable[[str, str, Callable[[argparse.Namespace], Answer | None]], argparse.ArgumentParser]


def add_scenario(
    parser: argparse.ArgumentParser, where: str = "a TOML file, a case letter (A to H) or sydney-2025 (default: B)"
) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", nargs="?", default="B", help=where)
    add_set(parser)


def add_set(parser: argparse.ArgumentParser, such_as: str = "market.trader_margin=0.1") -> None:
    example = f"change a scenario key, such as {such_as}; may be repeated"
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", type=setting, default=[], help=example)


def add_out(parser: argparse.ArgumentParser, kind: str, does: str, *, required: bool = False) -> None:
    parser.add_argument("--out", metavar=kind, type=Path, help=does, required=required)
    parser.add_argument("--overwrite", action="store_true", help="replace what an earlier --out wrote there")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    where = "a folder with the stored run's input files (default: where they were, or beside the run)"
    parser.add_argument("--inputs", metavar="DIR", type=Path, help=where)


def setting(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as years=5")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return key, value[1:-1] if quoted else value


def years(text: str) -> list[int]:
    try:
        spans = [[int(end) for end in part.split("-", 1)] for part in text.split(",")]
    except ValueError:
        spans = []
    if not spans or not all(span[0] <= span[-1] <= 1000 for span in spans):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of years, such as 1,5,10-12")
    return [year for span in spans for year in range(span[0], span[-1] + 1)]


def saved(options: argparse.Namespace, found: Any) -> list[str]:
    """Save a result where `--out` says, if it does, and return the lines that say so."""
    if not options.out:
        return []
    return ["", f"Wrote {', '.join(found.save(options.out, overwrite=options.overwrite))} in {options.out}"]
