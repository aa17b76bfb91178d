"""A table that has been read, whose errors name the file, the line and the column."""

import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.readers.cells import MISSING, CellError, to_numbers, to_times
from peerwatt.readers.words import composed, plain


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

    def distinct(self, column: str) -> tuple[NDArray[np.int32], list[str]]:
        """A column as text, quickly however long it is: each row's place among the distinct cells, and those."""
        cells = self.columns[column]
        if pa.types.is_null(cells.type):
            return np.zeros(len(self), np.int32), [""]
        encoded = (cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()).combine_chunks()
        labels = [*map(_as_text, encoded.dictionary.to_pylist()), *[""] * bool(encoded.null_count)]
        codes = encoded.indices.cast(pa.int32()).fill_null(len(labels) - 1).to_numpy()
        used = np.zeros(len(labels), dtype=bool)
        used[codes] = True
        if used.all() and len(set(labels)) == len(labels):
            return codes, labels
        places, merged = pd.factorize(pd.Series(labels, dtype=object).where(used))
        return places.astype(np.int32)[codes], list(merged)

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
            return pc.cast(cells, pa.float64(), safe=False).to_numpy()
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
            return pd.DatetimeIndex(self.columns[column].to_pandas(), copy=False)
        codes, labels = self.distinct(column)
        try:
            return to_times(labels, day_first, option)[codes]
        except CellError as error:
            self.refuse(int(np.argmax(codes == error.row)), column, str(error), error.key)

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
    return "" if cell is None or cell != cell else composed(str(cell).strip())
