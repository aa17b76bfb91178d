"""A behaviour that handles all its homes at once, as arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerwatt.agents.bidders.steering import DeviceState, Steering
from peerwatt.agents.devices.home_battery import HomeBatteries, charge_prices
from peerwatt.agents.engine.neighbourhood import Neighbourhood
from peerwatt.agents.engine.state import State
from peerwatt.agents.engine.storage import above_floor_kwh
from peerwatt.core.compiled import Floats, Integers, for_arrays
from peerwatt.market.fees import break_even_price, covering_price


def _array(of_all_homes: Callable[[State, HomeBatteries], Floats]) -> Any:
    return property(lambda self: self._ours(of_all_homes(self._state, self._device)))


class Homes:
    """A bidder's homes in the present interval. Each attribute is a new array with a value for each home.

    Energy is in kWh and prices are dollars a kWh. Fills and payments are those of the last interval settled.
    """

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        batteries: HomeBatteries,
        steering: Steering,
        rows: Integers,
        names: pd.Series,
    ) -> None:
        self._steering = steering
        self._state = neighbourhood.state
        self._device = batteries
        self._rows = rows
        self._names = tuple(names.iloc[rows])

    def __len__(self) -> int:
        return len(self._rows)

    def _ours(self, values: Floats) -> Floats:
        return values.copy() if len(values) == len(self._rows) else values.take(self._rows)  # a copy is quicker

    load_kwh = _array(lambda state, _: state.known.load_kwh)
    pv_kwh = _array(lambda state, _: state.known.pv_kwh)
    offer_kwh = _array(lambda state, _: state.flows.offer_kwh)
    retail_price = _array(lambda state, _: state.rate("retail"))
    feed_in_price = _array(lambda state, _: state.rate("feed_in"))
    bid_price = _array(lambda state, _: state.rate("bid"))
    pv_ask_price = _array(lambda state, _: state.rate("pv_ask"))
    battery_ask_price = _array(lambda state, _: state.flows.offer_price)
    stored_kwh = _array(lambda _, device: device.batteries.stored_kwh)
    capacity_kwh = _array(lambda _, device: device.batteries.capacity_kwh)
    p2p_bought_kwh = _array(lambda state, _: state.trades.p2p_bought_kwh)
    pv_sold_kwh = _array(lambda state, _: state.trades.pv_sold_kwh)
    battery_sold_kwh = _array(lambda state, _: state.trades.battery_sold_kwh)
    paid = _array(lambda state, _: state.trades.paid)
    received = _array(lambda state, _: state.trades.received)

    def device(self, name: str) -> DeviceState:
        """The `battery`, `ev`, `hot_water`, `heating` or `cooling` of each home."""
        return DeviceState._make(map(self._ours, self._steering.state_of(name)))

    @property
    def rows(self) -> Integers:
        return self._rows.copy()  # compiled code indexes by these, unchecked

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def need_kwh(self) -> Floats:
        return np.maximum(self._ours(self._state.known.net_kwh), 0)

    @property
    def surplus_kwh(self) -> Floats:
        return np.maximum(-self._ours(self._state.known.net_kwh), 0)

    @property
    def spare_kwh(self) -> Floats:
        """All that the battery could still deliver after serving the home, whatever its power."""
        batteries, rows = self._device.batteries, self._rows
        deliverable_kwh = for_arrays(above_floor_kwh)(batteries, rows) * batteries.efficiency[rows]
        return np.maximum(deliverable_kwh + np.minimum(self._device.taken_kwh[rows], 0), 0)

    @property
    def break_even_price(self) -> Floats:
        """The bid at which a kWh from a peer costs just what the retailer charges."""
        state = self._state
        return self._ours(break_even_price(state.rate("retail"), state.rate("local_buying"), state.rules.fees))

    @property
    def covering_price(self) -> Floats:
        """The battery ask that covers all its costs."""
        state, batteries = self._state, self._device.batteries
        cost = charge_prices(batteries, state.rate("feed_in"))
        terms = state.rate("local_selling"), state.rules.fees, state.rules.sell_margin
        return self._ours(covering_price(cost, batteries.wear_price, batteries.efficiency, *terms))

    @property
    def hour(self) -> float:
        """The start of the interval, in hours since midnight, standard time."""
        year = self._state.year
        return int(self._state.now["proposed"]) % year.per_day * year.interval_hours

    @property
    def time(self) -> pd.Timestamp:
        """The start of the interval in the data year, standard time."""
        return self._state.year.times[int(self._state.now["interval"])]

    @property
    def year(self) -> int:
        """Of the run, from 1."""
        return int(self._state.now["proposed"]) // len(self._state.year) + 1

    @property
    def last_price(self) -> float:
        """The market's price in the last interval settled; NaN if nothing traded."""
        done = int(self._state.now["done"])
        return float(self._state.log["price"][done - 1]) if done else np.nan

    @property
    def interval_hours(self) -> float:
        return self._state.year.interval_hours


class Bidder:
    """Subclass this, override any of its methods, and name the class in `population.bidder`.

    A run makes one instance, with the arguments in `population.bidder_parameters`, and gives it `rng`, a generator
    seeded from the scenario. Its homes are the same throughout; what it asks for a home that has not joined is ignored.
    If it overrides `steer_devices` or `dispatch`, a second instance runs the devices of the same homes with no market,
    where none of its orders is ever filled.

    Each method is given `homes`, which has an array for each of their flows and prices in the present interval.

    `homes` has : which are
    -----------------------
    `names`, `rows`, `len(homes)` : its homes and their rows in the table, always the same
    `year`, `time`, `hour`, `interval_hours` : the run's year; the interval's start in standard time, as a timestamp and
        in hours; and its length
    `last_price` : the market's price in the last interval settled; NaN if nothing traded
    `load_kwh`, `pv_kwh`, `need_kwh`, `surplus_kwh`, `offer_kwh`, `stored_kwh`, `capacity_kwh`, `retail_price`,
        `feed_in_price`, `bid_price`, `pv_ask_price`, `battery_ask_price` : arrays of what a `Prosumer` has under those
        names; `battery_ask_price` means nothing where there is no battery
    `spare_kwh`, `covering_price`, `break_even_price` : all that a battery could still deliver, the ask that covers its
        costs, and the bid at which a peer's kWh costs the retail rate
    `p2p_bought_kwh`, `pv_sold_kwh`, `battery_sold_kwh`, `paid`, `received` : the last interval's fills, and its
        payments before fees

    `homes.device(name)` has : which is
    -----------------------------------
    `present` : whether the home has it by now; if not, the rest are 0
    `level_kwh`, `size_kwh` : its level, and the level when full; for a car, the session's need
    `planned_kwh` : the electricity that its control will take, negative to give
    `least_kwh`, `most_kwh` : the least that it can take and still meet its needs, and the most
    `hours_left` : until a car leaves: 0 while it is away, and infinite for other devices
    """

    rng: np.random.Generator

    def steer_devices(self, homes: Homes) -> Mapping[str, ArrayLike] | None:
        """Optionally return, by the name of a device, the kWh that each is to take, as an array or a single number.

        NaN leaves a device to its control. What it cannot do is cut off, and it always takes enough to meet its needs.
        """
        return None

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


def steers(bidder: Bidder) -> bool:
    methods = ("dispatch", "steer_devices")
    return any(getattr(getattr(bidder, name), "__func__", None) is not getattr(Bidder, name) for name in methods)
