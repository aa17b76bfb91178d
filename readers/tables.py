"""The one reader of tables: CSV, Excel or Parquet, as people really save them.

Tables are CSV, Excel or Parquet. A CSV file may have commas, semicolons, tabs or bars; decimal points or commas; and
UTF-8, UTF-16 or Windows-1252. Titles above the header, a row of units under it, blank rows, repeated headers and rows
of totals are passed over. Of a workbook's sheets, the one with the columns wanted is read. Letter case, spaces, hyphens
and line breaks in column names do not matter, nor whether accents are composed or decomposed.

What cannot be told, such as whether `1,500` is one and a half, is refused with the file, line and column. Repairs
appear as notes in the summary and in `run.json`.
"""

import contextlib
import csv
import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from peerwatt.core.errors import InputError, Note, listed
from peerwatt.core.limits import MOST_HOMES, MOST_VALUES, check_count, check_size
from peerwatt.core.text_files import open_text
from peerwatt.readers.columns import DATE, DATE_AS_NUMBER, NUMBER, Table, decimal_marks, has_time_of_day, seconds_of_day
from peerwatt.readers.words import composed, names_time, plain, says
from peerwatt.readers.workbooks import is_workbook, read_sheets

__all__ = ["DELIMITERS", "Table", "plain", "read_columns", "read_table"]

DELIMITERS = ",;\t|"
LARGE_BYTES = 2**18  # smaller files gain nothing from Arrow's parser
FIRST_COLUMNS = 40  # among which dates and times are looked for
_OPENING_BYTES = 2**22
_LINES_TO_SEARCH = 200
_LINES_PAST_A_HEADER = 30
_MOST_FOOTER_ROWS = 30
_CELLS_AT_ONCE = 500_000
_UNIT = re.compile(
    r"[\[(]?(?:[km]?(?:w|va|var)h?|kwp|w/m\^?[2²]|m/s|°c?|deg\w*|%|[$€£]|cents|\S+/(?:[km]wh?|day)\S*)[\])]?"
)
_Row = tuple[int, list[str]]  # with its line number
_FRACTION = re.compile(r"-?\d*[.,]\d+")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?")
_LABELS = pa.dictionary(pa.int32(), pa.string())
_TAIL_ROWS = 5


@dataclass
class _Header:
    score: tuple[int, ...] = ()
    first_row: int = 0  # the place, among all rows, of the first under the header
    cells: Sequence[str] = ()
    dates: int | None = None  # the place of a column of dates


def read_table(file: str | Path, required: Sequence[str] = (), *, timed: bool = False) -> Table:
    """Read a table with at least the `required` columns and one row.

    A `timed` table is one of readings, whose columns are not known beforehand. Its header and its foot are found by its
    dates, headings may repeat, and a large file's cells are held as numbers, times and dictionaries in place of text.
    """
    path = Path(file)
    check_size(path)
    try:
        with path.open("rb") as opened:
            is_parquet = opened.read(4) == b"PAR1"
        read = _read_parquet if is_parquet else _read_workbook if is_workbook(path) else _read_csv
        table = read(path, required, timed)
    except (OSError, pa.ArrowException, csv.Error, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read as a table: {cause}", place=path) from None
    if not len(table):
        raise InputError("has a header but no rows" if table.headings else "is empty", place=path, hint="give a table")
    return _without_units_in_cells(table) if timed else table


def read_columns(file: str | Path, required: Sequence[str], notes: list[str], optional: Sequence[str] = ()) -> Table:
    """Read a table whose columns are all known beforehand. Its repairs, and any other column, get a note."""
    table = read_table(file, required)
    if others := [heading for column, heading in table.headings.items() if column not in (*required, *optional)]:
        table.notes.append(f"not used: {listed(others)}")
    notes += [Note(note, place=table.path.name) for note in table.notes]
    return table


def _headings(path: Path, names: Sequence[str], required: Sequence[str], timed: bool) -> dict[str, str]:
    """Each column's heading by its plain name."""
    check_count(path, len(names) - sum(map(names_time, names[:FIRST_COLUMNS])), MOST_HOMES, "columns")
    headings: dict[str, str] = {}
    for place, heading in enumerate(names, 1):
        if (name := plain(heading)) in headings and not timed:
            raise InputError(f"has more than one column named {name}", place=path, hint="rename or remove one")
        headings[f"{name}_#{place}" if name in headings else name] = composed(" ".join(heading.split()))
    if not timed and (missing := [name for name in required if name not in headings]):
        found = listed([heading[:30] for heading in headings.values()]) or "nothing"
        raise InputError(f"has no column {listed(missing)}; found {found}", place=path)
    return headings


def _read_parquet(path: Path, required: Sequence[str], timed: bool) -> Table:
    with pq.ParquetFile(path) as file:
        check_count(path, file.metadata.num_rows * file.metadata.num_columns, MOST_VALUES, "cells")
        names = {column.name: column.name for column in file.schema_arrow}
        for index in [column for column in file.schema_arrow if column.name.startswith("__index_level_")]:
            del names[index.name]
            if pa.types.is_timestamp(index.type) and "timestamp" not in map(plain, names.values()):
                names = {index.name: "timestamp", **names}
        headings = _headings(path, list(names.values()), required, timed)
        data = file.read().select(list(names))
    return Table(path, dict(zip(headings, data.columns, strict=True)), headings, range(1, data.num_rows + 1), "row")


def _read_workbook(path: Path, required: Sequence[str], timed: bool) -> Table:
    sheets = read_sheets(path) or {"": []}
    headers = {name: _find_header(rows[:_LINES_TO_SEARCH], required, timed) for name, rows in sheets.items()}
    chosen = max(sheets, key=lambda name: (headers[name].score[:1], len(sheets[name]) if timed else 0))
    header, rows = headers[chosen], sheets[chosen]
    table = _from_rows(path, header, enumerate(rows, 1), required, timed)
    table.line_word = "row"
    if table.decimal_mark == ",":  # of its text; cells that hold numbers come with points
        table.decimal_mark = None
    if others := [name for name in sheets if name != chosen]:
        table.notes.append(f"read the sheet {chosen}, and not {listed(others)}")
    return _within_edges(table, header, timed)


def _read_csv(path: Path, required: Sequence[str], timed: bool) -> Table:
    def rows(lines: Iterable[str], delimiter: str) -> Iterator[_Row]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        return ((reader.line_num, row) for row in reader)

    def header_by(delimiter: str) -> _Header:
        found: list[list[str]] = []
        with contextlib.suppress(csv.Error):  # as a long line split in the wrong way gives
            found.extend(row for _, row in rows(opening, delimiter))
        return _find_header(found, required, timed)

    stream = open_text(path, _OPENING_BYTES)
    opening = list(itertools.islice(stream, _LINES_TO_SEARCH))
    headers = {mark: header_by(mark) for mark in DELIMITERS if mark == "," or any(mark in line for line in opening)}
    delimiter = max(headers, key=lambda mark: (headers[mark].score, -headers[mark].first_row))
    header, table = headers[delimiter], None
    mark = "." if delimiter == "," else None
    if check_size(path) > LARGE_BYTES:
        sample = _from_rows(path, header, rows(opening[:-1] or opening, delimiter), required, timed, mark)
        if table := _read_body(sample, header.cells, delimiter, stream.encoding, typed=timed):
            return _within_edges(table, header, timed)
    return _within_edges(
        _from_rows(path, header, rows(open_text(path), delimiter), required, timed, mark), header, timed
    )


def _first_dated(rows: list[list[str]]) -> tuple[int, int] | None:
    """The row at which readings begin, and the column of their dates. Titles may hold dates too, but not in a run."""
    for date in (DATE, DATE_AS_NUMBER):
        places: dict[int, int] = {}
        for number, row in enumerate(rows):
            if len(places) > _LINES_PAST_A_HEADER:
                break
            cells = [cell.strip() for cell in row[:FIRST_COLUMNS]]
            place = next((place for place, cell in enumerate(cells) if date.fullmatch(cell)), None)
            if place is not None and any(map(NUMBER.fullmatch, cells[:place] + cells[place + 1 :])):
                places[number] = place
        if places:
            usual = Counter(reversed(places.values())).most_common(1)[0][0]
            dated = [number for number, place in places.items() if place == usual]
            return next((number for number in dated if places.get(number + 1) == usual), dated[-1]), usual
    return None


def _find_header(rows: list[list[str]], required: Sequence[str], timed: bool) -> _Header:
    """The row with most of the names wanted; then one that names the time over the dates; then the fullest."""
    end, dates = (_first_dated(rows) if timed else None) or (len(rows), None)
    best = _Header()
    for number, row in enumerate(rows[: end + 1]):
        if not timed and best.score[:1] >= (len(required),) and number > best.first_row + _LINES_PAST_A_HEADER:
            break
        cells = [row[0].lstrip("# "), *row[1:]] if row else []
        names = {cell.strip() for cell in cells} - {""}
        hits = len(set(map(plain, names)) & set(required)) if required else 0
        worded = sum(not name[0].isdigit() for name in names)  # decimal commas split a row of numbers into many cells
        score: tuple[int, ...] = (hits, len(names) if hits else worded if timed else min(worded, 2))
        if dates is not None:
            over_dates = "".join(cells[dates : dates + 1]).strip()
            if (
                any(DATE.fullmatch(cell.strip()) for cell in cells[:FIRST_COLUMNS])
                or DATE_AS_NUMBER.fullmatch(over_dates)
                or not names
            ):
                continue
            is_whole = len(cells) >= len(np.trim_zeros([bool(cell.strip()) for cell in rows[end]], "b"))
            is_near = sum(map(any, rows[number + 1 : end])) < 2  # a row of units may lie between
            is_time = names_time(over_dates) and len(names) > 1
            score = (2 + hits, is_whole + is_near + 2 * is_time, len(names))
        elif timed:
            score = (len(names) > 1 and any(map(names_time, cells[:FIRST_COLUMNS])), *score)
        if score > best.score:
            best = _Header(score, number + 1, cells, dates)
    if dates is None:
        return best
    kinds = ["".join(row[:1]) for row in rows[:3]]
    if not best.cells and kinds[0].isalpha() and kinds.count(kinds[0]) == 1 and kinds.count(kinds[-1]) == 2:
        end = best.first_row = 1  # a record about the file, in place of a header
    cells = list(best.cells) or [f"column {place + 1}" for place in range(len(rows[end]))]
    if dates < len(cells) and not cells[dates].strip():  # a frame's unnamed index
        cells[dates] = "timestamp"
    return _Header(best.score or (2,), best.first_row, cells, dates)


def _from_rows(
    path: Path, header: _Header, rows: Iterator[_Row], required: Sequence[str], timed: bool, mark: str | None = None
) -> Table:
    """`mark` is the decimal mark, if the cells prove none."""
    named = [place for place, name in enumerate(header.cells) if name.strip()]
    headings = _headings(path, [header.cells[place] for place in named], required, timed)
    table = Table(path, {}, headings, [], titles=[row for _, row in itertools.islice(rows, header.first_row)][:-1])
    if not named:
        return table
    legend = [line.partition(" ") for line in map(" ".join, table.titles)]
    table.units = {plain(name): text.strip() for name, _, text in legend if re.search(r"\(.+\)$", text.strip())}
    data = _data_rows(table, rows, header.cells, named, timed)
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
    table.decimal_mark = marks.pop() if len(marks) == 1 else None if marks else mark
    table.columns = {name: pa.chunked_array(chunk, pa.string()) for name, chunk in zip(headings, chunks, strict=True)}
    table.lines = np.concatenate(lines) if lines else []  # type: ignore[assignment]
    return table


def _data_rows(
    table: Table, rows: Iterable[_Row], header: Sequence[str], named: list[int], timed: bool
) -> Iterator[_Row]:
    """The rows that hold data, each as long as the header. Units and totals are recorded in `table`."""
    width, is_first, header = named[-1] + 1, True, [cell.strip() for cell in header]
    names_firms = plain(header[0]) in ("retailer", "network")
    for line, row in rows:
        is_comment = row and row[0].startswith("#") and not "".join(row[1:]).strip()
        if is_comment or not "".join(row).strip(" -=\t\xa0\x1a"):
            continue
        if row[0].strip(" \ufeff") == header[0] and [cell.strip() for cell in row[1:]] == header[1:]:
            continue
        # Total may be the name of a firm: among those, a row of totals also leaves its second cell empty.
        if _is_total(row) and not (names_firms and "".join(row[1:2]).strip()):
            table.notes.append(f"left out line {line}, a row of totals")
            continue
        if "".join(row[width:]).strip():
            if not timed or any(NUMBER.fullmatch(cell.strip()) for cell in row[width:]):
                cure = "put quotes around any cell that holds the delimiter"
                found = f"has {len(row)} cells, but the header has {width}"
                raise InputError(found, place=f"{table.path}, line {line}", hint=cure)
            table.notes += {"left out remarks that have no heading"}.difference(table.notes)
        row = row[:width] + [""] * (width - len(row))
        is_more_header = timed and not row[0].strip() and not any(re.match(r"\W*\d", cell) for cell in row)
        if is_first and (is_more_header or _is_units(row)):
            table.units = {name: row[place].strip() for name, place in zip(table.headings, named, strict=True)}
        else:
            yield line, row
        is_first = False


def _within_edges(table: Table, header: _Header, timed: bool) -> Table:
    """A timed table without the rows under its last date, and without a summary that stands beside it."""
    if timed and len(table) > 2:
        table = _with_dates_filled_down(table)
    if header.dates is None or not len(table):
        return table
    names = list(table.columns)
    dates = names[min(sum(bool(cell.strip()) for cell in header.cells[: header.dates]), len(names) - 1)]
    foot = [str(cell or "").strip() for cell in table.columns[dates][-_MOST_FOOTER_ROWS:].to_pylist()[::-1]]
    if count := next((count for count, cell in enumerate(foot) if cell[:1].isdigit() or DATE.fullmatch(cell)), 0):
        table.notes.append(f"left out what follows its last date, from {table.line_word} {table.lines[-count]}")
        table.columns = {name: cells[:-count] for name, cells in table.columns.items()}
        table.lines = table.lines[:-count]
    for place, name in enumerate(names):
        if name != dates and table.headings[name] == table.headings[dates] and table.text(name) != table.text(dates):
            if sum(map(bool, table.text(name))) > len(table) / 10:
                raise InputError("has two tables side by side", place=table.path, hint="give each in its own file")
            table.notes.append(f"left out a shorter table beside it, from column {place + 1}")
            table.columns = {name: table.columns[name] for name in names[:place]}
            table.headings = {name: table.headings[name] for name in names[:place]}
            break
    return table


def _without_units_in_cells(table: Table) -> Table:
    """Cells such as `0.78 kWh` give their column's unit. One with another unit stays, and is refused as no number."""
    for column in list(table.columns)[:FIRST_COLUMNS]:
        found = re.fullmatch(r"[-+]?[\d.,]+\s*([^\d.,%\s].+)", "".join(table.sample(column)[:1]))
        if found and _UNIT.fullmatch(found[1].casefold()):
            table = table.rewritten(column, functools.partial(re.sub, rf"(?<=\d)\s*{re.escape(found[1])}$", ""))
            table.units[column] = found[1]
    return table


def _with_dates_filled_down(table: Table) -> Table:
    """A date that is written once for its day: in a merged cell, or on a line of its own over the day's times."""
    column, *others = table.columns
    first, second = (str(cell or "") for cell in table.columns[column][:2].to_pylist())
    if not DATE.fullmatch(first) or has_time_of_day(first) or not others or (second and seconds_of_day(second) is None):
        return table
    cells = pd.Series(table.text(column), dtype=object)
    is_time = cells.map(seconds_of_day).notna()
    table.columns[column] = pa.chunked_array([cells.mask(is_time | (cells == "")).ffill()])
    if is_time.any():
        table.columns["time_of_day"], table.headings["time_of_day"] = pa.chunked_array([cells]), "time of day"
    has_cells = np.any([_filled(table.columns[name]) for name in others], axis=0)
    return table.only(np.flatnonzero(is_time | has_cells))


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip().casefold() for cell in row]
    in_brackets = len(cells) > 1 and all(re.fullmatch(r"(?:[\[(].*[\])])?", cell) for cell in cells)
    has_number = any(re.match(r"[-+.]?\d", cell) for cell in cells)
    return (in_brackets or any(map(_UNIT.fullmatch, cells[1:]))) and not has_number


def _is_total(row: list[str]) -> bool:
    """Whether a row is a word such as Total, and then only numbers."""
    cells = (cell.strip() for cell in row if cell.strip())
    first = next(cells, "")
    if not first[:1].isalpha() or not says(first, {"total", "average"}, {"summary", "load", "kwh", "wh"}):
        return False
    return all(re.fullmatch(r"[-+$€£\d.,\s%]+|=.*|k?wh", cell, re.IGNORECASE) for cell in cells)


def _read_body(sample: Table, header: Sequence[str], delimiter: str, encoding: str, *, typed: bool) -> Table | None:
    """The whole of the table that `sample` opens, by Arrow. None if it is too irregular, and must be read by rows."""
    if not len(sample) or sample.decimal_mark is None:
        return None
    named = [str(place) for place, name in enumerate(header) if name.strip()]
    text = dict.fromkeys(map(str, range(len(header))), _LABELS if typed else pa.string())
    attempts = [text]
    if typed:
        attempts.insert(
            0, text | {place: _type(sample, name) for place, name in zip(named, sample.columns, strict=True)}
        )
    for types in attempts:
        try:
            data = _parse(sample, types, delimiter, encoding)
        except (pa.ArrowInvalid, UnicodeError):
            continue
        if any(_filled(data[place]).any() for place in types if place not in named):
            return None
        return _body_rows(sample, data.select(named))
    return None


def _type(sample: Table, column: str) -> pa.DataType:
    """Whole numbers stay text, since they may be names such as 007."""
    cells = sample.sample(column)
    if cells and all(map(_ISO_TIME.fullmatch, cells)):
        return pa.timestamp("s")
    return pa.float64() if any(map(_FRACTION.fullmatch, cells)) else _LABELS


def _parse(sample: Table, types: dict[str, pa.DataType], delimiter: str, encoding: str) -> pa.Table:
    encoding = "utf8" if encoding.casefold() in ("ascii", "utf-8-sig") else encoding  # which Arrow need not convert
    return pyarrow.csv.read_csv(
        pa.OSFile(str(sample.path)),
        pyarrow.csv.ReadOptions(
            column_names=list(types), skip_rows=int(sample.lines[0]) - 1, block_size=2**23, encoding=encoding
        ),
        pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),  # so that a row is a line
        pyarrow.csv.ConvertOptions(
            column_types=types, decimal_point=sample.decimal_mark, null_values=["", "NA", "N/A", "Null", "null", "NULL"]
        ),
    )


def _body_rows(sample: Table, data: pa.Table) -> Table | None:
    """The table without blank rows, repeated headers and closing totals."""
    first_line, notes = int(sample.lines[0]), list[str]()
    if pa.types.is_string(data[0].type):
        data = pa.table([pc.utf8_trim_whitespace(cells) for cells in data.columns], data.column_names)
    if _where(data[0], lambda cells: pc.starts_with(cells, "#")).any():
        return None
    keep = _filled(data[0])
    for cells in data.columns[1:]:
        if not keep.all():
            keep |= _filled(cells)
    heading = next(iter(sample.headings.values()))
    keep &= ~_where(data[0], lambda cells: pc.equal(cells, heading))
    for row in range(max(len(data) - _TAIL_ROWS, 0), len(data)):
        if _is_total(["" if (cell := cells[row].as_py()) is None else str(cell) for cells in data.columns]):
            keep[row] = False
            notes.append(f"left out line {first_line + row}, a row of totals")
    lines: Sequence[int] = range(first_line, first_line + len(data))
    if not keep.all():
        data, lines = data.filter(keep), np.flatnonzero(keep) + first_line  # type: ignore[assignment]
    columns = dict(zip(sample.headings, data.columns, strict=True))
    return replace(sample, columns=columns, lines=lines, notes=notes)


def _filled(cells: pa.ChunkedArray) -> np.ndarray:
    return cells.is_valid().to_numpy() & ~_where(cells, lambda text: pc.equal(pc.utf8_trim_whitespace(text), ""))


def _where(cells: pa.ChunkedArray, test: Callable[[pa.Array], pa.Array]) -> np.ndarray:
    """Which cells are text that passes a test."""
    if pa.types.is_string(cells.type):
        return test(cells).to_numpy()
    if pa.types.is_dictionary(cells.type) and any(pc.any(test(chunk.dictionary)).as_py() for chunk in cells.chunks):
        return pa.chunked_array([test(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks]).to_numpy()
    return np.zeros(len(cells), dtype=bool)
