"""Each home's load and PV over the data year, as arrays of intervals by homes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.agents.pv import modelled_kwh
from peerwatt.environment.compiled import Floats
from peerwatt.environment.errors import InputError
from peerwatt.environment.meters import Meters
from peerwatt.environment.weather import Weather

_COLUMNS_AT_ONCE = 32  # one at a time would miss the cache on every row


def load_profiles(
    homes: pd.DataFrame, meters: Meters, mean_kwh: float | None
) -> tuple[Floats, NDArray[np.uint32], float]:
    """The distinct loads, each home's column among them, and the factor that gave them the yearly mean `mean_kwh`."""
    column, distinct = pd.MultiIndex.from_frame(homes[["meter", "shift_weeks"]]).factorize()
    days = {weeks: meters.year.shifted_days(weeks) for weeks in homes.shift_weeks.unique()}
    kwh = np.empty((len(meters.year), len(distinct)))
    for first in range(0, len(distinct), _COLUMNS_AT_ONCE):
        block = slice(first, first + _COLUMNS_AT_ONCE)
        kwh[:, block] = np.array([meters.kwh[meter][days[weeks]].ravel() for meter, weeks in distinct[block]]).T
    scale = 1.0
    if mean_kwh is not None:
        if not kwh.any():
            raise InputError("population.mean_load_kwh is set, but every load is zero; leave the key out")
        scale = mean_kwh / kwh.sum(axis=0)[column].mean()
        kwh *= scale
    return kwh, column.astype(np.uint32), scale


def pv_profiles(roofs: pd.DataFrame, weather: dict[str, Weather], measured_as: pd.Series, measured: Meters) -> Floats:
    """kWh when new: the measured column that `measured_as` names for a home, or else its roof's modelled output."""
    kwh = modelled_kwh(roofs, weather, measured.year)
    for home, column in measured_as.dropna().items():
        kwh[:, home] = measured.kwh[column].ravel()
    return kwh
