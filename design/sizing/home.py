"""One home on a flat tariff: what a system costs it, and what it saves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.core.compiled import Floats
from peerwatt.design.sizing.flows import Flows, Storage
from peerwatt.environment.calendar import DAYS


class Prices(NamedTuple):
    pv_price: float  # a kW
    battery_price: float  # a kWh
    retail_price: float
    feed_in_price: float

    def cost(self, pv_kw: Any, battery_kwh: Any) -> Any:
        return self.pv_price * pv_kw + self.battery_price * battery_kwh

    def pv_kw_left(self, budget: float, battery_kwh: float) -> float:
        return max(budget - self.battery_price * battery_kwh, 0) / self.pv_price


class Units(NamedTuple):
    """What makes homes comparable: the PV that yields the year's load, a day's load, and the bill with no system."""

    pv_kw: float
    battery_kwh: float
    money: float


@dataclass(frozen=True, eq=False)
class Home:
    load_kwh: Floats
    kwh_per_kw: Floats  # of PV
    prices: Prices
    storage: Storage

    @property
    def units(self) -> Units:
        load_kwh = float(self.load_kwh.sum())
        return Units(load_kwh / float(self.kwh_per_kw.sum()), load_kwh / DAYS, load_kwh * self.prices.retail_price)

    @property
    def cycle_value(self) -> float:
        """What a kWh of capacity saves in a full cycle: the import that it spares, less the feed-in that fills it."""
        each_way, prices = self.storage.efficiency, self.prices
        return self.storage.usable_share * (prices.retail_price * each_way - prices.feed_in_price / each_way)

    def flows(self, pv_kw: float) -> Flows:
        return Flows(pv_kw * self.kwh_per_kw - self.load_kwh, self.storage)

    def saving(self, pv_kw: float, battery_kwh: ArrayLike) -> Floats:
        """The year's fall in the bill."""
        flows = self.flows(pv_kw)
        spared_kwh = self.load_kwh.sum() - flows.import_kwh(battery_kwh)
        return self.prices.retail_price * spared_kwh + self.prices.feed_in_price * flows.feed_in_kwh(battery_kwh)

    def paying_battery_kwh(self, pv_kw: float, recovery_factor: float) -> float:
        """The size whose last kWh just earns its yearly share, `recovery_factor`, of its price."""
        if self.cycle_value <= 0:
            return 0.0
        cycles = int(np.ceil(recovery_factor * self.prices.battery_price / self.cycle_value))
        capacities = self.flows(pv_kw).capacities_kwh
        return float(capacities[cycles - 1]) if cycles <= len(capacities) else 0.0
