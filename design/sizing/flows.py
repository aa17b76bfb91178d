"""A year's import and feed-in for batteries of any size, exactly and with no simulation."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.core.compiled import Floats
from peerwatt.design.sizing.dips import Dips, find_dips


@dataclass(frozen=True)
class Storage:
    """All of a battery but its size. It takes any surplus, meets any deficit, and never ages."""

    efficiency: float = 1.0  # each way
    usable_share: float = 1.0
    most_in_kwh: float = math.inf  # in an interval, on the AC side
    most_out_kwh: float = math.inf
    start_charge: float = 1.0  # of the usable part


class _Shortfall:
    """What a store fails to supply to a series, for any size and any starting charge."""

    def __init__(self, kwh: Floats) -> None:
        self._kwh = kwh

    @functools.cached_property
    def dips(self) -> Dips:
        return find_dips(self._kwh)

    @functools.cached_property
    def _from_empty(self) -> tuple[float, Dips]:
        """A first deficit that is never made good empties a store of any size; its own dip is then set aside."""
        level = np.append(0, self._kwh.cumsum())
        dips = find_dips(np.append(-2 * np.ptp(level) - 1, self._kwh))
        return -level.min(), Dips._make(column[1:] for column in dips)

    def kwh(self, size_kwh: Floats, charge: float) -> Floats:
        # Each kWh at the start spares one of shortfall, until the store would overflow before it first runs dry.
        least = self.dips.shortfall_kwh(size_kwh) if charge > 0 else 0.0
        if charge == 1:
            return np.asarray(least)
        lowest_kwh, others = self._from_empty
        return np.maximum(least, lowest_kwh + others.shortfall_kwh(size_kwh) - charge * size_kwh)


class Flows:
    """The flows of a home with this net generation. Sizes are whole capacities, of which a share is usable."""

    def __init__(self, net_kwh: ArrayLike, storage: Storage) -> None:
        net_kwh = np.asarray(net_kwh, dtype=float)
        passing = net_kwh.clip(-storage.most_out_kwh, storage.most_in_kwh)
        self.storage, self._beyond_kwh = storage, net_kwh - passing
        self.cells_kwh = passing * np.where(passing > 0, storage.efficiency, 1 / storage.efficiency)
        self._empty = _Shortfall(self.cells_kwh)
        self._overflow = _Shortfall(-self.cells_kwh)  # the room in a battery is a store too

    @property
    def dips(self) -> Dips:
        return self._empty.dips

    @property
    def capacities_kwh(self) -> Floats:
        """The critical capacities, largest first."""
        return self.dips.depth_kwh / self.storage.usable_share

    def import_kwh(self, battery_kwh: ArrayLike) -> Floats:
        short = self._empty.kwh(self._usable(battery_kwh), self.storage.start_charge)
        return short * self.storage.efficiency - self._beyond_kwh.clip(max=0).sum()

    def feed_in_kwh(self, battery_kwh: ArrayLike) -> Floats:
        spilt = self._overflow.kwh(self._usable(battery_kwh), 1 - self.storage.start_charge)
        return spilt / self.storage.efficiency + self._beyond_kwh.clip(min=0).sum()

    def full_cycles(self, battery_kwh: ArrayLike) -> Floats:
        """How often the last kWh of capacity is used."""
        return np.searchsorted(-self.capacities_kwh, -np.asarray(battery_kwh, dtype=float)).astype(float)

    def discharges_kwh(self, battery_kwh: ArrayLike) -> tuple[Floats, Floats]:
        """What the battery gives in dips that empty it, and in those that do not."""
        partial = self.dips.depth_kwh.sum() - self.dips.shortfall_kwh(usable := self._usable(battery_kwh))
        partial = (partial - self.full_cycles(battery_kwh) * usable).clip(min=0) * self.storage.efficiency
        return self.import_kwh(0) - self.import_kwh(battery_kwh) - partial, partial

    def _usable(self, battery_kwh: ArrayLike) -> Floats:
        return np.asarray(battery_kwh, dtype=float) * self.storage.usable_share
