"""The market through the years, and through the hours of the day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from peerwatt.agents.equipment import APPLIANCES, members, owners
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.scenario import by_year
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import NOTHING_YET, Subject, as_run, years_of
from peerwatt.results.intervals import intervals_per_day
from peerwatt.results.run import Run
from peerwatt.results.wording import plural

_HOUR = "hour of the day (standard time)"
_BINS = 30


def price_and_volume(run: Subject) -> Figure:
    """The price before fees, and the energy traded: by month, or by day or interval in a run's first year.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    """
    run, figure = as_run(run), style.new_figure("Price and volume")
    rows, per_day = run.settlements, intervals_per_day(run)
    if rows.empty:
        style.say(figure, NOTHING_YET)
        return figure
    number = np.arange(len(rows))
    if len(rows) <= 7 * per_day:
        each, group, unit, per_unit = "interval", number, "hours", per_day / 24
    elif len(rows) <= DAYS * per_day:
        each, group, unit, per_unit = "day", number // per_day, "days", per_day
    else:
        month_starts = np.diff(rows.time.dt.month, prepend=0) != 0
        each, group, unit, per_unit = "month", np.cumsum(month_starts), "years", DAYS * per_day
    currency = Currency.of(run.scenario)
    prices = (currency.price_scale * rows.price).groupby(group).agg(["min", "mean", "max", "size"])
    edges = np.append(0, prices["size"].cumsum()) / per_unit

    price = style.new_axes(figure, (0.08, 0.54, 0.9, 0.35), y=f"price before fees ({currency.price_unit})")
    if rows.price.notna().any():
        middles, low, high = (edges[:-1] + edges[1:]) / 2, prices["min"], prices["max"]
        shown = price.plot(
            middles,
            prices["mean"],
            ".-" if len(prices) < 99 else "-",
            color=style.INK,
            label="mean of the intervals that traded",
        )
        if each != "interval":
            sums = rows[["traded_kwh"]].assign(turnover=rows.price * rows.traded_kwh).groupby(group).sum()
            weighted = currency.price_scale * sums.turnover / sums.traded_kwh
            shown += price.plot(middles, weighted, color=style.PEERS, lw=1, label="weighted by kWh")
            band = price.fill_between(middles, low, high, color=style.FAINT, label=f"lowest to highest in the {each}")
            style.legend(figure, [*shown, band], (0.08, 0.935), 3)
        price.set(xlim=(0, edges[-1]), ylim=(min(1.1 * low.min(), 0), None))
    else:
        style.say(price, "Nothing has traded, so there is no price.")

    sold = rows[["pv_sold_kwh", "battery_sold_kwh", "community_sold_kwh"]].groupby(group).sum()
    scale, energy = (1000, "MWh") if sold.to_numpy().max() > 5000 else (1, "kWh")
    pv, both = sold.pv_sold_kwh / scale, sold.sum(axis=1) / scale
    volume = style.new_axes(figure, (0.08, 0.08, 0.9, 0.35), f"{unit} from the start", f"traded ({energy} per {each})")
    batteries = volume.stairs(both, edges, fill=True, color=style.BATTERY, label="sold from batteries")
    style.legend(
        figure, [volume.stairs(pv, edges, fill=True, color=style.PV, label="PV sold"), batteries], (0.08, 0.475), 2
    )
    volume.set(xlim=(0, edges[-1]), ylim=(0, 1.05 * both.max() or 1))
    for axes in (price, volume):
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 3, 6, 10] if unit == "hours" else [1, 2, 5, 10])
    return figure


def uptake(run: Subject) -> Figure:
    """The per cent of homes with PV, a battery or an appliance, and in the market, in every year of the scenario.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    """
    run, figure = as_run(run), style.new_figure("Uptake")
    years = np.arange(1, run.scenario["years"] + 1)
    axes, shown = style.new_axes(figure, (0.08, 0.09, 0.9, 0.78), "year", "share of homes (%)"), []
    trading = np.array([members(run.homes, settings, year) for year, settings in enumerate(by_year(run.scenario), 1)])
    for system, label, colour, line in (
        ("join", "in the market", style.PEERS, "--"),
        ("pv", "with PV", style.PV, "o-"),
        ("battery", "with a battery", style.BATTERY, "s-"),
        *((name, f"with a {label}", *style.APPLIANCES[name]) for name, label in APPLIANCES.items()),
    ):
        has = trading if system == "join" else owners(run.homes, system, years[:, None])
        share = 100 * has.mean(axis=1)
        if system in ("pv", "battery") or has.any():
            shown += axes.plot(years, share, line, color=colour, label=label, clip_on=False)
    axes.set(ylim=(0, 104), yticks=range(0, 101, 20), xlim=(0.5, years[-1] + 0.5))
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    style.legend(figure, shown, (0.08, 0.925), 6, handlelength=2.5)
    return figure


def _columns(
    figure: Figure, run: Run, years: Sequence[int] | None, right: float, *labels: str
) -> list[tuple[pd.DataFrame, Axes, Axes]]:
    """For each year that has begun: its settlements, with `hour` added, and an upper and a lower panel."""
    years = years_of(run, years)
    columns: list[tuple[pd.DataFrame, Axes, Axes]] = []
    width = (right - 0.08 - 0.05 * (len(years) - 1)) / len(years)
    for place, year in enumerate(years):
        rows = run.settlements.iloc[slice(*run.settlements.year.searchsorted([year, year + 1]))]
        days, left = len(rows) / intervals_per_day(run), 0.08 + place * (width + 0.05)
        if rows.empty:
            style.say(figure.add_axes((left, 0.08, width, 0.8)), f"Year {year} has not been run yet.")
            continue
        title = f"Year {year}" + ("" if days == DAYS else f", {days:.1f} days so far")
        upper, lower = labels if not columns else ("", "")
        panels = (
            style.new_axes(figure, (left, 0.535, width, 0.35), "", upper, title),
            style.new_axes(figure, (left, 0.08, width, 0.35), _HOUR, lower),
        )
        for axes in panels:
            axes.set(xlim=(0, 24), xticks=range(0, 25, 6))
        columns.append((rows.assign(hour=rows.time.dt.hour + rows.time.dt.minute / 60), *panels))
    return columns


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
    trades = [rows[rows.traded_kwh > 0].assign(price=currency.price_scale * rows.price) for rows, *_ in columns]
    meshes = []
    for panel, name in enumerate(("price", "traded_kwh"), 1):
        values = np.concatenate([[0.0], *(rows[name].dropna() for rows in trades)])
        bins = np.arange(25), np.linspace(values.min(), 1.05 * values.max() or 1, _BINS + 1)
        for rows, column in zip(trades, columns, strict=True):
            axes: Axes = column[panel]
            if not (rows.traded_kwh > 0).any():
                style.say(axes, "Nothing traded.")
                continue
            counts = np.histogram2d(rows.hour, rows[name], bins)[0].T
            meshes.append(axes.pcolormesh(*bins, np.ma.masked_equal(counts, 0), cmap="viridis_r", rasterized=True))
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
_PURCHASES = {
    "load_kwh": ("load", style.INK, "-"),
    "retail_import_kwh": ("from retailers", style.RETAILER, "-"),
    "no_market_retail_import_kwh": ("from retailers, with no market", style.RETAILER, ":"),
    "traded_kwh": ("from peers", style.PEERS, "-"),
}


def mean_day(run: Subject, years: Sequence[int] | None = None) -> Figure:
    """All homes' mean flows and purchases in kW, by hour, as in figures 8.15 to 8.17 of Every (2020).

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    years : one or two years of the run, counted from 1; by default the first, and the last that is complete.
    """
    run = as_run(run)
    figure = style.new_figure(f"The mean day of {plural(len(run.homes), 'home')}")
    columns = _columns(figure, run, years, 0.98, "flows of all homes (kW)", "purchases and feed-in (kW)")
    hours = 24 / intervals_per_day(run)
    flows = dict(_FLOWS)
    for name, label in APPLIANCES.items():
        if owners(run.homes, name, run.scenario["years"]).any():
            flows[f"{name}_kwh"] = f"{label}s", style.APPLIANCES[name][0], "--"
    for rows, *panels in columns:
        power_kw = rows[list({*flows, *_PURCHASES, "feed_in_kwh"})].groupby(rows.hour + hours / 2).mean() / hours
        for axes, lines in zip(panels, (flows, _PURCHASES), strict=True):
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
