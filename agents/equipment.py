"""What homes have installed, for showing and grouping them. Nothing here needs compiled code."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from peerwatt.environment.keys import EQUIPMENT
from peerwatt.environment.scenario import Scenario

APPLIANCES = {"ev": "car", "hot_water": "hot-water tank", "heat_pump": "heat pump"}  # and what to call them
PARTICIPANT_KINDS = ("home", "business", "plant")
OWNS = "owns_"  # with a plant's name, the column of each participant's share in it


def is_kind(homes: pd.DataFrame, kind: str) -> NDArray[np.bool_]:
    """Which rows of a table of homes are of one of `PARTICIPANT_KINDS`."""
    if "participant_kind" not in homes:
        return np.full(len(homes), kind == "home")
    kinds = homes.participant_kind
    return np.array(~kinds.isin(PARTICIPANT_KINDS[1:]) if kind == "home" else kinds.isin([kind]))


def head_count(homes: pd.DataFrame) -> dict[str, int]:
    """How many rows of a table of homes are `homes`, `businesses` and `plants`."""
    plurals = zip(("homes", "businesses", "plants"), PARTICIPANT_KINDS, strict=True)
    return {name: int(is_kind(homes, kind).sum()) for name, kind in plurals}


def appliance_columns(table: pd.DataFrame) -> list[str]:
    """The parts of its `load_kwh` that a table has. One that an earlier release stored has none."""
    return [f"{name}_kwh" for name in APPLIANCES if f"{name}_kwh" in table]


def owners(homes: pd.DataFrame, system: str, year: NDArray[np.int64] | int) -> NDArray[np.bool_]:
    """Which homes have reached their year for `pv`, `ev`, `join` or the like by `year`, which may be a column."""
    if system in APPLIANCES and f"{system}_year" not in homes:
        return np.full(len(homes), np.nan) <= year
    return homes[f"{system}_year"].to_numpy(dtype=float, na_value=np.nan) <= year


def equipment(homes: pd.DataFrame, year: NDArray[np.int64] | int) -> pd.Categorical:
    """What each home has in `year`; for a column of years, year after year."""
    return pd.Categorical.from_codes(
        (owners(homes, "pv", year) + 2 * owners(homes, "battery", year)).ravel(), EQUIPMENT
    )


def members(homes: pd.DataFrame, settings: Scenario, year: int) -> NDArray[np.bool_]:
    """Which homes trade in `year`, under the settings then in force."""
    return signed_up(homes, settings, year) & (settings["market.mechanism"] != "none")


def signed_up(homes: pd.DataFrame, settings: Scenario, year: int) -> NDArray[np.bool_]:
    """Which homes would trade in `year` if a market were held."""
    has_joined = owners(homes, "join", year) & ~owners(homes, "leave", year)
    if not (kinds := settings["population.members"]):
        return has_joined
    return has_joined & (equipment(homes, year).isin(kinds) | ~is_kind(homes, "home"))


def state_of_charge(stored_kwh: ArrayLike, capacity_kwh: ArrayLike) -> NDArray[np.float64]:
    """From 0 to 1, though fade can leave the charge a hair above the capacity. NaN with no battery."""
    return np.clip(np.divide(stored_kwh, np.where(np.greater(capacity_kwh, 0), capacity_kwh, np.nan)), 0, 1)
