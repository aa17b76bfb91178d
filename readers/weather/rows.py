"""What a weather file holds, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Each quantity's plausible range. A pyranometer reads a little below zero at night.
RANGES = {"temp_air": (-90, 70), "ghi": (-50, 2000), "dni": (-50, 2000), "dhi": (-50, 2000)}
MISSING_CODES = (-9999, -9900, -999, 9999)


@dataclass
class Timing:
    """One way to read a file's times."""

    words: str
    own_starts: pd.DatetimeIndex  # on the file's clock, which says what day of a typical year a row is
    starts: pd.DatetimeIndex  # in the loads' standard time
    minutes: NDArray[np.int64]


@dataclass
class Rows:
    path: Path
    latitude: float
    longitude: float
    elevation_m: float
    values: dict[str, NDArray[np.float64]]  # °C and W/m² under the names in RANGES, NaN where missing
    timings: list[Timing]  # those that the file leaves open, the likeliest first
    notes: list[str] = field(default_factory=list)
