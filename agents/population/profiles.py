"""Each home's load and PV over the data year, as arrays of intervals by homes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from peerwatt.agents.pv import fill_modelled, lit_intervals
from peerwatt.core.compiled import Floats, threads
from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.loads import Meters
from peerwatt.environment.weather import Weather

Places = NDArray[np.uint32]
_COLUMNS_AT_ONCE = 128  # one at a time would miss the cache on every row
_MOST_DOUBLES = 500_000_000


def precision(homes: int, year: DataYear) -> DTypeLike:
    """A city's profiles are kept to seven digits, which halves their size. All arithmetic is in doubles."""
    return np.float64 if homes * len(year) <= _MOST_DOUBLES else np.float32


def load_profiles(
    homes: pd.DataFrame, year: DataYear, meters_of: Callable[[list[str]], Meters], mean_kwh: float | None, net: set[str]
) -> tuple[Floats, Places]:
    """The distinct loads, and each home's column among them. All but `net` meters are scaled to any `mean_kwh`."""
    column, distinct = pd.MultiIndex.from_frame(homes[["meter", "shift_weeks"]]).factorize()
    days = {weeks: year.shifted_days(weeks) for weeks in homes.shift_weeks.unique()}
    kwh, totals = np.empty((len(year), len(distinct)), precision(len(homes), year)), np.empty(len(distinct))

    def fill(block: slice) -> None:
        meters = meters_of(list(distinct[block].unique(level=0))).kwh
        by_home = np.array([meters[meter][days[weeks]].ravel() for meter, weeks in distinct[block]])
        kwh[:, block], totals[block] = by_home.T, by_home.sum(axis=1)

    with ThreadPoolExecutor(threads()) as pool:
        list(pool.map(fill, (slice(at, at + _COLUMNS_AT_ONCE) for at in range(0, len(distinct), _COLUMNS_AT_ONCE))))
    if mean_kwh is not None:
        is_net = distinct.get_level_values(0).isin(net)
        kwh *= np.where(is_net, 1, _scale(totals[column][~is_net[column]], mean_kwh))
    return kwh, column.astype(np.uint32)


def load_scale(homes: pd.DataFrame, meters: Meters, mean_kwh: float) -> float:
    """The factor that `load_profiles` will apply, without making them."""
    counts = homes[~homes.meter.isin(meters.export_kwh)].groupby(["meter", "shift_weeks"]).size()
    days = {weeks: meters.year.shifted_days(weeks) for weeks in homes.shift_weeks.unique()}
    totals = [meters.kwh[meter].sum(axis=1)[days[weeks]].sum() for meter, weeks in counts.index]
    return _scale(np.repeat(totals, counts), mean_kwh)


def _scale(totals_kwh: Floats, mean_kwh: float) -> float:
    if not totals_kwh.any():
        raise InputError("population.mean_load_kwh is set, but every load is zero or net of PV; leave the key out")
    return float(mean_kwh / totals_kwh.mean())


def pv_profiles(
    roofs: pd.DataFrame, weather: dict[str, Weather], measured_as: pd.Series, measured: Meters, shift_weeks: pd.Series
) -> tuple[Floats, Places]:
    """kWh when new, and each interval's row: the measured column that a home names, or else its roof's output."""
    year, named = measured.year, measured_as.dropna()
    days = {weeks: year.shifted_days(weeks) for weeks in shift_weeks.unique()}
    lit = np.zeros(len(year), dtype=bool)
    for site in set(roofs.site.dropna()):
        lit[lit_intervals(weather[site], year)] = True
    for column, weeks in set(zip(named, shift_weeks[named.index], strict=True)):
        lit |= measured.kwh[column][days[weeks]].ravel() > 0
    row = (np.cumsum(lit) * lit).astype(np.uint32)

    kwh = np.zeros((lit.sum() + 1, len(roofs)), precision(len(roofs), year))
    fill_modelled(kwh, row, roofs, weather, year)
    for home, column in named.items():
        kwh[1:, home] = measured.kwh[column][days[shift_weeks.iloc[home]]].ravel()[lit]
    return kwh, row
