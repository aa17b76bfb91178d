"""A year of wholesale prices, from a market's export or a plain table.

AEMO's price and demand files, joined into a year of one region, and ENTSO-E's day-ahead exports read as they are.

The heading of the prices gives their unit:

heading, for example : unit
---------------------------
`price_aud_per_mwh`, `Day-ahead Price [EUR/MWh]` : currency per MWh
`price_per_kwh`, `$/kWh` : currency per kWh
`price_cents_per_kwh`, `c/kWh`, `p/kWh` : hundredths per kWh
`RRP` : AUD per MWh

A file that names a currency other than `finance.currency` is refused. Where it holds several series or gives no unit,
the error lists the choices for these keys:

key : chooses
-------------
`tariffs.price_columns.price` : the column of prices, by its heading
`tariffs.price_columns.series` : the rows of one region or product, by their label, such as `DK2`. Of an auction's
    sequences the first is taken, with a note
`tariffs.price_columns.time`, `.start`, `.end` : the column of times, and what they mark
`tariffs.price_unit` : `per-MWh`, `per-kWh` or `cents-per-kWh`, where the heading has no unit

matter : rule
-------------
Clock : What the table says. Otherwise the local clock if rows skip or repeat an hour when it changes, and standard time
    if not
Start or end : What the table says, or else starts. `SETTLEMENTDATE` marks ends
Step : 1 to 60 minutes, which may change from one day to the next. Prices are averaged over longer intervals, and
    repeated in shorter ones
Year : The loads' own if the file has it. Otherwise the nearest twelve months, from which each day takes the nearest
    date with its weekday. Public holidays are not matched, and the mean price can shift a little
Gaps : Up to 7 days, and 10 % in all, are filled from the same weekday either side
Repeated times : Counted once if the prices agree, and refused if not
"""

import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.environment.calendar import DataYear, like_days, standard_zone
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.gaps import fill_gaps, interval_means, nearest_year, spread
from peerwatt.readers.tables import Table
from peerwatt.readers.time_axis import MINUTE, Hints, TimeAxis, is_about_time, read_timed_table
from peerwatt.readers.words import meanings, plain, words

PRICE_OPTIONS = _KEY, _UNIT_KEY = "tariffs.price_columns", "tariffs.price_unit"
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


def read_price_series(
    file: str | Path, year: DataYear, currency: str, notes: list[str], scenario: Scenario | None = None
) -> NDArray[np.float64]:
    """The price in units of `currency` per kWh, for every interval of the data year.

    A `scenario` may name the table's columns and unit.
    """
    named = dict(scenario[_KEY] or ()) if scenario else {}
    stamps = read_timed_table(file, Hints(_KEY, named, year.timezone))
    table, found = stamps.table, list(stamps.table.notes)
    column = table.column_named(named["price"][0], _KEY) if "price" in named else _price_column(stamps, currency)
    unit = scenario[_UNIT_KEY] if scenario else None
    if unit and _terms(table.described(column)) & _KWH_IN.keys():
        found.append(f"{table.headings[column]} gives its own unit, which was used in place of {_UNIT_KEY}")
    divisor = _divisor(table, column, currency, unit)
    prices = table.numbers(column, -_MOST, _MOST, needed=False) / divisor
    rows = _one_series(stamps, named.get("series", ()), found)
    prices = prices[rows]
    stamps = replace(stamps, times=stamps.times[rows], table=table.only(rows))
    starts, minutes = _starts(stamps, year.timezone, ~np.isnan(prices), found)
    stamps.check_repeats(starts, prices, "give the prices of one region, on one clock", found)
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


def _price_column(axis: TimeAxis, currency: str) -> str:
    """The one column of numbers that is headed as a price, or else the only one."""
    table = axis.table
    terms = {column: _terms(table.described(column)) for column in table.columns if column not in axis.columns}
    numbers = [
        name for name in terms if not (is_about_time(table, name) or table.is_words(name)) and any(table.text(name))
    ]
    priced = [name for name in numbers if terms[name] & _PRICE_WORDS or "money" in meanings(table.headings[name])]
    columns = [name for name in priced if terms[name] & _KWH_IN.keys()] or priced or numbers
    columns = [column for column in columns if currency.casefold() in terms[column]] or columns
    if len(columns) != 1:
        problem = f"has {'more than one column' if columns else 'no column'} of prices: {table.seen(columns or None)}"
        cure = f'set {_KEY} = {{ price = "?" }}, with one of those headings for the ?'
        raise InputError(problem, place=table.path, hint=cure, key=_KEY)
    return columns[0]


def _one_series(axis: TimeAxis, wanted: Sequence[str], found: list[str]) -> NDArray[np.intp]:
    """The rows of one series, where labels such as a region's tell several apart. Of auctions, the first."""
    table, kept, unmatched = axis.table, np.ones(len(axis.times), dtype=bool), set(map(plain, wanted))
    for column in [name for name in table.columns if name not in axis.columns and not is_about_time(table, name)]:
        if not (table.is_words(column) or column == "sequence" or unmatched):
            continue
        codes, labels = table.distinct(column)
        chosen = [label for label in labels if plain(label) in unmatched]
        unmatched -= set(map(plain, chosen))
        times = pd.DataFrame({"time": axis.times, "label": codes})[kept].drop_duplicates().time
        if not chosen and times.duplicated().mean() > 0.1 and (table.is_words(column) or column == "sequence"):
            if column != "sequence":
                cure = f'set {_KEY} = {{ series = "?" }}, with one of those for the ?'
                raise InputError(
                    f"has several series in {table.headings[column]}: {listed(labels)}",
                    place=table.path,
                    hint=cure,
                    key=_KEY,
                )
            chosen = [min(labels)]
            found.append(f"took the prices of {chosen[0]}, and not {listed(sorted(labels)[1:])}")
        if chosen:
            kept &= codes == labels.index(chosen[0])
    if unmatched or not kept.any():
        raise InputError(f"has no rows of {listed(wanted)}", place=table.path, hint=f"correct {_KEY}", key=_KEY)
    return np.flatnonzero(kept)


def _divisor(table: Table, column: str, currency: str, unit: str | None) -> int:
    """What turns a column into whole units of `currency` per kWh. `unit` is the scenario's."""
    heading = table.described(column)
    terms = _terms(heading)
    stated = {cell.casefold() for cell in table.text("currency")}
    for term in sorted((terms | stated) & _CURRENCIES.keys()):
        if currency not in _CURRENCIES[term]:
            raise InputError(
                f"{table.path}: {heading} is in {term.upper() if len(term) == 3 else term}, but finance.currency is "
                f"{currency}; set that key, or convert the prices and rename the column"
            )
    if not terms & _KWH_IN.keys():
        if not unit:
            cure = f"set {_UNIT_KEY} to per-MWh, per-kWh or cents-per-kWh, or put that in the heading"
            raise InputError(
                f"{table.seen([column])} does not give its unit", place=table.path, hint=cure, key=_UNIT_KEY
            )
        terms |= _terms(unit.replace("-", " "))
    if len(sizes := {_KWH_IN[term] for term in terms & _KWH_IN.keys()}) > 1:
        raise InputError(f"{table.path}: {heading} names both kWh and MWh; keep the one that the prices are for")
    return sizes.pop() * (100 if terms & _HUNDREDTHS else 1)


def _starts(
    stamps: TimeAxis, timezone: str, has_price: NDArray[np.bool_], found: list[str]
) -> tuple[pd.DatetimeIndex, NDArray[np.int64]]:
    standard = standard_zone(timezone, stamps.times.max().year)
    zone = stamps.zone or (zoneinfo.ZoneInfo(timezone) if stamps.seem_local(timezone, has_price) else standard)
    marks = stamps.marks or ("end" if stamps.seem_ends(timezone) else "start")
    if marks == "end":
        if not stamps.marks and (first := stamps.starts(timezone, "start", zone)[0].min()) == first.normalize():
            cure = f'set {_KEY}.start or {_KEY}.end to "{stamps.table.name_of(stamps.column)}"'
            doubt = "its times could mark the start or the end of each interval"
            raise InputError(doubt, place=stamps.table.path, hint=cure, key=_KEY)
        found.append("its times were taken to mark the end of each interval")
    starts, minutes = stamps.starts(timezone, marks, zone)
    stamps.table.check(stamps.column, starts.notna() | ~has_price, f"the clock of {zone} skipped that time")
    if not starts.equals(stamps.starts(timezone, marks, standard)[0]):
        source = "its own offsets or UTC" if str(zone) == "UTC" else "UTC+10" if "GMT-10" in str(zone) else None
        found.append(f"its times were moved from {source or f'the clock of {zone}'} to standard time, {standard}")
    return starts, minutes
