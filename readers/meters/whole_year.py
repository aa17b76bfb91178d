"""One year out of whatever days each meter has, with every day keeping its weekday and its season.

A run repeats twelve months from the first of a month, less 29 February. They are `meters.year`, or else the earliest
that are within 2 % of the best covered. Every repair below is a note in the terminal, the summary and `run.json`.

found : done
------------
the same reading twice : counted once
different readings for one time; negative readings; readings over 10 MW, or over both 100 kW and 50 times the meter's
    99th percentile : they become gaps; a channel with over 1 % of them is refused, unless its negative readings are one
    marker such as -1 on up to 10 %
a gap of up to 7 days : the mean of the nearest readings at that time on that weekday
a longer gap, or a meter of another year : the meter's own readings of another year, on the same weekday and within 4
    days of the date
a longer gap that no year covers : whole days copied from the same weekday and the most similar season, spring standing
    in for autumn
under 180 days in all, or under three quarters of the best meter's : the meter is left out, and the file refused if none
    is left; `meters.min_days` sets another number
a meter with no channel of imports : left out
only zeros for 28 days or more, on a meter with no exports : kept, since the house may be empty; empty the cells to make
    them a gap
"""

import dataclasses
import datetime
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.environment.loads import Days, Meters, change_interval
from peerwatt.readers.clock_changes import DAY_S
from peerwatt.readers.gaps import LONGEST_GAP_DAYS, from_like_days, long_gaps, runs
from peerwatt.readers.meters.cleaning import joined
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, Channel, Options, Tally, grouped

_LEAST_DAYS, _SHARE_OF_BEST = 180, 0.75
_LARGE_HOME_KWH = 200_000
_IDLE_DAYS = 28
_YEAR_DAYS = 365.2425
_MIDSEASON_DAY = 4  # of January: between the solstice and the extreme of temperature, in either hemisphere


@dataclass
class Grid:
    """All of a meter's days in one role, NaN where there is no reading."""

    first_day: int  # since 1970
    kwh: Days

    def days(self, first: int, count: int) -> Days:
        """A copy of any run of days."""
        rows = np.arange(count) + first - self.first_day
        return np.where(((rows >= 0) & (rows < len(self.kwh)))[:, None], self.kwh.take(rows, 0, mode="clip"), np.nan)


def grid_of(channels: list[Channel], label: str, tally: Tally) -> Grid:
    """The sum of a meter's registers in one role, at the finest interval among them."""
    step = math.gcd(*(channel.minutes * 60 for channel in channels), *(int(each.starts[0]) for each in channels))
    first_day = min(int(channel.starts[0]) for channel in channels) // DAY_S
    days = (max(int(each.starts[-1]) + each.minutes * 60 for each in channels) - 1) // DAY_S - first_day + 1
    registers = grouped((_split(channel, step) for channel in channels), lambda channel: channel.register)
    laid = []
    for parts in registers.values():
        channel = joined(parts, label, tally)
        if len(channel.kwh) == days * DAY_S // step:
            laid.append(channel.kwh)
        else:
            laid.append(np.full(days * DAY_S // step, np.nan))
            laid[-1][(channel.starts - first_day * DAY_S) // step] = channel.kwh
    return Grid(first_day, (laid[0] if len(laid) == 1 else _added(laid, channels[0].meter, tally)).reshape(days, -1))


def _split(channel: Channel, step: int) -> Channel:
    if (parts := channel.minutes * 60 // step) == 1:
        return channel
    starts = (channel.starts[:, None] + np.arange(parts) * step).ravel()
    return dataclasses.replace(
        channel, minutes=max(step // 60, 1), starts=starts, kwh=np.repeat(channel.kwh / parts, parts)
    )


def _added(registers: list[NDArray[np.float64]], meter: str, tally: Tally) -> NDArray[np.float64]:
    """Registers come and go with the devices, so only a hole in the main one is a gap in the sum."""
    known = ~np.isnan(registers)
    total = np.where(known.any(axis=0), np.nansum(registers, axis=0), np.nan)
    if known.sum(axis=0).max() == 1:  # they take turns, as peak and off-peak do
        return total
    main = known[max(range(len(registers)), key=lambda each: (known[each].sum(), np.nansum(registers[each])))]
    within = slice(main.argmax(), len(main) - main[::-1].argmax())
    total[within][~main[within]] = np.nan
    wording = "{} intervals lacked a second register, such as a controlled load, which was taken as zero"
    tally.add(wording, meter, (~known.all(axis=0) & ~np.isnan(total)).sum())
    return total


def whole_year(
    grids: dict[str, dict[str, Grid]],
    label: str,
    clock: tuple[int, str],
    options: Options,
    stride_days: int,
    notes: list[str],
) -> Meters:
    """`grids` are by meter and role; `clock` is the run's interval and time zone."""
    if no_import := [meter for meter, roles in grids.items() if IMPORT not in roles]:
        if len(no_import) == len(grids):
            raise InputError(f"{label}: has only exports or generation; add what the homes import")
        notes.append(f"left out meters with no channel of imports: {listed(no_import, 5)}")
    loads = {meter: roles[IMPORT] for meter, roles in grids.items() if IMPORT in roles}
    year = DataYear(_first_day(list(loads.values()), label, options), *clock)
    days = year.days.to_numpy().astype("M8[D]").astype(int)
    span = range(days[0], days[-1] + 1)  # with any 29 February, so that seven days apart is the same weekday
    rows = days - days[0] if len(span) > DAYS else slice(None)

    covered = {meter: _days_known(_gathered(grid, span)[0][rows]) for meter, grid in loads.items()}
    least = options.min_days or max(_LEAST_DAYS, int(_SHARE_OF_BEST * max(covered.values())))
    if max(covered.values()) < least:
        raise InputError(
            f"no meter has readings for more than {int(max(covered.values()))} days of the year, "
            f"and {least} are needed",
            place=label,
            hint="give more, or lower meters.min_days (7 at least) to have the other seasons made from these",
            key="meters.min_days",
        )
    meters, tally, short = Meters(year, {}), Tally(), []

    def filled(meter: str, grid: Grid, role: str = "") -> Days | None:
        kwh = _filled(f"{meter} {role}".strip(), grid, span, rows, stride_days, tally)
        return None if kwh is None else change_interval(kwh[rows], year.per_day)

    for meter, grid in loads.items():
        if covered[meter] < least or (load := filled(meter, grid)) is None:
            short.append(f"{meter} {int(covered[meter])}")
            continue
        meters.kwh[meter], roles = load, grids[meter]
        if (
            EXPORT in roles
            and (export := filled(meter, _zero_outside(meter, roles[EXPORT], grid, tally), EXPORT)) is not None
            and export.any()
        ):
            meters.export_kwh[meter] = export
            tally.add(
                "left out {} channels of generation, since their meters also give net exports",
                meter,
                GENERATION in roles,
            )
        elif GENERATION in roles:
            enough = _days_known(_gathered(roles[GENERATION], span)[0]) >= least
            if enough and (output := filled(meter, roles[GENERATION], GENERATION)) is not None:
                meters.generation_kwh[meter] = output
            else:
                tally.add("left out {} channels of generation with too few days", meter, 1)
    if not meters.kwh:
        raise InputError(f"{label}: no meter has a whole day for each day of the week; give more readings")

    if any(grid.first_day < span[0] or grid.first_day + len(grid.kwh) > span.stop for grid in loads.values()):
        notes.append(f"used the year from {year.start} to {year.days[-1]:%Y-%m-%d}; meters.year chooses another")
    if len(span) > DAYS:
        notes.append("left out 29 February")
    if short:
        notes.append(
            f"left out {len(short):,} of {len(loads):,} meters, with under {least} days of readings or too few whole "
            f"days; their days are {listed(short, 20)}"
        )
    notes += tally.notes()
    if coarse := {
        1440 // loads[meter].kwh.shape[1] for meter in meters.kwh if loads[meter].kwh.shape[1] % year.per_day
    }:
        notes.append(f"its {max(coarse)}-minute readings were split evenly")
    if large := [name for name, readings in meters.kwh.items() if readings.sum() > _LARGE_HOME_KWH]:
        notes.append(f"over {_LARGE_HOME_KWH:,} kWh a year at {listed(large, 3)}; check the unit")
    notes += _idle_notes(meters)
    return meters


def _idle_notes(meters: Meters) -> list[str]:
    """Zeros are kept: they may be an empty house or a site that only generates, as well as a dead meter."""
    idle = []
    for meter, kwh in meters.kwh.items():
        if meter not in meters.export_kwh and (is_idle := kwh.sum(axis=1) == 0).any():
            spans = runs(is_idle)
            first, end = spans[np.diff(spans).argmax()]
            if end - first == DAYS:
                idle.append(f"{meter} all year")
            elif end - first >= _IDLE_DAYS:
                idle.append(f"{meter} for {end - first} days from {meters.year.days[first]:%Y-%m-%d}")
    cure = "the zeros were kept, so empty those cells if the meter was dead"
    return [f"only zeros at {listed(idle, 5)}; {cure}"] if idle else []


def _days_known(kwh: Days) -> float:
    return np.count_nonzero(~np.isnan(kwh)) / kwh.shape[1]


def _first_day(grids: list[Grid], label: str, options: Options) -> datetime.date:
    """The first of the twelve months asked for, or else the earliest that are within a week of the best covered."""
    first, end = min(grid.first_day for grid in grids), max(grid.first_day + len(grid.kwh) for grid in grids)
    known = np.zeros(end - first + 1)
    for grid in grids:
        known[grid.first_day - first + 1 :][: len(grid.kwh)] += 1 - np.isnan(grid.kwh).mean(axis=1)
    dates = np.array([first, end - 1], "M8[D]")
    # A day or two before the turn of a month, as a change of clock may leave, does not start the year.
    earliest, latest = np.array([min(first + 2, end - 1), end - 1], "M8[D]").astype("M8[M]")
    months = np.array([options.year], "M8[M]") if options.year else np.arange(earliest, latest + 1)
    starts, ends = (np.clip(each.astype("M8[D]").astype(int) - first, 0, end - first) for each in (months, months + 12))
    cover = known.cumsum()[ends] - known.cumsum()[starts]
    if not cover.any():
        raise InputError(
            f"meters.year is {options.year}, but {label} runs from {dates[0]} to {dates[1]}; choose within that"
        )
    return months[np.argmax(cover >= cover.max() * (1 - LONGEST_GAP_DAYS / DAYS))].astype("M8[D]").item()


def _gathered(grid: Grid, span: range) -> tuple[Days, int]:
    """The year's readings, with long gaps taken from other years, whole weeks away. Also how many were so taken."""
    if (grid.first_day, len(grid.kwh)) == (span[0], len(span)):
        return grid.kwh, 0
    kwh = grid.days(span[0], len(span))
    wanted, before = long_gaps(np.isnan(kwh)), np.isnan(kwh).sum()
    if not wanted.any():
        return kwh, 0
    years = range(
        int((grid.first_day - span[0]) // _YEAR_DAYS), int((grid.first_day + len(grid.kwh) - span[0]) // _YEAR_DAYS) + 1
    )
    others = [
        grid.days(span[0] + 7 * round(each * _YEAR_DAYS / 7), len(span)) for each in sorted(years, key=abs) if each
    ]
    for other in sorted(others, key=lambda other: np.isnan(other[wanted]).sum() // (LONGEST_GAP_DAYS * kwh.shape[1])):
        np.copyto(kwh, other, where=wanted & np.isnan(kwh))
    return kwh, int(before - np.isnan(kwh).sum())


def _filled(
    meter: str, grid: Grid, span: range, rows: NDArray[np.int64] | slice, stride_days: int, tally: Tally
) -> Days | None:
    kwh, borrowed = _gathered(grid, span)
    wording = "took {} days from other years, on the same weekday and within 4 days of the date"
    repairs = {wording: round(borrowed / kwh.shape[1])}
    if (missing := np.isnan(kwh)).any():
        kwh = kwh.copy()
        from_like_days(kwh, stride_days)
        kwh[long_gaps(missing)] = np.nan
        repairs["filled {} missing readings from like days"] = int((missing & ~np.isnan(kwh))[rows].sum())
        wording = "made up {} days in long gaps by copying days of the same weekday and the most similar season"
        repairs[wording] = int(np.isnan(kwh[rows]).any(axis=1).sum())
        if not _from_like_seasons(kwh, span, stride_days):
            return None
    for wording, count in repairs.items():
        tally.add(wording, meter, count)
    return kwh


def _from_like_seasons(kwh: Days, span: range, stride_days: int) -> bool:
    """Copy whole days, which keep their peaks. Spring stands in for autumn. False if some weekday has no whole day."""
    lacking = np.isnan(kwh).any(axis=1)
    angle = 2 * np.pi * (pd.DatetimeIndex(np.array(span, "M8[D]")).day_of_year.to_numpy() - _MIDSEASON_DAY) / _YEAR_DAYS
    from_midseason = np.arccos(np.cos(angle)) * _YEAR_DAYS / (2 * np.pi)  # in days
    whole, uses = np.flatnonzero(~lacking), np.zeros(len(kwh))
    for day in np.flatnonzero(lacking):
        if not len(like := whole[(whole - day) % stride_days == 0]):
            return False
        chosen = like[np.argmin(np.abs(from_midseason[like] - from_midseason[day]) + 7 * uses[like])]
        uses[chosen] += 1
        np.copyto(kwh[day], kwh[chosen], where=np.isnan(kwh[day]))
    return True


def _zero_outside(meter: str, export: Grid, load: Grid, tally: Tally) -> Grid:
    """On days with imports before the first export or after the last, there was no PV: that is no gap."""
    kwh, days = export.days(load.first_day, len(load.kwh)), np.arange(len(load.kwh)) + load.first_day
    outside = (days < export.first_day) | (days >= export.first_day + len(export.kwh))
    outside &= ~np.isnan(load.kwh).all(axis=1)
    kwh[outside] = 0
    tally.add("{} days had imports but no channel of exports, which were taken as zero", meter, outside.sum())
    return Grid(load.first_day, kwh)
