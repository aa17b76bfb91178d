"""The one reader of tables, CSV or Parquet, whose errors name the file, the line and the column."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from peerwatt.environment.cells import MISSING, CellError, decimal_marks, to_numbers, to_times
from peerwatt.environment.errors import InputError, listed, suggestion
from peerwatt.environment.text_files import read_text

_DELIMITERS = ",;\t|"
_LINES_TO_SEARCH = 200
_CELLS_AT_ONCE = 500_000


def plain(name: str) -> str:
    """A name with its letter case and separators levelled.

    >>> plain(" PV kW "), plain("Peak (c)"), plain("tou-demand")
    ('pv_kw', 'peak_c', 'tou_demand')
    """
    return re.sub(r"[\s_()\-]+", "_", name.casefold()).strip("_")


@dataclass
class Table:
    """Columns by their plain names. Cells stay as the file has them until they are asked for as a type."""

    path: Path
    columns: dict[str, pa.ChunkedArray]
    headings: dict[str, str]  # each column's name as written
    lines: Sequence[int]
    line_word: str = "line"
    decimal_mark: str | None = "."

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def refuse(self, row: int, column: str, cure: str) -> NoReturn:
        """Raise the error for one cell."""
        cell = self.text(column)[row]
        found = f"{self.headings.get(column, column)} is {repr(cell[:60]) if cell else 'empty'}"
        raise InputError(f"{self.path}, {self.line_word} {self.lines[row]}: {found}; {cure}")

    def check(self, column: str, good: Iterable[bool], cure: str) -> None:
        """Refuse the first cell of `column` that is not `good`."""
        if not (good := np.asarray(good, dtype=bool)).all():
            self.refuse(int(good.argmin()), column, cure)

    def text(self, column: str) -> list[str]:
        """A column as text; all empty if the file lacks it."""
        cells = self.columns[column].to_pylist() if column in self else [None] * len(self)
        return ["" if cell is None or cell != cell else str(cell).strip() for cell in cells]

    def is_words(self, column: str) -> bool:
        """Whether a column holds some text, and no cell that starts like a number."""
        cells = self.columns[column]
        if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
            return False
        if pc.any(pc.match_substring_regex(cells, r"^\W*\d")).as_py():
            return False
        return any(cell.casefold() not in MISSING for cell in self.text(column))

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
        cells = self.columns.get(column, pa.chunked_array([pa.nulls(len(self), pa.float64())]))
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            values = pc.cast(cells, pa.float64(), safe=False).to_numpy().copy()
        else:
            try:
                text = cells if self.line_word == "line" else pa.chunked_array([self.text(column)])
                values = to_numbers(text, self.decimal_mark)
            except CellError as error:
                self.refuse(error.row, column, str(error))
        good = (values >= least) & (values <= most) & ((values == np.round(values)) | (not whole))
        cure = f"give a {'whole ' if whole else ''}number from {least:,} to {most:,}"
        self.check(column, good | (np.isnan(values) & ~np.asarray(needed)), cure)
        return values

    def times(self, column: str) -> pd.DatetimeIndex:
        """A column of dates or times: naive, or with a time zone where the file gives one."""
        if pa.types.is_timestamp(self.columns[column].type) and not self.columns[column].null_count:
            return pd.DatetimeIndex(self.columns[column].to_pandas())
        try:
            return to_times(self.text(column))
        except CellError as error:
            self.refuse(error.row, column, str(error))


def read_table(file: str | Path, required: Sequence[str]) -> Table:
    """Read a table with at least the `required` columns and one row."""
    path = Path(file)
    try:
        with path.open("rb") as opened:
            is_parquet = opened.read(4) == b"PAR1"
        table = _read_parquet(path) if is_parquet else _read_csv(path, required)
    except (OSError, pa.ArrowException, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as a table: {getattr(error, 'strerror', None) or error}") from None
    _require(path, required, table.headings)
    if not len(table):
        raise InputError(f"{path}: has a header but no rows")
    return table


def _require(path: Path, required: Sequence[str], headings: dict[str, str]) -> None:
    if missing := [name for name in required if name not in headings]:
        found = listed([heading[:30] for heading in headings.values()]) or "nothing"
        raise InputError(f"{path}: has no column {listed(missing)}; found {found}")


def _headings(path: Path, names: Sequence[str]) -> dict[str, str]:
    if twice := [name for name, count in Counter(map(plain, names)).items() if count > 1]:
        raise InputError(f"{path}: has more than one column named {listed(twice)}; rename or remove one")
    return {plain(name): name.strip() for name in names}


def _read_parquet(path: Path) -> Table:
    with pq.ParquetFile(path) as file:
        data = file.read()
    data = data.drop_columns([name for name in data.column_names if name.startswith("__index_level_")])
    headings = _headings(path, data.column_names)
    return Table(path, dict(zip(headings, data.columns, strict=True)), headings, range(1, data.num_rows + 1), "row")


def _read_csv(path: Path, required: Sequence[str]) -> Table:
    stream = io.StringIO(read_text(path))
    opening = list(itertools.islice(stream, _LINES_TO_SEARCH))
    above, delimiter, header = _find_header(opening, required)
    named = [place for place, name in enumerate(header) if name.strip()]
    headings = _headings(path, [header[place] for place in named])
    _require(path, required, headings)

    reader = csv.reader(itertools.chain(opening[above + 1 :], stream), delimiter=delimiter, skipinitialspace=True)
    lines: list[int] = []
    rows = _rows(path, ((above + 1 + reader.line_num, row) for row in reader), header, lines)
    chunks: list[list[pa.Array]] = [[] for _ in named]
    evidence: list[str] = []
    while batch := list(itertools.islice(rows, max(_CELLS_AT_ONCE // len(header), 1))):
        evidence = evidence or [cell.strip() for row in batch for cell in row]
        columns = list(zip(*batch, strict=True))
        for chunk, place in zip(chunks, named, strict=True):
            chunk.append(pc.utf8_trim_whitespace(pa.array(columns[place], pa.string())))
    marks = decimal_marks(evidence)
    mark = marks.pop() if len(marks) == 1 else "." if delimiter == "," and not marks else None
    cells = {name: pa.chunked_array(chunk, pa.string()) for name, chunk in zip(headings, chunks, strict=True)}
    return Table(path, cells, headings, lines, decimal_mark=mark)


def _find_header(lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """The number of lines above the header, its delimiter and its cells: the line with most required names."""
    best: tuple[int, str, list[str]] = (0, ",", [])
    best_score = (0, 0)
    for (above, line), delimiter in itertools.product(enumerate(lines), _DELIMITERS):
        cells = next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), [])
        names = {plain(cell) for cell in cells} - {""}
        score = (len(names & set(required)), len(names) if names & set(required) else min(len(names), 2))
        if score > best_score:
            best, best_score = (above, delimiter, cells), score
    return best


def _rows(
    path: Path, numbered: Iterable[tuple[int, list[str]]], header: list[str], lines: list[int]
) -> Iterator[list[str]]:
    """The rows that hold data, each as long as the header. Their line numbers are added to `lines`."""
    width = max(place for place, name in enumerate(header) if name.strip()) + 1
    for line, row in numbered:
        is_comment = row and row[0].startswith("#") and not "".join(row[1:]).strip()
        if is_comment or row == header or not "".join(row).strip():
            continue
        if "".join(row[width:]).strip():
            cure = "put quotes around any cell that holds the delimiter"
            raise InputError(f"{path}, line {line}: has {len(row)} cells, but the header has {width}; {cure}")
        lines.append(line)
        yield row[:width] + [""] * (width - len(row))
