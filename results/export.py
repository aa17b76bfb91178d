"""Tables for spreadsheets."""

import codecs
import io
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from peerwatt.environment.errors import InputError


def to_csv(table: pd.DataFrame) -> bytes:
    """CSV in which text stays text: a cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = {}
    for name, values in table.items():
        if pd.api.types.is_datetime64_any_dtype(values):
            values = values.dt.as_unit("s")
        elif not pd.api.types.is_numeric_dtype(values):
            codes, distinct = pd.factorize(values)
            values = pa.array(map(_as_text, distinct), pa.string()).take(pa.array(codes, mask=codes < 0))
        columns[_as_text(name)] = values
    file = io.BytesIO()
    file.write(codecs.BOM_UTF8)  # or Excel would take the file for Windows-1252
    pyarrow.csv.write_csv(pa.table(columns), file)
    return file.getvalue()


def _as_text(cell: object) -> str:
    text = str(cell)
    return f"'{text}" if text.lstrip(" ").startswith(tuple("=+-@\t\r")) else text


def write_file(path: Path, contents: bytes) -> None:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(contents)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def check_table_file(path: Path, *, overwrite: bool) -> None:
    if path.suffix.casefold() not in (".csv", ".parquet"):
        raise InputError(f"{path}: give a file name that ends in .csv or .parquet")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists already; choose another name, or replace it with --overwrite")


def check_free(folder: Path | None, names: Sequence[str], *, overwrite: bool) -> None:
    """Refuse, before the work, a folder in which one of these files would be lost."""
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder")
    for name in names if folder and not overwrite else ():
        if folder and (folder / name).exists():
            raise InputError(f"{folder / name}: exists already; choose another folder, or replace it with --overwrite")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write CSV or Parquet, according to the file's name."""
    write_file(path, to_csv(table) if path.suffix.casefold() == ".csv" else table.to_parquet(index=False))
