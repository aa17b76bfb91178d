"""Every home at one moment, on its feeder if it has one; and one home's day and bills."""

import calendar
import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.agents.equipment import APPLIANCES, head_count, owners, state_of_charge
from peerwatt.core.errors import InputError
from peerwatt.results.currency import Currency
from peerwatt.results.figures import homes as figure
from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import row_of
from peerwatt.results.gains import months_of
from peerwatt.results.intervals import Interval
from peerwatt.results.wording import participants_line, plural
from peerwatt.ui import blocks, charts
from peerwatt.ui.blocks import Block
from peerwatt.ui.session import Session, settled
from peerwatt.ui.views.wires import Wires

_FLOWS = {
    "load_kwh": "uses",
    "pv_kwh": "PV",
    "p2p_bought_kwh": "from peers",
    "retail_import_kwh": "from its retailer",
    "pv_sold_kwh": "PV sold to peers",
    "battery_sold_kwh": "sold from its battery",
    "feed_in_kwh": "fed in",
    "curtailed_kwh": "PV curtailed",
    **{f"{name}_kwh": label for name, label in APPLIANCES.items()},
}
_DEVICE_MARKS = ("triangle", "diamond", "rect")
_IN_ONE_PATH = {"large": True, "largeThreshold": 1, "progressive": 0}  # many times quicker than a shape for each
_LEAST_KW = 0.005
_MOST_STACKED = 4  # homes above one bus, beyond which they stand side by side


def view(session: Session) -> list[Block]:
    interval, row = session.run.replay.at(session.number), row_of(session.run, session.choices.home)
    everyone = _grid(session, interval, row)
    if session.run.scenario["feeder.model"]:
        try:
            everyone = blocks.group("stack", _street(session, interval, row), everyone)
        except InputError as error:
            everyone = blocks.group("stack", blocks.small(f"The feeder cannot be drawn: {error}."), everyone)
    return [blocks.group("beside", everyone, blocks.group("card", *_home(session, interval, row)))]


def pick(session: Session, _: str, home: str) -> None:
    row_of(session.run, home.strip())
    session.choices.home = home.strip()


def visit(session: Session, _: str, home: str) -> None:
    """From an order. The community battery's has no home."""
    if home in set(session.run.homes.home):
        session.choices.home, session.choices.tab = home, "Neighbourhood"


def next_home(session: Session, _: str, way: int) -> None:
    names = session.run.homes.home
    session.choices.home = names.iloc[(row_of(session.run, session.choices.home) + way) % len(names)]


def pick_street(session: Session, _: str, copy: str) -> None:
    homes = session.run.homes
    session.choices.home = homes.home[homes.feeder_copy == int(copy)].iloc[0]


def _grid(session: Session, interval: Interval, row: int) -> Block:
    count = len(session.run.homes)
    across = max(math.ceil(math.sqrt(1.35 * count)), 12)
    down = math.ceil(count / across)
    places = np.column_stack(np.divmod(np.arange(count), across)[::-1]) + 0.5
    x, y = {"show": False, "min": 0, "max": across}, {"show": False, "min": 0, "max": down, "inverse": True}
    return charts.chart(
        f"{participants_line(head_count(session.run.homes))}, a square each",
        _squares(session, interval, np.arange(count), places, row, 0.88),
        x,
        y,
        _hover(session, interval, np.arange(count), places),
        aspect=across / down,
        most_width=f"min({56 * across}px, max(340px, (100vh - 290px) * {across / down:.3f}))",
        options={"grid": dict.fromkeys(("left", "right", "top", "bottom"), 1)},
    )


def _street(session: Session, interval: Interval, row: int) -> Block:
    homes = session.run.homes
    wires = session.kept("own wires", None, lambda: Wires.of(session.run.scenario["feeder.model"]))
    copy = homes.feeder_copy.iloc[row]
    rows = np.flatnonzero(homes.feeder_copy == copy)
    on_street = homes.iloc[rows]
    size = float(np.clip(200 / len(rows), 0.8, 3.4))
    beside, above = np.divmod(on_street.groupby("feeder_bus", observed=True).cumcount().to_numpy(), _MOST_STACKED)
    buses = np.array([wires.at[str(bus)] for bus in on_street.feeder_bus])
    places = buses + 1.1 * size * np.column_stack([beside, above + 0.7])
    frame: dict[str, Any] = wires.frame(3, 1.1 * size * (above.max() + 1.5))
    copies = range(1, homes.feeder_copy.max() + 1)
    return charts.chart(
        f"{plural(len(rows), 'home')} on " + ("their feeder" if len(copies) == 1 else "one copy of the feeder"),
        [*wires.series(), *_squares(session, interval, rows, places, row, size)],
        frame.pop("x"),
        frame.pop("y"),
        _hover(session, interval, rows, places),
        tools=[blocks.choice("Copy", "street", copy, copies)] * (len(copies) > 1),
        **frame,
    )


def _squares(
    session: Session, interval: Interval, rows: NDArray[np.intp], places: NDArray[np.float64], picked: int, size: float
) -> list[charts.Options]:
    """`size` is in units of the x axis, from which the browser works out pixels."""
    flows, year = interval.flows.iloc[rows], interval.settlement["year"]

    def marks(name: str, colour: str, which: Any, symbol: str, share: float, shift: Any = 0, **more: Any) -> Any:
        data = charts.numbers(places[which] + size * np.array(shift), 2)
        look = {"symbol": symbol, "across": share * size, "itemStyle": {"opacity": 1}, "silent": True}
        label = f"{name} ({len(data):,})" if name else ""
        return {"type": "scatter", "name": label, "color": colour, "data": data, **_IN_ONE_PATH, **look, **more}

    doing = figure.what_homes_do(flows)
    series = [marks(label, colour, doing == place, "rect", 1) for place, (label, colour) in enumerate(figure.DOING)]
    series.append(marks("has a battery", style.INK, flows.capacity_kwh.to_numpy() > 0, "circle", 0.36, z=3))
    for (name, label), symbol, shift in zip(APPLIANCES.items(), _DEVICE_MARKS, (-0.3, 0, 0.3), strict=False):
        if (has := owners(session.run.homes, name, year)[rows]).any():
            series.append(marks(f"has a {label}", style.APPLIANCES[name][0], has, symbol, 0.3, (shift, 0.32), z=3))
    for label, colour, held in figure.held_back(flows, session.year.interval_hours):
        series.append(marks(label, colour, held, "rect", 0.92, **_ring(colour)))
    return [*series, marks("", style.INK, rows == picked, "rect", 1.1, **_ring("#000"))]


def _ring(colour: str) -> dict[str, Any]:
    look = {"color": "transparent", "borderColor": colour, "borderWidth": 2, "opacity": 1}
    return {"itemStyle": look, "large": False, "z": 4, "ring": True}


def _hover(session: Session, interval: Interval, rows: NDArray[np.intp], places: NDArray[np.float64]) -> charts.Options:
    flows, hours = interval.flows.iloc[rows], session.year.interval_hours
    figures = {label: flows[name].to_numpy() / hours for name, label in _FLOWS.items() if name in flows}
    shown = [
        (label, charts.numbers(np.where(abs(kw) > _LEAST_KW, kw, np.nan), 2), "kW")
        for label, kw in figures.items()
        if kw.any()
    ]
    if session.run.scenario["feeder.envelopes"] != "none":
        shown += _envelope_rows(figure.envelopes_kw(flows, hours))
    shown.append(("battery", charts.numbers(100 * state_of_charge(flows.stored_kwh, flows.capacity_kwh), 0), "% full"))
    names = session.run.homes.home.iloc[rows].tolist()
    return charts.tips("point", charts.numbers(places, 2), names, *shown, action="pick")


def _envelope_rows(limits_kw: pd.DataFrame) -> list[tuple[str, list[Any], str]]:
    rows = []
    for label, values_kw in limits_kw.items():
        without = "none needed" if str(label).endswith("envelope") else None
        rows.append((str(label), [without if math.isnan(kw) else f"{kw:.2f} kW" for kw in values_kw], ""))
    return rows


def _home(session: Session, interval: Interval, row: int) -> list[Block]:
    run, name, year = session.run, session.choices.home, int(interval.settlement["year"])
    words = [
        *figure.what_it_owns(run.homes, row, year).split("\n"),
        *figure.envelope_lines(interval.flows, row, session.year.interval_hours),
        *figure.order_lines(interval.orders, name, Currency.of(run.scenario)),
    ]
    chooser = blocks.group(
        "row",
        blocks.field("Home", "pick", name),
        blocks.button("Previous home", "next_home", -1, short="\u2039"),
        blocks.button("Next home", "next_home", 1, short="\u203a"),
    )
    bills = session.kept("bills", (row, year, months_of(run)), lambda: _bills(session, row, year))
    return [chooser, blocks.small(". ".join(words) + "."), _day(session, row), *bills]


def _day(session: Session, row: int) -> Block:
    per_day, hours = session.year.per_day, session.year.interval_hours
    day_and_slot = divmod(session.number, per_day)
    depends_on = row, day_and_slot[0], min(settled(session.run), (day_and_slot[0] + 1) * per_day)
    day = session.kept("day", depends_on, lambda: figure.home_day(session.run, row, session.number))
    edges = np.arange(len(day) + 1) * hours
    series = [
        charts.steps("PV", style.PV, edges, day.pv_kw, fill=True),
        charts.steps("load", style.INK, edges, day.load_kw),
        charts.marker((day_and_slot[1] + 0.5) * hours),
    ]
    y = [charts.y_axis("kW", splitNumber=3)]
    if day.devices_kw.any():
        series.append(charts.steps("of which devices", style.DEVICES, edges, day.devices_kw, dashes="--"))
    if day.charge_pct.notna().any():
        series.append(charts.line("battery", style.BATTERY, charts.points(edges[1:], day.charge_pct), yAxisIndex=1))
        right = {"nameTextStyle": {"align": "right"}, "splitLine": {"show": False}}
        y.append(charts.y_axis("% full", min=0, max=100, interval=50, **right))
    hover = charts.tips(
        "x",
        charts.numbers(edges[:-1] + hours / 2),
        charts.clock_titles(edges[:-1]),
        ("PV", charts.numbers(day.pv_kw, 2), "kW"),
        ("load", charts.numbers(day.load_kw, 2), "kW"),
        ("battery", charts.numbers(day.charge_pct, 0), "% full"),
        action="go",
        values=(day_and_slot[0] * per_day + np.arange(len(day))).tolist(),
    )
    return charts.chart("Its day", series, charts.hours_axis(), y, hover, height="170px")


def _bills(session: Session, row: int, year: int) -> list[Block]:
    months = figure.home_months(session.run, row).query("year == @year")
    if months.empty:
        return [blocks.small(f"No month of year {year} has been billed yet.")]
    currency = Currency.of(session.run.scenario)
    names = [calendar.month_abbr[month] for month in months.month]
    span = (
        f"year {year}" if len(months) == 12 else f"{' to '.join(dict.fromkeys([names[0], names[-1]]))} of year {year}"
    )
    cases = {"with the market": ("bill", style.PEERS), "with no market": ("no_market_bill", style.RETAILER)}
    series = [
        {"type": "bar", "name": name, "color": colour, "data": charts.numbers(months[column], 2), "barMaxWidth": 18}
        for name, (column, colour) in cases.items()
    ]
    rows = [(name, [currency.amount(each, 2) for each in months[column]], "") for name, (column, _) in cases.items()]
    chart = charts.chart(
        f"Its bills for {span}: {currency.amount(months.bill.sum())}, "
        f"against {currency.amount(months.no_market_bill.sum())} with no market",
        series,
        {"type": "category", "data": names, "axisLine": {"onZero": True}},
        charts.y_axis(f"{currency.symbol} a month", splitNumber=3),
        charts.tips("x", list(range(len(names))), names, *rows),
        height="150px",
    )
    chart["options"]["grid"]["bottom"] = 4
    capacity_kwh = months.battery_capacity_kwh.iloc[-1]
    return [chart] + [blocks.small(f"By {names[-1]} its battery holds {capacity_kwh:.1f} kWh.")] * bool(capacity_kwh)
