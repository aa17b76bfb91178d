"""The columns of a meter table, and which of them label its rows: by meter, channel, unit or device."""

import re
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.readers.clock_changes import Seconds
from peerwatt.readers.meters import shapes
from peerwatt.readers.meters.channels import MEASURES, is_channel, is_not_energy, is_part, role_of, unit_of
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, LABELS_CURE, LOAD, NET
from peerwatt.readers.time_axis import Named, TimeAxis, is_about_time
from peerwatt.readers.words import UNITS, is_in, meanings, plain, says, words

KEY = "meters.columns"
ROLES = (IMPORT, EXPORT, GENERATION, NET)
NAMES = {"point", "meter", "site", "id", "serial"}
MANY_HOMES = 8  # no export of one meter has this many columns of numbers, all under headings that we do not know
FEW_LABELS = 12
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
        return without_unit(heading) if is_name else ""

    def _gives_name(self, name: str) -> bool:
        return bool(_GIVES_NAME.fullmatch("".join(words(self.table.headings[name]))))

    def looks_like_pv(self, seconds: Seconds, values: NDArray[np.float64]) -> bool:
        return shapes.looks_like_pv(seconds, values, in_utc=bool(self.axis.zone))

    def is_dial(self, name: str) -> bool:
        return shapes.is_running_total(
            self.axis.seconds, self.values(name), "dial" in meanings(self.table.headings[name])
        )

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

    def _given(self, purpose: str) -> list[str]:
        return [self.table.column_named(name, KEY) for name in self.named.get(purpose, ())]

    def readings_named(self) -> list[Column]:
        """Those of `meters.columns`. Beside a channel, a role may name a label of rows in place of a column."""
        table = self.table
        found = [self.column(name, register=name) for name in self._given("value")]
        found += [self.column(name, meter=table.headings[name]) for name in self._given("homes")]
        for role in ROLES:
            names = [name for name in self.named.get(role, ()) if plain(name) in table or "channel" not in self.named]
            found += [self.column(table.column_named(name, KEY), role=role, register=name) for name in names]
        return found

    def column(self, name: str, meter: str = "", role: str | None = None, register: str = "") -> Column:
        return Column(name, meter, role, unit_of(self.table.described(name)), register)

    def find_labels(self, free: list[str], *, has_readings: bool) -> None:
        table, heading, times = self.table, self.table.headings, self.axis.seconds[:200_000]
        repeats = int(np.count_nonzero(np.diff(np.sort(times)))) + 1 < 0.75 * len(times)
        free = [name for name in free[:60] if (has_readings or len(free) > 1) and self._is_label(name, repeats)]
        units = self._given("unit") or filter(self._holds_units, free)
        self.unit = max(units, key=lambda name: len(table.sample(name)), default=None)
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
        if not meters and not self.channels and (repeats or len(table) > 600_000) and len(table.columns) < MANY_HOMES:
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
            return any(unit_of(label) or is_not_energy(label) for label in self.table.distinct(name)[1][:FEW_LABELS])
        # A lone W is also the status of a true value, in German.
        return all(says(cell, set(UNITS)) and cell != "W" for cell in self.table.sample(name))

    def _holds_channels(self, name: str, *, must_tell_apart: bool) -> bool:
        heading, labels = self.table.headings[name], list(filter(None, self.table.distinct(name)[1]))[:FEW_LABELS]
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
        names_fuel = any(says(label, {"energy", "appliance"}) for label in labels[:100])
        return len(labels) > 1 and (names_fuel or bool(roles & {IMPORT, EXPORT}) or {LOAD, GENERATION} <= roles)

    def _follows_channel(self, name: str) -> bool:
        """Whether a column has a label for each of a channel's, as a register's own number does."""
        codes, labels = self.table.distinct(name)
        channels = (self.table.distinct(channel)[0] for channel in self._given("channel"))
        return len(labels) > 1 and any(
            np.array_equal(pd.factorize(codes)[0], pd.factorize(each)[0]) for each in channels
        )


def without_unit(heading: str) -> str:
    return re.sub(r"(?i)\s*[(\[]k?wh?[)\]]$", "", heading)


def _names_meter(heading: str) -> bool:
    return says(heading, NAMES - {"serial"}, {"filler"} if "point" in meanings(heading) else set())
