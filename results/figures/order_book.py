"""One settlement: the curves of bids and asks, and where a traded dollar goes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import NOTHING_YET, Subject, Time, as_run, interval_of, when
from peerwatt.results.wording import outcome_line

_KINDS = {
    "bid": ("bids", style.PEERS),
    "pv ask": ("PV asks", style.PV),
    "battery ask": ("battery asks", style.BATTERY),
}
_REACH = 3


def settlement(run: Subject, year: int | None = None, time: Time = None) -> Figure:
    """The bid and ask curves of one interval, as in figures 8.7 and 8.8 of Every (2020), and who gets the money."""
    whole = as_run(run)
    if whole.settlements.empty:
        style.say(figure := style.new_figure("The settlement"), NOTHING_YET)
        return figure
    interval = whole._intervals.at(whole, interval_of(run, whole, year, time))
    row = interval.settlement
    figure = style.new_figure(f"The settlement of {when(row)} ({row['period']})")
    curves = style.new_axes(
        figure, (0.07, 0.30, 0.91, 0.59), "energy offered, in order of price (kWh)", "price (c/kWh)"
    )
    if interval.orders.empty:
        style.say(curves, "There are no orders in this interval.")
    else:
        _draw_curves(curves, interval.orders, row)
        handles = [Line2D([], [], color=colour, lw=2.5, label=label) for label, colour in _KINDS.values()]
        style.legend(figure, handles, (0.62, 0.935), 3)
    figure.text(0.012, 0.91, outcome_line(row, interval.orders), fontsize=10, color=style.INK)
    dollar = style.new_axes(figure, (0.07, 0.085, 0.91, 0.07), "cents of each dollar that buyers paid")
    if row["traded_kwh"] > 0 and row["price_paid"] > 0:
        _draw_dollar(dollar, row)
    else:
        style.say(dollar, "Buyers paid nothing to peers.")
    return figure


def _draw_curves(axes: Axes, orders: pd.DataFrame, row: pd.Series) -> None:
    sides = {"bids": orders[orders.kind == "bid"], "asks": orders[orders.kind != "bid"]}
    shorter, longer = sorted(sides, key=lambda name: sides[name].kwh.sum())
    total_kwh = sides[longer].kwh.sum()
    # The long side can be dozens of times the short one, and would push the crossing into a corner.
    shown_kwh = min(total_kwh, _REACH * sides[shorter].kwh.sum() or np.inf)
    if shown_kwh < total_kwh:
        axes.set_xlabel(f"{axes.get_xlabel()}; the {longer} go on to {total_kwh:,.1f} kWh", fontsize=9.5)
    prices = [0.0]
    for name, side in sides.items():
        levels = side.groupby(["price", "kind"], observed=True).kwh.sum()
        levels = levels.sort_index(ascending=name == "asks").reset_index()
        edges, cents = np.append(0, levels.kwh.cumsum()), 100 * levels.price.to_numpy()
        # Each level is a riser from the price before, and then a tread as long as its energy.
        x = np.column_stack([edges[:-1], edges[:-1], edges[1:].clip(max=shown_kwh)])
        y = np.column_stack([np.append(cents[:1], cents[:-1]), cents, cents])
        seen = edges[:-1] < shown_kwh
        colours = [_KINDS[kind][1] for kind in levels.kind[seen]]
        axes.add_collection(
            LineCollection(list(np.dstack([x, y])[seen]), colors=colours, lw=2.2, capstyle="projecting")
        )
        prices.extend(cents[seen])
    axes.set(xlim=(0, 1.01 * shown_kwh), ylim=(1.1 * min(prices), 1.1 * max(prices) or 1))
    axes.xaxis.set_major_formatter("{x:,.6g}")
    if row["traded_kwh"] > 0:
        kwh, cents = row["traded_kwh"], 100 * row["price"]
        axes.plot([0, kwh, kwh], [cents, cents, axes.get_ylim()[0]], color=style.INK, lw=0.9, ls=":")
        axes.plot(kwh, cents, "o", ms=9, mfc="none", mec=style.INK, mew=1.8, clip_on=False)
        to_left = kwh > 0.75 * shown_kwh
        place = {
            "xytext": (-8 if to_left else 8, 6),
            "textcoords": "offset points",
            "ha": "right" if to_left else "left",
        }
        axes.annotate(f"traded at {cents:.2f} c/kWh", (kwh, axes.get_ylim()[0]), fontsize=9.5, **place)


def _draw_dollar(axes: Axes, row: pd.Series) -> None:
    paid = row["price_paid"] * row["traded_kwh"]
    parts = {
        "seller": (row["price_received"] * row["traded_kwh"], style.HOUSEHOLDS),
        "trader": (row["trader_revenue"], style.TRADER),
        "network": (row["local_charge"], style.NETWORK),
    }
    right = left = 0.0
    for name, (dollars, colour) in parts.items():
        cents = 100 * dollars / paid
        axes.barh(0, cents, left=right if cents >= 0 else left, color=colour, label=f"{name} {cents:.1f} c")
        right, left = right + max(cents, 0), left + min(cents, 0)
    axes.set(xlim=(left, right), yticks=[], ylim=(-0.5, 0.4))
    axes.spines["left"].set_visible(False)
    axes.set_title("Where a traded dollar goes", loc="left", fontsize=10, y=1)
    style.legend(axes.figure, axes.containers, (0.55, 0.2), 3)  # type: ignore[arg-type]
