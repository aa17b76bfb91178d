"""A run on disk: a folder of Parquet tables and run.json, which appears whole or not at all.

A run is a folder. It is written under a hidden name and then renamed, so it appears whole or not at all; a killed
process may leave a hidden `.partial` folder, which can be deleted. `--overwrite` keeps any files of yours in the
folder. If the old run cannot be replaced, as on Windows while one of its files is open, the new one is kept beside it,
and the message says where.

`run.json` holds `format_version` (1), `package_version`, the resolved `scenario`, `input_hashes` (SHA-256 of each file
or class named), `generated`, `notes`, `home_order`, the size and columns of each table, and hashes of the tables, the
checkpoints and its own fields. You may sort a table or add a column to it; any other change is refused when the run is
opened. Runs of release 0.1.0 have no such hashes. Their tables are checked against each other's totals, which cannot
show every change, and their `homes.parquet` must keep its order for replay.

In every table `year` counts from 1, `month` is the calendar month, and `time` is the interval's start in the data year.
Battery flows are at the terminals.

**`settlements.parquet`** has a row for each interval, labelled by `year`, `time` and `period`, the name of the tariff
window. **`bills.parquet`** has a row for each home and month, labelled by `home`, `year`, `month` and `equipment`,
which is `none`, `pv`, `battery` or `pv+battery`. Runs of release 0.1.0 lack `export_reward`, `unmet_kwh`,
`stored_feed_in_kwh`, and the columns of cars, tanks, heat pumps and energy communities.

**`accounts.parquet`** has `year`, `month`, `account`, `component`, `amount` and `no_market_amount`. The accounts are
`households`, `trader`, `distribution`, `transmission`, `retailer`, `tax` and `community`. An amount is positive when
the account receives it, so each month adds up to zero.

**`homes.parquet`** is the table of homes. It has `prosumer_class` too if some use a class of yours, and `bidder` if the
scenario deals out bidders. A drawn home lists the PV and battery that it would get, even if their year is empty or
after the run.

With a `feeder.model`, homes have their places, and there is **`transformers.parquet`**.

**`flows.parquet`** and **`orders.parquet`** exist only for the years in `output.detail_years`, since one year of the
default homes is 19 million rows; the limit is 40 million. Both have `year`, `time` and `home`. Orders have `kind`
(`bid`, `pv ask`, `battery ask`, or `device bid` or `device ask`), `kwh`, `price`, `retail_price`, `filled_kwh`, and
`payment` before fees; their `home` is null for the community battery.
"""

import contextlib
import hashlib
import importlib.metadata
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, Note
from peerwatt.environment.input_files import file_hash
from peerwatt.environment.scenario import Scenario, stored_scenario
from peerwatt.results.cross_checks import check_tables, in_order

FORMAT_VERSION = 1
RECORD = "run.json"
TABLES = ("settlements", "bills", "accounts", "homes")
DETAIL_TABLES = ("flows", "orders", "transformers")  # only if the scenario asks for them
_CHECKPOINTS = "checkpoints.npz"
_LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")
_FIELDS = {"scenario": dict, "input_hashes": dict, "generated": list, "notes": list, "tables": dict}
_SECTIONS = ("base", "years", "seed", "interval_minutes", "calendar", "market", "trader", "tariffs", "finance")
Checkpoints = dict[int, NDArray[np.float64]]
Record = dict[str, Any]


def is_run(folder: str | Path) -> bool:
    return os.path.isfile(os.path.join(folder, RECORD))


def is_empty(folder: Path) -> bool:
    """Whether this is a folder with nothing in it, but for what a file manager leaves."""
    is_readable = os.path.isdir(folder) and os.access(folder, os.R_OK)
    return is_readable and all(name.casefold() in _LITTER for name in os.listdir(folder))


def record_hash(record: object) -> str:
    """A hash of what JSON can hold, whatever the order of its keys."""
    return "sha256:" + hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def _rows_hash(name: str, table: pd.DataFrame) -> str:
    """A hash of a table's rows, whatever their order."""
    if name == "homes":
        table = table.astype(object).where(table.notna(), "").map(str)  # a user's own columns may hold any type
    return f"{pd.util.hash_pandas_object(table, index=False).to_numpy().sum():016x}"


def check_destination(folder: Path, *, overwrite: bool) -> None:
    """Refuse a folder that a run cannot or must not be stored in. Call it before the work, too."""
    if is_run(folder):
        if not overwrite:
            hint = "choose another folder, or replace it with --overwrite"
            raise InputError("holds a run already", place=folder, hint=hint)
    elif os.path.lexists(folder) and not is_empty(folder):
        raise InputError("exists and is not a run", place=folder, hint="choose a new or empty folder")
    target = Path(os.path.realpath(folder))
    if target == Path.cwd():
        raise InputError("is the working folder", place=folder, hint="a run needs a folder of its own")
    parent = next(filter(os.path.exists, target.parents), target.anchor)  # a drive may not be there
    if not os.path.isdir(parent) or not os.access(parent, os.W_OK):
        raise InputError(f"cannot be made, since {parent} is not a folder that can be written to", place=folder)


def write(
    folder: Path, record: Record, tables: dict[str, pd.DataFrame], checkpoints: Checkpoints, *, overwrite: bool
) -> None:
    """Write everything beside `folder`, then move it into place. A run that was written whole is never deleted."""
    check_destination(folder, overwrite=overwrite)
    target = folder.resolve()
    whole = target.with_name(f"{target.name}-{secrets.token_hex(4)}")
    draft = target.with_name(f".{whole.name}.partial")
    try:
        draft.mkdir(parents=True)
        _write_files(draft, record, tables, checkpoints)
        draft.rename(whole)
    except OSError as error:
        raise InputError(f"the run could not be stored: {error.strerror or error}", place=folder) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    try:
        check_destination(folder, overwrite=overwrite)
        _move_into_place(whole, target)
    except (OSError, InputError) as error:
        cause = error.problem if isinstance(error, InputError) else f"could not be replaced: {error.strerror or error}"
        hint = f"the new run is kept in {whole if whole.exists() else target}"
        raise InputError(cause, place=folder, hint=hint) from None


def _write_files(folder: Path, record: Record, tables: dict[str, pd.DataFrame], checkpoints: Checkpoints) -> None:
    with ThreadPoolExecutor(2) as pool:
        files = {name: pool.submit(_write_table, folder / f"{name}.parquet", table) for name, table in tables.items()}
        layout: Record = {name: {"rows": len(table), "columns": list(table)} for name, table in tables.items()}
        rows_hashes = {name: _rows_hash(name, table) for name, table in tables.items()}
        with _synced(folder / _CHECKPOINTS) as file:
            np.savez(file, months=np.array(list(checkpoints)), batteries=np.array(list(checkpoints.values())))
        for name in tables:
            layout[name] |= {"file_hash": files[name].result(), "rows_hash": rows_hashes[name]}
    record = {
        "format_version": FORMAT_VERSION,
        "package_version": importlib.metadata.version("peerwatt"),
        **record,
        "tables": layout,
        "checkpoints_hash": file_hash(folder / _CHECKPOINTS),
        "home_order": list(tables["homes"].home),
    }
    record["field_hashes"] = {field: record_hash(value) for field, value in record.items()}
    with _synced(folder / RECORD) as file:  # last, so that a draft left by a crash is no run
        file.write(json.dumps(record, indent=1).encode())


def _write_table(path: Path, table: pd.DataFrame) -> str:
    """Returns the file's hash."""
    with _synced(path) as file:
        repeating = [column for column in table if table[column].dtype != float]
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False), file, use_dictionary=repeating)
    return file_hash(path)


@contextlib.contextmanager
def _synced(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def _move_into_place(new: Path, target: Path) -> None:
    """Replace an empty folder or an old run, keeping whatever else the user put beside the old run's files."""
    if not target.exists():
        new.rename(target)
        return
    old = new.with_name(f"{new.name}.replaced")
    try:
        target.rename(old)
        new.rename(target)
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


def read(folder: Path) -> tuple[Record, Scenario, dict[str, pd.DataFrame]]:
    """The record, its scenario, and the tables with their rows in order. Whatever was changed is refused."""
    if not is_run(folder):
        hint = f"give a folder made by peerwatt run --out, with its {RECORD}"
        raise InputError("is not a stored run", place=folder, hint=hint)
    with _reading(folder / RECORD):
        record = _read_record(folder / RECORD)
        scenario = stored_scenario(record["scenario"], record["input_hashes"])
        names = [*TABLES, *(name for name in DETAIL_TABLES if name in record["tables"])]
        layouts = {name: record["tables"][name] for name in names}
        shapes = {name: (int(layout["rows"]), list(layout["columns"])) for name, layout in layouts.items()}

    tables, rewritten = {}, []
    for name, (rows, columns) in shapes.items():
        with _reading(path := folder / f"{name}.parquet"):
            with pq.ParquetFile(path) as file:
                tables[name] = table = file.read().to_pandas()
            is_same = len(table) == rows and set(columns) <= set(table)
            if "field_hashes" not in record:  # release 0.1.0 kept no hashes
                rewritten.append(name)
            elif is_same and layouts[name]["file_hash"] != file_hash(path):
                rewritten.append(name)
                is_same = _rows_hash(name, table[columns]) == layouts[name]["rows_hash"]
        if not is_same:
            raise InputError(f"is not the table that {RECORD} describes", place=path, hint="it was changed or swapped")

    with _reading(folder):
        home_order = record.get("home_order") or list(tables["homes"].home)
        first_month = tables["settlements"].time.min().month
        tables |= {name: in_order(name, tables[name], home_order, first_month) for name in rewritten}
        if "field_hashes" not in record:
            check_tables(scenario, tables)
    return record, scenario, tables


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Blame `path` for whatever goes wrong."""
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError, pa.ArrowException) as error:
        if isinstance(error, InputError) and error.place == path:
            raise
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"is missing or damaged: {cause}", place=path) from None


def _read_record(path: Path) -> Record:
    record = json.loads(path.read_bytes())
    if (version := record["format_version"]) != FORMAT_VERSION:
        problem = f"has format version {version}, and this peerwatt reads {FORMAT_VERSION}"
        raise InputError(problem, place=path, hint="upgrade")
    for field, kind in _FIELDS.items():
        if not isinstance(record[field], kind):
            raise ValueError(f"{field} is not {'a list' if kind is list else 'an object'}")
    if not all(
        isinstance(text, str) for text in (*record["generated"], *record["notes"], *record["input_hashes"].values())
    ):
        raise ValueError("generated, notes and input_hashes must hold only text")
    if lacking := [section for section in _SECTIONS if record["scenario"].get(section) in (None, {})]:
        raise ValueError(f"its scenario lacks {lacking[0]}")
    if record.keys() & {"field_hashes", "checkpoints_hash"}:  # release 0.1.0 kept no hashes
        for field in sorted((record.keys() | record["field_hashes"].keys()) - {"field_hashes"}):
            if record["field_hashes"].get(field) != record_hash(record[field]):
                raise ValueError(f"{field} was edited after the run")
    return record


def read_checkpoints(folder: Path, record: Record, notes: list[str]) -> Checkpoints:
    """They are a cache: unless their hash vouches for them, replay starts from the beginning."""
    path = folder / _CHECKPOINTS
    if "checkpoints_hash" not in record or not os.path.isfile(path):
        return {}
    if not os.access(path, os.R_OK) or file_hash(path) != record["checkpoints_hash"]:
        notes.append(Note("was changed after the run, so replay starts from the first interval", place=_CHECKPOINTS))
        return {}
    with path.open("rb") as file, np.load(file) as kept:
        return dict(zip(kept["months"].tolist(), kept["batteries"], strict=True))
