"""The kinds of value that scenario keys take."""

import contextlib
import functools
import itertools
import math
import numbers
import os
import re
import tomllib
import unicodedata
import zoneinfo
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from peerwatt.core.errors import suggestion
from peerwatt.core.limits import MOST_FILES

_METER_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".nem12",
    ".xml",
    ".zip",
    ".parquet",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
)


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
    options: tuple[int | str, ...]

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return "one of " + ", ".join(map(str, self.options))

    def read(self, value: Any, folder: Path) -> int | str:
        for option in self.options:
            if str(value).strip().casefold() in (str(option).casefold(), f"{option}.0"):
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


class FilesOrFolders(Kind):
    """A folder stands for the meter files in it now, so that hashes, replay and a cluster's copies see only files."""

    accepts = "a file or folder, or a list of them"

    def read(self, value: Any, folder: Path) -> tuple[str, ...] | None:
        return tuple(file for path in Several(File()).read(value, folder) or () for file in _within(path)) or None

    def files(self, value: tuple[str, ...]) -> list[str]:
        return list(value)


def is_meter_file(name: PurePath) -> bool:
    """Whether a file of a folder or an archive, by its path within that, is to be read as meter data."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in name.parts)
    about_them = name.stem.casefold() in ("readme", "license", "licence", "homes")
    return name.suffix.casefold() in _METER_SUFFIXES and not hidden and not about_them


def _within(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    entries = list(itertools.islice(Path(path).rglob("*"), MOST_FILES + 1))
    if len(entries) > MOST_FILES:
        raise ValueError(f"that folder has over the limit of {MOST_FILES:,} files; give a smaller one")
    if not (files := sorted(str(file) for file in entries if is_meter_file(file.relative_to(path)) and file.is_file())):
        raise ValueError(f"that folder has no meter file; their names end in {', '.join(_METER_SUFFIXES)}")
    return files


class FirstMonth(Kind):
    accepts = "a year such as 2019, or a first month such as 2019-07"

    def read(self, value: Any, folder: Path) -> str:
        if not (found := re.fullmatch(r"((?:19|20)\d\d)(?:-(0[1-9]|1[0-2])(?:-01)?)?", str(value).strip())):
            raise ValueError(f"give {self.accepts}")
        return f"{found[1]}-{found[2] or '01'}"


class Name(Kind):
    accepts = "a name"

    def read(self, value: Any, folder: Path) -> str:
        if not isinstance(value, str | numbers.Integral):
            raise ValueError("give a name")
        return unicodedata.normalize("NFC", str(value).strip())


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

    built_in: Collection[str] = ()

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


class Flag(Kind):
    accepts = "true or false"

    def read(self, value: Any, folder: Path) -> bool:
        if (text := str(value).strip().casefold()) not in ("true", "false"):
            raise ValueError(f"give {self.accepts}")
        return text == "true"


@dataclass(frozen=True)
class ChoiceOrFile(Kind):
    options: tuple[int | str, ...]
    file: str = "a table"

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return f"{', '.join(map(str, self.options))}, or {self.file}"

    def read(self, value: Any, folder: Path) -> int | str:
        if isinstance(value, str | os.PathLike) and Path(value).suffix[1:].isalpha():
            return File().read(value, folder)
        try:
            return Choice(self.options).read(value, folder)
        except ValueError:
            raise ValueError(f"give {self.accepts}") from None

    def files(self, value: int | str) -> list[str]:
        return [value] if isinstance(value, str) and value not in self.options else []


class ByName(Kind):
    """A value for each of several names, which may also be set one at a time as KEY.NAME."""


@dataclass(frozen=True)
class Headings(ByName):
    """The heading, or the headings, of a table's columns for each purpose."""

    purposes: tuple[str, ...]

    @property
    def accepts(self) -> str:  # type: ignore[override]
        return f"a heading for any of {', '.join(self.purposes)}, as KEY.NAME"

    def read(self, value: Any, folder: Path) -> tuple[tuple[str, tuple[str, ...]], ...] | None:
        value = tomllib.loads(f"value = {value}")["value"] if isinstance(value, str) and value[:1] == "{" else value
        if not isinstance(value, Mapping | tuple):
            raise ValueError(f"give {self.accepts}")
        found = {}
        for purpose, names in dict(value).items():
            if purpose not in self.purposes:
                raise ValueError(f"it has no {purpose}; {suggestion(str(purpose), self.purposes)}")
            names = _split(names) if isinstance(names, str) and re.fullmatch(r"\[.*\]", names) else names
            found[purpose] = tuple(
                Name().read(name, folder) for name in (names if isinstance(names, list | tuple) else [names])
            )
        return tuple(sorted(found.items())) or None


class Shares(ByName):
    accepts = "a share for each name, as KEY.NAME"

    def read(self, value: Any, folder: Path) -> tuple[tuple[str, float], ...] | None:
        if not isinstance(value, Mapping | tuple):
            raise ValueError("give each share under its name, as in population.bidders.roth-erev=0.5")
        shares = {str(name): Number(0, 1, share=True).read(share, folder) for name, share in dict(value).items()}
        if sum(shares.values()) > 1 + 1e-6:
            raise ValueError("the shares add up to more than 1")
        return tuple(sorted(shares.items())) or None


class Parameters(ByName):
    accepts = "a number, true or false, or text for each name, as KEY.NAME"

    def read(self, value: Any, folder: Path) -> tuple[tuple[str, Any], ...] | None:
        if not isinstance(value, Mapping | tuple):
            raise ValueError("give each value under its name, as in population.bidder_parameters.markup=0.1")
        return tuple(sorted((str(name), _parameter(name, each)) for name, each in dict(value).items())) or None


def _parameter(name: str, value: Any) -> bool | int | float | str:
    """Text that TOML would read as a number or a truth value is one, since `--set` gives only text."""
    value = value.item() if getattr(value, "ndim", None) == 0 else value  # one of numpy's numbers
    if isinstance(value, str):
        with contextlib.suppress(tomllib.TOMLDecodeError):
            value = found if isinstance(found := tomllib.loads(f"value = {value}")["value"], int | float) else value
    if not isinstance(value, int | float | str) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"give {name} a finite number, true or false, or text")
    return value


class Currency(Kind):
    accepts = "a three-letter currency code"

    def read(self, value: Any, folder: Path) -> str:
        if not re.fullmatch("[A-Z]{3}", code := str(value).strip().upper()):
            raise ValueError(f"give {self.accepts}, such as EUR")
        return code


class TimeZone(Kind):
    accepts = "an IANA time zone"

    def read(self, value: Any, folder: Path) -> str:
        if (zone := _time_zones().get(str(value).strip().casefold())) is None:
            raise ValueError(f"give {self.accepts}, such as Australia/Sydney")
        return zone


@functools.cache
def _time_zones() -> dict[str, str]:
    return {zone.casefold(): zone for zone in zoneinfo.available_timezones()}


class Holidays(Kind):
    accepts = "a country or region code, none, or a CSV file with a date column"

    def read(self, value: Any, folder: Path) -> str:
        if not isinstance(value, str | os.PathLike):
            raise ValueError(f"give {self.accepts}")
        return File().read(value, folder) if "." in str(value) else str(value).strip()

    def files(self, value: str) -> list[str]:
        return [value] if "." in value else []
