"""Reading homes that are given one by one.

`population.table` has a row for each home.

column : meaning
----------------
`home` : a unique name
`retailer`, `network` : a pair from the retail plans; either may be left out where there is only one to choose
`pv_year`, `battery_year` : the year of installation, counted from 1; empty for never
`pv_kw`, `tilt`, `azimuth` : for modelled PV; degrees, with north at 0 and east at 90
`battery`, `battery_mode` : a name from the catalogue, and one of the modes
`ev_year`, `hot_water_year`, `heat_pump_year` : optional: when it gets that device; empty for never
`ev_control`, `hot_water_control`, `heat_pump_control` : optional: `immediate`, `timer`, `solar` or `optimal`; empty
    cells are dealt out by the scenario's shares
`meter` : optional: its column in the loads; by default its own name
`shift_weeks` : optional: each day takes the meter's readings of so many weeks later, -26 to 26
`site` : optional: its weather site; by default drawn
`join_year` : optional: the year it starts to trade, or empty for never; without the column all start in year 1
`leave_year` : optional: the first year in which it trades no more
`bidder` : optional: one of the behaviours that `population.bidders` names, or `own` for the class in
    `population.bidder`. Homes with an empty cell are dealt out by `population.bidders`, or else bid as in the study
any other : kept, for `compare --by`
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.devices import appliances
from peerwatt.agents.engine.flexible.stores import CONTROLS
from peerwatt.agents.equipment import is_kind
from peerwatt.agents.population.appliances import is_wanted
from peerwatt.agents.population.homes import COLUMNS, Options, own_class_homes
from peerwatt.agents.population.participants import NO_METER, read_kinds, read_participants
from peerwatt.core.compiled import Flags
from peerwatt.core.errors import InputError, Note, listed
from peerwatt.core.limits import LAST_YEAR, MOST_HOMES, check_count
from peerwatt.core.provenance import Provenance
from peerwatt.core.seeds import stream
from peerwatt.environment.feeder import PLACE_COLUMNS
from peerwatt.environment.keys import BIDDERS
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.readers.tables import Table, read_table


def read_homes(scenario: Scenario, options: Options, provenance: Provenance) -> pd.DataFrame:
    """The homes of `population.table`. Columns that the model does not use are kept, for grouping."""
    table = read_table(scenario["population.table"], ["home"])
    check_count(table.path, len(table), MOST_HOMES, "homes")
    provenance.notes.extend(f"{table.path.name}: {note}" for note in table.notes)
    # In the tables that we write, an apostrophe keeps a name such as =1+1 from being a formula.
    names = table.names("home", unique=True)
    homes = pd.DataFrame({"home": [re.sub(r"^'(?=[=+@-])", "", name) for name in names]})
    table.check("home", ~homes.home.duplicated(), "an earlier row has that name too")
    _read_plans(table, homes, options)
    is_plant = np.equal(read_kinds(table), "plant")
    _read_meters(table, homes, options, is_plant)
    _read_pv(table, homes, options)
    _read_batteries(table, homes, options, is_plant)
    homes["join_year"] = _years(table, "join_year") if "join_year" in table else 1.0
    homes["leave_year"] = _years(table, "leave_year")

    sites = list(options.latitudes)
    homes["site"] = [
        site or sites[int(stream(scenario["seed"], "site", home).random() * len(sites))]
        for home, site in zip(homes.home, table.choices("site", sites, needed=False), strict=True)
    ]
    if len(sites) > 1 and (homes.pv_year.notna() & np.equal(table.text("site"), "")).any():
        provenance.generated.append("sites")

    homes = homes[list(COLUMNS)].copy()
    of_community = read_participants(table, homes)
    if any(table.text("bidder")):
        homes["bidder"] = table.choices("bidder", BIDDERS, needed=False)
        if scenario["population.bidder"] is None:
            table.check("bidder", homes.bidder != "own", "name your class in population.bidder")
    for name in appliances():
        _require_year_column(table, f"{name}_control", f"{name}_year")
        if f"{name}_year" in table:
            homes[f"{name}_year"] = _years(table, f"{name}_year")
            homes[f"{name}_control"] = table.choices(f"{name}_control", CONTROLS, needed=False)
            table.check(
                f"{name}_year", ~is_plant | homes[f"{name}_year"].isna(), "a plant has none; call it a business"
            )
    if others := [column for column in table.columns if column not in (*homes, "bidder", *of_community)]:
        for column in others:
            is_text = table.line_word == "line"
            homes[table.headings[column]] = table.text(column) if is_text else table.columns[column].to_pandas()
        places = PLACE_COLUMNS.values() if scenario["feeder.model"] and PLACE_COLUMNS["load"] in homes else ()
        if kept := listed(table.headings[column] for column in others if table.headings[column] not in places):
            provenance.notes.append(f"{table.path.name}: kept for grouping, and not used by the model: {kept}")
    if (count := scenario["population.homes"] or len(homes)) > len(homes):
        raise InputError(f"population.homes is {count:,}, but {table.path} has {len(homes):,}; leave the key out")
    if count < len(homes):
        provenance.notes.append(f"{table.path.name}: used the first {count:,} of its {len(homes):,} homes")
    homes = homes.head(count)
    provenance.notes.extend(_notes_on_unused_cells(scenario, table, homes, options))
    return homes


def _notes_on_unused_cells(scenario: Scenario, table: Table, homes: pd.DataFrame, options: Options) -> Iterator[Note]:
    years = scenario["years"]
    is_measured = np.array(
        [options.pv_profile(*names) is not None for names in zip(homes.home, homes.meter, strict=True)]
    )
    has_no_market = all(settings["market.mechanism"] == "none" for settings in by_year(scenario))
    has_seller = (homes[["pv_year", "battery_year"]] <= years).any(axis=None) or options.net_meters
    is_home = is_kind(homes, "home")
    roof, battery = ["pv_kw", "tilt", "azimuth"], ["battery", "battery_mode"]
    if not any(is_wanted(scenario, homes, name) for name, kind in appliances().items() if kind.uses_weather):
        roof.append("site")
    unused = [
        (roof, is_measured, "their PV is measured"),
        (roof, ~is_measured & ~(homes.pv_year <= years), "they have no pv_year within the run"),
        (battery, ~(homes.battery_year <= years), "they have no battery_year within the run"),
        (["meter"], homes.meter == NO_METER, "a plant has no generated load"),
        (["network"], is_home & bool(scenario["population.networks"]), "population.networks is set"),
        (["battery_mode"], is_home & bool(scenario["population.battery_modes"]), "population.battery_modes is set"),
        (["join_year", "leave_year", "bidder"], has_no_market, "there is no market"),
        (["bidder"], ~(homes.join_year <= years), "they have no join_year within the run"),
        (["bidder"], not (has_seller or scenario["community.capacity_kwh"]), "no home has anything to sell"),
        (["bidder"], own_class_homes(scenario, homes), "they are of the class in population.prosumer"),
    ]
    for name in (name for name in appliances() if f"{name}_year" in homes):
        unused.append(
            ([f"{name}_control"], ~(homes[f"{name}_year"] <= years), f"they have no {name}_year within the run")
        )
    for columns, rows, why in unused:
        filled = pd.DataFrame({column: table.text(column)[: len(homes)] for column in columns}) != ""
        filled = filled[np.broadcast_to(rows, len(homes))]
        if filled.any(axis=None):
            which, whose = filled.columns[filled.any()], homes.home[filled.index[filled.any(axis=1)]]
            problem = f"{listed(which)} of {listed(whose, 3)} went unused, since {why}"
            yield Note(problem, place=table.path.name, key="population.table")


def _years(table: Table, column: str) -> np.ndarray:
    years = table.numbers(column, -np.inf, np.inf, needed=False)
    cure = f"years count from 1, the first of the run, to {LAST_YEAR}; leave it empty for never"
    table.check(column, np.isnan(years) | np.isin(years, range(1, LAST_YEAR + 1)), cure)
    return years


def _read_plans(table: Table, homes: pd.DataFrame, options: Options) -> None:
    retailers, networks = (dict.fromkeys(names) for names in zip(*options.plans, strict=True))
    for column, known in (("retailer", retailers), ("network", networks)):
        if column not in table and len(known) > 1:
            raise InputError(f"{table.path}: has no column {column}; add it, and choose from {listed(known)}")
        homes[column] = [name or next(iter(known)) for name in table.choices(column, known, needed=len(known) > 1)]
    offered = [plan in options.plans for plan in zip(homes.retailer, homes.network, strict=True)]
    table.check("network", offered, "that retailer has no plan on it; choose a pair from tariffs.plans")


def _read_meters(table: Table, homes: pd.DataFrame, options: Options, is_plant: Flags) -> None:
    """A plant has a load only if the meter files hold one for it."""
    homes["meter"] = [meter or home for meter, home in zip(table.text("meter"), homes.home, strict=True)]
    if options.meters is not None:
        unnamed = np.array([not meter for meter in table.text("meter")])
        cure = f"no meter has that name; add a meter column that names one of {listed(options.meters, 5)}"
        table.check("home", ~unnamed | is_plant | homes.home.isin(options.meters), cure)
        named = table.choices("meter", options.meters, needed=False)
        homes["meter"] = [meter or home for meter, home in zip(named, homes.home, strict=True)]
    homes["meter"] = homes.meter.mask(is_plant & ~homes.meter.isin(options.meters or ()), NO_METER)
    homes["shift_weeks"] = np.nan_to_num(table.numbers("shift_weeks", -26, 26, needed=False, whole=True)).astype(int)


def _read_pv(table: Table, homes: pd.DataFrame, options: Options) -> None:
    _require_year_column(table, "pv_kw", "pv_year")
    homes["pv_year"] = _years(table, "pv_year")
    unmeasured = [options.pv_profile(*names) is None for names in zip(homes.home, homes.meter, strict=True)]
    modelled = homes.pv_year.notna().to_numpy() & unmeasured
    homes["pv_kw"] = table.numbers("pv_kw", 0, 1000, needed=modelled)
    homes["tilt"] = table.numbers("tilt", 0, 90, needed=modelled)
    homes["azimuth"] = table.numbers("azimuth", -180, 360, needed=modelled) % 360


def _read_batteries(table: Table, homes: pd.DataFrame, options: Options, is_plant: Flags) -> None:
    _require_year_column(table, "battery", "battery_year")
    homes["battery_year"] = _years(table, "battery_year")
    homes["battery"] = table.choices("battery", options.batteries, needed=homes.battery_year.notna())
    has_battery = homes.battery_year.notna()
    homes["battery_mode"] = table.choices("battery_mode", list(CONTROLLERS), needed=has_battery & ~is_plant)
    if (shared := has_battery & is_plant & homes.battery_mode.isna()).any():
        homes["battery_mode"] = homes.battery_mode.mask(shared, "B")


def _require_year_column(table: Table, system: str, year: str) -> None:
    if system in table and year not in table:
        raise InputError(f"{table.path}: has {system} but no column {year}; add it, with 1 for there from the start")
