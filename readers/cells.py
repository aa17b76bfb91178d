"""Reading numbers and dates from cells of text, as people and spreadsheets write them."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

YEARS = (1800, 2200)
MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"
_POINT = re.compile(rf"[-+]?(?:(?:\d+|{_GROUPED % ','})(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?")
_COMMA = re.compile(rf"[-+]?(?:(?:\d+|{_GROUPED % '[.]'})(?:,\d*)?|,\d+)(?:e[-+]?\d+)?")
_SIGNS = re.compile(r"^(?:aud|a\$)|aud$|[$€£\s'\u2019]")
_TIME_OF_DAY = re.compile(r"(\d{1,2})[:h]([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?\s*(?:([ap])\.?m\.?)?")
_NUMERIC_DATE = re.compile(r"^(\d{1,2})[/.-] ?(\d{1,2})[/.-] ?(\d{4}|\d{2})\b")
_CLOCK_WORD = r"(?i)\s+(?:uhr|uur|klo?\.?)(?=\s|$)"
_MONTH = r"[-/. ] ?(?:\d\d?[-/. ]|[^\W\d]{3,9}[-/., ]) ?"
DATE = re.compile(
    rf"(?:[^\W\d]{{2,9}}[.,]? )?(?:\d{{4}}{_MONTH}\d\d?|\d\d?{_MONTH}(?:\d\d){{1,2}}|[A-Za-z]{{3,9}} \d\d?,? \d{{4}})"
    r"(?:\.?[ T,].*)?"
)
# A year, a spreadsheet's day, seconds since 1970, or a date with no separators: a heading tells these from numbers.
DATE_AS_NUMBER = re.compile(
    r"(?:18|19|20)\d\d(?:\d{4}(?:[T: ]?[\d:]{4,8}Z?)?)?|[2-7]\d{4}(?:[.,]\d+)?|1\d{9}(?:000)?(?:\.0)?"
)
NUMBER = re.compile(r"[-+\u2212$€£]*[.,]?\d[\d.,\s']*(?:[eE][-+]?\d+)?")


class CellError(ValueError):
    """A cell that cannot be read, by its row in the column."""

    def __init__(self, row: int, cure: str, key: str | None = None) -> None:
        super().__init__(cure)
        self.key = key
        self.row = row


def _readings(cell: str) -> tuple[float | None, float | None]:
    """The number in a cell if its decimal mark is a point, and if it is a comma."""
    text = cell.casefold().replace("\u2212", "-")
    if text in MISSING:
        return np.nan, np.nan
    divisor = 100 if text.endswith("%") else 1
    text = _SIGNS.sub("", text.removesuffix("%"))
    return (
        float(text.replace(",", "")) / divisor if _POINT.fullmatch(text) else None,
        float(text.replace(".", "").replace(",", ".")) / divisor if _COMMA.fullmatch(text) else None,
    )


def decimal_marks(cells: list[str]) -> set[str]:
    """The decimal marks that these cells prove: 1,5 proves a comma, and 1,500 proves nothing."""
    readings = [_readings(cell) for cell in set(cells) if "," in cell or "." in cell]
    return {"." if comma is None else "," for point, comma in readings if (point is None) != (comma is None)}


def _mark_of_column(cells: list[str], of_table: str | None) -> str | None:
    """A column may differ from its table, as text pasted into a workbook does. One that mixes the marks has none."""
    written = set("".join(cells)) & {",", "."}
    if written <= {of_table} or (proven := decimal_marks(cells)) <= {of_table}:
        return of_table
    return proven.pop() if len(written) == 1 else None


def to_numbers(cells: pa.ChunkedArray, decimal_mark: str | None) -> NDArray[np.float64]:
    """A column of text as numbers, NaN where it is empty. With no known `decimal_mark`, 1,500 is refused."""
    if decimal_mark == ".":
        try:
            return pc.cast(pc.if_else(pc.equal(cells, ""), None, cells), pa.float64()).to_numpy().copy()
        except pa.ArrowInvalid:
            pass
    encoded = cells.combine_chunks().dictionary_encode()
    codes, distinct, values = encoded.indices.to_numpy(), encoded.dictionary.to_pylist(), []
    decimal_mark = _mark_of_column(distinct, decimal_mark)
    for code, cell in enumerate(distinct):
        point, comma = _readings(cell)
        if point is None and comma is None:
            raise CellError(int(np.argmax(codes == code)), "give a number")
        if decimal_mark is None and None not in (point, comma) and abs(point - comma) > 0:  # type: ignore[operator]
            raise CellError(int(np.argmax(codes == code)), f"it could be {point:g} or {comma:g}; drop the separator")
        values.append(comma if point is None or (decimal_mark == "," and comma is not None) else point)
    return np.array(values, dtype=float)[codes]


def to_times(cells: list[str], day_first: bool | None = None, option: str | None = None) -> pd.DatetimeIndex:
    """A column of text as times: naive, or in UTC where the cells carry offsets."""
    text = (
        pd.Series(cells, dtype=object).str.replace(_CLOCK_WORD, "", regex=True).str.replace(r",?\s+", " ", regex=True)
    )
    if text.str.fullmatch(r"[2-7]\d{4}(?:[.,]\d+)?").all():  # a spreadsheet's days, 1954 to 2119
        days = text.str.replace(",", ".").astype(float).to_numpy()
        return pd.DatetimeIndex(np.datetime64("1899-12-30", "s") + np.round(days * 1440).astype("m8[m]"))
    if text.str.fullmatch(r"1\d{9}(?:000)?(?:\.0)?").all():  # seconds or milliseconds since 1970
        return pd.DatetimeIndex(text.str[:10].astype("int64").to_numpy().astype("M8[s]"), tz="UTC")
    text = text.str.replace(r"^(\d{8}):?(\d\d)(\d\d)(?:00)?$", r"\1 \2:\3", regex=True)
    text = _year_first(text, day_first, option)
    if not (has_year := text.str.contains(r"\d{4}|[A-Za-z]{3}.\d{2}")).all():
        raise CellError(int(has_year.argmin()), "give a date with its year, such as 2013-01-31 14:30")
    midnight = text.str.contains(r"[ T]24:00")
    text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    # Other zone names, such as AEST, mean different things in different places.
    if (named := text.str.contains(r"\d(?: ?[AP]M)? (?!UTC|GMT)[A-Z]{3,5}$")).any():
        raise CellError(int(named.argmax()), "give an offset such as +10:00 in place of the zone's name")
    # pandas reads UTC+1 as an hour behind UTC.
    text = text.str.replace(r" ?(?:UTC|GMT)(?=[-+])", "", regex=True).str.replace(
        r"(:\d\d ?[-+])(\d)$", r"\g<1>0\2", regex=True
    )
    zoned = text.str.contains(r":\d\d(?:\.\d+)?(?: ?[AP]M)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
    if zoned.any() and not zoned.all():
        raise CellError(int((zoned != zoned[0]).argmax()), "give an offset from UTC on every row, or on none")
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if times.isna().any():
        times = pd.to_datetime(text, format="mixed", errors="coerce", utc=True)
    if not (is_good := times.dt.year.between(*YEARS)).all():
        cure = f"give a year from {YEARS[0]} to {YEARS[1]}, in a date and time such as 2013-01-31 14:30"
        raise CellError(int(is_good.argmin()), cure)
    times = pd.DatetimeIndex(times + pd.to_timedelta(midnight.astype(int), unit="D"))
    return times if zoned.any() else times.tz_localize(None)


def seconds_of_day(cell: str) -> int | None:
    """A time of day, up to 24:00, or None if the cell is not one.

    Of a range such as 14:30 - 15:00, it is the first.

    >>> seconds_of_day("0:30-1:00"), seconds_of_day("12:30 AM"), seconds_of_day("24:00:00"), seconds_of_day("noon")
    (1800, 1800, 86400, None)
    """
    first = re.split(r"[-\u2013]| to |\s+(?=\d)", re.sub(_CLOCK_WORD, "", cell).strip())[0]
    if not (found := _TIME_OF_DAY.fullmatch(first.strip().casefold())):
        return None
    hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    seconds = hour * 3600 + int(found[2]) * 60 + int(found[3] or 0)
    return seconds if seconds <= 86400 else None


def _year_first(text: pd.Series, if_in_doubt: bool | None, option: str | None) -> pd.Series:
    """Rewrite dates such as 31/1/2013, once the column as a whole has shown whether the day comes first."""
    parts = text.str.extract(_NUMERIC_DATE).dropna().astype(int)
    if parts.empty:
        return text
    day_first, month_first = (parts[0] > 12).any(), (parts[1] > 12).any()
    if if_in_doubt is None and re.match(r"\d+\.", text[parts.index[0]]):  # only the day comes first with points
        if_in_doubt = True
    if day_first == month_first and (parts[0] != parts[1]).any():
        if day_first or if_in_doubt is None:
            cure = f"set {option} to day-first or month-first" if option and not day_first else "write 2013-01-31"
            doubt = "cannot tell whether the day or the month comes first"
            raise CellError(int(parts.index[0]), f"{doubt}; {cure}", None if day_first else option)
        month_first = not if_in_doubt

    def rewrite(date: re.Match[str]) -> str:
        day, month = (date[2], date[1]) if month_first else (date[1], date[2])
        return f"{date[3] if len(date[3]) == 4 else '20' + date[3]}-{month:0>2}-{day:0>2}"

    return text.str.replace(_NUMERIC_DATE, rewrite, regex=True)
