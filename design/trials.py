"""One home with each of many systems, as a neighbourhood of alternatives that never meet.

The engine works on many homes at once. So each system is a home of its own, and so is each stretch of its life that
owes nothing to the last: the ten years of a battery, or a single year without one.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Sequence
from types import SimpleNamespace

import numpy as np

from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.engine import billing, storage
from peerwatt.agents.engine.neighbourhood import Neighbourhood
from peerwatt.agents.engine.state import Profiles, State
from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Floats
from peerwatt.design.setting import Setting, YearTerms
from peerwatt.design.system import System
from peerwatt.environment.batteries import LIFE_YEARS, wear_price
from peerwatt.market import ledger


class Trials:
    """Systems that all have batteries or all have none, over a life with these `terms` from the year `start_year`."""

    def __init__(
        self, setting: Setting, load_kwh: Floats, systems: Sequence[System], terms: Sequence[YearTerms], start_year: int
    ) -> None:
        self._setting = setting
        self._load_kwh = load_kwh
        self._systems = systems
        self._terms = terms
        self._start_year = start_year
        self._plan = np.array([system.plan for system in systems], dtype=np.uint32)

    def bills(self) -> Floats:
        """Months by systems."""
        years = self.totals(ledger.paid_by_households())
        ratchets = any(terms.rules.tariffs.monthly.ratchets for terms in self._terms)
        biller = billing.Biller(self._setting.year, self._plan, ratchets=ratchets)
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
        calendar = self._setting.year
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
            pv_kwh=np.column_stack([self._setting.pv_per_kw(*roof) for roof in column]),
            pv_row=np.arange(len(self._load_kwh), dtype=np.uint32),
            pv_column=np.array([column[roof] for roof in roofs], dtype=np.uint32),
        )

    def _batteries(self, state: State, systems: Sequence[System], first_year: np.ndarray) -> HomeBatteries:
        banks = [self._setting.bank(system.battery, system.batteries) for system in systems]
        products = SimpleNamespace(**{name: np.array([bank[name] for bank in banks]) for name in banks[0]})
        bought_in_year = self._start_year + first_year
        wear = wear_price(products, bought_in_year, self._setting.scenario["batteries.cost_factor"])
        device = HomeBatteries(state, [system.mode for system in systems])
        storage.install(
            device.batteries, np.arange(state.count), products, wear, bought_in_year, state.year.interval_hours
        )
        return device
