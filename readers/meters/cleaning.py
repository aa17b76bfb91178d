"""Leaving each channel with one sound reading for each time, and moving those times to standard time.

A few repeated, negative or absurd readings become gaps, with a note; many mean that the file was misread.
"""

import dataclasses
import itertools
import zoneinfo
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, Note
from peerwatt.core.limits import MOST_METER_YEARS
from peerwatt.environment.calendar import standard_zone
from peerwatt.readers.clock_changes import DAY_S, HOUR_S, Seconds, changes, in_hours, skips_shown
from peerwatt.readers.meters.records import (
    AUSGRID,
    EXPORT,
    GENERATION,
    IMPORT,
    LABELS_CURE,
    NEM12,
    Channel,
    Options,
    Source,
    Tally,
    moment,
)
from peerwatt.readers.meters.shapes import jump_of_noon_s

_MOST_KW = 10_000
_SPIKE_KW, _SPIKE_TIMES = 100, 50  # absurd if over both: the power, and so many times the meter's 99th percentile
_MOST_BAD = 0.01
_STANDBY_KW = 0.05  # what an inverter may draw at night
_BEHIND_MARKET_TIME = ("Australia/Adelaide", "Australia/South", "Australia/Broken_Hill")  # by half an hour


def clean(source: Source, options: Options, tally: Tally) -> None:
    """Leave each channel in order of time, with each time once; a clock's doubled hour stays twice."""
    channels, in_order = [], None
    for channel in source.channels:
        if channel.starts is not in_order:
            _check_span(source.file, channel)
            if (np.diff(channel.starts) > 0).all():
                in_order = channel.starts
            else:
                channel = once_each(
                    source.file, channel, tally, may_double=source.clock in (None, "local"), seen=source.seen
                )
        for part in _signs(source.file, channel, options, tally):
            part.role = GENERATION if part.role == EXPORT and options.export == "gross" else part.role
            channels.append(_without_absurd(source.file, part, tally))
    source.channels = [channel for channel in channels if len(channel.kwh)]


def _check_span(file: str, channel: Channel) -> None:
    first, last = channel.starts.min(), channel.starts.max()
    if last - first > MOST_METER_YEARS * 366 * DAY_S or first < 0 or last > 130 * 365 * DAY_S:
        raise InputError(
            f"{file}: {channel.meter} runs from {moment(first)} to {moment(last)}, beyond the limit of "
            f"{MOST_METER_YEARS} years within 1970 to 2099; correct the dates"
        )


def once_each(file: str, channel: Channel, tally: Tally, *, may_double: bool = False, seen: str = "") -> Channel:
    newest_first = (np.diff(channel.starts) < 0).mean() > 0.9 if len(channel.starts) > 1 else False
    rows = np.arange(len(channel.starts))[:: -1 if newest_first else 1]
    channel = channel.only(rows[np.argsort(channel.starts[rows], kind="stable")])
    repeat = np.r_[False, np.diff(channel.starts) == 0]
    if may_double:
        repeat &= ~_doubled_hour(channel.starts, repeat, channel.minutes)
    differs = repeat & np.r_[False, ~np.isclose(channel.kwh[1:], channel.kwh[:-1], rtol=1e-9, atol=0)]
    disputed = np.isin(channel.starts, channel.starts[differs])
    if _too_many(differs):
        raise InputError(
            f"{channel.meter} has different readings for the same time, {differs.sum():,} times from "
            f"{moment(channel.starts[differs][0])}" + f". Its columns are {seen}" * bool(seen),
            place=file,
            hint=LABELS_CURE if seen else "give each meter its own name",
            key="meters.columns",
        )
    tally.add("{} repeated readings counted only once", channel.meter, (repeat & ~disputed).sum())
    tally.add("{} readings differ from another for the same time, and became gaps", channel.meter, disputed.sum())
    return channel.only(~repeat & ~disputed)


def joined(parts: list[Channel], label: str, tally: Tally, *, may_double: bool = False) -> Channel:
    """One register from its parts in several files, which may overlap."""
    if len(parts) == 1:
        return parts[0]
    starts, kwh = np.concatenate([part.starts for part in parts]), np.concatenate([part.kwh for part in parts])
    return once_each(label, dataclasses.replace(parts[0], starts=starts, kwh=kwh), tally, may_double=may_double)


def without_repeats(sources: list[Source], tally: Tally) -> None:
    """Where files give a register's day in several versions, or at several intervals, keep the latest and finest."""
    latest: dict[tuple[str, str, int], str] = {}
    registers: dict[tuple[str, str, str, bool], list[Channel]] = {}
    for source in sources:
        latest |= {key: max(when, latest.get(key, "")) for key, when in source.updated.items()}
    for source in sources:
        for channel in source.channels:
            if source.updated and len(sources) > 1:
                days = np.unique(channel.starts // DAY_S).tolist()
                keys = [(channel.meter, channel.register, day) for day in days]
                revised = [key[2] for key in keys if "" < source.updated.get(key, "") < latest.get(key, "")]
                tally.add("{} days given twice took the later version", channel.meter, len(revised))
                _drop(channel, np.isin(channel.starts // DAY_S, revised))
            key = channel.meter, channel.role, channel.register, source.clock == "utc"
            registers.setdefault(key, []).append(channel)
    for same in [same for same in registers.values() if len({channel.minutes for channel in same}) > 1]:
        for coarse, fine in itertools.permutations(same, 2):
            if coarse.minutes > fine.minutes:
                repeated = np.isin(coarse.starts, fine.starts)
                tally.add("left out {} readings that it also gives at a shorter interval", coarse.meter, repeated.sum())
                _drop(coarse, repeated)
    for source in sources:
        source.channels = [channel for channel in source.channels if len(channel.kwh)]


def _drop(channel: Channel, rows: NDArray[np.bool_]) -> None:
    channel.starts, channel.kwh = channel.starts[~rows], channel.kwh[~rows]


def _doubled_hour(starts: Seconds, repeat: NDArray[np.bool_], minutes: int) -> NDArray[np.bool_]:
    """Repeats that are one hour of a Sunday's small hours in spring or autumn, and that day's only ones."""
    found, rows = np.zeros_like(repeat), np.flatnonzero(repeat)
    days, firsts, counts = np.unique(starts[rows] // DAY_S, return_index=True, return_counts=True)
    month = days.astype("M8[D]").astype("M8[M]").astype(int) % 12 + 1
    likely = (counts == 60 // minutes) & (days % 7 == 3) & np.isin(month, (3, 4, 9, 10, 11))
    for first in firsts[likely]:
        hour = rows[first : first + 60 // minutes]
        found[hour] = np.ptp(starts[hour]) == HOUR_S - minutes * 60 and starts[hour[0]] % DAY_S <= 3 * HOUR_S
    return found


def _too_many(bad: NDArray[np.bool_]) -> bool:
    return bool(bad.sum() > max(_MOST_BAD * len(bad), 2))


def _signs(file: str, channel: Channel, options: Options, tally: Tally) -> Iterator[Channel]:
    kwh, meter = channel.kwh, channel.meter
    if not len(kwh) or kwh.min() >= 0:
        yield channel
    elif channel.role == IMPORT and (channel.signed or options.export == "net"):
        yield dataclasses.replace(channel, kwh=np.maximum(kwh, 0))
        yield dataclasses.replace(channel, role=EXPORT, register="negative", kwh=np.maximum(-kwh, 0))
    elif channel.role != IMPORT and kwh.max() <= 0:
        tally.add("{} exports were written as negative, and their sign was dropped", meter, (kwh < 0).sum())
        yield dataclasses.replace(channel, kwh=np.abs(kwh))
    elif channel.role == GENERATION and kwh.min() > -_STANDBY_KW * channel.minutes / 60:
        tally.add("{} slightly negative readings of generation were taken as zero", meter, (kwh < 0).sum())
        yield dataclasses.replace(channel, kwh=np.maximum(kwh, 0))
    elif (_too_many(kwh < 0) and len(np.unique(kwh[kwh < 0])) > 1) or ((kwh < 0).mean() > 0.1 and _too_many(kwh < 0)):
        cure = "if they are exports, set meters.export to net" if channel.role == IMPORT else "correct them"
        first = moment(channel.starts[np.argmax(kwh < 0)])
        raise InputError(
            f"{meter} has {(kwh < 0).sum():,} negative readings, from {first}",
            place=file,
            hint=cure,
            key="meters.export" if channel.role == IMPORT else None,
        )
    else:
        tally.add("{} negative readings became gaps", meter, (kwh < 0).sum())
        yield channel.only(kwh >= 0)


def _without_absurd(file: str, channel: Channel, tally: Tally) -> Channel:
    hours = channel.minutes / 60
    if channel.kwh.max(initial=0) <= _SPIKE_KW * hours:
        return channel
    usual = np.quantile(channel.kwh, 0.99, method="lower")
    absurd = channel.kwh > np.clip(_SPIKE_TIMES * usual, _SPIKE_KW * hours, _MOST_KW * hours)
    if _too_many(absurd):
        raise InputError(
            f"{channel.meter} has {absurd.sum():,} readings over {_MOST_KW:,} kW, from "
            f"{moment(channel.starts[absurd.argmax()])}",
            place=file,
            hint="remove them, or correct the unit with meters.unit",
            key="meters.unit",
        )
    tally.add("{} absurdly large readings became gaps", channel.meter, absurd.sum())
    return channel.only(~absurd) if absurd.any() else channel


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
        if not clock and _has_summer_time(source.channels[0].starts, timezone):
            doubt, key = "shows no change of the clocks", "meters.clock"
            if not (source.is_familiar or _measures_skipped_hour(source, timezone)):  # summer time is more usual there
                cure = f"set {key} to local if its times follow summer time, as most portals' do, or else to standard"
                raise InputError(doubt, place=source.file, hint=cure, key=key)
            cure = f"if it is in summer time, set {key} to local"
            copy.notes.append(Note(f"{doubt}, and was taken to be in standard time", hint=cure, key=key))
        moved.append(_moved(copy, clock or "standard", timezone, tally))
    return moved


def _measures_skipped_hour(source: Source, timezone: str) -> bool:
    """Whether the hour that the clocks skip has readings of its own, and not zeros or what its neighbours give."""
    channel = source.channels[0]
    rows = np.flatnonzero(in_hours(channel.starts, changes(timezone, channel.starts)[0][:1]))
    if not len(rows) or not len(rows) <= rows[0] < len(channel.kwh) - 2 * len(rows):
        return False
    before, own, after = (channel.kwh[rows + hours * len(rows)] for hours in (-1, 0, 1))
    between = np.linspace(before[-1], after[0], len(rows) + 2)[1:-1]
    return not any(np.allclose(own, filler, atol=0.001) for filler in (0, before, after, between))


def _has_summer_time(starts: Seconds, timezone: str) -> bool:
    utc = pd.to_datetime(starts[:: len(starts) // 50 + 1], unit="s", utc=True).as_unit("s")
    return bool((utc.tz_convert(timezone).tz_localize(None).asi8 - utc.asi8 != _offset_s(timezone, starts[0])).any())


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
    votes, zone = 0, source.zone or timezone
    for channel in [channel for channel in source.channels if channel.role == IMPORT][:50]:
        if (np.diff(channel.starts) == 0).any():
            return "local"
        step = channel.minutes * 60
        without_zeros = skips_shown(zone, channel.starts[channel.kwh != 0], step)
        # Some files fill the skipped hour with zeros, which proves nothing of a meter that often reads zero at night.
        if without_zeros > 0 and (channel.kwh[channel.starts % DAY_S < 5 * HOUR_S] == 0).mean() >= 0.04:
            votes += max(skips_shown(zone, channel.starts, step), 0)
        else:
            votes += without_zeros
    if votes <= 0 and source.by_day:
        return _clock_of_the_sun(source, zone)
    return "local" if votes > 0 else "standard" if votes < 0 else None


def _clock_of_the_sun(source: Source, zone: str) -> str | None:
    """Whether PV's day jumps with the clocks. Habits are no guide: a timer may stay on standard time."""
    jumps_s = [
        sign * jump_of_noon_s(pv.starts, pv.kwh, hour)
        for pv in [channel for channel in source.channels if channel.role != IMPORT][:50]
        for sign, hours in zip((1, -1), changes(zone, pv.starts), strict=True)
        for hour in hours
    ]
    hours = pd.Series(jumps_s, dtype=float).dropna().median() / HOUR_S
    return "local" if hours > 0.7 else "standard" if hours < 0.3 else None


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
