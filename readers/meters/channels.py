"""What a table's channels measure: by their headings or labels, and by one another."""

import functools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.readers.clock_changes import DAY_S
from peerwatt.readers.meters import shapes
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, LOAD, NET, Channel, by_meter_and_role
from peerwatt.readers.words import UNITS, meanings, says, terms, words

# The meanings of words that say what was measured, and not where.
MEASURES = {*UNITS, IMPORT, EXPORT, GENERATION, NET, LOAD, "energy", "part", "controlled", "total", "value", "power"}
MEASURES |= {"tariff_time", "dial", "filler"}


@functools.lru_cache(2**12)
def unit_of(text: str) -> str | None:
    """The unit that a heading or a cell names. A lone W may be part of a name, unless it is set apart."""
    units = [unit for term in terms(text) for unit in UNITS if unit in term.meanings]
    if units == ["w"] and not (is_channel(text) or re.search(r"(?i)[(\[](?:\w+ )?w[)\]]|watt", text)):
        return None
    return units[-1] if units else None


def is_not_energy(text: str) -> bool:
    """Whether a heading or a label names something else, such as gas, a temperature or a rate for each kWh."""
    said = meanings(re.sub(r"(?i)(?<=kwh) ?/ ?kvarh?", "", text))  # either, as each row's channel says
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


def with_roles_settled(channels: list[Channel], notes: list[str], *, from_utility: bool) -> list[Channel]:
    """The channels without those that others include, and with consumption made import."""
    kept = []
    for roles in by_meter_and_role(channels).values():
        _settle(roles, notes, from_utility)
        _add_unwritten_zeros(roles, notes)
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
    # A utility sees only what crosses its meter.
    if (from_utility and roles.keys() == {LOAD, GENERATION, NET}) or _is_net_meter(roles):
        notes.append("took generation as exports, and consumption as imports")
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
        if _covers_own_use(loads, roles[GENERATION], roles[EXPORT]):
            notes.append("took consumption as the whole load and generation as gross, and so left out exports")
            del roles[EXPORT]
        else:
            notes.append("took consumption as imports, since it is often less than the generation not exported")


def _add_unwritten_zeros(roles: dict[str, list[Channel]], notes: list[str]) -> None:
    """Some portals write nothing where a flow is zero. As gaps, those intervals would be filled from other days."""
    flows = roles.get(IMPORT, []) + roles.get(LOAD, []), roles.get(EXPORT, [])
    if not all(flows) or len({channel.minutes for flow in flows for channel in flow}) > 1:
        return
    for own, other in (flows, flows[::-1]):
        if not all(channel.kwh.all() for channel in own):
            continue
        times, other_times = (np.concatenate([channel.starts for channel in flow]) for flow in (own, other))
        days = np.unique(times // DAY_S)
        lacking = np.setdiff1d(other_times, times)
        lacking = lacking[(lacking // DAY_S >= days[0]) & (lacking // DAY_S <= days[-1])]
        if np.isin(days, lacking // DAY_S).sum() > 1 + len(days) / 10:  # an outage does not come day after day
            notes.append("a flow that is never 0, and often missing while the opposite one is not, was taken as 0 then")
            zeros = replace(own[0], register="unwritten", starts=lacking, kwh=np.zeros(len(lacking)))
            roles[zeros.role].append(zeros)


def _is_net_meter(roles: dict[str, list[Channel]]) -> bool:
    """Whether consumption stops while there is generation. A home's whole load does not."""
    if roles.keys() != {LOAD, GENERATION}:
        return False
    load, output = _side_by_side(roles[LOAD], roles[GENERATION])
    return shapes.take_turns(load, output) and shapes.is_varied(load)


def _side_by_side(*flows: list[Channel]) -> NDArray[np.float64]:
    """A row for each flow: the sum of its registers, at the times that all the flows have."""
    sums = [pd.concat([pd.Series(each.kwh, each.starts) for each in flow]).groupby(level=0).sum() for flow in flows]
    return pd.concat(sums, axis=1, join="inner").to_numpy().T


def _covers_own_use(load: list[Channel], output: list[Channel], export: list[Channel]) -> bool:
    """Whether `load` includes the PV used at home, as an inverter's consumption does and a retailer's does not."""
    used, made, sent = np.abs(_side_by_side(load, output, export))
    short = (1.1 * used + shapes.ROUNDING_KWH < made - sent)[sent > 0]
    return bool(made.any() and short.sum() <= 0.1 * len(short))
