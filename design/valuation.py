"""One home's bills with any system, and what the system is worth."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Floats, threads
from peerwatt.design.costs import Costs
from peerwatt.design.setting import Setting
from peerwatt.design.system import System
from peerwatt.design.trials import Trials
from peerwatt.environment.finance import discount_factors, growth_factors, rates_of

_FLOWS = (
    *("load_kwh", "pv_kwh", "pv_to_home_kwh", "battery_to_home_kwh"),
    *("retail_import_kwh", "p2p_bought_kwh", "feed_in_kwh", "p2p_sold_kwh", "curtailed_kwh"),
)
# Systems with batteries in one trial: enough to fill the vector instructions, and few enough to stay in the cache.
_LEAST_AT_ONCE, _MOST_AT_ONCE = 8, 64


class Home:
    """A year of load, which repeats, and a system's life from `start_year`.

    If it `trades`, it is in its setting's market. `known` holds the bills that have been worked out.
    """

    def __init__(
        self,
        setting: Setting,
        load_kwh: Floats,
        *,
        trades: bool = True,
        start_year: int = 1,
        known: dict[tuple[System, bool, int], Floats] | None = None,
    ) -> None:
        self.setting = setting
        self.load_kwh = np.array(load_kwh, dtype=float).ravel()
        self.trades = trades and setting.market is not None
        self._waited = start_year - 1
        self._first_like = {trading: setting.first_like(self._waited, trading) for trading in {False, self.trades}}
        self._known = {} if known is None else known

    def starting(self, start_year: int) -> "Home":
        """The same home with a system's life beginning in this year. They share the bills that they have in common."""
        return Home(self.setting, self.load_kwh, trades=self.trades, start_year=start_year, known=self._known)

    def _key(self, system: System, trading: bool) -> tuple[System, bool, int]:
        asks_for_wear = trading and system.batteries  # which costs less every year
        return system, trading, self._waited if asks_for_wear else self._first_like[trading]

    def bills(self, system: System, *, trading: bool = True) -> Floats:
        """Every month's bill over the system's life, in year-1 prices."""
        key = self._key(system, trading and self.trades)
        if key not in self._known:
            self.bill_together([system], trading=trading)
        return self._known[key]

    def bill_together(self, systems: Iterable[System], *, trading: bool = True) -> None:
        """Work out the bills of many systems, which takes little longer than those of one."""
        trading = trading and self.trades
        alike = defaultdict(list)
        for system in dict.fromkeys(systems):
            if self._key(system, trading) not in self._known:
                alike[bool(system.batteries), self._is_large(system)].append(system)
        batches = [batch for group in alike.values() for batch in _batches(group)]
        trials = [self._trials(batch, trading) for batch in batches]
        each = _pool().map if len(trials) > 1 else map
        for batch, bills in zip(batches, each(Trials.bills, trials), strict=True):
            self._known |= {self._key(system, trading): own for system, own in zip(batch, bills.T.copy(), strict=True)}

    def _is_large(self, system: System) -> bool:
        scenario = self.setting.scenario
        return scenario["design.large_feed_in"] is not None and system.pv_kw > scenario["design.small_system_kw"]

    def _trials(self, systems: Sequence[System], trading: bool) -> Trials:
        terms = self.setting.terms(trading, self._is_large(systems[0]))[self._waited :][: self.setting.years]
        return Trials(self.setting, self.load_kwh, systems, terms, self._waited + 1)

    def energy(self, system: System) -> pd.DataFrame:
        """kWh in each month of the system's life."""
        years = self._trials([system], self.trades).totals(set(_FLOWS) - {"p2p_bought_kwh"})
        new_kwh = self.setting.pv_per_kw(system.tilt, system.azimuth) * system.pv_kw
        frames = []
        for totals, pv_share in zip(years, ageing(np.arange(1.0, len(years) + 1)), strict=True):
            kwh = {name: totals[name][:, 0] if name in totals else np.zeros(12) for name in _FLOWS}
            to_home_kwh = np.minimum(new_kwh * pv_share, self.load_kwh)
            kwh["pv_to_home_kwh"] = np.add.reduceat(to_home_kwh, self.setting.year.month_starts[:-1])
            frames.append(np.column_stack(list(kwh.values())))
        return pd.DataFrame(np.vstack(frames), columns=list(_FLOWS))


def _batches(systems: list[System]) -> list[list[System]]:
    """Evenly many for each core, where there are enough."""
    weight = len(systems) * (1 if systems[0].batteries else 10)  # without, every year is a home of its own
    count = -(-weight // (_MOST_AT_ONCE * threads())) * threads() if weight >= 2 * _LEAST_AT_ONCE else 1
    size = -(-len(systems) // count)
    return [systems[first : first + size] for first in range(0, len(systems), size)]


class Valuer:
    """Values an investment made in the year of its `costs`, in today's money.

    That is against the cheapest of `plans` over the same years, with no system and no market.
    """

    def __init__(self, home: Home, plans: Iterable[int], costs: Costs) -> None:
        self.home = home.starting(costs.start_year)
        self.costs = costs
        self.rates = rates_of(home.setting.scenario)
        self.values: dict[System, float] = {}
        waited, months = 12 * (costs.start_year - 1), 12 * home.setting.years
        self._discounted = discount_factors(self.rates.discount, waited + months)[waited:]
        self._grown = growth_factors(self.rates.growth, waited + months)[waited:]
        plans = list(plans)
        self.home.bill_together(map(System, plans), trading=False)
        bare = {plan: self.home.bills(System(plan), trading=False) for plan in plans}
        self.base_plan = min(bare, key=lambda plan: bare[plan] * self._grown @ self._discounted[1:])
        self.base_bills = bare[self.base_plan]

    def savings(self, system: System) -> Floats:
        """Real savings in each month."""
        return (self.base_bills - self.home.bills(system)) * self._grown

    def flows(self, system: System) -> Floats:
        """Real cash flows: one at the installation, and one at the end of each month."""
        return self.costs.flows(system, self.savings(system))

    def worth(self, flows: Floats) -> float:
        return float(flows @ self._discounted)

    def npv(self, system: System) -> float:
        if (system := system.levelled()) not in self.values:
            self.values[system] = self.worth(self.flows(system))
        return self.values[system]

    def best(self, systems: Iterable[System]) -> System:
        """The one worth most."""
        systems = list(dict.fromkeys(system.levelled() for system in systems))
        self.home.bill_together(systems)
        return max(systems, key=self.npv)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads())
