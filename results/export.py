"""Tables for spreadsheets."""

import os
from pathlib import Path

import pandas as pd

from peerwatt.environment.errors import InputError


def to_csv(table: pd.DataFrame) -> bytes:
    """CSV in which text stays text: a cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[column] = table[column].astype(object).map(_as_text)
    return safe.rename(columns=_as_text).to_csv(index=False).encode("utf-8-sig")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r")) else cell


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


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write CSV or Parquet, according to the file's name."""
    write_file(path, to_csv(table) if path.suffix.casefold() == ".csv" else table.to_parquet(index=False))
