"""The files to start a study from: a commented scenario, and a table of homes for a set of meters."""

import os
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.keys import KEYS
from peerwatt.environment.kinds import File, Several
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.meters.data import MeterData, meter_data
from peerwatt.readers.tariffs.rates import load_tariffs
from peerwatt.results.export import to_csv, write_file

_FEWEST_DAYS = 7
# The keys offered, with an example for each that has no default.
_OFFERED: dict[str, Any] = {
    **dict.fromkeys(("years", "seed", "interval_minutes", "population.participation", "population.uptake")),
    **{"population.homes": 100, "population.loads": "meters.csv", "population.table": "homes.csv"},
    **{"meters.unit": "kWh", "meters.date_order": "day-first", "meters.stamps": "start", "meters.clock": "standard"},
    **{"weather.files": "weather.epw", "tariffs.plans": "plans.csv", "tariffs.networks": "networks.csv"},
    **{"tariffs.windows": "windows.csv", "batteries.catalogue": "batteries.csv"},
    **dict.fromkeys(("calendar.timezone", "calendar.holidays", "tariffs.feed_in_factor", "batteries.cost_factor")),
    **dict.fromkeys(("market.mechanism", "market.trader_margin", "market.sell_margin", "market.local_charge_factor")),
    **dict.fromkeys(("finance.currency", "finance.price_growth", "finance.inflation", "finance.discount_rate")),
}
_OPENING = """\
# A peerwatt scenario. To change a key, remove the # before it. Paths are relative to this file.
# `peerwatt check` tests it and `peerwatt run` runs it. docs/reference/keys.md lists every key.

# The case of the study, A to H, or the preset sydney-2025, that supplies every key left out.
"""
_Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def init(
    path: str | os.PathLike[str] = ".",
    meters: _Paths | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
) -> dict[str, list[str]]:
    """Write a commented scenario to start from. Returns the `files` written, and `notes` on them.

    Parameters
    ----------
    path : a `.toml` file, or a folder for `scenario.toml`.
    meters : files or folders of meter readings. With them, a `homes.csv` is written too, with a row for each meter.
    settings : the keys to set, such as `{"years": 5}`.
    overwrite : whether to replace those files.
    """
    file = Path(path) if Path(path).suffix.casefold() == ".toml" else Path(path, "scenario.toml")
    scenario = Scenario(Scenario("B", settings), {"population.loads": meters} if meters else None)
    homes_file = file.with_name("homes.csv") if meters and not scenario["population.table"] else None
    for each in (file, homes_file):
        if each and each.exists() and not overwrite:
            raise InputError(f"{each}: exists already; choose another folder, or replace it with --overwrite")
    notes: list[str] = []
    named: dict[str, Any] = {"population.loads": Several(File()).read(meters, Path())} if meters else {}
    if homes_file:
        scenario, homes = _homes(scenario, notes)
        write_file(homes_file, to_csv(homes))
        named["population.table"] = os.path.abspath(homes_file)
    write_file(file, _text(scenario, named, file.parent).encode())
    return {"files": [str(each) for each in (file, homes_file) if each], "notes": notes}


def _homes(scenario: Scenario, notes: list[str]) -> tuple[Scenario, pd.DataFrame]:
    """A row for each meter that can run, and the scenario that lets them."""
    data = meter_data(scenario)
    try:
        year = data.year()
    except InputError as cause:
        lenient = Scenario(scenario, {"meters.min_days": scenario["meters.min_days"] or _FEWEST_DAYS})
        if (year := _year_or_none(meter_data(lenient))) is None:
            notes += [*data.summary["notes"], f"it will not run yet: {cause}"]
        else:
            scenario = lenient
            notes.append(
                f"the meters cover little of a year, so results will be rough; meters.min_days is {_FEWEST_DAYS}"
            )
    columns = list(year.columns) if year is not None else [("import", name) for name in data.meters.meter]
    notes += year.attrs["notes"] if year is not None else []
    names, with_pv = (
        [name for role, name in columns if role == "import"],
        {name for role, name in columns if role != "import"},
    )
    start = GENERATED_START if year is None else year.index[0].date()
    retailer, network = load_tariffs(
        scenario, DataYear(start, scenario["interval_minutes"], scenario["calendar.timezone"])
    ).plans[0]
    notes.append(f"every home is on the plan {retailer}/{network}, with no battery and only metered PV; edit homes.csv")
    homes = pd.DataFrame({"home": names, "retailer": retailer, "network": network})
    homes["pv_year"] = pd.array([1 if name in with_pv else None for name in names], "Int64")
    to_fill_in = ("pv_kw", "tilt", "azimuth", "battery_year", "battery", "battery_mode")
    return scenario, homes.assign(**dict.fromkeys(to_fill_in, float("nan")))


def _year_or_none(data: MeterData) -> pd.DataFrame | None:
    try:
        return data.year()
    except InputError:
        return None


def _text(scenario: Scenario, named: dict[str, Any], folder: Path) -> str:
    case, nested = Scenario(scenario["base"]), scenario.to_dict()
    sections: dict[str, list[str]] = {}
    for key in KEYS.values():
        section, _, name = key.name.rpartition(".")
        value = named.get(key.name, (nested.get(section, {}) if section else nested).get(name))
        is_set = key.name in named or scenario[key.name] != case[key.name]
        if is_set or key.name in _OFFERED:
            value = _OFFERED[key.name] if value is None else _relative(value, folder)
            lines = textwrap.wrap(
                f"{key.meaning} Takes {key.kind.accepts}.", 116, initial_indent="# ", subsequent_indent="# "
            )
            sections.setdefault(section, []).append(
                "\n".join([*lines, f"{'' if is_set else '# '}{name} = {_toml(value)}\n"])
            )
    parts = [f'{_OPENING}base = "{scenario["base"]}"\n']
    parts += [f"[{section}]\n" * bool(section) + "\n".join(keys) for section, keys in sections.items()]
    return "\n".join([*parts, *([tomli_w.dumps({"changes": nested["changes"]})] if "changes" in nested else [])])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(name)} = {_toml(share)}" for name, share in value.items()) + " }"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip()


def _relative(value: Any, folder: Path) -> Any:
    """Files in or near the scenario's folder are named from it, so that they can move together."""
    if isinstance(value, list | tuple):
        items = [_relative(item, folder) for item in value]
        return items[0] if len(items) == 1 else items
    if not (isinstance(value, str) and os.path.isabs(value)):
        return value
    near = Path(value).is_relative_to(Path(os.path.abspath(folder)).parent)
    return Path(os.path.relpath(value, folder) if near else value).as_posix()
