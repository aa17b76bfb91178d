"""The meteorological seasons."""

from typing import Any

SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")


def season_of(month: Any) -> Any:
    """The place in `SEASONS` of a month from 1 to 12, or of each in an array."""
    return month % 12 // 3
