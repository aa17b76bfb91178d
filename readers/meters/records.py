"""What every format is read into."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import listed
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.clock_changes import Seconds

IMPORT, EXPORT, GENERATION = "import", "export", "generation"
LOAD, NET = "load", "net"  # all that a home uses, and imports less exports: both become imports once a file is read
AUSGRID, NEM12 = "Ausgrid solar home", "NEM12"
LABELS_CURE = (
    'set meters.columns = { meter = "?" } with the heading of a column that tells meters apart; or '
    '{ channel = "?", import = "?", export = "?" } with that of one that tells flows apart, and its labels'
)
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")
_KILO = {"w": 1e-3, "kw": 1.0, "mw": 1e3}


@dataclass(frozen=True)
class Options:
    """The keys of `[meters]`, and `calendar.timezone`."""

    unit: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    clock: str | None = None
    export: str | None = None
    year: str | None = None
    min_days: int | None = None
    columns: tuple[tuple[str, tuple[str, ...]], ...] | None = None
    timezone: str = "UTC"

    @classmethod
    def of(cls, scenario: Scenario) -> "Options":
        return cls(*(scenario[key] for key in METER_OPTIONS), scenario["calendar.timezone"])  # type: ignore[call-arg]

    @property
    def named(self) -> dict[str, tuple[str, ...]]:
        return dict(self.columns or ())


METER_OPTIONS = tuple(f"meters.{option.name}" for option in dataclasses.fields(Options)[:-1])


@dataclass
class Channel:
    """Readings of one register at one interval. Registers of one role add up; readings of one register never do."""

    meter: str  # empty if the file names none
    role: str
    register: str
    minutes: int
    starts: Seconds
    kwh: NDArray[np.float64]
    signed: bool = False  # whether the file says that negative readings are exports

    def only(self, rows: NDArray[np.bool_] | NDArray[np.int64]) -> "Channel":
        return dataclasses.replace(self, starts=self.starts[rows], kwh=self.kwh[rows])


@dataclass(eq=False)
class Source:
    """A file's channels, on the file's own clock."""

    file: str
    layout: str
    channels: list[Channel]
    clock: str | None = None  # standard, local, utc, or None for unknown
    zone: str | None = None  # of a local clock, where the layout fixes it
    home_offset_s: int | None = None  # the home's standard time, where a file in UTC gives it
    notes: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # what each of a table's was taken for
    by_day: bool = False  # with a cell for every interval of a day, whatever its clock
    is_familiar: bool = True  # in English or German
    seen: str = ""  # a table's columns, for messages
    identifier: str = ""  # of its only meter, if a column gives one that is not its name
    own_name: str = ""  # for its only meter, such as a heading, where no other file's meter has that too
    updated: dict[tuple[str, str, int], str] = field(default_factory=dict)  # when, by meter, register and day


class Tally:
    """Repairs counted by meter, so that a thousand meters give one note for each kind of repair."""

    def __init__(self) -> None:
        self._counts: dict[str, Counter[str]] = {}

    def add(self, wording: str, meter: str, count: float) -> None:
        """`wording` has {} for the total."""
        if count:
            self._counts.setdefault(wording, Counter())[meter] += int(count)

    def notes(self) -> list[str]:
        notes = []
        for wording, counts in self._counts.items():
            worst = listed([f"{name} {count:,}" for name, count in counts.most_common()], 3)
            said = wording.format(f"{counts.total():,}")
            said = (
                re.sub(r"(reading|day|channel|interval|reset|dip)s", r"\1", said, count=1)
                if counts.total() == 1
                else said
            )
            notes.append(f"{said} ({worst})")
        return notes


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_meter_and_role(channels: Iterable[Channel]) -> dict[str, dict[str, list[Channel]]]:
    by_meter = grouped(channels, lambda channel: channel.meter)
    return {meter: grouped(own, lambda channel: channel.role) for meter, own in by_meter.items()}


def in_kwh(values: NDArray[np.float64], unit: str, minutes: int) -> NDArray[np.float64]:
    """Readings in Wh, kWh or MWh, or the mean W, kW or MW of their intervals, as kWh."""
    unit = unit.casefold()
    divisor = (1 if unit.endswith("h") else 60 / minutes) / _KILO[unit.removesuffix("h")]
    return values if divisor == 1 else values / divisor


def moment(seconds: int | np.integer) -> str:
    return str(np.datetime64(int(seconds), "s").astype("M8[m]"))
