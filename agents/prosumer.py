"""A home as a Mesa agent: a view of its row in the model's arrays."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import mesa
import pandas as pd

from peerwatt.agents.equipment import state_of_charge
from peerwatt.market.orders import LEAST_KWH, Order

if TYPE_CHECKING:
    from peerwatt.agents.model import MarketModel


def _array(group: str, name: str, doc: str) -> Any:
    return property(lambda home: getattr(getattr(home._homes.state, group), name).item(home.row), doc=doc)


def _column(name: str, doc: str) -> Any:
    def read(home: "Prosumer") -> Any:
        value = home._homes.inputs.homes[name].array[home.row]
        return None if pd.isna(value) else value

    return property(read, doc=doc)


class Prosumer(mesa.Agent):
    """A home with its load, PV, battery and reservation prices.

    To change how homes bid, subclass this, override `orders` and name the class in `population.prosumer`. Inside
    `orders`, energy and prices are those of the interval being cleared; elsewhere, of the last one settled.
    """

    def __init__(self, model: "MarketModel", row: int) -> None:
        super().__init__(model)
        self.row = row
        self._homes = model._homes

    home = _column("home", "Its name.")
    retailer = _column("retailer", "Its retailer.")
    network = _column("network", "Its network tariff.")
    load_kwh = _array("flows", "load_kwh", "Energy used.")
    pv_kwh = _array("flows", "pv_kwh", "Energy generated.")
    offer_kwh = _array("flows", "offer_kwh", "The most that its battery can sell, after serving the home.")
    retail_price = _array("prices", "retail", "What its retailer charges for a kWh.")
    feed_in_price = _array("prices", "feed_in", "What its retailer pays for a kWh.")
    bid_price = _array("prices", "bid", "Its reservation price for buying.")
    pv_ask_price = _array("prices", "pv_ask", "Its reservation price for surplus PV.")
    stored_kwh = _array("batteries", "stored_kwh", "Energy in its battery.")
    capacity_kwh = _array("batteries", "capacity_kwh", "Its battery's present capacity.")
    p2p_bought_kwh = _array("trades", "bought_kwh", "Bought from peers in the last interval settled.")
    _net_kwh = _array("flows", "net_kwh", "")

    @property
    def need_kwh(self) -> float:
        """The most that it can buy: what load and charging take beyond PV and battery."""
        return max(self._net_kwh, 0.0)

    @property
    def surplus_kwh(self) -> float:
        """The most PV that it can sell, after load and charging."""
        return max(-self._net_kwh, 0.0)

    @property
    def battery_ask_price(self) -> float:
        """Its reservation price for stored energy; NaN with no battery or no market."""
        return self._homes.state.flows.battery_ask.item(self.row) if self.has_battery and self.trading else math.nan

    @property
    def p2p_sold_kwh(self) -> float:
        """Sold to peers in the last interval settled."""
        trades = self._homes.state.trades
        return trades.pv_sold_kwh.item(self.row) + trades.battery_sold_kwh.item(self.row)

    @property
    def retail_import_kwh(self) -> float:
        """Bought from its retailer in the last interval settled."""
        return self._homes.last_retail_flows()[0].item(self.row)

    @property
    def feed_in_kwh(self) -> float:
        """Sold to its retailer in that interval."""
        return self._homes.last_retail_flows()[1].item(self.row)

    @property
    def state_of_charge(self) -> float:
        """From 0 to 1; NaN with no battery."""
        return float(state_of_charge(self.stored_kwh, self.capacity_kwh))

    @property
    def has_pv(self) -> bool:
        """Whether it has PV by now."""
        return self._homes.state.homes.pv_share.item(self.row) > 0

    @property
    def has_battery(self) -> bool:
        """Whether it has a battery by now."""
        return self._homes.state.batteries.new_capacity_kwh.item(self.row) > 0

    @property
    def trading(self) -> bool:
        """Whether it is in the market by now."""
        return self._homes.trading.item(self.row)

    def orders(self) -> Iterable[Order]:
        """Its orders for this interval. By default: all that it needs or can spare, at its reservation prices."""
        orders = (
            Order("buy", self.need_kwh, self.bid_price),
            Order("sell", self.surplus_kwh, self.pv_ask_price),
            Order("sell", self.offer_kwh, self.battery_ask_price, source="battery"),
        )
        return [order for order in orders if order.kwh >= LEAST_KWH and self.trading]
