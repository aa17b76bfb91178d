"""The figures of a sizing."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from peerwatt.design.sizing.optimising import PerUnitBase
from peerwatt.environment.scenario import Scenario
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.style import BATTERY, INK, NETWORK, PV, RETAILER, new_axes, new_figure

_LEFT, _RIGHT, _SIZE = (0.08, 0.13, 0.39, 0.7), (0.58, 0.13, 0.39, 0.7), (9.8, 4.6)


def batteries(table: pd.DataFrame, dips: pd.DataFrame) -> Figure:
    figure = new_figure(f"Every battery size, beside {table.pv_kw[0]:,.1f} kW of PV", _SIZE)
    axes = new_axes(figure, _LEFT, "battery (kWh)", "kWh a year", "What meets the load that PV misses")
    parts = table.retail_import_kwh, table.full_discharge_kwh, table.partial_discharge_kwh
    labels = "grid", "battery, emptied", "battery, partly emptied"
    axes.stackplot(table.battery_kwh, *parts, labels=labels, colors=(RETAILER, BATTERY, f"{BATTERY}66"))
    axes.set(xlim=(0, table.battery_kwh.max()), ylim=(0, 1.3 * table.retail_import_kwh[0] or 1))
    _key(axes, loc="upper left", ncols=2)

    axes = new_axes(figure, _RIGHT, "", "critical capacity (kWh)", "Each dip, from its start to its lowest point")
    dips = dips[dips.capacity_kwh > 1e-3 * dips.capacity_kwh.max()]
    if dips.empty:
        style.say(axes, "PV always covers the load.")
        return figure
    axes.hlines(dips.capacity_kwh, dips.start, dips.end, color=BATTERY)
    axes.plot(dips.start, dips.capacity_kwh, ".", color=BATTERY, markersize=3)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter("")
    axes.xaxis.set_major_formatter(DateFormatter("%b"))
    return figure


def pv_sizes(table: pd.DataFrame, span: pd.Series) -> Figure:
    figure = new_figure("The battery for each PV size, by n-estimation", _SIZE)
    left = new_axes(figure, _LEFT, "PV (kW)", "number a year", "Buy storage where dips exceed the cycles needed")
    left.plot(table.pv_kw, table.dips, color=INK, label="dips")
    left.plot(table.pv_kw, table.cycles_needed, color=BATTERY, label="full cycles needed to match PV")
    right = new_axes(figure, _RIGHT, "PV (kW)", "kWh a year", "Import")
    right.plot(table.pv_kw, table.pv_only_retail_import_kwh, color=PV, label="no battery")
    right.plot(table.pv_kw, table.retail_import_kwh, color=BATTERY, label="with that battery")
    for axes in (left, right):
        for kw, label, line in ((span.start_pv_kw, "start buying storage", "--"), (span.stop_pv_kw, "stop", ":")):
            if kw <= table.pv_kw.max():
                axes.axvline(kw, color=RETAILER, linestyle=line, label=label if axes is left else None)
        axes.set(xlim=(0, table.pv_kw.max()), ylim=(0, 1.2 * axes.get_ylim()[1]))
        _key(axes, loc="upper right")
    return figure


def budgets(table: pd.DataFrame, scenario: Scenario) -> Figure:
    figure = new_figure("The best split of each budget", _SIZE)
    label = Currency.of(scenario).label
    left = new_axes(figure, _LEFT, label("budget ($)"), "battery (kWh)", "The battery; the rest buys PV")
    for pct, alpha in ((95, 0.15), (99, 0.3)):
        ends, words = (table[f"least_kwh_{pct}"], table[f"most_kwh_{pct}"]), f"{pct} % of the best saving"
        left.fill_between(table.budget, *ends, color=BATTERY, alpha=alpha, linewidth=0, label=words)
    right = new_axes(figure, _RIGHT, label("budget ($)"), label("$ a year"), "The saving against no system")
    for axes, name in ((left, "battery_kwh"), (right, "saving_per_year")):
        axes.plot(table.budget, table[name], color=INK, label="search")
        axes.plot(table.budget, table[f"estimated_{name}"], "--", color=NETWORK, label="n-estimation")
    even = table.budget * table.saving_per_year / (table.npv + table.budget)
    right.plot(table.budget, even, ":", color=RETAILER, label=f"needed to pay in {scenario['design.years']} years")
    for axes in (left, right):
        axes.set(xlim=(0, table.budget.max()), ylim=(0, None))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=5)
        _key(axes, loc="upper left")
    return figure


def contours(
    table: pd.DataFrame, path: pd.DataFrame, sizes: pd.DataFrame, units: PerUnitBase, scenario: Scenario
) -> Figure:
    figure = new_figure("What each system saves and costs")
    money = Currency.of(scenario)
    axes = new_axes(figure, (0.07, 0.09, 0.76, 0.72), "PV (kW)", "battery (kWh)")
    axes.grid(visible=False)

    def surface(name: str) -> tuple[pd.Index, pd.Index, pd.DataFrame]:
        grid = table.pivot(index="battery_kwh", columns="pv_kw", values=name)
        return grid.columns, grid.index, grid

    filled = axes.contourf(*surface("saving_per_year"), levels=14, cmap="YlGn", alpha=0.55)
    bar = figure.colorbar(filled, figure.add_axes((0.905, 0.09, 0.015, 0.72)), format="{x:,.6g}")
    bar.set_label(money.label("saving against no system ($ a year)"), fontsize=9.5, parse_math=False)
    bar.ax.tick_params(labelsize=9)
    lines = axes.contour(*surface("cost"), levels=8, colors="#444", linewidths=0.7)
    axes.clabel(lines, fmt=lambda cost: money.amount(cost).replace("$", r"\$"), fontsize=8)
    axes.autoscale(False)
    handles = [
        Line2D([], [], color="#444", linewidth=0.7, label="cost"),
        *axes.plot(path.pv_kw, path.battery_kwh, ".-", color=INK, label="best split, by search", clip_on=False),
        *axes.plot(sizes.pv_kw, sizes.battery_kwh, "--", color=NETWORK, label="by n-estimation"),
    ]
    if sizes.off_grid_battery_kwh.min() < axes.get_ylim()[1]:
        handles += axes.plot(sizes.pv_kw, sizes.off_grid_battery_kwh, ":", color=INK, label="no import above this")
    style.legend(figure, handles, (0.07, 0.94), 4)
    kw, kwh = units.pv_kw, units.battery_kwh
    top = axes.secondary_xaxis("top", (lambda size: np.divide(size, kw), lambda share: np.multiply(share, kw)))
    side = axes.secondary_yaxis("right", (lambda size: np.divide(size, kwh), lambda days: np.multiply(days, kwh)))
    top.set_xlabel("yearly PV output over yearly load", fontsize=9.5)
    side.set_ylabel("days of load", fontsize=9.5)
    for scale in (top, side):
        scale.tick_params(labelsize=9)
    return figure


def _key(axes: Axes, loc: Literal["upper left", "upper right"], ncols: int = 1) -> None:
    axes.legend(loc=loc, ncols=ncols, fontsize=9, edgecolor="none")
