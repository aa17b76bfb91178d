"""One settlement: the curves of bids and asks, and where the money goes."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.outcome import money_shares, outcome_words, rules_by_year, why_no_shares
from peerwatt.results.figures.subjects import NOTHING_YET, Subject, Time, as_run, interval_of, when
from peerwatt.results.intervals import BID_KINDS

ORDER_COLOURS = {
    "bid": style.PEERS,
    "pv ask": style.PV,
    "battery ask": style.BATTERY,
    "device bid": style.DEVICES,
    "device ask": style.BATTERY,
}
SHARE_COLOURS = {"seller": style.HOUSEHOLDS, "trader": style.TRADER, "network": style.NETWORK}
_REACH = 2.5  # the closer look shows so many times the shorter side
_Curve = tuple[NDArray[np.float64], NDArray[np.str_]]


def settlement(run: Subject, year: int | None = None, time: Time = None) -> Figure:
    """The bid and ask curves of one interval, as in figures 8.7 and 8.8 of Every (2020), and who gets the money.

    There is a closer look if one side is much the longer.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    year : a year of the run, counted from 1.
    time : in the data year and in standard time, such as "2013-01-15 12:00" or "15 Jan 12:00". Without it the interval
        is the one that traded most or, with no year either, a model's latest.
    """
    whole = as_run(run)
    if whole.settlements.empty:
        style.say(figure := style.new_figure("The settlement"), NOTHING_YET)
        return figure
    interval = whole.replay.at(interval_of(run, whole, year, time))
    row, currency = interval.settlement, Currency.of(whole.scenario)
    rule = rules_by_year(whole.scenario)[row["year"] - 1]
    figure = style.new_figure(f"The settlement of {when(row)} ({row['period']})")
    if interval.orders.empty:
        style.say(figure, "There is no market." if rule.name == "none" else "There are no orders.")
    else:
        _draw_book(figure, interval.orders, row, currency, has_price=rule.has_price)
    words = textwrap.fill(outcome_words(row, rule, currency, interval.orders), 72)
    figure.text(0.012, 0.935, words, va="top", fontsize=10, color=style.INK, parse_math=False)
    shares = style.new_axes(figure, (0.07, 0.085, 0.91, 0.07), shares_label(currency))
    if parts := money_shares(row, rule):
        _draw_shares(shares, parts, currency)
    else:
        style.say(shares, why_no_shares(row, rule))
    return figure


def shares_label(currency: Currency) -> str:
    parts = f"{currency.minor_name} of each {currency.one} that" if currency.minor_name else "per cent of what"
    return f"{parts} buyers paid, with fees and before any VAT, levy or transmission charge"


def sides(orders: pd.DataFrame) -> list[pd.DataFrame]:
    """The bids from the highest and the asks from the lowest, each with the `end_kwh` at which it ends on its curve."""
    is_bid = orders.kind.isin(BID_KINDS)
    bids = orders[is_bid].sort_values(["price", "kind"], ascending=False, kind="stable")
    asks = orders[~is_bid].sort_values(["price", "kind"], kind="stable")
    return [side.assign(end_kwh=side.kwh.cumsum()) for side in (bids, asks)]


def closer_look_kwh(book: list[pd.DataFrame]) -> float | None:
    """How much of the book to show, if one side is so long that the crossing would sit in a corner."""
    shorter, longer = sorted(side.kwh.sum() for side in book)
    return _REACH * shorter if 0 < _REACH * shorter < longer else None


def order_labels(orders: pd.DataFrame) -> dict[str, str]:
    """By colour."""
    labels = {style.PEERS: "bids", style.PV: "PV asks", style.BATTERY: "battery asks"}
    if orders.kind.isin(["device bid", "device ask"]).any():
        labels |= {style.PV: "surplus asks", style.BATTERY: "storage asks", style.DEVICES: "bids to store"}
    return labels


def _draw_book(figure: Figure, orders: pd.DataFrame, row: pd.Series, currency: Currency, *, has_price: bool) -> None:
    book = sides(orders.assign(price=currency.price_scale * orders.price))
    curves, closer_kwh = [curve(side) for side in book], closer_look_kwh(book)
    whole_kwh, traded_kwh = max(side.kwh.sum() for side in book), row["traded_kwh"]
    crossing = (traded_kwh, currency.price_scale * row["price"]) if traded_kwh > 0 and has_price else None
    labels = "energy offered, in order of price (kWh)", f"price before fees ({currency.price_unit})"
    main = style.new_axes(figure, (0.07, 0.30, 0.6 if closer_kwh else 0.91, 0.56), *labels)
    _draw_curves(main, curves, closer_kwh or whole_kwh, crossing)
    if closer_kwh:
        whole = style.new_axes(figure, (0.74, 0.30, 0.24, 0.56), "energy offered (kWh)", labels[1], "The whole book")
        _draw_curves(whole, curves, whole_kwh, crossing)
        whole.locator_params(axis="x", nbins=3)
    if crossing:
        floor, words = main.get_ylim()[0], f"traded at {currency.price(row['price'])}"
        main.plot([0, traded_kwh, traded_kwh], [crossing[1]] * 2 + [floor], color=style.INK, lw=0.9, ls=":")
        side = {"xytext": (-8, 6), "ha": "right"} if traded_kwh > 0.7 * main.get_xlim()[1] else {"xytext": (8, 6)}
        main.annotate(words, (traded_kwh, floor), fontsize=9.5, textcoords="offset points", **side)
    elif traded_kwh > 0:
        main.axvline(traded_kwh, color=style.INK, lw=0.9, ls=":")
    handles = [Line2D([], [], color=colour, lw=2.5, label=label) for colour, label in order_labels(orders).items()]
    style.legend(figure, handles, (0.67 if len(handles) == 3 else 0.53, 0.94), len(handles))


def curve(side: pd.DataFrame) -> _Curve:
    """For each price level, three points (a riser from the price before, and a tread of its energy) and a colour."""
    levels = side.drop_duplicates(["price", "kind"], keep="last")
    edges, prices = np.append(0, levels.end_kwh), levels.price.to_numpy()
    x = np.column_stack([edges[:-1], edges[:-1], edges[1:]])
    y = np.column_stack([np.append(prices[:1], prices[:-1]), prices, prices])
    return np.dstack([x, y]), np.array([ORDER_COLOURS[kind] for kind in levels.kind], dtype=str)


def lines_by_colour(curves: list[_Curve], up_to_kwh: float) -> dict[str, NDArray[np.float64]]:
    """The points of one line for each colour, broken by NaN: a line for each of thousands of levels would be slow."""
    steps, colours = (np.concatenate(parts) for parts in zip(*curves, strict=True))
    broken = np.pad(steps, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    seen = steps[:, 0, 0] < up_to_kwh
    return {str(colour): broken[seen & (colours == colour)].reshape(-1, 2) for colour in dict.fromkeys(colours[seen])}


def _draw_curves(axes: Axes, curves: list[_Curve], up_to_kwh: float, crossing: tuple[float, float] | None) -> None:
    lines = lines_by_colour(curves, up_to_kwh)
    for colour, line in lines.items():
        axes.plot(*line.T, color=colour, lw=2.2)
    prices = np.concatenate([line[2::4, 1] for line in lines.values()])
    axes.set(xlim=(0, 1.01 * up_to_kwh), ylim=(1.1 * prices.min(initial=0), 1.1 * prices.max(initial=0) or 1))
    axes.xaxis.set_major_formatter("{x:,.6g}")
    if crossing:
        axes.plot(*crossing, "o", ms=9, mfc="none", mec=style.INK, mew=1.8, clip_on=False)


def _draw_shares(axes: Axes, parts: dict[str, float], currency: Currency) -> None:
    right = left = 0.0
    for name, cents in parts.items():
        label = f"{name} {cents:.1f} {currency.minor_symbol or '%'}"
        axes.barh(0, cents, left=right if cents >= 0 else left, color=SHARE_COLOURS[name], label=label)
        right, left = right + max(cents, 0), left + min(cents, 0)
    axes.set(xlim=(left, right), yticks=[], ylim=(-0.5, 0.4))
    axes.spines["left"].set_visible(False)
    title = f"Where a traded {currency.one} goes" if currency.minor_name else "Where the money goes"
    axes.set_title(title, loc="left", fontsize=10, y=1)
    style.legend(axes.figure, axes.containers, (0.55, 0.2), 3)  # type: ignore[arg-type]
