"""What a system costs, what a home's bills are with it, and so what it is worth.

The year of load repeats while PV ages and the battery fades, interval by interval. Each month's saving grows with
electricity prices and is discounted; costs keep pace with inflation.

- **PV** is priced between the sizes of a list: Australian medians of 2019 (Every, table 8.3), its dearer installers,
  those of 2016, or your own table of `size_kw` and `price_per_kw`. The 2019 prices are net of certificates, so none are
  deducted unless you set `design.certificate_price`. Certificates worth more than the system are refused.
- **Upkeep** is a service after 5 and 15 years. After 10, a visit at twice that price replaces the PV inverter, and the
  battery at its price then. Nothing is worth anything at the end.

Each year up to `design.last_start_year` is designed for, with the same life, and valued in today's money. That life
meets the tariffs, market and battery prices of its own years.

The design is in half hours if the meter's readings are that fine. A market's interval overrides that, as does `--set
interval_minutes` or a scenario with any but the default of 60. A note says when readings were summed.

With a market, the run's scenario is the starting point, and its last year stands for any later one. A key of `tariffs`,
`batteries`, `calendar` or `trader` that differs from the run's applies to the designed home alone, with a note;
`--check` refuses it. Where nothing traded, the home trades nothing.
"""

import copy
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.engine import billing, storage
from peerwatt.agents.engine.neighbourhood import Neighbourhood
from peerwatt.agents.engine.state import Profiles, State
from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Floats, threads
from peerwatt.core.errors import InputError
from peerwatt.design.basis import DesignBasis, System, YearTerms
from peerwatt.environment.batteries import LIFE_YEARS, battery_cost, battery_price_factor, wear_price
from peerwatt.environment.finance import cash_flows, discount_factors, falls_due, growth_factors, rates_of
from peerwatt.environment.scenario import Scenario
from peerwatt.market import ledger
from peerwatt.readers.tables import read_table

_FLOWS = (
    *("load_kwh", "pv_kwh", "pv_to_home_kwh", "battery_to_home_kwh"),
    *("retail_import_kwh", "p2p_bought_kwh", "feed_in_kwh", "p2p_sold_kwh", "curtailed_kwh"),
)
# Systems with batteries in one trial: enough to fill the vector instructions, and few enough to stay in the cache.
_LEAST_AT_ONCE, _MOST_AT_ONCE = 8, 64


def read_pv_prices(scenario: Scenario) -> tuple[Floats, Floats]:
    """Sizes in kW, rising, and the installed price of a kW at each."""
    if (flat := scenario["design.pv_price_per_kw"]) is not None:
        return np.zeros(1), np.array([flat])
    bundled = pd.read_csv(Path(__file__).parent / "data" / "pv-prices.csv", dtype={"list": str})
    if len(rows := bundled[bundled.list == scenario["design.pv_prices"]]):
        return rows.size_kw.to_numpy(dtype=float), rows.price_per_kw.to_numpy(dtype=float)
    table = read_table(scenario["design.pv_prices"], ["size_kw", "price_per_kw"])
    sizes = table.numbers("size_kw", 0, 100_000)
    prices = table.numbers("price_per_kw", 0, 1_000_000_000)
    table.check("size_kw", ~pd.Index(sizes).duplicated(), "an earlier row has that size too")
    return np.sort(sizes), prices[np.argsort(sizes)]


class Costs:
    """The real cost of a system installed at the start of `start_year`, over `per_year` bills a year.

    It is serviced every five years, and gets a new inverter and batteries every ten. After Every (2020),
    sections 5.2.1, 5.3 and 6.1.2.
    """

    def __init__(self, scenario: Scenario, catalogue: pd.DataFrame, start_year: int = 1, per_year: int = 12) -> None:
        self._scenario = scenario
        self.start_year = start_year
        self.sizes_kw, self._prices = read_pv_prices(scenario)
        self._unit_costs = battery_cost(catalogue, 1, scenario["batteries.cost_factor"]).to_dict()
        self.battery_price_share = 1.0
        # Work is paid for with the first bill of the year after it falls due.
        periods = scenario["design.years"] * per_year
        self._replaced = falls_due(periods, LIFE_YEARS * per_year, delay=1)
        serviced = falls_due(periods, LIFE_YEARS * per_year // 2, delay=1)
        self._service_costs = scenario["design.service_cost"] * serviced * np.where(self._replaced, 2, 1)
        price_factors = np.array([battery_price_factor(start_year + period / per_year) for period in range(periods)])
        self._battery_flows = cash_flows(price_factors[0], replacements=self._replaced * price_factors)

    def with_batteries_at(self, share: float) -> "Costs":
        """The same costs, with every battery at this share of its price."""
        other = copy.copy(self)
        other.battery_price_share = share * self.battery_price_share
        return other

    def check_pv(self, sizes_kw: Sequence[float]) -> None:
        """Refuse certificates that would pay for more than the whole of one of these rising sizes."""
        small = [size for size in sizes_kw if 0 < size <= self._scenario["design.small_system_kw"]]
        corners = [size for size in self.sizes_kw if small and small[0] < size < small[-1]]
        for size in small[-1:] + corners + small[:1]:
            if (capital := self.pv_capital(size)) < 0:
                when = f" in year {self.start_year}" if self.start_year > 1 else ""
                raise InputError(
                    f"design.certificate_price is {self._scenario['design.certificate_price']:g}, so the certificates "
                    f"for {size:g} kW{when} are worth {-capital:,.0f} more than its price; lower it, or give the price "
                    "before certificates in design.pv_price_per_kw"
                )

    def pv_capital(self, pv_kw: float) -> float:
        """The installed price, less the certificates that a small system earns.

        capital = kW * (price of a kW - years deemed * MWh a year for each kW * price of a certificate)
        """
        scenario, waited = self._scenario, self.start_year - 1
        price = np.interp(pv_kw, self.sizes_kw, self._prices) * (1 + scenario["design.pv_price_change"]) ** waited
        deemed_mwh = max(scenario["design.certificate_years"] - waited, 0) * scenario["design.certificate_rating"]
        earns = pv_kw <= scenario["design.small_system_kw"]
        return float(pv_kw * (price - earns * deemed_mwh * scenario["design.certificate_price"]))

    def battery_flows(self, system: System) -> Floats:
        """The cash flows of buying its batteries and replacing them."""
        price = system.batteries * self._unit_costs[system.battery] if system.batteries else 0
        return self._battery_flows * self.battery_price_share * price

    def flows(self, system: System, savings: Floats | float = 0.0) -> Floats:
        """The cash flows of the whole system, which saves so much in each period."""
        service = self._service_costs * bool(system.pv_kw or system.batteries)
        inverters = self._replaced * (self._scenario["design.inverter_price_per_kw"] * system.pv_kw)
        return cash_flows(self.pv_capital(system.pv_kw), savings, service, inverters) + self.battery_flows(system)


class Candidates:
    """One home with each of many systems, over a life with these `terms` from the year `start_year`.

    The engine works on many homes at once. So each system is a home of its own, and so is each stretch of its life that
    owes nothing to the last: the ten years of a battery, or a single year without one. The systems all have batteries,
    or all have none.
    """

    def __init__(
        self,
        basis: DesignBasis,
        load_kwh: Floats,
        systems: Sequence[System],
        terms: Sequence[YearTerms],
        start_year: int,
    ) -> None:
        self._basis = basis
        self._load_kwh = load_kwh
        self._systems = systems
        self._terms = terms
        self._start_year = start_year
        self._plan = np.array([system.plan for system in systems], dtype=np.uint32)

    def bills(self) -> Floats:
        """Months by systems."""
        years = self.totals(ledger.paid_by_households())
        ratchets = any(terms.rules.tariffs.monthly.ratchets for terms in self._terms)
        biller = billing.Biller(self._basis.year, self._plan, ratchets=ratchets)
        bills = []
        for terms, alike in itertools.groupby(range(len(years)), self._terms.__getitem__):
            its_years = [years[year] for year in alike]
            totals = {name: np.concatenate([year[name] for year in its_years]) for name in its_years[0]}
            members = np.full(len(self._plan), terms.market is not None)
            bills.append(billing.total(biller.bills(terms.rules, 0, totals, members)))
            biller.remember(terms.rules, totals["demand_kw"])
        return np.concatenate(bills)

    def totals(self, counted: Collection[str]) -> list[billing.Bills]:
        """For each year, months by systems."""
        life = range(len(self._terms))
        length = LIFE_YEARS if self._systems[0].batteries else 1
        alike = defaultdict(list)  # stretches that meet the same terms in every year can run side by side
        for first in life[::length]:
            alike[tuple(self._terms[first : first + length])].append(first)
        years = {}
        for terms, firsts in alike.items():
            for age, totals in enumerate(self._run(terms, np.array(firsts), counted)):
                for place, first in enumerate(firsts):
                    own = slice(place * len(self._plan), (place + 1) * len(self._plan))
                    years[first + age] = {name: values[..., own] for name, values in totals.items()}
        return [years[year] for year in life]

    def _run(self, terms: Sequence[YearTerms], firsts: np.ndarray, counted: Collection[str]) -> list[billing.Bills]:
        """The stretches that start in the years `firsts` of the life, from 0."""
        calendar = self._basis.year
        systems = [*self._systems] * len(firsts)
        first_year = np.repeat(firsts, len(self._systems))
        sells = bool(systems[0].batteries) and any(each.market for each in terms)
        state = State(calendar, len(terms), np.tile(self._plan, len(firsts)), terms[0].rules, quotes=sells)
        devices = [self._batteries(state, systems, first_year)] if systems[0].batteries else []
        homes = Neighbourhood(state, self._profiles(systems), devices, counted, alternatives=True)
        pv_kw = np.array([system.pv_kw for system in systems])
        years = []
        for age, now in enumerate(terms):
            if not age or now is not terms[age - 1]:
                homes.start_year(age + 1, now.rules, np.full(state.count, now.market is not None), past=now.market)
            state.pv_share[:] = pv_kw * ageing(first_year + age + 1.0)
            months = []
            for end in calendar.month_starts[1:].tolist():
                homes.run_until(age * len(calendar) + end)
                months.append(homes.month_so_far())
                homes.start_month()
            years.append(billing.stacked(months))
        return years

    def _profiles(self, systems: Sequence[System]) -> Profiles:
        roofs = [(system.tilt, system.azimuth) for system in systems]
        column = {roof: place for place, roof in enumerate(dict.fromkeys(roofs))}
        return Profiles(
            load_kwh=self._load_kwh[:, None],
            load_column=np.zeros(len(systems), dtype=np.uint32),
            pv_kwh=np.column_stack([self._basis.pv_per_kw(*roof) for roof in column]),
            pv_row=np.arange(len(self._load_kwh), dtype=np.uint32),
            pv_column=np.array([column[roof] for roof in roofs], dtype=np.uint32),
        )

    def _batteries(self, state: State, systems: Sequence[System], first_year: np.ndarray) -> HomeBatteries:
        banks = [self._basis.bank(system.battery, system.batteries) for system in systems]
        products = SimpleNamespace(**{name: np.array([bank[name] for bank in banks]) for name in banks[0]})
        bought_in_year = self._start_year + first_year
        wear = wear_price(products, bought_in_year, self._basis.scenario["batteries.cost_factor"])
        device = HomeBatteries(state, [system.mode for system in systems])
        storage.install(
            device.batteries, np.arange(state.count), products, wear, bought_in_year, state.year.interval_hours
        )
        return device


class Home:
    """A year of load, which repeats, and a system's life from `start_year`.

    If it `trades`, it is in its basis's market. `known` holds the bills that have been worked out.
    """

    def __init__(
        self,
        basis: DesignBasis,
        load_kwh: Floats,
        *,
        trades: bool = True,
        start_year: int = 1,
        known: dict[tuple[System, bool, int], Floats] | None = None,
    ) -> None:
        self.basis = basis
        self.load_kwh = np.array(load_kwh, dtype=float).ravel()
        self.trades = trades and basis.market is not None
        self._waited = start_year - 1
        self._first_like = {trading: basis.first_like(self._waited, trading) for trading in {False, self.trades}}
        self._known = {} if known is None else known

    def starting(self, start_year: int) -> "Home":
        """The same home with a system's life beginning in this year. They share the bills that they have in common."""
        return Home(self.basis, self.load_kwh, trades=self.trades, start_year=start_year, known=self._known)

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
        candidates = [self._candidates(batch, trading) for batch in batches]
        each = _pool().map if len(candidates) > 1 else map
        for batch, bills in zip(batches, each(Candidates.bills, candidates), strict=True):
            self._known |= {self._key(system, trading): own for system, own in zip(batch, bills.T.copy(), strict=True)}

    def _is_large(self, system: System) -> bool:
        scenario = self.basis.scenario
        return scenario["design.large_feed_in"] is not None and system.pv_kw > scenario["design.small_system_kw"]

    def _candidates(self, systems: Sequence[System], trading: bool) -> Candidates:
        terms = self.basis.terms(trading, self._is_large(systems[0]))[self._waited :][: self.basis.years]
        return Candidates(self.basis, self.load_kwh, systems, terms, self._waited + 1)

    def energy(self, system: System) -> pd.DataFrame:
        """kWh in each month of the system's life."""
        years = self._candidates([system], self.trades).totals(set(_FLOWS) - {"p2p_bought_kwh"})
        new_kwh = self.basis.pv_per_kw(system.tilt, system.azimuth) * system.pv_kw
        frames = []
        for totals, pv_share in zip(years, ageing(np.arange(1.0, len(years) + 1)), strict=True):
            kwh = {name: totals[name][:, 0] if name in totals else np.zeros(12) for name in _FLOWS}
            to_home_kwh = np.minimum(new_kwh * pv_share, self.load_kwh)
            kwh["pv_to_home_kwh"] = np.add.reduceat(to_home_kwh, self.basis.year.month_starts[:-1])
            frames.append(np.column_stack(list(kwh.values())))
        return pd.DataFrame(np.vstack(frames), columns=list(_FLOWS))


def _batches(systems: list[System]) -> list[list[System]]:
    """Evenly many for each core, where there are enough."""
    weight = len(systems) * (1 if systems[0].batteries else 10)  # without, every year is a home of its own
    count = math.ceil(weight / (_MOST_AT_ONCE * threads())) * threads() if weight >= 2 * _LEAST_AT_ONCE else 1
    size = math.ceil(len(systems) / count)
    return [systems[first : first + size] for first in range(0, len(systems), size)]


class Valuer:
    """Values an investment made in the year of its `costs`, in today's money.

    That is against the cheapest of `plans` over the same years, with no system and no market.
    """

    def __init__(self, home: Home, plans: Iterable[int], costs: Costs) -> None:
        self.home = home.starting(costs.start_year)
        self.costs = costs
        self.rates = rates_of(home.basis.scenario)
        self.values: dict[System, float] = {}
        waited, months = 12 * (costs.start_year - 1), 12 * home.basis.years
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
