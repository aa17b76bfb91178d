"""What peerwatt tells users about their input: errors that stop it, and notes that do not."""

import difflib
from collections.abc import Iterable
from typing import Self


def _sentence(place: object, problem: str, hint: str | None) -> str:
    return (f"{place}: " if place else "") + problem + (f"; {hint}" if hint else "")


class InputError(ValueError):
    """Something a user gave is wrong.

    Parameters
    ----------
    problem : what was found.
    place : where, such as a file and a line.
    hint : what would do instead.
    key : the scenario key or argument that the hint is about.

    >>> print(InputError("is empty", place="loads.csv", hint="give a year of readings"))
    loads.csv: is empty; give a year of readings
    """

    def __init__(
        self, problem: str = "", *, place: object = None, hint: str | None = None, key: str | None = None
    ) -> None:
        super().__init__(_sentence(place, problem, hint))
        self.problem = problem
        self.place = place
        self.hint = hint
        self.key = key


class Note(str):
    """Something that was assumed, repaired or left unused. It is its own text, with the fields of an `InputError`."""

    problem: str
    place: object
    hint: str | None
    key: str | None

    def __new__(cls, problem: str, *, place: object = None, hint: str | None = None, key: str | None = None) -> Self:
        note = super().__new__(cls, _sentence(place, problem, hint))
        note.problem = problem
        note.place = place
        note.hint = hint
        note.key = key
        return note


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short where there are many.

    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    names = list(names)
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(found: str, known: Iterable[str]) -> str:
    """What would be right in place of `found`: the nearest of `known`, and the rest."""
    known = list(known)
    near = difflib.get_close_matches(found.casefold(), known, n=1)
    choices = f"choose from {listed(known)}"
    return f"did you mean {near[0]}? Otherwise {choices}" if near else choices
