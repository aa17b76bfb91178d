"""One home's bills with any system, and what the system is worth."""

import copy
import functools
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd

from peerwatt.agents import battery
from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Floats, threads
from peerwatt.design import simulation
from peerwatt.design.costs import Costs
from peerwatt.design.offers import Offer
from peerwatt.design.setting import Setting
from peerwatt.design.simulation import NET, SOLD, TO_HOME
from peerwatt.design.system import System
from peerwatt.environment.batteries import LIFE_YEARS, bank, wear_price
from peerwatt.environment.finance import rates_of


class Home:
    """A year of load, which repeats. If it `trades`, it does so in its setting's market."""

    def __init__(self, setting: Setting, load_kwh: Floats, *, trades: bool = True) -> None:
        self.setting, self.load_kwh = setting, np.array(load_kwh, dtype=float).ravel()
        self.trades = trades and setting.market is not None
        self._pv_shares = ageing(np.arange(1.0, setting.years + 1)).tolist()
        self._products: dict[tuple[str | None, int], SimpleNamespace] = {}
        self._known: dict[tuple[System, bool, int], Floats] = {}
        self._waited, self._first_like = 0, {False: 0, True: 0}

    def starting(self, start_year: int) -> "Home":
        """The same home with a system's life beginning in this year. They share the bills that they have in common."""
        later = copy.copy(self)
        later._waited = start_year - 1
        later._first_like = {
            trading: self.setting.first_like(start_year - 1, trading) for trading in {False, self.trades}
        }
        return later

    def _key(self, system: System, trading: bool) -> tuple[System, bool, int]:
        asks_for_wear = trading and system.mode in ("A", "B")  # which costs less every year
        return system, trading, self._waited if asks_for_wear else self._first_like[trading]

    def has_billed(self, system: System) -> bool:
        return self._key(system, self.trades) in self._known

    def bills(self, system: System, *, trading: bool = True) -> Floats:
        """Every month's bill over the system's life, in year-1 prices. They are remembered."""
        if (key := self._key(system, trading and self.trades)) not in self._known:
            self._known[key] = self._bills(system, trading and self.trades)
        return self._known[key]

    @property
    def _life(self) -> slice:
        return slice(self._waited, self._waited + self.setting.years)

    def _bills(self, system: System, trading: bool) -> Floats:
        setting = self.setting
        standing, per_kw = (rates[self._life] for rates in setting.fixed_rates(system.plan, trading))
        energy_cost, sells = np.empty((setting.years, 12)), trading and bool(system.batteries)
        demand_kwh = np.zeros((setting.years, per_kw[0].size))
        for year, flows, offer in self._years(system, trading):
            simulation.bill(flows, offer.billing, sells, energy_cost[year], demand_kwh[year])
        demand_kw = demand_kwh / setting.year.interval_hours
        return (energy_cost + standing + self._demand_charges(system.plan, demand_kw, per_kw)).ravel()

    def _demand_charges(self, plan: int, demand_kw: Floats, per_kw: Floats) -> Floats:
        if self.setting.plain_demand:
            return (per_kw * demand_kw.reshape(per_kw.shape)).sum(axis=2)
        charges, past_kw, plans = np.zeros(per_kw.shape[:2]), list[Floats](), np.array([plan], dtype=np.uint32)
        monthly = [policy.tariffs.monthly for policy in self.setting.policies[self._life]]
        for year, rates in enumerate(monthly):
            count = len(rates.windows)
            if rates.windows != monthly[max(year - 1, 0)].windows:
                past_kw.clear()
            for month, kw in enumerate(demand_kw[year, : 12 * count].reshape(12, count, 1)):
                charges[year, month] = rates.demand_due("demand", month, plans, kw, past_kw)[0]
                past_kw.append(kw)
        return charges

    def energy(self, system: System) -> pd.DataFrame:
        """kWh in each month of the system's life. Purchases from peers are those of a plan's first block."""
        months, starts = {}, self.setting.year.month_starts[:-1]
        pv_kwh = self.setting.pv_per_kw(system.tilt, system.azimuth) * system.pv_kw
        for year, flows, offer in self._years(system, self.trades):
            share = self._pv_shares[year]
            imported, surplus = np.maximum(flows[NET], 0), np.maximum(-flows[NET], 0)
            exported = np.minimum(surplus, offer.billing.export_limit_kwh)
            bought, sold = imported * offer.billing.bought[0], exported * offer.sold
            fed_in = (exported - sold) * (1 - offer.curtails)
            kwh = {
                "load_kwh": self.load_kwh,
                "pv_kwh": pv_kwh * share,
                "pv_to_home_kwh": np.minimum(pv_kwh * share, self.load_kwh),
                "battery_to_home_kwh": flows[TO_HOME],
                "retail_import_kwh": imported - bought,
                "p2p_bought_kwh": bought,
                "feed_in_kwh": fed_in,
                "p2p_sold_kwh": sold + flows[SOLD],
                "curtailed_kwh": surplus - sold - fed_in,
            }
            months[year] = np.add.reduceat(np.array(list(kwh.values())), starts, axis=1).T
        return pd.DataFrame(np.vstack([months[year] for year in sorted(months)]), columns=list(kwh))

    def _years(self, system: System, trading: bool) -> Iterator[tuple[int, Floats, Offer]]:
        """Each year of the system's life from 0, not in order, with flows that a later year overwrites."""
        setting, scenario = self.setting, self.setting.scenario
        large = scenario["design.large_feed_in"] is not None and system.pv_kw > scenario["design.small_system_kw"]
        offers = setting.offers(system.plan, trading, large)[self._life]
        pv_per_kw, flows = setting.pv_per_kw(system.tilt, system.azimuth), np.zeros((2, 3, len(self.load_kwh)))
        if system.batteries:
            cells = battery.Batteries._make(np.zeros((len(battery.Batteries._fields), 2)))
            battery.set_modes(cells, [system.mode] * 2)
        # A battery owes nothing to the one that it replaces, so each year is taken with the one a life later.
        for early in (year for year in range(setting.years) if year // LIFE_YEARS % 2 == 0):
            pair = range(early, setting.years, LIFE_YEARS)[:2]
            for side, year in enumerate(pair):
                simulation.without_battery(self.load_kwh, pv_per_kw, system.pv_kw * self._pv_shares[year], flows[side])
                if system.batteries and year % LIFE_YEARS == 0:
                    product, bought = self._product(system), self._waited + year + 1
                    wear = wear_price(product, bought, scenario["batteries.cost_factor"])
                    battery.install(cells, np.array([side]), product, wear, bought, setting.year.interval_hours)
            if system.batteries:
                simulation.with_batteries(cells, offers[early].running, offers[pair[-1]].running, flows)
            for side, year in enumerate(pair):
                yield year, flows[side], offers[year]

    def _product(self, system: System) -> SimpleNamespace:
        """The catalogue's row, without the slowness of pandas."""
        if (key := (system.battery, system.batteries)) not in self._products:
            self._products[key] = SimpleNamespace(**bank(self.setting.catalogue.loc[system.battery], system.batteries))
        return self._products[key]


class Valuer:
    """Values an investment made in the year of its `costs`, in today's money.

    That is against the cheapest of `plans` over the same years, with no system and no market.
    """

    def __init__(self, home: Home, plans: Iterable[int], costs: Costs) -> None:
        self.home, self.costs, self.rates = home.starting(costs.start_year), costs, rates_of(home.setting.scenario)
        self.values: dict[System, float] = {}
        waited, months = 12 * (costs.start_year - 1), 12 * home.setting.years
        self._discounted = np.append(1, self.rates.discounted(months))
        self._grown = self.rates.grown(waited + months)[waited:]
        self._today = (1 + self.rates.discount) ** -waited
        bare = {plan: self.home.bills(System(plan), trading=False) for plan in plans}
        self.base_plan = min(bare, key=lambda plan: bare[plan] * self._grown @ self._discounted[1:])
        self.base_bills = bare[self.base_plan]

    def savings(self, system: System) -> Floats:
        """Real savings in each month."""
        return (self.base_bills - self.home.bills(system)) * self._grown

    def flows(self, system: System) -> Floats:
        """Real cash flows: one at the installation, and one at the end of each month."""
        return np.append(0, self.savings(system)) - self.costs.outlays(system)

    def worth(self, flows: Floats) -> float:
        return float(flows @ self._discounted) * self._today

    def npv(self, system: System) -> float:
        if (system := system.levelled()) not in self.values:
            self.values[system] = self.worth(self.flows(system))
        return self.values[system]

    def best(self, systems: Iterable[System]) -> System:
        """The one worth most. Those with batteries take long enough to share out between cores."""
        systems = list(dict.fromkeys(system.levelled() for system in systems))
        if len(slow := [system for system in systems if system.batteries and not self.home.has_billed(system)]) > 1:
            self.npv(slow[0])  # fills the caches
            list(_pool().map(self.home.bills, slow[1:]))
        return max(systems, key=self.npv)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads())
