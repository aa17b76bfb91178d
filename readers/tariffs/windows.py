"""Tariff windows: which named window each interval of the data year falls in.

`tariffs.windows` has the columns `window`, `months`, `days`, `from` and `to`, on the local clock. `months` is `all`, or
months and spans such as `Nov to Mar, Jun`. A spreadsheet turns `6-8` into a date such as `06-Aug`, which is refused.
`days` is `all`, `working`, `non-working`, `weekdays`, `weekends`, or days and spans such as `Mon to Sat`; working days
leave out `calendar.holidays`. A country's code gives only the holidays that all of it keeps, so name a region where
they differ, as in `GB-ENG`. An interval is placed by its start. A note names any row that starts or ends within an
interval, or that never applies.

A window whose name starts with `demand` is a demand window; its months are those of the bills, in standard time. The
others are energy windows, with any names. The first row that matches wins, and every interval must match one. Batteries
that charge from the grid do so in the window named `offpeak`.

default window : when
---------------------
`peak` : working days: 14 to 20 h from November to March, 17 to 21 h from June to August
`shoulder` : 7 to 22 h otherwise
`offpeak` : 22 to 7 h
`demand_high` : the same as `peak`
`demand_low` : working days, 14 to 20 h, in the other months

To give a plan or a network windows of its own, add a `schedule` column to both tables, with the same name in each. Rows
with no schedule are the default, which the `period` of a settlement follows.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.columns import seconds_of_day
from peerwatt.readers.tables import Table, plain, read_columns

DEFAULT_SCHEDULE = "default"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MONTHS_CURE = "give all, or months and spans such as Apr to May, Sep"
_DAYS_CURE = "give all, working, non-working, weekdays, weekends, or days and spans such as Mon to Thu, Sat"


@dataclass
class Schedule:
    """One set of windows. Every interval is in exactly one energy window, and in any number of demand windows."""

    energy: dict[str, NDArray[np.bool_]]
    demand: dict[str, NDArray[np.bool_]]
    priced: dict[str, NDArray[np.bool_]] = field(default_factory=dict)  # any other times that have a rate of their own


def read_windows(file: str | Path, year: DataYear, holidays: pd.DatetimeIndex, notes: list[str]) -> dict[str, Schedule]:
    """The schedules in a windows file, by name. Windows follow the local clock, and the first matching row wins."""
    table = read_columns(file, ["window", "months", "days", "from", "to"], notes, optional=["schedule"])
    clock = year.clock_times
    minute = (clock.hour * 60 + clock.minute).to_numpy()
    weekday = clock.day_of_week < 5
    working = weekday & ~clock.normalize().isin(holidays)
    days = {"all": True, "working": working, "non_working": ~working, "weekdays": weekday, "weekends": ~weekday}

    schedules: dict[str, Schedule] = {}
    taken: dict[str, NDArray[np.bool_]] = {}
    rows = zip(table.text("schedule"), table.names("window"), map(plain, table.text("days")), strict=True)
    for row, (owner, window, day_kind) in enumerate(rows):
        start, end = _minutes(table, row, "from"), _minutes(table, row, "to")
        hours = (minute >= start) & (minute < end) if start < end else (minute >= start) | (minute < end)
        owner, window = plain(owner) or DEFAULT_SCHEDULE, plain(window)
        # A demand window keeps to whole bills: an hour of daylight saving must not bring in another month's charge.
        month = (year.times if window.startswith("demand") else clock).month
        if (on_day := days.get(day_kind)) is None:
            on_day = np.isin(clock.day_of_week + 1, _places(table, row, "days", _WEEKDAYS, _DAYS_CURE))
        inside = hours & np.isin(month, _places(table, row, "months", _MONTHS, _MONTHS_CURE)) & on_day
        place, step = f"{table.path.name}, {table.line_word} {table.lines[row]}: {window}", year.interval_minutes
        if not inside.any():
            notes.append(f"{place} never applies, since no {step}-minute interval starts within it")
        elif start % step or end % step not in (0, step - 1):  # 20:59 stands for 21:00
            notes.append(f"{place} starts or ends within a {step}-minute interval, which is placed by its start")
        schedule = schedules.setdefault(owner, Schedule({}, {}))
        if window.startswith("demand"):
            schedule.demand[window] = schedule.demand.get(window, False) | inside
        else:
            before = taken.get(owner, np.zeros(len(year), dtype=bool))
            is_spare_last_row = inside.all() and np.any(schedule.energy.get(window, False))
            if inside.any() and before[inside].all() and not is_spare_last_row:
                notes.append(f"{place} never applies, since earlier rows cover all its times; move it above them")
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
    with_minutes = re.sub(r"^(\d{1,2})(?![:h\d])", r"\1:00", table.text(column)[row])
    if (seconds := seconds_of_day(with_minutes)) is None or seconds % 60:
        table.refuse(row, column, "give a time of day from 00:00 to 24:00")
    return seconds // 60


def _places(table: Table, row: int, column: str, names: Sequence[str], cure: str) -> list[int]:
    """The places, from 1, of the `names` in a cell that lists them and spans of them. Months may be numbers."""
    text = re.sub(r"\s*(?:-|\u2013|\bto\b)\s*", "-", table.text(column)[row].casefold())
    known = {name: place for place, name in enumerate(names, 1)}
    if names == _MONTHS:
        text = text.replace("all", "1-12")
        known |= {f"{place:{width}}": place for place in known.values() for width in ("d", "02d")}
    places: list[int] = []
    for span in re.split(r"[\s,;]+", text):
        ends = [end[:3] if end.isalpha() else end for end in span.split("-")]
        if len(ends) > 2 or not all(end in known for end in ends):
            table.refuse(row, column, cure)
        if ends[0].isalpha() != ends[-1].isalpha():
            table.refuse(row, column, "a spreadsheet may have turned it into a date; write it as Jun to Aug")
        first, last = known[ends[0]], known[ends[-1]]
        places += [(first - 1 + step) % len(names) + 1 for step in range((last - first) % len(names) + 1)]
    return places
