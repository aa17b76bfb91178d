"""The one reader of tables: CSV, Excel or Parquet, as people really save them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from peerwatt.core.errors import InputError, Note, listed
from peerwatt.core.limits import MOST_VALUES, check_count, check_size
from peerwatt.core.text_files import open_text
from peerwatt.readers.cells import decimal_marks
from peerwatt.readers.columns import Table, plain
from peerwatt.readers.large_csv import read_body
from peerwatt.readers.workbooks import is_workbook, read_sheets

__all__ = ["DELIMITERS", "Table", "plain", "read_columns", "read_table"]

DELIMITERS = ",;\t|"
LARGE_BYTES = 2**18  # smaller files gain nothing from Arrow's parser
_LINES_TO_SEARCH = 200
_LINES_PAST_A_HEADER = 30
_CELLS_AT_ONCE = 500_000
_UNIT = re.compile(
    r"[\[(]?(?:[km]?(?:w|va|var)h?|kwp|w/m\^?[2²]|m/s|°c?|deg\w*|%|[$€£]|cents|\S+/(?:[km]wh?|day)\S*)[\])]?"
)
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|average|mean)(?: usage| consumption| \(?k?wh\)?)?:?")
_Row = tuple[int, list[str]]  # with its line number
_Hint = Callable[[str], bool] | None


@dataclass
class _Header:
    score: tuple[int, int] = (0, 0)
    above: int = 0
    delimiter: str = ","
    cells: Sequence[str] = ()


def read_table(file: str | Path, required: Sequence[str], *, names_time: _Hint = None) -> Table:
    """Read a table with at least the `required` columns and one row.

    Readings, whose columns are not known beforehand, give `names_time`, which tells a heading for dates or times. It
    finds their header, and lets a large file's cells be held as numbers, times and dictionaries in place of text.
    """
    path = Path(file)
    check_size(path)
    try:
        with path.open("rb") as opened:
            is_parquet = opened.read(4) == b"PAR1"
        read = _read_parquet if is_parquet else _read_workbook if is_workbook(path) else _read_csv
        table = read(path, required, names_time)
    except (OSError, pa.ArrowException, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as a table: {getattr(error, 'strerror', None) or error}") from None
    _require(path, required, table.headings)
    if not len(table):
        raise InputError(f"{path}: has a header but no rows" if table.headings else f"{path}: is empty; give a table")
    return table


def read_columns(file: str | Path, required: Sequence[str], notes: list[str], optional: Sequence[str] = ()) -> Table:
    """Read a table whose columns are all known beforehand. Its repairs, and any other column, get a note."""
    table = read_table(file, required)
    if others := [heading for column, heading in table.headings.items() if column not in (*required, *optional)]:
        table.notes.append(f"not used: {listed(others)}")
    notes += [Note(note, place=table.path.name) for note in table.notes]
    return table


def _require(path: Path, required: Sequence[str], headings: dict[str, str]) -> None:
    if missing := [name for name in required if name not in headings]:
        found = listed([heading[:30] for heading in headings.values()]) or "nothing"
        raise InputError(f"{path}: has no column {listed(missing)}; found {found}")


def _headings(path: Path, names: Sequence[str]) -> dict[str, str]:
    if twice := [name for name, count in Counter(map(plain, names)).items() if count > 1]:
        raise InputError(f"{path}: has more than one column named {listed(twice)}; rename or remove one")
    return {plain(name): name.strip() for name in names}


def _read_parquet(path: Path, required: Sequence[str], names_time: _Hint) -> Table:
    with pq.ParquetFile(path) as file:
        check_count(path, file.metadata.num_rows * file.metadata.num_columns, MOST_VALUES, "cells")
        data = file.read()
    for index in [column for column in data.schema if column.name.startswith("__index_level_")]:
        is_time = pa.types.is_timestamp(index.type) and "timestamp" not in map(plain, data.column_names)
        data = data.rename_columns({index.name: "timestamp"}) if is_time else data.drop_columns([index.name])
    headings = _headings(path, data.column_names)
    return Table(path, dict(zip(headings, data.columns, strict=True)), headings, range(1, data.num_rows + 1), "row")


def _read_workbook(path: Path, required: Sequence[str], names_time: _Hint) -> Table:
    sheets = read_sheets(path) or {"": []}
    headers = {
        name: _find_header(([(",", row)] for row in rows[:_LINES_TO_SEARCH]), required, names_time)
        for name, rows in sheets.items()
    }
    chosen = max(sheets, key=lambda name: (headers[name].score[0], len(sheets[name]) if names_time else 0))
    header, rows = headers[chosen], sheets[chosen]
    table = _from_rows(path, header, enumerate(rows[header.above + 1 :], header.above + 2), required, names_time)
    table.titles, table.line_word = rows[: header.above], "row"
    if table.decimal_mark == ",":  # of its text; cells that hold numbers come with points
        table.decimal_mark = None
    if others := [name for name in sheets if name != chosen]:
        table.notes.append(f"read the sheet {chosen}, and not {listed(others)}")
    return table


def _read_csv(path: Path, required: Sequence[str], names_time: _Hint) -> Table:
    def split(line: str, delimiter: str) -> list[str]:
        if '"' not in line:
            return line.rstrip("\n").split(delimiter)
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])

    def numbered(lines: Iterable[str]) -> Iterator[_Row]:
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
        return ((header.above + 1 + reader.line_num, row) for row in reader)

    with open_text(path) as stream:
        opening = list(itertools.islice(stream, _LINES_TO_SEARCH))
        splits = ([(mark, split(line.lstrip("# "), mark)) for mark in DELIMITERS] for line in opening)
        header = _find_header(splits, required, names_time)
        body, table = opening[header.above + 1 :], None
        if check_size(path) > LARGE_BYTES:
            sample = _from_rows(path, header, numbered(body), required, names_time)
            table = read_body(sample, header.cells, header.delimiter, _is_total, typed=names_time is not None)
        table = table or _from_rows(path, header, numbered(itertools.chain(body, stream)), required, names_time)
    table.titles = [split(line, header.delimiter) for line in opening[: header.above]]
    return table


def _find_header(lines: Iterable[list[tuple[str, list[str]]]], required: Sequence[str], names_time: _Hint) -> _Header:
    """Of each line split in each way, the one with most of the names wanted, and then with most names."""
    best = _Header()
    for above, splits in enumerate(lines):
        if best.score[0] >= max(len(required), 1) and above > best.above + _LINES_PAST_A_HEADER:
            break
        for delimiter, cells in splits:
            if names_time:
                names = {cell for cell in cells if cell.strip() and not re.match(r"\s*\d+[-/.]\w+[-/.]\d", cell)}
                hits = int(len(names) > 1 and any(names_time(cell) for cell in names if len(cell) < 60))
                score = hits, len(names) if hits else sum(bool(cell.strip()) for cell in cells[1:])
            else:
                names = {plain(cell) for cell in cells} - {""}
                hits = len(names & set(required))
                score = hits, len(names) if hits else min(len(names), 2)
            if score > best.score:
                best = _Header(score, above, delimiter, cells)
    return best


def _from_rows(path: Path, header: _Header, rows: Iterable[_Row], required: Sequence[str], names_time: _Hint) -> Table:
    if names_time and header.cells and not header.score[0] and not header.cells[0].strip():
        header.cells = ["timestamp", *header.cells[1:]]  # a frame's unnamed index
    named = [place for place, name in enumerate(header.cells) if name.strip()]
    headings = _headings(path, [header.cells[place] for place in named])
    _require(path, required, headings)
    table = Table(path, {}, headings, [])
    if not named:
        return table
    data = _data_rows(table, rows, header.cells, named)
    chunks: list[list[pa.Array]] = [[] for _ in named]
    lines: list[np.ndarray] = []
    evidence: list[str] = []
    while batch := list(itertools.islice(data, max(_CELLS_AT_ONCE // len(header.cells), 1))):
        evidence = evidence or [cell.strip() for _, row in batch for cell in row]
        lines.append(np.array([line for line, _ in batch]))
        columns = list(zip(*(row for _, row in batch), strict=True))
        for chunk, place in zip(chunks, named, strict=True):
            chunk.append(pc.utf8_trim_whitespace(pa.array(columns[place], pa.string())))
    marks = decimal_marks(evidence)
    table.decimal_mark = marks.pop() if len(marks) == 1 else "." if header.delimiter == "," and not marks else None
    table.columns = {name: pa.chunked_array(chunk, pa.string()) for name, chunk in zip(headings, chunks, strict=True)}
    table.lines = np.concatenate(lines) if lines else []  # type: ignore[assignment]
    return table


def _data_rows(table: Table, rows: Iterable[_Row], header: Sequence[str], named: list[int]) -> Iterator[_Row]:
    """The rows that hold data, each as long as the header. Units and totals are recorded in `table`."""
    width, is_first, header = named[-1] + 1, True, [cell.strip() for cell in header]
    names_firms = plain(header[0]) in ("retailer", "network")
    for line, row in rows:
        is_comment = row and row[0].startswith("#") and not "".join(row[1:]).strip()
        if is_comment or not "".join(row).strip(" -\t\xa0\x1a"):
            continue
        if row[0].strip(" \ufeff") == header[0] and [cell.strip() for cell in row[1:]] == header[1:]:
            continue
        # Total may be the name of a firm: among those, a row of totals also leaves its second cell empty.
        if _is_total(row) and not (names_firms and "".join(row[1:2]).strip()):
            table.notes.append(f"left out line {line}, a row of totals")
            continue
        if "".join(row[width:]).strip():
            cure = "put quotes around any cell that holds the delimiter"
            raise InputError(f"{table.path}, line {line}: has {len(row)} cells, but the header has {width}; {cure}")
        row = row[:width] + [""] * (width - len(row))
        if is_first and _is_units(row):
            table.units = {name: row[place].strip() for name, place in zip(table.headings, named, strict=True)}
        else:
            yield line, row
        is_first = False


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip().casefold() for cell in row]
    in_brackets = len(cells) > 1 and all(re.fullmatch(r"(?:[\[(].*[\])])?", cell) for cell in cells)
    has_number = any(re.match(r"[-+.]?\d", cell) for cell in cells)
    return (in_brackets or any(map(_UNIT.fullmatch, cells[1:]))) and not has_number


def _is_total(row: list[str]) -> bool:
    """Whether a row is a word such as Total, and then only numbers."""
    cells = (cell.strip() for cell in row if cell.strip())
    if not _TOTAL.fullmatch(next(cells, "").casefold()):
        return False
    return all(re.fullmatch(r"[-+$€£\d.,\s%]+|=.*|k?wh", cell, re.IGNORECASE) for cell in cells)
