"""What a table's channels measure: by their headings or labels, and by one another."""

import re

import numpy as np

from peerwatt.readers.meters import shapes
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, LOAD, NET, Channel, by_meter_and_role
from peerwatt.readers.words import UNITS, meanings, says, terms, words

# The meanings of words that say what was measured, and not where.
MEASURES = {*UNITS, IMPORT, EXPORT, GENERATION, NET, LOAD, "energy", "part", "controlled", "total", "value", "power"}
MEASURES |= {"tariff_time", "dial", "filler"}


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


def with_roles_settled(channels: list[Channel], notes: list[str], *, from_utility: bool) -> list[Channel]:
    """The channels without those that others include, and with consumption made import."""
    kept = []
    for roles in by_meter_and_role(channels).values():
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
        if _covers_own_use(loads[0], roles[GENERATION][0], roles[EXPORT][0]):
            notes.append("took consumption as the whole load and generation as gross, and so left out exports")
            del roles[EXPORT]
        else:
            notes.append("took consumption as imports, since it is often less than the generation not exported")


def _is_net_meter(roles: dict[str, list[Channel]]) -> bool:
    """Whether consumption stops while there is generation. A home's whole load does not."""
    if roles.keys() != {LOAD, GENERATION} or len(roles[LOAD]) > 1:
        return False
    load, output = roles[LOAD][0], roles[GENERATION][0]
    return (
        np.array_equal(load.starts, output.starts)
        and shapes.take_turns(load.kwh, output.kwh)
        and shapes.is_varied(load.kwh)
    )


def _covers_own_use(load: Channel, output: Channel, export: Channel) -> bool:
    """Whether `load` includes the PV used at home, as an inverter's consumption does and a retailer's does not."""
    times = np.intersect1d(np.intersect1d(load.starts, output.starts), export.starts)
    used, made, sent = (
        np.abs(each.kwh[np.intersect1d(each.starts, times, return_indices=True)[1]]) for each in (load, output, export)
    )
    short = (1.1 * used + shapes.ROUNDING_KWH < made - sent)[sent > 0]
    return bool(made.any() and short.sum() <= 0.1 * len(short))
