"""What a table's channels are, where it takes their readings or their neighbours to tell."""

import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.readers.meters import headings
from peerwatt.readers.meters.headings import LOAD
from peerwatt.readers.meters.records import DAY_S, EXPORT, GENERATION, IMPORT, Channel, Seconds

_LEAST_RISES, _LEAST_RISES_A_DAY, _RISES_PER_FALL = 30, 2, 200
_RISES_PER_RESET = 5  # a day's yield of PV, read hourly in winter, rises about seven times
_ROUNDING_KWH = 0.02


def check_not_totals(path: Path, name: str, seconds: Seconds, values: NDArray[np.float64], notes: list[str]) -> None:
    """Refuse running totals: they often rise, and fall only rarely, or only to start again."""
    opening = np.diff(values[:200][np.argsort(seconds[:200], kind="stable")])
    rises, falls = (opening > 0).sum(), (opening < 0).sum()
    if len(values) <= 48 or min(rises, falls) > max(10, max(rises, falls) / 3):  # most loads are spared the sort
        return
    totals = np.abs(values[np.argsort(seconds, kind="stable")])
    rises, falls = (totals[1:] > totals[:-1]).sum(), (totals[1:] < totals[:-1]).sum()
    cure = "give each interval's energy, which is the next reading less its own"
    if rises >= max(_LEAST_RISES, _RISES_PER_FALL * falls):
        raise InputError(f"{path}: the readings of {name} only rise, like a meter's dial; {cure}")
    peaks = totals[:-1][totals[1:] < totals[:-1] / 2]
    if len(peaks) < 0.9 * falls or rises < max(_LEAST_RISES, _RISES_PER_RESET * falls):
        return
    if rises < _LEAST_RISES_A_DAY * len(np.unique(seconds // DAY_S)):
        return
    found = f"the readings of {name} only rise and start again, like a counter that is reset"
    if len(np.unique(peaks)) > min(7, len(peaks) / 4):  # a made-up week has at most seven, and measured days differ
        raise InputError(f"{path}: {found}; {cure}")
    notes.append(f"{found}; they repeat exactly, so were taken as each interval's energy")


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
