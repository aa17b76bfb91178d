"""A scenario: one value for every key, starting from a case of the study."""

import os
import tomllib
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w

from peerwatt.core.errors import InputError
from peerwatt.core.text_files import read_text
from peerwatt.environment.bundled import DATA, figures
from peerwatt.environment.keys import KEYS, LAST_YEAR, read_setting
from peerwatt.environment.kinds import ByName, Code, File
from peerwatt.environment.user_code import class_reference

CASES: dict[str, dict[str, Any]] = figures("study")["cases"]
# A preset also has tables of its own, in a folder of its name.
PRESETS: dict[str, dict[str, Any]] = figures("presets")
BASES = CASES | {name: preset["keys"] for name, preset in PRESETS.items()}
_GIVE_BASE = f"a case letter, A to H, or the preset {', '.join(PRESETS)}"
ScenarioLike: TypeAlias = "Scenario | str | os.PathLike[str]"


class _Values(dict[str, Any]):
    """A scenario's values while they are being worked out."""

    @classmethod
    def of(cls, scenario: "Scenario | None" = None) -> "_Values":
        if scenario is None:
            return cls({name: key.default for name, key in KEYS.items()}, base="B", changes=())
        return cls({name: scenario[name] for name in (*KEYS, "base", "changes")})

    def read(self, file: object) -> None:
        if not isinstance(file, str | os.PathLike) or not os.path.isfile(file):
            raise InputError(f"{file}: no such scenario; give a TOML file or {_GIVE_BASE}")
        path = Path(file)
        if not (text := read_text(path)).strip():
            raise InputError(f'{path}: is empty; give at least one key, such as base = "B"')
        try:
            self.change(dict(_flatten(tomllib.loads(text))), path.parent)
        except tomllib.TOMLDecodeError as error:
            backslash = "; write paths with / or inside single quotes" if "\\" in text else ""
            raise InputError(f"{path}: not valid TOML: {error}{backslash}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def change(self, changes: dict[str, Any], folder: Path, *, files_must_exist: bool = True) -> None:
        if "base" in changes:
            given = str(changes.pop("base")).strip()
            if (case := base_named(given)) is None:
                raise InputError(f"base is {given.upper() if len(given) == 1 else given!r}; give {_GIVE_BASE}")
            self.update({key: KEYS[key].default for key in BASES[self["base"]]} | BASES[case], base=case)
        for key, value in changes.items():
            parent, _, name = key.rpartition(".")
            if key.partition(".")[0] == "changes":
                key, value = self._change_later(key, value, folder)
            else:
                if parent in KEYS and isinstance(KEYS[parent].kind, ByName):
                    key, value = parent, dict(self[parent] or ()) | {name: value}
                value = self[key] = read_setting(key, value, folder)
            for file in _files(key, value) if files_must_exist else ():
                if not os.path.isfile(file):
                    found = "is a folder" if os.path.isdir(file) else "does not exist"
                    raise InputError(f"{key} names {file}, which {found}; give a file that exists")

    def _change_later(self, name: str, value: Any, folder: Path) -> tuple[str, Any]:
        """Take a setting such as `changes.8.tariffs.feed_in_factor`, and return its key and value."""
        year, _, key = name.removeprefix("changes").removeprefix(".").partition(".")
        if not (
            year.isdecimal() and 1 <= int(year) <= LAST_YEAR and key.startswith(("tariffs.", "market.", "trader."))
        ):
            cure = "give a year and a key of tariffs, market or trader, as in changes.8.tariffs.feed_in_factor"
            raise InputError(f"{name} cannot be set; {cure}")
        try:
            value = read_setting(key, value, folder)
        except InputError as error:
            raise InputError(f"changes.{year}: {error}") from None
        others = [change for change in self["changes"] if change[:2] != (int(year), key)]
        self["changes"] = tuple(sorted([*others, (int(year), key, value)], key=lambda change: change[:2]))
        return key, value

    def check_together(self) -> None:
        chosen = [key for key in ("population.prosumer_share", "population.prosumer_homes") if self[key] is not None]
        if chosen and self["population.prosumer"] is None:
            raise InputError(f"{chosen[0]} is set without a class; name one in population.prosumer")
        if (last := max(self["output.detail_years"] or [0])) > self["years"]:
            raise InputError(f"output.detail_years has year {last}, but years is {self['years']}; give an earlier one")
        of_class = ["population.bidders.own"] * ("own" in dict(self["population.bidders"] or ()))
        of_class += [key for key in ("population.bidder_homes", "population.bidder_parameters") if self[key]]
        if of_class and self["population.bidder"] is None:
            raise InputError(f"{of_class[0]} is set without a class; name one in population.bidder")
        if of_class[:2] == ["population.bidders.own", "population.bidder_homes"]:
            raise InputError(f"{of_class[0]} and {of_class[1]} are both set; give one of them")
        bid, ask = self["community.bid_price"], self["community.ask_price"]
        if None not in (bid, ask) and bid >= ask:
            raise InputError(f"community.bid_price is {bid:g} and its ask_price {ask:g}; bid less than the ask")
        if self["feeder.envelopes"] != "none" and self["feeder.model"] is None:
            raise InputError("feeder.envelopes is set without a feeder; set feeder.model to street or an OpenDSS file")
        if len(chosen) == 2:
            raise InputError(f"{chosen[0]} and {chosen[1]} are both set; give one of them")


class Scenario:
    """The settings of a run. They are checked when it is made, and never change.

    Parameters
    ----------
    base : a case letter (A to H), a preset, a TOML file or another scenario.
    settings, **keys : changes to it, by dotted key or by section, in the units of the reference page. Paths are
        relative to the file that names them, or else to the working folder.

    >>> scenario = Scenario("D", {"market.trader_margin": 0.1}, years=2, population={"homes": 50})
    >>> scenario["market.sell_margin"], scenario["population.homes"]
    (0.3, 50)
    """

    __iter__ = None  # one value to `mesa.batch_run`, which would try to loop over it

    def __init__(
        self, base: "ScenarioLike | _Values" = "B", settings: Mapping[str, Any] | None = None, **keys: Any
    ) -> None:
        if isinstance(base, _Values):  # which have been checked
            self._values: _Values = base
            return
        self._values = _Values.of(base if isinstance(base, Scenario) else None)
        if isinstance(base, str) and base_named(base):
            self._values.change({"base": base}, Path())
        elif not isinstance(base, Scenario):
            self._values.read(base)
        self._values.change(dict(_flatten({**(settings or {}), **keys})), Path())
        self._values.check_together()

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._values == _Values.of(other)

    def __hash__(self) -> int:
        return hash(tuple(_Values.of(self).values()))

    def __repr__(self) -> str:
        case = Scenario(self["base"])
        changes = {key: value for key, value in self._values.items() if value != case[key]}
        return f"Scenario({self['base']!r}, {changes})" if changes else f"Scenario({self['base']!r})"

    def to_dict(self) -> dict[str, Any]:
        """Every key that has a value, nested by section, in plain types."""
        nested: dict[str, Any] = {"base": self["base"]}
        for key in KEYS:
            section, _, name = key.rpartition(".")
            value = self[key]
            if value is not None:
                (nested.setdefault(section, {}) if section else nested)[name] = _plain(key, value)
        for year, key, value in self["changes"]:
            section, _, name = key.partition(".")
            nested.setdefault("changes", {}).setdefault(str(year), {}).setdefault(section, {})[name] = _plain(
                key, value
            )
        return nested

    def to_toml(self) -> str:
        """The text of a scenario file that gives this scenario."""
        return tomli_w.dumps(self.to_dict())


def base_named(name: str) -> str | None:
    """The case or preset of that name, in any letter case."""
    return next((base for base in BASES if base.casefold() == name.casefold()), None)


def bundled_table(scenario: Scenario, name: str) -> Path:
    """The `plans`, `networks`, `windows` or `batteries` that stand in where the scenario names none."""
    return DATA / (scenario["base"] if scenario["base"] in PRESETS else "") / f"{name}.csv"


def check_is_case(scenario: Scenario) -> None:
    """For work that goes through the study's cases, each of which would take a preset's place."""
    if scenario["base"] in PRESETS:
        hint = "give a case letter, with any tariffs of your own in tariffs.plans"
        raise InputError(f"the study's cases cannot be run on the preset {scenario['base']}", hint=hint, key="base")


def stored_scenario(settings: Mapping[str, Any], files: Iterable[str]) -> Scenario:
    """The scenario of a stored run. Its input `files` may be gone, and keep their paths even if of another system."""
    values = _Values.of()
    values.change(dict(_flatten(settings)), Path(), files_must_exist=False)
    values.check_together()
    scenario = Scenario(values)
    as_written = {File().read(file, Path()): file for file in files}
    if unknown := [file for file in input_files(scenario) if file not in as_written]:
        raise InputError(f"there is no hash of its input {unknown[0]}")
    return relocated(scenario, as_written)


def by_year(scenario: Scenario) -> list[Scenario]:
    """The settings in force in each year. Years with no change share one object."""
    years = []
    for year in range(1, scenario["years"] + 1):
        if changes := {key: value for when, key, value in scenario["changes"] if when == year}:
            scenario = Scenario(_Values(_Values.of(scenario) | changes))
        years.append(scenario)
    return years


def changed_case_keys(scenario: Scenario) -> list[str]:
    """Of the keys that tell the cases apart, those in which a scenario departs from its own case."""
    case = Scenario(scenario["base"])
    return sorted({key for keys in CASES.values() for key in keys if scenario[key] != case[key]})


def own_code(scenario: Scenario) -> list[tuple[str, str | type]]:
    """The keys that name a user's class, each with the class or its name."""
    return [
        (key, value)
        for key, value in _settings(scenario)
        if isinstance(kind := KEYS[key].kind, Code) and value not in (None, *kind.built_in)
    ]


def input_files(scenario: Scenario, keys: Container[str] = KEYS) -> list[str]:
    """Every file that the scenario names, under any of `keys`."""
    return [file for key, value in _settings(scenario) if key in keys for file in _files(key, value)]


def relocated(scenario: Scenario, paths: Mapping[str, str]) -> Scenario:
    """The same scenario with its files somewhere else."""

    def moved(key: str, value: Any) -> Any:
        if not (files := _files(key, value)):
            return value
        return (
            tuple(paths[file] for file in files)
            if isinstance(value, tuple)
            else value.replace(files[0], paths[files[0]])
        )

    changes = tuple((year, key, moved(key, value)) for year, key, value in scenario["changes"])
    return Scenario(_Values({key: moved(key, scenario[key]) for key in KEYS}, base=scenario["base"], changes=changes))


def _settings(scenario: Scenario) -> list[tuple[str, Any]]:
    """Every key with its value, and then each later value."""
    return [(key, scenario[key]) for key in KEYS] + [(key, value) for _, key, value in scenario["changes"]]


def _files(key: str, value: Any) -> list[str]:
    return [] if value is None else KEYS[key].kind.files(value)


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, tuple):
        return dict(value) if isinstance(KEYS[key].kind, ByName) else list(value)
    return class_reference(value) if isinstance(value, type) else "" if value is None else value


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping) and f"{prefix}{name}" not in KEYS:
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
