"""All that the homes of one design share: the calendar, the tariffs, the weather and perhaps a market."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from peerwatt.agents.engine.neighbourhood import PastMarket, past_market
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.pv import kwh_per_kw, lit_intervals
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, suggestion
from peerwatt.core.provenance import Provenance
from peerwatt.environment.batteries import bank
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.generated.weather import generate_weather, generated_sites
from peerwatt.environment.keys import LAST_YEAR
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.environment.tariffs.policy import Policy, policies
from peerwatt.environment.weather import Weather
from peerwatt.market.mechanisms import MECHANISMS, NO_MARKET, mechanism_of
from peerwatt.readers.batteries import read_catalogue
from peerwatt.readers.tariffs.rates import load_tariffs
from peerwatt.readers.weather.sites import read_sites
from peerwatt.results.run import Run

_CENTRAL = "Sydney (Observatory Hill)"


@dataclass(eq=False)
class YearTerms:
    """What a home meets in a year. Years that are alike share one."""

    rules: MarketRules
    market: PastMarket | None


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
        self._market_years = self._read_market(market) if market else []
        self.weather = weather or self._site()
        self._lit = lit_intervals(self.weather, year)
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
            self.provenance.notes.append(f"the weather is that of {self.site}; design.site names another")
        return sites[self.site]

    def first_like(self, waited: int, trading: bool) -> int:
        """The shortest wait after which a system's life meets the same tariffs and market as after this one."""
        met = self.terms(trading, False)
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
