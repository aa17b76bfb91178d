"""Reading cars' charging sessions, and fitting each driver's to the data year.

`ev.sessions` names a table with times on the local clock, and kWh at the charger:

```csv
user_id,plugin_time,plugout_time,kwh
north_1,2013-03-04 17:40,2013-03-05 07:15,14.2
```

A home whose name is a `user_id` gets that driver's sessions. Other homes with a car are dealt the other drivers in
turn. If over a tenth of the sessions lie outside the data year, each driver's first 52 weeks, or as many as there are,
repeat through it; otherwise those outside are left out. Two sessions that touch the same interval share its power.

found : done
------------
an end before its start or over 90 days later; over 300 kWh, or over 350 kW : refused, with the line
more energy than `ev.power_kw` gives in the time : the rest counts in `unmet_kwh`, with a note
no `plugout_time` : charged at once, with a note
sessions of one driver that overlap, or a row that repeats : joined, or counted once, with a note
"""

import zoneinfo
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.core.errors import Note, listed
from peerwatt.environment.calendar import DAYS, DataYear, standard_zone
from peerwatt.environment.charging import without_overlaps
from peerwatt.readers.columns import Table
from peerwatt.readers.tables import read_columns

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_LEAST_HOURS = 1 / 60  # times may be cut to the minute
_MOST_KWH = 300
_MOST_KW = 350  # that any charger gives a car
_MOST_DAYS = 90  # plugged in


def read_sessions(file: str | Path, timezone: str, power_kw: float, notes: list[str]) -> pd.DataFrame:
    """`car` is the driver's name, and `arrives` and `leaves` are on the local clock."""
    table = read_columns(file, ["user_id", "plugin_time", "plugout_time", "kwh"], notes, ["location"])
    kwh = table.numbers("kwh", 0, _MOST_KWH)
    sessions = pd.DataFrame({"car": table.names("user_id"), "arrives": _times(table, "plugin_time", timezone)})
    has_end = np.array(table.text("plugout_time")) != ""
    sessions["leaves"] = sessions.arrives + pd.to_timedelta(np.ceil(60 * kwh / power_kw), unit="min")
    if has_end.any():
        sessions.loc[has_end, "leaves"] = _times(table.only(np.flatnonzero(has_end)), "plugout_time", timezone)
    hours = ((sessions.leaves - sessions.arrives) / _HOUR).to_numpy()
    table.check("plugout_time", hours >= 0, "it is before plugin_time")
    table.check("plugout_time", hours <= 24 * _MOST_DAYS, f"it is over {_MOST_DAYS} days after plugin_time")
    table.check("kwh", kwh <= _MOST_KW * (hours + _LEAST_HOURS), "no charger gives that much in the time; give kWh")
    sessions = sessions.assign(leaves=sessions.leaves.where(hours > 0, sessions.leaves + _LEAST_HOURS * _HOUR), kwh=kwh)

    def note(rows: np.ndarray, what: str, hint: str | None = None) -> None:
        if rows.any():
            lines = listed([str(line) for line in np.asarray(table.lines)[rows]], 3)
            problem = f"{rows.sum():,} of {len(table):,} sessions ({table.line_word} {lines}) {what}"
            notes.append(Note(problem, hint=hint, place=table.path.name, key="ev.sessions"))

    note(~has_end, "have no plugout_time, and charge at once at full power")
    note(is_copy := sessions.duplicated().to_numpy(), "repeat earlier ones, and were counted once")
    too_fast = kwh > power_kw * hours + 1e-9
    note(too_fast, f"need more than {power_kw:g} kW, and what they lack counts in unmet_kwh", "see ev.power_kw")
    joined = without_overlaps(sessions[~is_copy])
    if overlaps := (~is_copy).sum() - len(joined):
        problem = f"{overlaps:,} sessions begin before the same driver's last has ended, and were joined to it"
        notes.append(Note(problem, place=table.path.name, key="ev.sessions"))
    return joined


def _times(table: Table, column: str, timezone: str) -> pd.DatetimeIndex:
    times = table.times(column)
    return (times.tz_convert(timezone).tz_localize(None) if times.tz else times).as_unit("us")


def in_data_year(sessions: pd.DataFrame, year: DataYear, notes: list[str]) -> pd.DataFrame:
    """With times as hours since the year's start, in standard time.

    If nine in ten lie in the data year, they stay as they are. Otherwise each driver's first 52 weeks, or as many as
    there are, repeat through the year, which keeps weekdays and times of day.
    """
    first_day = sessions.arrives.dt.normalize()
    is_inside = first_day.isin(year.days)  # which 29 February is not
    if is_inside.mean() < 0.9:
        problem = (
            f"many sessions are outside the data year, from {year.start}, so each driver's weeks repeat through it"
        )
        notes.append(Note(f"{problem}; any after the first 52 are left out", place="ev.sessions", key="ev.sessions"))
        start = first_day.groupby(sessions.car).transform("min")
        cycle_days = 7 * (((first_day - start) // _DAY).groupby(sessions.car).transform("max") // 7 + 1).clip(upper=52)
        kept = sessions.assign(cycle=cycle_days * _DAY)[first_day < start + cycle_days * _DAY]
        earliest = -((kept.arrives - year.days[0]) // kept.cycle)
        copies = kept.loc[kept.index.repeat(DAYS * _DAY // kept.cycle + 1)]
        shift = (earliest[copies.index] + copies.groupby(level=0).cumcount()) * copies.cycle
        sessions = copies.assign(arrives=copies.arrives + shift, leaves=copies.leaves + shift).reset_index(drop=True)
    elif outside := (~is_inside).sum():
        problem = f"{outside:,} sessions begin outside the data year, from {year.start}, and were left out"
        notes.append(Note(problem, place="ev.sessions", key="ev.sessions"))

    sessions = sessions[sessions.arrives.dt.normalize().isin(year.days)]
    day = year.days.get_indexer(sessions.arrives.dt.normalize())
    zone, standard = zoneinfo.ZoneInfo(year.timezone), standard_zone(year.timezone, year.start.year)

    def hours(times: pd.Series) -> pd.Series:
        local = times.dt.tz_localize(zone, ambiguous=np.ones(len(day), bool), nonexistent="shift_forward")
        return 24 * day + (local.dt.tz_convert(standard).dt.tz_localize(None) - year.days[day]) / _HOUR

    arrives = hours(sessions.arrives).clip(lower=0)
    leaves = hours(sessions.leaves).clip(lower=arrives + _LEAST_HOURS)
    return pd.DataFrame({"car": sessions.car, "arrives": arrives, "leaves": leaves, "kwh": sessions.kwh})
