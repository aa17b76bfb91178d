"""Critical capacities: a year's import and feed-in for batteries of any size, exactly and with no simulation.

Each dip in the running total of net generation has a depth, which is a critical capacity. A full store of size U falls
short by the sum of (depth - U) over the dips deeper than U, so one list serves all sizes: Donnellan (2022), chapter 2.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.core.compiled import Floats, Integers, compiled


class Dips(NamedTuple):
    """Deepest first. A dip takes up the intervals from `start` to just before `end`."""

    depth_kwh: Floats
    start: Integers
    end: Integers

    def deeper_than(self, kwh: ArrayLike) -> Integers:
        """Also the number of times that a store of that size is emptied."""
        return np.searchsorted(-self.depth_kwh, -np.asarray(kwh, dtype=float))

    def shortfall_kwh(self, kwh: ArrayLike) -> Floats:
        """What stores of these sizes, full at first, fail to supply.

        >>> find_dips([20, -6, 7, -12]).shortfall_kwh([0, 7, 12]).tolist()
        [18.0, 5.0, 0.0]
        """
        count = self.deeper_than(kwh)
        return np.append(0, self.depth_kwh.cumsum())[count] - count * np.asarray(kwh, dtype=float)


def find_dips(net_kwh: ArrayLike) -> Dips:
    """Rainflow counting, with a dip for each run of deficits. A surplus is positive."""
    level = np.append(0.0, np.cumsum(net_kwh))
    depth, stack = np.empty(len(level)), np.empty(len(level), dtype=np.int64)
    start, end = np.empty_like(stack), np.empty_like(stack)
    count = _trace(level, depth, start, end, stack)
    order = np.argsort(-depth[:count], kind="stable")
    return Dips(depth[order], start[order], end[order])


@compiled
def _trace(level: Floats, depth: Floats, start: Integers, end: Integers, stack: Integers) -> int:
    """Number the dips as they begin. `stack` holds those that may yet deepen, each inside the one before."""
    count, top = 0, -1
    for now in range(1, len(level)):
        if level[now] > level[now - 1]:
            while top >= 0 and level[now] >= level[start[stack[top]]]:  # refilled
                top -= 1
        elif level[now] < level[now - 1]:
            if top < 0 or level[now - 1] > level[end[stack[top]]]:
                top += 1
                stack[top], start[count] = count, now - 1
                count += 1
            # Below the floor of the dip around it, the fall belongs to that one.
            while top > 0 and level[now] <= level[end[stack[top - 1]]]:
                inner, top = stack[top], top - 1
                depth[inner], end[inner] = level[start[inner]] - level[end[stack[top]]], now
            dip = stack[top]
            depth[dip], end[dip] = level[start[dip]] - level[now], now
    return count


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


class StorageFlows:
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
        usable = self._usable(battery_kwh)
        partial = self.dips.depth_kwh.sum() - self.dips.shortfall_kwh(usable)
        partial = (partial - self.full_cycles(battery_kwh) * usable).clip(min=0) * self.storage.efficiency
        return self.import_kwh(0) - self.import_kwh(battery_kwh) - partial, partial

    def _usable(self, battery_kwh: ArrayLike) -> Floats:
        return np.asarray(battery_kwh, dtype=float) * self.storage.usable_share
