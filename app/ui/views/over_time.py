"""The market through the years, and through the hours of the day."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from peerwatt.results.currency import Currency
from peerwatt.results.figures import over_time as figure
from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import years_of
from peerwatt.results.wording import plural
from peerwatt.ui import blocks, charts
from peerwatt.ui.blocks import Block
from peerwatt.ui.session import RUN, Session, settled
from peerwatt.ui.views import prices

CHARTS = ("Price and volume", "Uptake", "Heat maps", "Mean day")


def view(session: Session) -> list[Block]:
    name = session.chosen("chart", CHARTS[0])
    controls = [blocks.button(each, "choose:chart", each, pressed=each == name) for each in CHARTS]
    done = settled(session.run)
    if name == CHARTS[0]:
        shown = prices.view(session)
    elif name == CHARTS[1]:
        shown = session.kept("uptake", done, lambda: _uptake(session))
    else:
        years = _years(session)
        options = range(1, session.run.scenario["years"] + 1)
        controls += [blocks.choice(f"{side} year", f"choose:{side}", years[side], options) for side in years]
        draw = _heat_maps if name == CHARTS[2] else _mean_days
        pair = list(dict.fromkeys(years.values()))
        shown = session.kept("years", (name, pair, done), lambda: draw(session, pair))
    return [blocks.group("row", *controls), *how_far(session, done), *shown]


def how_far(session: Session, done: int) -> list[Block]:
    """Says so if a view of the whole run has only a part."""
    if done >= session.total or session.progress is not None:
        return []
    years, days = divmod(done // session.year.per_day, len(session.year.days))
    words = f"This is not the whole run: it was stopped on day {days + 1} of year {years + 1}."
    return [blocks.group("row", blocks.lead(words, "warning"), blocks.button("Run the rest", f"resume:{RUN}"))]


def _years(session: Session) -> dict[str, int]:
    usual, last = {"Left": 1, "Right": years_of(session.run, None)[-1]}, session.run.scenario["years"]
    return {side: min(int(session.chosen(side, year)), last) for side, year in usual.items()}


def _uptake(session: Session) -> list[Block]:
    lines, last = figure.uptake_lines(session.run), session.run.scenario["years"]
    years = np.arange(1, len(lines[0][-1]) + 1)
    series = [
        charts.line(label, colour, charts.points(years, pct, 1), dashes, showSymbol=True, symbolSize=6)
        for label, colour, dashes, pct in lines
    ]
    rows = [(label, charts.numbers(pct, 1), "%") for label, *_, pct in lines]
    hover = charts.tips("x", years.tolist(), [f"Year {year}" for year in years], *rows)
    x, y = (
        charts.x_axis("year", min=1, max=max(last, 2), minInterval=1),
        charts.y_axis("share of homes (%)", max=100, splitNumber=5),
    )
    chart = charts.chart("Uptake", series, x, y, hover, height="max(300px, 100vh - 360px)")
    return [chart] + [blocks.small("Homes decide as the run goes, so later years are not known yet.")] * (
        len(years) < last
    )


def _begun(session: Session, years: list[int]) -> tuple[dict[str, pd.DataFrame], list[Block]]:
    """By title, the rows of those years that have begun; and words for the others."""
    rows = {year: figure.rows_of_year(session.run, year) for year in years}
    begun = {figure.year_title(session.run, year, each): each for year, each in rows.items() if len(each)}
    return begun, [blocks.text(f"Year {year} has not been run yet.") for year, each in rows.items() if each.empty]


def _heat_maps(session: Session, years: list[int]) -> list[Block]:
    begun, shown = _begun(session, years)
    units = {"price": Currency.of(session.run.scenario).price_unit, "traded_kwh": "kWh"}
    for name, words in {"price": "price before fees", "traded_kwh": "energy traded"}.items():
        edges, counts = figure.heat_counts(session.run, list(begun.values()), name)
        most = max([10, *(each.max() for each in counts)])
        panels = [
            _heat_map(f"{title}: {words}", units[name], edges, each, most)
            if each.any()
            else blocks.text(f"{title}: {figure.why_no_price(rows)}")
            for (title, rows), each in zip(begun.items(), counts, strict=True)
        ]
        shown.append(blocks.group("columns", *panels))
    return shown


def _heat_map(title: str, unit: str, edges: NDArray[np.float64], counts: NDArray[np.float64], most: float) -> Block:
    def colour(count: float) -> str:
        return to_hex(colormaps["viridis_r"](np.log(count) / np.log(most)))

    bins, hours = np.nonzero(counts)
    data = [
        {"value": [int(h), int(b), 1], "itemStyle": {"color": colour(counts[b, h])}}
        for b, h in zip(bins, hours, strict=True)
    ]
    # The cells are laid on hidden axes of their own, behind axes of numbers.
    cells = [{"type": "category", "show": False, "data": list(range(count))} for count in counts.shape[::-1]]
    x = [charts.hours_axis(), cells[0]]
    lowest, highest = charts.numbers(edges[[0, -1]], 4)  # room is kept for their labels, though they are hidden
    ends = {"showMinLabel": not lowest, "showMaxLabel": False}
    y = [charts.y_axis(unit, min=lowest, max=highest, axisLabel=ends), cells[1]]
    at = charts.points(hours + 0.5, (edges[bins] + edges[bins + 1]) / 2)
    spans = [
        f"{edges[each]:,.3g} to {edges[each + 1]:,.3g}"
        if edges[-1] < 100
        else f"{edges[each]:,.0f} to {edges[each + 1]:,.0f}"
        for each in bins
    ]
    hover = charts.tips(
        "point",
        at,
        charts.clock_titles(hours),
        ("from", spans, unit),
        ("intervals", charts.numbers(counts[bins, hours]), ""),
    )
    series = [{"type": "heatmap", "data": data, "xAxisIndex": 1, "yAxisIndex": 1, "silent": True}]
    legend = [[plural(int(count), "interval"), colour(count), "rect"] for count in np.geomspace(1, most, 4).round()]
    scale = {"visualMap": {"show": False, "min": 0, "max": 1}}
    return charts.chart(title, series, x, y, hover, height="max(220px, 50vh - 190px)", legend=legend, options=scale)


def _mean_days(session: Session, years: list[int]) -> list[Block]:
    begun, shown = _begun(session, years)
    power_kw = {title: figure.mean_power_kw(session.run, rows) for title, rows in begun.items()}
    purchases = figure.PURCHASES | {"feed_in_kwh": ("fed in", style.FEED_IN, "-")}
    for words, lines in {
        "flows of the neighbourhood": figure.flow_lines(session.run),
        "purchases and feed-in": purchases,
    }.items():
        panels = []
        top = max((each[list(lines)].max().max() for each in power_kw.values()), default=0)
        for title, kw in power_kw.items():
            series = [
                charts.line(label, colour, charts.points(kw.index, kw[name]), dashes)
                for name, (label, colour, dashes) in lines.items()
            ]
            series.append(charts.line("", "transparent", [[12, float(top)]]))  # so that both years have one scale
            rows = [(label, charts.numbers(kw[name], 1), "kW") for name, (label, *_) in lines.items()]
            starts = charts.clock_titles(kw.index - session.year.interval_hours / 2)
            hover = charts.tips("x", charts.numbers(kw.index), starts, *rows)
            panels.append(
                charts.chart(
                    f"{title}: {words}",
                    series,
                    charts.hours_axis(),
                    charts.y_axis("kW"),
                    hover,
                    height="max(220px, 50vh - 200px)",
                )
            )
        shown.append(blocks.group("columns", *panels))
    return shown
