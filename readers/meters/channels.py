"""What a table's channels measure: by their headings or labels, by their readings, and by one another."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.readers.clock_changes import DAY_S, HOUR_S, Seconds, changes
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, LOAD, NET, Channel, Tally
from peerwatt.readers.words import UNITS, meanings, says, terms, words

# The meanings of words that say what was measured, and not where.
MEASURES = {*UNITS, IMPORT, EXPORT, GENERATION, NET, LOAD, "energy", "part", "controlled", "total", "value", "power"}
MEASURES |= {"tariff_time", "dial", "filler"}
_LEAST_RISES, _LEAST_RISES_A_DAY, _RISES_PER_FALL = 30, 2, 200
_RISES_PER_RESET = 5  # a day's yield of PV, read hourly in winter, rises about seven times
_ROUNDING_KWH = 0.02
_NIGHT_HOURS = 6


def unit_of(text: str) -> str | None:
    """The unit that a heading or a cell names. A lone W may be part of a name, unless it is set apart."""
    units = [unit for term in terms(text) for unit in UNITS if unit in term.meanings]
    if units == ["w"] and not (is_channel(text) or re.search(r"(?i)[(\[](?:\w+ )?w[)\]]|watt", text)):
        return None
    return units[-1] if units else None


def is_not_energy(text: str) -> bool:
    """Whether a heading or a label names something else, such as gas, a temperature or a rate for each kWh."""
    said = meanings(text)
    if said & {"reactive", "money", "gas", "irradiance"} or re.search(r"(?i)[(\[ ]m3\b|m³|(/|per[ _])[km]wh", text):
        return True
    return bool(said & {"temperature", "other"}) and not unit_of(text)


def is_channel(heading: str) -> bool:
    """Whether a heading only says what was measured, and so is no meter's name."""
    return says(heading, MEASURES, {"number"} if "part" in meanings(heading) else set())


def is_part(text: str) -> bool:
    """Whether a heading or a label names one of several registers that add up."""
    said = meanings(text)
    return bool(said & {"part", "controlled"}) or ("tariff_time" in said and "total" not in said)


def role_of(text: str) -> str | None:
    """What a heading or a channel's label measures, if it says.

    >>> role_of("Teruglevering laag"), role_of("1-0:1.8.0"), role_of("From grid (kWh)"), role_of("Value")
    ('export', 'import', 'import', None)
    """
    said = meanings(text)
    short = "".join(word for word in words(text) if word not in UNITS)  # these say so only when they stand alone
    if EXPORT in said or {NET, GENERATION} <= said or re.fullmatch(r"b\d?|out|as", short):
        return EXPORT
    if re.fullmatch(r"e\d?|ae", short) or text.casefold() == "in":
        return IMPORT
    found = (role for role in (GENERATION, NET, IMPORT) if role in said)
    return next(found, LOAD if said & {LOAD, "energy", "part", "controlled"} else None)


def is_varied(values: NDArray[np.float64]) -> bool:
    """Whether readings vary as measured ones do, and a made-up profile's do not."""
    return len(np.unique(values[np.abs(values) > 0][:500])) > 5


def looks_like_pv(seconds: Seconds, values: NDArray[np.float64]) -> bool:
    """Whether varied readings are zero for the same hours of every day."""
    hours = seconds % DAY_S // HOUR_S
    return is_varied(values) and len(np.unique(hours[np.abs(values) > 0])) <= len(np.unique(hours)) - _NIGHT_HOURS


def is_running_total(seconds: Seconds, values: NDArray[np.float64], is_likely: bool = False) -> bool:
    """Whether readings often rise, and fall only rarely or only to start again.

    One that `is_likely`, by its heading or its neighbours, needs less proof.
    """
    opening = np.diff(values[:200][np.argsort(seconds[:200], kind="stable")])
    rises, falls = (opening > 0).sum(), (opening < 0).sum()
    if min(rises, falls) > max(10, max(rises, falls) / 3):  # most loads are spared the sort
        return False
    order = np.argsort(seconds, kind="stable")
    totals = np.abs(values[order][~np.isnan(values[order])])
    steps = np.diff(totals)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    dips = -steps[(steps < 0) & (totals[1:] > totals[:-1] / 2)]
    climbs = rises > 3 * falls + 2 and dips.sum() < steps[steps > 0].sum() / 4
    stands_high = climbs and np.median(totals) > 20 * np.median(steps[steps > 0])
    if is_likely and rises and len(totals) > 2 and (stands_high or not falls):
        return True
    if (stands_high and rises >= 10 * falls) or (
        len(totals) > 48 and rises >= max(_LEAST_RISES, _RISES_PER_FALL * falls)
    ):
        return True
    peaks = totals[:-1][totals[1:] < totals[:-1] / 2]
    if len(totals) <= 48 or len(peaks) < 0.9 * falls or rises < max(_LEAST_RISES, _RISES_PER_RESET * falls):
        return False
    # A made-up week of ramps has at most seven peaks, and measured days differ.
    is_measured = is_likely or len(np.unique(peaks)) > min(7, len(peaks) / 4)
    return is_measured and rises >= _LEAST_RISES_A_DAY * len(np.unique(seconds // DAY_S))


def differences(
    seconds: Seconds, totals: NDArray[np.float64], step_s: int, zone: str | None, meter: str, tally: Tally
) -> tuple[Seconds, NDArray[np.float64]]:
    """The end of each interval between the readings of a running total, and its energy.

    `zone` is that of a clock whose changes the times may follow.
    """
    order = np.arange(len(seconds))[:: -1 if seconds[0] > seconds[-1] else 1]
    if (np.diff(seconds[order]) < 0).mean() > 0.01:  # else the file's order tells a doubled hour's halves apart
        order = np.argsort(seconds, kind="stable")
    seconds, totals = seconds[order], np.abs(totals[order])
    strays = (totals[:-2] <= totals[2:]) & ((totals[1:-1] < totals[:-2] / 2) | (totals[1:-1] > 2 * totals[2:]))
    tally.add("left out {} stray readings of a running total", meter, strays.sum())
    kept = np.r_[True, ~strays, True]
    seconds, totals = seconds[kept], totals[kept]

    steps = np.diff(totals)
    plausible = 3 * np.quantile(steps[steps > 0], 0.99, method="lower") if (steps > 0).any() else 0
    is_reset = (totals[1:] < totals[:-1] / 2) | (steps < -plausible)
    spans_s = np.diff(seconds)
    overnight = (spans_s > step_s) & (np.diff(seconds // DAY_S) > 0)
    if is_reset[overnight].sum() > overnight.sum() / 2:  # a day's yield may open above the last day's whole
        is_reset |= overnight
    highest = pd.Series(totals).groupby(np.r_[0, is_reset.cumsum()]).cummax().to_numpy()
    kwh = np.where(is_reset, totals[1:], np.diff(highest)).round(9)
    counts = np.maximum(spans_s // step_s, 1)
    if zone:
        skipped = changes(zone, np.sort(seconds))[0]
        counts[(spans_s == step_s + HOUR_S) & np.isin(seconds[1:] // DAY_S, skipped // DAY_S)] = 1
    counts[is_reset] = 1
    # After a reset the total is the interval's own energy, unless it is too large for that, or nothing at all.
    is_known = np.where(is_reset, (kwh > 0) & (kwh <= plausible), spans_s <= DAY_S) & ((spans_s != 0) | (kwh > 0))
    tally.add("{} resets of a running total", meter, is_reset.sum())
    tally.add("{} small dips of a running total were taken as no energy", meter, ((steps < 0) & ~is_reset).sum())
    counts[~is_known] = 0
    tally.add(
        "{} intervals between readings of a running total shared its rise evenly", meter, counts[counts > 1].sum()
    )
    back = np.repeat(counts.cumsum(), counts) - np.arange(counts.sum()) - 1
    return np.repeat(seconds[1:], counts) - back * step_s, np.repeat(kwh / np.maximum(counts, 1), counts)


def with_roles_settled(channels: list[Channel], notes: list[str], *, from_utility: bool) -> list[Channel]:
    """The channels without those that others include, and with consumption made import."""
    by_meter: dict[str, dict[str, list[Channel]]] = {}
    for channel in channels:
        by_meter.setdefault(channel.meter, {}).setdefault(channel.role, []).append(channel)
    kept = []
    for roles in by_meter.values():
        _settle(roles, notes, from_utility)
        kept += [channel for same in roles.values() for channel in same]
    for channel in kept:
        channel.signed = channel.role == NET
        channel.role = IMPORT if channel.role in (LOAD, NET) else channel.role
    return kept


def _settle(roles: dict[str, list[Channel]], notes: list[str], from_utility: bool) -> None:
    for role, same in roles.items():
        totals = [each for each in same if "total" in meanings(each.register) and not is_part(each.register)]
        if totals and len(totals) < len(same):
            notes.append("left out the registers of single tariffs, since it also gives their total")
            roles[role] = totals
    if from_utility and roles.keys() == {LOAD, GENERATION, NET}:  # a utility sees only what crosses its meter
        roles[EXPORT] = roles.pop(GENERATION)
        for channel in roles[EXPORT]:
            channel.role = EXPORT
    if NET in roles and EXPORT in roles and roles.keys() & {IMPORT, LOAD}:
        notes.append("left out net readings, since it also gives imports and exports")
        del roles[NET]
    elif NET in roles and len(roles) > 1:
        has_exports = any(each.kwh.min() < 0 for each in roles[NET])
        repeats = {IMPORT, LOAD, EXPORT} if has_exports else {NET} if IMPORT in roles else {LOAD}
        notes += [f"left out the {role} readings, which its others repeat" for role in sorted(repeats & roles.keys())]
        for role in repeats:
            roles.pop(role, None)
    loads = [each for each in roles.get(LOAD, []) if not is_part(each.register)]
    if loads and IMPORT in roles:
        notes.append("left out consumption, since it also gives what was imported")
        roles[LOAD] = [each for each in roles[LOAD] if is_part(each.register)]
    elif loads and EXPORT in roles and GENERATION in roles:
        if _covers_own_use(loads[0], roles[GENERATION][0], roles[EXPORT][0]):
            notes.append("took consumption as the whole load and generation as gross, and so left out exports")
            del roles[EXPORT]
        else:
            notes.append("took consumption as imports, since it is often less than the generation not exported")


def _covers_own_use(load: Channel, output: Channel, export: Channel) -> bool:
    """Whether `load` includes the PV used at home, as an inverter's consumption does and a retailer's does not."""
    times = np.intersect1d(np.intersect1d(load.starts, output.starts), export.starts)
    used, made, sent = (
        np.abs(each.kwh[np.intersect1d(each.starts, times, return_indices=True)[1]]) for each in (load, output, export)
    )
    short = (1.1 * used + _ROUNDING_KWH < made - sent)[sent > 0]
    return bool(made.any() and short.sum() <= 0.1 * len(short))
