"""All that the homes of one design share: the calendar, the tariffs, the weather and perhaps a market."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from peerwatt.agents.engine.terms import terms_of
from peerwatt.agents.pv import kwh_per_kw, lit_intervals
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, suggestion
from peerwatt.core.provenance import Provenance
from peerwatt.design.offers import Offer, offer_of
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.environment.generated.weather import generate_weather, generated_sites
from peerwatt.environment.keys import LAST_YEAR
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.environment.tariffs.policy import Policy, policies
from peerwatt.environment.weather import Weather
from peerwatt.readers.batteries import read_catalogue
from peerwatt.readers.tariffs.rates import load_tariffs
from peerwatt.readers.weather.sites import read_sites
from peerwatt.results.run import Run

_VALUED = ("double-auction", "k-double-auction", "mid-market-rate", "supply-demand-ratio", "none")
_LOGGED = ("price", "last_bid", "bid_share", "ask_share", "retail_import_kwh", "feed_in_kwh")
_CENTRAL = "Sydney (Observatory Hill)"


def year_of(run: Run) -> DataYear:
    start = run.settlements.time.iloc[0].date()
    return DataYear(start, run.scenario["interval_minutes"], run.scenario["calendar.timezone"])


class Setting:
    """With a `market`, `year` must be that run's. `weather` stands in for the scenario's.

    Lists by year run to the `horizon`, where the life of a system that is installed in the last start year ends.
    """

    def __init__(
        self, scenario: Scenario, year: DataYear, market: Run | None = None, weather: Weather | None = None
    ) -> None:
        self.scenario, self.year, self.market, self.provenance = scenario, year, market, Provenance()
        self.years: int = scenario["design.years"]
        self.horizon: int = self.years + scenario["design.last_start_year"] - 1
        self.catalogue = read_catalogue(scenario["batteries.catalogue"])
        self.capacities_kwh = self.catalogue.capacity_kwh.to_dict()
        over_life = Scenario(scenario, {"years": min(self.horizon, LAST_YEAR), "output.detail_years": None})
        self.policies = policies(over_life, lambda settings: load_tariffs(settings, year))
        self.policies += self.policies[-1:] * (self.horizon - len(self.policies))
        self.plans = self.policies[0].tariffs.plans
        self.provenance.notes += self.policies[0].tariffs.notes
        monthly = [policy.tariffs.monthly for policy in self.policies]
        self.plain_demand = not any(each.ratchets or each.windows != monthly[0].windows for each in monthly)
        self._logs = self._read_market(market) if market else []
        self.weather = weather or self._site()
        self._lit = lit_intervals(self.weather, year)
        # Caches of this object's own, which go when it goes.
        self.pv_per_kw = functools.lru_cache(maxsize=2**25 // len(year))(self._pv_per_kw)
        self.offers = functools.lru_cache(maxsize=8)(self._offers)
        self.fixed_rates = functools.cache(self._fixed_rates)

    def _read_market(self, market: Run) -> list[Any]:
        """The settlements of each year; None where there is no market."""
        years, logs = by_year(market.scenario), list[Any]()
        for number, settings in enumerate(years[: self.horizon]):
            name = settings.to_dict()["market"]["mechanism"]
            if name not in _VALUED or (name == "k-double-auction" and settings["market.auction_k"] == 1):
                raise InputError(
                    f"a home cannot be valued as a price taker in {name}, since its settlements do not show what one "
                    f"more order would get; use a run of {', '.join(_VALUED[:-1])}, with market.auction_k below 1"
                )
            rows = market.settlements.iloc[number * len(self.year) : (number + 1) * len(self.year)]
            logs.append(None if name == "none" else {column: rows[column].to_numpy() for column in _LOGGED})
        if len(years) < self.horizon:
            self.provenance.notes.append(f"the market ran to year {len(years)}, which stands for every later one")
        return logs + logs[-1:] * (self.horizon - len(logs))

    def _site(self) -> Weather:
        if not (sites := read_sites(self.scenario, self.year, self.provenance.notes)):
            sites = generate_weather(self.year, self.scenario["seed"], sites=generated_sites(self.scenario))
            self.provenance.generated.append("weather")
        self.site = self.scenario["design.site"] or (_CENTRAL if _CENTRAL in sites else next(iter(sites)))
        if self.site not in sites:
            raise InputError(f"design.site is {self.site!r}; {suggestion(self.site, sites)}")
        if len(sites) > 1 and not self.scenario["design.site"]:
            self.provenance.notes.append(f"the weather is that of {self.site}; design.site names another")
        return sites[self.site]

    def first_like(self, waited: int, trading: bool) -> int:
        """The shortest wait after which a system's life meets the same tariffs and market as after this one."""
        logs = self._logs if trading else [None] * self.horizon
        met = [(id(policy), id(log)) for policy, log in zip(self.policies, logs, strict=True)]
        return next(wait for wait in range(waited + 1) if met[wait:][: self.years] == met[waited:][: self.years])

    @property
    def equator(self) -> float:
        """The bearing of a panel that faces it."""
        return 180.0 if self.weather.place.latitude > 0 else 0.0

    def _pv_per_kw(self, tilt: float, azimuth: float) -> Floats:
        """kWh in each interval from a kW of new panels."""
        kwh = np.zeros(len(self.year))
        kwh[self._lit] = kwh_per_kw(self.weather, self.year, self._lit, np.array([tilt]), np.array([azimuth]))[:, 0]
        return kwh

    def _offers(self, plan: int, trading: bool, large: bool) -> list[Offer]:
        """One for each year. A `large` system exports at its contract price."""
        made: dict[tuple[int, int], Offer] = {}
        logs = self._logs if trading else [None] * self.horizon
        for policy, log in zip(self.policies, logs, strict=True):
            if (key := (id(policy), id(log))) not in made:
                policy = self._with_contract(policy) if large else policy
                terms = terms_of(policy, self.year.interval_hours, market=True, truthful=True, plans_ahead=False)
                made[key] = offer_of(terms, plan, self.year, log, trading=trading)
        return [made[id(policy), id(log)] for policy, log in zip(self.policies, logs, strict=True)]

    def _with_contract(self, policy: Policy) -> Policy:
        rates = policy.tariffs.per_kwh
        contract = {"feed_in": np.full_like(rates["feed_in"], self.scenario["design.large_feed_in"])}
        return replace(policy, tariffs=replace(policy.tariffs, per_kwh=rates | contract))

    def _fixed_rates(self, plan: int, trading: bool) -> tuple[Floats, Floats]:
        """Standing charges, years by months; and the rates for a kW of demand, with a last axis of windows."""
        monthly = [policy.tariffs.monthly for policy in self.policies]
        standing = np.array([charges.standing["supply"][:, plan] for charges in monthly])
        per_kw = np.zeros((self.horizon, 12, max(len(charges.windows) for charges in monthly)))
        days = np.diff(self.year.month_starts) / self.year.per_day
        for year, charges in enumerate(monthly):
            per_kw[year, :, : len(charges.windows)] = charges.per_kw["demand"][:, :, plan]
            if trading and self._logs[year] is not None:
                standing[year] += self.policies[year].scenario["trader.membership_fee"] * days / DAYS
        return standing, per_kw
