"""The times of a meter table: which columns hold them, which end of an interval they mark, and how long that is."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.readers.cells import seconds_of_day
from peerwatt.readers.meters.headings import edge_of, names_time, words
from peerwatt.readers.meters.layouts import Layout
from peerwatt.readers.meters.records import DAY_S, INTERVALS_MINUTES, Options, Seconds, moment
from peerwatt.readers.tables import Table

_DATE = re.compile(r"\d{1,4}[-/. ]\w+[-/. ]\d{2}|[A-Za-z]{3,9} \d{1,2},? \d{4}")
_NUMBERED = ("interval", "period", "interval_number", "trading_period", "settlement_period", "hour", "half_hour")


@dataclass
class Stamps:
    seconds: Seconds
    columns: list[str]  # all those about time
    edge: str | None  # start or end, where the table says
    utc: bool


def read_stamps(table: Table, layout: Layout, options: Options, *, dates_only: bool = False) -> Stamps:
    """The time of each row, from one column or from a date and a time of day."""
    about_time = [column for column, heading in table.headings.items() if names_time(heading) and table.sample(column)]
    about_time.sort(key=lambda column: (column != "timestamp", edge_of(table.headings[column]) == "end"))
    of_day = [column for column in about_time if _span(table.sample(column)[0]) is not None]
    dated = [
        column
        for column in about_time
        if column not in of_day and re.search(r"\d.*\d{2}|\d{5}", table.sample(column)[0])
    ]
    dated = dated or [column for column in about_time[:1] if column not in of_day]
    dated = dated or [column for column in list(table.columns)[:5] if _DATE.match("".join(table.sample(column)[:1]))]
    if not dated:
        found = listed([heading[:30] for heading in table.headings.values()], 6)
        raise InputError(f"{table.path}: has no column of dates, only {found}; name one timestamp, or date and time")
    column = next((each for each in dated if ":" in "".join(table.sample(each))), dated[0])
    day_first = options.date_order == "day-first" if options.date_order else layout.day_first
    times = table.times(column, day_first, "meters.date_order")
    if times.unit != "s":  # rounding on a local clock fails in its doubled hour
        times = (times.tz_convert("UTC") if times.tz else times).round("s").as_unit("s")
    heading = table.headings[column]
    utc = times.tz is not None or bool({"utc", "gmt"} & set(words(heading)))
    stamps = Stamps(times.asi8, [column, *about_time], edge_of(heading), utc)
    numbered = [each for each in _NUMBERED if each in table]
    if dates_only or not (of_day or numbered) or (stamps.seconds % DAY_S).any():
        return stamps
    stamps.columns += numbered
    clock = next((each for each in [*of_day, *numbered] if _span("".join(table.sample(each)[:1])) is not None), None)
    if clock:
        codes, labels = table.distinct(clock)
        spans = [_span(label) for label in labels]
        table.check(clock, np.array([span is not None for span in spans])[codes], "give a time such as 14:30")
        stamps.edge = "start" if "-" in labels[0] else edge_of(table.headings[clock])
        within_day = np.array(spans)[codes]
        if stamps.edge == "end" and 0 not in spans[:1] and DAY_S not in spans:  # a day's last interval ends at 00:00
            closes_day = np.r_[False, (np.diff(stamps.seconds) == 0) & (np.diff(within_day) < 0)] & (within_day == 0)
            within_day = within_day + DAY_S * closes_day
        stamps.seconds = stamps.seconds + within_day
    else:
        numbers = table.numbers(numbered[0], 0, 1440, whole=True).astype(np.int64)
        per_day = int(numbers.max() - min(numbers.min(), 1) + 1)
        if 1440 / per_day not in INTERVALS_MINUTES:
            table.refuse(int(numbers.argmax()), numbered[0], "a day has 24, 48, 96 or 288 intervals; or give times")
        stamps.seconds, stamps.edge = stamps.seconds + (numbers - min(numbers.min(), 1)) * (DAY_S // per_day), "start"
    return stamps


def _span(text: str) -> int | None:
    """The first time of day in `14:30` or `14:30 - 15:00`."""
    return seconds_of_day(re.split(r"[-\u2013]| to |\s+(?=\d)", text.strip())[0])


def day_columns(table: Table, options: Options) -> tuple[list[str], Seconds, int] | None:
    """In a table with a row for each day: the columns of readings, their starts within the day, and their minutes."""
    found = {column: time for column, heading in table.headings.items() if (time := _span(heading)) is not None}
    if len(found) < 12:
        numbered = {
            c: int(m[1]) for c in table.columns if (m := re.fullmatch(r"(?:hh|h|interval|period|p|kwh)?_?(\d{1,3})", c))
        }
        times = [column for column, heading in table.headings.items() if names_time(heading)]
        daily = times and all(not re.search(r":(?!00)|[1-9]:|[12]0:", "".join(table.sample(each))) for each in times)
        if not daily or len(numbered) not in (24, 48, 96, 288) or np.ptp(list(numbered.values())) >= len(numbered):
            return None
        step = DAY_S // len(numbered)
        return sorted(numbered, key=numbered.__getitem__), np.arange(0, DAY_S, step), step // 60
    labels = np.array(list(found.values()))
    if labels[-1] == 0:
        labels[-1] = DAY_S
    step = DAY_S // len(labels)
    if step / 60 not in INTERVALS_MINUTES or set(np.diff(np.sort(labels))) != {step}:
        raise InputError(f"{table.path}: has {len(labels)} columns for times of day; give one for every interval")
    if labels.max() == DAY_S and options.stamps == "start":
        table.notes.append("meters.stamps is start, but its headings close at midnight and so mark ends")
    return list(found), labels - (step if labels.max() == DAY_S or options.stamps == "end" else 0), step // 60


def intervals_of(
    seconds: Seconds, utc: bool, ends: bool, usual_minutes: int | None
) -> list[tuple[int, NDArray[np.bool_] | slice]]:
    """The lengths of a register's intervals in minutes, each with its rows: a meter may be changed for a finer one.

    Raises ValueError with the cause.
    """
    steps = np.abs(np.diff(seconds))
    if not (len(steps) and steps[0] and (steps == steps[0]).all()):
        steps = np.diff(np.unique(seconds))
    lengths, counts = np.unique(steps, return_counts=True)
    common = lengths[(counts >= 0.02 * len(steps)) & (counts >= min(counts.max(initial=0), 3))]
    step = int(common[0] if len(common) else lengths[counts.argmax()]) if len(steps) else 60 * (usual_minutes or 60)
    if step / 60 not in INTERVALS_MINUTES:
        if not usual_minutes:
            raise ValueError(f"its readings are {step / 60:g} minutes apart; give readings every 1 to 60 minutes")
        step = usual_minutes * 60
    if (astray := seconds % (np.gcd(step, 900) if utc else step) != 0).any():
        raise ValueError(
            f"{moment(seconds[astray.argmax()])} is not, like the other times, at whole steps of {step // 60} minutes"
        )
    if len(lengths) < 2 or step == 3600:
        return [(step // 60, slice(None))]
    _, day, per_day = np.unique((seconds - ends) // DAY_S, return_inverse=True, return_counts=True)
    grid = np.full(len(per_day), 3600)
    for finer in (1800, 900, 600, step):
        coarse = grid[day]
        grid[day[(seconds % coarse != 0)]] = max(finer, step)
    grid[(per_day * grid < DAY_S // 4) | (grid % step != 0)] = step
    return [(int(each) // 60, grid[day] == each) for each in np.unique(grid)]
