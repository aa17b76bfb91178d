"""Parsing the body of a large CSV file with Arrow, once its opening rows have shown what it holds."""

import dataclasses
import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from peerwatt.readers.columns import Table

_FRACTION = re.compile(r"-?\d*[.,]\d+")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?")
_LABELS = pa.dictionary(pa.int32(), pa.string())
_TAIL_ROWS = 5


def read_body(
    sample: Table,
    header: Sequence[str],
    dialect: tuple[str, str],
    is_total: Callable[[list[str]], bool],
    *,
    typed: bool,
) -> Table | None:
    """The whole of the table that `sample` opens. None if it is too irregular, and must be read row by row.

    `dialect` is the delimiter and the encoding.
    """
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
            data = _parse(sample, types, *dialect)
        except (pa.ArrowInvalid, UnicodeError):
            continue
        if any(_filled(data[place]).any() for place in types if place not in named):
            return None
        return _data_rows(sample, data.select(named), is_total)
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


def _data_rows(sample: Table, data: pa.Table, is_total: Callable[[list[str]], bool]) -> Table | None:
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
        if is_total(["" if (cell := cells[row].as_py()) is None else str(cell) for cells in data.columns]):
            keep[row] = False
            notes.append(f"left out line {first_line + row}, a row of totals")
    lines: Sequence[int] = range(first_line, first_line + len(data))
    if not keep.all():
        data, lines = data.filter(keep), np.flatnonzero(keep) + first_line  # type: ignore[assignment]
    columns = dict(zip(sample.headings, data.columns, strict=True))
    return dataclasses.replace(sample, columns=columns, lines=lines, notes=notes)


def _filled(cells: pa.ChunkedArray) -> np.ndarray:
    return cells.is_valid().to_numpy() & ~_where(cells, lambda text: pc.equal(pc.utf8_trim_whitespace(text), ""))


def _where(cells: pa.ChunkedArray, test: Callable[[pa.Array], pa.Array]) -> np.ndarray:
    """Which cells are text that passes a test."""
    if pa.types.is_string(cells.type):
        return test(cells).to_numpy()
    if pa.types.is_dictionary(cells.type) and any(pc.any(test(chunk.dictionary)).as_py() for chunk in cells.chunks):
        return pa.chunked_array([test(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks]).to_numpy()
    return np.zeros(len(cells), dtype=bool)
