"""A year of wholesale prices, from a market's export or a plain table."""

import re
import zoneinfo
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.environment.calendar import DataYear, like_days, standard_zone
from peerwatt.readers.cells import MISSING
from peerwatt.readers.columns import words
from peerwatt.readers.gaps import fill_gaps
from peerwatt.readers.tables import Table
from peerwatt.readers.time_series import (
    MINUTE,
    Stamps,
    check_repeats,
    interval_means,
    nearest_year,
    read_timed_table,
    spread,
)

_DOLLARS = {"AUD", "BRL", "CAD", "CLP", "COP", "HKD", "MXN", "NZD", "SGD", "TWD", "USD"}
_CROWNS = {"DKK", "ISK", "NOK", "SEK"}
_OTHERS = "BGN CHF CNY CZK EUR GBP HUF IDR ILS INR JPY KRW MYR PHP PLN RON RSD THB TRY UAH VND ZAR"
# What a heading may call a currency, and the currencies that it could then be.
_CURRENCIES = {
    **{code.casefold(): {code} for code in (*_DOLLARS, *_CROWNS, *_OTHERS.split())},
    **dict.fromkeys(("$", "dollar", "dollars"), _DOLLARS),
    **dict.fromkeys(("€", "euro", "euros", "eurocent", "eurocents"), {"EUR"}),  # noqa: RUF024
    **dict.fromkeys(("£", "p", "pence"), {"GBP"}),  # noqa: RUF024
    **dict.fromkeys(("kr", "øre", "öre", "ore"), _CROWNS),
    "¥": {"JPY", "CNY"},
}
_HUNDREDTHS = {"c", "¢", "ct", "cts", "cent", "cents", "eurocent", "eurocents", "p", "pence", "øre", "öre", "ore"}
_PRICE_WORDS = {"price", "prices", "rrp", "lmp", "spot", "per", "/", *_CURRENCIES, *_HUNDREDTHS}
_KWH_IN = {"kwh": 1, "mwh": 1000, "mwhe": 1000}
_MOST = 10_000_000


def read_price_series(file: str | Path, year: DataYear, currency: str, notes: list[str]) -> NDArray[np.float64]:
    """The price in units of `currency` per kWh, for every interval of the data year."""
    stamps = read_timed_table(file)
    table, found = stamps.table, list[str]()
    column = _price_column(table, currency)
    prices = table.numbers(column, -_MOST, _MOST, needed=False) / _divisor(table, column, currency)
    starts, minutes = _starts(stamps, year.timezone, ~np.isnan(prices), found)
    check_repeats(stamps, starts, prices, "give the prices of one region, on one clock", found)
    kept = starts.notna()
    days = nearest_year(table.path, starts[kept], year)
    by_day = spread(((starts[kept] - days[0]) // MINUTE).to_numpy(), minutes[kept], prices[kept], len(days))
    try:
        if filled := fill_gaps(by_day, stride_days=7):
            found.append(f"filled {filled * 24 / by_day.shape[1]:,.4g} hours that had no price from like days")
    except ValueError as cause:
        raise InputError(f"{table.path}: {table.headings[column]} {cause}") from None
    if not year.days.isin(days).all():
        found.append(
            f"its prices of {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d} were laid on the year from {year.start}, "
            "each on the nearest date with the same weekday"
        )
    if (year.interval_minutes % minutes[kept] > 0).any() or (minutes[kept] < year.interval_minutes).any():
        steps = " and ".join(map(str, np.unique(minutes)))
        how = "averaged over" if minutes.min() < year.interval_minutes else "repeated in"
        found.append(f"its {steps}-minute prices were {how} intervals of {year.interval_minutes} minutes")
    notes.extend(f"{table.path.name}: {note}" for note in found)
    return interval_means(by_day[like_days(days, year.days)], year.per_day).ravel()


def _terms(heading: str) -> set[str]:
    """The words and signs of a heading. AEMO's RRP has its unit by definition."""
    terms = {*words(heading), *re.findall("[$€£¥¢/]", heading)}
    return terms | {"aud", "mwh"} if terms == {"rrp"} else terms


def _price_column(table: Table, currency: str) -> str:
    terms = {column: _terms(heading) for column, heading in table.headings.items()}
    columns = [
        column
        for column, said in terms.items()
        if said & _KWH_IN.keys() and said & {*_PRICE_WORDS, currency.casefold()}
        if any(cell.casefold() not in MISSING for cell in table.text(column))
    ]
    if not columns:
        code = currency.casefold()
        raise InputError(
            f"{table.path}: has no column of prices whose name gives the unit; found {listed(table.headings.values())}"
            f"; name it price_{code}_per_mwh, price_{code}_per_kwh or price_cents_per_kwh"
        )
    columns = [column for column in columns if currency.casefold() in terms[column]] or columns
    if len(columns) > 1:
        names = listed(table.headings[column] for column in columns)
        raise InputError(f"{table.path}: has more than one column of prices, {names}; keep one")
    return columns[0]


def _divisor(table: Table, column: str, currency: str) -> int:
    """What turns a column into whole units of `currency` per kWh."""
    heading = table.headings[column]
    terms = _terms(heading)
    stated = {cell.casefold() for cell in table.text("currency")}
    for term in sorted((terms | stated) & _CURRENCIES.keys()):
        if currency not in _CURRENCIES[term]:
            raise InputError(
                f"{table.path}: {heading} is in {term.upper() if len(term) == 3 else term}, but finance.currency is "
                f"{currency}; set that key, or convert the prices and rename the column"
            )
    if len(sizes := {_KWH_IN[term] for term in terms & _KWH_IN.keys()}) > 1:
        raise InputError(f"{table.path}: {heading} names both kWh and MWh; keep the one that the prices are for")
    return sizes.pop() * (100 if terms & _HUNDREDTHS else 1)


def _starts(
    stamps: Stamps, timezone: str, has_price: NDArray[np.bool_], found: list[str]
) -> tuple[pd.DatetimeIndex, NDArray[np.int64]]:
    standard = standard_zone(timezone, stamps.times.max().year)
    zone = stamps.zone or (zoneinfo.ZoneInfo(timezone) if stamps.seem_local(timezone, has_price) else standard)
    marks = stamps.marks or ("end" if stamps.seem_ends() else "start")
    if marks == "end":
        if not stamps.marks and (first := stamps.starts(timezone, "start", zone)[0].min()) == first.normalize():
            raise InputError(
                f"{stamps.table.path}: its times could mark the start or the end of each interval; "
                f"rename {stamps.table.headings[stamps.column]} to start or end"
            )
        found.append("its times were taken to mark the end of each interval")
    starts, minutes = stamps.starts(timezone, marks, zone)
    stamps.table.check(stamps.column, starts.notna() | ~has_price, f"the clock of {zone} skipped that time")
    if not starts.equals(stamps.starts(timezone, marks, standard)[0]):
        source = "its own offsets or UTC" if str(zone) == "UTC" else "UTC+10" if "GMT-10" in str(zone) else None
        found.append(f"its times were moved from {source or f'the clock of {zone}'} to standard time, {standard}")
    return starts, minutes
