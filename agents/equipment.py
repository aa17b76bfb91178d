"""The kinds of home, by what they have installed."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

EQUIPMENT = ("none", "pv", "battery", "pv+battery")


def equipment(homes: pd.DataFrame, year: NDArray[np.int64] | int) -> pd.Categorical:
    """What each home has in `year`; for a column of years, year after year."""
    pv, battery = (homes[name].to_numpy(dtype=float, na_value=np.nan) <= year for name in ("pv_year", "battery_year"))
    return pd.Categorical.from_codes((pv + 2 * battery).ravel(), EQUIPMENT)
