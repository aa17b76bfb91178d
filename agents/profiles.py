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


def load_profiles(homes: pd.DataFrame, meters: Meters, mean_kwh: float | None) -> tuple[Floats, NDArray[np.uint32]]:
    """The distinct loads, scaled to any yearly mean `mean_kwh`, and each home's column among them."""
    column, distinct = pd.MultiIndex.from_frame(homes[["meter", "shift_weeks"]]).factorize()
    days = {weeks: meters.year.shifted_days(weeks) for weeks in homes.shift_weeks.unique()}
    kwh = np.empty((len(meters.year), len(distinct)))
    for first in range(0, len(distinct), _COLUMNS_AT_ONCE):
        block = slice(first, first + _COLUMNS_AT_ONCE)
        kwh[:, block] = np.array([meters.kwh[meter][days[weeks]].ravel() for meter, weeks in distinct[block]]).T
    if mean_kwh is not None:
        kwh *= np.where(distinct.get_level_values(0).isin(meters.export_kwh), 1, load_scale(homes, meters, mean_kwh))
    return kwh, column.astype(np.uint32)


def load_scale(homes: pd.DataFrame, meters: Meters, mean_kwh: float) -> float:
    """The factor that gives the homes' loads a yearly mean. A net meter's import is not a load, and takes no part."""
    counts = homes[~homes.meter.isin(meters.export_kwh)].groupby(["meter", "shift_weeks"]).size()
    days = {weeks: meters.year.shifted_days(weeks) for weeks in homes.shift_weeks.unique()}
    total_kwh = sum(
        meters.kwh[meter].sum(axis=1)[days[weeks]].sum() * count for (meter, weeks), count in counts.items()
    )
    if not total_kwh:
        raise InputError("population.mean_load_kwh is set, but every load is zero or net of PV; leave the key out")
    return mean_kwh * counts.sum() / total_kwh


def pv_profiles(
    roofs: pd.DataFrame, weather: dict[str, Weather], measured_as: pd.Series, measured: Meters, shift_weeks: pd.Series
) -> Floats:
    """kWh when new: the measured column that `measured_as` names for a home, or else its roof's modelled output."""
    kwh = modelled_kwh(roofs, weather, measured.year)
    days = {weeks: measured.year.shifted_days(weeks) for weeks in shift_weeks.unique()}
    for home, column in measured_as.dropna().items():
        kwh[:, home] = measured.kwh[column][days[shift_weeks.iloc[home]]].ravel()
    return kwh
