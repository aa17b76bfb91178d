"""The neighbourhood at one moment, and one home in it."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from numpy.typing import NDArray

from peerwatt.agents.equipment import APPLIANCES, appliance_columns, head_count, owners, state_of_charge
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import NOTHING_YET, Subject, Time, as_run, interval_of, row_of, when
from peerwatt.results.intervals import intervals_per_day
from peerwatt.results.run import Run
from peerwatt.results.wording import participants_line

# A home shows the first of these flows that it has.
_DOING = {
    "battery_sold_kwh": ("selling from its battery", style.BATTERY),
    "pv_sold_kwh": ("selling PV to peers", style.PV),
    "p2p_bought_kwh": ("buying from peers", style.PEERS),
    "feed_in_kwh": ("feeding in", style.FEED_IN),
    "retail_import_kwh": ("buying from its retailer", style.RETAILER),
}
DOING = (*_DOING.values(), ("self-sufficient", style.FAINT))  # labels and colours
_LEAST_SHOWN_KWH = 1e-6
_LEAST_HELD_KW = 0.005
_GRID = (0.02, 0.135, 0.96, 0.79)  # left, bottom, width and height in the figure
_GRID_SIZE, _HOME_SIZE = (4.2, 6.2), (5.6, 6.2)


def neighbourhood(run: Subject, year: int | None = None, time: Time = None, *, home: str | None = None) -> Figure:
    """A square for each home, in the order of their table, coloured by what it is doing. A dot marks a battery.

    The layout is no map. A home that is doing several things shows the first in the legend.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    year, time : the interval, as for `settlement`.
    home : the name of a home to ring.
    """
    whole, figure = as_run(run), style.new_figure("The neighbourhood", _GRID_SIZE)
    if whole.settlements.empty:
        style.say(figure, NOTHING_YET)
        return figure
    interval = whole.replay.at(interval_of(run, whole, year, time))
    shown = f"{participants_line(head_count(whole.homes))}, a square each; {when(interval.settlement)}"
    figure.text(0.012, 0.938, shown, fontsize=8)
    doing = what_homes_do(interval.flows)
    labels, colours = zip(*DOING, strict=True)

    rows, columns = _grid_shape(len(doing))
    cells = np.append(doing, np.full(rows * columns - len(doing), np.nan)).reshape(rows, columns)
    axes = figure.add_axes(_GRID, xlim=(0, columns), ylim=(rows, 0))
    axes.set_axis_off()
    edges = {"edgecolors": "white", "linewidth": min(15 / columns, 2) if columns < 100 else 0}
    axes.pcolormesh(cells, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5, **edges)  # type: ignore[arg-type]
    down, across = np.divmod(np.flatnonzero(interval.flows.capacity_kwh > 0), columns)
    axes.scatter(across + 0.5, down + 0.5, (90 / columns) ** 2, style.INK, linewidths=0)
    if home is not None:
        row, column = divmod(row_of(whole, home), columns)
        axes.add_patch(Rectangle((column, row), 1, 1, fill=False, ec="black", lw=2.5, clip_on=False, zorder=3))
    counts = np.bincount(doing, minlength=len(labels))
    squares = [Patch(color=c, label=f"{label} ({n:,})") for label, c, n in zip(labels, colours, counts, strict=True)]
    battery = Line2D([], [], ls="", marker="o", ms=3, color=style.INK, label=f"has a battery ({len(down):,})")
    handles = [*squares, battery, *_ring_held_back(axes, interval.flows, 24 / intervals_per_day(whole), columns)]
    style.legend(figure, handles, (0.0, 0.125), 2, fontsize=8, handlelength=1, columnspacing=0.7, handletextpad=0.4)
    return figure


def _ring_held_back(axes: Axes, flows: pd.DataFrame, hours: float, columns: int) -> list[Patch]:
    handles = []
    for label, colour, held in held_back(flows, hours):
        rings = [Rectangle((row % columns + 0.1, row // columns + 0.1), 0.8, 0.8) for row in np.flatnonzero(held)]
        axes.add_collection(PatchCollection(rings, facecolor="none", edgecolor=colour, linewidth=min(30 / columns, 2)))
        handles.append(Patch(fill=False, ec=colour, lw=1.5, label=f"{label} ({len(rings):,})"))
    return handles


def _grid_shape(homes: int) -> tuple[int, int]:
    """Rows and columns of nearly square cells."""
    columns = math.ceil(math.sqrt(homes * _GRID[2] * _GRID_SIZE[0] / (_GRID[3] * _GRID_SIZE[1])))
    return math.ceil(homes / columns), columns


def what_homes_do(flows: pd.DataFrame) -> NDArray[np.intp]:
    """Each home's place in `DOING`."""
    has = flows[list(_DOING)].to_numpy() > _LEAST_SHOWN_KWH
    return np.where(has.any(axis=1), has.argmax(axis=1), len(_DOING))


def envelopes_kw(flows: pd.DataFrame, hours: float) -> pd.DataFrame:
    """Each home's limits in an interval, under their labels; NaN where the feeder sets it none.

    They are set before the market, whose trades may make room for more.
    """
    limits_kw = flows.reindex(columns=["export_envelope_kwh", "import_envelope_kwh"]).to_numpy().T / hours
    sold_kwh = flows.pv_sold_kwh + flows.battery_sold_kwh + flows.feed_in_kwh - flows.get("allotted_kwh", 0.0)
    export_kw = (sold_kwh - flows.p2p_bought_kwh - flows.retail_import_kwh) / hours
    raised_kw = export_kw.where(export_kw > limits_kw[0] + _LEAST_HELD_KW)
    return pd.DataFrame(
        {"export envelope": limits_kw[0], "which trades raise to": raised_kw, "import envelope": limits_kw[1]}
    )


def held_back(flows: pd.DataFrame, hours: float) -> list[tuple[str, str, NDArray[np.bool_]]]:
    """A label, a colour and the homes, if any: whose PV is curtailed, and who import all that an envelope allows."""
    curtailed_kw = np.asarray(flows.get("curtailed_kwh", 0.0)) / hours
    import_kw = (flows.p2p_bought_kwh + flows.retail_import_kwh).to_numpy() / hours
    room_kw = envelopes_kw(flows, hours)["import envelope"].to_numpy() - import_kw
    kinds = [
        ("export held back", style.NETWORK, curtailed_kw > _LEAST_HELD_KW),
        ("no room to import", style.DEVICES, (room_kw < _LEAST_HELD_KW) & (import_kw > 0)),
    ]
    return [(label, colour, held) for label, colour, held in kinds if held.any()]


def envelope_lines(flows: pd.DataFrame, row: int, hours: float) -> list[str]:
    limits_kw = envelopes_kw(flows, hours).iloc[row].dropna()
    words = ", ".join(f"{label} {kw:.2f} kW" for label, kw in limits_kw.items())
    return [f"{words[0].upper()}{words[1:]}"] if words else []


def home_day(run: Run, row: int, number: int) -> pd.DataFrame:
    """A home's power in kW and its battery's charge, through as much of the interval's day as has been run."""
    day, hours = run.replay.day(number).iloc[row :: len(run.homes)], 24 / intervals_per_day(run)
    kwh = {"pv_kw": day.pv_kwh, "load_kw": day.load_kwh, "devices_kw": day[appliance_columns(day)].sum(axis=1)}
    charge_pct = 100 * state_of_charge(day.stored_kwh, day.capacity_kwh)
    return (pd.DataFrame(kwh) / hours).assign(charge_pct=charge_pct).reset_index(drop=True)


def home_months(run: Run, row: int) -> pd.DataFrame:
    """A home's bills and its battery's capacity in each finished month."""
    return run.bills.iloc[row :: len(run.homes)][["year", "month", "bill", "no_market_bill", "battery_capacity_kwh"]]


def home(run: Subject, home: str, year: int | None = None, time: Time = None) -> Figure:
    """One home: its orders, its day in kW (this interval shaded), its battery, and its bills with and without trade.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    home : its name.
    year, time : the interval, as for `settlement`.
    """
    whole = as_run(run)
    row, figure = row_of(whole, home), style.new_figure(_short(home), _HOME_SIZE)
    if whole.settlements.empty:
        style.say(figure, NOTHING_YET)
        return figure
    number = interval_of(run, whole, year, time)
    interval = whole.replay.at(number)
    day = home_day(whole, row, number)
    orders = order_lines(interval.orders, home, Currency.of(whole.scenario))
    hours = 24 / intervals_per_day(whole)
    owns = what_it_owns(whole.homes, row, interval.settlement["year"])
    lines = [owns, *envelope_lines(interval.flows, row, hours), *orders]
    figure.text(0.012, 0.945, "\n".join(lines), va="top", fontsize=8.5, linespacing=1.35, parse_math=False)

    edges, clock = np.arange(len(day) + 1) * hours, f"hour, {when(interval.settlement).rpartition(' ')[0]}"
    power = style.new_axes(figure, (0.11, 0.52, 0.37, 0.25), clock, "power (kW)")
    shown = [
        power.stairs(day.pv_kw, edges, color=style.PV, fill=True, label="PV"),
        power.stairs(day.load_kw, edges, color=style.INK, lw=1.4, label="load", baseline=None),
    ]
    if day.devices_kw.any():
        label = "of which devices"
        shown.append(
            power.stairs(day.devices_kw, edges, color=style.DEVICES, lw=1.4, ls="--", label=label, baseline=None)
        )
    power.set(xlim=(0, 24), xticks=range(0, 25, 6), ylim=(min(1.1 * day.devices_kw.min(), 0), None))
    style.legend(figure, shown, (0.1, 0.815), 3)
    charge = style.new_axes(figure, (0.61, 0.52, 0.36, 0.25), clock, "state of charge (%)")
    if day.charge_pct.notna().any():
        charge.plot(edges[1:], day.charge_pct, ".-", color=style.BATTERY)
        charge.set(xlim=(0, 24), xticks=range(0, 25, 6), ylim=(0, 104))
    else:
        style.say(charge, "No battery")
    now = number % intervals_per_day(whole) * hours
    for axes in (power, charge)[: 1 + charge.axison]:
        axes.axvspan(now, now + hours, color=style.INK, alpha=0.15, lw=0)
    _draw_months(figure, whole, row)
    return figure


def _short(name: object, most: int = 40) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def what_it_owns(homes: pd.DataFrame, row: int, year: int) -> str:
    def has(system: str) -> bool:
        return bool(owners(homes, system, year)[row])

    details = homes.iloc[row]
    pv = "no PV" if not has("pv") else "measured PV" if pd.isna(details.pv_kw) else f"{details.pv_kw:.1f} kW of PV"
    battery = f"{_short(details.battery, 18)} in mode {details.battery_mode}" if has("battery") else "no battery"
    devices = "; ".join(f"{label}: {details[f'{name}_control']}" for name, label in APPLIANCES.items() if has(name))
    outside = "" if has("join") and not has("leave") else "; not trading"
    return f"Plan {_short(details.retailer, 18)} on {_short(details.network, 14)}; {pv}; {battery}{outside}" + (
        f"\n{devices[0].upper()}{devices[1:]}" if devices else ""
    )


def order_lines(orders: pd.DataFrame, home: str, currency: Currency) -> list[str]:
    names = {"bid": "Bids for", "pv ask": "Offers PV,", "battery ask": "Offers from its battery"}
    names |= {"device bid": "Bids to store", "device ask": "Offers to spare"}
    lines = [
        f"{names[order.kind]} {order.kwh:.2f} kWh at {currency.price(order.price)}: {order.filled_kwh:.2f} kWh traded"
        for order in orders[orders.home == home].itertuples()
    ]
    return [*lines[:2], f"and {len(lines) - 2} more orders"] if len(lines) > 3 else lines or ["No orders"]


def _draw_months(figure: Figure, run: Run, row: int) -> None:
    bills_by_month = home_months(run, row)
    months = len(bills_by_month)
    if not months:
        style.say(figure.add_axes((0.05, 0.05, 0.9, 0.3)), "Bills and battery health come after the first month.")
        return
    bill, without = (bills_by_month[name].to_numpy() for name in ("bill", "no_market_bill"))
    per = 12 if months >= 48 else 1  # many months are easier to read as years
    unit, edges = "year" if per == 12 else "month", np.arange(months // per + 1)

    def summed(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values[: months // per * per].reshape(-1, per).sum(axis=1)

    currency = Currency.of(run.scenario)
    bills = style.new_axes(
        figure, (0.14, 0.075, 0.34, 0.26), f"{unit}s from the start", f"bill ({currency.symbol} a {unit})"
    )
    shown = [
        bills.stairs(
            summed(values),
            edges,
            color=colour,
            lw=width,
            baseline=None,
            label=f"{name}: {currency.amount(summed(values).mean())} in a mean {unit}",
        )
        for name, values, colour, width in (
            ("no market", without, style.RETAILER, 3),
            ("with market", bill, style.PEERS, 1.3),
        )
    ]
    style.legend(figure, shown, (0.1, 0.415), 1)
    health = style.new_axes(
        figure, (0.61, 0.075, 0.36, 0.26), f"{unit}s from the start", "capacity (kWh)", "Battery health"
    )
    capacity = bills_by_month.battery_capacity_kwh.to_numpy()
    _draw_health(health, np.arange(1, months + 1) / per, capacity)
    for axes in (bills, health):
        axes.set_xlim(0, months / per)
        axes.locator_params(axis="x", integer=True, nbins=4)


def _draw_health(axes: Axes, ends: NDArray[np.float64], capacity: NDArray[np.float64]) -> None:
    if capacity.any():
        axes.plot(ends, np.where(capacity > 0, capacity, np.nan), ".-" if len(ends) < 13 else "-", color=style.BATTERY)
        axes.set_ylim(0, 1.08 * capacity.max())
    else:
        style.say(axes, "No battery in these months")
