"""NEM12, the Australian market's format: a 200 record opens each channel, and a 300 record holds each day."""

import datetime
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.readers.clock_changes import DAY_S
from peerwatt.readers.columns import CellError, to_numbers
from peerwatt.readers.meters.records import EXPORT, IMPORT, NEM12, Channel, Source, Tally, in_kwh
from peerwatt.readers.time_axis import INTERVALS_MINUTES
from peerwatt.readers.words import UNITS, meanings

_QUALITY = re.compile(r"[AEFNSV]\d{0,2}")
_ROLES = {"E": IMPORT, "B": EXPORT}
_Key = tuple[str, str, int]  # NMI, suffix, minutes


@dataclass
class _Day:
    updated: str
    kwh: NDArray[np.float64]
    is_estimate: NDArray[np.bool_]

    def flag(self, quality: str, rows: slice) -> None:
        """Null data is written as zeros; E, F and S mark readings that the meter did not give."""
        if quality == "N":
            self.kwh[rows] = np.nan
        self.is_estimate[rows] = quality[:1] in ("E", "F", "S")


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
    days: dict[tuple[str, str, int], _Day] = {}  # by NMI, suffix and day
    key: _Key | None = None
    last: _Day | None = None
    unit, left_out, tally = "", set(), Tally()
    for line, row in enumerate(rows, 1):
        record = row[0].strip().removesuffix(".0") if row else ""
        try:
            if record == "200":
                key, unit = _channel(row)
                if unit not in UNITS and "reactive" not in meanings(unit) and key[1][:1] in _ROLES:
                    raise ValueError(f"the unit of {key[1]} is {row[7][:20]!r}; give kWh, Wh or MWh")
                if key[1][:1] not in _ROLES or unit not in UNITS:
                    left_out.add(f"{key[1]} in {row[7].strip()}")
                    unit = ""
            elif record == "250":
                raise ValueError("is a NEM13 record, which holds no intervals; ask for NEM12")
            elif record == "300" and key is None:
                raise ValueError("has readings before any 200 record; give the whole file")
            elif record == "300" and key and unit:
                date, last = _day(row, key[2], unit)
                earlier = days.get((*key[:2], date))
                tally.add("{} days given twice took the later version", key[0], earlier is not None)
                if not earlier or last.updated >= earlier.updated:
                    days[*key[:2], date] = last
            elif record == "400" and unit and last and len(row) > 3:
                last.flag(row[3].strip().upper(), slice(int(row[1]) - 1, int(row[2])))
            elif key and record not in ("100", "300", "400", "500", "900") and sum(map(bool, row)) > 8:
                raise ValueError(f"starts with {record[:20]!r}, which is no NEM12 record; join any broken lines")
        except ValueError as cause:
            raise InputError(str(cause), place=f"{path}, line {line}") from None

    by_channel: dict[_Key, dict[int, _Day]] = {}
    for (nmi, suffix, date), day in days.items():
        by_channel.setdefault((nmi, suffix, 24 * 60 // len(day.kwh)), {})[date] = day
        tally.add("{} readings are estimates or substitutes, and were kept", nmi, day.is_estimate.sum())
    channels = []
    for (nmi, suffix, minutes), found in by_channel.items():
        starts = (np.array(list(found))[:, None] * DAY_S + np.arange(0, DAY_S, minutes * 60)).ravel()
        kwh = np.concatenate([day.kwh for day in found.values()])
        channels.append(Channel(nmi, _ROLES[suffix[0]], suffix, minutes, starts, kwh).only(~np.isnan(kwh)))
    notes = [f"left out channels that are not energy imported or exported: {listed(sorted(left_out))}"] * bool(left_out)
    updated = {key: day.updated for key, day in days.items()}
    return Source(str(path), NEM12, channels, "standard", notes=notes + tally.notes(), updated=updated)


def _channel(row: list[str]) -> tuple[_Key, str]:
    cells = [cell.strip() for cell in row]
    if len(cells) < 9 or not cells[1] or cells[8].lstrip("0") not in map(str, INTERVALS_MINUTES):
        raise ValueError("a 200 record needs an NMI in its second field, and 1 to 60 minutes in its ninth")
    return (cells[1], cells[4].upper(), int(cells[8])), cells[7].casefold()


def _day(row: list[str], minutes: int, unit: str) -> tuple[int, _Day]:
    """A 300 record's day since 1970, and its readings."""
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
    day = _Day(updated, in_kwh(values, unit, minutes), np.zeros(expected, dtype=bool))
    day.flag(quality.upper(), slice(None))
    return (date - datetime.date(1970, 1, 1)).days, day
