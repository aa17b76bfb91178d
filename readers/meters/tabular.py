"""Meter tables: long (a row for each reading), wide (a column for each meter), or with a row for each day."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.core.limits import MOST_HOMES, check_count
from peerwatt.readers.meters import headings
from peerwatt.readers.meters.columns import Column, Labels, label_columns, value_columns
from peerwatt.readers.meters.headings import LOAD
from peerwatt.readers.meters.layouts import layout_of
from peerwatt.readers.meters.meaning import check_not_totals, check_unknown_labels, with_roles_settled
from peerwatt.readers.meters.records import (
    DAY_S,
    EXPORT,
    GENERATION,
    IMPORT,
    Channel,
    Options,
    Seconds,
    Source,
    in_kwh,
)
from peerwatt.readers.meters.stamps import day_columns, intervals_of, read_stamps
from peerwatt.readers.tables import Table, read_table

_Rows = slice | NDArray[np.int64]
_LARGE_HOME_KW = 100  # as a mean


def read_tabular(path: Path, options: Options) -> Source:
    return _Reader(read_table(path, [], names_time=headings.names_time), options).read()


class _Reader:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, self.layout, self.notes = table, options, layout_of(table), table.notes
        table.join_date_parts()
        self.by_day = day_columns(table, options)
        self.stamps = read_stamps(table, self.layout, options, dates_only=bool(self.by_day))
        self.labels = label_columns(table, self.stamps, self.by_day[0] if self.by_day else [])
        self.titles = " ".join(cell for row in table.titles for cell in row)
        self.ends = not self.by_day and self._marks_ends()
        self.is_plain = not (self.by_day or self.labels.all) and self.stamps.columns[0] == "timestamp"
        self._usual_minutes: int | None = None
        self._last: tuple[Seconds, list[tuple[int, NDArray[np.bool_] | slice, Seconds]]] | None = None
        self._guessed: list[Channel] = []

    def read(self) -> Source:
        table = self.table
        if self.by_day:
            shape, columns = "day-per-row", [Column(self.by_day[0][0], "", None, None)]
            values = [np.column_stack([table.floats(column) for column in self.by_day[0]])]
        else:
            columns = value_columns(table, self.labels, self.stamps.columns, self.is_plain)
            shape, values = "wide" if columns[0].meter else "long", [table.floats(each.name) for each in columns]
        table.columns = {name: table.columns[name] for name in self.labels.all}  # a large file's memory
        account = next((row[1].strip() for row in table.titles if row[1:] and re.match("(?i)account", row[0])), "")
        channels: list[Channel] = []
        unknown: list[tuple[str, Channel]] = []
        for label, rows in _groups(table, self.labels):
            kinds = [label[name] for name in self.labels.channels]
            for column, readings in zip(columns, values, strict=True):
                if role := self._role(label, column):
                    meter = label.get(self.labels.meter or "") or column.meter or account
                    found = list(self._channels(meter, role, label, column, rows, readings[rows]))
                    channels += found
                    if role == LOAD and any(kinds) and not any(map(headings.role_of_label, kinds)):
                        unknown += [(" ".join(kinds), channel) for channel in found]
        self._check_guessed_unit()
        check_unknown_labels(table.path, unknown)
        clock = "utc" if self.stamps.utc else self.options.clock or self.layout.clock
        kept = with_roles_settled(channels, self.notes)
        return Source(
            str(table.path), self.layout.name or f"{shape} table", kept, clock, self.layout.zone, notes=self.notes
        )

    def _marks_ends(self) -> bool:
        if self.stamps.edge and self.options.stamps not in (None, self.stamps.edge):
            self.notes.append(
                f"meters.stamps is {self.options.stamps}, but the file says that its times mark the "
                f"{self.stamps.edge}, and was followed; to overrule it, name the column timestamp"
            )
        if said := self.stamps.edge or self.options.stamps or self.layout.stamps:
            return said == "end"
        first, last = self.stamps.seconds.min(), self.stamps.seconds.max()
        ends = bool(not self.stamps.utc and 0 < first % DAY_S <= 3600 and last % DAY_S == 0)
        if ends:
            self.notes.append(
                "its times run from just after midnight to midnight, and were taken to mark the end of each interval; "
                "if not, set meters.stamps to start"
            )
        return ends

    def _role(self, label: dict[str, str], column: Column) -> str | None:
        kinds = [label[name] for name in self.labels.channels]
        unit = label.get(self.labels.unit or "", "")
        foreign = [kind for kind in kinds if headings.is_not_energy(kind) or re.fullmatch(r"[QKqk]\d", kind)]
        if foreign or (unit and not headings.unit_of(unit)):
            self.notes.append(f"left out the rows of {(foreign or [unit])[0]}, which are not electric energy")
            return None
        said = next(filter(None, map(headings.role_of_label, kinds)), None)
        if said == GENERATION and self.layout.generation_is_net and "gross" not in " ".join(kinds).casefold():
            return EXPORT
        if column.role in (EXPORT, GENERATION) or not kinds:
            return column.role or LOAD
        if said is None and any(kinds):
            self.notes.append(
                f"the channel {' '.join(kinds)} was taken as imports; if not, call it export or generation"
            )
        return said if said in (EXPORT, GENERATION) else column.role if column.role == IMPORT else said or LOAD

    def _channels(
        self, meter: str, role: str, label: dict[str, str], column: Column, rows: _Rows, values: NDArray[np.float64]
    ) -> Iterator[Channel]:
        seconds = self.stamps.seconds[rows]
        if self.by_day:
            seconds, values = (seconds[:, None] + self.by_day[1]).ravel(), values.ravel()
        if (blank := np.isnan(values)).any():
            if not self.by_day and self._usual_minutes is None and not self.labels.meter:
                self._intervals(seconds, meter)
            seconds, values = seconds[~blank], values[~blank]
        if not len(values):
            self.notes.append(f"left out {meter or self.table.headings[column.name]}, which has an empty channel")
            return
        which = " ".join(filter(None, [meter, *(label[name] for name in self.labels.channels)]))
        check_not_totals(self.table.path, which or self.table.headings[column.name], seconds, values, self.notes)
        kinds = [label[name] for name in self.labels.registers]
        register = " ".join([*kinds, column.register]).strip().casefold()
        signed = any(map(headings.is_signed, [*kinds, "" if column.meter else self.table.headings[column.name]]))
        unit = headings.unit_of(label.get(self.labels.unit or "", "")) or column.unit
        unit = unit or next(filter(None, map(headings.unit_of, kinds)), None)
        if unit and self.options.unit and unit != self.options.unit.casefold():
            self.notes.append(
                f"meters.unit is {self.options.unit}, but the file says {unit.replace('w', 'W').replace('m', 'M')}, "
                "which was used; to overrule it, correct the unit in the file"
            )
        unit = unit or self.options.unit or self.layout.unit
        if not unit and len(named := set(re.findall(r"\b(?:kwh|wh|kw)\b", self.titles.casefold()))) == 1:
            unit = named.pop()
            self.notes.append("took the unit from its title")
        parts = [(self.by_day[2], slice(None), seconds)] if self.by_day else self._intervals(seconds, meter)
        for minutes, part, starts in parts:
            if not unit and column.may_be_power and minutes != 60:
                heading = self.table.headings[column.name]
                raise InputError(
                    f"cannot tell the unit of {heading}",
                    place=self.table.path,
                    hint="set meters.unit to kWh, Wh, kW or W",
                    key="meters.unit",
                )
            channel = Channel(
                meter, role, register, minutes, starts, in_kwh(values[part], unit or "kwh", minutes), signed
            )
            self._guessed += [] if unit else [channel]
            yield channel

    def _intervals(self, seconds: Seconds, meter: str) -> list[tuple[int, NDArray[np.bool_] | slice, Seconds]]:
        """Meters with the same times share one array, by which later steps know that their work is done already."""
        if self._last is None or not np.array_equal(self._last[0], seconds):
            try:
                found = intervals_of(seconds, self.stamps.utc, self.ends, self._usual_minutes)
            except ValueError as cause:
                raise InputError(f"{self.table.path}{f', meter {meter}' if meter else ''}: {cause}") from None
            self._usual_minutes = self._usual_minutes or found[0][0]
            self._last = seconds, [(length, rows, seconds[rows] - self.ends * length * 60) for length, rows in found]
        return self._last[1]

    def _check_guessed_unit(self) -> None:
        if not self._guessed:
            return
        typical_kw = np.median([np.median(each.kwh) * 60 / each.minutes for each in self._guessed[:25]])
        if typical_kw > _LARGE_HOME_KW / 2:
            raise InputError(
                f"names no unit, and as kWh its readings are typically {typical_kw:,.0f} kW",
                place=self.table.path,
                hint="set meters.unit to kWh, Wh, kW or W",
                key="meters.unit",
            )
        if not self.is_plain:
            self.notes.append("names no unit, and was read as kWh; if it is not, set meters.unit")


def _groups(table: Table, labels: Labels) -> Iterator[tuple[dict[str, str], _Rows]]:
    """The rows of each meter and channel, in the order of the file."""
    if not labels.all:
        yield {}, slice(None)
        return
    columns = {name: table.distinct(name) for name in labels.all}
    if labels.meter:
        codes, names = columns[labels.meter]
        check_count(table.path, len(names), MOST_HOMES, "meters")
        if "" in names:
            table.check(labels.meter, codes != names.index(""), "give the meter's name on every row")
    key, count = None, 1
    for codes, names in columns.values():
        key = codes if key is None else key.astype(np.int64) * len(names) + codes if len(names) > 1 else key
        count *= len(names)
    assert key is not None
    edges = np.flatnonzero(key[1:] != key[:-1]) + 1 if (key[1:] >= key[:-1]).all() else None
    order = None
    if edges is None:
        key = key.astype(np.min_scalar_type(count))  # short integers sort by radix
        order = np.argsort(key, kind="stable")
        key = key[order]
        edges = np.flatnonzero(key[1:] != key[:-1]) + 1
    check_count(table.path, len(edges), 10 * MOST_HOMES, "channels")
    for first, end in zip([0, *edges], [*edges, len(key)], strict=True):
        row = first if order is None else order[first]
        label = {name: names[codes[row]] for name, (codes, names) in columns.items()}
        yield label, slice(first, end) if order is None else order[first:end]
