"""Which columns of a meter table label its rows, and which hold readings."""

import re
from dataclasses import dataclass

import numpy as np

from peerwatt.core.errors import InputError, listed
from peerwatt.core.limits import MOST_HOMES, check_count
from peerwatt.readers.meters import headings
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT
from peerwatt.readers.meters.stamps import Stamps
from peerwatt.readers.tables import Table, plain


@dataclass
class Labels:
    meter: str | None
    channels: list[str]
    serials: list[str]  # the devices at one connection point
    unit: str | None

    @property
    def registers(self) -> list[str]:
        return [*self.channels, *self.serials]

    @property
    def all(self) -> list[str]:
        return [name for name in (self.meter, *self.registers, self.unit) if name]


@dataclass
class Column:
    name: str
    meter: str  # empty unless the heading names one
    role: str | None
    unit: str | None
    register: str = ""
    may_be_power: bool = False


def label_columns(table: Table, stamps: Stamps, readings: list[str]) -> Labels:
    free = {name: heading for name, heading in table.headings.items() if name not in {*stamps.columns, *readings}}
    times = stamps.seconds[:200_000]
    repeats = len(np.unique(times)) < 0.75 * len(times)
    several = len(free) > 1 or bool(readings)

    def is_label(name: str) -> bool:
        """Not a meter that happens to be called home or type."""
        cells = table.sample(name)
        if not several or any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells):
            return False
        is_words = any(cell[0].isalpha() for cell in cells)
        return (
            bool(cells)
            and (repeats or is_words or len(set(cells)) == 1)
            and not re.fullmatch(r"[0.,]+", "".join(cells))
        )

    meters = sorted((name for name in free if headings.names_meter(free[name]) and is_label(name)), key=_rank)
    channels = [name for name in free if headings.names_channel(free[name]) and is_label(name)]
    of_quality = [name for name in ("reading_type", "read_type") if name in channels]  # may be actual or estimated
    channels = [name for name in channels if name not in of_quality or any(map(headings.role_of, table.sample(name)))]
    serials = [name for name in free if headings.names_serial(free[name])]
    serials += [name for name in meters[1:] if meters[0] == "nmi" and name.startswith("meter")]
    unit = next((name for name in free if headings.names_unit(free[name]) and table.is_words(name)), None)
    if not meters and not channels and (repeats or len(stamps.seconds) > 600_000):
        # Times come round again, so some column must tell the meters apart.
        others = [name for name in list(free)[:2] if name != unit and not headings.is_channel(free[name])]
        meters = [name for name in others if len(free) < 6 and is_label(name) and len(table.distinct(name)[1]) > 1]
    meters = meters or serials
    return Labels(meters[0] if meters else None, channels, [name for name in serials if name not in meters[:1]], unit)


def _rank(column: str) -> tuple[bool, bool]:
    """A connection point before anything else, and what several meters may share last."""
    return column not in ("nmi", "mpan", "mprn", "icp", "lclid"), column.startswith(
        ("name", "site", "building", "account")
    )


def value_columns(table: Table, labels: Labels, about_time: list[str], is_plain: bool) -> list[Column]:
    """The columns of readings. What is left out is noted in `table`."""
    free = {name: heading for name, heading in table.headings.items() if name not in {*about_time, *labels.all}}
    check_count(table.path, len(free), MOST_HOMES, "columns")
    for name in [name for name in free if table.is_words(name)]:
        heading = free.pop(name)
        table.notes += [] if labels.all else [f"left out {heading}, a column of text"]

    def described(name: str) -> str:
        return f"{free[name]} ({table.units[name]})" if table.units.get(name) else free[name]

    energy = [name for name in free if not headings.is_not_energy(described(name))]
    channels = [name for name in energy if headings.is_channel(free[name])]
    if "e1" in energy and all(re.fullmatch(r"[ebqk]\d", name) for name in energy):  # NEM12's suffixes
        columns = [
            Column(name, "", role, headings.unit_of(described(name).partition(" ")[2]), name)
            for name in energy
            if (role := headings.role_of(name))
        ]
    elif labels.all or _is_one_meter(table, energy, channels, is_plain):
        with_unit = [name for name in energy if headings.unit_of(described(name))]
        named = [name for name in with_unit if headings.role_of(free[name])]
        chosen = dict.fromkeys([*channels, *named]) or with_unit or energy
        columns = _of_one_meter(table, {name: described(name) for name in chosen})
    else:
        columns = _of_many_meters(table, {name: described(name) for name in free})
    if not columns:
        raise InputError(f"{table.path}: has no meter; add a column of kWh for each one beside timestamp")
    used = {column.name for column in columns}
    if unused := [free[name] for name in free if name not in used and table.sample(name)]:
        table.notes.append(f"left out the columns {listed(unused, 6)}")
    return columns


def _is_one_meter(table: Table, energy: list[str], channels: list[str], is_plain: bool) -> bool:
    """Whether the headings say what was measured, and not where. A plain table's meter may be called load, or w."""
    measures = [name for name in channels if name != "w" and not name.startswith("total")]
    if any(headings.unit_of(table.headings[name]) for name in measures):
        return True
    roles = {headings.role_of(table.headings[name]) for name in channels} - {None}
    others = [name for name in energy if name not in channels and table.sample(name)]
    return bool(channels) and not others and (not is_plain or len(roles) > 1)


def _of_one_meter(table: Table, described: dict[str, str]) -> list[Column]:
    columns = [
        Column(
            name,
            "",
            headings.role_of(text),
            headings.unit_of(text),
            name if headings.is_part(text) else "",
            headings.may_be_power(text),
        )
        for name, text in described.items()
    ]
    kept = []
    for role in dict.fromkeys(column.role or headings.LOAD for column in columns):
        same = [column for column in columns if (column.role or headings.LOAD) == role]
        same = [column for column in same if (column.unit or "").endswith("h")] or same  # not its power as well
        wholes = [column for column in same if not column.register]
        if any("controlled" in column.name for column in same) and not any("total" in each.name for each in wholes):
            kept += same
            continue
        wholes = [column for column in wholes if "net" not in column.name] or wholes
        if len(wholes) > 1:
            found = listed(table.headings[column.name] for column in wholes)
            raise InputError(
                f"{table.path}: cannot tell which of {found} holds the readings; "
                "name them import_kwh, export_kwh or generation_kwh"
            )
        kept += wholes or same
    return kept


def _of_many_meters(table: Table, described: dict[str, str]) -> list[Column]:
    kept = {name: text for name, text in described.items() if not headings.is_not_energy(text)}
    kept = {name: text for name, text in kept.items() if not headings.is_summary(text)} or kept
    # One name that ends in W may be a west wing; on every column it is the unit.
    in_watts = bool(kept) and all(re.search(r"(?i)\w[\s_.-]w$", text) for text in kept.values())
    table.notes += ["every heading ends in W, which was taken as watts"] if in_watts else []
    owners = _owners(table, list(kept))
    columns = []
    for name, text in kept.items():
        unit = "w" if in_watts else None if text.casefold() == "w" and len(described) > 1 else headings.unit_of(text)
        columns.append(Column(name, *owners[name], unit, may_be_power=name in ("power", "demand")))
    return columns


def _owners(table: Table, names: list[str]) -> dict[str, tuple[str, str | None]]:
    """Each column's meter and role. A word such as pv is part of a meter's name, unless the column has a partner."""
    splits = {name: headings.split_role(table.headings[name]) for name in names}
    parts = {name: split or (headings.without_unit(table.headings[name]), None) for name, split in splits.items()}
    families: dict[str, list[str]] = {}
    for name, (meter, _) in parts.items():
        families.setdefault(plain(meter), []).append(name)
    owners: dict[str, tuple[str, str | None]] = {}
    for family in families.values():
        roles = {parts[name][1] for name in family}
        if len(roles - {None}) > 1 or (len(roles) > 1 and roles & {EXPORT, GENERATION}):
            owners |= {name: (parts[family[0]][0], parts[name][1]) for name in family}
    has_pairs, has_loads = bool(owners), any(role != GENERATION for _, role in parts.values())
    doubtful = []
    for name in [name for name in names if name not in owners]:
        heading, role = table.headings[name], parts[name][1]
        if role == EXPORT or (has_pairs and role in (IMPORT, GENERATION)):
            owners[name] = parts[name]
        else:
            owners[name] = re.sub(r"(?i)\s*[(\[]k?wh?[)\]]$", "", heading), None
            doubtful += [heading] if role == GENERATION and has_loads else []
    if doubtful:
        table.notes.append(f"took {listed(doubtful)} as meters of their own; name a home's PV after it, as in north_pv")
    return owners
