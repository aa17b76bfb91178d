"""Write the pages of reference/ from the declarations in the source: python docs/reference.py"""

import functools
import importlib
import inspect
import itertools
import re
import textwrap
from pathlib import Path

import peerwatt
from peerwatt.agents.columns import CORE_COLUMNS, WITH_NO_MARKET
from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.devices import DEVICES
from peerwatt.cli import _parser
from peerwatt.environment.keys import KEYS
from peerwatt.market.charges import CHARGES
from peerwatt.market.mechanisms import MECHANISMS, NO_MARKET

FOLDER = Path(__file__).with_suffix("")
INPUTS = {
    "Every table": "readers.tables",
    "Times": "readers.time_axis",
    "Meter formats": "readers.meters.formats",
    "Meter columns": "readers.meters.readings",
    "A column for each meter": "readers.meters.homes",
    "Meter readings": "readers.meters.tabular",
    "A meter's year": "readers.meters.whole_year",
    "Homes": "agents.population.homes_table",
    "Participants": "agents.population.participants",
    "Measured PV": "agents.population.measured_pv",
    "Batteries": "readers.batteries",
    "Charging sessions": "readers.charging_sessions",
    "Tariff windows": "readers.tariffs.windows",
    "Plans and networks": "readers.tariffs.plans",
    "URDB and CDR files": "readers.tariffs.plan_file",
    "Price series": "readers.price_series",
    "Weather formats": "readers.weather.formats",
    "A plain weather table": "readers.weather.plain_table",
    "Weather and the loads' year": "readers.weather.aligning",
    "Daily weather": "solar.daily_table",
    "Solar measurements": "solar.records",
    "OpenDSS models": "readers.feeder.script",
    "Limits": "core.limits",
}
OUTPUTS = {
    "The summary": "results.summary",
    "Gains by group": "results.gains",
    "A stored run": "results.store",
    "Replay": "results.replay",
    "The report": "report_page",
    "Transformers": "results.real_costs",
    "Statements": "results.statements",
    "A reform": "experiments.reform.study",
    "A sweep": "experiments.sweeps",
    "A search": "experiments.searches",
    "What meter files hold": "readers.meters.data",
    "A power flow": "grid.study",
    "Net demand": "grid.net_demand.study",
    "A design": "design.recommendation",
    "A sizing": "design.sizing.study",
    "An estimate": "design.estimating.study",
    "Currency": "results.currency",
}
ASSUMPTIONS = {
    "Homes on a feeder": "readers.feeder.places",
    "Hosting capacity": "grid.hosting.study",
    "Net demand": "grid.net_demand.modes",
    "The value of a design": "design.valuation",
    "The search for a design": "design.search",
    "An estimate": "design.estimating.energy",
    "Making weather": "solar.weather_year",
    "Scoring diffuse light": "solar.scoring",
    "A region's PV": "solar.regional_pv",
    "Personal weather stations": "solar.personal_stations",
}


def table(headings, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [headings, ["---"] * len(headings), *rows])


def named(names):
    return ", ".join(f"`{name}`" for name in names)


def as_typed(default):
    return "" if default is None else str(default).lower() if isinstance(default, bool) else default


def keys():
    yield "The defaults are [case B](../how-to/scenarios.md#cases)."
    for section, of_section in itertools.groupby(KEYS.values(), lambda key: key.name.rpartition(".")[0]):
        rows = [[named([key.name]), key.kind.accepts, as_typed(key.default), key.meaning] for key in of_section]
        yield from [f"## {section}"] * bool(section)
        yield table(["key", "takes", "default", "meaning"], rows)


def mechanisms():
    properties = ("balanced", "rational", "efficient", "storage_trades")
    rules = [[named([rule.name]), rule.who_trades, rule.at_what_price] for rule in MECHANISMS.values()]
    marks = [
        [named([rule.name]), *("yes" if getattr(rule, name) else "no" for name in properties)]
        for rule in MECHANISMS.values()
        if rule is not NO_MARKET
    ]
    return (
        table(["`market.mechanism`", "who trades", "at what price"], rules),
        "[Market design](../explanation/market-design.md#mechanisms) explains their properties.",
        table(["`market.mechanism`", *properties[:3], "batteries sell"], marks),
    )


def bidders():
    return after_first_line("agents.bidders.behaviours")


def battery_modes():
    rows = [[named([mode.name]), mode.meaning, named(key.name for key in mode.keys)] for mode in CONTROLLERS.values()]
    return (table(["mode", "behaviour", "keys"], rows),)


def charges():
    rows = [
        [
            named([each.name]),
            each.meaning,
            each.payer,
            each.payee,
            named([each.on]) if each.on else "the month",
            "yes" * each.taxed,
        ]
        for each in CHARGES.values()
    ]
    about = "Each is a component of the accounts. Those that households pay or receive are columns of the bills too."
    return about, table(["charge", "for", "paid by", "to", "on", "includes tax"], rows)


def column_table(declared):
    return table(
        ["column", "meaning", "in"], [[named([each.name]), each.meaning, ", ".join(each.tables)] for each in declared]
    )


def results():
    again = "; ".join(
        f"{named(f'no_market_{name}' for name in names)} in {where}" for where, names in WITH_NO_MARKET.items()
    )
    return (
        "Settlements sum an interval over all homes, bills sum a home's month, and flows have a home's interval.",
        column_table(CORE_COLUMNS),
        f"The same homes with no market have {again}.",
    )


def devices():
    for device in DEVICES.values():
        yield "### " + ("EV" if device.name == "ev" else device.name.replace("_", " ").capitalize())
        yield device.__doc__ + (f" Its keys are {named(key.name for key in device.keys)}." if device.keys else "")
        yield column_table(device.columns)


def command_sections(parser):
    """A command, and then those under it."""
    actions = [action for action in parser._actions if action.dest not in ("help", "json", "version")]  # noqa: SLF001
    below = [action for action in actions if isinstance(action.choices, dict)]
    if parser.prog != "peerwatt":
        yield f"## {parser.prog}"
        yield " ".join(filter(None, [parser.description, parser.epilog]))
        if rows := [argument_row(action) for action in actions if action not in below]:
            yield table(["argument", "meaning"], rows)
    for action in below:
        for each in action.choices.values():
            yield from command_sections(each)


def argument_row(action):
    value = action.metavar or ("/".join(map(str, action.choices)) if action.choices else action.dest.upper())
    value = "" if action.nargs == 0 else " ".join(value) if isinstance(value, tuple) else value
    return named([" ".join(filter(None, [*action.option_strings, value]))]), (action.help or "") % vars(action)


def commands():
    yield (
        "With `--json`, a command prints one JSON object and nothing else. It exits with 0; with 2 and a one-line cause"
        " for bad input; or with 130 if it is interrupted. `peerwatt --version` prints the version."
    )
    yield from command_sections(_parser())


def call(name, thing):
    """A function or class as it is called, without its annotations."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(thing).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}"


def docstring(thing):
    """As Markdown: NumPy's parameters become a table, as does any section whose title is `heading : heading`."""
    for block in inspect.cleandoc(thing.__doc__).split("\n\n"):
        title, *lines = block.splitlines()
        has_title = bool(lines) and set(lines[0]) == {"-"}
        entries = re.split(r"\n(?=\S)", "\n".join(lines[1:]))
        items = [" ".join(entry.split()).split(" : ", title.count(" : ") or 1) for entry in entries]
        if has_title and title in ("Parameters", "Attributes"):
            yield table([title.lower(), "meaning"], [(named(names.split(", ")), meaning) for names, meaning in items])
        elif has_title and " : " in title:
            yield table(title.split(" : "), items)
        elif has_title:
            yield "\n".join([f"**{title}**", *lines[1:]])
        else:
            yield f"```pycon\n{block}\n```" if title.startswith(">>>") else block


def members(cls):
    """Those that have a docstring. The others are not offered."""
    ours = [vars(base) for base in reversed(cls.__mro__) if base.__module__.startswith("peerwatt")]
    for name, member in {name: member for each in ours for name, member in each.items()}.items():
        is_offered = inspect.isfunction(member) or isinstance(member, property | functools.cached_property)
        if is_offered and member.__doc__ and not name.startswith("_"):
            yield name, member


def names_of(module, prefix=""):
    for name in sorted(module.__all__, key=str.casefold):
        thing = getattr(module, name)
        yield f"## {prefix}{name}"
        is_made_by_users = inspect.isclass(thing) and "Parameters\n" in thing.__doc__
        if inspect.isfunction(thing) or is_made_by_users:
            lines = textwrap.fill(call(name, thing), 76, subsequent_indent="    ", break_on_hyphens=False)
            yield f"```python\n{lines}\n```"
        yield from docstring(thing)
        if inspect.ismodule(thing):
            yield from names_of(thing, f"{name}.")
        elif inspect.isclass(thing) and (found := list(members(thing))):
            rows = [
                (named([call(name, each) if inspect.isfunction(each) else name]), one_line(docstring(each)))
                for name, each in found
            ]
            yield table(["member", "meaning"], rows)


def one_line(blocks):
    """For a cell, in which a table of parameters becomes sentences."""
    text = " ".join(
        re.sub(r"(?m)^\| (`.*`) \| (.*) \|$|^\|.*", r"\1 \2", block) for block in blocks if block[:3] != "```"
    )
    return " ".join(text.split())


def python():
    yield (
        "These names, and the members listed here, keep working from release to release. All else is private."
        " Wherever there is a `progress`, it is called with how much is done and how much there is."
    )
    yield from names_of(peerwatt)


def after_first_line(module):
    return list(docstring(importlib.import_module(f"peerwatt.{module}")))[1:]


def described(modules):
    for title, module in modules.items():
        yield f"## {title}"
        yield from after_first_line(module)


def sections(*parts):
    for part in parts:
        yield f"## {part.__name__.replace('_', ' ').capitalize()}"
        yield from part()


def pages():
    """The text of each, by its file."""
    contents = {
        "keys": ("Scenario keys", keys()),
        "rules": ("Rules", sections(mechanisms, bidders, battery_modes, charges)),
        "columns": ("Columns", sections(results, devices)),
        "inputs": ("Input files", described(INPUTS)),
        "outputs": ("Outputs", described(OUTPUTS)),
        "assumptions": ("What the other tools assume", described(ASSUMPTIONS)),
        "commands": ("Commands", commands()),
        "python": ("Python", python()),
    }
    written_by = "<!-- Written by docs/reference.py from the source. Do not edit. -->"
    return {
        FOLDER / f"{name}.md": "\n\n".join([f"# {title}", written_by, *parts]) + "\n"
        for name, (title, parts) in contents.items()
    }


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8")
