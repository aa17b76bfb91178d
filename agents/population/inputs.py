"""Turning a scenario into everything that a run needs. All that can be refused is read before anything slow is made."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from peerwatt.agents.devices import appliances
from peerwatt.agents.engine.appliance import Surroundings
from peerwatt.agents.engine.community import KeySeries
from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.equipment import is_kind
from peerwatt.agents.population.appliances import check_windows, equip
from peerwatt.agents.population.homes import Options, deal_out, draw_homes, own_class_homes, resampled
from peerwatt.agents.population.homes_table import read_homes
from peerwatt.agents.population.measured_pv import measured_columns, metered_pv, notes_on_measured_pv, read_measured_pv
from peerwatt.agents.population.memory import check_fits, check_limits
from peerwatt.agents.population.participants import NO_METER, notes_on_participants, read_key_series
from peerwatt.agents.population.profiles import check_scalable, load_profiles, load_scale, precision, pv_profiles
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.population.unused import notes_on_unused
from peerwatt.core.compiled import Flags, Floats
from peerwatt.core.errors import Note, listed
from peerwatt.core.provenance import Provenance
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.feeder import PlacedFeeder
from peerwatt.environment.generated.loads import BUSINESS_KWH
from peerwatt.environment.generated.weather import generate_weather, generated_sites, is_near_sydney
from peerwatt.environment.input_files import file_hash, input_hashes
from peerwatt.environment.loads import Meters
from peerwatt.environment.scenario import Scenario, bundled_table, input_files
from peerwatt.environment.sunlight import Place
from peerwatt.environment.tariffs.policy import Policy, policies
from peerwatt.environment.tariffs.rates import Tariffs
from peerwatt.environment.weather import Weather
from peerwatt.readers.batteries import read_catalogue
from peerwatt.readers.meters.data import load_meters
from peerwatt.readers.meters.records import METER_OPTIONS
from peerwatt.readers.price_series import PRICE_OPTIONS, read_price_series
from peerwatt.readers.tariffs.rates import TARIFF_SOURCES, load_tariffs
from peerwatt.readers.weather.sites import WEATHER_OPTIONS, read_sites

__all__ = ["Inputs", "file_hash", "input_hashes", "prepare", "read_inputs"]

_Read = TypeVar("_Read")
_METER_KEYS = ("population.loads", "interval_minutes", "calendar.timezone", *METER_OPTIONS)
_WHOLESALE_KEYS = (
    "tariffs.wholesale",
    "tariffs.price_series",
    "tariffs.wholesale_price",
    "finance.currency",
    *PRICE_OPTIONS,
)
_WEATHER_KEYS = ("weather.files", *WEATHER_OPTIONS)


@dataclass
class Inputs:
    """What a run is given, apart from its large profiles."""

    scenario: Scenario
    year: DataYear
    homes: pd.DataFrame  # years are floats, NaN for never
    policies: list[Policy]  # of each year
    batteries: pd.DataFrame
    uses_own_class: Flags
    has_bidder: Flags  # who bids by the behaviour in homes.bidder
    net_metered: Flags  # whose load and PV are a meter's import and export
    provenance: Provenance
    file_hashes: dict[str, str]
    needs: dict[str, Any] = field(default_factory=dict)  # of each appliance that some home has
    feeder: PlacedFeeder | None = None
    wholesale: list[Floats] = field(default_factory=list)  # for each year: the price of a kWh in each interval
    key_series: dict[str, KeySeries] = field(default_factory=dict)  # by file


@dataclass
class _Files:
    """Reads a scenario's files, unless the last run read the same."""

    reuse: Reuse
    hashes: dict[str, str]
    provenance: Provenance = field(default_factory=Provenance)

    def read(self, reader: Callable[..., _Read], scenario: Scenario, keys: Sequence[str], *arguments: Any) -> _Read:
        """Call `reader(scenario, *arguments, notes)`, which uses only these keys of the scenario."""

        def with_notes() -> tuple[_Read, list[str]]:
            notes: list[str] = []
            return reader(scenario, *arguments, notes), notes

        settings = [scenario[key] for key in keys]
        contents = [self.hashes[file] for file in input_files(scenario, keys)]
        found, notes = self.reuse.get(reader, (settings, contents, arguments), with_notes)
        self.provenance.notes += [note for note in notes if note not in self.provenance.notes]
        return found


@dataclass
class _Series:
    """The time series that a scenario gives. What is None or empty is generated."""

    year: DataYear
    meters: Meters | None
    weather: dict[str, Weather]
    places: dict[str, Place]  # of the weather sites, whether given or generated
    measured_pv: Meters


def prepare(scenario: Scenario, reuse: Reuse | None = None) -> tuple[Inputs, Profiles]:
    """Read, draw and generate the inputs of a run."""
    inputs, make_profiles = read_inputs(scenario, reuse)
    return inputs, make_profiles()


def read_inputs(
    scenario: Scenario, reuse: Reuse | None = None, *, for_run: bool = True
) -> tuple[Inputs, Callable[[], Profiles]]:
    """All that can be refused, and a function that does the slow rest.

    `for_run` adds the notes on what a run of the market leaves unused.
    """
    check_limits(scenario, scenario["population.homes"] or 1)
    files = _Files(reuse or Reuse(), input_hashes(scenario))
    provenance = files.provenance
    batteries = read_catalogue(
        scenario["batteries.catalogue"] or bundled_table(scenario, "batteries"), provenance.notes
    )
    series = _read_series(scenario, files)
    yearly = policies(scenario, lambda settings: files.read(_read_tariffs, settings, TARIFF_SOURCES, series.year))

    options = Options(
        plans=yearly[0].tariffs.plans,
        batteries=list(batteries.index),
        latitudes={name: place.latitude for name, place in series.places.items()},
        meters=list(series.meters.kwh) if series.meters else None,
        measured_pv={*series.measured_pv.kwh, *metered_pv(series.meters)},
        net_meters=set(series.meters.export_kwh) if series.meters else set(),
    )
    homes = _homes(scenario, options, provenance)
    check_fits(scenario, homes, series.year)
    if series.meters:
        check_scalable(homes, series.meters)
    provenance.notes.extend(check_windows(scenario, homes, yearly))
    uses_own_class = own_class_homes(scenario, homes)
    pv_columns = measured_columns(scenario, homes, options)
    provenance.notes.extend(notes_on_measured_pv(scenario, homes, pv_columns, series.measured_pv, series.meters))

    if scenario["population.bootstrap"]:
        homes, rows = resampled(scenario, homes)
        uses_own_class = uses_own_class[rows]
        pv_columns = pv_columns.iloc[rows].reset_index(drop=True)
        provenance.generated.append("sample of meters")
    bids_otherwise = (homes.bidder != "study").to_numpy() if "bidder" in homes else False
    inputs = Inputs(
        scenario=scenario,
        year=series.year,
        homes=homes,
        policies=yearly,
        batteries=batteries,
        uses_own_class=uses_own_class,
        has_bidder=bids_otherwise & ~uses_own_class,
        net_metered=homes.meter.isin(options.net_meters).to_numpy(),
        provenance=provenance,
        file_hashes=files.hashes,
    )
    # Drawn homes all get a profile, so that runs which differ only in uptake share them.
    may_get_pv = homes.pv_year.notna() | (scenario["population.table"] is None)
    roofs = homes[["site", "pv_kw", "tilt", "azimuth"]].where(pv_columns.isna() & may_get_pv)
    _find_needs(inputs, series, files.reuse)
    _note_origins(inputs, series, roofs)
    if for_run:
        inputs.wholesale = [files.read(_read_wholesale, each.scenario, _WHOLESALE_KEYS, series.year) for each in yearly]
        if scenario["feeder.model"]:
            from peerwatt.readers.feeder.sensitivities import read_feeder  # late: other runs need no network libraries

            inputs.feeder = read_feeder(scenario, homes, provenance)
        for file in dict.fromkeys(input_files(scenario, ["market.sharing_key_series"])):
            inputs.key_series[file] = read_key_series(file, homes.home, series.year, provenance.notes)
        provenance.notes.extend(notes_on_participants(scenario, homes))
        provenance.notes.extend(notes_on_unused(inputs, pv_columns.notna(), series.places))
    return inputs, lambda: _profiles(inputs, series, roofs, pv_columns, files.reuse)


def _read_series(scenario: Scenario, files: _Files) -> _Series:
    meters = files.read(load_meters, scenario, _METER_KEYS) if scenario["population.loads"] else None
    year = (
        meters.year
        if meters
        else DataYear(GENERATED_START, scenario["interval_minutes"], scenario["calendar.timezone"])
    )
    weather = files.read(read_sites, scenario, _WEATHER_KEYS, year)
    measured_pv = files.read(read_measured_pv, scenario, ["population.pv_profiles"], year)
    places = {name: site.place for name, site in weather.items()} or generated_sites(scenario)
    return _Series(year, meters, weather, places, measured_pv)


def _read_tariffs(scenario: Scenario, year: DataYear, notes: list[str]) -> Tariffs:
    tariffs = load_tariffs(scenario, year)
    notes += tariffs.notes
    return tariffs


def _read_wholesale(scenario: Scenario, year: DataYear, notes: list[str]) -> Floats:
    if file := scenario["tariffs.wholesale"] or scenario["tariffs.price_series"]:
        return read_price_series(file, year, scenario["finance.currency"], notes, scenario)
    return np.full(len(year), scenario["tariffs.wholesale_price"])


def _homes(scenario: Scenario, options: Options, provenance: Provenance) -> pd.DataFrame:
    if scenario["population.table"]:
        homes = read_homes(scenario, options, provenance)
    else:
        homes = draw_homes(scenario, options, provenance.notes)
        provenance.generated.append("homes")
    if options.meters and (unused := len(options.meters) - len(set(homes.meter) - {NO_METER})):
        provenance.notes.append(Note(f"{unused:,} of the {len(options.meters):,} meters belong to no home"))
    is_net = homes.meter.isin(options.net_meters)
    if scenario["population.table"] and len(overruled := homes.home[is_net & (homes.pv_year != 1)]):
        provenance.notes.append(Note(f"pv_year was set to 1 for {listed(overruled, 3)}, whose meters show exports"))
    homes["pv_year"] = homes.pv_year.mask(is_net, 1.0)
    deal_out(scenario, homes, options, provenance)
    equip(scenario, homes, provenance)
    return homes


def _find_needs(inputs: Inputs, series: _Series, reuse: Reuse) -> None:
    scenario, homes = inputs.scenario, inputs.homes
    for name, kind in appliances().items():
        if f"{name}_year" in homes and len(owners := homes[homes[f"{name}_year"] <= scenario["years"]]):
            weather = functools.partial(_weather, inputs, series, reuse)
            inputs.needs[name] = kind.needs(Surroundings(scenario, owners, inputs.year, weather, inputs.provenance))


def _weather(inputs: Inputs, series: _Series, reuse: Reuse) -> dict[str, Weather]:
    return series.weather or reuse.call(generate_weather, inputs.year, inputs.scenario["seed"], None, series.places)


def _note_origins(inputs: Inputs, series: _Series, roofs: pd.DataFrame) -> None:
    """Say which profiles are generated or scaled, and where generated ones do not suit the place."""
    generated, notes = inputs.provenance.generated, inputs.provenance.notes
    is_elsewhere = not all(map(is_near_sydney, series.places.values()))
    if precision(len(inputs.homes), inputs.year) is not np.float64:
        notes.append(Note("with so many homes, loads and PV are held to seven digits"))
    if not series.meters:
        generated.append("loads")
        homes = inputs.homes
        if len(unsized := homes.home[is_kind(homes, "business") & pd.isna(homes.get("scale_to_kwh"))]):
            problem = f"{listed(unsized, 3)} got the generated load of a business, with {BUSINESS_KWH:,} kWh a year"
            notes.append(Note(problem, hint="give its size in the column scale_to_kwh", key="population.table"))
        if is_elsewhere:
            problem = (
                "generated loads have the heating, cooling and daily habits of homes near Sydney, not of this place"
            )
            notes.append(Note(problem, hint="give local meters in population.loads", key="population.loads"))
    elif mean_kwh := inputs.scenario["population.mean_load_kwh"]:
        which = "loads other than net meters'" if inputs.net_metered.any() else "loads"
        scale = load_scale(inputs.homes, series.meters, mean_kwh)
        notes.append(Note(f"{which} were multiplied by {scale:.4g}, for a mean of {mean_kwh:,.0f} kWh a year"))
    has_heat_pumps = any(appliances()[name].uses_weather for name in inputs.needs)
    if not series.weather and (roofs.site.notna().any() or has_heat_pumps):
        generated.append("weather")
        if is_elsewhere:
            what = "PV and heating" if has_heat_pumps else "PV"
            problem = (
                f"generated weather has this place's sun, but Sydney's cloud and temperatures, so {what} may be far off"
            )
            notes.append(Note(problem, hint="give local weather in weather.files", key="weather.files"))


def _profiles(inputs: Inputs, series: _Series, roofs: pd.DataFrame, pv_columns: pd.Series, reuse: Reuse) -> Profiles:
    homes, year, seed = inputs.homes, inputs.year, inputs.scenario["seed"]
    mean_kwh = inputs.scenario["population.mean_load_kwh"]
    metering = homes.filter(["meter", "shift_weeks", "participant_kind", "scale_to_kwh"])
    if series.meters:
        load_kwh, load_column = reuse.call(load_profiles, metering, year, series.meters, mean_kwh)
    else:
        north = min(place.latitude for place in series.places.values()) > 0
        mean_kwh = mean_kwh or figures("study")["mean_load_kwh"]
        load_kwh, load_column = reuse.call(load_profiles, metering, year, (seed, north), mean_kwh)

    weather = _weather(inputs, series, reuse) if roofs.site.notna().any() else series.weather
    # Exports are shifted with the imports that they belong to; all other PV is under the same sun.
    shift_weeks = homes.shift_weeks.where(inputs.net_metered, 0)
    measured = pv_columns, series.measured_pv, series.meters, shift_weeks
    pv_kwh, pv_row = reuse.call(pv_profiles, roofs, weather, *measured, inputs.scenario["pv.follow_sun"])
    return Profiles(load_kwh, load_column, pv_kwh, pv_row)
