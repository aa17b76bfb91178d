"""What a design starts from: its scenario, the homes' loads, the terms that they share, and the systems on offer."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from peerwatt.agents.engine.neighbourhood import PastMarket, past_market
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.pv import kwh_per_kw, lit_intervals
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, Note, listed, suggestion
from peerwatt.core.provenance import Provenance
from peerwatt.design.questions import UnusedKeys, keys_with_no_file
from peerwatt.environment.batteries import bank
from peerwatt.environment.calendar import DataYear, like_days
from peerwatt.environment.generated.weather import generate_weather, generated_sites
from peerwatt.environment.keys import DESIGN_MODES, KEYS, LAST_YEAR, keys_of
from peerwatt.environment.scenario import Scenario, ScenarioLike, bundled_table, by_year
from peerwatt.environment.sunlight import light_within_hours, sun_at
from peerwatt.environment.tariffs.policy import Policy, policies
from peerwatt.environment.weather import Weather
from peerwatt.market.mechanisms import MECHANISMS, NO_MARKET, mechanism_of
from peerwatt.readers.batteries import read_catalogue
from peerwatt.readers.meters.data import load_meters, meter_data
from peerwatt.readers.tariffs.rates import load_tariffs
from peerwatt.readers.weather.sites import read_sites
from peerwatt.results.run import Run

_CENTRAL = "Sydney (Observatory Hill)"
_MOST_SIZES = 100_000
_FINEST_MINUTES = 30  # unless asked: finer ones take as many times longer, and demand is charged by the half hour
_USED = (
    "seed",
    "interval_minutes",
    "meters.",
    "weather.",
    "pv.follow_sun",
    "calendar.",
    "tariffs.",
    "batteries.",
    "control.",
    "finance.",
    "design.",
)
_OF_MARKET = ("market.", "trader.membership_fee", "tariffs.coincident_demand", "tariffs.export_charge_on_trades")
_OF_RUNS = ("tariffs.wholesale", "market.same_transformer_factor")
_OF_PV = ("tilt", "azimuth", "module_kw", "pv_price", "certificate_", "small_system_kw", "inverter_price_per_kw")
_TERMS = ("tariffs.", "batteries.", "calendar.", "trader.")  # on which every home in a market trades


class System(NamedTuple):
    """What a home may install. Angles are in degrees, and the azimuth is east of north."""

    plan: int  # its place among the tariff's plans
    pv_kw: float = 0.0
    tilt: float = 0.0
    azimuth: float = 0.0
    battery: str | None = None
    batteries: int = 0
    mode: str | None = None

    def levelled(self) -> "System":
        """Without the details of what it does not have, so that equal systems compare equal."""
        system = self._replace(azimuth=self.azimuth % 360) if self.pv_kw else self._replace(tilt=0.0, azimuth=0.0)
        return system if self.batteries and self.battery else system._replace(battery=None, batteries=0, mode=None)

    @property
    def kind(self) -> tuple[int, str | None, str | None]:
        """The choices that are not numbers."""
        return self.plan, self.battery, self.mode


@dataclass(eq=False)
class YearTerms:
    """What a home meets in a year. Years that are alike share one."""

    rules: MarketRules
    market: PastMarket | None


def system_words(row: pd.Series) -> str:
    parts = [f"{row.pv_kw:g} kW of PV"] if row.pv_kw else []
    if row.batteries:
        count = f"{row.batteries} of " if row.batteries > 1 else ""
        parts.append(f"{count}{row.battery} in mode {row.battery_mode}")
    return " and ".join(parts) or "No PV and no battery"


def year_of(run: Run) -> DataYear:
    start = run.settlements.time.iloc[0].date()
    return DataYear(start, run.scenario["interval_minutes"], run.scenario["calendar.timezone"])


class DesignBasis:
    """All that the homes of one design share: the calendar, the tariffs, the weather and perhaps a market.

    With a `market`, `year` must be that run's. `weather` stands in for the scenario's. Lists by year run to the
    `horizon`, where the life of a system that is installed in the last start year ends.
    """

    def __init__(
        self, scenario: Scenario, year: DataYear, market: Run | None = None, weather: Weather | None = None
    ) -> None:
        self.scenario = scenario
        self.year = year
        self.market = market
        self.provenance = Provenance()
        self.years: int = scenario["design.years"]
        self.horizon: int = self.years + scenario["design.last_start_year"] - 1
        self.catalogue = read_catalogue(scenario["batteries.catalogue"] or bundled_table(scenario, "batteries"))
        self.capacities_kwh = self.catalogue.capacity_kwh.to_dict()
        over_life = Scenario(scenario, {"years": min(self.horizon, LAST_YEAR), "output.detail_years": None})
        self.policies = policies(over_life, lambda settings: load_tariffs(settings, year))
        self.policies += self.policies[-1:] * (self.horizon - len(self.policies))
        self.plans = self.policies[0].tariffs.plans
        self.provenance.notes += self.policies[0].tariffs.notes
        self._market_years = self._read_market(market) if market else []
        self.weather = weather or self._site()
        self._lit = lit_intervals(self.weather, year)
        self._light = None
        if scenario["pv.follow_sun"]:
            self._light = light_within_hours(self.weather.light, sun_at(self.weather.place, year))
        # Caches of this object's own, which go when it goes.
        self.pv_per_kw = functools.lru_cache(maxsize=2**25 // len(year))(self._pv_per_kw)
        self.terms = functools.cache(self._terms)
        self.bank = functools.cache(self._bank)

    def _read_market(self, market: Run) -> list[int | None]:
        """For each year, the run's year (from 0) that stands for it; None where no market is held."""
        years = by_year(market.scenario)
        for settings in years[: self.horizon]:
            rule = mechanism_of(settings)
            if not rule.exact_for_takers(*(settings[key.name] for key in rule.keys)):
                exact = [
                    name
                    for name, each in MECHANISMS.items()
                    if each.clear and each.exact_for_takers(*(key.default for key in each.keys))
                ]
                raise InputError(
                    f"a home cannot be valued as a price taker in {settings.to_dict()['market']['mechanism']}, "
                    "since its settlements do not show what one more order would get",
                    hint=f"use a run of {', '.join(exact)}, with market.auction_k below 1",
                )
        if len(years) < self.horizon:
            self.provenance.notes.append(f"the market ran to year {len(years)}, which stands for every later one")
        numbers = [min(year, len(years) - 1) for year in range(self.horizon)]
        return [None if mechanism_of(years[number]) is NO_MARKET else number for number in numbers]

    def _site(self) -> Weather:
        if not (sites := read_sites(self.scenario, self.year, self.provenance.notes)):
            sites = generate_weather(self.year, self.scenario["seed"], sites=generated_sites(self.scenario))
            self.provenance.generated.append("weather")
        self.site = self.scenario["design.site"] or (_CENTRAL if _CENTRAL in sites else next(iter(sites)))
        if self.site not in sites:
            raise InputError(f"design.site is {self.site!r}; {suggestion(self.site, sites)}")
        if len(sites) > 1 and not self.scenario["design.site"]:
            note = Note(f"the weather is that of {self.site}", hint="design.site names another", key="design.site")
            self.provenance.notes.append(note)
        return sites[self.site]

    def first_like(self, waited: int, trading: bool) -> int:
        """The shortest wait after which a system's life meets the same tariffs and market as after this one."""
        met = self.terms(trading, False)
        return next(wait for wait in range(waited + 1) if met[wait:][: self.years] == met[waited:][: self.years])

    @property
    def weather_notes(self) -> list[str]:
        """Its notes but for those on the tariffs, for the tools that bring their own prices."""
        return [note for note in self.provenance.notes if note not in self.policies[0].tariffs.notes]

    @property
    def equator(self) -> float:
        """The bearing of a panel that faces it."""
        return 180.0 if self.weather.place.latitude > 0 else 0.0

    def _pv_per_kw(self, tilt: float, azimuth: float) -> Floats:
        """kWh in each interval from a kW of new panels."""
        kwh = np.zeros(len(self.year))
        roof = np.array([tilt]), np.array([azimuth])
        kwh[self._lit] = kwh_per_kw(self.weather, self.year, self._lit, *roof, self._light)[:, 0]
        return kwh

    def _terms(self, trading: bool, large: bool) -> list[YearTerms]:
        """For each year. A `large` system exports at its contract price."""

        @functools.cache
        def rules_of(policy: Policy) -> MarketRules:
            return MarketRules(self._with_contract(policy) if large else policy, self.year.interval_hours)

        @functools.cache
        def terms_of(policy: Policy, number: int | None) -> YearTerms:
            if self.market is None or number is None:
                return YearTerms(rules_of(policy), None)
            year = slice(number * len(self.year), (number + 1) * len(self.year))
            return YearTerms(rules_of(policy), past_market(rules_of(policy), self.market.settlements, year))

        return list(map(terms_of, self.policies, self._market_years if trading else [None] * self.horizon))

    def _bank(self, product: str, count: int) -> dict[str, float]:
        """So many of a product as one battery, without the slowness of pandas."""
        return bank(self.catalogue.loc[product], count).to_dict()

    def _with_contract(self, policy: Policy) -> Policy:
        rates = policy.tariffs.per_kwh
        contract = {"feed_in": np.full_like(rates["feed_in"], self.scenario["design.large_feed_in"])}
        return replace(policy, tariffs=replace(policy.tariffs, per_kwh=rates | contract))


@dataclass
class SearchSpace:
    """The systems that a scenario lets a home choose from."""

    plans: list[int]
    sizes_kw: list[float]  # rising, from zero unless the size is fixed
    tilt: float | None  # None where it is free, like the next
    azimuth: float | None
    batteries: list[str]
    most_batteries: int
    modes: list[str]
    equator: float


def search_space(basis: DesignBasis) -> SearchSpace:
    scenario, products = basis.scenario, list(basis.catalogue.index)
    if unknown := [name for name in scenario["design.batteries"] or () if name not in products]:
        none = "; for no battery, set design.most_batteries=0" if unknown[0].casefold() == "none" else ""
        raise InputError(f"design.batteries names {unknown[0]!r}; {suggestion(unknown[0], products)}{none}")
    if scenario["design.batteries"] and not scenario["design.most_batteries"]:
        raise InputError("design.batteries names a product, but design.most_batteries is 0; leave one of them out")
    modes = list(dict.fromkeys(scenario["design.battery_modes"] or DESIGN_MODES))
    if basis.market is None and {"A", "4"} <= set(modes):
        modes.remove("A")  # with nobody to sell to, it is mode 4
    batteries = list(scenario["design.batteries"] or products) if scenario["design.most_batteries"] else []
    roof = scenario["design.tilt"], scenario["design.azimuth"]
    return SearchSpace(
        _plans(basis), _sizes(basis), *roof, batteries, scenario["design.most_batteries"], modes, basis.equator
    )


def _plans(basis: DesignBasis) -> list[int]:
    names = [{retailer, network, f"{retailer}/{network}"} for retailer, network in basis.plans]
    wanted = set(basis.scenario["design.plans"] or ())
    known = sorted(set.union(*names), key=lambda name: ("/" in name, name))
    if unknown := sorted(wanted - set(known)):
        raise InputError(f"design.plans names {unknown[0]!r}; {suggestion(unknown[0], known)}")
    return [plan for plan, own in enumerate(names) if not wanted or own & wanted]


def _sizes(basis: DesignBasis) -> list[float]:
    fixed, most, step = (basis.scenario[f"design.{key}"] for key in ("pv_kw", "most_pv_kw", "module_kw"))
    if fixed is not None:
        if fixed > most:
            raise InputError(f"design.pv_kw is {fixed:g}, above design.most_pv_kw of {most:g}; raise that too")
        return [fixed]
    if 0 < most < step or most / step > _MOST_SIZES:
        raise InputError(
            f"design.most_pv_kw is {most:g} and design.module_kw is {step:g}; "
            f"leave room for 1 to {_MOST_SIZES:,} modules"
        )
    return (np.arange(int(most / step + 1e-9) + 1) * step).round(6).tolist()


def names_interval(settings: Mapping[str, Any] | None) -> bool:
    return (settings or {}).get("interval_minutes") is not None


def at_meters_interval(files: Any, scenario: Scenario, notes: list[str], *, fixed: bool) -> Scenario:
    """With half hours in place of the usual hours if the meters have them, unless the interval is `fixed`."""
    reading = Scenario(scenario, {"population.loads": files})
    minutes = scenario["interval_minutes"]
    if not reading["population.loads"]:
        return scenario
    own = meter_data(reading).summary["interval_minutes"]
    if not fixed and minutes == KEYS["interval_minutes"].default and own <= _FINEST_MINUTES:
        minutes = _FINEST_MINUTES
        problem = f"intervals are {minutes} minutes, as the readings are that fine"
        notes.append(Note(problem, hint="--set interval_minutes=60 for hours", key="interval_minutes"))
    if own < minutes:
        notes.append(f"readings of {own} minutes were summed to {minutes}, which flattens peaks of demand")
    return Scenario(scenario, {"interval_minutes": minutes})


def household_loads(
    files: Any, scenario: Scenario, year: DataYear | None, notes: list[str]
) -> tuple[DataYear, dict[str, Floats]]:
    """Days by intervals for each meter, in its own year or laid on the one given."""
    scenario = Scenario(scenario, {"population.loads": files})
    if not scenario["population.loads"]:
        raise InputError("no meter file was given; name one, or ask peerwatt estimate")
    meters = load_meters(scenario, notes)
    loads = {name: kwh for name, kwh in meters.kwh.items() if name not in meters.export_kwh}
    if meters.export_kwh:
        cause = f"{listed(meters.export_kwh, 3)} exports, so its imports are not the home's whole load"
        if not loads:
            raise InputError(f"{scenario['population.loads'][0]}: {cause}; give readings from before the PV")
        notes.append(f"{cause}, and it was left out")
    if meters.generation_kwh:
        notes.append(f"the PV already at meter {listed(meters.generation_kwh, 3)} plays no part in the design")
    if year and year != meters.year:
        notes.append("the loads were laid on the market's year, each day on the nearest date with its weekday")
        days = like_days(meters.year.days, year.days)
        loads = {name: kwh[days] for name, kwh in loads.items()}
    return year or meters.year, loads


def scenario_of(given: "ScenarioLike | None", settings: Mapping[str, Any] | None, run: Run | None) -> Scenario:
    if run is None:
        return Scenario(given or "B", settings)
    # The market's options for reading its own meters say nothing about these.
    scenario = Scenario(given or Scenario(run.scenario, dict.fromkeys(keys_of("meters"))), settings)
    for key in ("interval_minutes", "calendar.timezone", "finance.currency", *keys_of("market")):
        if scenario[key] != run.scenario[key]:
            raise InputError(f"{key} is {scenario[key]}, but the market ran with {run.scenario[key]}; run it again")
    if scenario["changes"] != run.scenario["changes"]:
        raise InputError("the scenario's changes over time are not the market's; run it again with them")
    return scenario


def own_terms(scenario: Scenario, run: Run) -> list[str]:
    """The keys in which the designed homes' terms are not those that the market ran on."""
    return [key for key in KEYS if key.startswith(_TERMS) and scenario[key] != run.scenario[key]]


def notes_on_keys(basis: DesignBasis, space: SearchSpace) -> Iterator[str]:
    """Which of the scenario's keys do not do what they might seem to."""
    scenario, run = basis.scenario, basis.market
    usual = run.scenario if run else Scenario()
    has_prices = any(policy.scenario["tariffs.price_series"] for policy in basis.policies)
    unused = _unused(basis, space) + keys_with_no_file(scenario, has_meters=True, has_prices=has_prices)

    def is_idle(key: str) -> bool:
        return key.startswith((*unused, *_OF_RUNS)) or not key.startswith(_USED + _OF_MARKET)

    idle = [key for key in KEYS if scenario[key] != usual[key] and is_idle(key)]
    for year, key, _ in () if run else scenario["changes"]:
        if year > basis.horizon or is_idle(key):
            idle.append(f"changes.{year}.{key}")
    if idle:
        yield UnusedKeys.of(idle)
    if run and (own := [key for key in own_terms(scenario, run) if key not in idle]):
        yield f"the market ran with another {listed(own)}: yours is for the designed home alone, and moves no price"
    if run and run.scenario["feeder.envelopes"] != "none":
        yield "the market ran with feeder.envelopes, and the design does not see them; only --check does"
    net_of_them = scenario["design.pv_price_per_kw"] is None and scenario["design.pv_prices"] in ("2019", "2019-high")
    if scenario["design.certificate_price"] and net_of_them and space.sizes_kw[-1]:
        yield "the PV prices of 2019 are net of certificates, so design.certificate_price deducts them a second time"


def _unused(basis: DesignBasis, space: SearchSpace) -> tuple[str, ...]:
    """The beginnings of the keys that other choices leave with nothing to do."""
    scenario, largest_kw = basis.scenario, space.sizes_kw[-1]
    unused_if = {
        ("batteries.lop_kw",): True,
        ("control.",): "optimal" not in space.modes or not space.batteries,
        _OF_MARKET: basis.market is None,
        ("batteries.", "design.battery_modes"): not space.batteries,
        tuple(f"design.{name}" for name in _OF_PV): not largest_kw,
        ("pv.follow_sun",): not largest_kw or basis.year.interval_minutes == 60,
        ("design.module_kw",): scenario["design.pv_kw"] is not None,
        ("design.pv_prices",): scenario["design.pv_price_per_kw"] is not None,
        ("design.pv_price_change",): scenario["design.last_start_year"] == 1,
        ("design.certificate_years", "design.certificate_rating"): not scenario["design.certificate_price"],
        ("design.large_feed_in",): largest_kw <= scenario["design.small_system_kw"],
    }
    return tuple(key for keys, unused in unused_if.items() if unused for key in keys)
