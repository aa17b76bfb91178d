"""The rates that a home meets through a day, and the three tables behind them."""

import numpy as np

from peerwatt.environment.scenario import Scenario
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.ui import blocks, charts, tariff_tables
from peerwatt.ui.blocks import Block
from peerwatt.ui.session import Session
from peerwatt.ui.tariff_tables import NEW_WINDOW, Sheet

TABLES = {"networks": "Network tariffs", "plans": "Retail plans", "windows": "Windows"}
_RATES = {
    "retail": ("retail, with tax", style.INK, ""),
    "duos": ("distribution", style.NETWORK, ""),
    "tuos": ("transmission", style.NETWORK, ":"),
    "feed_in": ("feed-in", style.PV, ""),
    "export_charge": ("export charge", style.DEVICES, "--"),
}
_ABOUT = {
    "networks": "Rates are before tax, and an edit is passed on to the retail rates. A negative export charge is a "
    "reward. The factors under Network tariff multiply these rates.",
    "plans": "Rates include tax, and are before any change of the network's is passed on.",
    "windows": "Hours are on the local clock, and the first row that matches wins. Months are all, or as in Nov to "
    "Mar, Jun. Days are all, working, non-working, weekdays or weekends. A name that starts with demand makes a "
    "window for a demand charge.",
}
_MOST_ROWS = 60


def view(session: Session) -> list[Block]:
    name = session.chosen("table", "networks")
    choose = [blocks.button(words, "choose:table", table, pressed=table == name) for table, words in TABLES.items()]
    files = [
        blocks.upload("Upload a table", f"upload:tariffs.{name}"),
        blocks.button("Download the scenario", "download:scenario"),
    ]
    depends_on = name, str(session.choices.of_tabs), session.pinned
    editor = session.kept("editor", depends_on, lambda: _editor(session, name))
    return [
        blocks.group(
            "beside",
            blocks.group("stack", blocks.group("row", *choose), *editor, blocks.group("row", *files)),
            blocks.group("card", *_day(session)),
        )
    ]


def _day(session: Session) -> list[Block]:
    year, within = divmod(session.number, len(session.year))
    tariffs, currency = tariff_tables.in_force(session, year + 1), Currency.of(session.run.scenario)
    plans = [" on ".join(plan).removesuffix(" on none") for plan in tariffs.plans]
    plan = chosen if (chosen := session.chosen("plan")) in plans else plans[0]
    per_day = session.year.per_day
    periods = tariffs.period[within - within % per_day :][:per_day]
    edges = np.arange(per_day + 1) * session.year.interval_hours
    series, rows = [], []
    for component, (label, colour, dashes) in _RATES.items():
        if (rate := currency.price_scale * tariffs.per_kwh[component][periods, plans.index(plan)]).any():
            series.append(charts.steps(label, colour, edges, rate, dashes=dashes))
            rows.append((label, charts.numbers(rate, 2 if currency.minor_symbol else 4), currency.price_unit))
    hover = charts.tips("x", charts.numbers((edges[:-1] + edges[1:]) / 2), charts.clock_titles(edges[:-1]), *rows)
    date = session.year.times[within]
    title = f"Rates in force on {date:%a} {date.day} {date:%b} of year {year + 1}"
    return [
        blocks.choice("Plan", "choose:plan", plan, plans),
        charts.chart(title, series, charts.hours_axis(), charts.y_axis(currency.price_unit), hover, height="300px"),
        blocks.small("Choose another date above. Where a rate has blocks or an allowance, this is the first."),
    ]


def _editor(session: Session, name: str) -> list[Block]:
    scenario = session.run.scenario
    sheet, windows = tariff_tables.sheet(scenario, name), tariff_tables.sheet(scenario, "windows")
    if sheet is None or windows is None:
        why = (
            "The plans are on no network." if windows else "The plan's URDB or CDR file has its own rates and windows."
        )
        return [blocks.text(f"There is no such table to edit. {why}")]
    if len(sheet) > _MOST_ROWS and name != "plans":
        return [blocks.text(f"This table has over {_MOST_ROWS} rows; edit it in a spreadsheet, and upload it.")]
    shown = _windows(session, sheet) if name == "windows" else _rates(session, name, sheet, windows)
    return [*_not_passed_on(session, name), *shown, blocks.small(_ABOUT[name])]


def _not_passed_on(session: Session, name: str) -> list[Block]:
    """An uploaded table of network tariffs moves no bill by itself."""
    scenario, key = session.run.scenario, "tariffs.networks_in_plans"
    if name != "networks" or not scenario["tariffs.networks"] or scenario[key] or scenario["tariffs.plans"]:
        return []
    words = "The retail rates are still the case's own, so retailers bear the difference that this table makes."
    return [blocks.lead(words, "warning"), blocks.button("Pass it on to bills", f"set:{key}", "bundled")]


def _cell(name: str, sheet: Sheet, row: int, column: str, label: str, **more: object) -> Block:
    return blocks.field(label, f"cell:{name}:{row}:{column}", sheet.cells(column)[row], short="", **more)


def _rates(session: Session, name: str, sheet: Sheet, windows: Sheet) -> list[Block]:
    """A row for each rate, and a column for each network; of the plans, one retailer's at a time."""
    currency, rows, above = Currency.of(session.run.scenario), list(range(len(sheet))), []
    if name == "plans":
        retailers = list(dict.fromkeys(sheet.cells("retailer")))
        retailer = chosen if (chosen := session.chosen("retailer")) in retailers else retailers[0]
        rows = [row for row in rows if sheet.cells("retailer")[row] == retailer]
        above = [blocks.choice("Retailer", "choose:retailer", retailer, retailers)]
    headings = [sheet.cells("network")[row] or sheet.cells("retailer")[row] for row in rows]
    rates = tariff_tables.possible_rates(name, windows)
    rates |= {column: (column, "") for column in sheet.columns if tariff_tables.is_rate(column) and column not in rates}
    added = session.chosen(f"added_{name}", ())
    scenario = session.run.scenario
    before = session.pinned.scenario if session.pinned else Scenario(scenario["base"])
    was = {(edit.row, edit.column): edit.was for edit in tariff_tables.edits(before, scenario, name)}
    marked = f"A marked rate differs from the {'pinned run' if session.pinned else 'case'}'s."
    cells: list[list[str | Block]] = [["", *headings, ""]]
    for column, (label, unit) in rates.items():
        if column in sheet.columns or column in added:
            fields = [
                _cell(name, sheet, row, column, f"{label}, {heading}", numeric=True, was=was.get((row, column)))
                for row, heading in zip(rows, headings, strict=True)
            ]
            hundredths = currency.minor_symbol or f"0.01 {currency.symbol}"
            cells.append([label, *fields, hundredths + unit[1:] if unit.startswith("c") else unit])
    others = {column: label for column, (label, _) in rates.items() if column not in (*sheet.columns, *added)}
    more = blocks.choice("Add a rate", f"add_rate:{name}", "", {"": "choose one…"} | others)
    table = blocks.table(cells) | {"look": "pw-rates"}
    return [blocks.group("row", *above, more), table] + [blocks.small(marked)] * bool(was)


def add_rate(session: Session, name: str, column: str) -> None:
    session.choose(f"added_{name}", (*session.chosen(f"added_{name}", ()), column))


def _windows(session: Session, sheet: Sheet) -> list[Block]:
    cells: list[list[str | Block]] = [["window", "months", "days", "from", "to", ""]]
    for row, (window, schedule) in enumerate(zip(sheet.cells("window"), sheet.cells("schedule"), strict=True)):
        fields = [
            _cell("windows", sheet, row, column, f"{column.capitalize()} of row {row + 1}")
            for column in list(NEW_WINDOW)[1:]
        ]
        remove = blocks.button(f"Remove row {row + 1}", f"no_window:{row}", short="\u00d7")
        cells.append([window + f" ({schedule})" * bool(schedule), *fields, remove])
    energy, _ = tariff_tables.windows_of(sheet)
    labels = {"window": "Name of a new window", "months": "Its months", "days": "Its days", "from": "From", "to": "To"}
    new = [
        blocks.field(labels[name], f"choose:new_{name}", session.chosen(f"new_{name}", usual))
        for name, usual in NEW_WINDOW.items()
    ]
    like = blocks.choice(
        "Starts with the rates of", "choose:new_like", tariff_tables.like_window(session, energy), energy
    )
    return [
        blocks.table(cells) | {"look": "pw-windows"},
        blocks.group("fields", *new, like),
        blocks.button("Add the window", "new_window"),
    ]
