"""Who gains and who loses."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from peerwatt.agents.equipment import head_count
from peerwatt.environment.scenario import by_year
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import Subject, as_run
from peerwatt.results.gains import A_CENT, account_gains, each_group, group_figures, months_of, other_homes
from peerwatt.results.run import Run
from peerwatt.results.wording import payers, plural

KINDS = {"none": "nothing", "pv": "PV", "battery": "a battery alone", "pv+battery": "PV and a battery"}
ACCOUNTS = {
    "households": ("households", style.HOUSEHOLDS),
    "trader": ("trader", style.TRADER),
    "distribution": ("distribution", style.NETWORK),
    "transmission": ("transmission", style.NETWORK),
    "retailer": ("retailers", style.RETAILER),
    "tax": ("tax", style.INK),
    "community": ("community battery", style.BATTERY),
}
_MEASURES = {
    "gain_per_year": ("in cash", style.HOUSEHOLDS),
    "gain_net_of_wear_per_year": ("net of battery wear", "white"),
}
_MEAN: dict[str, Any] = {"marker": "D", "ms": 5, "color": style.INK, "ls": ""}


def gains(run: Subject, baseline: "Subject | None" = None, *, baseline_name: str = "the baseline run") -> Figure:
    """Gains in year-1 money: a year by kind of home, and in all by account.

    In each year a home counts under what it had at the time, in the baseline if there is one.

    A kind's gain is per year of the months in which homes were of that kind, so its homes are a mean number.

    Parameters
    ----------
    run : a `Run`, or a `MarketModel` at any step.
    baseline : another of the same homes and loads. Without it, gains are against the same homes with no market.
    baseline_name : what the title calls the baseline.
    """
    run, other = as_run(run), None if baseline is None else as_run(baseline)
    months, against = months_of(run, other or run), baseline_name if other else "the same homes with no market"
    figure = style.new_figure(f"Who gains against {against}")
    if reason := why_no_gains(run, other):
        style.say(figure, reason)
        return figure
    span, currency = span_words(months), Currency.of(run.scenario)
    had = "had at the time" + " in the baseline" * bool(other)
    label = f"gain of a home, by what it {had} (year-1 {currency.symbol} a year, over {span})"
    homes = style.new_axes(figure, (0.17, 0.42, 0.6, 0.46), label)
    if groups := each_group(run, other, "equipment")[1:]:
        _draw_homes(homes, groups, months, currency)
    else:
        homes.set_axis_off()
        homes.text(0.5, 0.5, "No participant is a home.", ha="center", transform=homes.transAxes)
    handles = [Patch(fc=colour, ec=style.INK, label=label) for label, colour in _MEASURES.values()]
    style.legend(figure, [*handles, Line2D([], [], label="mean", **_MEAN)], (0.17, 0.93), 3)
    figure.text(
        0.98, 0.902, "homes' median, middle half, and 5th to 95th percentile", ha="right", fontsize=9, color="#555"
    )
    label = f"gain of each account over {span}, before its own costs such as wholesale (year-1 {currency.symbol})"
    accounts = style.new_axes(figure, (0.17, 0.08, 0.6, 0.235), label)
    _draw_accounts(accounts, account_totals(run, other), currency, payers(head_count(run.homes)))
    return figure


def why_no_gains(run: Run, other: Run | None) -> str:
    """Empty if there are gains to show."""
    if not other and all(each["market.mechanism"] == "none" for each in by_year(run.scenario)):
        return "This run has no market. Set it against another run to see who gains."
    if not months_of(run, other or run):
        return "Gains come from the monthly bills. Run at least a month."
    if other and (reason := other_homes(run, other)):
        return f"The two runs have {reason}, so the differences between them are not gains."
    if other and Currency.of(other.scenario) != Currency.of(run.scenario):
        return "The two runs are in different currencies, so the differences between them are not gains."
    return ""


def span_words(months: int) -> str:
    return plural(months // 12, "year") if months % 12 == 0 else plural(months, "month")


def account_totals(run: Run, other: Run | None) -> pd.Series:
    totals = account_gains(run, other).reindex(list(ACCOUNTS), fill_value=0)
    return totals if totals["community"] else totals.drop("community")


def mean_homes(saved: pd.DataFrame, months: int) -> float:
    """A group's size in a mean month. Homes move between groups, so only these add up to all the homes."""
    return round(saved.home_years.sum() * 12 / months, 1)


def spread(gains_per_year: pd.Series) -> list[float]:
    """The 5th percentile, the quartiles and the 95th."""
    return np.percentile(gains_per_year, [5, 25, 50, 75, 95]).tolist()


def _sideways(axes: Axes, labels: list[str]) -> None:
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x", color=style.FAINT)
    axes.axvline(0, color=style.INK, lw=0.8)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])


def _beside(axes: Axes, place: float, words: str) -> None:
    axes.text(1.015, place, words, transform=axes.get_yaxis_transform(), va="center", fontsize=9, parse_math=False)


def _draw_homes(axes: Axes, groups: list[tuple[dict[str, str], pd.DataFrame]], months: int, currency: Currency) -> None:
    labels, drawn = [], []
    for place, (kind, saved) in enumerate(groups):
        means = group_figures(saved)
        homes = mean_homes(saved, months)
        size = plural(len(saved), "home") if homes == len(saved) else f"{homes:,.10g} homes\non average"
        labels.append(f"{KINDS.get(kind['group'], kind['group'])}\n{size}")
        totals = saved.bill, saved.bill + saved.wear_cost
        for y, total, (measure, (_, colour)) in zip(
            (place - 0.18, place + 0.18), totals, _MEASURES.items(), strict=True
        ):
            values = (total / saved.home_years).to_numpy()
            low, lower, median, upper, high = spread(values)
            beyond = values[(values < low) | (values > high)]
            axes.plot(beyond, np.full(len(beyond), y), ".", ms=3, color=style.INK, alpha=0.35)
            whiskers_and_median = [low, lower, np.nan, upper, high, np.nan, median, median]
            axes.plot(whiskers_and_median, [*[y] * 6, y - 0.13, y + 0.13], color=style.INK, lw=1.2)
            axes.barh(y, upper - lower, 0.26, lower, color=colour, ec=style.INK, lw=0.8)
            axes.plot(means[measure], y, **_MEAN)
            losing_pct = 100 * (total < -A_CENT).mean()
            _beside(axes, y, f"mean {currency.amount(means[measure], 2, signed=True)}; {losing_pct:.1f} % lose")
            drawn.append(values)
    _sideways(axes, labels)
    _span(axes, np.concatenate(drawn))


def _draw_accounts(axes: Axes, totals: pd.Series, currency: Currency, payer: str) -> None:
    labels, colours = zip(*(ACCOUNTS[account] for account in totals.index), strict=True)
    axes.barh(range(len(totals)), totals, 0.7, color=colours)
    for place, total in enumerate(totals):
        _beside(axes, place, currency.amount(total, signed=True))
    _sideways(axes, [label.replace("households", payer) for label in labels])
    _span(axes, totals.to_numpy())


def _span(axes: Axes, values: np.ndarray) -> None:
    """Always show zero, and never magnify rounding errors."""
    low, high = min(values.min(), 0), max(values.max(), 0)
    margin = max(0.04 * (high - low), 0.5)
    axes.set_xlim(low - margin, high + margin)
