"""A set of meter files: what they hold as read, and the year that a run makes of them."""

import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from peerwatt.core.errors import InputError, listed
from peerwatt.core.limits import MOST_HOMES, MOST_VALUES, check_count
from peerwatt.environment.loads import Meters
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.meters.cleaning import clean
from peerwatt.readers.meters.clocks import on_standard_time
from peerwatt.readers.meters.formats import read_sources
from peerwatt.readers.meters.grids import grid_of, joined
from peerwatt.readers.meters.records import EXPORT, GENERATION, IMPORT, Channel, Options, Source, Tally, moment
from peerwatt.readers.meters.whole_year import whole_year

_ROLES = (IMPORT, EXPORT, GENERATION)


class MeterData:
    """Meter files that have been read: `summary` and `meters` say what they hold, and `year()` is what a run uses."""

    def __init__(self, files: Sequence[str], options: Options, interval_minutes: int, timezone: str) -> None:
        self._options, self._clock, tally = options, (interval_minutes, timezone), Tally()
        self._label = files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1:,} more"
        self._name = os.path.basename(files[0]) if len(files) == 1 else "meter files"
        self._sources = read_sources(files, options)
        names = {channel.meter for source in self._sources for channel in source.channels}
        check_count(self._label, len(names), MOST_HOMES, "meters")
        for source in self._sources:
            clean(source, options, tally)
            if not source.channels:
                raise InputError(f"{source.file}: has no usable reading; all are negative, absurd or in dispute")
        self._notes = _file_notes(self._sources) + self._named(tally.notes())

    def _named(self, notes: list[str]) -> list[str]:
        return [f"{self._name}: {note}" for note in notes]

    @functools.cached_property
    def _totals(self) -> tuple[pd.DataFrame, list[str]]:
        rows, tally = [], Tally()
        for meter, roles in _by_meter(self._sources).items():
            channels = [channel for of_role in roles.values() for channel in of_role]
            registers: dict[tuple[str, str, int], list[Channel]] = {}
            for channel in channels:
                registers.setdefault((channel.role, channel.register, channel.minutes), []).append(channel)
            kwh = dict.fromkeys(_ROLES, 0.0)
            for (role, _, _), parts in registers.items():
                kwh[role] += joined(parts, self._label, tally, may_double=True).kwh.sum()
            first, last = min(each.starts[0] for each in channels), max(each.starts[-1] for each in channels)
            rows.append([meter, min(each.minutes for each in channels), moment(first), moment(last), *kwh.values()])
        columns = ["meter", "interval_minutes", "first", "last", *(f"{role}_kwh" for role in _ROLES)]
        return pd.DataFrame(rows, columns=columns).round(6), self._named(tally.notes())

    @property
    def meters(self) -> pd.DataFrame:
        """A row for each meter, as read: times are interval starts on the file's own clock."""
        return self._totals[0].copy()

    @property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt meters --json` prints. `export_kwh` includes gross generation, which the meter also counts."""
        meters, notes = self._totals
        zone = "Z" if all(source.clock == "utc" for source in self._sources) else ""
        exported = meters.export_kwh.where(meters.export_kwh > 0, meters.generation_kwh)
        return {
            "format": listed(dict.fromkeys(source.layout for source in self._sources)),
            "meters": len(meters),
            "interval_minutes": int(meters.interval_minutes.min()),
            "first": meters["first"].min() + zone,
            "last": meters["last"].max() + zone,
            "import_kwh": round(float(meters.import_kwh.sum()), 6),
            "export_kwh": round(float(exported.sum()), 6),
            "generation_kwh": round(float(meters.generation_kwh.sum()), 6),
            "net_meters": int((meters.export_kwh > 0).sum()),
            "notes": self._notes + notes,
        }

    def year(self) -> pd.DataFrame:
        """The gap-free year in kWh, by standard time. Its columns are (`import`, `export` or `generation`, meter)."""
        notes: list[str] = []
        meters = self._whole_year(notes)
        flows = zip(_ROLES, (meters.kwh, meters.export_kwh, meters.generation_kwh), strict=True)
        frame = pd.DataFrame(
            {(role, name): kwh.ravel() for role, flow in flows for name, kwh in flow.items()}, meters.year.times
        )
        frame.attrs["notes"] = notes
        return frame.rename_axis("timestamp")

    def _whole_year(self, notes: list[str], stride_days: int = 7) -> Meters:
        tally, found = Tally(), list[str]()
        sources = on_standard_time(self._sources, self._clock[1], self._options, tally)
        channels = _by_meter(sources)
        spans = (
            (each.starts[-1] - each.starts[0]) // (60 * each.minutes) for source in sources for each in source.channels
        )
        size = max(int(sum(spans)), len(channels) * 365 * 1440 // self._clock[0])
        check_count(self._label, size, MOST_VALUES, "intervals over all its meters")
        grids = {
            meter: {
                role: grid_of(parts, self._label, tally)
                for role, parts in roles.items()
                if role == IMPORT or any(part.kwh.any() for part in parts)
            }
            for meter, roles in channels.items()
        }
        meters = whole_year(grids, self._label, self._clock, self._options, stride_days, found)
        notes += self._notes + _file_notes(sources) + self._named(tally.notes() + found)
        return meters


def _by_meter(sources: list[Source]) -> dict[str, dict[str, list[Channel]]]:
    found: dict[str, dict[str, list[Channel]]] = {}
    for channel in (channel for source in sources for channel in source.channels if len(channel.kwh)):
        found.setdefault(channel.meter, {}).setdefault(channel.role, []).append(channel)
    return found


def _file_notes(sources: list[Source]) -> list[str]:
    """Each note once, with the files that it is about."""
    files: dict[str, dict[str, None]] = {}
    for source in sources:
        for note in source.notes:
            files.setdefault(note, {})[Path(source.file).name] = None
    return [f"{listed(names, 2)}: {note}" for note, names in files.items()]


def meter_data(scenario: Scenario) -> MeterData:
    if not scenario["population.loads"]:
        raise InputError("no meter file is named; give one, or a folder of them")
    clock = scenario["interval_minutes"], scenario["calendar.timezone"]
    return MeterData(scenario["population.loads"], Options.of(scenario), *clock)


def read_meters(
    files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    settings: Mapping[str, Any] | None = None,
    **keys: Any,
) -> MeterData:
    """Read meter files or folders of any format. `settings` and keywords are scenario keys, such as `meters.unit`."""
    return meter_data(Scenario(Scenario("B", settings, **keys), {"population.loads": files}))


def load_meters(scenario: Scenario, notes: list[str]) -> Meters:
    """The year of a scenario's `population.loads`. Every repair is added to `notes`."""
    return meter_data(scenario)._whole_year(notes)


def read_plain_meters(
    files: Sequence[str], interval_minutes: int, timezone: str, notes: list[str], *, stride_days: int = 7
) -> Meters:
    """The year of files that need no option. Gaps are filled from days `stride_days` apart."""
    return MeterData(list(map(str, files)), Options(), interval_minutes, timezone)._whole_year(notes, stride_days)
