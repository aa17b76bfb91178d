"""Questions declared once, for keyword arguments, flags and forms alike. It imports nothing heavy."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.environment.keys import KEYS, Key
from peerwatt.environment.kinds import Kind
from peerwatt.environment.scenario import Scenario

Block = str | list[list[str]]  # of an answer: a paragraph, or the cells of a table
NO_EFFECT = "no effect here"


def ask(kind: Kind, default: Any, meaning: str) -> Any:
    """A field of a `Form`."""
    return dataclasses.field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclasses.dataclass(frozen=True)
class Form:
    """Answers, each checked as the form is made. Text reads as it does in `--set`, and None is the default."""

    @classmethod
    def questions(cls) -> dict[str, Key]:
        return {each.name: Key(each.name, default=each.default, **each.metadata) for each in dataclasses.fields(cls)}

    @classmethod
    def design_keys(cls) -> tuple[str, ...]:
        """The scenario's keys that ask the same as a question, and under the same name."""
        return tuple(key for name in cls.questions() if (key := f"design.{name}") in KEYS)

    @classmethod
    def with_keys(cls, answers: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
        """The answers, with those keys for the ones left out."""
        keyed = {key.removeprefix("design."): scenario[key] for key in cls.design_keys() if scenario[key] is not None}
        return dict(answers) | {name: value for name, value in keyed.items() if answers.get(name) is None}

    @classmethod
    def filled(cls, answers: Mapping[str, Any]) -> Self:
        if unknown := [name for name in answers if name not in cls.questions()]:
            raise InputError(f"unknown option {unknown[0]}; {suggestion(unknown[0], cls.questions())}")
        return cls(**answers)

    def __post_init__(self) -> None:
        for name, question in self.questions().items():
            object.__setattr__(self, name, read_answer(question, getattr(self, name)))


def read_answer(question: Key, answer: Any) -> Any:
    if answer is None:
        return question.default
    try:
        return question.kind.read(answer, Path())
    except ValueError as cure:
        raise InputError(f"{question.name} is {answer!r}; {cure}") from None


def no_effect(keys: list[str]) -> str:
    return f"{listed(keys)} {'has' if len(keys) == 1 else 'have'} {NO_EFFECT}"


def only_keys(scenario: Scenario, used: tuple[str, ...], notes: list[str]) -> Scenario:
    """With only the keys whose names start with one of `used`. Any other that was changed is noted."""
    usual = Scenario(scenario["base"])
    if idle := [key for key in (*KEYS, "changes") if scenario[key] != usual[key] and not key.startswith(used)]:
        notes.append(no_effect(idle))
    return Scenario("B", {key: scenario[key] for key in KEYS if key.startswith(used)})
