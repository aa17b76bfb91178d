"""The cells of an Excel or OpenDocument workbook, as the text that a CSV file would hold."""

import datetime
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import python_calamine

from peerwatt.core.errors import InputError
from peerwatt.core.limits import GIB, MOST_WORKBOOK_CELLS, check_archive, check_count

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError)  # RuntimeError: a password


def is_workbook(path: Path) -> bool:
    with path.open("rb") as opened:
        if (opening := opened.read(4)) != b"PK\x03\x04":
            return opening == b"\xd0\xcf\x11\xe0"
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))
    except ZIP_ERRORS:
        return False


def read_sheets(path: Path, most_rows: int | None = None) -> dict[str, list[list[str]]]:
    """The rows of each sheet that is not empty."""
    try:
        if zipfile.is_zipfile(path):
            _check_extent(path)
        with path.open("rb") as opened:
            book = python_calamine.CalamineWorkbook.from_filelike(opened)
        sheets = ((name, book.get_sheet_by_name(name)) for name in book.sheet_names)
        with warnings.catch_warnings():
            # Merged ranges are not used here, and calamine before 0.12 has no argument to say so.
            warnings.filterwarnings("ignore", "The default load_merged_cells", DeprecationWarning)
            return {
                name: [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=most_rows)]
                for name, sheet in sheets
                if sheet.height
            }
    except (python_calamine.CalamineError, *ZIP_ERRORS) as error:
        raise InputError(f"cannot be read as a workbook: {error}", place=path, hint="save it again") from None


def _check_extent(path: Path) -> None:
    """A sheet is held as a full rectangle, so one cell in the far corner would take hundreds of GiB."""
    with zipfile.ZipFile(path) as archive:
        check_archive(path, archive, GIB)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                rows = columns = 0
                for block in _blocks(archive, name):
                    rows = max(rows, *map(int, set(re.findall(rb""" r=["'][A-Z]*(\d{1,9})""", block))), 0)
                    letters = set(re.findall(rb""" r=["']([A-Z]{1,9})\d""", block))
                    numbers = (sum((c - 64) * 26**place for place, c in enumerate(word[::-1])) for word in letters)
                    columns = max(columns, *numbers, 0)
                check_count(path, rows * columns, MOST_WORKBOOK_CELLS, "cells up to the last one used")


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as opened:
        block = b""
        while more := opened.read(2**22):
            yield (block := block[-32:] + more)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, datetime.datetime):  # a fraction of a day is seldom a whole second
        return str((cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return str(cell)
