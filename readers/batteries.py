"""A catalogue of battery products.

`batteries.catalogue` has `name`, `capacity_kwh`, `power_kw`, `end_capacity_kwh`, `cycle_life`, `depth_of_discharge`,
`round_trip_efficiency` (inverter included), and `battery_cost`, `inverter_cost` and `install_cost` in year-1 money. The
bundled catalogue is the study's table D.3.
"""

from pathlib import Path

import pandas as pd

from peerwatt.environment.batteries import with_ageing
from peerwatt.environment.bundled import DATA
from peerwatt.readers.tables import read_columns

_RANGES = {
    "capacity_kwh": (0.001, 100_000),
    "power_kw": (0.001, 100_000),
    "end_capacity_kwh": (0, 100_000),
    "cycle_life": (1, 1_000_000),
    "depth_of_discharge": (0.01, 1),
    "round_trip_efficiency": (0.01, 1),
    "battery_cost": (0, 1_000_000_000),
    "inverter_cost": (0, 1_000_000_000),
    "install_cost": (0, 1_000_000_000),
}


def read_catalogue(file: str | Path | None = None, notes: list[str] | None = None) -> pd.DataFrame:
    """Battery products by name: those in `file`, or the study's nine. Adds `fade_kwh_per_cycle` and `lifetime_kwh`."""
    table = read_columns(file or DATA / "batteries.csv", ["name", *_RANGES], [] if notes is None else notes)
    products = pd.DataFrame(
        {column: table.numbers(column, least, most) for column, (least, most) in _RANGES.items()},
        index=table.names("name", unique=True),
    )
    table.check("end_capacity_kwh", products.end_capacity_kwh <= products.capacity_kwh, "it cannot exceed capacity_kwh")
    products = with_ageing(products)
    table.check("depth_of_discharge", products.lifetime_kwh > 0, "with so much fade the battery would store nothing")
    return products
