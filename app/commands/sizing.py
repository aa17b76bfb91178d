"""The commands that size a system on a flat tariff."""

import argparse
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from peerwatt.commands.interview import interview
from peerwatt.commands.options import Declare, add_out, add_set, saved
from peerwatt.design.questions import Block, EstimateQuestions, Form, SizeQuestions
from peerwatt.environment.keys import Key
from peerwatt.environment.kinds import Choice, Flag
from peerwatt.environment.scenario import Scenario
from peerwatt.terminal import Answer

_WIDTH = 100


def declare(command: Declare) -> None:
    size = command("size", "compare every battery size for a home, and split a budget", _size)
    size.add_argument("meters", metavar="METERS", nargs="+", help="a year of the home's load")
    size.epilog = (
        "It reads the keys of meters, weather and finance, and also design.years, design.site, seed, interval_minutes"
        " and calendar.timezone; design.pv_kw, design.tilt, design.azimuth and design.pv_price_per_kw stand in for"
        " flags that are left out. Any other key gets a note."
    )
    estimate = command("estimate", "estimate what a system would save a home that has no meter file", _estimate)
    estimate.epilog = (
        "With neither a city nor a bill, a terminal asks the questions one at a time. It reads the keys of weather"
        " and finance, and also design.years, design.site, seed, interval_minutes, calendar.timezone and"
        " tariffs.export_limit_kw; design.pv_kw, design.tilt and design.azimuth stand in for flags that are left out."
        " Any other key gets a note."
    )
    for parser, form in ((size, SizeQuestions), (estimate, EstimateQuestions)):
        for question in form.questions().values():
            _add_flag(parser, question)
        parser.add_argument("--scenario", default="B", help="a TOML file with keys of weather, meters and finance")
        add_set(parser, "weather.files=site.epw")
        add_out(parser, "DIR", "write the summary, tables and figures here")


def _add_flag(parser: argparse.ArgumentParser, question: Key) -> None:
    def read(text: str) -> Any:
        try:
            return question.kind.read(text, Path())
        except ValueError as cure:
            raise argparse.ArgumentTypeError(f"found {text!r}; {cure}") from None

    flag, meaning = f"--{question.name.replace('_', '-')}", question.meaning.replace("%", "%%")
    if isinstance(question.kind, Flag):
        parser.add_argument(flag, action="store_true", default=None, help=meaning)
    else:
        usual = "" if question.default is None else f" (default: {question.default})"
        shown = "PRICE" if "price" in question.name else question.name.rpartition("_")[2].upper()
        if isinstance(question.kind, Choice):
            shown = "{" + ",".join(map(str, question.kind.options)) + "}"
        parser.add_argument(flag, type=read, metavar=shown, help=meaning + usual)


def _given(options: argparse.Namespace, form: type[Form]) -> dict[str, Any]:
    return {name: value for name in form.questions() if (value := getattr(options, name)) is not None}


def _size(options: argparse.Namespace) -> Answer:
    from peerwatt.design.sizing import study, wording
    from peerwatt.results.export import check_free

    check_free(options.out, study.FILES, overwrite=options.overwrite)
    given = _given(options, SizeQuestions)
    found = study.size(options.meters, options.scenario, dict(options.set), **given)
    return _answer(options, found, wording.blocks(found, SizeQuestions.filled(given, found.scenario)))


def _estimate(options: argparse.Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    answers = EstimateQuestions.with_keys(_given(options, EstimateQuestions), scenario)
    if options.out:
        from peerwatt.design.estimating.study import FILES
        from peerwatt.results.export import check_free

        check_free(options.out, FILES, overwrite=options.overwrite)
    if not answers.keys() & {"city", "bill"} and sys.stdin and sys.stdin.isatty():
        answers = interview(answers)
    asked = EstimateQuestions.filled(answers, scenario)  # before the slow imports
    from peerwatt.design.estimating import study, wording

    found = study.estimate(scenario=scenario, **answers)
    return _answer(options, found, wording.blocks(found, asked))


def _answer(options: argparse.Namespace, found: Any, blocks: Sequence[Block]) -> Answer:
    from peerwatt.text import columns, with_notes

    text = ""
    for block in blocks:
        if text:
            text += "\n" if text.endswith(":") else "\n\n"
        text += textwrap.fill(columns([[block]]), _WIDTH) if isinstance(block, str) else columns(block)
    return found.summary, "\n".join([with_notes([text], found.notes), *saved(options, found)])
