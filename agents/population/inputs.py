"""Turning a scenario into everything that a run needs. All that can be refused is read before anything slow is made."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.population.homes_table import read_homes
from peerwatt.agents.population.idle_settings import idle_settings
from peerwatt.agents.population.memory import check_fits
from peerwatt.agents.population.metered_pv import notes_on_metered_pv, with_metered_pv
from peerwatt.agents.population.mixes import deal_out, resampled
from peerwatt.agents.population.population import Options, draw_homes
from peerwatt.agents.population.profiles import load_profiles, load_scale, precision, pv_profiles
from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.compiled import Flags
from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.core.provenance import Provenance
from peerwatt.core.seeds import pick
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.generated.loads import generate_meters
from peerwatt.environment.generated.weather import generate_weather, generated_sites
from peerwatt.environment.input_files import file_hash, input_hashes
from peerwatt.environment.loads import Meters
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.tariffs.policy import Policy, policies
from peerwatt.environment.tariffs.rates import Tariffs
from peerwatt.readers.batteries import read_catalogue
from peerwatt.readers.meters.data import load_meters
from peerwatt.readers.meters.data import read_plain_meters as read_meters
from peerwatt.readers.meters.records import METER_OPTIONS
from peerwatt.readers.tariffs.rates import TARIFF_SOURCES, load_tariffs
from peerwatt.readers.weather.sites import WEATHER_OPTIONS, read_sites

__all__ = ["Inputs", "file_hash", "input_hashes", "prepare", "read_inputs"]

_Made = TypeVar("_Made")


@dataclass
class Inputs:
    """What a run is given, apart from its large profiles."""

    scenario: Scenario
    year: DataYear
    homes: pd.DataFrame  # years are floats, NaN for never
    policies: list[Policy]  # of each year
    batteries: pd.DataFrame
    uses_own_class: Flags
    has_bidder: Flags
    net_metered: Flags  # whose load and PV are a meter's import and export
    provenance: Provenance
    file_hashes: dict[str, str]


def prepare(scenario: Scenario, reuse: Reuse | None = None) -> tuple[Inputs, Profiles]:
    """Read, draw and generate the inputs of a run."""
    inputs, make_profiles = read_inputs(scenario, reuse)
    return inputs, make_profiles()


def read_inputs(scenario: Scenario, reuse: Reuse | None = None) -> tuple[Inputs, Callable[[], Profiles]]:
    """All that can be refused, and a function that does the slow rest."""
    reuse, provenance, seed = reuse or Reuse(), Provenance(), scenario["seed"]
    hashes = input_hashes(scenario)
    batteries = read_catalogue(scenario["batteries.catalogue"], provenance.notes)
    clock = scenario["interval_minutes"], scenario["calendar.timezone"]

    def read(setting: str, reader: Callable[[list[str]], _Made], *context: Hashable) -> _Made:
        def with_notes() -> tuple[_Made, list[str]]:
            notes: list[str] = []
            return reader(notes), notes

        files = tuple((file, hashes[file]) for file in scenario[setting] or ())
        found, notes = reuse.get(setting, (files, *context), with_notes)
        provenance.notes.extend(notes)
        return found

    loads = scenario["population.loads"]
    meter_options = tuple(scenario[key] for key in METER_OPTIONS)
    meters = read("population.loads", lambda notes: loads and load_meters(scenario, notes), clock, meter_options)
    year = meters.year if meters else DataYear(GENERATED_START, *clock)

    def listed_tariffs(settings: Scenario) -> Tariffs:
        sources = [settings[key] for key in TARIFF_SOURCES]
        found = reuse.get("tariffs", (year, *sources, *map(hashes.get, sources)), lambda: load_tariffs(settings, year))
        provenance.notes.extend(note for note in found.notes if note not in provenance.notes)
        return found

    yearly = policies(scenario, listed_tariffs)
    tariffs = yearly[0].tariffs
    weather = read(
        "weather.files",
        lambda notes: read_sites(scenario, year, notes),
        year,
        *(scenario[key] for key in WEATHER_OPTIONS),
    )
    measured_pv = with_metered_pv(_read_measured_pv(scenario, year, provenance), meters)

    places = {name: site.place for name, site in weather.items()} or generated_sites(scenario)
    latitudes = {name: place.latitude for name, place in places.items()}
    north = min(latitudes.values()) > 0
    meter_names = list(meters.kwh) if meters else None
    net_meters = set(meters.export_kwh) if meters else set()
    options = Options(tariffs.plans, list(batteries.index), latitudes, meter_names, set(measured_pv.kwh), net_meters)
    homes = _homes(scenario, options, provenance)
    check_fits(scenario, homes, year)
    if meters:
        provenance.notes.extend(notes_on_metered_pv(homes, meters, options))
    uses_own_class = _own_class_homes(scenario, homes)
    provenance.notes.extend(idle_settings(scenario, homes, tariffs, uses_own_class))
    pv_columns = _match_measured_pv(scenario, homes, options, provenance)

    if scenario["population.bootstrap"]:
        homes, rows = resampled(scenario, homes)
        uses_own_class, pv_columns = uses_own_class[rows], pv_columns.iloc[rows].reset_index(drop=True)
        provenance.generated.append("sample of meters")
    dealt = scenario["population.bidders"] or scenario["population.bidder"]
    has_bidder = (homes.bidder != "study").to_numpy() & ~uses_own_class if dealt else np.zeros(len(homes), dtype=bool)

    may_get_pv = homes.pv_year.notna() | (scenario["population.table"] is None)
    roofs = homes[["site", "pv_kw", "tilt", "azimuth"]].where(pv_columns.isna() & may_get_pv)
    if precision(len(homes), year) is not np.float64:
        provenance.notes.append("with so many homes, loads and PV are held to seven digits")
    mean_kwh = scenario["population.mean_load_kwh"] or (None if meters else figures("study")["mean_load_kwh"])
    if not meters:
        provenance.generated.append("loads")
    if not weather and roofs.site.notna().any():
        provenance.generated.append("weather")

    def key(setting: str, *frames: pd.DataFrame | pd.Series) -> Hashable:
        files = scenario[setting] or ()
        contents = tuple(hashes[file] for file in ([files] if isinstance(files, str) else files)) or seed
        return year, contents, *(pd.util.hash_pandas_object(frame).to_numpy().tobytes() for frame in frames)

    net_metered = homes.meter.isin(net_meters).to_numpy()
    if meters and mean_kwh:
        which = "loads other than net meters'" if net_metered.any() else "loads"
        scale = load_scale(homes, meters, mean_kwh)
        provenance.notes.append(f"{which} were multiplied by {scale:.4g}, for a mean of {mean_kwh:,.0f} kWh a year")

    def meters_of(names: list[str]) -> Meters:
        return meters or generate_meters(names, year, seed, north=north)

    def make_profiles() -> Profiles:
        loads_key = meter_options, key("population.loads", homes[["meter", "shift_weeks"]])
        load_kwh, load_column = reuse.get(
            "loads",
            (mean_kwh, north, loads_key),
            lambda: load_profiles(homes, year, meters_of, mean_kwh, net_meters),
        )
        # Exports are shifted with the imports that they belong to; all other PV is under the same sun.
        shifts = homes.shift_weeks.where(net_metered, 0)
        pv_kwh, pv_row = reuse.get(
            "pv",
            (
                key("weather.files", roofs),
                *(scenario[key] for key in WEATHER_OPTIONS),
                key("population.pv_profiles", pv_columns),
                loads_key if meters and (meters.export_kwh or meters.generation_kwh) else None,
            ),
            lambda: pv_profiles(
                roofs, weather or generate_weather(year, seed, sites=places), pv_columns, measured_pv, shifts
            ),
        )
        return Profiles(load_kwh, load_column, pv_kwh, pv_row)

    inputs = Inputs(
        scenario, year, homes, yearly, batteries, uses_own_class, has_bidder, net_metered, provenance, hashes
    )
    return inputs, make_profiles


def _read_measured_pv(scenario: Scenario, year: DataYear, provenance: Provenance) -> Meters:
    if (file := scenario["population.pv_profiles"]) is None:
        return Meters(year, {})
    try:
        measured = read_meters([file], year.interval_minutes, year.timezone, provenance.notes, stride_days=1)
    except InputError as error:
        if not re.search(r"(set|lower|with) meters\.", str(error)):
            raise
        cause = str(error).rpartition("; ")[0]
        raise InputError(f"{cause}; give a year of kWh, with times such as 2013-01-31 14:30") from None
    measured.kwh |= measured.generation_kwh
    if measured.year != year:
        provenance.notes.append(f"{Path(file).name}: is of another year than the loads, and was matched by date")
    return measured.matched_to(year)


def _homes(scenario: Scenario, options: Options, provenance: Provenance) -> pd.DataFrame:
    if scenario["population.table"]:
        homes = read_homes(scenario, options, provenance)
    else:
        homes = draw_homes(scenario, options)
        provenance.generated.append("homes")
    if options.meters and (unused := len(options.meters) - homes.meter.nunique()):
        provenance.notes.append(f"{unused:,} of the {len(options.meters):,} meters belong to no home")
    is_net = homes.meter.isin(options.net_meters)
    if scenario["population.table"] and len(overruled := homes.home[is_net & (homes.pv_year != 1)]):
        provenance.notes.append(f"pv_year was set to 1 for {listed(overruled, 3)}, whose meters show exports")
    homes["pv_year"] = homes.pv_year.mask(is_net, 1.0)
    deal_out(scenario, homes, options, provenance)
    return homes


def _own_class_homes(scenario: Scenario, homes: pd.DataFrame) -> Flags:
    """Which homes use the class in `population.prosumer`."""
    if scenario["population.prosumer"] is None:
        return np.zeros(len(homes), dtype=bool)
    if (named := scenario["population.prosumer_homes"]) is None:
        share = scenario["population.prosumer_share"]
        return pick(homes.home, 1 if share is None else share, scenario["seed"], "prosumer")
    if unknown := sorted(set(named) - set(homes.home)):
        raise InputError(f"population.prosumer_homes names {unknown[0]!r}; {suggestion(unknown[0], homes.home)}")
    return homes.home.isin(named).to_numpy()


def _match_measured_pv(scenario: Scenario, homes: pd.DataFrame, options: Options, provenance: Provenance) -> pd.Series:
    """For each home, its column of measured PV or None."""
    columns = pd.Series(map(options.pv_profile, homes.home, homes.meter), dtype=object)
    if file := scenario["population.pv_profiles"]:
        if columns.isna().all():
            raise InputError(f"{file}: no column is named after a home or its meter, such as {listed(homes.home, 3)}")
        if len(modelled := homes.home[columns.isna() & homes.pv_year.notna()]):
            provenance.notes.append(f"{Path(file).name}: has no column for {listed(modelled, 3)}, whose PV is modelled")
    return columns
