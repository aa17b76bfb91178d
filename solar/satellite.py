"""When the satellites behind the Bureau of Meteorology's hourly irradiance looked: Every (2020), table 4.3."""

from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.environment.sunlight import Place
from peerwatt.solar.result import DATA, Floats

_EARLY_SCANS_UTC = (4, 10, 22)  # the hours of scan B


def scan_minutes(stamps: pd.DatetimeIndex, place: Place, path: Path) -> Floats:
    """How long after each stamp, in standard time, the place was seen."""
    table = pd.read_csv(DATA / "satellites.csv", index_col=["from", "scan"])
    if not (-45 <= place.latitude <= -9 and 110 <= place.longitude <= 156):
        cure = "leave out --satellite, and give the moments of measurement"
        raise InputError(f"{path}: is outside Australia, the only place whose scan times are known; {cure}")
    south = -table.columns.astype(float)
    minutes = np.array([np.interp(-place.latitude, south, row) for row in table.to_numpy()]).reshape(-1, 2)
    utc = stamps - pd.Timedelta(hours=place.utc_offset_hours)
    launches = pd.DatetimeIndex(table.index.unique("from")).as_unit(utc.unit)
    satellite = np.maximum(launches.searchsorted(utc, side="right") - 1, 0)
    return minutes[satellite, utc.hour.isin(_EARLY_SCANS_UTC).astype(int)]
