"""What a system costs to buy and to keep: Every (2020), sections 5.3 and 6.1."""

import copy
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError
from peerwatt.design.system import System
from peerwatt.environment.batteries import LIFE_YEARS, battery_cost, battery_price_factor
from peerwatt.environment.finance import cash_flows, falls_due
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.tables import read_table


def read_pv_prices(scenario: Scenario) -> tuple[Floats, Floats]:
    """Sizes in kW, rising, and the installed price of a kW at each."""
    if (flat := scenario["design.pv_price_per_kw"]) is not None:
        return np.zeros(1), np.array([flat])
    bundled = pd.read_csv(Path(__file__).parent / "data" / "pv-prices.csv", dtype={"list": str})
    if len(rows := bundled[bundled.list == scenario["design.pv_prices"]]):
        return rows.size_kw.to_numpy(dtype=float), rows.price_per_kw.to_numpy(dtype=float)
    table = read_table(scenario["design.pv_prices"], ["size_kw", "price_per_kw"])
    sizes, prices = table.numbers("size_kw", 0, 100_000), table.numbers("price_per_kw", 0, 1_000_000_000)
    table.check("size_kw", ~pd.Index(sizes).duplicated(), "an earlier row has that size too")
    return np.sort(sizes), prices[np.argsort(sizes)]


class Costs:
    """Real outlays on a system installed at the start of `start_year`: one now, and one for each period of its life."""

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
        """The installed price, less certificates."""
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
