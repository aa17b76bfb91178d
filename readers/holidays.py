"""Public holidays: a region's, or those in a user's file."""

import holidays
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.tables import read_table


def public_holidays(setting: str, year: DataYear) -> pd.DatetimeIndex:
    """The holidays that `calendar.holidays` names: a region's, those in a file, or none."""
    if setting.casefold() == "none":
        return pd.DatetimeIndex([])
    if "." in setting:
        dates = read_table(setting, ["date"]).times("date").tz_localize(None).normalize()
        if not dates.isin(year.days).any():
            span = f"{year.days[0]:%Y-%m-%d} to {year.days[-1]:%Y-%m-%d}"
            raise InputError(f"{setting}: has no date in the data year; list the holidays of {span}")
        return dates
    country, _, region = setting.upper().partition("-")
    try:
        found = holidays.country_holidays(country, region or None, years=(year.start.year, year.start.year + 1))
    except NotImplementedError:
        cure = "give a code such as AU-NSW or DE, none, or a CSV file of dates"
        raise InputError(f"calendar.holidays is {setting!r}; {cure}") from None
    return pd.DatetimeIndex(sorted(found))
