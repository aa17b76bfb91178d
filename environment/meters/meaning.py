"""What a table's channels are, where it takes their readings or their neighbours to tell."""

import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.errors import InputError
from peerwatt.environment.meters import headings
from peerwatt.environment.meters.headings import LOAD
from peerwatt.environment.meters.records import EXPORT, GENERATION, IMPORT, Channel, Seconds

_LEAST_RISES, _RISES_PER_RESET = 30, 200
_ROUNDING_KWH = 0.02


def is_dial(seconds: Seconds, values: NDArray[np.float64]) -> bool:
    """Whether readings are a running total: they often rise, and fall only at a rare reset."""
    opening = np.diff(values[:200])
    if len(values) <= 48 or min((opening > 0).sum(), (opening < 0).sum()) > 10:
        return False
    steps = np.diff(np.abs(values[np.argsort(seconds, kind="stable")]))
    return bool((steps > 0).sum() >= max(_LEAST_RISES, _RISES_PER_RESET * (steps < 0).sum()))


def check_unknown_labels(path: Path, unknown: list[tuple[str, Channel]]) -> None:
    """Refuse a meter's channels of unknown meaning if they run at the same time: one may well be exports."""
    by_meter: dict[str, list[tuple[str, Channel]]] = {}
    for label, channel in unknown:
        by_meter.setdefault(channel.meter, []).append((label, channel))
    for meter, found in by_meter.items():
        for (first, one), (second, other) in itertools.combinations(found[:20], 2):
            if first != second and np.isin(one.starts, other.starts).mean() > 0.01:
                raise InputError(
                    f"{path}: cannot tell what the channels {first} and {second} of {meter or 'its meter'} measure; "
                    "call each import, export, generation or controlled load"
                )


def with_roles_settled(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """The channels without those that others include, and with consumption made import."""
    by_meter: dict[str, list[Channel]] = {}
    for channel in channels:
        by_meter.setdefault(channel.meter, []).append(channel)
    left_out: set[int] = set()
    for own in by_meter.values():
        registers = {channel.register for channel in own}
        loads = [each for each in own if each.role == LOAD and not headings.is_part(each.register)]
        exports, outputs = ([each for each in own if each.role == role] for role in (EXPORT, GENERATION))
        if parts := [each for each in own if headings.obis_total(each.register) in registers]:
            notes.append("left out the registers of single tariffs, since it also gives their total")
            left_out |= set(map(id, parts))
        if loads and any(each.role == IMPORT for each in own):
            notes.append("left out consumption, since it also gives what was imported")
            left_out |= set(map(id, loads))
        elif loads and exports and outputs:
            if _covers_own_use(loads[0], outputs[0], exports[0]):
                notes.append("took consumption as the whole load and generation as gross, and so left out exports")
                left_out |= set(map(id, exports))
            else:
                notes.append("took consumption as imports, since it is often less than the generation not exported")
    for channel in channels:
        channel.role = IMPORT if channel.role == LOAD else channel.role
    return [channel for channel in channels if id(channel) not in left_out]


def _covers_own_use(load: Channel, output: Channel, export: Channel) -> bool:
    """Whether `load` includes the PV used at home, as an inverter's consumption does and a retailer's does not."""
    times = np.intersect1d(np.intersect1d(load.starts, output.starts), export.starts)
    used, made, sent = (
        np.abs(each.kwh[np.intersect1d(each.starts, times, return_indices=True)[1]]) for each in (load, output, export)
    )
    short = (1.1 * used + _ROUNDING_KWH < made - sent)[sent > 0]
    return bool(made.any() and short.sum() <= 0.1 * len(short))
