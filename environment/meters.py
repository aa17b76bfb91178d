"""The wide meter table: a timestamp column, and a column of kWh for each meter."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.environment.calendar import DAYS, DataYear, day_of_year, standard_zone
from peerwatt.environment.errors import InputError, listed
from peerwatt.environment.gaps import LONGEST_GAP_DAYS, fill_gaps
from peerwatt.environment.tables import Table, read_table

_MOST_KW = 10_000
_LARGE_HOME_KWH = 200_000


@dataclass
class Meters:
    """A whole year of readings with no gaps, at the run's interval."""

    year: DataYear
    kwh: dict[str, NDArray[np.float64]]  # by meter: days by intervals

    def matched_to(self, year: DataYear) -> "Meters":
        """The same readings laid on another year by month and day."""
        order = np.argsort(day_of_year(self.year.days))[day_of_year(year.days)]
        return Meters(year, {name: readings[order] for name, readings in self.kwh.items()})


def read_meters(
    files: Sequence[str], interval_minutes: int, timezone: str, notes: list[str], *, stride_days: int = 7
) -> Meters:
    """Read tables that cover the same year. Gaps are filled from days `stride_days` apart, and noted."""
    first, *others = (_read_file(file, interval_minutes, timezone, notes, stride_days) for file in files)
    for file, meters in zip(files[1:], others, strict=True):
        if meters.year != first.year:
            raise InputError(
                f"{file}: its year starts on {meters.year.start}, and that of {files[0]} on {first.year.start}; "
                "give files that cover the same year"
            )
        if shared := [name for name in meters.kwh if name in first.kwh]:
            raise InputError(f"{file}: an earlier file also has the meter {listed(shared)}; rename or remove one")
        first.kwh.update(meters.kwh)
    return first


def change_interval(kwh: NDArray[np.float64], per_day: int) -> NDArray[np.float64]:
    """Days of readings at another interval: summed where it is longer, split evenly where it is shorter."""
    common = np.lcm(kwh.shape[1], per_day)
    if (parts := common // kwh.shape[1]) > 1:
        kwh = np.repeat(kwh / parts, parts, axis=1)
    step = common // per_day
    return sum((kwh[:, part::step] for part in range(1, step)), start=kwh[:, ::step])


def _read_file(file: str, interval_minutes: int, timezone: str, notes: list[str], stride_days: int) -> Meters:
    table = read_table(file, ["timestamp"])
    remarks = [column for column in table.columns if column != "timestamp" and table.is_words(column)]
    columns = [column for column in table.columns if column not in ("timestamp", *remarks)]
    if not columns:
        raise InputError(f"{file}: has no meter; add a column of kWh for each one beside timestamp")
    found = [f"left out {table.headings[column]}, a column of text" for column in remarks]
    times = _standard_times(table, timezone, found)
    own = _year_of(table, times, timezone)
    places = own.times.get_indexer(times)
    inside = places >= 0
    if not inside.all():
        span = f"{own.days[0]:%Y-%m-%d} to {own.days[-1]:%Y-%m-%d}"
        found.append(f"used {span}, and left out {(~inside).sum():,} rows outside it or on 29 February")
    repeated = times.duplicated() & inside
    if repeated.any():
        found.append(f"{repeated.sum():,} rows repeat earlier ones, and were counted once")

    year = DataYear(own.start, interval_minutes, timezone)
    kwh, filled = {}, {}
    for column in columns:
        name = table.headings[column]
        values = table.numbers(column, 0, round(_MOST_KW * own.interval_hours), needed=False)
        readings = np.full(len(own), np.nan)
        readings[places[inside & ~repeated]] = values[inside & ~repeated]
        if repeated.any():
            same = (readings[places] == values) | (np.isnan(readings[places]) & np.isnan(values))
            cure = f"an earlier row has that time, with another reading for {name}; use standard time all year"
            table.check("timestamp", same | ~repeated, cure)
        try:
            readings, filled[name] = _fill(readings.reshape(DAYS, -1), own, stride_days)
        except ValueError as cause:
            raise InputError(f"{file}: {name} {cause}") from None
        kwh[name] = change_interval(readings, year.per_day)

    if gaps := {name: count for name, count in filled.items() if count}:
        worst = [f"{name} {gaps[name]:,}" for name in sorted(gaps, key=gaps.__getitem__, reverse=True)]
        found.append(f"filled {sum(gaps.values()):,} missing readings from like days ({listed(worst, 3)})")
    if interval_minutes % own.interval_minutes:
        found.append(f"its {own.interval_minutes}-minute readings were split evenly")
    if large := [name for name, readings in kwh.items() if readings.sum() > _LARGE_HOME_KWH]:
        found.append(f"over {_LARGE_HOME_KWH:,} kWh a year at {listed(large, 3)}; check that the unit is kWh")
    notes.extend(f"{table.path.name}: {note}" for note in found)
    return Meters(year, kwh)


def _fill(readings: NDArray[np.float64], year: DataYear, stride_days: int) -> tuple[NDArray[np.float64], int]:
    """Fill gaps with 29 February put back for the while, so that seven days apart is always the same weekday."""
    day = (year.days - year.days[0]).days.to_numpy()
    if not (gaps := int(np.isnan(readings).sum())):
        return readings, 0
    whole = np.full((day[-1] + 1, readings.shape[1]), np.nan)
    whole[day] = readings
    fill_gaps(whole, stride_days)
    return whole[day], gaps


def _standard_times(table: Table, timezone: str, found: list[str]) -> pd.DatetimeIndex:
    times = table.times("timestamp").round("s")
    if times.tz is not None:
        zone = standard_zone(timezone, times.min().year)
        times = times.tz_convert(zone).tz_localize(None)
        found.append(f"its times were moved to the standard time of {timezone}, {zone}")
    return times.as_unit("us")


def _year_of(table: Table, times: pd.DatetimeIndex, timezone: str) -> DataYear:
    """The first twelve whole months of the file, at its own interval."""
    first, last = times.min(), times.max()
    steps = pd.Series(np.diff(times.unique().sort_values())) / pd.Timedelta(minutes=1)
    minutes = steps.mode().iloc[0] if len(steps) else 60
    if minutes not in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60):
        raise InputError(f"{table.path}: its rows are {minutes:g} minutes apart; give readings every 1 to 60 minutes")
    step = pd.Timedelta(minutes=minutes)
    table.check("timestamp", times == times.floor(step), f"the other rows are at whole steps of {minutes:g} minutes")

    slack = pd.Timedelta(days=LONGEST_GAP_DAYS)
    start = pd.offsets.MonthBegin().rollforward((first - slack).ceil("D"))
    end = start + pd.DateOffset(years=1)
    if last + step + slack < end:
        raise InputError(
            f"{table.path}: runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}; "
            "give twelve whole months, such as January to December or July to June"
        )
    if first == start + step and last.day == 1 and last == last.normalize():
        raise InputError(
            f"{table.path}: its times run from {first} to {last}, so they seem to mark the end of each interval; "
            f"move them back {minutes:g} minutes to mark the start"
        )
    return DataYear(datetime.date(start.year, start.month, 1), int(minutes), timezone)
