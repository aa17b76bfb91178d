"""A table with a column for each meter: whose each column is, and whether they are all homes.

Columns become homes only where no heading just says what was measured, as `Consumption` or `Value` does. The times must
be headed in English or German, unless there are eight or more columns, or each has a number or is a letter or two. Even
then, these are refused; the last two rows do not apply under the heading `timestamp`.

among : a column that
---------------------
any : is headed as an appliance, such as `Fridge`; or as power, beside one headed as energy
three : is headed as a phase; or as `A`, `B` and `C` or the like, where all three switch on and off together
fewer than eight : is the sum of the others; is level as a voltage is, or drifts as a temperature does; or alone rises
    and sets with the sun
fewer than eight, unnumbered : stays under another, which makes each of its steps
fewer than eight : is headed as a flow of one period or device, such as `Usage 2022`
fewer than eight, unnumbered : alone is zero every night, or smooth; or stays under another and moves with it

Phases that share no load, and circuits with no total, look just like homes. A note names the columns taken on trust,
unless they are under `timestamp` and are lettered, numbered or alike.

`north_pv` or `north export` belongs to the meter `north`. Totals and averages are left out with a note.
"""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import Note, listed
from peerwatt.readers.meters import shapes
from peerwatt.readers.meters.channels import MEASURES, role_of, unit_of
from peerwatt.readers.meters.columns import KEY, MANY_HOMES, Column, Columns, without_unit
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, LOAD, grouped
from peerwatt.readers.words import UNITS, meanings, plain, says, terms, words

_ALSO_IN_NAMES = {"con", "last", "rec", "return"}
_OF_A_CIRCUIT = {*MEASURES, "number", "meter"}


def find_homes(known: Columns, energy: list[str]) -> list[Column]:
    table = known.table
    energy = [name for name in energy if not is_summary(table.headings[name])] or energy
    text = {name: table.described(name) for name in energy}
    # One name that ends in W may be a west wing; on every column it is the unit.
    in_watts = bool(energy) and all(re.search(r"(?i)\w[\s_.-]w$", each) for each in text.values())
    table.notes += ["every heading ends in W, which was taken as watts"] if in_watts else []
    owners = _owners(known, energy)
    columns = [
        Column(name, *owners[name], "w" if in_watts else None if name == "w" else unit_of(text[name]))
        for name in energy
    ]
    _check_homes(known, [column for column in columns if column.role is None and table.sample(column.name)])
    return columns


def _check_homes(known: Columns, homes: list[Column]) -> None:
    """Refuse columns that are not plainly a meter each, and name those that only may be."""
    headings, seconds = [known.table.headings[column.name] for column in homes], known.axis.seconds
    if len(homes) < 2:
        return
    is_few = len(homes) < MANY_HOMES
    is_numbered = all(re.search(r"\d", heading) or len(heading) < 3 for heading in headings)
    flows = (by_interval(known, column.name) for column in homes if is_few)
    varied = list(filter(shapes.is_varied, flows))
    pairs = list(itertools.permutations(varied, 2))
    sunny = [shapes.follows_the_sun(seconds, values) for values in varied]
    kinds = {(known.looks_like_pv(seconds, values), shapes.is_smooth(values)) for values in varied}
    # What shows a column to be no home, even in the manual's plain table.
    doubts = [
        len(homes) <= 3 and all("phase" in meanings(each) for each in headings),
        len(varied) == 3 and _may_name_phases(headings) and shapes.are_phases(varied),
        any(says(each, {"appliance"}, _OF_A_CIRCUIT) for each in headings),
        {"".join(meanings(each) & {"power", "energy"}) for each in headings} == {"power", "energy"},
        len({shapes.drifts(seconds, values) for values in varied}) > 1,
        len(varied) > 2 and shapes.has_total(varied),
        not is_numbered and any(itertools.starmap(shapes.has_circuit, pairs)),
        len(set(sunny)) > 1 and not (known.is_plain and is_numbered),
        any(itertools.starmap(shapes.take_turns, itertools.product(varied, itertools.compress(varied, sunny)))),
    ]
    # What only makes that likely.
    signs = [
        len({"mains" in words(heading) for heading in headings}) > 1,
        any(says(each, {"submeter", "channel"} if is_few else {"submeter"}, _OF_A_CIRCUIT) for each in headings),
        is_few and all(says(each, {"part"}, {"number"}) or says(each, {"tariff_time"}, {LOAD}) for each in headings),
        is_few and any(map(_may_be_comparison, headings)),
        is_few and len({column.unit is None for column in homes}) > 1,
        is_few and not is_numbered and (not known.is_familiar or len(kinds) > 1),
        not is_numbered and any(itertools.starmap(shapes.contains, pairs)),
    ]
    if any(doubts) or (any(signs) and not known.is_plain):
        known.refuse(f"cannot tell whether each of {listed(headings)} is a home")
    if known.is_plain:
        is_sure = is_numbered or len(kinds) < 2
    else:
        is_sure = (is_numbered and not is_few) or all("meter" in meanings(heading) for heading in headings)
    if not is_sure:
        known.table.notes.append(Note(f"took each of {listed(headings)} as a home", hint=f"if not, set {KEY}", key=KEY))


def _may_be_comparison(heading: str) -> bool:
    """Whether a heading names the flow of some period or device, as portals do beside the home's own readings."""
    is_qualified = meanings(heading) & {"year", "month", "period", "submeter"} or re.search(r"\b20\d\d\b", heading)
    return bool(role_of(heading) and is_qualified)


def _may_name_phases(headings: list[str]) -> bool:
    each = [set(words(heading)) for heading in headings]
    shared = set.intersection(*each)
    letters = "".join(word for own in each for word in own - shared)
    return bool(re.fullmatch(r"abc|rst|uvw|(\D{0,2})1\1[2]\1[3]", letters))


def by_interval(known: Columns, name: str) -> NDArray[np.float64]:
    values = known.values(name)
    return np.abs(np.diff(values, prepend=values[0])) if known.is_dial(name) else values


def _may_be_exports(known: Columns, name: str) -> bool:
    if EXPORT not in meanings(known.table.headings[name]):
        return False
    return _ALSO_IN_NAMES.isdisjoint(words(name)) or (known.values(name) == 0).mean() > 0.25


def _owners(known: Columns, names: list[str]) -> dict[str, tuple[str, str | None]]:
    """Each column's meter and role. A word such as pv is part of a name, unless the column has a partner."""
    parts = {name: split_role(known.table.headings[name]) for name in names}
    owners: dict[str, tuple[str, str | None]] = {}
    for family in grouped(names, lambda name: plain(parts[name][0])).values():
        roles = {parts[name][1] for name in family}
        if len(roles - {None}) > 1 or (len(roles) > 1 and roles & {EXPORT, GENERATION}):
            owners |= {name: (parts[family[0]][0], parts[name][1] or LOAD) for name in family}
    has_pairs, has_loads = bool(owners), any(role != GENERATION for _, role in parts.values())
    with_roles = tuple(f"{plain(meter)}_" for meter, role in parts.values() if role and len(meter) > 5)
    doubtful = []
    for name in [name for name in names if name not in owners]:
        heading, role = known.table.headings[name], parts[name][1]
        if role == EXPORT or (has_pairs and role in (IMPORT, GENERATION)):
            owners[name] = parts[name]
        elif len(names) > 1 and not role and (_may_be_exports(known, name) or name.startswith(with_roles)):
            known.refuse(f"cannot tell what {heading} measures")
        else:
            owners[name] = without_unit(heading), None
            doubtful += [heading] if role == GENERATION and has_loads else []
    if doubtful:
        cure = "name a home's PV after it, as in north_pv"
        known.table.notes.append(f"took {listed(doubtful)} as meters of their own; {cure}")
    return owners


def is_summary(heading: str) -> bool:
    """Whether a heading names a figure made from the other columns."""
    return plain(heading) == "unnamed:_0" or says(
        re.sub(r"(?i)homes|meters", "", heading), {"summary"}, {*UNITS, "load", "energy", "filler", "meter"}
    )


def split_role(heading: str) -> tuple[str, str | None]:
    """The meter and any role in a heading such as `north_1 export (kWh)` or `pv_north`."""
    bare = re.sub(r"(?i)[\W_]+k?wh?\W?$", "", heading)
    found = terms(bare)
    for term, beside in ((found[-1], found[-2]), (found[0], found[1])) if len(found) > 1 else ():
        said_twice = len(found) > 2 and beside.meanings == term.meanings  # as in north PV generation
        start, end = (min(term.start, beside.start), max(term.end, beside.end)) if said_twice else term[:2]
        meter, word = (bare[:start] + bare[end:]).strip(" _.-"), bare[start:end]
        if (
            meter
            and meanings(word) & {IMPORT, EXPORT, GENERATION, LOAD}
            and len(word) > 1
            and word.casefold() not in _ALSO_IN_NAMES
        ):
            return meter, role_of(word)
    return bare, None
