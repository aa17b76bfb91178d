"""A scenario's three tables of tariffs, as cells that can be edited. Each edit makes new files."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from peerwatt.core.errors import InputError
from peerwatt.environment.kinds import Number
from peerwatt.environment.scenario import Scenario, bundled_table
from peerwatt.environment.tariffs.policy import policies
from peerwatt.environment.tariffs.rates import Tariffs
from peerwatt.readers.tables import read_table
from peerwatt.readers.tariffs.plan_file import is_plan_file
from peerwatt.readers.tariffs.rates import load_tariffs
from peerwatt.readers.words import plain
from peerwatt.results.currency import Currency
from peerwatt.ui import uploads
from peerwatt.ui.labels import with_labels
from peerwatt.ui.session import Session
from peerwatt.ui.typed import Unit

NEW_WINDOW = {"window": "", "months": "all", "days": "all", "from": "10:00", "to": "15:00"}
_FIRST_COLUMN = {"networks": "network", "plans": "retailer", "windows": "window"}  # which shows a file's separator
_IN_PLANS = "tariffs.networks_in_plans"
_RATE = re.compile(r".*(_c|_c_per_\w+|_kwh?|_kwh_per_day|_factor|_share|_months)")
_ANY_RATE = Number(-1_000_000, 1_000_000)


@dataclass
class Sheet:
    """By the plain names of its columns, each with a cell of text for every row."""

    columns: dict[str, list[str]]

    @classmethod
    def read(cls, file: str | Path, name: str) -> "Sheet":
        table, columns = read_table(file, [_FIRST_COLUMN[name]]), {}
        for column in table.columns:
            columns[column] = table.text(column)
            if is_rate(column):  # whatever its decimal mark was, it is written with a point
                columns[column] = ["" if math.isnan(value) else f"{value:.10g}" for value in table.floats(column)]
        return cls(columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def cells(self, column: str) -> list[str]:
        return self.columns.get(column, [""] * len(self))

    def row_names(self) -> list[str]:
        """Of networks or plans."""
        names = zip(self.cells("retailer"), self.cells("network"), strict=True)
        return [" on ".join(filter(None, pair)) for pair in names]

    def saved(self, name: str) -> Path:
        text = io.StringIO()
        filled = {column: cells for column, cells in self.columns.items() if any(cells) or not is_rate(column)}
        csv.writer(text).writerows([filled, *zip(*filled.values(), strict=True)])
        return uploads.keep({f"{name}.csv": text.getvalue().encode()})[0]


def is_rate(column: str) -> bool:
    return bool(_RATE.fullmatch(column))


def file_of(scenario: Scenario, name: str) -> str | Path:
    return scenario[f"tariffs.{name}"] or bundled_table(scenario, name)


def sheet(scenario: Scenario, name: str) -> Sheet | None:
    """The `networks`, `plans` or `windows`; None if the scenario has no such table."""
    if is_plan_file(plans := file_of(scenario, "plans")):
        has_it = name != "plans" and scenario["tariffs.networks"]
    else:
        has_it = name != "networks" or "network" in Sheet.read(plans, "plans").columns
    return Sheet.read(file_of(scenario, name), name) if has_it else None


def in_force(session: Session, year: int = 1) -> Tariffs:
    """The rates of a year, with all factors applied and the network's changes passed on."""
    scenario = session.run.scenario
    by_year = session.kept("policies", None, lambda: policies(scenario, lambda each: load_tariffs(each, session.year)))
    return by_year[year - 1].tariffs


def windows_of(windows: Sheet) -> tuple[list[str], list[str]]:
    """The plain names of the energy windows, and of the demand windows."""
    names = list(dict.fromkeys(map(plain, windows.cells("window"))))
    demand = [name for name in names if name.startswith("demand")]
    return [name for name in names if name not in demand], demand


def possible_rates(name: str, windows: Sheet) -> dict[str, tuple[str, str]]:
    """The usual columns of the `networks` or the `plans`, each with a label and a unit."""
    energy, demand = windows_of(windows)

    def by_window(words: str, general: str, own: str) -> dict[str, tuple[str, str]]:
        named = {own.format(window): (f"{words}, {window.replace('_', ' ')}", "c/kWh") for window in energy}
        return named | {general: (f"{words}, any other time", "c/kWh")}

    charges = {
        f"{window}_c_per_kw_day": (f"Demand charge, {window.replace('_', ' ')}", "c/kW a day") for window in demand
    }
    limits = {"export_limit_kw": ("Export limit", "kW"), "import_limit_kw": ("Import limit", "kW")}
    if name == "plans":
        return {
            **by_window("Energy", "energy_c", "{}_c"),
            "controlled_load_c": ("Controlled load", "c/kWh"),
            "supply_c_per_day": ("Supply", "c a day"),
            **charges,
            **by_window("Feed-in", "feed_in_c", "feed_in_{}_c"),
            **limits,
        }
    return {
        **by_window("Distribution", "duos_c", "duos_{}_c"),
        "duos_access_c_per_day": ("Distribution, access", "c a day"),
        **charges,
        **by_window("Export charge", "export_c", "export_{}_c"),
        "export_allowance_kwh_per_day": ("Free exports", "kWh a day"),
        **limits,
        **by_window("Transmission", "tuos_c", "tuos_{}_c"),
        "tuos_access_c_per_day": ("Transmission, access", "c a day"),
    }


class Edit(NamedTuple):
    row: int
    column: str
    was: str
    words: str


def edits(before: Scenario, now: Scenario, name: str) -> list[Edit]:
    """The rates that differ in the `networks` or the `plans`; none unless both scenarios' tables have the same rows."""
    try:
        old, new, windows = sheet(before, name), sheet(now, name), sheet(now, "windows")
    except InputError:  # a stored run's files may be gone
        return []
    if not (old and new and windows) or old.row_names() != new.row_names():
        return []
    labels, found = possible_rates(name, windows), []
    for column in filter(is_rate, new.columns | old.columns):
        label, _ = labels.get(column, (column, ""))
        for row, (owner, *cells) in enumerate(zip(new.row_names(), old.cells(column), new.cells(column), strict=True)):
            was, value = (cell or "empty" for cell in cells)
            if was != value:
                found.append(Edit(row, column, was, f"{label} ({owner}) {was} → {value}"))
    return found


def _sheet_to_edit(scenario: Scenario, name: str) -> Sheet:
    if (found := sheet(scenario, name)) is None:
        raise InputError(f"this scenario has no table of {name}")
    return found


def edit_cell(session: Session, place: str, typed: str) -> None:
    """`place` is a table, a row and a column, joined by colons."""
    name, row, column = place.split(":", 2)
    scenario = session.run.scenario
    edited, typed = _sheet_to_edit(scenario, name), typed.strip()
    if is_rate(column):
        number = Unit.of("", Currency.of(scenario))
        typed = number.shown(number.read(typed, _ANY_RATE))
    if edited.cells(column)[int(row)] == typed:
        return
    settings: dict[str, str | Path] = {}
    if name == "networks" and not scenario[_IN_PLANS]:  # so that the change reaches bills
        settings[_IN_PLANS] = edited.saved("networks-in-plans") if scenario["tariffs.networks"] else "bundled"
    edited.columns[column] = [typed if each == int(row) else cell for each, cell in enumerate(edited.cells(column))]
    try:
        session.change(settings | {f"tariffs.{name}": edited.saved(name)})
    except InputError as error:  # it stands beside the cell, so it needs no file and line
        rates = possible_rates(name, _sheet_to_edit(scenario, "windows"))
        words = str(InputError(error.problem, hint=error.hint)) if f"{name}.csv" in str(error.place) else str(error)
        raise InputError(with_labels(words, {column: label for column, (label, _) in rates.items()})) from None


def add_window(session: Session, *_: object) -> None:
    """A window at the top of every schedule. An energy window starts with another's rates, so that all tables fit."""
    scenario = session.run.scenario
    windows = _sheet_to_edit(scenario, "windows")
    asked = {name: session.chosen(f"new_{name}", usual).strip() for name, usual in NEW_WINDOW.items()}
    if not (name := plain(asked["window"])):
        raise InputError("Give the window a name.")
    schedules = list(dict.fromkeys(windows.cells("schedule")))
    energy, demand = windows_of(windows)
    for column, cells in windows.columns.items():
        cells[:0] = schedules if column == "schedule" else [asked.get(column, "")] * len(schedules)
    settings = {"tariffs.windows": windows.saved("windows")}
    if name not in (*energy, *demand) and not name.startswith("demand"):
        like = like_window(session, energy)
        for key, (table, rates) in _rate_sheets(scenario).items():
            if _copy_rates(rates, like, name):
                settings[key] = rates.saved(table)
    session.change(settings)
    session.choose("new_window", "")


def like_window(session: Session, energy: list[str]) -> str:
    """The window whose rates a new one starts with."""
    usual = next((name for name in ("shoulder", "offpeak") if name in energy), energy[-1])
    return like if (like := session.chosen("new_like")) in energy else usual


def _copy_rates(rates: Sheet, like: str, name: str) -> bool:
    patterns = (
        "{}_c",
        "feed_in_{}_c",
        "duos_{}_c",
        "tuos_{}_c",
        "export_{}_c",
        "export_limit_{}_kw",
        "import_limit_{}_kw",
    )
    copies = {each.format(name): rates.columns[own] for each in patterns if (own := each.format(like)) in rates.columns}
    rates.columns |= copies
    return bool(copies)


def remove_window(session: Session, row: str, _: object = None) -> None:
    """A row of the windows; with a window's last row go its rates."""
    scenario = session.run.scenario
    windows = _sheet_to_edit(scenario, "windows")
    name = plain(windows.cells("window")[int(row)])
    before = {table: possible_rates(table, windows) for table in ("plans", "networks")}
    for cells in windows.columns.values():
        del cells[int(row)]
    settings = {"tariffs.windows": windows.saved("windows")}
    if name not in map(plain, windows.cells("window")):
        for key, (table, rates) in _rate_sheets(scenario).items():
            kind = "plans" if table == "plans" else "networks"
            if gone := (before[kind].keys() - possible_rates(kind, windows).keys()) & rates.columns.keys():
                rates.columns = {column: cells for column, cells in rates.columns.items() if column not in gone}
                settings[key] = rates.saved(table)
    session.change(settings)


def _rate_sheets(scenario: Scenario) -> dict[str, tuple[str, Sheet]]:
    """By key: the name and cells of each table that has columns for the windows."""
    found = {f"tariffs.{name}": (name, rates) for name in ("plans", "networks") if (rates := sheet(scenario, name))}
    if contained := scenario[_IN_PLANS]:
        file = bundled_table(scenario, "networks") if contained == "bundled" else contained
        found[_IN_PLANS] = "networks-in-plans", Sheet.read(file, "networks")
    return found
