"""The pictures of a recommendation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peerwatt.design.basis import system_words
from peerwatt.environment.scenario import Scenario
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style


def draw(scenario: Scenario, homes: pd.DataFrame, curves: pd.DataFrame, years: pd.DataFrame) -> Figure:
    money = Currency.of(scenario)
    value = f"net present value ({money.symbol})"
    if len(homes) > 1:
        return _cohort(homes, value)
    best = homes.iloc[0]
    later = len(years) > 1
    figure = style.new_figure(
        f"{system_words(best)}: net present value {money.amount(best.npv)}", (9.8, 7.0 if later else 4.0)
    )
    bottom, height = (0.57, 0.33) if later else (0.15, 0.67)

    size = style.new_axes(figure, (0.085, bottom, 0.235, height), "PV (kW)", value, "Size, on that plan")
    rows = curves[curves.curve == "size"]
    size.plot(rows.pv_kw, rows.npv, color=style.PV)
    size.plot(best.pv_kw, best.npv, "o", color=style.INK)
    size.axhline(0, color=style.RETAILER, linewidth=0.8)
    turned = style.new_axes(
        figure, (0.39, bottom, 0.26, height), "panels face", "tilt (°)", "Orientation: change in value"
    )
    _orientation(turned, curves[curves.curve == "orientation"], best, money)
    price = "today's" if scenario["batteries.cost_factor"] == 1 else "that given"
    stored = style.new_axes(figure, (0.745, bottom, 0.235, height), f"battery price (% of {price})", value, "Storage")
    _storage(stored, curves[curves.curve == "battery price"], best)
    if later:
        axes = style.new_axes(figure, (0.085, 0.085, 0.9, 0.33), "year of investment", value, "When to invest")
        colours = np.where(years.start_year == best.start_year, style.PV, style.RETAILER)
        bars = axes.bar(years.start_year, years.npv, color=colours)
        axes.bar_label(bars, [f"{kw:g} kW" for kw in years.pv_kw], fontsize=8)
        axes.set_xticks(years.start_year)
    return _in_thousands(figure, value)


def _in_thousands(figure: Figure, value: str) -> Figure:
    """On the axes of `value`, if their numbers are too long for the margins."""
    money_axes = [axes for axes in figure.axes if axes.get_ylabel() == value]
    if max(abs(limit) for axes in money_axes for limit in axes.get_ylim()) >= 100_000:
        for axes in money_axes:
            axes.yaxis.set_major_formatter(lambda amount, _: f"{amount / 1000:,.8g}")
            axes.yaxis.label.set_text(value.removesuffix(")") + ", thousands)")
    return figure


def _orientation(axes: Axes, rows: pd.DataFrame, best: pd.Series, money: Currency) -> None:
    if rows.empty:
        style.say(axes, "With no PV, there is nothing to turn.", 24)
        return
    first = rows.azimuth.iloc[0]
    gain = rows.assign(turn=(rows.azimuth - first) % 360).pivot(index="tilt", columns="turn", values="npv") - best.npv
    if gain.columns[-1] > 180:  # all the way round
        gain[360] = gain[0]
    grid = gain.columns, gain.index, gain
    axes.contourf(*grid, levels=7, cmap="YlOrBr", alpha=0.55)
    lines = axes.contour(*grid, levels=7, colors=style.INK, linewidths=0.5, linestyles="solid")
    axes.clabel(lines, fmt=lambda level: money.amount(level, signed=True).replace("$", r"\$"), fontsize=7.5)
    axes.plot((best.azimuth - first) % 360, best.tilt, "o", color=style.INK, clip_on=False)
    points = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
    turns = [gain.columns[-1] * quarter / 4 for quarter in range(5)]
    axes.set_xticks(turns, [points[int((first + turn) % 360 // 45)] for turn in turns])
    axes.grid(False)


def _storage(axes: Axes, rows: pd.DataFrame, best: pd.Series) -> None:
    if rows.empty:
        style.say(axes, "No battery was considered.", 24)
        return
    axes.plot(rows.battery_price_pct, rows.npv, color=style.BATTERY, label="best with a battery")
    axes.plot(rows.battery_price_pct, rows.no_battery_npv, color=style.RETAILER, label="best without")
    if pd.notna(pct := best.battery_pays_at_pct) and pct <= rows.battery_price_pct.max():
        axes.plot(pct, rows.no_battery_npv.iloc[0], "o", color=style.INK, label=f"pays below {pct:.0f} %")
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.35 * (high - low))  # room for the legend above every line
    axes.legend(edgecolor="none", framealpha=1, fontsize=8.5, loc="upper right")


def _cohort(homes: pd.DataFrame, value: str) -> Figure:
    figure = style.new_figure(f"The best system for each of {len(homes):,} homes", (9.8, 4.0))
    panels = (("pv_kw", "PV (kW)"), ("npv", value), ("battery_pays_at_pct", "battery pays below (% of its price)"))
    for place, (column, label) in enumerate(panels):
        axes = style.new_axes(figure, (0.07 + 0.33 * place, 0.15, 0.25, 0.68), "use (MWh a year)", label)
        colours = [style.BATTERY if count else style.PV for count in homes.batteries]
        axes.scatter(homes.load_kwh / 1000, homes[column].astype(float), s=16, c=colours)
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0), top=axes.get_ylim()[1] * 1.05)
    figure.text(0.012, 0.88, "Green homes buy a battery, and orange ones do not.", fontsize=9, color=style.INK)
    return _in_thousands(figure, value)
