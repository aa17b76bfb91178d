"""Homes whose every move is given from outside: what they see, and what their actions mean."""

import math
from collections.abc import Sequence

import numpy as np

from peerwatt.agents.bidders.bidder import Bidder, Homes
from peerwatt.core.compiled import Floats
from peerwatt.environment.calendar import DataYear

PRICES = ("bid_price", "pv_ask_price", "battery_ask_price")
_OF_HOMES = ("retail_price", "feed_in_price", *PRICES, "load_kwh", "pv_kwh", "need_kwh", "surplus_kwh", "offer_kwh")
_OF_DEVICES = ("level_kwh", "size_kwh", "planned_kwh", "least_kwh", "most_kwh")
_SHARED = ("hour", "weekday", "day_of_year", "traded", "last_price")


class Learners(Bidder):
    """An action is from -1 to 1, and zero is what the home would have done by itself."""

    def __init__(self, count: int, devices: Sequence[str], year: DataYear) -> None:
        self._devices = devices
        self._fields = [(device, field) for device in devices for field in _OF_DEVICES]
        self._fields += [("ev", "hours_left")] * ("ev" in devices)
        self._dates = np.column_stack([year.times.day_of_week, year.times.day_of_year]).tolist()
        self.action_names = (*PRICES, *devices)
        self.observation_names = names = (*_SHARED, *_OF_HOMES, *map("_".join, self._fields))
        self._seen = np.zeros((len(names), count))
        self._chosen = np.zeros((len(self.action_names), count))
        # What is observed as an action's value at -1, 0 and 1.
        scales = [["feed_in_price", price, "retail_price"] for price in PRICES]
        scales += [[f"{device}_{field}_kwh" for field in ("least", "planned", "most")] for device in devices]
        self._scales = np.array([[names.index(name) for name in scale] for scale in scales]).T

    def observe(self, homes: Homes, interval: int) -> Floats:
        """Homes by `observation_names`, in that interval of the run."""
        states, price = {device: homes.device(device) for device in self._devices}, homes.last_price
        traded = not math.isnan(price)
        self._seen.T[:, : len(_SHARED)] = (
            homes.hour,
            *self._dates[interval % len(self._dates)],
            traded,
            price if traded else 0,
        )
        own = [getattr(homes, name) for name in _OF_HOMES]
        self._seen[len(_SHARED) :] = own + [getattr(states[device], field) for device, field in self._fields]
        return self._seen.T

    def act(self, actions: Floats) -> None:
        """`actions` is homes by `action_names`. None of them moves a value the wrong way."""
        low, own, high = self._seen[self._scales]
        actions = actions.T
        self._chosen = own + actions * np.maximum(np.where(actions < 0, own - low, high - own), 0)
        self._chosen[len(PRICES) :][actions[len(PRICES) :] == 0] = np.nan  # which leaves a device to its control

    def steer_devices(self, homes: Homes) -> dict[str, Floats]:
        return dict(zip(self._devices, self._chosen[len(PRICES) :], strict=True))

    def bid(self, homes: Homes) -> dict[str, Floats]:
        return dict(zip(PRICES, self._chosen, strict=False))
