"""Repeated, negative and absurd readings. A few become gaps, with a note; many mean that the file was misread."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.core.limits import MOST_METER_YEARS
from peerwatt.readers.clock_changes import DAY_S, HOUR_S, Seconds
from peerwatt.readers.meters.records import (
    EXPORT,
    GENERATION,
    IMPORT,
    Channel,
    Options,
    Source,
    Tally,
    moment,
)

_MOST_KW = 10_000
_SPIKE_KW, _SPIKE_TIMES = 100, 50  # absurd if over both: the power, and so many times the meter's 99th percentile
_MOST_BAD = 0.01
_STANDBY_KW = 0.05  # what an inverter may draw at night


def clean(source: Source, options: Options, tally: Tally) -> None:
    """Leave each channel in order of time, with each time once; a clock's doubled hour stays twice."""
    channels, in_order = [], None
    for channel in source.channels:
        if channel.starts is not in_order:
            _check_span(source.file, channel)
            if (np.diff(channel.starts) > 0).all():
                in_order = channel.starts
            else:
                channel = once_each(source.file, channel, tally, may_double=source.clock in (None, "local"))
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


def once_each(file: str, channel: Channel, tally: Tally, *, may_double: bool = False) -> Channel:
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
            f"{moment(channel.starts[differs][0])}",
            place=file,
            hint="give each meter its own name; if a column tells them apart, set meters.columns.meter or .channel",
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
