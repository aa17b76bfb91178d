"""Meter tables: long (a row for each reading), wide (a column for each meter), or with a row for each day.

Readings are 1 to 60 minutes apart, in Wh, kWh, W or kW. They are summed to the run's interval, or split evenly if that
is shorter. Controlled loads and other registers of one connection point are added; reactive and gas channels are left
out. Where a register is given at two intervals, the shorter is used.

**Running totals** are differenced, whether they only rise, as a dial's do, or start again each day, week or month. A
total is taken at its row's time, or at the end of a row that is headed as an interval's start. Notes count each repair:

found : done
------------
a reset : the new total is that interval's energy; if it is zero or implausibly large, the interval is a gap
a small dip : no energy until the total passes its highest again
one stray reading, such as a zero : left out
missing rows, for up to a day : the rise is shared evenly; over a day, they are a gap

A ramp that repeats exactly is taken as each interval's energy, with a note.

What a table states in its headings or labels wins over `meters.unit` and `meters.stamps`, and a note says so.

key : left out
--------------
`meters.unit` : The unit in the heading, a unit row or column, cells such as `0.78 kWh`, a channel's label, or the
    title; W if every meter's name ends in `_W`; otherwise kWh. It is asked for if the column is called `value`, `power`
    or the like, or readings are typically over 50 kW.
`meters.date_order` : Told from any day over 12, from points as in `01.02.2023`, or from the format; otherwise asked
    for.
`meters.stamps` : Starts, unless the heading or a second column says end, or times run from just after midnight to
    midnight. If there are only signs of ends, it is asked for; under an English heading they are starts, with a note.
    Whole days of hours in UTC are such a sign where the homes are at UTC+1.
`meters.clock` : Standard time, unless times have offsets, the heading names a zone, or an hour is skipped or doubled
    where the clocks of `calendar.timezone` change. In a day-per-row table, PV's noon shows that too. Summer days with
    no sign get a note in English or German, or if the skipped hour has readings, and are otherwise asked about.
`meters.export` : Export channels are net. `gross` takes them as the PV's whole output, and `net` takes negative
    readings as exports, as does a heading with the word net.

A net meter is one with exports. In the results its `load_kwh` is import and its `pv_kwh` is export. Import and export
within one trading interval cancel, with a note.

A table of consumption, generation and export, as inverter portals give, is read as load and gross generation. If its
consumption is often less than the generation that stayed at home, that column is import and the meter is net.
"""

import datetime
import functools
import itertools
import re
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, Note
from peerwatt.core.limits import MOST_HOMES, check_count
from peerwatt.environment.calendar import standard_zone
from peerwatt.readers.clock_changes import DAY_S, HOUR_S, Seconds
from peerwatt.readers.columns import DATE
from peerwatt.readers.gaps import runs
from peerwatt.readers.meters import shapes
from peerwatt.readers.meters.channels import is_not_energy, is_part, role_of, unit_of, with_roles_settled
from peerwatt.readers.meters.columns import KEY, ROLES, Column, Columns
from peerwatt.readers.meters.day_rows import count_from_midnight, day_columns
from peerwatt.readers.meters.readings import find_columns
from peerwatt.readers.meters.records import (
    AUSGRID,
    EXPORT,
    GENERATION,
    IMPORT,
    LOAD,
    NET,
    Channel,
    Options,
    Source,
    Tally,
    grouped,
    in_kwh,
    moment,
)
from peerwatt.readers.tables import Table, read_table
from peerwatt.readers.time_axis import INTERVALS_MINUTES, Hints, find_times, moved, wanted_columns
from peerwatt.readers.words import UNITS, is_in, meanings, plain, says, words

_Rows = slice | NDArray[np.int64]
_Part = tuple[int, NDArray[np.bool_] | slice]  # a length of interval in minutes, and its rows
_LARGE_HOME_KW = 50  # as a median
_STAMPS = "meters.stamps"
_UNIT_CURE = {"hint": "set meters.unit to kWh, Wh, kW or W", "key": "meters.unit"}


@dataclass(frozen=True)
class _Layout:
    """A published layout, known by its columns, and what it leaves unsaid."""

    name: str = ""
    columns: tuple[str, ...] = ()
    day_first: bool | None = None
    stamps: str | None = None
    clock: str | None = None
    zone: str | None = None
    generation_is_net: bool = False


_LAYOUTS = (
    _Layout(AUSGRID, ("customer", "consumption_category"), True, clock="local", zone="Australia/Sydney"),
    _Layout(
        "Smart Grid Smart City", ("customer_id", "reading_datetime", "general_supply_kwh"), True, "end", "standard"
    ),
    _Layout("Low Carbon London", ("lclid",), True, "start", "standard", "Europe/London"),  # GMT all year
    _Layout("Green Button CSV", ("type", "date", "start_time", "end_time"), False, clock="local"),
    _Layout("n3rgy", ("timestamp_utc", "energyconsumption_kwh"), stamps="end"),
    _Layout("Australian portal export", ("nmi",), True, generation_is_net=True),
    _Layout(),
)


@dataclass
class _Series:
    """The readings of one column in the rows of one meter and channel, as the table has them."""

    meter: str
    role: str
    column: Column
    label: dict[str, str]  # by column
    kind: str  # the labels of its channel
    seconds: Seconds
    values: NDArray[np.float64]


def read_tabular(path: Path, options: Options) -> Source:
    table = read_table(path, wanted_columns(options.named), timed=True)
    return _Reader(_with_blocks_labelled(table), options).read()


def _with_blocks_labelled(table: Table) -> Table:
    """Where flows come in blocks, one under another, each block's heading becomes a label of its rows.

    A heading may differ from the first only in its flow and its numbers. Any other stays, and is refused as no date.
    """
    dates = next(iter(table.columns))
    if not DATE.fullmatch("".join(table.sample(dates)[:1])) or pa.types.is_timestamp(table.columns[dates].type):
        return table
    codes, cells = table.distinct(dates)
    is_heading = np.array([cell[:1].isalpha() and not DATE.fullmatch(cell) for cell in cells])[codes]
    if not is_heading.any() or "flow" in table:
        return table
    title = [" ".join(row) for row in table.titles if any(row)][-1:]
    first = " ".join([*title, *table.headings.values()])
    roles = np.full(len(table), role_of(first) or LOAD, dtype=object)
    for start, end in runs(is_heading):
        text = " ".join(str(cell or "") for cells in table.columns.values() for cell in cells[start:end].to_pylist())
        new_words = [word for word in set(words(text)) - set(words(first)) if not word.isdecimal()]
        if not all(says(word, {*ROLES, LOAD, "energy"}) for word in new_words):
            return table
        roles[start:] = role_of(text) or roles[0]
    if len(set(roles)) == 1:
        return table
    table.columns["flow"], table.headings["flow"] = pa.chunked_array([roles]), "flow"
    table.notes.append("took the heading over each block of rows as their flow")
    return table.only(np.flatnonzero(~is_heading))


class _Reader:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, self.notes, self.tally = table, options, table.notes, Tally()
        self.layout = next(layout for layout in _LAYOUTS if all(column in table for column in layout.columns))
        self.by_day = day_columns(table, options)
        day_first = options.date_order == "day-first" if options.date_order else self.layout.day_first
        hints = Hints(KEY, options.named, options.timezone, day_first, "meters.date_order")
        self.axis = find_times(table, hints, dates_only=bool(self.by_day))
        self.columns = Columns(self.axis, options.named)
        find_columns(self.columns, self.by_day.columns if self.by_day else [])
        self.clock = self._clock()
        self._identifier = self.columns.identifier
        self._is_wide = any(column.meter for column in self.columns.readings)
        named = {plain(name): role for role in ROLES for name in options.named.get(role, ())}
        self._roles_by_label = {label: role for label, role in named.items() if label not in table}
        self._usual_minutes: int | None = None
        self._last: tuple[Seconds, bool, list[tuple[_Part, Seconds]]] | None = None
        self._guessed: list[Channel] = []

    def read(self) -> Source:
        heading = self.columns.heading
        found = list(self._series())
        self._check_labels(found)
        self._check_not_pv(found)
        is_total = self._running_totals(found)
        read = [
            (each, channel)
            for each, total in zip(found, is_total, strict=True)
            for channel in self._channels(each, total)
        ]
        self._check_guessed_unit()
        channels = [channel for _, channel in read]
        channels = with_roles_settled(channels, self.notes, from_utility=bool(self.columns.meter))
        kept, roles = set(map(id, channels)), dict[str, set[str]]()
        for series, channel in read:
            for name in (self.by_day.columns if self.by_day else [series.column.name]) if id(channel) in kept else ():
                roles.setdefault(name, set()).add(NET if channel.signed else channel.role)
        name = self.layout.name or f"{'day-per-row' if self.by_day else 'wide' if self._is_wide else 'long'} table"
        notes, uses = self.notes + self.tally.notes(), self.columns.uses(roles)
        source = Source(str(self.table.path), name, channels, self.clock, self.layout.zone, notes=notes, columns=uses)
        source.by_day, source.is_familiar = bool(self.by_day), self.columns.is_familiar
        return replace(source, seen=self.table.seen(), identifier=self._identifier, own_name=heading)

    def _running_totals(self, found: list[_Series]) -> list[bool]:
        """Beside one meter's dial, a column that may be another, or that stands still, is a dial too."""
        is_total = []
        for series in found:
            heading = "" if self._is_wide else f"{self.table.headings[series.column.name]} {series.kind}"
            is_total.append(shapes.is_running_total(series.seconds, series.values, "dial" in meanings(heading)))
        has_dial = any(is_total) and not self._is_wide
        for place, series in enumerate(found):
            may_be = not is_total[place] and shapes.is_running_total(series.seconds, series.values, is_likely=True)
            if has_dial:
                is_total[place] |= may_be or (len(series.values) > 2 and not np.ptp(series.values))
            elif may_be and len(series.values) > 48:
                doubt = "rise like a running total, but not surely, and were taken as each interval's energy"
                self.notes.append(f"the readings of {series.meter or series.column.name} {doubt}")
        return is_total

    def _clock(self) -> str | None:
        """The clock that the channels will be on. A zone other than the homes' own is moved to UTC."""
        zone = self.axis.zone
        if not zone:
            return self.options.clock or self.layout.clock
        year, timezone = self.axis.times[0].year, self.options.timezone
        seasons = [datetime.datetime(year, month, 1) for month in (1, 7)]
        for clock, own in {"standard": standard_zone(timezone, year), "local": zoneinfo.ZoneInfo(timezone)}.items():
            if zone is not datetime.UTC and all(zone.utcoffset(day) == own.utcoffset(day) for day in seasons):
                return clock
        return "utc"

    @functools.cached_property
    def _marks_ends(self) -> bool:
        marks, setting = self.axis.marks, self.options.stamps
        if marks and setting not in (None, marks):
            found = f"meters.stamps is {setting}, but the file says that its times mark the {marks}, and was followed"
            self.notes.append(Note(found, hint=f"to overrule it, name that column as {setting} in {KEY}", key=KEY))
        if said := marks or setting or self.layout.stamps:
            return said == "end"
        has_value = np.isfinite(self.columns.values(self.columns.readings[0].name))
        ends = self.axis.seem_ends(self.options.timezone, has_value)
        doubt = "its times could mark the start or the end of each interval"
        if ends is None and not is_in(self.table.headings[self.axis.column], "en"):  # where ends are as usual as starts
            raise InputError(doubt, place=self.table.path, hint=f"set {_STAMPS} to start or end", key=_STAMPS)
        if ends is not False or not self.columns.is_plain:
            why = "run from just after midnight to midnight, and " if ends else ""
            found = f"its times {why}were taken to mark the {'end' if ends else 'start'} of each interval"
            found = f"{doubt}, and were taken as starts" if ends is None else found
            self.notes.append(Note(found, hint=f"if not, set {_STAMPS} to {'start' if ends else 'end'}", key=_STAMPS))
        return bool(ends)

    def _series(self) -> Iterator[_Series]:
        table, columns = self.table, self.columns
        readings = columns.readings[:1] if self.by_day else columns.readings
        if self.by_day:
            values = [np.column_stack([table.floats(column) for column in self.by_day.columns])]
            if self.clock != "utc" and count_from_midnight(self.axis, values[0], self.by_day.starts_s, self.options):
                self.clock = "standard"
        else:
            values = [columns.values(column.name) for column in readings]
        whole = {*columns.labels, self.axis.column if self.axis.zone else None}
        # A few cells of the other columns are enough for messages, and the rest is a large file's memory.
        table.columns = {name: cells if name in whole else cells[:50] for name, cells in table.columns.items()}
        account = next((row[1].strip() for row in table.titles if row[1:] and re.match("(?i)account", row[0])), "")
        for label, rows in _groups(table, columns):
            kind = " ".join(filter(None, (label[name] for name in columns.channels)))
            for column, cells in zip(readings, values, strict=True):
                if not (role := self._role(label, column)):
                    continue
                meter = ("" if self._identifier else label.get(columns.meter or "")) or column.meter or account
                seconds, own = self.axis.seconds[rows], cells[rows]
                if self.by_day:
                    seconds, own = (seconds[:, None] + self.by_day.starts_s).ravel(), own.ravel()
                if (blank := np.isnan(own)).any():
                    if not self.by_day and self._usual_minutes is None and not columns.meter:
                        self._intervals(seconds, False, meter)
                    seconds, own = seconds[~blank], own[~blank]
                if len(own):
                    yield _Series(meter, role, column, label, kind, seconds, own)
                else:
                    self.notes.append(f"left out an empty channel of {meter or table.headings[column.name]}")

    def _role(self, label: dict[str, str], column: Column) -> str | None:
        kinds = [label[name] for name in self.columns.channels]
        if named := self._roles_by_label:
            if not (role := next((named[plain(kind)] for kind in kinds if plain(kind) in named), None)):
                self.notes.append(f"left out the rows of {' '.join(kinds)}, which {KEY} does not name")
            return role
        unit = label.get(self.columns.unit or "", "")
        foreign = [kind for kind in kinds if is_not_energy(kind) or re.fullmatch(r"[QKqk]\d", kind)]
        if foreign or (unit and not unit_of(unit)):
            self.notes.append(f"left out the rows of {(foreign or [unit])[0]}, which are not electric energy")
            return None
        roles = set(map(role_of, kinds))
        said = next((role for role in (EXPORT, GENERATION, NET, IMPORT, LOAD) if role in roles), None)
        if said == GENERATION and self.layout.generation_is_net and "gross" not in " ".join(kinds).casefold():
            return EXPORT
        if column.role in (EXPORT, GENERATION, NET) or (column.role == IMPORT and said in (None, LOAD)):
            return column.role
        return said or column.role or self._role_in_titles

    @functools.cached_property
    def _role_in_titles(self) -> str:
        """A column that does not say what it measures is load, unless a title says otherwise. Any file is an export."""
        cells = [cell for row in self.table.titles for cell in row[:20] if "export" not in cell.casefold()]
        roles = {role_of(cell): cell for cell in cells if says(cell, {*ROLES, LOAD}, {"filler", "energy", *UNITS})}
        if (title := roles.get(EXPORT) or roles.get(GENERATION)) and not roles.keys() & {IMPORT, LOAD}:
            self.columns.refuse(f"cannot tell what it measures, as a title says {title}")
        return LOAD

    def _check_labels(self, found: list[_Series]) -> None:
        """A channel of unknown meaning is imports, unless it runs beside another and may well be exports."""
        labelled = [each for each in found if each.kind and each.role in (LOAD, IMPORT) and not self._roles_by_label]
        cure = f'set {KEY} = {{ channel = "?", import = "?", export = "?" }}, with the heading and its labels'
        for meter, own in grouped(labelled, lambda each: each.meter).items():
            unknown = [each for each in own if not any(role_of(each.label[name]) for name in self.columns.channels)]
            for one, other in itertools.permutations(own) if len(own) == 2 else ():
                is_pair = np.array_equal(one.seconds, other.seconds) and any(other is each for each in unknown)
                if is_pair and shapes.are_net_flows(one.seconds, one.values, other.values):
                    self.notes.append(f"took the channel {other.kind} as exports, as it replaces the imports by day")
                    other.role, unknown = EXPORT, []
            self.notes += [f"the channel {each.kind} was taken as imports; if not, see {KEY}" for each in unknown]
            for one, other in itertools.product(unknown[:20], own[:20]):
                if one.kind == other.kind or np.isin(one.seconds, other.seconds).mean() <= 0.01:
                    continue
                if any(other is each for each in unknown) or not self._is_second_load(one, other):
                    both = f"{one.kind} and {other.kind} of {meter or 'its meter'}"
                    self.columns.refuse(f"cannot tell what the channels {both} measure", cure)

    def _is_second_load(self, series: _Series, main: _Series) -> bool:
        """Whether a channel behaves as a water heater's does beside a home's, and not as exports do."""
        if not self.columns.is_familiar or not np.array_equal(series.seconds, main.seconds):
            return False
        is_exports = self.columns.looks_like_pv(series.seconds, series.values) or shapes.take_turns(
            main.values, series.values
        )
        return shapes.is_varied(series.values) and not is_exports and not shapes.contains(series.values, main.values)

    def _check_not_pv(self, found: list[_Series]) -> None:
        """Readings that look like PV's are not taken as load. Words can mislead: either side may be said to deliver."""
        columns = self.columns
        for series in found if len(found) <= 4 and not self.options.named else ():
            if series.role in (EXPORT, GENERATION) or not columns.looks_like_pv(series.seconds, series.values):
                continue
            heading = self.table.headings[series.column.name]
            described = f"{series.kind} {self.table.headings.get(columns.meter or '', '')}"
            is_unknown = "?" in meanings(described) or not (columns.is_familiar or role_of(heading) or is_part(heading))
            is_only_meter = len({each.meter for each in found}) == 1 and not (columns.is_plain and len(found) == 1)
            is_whole_load = is_only_meter and not is_part(f"{series.kind} {heading}")
            if is_unknown or (is_whole_load and shapes.follows_the_sun(series.seconds, series.values)):
                name = series.kind or series.column.meter or heading
                columns.refuse(f"cannot tell what {name} measures, as it is zero every night")

    def _channels(self, series: _Series, is_total: bool) -> Iterator[Channel]:
        heading, seconds, values = self.table.headings[series.column.name], series.seconds, series.values
        unit = self._unit(series, is_total)
        if is_total:
            step_s = 60 * (
                self.by_day.minutes if self.by_day else self._intervals(seconds, False, series.meter)[0][0][0]
            )
            zone = self.options.timezone if self.clock in (None, "local") else None
            seconds, values = shapes.differences(seconds, values, step_s, zone, series.meter or heading, self.tally)
            # A row that is an interval shows the total at its end; any other row shows it at its own time.
            is_interval = bool(self.by_day) or (self.axis.marks or self.options.stamps) == "start"
            parts: list[tuple[_Part, Seconds]] = [((step_s // 60, slice(None)), seconds - step_s * (not is_interval))]
            self.notes.append(f"{series.kind or heading} is a running total, and its differences were taken")
        elif self.by_day:
            parts = [((self.by_day.minutes, slice(None)), seconds)]
        else:
            parts = self._intervals(seconds, self._marks_ends, series.meter)
        devices = [series.label[name] for name in self.columns.serials]
        register = " ".join([series.kind, *devices, series.column.register])
        for (minutes, rows), starts in parts:
            if not unit and not is_total and minutes != 60 and self._may_be_power(series.column):
                raise InputError(f"cannot tell the unit of {heading}", place=self.table.path, **_UNIT_CURE)
            kwh = in_kwh(values[rows], unit or "kwh", minutes)
            channel = Channel(series.meter, series.role, register.strip().casefold(), minutes, starts, kwh)
            if self.clock == "utc" and self.axis.zone not in (None, datetime.UTC):
                channel = self._in_utc(channel, self._marks_ends and not is_total)
            self._guessed += [] if unit else [channel]
            yield channel

    def _in_utc(self, channel: Channel, ends: bool) -> Channel:
        assert self.axis.zone
        shift_s = 60 * channel.minutes * ends
        times = moved(pd.DatetimeIndex((channel.starts + shift_s).astype("M8[s]")), self.axis.zone, datetime.UTC)
        if times.hasnans:  # ends that are written before the clocks change
            times, shift_s = moved(pd.DatetimeIndex(channel.starts.astype("M8[s]")), self.axis.zone, datetime.UTC), 0
        self.tally.add("left out {} readings in the hour that the clocks skip", channel.meter, times.isna().sum())
        channel.starts = times.as_unit("s").asi8 - shift_s
        return channel.only(times.notna())

    def _may_be_power(self, column: Column) -> bool:
        said = meanings(self.table.headings[column.name])
        if column.meter:
            ends_in_value = any(says(column.name[cut:], {"value", "power"}) for cut in range(1, len(column.name) - 3))
            is_name = role_of(column.name) or (self.columns.is_familiar and not ends_in_value)
            return (len(self.columns.readings) == 1 and not is_name) or says(column.name, {"power"})
        is_energy = said & {*ROLES, "energy", "part", "controlled"} or (LOAD in said and "load" not in column.name)
        return not self.by_day and ("power" in said or not (is_energy or role_of(column.name) in ROLES))

    def _unit(self, series: _Series, is_total: bool) -> str | None:
        given = self.options.unit and self.options.unit.casefold()
        unit = unit_of(series.label.get(self.columns.unit or "", "")) or series.column.unit or unit_of(series.kind)
        if unit and given and unit != given:
            said = unit.replace("w", "W").replace("m", "M")
            self.notes.append(f"meters.unit is {self.options.unit}, but the file says {said}, which was used")
        unit = unit or given or ("kwh" if self.layout.name else self._unit_in_titles)
        if is_total and unit and not unit.endswith("h"):
            doubt = f"{self.table.headings[series.column.name]} only rises, like a running total, but is power"
            raise InputError(doubt, place=self.table.path, hint="a running total is in kWh or Wh")
        return unit

    @functools.cached_property
    def _unit_in_titles(self) -> str | None:
        """A unit that stands alone in a cell is surer than one in a sentence, which may be that of a total."""
        cells = [cell for row in self.table.titles for cell in row[:40]]
        alone = [cell for cell in cells if says(cell, set(UNITS), {"unit"})]
        for found in (alone, [cell for cell in cells if not re.search(r"\d ?[kM]?W", cell)]):
            if len(units := set(map(unit_of, found)) - {None}) == 1:
                self.notes.append("took the unit from its title")
                return units.pop()
        return None

    def _intervals(self, seconds: Seconds, ends: bool, meter: str) -> list[tuple[_Part, Seconds]]:
        """Meters with the same times share one array, by which later steps know that their work is done already."""
        if self._last is None or self._last[1] != ends or not np.array_equal(self._last[0], seconds):
            place = f"{self.table.path}, meter {meter}" if meter else self.table.path
            found = _lengths(seconds, self.clock == "utc", ends, self._usual_minutes, place, self.table)
            self._usual_minutes = self._usual_minutes or found[0][0]
            self._last = seconds, ends, [((length, rows), seconds[rows] - ends * length * 60) for length, rows in found]
        return self._last[2]

    def _check_guessed_unit(self) -> None:
        if not (guessed := [each for each in self._guessed[:25] if each.kwh.any()]):
            return
        typical_kw = np.median([np.median(np.abs(each.kwh[each.kwh != 0])) * 60 / each.minutes for each in guessed])
        if typical_kw > _LARGE_HOME_KW:
            doubt = f"names no unit, and as kWh its readings are typically {typical_kw:,.0f} kW"
            raise InputError(doubt, place=self.table.path, **_UNIT_CURE)
        if not self.columns.is_plain:
            self.notes.append(
                Note("names no unit, and was read as kWh", hint="if it is not, set meters.unit", key="meters.unit")
            )


def _groups(table: Table, known: Columns) -> Iterator[tuple[dict[str, str], _Rows]]:
    """The rows of each meter and channel, in the order of the file."""
    if not known.labels:
        yield {}, slice(None)
        return
    columns = {name: table.distinct(name) for name in known.labels}
    if known.meter:
        codes, names = columns[known.meter]
        check_count(table.path, len(names), MOST_HOMES, "meters")
        if "" in names:
            table.check(known.meter, codes != names.index(""), "give the meter's name on every row")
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


def _lengths(
    seconds: Seconds, utc: bool, ends: bool, usual_minutes: int | None, place: object, table: Table
) -> list[_Part]:
    """The lengths of a register's intervals in minutes, each with its rows: a meter may be changed for a finer one."""
    steps = np.abs(np.diff(seconds))
    if not (len(steps) and steps[0] and (steps == steps[0]).all()):
        steps = np.diff(np.unique(seconds))
    lengths, counts = np.unique(steps, return_counts=True)
    common = lengths[(counts >= 0.02 * len(steps)) & (counts >= min(counts.max(initial=0), 3))]
    step = int(common[0] if len(common) else lengths[counts.argmax()]) if len(steps) else 60 * (usual_minutes or 60)
    if step / 60 not in INTERVALS_MINUTES:
        if not usual_minutes:
            found = f"its readings are {step / 60:g} minutes apart. Its columns are {table.seen()}"
            cure = (
                "give readings every 1 to 60 minutes; or if a column has their times or counts each day's intervals, "
                f'set {KEY} = {{ time = ["?", "?"] }}, with the headings of the dates and of that column'
            )
            raise InputError(found, place=place, hint=cure)
        step = usual_minutes * 60
    if (astray := seconds % (np.gcd(step, 900) if utc else step) != 0).any():
        odd = moment(seconds[astray.argmax()])
        raise InputError(f"{odd} is not, like the other times, at whole steps of {step // 60} minutes", place=place)
    if len(lengths) < 2 or step == HOUR_S:
        return [(step // 60, slice(None))]
    _, day, per_day = np.unique((seconds - ends) // DAY_S, return_inverse=True, return_counts=True)
    grid = np.full(len(per_day), HOUR_S)
    for finer in (1800, 900, 600, step):
        coarse = grid[day]
        grid[day[(seconds % coarse != 0)]] = max(finer, step)
    grid[(per_day * grid < DAY_S // 4) | (grid % step != 0)] = step
    return [(int(each) // 60, grid[day] == each) for each in np.unique(grid)]
