"""One home's bills with any system, and what the system is worth."""

import functools
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd

from peerwatt.agents import battery
from peerwatt.agents.pv import ageing
from peerwatt.design import simulation
from peerwatt.design.costs import Costs
from peerwatt.design.offers import Offer
from peerwatt.design.setting import Setting
from peerwatt.design.simulation import NET, SOLD, TO_HOME
from peerwatt.design.system import System
from peerwatt.environment.batteries import LIFE_YEARS, bank, wear_price
from peerwatt.environment.compiled import Floats, threads
from peerwatt.environment.money import rates_of


class Home:
    """A year of load, which repeats. With a market in its setting, it trades there unless told not to."""

    def __init__(self, setting: Setting, load_kwh: Floats) -> None:
        self.setting, self.load_kwh = setting, np.array(load_kwh, dtype=float).ravel()
        self._pv_shares = ageing(np.arange(1.0, setting.years + 1)).tolist()
        self._products: dict[tuple[str | None, int], SimpleNamespace] = {}

    def bills(self, system: System, *, trading: bool = True) -> Floats:
        """Every month's bill over the system's life, in year-1 prices."""
        setting, trading = self.setting, trading and self.setting.market is not None
        standing, per_kw = setting.fixed_rates(system.plan, trading)
        energy_cost, sells = np.empty((setting.years, 12)), trading and bool(system.batteries)
        demand_kwh = np.zeros((setting.years, per_kw[0].size))
        for year, (flows, offer) in enumerate(self._years(system, trading)):
            simulation.bill(flows, offer.billing, sells, energy_cost[year], demand_kwh[year])
        demand_kw = demand_kwh / setting.year.interval_hours
        return (energy_cost + standing + self._demand_charges(system.plan, demand_kw, per_kw)).ravel()

    def _demand_charges(self, plan: int, demand_kw: Floats, per_kw: Floats) -> Floats:
        if self.setting.plain_demand:
            return (per_kw * demand_kw.reshape(per_kw.shape)).sum(axis=2)
        charges, past_kw, plans = np.zeros(per_kw.shape[:2]), list[Floats](), np.array([plan], dtype=np.uint32)
        for year, policy in enumerate(self.setting.policies):
            rates, count = policy.tariffs.monthly, len(policy.tariffs.monthly.windows)
            if rates.windows != self.setting.policies[max(year - 1, 0)].tariffs.monthly.windows:
                past_kw.clear()
            for month, kw in enumerate(demand_kw[year, : 12 * count].reshape(12, count, 1)):
                charges[year, month] = rates.demand_due("demand", month, plans, kw, past_kw)[0]
                past_kw.append(kw)
        return charges

    def energy(self, system: System) -> pd.DataFrame:
        """kWh in each month of the system's life. Purchases from peers are those of a plan's first block."""
        months, starts = [], self.setting.year.month_starts[:-1]
        pv_kwh = self.setting.pv_per_kw(system.tilt, system.azimuth) * system.pv_kw
        for share, (flows, offer) in zip(self._pv_shares, self._years(system, bool(self.setting.market)), strict=True):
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
            months.append(np.add.reduceat(np.array(list(kwh.values())), starts, axis=1).T)
        return pd.DataFrame(np.vstack(months), columns=list(kwh))

    def _years(self, system: System, trading: bool) -> Iterator[tuple[Floats, Offer]]:
        """Each year's flows, in one array that the next year overwrites."""
        setting, scenario = self.setting, self.setting.scenario
        large = scenario["design.large_feed_in"] is not None and system.pv_kw > scenario["design.small_system_kw"]
        pv_per_kw, flows = setting.pv_per_kw(system.tilt, system.azimuth), np.zeros((3, len(self.load_kwh)))
        if system.batteries:
            cells = battery.Batteries._make(np.zeros((len(battery.Batteries._fields), 1)))
            battery.set_modes(cells, [system.mode])
        for year, offer in enumerate(setting.offers(system.plan, trading, large)):
            simulation.without_battery(self.load_kwh, pv_per_kw, system.pv_kw * self._pv_shares[year], flows)
            if system.batteries:
                if year % LIFE_YEARS == 0:
                    product = self._product(system)
                    wear = wear_price(product, year + 1, scenario["batteries.cost_factor"])
                    battery.install(cells, np.zeros(1, dtype=int), product, wear, year + 1, setting.year.interval_hours)
                simulation.with_battery(cells, offer.running, flows)
            yield flows, offer

    def _product(self, system: System) -> SimpleNamespace:
        """The catalogue's row, without the slowness of pandas."""
        if (key := (system.battery, system.batteries)) not in self._products:
            self._products[key] = SimpleNamespace(**bank(self.setting.catalogue.loc[system.battery], system.batteries))
        return self._products[key]


class Valuer:
    """Values systems against the cheapest of `plans` with no system and no market. It remembers every bill."""

    def __init__(self, home: Home, plans: Iterable[int], costs: Costs) -> None:
        self.home, self.rates, self.bills = home, rates_of(home.setting.scenario), dict[System, Floats]()
        self._months = 12 * home.setting.years
        self._discounted = np.append(1, self.rates.discounted(self._months))
        self.start_with(costs)
        bare = {plan: home.bills(System(plan), trading=False) for plan in plans}
        self.base_plan = min(bare, key=lambda plan: bare[plan] * self._grown @ self._discounted[1:])
        self.base_bills = bare[self.base_plan]

    def start_with(self, costs: Costs) -> None:
        """Value an investment made in the year of these costs, in today's money."""
        waited = 12 * (costs.start_year - 1)
        self.costs, self.values = costs, dict[System, float]()
        self._grown = self.rates.grown(waited + self._months)[waited:]
        self._today = (1 + self.rates.discount) ** -waited

    def savings(self, system: System) -> Floats:
        """Real savings in each month."""
        if system not in self.bills:
            self.bills[system] = self.home.bills(system)
        return (self.base_bills - self.bills[system]) * self._grown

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
        if len(slow := [system for system in systems if system.batteries and system not in self.bills]) > 1:
            self.npv(slow[0])  # fills the caches
            self.bills.update(zip(slow[1:], _pool().map(self.home.bills, slow[1:]), strict=True))
        return max(systems, key=self.npv)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads())
