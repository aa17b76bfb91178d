"""One settlement: the curves of bids and asks, and where the money goes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import NOTHING_YET, Subject, Time, as_run, interval_of, when
from peerwatt.results.intervals import BID_KINDS
from peerwatt.results.wording import outcome_line

_COLOURS = {
    "bid": style.PEERS,
    "pv ask": style.PV,
    "battery ask": style.BATTERY,
    "device bid": style.DEVICES,
    "device ask": style.BATTERY,
}
_REACH = 2.5  # the closer look shows so many times the shorter side
_Curve = tuple[NDArray[np.float64], NDArray[np.str_]]


def settlement(run: Subject, year: int | None = None, time: Time = None) -> Figure:
    """The bid and ask curves of one interval, as in figures 8.7 and 8.8 of Every (2020), and who gets the money.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    year : a year of the run, counted from 1.
    time : in the data year and in standard time, such as "2013-01-15 12:00". Without it the interval is the one that
        traded most or, with no year either, a model's latest.
    """
    whole = as_run(run)
    if whole.settlements.empty:
        style.say(figure := style.new_figure("The settlement"), NOTHING_YET)
        return figure
    interval = whole.replay.at(interval_of(run, whole, year, time))
    row, currency = interval.settlement, Currency.of(whole.scenario)
    figure = style.new_figure(f"The settlement of {when(row)} ({row['period']})")
    if interval.orders.empty:
        style.say(
            figure, "There is no market." if whole.scenario["market.mechanism"] == "none" else "There are no orders."
        )
    else:
        _draw_book(figure, interval.orders, row, currency)
    figure.text(0.012, 0.91, outcome_line(row, currency, interval.orders), fontsize=10, color=style.INK)
    parts = f"{currency.minor_name} of each {currency.one} that" if currency.minor_name else "per cent of what"
    shares = style.new_axes(figure, (0.07, 0.085, 0.91, 0.07), f"{parts} buyers paid, with fees")
    if row["traded_kwh"] > 0 and row["price_paid"] > 0:
        _draw_shares(shares, row, currency)
    else:
        style.say(shares, "Buyers paid nothing to peers.")
    return figure


def _draw_book(figure: Figure, orders: pd.DataFrame, row: pd.Series, currency: Currency) -> None:
    """The whole book and, where one side is so long that the crossing would sit in a corner, a closer look."""
    words = f"traded at {currency.price(row['price'])}"
    orders, row = orders.assign(price=currency.price_scale * orders.price), row.copy()
    row["price"] *= currency.price_scale
    is_bid = orders.kind.isin(BID_KINDS)
    curves = [_curve(orders[is_bid], rising=False), _curve(orders[~is_bid], rising=True)]
    shorter, longer = sorted(steps[:, -1, 0].max(initial=0) for steps, _ in curves)
    labels = "energy offered, in order of price (kWh)", f"price before fees ({currency.price_unit})"
    closer = 0 < _REACH * shorter < longer
    main = style.new_axes(figure, (0.07, 0.30, 0.6 if closer else 0.91, 0.56), *labels)
    _draw_curves(main, curves, min(_REACH * shorter, longer) or longer, row)
    if closer:
        whole = style.new_axes(figure, (0.74, 0.30, 0.24, 0.56), "energy offered (kWh)", labels[1], "The whole book")
        _draw_curves(whole, curves, longer, row)
        whole.locator_params(axis="x", nbins=3)
    if row["traded_kwh"] > 0:
        kwh, floor = row["traded_kwh"], main.get_ylim()[0]
        main.plot([0, kwh, kwh], [row["price"]] * 2 + [floor], color=style.INK, lw=0.9, ls=":")
        side = {"xytext": (-8, 6), "ha": "right"} if kwh > 0.7 * main.get_xlim()[1] else {"xytext": (8, 6)}
        main.annotate(words, (kwh, floor), fontsize=9.5, textcoords="offset points", **side)
    labels_by_colour = {style.PEERS: "bids", style.PV: "PV asks", style.BATTERY: "battery asks"}
    if orders.kind.isin(["device bid", "device ask"]).any():
        labels_by_colour |= {style.PV: "surplus asks", style.BATTERY: "storage asks", style.DEVICES: "bids to store"}
    handles = [Line2D([], [], color=colour, lw=2.5, label=label) for colour, label in labels_by_colour.items()]
    style.legend(figure, handles, (0.67 if len(handles) == 3 else 0.53, 0.94), len(handles))


def _curve(orders: pd.DataFrame, *, rising: bool) -> _Curve:
    """For each price level, three points (a riser from the price before, and a tread of its energy) and a colour."""
    levels = orders.groupby(["price", "kind"], observed=True).kwh.sum().sort_index(ascending=rising).reset_index()
    edges, prices = np.append(0, levels.kwh.cumsum()), levels.price.to_numpy()
    x = np.column_stack([edges[:-1], edges[:-1], edges[1:]])
    y = np.column_stack([np.append(prices[:1], prices[:-1]), prices, prices])
    return np.dstack([x, y]), np.array([_COLOURS[kind] for kind in levels.kind], dtype=str)


def _draw_curves(axes: Axes, curves: list[_Curve], up_to_kwh: float, row: pd.Series) -> None:
    steps, colours = (np.concatenate(parts) for parts in zip(*curves, strict=True))
    seen = steps[:, 0, 0] < up_to_kwh
    for colour in dict.fromkeys(colours[seen]):  # one line of each colour, broken by NaN: thousands would be slow
        pieces = np.pad(steps[seen & (colours == colour)], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        axes.plot(*pieces.reshape(-1, 2).T, color=colour, lw=2.2)
    prices = steps[seen, -1, 1]
    axes.set(xlim=(0, 1.01 * up_to_kwh), ylim=(1.1 * prices.min(initial=0), 1.1 * prices.max(initial=0) or 1))
    axes.xaxis.set_major_formatter("{x:,.6g}")
    if row["traded_kwh"] > 0:
        axes.plot(row["traded_kwh"], row["price"], "o", ms=9, mfc="none", mec=style.INK, mew=1.8, clip_on=False)


def _draw_shares(axes: Axes, row: pd.Series, currency: Currency) -> None:
    paid = row["price_paid"] * row["traded_kwh"]
    parts = {
        "seller": (row["price_received"] * row["traded_kwh"], style.HOUSEHOLDS),
        "trader": (row["trader_revenue"], style.TRADER),
        "network": (row["local_charge"], style.NETWORK),
    }
    right = left = 0.0
    for name, (amount, colour) in parts.items():
        cents = 100 * amount / paid
        label = f"{name} {cents:.1f} {currency.minor_symbol or '%'}"
        axes.barh(0, cents, left=right if cents >= 0 else left, color=colour, label=label)
        right, left = right + max(cents, 0), left + min(cents, 0)
    axes.set(xlim=(left, right), yticks=[], ylim=(-0.5, 0.4))
    axes.spines["left"].set_visible(False)
    title = f"Where a traded {currency.one} goes" if currency.minor_name else "Where the money goes"
    axes.set_title(title, loc="left", fontsize=10, y=1)
    style.legend(axes.figure, axes.containers, (0.55, 0.2), 3)  # type: ignore[arg-type]
