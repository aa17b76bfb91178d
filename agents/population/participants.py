"""The columns of the table of homes that make a community: businesses and plants, their owners, and sharing keys.

The table of homes may have these columns too.

column : meaning
----------------
`participant_kind` : `home` (or empty), `business` for a shop or school, or `plant` for shared PV or a shared battery
`sharing_key` : its static key, from 0 to 1; empty is 0. The keys add up to 1 or less. With none at all, members have
    equal ones
`scale_to_kwh` : scales its load to so much a year. With no meter files, a business gets a made-up load of 30,000 kWh,
    mostly in office hours
`plant_cost`, `plant_cost_per_year` : what a plant costs to build, and to run and renew
`owns_NAME` : its share, from 0 to 1, of the plant `NAME`

A plant needs no meter. It has a retail plan for what it feeds in, and pays no membership fee. Its PV is modelled, or is
its column in `population.pv_profiles`. Its battery may stand in a row of its own.

Businesses and plants are in every total, such as `household_cost`, but in no mean or share of homes. The scenario's
shares, such as `heat_pump.share` and `population.participation`, pass them by.

Keys that change with time go in a table named in `market.sharing_key_series`, with a column for each member.
A row holds until the next, and the last until the first. Times are in standard time unless they have an offset, and
their year is ignored.

```csv
time,school,flat_1
2025-07-01 00:00,0.1,0.9
2025-09-15 00:00,0.8,0.2
```
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.agents.engine.community import KeySeries
from peerwatt.agents.equipment import OWNS, PARTICIPANT_KINDS, is_kind
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, Note, listed, suggestion
from peerwatt.environment.calendar import DataYear, day_of_year, standard_zone
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.readers.tables import Table, plain
from peerwatt.readers.time_axis import moved, read_timed_table

NO_METER = ""  # of a plant that uses nothing itself
_MOST = 1_000_000_000
_ROUNDING = 1e-4  # by which shares that were rounded, such as thirds, may pass 1
_OF_PLANTS = ("plant_cost", "plant_cost_per_year")


def read_kinds(table: Table) -> list[str]:
    return [kind or "home" for kind in table.choices("participant_kind", PARTICIPANT_KINDS, needed=False)]


def read_participants(table: Table, homes: pd.DataFrame) -> list[str]:
    """Add to `homes` those of these columns that the table has. Returns their names in the table."""
    read = [column for column in ("participant_kind", "scale_to_kwh", "sharing_key") if column in table]
    if "participant_kind" in table:
        homes["participant_kind"] = read_kinds(table)
    is_plant = is_kind(homes, "plant")
    if "scale_to_kwh" in table:
        homes["scale_to_kwh"] = table.numbers("scale_to_kwh", 1, _MOST, needed=False)
        table.check("scale_to_kwh", homes.scale_to_kwh.isna() | (homes.meter != NO_METER), "it has no meter to scale")
    if "sharing_key" in table:
        homes["sharing_key"] = _shares(table, "sharing_key")
    if "participant_kind" not in table:  # an earlier table may use the other headings for grouping
        return read

    for column in (column for column in _OF_PLANTS if column in table):
        homes[column] = table.numbers(column, 0, _MOST, needed=False)
        table.check(column, is_plant | homes[column].isna(), "only a row whose participant_kind is plant has one")
        read.append(column)
    plants = {plain(OWNS + name): name for name in homes.home[is_plant]}
    for column in (column for column in table.columns if column.startswith(OWNS)):
        written = table.headings[column][len(OWNS) :]
        if (plant := written if written in set(homes.home[is_plant]) else plants.get(column)) is None:
            hint = suggestion(written, plants.values()) if plants else "give its row the participant_kind plant"
            raise InputError(f"the column {table.headings[column]} names no plant", place=table.path, hint=hint)
        homes[OWNS + plant] = shares = _shares(table, column)
        table.check(column, ~(is_plant & (shares > 0)), "a plant owns nothing; give the share to a home or business")
        read.append(column)
    return read


def _shares(table: Table, column: str) -> Floats:
    shares = table.numbers(column, -np.inf, np.inf, needed=False)
    table.check(column, ~((shares < 0) | (shares > 1)), "give a share from 0 to 1, such as 0.25 for 25 %")
    if (total := np.nansum(shares)) > 1 + _ROUNDING:
        problem = f"{table.headings[column]} adds up to {total:g}"
        raise InputError(problem, place=table.path, hint="give shares that add up to 1 or less")
    return shares


def fixed_keys(homes: pd.DataFrame) -> Floats | None:
    """Each home's static key, with 0 for an empty cell. None if the table gives none at all."""
    if "sharing_key" not in homes or homes.sharing_key.isna().all():
        return None
    keys = np.nan_to_num(homes.sharing_key.to_numpy(dtype=float))
    return keys / max(keys.sum(), 1)


def read_key_series(file: str, names: pd.Series, year: DataYear, notes: list[str]) -> KeySeries:
    """A table of times with a column for each member. A row holds until the next, and is matched by date and time."""
    axis = read_timed_table(file)
    table, place = axis.table, Path(file).name
    if axis.marks == "end":
        raise InputError("its times mark ends", place=file, hint="give the time from which each row's keys hold")
    columns = [column for column in table.columns if column not in axis.columns]
    by_plain_name = {plain(name): row for row, name in enumerate(names)}
    by_name = {name: row for row, name in enumerate(names)}
    if remarks := [column for column in columns if column not in by_plain_name and table.is_words(column)]:
        notes.append(f"{place}: left out the text in {listed(table.headings[column] for column in remarks)}")
        columns = [column for column in columns if column not in remarks]
    keys = np.zeros((len(table), len(names)))
    for column in columns:
        heading = table.headings[column]
        if (row := by_name.get(heading, by_plain_name.get(column))) is None:
            raise InputError(f"the column {heading} names no home", place=file, hint=suggestion(heading, names))
        keys[:, row] = table.numbers(column, 0, 1)
    if not columns:
        raise InputError("has no keys", place=file, hint=f"add a column for each member, such as {listed(names, 3)}")
    totals = keys.sum(axis=1)
    table.check(axis.column, totals <= 1 + _ROUNDING, "the keys of that time add up to more than 1")

    times = (
        axis.times if axis.zone is None else moved(axis.times, axis.zone, standard_zone(year.timezone, year.start.year))
    )
    table.check(axis.column, times.notna(), "the clocks skipped that time")
    kept = np.flatnonzero(~((times.month == 2) & (times.day == 29)))  # which no data year has
    minute = _minute_of_year(times)
    cure = f"keys can change only as an interval starts, every {year.interval_minutes} minutes; see interval_minutes"
    table.check(axis.column, minute % year.interval_minutes == 0, cure)
    is_repeat = np.zeros(len(table), dtype=bool)
    is_repeat[kept] = pd.Index(minute[kept]).duplicated()
    table.check(axis.column, ~is_repeat, "an earlier row has that date and time too; give one year, in standard time")
    if not len(kept):
        raise InputError("has no row for any day but 29 February", place=file, hint="give the keys from 1 January")
    notes.extend(f"{place}: {note}" for note in table.notes)
    # Before the first row, the place -1 wraps round to the last.
    in_order = kept[np.argsort(minute[kept])]
    rows = in_order[np.searchsorted(minute[in_order], _minute_of_year(year.times), side="right") - 1]
    return KeySeries(keys / np.maximum(totals, 1)[:, None], rows.astype(np.uint32))


def _minute_of_year(times: pd.DatetimeIndex) -> np.ndarray:
    return (day_of_year(times) * 24 + times.hour.to_numpy()) * 60 + times.minute.to_numpy()


def uses_static_keys(settings: Scenario) -> bool:
    mechanism = settings["market.mechanism"]
    splits_by_key = settings["market.premium_per_kwh"] and settings["market.premium_split"] == "key"
    return mechanism == "static-key" or bool(splits_by_key and mechanism in ("dynamic-key", "premium"))


def notes_on_participants(scenario: Scenario, homes: pd.DataFrame) -> Iterator[Note]:
    """What was assumed for want of a column, and the columns that go unused."""
    place, key = Path(scenario["population.table"] or "").name or None, "population.table"
    years, keys = by_year(scenario), fixed_keys(homes)
    fixed = [each for each in years if uses_static_keys(each) and not each["market.sharing_key_series"]]
    if fixed and keys is None:
        yield Note("members have equal static keys", hint="give each a sharing_key in the table of homes", key=key)
    elif keys is not None and not fixed:
        why = "market.sharing_key_series is set" if any(map(uses_static_keys, years)) else "no static key is in use"
        yield Note(f"sharing_key went unused, since {why}", place=place, key=key)
    elif keys is not None and keys.sum() < 1 - _ROUNDING:
        yield Note(f"sharing_key adds up to {keys.sum():g}, and the rest is nobody's", place=place, key=key)
    if any(each["market.mechanism"] == "premium" and not each["market.premium_per_kwh"] for each in years):
        yield Note(
            "the mechanism is premium, but the premium is 0",
            hint="set market.premium_per_kwh",
            key="market.premium_per_kwh",
        )
    is_plant = is_kind(homes, "plant")
    if len(idle := homes.home[is_plant & ~(homes[["pv_year", "battery_year"]] <= len(years)).any(axis=1)]):
        yield Note(f"the plant {listed(idle, 3)} has no PV or battery during the run", place=place, key=key)
