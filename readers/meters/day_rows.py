"""Tables with a row for each day, and a column for each of its intervals."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import standard_zone
from peerwatt.readers.clock_changes import DAY_S, HOUR_S, Seconds
from peerwatt.readers.columns import has_time_of_day, seconds_of_day
from peerwatt.readers.meters.records import (
    Options,
)
from peerwatt.readers.tables import Table
from peerwatt.readers.time_axis import INTERVALS_MINUTES, TimeAxis, midnights
from peerwatt.readers.words import names_time, says

_USAGE = re.compile(r"(?i)(?: \(?(?:kwh|usage|consumption)\)?)+$")  # after a time of day, as in 1 am kWh Usage


class DayColumns(NamedTuple):
    columns: list[str]
    starts_s: Seconds  # within the day
    minutes: int


def day_columns(table: Table, options: Options) -> DayColumns | None:
    """The columns of readings, if the table has a row for each day."""
    headings = {column: _USAGE.sub("", heading) for column, heading in table.headings.items()}
    found = {column: time for column, heading in headings.items() if (time := seconds_of_day(heading)) is not None}
    if len(found) < 12:
        split = filter(None, (re.fullmatch(r"(\D*?)_?(\d{1,3})", column) for column in table.columns))
        numbered = {
            each[0]: int(each[2])
            for each in split
            if each[1] in ("", "h", "p", "ea") or says(each[1], {"hour", "period", "kwh", "value"}, {"end"})
        }
        per_day = {25: 24, 50: 48, 100: 96}.get(len(numbered), len(numbered))  # with room for the longest day
        times = [column for column, heading in table.headings.items() if names_time(heading)]
        daily = times and not any(has_time_of_day(" ".join(table.sample(each))) for each in times)
        if not daily or per_day not in (24, 48, 96, 288) or np.ptp(list(numbered.values())) >= len(numbered):
            return None
        step = DAY_S // per_day
        return DayColumns(sorted(numbered, key=numbered.__getitem__), np.arange(len(numbered)) * step, step // 60)
    labels = np.array(list(found.values()))
    if labels[-1] == 0:
        labels[-1] = DAY_S
    step = DAY_S // len(labels)
    if step / 60 not in INTERVALS_MINUTES or set(np.diff(np.sort(labels))) != {step}:
        cure = "give one for every interval"
        raise InputError(f"has {len(labels)} columns for times of day", place=table.path, hint=cure)
    if labels.max() == DAY_S and options.stamps == "start":
        table.notes.append("meters.stamps is start, but its headings close at midnight and so mark ends")
    return DayColumns(
        list(found), labels - (step if labels.max() == DAY_S or options.stamps == "end" else 0), step // 60
    )


def count_from_midnight(axis: TimeAxis, days: NDArray[np.float64], starts_s: Seconds, options: Options) -> bool:
    """Move rows to standard time if they are filled in from midnight, and end early or late when the clocks change."""
    first, end = (midnights(axis.times, options.timezone, later) for later in (0, 1))
    is_beyond = starts_s >= (end - first).total_seconds().to_numpy()[:, None]
    short_days = np.nan_to_num(days[end - first < np.timedelta64(1, "D")])
    ends_early = short_days[:, starts_s < DAY_S - HOUR_S].all(axis=1).any() and not np.nansum(days[is_beyond])
    if starts_s[-1] < DAY_S and (not ends_early or options.clock == "standard"):
        return False
    if np.nansum(days[is_beyond]):
        found = f"has more readings on a day than it has intervals in {options.timezone}"
        raise InputError(found, place=axis.table.path, hint="set calendar.timezone", key="calendar.timezone")
    days[is_beyond] = np.nan
    axis.times = first.tz_convert(standard_zone(options.timezone, first[0].year)).tz_localize(None)
    axis.table.notes.append(f"its days were counted from midnight in {options.timezone}, and moved to standard time")
    return True
