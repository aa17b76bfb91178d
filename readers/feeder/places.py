"""Where homes connect to a feeder.

The built-in street has a 200 kVA transformer that gives 240 V at no load, on a base of 230 V. Two runs of 150 mm²
bundled aluminium, rated 280 A, each have ten poles 30 m apart, with a home on each phase of each pole: 60 homes.

In your model, homes replace the loads and keep their buses and phases. A single-phase low-voltage load of up to 15 kW
takes one home, and any other takes a home for each 1.5 kW. With too few homes, random places stay empty.

With too many, the rest fill further copies of the feeder. They are dealt so that each copy has the run's uptake, and
the run's seed sets their places. A community battery connects to all three phases at the first bus with the loads'
voltage, and is divided among the copies.

Homes draw constant power, with appliances at a power factor of 0.95, and inverters and devices at 1.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, suggestion
from peerwatt.core.seeds import queue_of, stream
from peerwatt.environment.feeder import PLACE_COLUMNS
from peerwatt.readers.feeder.model import CONSTANT_POWER, Feeder, Load
from peerwatt.readers.feeder.passive import PassiveSolver
from peerwatt.readers.feeder.solver import Solver
from peerwatt.readers.feeder.street import KW_PER_HOME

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
    return _places(homes, loads, copy, at)


def given_places(homes: pd.DataFrame, loads: Sequence[Load], source: object) -> pd.DataFrame:
    """The same from the homes' own columns, which `source` gave. Without a column of copies, there is one."""
    names = [load.name for load in loads]
    given = homes[PLACE_COLUMNS["load"]].astype(str)
    at = pd.Index(names).get_indexer(given.str.casefold())
    if (at < 0).any():
        home, name = homes.home[at < 0].iloc[0], given[at < 0].iloc[0]
        problem = f"feeder_load of {home} is {name!r}, which is no load of the feeder"
        raise InputError(problem, place=source, hint=suggestion(name, names))
    copy = pd.to_numeric(homes.get(PLACE_COLUMNS["copy"], pd.Series(1, homes.index)), errors="coerce")
    if (is_odd := ~copy.isin(range(1, len(homes) + 1))).any():
        problem = f"feeder_copy of {homes.home[is_odd].iloc[0]} is not a whole number from 1 to {len(homes):,}"
        raise InputError(problem, place=source, hint="number the copies of the feeder from 1")
    return _places(homes, loads, copy.to_numpy(dtype=int) - 1, at)


def _places(homes: pd.DataFrame, loads: Sequence[Load], copy: np.ndarray, at: np.ndarray) -> pd.DataFrame:
    where = pd.DataFrame(
        {"load": load.name, "bus": load.bus, "phase": "".join("ABC"[phase - 1] for phase in load.phase_numbers)}
        for load in loads
    )
    return pd.DataFrame({"home": homes.home.to_numpy(), "copy": copy + 1}).join(where.iloc[at].reset_index(drop=True))


def solver_for_homes(feeder: Feeder) -> Solver:
    """The feeder's own loads give way to homes. A last point, near the head, is for a community battery."""
    feeder.command(*(f"edit load.{load.name} {CONSTANT_POWER}" for load in feeder.loads))
    battery = feeder.at_bus("peerwatt_community", feeder.head_bus())
    feeder.add(battery)
    return PassiveSolver(feeder, [*feeder.loads, battery])
