"""Tables for spreadsheets."""

import codecs
import io
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from peerwatt.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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


def write_folder(
    folder: str | os.PathLike[str],
    records: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, "Figure"],
    *,
    overwrite: bool,
) -> list[str]:
    """Write JSON, CSV and PNG files under their names, and list them. Nothing is written if one is in the way."""
    from peerwatt.results.figures.style import to_bytes

    files = {f"{name}.json": json.dumps(data, indent=1, allow_nan=False).encode() for name, data in records.items()}
    files |= {f"{name}.csv": to_csv(table) for name, table in tables.items() if len(table.columns)}
    files |= {f"{name}.png": to_bytes(figure, dpi=120) for name, figure in figures.items()}
    check_free(Path(folder), list(files), overwrite=overwrite)
    for name, contents in files.items():
        write_file(Path(folder) / name, contents)
    return list(files)


def plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows in JSON's own types."""
    return json.loads(table.to_json(orient="records", date_format="iso", date_unit="s"))
