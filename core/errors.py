"""The errors that peerwatt raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something a user gave is wrong. The message says where, what was found and what would do."""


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
