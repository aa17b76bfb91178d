"""Tariff windows: which named window each interval of the data year falls in."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.environment.calendar import DataYear
from peerwatt.environment.errors import InputError
from peerwatt.environment.tables import Table, plain, read_table

DEFAULT_SCHEDULE = "default"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass
class Schedule:
    """One set of windows. Every interval is in exactly one energy window, and in any number of demand windows."""

    energy: dict[str, NDArray[np.bool_]]
    demand: dict[str, NDArray[np.bool_]]


def read_windows(file: str | Path, year: DataYear, holidays: pd.DatetimeIndex) -> dict[str, Schedule]:
    """The schedules in a windows file, by name. Windows follow the local clock, and the first matching row wins."""
    table = read_table(file, ["window", "months", "days", "from", "to"])
    clock = year.clock_times
    minute = (clock.hour * 60 + clock.minute).to_numpy()
    weekday = clock.day_of_week < 5
    working = weekday & ~clock.normalize().isin(holidays)
    days = {"all": True, "working": working, "non-working": ~working, "weekdays": weekday, "weekends": ~weekday}

    schedules: dict[str, Schedule] = {}
    taken: dict[str, NDArray[np.bool_]] = {}
    rows = zip(table.text("schedule"), table.names("window"), table.choices("days", days), strict=True)
    for row, (owner, window, day_kind) in enumerate(rows):
        start, end = _minutes(table, row, "from"), _minutes(table, row, "to")
        hours = (minute >= start) & (minute < end) if start < end else (minute >= start) | (minute < end)
        owner, window = plain(owner) or DEFAULT_SCHEDULE, plain(window)
        # A demand window keeps to whole bills: an hour of daylight saving must not bring in another month's charge.
        month = (year.times if window.startswith("demand") else clock).month
        inside = hours & np.isin(month, _months(table, row)) & days[str(day_kind)]
        schedule = schedules.setdefault(owner, Schedule({}, {}))
        if window.startswith("demand"):
            schedule.demand[window] = schedule.demand.get(window, False) | inside
        else:
            before = taken.get(owner, np.zeros(len(year), dtype=bool))
            schedule.energy[window] = schedule.energy.get(window, False) | (inside & ~before)
            taken[owner] = before | inside
    for owner in {DEFAULT_SCHEDULE, *schedules}:
        if not (covered := taken.get(owner, np.zeros(1, dtype=bool))).all():
            raise InputError(
                f"{table.path}: no window of the {owner} schedule covers {clock[covered.argmin()]:%A %d %B %H:%M}; "
                "end with a row for all months and days, from 00:00 to 24:00"
            )
    return schedules


def _minutes(table: Table, row: int, column: str) -> int:
    match = re.fullmatch(r"(\d{1,2})(?::([0-5]\d)(?::00)?)? ?([ap]m)?", table.text(column)[row].casefold())
    if match:
        hour = int(match[1]) % 12 + 12 * (match[3] == "pm") if match[3] else int(match[1])
        if (minutes := hour * 60 + int(match[2] or 0)) <= 24 * 60:
            return minutes
    table.refuse(row, column, "give a time of day from 00:00 to 24:00")


def _months(table: Table, row: int) -> list[int]:
    text = table.text("months")[row].title().replace("All", "1-12")
    text = re.sub(r"\s*(?:-|\u2013|To)\s*", "-", text)
    for number, name in enumerate(_MONTHS, 1):
        text = re.sub(f"{name}[a-z]*", str(number), text)
    months: list[int] = []
    for span in re.split(r"[\s,;]+", text):
        ends = re.fullmatch(r"0?(1[0-2]|[1-9])(?:-0?(1[0-2]|[1-9]))?", span)
        if not ends:
            table.refuse(row, "months", "give all, or months and spans such as Apr to May, Sep")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        months += [(first - 1 + step) % 12 + 1 for step in range((last - first) % 12 + 1)]
    return months
