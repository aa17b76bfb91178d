"""A set of meter files: what they hold as read, and the year that a run makes of them.

`peerwatt meters --json` prints these fields. `MeterData.summary` has those up to `net_meters`, with `columns` and
`notes`.

field : is
----------
`format`, `meters`, `interval_minutes` : the format, the number of connection points, and the shortest interval
`first`, `last` : interval starts on the file's own clock, with `Z` for UTC
`import_kwh`, `export_kwh` : totals before any gap is filled, without repeated or bad readings; for a meter with no net
    exports, its gross generation counts as export
`generation_kwh`, `net_meters` : gross generation, and the number of net meters
`by_meter` : the interval, times and totals of each meter
`columns` : what each column of a table was taken for
`usable_meters`, `cannot_run` : how many a run would use; if none, why
`notes` : what was left out, assumed or repaired
"""

import dataclasses
import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, Note, listed
from peerwatt.core.limits import MOST_HOMES, MOST_VALUES, check_count
from peerwatt.environment.loads import Meters
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.gaps import interval_means
from peerwatt.readers.meters.cleaning import clean, joined, on_standard_time, without_repeats
from peerwatt.readers.meters.formats import read_sources
from peerwatt.readers.meters.records import (
    EXPORT,
    GENERATION,
    IMPORT,
    Channel,
    Options,
    Source,
    Tally,
    by_meter_and_role,
    grouped,
    moment,
)
from peerwatt.readers.meters.whole_year import Grid, grid_of, whole_year

_ROLES = (IMPORT, EXPORT, GENERATION)
_QUARTER_HOURS = 96


class MeterFiles:
    """Meter files that have been read and cleaned, each on its own clock."""

    def __init__(self, files: Sequence[str], options: Options, interval_minutes: int) -> None:
        self.options, self.interval_minutes, tally = options, interval_minutes, Tally()
        self.label = files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1:,} more"
        self._name = os.path.basename(files[0]) if len(files) == 1 else "meter files"
        sources = read_sources(files, options)
        names = {channel.meter for source in sources for channel in source.channels}
        check_count(self.label, len(names), MOST_HOMES, "meters")
        for source in sources:
            clean(source, options, tally)
            if not source.channels:
                raise InputError("has no usable reading; all are negative, absurd or in dispute", place=source.file)
        without_repeats(sources, tally)
        self.sources = [source for source in sources if source.channels]
        self.notes = _file_notes(sources) + self.named(tally.notes())

    def named(self, notes: list[str]) -> list[str]:
        return [_placed(note, self._name) for note in notes]

    def grids(self, notes: list[str]) -> dict[str, dict[str, Grid]]:
        """Every reading in standard time, by meter and role."""
        tally = Tally()
        sources = on_standard_time(self.sources, self.options.timezone, self.options, tally)
        channels = _by_meter(sources)
        spans = (
            (each.starts[-1] - each.starts[0]) // (60 * each.minutes)
            for source in sources
            for each in source.channels
            if len(each.kwh)
        )
        size = max(int(sum(spans)), len(channels) * 365 * 1440 // self.interval_minutes)
        check_count(self.label, size, MOST_VALUES, "intervals over all its meters")
        grids = {
            meter: {
                role: grid_of(parts, self.label, tally)
                for role, parts in roles.items()
                if role == IMPORT or any(part.kwh.any() for part in parts)
            }
            for meter, roles in channels.items()
        }
        notes += self.notes + _file_notes(sources) + self.named(tally.notes())
        return grids

    def year(self, notes: list[str], stride_days: int = 7) -> Meters:
        """The year that a run uses. Gaps are filled from days `stride_days` apart."""
        found, clock = list[str](), (self.interval_minutes, self.options.timezone)
        meters = whole_year(self.grids(notes), self.label, clock, self.options, stride_days, found)
        notes += self.named(found)
        return meters


class MeterData:
    """Meter files that have been read: `summary` and `meters` say what they hold, and `year()` is what a run uses.

    `read_meters` makes one. Energy is in kWh and power in kW, whatever the files' units.

    Parameters
    ----------
    files : the paths of the files.
    options : the keys of `[meters]`.
    interval_minutes : the length of the intervals of `year()`.
    timezone : the homes' zone, such as `Europe/Berlin`.
    """

    def __init__(self, files: Sequence[str], options: Options, interval_minutes: int, timezone: str) -> None:
        self._files = MeterFiles(files, dataclasses.replace(options, timezone=timezone), interval_minutes)

    @functools.cached_property
    def _totals(self) -> tuple[pd.DataFrame, list[str]]:
        rows, tally = [], Tally()
        for meter, roles in _by_meter(self._files.sources).items():
            channels = [channel for of_role in roles.values() for channel in of_role]
            registers = grouped(channels, lambda each: (each.role, each.register, each.minutes))
            kwh = dict.fromkeys(_ROLES, 0.0)
            for (role, _, _), parts in registers.items():
                kwh[role] += joined(parts, self._files.label, tally, may_double=True).kwh.sum()
            first, last = min(each.starts[0] for each in channels), max(each.starts[-1] for each in channels)
            rows.append([meter, min(each.minutes for each in channels), moment(first), moment(last), *kwh.values()])
        columns = ["meter", "interval_minutes", "first", "last", *(f"{role}_kwh" for role in _ROLES)]
        return pd.DataFrame(rows, columns=columns).round(6), self._files.named(tally.notes())

    @property
    def meters(self) -> pd.DataFrame:
        """A row for each meter, as read, with its totals in kWh. Times are interval starts on the file's own clock."""
        return self._totals[0].copy()

    @property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt meters --json` prints. `export_kwh` includes gross generation, which the meter also counts."""
        meters, notes = self._totals
        zone = "Z" if all(source.clock == "utc" for source in self._files.sources) else ""
        exported = meters.export_kwh.where(meters.export_kwh > 0, meters.generation_kwh)
        return {
            "format": listed(dict.fromkeys(source.layout for source in self._files.sources)),
            "meters": len(meters),
            "interval_minutes": int(meters.interval_minutes.min()),
            "first": meters["first"].min() + zone,
            "last": meters["last"].max() + zone,
            "import_kwh": round(float(meters.import_kwh.sum()), 6),
            "export_kwh": round(float(exported.sum()), 6),
            "generation_kwh": round(float(meters.generation_kwh.sum()), 6),
            "net_meters": int((meters.export_kwh > 0).sum()),
            "columns": {name: use for source in self._files.sources for name, use in source.columns.items()},
            "notes": self._files.notes + notes,
        }

    def year(self) -> pd.DataFrame:
        """The gap-free year in kWh, by standard time. Its columns are (`import`, `export` or `generation`, meter)."""
        notes: list[str] = []
        meters = self._files.year(notes)
        flows = zip(_ROLES, (meters.kwh, meters.export_kwh, meters.generation_kwh), strict=True)
        frame = pd.DataFrame(
            {(role, name): kwh.ravel() for role, flow in flows for name, kwh in flow.items()}, meters.year.times
        )
        frame.attrs["notes"] = notes
        return frame.rename_axis("timestamp")

    def daily(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The mean day and the gaps, before any is filled, in standard time.

        It returns two tables. `mean_day_kw` is the mean power of a meter, by the hour at which each interval starts,
        with a column for each of `import`, `export` and `generation` that the files have. `missing_share` is the share
        of each day's imports that has no reading, by date, with a column for each meter.
        """
        notes: list[str] = []
        grids = self._files.grids(notes)
        mean_kw: dict[str, list[NDArray[np.float64]]] = {}
        missing = {}
        for meter, roles in grids.items():
            for role, grid in roles.items():
                per_day = grid.kwh.shape[1]
                means = pd.DataFrame(grid.kwh).mean().to_numpy() * per_day / 24
                mean_kw.setdefault(role, []).append(interval_means(means[None], _QUARTER_HOURS)[0])
                if role == IMPORT:
                    dates = (grid.first_day + np.arange(len(grid.kwh))).astype("M8[D]")
                    missing[meter] = pd.Series(np.isnan(grid.kwh).mean(axis=1), dates)
        mean_day = pd.DataFrame(
            {role: pd.DataFrame(days).sum(min_count=1) / len(grids) for role, days in mean_kw.items()}
        )
        gaps = pd.DataFrame(missing, pd.DatetimeIndex([]) if not missing else None).asfreq("D").fillna(1.0)
        mean_day.attrs["notes"] = notes
        return mean_day.set_axis(np.arange(_QUARTER_HOURS) / 4), gaps


def _placed(note: str, place: str) -> Note:
    given = note if isinstance(note, Note) else Note(note)
    return Note(given.problem, place=place, hint=given.hint, key=given.key)


def _by_meter(sources: list[Source]) -> dict[str, dict[str, list[Channel]]]:
    return by_meter_and_role(channel for source in sources for channel in source.channels if len(channel.kwh))


def _file_notes(sources: list[Source]) -> list[str]:
    """Each note once, with the files that it is about."""
    files: dict[str, dict[str, None]] = {}
    for source in sources:
        for note in source.notes:
            files.setdefault(note, {})[Path(source.file).name] = None
    return [_placed(note, listed(names, 2)) for note, names in files.items()]


def _files(scenario: Scenario) -> Sequence[str]:
    if not scenario["population.loads"]:
        raise InputError("no meter file is named", hint="give one, or a folder of them", key="population.loads")
    return scenario["population.loads"]


def meter_data(scenario: Scenario) -> MeterData:
    return MeterData(
        _files(scenario), Options.of(scenario), scenario["interval_minutes"], scenario["calendar.timezone"]
    )


def read_meters(
    files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    settings: Mapping[str, Any] | None = None,
    **keys: Any,
) -> MeterData:
    """Read meter files of any format. `InputError` if one cannot be read, or its meaning is in doubt.

    Parameters
    ----------
    files : a file or a folder, or several.
    settings : scenario keys: those of `[meters]`, such as `meters.unit` (kWh, Wh, kW or W), `calendar.timezone`, and
        `interval_minutes` for the year that a run would use.
    keys : the same as keywords, such as `meters={"unit": "kW"}`.

    Returns
    -------
    What the files hold, in kWh.
    """
    return meter_data(Scenario(Scenario("B", settings, **keys), {"population.loads": files}))


def load_meters(scenario: Scenario, notes: list[str]) -> Meters:
    """The year of a scenario's `population.loads`. Every repair is added to `notes`."""
    return MeterFiles(_files(scenario), Options.of(scenario), scenario["interval_minutes"]).year(notes)


def read_plain_meters(
    files: Sequence[str], interval_minutes: int, timezone: str, notes: list[str], *, stride_days: int = 7
) -> Meters:
    """The year of files that need no option. Gaps are filled from days `stride_days` apart."""
    return MeterFiles(list(map(str, files)), Options(timezone=timezone), interval_minutes).year(notes, stride_days)


@functools.lru_cache(64)
def are_plain_tables(files: tuple[str, ...], options: Options) -> bool:
    """Whether files have only the manual's `timestamp` and readings, so that nothing about them had to be told."""
    sources = read_sources(files, options)
    return all("timestamp" in source.columns and not source.notes and source.clock != "utc" for source in sources)
