"""NEM12, the Australian market's format: a 200 record opens each channel, and a 300 record holds each day."""

import datetime
import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.readers.cells import CellError, to_numbers
from peerwatt.readers.meters.headings import is_reactive
from peerwatt.readers.meters.records import (
    DAY_S,
    EXPORT,
    IMPORT,
    INTERVALS_MINUTES,
    Channel,
    Source,
    Tally,
    in_kwh,
)

LAYOUT = "NEM12"
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}")
_ROLES = {"E": IMPORT, "B": EXPORT}
_UNITS = ("wh", "kwh", "mwh", "w", "kw", "mw")
_Key = tuple[str, str, int]  # NMI, suffix, minutes
_Day = tuple[str, NDArray[np.float64]]  # when it was updated, and its kWh


def is_nem12(opening: Iterable[list[str]]) -> bool:
    """By a header record, or by a channel's record followed by a day's."""
    rows = [[cell.strip().upper() for cell in row[:2]] for row in opening if len(row) > 1 and row[0].strip()]
    return (
        ["100", "NEM12"] in rows
        or ["100", "NEM13"] in rows
        or any(
            (first[0], second[0]) == ("200", "300") and len(second[1]) == 8 and first[1] != second[1]
            for first, second in itertools.pairwise(rows)
        )
    )


def read_nem12(path: Path, rows: Iterable[list[str]]) -> Source:
    days: dict[_Key, dict[int, _Day]] = {}
    key: _Key | None = None
    unit, kwh, left_out, tally = "", np.empty(0), set(), Tally()
    for line, row in enumerate(rows, 1):
        record = row[0].strip().removesuffix(".0") if row else ""
        try:
            if record == "200":
                key, unit = _channel(row)
                if not (unit in _UNITS or is_reactive(unit)) and key[1][:1] in _ROLES:
                    raise ValueError(f"the unit of {key[1]} is {row[7][:20]!r}; give kWh, Wh or MWh")
                if key[1][:1] not in _ROLES or unit not in _UNITS:
                    left_out.add(f"{key[1]} in {row[7].strip()}")
                    unit = ""
            elif record == "250":
                raise ValueError("is a NEM13 record, which holds no intervals; ask for NEM12")
            elif record == "300" and key is None:
                raise ValueError("has readings before any 200 record; give the whole file")
            elif record == "300" and key and unit:
                day, updated, values = _day(row, key[2])
                kwh, kept = in_kwh(values, unit, key[2]), days.setdefault(key, {})
                tally.add("{} days given twice took the later version", key[0], day in kept)
                if day not in kept or updated >= kept[day][0]:
                    kept[day] = updated, kwh
            elif record == "400" and unit and len(row) > 3 and row[3].strip().upper() == "N":
                kwh[int(row[1]) - 1 : int(row[2])] = np.nan
            elif key and record not in ("100", "300", "400", "500", "900") and sum(map(bool, row)) > 8:
                raise ValueError(f"starts with {record[:20]!r}, which is no NEM12 record; join any broken lines")
        except ValueError as cause:
            raise InputError(f"{path}, line {line}: {cause}") from None

    channels = []
    for (nmi, suffix, minutes), found in days.items():
        starts = (np.array(list(found))[:, None] * DAY_S + np.arange(0, DAY_S, minutes * 60)).ravel()
        readings = np.concatenate([values for _, values in found.values()])
        channels.append(Channel(nmi, _ROLES[suffix[0]], suffix, minutes, starts, readings).only(~np.isnan(readings)))
    notes = [f"left out channels that are not energy imported or exported: {listed(sorted(left_out))}"] * bool(left_out)
    return Source(str(path), LAYOUT, channels, "standard", notes=notes + tally.notes())


def _channel(row: list[str]) -> tuple[_Key, str]:
    cells = [cell.strip() for cell in row]
    if len(cells) < 9 or not cells[1] or cells[8] not in map(str, INTERVALS_MINUTES):
        raise ValueError("a 200 record needs an NMI in its second field, and 1 to 60 minutes in its ninth")
    return (cells[1], cells[4].upper(), int(cells[8])), cells[7].casefold()


def _day(row: list[str], minutes: int) -> tuple[int, str, NDArray[np.float64]]:
    """A 300 record's day since 1970, time of update and readings."""
    expected = 24 * 60 // minutes
    flags = (place for place in range(2, len(row)) if _QUALITY.fullmatch(row[place].strip().upper()))
    end = 2 + expected
    if end >= len(row) or not _QUALITY.fullmatch(row[end].strip().upper()):
        end = next(flags, 0) or max(place for place, cell in enumerate(row) if cell.strip()) + 1
    if end - 2 != expected:
        raise ValueError(
            f"expected {expected} readings of {minutes} minutes, as its 200 record says, and found {max(end - 2, 0)}; "
            "correct the interval or ask for the file again"
        )
    try:
        date = datetime.date.fromisoformat(row[1].strip())
    except ValueError:
        raise ValueError(f"the date is {row[1][:20]!r}; write it as 20130131") from None
    try:
        values = np.array(row[2:end], dtype=float)
    except ValueError:
        try:
            cells = [cell.strip() for cell in row[2:end]]
            values = to_numbers(pa.chunked_array([cells]), "," if "," in "".join(cells) else ".")
        except CellError as error:
            raise ValueError(f"reading {error.row + 1} is {row[2 + error.row][:20]!r}; {error}") from None
    quality, _, _, updated = (cell.strip() for cell in [*row[end : end + 4], "", "", "", ""][:4])
    if quality.upper() == "N":  # null data is written as zeros
        values[:] = np.nan
    return (date - datetime.date(1970, 1, 1)).days, updated, values
