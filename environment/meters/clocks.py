"""Moving readings from a file's clock to standard time."""

import dataclasses
import functools
import zoneinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.environment.calendar import standard_zone
from peerwatt.environment.errors import InputError
from peerwatt.environment.meters import nem12
from peerwatt.environment.meters.layouts import AUSGRID
from peerwatt.environment.meters.records import HOUR_S, IMPORT, Channel, Options, Seconds, Source, Tally, moment

_BEHIND_MARKET_TIME = ("Australia/Adelaide", "Australia/South", "Australia/Broken_Hill")  # by half an hour


def on_standard_time(sources: list[Source], timezone: str, options: Options, tally: Tally) -> list[Source]:
    """Copies of the sources, with notes of their own. A file that spans no change of the clocks follows its like."""
    shown = [_clock_shown(source, timezone, options) for source in sources]
    by_layout: dict[str, set[str | None]] = {}
    for source, clock in zip(sources, shown, strict=True):
        by_layout.setdefault(source.layout, set()).add(clock)
    moved = []
    for source, clock in zip(sources, shown, strict=True):
        of_others = by_layout[source.layout] - {None}
        clock = clock or (of_others.pop() if len(of_others) == 1 else source.clock) or "standard"
        moved.append(_moved(dataclasses.replace(source, notes=[]), clock, timezone, tally))
    return moved


def _offset_s(timezone: str, seconds: int) -> int:
    return int(standard_zone(timezone, int(moment(seconds)[:4])).utcoffset(None).total_seconds())


def _moved(source: Source, clock: str, timezone: str, tally: Tally) -> Source:
    first = int(source.channels[0].starts[0]) if source.channels else 0
    offset_s = _offset_s(timezone, first)
    own_s = _offset_s(source.zone, first) if source.zone else source.home_offset_s
    if own_s is not None and own_s != offset_s:
        source.notes.append(
            f"its homes are at UTC{own_s / HOUR_S:+g}, and were kept on their own time, but calendar.timezone is "
            f"{timezone}; set that to theirs"
        )
    shift_s = 0
    if clock == "local":
        zone = source.zone or timezone
        source.channels = [_from_local(source, channel, zone, tally) for channel in source.channels]
        if len(_changes(zone, *_years(np.array([first])))[0]):
            whose = zone if source.zone else f"calendar.timezone, {zone}"
            source.notes.append(f"its times were taken on the clock of {whose}, and moved to standard time")
    elif clock == "utc":
        shift_s = offset_s if own_s is None else own_s
        if shift_s == offset_s:
            source.notes.append(f"its times were moved to the standard time of {timezone}, UTC{shift_s / HOUR_S:+g}")
    elif source.layout == nem12.LAYOUT and timezone in _BEHIND_MARKET_TIME:
        shift_s = -HOUR_S // 2
        source.notes.append(f"its times were moved from market time to the standard time of {timezone}")
    if shift_s:
        shifted = {id(channel.starts): channel.starts for channel in source.channels}
        shifted = {key: starts + shift_s for key, starts in shifted.items()}
        source.channels = [dataclasses.replace(each, starts=shifted[id(each.starts)]) for each in source.channels]
    return source


def _years(starts: Seconds) -> tuple[int, int]:
    return int(moment(starts[0])[:4]), int(moment(starts[-1])[:4])


@functools.cache
def _changes(zone: str, first_year: int, last_year: int) -> tuple[Seconds, Seconds]:
    """On the local clock: the start of each hour that is skipped, and of each that comes twice."""
    utc = pd.date_range(str(first_year - 1), str(last_year + 2), freq="30min", tz="UTC", unit="s")
    wall = utc.tz_convert(zoneinfo.ZoneInfo(zone)).tz_localize(None).asi8
    jumps = np.diff(wall) - HOUR_S // 2
    return wall[1:][jumps == HOUR_S] - HOUR_S, wall[1:][jumps == -HOUR_S]


def _in_hours(starts: Seconds, hours: Seconds) -> NDArray[np.bool_]:
    found = np.zeros(len(starts), dtype=bool)
    for first, end in zip(np.searchsorted(starts, hours), np.searchsorted(starts, hours + HOUR_S), strict=True):
        found[first:end] = True
    return found


def _clock_shown(source: Source, timezone: str, options: Options) -> str | None:
    """The clock that the file states, or that its readings show where the clocks change."""
    if source.clock and (options.clock or source.layout != AUSGRID.name):
        return source.clock
    votes = 0
    for channel in [channel for channel in source.channels if channel.role == IMPORT][:50]:
        starts, step = channel.starts, channel.minutes * 60
        if (np.diff(starts) == 0).any():
            return "local"
        for hour in _changes(source.zone or timezone, *_years(starts))[0]:
            near = slice(*np.searchsorted(starts, [hour - 2 * step, hour + HOUR_S + step]))
            expected = 3 + HOUR_S // step
            if (used := np.count_nonzero(channel.kwh[near])) == expected:
                votes -= 1
            elif used == 3 and (near.stop - near.start == 3 or (channel.kwh == 0).mean() < 0.01):
                votes += 1
    return "local" if votes > 0 else "standard" if votes < 0 else None


def _from_local(source: Source, channel: Channel, zone: str, tally: Tally) -> Channel:
    starts, kwh, step = channel.starts, channel.kwh, channel.minutes * 60
    skipped, doubled = _changes(zone, *_years(starts))
    again = np.r_[False, np.diff(starts) == 0]
    # An interval labelled by its end, at the very moment of the change, already shows the new time.
    late = (again & ~_in_hours(starts, doubled)).any() or (
        _in_hours(starts, skipped).any() and not np.isin(skipped - step, starts).any()
    )
    labels = starts + step * late
    if (astray := again & ~_in_hours(labels, doubled)).any():
        raise InputError(
            f"{source.file}: {channel.meter} has the hour of {moment(starts[astray.argmax()])} twice, but the clocks "
            f"of {zone} did not go back then; set calendar.timezone to the homes' own"
        )
    wall = pd.DatetimeIndex(labels.astype("M8[s]"))
    exists = ~_in_hours(labels, skipped)
    utc = wall[exists].tz_localize(zoneinfo.ZoneInfo(zone), ambiguous=~again[exists], nonexistent="shift_forward").asi8
    lost = int(np.count_nonzero(kwh[~exists]))
    tally.add("left out {} readings in the hour that the clocks skip", channel.meter, lost)
    moved, kwh = utc + _offset_s(zone, int(starts[0])) - step * late, kwh[exists]
    if source.layout == AUSGRID.name:  # its doubled hour holds the energy of both
        both = _in_hours(labels[exists], doubled)
        moved, kwh = np.r_[moved, moved[both] + HOUR_S], np.r_[np.where(both, kwh / 2, kwh), kwh[both] / 2]
    order = np.argsort(moved, kind="stable")
    return dataclasses.replace(channel, starts=moved[order], kwh=kwh[order])
