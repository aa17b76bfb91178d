"""PV that is measured: in `population.pv_profiles`, or by a meter, as its whole output or what the home exports.

`population.pv_profiles` has the layout of a meter table, and holds the kWh of each system **when new**; ageing is
applied as to modelled PV, from the home's `pv_year`. A home takes the column with its own name, or else that of its
meter, unshifted. Homes with neither take their meter's gross generation, if it has any, or are modelled. Gaps are
filled from the days either side, and another year is matched by month and day. The `[meters]` keys do not apply to this
file.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.agents.equipment import is_kind
from peerwatt.agents.population.homes import Options, own_pv
from peerwatt.agents.pv import ageing
from peerwatt.core.errors import InputError, Note, listed
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.loads import Days, Meters
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.meters.data import MeterFiles, read_plain_meters
from peerwatt.readers.meters.records import Options as MeterOptions
from peerwatt.readers.tables import read_table
from peerwatt.readers.time_axis import is_about_time


def read_measured_pv(scenario: Scenario, year: DataYear, notes: list[str]) -> Meters:
    """The columns of `population.pv_profiles`, laid on the run's year."""
    if (file := scenario["population.pv_profiles"]) is None:
        return Meters(year, {})
    found: list[str] = []
    try:
        measured = _read_systems(file, year, found)
    except InputError as error:
        if not (error.key or "").startswith("meters."):
            raise
        hint = "give a year of kWh, with times such as 2013-01-31 14:30"  # those keys do not apply to this file
        raise InputError(error.problem, place=error.place, hint=hint, key="population.pv_profiles") from None
    notes += map(_without_meter_keys, found)
    measured.kwh |= measured.generation_kwh
    if measured.year != year:
        notes.append(Note("is of another year than the loads, and was matched by date", place=Path(file).name))
    return measured.matched_to(year)


def _read_systems(file: str, year: DataYear, notes: list[str]) -> Meters:
    """The reader of meters doubts columns that look like PV. Here that is what they are, so it is told."""
    try:
        return read_plain_meters([file], year.interval_minutes, year.timezone, notes, stride_days=1)
    except InputError as error:
        if error.key != "meters.columns":
            raise
        table = read_table(file, timed=True)
        names = tuple(heading for column, heading in table.headings.items() if not is_about_time(table, column))
        try:
            options = MeterOptions(timezone=year.timezone, columns=(("homes", names),))
            return MeterFiles([str(file)], options, year.interval_minutes).year(notes, 1)
        except InputError:
            raise error from None


def _without_meter_keys(note: str) -> str:
    """Those keys do not apply to this file, so they are no cure."""
    if isinstance(note, Note) and "meters." in (note.hint or ""):
        return Note(note.problem, place=note.place, key="population.pv_profiles")
    return note


def metered_pv(meters: Meters | None) -> dict[str, Days]:
    """The meters' own generation and exports, under their names among the measured PV."""
    own = meters.generation_kwh | meters.export_kwh if meters else {}
    return {own_pv(meter): kwh for meter, kwh in own.items()}


def measured_columns(scenario: Scenario, homes: pd.DataFrame, options: Options) -> pd.Series:
    """For each home, its column of measured PV or None."""
    columns = pd.Series(map(options.pv_profile, homes.home, homes.meter), dtype=object)
    if (file := scenario["population.pv_profiles"]) and columns.isna().all():
        raise InputError(f"no column is named after a home or its meter, such as {listed(homes.home, 3)}", place=file)
    return columns


def notes_on_measured_pv(
    scenario: Scenario, homes: pd.DataFrame, columns: pd.Series, measured: Meters, meters: Meters | None
) -> Iterator[Note]:
    """How the measurements are applied, and which are not. `columns` are those of `measured_columns`."""
    if meters:
        yield from _notes_on_meters(homes, columns, meters)
    if file := scenario["population.pv_profiles"]:
        name, key = Path(file).name, "population.pv_profiles"
        if len(modelled := homes.home[columns.isna() & homes.pv_year.notna()]):
            yield Note(f"has no column for {listed(modelled, 3)}, whose PV is modelled", place=name, key=key)
        taken = set(columns)
        if spare := [column for column in measured.kwh if column not in taken]:
            yield Note(f"no home takes the column {listed(spare, 3)}", place=name, key=key)
        if len(plants := homes.home[columns.isin(measured.kwh) & is_kind(homes, "plant")]):
            problem = f"is taken as the output when new, so year 1 has {100 * ageing(np.ones(1))[0]:g} % of it"
            hint = f"to bill by the readings, give {listed(plants, 3)} a meter with exports in population.loads instead"
            yield Note(problem, place=name, hint=hint, key=key)
        without = homes.home[columns.isin(measured.kwh) & ~(homes.pv_year <= scenario["years"])]
        if len(without):
            problem = f"is not used for {listed(without, 3)}, with no PV during the run"
            where = "the table of homes" if scenario["population.table"] else "a population.table"
            yield Note(problem, place=name, hint=f"set pv_year to 1 in {where}", key=key)


def _notes_on_meters(homes: pd.DataFrame, columns: pd.Series, meters: Meters) -> Iterator[Note]:
    is_net = homes.meter.isin(meters.export_kwh)
    if len(net := homes[is_net]):
        yield Note(
            f"net meters behind PV, at {listed(net.home, 3)}, run as their measured import and export from year 1, "
            "with no PV added and no ageing: their load_kwh is import and their pv_kwh is export"
        )
        netted_kwh = sum(
            np.minimum(meters.kwh[meter], meters.export_kwh[meter]).sum() * count
            for meter, count in net.meter.value_counts().items()
        )
        if netted_kwh:
            yield Note(
                f"{netted_kwh:,.1f} kWh a year of their import and export fall within the same "
                f"{meters.year.interval_minutes}-minute intervals, and cancel"
            )
    uses_meters_own = homes.meter.map(own_pv) == list(columns)
    if len(gross := homes[uses_meters_own & ~is_net]):
        yield Note(
            f"the gross generation metered at {listed(gross.home, 3)} is PV output when new, from each home's pv_year; "
            f"that is year 1 for {(gross.pv_year == 1).sum():,} of {len(gross):,}"
        )
    if len(replaced := homes.home[homes.meter.isin(meters.generation_kwh) & ~uses_meters_own]):
        yield Note(f"population.pv_profiles stands in for the generation metered at {listed(replaced, 3)}")
