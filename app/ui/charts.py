"""Charts for the browser to draw: ECharts' options, and what `components/chart.vue` shows under the pointer."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.results.figures import style
from peerwatt.ui.blocks import Block

Options = dict[str, Any]
_DASHES = {"--": "dashed", ":": "dotted"}  # from matplotlib's


def numbers(values: ArrayLike, digits: int = 3) -> list[Any]:
    """Rounded, with None for NaN. Rounding errors so never reach an axis."""
    rounded = np.round(np.asarray(values, dtype=float), digits) + 0.0
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()


def points(x: ArrayLike, y: ArrayLike, digits: int = 3) -> list[Any]:
    return numbers(np.column_stack([x, y]), digits)


def x_axis(name: str = "", **more: Any) -> Options:
    look = {"nameLocation": "middle", "nameGap": 26, "splitLine": {"show": False}, "axisLine": {"onZero": False}}
    return {"type": "value", "name": name, "axisLabel": {"hideOverlap": True}, **look, **more}


def y_axis(name: str = "", **more: Any) -> Options:
    look = {"nameTextStyle": {"align": "left"}, "nameGap": 12, "splitLine": {"lineStyle": {"color": style.FAINT}}}
    return {"type": "value", "name": name, "splitNumber": 4, **look, **more}


def names_axis(names: Iterable[str]) -> Options:
    """Down the side, from the top."""
    labels = {"width": 110, "overflow": "break", "lineHeight": 14, "interval": 0}
    look = {"axisLabel": labels, "axisTick": {"show": False}, "axisLine": {"onZero": True}}
    return {"type": "category", "data": list(names), "inverse": True, **look}


def hours_axis() -> Options:
    return x_axis("hour of the day (standard time)", min=0, max=24, interval=6)


def line(name: str, colour: str, data: list[Any], dashes: str = "", *, width: float = 2, **more: Any) -> Options:
    look = {"lineStyle": {"width": width, "type": _DASHES.get(dashes, "solid")}, "showSymbol": False}
    return {"type": "line", "name": name, "color": colour, "data": data, "symbol": "circle", **look, **more}


def steps(name: str, colour: str, edges: ArrayLike, values: ArrayLike, *, fill: bool = False, **more: Any) -> Options:
    """Each value holds from its edge to the next."""
    values = np.asarray(values, dtype=float)
    look: Options = {"areaStyle": {"opacity": 1}, "width": 0} if fill else {}
    return line(name, colour, points(edges, np.append(values, values[-1:])), step="end", **look, **more)


def marker(x: float, **more: Any) -> Options:
    """An upright line, as for the moment on view."""
    look = {
        "symbol": "none",
        "label": {"show": False},
        "silent": True,
        "lineStyle": {"color": style.NETWORK, "type": "solid"},
    }
    return {"type": "line", "data": [], "markLine": {"data": [{"xAxis": x}], **look}, **more}


def tips(
    find: str, at: list[Any], titles: Sequence[str], *rows: tuple[str, Sequence[Any], str], **click: Any
) -> Options:
    """What the pointer shows.

    Parameters
    ----------
    find : the item whose place in `at` is nearest in `x`, in `y` or as a `point`; or the first whose `end` is beyond.
    rows : each a label, a value for each item, and a unit. None leaves the row out.
    click : an `action` to take on a click, with its `values`; without those it is given the title.
    """
    return {"find": find, "at": at, "titles": titles, "rows": rows, **click}


def chart(title: str, series: list[Options], x: Any, y: Any, *hover: Options, **more: Any) -> Block:
    """`more` may have further `options` of ECharts, a CSS `height`, a `legend`, and what `chart.vue` names."""
    frame = {"left": 8, "right": 16, "top": 30, "bottom": 26, "containLabel": True}
    if isinstance(y, dict) and y.get("type") == "category":  # ECharts measures names as if they did not wrap
        frame = {"left": y["axisLabel"]["width"] + 12, "right": 28, "top": 8, "bottom": 46}
    options = {"xAxis": x, "yAxis": y, "series": series, "grid": frame, **more.pop("options", {})}
    legend = [[each["name"], each["color"], _mark(each)] for each in series if each.get("name")]
    return {"kind": "chart", "title": title, "options": options, "tips": hover, "legend": legend, **more}


def _mark(series: Options) -> str:
    """How the legend shows it."""
    if series["type"] == "line" and "areaStyle" not in series:
        return str(series["lineStyle"]["type"])
    return "ring" if series.get("ring") else str(series.get("symbol") if series["type"] == "scatter" else "rect")


def clock_titles(hours: ArrayLike) -> list[str]:
    return ["{:02}:{:02}".format(*divmod(round(60 * hour), 60)) for hour in np.asarray(hours)]
