"""What the solar tools take and return."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError

File: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = File | Sequence[File]
Floats: TypeAlias = NDArray[np.float64]
DATA = Path(__file__).parent / "data"


@dataclass
class Findings:
    """The table that the command writes, the figures that it prints, and what was assumed or repaired."""

    table: pd.DataFrame
    summary: dict[str, Any]
    notes: list[str]


def paths(files: Files) -> list[Path]:
    found = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]
    if not found:
        raise InputError("no file was given; give at least one")
    return found


def check_range(name: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{name} is {value:g}; give a number from {least:,} to {most:,}")
