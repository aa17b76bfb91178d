"""A table that has been read: its cells as text, numbers and dates, with errors that name the line and the column."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.readers.words import composed, plain

YEARS = (1800, 2200)
MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"
_POINT = re.compile(rf"[-+]?(?:(?:\d+|{_GROUPED % ','})(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?")
_COMMA = re.compile(rf"[-+]?(?:(?:\d+|{_GROUPED % '[.]'})(?:,\d*)?|,\d+)(?:e[-+]?\d+)?")
_SIGNS = re.compile(r"^(?:aud|a\$)|aud$|[$€£\s'\u2019]")
_TIME_OF_DAY = re.compile(
    r"(\d{1,2})(?:[:h]([0-5]\d|0(?= [ap]))(?::([0-5]\d)(?:\.0+)?)?|(?= ?[ap]))\s*(?:([ap])\.?m\.?)?"
)
RANGE_SIGN = r"[-\u2013\u2014~\u301c\uff5e]"  # dashes, and the tildes of East Asia
_TIME_FIRST = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?,? "
_NUMERIC_DATE = re.compile(r"^(\d{1,2})[/.-] ?(\d{1,2})[/.-] ?(\d{4}|\d{2})\b")
_AS_FORMULA = re.compile(r'^="(.*)"$')  # so written to keep a spreadsheet from changing it
_CLOCK_WORD = r"(?i)\s+(?:uhr|uur|klo?\.?)(?=\s|$)"
_MONTH = r"[-/. ] ?(?:\d\d?[-/. ]|[^\W\d]{3,9}[-/., ]) ?"
DATE = re.compile(
    rf'(?:="|[^\W\d]{{2,9}}[.,]? |{_TIME_FIRST})?'
    rf"(?:\d{{4}}{_MONTH}\d\d?|\d\d?(?:st|nd|rd|th)?{_MONTH}(?:\d\d){{1,2}}|[A-Za-z]{{3,9}} \d\d?,? \d{{4}})"
    r"(?:\.?[ T,].*)?"
)
# A year, a spreadsheet's day, seconds since 1970, or a date with no separators: a heading tells these from numbers.
DATE_AS_NUMBER = re.compile(
    r"(?:18|19|20)\d\d(?:\d{4}(?:[T: ]?[\d:]{4,8}Z?)?)?|[2-7]\d{4}(?:[.,]\d+)?|1\d{9}(?:000)?(?:\.0)?"
)
NUMBER = re.compile(r"[-+\u2212$€£]*[.,]?\d[\d.,\s']*(?:[eE][-+]?\d+)?")
_Distinct = tuple[NDArray[np.int32], list[str]]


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
    text = text.str.replace(r"(?<=\d\d )(\d\d?)\.(\d\d)(?:\.00)?$", r"\1:\2", regex=True)  # Nordic 14.30
    text = text.str.replace(rf"^({_TIME_FIRST})(.+)", r"\2 \1", regex=True).str.strip()
    text = _year_first(text, day_first, option)
    if not (has_year := text.str.contains(r"\d{4}|[A-Za-z]{3}.\d{2}")).all():
        raise CellError(int(has_year.argmin()), "give a date with its year, such as 2013-01-31 14:30")
    midnight = text.str.contains(r"[ T]24:00")
    text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    # Other zone names, such as AEST, mean different things in different places.
    if (named := text.str.contains(r"\d(?: ?[AP]M)? (?!UTC|GMT)[A-Z]{3,5}$")).any():
        raise CellError(int(named.argmax()), "set calendar.timezone to that zone, or give an offset such as +10:00")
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

    Of a range such as 14:30 - 15:00 or 14-15, it is the first.

    >>> seconds_of_day("0:30-1:00"), seconds_of_day("12:30 AM"), seconds_of_day("24:00:00"), seconds_of_day("noon")
    (1800, 1800, 86400, None)
    """
    if (hours := re.fullmatch(rf"([012]\d) ?{RANGE_SIGN} ?(\d\d)", cell)) and (int(hours[2]) - int(hours[1])) % 24 <= 2:
        cell = f"{hours[1]}:00"
    first = re.split(rf"{RANGE_SIGN}| to |\s+(?=\d)", re.sub(_CLOCK_WORD, "", cell).strip())[0]
    if not (found := _TIME_OF_DAY.fullmatch(first.strip().casefold())):
        return None
    hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    seconds = hour * 3600 + int(found[2] or 0) * 60 + int(found[3] or 0)
    return seconds if seconds <= 86400 else None


def has_time_of_day(text: str) -> bool:
    """Whether dates come with a time other than midnight."""
    return bool(re.search(r"[1-9]\d?:\d\d|:0?[1-9]", text))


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


@dataclass
class Table:
    """Columns by their plain names. Cells stay as the file has them until they are asked for as a type."""

    path: Path
    columns: dict[str, pa.ChunkedArray]
    headings: dict[str, str]  # each column's name as written
    lines: Sequence[int]
    line_word: str = "line"
    decimal_mark: str | None = "."
    titles: list[list[str]] = field(default_factory=list)  # the rows above the header
    units: dict[str, str] = field(default_factory=dict)  # from a row of units under it, or a legend above
    notes: list[str] = field(default_factory=list)  # on what was left out
    _samples: dict[str, list[str]] = field(default_factory=dict, init=False)
    _last_distinct: tuple[pa.ChunkedArray, _Distinct] | None = field(default=None, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def refuse(self, row: int, column: str, cure: str, key: str | None = None) -> NoReturn:
        """Raise the error for one cell."""
        cell = _as_text(self.columns[column][row].as_py()) if column in self else ""
        found = f"{self.headings.get(column, column)} is {repr(cell[:60]) if cell else 'empty'}"
        raise InputError(found, place=f"{self.path}, {self.line_word} {self.lines[row]}", hint=cure, key=key)

    def check(self, column: str, good: Iterable[bool], cure: str) -> None:
        """Refuse the first cell of `column` that is not `good`."""
        if not (good := np.asarray(good, dtype=bool)).all():
            self.refuse(int(good.argmin()), column, cure)

    def text(self, column: str) -> list[str]:
        """A column as text; all empty if the file lacks it."""
        cells = self.columns[column].to_pylist() if column in self else [None] * len(self)
        return list(map(_as_text, cells))

    def sample(self, column: str) -> list[str]:
        """The first few cells of a column that are not empty."""
        if column not in self._samples:
            cells = map(_as_text, self.columns[column][:50].to_pylist())
            self._samples[column] = [cell for cell in cells if cell.casefold() not in MISSING]
        return self._samples[column]

    def distinct(self, column: str) -> _Distinct:
        """A column as text, quickly however long it is: each row's place among the distinct cells, and those."""
        cells = self.columns[column]
        if self._last_distinct is None or self._last_distinct[0] is not cells:  # a column of meters is asked for often
            self._last_distinct = cells, self._distinct(cells)
        return self._last_distinct[1]

    def _distinct(self, cells: pa.ChunkedArray) -> _Distinct:
        if pa.types.is_null(cells.type):
            return np.zeros(len(self), np.int32), [""]
        encoded = (cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()).combine_chunks()
        labels = [*map(_as_text, encoded.dictionary.to_pylist()), *[""] * bool(encoded.null_count)]
        indices = encoded.indices.cast(pa.int32()).fill_null(len(labels) - 1) if encoded.null_count else encoded.indices
        codes = indices.cast(pa.int32()).to_numpy()
        used = np.zeros(len(labels), dtype=bool)
        used[codes[::997]] = True  # which nearly always finds every meter of a large file
        if not used.all():
            used[codes] = True
        if used.all() and len(set(labels)) == len(labels):
            return codes, labels
        places, merged = pd.factorize(pd.Series(labels, dtype=object).where(used))
        return places.astype(np.int32)[codes], list(merged)

    def rewritten(self, column: str, rewrite: Callable[[str], str]) -> "Table":
        """A copy in which each cell of one column is rewritten."""
        codes, labels = self.distinct(column)
        cells = pa.chunked_array([pa.DictionaryArray.from_arrays(codes, list(map(rewrite, labels)))])
        return replace(self, columns=self.columns | {column: cells})

    def is_words(self, column: str) -> bool:
        """Whether a column holds some text, and no cell that starts like a number."""
        cells = self.columns[column]
        if pa.types.is_dictionary(cells.type):
            cells = pa.array(self.distinct(column)[1], pa.string())
        if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
            return False
        if pc.any(pc.match_substring_regex(cells, r"^\W*\d")).as_py():
            return False
        return any(cell.casefold() not in MISSING for cell in self.distinct(column)[1])

    def names(self, column: str, *, unique: bool = False) -> list[str]:
        """A column of text with no empty cell."""
        names = self.text(column)
        self.check(column, [bool(name) for name in names], "give a name")
        if unique:
            self.check(column, ~pd.Index(names).duplicated(), "an earlier row has that name too")
        return names

    def choices(self, column: str, known: Collection[str], needed: Iterable[bool] | bool = True) -> list[str | None]:
        """A column of names out of `known`, in any letter case; None where it is empty and not `needed`."""
        by_plain_name, cells = {plain(name): name for name in known}, self.text(column)
        found = [cell if cell in known else by_plain_name.get(plain(cell)) for cell in cells]
        for row, is_needed in enumerate(np.broadcast_to(np.asarray(needed), len(self))):
            if found[row] is None and (cells[row] or is_needed):
                self.refuse(row, column, suggestion(cells[row], known))
        return found

    def numbers(
        self, column: str, least: float, most: float, needed: NDArray[np.bool_] | bool = True, *, whole: bool = False
    ) -> NDArray[np.float64]:
        """A column of numbers within a range; NaN where it is empty and not `needed`."""
        values = self.floats(column).copy()
        good = (values >= least) & (values <= most) & ((values == np.round(values)) | (not whole))
        cure = f"give a {'whole ' if whole else ''}number from {least:,} to {most:,}"
        self.check(column, good | (np.isnan(values) & ~np.asarray(needed)), cure)
        return values

    def floats(self, column: str) -> NDArray[np.float64]:
        """A column of any numbers, NaN where it is empty. It may be read-only."""
        cells = self.columns.get(column, pa.chunked_array([pa.nulls(len(self), pa.float64())]))
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            return pc.cast(self._whole(column) if column in self else cells, pa.float64(), safe=False).to_numpy()
        if pa.types.is_string(cells.type) and self.line_word == "line":
            codes = None
        else:
            codes, labels = self.distinct(column)
            cells = pa.chunked_array([labels], pa.string())
        try:
            values = to_numbers(cells, self.decimal_mark)
        except CellError as error:
            self.refuse(error.row if codes is None else int(np.argmax(codes == error.row)), column, str(error))
        return values if codes is None else values[codes]

    def times(self, column: str, day_first: bool | None = None, option: str | None = None) -> pd.DatetimeIndex:
        """A column of dates or times: naive, or with a time zone where the file gives one.

        `day_first` settles dates that could be read either way. Without it they are refused, naming `option`.
        """
        if pa.types.is_timestamp(self.columns[column].type) and not self.columns[column].null_count:
            return pd.DatetimeIndex(self._whole(column).to_pandas(), copy=False)
        codes, labels = self.distinct(column)
        try:
            return to_times(labels, day_first, option)[codes]
        except CellError as error:
            self.refuse(int(np.argmax(codes == error.row)), column, str(error), error.key)

    def _whole(self, column: str) -> pa.ChunkedArray:
        """A column in one piece, which numpy can share. The memory of its parts is freed for the next."""
        if self.columns[column].num_chunks > 1:
            self.columns[column] = pa.chunked_array([self.columns[column].combine_chunks()])
        return self.columns[column]

    def only(self, rows: NDArray[np.intp]) -> "Table":
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return replace(self, columns=columns, lines=np.asarray(self.lines)[rows].tolist())

    def column_named(self, name: str, key: str) -> str:
        """The column that the scenario's `key` names."""
        if plain(name) not in self:
            raise InputError(
                f"has no column {name}; found {self.seen()}", place=self.path, hint=f"correct {key}", key=key
            )
        return plain(name)

    def name_of(self, column: str) -> str:
        """What users call a column: its heading, numbered if an earlier column has that too."""
        return self.headings[column] if plain(self.headings[column]) == column else column

    def described(self, column: str) -> str:
        """A column's heading, with what a row of units or a legend says of it."""
        return f"{self.headings[column]} ({self.units[column]})" if self.units.get(column) else self.headings[column]

    def seen(self, columns: Iterable[str] | None = None) -> str:
        """Columns for a message, each with its first cell."""
        columns = list(self.columns if columns is None else columns)
        shown = [f'"{self.name_of(name)[:80]}" ({[*self.sample(name), "empty"][0][:30]})' for name in columns[:20]]
        return listed(shown + columns[20:], 20)

    def stated(self, name: str, value: str = r"[-+]?\d+(?:[.,]\d+)?") -> str | None:
        """What the titles give for a name: in its own cell, in the next, or in the one below. Both are patterns."""
        rows = [*filter(any, self.titles), []]
        for row, below in itertools.pairwise(rows):
            for place, cell in enumerate(row):
                if found := re.search(rf"(?i)\b(?:{name})\b[\s:=]*", cell):
                    for text in (cell[found.end() :], *row[place + 1 : place + 2], *below[place : place + 1]):
                        if given := re.match(value, text.strip()):
                            return given[0]
        return None


def _as_text(cell: object) -> str:
    return "" if cell is None or cell != cell else composed(_AS_FORMULA.sub(r"\1", str(cell).strip()))
