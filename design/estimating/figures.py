"""The figures of an estimate."""

import calendar
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from peerwatt.environment.finance import cash_flows, discount_factors
from peerwatt.environment.scenario import Scenario
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.style import BATTERY, FAINT, HOUSEHOLDS, INK, PV, RETAILER, new_axes, new_figure

_SIZE = (9.8, 4.6)
_SOURCES = {
    "pv_to_home_kwh": ("panels", PV),
    "battery_to_home_kwh": ("battery", BATTERY),
    "retail_import_kwh": ("grid", RETAILER),
}
_BOXES = {
    "panels": (0, 1, PV),
    "inverter": (1, 1, FAINT),
    "battery": (0, 0, BATTERY),
    "battery\ninverter": (1, 0, FAINT),
    "switchboard": (2, 0.5, FAINT),
    "home": (3, 1, HOUSEHOLDS),
    "grid": (3, 0, RETAILER),
}


def energy(months: pd.DataFrame, daily: dict[str, float]) -> Figure:
    figure = new_figure("Where the home's energy comes from in the first year", _SIZE)
    axes = new_axes(figure, (0.07, 0.1, 0.58, 0.68), "", "kWh a day")
    sources = {flow: look for flow, look in _SOURCES.items() if daily[flow] > 0}
    below, handles = np.zeros(12), []
    for flow, (label, colour) in sources.items():
        handles.append(axes.bar(months.month, months[flow], bottom=below, color=colour)[0])
        handles[-1].set_label(f"from the {label}")
        below = below + months[flow].to_numpy()
    output = axes.plot(months.month, months.pv_kwh, ".-", color=INK, label="PV output")
    axes.set_xticks(range(1, 13), calendar.month_abbr[1:])
    style.legend(figure, [*handles, *output], (0.07, 0.88), 4)
    pie = figure.add_axes((0.7, 0.16, 0.26, 0.58))
    labels = [f"{label}\n{100 * daily[flow] / daily['load_kwh']:.0f} %" for flow, (label, _) in sources.items()]
    look = {"colors": [colour for _, colour in sources.values()], "textprops": {"fontsize": 9}, "labeldistance": 1.15}
    pie.pie([daily[flow] for flow in sources], labels=labels, startangle=90, counterclock=False, **look)  # type: ignore[arg-type]
    return figure


def bills(years: pd.DataFrame, cost: float, scenario: Scenario) -> Figure:
    figure = new_figure("Bills, and the money left over", _SIZE)
    label = Currency.of(scenario).label
    left = new_axes(figure, (0.09, 0.13, 0.39, 0.7), "year", label("$ of that year"), "The bill; below zero is income")
    left.bar(years.year - 0.2, years.bill_without, 0.4, color=RETAILER, label="without the system")
    left.bar(years.year + 0.2, years.bill_with, 0.4, color=PV, label="with it")
    left.set_ylim(top=1.25 * max(years.bill_without.max(), years.bill_with.max()))
    left.legend(loc="upper left", fontsize=9, frameon=False, ncols=2)
    right = new_axes(
        figure, (0.59, 0.13, 0.39, 0.7), "year", label("$ of today"), "Gain over no system so far, discounted"
    )
    flows = cash_flows(cost, years.saving, replacements=years.replacement)
    present = flows * discount_factors(scenario["finance.discount_rate"], len(years))
    right.plot([0, *years.year], present.cumsum(), ".-", color=INK)
    for axes in (left, right):
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def flows(summary: dict[str, Any]) -> Figure:
    figure = new_figure("An average day's flows in the first year, in kWh", _SIZE)
    daily = summary["daily"]
    axes = figure.add_axes((0, 0, 1, 0.9), xlim=(-0.4, 3.4), ylim=(-0.35, 1.35))
    axes.set_axis_off()
    delivered = daily["pv_kwh"] - daily["curtailed_kwh"]
    stored = max(delivered - daily["pv_to_home_kwh"] - daily["feed_in_kwh"], 0)
    links = [
        ("switchboard", "home", daily["load_kwh"], 0),
        ("grid", "switchboard", daily["retail_import_kwh"], daily["feed_in_kwh"]),
    ]
    if summary["pv_kw"]:
        links += [("panels", "inverter", None, 0), ("inverter", "switchboard", delivered, 0)]
    if summary["battery_kwh"]:
        links += [("battery", "battery\ninverter", None, 0)]
        links += [("battery\ninverter", "switchboard", daily["battery_to_home_kwh"], stored)]
    for start, end, kwh, back_kwh in links:
        _arrow(axes, start, end, kwh, 0.05 * bool(back_kwh), both_ways=start == "battery")
        if back_kwh:
            _arrow(axes, end, start, back_kwh, 0.05)
    for name in {name for link in links for name in link[:2]}:
        x, y, colour = _BOXES[name]
        box = {"boxstyle": "round,pad=0.7", "facecolor": f"{colour}99", "edgecolor": "none"}
        axes.text(x, y, name, ha="center", va="center", fontsize=11, color=INK, bbox=box)
    return figure


def _arrow(axes: Axes, start: str, end: str, kwh: float | None, aside: float, *, both_ways: bool = False) -> None:
    here, there = np.array(_BOXES[start][:2]), np.array(_BOXES[end][:2])
    up = np.array([0, np.sign(there[0] - here[0])])
    look = {"arrowstyle": "<|-|>" if both_ways else "-|>", "color": INK, "shrinkA": 52, "shrinkB": 52}
    axes.annotate("", tuple(there + aside * up), tuple(here + aside * up), arrowprops=look)
    if kwh is not None:
        x, y = (here + there) / 2 + (aside + 0.09) * up
        axes.text(x, y, f"{kwh:,.1f}", ha="center", va="center", fontsize=11, color=INK)
