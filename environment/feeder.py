"""A feeder as plain arrays: all that a run needs of it, with no power flow.

A *point* is a load of the model, where homes connect; the last point is the community battery's. Homes for which the
feeder has no room fill further *copies* of it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
PLACE_COLUMNS = {"copy": "feeder_copy", "load": "feeder_load", "bus": "feeder_bus", "phase": "feeder_phase"}


class Limits(NamedTuple):
    """The voltages and ratings that can bind first. A limit's *use* is linear in homes' power, and may be at most 1."""

    per_net_kw: Floats  # points by limits, for a kW of net import
    per_load_kw: Floats  # the same for the kvar that come with a kW of fixed load
    direction: Integers  # of each limit: 1 if imports strain it, and -1 if exports do
    group: Integers  # which limits of one direction and phase share; they are listed in its order


class Transformers(NamedTuple):
    """Their loadings as shares of their ratings, likewise. A *coil* is one phase, with power flowing one way."""

    per_net_kw: Floats  # points by coils
    per_load_kw: Floats
    idle: Floats  # of each coil, with no homes
    owner: Integers  # of each coil: its transformer


@dataclass(frozen=True)
class PlacedFeeder:
    """A feeder, and where a run's homes are on it."""

    copy: Integers  # of each home, from 0, like the next
    point: Integers
    limits: Limits | None  # None with no envelopes
    transformers: Transformers
    rating_kva: dict[str, float]  # by transformer
    fed_by: Integers  # of each load: its nearest transformer, or their number if it has none

    @property
    def copies(self) -> int:
        return int(self.copy.max()) + 1

    @property
    def zone(self) -> Integers:
        """Of each home: a number that it shares with those behind the same transformer."""
        return self.copy * (len(self.rating_kva) + 1) + self.fed_by[self.point]
