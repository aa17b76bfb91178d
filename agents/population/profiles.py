"""Each home's load and PV over the data year, as arrays of intervals by homes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from peerwatt.agents.population.measured_pv import metered_pv
from peerwatt.agents.pv import fill_modelled, lit_intervals
from peerwatt.core.compiled import Floats, threads
from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.generated.loads import generate_meters
from peerwatt.environment.loads import Meters
from peerwatt.environment.weather import Weather

Places = NDArray[np.uint32]
_COLUMNS_AT_ONCE = 128  # one at a time would miss the cache on every row
_MOST_DOUBLES = 500_000_000


def precision(homes: int, year: DataYear) -> DTypeLike:
    """A city's profiles are kept to seven digits, which halves their size. All arithmetic is in doubles."""
    return np.float64 if homes * len(year) <= _MOST_DOUBLES else np.float32


def load_profiles(
    homes: pd.DataFrame, year: DataYear, source: Meters | tuple[int, bool], mean_kwh: float | None
) -> tuple[Floats, Places]:
    """The distinct loads in kWh, and each home's column among them.

    Parameters
    ----------
    homes : each home's `meter` and `shift_weeks`.
    source : the meters; or, to generate them, a seed and whether the place is north of the equator.
    mean_kwh : the yearly mean to which all but net meters are scaled, if any.
    """
    column, distinct = pd.MultiIndex.from_frame(homes).factorize()
    days = {weeks: year.shifted_days(weeks) for weeks in homes.shift_weeks.unique()}
    kwh = np.empty((len(year), len(distinct)), precision(len(homes), year))
    totals_kwh = np.empty(len(distinct))

    def fill(first: int) -> None:
        block = slice(first, first + _COLUMNS_AT_ONCE)
        if isinstance(source, Meters):
            meters = source
        else:
            seed, north = source
            meters = generate_meters(list(distinct[block].unique(level=0)), year, seed, north=north)
        by_home = np.array([meters.kwh[meter][days[weeks]].ravel() for meter, weeks in distinct[block]])
        kwh[:, block] = by_home.T
        totals_kwh[block] = by_home.sum(axis=1)

    with ThreadPoolExecutor(threads()) as pool:
        list(pool.map(fill, range(0, len(distinct), _COLUMNS_AT_ONCE)))
    if mean_kwh is not None:
        is_net = distinct.get_level_values(0).isin(list(source.export_kwh) if isinstance(source, Meters) else [])
        kwh *= np.where(is_net, 1, _scale(totals_kwh[column][~is_net[column]], mean_kwh))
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
    roofs: pd.DataFrame,
    weather: dict[str, Weather],
    measured_as: pd.Series,
    measured: Meters,
    meters: Meters | None,
    shift_weeks: pd.Series,
) -> tuple[Floats, Places]:
    """kWh when new, and each interval's row: the measured column that a home names, or else its roof's output."""
    year = measured.year
    named = measured_as.dropna()
    measured_kwh = measured.kwh | metered_pv(meters)
    days = {weeks: year.shifted_days(weeks) for weeks in shift_weeks.unique()}
    lit = np.zeros(len(year), dtype=bool)
    for site in set(roofs.site.dropna()):
        lit[lit_intervals(weather[site], year)] = True
    for column, weeks in set(zip(named, shift_weeks[named.index], strict=True)):
        lit |= measured_kwh[column][days[weeks]].ravel() > 0
    row = (np.cumsum(lit) * lit).astype(np.uint32)  # all dark intervals share row 0

    kwh = np.zeros((lit.sum() + 1, len(roofs)), precision(len(roofs), year))
    fill_modelled(kwh, row, roofs, weather, year)
    for home, column in named.items():
        kwh[1:, home] = measured_kwh[column][days[shift_weeks.iloc[home]]].ravel()[lit]
    return kwh, row
