"""Every scenario key, declared once with its default, range and meaning."""

import difflib
import math
import numbers
import os
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peerwatt.environment.errors import InputError, suggestion

MECHANISMS = ("double-auction", "mid-market-rate", "none")


class Kind:
    """What a key accepts. `read` takes a Python value or the text of `--set`, and raises ValueError with the cure."""

    accepts = ""

    def read(self, value: Any, folder: Path) -> Any:
        raise NotImplementedError

    def files(self, value: Any) -> list[str]:
        """The files that a value names."""
        return []


@dataclass(frozen=True)
class Number(Kind):
    least: float
    most: float
    whole: bool = False
    share: bool = False

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return f"a {'whole ' if self.whole else ''}number from {self.least:,} to {self.most:,}"

    def read(self, value: Any, folder: Path) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if self.least <= number <= self.most and (number.is_integer() or not self.whole):
            return int(number) if self.whole else number
        per_cent = self.share and self.most < number <= 100 * self.most
        raise ValueError(f"give {self.accepts}" + (f", such as {number / 100:g} for {number:g} %" if per_cent else ""))


class Seed(Kind):
    accepts = "a whole number, 0 or more"

    def read(self, value: Any, folder: Path) -> int:
        digits = str(value).strip().removesuffix(".0")  # not through a float, which would round a long one
        if not (digits.isdecimal() and len(digits) < 20 and int(digits) < 2**63):
            raise ValueError(f"give {self.accepts}" + (", under 2**63" if digits.isdecimal() else ""))
        return int(digits)


@dataclass(frozen=True)
class Choice(Kind):
    options: tuple[int, ...]

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return "one of " + ", ".join(map(str, self.options))

    def read(self, value: Any, folder: Path) -> int:
        for option in self.options:
            if str(value).strip() in (str(option), f"{option}.0"):
                return option
        raise ValueError(f"give {self.accepts}")


class File(Kind):
    accepts = "a file"

    def read(self, value: Any, folder: Path) -> str:
        if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
            raise ValueError("give the path of a file")
        return os.path.abspath(folder / os.path.expanduser(value))

    def files(self, value: str) -> list[str]:
        return [value]


class Name(Kind):
    accepts = "a name"

    def read(self, value: Any, folder: Path) -> str:
        if not isinstance(value, str | numbers.Integral):
            raise ValueError("give a name")
        return str(value).strip()


@dataclass(frozen=True)
class Several(Kind):
    each: Kind

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return f"{self.each.accepts}, or a list of them"

    def read(self, value: Any, folder: Path) -> tuple[Any, ...] | None:
        if isinstance(value, str):
            value = [value] if os.path.exists(folder / value) else _split(value)
        values = list(value) if isinstance(value, Iterable) and not hasattr(value, "columns") else [value]
        return tuple(self.each.read(item, folder) for item in values) or None

    def files(self, value: tuple[Any, ...]) -> list[str]:
        return [file for item in value for file in self.each.files(item)]


def _split(text: str) -> list[str]:
    """The items of `a,b` or of `["a", "b"]`."""
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return [item.strip().strip("\"'") for item in inner.split(",") if item.strip()]


@dataclass(frozen=True)
class Code(Kind):
    """A user's class, or the name of a built-in one. Reading it imports nothing."""

    built_in: tuple[str, ...] = ()

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return ", ".join([*self.built_in, "file.py:Class or module:Class"])

    def read(self, value: Any, folder: Path) -> str | type:
        if isinstance(value, type):
            return value
        text = value.strip() if isinstance(value, str) else ""
        if text.casefold() in self.built_in:
            return text.casefold()
        source, _, name = text.rpartition(":")
        if source and name:
            return f"{File().read(source, folder)}:{name}" if source.endswith(".py") else text
        own = "name your own class as file.py:Class, or in Python give the class itself"
        raise ValueError(f"{suggestion(text, self.built_in)}; or {own}" if self.built_in else own)

    def files(self, value: str | type) -> list[str]:
        source = value.rpartition(":")[0] if isinstance(value, str) else ""
        return [source] if source.endswith(".py") else []


class TimeZone(Kind):
    accepts = "an IANA time zone"

    def read(self, value: Any, folder: Path) -> str:
        try:
            return zoneinfo.ZoneInfo(value).key
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
            raise ValueError(f"give {self.accepts}, such as Australia/Sydney") from None


class Holidays(Kind):
    accepts = "a country or region code, none, or a CSV file with a date column"

    def read(self, value: Any, folder: Path) -> str:
        if not isinstance(value, str | os.PathLike):
            raise ValueError(f"give {self.accepts}")
        return File().read(value, folder) if "." in str(value) else str(value).strip()

    def files(self, value: str) -> list[str]:
        return [value] if "." in value else []


@dataclass(frozen=True)
class Key:
    name: str
    kind: Kind
    default: Any
    meaning: str


_SHARE = Number(0, 1, share=True)
_FACTOR = Number(0, 10, share=True)
_RATE = Number(-0.5, 0.5, share=True)
_YEAR = Number(1, 100, whole=True)

# fmt: off
KEYS = {key.name: key for key in (
    Key("years", _YEAR, 20, "Years to simulate."),
    Key("seed", Seed(), 0, "Seeds everything that is drawn or generated."),
    Key("interval_minutes", Choice((60, 30, 15, 5)), 60, "Length of a trading interval."),
    Key("population.homes", Number(1, 1_000_000, whole=True), None,
        "Number of homes. Left out: 2,205, or one for each meter or table row."),
    Key("population.participation", _SHARE, 1.0, "Share of homes that trade."),
    Key("population.uptake", Choice((1, 2, 3)), 2, "How fast drawn homes take up PV and batteries; 1 is fastest."),
    Key("population.loads", Several(File()), None, "Meter tables. Left out: generated loads."),
    Key("population.mean_load_kwh", Number(1, 10_000_000), None,
        "Scales all loads to this yearly mean. Left out: meters as they are, generated loads 5,260."),
    Key("population.table", File(), None, "Homes given one by one. Left out: drawn."),
    Key("population.pv_profiles", File(), None, "Measured PV output when new, a column for each home."),
    Key("population.prosumer", Code(), None, "Your subclass of Prosumer."),
    Key("population.prosumer_share", _SHARE, None, "Share of homes that use that class. Left out: all."),
    Key("population.prosumer_homes", Several(Name()), None, "The homes that use that class, in place of a share."),
    Key("weather.files", Several(File()), None, "EPW files, one for each site. Left out: generated weather."),
    Key("calendar.timezone", TimeZone(), "Australia/Sydney", "The clock that tariff windows follow."),
    Key("calendar.holidays", Holidays(), "AU-NSW", "Public holidays, which are not working days."),
    Key("market.mechanism", Code(MECHANISMS), "double-auction", "The rule that clears each interval."),
    Key("market.trader_margin", _SHARE, 0.2, "The trader's margin; buyer and seller each bear half."),
    Key("market.sell_margin", _SHARE, 0.1, "What sellers add to their cost when they ask."),
    Key("market.local_charge_factor", _FACTOR, 1.0, "Network charge on peer trades, as a multiple of the DUoS rate."),
    Key("tariffs.plans", File(), None, "Retail plans. Left out: the study's twenty."),
    Key("tariffs.networks", File(), None, "Network tariffs. Left out: the study's two."),
    Key("tariffs.windows", File(), None, "Time-of-use and demand windows. Left out: Ausgrid's."),
    Key("tariffs.feed_in_factor", _FACTOR, 1.0, "Multiplies every feed-in tariff."),
    Key("tariffs.tax_rate", _SHARE, 0.1, "The tax that retail prices include."),
    Key("batteries.catalogue", File(), None, "Battery products. Left out: the study's nine."),
    Key("batteries.cost_factor", _FACTOR, 1.0, "Multiplies every battery's cost."),
    Key("finance.price_growth", _RATE, 0.045, "Nominal yearly growth of electricity prices, for present values."),
    Key("finance.inflation", _RATE, 0.025, "Yearly inflation, which makes the other two rates real."),
    Key("finance.discount_rate", _RATE, 0.06, "Nominal yearly discount rate, for present values."),
    Key("output.detail_years", Several(_YEAR), None, "Years in which to keep every order and each home's flows."),
)}
# fmt: on


def read_setting(name: str, value: Any, folder: Path) -> Any:
    """One setting, checked and in its plain form. None gives the default; so does empty text if there is none."""
    if name not in KEYS:
        raise InputError(f"unknown key {name}; {_nearest_keys(name)}")
    if value is None or (isinstance(value, str) and not value and KEYS[name].default is None):
        return KEYS[name].default
    try:
        return KEYS[name].kind.read(value, folder)
    except ValueError as cure:
        found = f"a {type(value).__name__}" if hasattr(value, "columns") else repr(value)
        raise InputError(f"{name} is {found}; {cure}") from None


def _nearest_keys(name: str) -> str:
    section, _, last = name.casefold().rpartition(".")
    by_last_word = {key.rpartition(".")[2]: key for key in KEYS}
    if inside := [key for key in KEYS if key.startswith(f"{name}.")]:
        return f"it is a section, with the keys {', '.join(inside)}"
    if near := difflib.get_close_matches(last, by_last_word, n=1, cutoff=0.7):
        return f"did you mean {by_last_word[near[0]]}?"
    return f"the keys are {', '.join([key for key in KEYS if key.startswith(f'{section}.')] or KEYS)}"
