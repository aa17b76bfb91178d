"""A run on disk: a folder of Parquet tables and run.json, which appears whole or not at all."""

import contextlib
import hashlib
import importlib.metadata
import json
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from peerwatt.core.errors import InputError

FORMAT_VERSION = 1
RECORD = "run.json"
TABLES = ("settlements", "bills", "accounts", "homes")
DETAIL_TABLES = ("flows", "orders")  # only if the scenario asks for them
_CHECKPOINTS = "checkpoints.npz"
_LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")
Checkpoints = dict[int, NDArray[np.float64]]


def is_run(folder: str | Path) -> bool:
    return os.path.isfile(os.path.join(folder, RECORD))


def is_empty(folder: Path) -> bool:
    """Whether this is a folder with nothing in it, but for what a file manager leaves."""
    return folder.is_dir() and all(item.name.casefold() in _LITTER for item in folder.iterdir())


def record_hash(record: object) -> str:
    """A hash of what JSON can hold, whatever the order of its keys."""
    return "sha256:" + hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def check_destination(folder: Path, *, overwrite: bool) -> None:
    """Refuse a folder that a run cannot or must not be stored in. Call it before the work, too."""
    if is_run(folder):
        if not overwrite:
            raise InputError(f"{folder}: holds a run already; choose another folder, or replace it with --overwrite")
    elif os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists and is not a run; choose a new or empty folder")
    if folder.resolve() == Path.cwd():
        raise InputError(f"{folder}: is the working folder; a run needs a folder of its own")
    parent = next(parent for parent in folder.resolve().parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder}: cannot be made, since {parent} is not a folder that can be written to")


def write(
    folder: Path, record: dict[str, Any], tables: dict[str, pd.DataFrame], checkpoints: Checkpoints, *, overwrite: bool
) -> None:
    """Write everything beside `folder`, then move it into place."""
    check_destination(folder, overwrite=overwrite)
    target = folder.resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    header = {"format_version": FORMAT_VERSION, "package_version": importlib.metadata.version("peerwatt")}
    layout = {name: {"rows": len(table), "columns": list(table)} for name, table in tables.items()}
    try:
        draft.mkdir(parents=True)
        for name, table in tables.items():
            with _synced(draft / f"{name}.parquet") as file:
                repeating = [column for column in table if table[column].dtype != float]
                pq.write_table(pa.Table.from_pandas(table, preserve_index=False), file, use_dictionary=repeating)
        with _synced(draft / _CHECKPOINTS) as file:
            np.savez(file, months=np.array(list(checkpoints)), batteries=np.array(list(checkpoints.values())))
        with _synced(draft / RECORD) as file:  # last, so that a draft left by a crash is no run
            file.write(json.dumps(header | record | {"tables": layout}, indent=1).encode())
        check_destination(folder, overwrite=overwrite)
        _move_into_place(draft, target)
    except OSError as error:
        raise InputError(f"{folder}: the run could not be stored: {error.strerror or error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextlib.contextmanager
def _synced(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def _move_into_place(draft: Path, target: Path) -> None:
    """Replace an empty folder or an old run, keeping whatever else the user put beside the old run's files."""
    if not is_run(target):
        if target.exists():
            target.rmdir()
        draft.rename(target)
        return
    old = draft.with_suffix(".replaced")
    try:
        target.rename(old)
        draft.rename(target)
    finally:
        if not target.exists():
            old.rename(target)
    ours = {RECORD, _CHECKPOINTS, *(f"{name}.parquet" for name in (*TABLES, *DETAIL_TABLES))}
    for item in old.iterdir():
        if item.name in ours:
            item.unlink()
        else:
            item.rename(target / item.name)
    old.rmdir()


def read(folder: Path) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The record and the tables, checked against each other."""
    if not is_run(folder):
        raise InputError(f"{folder}: is not a stored run; give a folder made by peerwatt run --out, with its {RECORD}")
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes())
        if (version := record["format_version"]) != FORMAT_VERSION:
            raise InputError(f"{path}: has format version {version}, and this peerwatt reads {FORMAT_VERSION}; upgrade")
        names = [*TABLES, *(name for name in DETAIL_TABLES if name in record["tables"])]
        layouts, tables = {name: record["tables"][name] for name in names}, {}
        for name, layout in layouts.items():
            path = folder / f"{name}.parquet"
            with pq.ParquetFile(path) as file:
                tables[name] = table = file.read().to_pandas()
            if len(table) != layout["rows"] or not set(layout["columns"]) <= set(table):
                raise InputError(f"{path}: is not the table that {RECORD} describes; it was changed or swapped")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path}: is missing or damaged: {cause}") from None
    return record, tables


def read_checkpoints(folder: Path) -> Checkpoints:
    """They are a cache: if they are gone or damaged, replay starts from the beginning."""
    try:
        with (folder / _CHECKPOINTS).open("rb") as file, np.load(file) as kept:
            return dict(zip(kept["months"].tolist(), kept["batteries"], strict=True))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        return {}
