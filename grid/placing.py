"""Which of a feeder's loads each home connects at."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peerwatt.core.seeds import queue_of, stream
from peerwatt.grid.feeder import Load
from peerwatt.grid.street import KW_PER_HOME

_ONE_HOME_KW = 15


def room_for(load: Load) -> int:
    """A small single-phase load at low voltage is one home. Any other stands for as many as its kW would serve."""
    if load.phases == 1 and load.kv < 1 and load.kw <= _ONE_HOME_KW:
        return 1
    return max(round(load.kw / KW_PER_HOME), 1)


def place_homes(homes: pd.DataFrame, loads: Sequence[Load], seed: int) -> pd.DataFrame:
    """Each home's `copy` of the feeder, from 1, and its `load`, `bus` and `phase` there.

    All copies but the last are full. Homes are dealt to them like cards, in order of the years in which they get PV and
    a battery, so that each copy has the uptake of the whole run. A home's place on its copy is random.
    """
    places = np.repeat(np.arange(len(loads)), [room_for(load) for load in loads])
    sizes = np.diff([*range(0, len(homes), len(places)), len(homes)])
    turns = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes])
    years = (homes[name].to_numpy(dtype=float, na_value=np.inf) for name in ("pv_year", "battery_year"))
    order = np.lexsort((queue_of(homes.home, seed, "feeder"), *years))
    copy, at = np.empty((2, len(homes)), dtype=int)
    copy[order] = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(turns, kind="stable")]
    for number, size in enumerate(sizes):
        at[order[copy[order] == number]] = stream(seed, "feeder", str(number)).permutation(places)[:size]
    where = pd.DataFrame(
        {"load": load.name, "bus": load.bus, "phase": "".join("ABC"[phase - 1] for phase in load.phase_numbers)}
        for load in loads
    )
    return pd.DataFrame({"home": homes.home.to_numpy(), "copy": copy + 1}).join(where.iloc[at].reset_index(drop=True))
