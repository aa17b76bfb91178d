"""Public holidays: a region's, or those in a user's file."""

from collections import Counter

import holidays
import pandas as pd

from peerwatt.core.errors import InputError, Note, listed
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.tables import read_columns

_KEY = "calendar.holidays"


def public_holidays(setting: str, year: DataYear, notes: list[str]) -> pd.DatetimeIndex:
    """The holidays that `calendar.holidays` names: a region's, those in a file, or none."""
    if setting.casefold() == "none":
        return pd.DatetimeIndex([])
    if "." in setting:
        dates = read_columns(setting, ["date"], notes).times("date").tz_localize(None).normalize()
        if not dates.isin(year.days).any():
            hint = f"list the holidays of {year.days[0]:%Y-%m-%d} to {year.days[-1]:%Y-%m-%d}"
            raise InputError("has no date in the data year", place=setting, hint=hint, key=_KEY)
        return dates

    country, _, region = setting.partition("-")
    country, years = country.upper(), (year.start.year, year.start.year + 1)
    try:
        found = holidays.country_holidays(country, years=years)
    except NotImplementedError:
        hint = "give a code such as AU-NSW or DE, none, or a CSV file of dates"
        raise InputError(f"{_KEY} is {setting!r}", hint=hint, key=_KEY) from None
    codes = [f"{country}-{name}" for name in found.subdivisions]
    if region:
        known = {name.casefold(): name for name in (*found.subdivisions_aliases, *found.subdivisions)}
        if region.casefold() not in known:
            raise InputError(f"{_KEY} is {setting!r}", hint=f"give one of {listed([country, *codes], 30)}", key=_KEY)
        found = holidays.country_holidays(country, known[region.casefold()], years=years)
    elif missed := _kept_by_most_regions(found, year):
        problem = f"{_KEY} is {country}, which leaves out what most of its regions keep: {listed(missed, 3)}"
        notes.append(Note(problem, hint=f"name a region: {listed(codes, 4)}", key=_KEY))
    return pd.DatetimeIndex(sorted(found))


def _kept_by_most_regions(national: holidays.HolidayBase, year: DataYear) -> list[str]:
    """The names of the holidays that over half of a country's regions add to its own."""
    regions = [
        holidays.country_holidays(national.country, name, years=year.start.year) for name in national.subdivisions
    ]
    added = Counter(name for region in regions for name in {region[day] for day in region if day not in national})
    return sorted(name for name, count in added.items() if count > len(regions) / 2)
