"""A home as a Mesa agent: a view of its row in the simulation's arrays."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import mesa
import pandas as pd
from numpy.typing import NDArray

from peerwatt.agents.bidders.steering import DeviceState
from peerwatt.agents.bidders.trading_floor import OrderRow
from peerwatt.agents.engine.order_book import NEED, STORAGE, SURPLUS
from peerwatt.agents.equipment import state_of_charge
from peerwatt.agents.simulation import Simulation
from peerwatt.agents.world import World
from peerwatt.market.mechanism import RuleBroken
from peerwatt.market.orders import LEAST_KWH, MOST_DOLLARS, Order

_SOURCES = {("buy", "surplus"): NEED, ("sell", "surplus"): SURPLUS, ("sell", "battery"): STORAGE}
_LIMITS = {NEED: "need_kwh", SURPLUS: "surplus_kwh", STORAGE: "offer_kwh"}


def _value(of_all_homes: Callable[[World], NDArray[Any]], doc: str) -> Any:
    return property(lambda self: of_all_homes(self._simulation.market).item(self.row), doc=doc)


def _column(name: str, doc: str) -> Any:
    def read(self: "Prosumer") -> Any:
        value = self._simulation.inputs.homes[name].array[self.row]
        return None if pd.isna(value) else value

    return property(read, doc=doc)


class Prosumer(mesa.Agent):
    """A home with its load, PV, battery and reservation prices. Energy is in kWh, and prices are for a kWh.

    To change how homes bid, subclass this, override `orders` and name the class in `population.prosumer`. Inside
    `orders`, energy and prices are those of the interval being cleared; elsewhere, of the last one settled.

    Parameters
    ----------
    model : the `MarketModel`, which makes its own agents.
    row : the home's row in the table of homes.
    """

    def __init__(self, model: mesa.Model, row: int) -> None:
        super().__init__(model)
        self.row = row
        self._simulation: Simulation = model.simulation

    home = _column("home", "Its name.")
    retailer = _column("retailer", "Its retailer.")
    network = _column("network", "Its network tariff.")
    load_kwh = _value(lambda homes: homes.state.known.load_kwh, "Energy used.")
    pv_kwh = _value(lambda homes: homes.state.known.pv_kwh, "Energy generated.")
    offer_kwh = _value(
        lambda homes: homes.state.flows.offer_kwh, "The most that its battery can sell, after serving the home."
    )
    retail_price = _value(lambda homes: homes.state.rate("retail"), "What its retailer charges for a kWh.")
    feed_in_price = _value(lambda homes: homes.state.rate("feed_in"), "What its retailer pays for a kWh.")
    bid_price = _value(lambda homes: homes.state.rate("bid"), "Its reservation price for buying.")
    pv_ask_price = _value(lambda homes: homes.state.rate("pv_ask"), "Its reservation price for surplus PV.")
    stored_kwh = _value(lambda homes: homes.batteries.stored_kwh, "Energy in its battery.")
    capacity_kwh = _value(lambda homes: homes.batteries.capacity_kwh, "Its battery's present capacity.")
    p2p_bought_kwh = _value(
        lambda homes: homes.state.trades.p2p_bought_kwh, "Bought from peers in the last interval settled."
    )
    retail_import_kwh = _value(lambda homes: homes.state.flows.retail_import_kwh, "Bought from its retailer then.")
    feed_in_kwh = _value(lambda homes: homes.state.flows.feed_in_kwh, "Sold to its retailer then.")
    trading = _value(lambda homes: homes.state.members, "Whether it is in the market by now.")
    _net_kwh = _value(lambda homes: homes.state.known.net_kwh, "")
    _offer_price = _value(lambda homes: homes.state.flows.offer_price, "")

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
        return self._offer_price if self.has_battery and self.trading else math.nan

    @property
    def p2p_sold_kwh(self) -> float:
        """Sold to peers in the last interval settled."""
        trades = self._simulation.market.state.trades
        return trades.pv_sold_kwh.item(self.row) + trades.battery_sold_kwh.item(self.row)

    @property
    def state_of_charge(self) -> float:
        """From 0 to 1; NaN with no battery."""
        return float(state_of_charge(self.stored_kwh, self.capacity_kwh))

    @property
    def has_pv(self) -> bool:
        """Whether it has PV by now."""
        return self._simulation.market.state.pv_share.item(self.row) > 0

    @property
    def has_battery(self) -> bool:
        """Whether it has a battery by now."""
        return self._simulation.market.batteries.bought_in_year.item(self.row) > 0

    def device(self, name: str) -> DeviceState:
        """Its `battery`, `ev`, `hot_water`, `heating` or `cooling`, inside `steer_devices` or `orders`."""
        found = self._simulation.market.floor.steering.state_of(name)
        return DeviceState._make(values.item(self.row) for values in found)

    def steer_devices(self) -> Mapping[str, float] | None:
        """Optionally return, by the name of a device, the kWh that it is to take in this interval.

        What it cannot do is cut off, and it always takes enough to meet its needs. If you override this, a second
        instance, in a model of its own, steers the same home with no market.
        """
        return None

    def orders(self) -> Iterable[Order]:
        """Its orders for this interval. By default: all that it needs or can spare, at its reservation prices."""
        orders = (
            Order("buy", self.need_kwh, self.bid_price),
            Order("sell", self.surplus_kwh, self.pv_ask_price),
            Order("sell", self.offer_kwh, self.battery_ask_price, source="battery"),
        )
        return [order for order in orders if order.kwh >= LEAST_KWH and self.trading]


def checked_orders(home: Prosumer) -> list[OrderRow]:
    """The orders of a home of a user's class, as rows for the book. RuleBroken if they cannot be honoured."""
    orders = home.orders()
    if not isinstance(orders, Iterable):
        raise RuleBroken(f"returned {type(orders).__name__}; return a list of peerwatt.Order, which may be empty")
    rows = []
    ordered_kwh = dict.fromkeys(_LIMITS, 0.0)
    for order in orders:
        source = _source(order)
        # Through the base class, in case the subclass has a property of the same name.
        most_kwh = getattr(Prosumer, _LIMITS[source]).fget(home)
        kwh = min(order.kwh, most_kwh - ordered_kwh[source])
        ordered_kwh[source] += order.kwh
        if ordered_kwh[source] > most_kwh + LEAST_KWH:
            raise RuleBroken(
                f"would {order.side} {ordered_kwh[source]:.9g} kWh, but the home's {_LIMITS[source]} is {most_kwh:.9g}"
            )
        if kwh >= LEAST_KWH:
            rows.append((home.row, source, kwh, float(order.price)))
    return rows


def _source(order: object) -> int:
    if not isinstance(order, Order):
        raise RuleBroken(f"returned {order!r}; return a list of peerwatt.Order")
    if (source := _SOURCES.get((str(order.side), str(order.source)))) is None:
        raise RuleBroken(f'returned {order}; the side is "buy" or "sell", and a sale may have the source "battery"')
    if not (isinstance(order.kwh, numbers.Real) and order.kwh >= 0):
        raise RuleBroken(f"returned {order}; kwh must be a number, zero or more")
    if not (isinstance(order.price, numbers.Real) and abs(order.price) <= MOST_DOLLARS):
        raise RuleBroken(f"returned {order}; price must be a number of dollars, {MOST_DOLLARS:,} at most")
    return source
