"""A behaviour that handles all its homes at once, as arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.agents.battery import above_floor_kwh, charge_prices
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.agents.reservation import covering_price
from peerwatt.core.compiled import Floats, Integers, for_arrays


def _array(group: str, name: str) -> Any:
    def read(homes: "Homes") -> Floats:
        values = getattr(getattr(homes._all.state, group), name)
        return values.copy() if len(values) == len(homes._rows) else values.take(homes._rows)  # a copy is quicker

    return property(read)


class Homes:
    """A bidder's homes in the present interval. Each attribute is a new array with a value for each home."""

    def __init__(self, neighbourhood: Neighbourhood, rows: Integers) -> None:
        self._all, self._rows = neighbourhood, rows

    def __len__(self) -> int:
        return len(self._rows)

    load_kwh, pv_kwh, offer_kwh = (_array("flows", name) for name in ("load_kwh", "pv_kwh", "offer_kwh"))
    retail_price, feed_in_price = _array("prices", "retail"), _array("prices", "feed_in")
    bid_price, pv_ask_price = _array("prices", "bid"), _array("prices", "pv_ask")
    battery_ask_price = _array("flows", "battery_ask")
    stored_kwh, capacity_kwh = _array("batteries", "stored_kwh"), _array("batteries", "capacity_kwh")
    p2p_bought_kwh, pv_sold_kwh = _array("trades", "bought_kwh"), _array("trades", "pv_sold_kwh")
    battery_sold_kwh = _array("trades", "battery_sold_kwh")
    paid, received = _array("trades", "paid"), _array("trades", "received")
    _net_kwh = _array("flows", "net_kwh")

    @property
    def rows(self) -> Integers:
        return self._rows.copy()  # compiled code indexes by these, unchecked

    @property
    def need_kwh(self) -> Floats:
        return np.maximum(self._net_kwh, 0)

    @property
    def surplus_kwh(self) -> Floats:
        return np.maximum(-self._net_kwh, 0)

    @property
    def spare_kwh(self) -> Floats:
        """All that the battery could still deliver after serving the home, whatever its power."""
        batteries, flows = self._all.state.batteries, self._all.state.flows
        usable = for_arrays(above_floor_kwh)(batteries, self._rows) - flows.to_home_kwh[self._rows]
        return np.maximum(usable * batteries.efficiency[self._rows], 0)

    @property
    def covering_price(self) -> Floats:
        """The battery ask that covers all its costs."""
        state, terms = self._all.state, self._all.terms
        charge_prices(state.batteries, state.prices.feed_in, cost := np.empty(len(state.homes.plan)))
        costs = cost, state.batteries.wear_price, state.batteries.efficiency
        return covering_price(*costs, state.prices.local_selling, terms.fees, terms.sell_margin).take(self._rows)

    @property
    def hour(self) -> float:
        """The start of the interval, in hours since midnight, standard time."""
        year = self._all.inputs.year
        return self._all.proposed % year.per_day * year.interval_hours

    @property
    def interval_hours(self) -> float:
        return self._all.inputs.year.interval_hours


class Bidder:
    """Subclass this, override any of its three methods, and name the class in `population.bidder`.

    A run makes one instance, with no arguments, and gives it `rng`, a generator seeded from the scenario. Its homes
    are the same throughout; what it asks for a home that is outside the market is ignored.
    """

    rng: np.random.Generator

    def dispatch(self, homes: Homes) -> ArrayLike | None:
        """Optionally return the kWh to put into each battery, or if negative to give to its home.

        What a battery cannot do is cut off, and NaN leaves it to its mode.
        """
        return None

    def bid(self, homes: Homes) -> Mapping[str, ArrayLike]:
        """Return what differs from bidding everything at the reservation prices, as arrays or single numbers.

        The names are `bid_price`, `pv_ask_price` and `battery_ask_price`, and `need_kwh`, `surplus_kwh` and `offer_kwh`
        to order less than all.
        """
        return {}

    def settled(self, homes: Homes) -> None:
        """Learn from the interval's fills and payments, which `homes` now holds."""
