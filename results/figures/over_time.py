"""The market through the years, and through the hours of the day."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from peerwatt.agents.equipment import APPLIANCES, head_count, is_kind, members, owners
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.scenario import by_year
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.outcome import rules_by_year
from peerwatt.results.figures.subjects import NOTHING_YET, Subject, as_run, years_of
from peerwatt.results.intervals import intervals_per_day
from peerwatt.results.run import Run
from peerwatt.results.wording import participants_line

_HOUR = "hour of the day (standard time)"
_BINS = 30


def price_and_volume(run: Subject) -> Figure:
    """The price before fees, and the energy traded: by month, or by day or interval in a run's first year.

    The price is drawn as a plain mean and as a weighted one.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    """
    run, figure = as_run(run), style.new_figure("Price and volume")
    rows, per_day = run.settlements, intervals_per_day(run)
    if rows.empty:
        style.say(figure, NOTHING_YET)
        return figure
    if len(rows) <= 7 * per_day:
        each, unit, per_unit = "interval", "hours", per_day / 24
    elif len(rows) <= DAYS * per_day:
        each, unit, per_unit = "day", "days", per_day
    else:
        each, unit, per_unit = "month", "years", DAYS * per_day
    currency, found = Currency.of(run.scenario), prices_by(run, each)
    edges = np.append(found.start, len(rows)) / per_unit

    price = style.new_axes(figure, (0.08, 0.54, 0.9, 0.35), y=f"price before fees ({currency.price_unit})")
    if found.mean_price.notna().any():
        middles, low, high = (edges[:-1] + edges[1:]) / 2, found.lowest_price, found.highest_price
        line = ".-" if len(found) < 99 else "-"
        shown = price.plot(middles, found.mean_price, line, color=style.INK, label="mean of the intervals that traded")
        if each != "interval":
            shown += price.plot(middles, found.weighted_price, color=style.PEERS, lw=1, label="weighted by kWh")
            band = price.fill_between(middles, low, high, color=style.FAINT, label=f"lowest to highest in the {each}")
            style.legend(figure, [*shown, band], (0.08, 0.935), 3)
        price.set(xlim=(0, edges[-1]), ylim=(min(1.1 * low.min(), 0), None))
    else:
        style.say(price, why_no_price(rows))

    sold = found[["pv_kwh", "battery_kwh"]]
    scale, energy = (1000, "MWh") if sold.to_numpy().max() > 5000 else (1, "kWh")
    pv, both = sold.pv_kwh / scale, sold.sum(axis=1) / scale
    volume = style.new_axes(figure, (0.08, 0.08, 0.9, 0.35), f"{unit} from the start", f"traded ({energy} per {each})")
    batteries = volume.stairs(both, edges, fill=True, color=style.BATTERY, label="sold from batteries")
    style.legend(
        figure, [volume.stairs(pv, edges, fill=True, color=style.PV, label="PV sold"), batteries], (0.08, 0.475), 2
    )
    volume.set(xlim=(0, edges[-1]), ylim=(0, 1.05 * both.max() or 1))
    for axes in (price, volume):
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 3, 6, 10] if unit == "hours" else [1, 2, 5, 10])
    return figure


def priced(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """Some settlements with their prices in the currency's `price_unit`, and none where the mechanism has none."""
    has_price = np.array([rule.has_price for rule in rules_by_year(run.scenario)])[rows.year - 1]
    return rows.assign(price=(Currency.of(run.scenario).price_scale * rows.price).where(has_price))


def why_no_price(rows: pd.DataFrame) -> str:
    if rows.traded_kwh.any():
        return "Under this mechanism energy is shared with no price of its own, and settled in the month's bills."
    return "Nothing has traded, so there is no price."


def prices_by(run: Run, each: str, start: int = 0, end: int | None = None) -> pd.DataFrame:
    """A row for each `interval`, `day` or `month`: its `start` and `busiest` interval, its prices, and the kWh sold."""
    rows = run.settlements.iloc[start:end]
    number = start + np.arange(len(rows))
    month = np.cumsum(np.diff(rows.time.dt.month, prepend=0) != 0)
    group = {"interval": number, "day": number // intervals_per_day(run), "month": month}[each]
    price = priced(run, rows[["year", "price"]]).price.to_numpy()
    columns = {
        "number": number,
        "price": price,
        "traded_kwh": rows.traded_kwh.to_numpy(),
        "priced_kwh": np.where(np.isnan(price), 0, rows.traded_kwh),
        "turnover": price * rows.traded_kwh.to_numpy(),
        "pv_kwh": rows.pv_sold_kwh.to_numpy(),
        "battery_kwh": (rows.battery_sold_kwh + rows.community_sold_kwh).to_numpy(),
    }
    grouped = pd.DataFrame(columns, index=number).groupby(group)
    sums = grouped.sum()
    return sums[["pv_kwh", "battery_kwh"]].assign(
        start=grouped.number.min(),
        busiest=grouped.traded_kwh.idxmax(),
        lowest_price=grouped.price.min(),
        mean_price=grouped.price.mean(),
        highest_price=grouped.price.max(),
        weighted_price=sums.turnover / sums.priced_kwh,
    )


def uptake_lines(run: Run) -> list[tuple[str, str, str, NDArray[np.float64]]]:
    """Labels, colours, matplotlib's line styles, and the per cent of homes in each year that is known."""
    settings = by_year(run.scenario)
    choose_to_trade = any(
        each[f"trader.{key}"] is not None for each in settings for key in ("join_above", "leave_below")
    )
    if choose_to_trade or run.scenario["population.uptake"] == "responsive":  # homes decide as the run goes
        settings = settings[: max(math.ceil(len(run.settlements) / (DAYS * intervals_per_day(run))), 1)]
    years, lines = np.arange(1, len(settings) + 1), []
    homes = run.homes[is_kind(run.homes, "home")]
    trading = np.array([members(homes, each, year) for year, each in enumerate(settings, 1)])
    for system, label, colour, line in (
        ("join", "in the market", style.PEERS, "--"),
        ("pv", "with PV", style.PV, "o-"),
        ("battery", "with a battery", style.BATTERY, "s-"),
        *((name, f"with a {label}", *style.APPLIANCES[name]) for name, label in APPLIANCES.items()),
    ):
        has = trading if system == "join" else owners(homes, system, years[:, None])
        if system in ("pv", "battery") or has.any():
            lines.append((label, colour, line, 100 * has.sum(axis=1) / (len(homes) or np.nan)))
    return lines


def uptake(run: Subject) -> Figure:
    """The per cent of homes with PV, a battery or an appliance, and in the market, in every year of the scenario.

    Where homes decide as the run goes, years that have not begun are left empty.

    It follows figure 8.4 of Every (2020).

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    """
    run, figure = as_run(run), style.new_figure("Uptake")
    if not is_kind(run.homes, "home").any():
        style.say(figure, "No participant is a home.")
        return figure
    axes, shown = style.new_axes(figure, (0.08, 0.09, 0.9, 0.78), "year", "share of homes (%)"), []
    for label, colour, line, pct in uptake_lines(run):
        marked = "x--" if line == "--" and len(pct) == 1 else line  # one year makes no line
        shown += axes.plot(np.arange(1, len(pct) + 1), pct, marked, color=colour, label=label, clip_on=False)
    axes.set(ylim=(0, 104), yticks=range(0, 101, 20), xlim=(0.5, run.scenario["years"] + 0.5))
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    style.legend(figure, shown, (0.08, 0.925), 6, handlelength=2.5)
    return figure


def rows_of_year(run: Run, year: int) -> pd.DataFrame:
    """Its settlements so far, with `hour` added."""
    rows = run.settlements.iloc[slice(*run.settlements.year.searchsorted([year, year + 1]))]
    return rows.assign(hour=rows.time.dt.hour + rows.time.dt.minute / 60)


def year_title(run: Run, year: int, rows: pd.DataFrame) -> str:
    days = len(rows) / intervals_per_day(run)
    return f"Year {year}" + ("" if days == DAYS else f", {days:.1f} days so far")


def _columns(
    figure: Figure, run: Run, years: Sequence[int] | None, right: float, *labels: str
) -> list[tuple[pd.DataFrame, Axes, Axes]]:
    """For each year that has begun: its settlements, with `hour` added, and an upper and a lower panel."""
    years = years_of(run, years)
    columns: list[tuple[pd.DataFrame, Axes, Axes]] = []
    width = (right - 0.08 - 0.05 * (len(years) - 1)) / len(years)
    for place, year in enumerate(years):
        rows, left = rows_of_year(run, year), 0.08 + place * (width + 0.05)
        if rows.empty:
            style.say(figure.add_axes((left, 0.08, width, 0.8)), f"Year {year} has not been run yet.")
            continue
        title = year_title(run, year, rows)
        upper, lower = labels if not columns else ("", "")
        panels = (
            style.new_axes(figure, (left, 0.535, width, 0.35), "", upper, title),
            style.new_axes(figure, (left, 0.08, width, 0.35), _HOUR, lower),
        )
        for axes in panels:
            axes.set(xlim=(0, 24), xticks=range(0, 25, 6))
        columns.append((rows, *panels))
    return columns


def heat_counts(
    run: Run, years: list[pd.DataFrame], name: str
) -> tuple[NDArray[np.float64], list[NDArray[np.float64]]]:
    """The edges of the bins of `price` or `traded_kwh`; and for each year's rows, intervals by bins by hours."""
    trades = [priced(run, rows[rows.traded_kwh > 0]).dropna(subset=name) for rows in years]
    values = np.concatenate([[0.0], *(rows[name] for rows in trades)])
    edges = np.linspace(values.min(), 1.05 * values.max() or 1, _BINS + 1)
    return edges, [np.histogram2d(rows.hour, rows[name], (np.arange(25), edges))[0].T for rows in trades]


def heat_maps(run: Subject, years: Sequence[int] | None = None) -> Figure:
    """How often each price and volume occurs at each hour, as in figures 8.9 to 8.14 of Every (2020).

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    years : one or two years of the run, counted from 1; by default the first, and the last that is complete.
    """
    run, figure = as_run(run), style.new_figure("Price and energy traded, by hour of the day")
    currency = Currency.of(run.scenario)
    labels = f"price before fees ({currency.price_unit})", f"traded (kWh in {run.scenario['interval_minutes']} minutes)"
    columns = _columns(figure, run, years, 0.89, *labels)
    meshes = []
    for panel, name in enumerate(("price", "traded_kwh"), 1):
        edges, by_column = heat_counts(run, [rows for rows, *_ in columns], name)
        for counts, column in zip(by_column, columns, strict=True):
            axes: Axes = column[panel]
            if not counts.any():
                style.say(axes, why_no_price(column[0]) if name == "price" else "Nothing traded.", 40)
                continue
            cells = np.ma.masked_equal(counts, 0)
            meshes.append(axes.pcolormesh(np.arange(25), edges, cells, cmap="viridis_r", rasterized=True))
    if meshes:
        scale = LogNorm(1, max(10, *(np.max(mesh.get_array()) for mesh in meshes)))  # type: ignore[arg-type]
        for mesh in meshes:
            mesh.set_norm(scale)
        bar = figure.colorbar(
            ScalarMappable(scale, "viridis_r"), figure.add_axes((0.915, 0.08, 0.015, 0.805)), format="%g"
        )
        bar.minorticks_off()
        bar.set_label("intervals in the year", fontsize=9.5)
        bar.ax.tick_params(labelsize=9)
    return figure


_FLOWS = {
    "load_kwh": ("load", style.INK, "-"),
    "pv_kwh": ("PV", style.PV, "-"),
    "charge_kwh": ("battery charging", style.BATTERY, ":"),
    "discharge_kwh": ("battery discharging", style.BATTERY, "-"),
}
PURCHASES = {
    "load_kwh": ("load", style.INK, "-"),
    "retail_import_kwh": ("from retailers", style.RETAILER, "-"),
    "no_market_retail_import_kwh": ("from retailers, with no market", style.RETAILER, ":"),
    "traded_kwh": ("from peers", style.PEERS, "-"),
}


def flow_lines(run: Run) -> dict[str, tuple[str, str, str]]:
    """By column: a label, a colour and matplotlib's line style."""
    flows = dict(_FLOWS)
    for name, label in APPLIANCES.items():
        if owners(run.homes, name, run.scenario["years"]).any():
            flows[f"{name}_kwh"] = f"{label}s", style.APPLIANCES[name][0], "--"
    return flows


def mean_power_kw(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """Of a year's rows, by the hour at the middle of each interval. The columns keep the names of their energy."""
    hours = 24 / intervals_per_day(run)
    return rows[list({*flow_lines(run), *PURCHASES, "feed_in_kwh"})].groupby(rows.hour + hours / 2).mean() / hours


def mean_day(run: Subject, years: Sequence[int] | None = None) -> Figure:
    """All homes' mean flows and purchases in kW, by hour, as in figures 8.15 to 8.17 of Every (2020).

    Purchases are drawn with and without the market.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    years : one or two years of the run, counted from 1; by default the first, and the last that is complete.
    """
    run = as_run(run)
    figure = style.new_figure(f"The mean day of {participants_line(head_count(run.homes))}")
    everyone = "homes" if is_kind(run.homes, "home").all() else "participants"
    columns = _columns(figure, run, years, 0.98, f"flows of all {everyone} (kW)", "purchases and feed-in (kW)")
    flows = flow_lines(run)
    for rows, *panels in columns:
        power_kw = mean_power_kw(run, rows)
        for axes, lines in zip(panels, (flows, PURCHASES), strict=True):
            for name, (label, colour, dashes) in lines.items():
                axes.plot(power_kw[name], color=colour, ls=dashes, lw=1.8, label=label)
        panels[1].fill_between(power_kw.index, -power_kw.feed_in_kwh, color=style.FEED_IN, lw=0, label="fed in")
    for panel, top in ((1, 0.96), (2, 0.48)) if columns else ():
        alike: list[Axes] = [column[panel] for column in columns]
        limits = [limit for axes in alike for limit in axes.get_ylim()]
        for axes in alike:
            axes.set_ylim(min(limits), max(limits))
        left = 0.3 if panel == 1 and flows == _FLOWS else 0.08
        style.legend(figure, alike[0].get_legend_handles_labels()[0], (left, top), 7, handlelength=2)
    return figure
