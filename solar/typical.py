"""A typical year from many: for each month, the year whose light was nearest the mean. Every (2020), section 6.3."""

import calendar

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS, day_of_year
from peerwatt.readers.gaps import fill_gaps
from peerwatt.readers.weather.aligning import is_leap_day
from peerwatt.solar.records import TYPICAL_START
from peerwatt.solar.result import Floats

_MONTHS = pd.date_range(TYPICAL_START, periods=DAYS).month.to_numpy()
_LEAST_KNOWN = 0.75  # of a month, for it to stand for itself


def by_year(values: pd.Series, years: list[int], per_day: int) -> Floats:
    """Years by days by intervals, less 29 February; NaN where there is no value."""
    values = values[~is_leap_day(values.index) & values.index.year.isin(years)]
    times, cube = values.index, np.full((len(years), DAYS, per_day), np.nan)
    cube[np.searchsorted(years, times.year), day_of_year(times), times.hour * per_day // 24] = values.to_numpy()
    return cube


def typical_year(
    needed: dict[str, Floats], others: dict[str, Floats], source: str, notes: list[str]
) -> tuple[dict[str, Floats], list[int]]:
    """One year of each quantity, and the place among the years of each month's source.

    The first of `needed` is the light that decides; temperatures come from the same year, so that hot days stay with
    sunny ones. Gaps in `needed` are filled, and those in `others` left.
    """
    filled = {name: np.where(np.isnan(cube), _mean_year(cube), cube) for name, cube in needed.items()}
    light, chosen = next(iter(filled.values())), []
    for month in range(1, 13):
        days = month == _MONTHS
        known = {name: (~np.isnan(cube[:, days])).mean(axis=(1, 2)) for name, cube in needed.items()}
        whole = np.flatnonzero(np.min(list(known.values()), axis=0) >= _LEAST_KNOWN)
        if not len(whole):
            lacking = [name for name in known if known[name].max() < _LEAST_KNOWN] or list(known)
            raise InputError(
                f"{source}: no {calendar.month_name[month]} has {_LEAST_KNOWN:.0%} of its {' and '.join(lacking)}; "
                "give a whole year of light and temperature"
            )
        totals = np.nansum(light[whole][:, days], axis=(1, 2))
        chosen.append(int(whole[np.abs(totals - totals.mean()).round(6).argmin()]))
    pick = np.array(chosen)[_MONTHS - 1], np.arange(DAYS)
    year = {name: cube[pick] for name, cube in (filled | others).items()}
    for name, cube in needed.items():
        try:
            beside = fill_gaps(year[name], stride_days=1)
        except ValueError as cause:
            raise InputError(f"{source}: {name} {cause}") from None
        unit = "days" if cube.shape[2] == 1 else "hours"
        if across := int(np.isnan(cube[pick]).sum()) - beside:
            notes.append(f"filled {across:,} missing {unit} of {name} with the mean of the other years")
        if beside:
            notes.append(f"filled {beside:,} missing {unit} of {name} from the days either side")
    return year, chosen


def _mean_year(cube: Floats) -> Floats:
    known = (~np.isnan(cube)).sum(axis=0)
    return np.nansum(cube, axis=0) / np.where(known, known, np.nan)
