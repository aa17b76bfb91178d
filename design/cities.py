"""The eight cities for which use and sunshine are tabulated. It imports nothing heavy."""

import functools
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peerwatt.environment.kinds import Kind


@dataclass(frozen=True)
class City:
    name: str
    postcode: str
    latitude: float
    longitude: float
    timezone: str
    air_c: float
    daily_kwh: dict[str, list[float]]
    sun_hours: dict[str, list[float]]

    def usual_kwh(self, occupants: int, *, gas: bool = False, pool: bool = False) -> float:
        """A day's use in the average such home."""
        return self.daily_kwh[("plain", "gas", "pool", "gas_pool")[gas + 2 * pool]][occupants - 1]

    def has_data_on(self, extra: str) -> bool:
        return self.daily_kwh[extra] != self.daily_kwh["plain"]


@functools.cache
def cities() -> dict[str, City]:
    tables = tomllib.loads((Path(__file__).parent / "cities.toml").read_text(encoding="utf-8"))
    return {name: City(name, **table) for name, table in sorted(tables.items())}


class CityName(Kind):
    """A name or a postcode, read as the name."""

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return "one of " + ", ".join(f"{city.name} ({city.postcode})" for city in cities().values())

    def read(self, value: Any, folder: Path) -> str:
        text = " ".join(str(value).casefold().replace("-", " ").replace(".", " ").split()).replace("mt ", "mount ")
        for city in cities().values():
            if text.zfill(4) in (city.name.casefold(), city.postcode):
                return city.name
        raise ValueError(f"give {self.accepts}; elsewhere leave it out, and give a bill and weather.files")
