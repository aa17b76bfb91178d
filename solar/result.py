"""What the solar tools take and return."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.results.export import write_folder

File: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = File | Sequence[File]
Floats: TypeAlias = NDArray[np.float64]
DATA = Path(__file__).parent / "data"


@dataclass(eq=False)
class Result:
    """What `make`, `score`, `fit`, `calibrate` and `stations` return.

    Attributes
    ----------
    table : what the command's `--out` writes.
    summary : what its `--json` prints.
    notes : what was assumed or repaired.
    """

    table: pd.DataFrame
    summary: dict[str, Any]
    notes: list[str]
    _name: str

    def __post_init__(self) -> None:
        self.notes = list(dict.fromkeys(self.notes))
        self.summary = with_nulls(self.summary) | {"notes": self.notes}

    def save(self, folder: File, *, overwrite: bool = False) -> list[str]:
        """Write the table into `folder`, and list the file. One that is there is kept, unless `overwrite`.

        It is `weather.csv`, `scores.csv`, `brl.csv` or `calibration.csv`.
        """
        return write_folder(folder, {}, {self._name: self.table}, {}, overwrite=overwrite)


def with_nulls(data: Any) -> Any:
    """With None for each number that JSON cannot hold."""
    if isinstance(data, dict):
        return {name: with_nulls(value) for name, value in data.items()}
    if isinstance(data, list):
        return [with_nulls(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def paths(files: Files) -> list[Path]:
    found = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]
    if not found:
        raise InputError("no file was given; give at least one")
    return found


def check_range(name: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{name} is {value:g}; give a number from {least:,} to {most:,}")
