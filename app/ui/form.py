"""The scenario's controls, made from the table of keys; and what was typed into one, as a setting."""

import os
from collections.abc import Iterable
from typing import Any

from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.engine.flexible.stores import CONTROLS
from peerwatt.core.errors import InputError
from peerwatt.environment import kinds
from peerwatt.environment.keys import BIDDERS, KEYS
from peerwatt.environment.scenario import BASES, Scenario, changed_case_keys
from peerwatt.environment.user_code import class_reference
from peerwatt.results.currency import Currency
from peerwatt.ui import blocks, tariff_tables, uploads
from peerwatt.ui.blocks import Block
from peerwatt.ui.labels import GROUPS, PER_CENT, TIMES, keys_by_group, label_and_unit, label_of, with_labels
from peerwatt.ui.session import Session
from peerwatt.ui.typed import Unit, typed_path

MOST_HOMES = 25_000  # about 8 GiB for twenty years
_CASES = {"A": "A fast uptake", "B": "B base case", "C": "C slow uptake", "D": "D 30 % sell margin"}
_CASES |= {"E": "E no feed-in", "F": "F level prices", "G": "G batteries at 70 %", "H": "H batteries at 50 %"}
_OPTIONS: dict[str, dict[Any, str]] = {
    "population.uptake": {1: "fast", 2: "medium", 3: "slow", "bass": "a Bass curve", "responsive": "by payback"},
    "feeder.model": {"street": "the built-in street"},
    "tariffs.networks_in_plans": {"bundled": "the case's own"},
}
_SLIDERS = {PER_CENT: (0, 100, 1), TIMES: (0, 2, 0.05)}
_BUNDLED = ("tariffs.plans", "tariffs.networks", "tariffs.windows", "batteries.catalogue")
_RATES_OF = {"tariffs.networks": "network rates", "tariffs.plans": "retail rates"}
_MOST_RATES_NAMED = 4
_MAY_CHANGE_LATER = ("tariffs.", "market.", "trader.")


def settings_form(session: Session) -> list[dict[str, Any]]:
    """Each group with its `common` and its `other` controls, and how many of them are not as the case has them."""
    scenario = session.run.scenario
    case, groups = Scenario(scenario["base"]), []
    for name, keys in keys_by_group().items():
        shown = {key: _control(session, key, case) for key in keys if _has_control(scenario, key)}
        common = [shown.pop(key) for key in GROUPS[name][1]]
        common = [_case(scenario), *common] if name == "Run" else common
        changed = sum(scenario[key] != case[key] for key in keys)
        groups.append({"name": name, "common": common, "other": list(shown.values()), "changed": changed})
    return [*groups, _later_changes(session)]


def _has_control(scenario: Scenario, key: str) -> bool:
    """A class can be named only when the page is started, and the keys about one are idle without it."""
    kind = KEYS[key].kind
    if key.startswith(("population.bidder_", "population.prosumer_")):
        return scenario[key.rpartition("_")[0]] is not None
    return not isinstance(kind, kinds.Code) or bool(kind.built_in) or scenario[key] is not None


def _case(scenario: Scenario) -> Block:
    base, options = scenario["base"], {name: _CASES.get(name, name) for name in BASES}
    about = "The cases of Every (2020) have Sydney's tariffs of 2019. A dot marks what differs from the case."
    if changed_case_keys(scenario):  # its description no longer holds
        return blocks.choice("Case", "set:base", "", {"": f"{base}, changed"} | options, help=about)
    return blocks.choice("Case", "set:base", base, options, help=about)


def unit_of(scenario: Scenario, key: str) -> Unit:
    return Unit.of(label_and_unit(key)[1], Currency.of(scenario))


def _control(session: Session, key: str, case: Scenario) -> Block:
    scenario, kind = session.run.scenario, KEYS[key].kind
    value, label, unit, action = scenario[key], label_of(key), unit_of(scenario, key), f"set:{key}"
    left_out = KEYS[key].meaning.partition("Left out: ")[2].removesuffix(".")
    left_out = f"{len(session.run.homes)}" if key == "population.homes" else left_out.replace("`", "")
    meaning = with_labels(KEYS[key].meaning.replace("`", "")).replace("Left out:", "If empty:")
    more: dict[str, Any] = {"help": f"{meaning} ({key})", "unit": unit.words, "placeholder": left_out}
    if value != case[key]:
        more |= {"reset": f"reset:{key}", "usual": shown(scenario, key, case[key])}

    if isinstance(kind, kinds.Shares) and (names := _share_names(session, key)):
        shares = dict(value or ())
        parts = [
            blocks.field(f"{label}: {name}", f"share:{key}:{name}", unit.shown(shares.get(name)), short=name, unit="%")
            for name in names
        ]
        return blocks.field(label, action, control="parts", parts=parts, **more)
    if isinstance(kind, kinds.Flag):
        return blocks.field(label, action, value, control="switch", **more)
    if isinstance(kind, kinds.Choice | kinds.ChoiceOrFile | kinds.Code):
        more["upload"] = f"upload:{key}" * isinstance(kind, kinds.ChoiceOrFile)
        unset = {"": left_out if 0 < len(left_out) < 20 else "not set"} if KEYS[key].default is None else {}
        return blocks.choice(label, action, _text(key, value), unset | _options(session, key, value), **more)
    if isinstance(kind, kinds.Number):
        slider = _SLIDERS.get(unit.words) if any(key in common for _, common in GROUPS.values()) else None
        more["placeholder"] = left_out if len(left_out) < 10 else "not set"  # the box is narrow, and the help has it
        return blocks.field(label, action, unit.shown(value), slider=slider, numeric=True, **more)
    if _takes_files(kind):
        more |= {"upload": f"upload:{key}", "several": not isinstance(kind, kinds.File)}
    return blocks.field(label, action, uploads.without_folders(_text(key, value)), **more)


def _takes_files(kind: kinds.Kind) -> bool:
    return isinstance(getattr(kind, "each", kind), kinds.File | kinds.FilesOrFolders)


def _options(session: Session, key: str, value: Any) -> dict[str, str]:
    """The built-in ones, and a file or class that is or was in use."""
    kind = KEYS[key].kind
    built_in: Iterable[Any] = getattr(kind, "options", None) or getattr(kind, "built_in", ())
    options = {str(option): _OPTIONS.get(key, {}).get(option, str(option)) for option in built_in}
    for own in (value, session.start[key] if isinstance(session.start, Scenario) else None):
        if own is not None:
            options.setdefault(_text(key, own), os.path.basename(_text(key, own)))
    return options


def _share_names(session: Session, key: str) -> list[str]:
    if key == "population.networks":
        try:
            return list(dict.fromkeys(network for _, network in tariff_tables.in_force(session).plans))
        except InputError:  # a stored run's files may be gone
            return []
    if key == "population.bidders":
        return [name for name in BIDDERS if name != "own" or session.run.scenario["population.bidder"]]
    if key == "population.battery_modes":
        return list(CONTROLLERS)
    return list(CONTROLS[1:]) if key.endswith(".controls") else []


def _text(key: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(KEYS[key].kind, kinds.ByName):
        return "; ".join(f"{name} = {', '.join(each) if isinstance(each, tuple) else each}" for name, each in value)
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return class_reference(value) if isinstance(value, type) else str(value)


def shown(scenario: Scenario, key: str, value: Any) -> str:
    """A setting in a few words, in the scenario's currency."""
    kind, unit = KEYS[key].kind, unit_of(scenario, key)
    if value is None:
        return "the case's own" if key in _BUNDLED else "not set"
    if isinstance(kind, kinds.Number) and unit.words == TIMES:
        return f"\u00d7{unit.shown(value)}"
    if isinstance(kind, kinds.Number):
        return f"{unit.shown(value)} {unit.words}".strip()
    if isinstance(kind, kinds.Shares):
        return ", ".join(f"{name} {100 * share:g} %" for name, share in value)
    if isinstance(kind, kinds.Flag):
        return "yes" if value else "no"
    return ", ".join(map(os.path.basename, kind.files(value))) or _OPTIONS.get(key, {}).get(value, _text(key, value))


def differences(before: Scenario, now: Scenario) -> list[str]:
    found = [f"Case {before['base']} → {now['base']}"] * (before["base"] != now["base"])
    for key in (key for keys in keys_by_group().values() for key in keys if before[key] != now[key]):
        if key != "tariffs.networks_in_plans" or before["tariffs.networks"] == now["tariffs.networks"]:
            found += _difference(before, now, key)
    return found + ["the changes in later years"] * (before["changes"] != now["changes"])


def _difference(before: Scenario, now: Scenario, key: str) -> list[str]:
    """An edited table is told by its rates, since its file's name says nothing."""
    if key in _RATES_OF and (edits := tariff_tables.edits(before, now, key.removeprefix("tariffs."))):
        return [edit.words for edit in edits] if len(edits) <= _MOST_RATES_NAMED else [f"{len(edits)} {_RATES_OF[key]}"]
    old, new = shown(before, key, before[key]), shown(now, key, now[key])
    return [f"{label_of(key)} {old} → {new}" if old != new else f"{label_of(key)} edited"]


def _value_of(scenario: Scenario, key: str, typed: Any) -> Any:
    kind = KEYS[key].kind
    if not isinstance(typed, str):
        return typed
    if isinstance(kind, kinds.Number):
        allowed = kinds.Number(1, MOST_HOMES, whole=True) if key == "population.homes" else kind
        return unit_of(scenario, key).read(typed, allowed)
    if not typed.strip():
        return None
    if isinstance(kind, kinds.ByName):
        pairs = [part.partition("=") for part in typed.split(";") if part.strip()]
        if not all(value.strip() for _, _, value in pairs):
            raise InputError("Write a name and a value for each, as in: time = Date; import = kWh.")
        return {name.strip(): f"[{value}]" if "," in value else value.strip() for name, _, value in pairs}
    return typed_path(typed) if _takes_files(kind) or isinstance(kind, kinds.ChoiceOrFile) else typed


def set_key(session: Session, key: str, typed: Any) -> None:
    if key != "base":
        session.change({key: _value_of(session.run.scenario, key, typed)})
    elif typed:  # a case is chosen whole, so its description holds
        session.change({"base": typed} | {key: Scenario(typed)[key] for key in changed_case_keys(session.run.scenario)})


def reset_key(session: Session, key: str, _: object = None) -> None:
    settings = {key: Scenario(session.run.scenario["base"])[key]}
    if key == "tariffs.networks":
        settings["tariffs.networks_in_plans"] = None
    session.change(settings)


def set_share(session: Session, key_and_name: str, typed: str) -> None:
    key, _, name = key_and_name.partition(":")
    share = Unit.of(PER_CENT, Currency.of(session.run.scenario)).read(typed, kinds.Number(0, 1))
    shares = {each: value for each, value in session.run.scenario[key] or () if each != name}
    shares |= {} if share is None else {name: share}
    if sum(shares.values()) > 1 + 1e-6:
        raise InputError("The shares would add up to over 100 %. Empty another first.")
    session.change({key: shares})


def upload_for_key(session: Session, key: str, sent: uploads.Sent) -> None:
    files = uploads.receive(sent)
    session.change({key: files if isinstance(KEYS[key].kind, kinds.Several | kinds.FilesOrFolders) else files[0]})


def _later_changes(session: Session) -> dict[str, Any]:
    scenario = session.run.scenario
    rows = [
        blocks.group(
            "row",
            blocks.small(f"From year {year}: {label_of(key)} {shown(scenario, key, value)}"),
            blocks.button("Remove", f"no_later:{year}:{key}"),
        )
        for year, key, value in scenario["changes"]
    ]
    keys = {key: label_of(key) for key in KEYS if key.startswith(_MAY_CHANGE_LATER)}
    key = session.chosen("later_key", "tariffs.export_charge")
    about = {"unit": unit_of(scenario, key).words, "help": "As you would type it into that setting's own field."}
    controls = [
        blocks.choice("Setting to change", "choose:later_key", key, keys),
        blocks.field("From year", "choose:later_year", session.chosen("later_year"), numeric=True),
        blocks.field("New value", "choose:later_value", session.chosen("later_value"), **about),
        blocks.button("Add the change", "later"),
    ]
    return {"name": "Changes in later years", "common": rows + controls, "other": [], "changed": len(rows)}


def add_later_change(session: Session, *_: object) -> None:
    scenario, key = session.run.scenario, session.chosen("later_key", "tariffs.export_charge")
    year = str(session.chosen("later_year")).strip()
    if not (year.isdecimal() and 1 <= int(year) <= scenario["years"]):
        raise InputError(f"Give a year from 1 to {scenario['years']}.")
    session.change({f"changes.{year}.{key}": _value_of(scenario, key, session.chosen("later_value"))})


def remove_later_change(session: Session, year_and_key: str, _: object = None) -> None:
    scenario = session.scenario_to_run()
    others = {
        f"changes.{year}.{key}": value for year, key, value in scenario["changes"] if f"{year}:{key}" != year_and_key
    }
    session.show(Scenario(scenario["base"], {key: scenario[key] for key in KEYS} | others))
