"""Asking the questions of `estimate` one at a time, on standard error."""

import sys
from collections.abc import Mapping
from typing import Any

from peerwatt.core.errors import InputError
from peerwatt.design.questions import GUIDED, EstimateQuestions, read_answer
from peerwatt.environment.kinds import Number

_BAR = 14


class _RestartError(Exception):
    pass


def interview(given: Mapping[str, Any]) -> dict[str, Any]:
    """The answers that were `given`, and the rest once they have been reviewed."""
    _say("Press Enter to skip a question or take its default. Type reset to start again.")
    while True:
        try:
            answers = _ask_all(given)
            EstimateQuestions(**answers)
            _say("\nYour answers:", *(f"  {name}: {_shown(value)}" for name, value in answers.items()))
            if _line("Go ahead? [yes] ").casefold() in ("", "y", "yes"):
                return answers
        except _RestartError:
            pass
        except InputError as error:
            _say(f"\n{error}")
        except EOFError:
            raise InputError("the questions were not finished; answer them, or give flags such as --city") from None
        _say("\nStarting again.")


def _ask_all(given: Mapping[str, Any]) -> dict[str, Any]:
    answers = dict(given)
    for done, name in enumerate(GUIDED):
        question = EstimateQuestions.questions()[name]
        usual = "" if question.default is None else f" [{_shown(question.default)}]"
        choices = "" if isinstance(question.kind, Number) else f": {question.kind.accepts}"
        bar = ("#" * (_BAR * done // len(GUIDED))).ljust(_BAR, ".")
        while name not in answers and _applies(name, answers):
            text = _line(f"[{bar}] {question.meaning}{choices}{usual}? ")
            try:
                answers[name] = read_answer(question, text or None)
            except InputError as error:
                _say(f"  {error}")
    return {name: value for name, value in answers.items() if value is not None}


def _applies(name: str, answers: Mapping[str, Any]) -> bool:
    if name in ("gas", "pool"):
        return bool(answers["occupants"])
    if name in ("pv_cost", "tilt", "azimuth"):
        return bool(answers["pv_kw"])
    return name != "battery_cost" or bool(answers["battery_kwh"])


def _line(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline()):
        raise EOFError
    if line.strip().casefold() == "reset":
        raise _RestartError
    return line.strip()


def _say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
