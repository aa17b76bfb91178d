"""Which columns of a meter table hold its readings, by their contents and headings. Doubt is refused.

A column is known by its contents as well as its heading. `peerwatt meters` lists what became of each.

column : known by
-----------------
time : dates or times of day, as in every table
meter : a heading such as `meter`, `customer_id`, `EAN` or `Zählpunkt` over a label that repeats; or a long identifier
channel : labels that say import, export or generation: in words, as `in` and `out`, or by OBIS code (`1.8.0`, `2.8.0`);
    or the headings of blocks of rows, one under another
unit : a heading such as `unit`, or cells that are all units
import, export, generation, net : the words of its heading. Registers for single tariffs are added, unless their total
    is there too; energy is preferred to power, both to a dial, and the shorter interval to the longer
left out, with a note : text, identifiers, row numbers, durations and parts of the calendar; money, gas, temperatures
    and reactive energy

One unknown channel is taken as imports, with a note. A table is refused if an unknown channel or column beside the
imports could be exports or another register, or if a tariff's register exceeds what is headed as the whole. So is one
whose imports rise and set with the sun, or whose meters are called `Import` or `Electricity`.

Consumption that stops while there is generation, or an unknown flow that follows the sun, is a net meter's. A flow that
is never 0, and day after day is missing while the opposite one is not, is taken as 0 then. Both get a note.

Headings and labels may be in English, German, Dutch, French, Spanish, Portuguese, Italian, Danish, Norwegian, Swedish,
Finnish, Polish, Czech or Slovene. To teach a new word, add it to the row of its meaning in `readers/words.csv`. The
list is model-written, and fullest for English, German and Dutch.

`meters.columns` names any of these; the rest is still detected. Once a column of readings is named, the others are left
out.

name : gives
------------
`time`; `start`, `end` : the column of times, or a list of the date's and the time's; `start` and `end` also say what
    they mark
`import`, `export`, `generation`, `net` : a column, or a list of columns to add up. With `channel`, they may be its
    labels
`homes` : a list of columns that are a meter each
`meter`, `channel`, `unit` : the columns that label each row
`value` : the readings of a table whose rows say what they measure

In a table with no header, the columns are `column 1`, `column 2` and so on.
"""

import itertools
import re

import numpy as np

from peerwatt.core.errors import Note, listed
from peerwatt.readers.meters import shapes
from peerwatt.readers.meters.channels import MEASURES, is_channel, is_not_energy, is_part, role_of, unit_of
from peerwatt.readers.meters.columns import FEW_LABELS, KEY, NAMES, ROLES, Column, Columns
from peerwatt.readers.meters.homes import by_interval, find_homes, is_summary, split_role
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, LOAD, NET, grouped
from peerwatt.readers.time_axis import is_about_time
from peerwatt.readers.words import UNITS, meanings, plain, says

_CALENDAR = {"year", "month", "day", "hour", "minute", "period", "duration", "time"}
_CIRCUITS = {"submeter", "appliance"}


def find_columns(known: Columns, by_day: list[str]) -> None:
    """Tell the columns apart. `by_day` are the readings of a table with a row for each day."""
    table = known.table
    taken = {*known.axis.columns, *by_day}
    free = [name for name in table.columns if name not in taken]
    chosen = known.readings_named()
    if "homes" not in known.named:
        readings = {column.name for column in chosen}
        known.find_labels([name for name in free if name not in readings], has_readings=bool(by_day or chosen))
    free = [name for name in free if name not in known.labels and not is_about_time(table, name)]
    if by_day:
        known.readings = [Column(name, "", None, None) for name in by_day]
    else:
        known.readings = chosen or _find_readings(known, free)
    if not chosen and len({plain(table.headings[each.name]) for each in known.readings}) < len(known.readings):
        known.refuse("has more than one column of readings with one name")
    used = {column.name for column in known.readings}
    if unused := [table.headings[name] for name in free if name not in used and table.sample(name)]:
        table.notes.append(f"left out the columns {listed(unused)}")


def _find_readings(known: Columns, free: list[str]) -> list[Column]:
    table = known.table
    energy = [name for name in free if not is_not_energy(table.described(name)) and not table.is_words(name)]
    energy = [name for name in energy if not _is_bookkeeping(known, name, len(energy) == 1)]
    if not energy and not any("gas" in meanings(table.described(name)) for name in free):
        known.refuse("has no column of energy")
    suffix = r"[ebqk]\d?" if "nmi" in table else r"[ebqk]\d"  # NEM12's
    if {"e1", "e"} & set(energy) and all(re.fullmatch(suffix, name) for name in energy):
        return [known.column(name, role=role_of(name), register=name) for name in energy if role_of(name)]
    for one, other in itertools.permutations(energy) if len(energy) == 2 and not known.is_plain else ():
        if not role_of(other) and shapes.are_net_flows(known.axis.seconds, known.values(one), known.values(other)):
            table.notes.append(f"took {table.headings[other]} as exports, as it replaces the imports by day")
            return [known.column(one, role=IMPORT), known.column(other, role=EXPORT)]
    if known.labels or _is_one_meter(known, energy):
        return _of_one_meter(known, [name for name in energy if not np.isnan(known.values(name)).all()])
    return find_homes(known, energy)


def _is_bookkeeping(known: Columns, name: str, is_alone: bool) -> bool:
    """Whether a column of numbers is an identifier, the number of its row, or a part of the calendar."""
    heading, cells = known.table.described(name), known.table.sample(name)
    if len(set(cells)) == 1 and len(cells) > 1 and re.search(r"[^\W\d_]{2}|^\d{7}|\d-\d", cells[0]):  # an address, say
        return not role_of(heading) and not unit_of(heading)
    is_code = "id" in meanings(heading) and any(cell[0].isalpha() for cell in cells)
    if is_code or (cells and all(re.search("[$€£]", cell) for cell in cells)):
        return True
    if not cells or not all(re.fullmatch(r"\W*\d+\W*", cell) for cell in cells) or unit_of(heading):
        return False
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return all(re.search(r"\d{10}", cell) for cell in cells)
    if is_alone or role_of(heading) or says(heading, {"value", "power", "dial"}, MEASURES):
        return False
    counts_rows = len(cells) > 24 and (np.diff(known.values(name)) == 1).all()
    if counts_rows or says(heading, _CALENDAR | {"id"}, NAMES | {"filler", "value"}):
        return True
    return not known.is_plain and len(cells) > 24 and int(cells[0]) >= 5 and np.ptp(known.values(name)) == 0


def _is_one_meter(known: Columns, energy: list[str]) -> bool:
    """Whether the headings say what was measured, and not where. A plain table's meter may be called load, or w."""
    headings = [known.table.headings[name] for name in energy if known.table.sample(name)]
    if len(headings) > 1 and all(re.fullmatch(r"[Ll]\d+", heading) for heading in headings):
        return False  # loads or lots are numbered so, as well as phases
    if len(set(re.findall(r"\(\d\)", " ".join(headings)))) == 1:  # the number of a monitor's one input
        headings = [re.sub(r"\(\d\)", "", heading) for heading in headings]
    channels = [heading for heading in headings if is_channel(heading)]
    if not all(map(is_summary, headings)) and len(channels) < len(headings):
        channels = [heading for heading in channels if not is_summary(heading)]
    if any(unit_of(heading) and heading.casefold() != "w" for heading in channels):
        return True
    roles = {role_of(heading) for heading in channels} - {None}
    are_all_channels = 0 < len(channels) == len(headings)
    has_owners = any(split_role(heading)[1] for heading in headings)
    if not known.is_familiar and not has_owners and set(map(role_of, headings)) == {IMPORT, EXPORT}:
        return True
    if len(headings) < 2:
        return EXPORT in roles or (are_all_channels and not known.is_plain)
    if all(says(heading, {"tariff_time"}, {LOAD}) for heading in headings) and _run_at_once(known, energy):
        return False  # low and high may be sizes of home, and a tariff's registers take turns
    flows = [meanings(heading) & {*ROLES, LOAD, "energy"} for heading in headings]
    if all(flows) and all(map(is_part, headings)):  # a register for each tariff
        return True
    sure = {IMPORT, EXPORT, NET, LOAD, "value"}
    if any(meanings(heading) & sure and plain(heading) != "load" for heading in channels):
        return True
    return (are_all_channels and len(roles) > 1) if known.is_plain else (are_all_channels or bool(roles))


def _run_at_once(known: Columns, names: list[str]) -> bool:
    return bool(np.all([by_interval(known, name) > 0 for name in names], axis=0).mean() > 0.5)


def _of_one_meter(known: Columns, energy: list[str]) -> list[Column]:
    text = {name: known.table.described(name) for name in energy}
    energy = [name for name in energy if meanings(text[name]).isdisjoint(_CIRCUITS)] or energy
    homes = [name for name in energy if says(text[name], {"meter"}, set(UNITS))]
    if len(homes) == 1 and GENERATION in map(role_of, text.values()):  # an inverter's, with signed grid and battery
        text[homes[0]] += " load"
        energy = [name for name in energy if role_of(text[name]) or not (known.values(name) < 0).any()]
    with_role = [name for name in energy if role_of(text[name])]
    sure = [name for name in with_role if unit_of(text[name]) or meanings(text[name]) & {"part", "obis"}]
    chosen = [name for name in energy if name in sure or is_channel(text[name])]
    chosen = chosen or with_role or [name for name in energy if unit_of(text[name])] or energy
    for name in [name for name in energy if name not in chosen]:
        fills_holes = not (np.isfinite(known.values(name)) & np.isfinite(known.values(chosen[0]))).any()
        if fills_holes and len(chosen) == 1 and "estimate" in meanings(text[name]):
            chosen, text[name] = [*chosen, name], text[chosen[0]]
        elif fills_holes or _may_be_energy(known, name, chosen):
            known.refuse(f"cannot tell what {text[name]} measures")
    columns = [
        Column(name, "", role_of(text[name]), unit_of(text[name]), name * is_part(text[name])) for name in chosen
    ]
    if len(chosen) > 1 and all(says(text[name], {"phase"}, {"number"}) for name in chosen):
        found = f"added up {listed(text[name] for name in chosen)} as the phases of one meter"
        known.table.notes.append(Note(found, hint=f"if they are homes, list them in {KEY}.homes", key=KEY))
    by_role = grouped(columns, lambda column: column.role or LOAD)
    if IMPORT in by_role and LOAD in by_role:
        by_role[LOAD] = [column for column in by_role[LOAD] if column.role]
    return [column for same in by_role.values() for column in _without_repeats(known, same)]


def _may_be_energy(known: Columns, name: str, chosen: list[str]) -> bool:
    """Whether a column of unknown meaning could be another flow, such as exports, beside the `known` ones."""
    text, values = known.table.described(name), known.values(name)
    if not np.nansum(np.abs(values)) or (known.is_dial(name) and not any(map(known.is_dial, chosen))):
        return False
    if role_of(text) == EXPORT:
        return True
    unit = unit_of(text) or ""
    is_beside_whole = known.is_familiar and not is_part(known.table.headings[chosen[0]])
    if is_beside_whole and shapes.is_varied(values) and not known.looks_like_pv(known.axis.seconds, values):
        main = known.values(chosen[0])
        is_another_flow = (values[main == 0] != 0).any() or (unit.endswith("h") and (values > main).any())
        if not is_another_flow:
            return False
    if meanings(text) & set(UNITS):
        return True
    distinct = np.unique(values[~np.isnan(values)][:5000])
    is_code = len(distinct) == 1 or (len(distinct) <= FEW_LABELS and not (distinct % 1).any())
    return not is_code and not all(unit_of(known.table.described(each)) for each in chosen)


def _without_repeats(known: Columns, same: list[Column]) -> list[Column]:
    """Of columns with one role, those that add up to it: not its dial as well, its power, or its parts."""
    said = {column.name: meanings(known.table.described(column.name)) for column in same}
    if len(same) > 1:
        others = [each for each in same if not known.is_dial(each.name)]
        same = others if any(np.nanstd(known.values(each.name)) > 1e-9 for each in others) else same
        in_kwh = [each for each in same if (each.unit or "").endswith("h")]
        same = in_kwh or [each for each in same if not each.unit and "power" not in said[each.name]] or same
    wholes = [column for column in same if not column.register]
    if len(wholes) > 1:
        wholes = [column for column in wholes if np.nansum(np.abs(known.values(column.name)))] or wholes[:1]
    for one in wholes if len(wholes) > 1 else ():
        is_total = one.role == IMPORT and "total" in said[one.name]  # total consumption may include a home's own PV
        rest = (known.values(each.name) for each in wholes if each is not one)
        if all(shapes.stands_for(known.values(one.name), each, is_total) for each in rest):
            wholes = [one]
            break
    if len(wholes) > 1 and np.isfinite([known.values(each.name) for each in wholes]).sum(axis=0).max() > 1:
        known.refuse(
            f"cannot tell which of {listed(known.table.headings[each.name] for each in wholes)} holds the readings"
        )
    if any("controlled" in said[each.name] for each in same) and not any("total" in said[each.name] for each in wholes):
        return same
    for whole, part in itertools.product(wholes, [column for column in same if column.register]):
        is_over = known.values(part.name) > 1.1 * known.values(whole.name) + shapes.ROUNDING_KWH
        if whole.unit == part.unit and is_over.mean() > 0.05:
            known.refuse(f"{known.table.headings[whole.name]} does not include {known.table.headings[part.name]}")
    return wholes or same
