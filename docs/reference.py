"""Write reference.md from the declarations in the source: python docs/reference.py"""

from pathlib import Path

from peerwatt.agents.columns import CORE_COLUMNS, WITH_NO_MARKET
from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.devices import DEVICES
from peerwatt.environment.keys import KEYS
from peerwatt.market.charges import CHARGES
from peerwatt.market.mechanisms import MECHANISMS, NO_MARKET

PAGE = Path(__file__).with_suffix(".md")


def table(headings, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [headings, ["---"] * len(headings), *rows])


def named(names):
    return ", ".join(f"`{name}`" for name in names)


def keys():
    rows = [
        [named([key.name]), key.kind.accepts, "" if key.default is None else key.default, key.meaning]
        for key in KEYS.values()
    ]
    return "The defaults are [case B](scenarios.md#cases).", table(["key", "takes", "default", "meaning"], rows)


def mechanisms():
    properties = ("balanced", "rational", "efficient", "storage_trades")
    rows = [
        [named([rule.name]), rule.who_trades, rule.at_what_price]
        + ["" if rule is NO_MARKET else "yes" if getattr(rule, name) else "no" for name in properties]
        for rule in MECHANISMS.values()
    ]
    headings = ["`market.mechanism`", "who trades", "at what price", *properties[:3], "batteries sell"]
    return "[Market design](market-design.md#mechanisms) explains the properties.", table(headings, rows)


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


def columns():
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
        yield f"### {device.name.capitalize()}"
        yield device.__doc__ + (f" Its keys are {named(key.name for key in device.keys)}." if device.keys else "")
        yield column_table(device.columns)


def page():
    parts = ["# Reference", "This page is written by `docs/reference.py`, from the declarations in the source."]
    for section in (keys, mechanisms, battery_modes, charges, columns, devices):
        parts += [f"## {section.__name__.replace('_', ' ').capitalize()}", *section()]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
