"""Writing an answer's tables and figures into a folder."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from peerwatt.results.export import check_free, to_csv, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    files |= {f"{name}.csv": to_csv(table) for name, table in tables.items()}
    files |= {f"{name}.png": to_bytes(figure, dpi=120) for name, figure in figures.items()}
    check_free(Path(folder), list(files), overwrite=overwrite)
    for name, contents in files.items():
        write_file(Path(folder) / name, contents)
    return list(files)


def plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows in JSON's own types."""
    return json.loads(table.to_json(orient="records", date_format="iso", date_unit="s"))
