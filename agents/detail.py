"""One interval in full: every order with its fill, and every home's flows. Too large to keep unless asked for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peerwatt.agents.engine.booking import first_own_place, in_use_from_python, write_orders
from peerwatt.agents.engine.state import Desk
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.agents.population.inputs import Inputs
from peerwatt.market.built_in import clear

ORDER_KINDS = ("bid", "pv ask", "battery ask")  # by source
Columns = dict[str, NDArray[Any]]


def flows(homes: Neighbourhood) -> Columns:
    """A value for each home in the last interval settled. The battery's flows are at its terminals."""
    now, trades, batteries = homes.state.flows, homes.state.trades, homes.state.batteries
    columns = {
        "owner": np.arange(len(now.load_kwh)),
        "load_kwh": now.load_kwh,
        "pv_kwh": now.pv_kwh,
        "charge_kwh": (now.from_pv_kwh + now.from_grid_kwh) / batteries.efficiency,
        "discharge_kwh": now.to_home_kwh * batteries.efficiency + trades.battery_sold_kwh,
        "p2p_bought_kwh": trades.bought_kwh,
        "pv_sold_kwh": trades.pv_sold_kwh,
        "battery_sold_kwh": trades.battery_sold_kwh,
        **dict(zip(("retail_import_kwh", "feed_in_kwh"), homes.last_retail_flows(), strict=True)),
        "curtailed_kwh": now.clipped_kwh + now.unwanted_kwh,
        "stored_kwh": batteries.stored_kwh,
        "capacity_kwh": batteries.capacity_kwh,
    }
    return {name: values.copy() for name, values in columns.items()}


def orders(homes: Neighbourhood) -> Columns:
    """A value for each order of the last interval settled."""
    desk, count = _unpooled(homes) if homes.terms.pooled else (homes.desk, homes.state.cursor["orders"][0])
    book, fills = desk.book, desk.fills
    columns = {"owner": book.owner, "source": desk.source, "kwh": book.kwh, "price": book.price}
    columns |= {"retail_price": book.retail_price, "filled_kwh": fills.kwh, "payment": fills.payment}
    placed = np.flatnonzero(book.kwh[:count] > 0)  # a full or empty community battery leaves an order of nothing
    return {name: values[placed] for name, values in columns.items()}


def _unpooled(homes: Neighbourhood) -> tuple[Desk, int]:
    """The same interval cleared again by the general path, on the spare desk."""
    state, terms, own = homes.state, homes.terms.unpooled, homes.own_orders
    desk, first, to = state.spare_desk, first_own_place(homes.terms), first_own_place(terms)
    for copy, original in zip((*desk.book, desk.source), (*homes.desk.book, homes.desk.source), strict=True):
        copy[to : to + own] = original[first : first + own]
    pooled_count = state.cursor["orders"][0]
    write_orders(state, terms, desk, own)
    count, state.cursor["orders"] = int(state.cursor["orders"][0]), pooled_count
    clear(terms.rule, terms.auction_k, *in_use_from_python(desk, count))
    return desk, count


class Detail:
    """The flows and orders of every interval in the years of `output.detail_years`."""

    def __init__(self, inputs: Inputs) -> None:
        self._years, self._length = set(inputs.scenario["output.detail_years"] or ()), len(inputs.year)
        self.flows: dict[int, Columns] = {}
        self.orders: dict[int, Columns] = {}

    def wants(self, interval: int) -> bool:
        return interval // self._length + 1 in self._years

    def keep(self, homes: Neighbourhood) -> None:
        """Keep the last interval settled, if it is wanted."""
        if self.wants(interval := homes.done - 1):
            self.flows[interval] = flows(homes)
            self.orders[interval] = orders(homes)
