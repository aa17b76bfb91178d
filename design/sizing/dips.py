"""The dips in a running total of net generation. Each one's depth is a critical capacity.

A full store of size U falls short by the sum of (depth - U) over the dips deeper than U, so one list serves all sizes.
"""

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
