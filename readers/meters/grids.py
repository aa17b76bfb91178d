"""Readings laid out as days by intervals."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.loads import Days
from peerwatt.readers.meters.cleaning import once_each
from peerwatt.readers.meters.records import DAY_S, Channel, Tally


@dataclass
class Grid:
    """All of a meter's days in one role, NaN where there is no reading."""

    first_day: int  # since 1970
    kwh: Days

    def days(self, first: int, count: int) -> Days:
        """A copy of any run of days."""
        found = np.full((count, self.kwh.shape[1]), np.nan)
        start, end = max(first, self.first_day), min(first + count, self.first_day + len(self.kwh))
        if start < end:
            found[start - first : end - first] = self.kwh[start - self.first_day : end - self.first_day]
        return found


def grid_of(channels: list[Channel], label: str, tally: Tally) -> Grid:
    """The sum of a meter's registers in one role, at the finest interval among them."""
    step = math.gcd(*(channel.minutes * 60 for channel in channels), *(int(each.starts[0]) for each in channels))
    first_day = min(int(channel.starts[0]) for channel in channels) // DAY_S
    days = (max(int(each.starts[-1]) + each.minutes * 60 for each in channels) - 1) // DAY_S - first_day + 1
    registers: dict[str, list[Channel]] = {}
    for channel in channels:
        registers.setdefault(channel.register, []).append(_split(channel, step))
    laid = []
    for parts in registers.values():
        channel = joined(parts, label, tally)
        if len(channel.kwh) == days * DAY_S // step:
            laid.append(channel.kwh)
        else:
            laid.append(np.full(days * DAY_S // step, np.nan))
            laid[-1][(channel.starts - first_day * DAY_S) // step] = channel.kwh
    return Grid(first_day, (laid[0] if len(laid) == 1 else _added(laid, channels[0].meter, tally)).reshape(days, -1))


def joined(parts: list[Channel], label: str, tally: Tally, *, may_double: bool = False) -> Channel:
    """One register from its parts in several files, which may overlap."""
    if len(parts) == 1:
        return parts[0]
    starts, kwh = np.concatenate([part.starts for part in parts]), np.concatenate([part.kwh for part in parts])
    return once_each(label, dataclasses.replace(parts[0], starts=starts, kwh=kwh), tally, may_double=may_double)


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
