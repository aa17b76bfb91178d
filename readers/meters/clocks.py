"""Moving readings from a file's clock to standard time."""

import dataclasses
import zoneinfo

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, Note
from peerwatt.environment.calendar import standard_zone
from peerwatt.readers.clock_changes import HOUR_S, changes, in_hours, skips_shown
from peerwatt.readers.meters.records import AUSGRID, IMPORT, NEM12, Channel, Options, Source, Tally, moment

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
        clock = clock or (of_others.pop() if len(of_others) == 1 else source.clock)
        copy = dataclasses.replace(source, notes=[])
        first = pd.Timestamp(source.channels[0].starts[0], unit="s").to_pydatetime()
        if not clock and zoneinfo.ZoneInfo(timezone).utcoffset(first) != standard_zone(timezone, first.year).utcoffset(
            None
        ):
            doubt = "shows no change of the clocks, and was taken to be in standard time"
            copy.notes.append(
                Note(doubt, hint="if it is in summer time, set meters.clock to local", key="meters.clock")
            )
        moved.append(_moved(copy, clock or "standard", timezone, tally))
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
        if len(changes(zone, np.array([first]))[0]):
            whose = zone if source.zone else f"calendar.timezone, {zone}"
            source.notes.append(f"its times were taken on the clock of {whose}, and moved to standard time")
    elif clock == "utc":
        shift_s = offset_s if own_s is None else own_s
        if shift_s == offset_s:
            source.notes.append(f"its times were moved to the standard time of {timezone}, UTC{shift_s / HOUR_S:+g}")
    elif source.layout == NEM12 and timezone in _BEHIND_MARKET_TIME:
        shift_s = -HOUR_S // 2
        source.notes.append(f"its times were moved from market time to the standard time of {timezone}")
    if shift_s:
        shifted = {id(channel.starts): channel.starts for channel in source.channels}
        shifted = {key: starts + shift_s for key, starts in shifted.items()}
        source.channels = [dataclasses.replace(each, starts=shifted[id(each.starts)]) for each in source.channels]
    return source


def _clock_shown(source: Source, timezone: str, options: Options) -> str | None:
    """The clock that the file states, or that its readings show where the clocks change."""
    if source.clock and (options.clock or source.layout != AUSGRID):
        return source.clock
    votes = 0
    for channel in [channel for channel in source.channels if channel.role == IMPORT][:50]:
        if (np.diff(channel.starts) == 0).any():
            return "local"
        zone, step = source.zone or timezone, channel.minutes * 60
        without_zeros = skips_shown(zone, channel.starts[channel.kwh != 0], step)
        # Some files fill the skipped hour with zeros, which proves nothing of a meter that often reads zero.
        if without_zeros > 0 and (channel.kwh == 0).mean() >= 0.01:
            votes += max(skips_shown(zone, channel.starts, step), 0)
        else:
            votes += without_zeros
    return "local" if votes > 0 else "standard" if votes < 0 else None


def _from_local(source: Source, channel: Channel, zone: str, tally: Tally) -> Channel:
    starts, kwh, step = channel.starts, channel.kwh, channel.minutes * 60
    skipped, doubled = changes(zone, starts)
    again = np.r_[False, np.diff(starts) == 0]
    # An interval labelled by its end, at the very moment of the change, already shows the new time.
    late = (again & ~in_hours(starts, doubled)).any() or (
        in_hours(starts, skipped).any() and not np.isin(skipped - step, starts).any()
    )
    labels = starts + step * late
    if (astray := again & ~in_hours(labels, doubled)).any():
        found = f"{channel.meter} has the hour of {moment(starts[astray.argmax()])} twice"
        cure = "set calendar.timezone to the homes' own"
        raise InputError(
            f"{found}, but the clocks of {zone} did not go back then",
            place=source.file,
            hint=cure,
            key="calendar.timezone",
        )
    wall = pd.DatetimeIndex(labels.astype("M8[s]"))
    exists = ~in_hours(labels, skipped)
    utc = wall[exists].tz_localize(zoneinfo.ZoneInfo(zone), ambiguous=~again[exists], nonexistent="shift_forward").asi8
    lost = int(np.count_nonzero(kwh[~exists]))
    tally.add("left out {} readings in the hour that the clocks skip", channel.meter, lost)
    moved, kwh = utc + _offset_s(zone, int(starts[0])) - step * late, kwh[exists]
    if source.layout == AUSGRID:  # its doubled hour holds the energy of both
        both = in_hours(labels[exists], doubled)
        moved, kwh = np.r_[moved, moved[both] + HOUR_S], np.r_[np.where(both, kwh / 2, kwh), kwh[both] / 2]
    order = np.argsort(moved, kind="stable")
    return dataclasses.replace(channel, starts=moved[order], kwh=kwh[order])
