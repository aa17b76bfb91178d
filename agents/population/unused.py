"""Notes on what a user gave, but a run cannot act on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.devices import appliances
from peerwatt.agents.equipment import equipment, is_kind, members, owners
from peerwatt.agents.population.participants import uses_static_keys
from peerwatt.core.compiled import Flags
from peerwatt.core.errors import Note, listed
from peerwatt.core.provenance import Provenance
from peerwatt.environment.keys import KEYS, keys_of
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.environment.sunlight import Place
from peerwatt.environment.tariffs.policy import Policy
from peerwatt.market.mechanisms import MECHANISMS, mechanism_of
from peerwatt.readers.tables import plain, read_table
from peerwatt.readers.tariffs.plan_file import PLAN_OPTIONS, is_plan_file

# Keys, or patterns for them.
_OF_TRADE = ("market.*", "population.bidder*", "population.prosumer*", "tariffs.export_charge_on_trades")
_OF_MEMBERSHIP = ("trader.*", "population.participation", "population.members")
_OF_COMMUNITY_TRADE = tuple(
    f"community.{name}"
    for name in (
        "power_kw",
        "cycle_life",
        "round_trip_efficiency",
        "bid_price",
        "ask_price",
        "wear_in*",
        "local_charge*",
    )
)
_OF_BASS = ("uptake.innovation", "uptake.imitation")
_OF_RESPONSIVE = ("uptake.top_rate", "uptake.payback_years", "uptake.pv_price_per_kw")
_OF_EXPORT = ("tariffs.feed_in_factor", "tariffs.cap_feed_in_credit", "tariffs.export_*")
_LEVERS = tuple(f"tariffs.network_{lever}_factor" for lever in ("energy", "demand", "access"))
_Idle = Iterator[tuple[tuple[str, ...], str]]  # keys that have no effect, and why


class _Inputs(Protocol):
    scenario: Scenario
    homes: pd.DataFrame
    policies: list[Policy]
    batteries: pd.DataFrame
    uses_own_class: Flags
    has_bidder: Flags
    provenance: Provenance


@dataclass
class _Equipment:
    """Which homes have, or may decide to get, each thing by some year."""

    pv: Flags
    battery: Flags
    are_unsettled: bool  # since homes decide during the run

    @classmethod
    def by(cls, inputs: _Inputs, year: int) -> "_Equipment":
        scenario = inputs.scenario
        decide = scenario["population.uptake"] == "responsive" and not scenario["population.table"] and year > 1
        return cls(owners(inputs.homes, "pv", year) | decide, owners(inputs.homes, "battery", year) | decide, decide)


def notes_on_unused(inputs: _Inputs, has_measured_pv: pd.Series, places: Mapping[str, Place]) -> Iterator[Note]:
    """Notes on the keys, and the rows of files, that can have no effect on the run."""
    owned = _Equipment.by(inputs, inputs.scenario["years"])
    modelled = owned.pv & ~has_measured_pv.to_numpy()  # who feels the weather
    for name, kind in appliances().items():
        modelled |= owners(inputs.homes, name, inputs.scenario["years"]) & kind.uses_weather
    yield from _notes_on_keys(
        inputs,
        [*_idle_population(inputs, owned), *_idle_devices(inputs, owned), *_idle_files(inputs, modelled, places)],
    )
    yield from _notes_on_rows(inputs, owned, modelled, places)
    yield from _notes_on_levers(inputs)


def _notes_on_keys(inputs: _Inputs, always_idle: list[tuple[tuple[str, ...], str]]) -> Iterator[Note]:
    """A setting gets a note if it is idle in every year in which it is in force."""
    scenario, case = inputs.scenario, Scenario(inputs.scenario["base"])
    given = [(0, key) for key in KEYS if scenario[key] != case[key]]
    changes = [(year, key) for year, key, _ in scenario["changes"]]
    if not given + changes:
        return
    years = range(1, scenario["years"] + 1)
    idle = {year: [*always_idle, *_idle_in_market(inputs, year), *_idle_in_tariffs(inputs, year)] for year in years}

    names_by_cause: dict[str, list[str]] = {}
    for first, key in given + changes:
        end = min((year for year, changed in changes if changed == key and year > first), default=np.inf)
        in_force = [year for year in years if first <= year < end]
        causes = [next((why for keys, why in idle[year] if _is_among(key, keys)), None) for year in in_force]
        if not in_force:
            causes = ["that year comes after the run" if first else "the changes of year 1 come in its place"]
        if all(causes):
            names_by_cause.setdefault(str(causes[0]), []).append(f"changes.{first}.{key}" if first else key)
    for cause, names in names_by_cause.items():
        problem = f"{listed(names, len(KEYS))} {'has' if len(names) == 1 else 'have'} no effect, since {cause}"
        yield Note(problem, key=names[0])


def _is_among(key: str, keys: tuple[str, ...]) -> bool:
    if key == "market.mechanism":  # which closes a market, too
        return key in keys
    return any(fnmatchcase(key, pattern) for pattern in keys)


def _idle_population(inputs: _Inputs, owned: _Equipment) -> _Idle:
    scenario, homes, uptake = inputs.scenario, inputs.homes, inputs.scenario["population.uptake"]
    yield ("design.*",), "this is a run of the market, not a design"
    if not (inputs.provenance.generated or own_code(scenario) or inputs.has_bidder.any()):
        yield ("seed",), "nothing is drawn or generated"

    if scenario["population.table"]:
        yield ("population.uptake", "uptake.*"), "the table of homes gives the years"
    if uptake not in ("bass", "responsive"):
        yield ("uptake.*",), "population.uptake is neither bass nor responsive"
    yield _OF_RESPONSIVE if uptake == "bass" else _OF_BASS, f"population.uptake is {uptake}"
    if scenario["years"] == 1:
        yield (*_OF_BASS, *_OF_RESPONSIVE), "the run ends before uptake moves"
        is_path = isinstance(uptake, int)
        starts_alike = all(scenario[key] == KEYS[key].default for key in keys_of("uptake") if key.endswith("_start"))
        if is_path or (uptake in ("bass", "responsive") and starts_alike):
            yield ("population.uptake",), "the run ends before uptake moves"

    if not owned.battery.any():
        yield ("population.battery_modes", "batteries.catalogue"), "no home has a battery during the run"
        if not scenario["community.capacity_kwh"]:
            yield ("batteries.*",), "no home has a battery during the run"
    for mode, controller in CONTROLLERS.items():
        if not (homes.battery_mode[owned.battery] == mode).any():
            yield tuple(key.name for key in controller.keys), f"no battery is in the mode {mode}"

    if not inputs.uses_own_class.any():
        yield ("population.prosumer",), "the share rounds to no home at all"
    if "bidder" in homes and inputs.uses_own_class.all():
        yield ("population.bidder*",), "every home is of the class in population.prosumer"
    if scenario["population.bidders"] and "bidders" not in inputs.provenance.generated:
        yield ("population.bidders",), "the table of homes names every home's bidder"

    if not scenario["community.capacity_kwh"]:
        yield ("community.*",), "there is no community battery while community.capacity_kwh is 0"
    elif scenario["community.year"] > scenario["years"]:
        yield tuple(set(keys_of("community")) - {"community.year"}), "community.year comes after the run"
    if scenario["community.bid_price"] is not None:
        yield ("community.wear_in_prices",), "community.bid_price fixes its bid"


def _idle_devices(inputs: _Inputs, owned: _Equipment) -> _Idle:
    scenario, homes, years = inputs.scenario, inputs.homes, inputs.scenario["years"]
    in_use = set(homes.battery_mode[owned.battery])
    for name in appliances():
        uptake = tuple(f"{name}.{key}" for key in ("share", "final_share", "final_year"))
        if f"{name}_year" in homes and f"{name} uptake" not in inputs.provenance.generated:
            yield uptake, f"the table of homes has {name}_year"
        if not (has_it := owners(homes, name, years)).any():
            yield (f"{name}.*",), f"no home reaches its {name}_year during the run; see {name}.share"
            continue
        if years == 1:
            yield uptake[1:], "the run ends before uptake moves"
        if scenario[f"{name}.final_share"] in (None, scenario[f"{name}.share"]):
            yield (f"{name}.final_year",), f"{name}.final_share is no more than {name}.share"
        if f"{name} controls" not in inputs.provenance.generated:
            yield (f"{name}.controls",), "no home's control is left to be dealt out"
        in_use |= (controls := set(homes[f"{name}_control"][has_it]))
        if "timer" not in controls:
            yield (f"{name}.window",), f"no home's {name}_control is timer"
        yield from appliances()[name].idle_keys(scenario, controls)
    if "optimal" not in in_use:
        yield ("control.foresight",), "no device is optimal"
    if in_use.isdisjoint({"optimal", "timer"}):
        yield ("control.spread",), "no device is optimal or on a timer"


def _idle_files(inputs: _Inputs, modelled: Flags, places: Mapping[str, Place]) -> _Idle:
    scenario = inputs.scenario
    if scenario["interval_minutes"] == 60:
        yield ("pv.follow_sun",), "an interval is an hour"
    if not modelled.any():
        yield ("pv.follow_sun",), "no home has modelled PV during the run"
    if not scenario["population.loads"]:
        yield ("meters.*",), "there is no population.loads"
    elif not modelled.any():  # generated loads would take their seasons from the place
        yield ("weather.*",), "no home has modelled PV during the run"
    if all(Path(file).suffix.casefold() == ".epw" for file in scenario["weather.files"] or ()):
        yield ("weather.stamps", "weather.clock", "weather.columns"), "weather.files has no plain table"
    priced = [each.scenario["tariffs.price_series"] or each.scenario["tariffs.wholesale"] for each in inputs.policies]
    if not any(priced):
        yield ("tariffs.price_columns", "tariffs.price_unit"), "there is no tariffs.price_series or tariffs.wholesale"
    if all(priced):
        yield ("tariffs.wholesale_price",), "a file gives the wholesale prices"
    if not scenario["feeder.model"]:
        yield ("feeder.*", "market.same_transformer_factor"), "there is no feeder.model"
    for name in ("latitude", "longitude"):
        if scenario[f"weather.{name}"] not in [getattr(place, name) for place in places.values()]:
            yield (f"weather.{name}",), "the weather files say where they are"
    has_plan_file = any(is_plan_file(policy.scenario["tariffs.plans"]) for policy in inputs.policies)
    if not has_plan_file:
        yield PLAN_OPTIONS, "tariffs.plans is no URDB or CDR file"
    schedules = {policy.scenario["tariffs.windows"] for policy in inputs.policies}
    if None not in schedules and not has_plan_file:
        days = {plain(cell) for file in schedules for cell in read_table(file, ["days"]).text("days")}
        if not days & {"working", "non_working"}:
            yield ("calendar.holidays",), "no tariff window is for working or non-working days"


def _idle_in_market(inputs: _Inputs, year: int) -> _Idle:
    settings, owned = inputs.policies[year - 1].scenario, _Equipment.by(inputs, year)
    mechanism = settings["market.mechanism"]
    has_community = settings["community.capacity_kwh"] and settings["community.year"] <= settings["years"]
    if mechanism == "none":
        yield (*_OF_TRADE, *_OF_MEMBERSHIP), "there is no market"
        if not has_community and not settings["feeder.model"]:
            yield ("finance.price_growth", "finance.inflation", "finance.discount_rate"), "there is no market"
    elif not (owned.pv | owned.battery).any() and not has_community and not settings["ev.discharge"]:
        yield (*_OF_TRADE, "market.mechanism"), "no home has PV or a battery to sell from"
    elif not members(inputs.homes, settings, year).any() and not owned.are_unsettled:
        yield (
            (*_OF_TRADE, "trader.member*", "trader.join_above", "trader.leave_below"),
            "no home is a member of the market",
        )

    rule = mechanism_of(settings)
    for other in MECHANISMS.values():
        if other is not rule:
            takers = " or ".join(each.name for each in MECHANISMS.values() if each.keys == other.keys)
            yield tuple(key.name for key in other.keys if key not in rule.keys), f"the mechanism is not {takers}"
    yield from _idle_in_community(inputs, settings, owned)
    ignored: tuple[str, ...] = () if rule.has_price else ("market.trader_margin", "market.sell_margin")
    ignored += () if rule.storage_trades else _OF_COMMUNITY_TRADE
    yield ignored, f"trades and bills under the mechanism {mechanism} take no account of that"
    if not owned.are_unsettled and equipment(inputs.homes, year).isin(settings["population.members"] or ()).all():
        yield ("population.members",), "every home is of those kinds"
    has_margin = settings["market.trader_margin"] and "market.trader_margin" not in ignored
    if not has_margin and not settings["market.fee_per_kwh"]:
        yield ("market.buyer_margin_share",), "the trader takes no margin or fee"
    if rule.by_key:
        yield ("market.foresight", "market.short_price", "market.long_price"), "a community shares by its meters"
    if settings["market.foresight"] == "perfect":
        yield ("market.short_price", "market.long_price"), "market.foresight is perfect, so no order is missed"
    if not settings["market.local_charge_factor"]:
        local = ("market.buyer_local_share", "market.same_transformer_factor", "community.local_charge_factor")
        yield local, "there is no local network charge"
    if year == settings["years"]:
        yield ("trader.leave_below",), "members leave only after a year, and the run ends then"
    if any(policy.scenario["market.mechanism"] != "none" for policy in inputs.policies[: year - 1]):
        yield ("trader.setup_cost",), "the market has been set up by then"


def _idle_in_community(inputs: _Inputs, settings: Scenario, owned: _Equipment) -> _Idle:
    mechanism = settings["market.mechanism"]
    is_plant = is_kind(inputs.homes, "plant")
    if not mechanism_of(settings).by_key:
        yield ("market.premium*",), "the mechanism is not premium or a sharing key"
    elif not ((owned.battery & ~is_plant).any() or settings["ev.discharge"] or own_code(settings)):
        yield ("market.sell_margin",), "surplus is shared whatever its owner asks"
        if not owned.battery.any():
            yield ("population.bidders",), "surplus is shared whatever members bid"
    if not settings["market.premium_per_kwh"]:
        yield ("market.premium_to_sellers", "market.premium_split"), "market.premium_per_kwh is 0"
    if settings["market.premium_to_sellers"] == 1:
        yield ("market.premium_split",), "sellers get all of the premium"
    if not uses_static_keys(settings):
        yield ("market.sharing_key_series",), "no static key is in use"
    if mechanism != "static-key":
        yield ("market.unused_share_to",), "the mechanism is not static-key"
    if not is_plant.any():
        yield ("market.unused_share_to",), "there is no plant"
    if mechanism == "premium":
        per_kwh = ("market.fee_per_kwh", "market.levy_per_kwh", "market.tuos_per_kwh")
        on_trades = (*per_kwh, "market.vat_rate", "market.*_factor", "market.buyer_*", "*_on_trades")
        yield on_trades, "nothing changes hands under the mechanism premium"


def _idle_in_tariffs(inputs: _Inputs, year: int) -> _Idle:
    """The levers on rates that are zero in every home's plan."""
    policy, owned = inputs.policies[year - 1], _Equipment.by(inputs, year)
    tariffs, in_use = policy.listed, _plans_in_use(inputs)
    monthly = tariffs.monthly

    def is_zero(rates: np.ndarray) -> bool:
        return not rates[..., in_use].any()

    def is_zero_in_all_blocks(rates: np.ndarray) -> bool:
        return not rates[:, np.isin(tariffs.blocks.plan, in_use)].any()

    if not (owned.pv | owned.battery).any() and not policy.scenario["ev.discharge"]:
        yield _OF_EXPORT, "no home has PV or a battery to export from"
    if is_zero_in_all_blocks(tariffs.per_kwh["feed_in"]):
        yield ("tariffs.feed_in_factor",), "no home's plan pays for feed-in"
    if is_zero_in_all_blocks(policy.tariffs.per_kwh["export_charge"]):
        yield ("tariffs.export_charge_on_trades",), "there is no export charge"
    if all(map(is_zero, monthly.per_kw.values())):
        yield ("tariffs.coincident_demand",), "no home's plan has a demand charge"
    energy, demand, access = _LEVERS
    if is_zero(tariffs.per_kwh["duos"]):
        local = ("market.local_charge_factor", "market.buyer_local_share", "community.local_charge_factor")
        yield (energy, *local, "market.same_transformer_factor"), "no home's network tariff has an energy rate"
    if is_zero(monthly.per_kw["duos_demand"]):
        yield (demand,), "no home's network tariff has a demand charge"
    if is_zero(monthly.standing["duos_access"]):
        yield (access,), "no home's network tariff has an access charge"
    if policy.scenario["tariffs.networks_in_plans"] == (policy.scenario["tariffs.networks"] or "bundled"):
        yield ("tariffs.networks_in_plans",), "those are the network tariffs in force"
    if all(policy.scenario[lever] == 1 for lever in _LEVERS) and not tariffs.in_plans:
        yield ("tariffs.pass_through",), "no network factor changes a charge"


def _plans_in_use(inputs: _Inputs) -> list[int]:
    taken = inputs.homes[["retailer", "network"]].drop_duplicates()
    return [inputs.policies[0].tariffs.plans.index(plan) for plan in taken.itertuples(index=False, name=None)]


def _notes_on_rows(inputs: _Inputs, owned: _Equipment, modelled: Flags, places: Mapping[str, Place]) -> Iterator[Note]:
    """What the user's files offer and no home has."""
    scenario, homes = inputs.scenario, inputs.homes
    plans, in_use = inputs.policies[0].tariffs.plans, _plans_in_use(inputs)
    networks = read_table(file, ["network"]).text("network") if (file := scenario["tariffs.networks"]) else []
    spare = {
        "tariffs.plans": ["/".join(plan) for place, plan in enumerate(plans) if place not in in_use],
        "tariffs.networks": pd.Index(networks).difference(homes.network),
        "batteries.catalogue": inputs.batteries.index.difference(homes.battery[owned.battery]),
        "weather.files": pd.Index(places).difference(homes.site[modelled]),
    }
    for key, names in spare.items():
        if scenario[key] and len(names):
            whose = "home with modelled PV" if key == "weather.files" else "home"
            yield Note(f"no {whose} has {listed(names, 3)} during the run", place=key, key=key)
    has_rate = any(policy.tariffs.has_controlled_load[in_use].any() for policy in inputs.policies)
    timers = owners(homes, "hot_water", scenario["years"]) & np.equal(homes.get("hot_water_control", ""), "timer")
    if has_rate and scenario["tariffs.plans"] and not timers.any():
        problem = "controlled_load_c is not applied, since no home has a hot-water tank on a timer"
        yield Note(problem, place=Path(scenario["tariffs.plans"]).name, key="tariffs.plans")
    if scenario["population.bidder"] and not (homes.bidder == "own").any():
        yield Note("no home has the bidder own", place="population.bidder", key="population.bidder")


def _notes_on_levers(inputs: _Inputs) -> Iterator[Note]:
    """Settings that do less than they seem to."""
    scenario, homes, tariffs = inputs.scenario, inputs.homes, inputs.policies[0].tariffs
    before = Scenario(scenario["base"])
    for settings in (policy.scenario for policy in inputs.policies):
        moved = [key for key in ("tariffs.networks", "tariffs.plans") if settings[key] != before[key]]
        if moved == ["tariffs.networks"] and not settings["tariffs.networks_in_plans"]:
            problem = "tariffs.networks changes what networks receive, but retail rates did not move with it"
            hint = (
                "to pass a change on to bills, name the old table in tariffs.networks_in_plans, give new tariffs.plans "
                f"too, or use {listed(_LEVERS)}"
            )
            yield Note(problem, hint=hint, key="tariffs.networks")
            break
        before = settings

    if scenario["community.capacity_kwh"]:
        rules = {mechanism_of(policy.scenario) for policy in inputs.policies}
        if closed := sorted(rule.name for rule in rules if not rule.storage_trades):
            yield Note(f"a community battery cannot trade under {listed(closed)}", key="market.mechanism")
        for name in sorted(rule.name.replace("-", " ") for rule in rules if rule.drops_margin):
            yield Note(f"under {name} a community battery's orders are the ones dropped, which lets more homes trade")

    if len(shared := homes.home[is_kind(homes, "plant") & (homes.battery_mode == "B") & homes.battery_year.notna()]):
        rules = {mechanism_of(policy.scenario) for policy in inputs.policies}
        if closed := sorted(rule.name for rule in rules if not rule.storage_trades):
            yield Note(f"the battery of {listed(shared, 3)} stands idle under {listed(closed)}", key="market.mechanism")

    offpeak_modes = [mode for mode, controller in CONTROLLERS.items() if controller.needs_offpeak]
    charging = homes[homes.battery_year.notna() & homes.battery_mode.isin(offpeak_modes)]
    plans = set(zip(charging.retailer, charging.network, strict=True))
    without = {plan for plan, has in zip(tariffs.plans, tariffs.offpeak.T, strict=False) if not has.any()}
    if names := sorted(map("/".join, plans & without)):
        yield Note(
            f"mode A never charges from the grid, nor do 3 and 4, with no window named offpeak: {listed(names, 3)}"
        )
