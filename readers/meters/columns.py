"""What each column of a meter table is, by its contents and its heading. Where doubt remains, the table is refused."""

import itertools
import re
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, Note, listed
from peerwatt.readers.clock_changes import Seconds
from peerwatt.readers.meters import shapes
from peerwatt.readers.meters.channels import MEASURES, is_channel, is_not_energy, is_part, role_of, unit_of
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, LABELS_CURE, LOAD, NET, grouped
from peerwatt.readers.time_axis import Named, TimeAxis, is_about_time
from peerwatt.readers.words import UNITS, is_in, meanings, plain, says, terms, words

KEY = "meters.columns"
ROLES = (IMPORT, EXPORT, GENERATION, NET)
_NAMES = {"point", "meter", "site", "id", "serial"}
_CALENDAR = {"year", "month", "day", "hour", "minute", "period", "duration", "time"}
_MANY_HOMES = 8  # no export of one meter has this many columns of numbers, all under headings that we do not know
_FEW_LABELS = 12
_ALSO_IN_NAMES = {"con", "last", "rec", "return"}
# The headings whose label is a meter's name even in a file of one meter. Under any other, such a meter has its file's.
_GIVES_NAME = re.compile(
    r"nmi|mpan|mprn|icp|lclid|dataid|id|name|.*serial.*"
    r"|(?:meter|home|house|household|customer|site|building|account|dwelling|user)(?:id|name|no|number|key)?"
)
# A lone column's heading is its meter's name, unless it is made of these words. Tables of homes rely on both rules.
_NAMELESS = re.compile(
    r"[km]?wh?|watts|(?:im|ex)port(?:s|ed)?|delivered|forward|bezug|net|controlled|cl|gc|general|(?:off)?peak|shoulder"
    r"|consumption|consumed|usage|use|energy|load|verbrauch|con|value|read(?:ing)?|power|demand|quantity|amount|active"
    r"|grid|total|gross|supply|in|to|from|per|half|hour|hh|off|electric(?:ity)?|interval|average|mean|meter|profile"
    r"|into|the|feed(?:in)?|received|reverse|returned|einspeisung|gen(?:eration|erated)?|gg|pv|solar|produc(?:tion|ed)"
)
_CURE = (
    f'set {KEY} = {{ import = "?" }}, with the heading of the imports for the ?; add export, generation or net '
    'likewise, and list any that add up, as in ["?", "?"]. For a column of each home, set { homes = ["?", "?"] }'
)


@dataclass
class Column:
    """A column of readings."""

    name: str
    meter: str  # empty unless the heading names one
    role: str | None
    unit: str | None
    register: str = ""


@dataclass
class Columns:
    """The columns that label a table's rows, and those that hold its readings."""

    axis: TimeAxis
    named: Named
    meter: str | None = None
    channels: list[str] = field(default_factory=list)
    serials: list[str] = field(default_factory=list)  # the devices at one connection point
    unit: str | None = None
    readings: list[Column] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.table = self.axis.table
        self._values: dict[str, NDArray[np.float64]] = {}

    @property
    def labels(self) -> list[str]:
        return [name for name in (self.meter, *self.channels, *self.serials, self.unit) if name]

    @property
    def is_plain(self) -> bool:
        """Whether it is the table that the manual describes, whose unit and times go without saying."""
        return not self.labels and self.axis.columns == ["timestamp"]

    @property
    def is_familiar(self) -> bool:
        """Whether it is in a language whose words we know well, so that a word we do not know is likely a name."""
        return is_in(self.table.headings[self.axis.column], "en", "de")

    @property
    def identifier(self) -> str:
        """The label of its only meter, if that is not the meter's name."""
        if not self.meter or "meter" in self.named or self._gives_name(self.meter):
            return ""
        labels = self.table.distinct(self.meter)[1]
        return labels[0] if len(labels) == 1 else ""

    @property
    def heading(self) -> str:
        """The heading of a lone column of readings, if its meter may go by that."""
        heading = self.table.headings[self.readings[0].name] if len(self.readings) == 1 else ""
        is_unlabelled = all(name == self.meter and self.table.is_words(name) for name in self.labels)
        is_name = is_unlabelled and not self.named and not all(map(_NAMELESS.fullmatch, words(heading)))
        return _without_unit(heading) if is_name else ""

    def _gives_name(self, name: str) -> bool:
        return bool(_GIVES_NAME.fullmatch("".join(words(self.table.headings[name]))))

    def looks_like_pv(self, seconds: Seconds, values: NDArray[np.float64]) -> bool:
        return shapes.looks_like_pv(seconds, values, in_utc=bool(self.axis.zone))

    def values(self, name: str) -> NDArray[np.float64]:
        if name not in self._values:
            self._values[name] = self.table.floats(name)
        return self._values[name]

    def uses(self, roles: dict[str, set[str]]) -> dict[str, str]:
        """What each column was taken for, by the name that `meters.columns` knows it by."""
        uses = dict.fromkeys(self.table.headings, "left out") | dict.fromkeys(self.axis.columns, "time")
        uses |= {self.meter or "": "meter", self.unit or "": "unit"}
        uses |= dict.fromkeys(self.channels, "channel") | dict.fromkeys(self.serials, "device")
        for column in self.readings:
            if column.name in roles:
                uses[column.name] = " and ".join(sorted(roles[column.name])) + f" of {column.meter}" * bool(
                    column.meter
                )
        return {self.table.name_of(name): use for name, use in uses.items() if name}

    def refuse(self, doubt: str, cure: str = _CURE) -> NoReturn:
        raise InputError(f"{doubt}. Its columns are {self.table.seen()}", place=self.table.path, hint=cure, key=KEY)

    def find(self, by_day: list[str]) -> None:
        """Tell the columns apart. `by_day` are the readings of a table with a row for each day."""
        table = self.table
        taken = {*self.axis.columns, *by_day}
        free = [name for name in table.columns if name not in taken]
        chosen = self._readings_named()
        if "homes" not in self.named:
            readings = {column.name for column in chosen}
            self._find_labels([name for name in free if name not in readings], has_readings=bool(by_day or chosen))
        free = [name for name in free if name not in self.labels and not is_about_time(table, name)]
        if by_day:
            self.readings = [Column(name, "", None, None) for name in by_day]
        else:
            self.readings = chosen or self._find_readings(free)
        if not chosen and len({plain(table.headings[each.name]) for each in self.readings}) < len(self.readings):
            self.refuse("has more than one column of readings with one name")
        used = {column.name for column in self.readings}
        if unused := [table.headings[name] for name in free if name not in used and table.sample(name)]:
            table.notes.append(f"left out the columns {listed(unused)}")

    def _given(self, purpose: str) -> list[str]:
        return [self.table.column_named(name, KEY) for name in self.named.get(purpose, ())]

    def _readings_named(self) -> list[Column]:
        """Those of `meters.columns`. Beside a channel, a role may name a label of rows in place of a column."""
        table = self.table
        found = [self._column(name, register=name) for name in self._given("value")]
        found += [self._column(name, meter=table.headings[name]) for name in self._given("homes")]
        for role in ROLES:
            names = [name for name in self.named.get(role, ()) if plain(name) in table or "channel" not in self.named]
            found += [self._column(table.column_named(name, KEY), role=role, register=name) for name in names]
        return found

    def _column(self, name: str, meter: str = "", role: str | None = None, register: str = "") -> Column:
        return Column(name, meter, role, unit_of(self.table.described(name)), register)

    def _find_labels(self, free: list[str], *, has_readings: bool) -> None:
        table, heading, times = self.table, self.table.headings, self.axis.seconds[:200_000]
        repeats = int(np.count_nonzero(np.diff(np.sort(times)))) + 1 < 0.75 * len(times)
        free = [name for name in free[:60] if (has_readings or len(free) > 1) and self._is_label(name, repeats)]
        self.unit = next(iter(self._given("unit") or filter(self._holds_units, free)), None)
        if "channel" in self.named:
            free = [name for name in free if not self._follows_channel(name)]
        meters = [name for name in free if _names_meter(heading[name])]
        meters.sort(key=lambda name: ("point" not in meanings(heading[name]), "site" in meanings(heading[name])))
        serials = [name for name in free if "serial" in meanings(heading[name])]
        if meters and "point" in meanings(heading[meters[0]]):
            serials += [name for name in meters[1:] if plain(heading[name]).startswith("meter")]
        free = [name for name in free if name not in (self.unit, *meters, *serials, *self._given("meter"))]
        channels = (name for name in free if self._holds_channels(name, must_tell_apart=repeats and not meters))
        self.channels = self._given("channel") or list(channels)
        free = [name for name in free if name not in self.channels and not is_channel(heading[name])]
        meters = self._given("meter") or meters or serials
        meters = meters or [name for name in free if all(re.search(r"\d{10}", cell) for cell in table.sample(name))]
        if not meters and not self.channels and (repeats or len(table) > 600_000) and len(table.columns) < _MANY_HOMES:
            meters = self._unknown_meters(free[:2])
        if len(meters) > 1 and not self._gives_name(meters[0]):  # of columns that tell as many meters apart
            counts = {name: len(table.distinct(name)[1]) for name in meters}
            meters = [name for name in meters if self._gives_name(name) and counts[name] == counts[meters[0]]] + meters
        self.meter = next(iter(meters), None)
        for name in filter(self._names_flows, [] if "meter" in self.named else meters):
            self._refuse_as_meters(name)
        self.serials = [name for name in serials if name != self.meter]

    def _is_label(self, name: str, times_repeat: bool) -> bool:
        """Not a meter that happens to be called home or type, nor a key for each row."""
        cells = self.table.sample(name)
        has_fraction = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells)
        if has_fraction or all(re.fullmatch(r"0([.,]0*)?", cell) for cell in cells) or is_about_time(self.table, name):
            return False
        is_words = any(cell[0].isalpha() for cell in cells) and len(set(cells)) <= len(cells) / 2
        return times_repeat or is_words or len(set(cells)) == 1

    def _holds_units(self, name: str) -> bool:
        if says(self.table.headings[name], {"unit"}, {"channel"}):
            return any(unit_of(label) or is_not_energy(label) for label in self.table.distinct(name)[1][:_FEW_LABELS])
        # A lone W is also the status of a true value, in German.
        return all(says(cell, set(UNITS)) and cell != "W" for cell in self.table.sample(name))

    def _holds_channels(self, name: str, *, must_tell_apart: bool) -> bool:
        heading, labels = self.table.headings[name], list(filter(None, self.table.distinct(name)[1]))[:_FEW_LABELS]
        said = meanings(heading)
        if says(heading, {"channel"}, {"load", "energy", "value", "point", "id", "filler"}) and "meter" not in said:
            # A type of reading may only be actual or estimated.
            of_quality = "value" in said or any("estimate" in meanings(label) for label in labels)
            return not of_quality or any(role_of(label) for label in labels if len(label) > 1)
        flows = [label for label in labels if meanings(label) & {*ROLES, LOAD, "gas", "reactive"}]
        if all(says(label, MEASURES | {"gas", "reactive"}, {"number"}) for label in labels):
            return bool(flows) or (must_tell_apart and all(map(is_part, labels)))
        roles = set(map(role_of, labels))
        if must_tell_apart and len(roles - {None}) == len(labels) and {IMPORT, EXPORT} <= roles:
            return True
        return any(is_channel(label) and (must_tell_apart or EXPORT in meanings(label)) for label in flows)

    def _unknown_meters(self, columns: list[str]) -> list[str]:
        """Times come round again, so some column tells the rows apart: by meter, or else by what was measured."""
        for name in columns:
            labels = self.table.distinct(name)[1]
            are_names = len(labels) > 4 or all(re.search(r"\d", label) for label in labels) or self.is_familiar
            if len(labels) > 1 and are_names:
                return [name]
            if len(labels) > 1:
                self._refuse_as_meters(name)
        return []

    def _refuse_as_meters(self, name: str) -> NoReturn:
        labels = listed(self.table.distinct(name)[1])
        self.refuse(f"cannot tell whether {labels} in {self.table.headings[name]} are meters", LABELS_CURE)

    def _names_flows(self, name: str) -> bool:
        """Whether some labels only say what was measured, as a monitor's do among those of its circuits."""
        labels = self.table.distinct(name)[1]
        roles = {role_of(label) for label in labels[:100] if is_channel(label)}
        names_fuel = any(says(label, {"energy"}) for label in labels[:100])
        return len(labels) > 1 and (names_fuel or bool(roles & {IMPORT, EXPORT}) or {LOAD, GENERATION} <= roles)

    def _follows_channel(self, name: str) -> bool:
        """Whether a column has a label for each of a channel's, as a register's own number does."""
        codes, labels = self.table.distinct(name)
        channels = (self.table.distinct(channel)[0] for channel in self._given("channel"))
        return len(labels) > 1 and any(
            np.array_equal(pd.factorize(codes)[0], pd.factorize(each)[0]) for each in channels
        )

    def _find_readings(self, free: list[str]) -> list[Column]:
        table = self.table
        energy = [name for name in free if not is_not_energy(table.described(name)) and not table.is_words(name)]
        energy = [name for name in energy if not self._is_bookkeeping(name, len(energy) == 1)]
        if not energy and not any("gas" in meanings(table.described(name)) for name in free):
            self.refuse("has no column of energy")
        if "e1" in energy and all(re.fullmatch(r"[ebqk]\d", name) for name in energy):  # NEM12's suffixes
            return [self._column(name, role=role_of(name), register=name) for name in energy if role_of(name)]
        if self.labels or self._is_one_meter(energy):
            return self._of_one_meter([name for name in energy if not np.isnan(self.values(name)).all()])
        return self._of_many_meters(energy)

    def _is_bookkeeping(self, name: str, is_alone: bool) -> bool:
        """Whether a column of numbers is an identifier, the number of its row, or a part of the calendar."""
        heading, cells = self.table.described(name), self.table.sample(name)
        if len(set(cells)) == 1 and len(cells) > 1 and re.search(r"[^\W\d_]{2}", cells[0]):  # such as an address
            return True
        if not cells or not all(re.fullmatch(r"\W*\d+\W*", cell) for cell in cells) or unit_of(heading):
            return False
        if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
            return all(re.search(r"\d{10}", cell) for cell in cells)
        if is_alone or role_of(heading) or says(heading, {"value", "power", "dial"}, MEASURES):
            return False
        counts_rows = len(cells) > 24 and (np.diff(self.values(name)) == 1).all()
        if counts_rows or says(heading, _CALENDAR | {"id"}, _NAMES | {"filler", "value"}):
            return True
        return not self.is_plain and len(cells) > 24 and int(cells[0]) >= 5 and np.ptp(self.values(name)) == 0

    def _is_one_meter(self, energy: list[str]) -> bool:
        """Whether the headings say what was measured, and not where. A plain table's meter may be called load, or w."""
        headings = [self.table.headings[name] for name in energy if self.table.sample(name)]
        channels = [heading for heading in headings if is_channel(heading)]
        if not all(map(_is_summary, headings)) and len(channels) < len(headings):
            channels = [heading for heading in channels if not _is_summary(heading)]
        if any(unit_of(heading) and heading.casefold() != "w" for heading in channels):
            return True
        roles = {role_of(heading) for heading in channels} - {None}
        are_all_channels = 0 < len(channels) == len(headings)
        if len(headings) < 2:
            return EXPORT in roles or (are_all_channels and not self.is_plain)
        flows = [meanings(heading) & {*ROLES, LOAD, "energy"} for heading in headings]
        if all(flows) and all(map(is_part, headings)):  # a register for each tariff
            return True
        sure = {IMPORT, EXPORT, NET, LOAD, "value"}
        if any(meanings(heading) & sure and plain(heading) != "load" for heading in channels):
            return True
        return (are_all_channels and len(roles) > 1) if self.is_plain else (are_all_channels or bool(roles))

    def _of_one_meter(self, energy: list[str]) -> list[Column]:
        text = {name: self.table.described(name) for name in energy}
        energy = [name for name in energy if "submeter" not in meanings(text[name])] or energy
        with_role = [name for name in energy if role_of(text[name])]
        sure = [name for name in with_role if unit_of(text[name]) or meanings(text[name]) & {"part", "obis"}]
        known = [name for name in energy if name in sure or is_channel(text[name])]
        known = known or with_role or [name for name in energy if unit_of(text[name])] or energy
        for name in energy:
            if name not in known and self._may_be_energy(name, known):
                self.refuse(f"cannot tell what {text[name]} measures")
        columns = [
            self._column(name, role=role_of(text[name]), register=name if is_part(text[name]) else "") for name in known
        ]
        by_role = grouped(columns, lambda column: column.role or LOAD)
        if IMPORT in by_role and LOAD in by_role:
            by_role[LOAD] = [column for column in by_role[LOAD] if column.role]
        return [column for same in by_role.values() for column in self._without_repeats(same)]

    def _may_be_energy(self, name: str, known: list[str]) -> bool:
        """Whether a column of unknown meaning could be another flow, such as exports, beside the `known` ones."""
        text, values = self.table.described(name), self.values(name)
        if not np.nansum(np.abs(values)) or (self._is_dial(name) and not any(map(self._is_dial, known))):
            return False
        if role_of(text) == EXPORT:
            return True
        unit = unit_of(text) or ""
        is_beside_whole = self.is_familiar and not is_part(self.table.headings[known[0]])
        if is_beside_whole and shapes.is_varied(values) and not self.looks_like_pv(self.axis.seconds, values):
            main = self.values(known[0])
            is_another_flow = (values[main == 0] != 0).any() or (unit.endswith("h") and (values > main).any())
            if not is_another_flow:
                return False
        if meanings(text) & set(UNITS):
            return True
        distinct = np.unique(values[~np.isnan(values)][:5000])
        is_code = len(distinct) == 1 or (len(distinct) <= _FEW_LABELS and not (distinct % 1).any())
        return not is_code and not all(unit_of(self.table.described(each)) for each in known)

    def _is_dial(self, name: str) -> bool:
        return shapes.is_running_total(
            self.axis.seconds, self.values(name), "dial" in meanings(self.table.headings[name])
        )

    def _without_repeats(self, same: list[Column]) -> list[Column]:
        """Of columns with one role, those that add up to it: not its dial as well, its power, or its parts."""
        said = {column.name: meanings(self.table.described(column.name)) for column in same}
        if len(same) > 1:
            others = [each for each in same if not self._is_dial(each.name)]
            same = others if any(np.nanstd(self.values(each.name)) > 1e-9 for each in others) else same
            in_kwh = [each for each in same if (each.unit or "").endswith("h")]
            same = in_kwh or [each for each in same if not each.unit and "power" not in said[each.name]] or same
        wholes = [column for column in same if not column.register]
        if len(wholes) > 1:
            wholes = [column for column in wholes if np.nansum(np.abs(self.values(column.name)))] or wholes[:1]
        if len(wholes) > 1 and np.isfinite([self.values(each.name) for each in wholes]).sum(axis=0).max() > 1:
            self.refuse(
                f"cannot tell which of {listed(self.table.headings[each.name] for each in wholes)} holds the readings"
            )
        if any("controlled" in said[each.name] for each in same) and not any(
            "total" in said[each.name] for each in wholes
        ):
            return same
        for whole, part in itertools.product(wholes, [column for column in same if column.register]):
            is_over = self.values(part.name) > 1.1 * self.values(whole.name) + shapes.ROUNDING_KWH
            if whole.unit == part.unit and is_over.mean() > 0.05:
                self.refuse(f"{self.table.headings[whole.name]} does not include {self.table.headings[part.name]}")
        return wholes or same

    def _of_many_meters(self, energy: list[str]) -> list[Column]:
        table = self.table
        energy = [name for name in energy if not _is_summary(table.headings[name])] or energy
        text = {name: table.described(name) for name in energy}
        # One name that ends in W may be a west wing; on every column it is the unit.
        in_watts = bool(energy) and all(re.search(r"(?i)\w[\s_.-]w$", each) for each in text.values())
        table.notes += ["every heading ends in W, which was taken as watts"] if in_watts else []
        owners = self._owners(energy)
        columns = [
            Column(name, *owners[name], "w" if in_watts else None if name == "w" else unit_of(text[name]))
            for name in energy
        ]
        self._check_homes([column for column in columns if column.role is None and table.sample(column.name)])
        return columns

    def _check_homes(self, homes: list[Column]) -> None:
        """Refuse columns that are not plainly a meter each, and name those that only may be."""
        headings, seconds = [self.table.headings[column.name] for column in homes], self.axis.seconds
        if len(homes) < 2:
            return
        is_few = len(homes) < _MANY_HOMES
        is_numbered = all(re.search(r"\d", heading) or len(heading) < 3 for heading in headings)
        flows = [self._by_interval(column.name) for column in homes if is_few]
        varied = list(filter(shapes.is_varied, flows))
        sunny = [shapes.follows_the_sun(seconds, values) for values in varied]
        kinds = {(self.looks_like_pv(seconds, values), shapes.is_smooth(values)) for values in varied}
        doubts = [
            any(sunny) and not all(sunny) and not (self.is_plain and is_numbered),
            any(shapes.take_turns(*pair) for pair in itertools.product(varied, itertools.compress(varied, sunny))),
        ]
        if not self.is_plain:
            doubts += [
                len({"mains" in words(heading) for heading in headings}) > 1,
                any(says(each, {"submeter"}, {*MEASURES, "number", "meter"}) for each in headings),
            ]
        if is_few and not self.is_plain:
            doubts += [
                all(says(each, {"part"}, {"number"}) for each in headings),
                any(says(each, {"channel"}, {*MEASURES, "number", "meter"}) for each in headings),
                len({column.unit is None for column in homes}) > 1,
            ]
        if is_few and not self.is_plain and not is_numbered:
            has_circuit = any(itertools.starmap(shapes.contains, itertools.permutations(varied, 2)))
            doubts += [not self.is_familiar, len(kinds) > 1, has_circuit]
        if any(doubts):
            self.refuse(f"cannot tell whether each of {listed(headings)} is a home")
        if self.is_plain:
            is_sure = is_numbered or len(kinds) < 2
        else:
            is_sure = (is_numbered and not is_few) or all("meter" in meanings(heading) for heading in headings)
        if not is_sure:
            self.table.notes.append(
                Note(f"took each of {listed(headings)} as a home", hint=f"if not, set {KEY}", key=KEY)
            )

    def _by_interval(self, name: str) -> NDArray[np.float64]:
        values = self.values(name)
        return np.abs(np.diff(values, prepend=values[0])) if self._is_dial(name) else values

    def _may_be_exports(self, name: str) -> bool:
        if EXPORT not in meanings(self.table.headings[name]):
            return False
        return _ALSO_IN_NAMES.isdisjoint(words(name)) or (self.values(name) == 0).mean() > 0.25

    def _owners(self, names: list[str]) -> dict[str, tuple[str, str | None]]:
        """Each column's meter and role. A word such as pv is part of a name, unless the column has a partner."""
        parts = {name: _split_role(self.table.headings[name]) for name in names}
        owners: dict[str, tuple[str, str | None]] = {}
        for family in grouped(names, lambda name: plain(parts[name][0])).values():
            roles = {parts[name][1] for name in family}
            if len(roles - {None}) > 1 or (len(roles) > 1 and roles & {EXPORT, GENERATION}):
                owners |= {name: (parts[family[0]][0], parts[name][1] or LOAD) for name in family}
        has_pairs, has_loads = bool(owners), any(role != GENERATION for _, role in parts.values())
        with_roles = tuple(f"{plain(meter)}_" for meter, role in parts.values() if role and len(meter) > 5)
        doubtful = []
        for name in [name for name in names if name not in owners]:
            heading, role = self.table.headings[name], parts[name][1]
            if role == EXPORT or (has_pairs and role in (IMPORT, GENERATION)):
                owners[name] = parts[name]
            elif len(names) > 1 and not role and (self._may_be_exports(name) or name.startswith(with_roles)):
                self.refuse(f"cannot tell what {heading} measures")
            else:
                owners[name] = _without_unit(heading), None
                doubtful += [heading] if role == GENERATION and has_loads else []
        if doubtful:
            cure = "name a home's PV after it, as in north_pv"
            self.table.notes.append(f"took {listed(doubtful)} as meters of their own; {cure}")
        return owners


def _without_unit(heading: str) -> str:
    return re.sub(r"(?i)\s*[(\[]k?wh?[)\]]$", "", heading)


def _names_meter(heading: str) -> bool:
    return says(heading, _NAMES - {"serial"}, {"filler"} if "point" in meanings(heading) else set())


def _is_summary(heading: str) -> bool:
    """Whether a heading names a figure made from the other columns."""
    return plain(heading) == "unnamed:_0" or says(
        re.sub(r"(?i)homes|meters", "", heading), {"summary"}, {*UNITS, "load", "energy", "filler", "meter"}
    )


def _split_role(heading: str) -> tuple[str, str | None]:
    """The meter and any role in a heading such as `north_1 export (kWh)` or `pv_north`."""
    bare = re.sub(r"(?i)[\W_]+k?wh?\W?$", "", heading)
    found = terms(bare)
    for term in (found[-1], found[0]) if len(found) > 1 else ():
        meter, word = (bare[: term.start] + bare[term.end :]).strip(" _.-"), bare[term.start : term.end]
        if (
            meter
            and meanings(word) & {IMPORT, EXPORT, GENERATION, LOAD}
            and len(word) > 1
            and word.casefold() not in _ALSO_IN_NAMES
        ):
            return meter, role_of(word)
    return bare, None
