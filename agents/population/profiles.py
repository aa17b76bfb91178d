"""Each home's load and PV over the data year, as arrays of intervals by homes."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from peerwatt.agents.equipment import is_kind
from peerwatt.agents.population.measured_pv import metered_pv
from peerwatt.agents.population.participants import NO_METER
from peerwatt.agents.pv import fill_modelled, lit_intervals
from peerwatt.core.compiled import Flags, Floats, threads
from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.generated.loads import BUSINESS_KWH, Households, generate_business, generate_meters
from peerwatt.environment.loads import Meters
from peerwatt.environment.weather import Weather

Places = NDArray[np.uint32]
_COLUMNS_AT_ONCE = 16  # one at a time would miss the cache on every row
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
    homes : each home's `meter` and `shift_weeks`, and any `participant_kind` and `scale_to_kwh`.
    source : the meters; or, to generate them, a seed and whether the place is north of the equator.
    mean_kwh : the yearly mean to which households are scaled, if any, but for net meters and those with a size.
    """
    if (is_usual := has_usual_load(homes)).all():
        return _usual_loads(homes, year, source, mean_kwh)
    column = np.zeros(len(homes), np.uint32)
    kwh = np.zeros((len(year), 0))
    if is_usual.any():
        kwh, column[is_usual] = _usual_loads(homes[is_usual], year, source, mean_kwh)
    others = [_own_load(home, year, source) for home in homes[~is_usual].to_dict("records")]
    column[~is_usual] = kwh.shape[1] + np.arange(len(others))
    return np.ascontiguousarray(np.column_stack([kwh, *others]), dtype=precision(len(homes), year)), column


def has_usual_load(homes: pd.DataFrame) -> Flags:
    """The households whose size follows `population.mean_load_kwh`."""
    return is_kind(homes, "home") & np.isnan(np.asarray(homes.get("scale_to_kwh", np.nan)))


def _own_load(home: Mapping[Any, Any], year: DataYear, source: Meters | tuple[int, bool]) -> Floats:
    """Of a business, a plant, or a home with a `scale_to_kwh`."""
    if (meter := home["meter"]) == NO_METER:
        return np.zeros(len(year))
    if isinstance(source, Meters):
        by_day = source.kwh[meter]
    elif home.get("participant_kind") == "business":
        by_day = BUSINESS_KWH * generate_business(meter, year, source[0])
    else:
        by_day = generate_meters([meter], year, source[0], north=source[1]).kwh[meter]
    kwh = by_day[year.shifted_days(home["shift_weeks"])].ravel()
    yearly_kwh = home.get("scale_to_kwh", np.nan)
    return kwh if np.isnan(yearly_kwh) else kwh * (yearly_kwh / kwh.sum())


def check_scalable(homes: pd.DataFrame, meters: Meters) -> None:
    for home in homes[homes.scale_to_kwh.notna()].itertuples() if "scale_to_kwh" in homes else ():
        if home.meter in meters.export_kwh or not meters.kwh[str(home.meter)].any():
            problem = f"{home.home} has a scale_to_kwh, but its meter's load is zero or net of PV"
            raise InputError(problem, hint="leave that cell empty", key="population.table")


def _usual_loads(
    homes: pd.DataFrame, year: DataYear, source: Meters | tuple[int, bool], mean_kwh: float | None
) -> tuple[Floats, Places]:
    column, distinct = pd.MultiIndex.from_frame(homes[["meter", "shift_weeks"]]).factorize()
    names, shifts = (list(distinct.get_level_values(level)) for level in (0, 1))
    days = {weeks: year.shifted_days(weeks) for weeks in set(shifts)}
    kwh = np.empty((len(year), len(distinct)), precision(len(homes), year))
    totals_kwh = np.empty(len(distinct))

    def fill(first: int) -> None:
        block = slice(first, first + _COLUMNS_AT_ONCE)
        by_home = loads_of(names[block])
        for by_day, weeks in zip(by_home, shifts[block], strict=True):
            if weeks:
                by_day[:] = by_day[days[weeks]]
        by_home = by_home.reshape(len(by_home), -1)
        kwh[:, block] = by_home.T
        totals_kwh[block] = by_home.sum(axis=1)

    with ThreadPoolExecutor(threads()) as pool:
        touched = pool.submit(kwh.fill, 0.0)  # new memory is slow at first, and so is the first compiled call
        loads_of = _loads_from(source, year)
        touched.result()
        list(pool.map(fill, range(0, len(distinct), _COLUMNS_AT_ONCE)))
    if mean_kwh is not None:
        is_net = distinct.get_level_values(0).isin(list(source.export_kwh) if isinstance(source, Meters) else [])
        kwh *= np.where(is_net, 1, _scale(totals_kwh[column][~is_net[column]], mean_kwh))
    return kwh, column.astype(np.uint32)


def _loads_from(source: Meters | tuple[int, bool], year: DataYear) -> Callable[[Sequence[str]], Floats]:
    """What gives a copy of some meters' kWh, as meters by days by intervals."""
    if isinstance(source, Meters):
        return lambda names: np.array([source.kwh[name] for name in names])
    seed, north = source
    return Households(year, seed, north=north).loads


def load_scale(homes: pd.DataFrame, meters: Meters, mean_kwh: float) -> float:
    """The factor that `load_profiles` will apply, without making them."""
    counts = (
        homes[has_usual_load(homes) & ~homes.meter.isin(meters.export_kwh)].groupby(["meter", "shift_weeks"]).size()
    )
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
    follow_sun: bool = False,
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
    fill_modelled(kwh, row, roofs, weather, year, follow_sun=follow_sun)
    for home, column in named.items():
        kwh[1:, home] = measured_kwh[column][days[shift_weeks.iloc[home]]].ravel()[lit]
    return kwh, row
