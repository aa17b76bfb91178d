"""Who gains and who loses."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.figures.subjects import Subject, as_run
from peerwatt.results.gains import A_CENT, account_gains, home_gains, months_of, other_homes
from peerwatt.results.wording import plural

_KINDS = {"none": "nothing", "pv": "PV", "battery": "a battery alone", "pv+battery": "PV and a battery"}
_ACCOUNTS = {
    "households": ("households", style.HOUSEHOLDS),
    "trader": ("trader", style.TRADER),
    "distribution": ("distribution", style.NETWORK),
    "transmission": ("transmission", style.NETWORK),
    "retailer": ("retailers", style.RETAILER),
    "tax": ("tax", style.INK),
    "community": ("community battery", style.BATTERY),
}
_MEASURES = {"cash": ("in cash", style.HOUSEHOLDS), "net_of_wear": ("net of battery wear", "white")}


def gains(run: Subject, baseline: "Subject | None" = None, *, baseline_name: str = "the baseline run") -> Figure:
    """Gains by kind of home and by account: against the same homes with no market, or else against `baseline`.

    A home counts under each kind for the months in which it was of that kind.
    """
    run, other = as_run(run), None if baseline is None else as_run(baseline)
    months, against = months_of(run, other or run), baseline_name if other else "the same homes with no market"
    figure = style.new_figure(f"Who gains against {against}")
    if not months:
        style.say(figure, "Gains come from the monthly bills. Run at least a month.")
        return figure
    span = plural(months // 12, "year") if months % 12 == 0 else plural(months, "month")
    if other and (reason := other_homes(run, other)):
        style.say(figure, f"The two runs have {reason}, so the differences between them are not gains.")
        return figure
    currency = Currency.of(run.scenario)
    if other and Currency.of(other.scenario) != currency:
        style.say(figure, "The two runs are in different currencies, so the differences between them are not gains.")
        return figure
    homes = style.new_axes(figure, (0.15, 0.42, 0.72, 0.46), f"gain of a home ({currency.symbol} a year)")
    _draw_homes(homes, home_gains(run, other))
    handles = [Patch(fc=colour, ec=style.INK, label=label) for label, colour in _MEASURES.values()]
    style.legend(figure, handles, (0.15, 0.93), 2)
    figure.text(0.87, 0.902, "median, middle half, and 5th to 95th percentile", ha="right", fontsize=9, color="#555")
    accounts = style.new_axes(
        figure, (0.15, 0.08, 0.72, 0.235), f"gain of each account over {span} (year-1 {currency.symbol})"
    )
    totals = account_gains(run, other).reindex(list(_ACCOUNTS), fill_value=0)
    _draw_accounts(accounts, totals if totals["community"] else totals.drop("community"), currency)
    return figure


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


def _draw_homes(axes: Axes, yearly: pd.DataFrame) -> None:
    labels = []
    for place, (kind, homes) in enumerate(yearly.groupby("equipment", sort=False)):
        labels.append(f"{_KINDS[kind]}\n{plural(len(homes), 'home')}")
        for offset, (measure, (_, colour)) in zip((-0.18, 0.18), _MEASURES.items(), strict=True):
            values, y = homes[measure].to_numpy(), place + offset
            low, lower, median, upper, high = np.percentile(values, [5, 25, 50, 75, 95])
            beyond = values[(values < low) | (values > high)]
            axes.plot(beyond, np.full(len(beyond), y), ".", ms=3, color=style.INK, alpha=0.35)
            whiskers_and_median = [low, lower, np.nan, upper, high, np.nan, median, median]
            axes.plot(whiskers_and_median, [*[y] * 6, y - 0.13, y + 0.13], color=style.INK, lw=1.2)
            axes.barh(y, upper - lower, 0.26, lower, color=colour, ec=style.INK, lw=0.8)
            _beside(axes, y, f"{100 * (values < -A_CENT).mean():.1f} % lose")
    _sideways(axes, labels)
    _span(axes, yearly[list(_MEASURES)].to_numpy())


def _draw_accounts(axes: Axes, totals: pd.Series, currency: Currency) -> None:
    labels, colours = zip(*(_ACCOUNTS[account] for account in totals.index), strict=True)
    axes.barh(range(len(totals)), totals, 0.7, color=colours)
    for place, total in enumerate(totals):
        _beside(axes, place, currency.amount(total, signed=True))
    _sideways(axes, list(labels))
    _span(axes, totals.to_numpy())


def _span(axes: Axes, values: np.ndarray) -> None:
    """Always show zero, and never magnify rounding errors."""
    low, high = min(values.min(), 0), max(values.max(), 0)
    margin = max(0.04 * (high - low), 0.5)
    axes.set_xlim(low - margin, high + margin)
