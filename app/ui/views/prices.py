"""Prices and volumes through the run, at whatever grain suits the span that is zoomed to."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.results.currency import Currency
from peerwatt.results.figures import over_time as figure
from peerwatt.results.figures import style
from peerwatt.ui import blocks, charts
from peerwatt.ui.blocks import Block
from peerwatt.ui.session import Session, settled

_SPANS = {"Day": 1, "Week": 7, "Month": 31, "Year": 365, "Whole run": None}  # in days
_MOST_POINTS = 800
_FIRST_YEAR = 2001  # the browser's axis of time needs dates, so the run's years stand for those from this one


def _axis_ms(session: Session) -> NDArray[np.int64]:
    """The place on the browser's axis of each day of the run, and of its end."""

    def make() -> NDArray[np.int64]:
        days, years = session.year.days, session.run.scenario["years"]
        first = _FIRST_YEAR - days[0].year
        dates = np.concatenate([days + pd.DateOffset(years=first + year) for year in range(years)])
        return np.append(dates, dates[-1] + np.timedelta64(1, "D")).astype("datetime64[ms]").astype(np.int64)

    return session.kept("axis", None, make)


def _ms(session: Session, numbers: Any) -> Any:
    days = _axis_ms(session)
    return np.interp(np.divide(numbers, session.year.per_day), np.arange(len(days)), days).round()


def zoom(session: Session, _: str, ends_ms: list[float]) -> None:
    days = _axis_ms(session)
    first, last = np.interp(ends_ms, days, np.arange(len(days)))
    session.choose("span", (float(first), float(last)))


def zoom_to(session: Session, _: str, name: str) -> None:
    """So many days round the moment on view."""
    days, today = _SPANS[name], session.number // session.year.per_day
    first = None if days is None else max(min(today - days // 2, session.total // session.year.per_day - days), 0)
    session.choose("span", None if days is None or first is None else (first, first + days))


def open_moment(session: Session, _: str, number: int) -> None:
    session.go_to(number)
    session.choices.tab = "Settlement"


def _span(session: Session) -> tuple[int, int]:
    """In intervals. It turns the page when the moment on view moves out of it."""
    per_day = session.year.per_day
    first, last = (round(per_day * day) for day in session.chosen("span", None) or (0, session.total / per_day))
    width = min(max(last - first, per_day // 4), session.total)
    has_moved = session.chosen("span_moment", session.goal) != session.goal
    session.choose("span_moment", session.goal)
    if has_moved and not first <= session.goal < first + width:
        first += (session.goal - first) // width * width
    first = min(max(first, 0), session.total - width)
    if width < session.total:
        session.choose("span", (first / per_day, (first + width) / per_day))
    return first, first + width


def view(session: Session) -> list[Block]:
    first, last = _span(session)
    chart, words = session.kept(
        "prices", (first, last, settled(session.run)), lambda: _price_chart(session, first, last)
    )
    now = float(_ms(session, session.number + 0.5))
    markers = [charts.marker(now, xAxisIndex=panel, yAxisIndex=panel) for panel in (0, 1)]
    options = chart["options"] | {"series": chart["options"]["series"] + markers}
    return [chart | {"options": options}, blocks.small(words)]


def _price_chart(session: Session, first: int, last: int) -> tuple[Block, str]:
    """The chart, and words for below it."""
    run, per_day, currency = session.run, session.year.per_day, Currency.of(session.run.scenario)
    width = last - first
    each = "interval" if width <= _MOST_POINTS else "day" if width <= _MOST_POINTS * per_day else "month"
    # Whole days, and as much again on each side for dragging; months are few enough to send them all.
    start = 0 if each == "month" else min(max(first - width, 0), settled(run) - 1) // per_day * per_day
    end = min(session.total if each == "month" else math.ceil((last + width) / per_day) * per_day, settled(run))
    found = figure.prices_by(run, each, start, end)
    edges = _ms(session, np.append(found.start, end))
    middles, has_price = (edges[:-1] + edges[1:]) / 2, bool(found.mean_price.notna().any())

    lower: charts.Options = {"xAxisIndex": 1, "yAxisIndex": 1, "fill": True}
    series = [
        *(_price_series(found, middles, each) if has_price else ()),
        charts.steps("PV sold", style.PV, edges, found.pv_kwh, z=4, **lower),
        charts.steps("sold from batteries", style.BATTERY, edges, found.pv_kwh + found.battery_kwh, **lower),
    ]
    whole = dict(zip(("min", "max"), _ms(session, [0, session.total]).tolist(), strict=True))
    x = [charts.x_axis(type="time", gridIndex=panel, show=has_price or panel == 1, **whole) for panel in (0, 1)]
    y = [
        charts.y_axis(f"price before fees ({currency.price_unit})", show=has_price),
        charts.y_axis(f"traded (kWh per {each})", gridIndex=1),
    ]
    spans = {name: per_day * days if days else session.total for name, days in _SPANS.items()}
    chart = charts.chart(
        "Price and volume",
        series,
        x,
        y,
        _hover(session, found, middles, each),
        height="max(380px, 100vh - 350px)",
        time={"year": _FIRST_YEAR, "month": session.year.start.month, "action": "zoom"},
        tools=[blocks.button(name, "zoom_to", name, pressed=width == span) for name, span in spans.items()],
        options=_panels_and_zoom(_ms(session, [first, last]).tolist(), has_price=has_price),
    )
    opens = "that interval" if each == "interval" else f"the {each}'s busiest interval"
    no_price = "" if has_price else f"{figure.why_no_price(run.settlements.iloc[start:end])} "
    return chart, f"{no_price}Scroll, or drag the bar's ends, to zoom. A click opens {opens}."


def _price_series(found: pd.DataFrame, middles: NDArray[np.float64], each: str) -> list[charts.Options]:
    def line(name: str, colour: str, prices: pd.Series, **more: Any) -> charts.Options:
        return charts.line(name, colour, charts.points(middles, prices, 4), **more)

    dots = {"showSymbol": len(found) < 200, "symbolSize": 4}
    if each == "interval":
        return [line("price", style.INK, found.mean_price, **dots)]
    band = {"stack": "band", "stackStrategy": "all", "width": 0, "z": 1}
    reach = found.highest_price - found.lowest_price
    return [
        line("mean price", style.INK, found.mean_price, **dots),
        line("weighted by kWh", style.PEERS, found.weighted_price, width=1.2),
        line("", style.FAINT, found.lowest_price, **band),
        line("lowest to highest", style.FAINT, reach, areaStyle={"opacity": 1}, **band),
    ]


def _hover(session: Session, found: pd.DataFrame, middles: NDArray[np.float64], each: str) -> charts.Options:
    currency = Currency.of(session.run.scenario)
    prices = {"mean_price": "mean price", "weighted_price": "weighted by kWh"}
    prices |= {"lowest_price": "lowest", "highest_price": "highest"}
    rows = [
        (label, charts.numbers(found[name], 2 if currency.minor_symbol else 4), currency.price_unit)
        for name, label in ({"mean_price": "price"} if each == "interval" else prices).items()
    ]
    rows.append(("PV sold", charts.numbers(found.pv_kwh, 1), "kWh"))
    rows.append(("from batteries", charts.numbers(found.battery_kwh, 1), "kWh"))
    years, within = np.divmod(found.start.to_numpy(), len(session.year))
    times = session.year.times[within].strftime({"interval": "%a %d %b %H:%M", "day": "%a %d %b", "month": "%B"}[each])
    titles = [f"Year {year + 1}, {time}" for year, time in zip(years, times, strict=True)]
    return charts.tips("x", charts.numbers(middles), titles, *rows, action="open_moment", values=found.busiest.tolist())


def _panels_and_zoom(ends_ms: list[float], *, has_price: bool) -> charts.Options:
    window = {"startValue": ends_ms[0], "endValue": ends_ms[1], "minValueSpan": 6 * 3_600_000}
    both_panels = {"xAxisIndex": [0, 1], "filterMode": "none", **window}
    slider = {"type": "slider", "showDataShadow": False, "showDetail": False, "height": 20, "bottom": 10}
    upper = {"top": 30, "height": "38%" if has_price else 0}
    lower = {"top": "58%" if has_price else 30, "bottom": 66}
    return {
        "useUTC": True,
        "grid": [{"left": 62, "right": 20, **panel} for panel in (upper, lower)],
        "dataZoom": [{**slider, **both_panels}, {"type": "inside", **both_panels}],
    }
