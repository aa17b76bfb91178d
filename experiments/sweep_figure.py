"""A sweep as lines with their intervals, or as a heat map."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peerwatt.core.errors import InputError
from peerwatt.experiments.sweeps import Sweep, check_measures
from peerwatt.results.currency import Currency
from peerwatt.results.figures import style
from peerwatt.results.wording import MEASURES, period_line

USUAL_MEASURES = ("traded_gwh", "mean_price", "household_gain", "trader_revenue")
_MARKS, _MOST_LINES = "os^DvP", 4


def sweep(sweep: Sweep, measures: Sequence[str] = USUAL_MEASURES) -> Figure:
    """A panel for each measure, along the first key. Bars are 95 % intervals of the differences from the baseline.

    A second key gives lines, or with over four values a heat map; further keys are held at the baseline.

    Parameters
    ----------
    sweep : what `peerwatt.sweep` returned.
    measures : one to four keys of the summary.
    """
    measures = [measures] if isinstance(measures, str) else measures
    check_measures(measures)
    if not 1 <= len(measures) <= 4:
        raise InputError("give from one to four measures to draw")
    rows = sweep.differences.round(dict.fromkeys(("mean", "difference", "high"), 8))  # or axes magnify rounding errors
    keys = sweep.keys[:2]
    for key in sweep.keys[2:]:
        rows = rows[rows[key] == sweep.baseline[key]]
    figure = style.new_figure(f"Varying {' and '.join(keys)}")
    baseline = ", ".join(f"{key} = {_label(value)}" for key, value in sweep.baseline.items())
    marks = f"Points are means over seeds; bars are intervals of their difference from {baseline}."
    is_map = len(keys) == 2 and rows[keys[1]].nunique() > _MOST_LINES
    about = "Colours are means over seeds." if is_map else f"{marks} {sweep.coverage}"
    held = "".join(f" {key} is held at {_label(sweep.baseline[key])}." for key in sweep.keys[2:])
    words = textwrap.fill(f"{period_line(sweep.table)} {about}{held}", 165)
    figure.text(0.012, 0.945, words, va="top", fontsize=8, color="#555", parse_math=False)
    sideways = not is_map and not _is_scale(rows[keys[0]])
    currency = Currency.among(sweep.table.get("currency", ()))
    columns, tiers = min(len(measures), 2), (len(measures) + 1) // 2
    for place, measure in enumerate(measures):
        (tier, column), margin = divmod(place, columns), 0.17 if sideways else 0.09
        height = 0.85 / tiers
        box = (
            column / columns + margin,
            0.85 - (tier + 1) * height + 0.08,
            1 / columns - margin - 0.025,
            height - 0.14,
        )
        axes = style.new_axes(figure, box, title=currency.label(MEASURES[measure]))
        (_draw_map if is_map else _draw_lines)(axes, rows[rows.measure == measure], keys)
    if len(keys) == 2 and not is_map:
        style.legend(figure, figure.axes[0].get_legend_handles_labels()[0], (0.012, 0.875), _MOST_LINES)
    return figure


def _is_scale(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and values.dtype != bool


def _label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).rpartition(":")[2].rpartition("/")[2][:22]


def _draw_lines(axes: Axes, rows: pd.DataFrame, keys: list[str]) -> None:
    scale, names = _is_scale(rows[keys[0]]), list(rows[keys[0]].unique())
    lines = list(rows.groupby(keys[1], sort=False)) if keys[1:] else [("", rows)]
    for number, (value, line) in enumerate(lines):
        line = line.sort_values(keys[0]) if scale else line
        look = {"marker": _MARKS[number], "color": style.SERIES[number], "capsize": 3, "ms": 5}
        look["label"] = f"{keys[-1]} = {_label(value)}".replace("$", r"\$")
        reach = (line.high - line.difference).fillna(0) if line.high.notna().any() else None
        if scale:
            axes.errorbar(line[keys[0]], line["mean"], reach, **look)  # type: ignore[arg-type]
        else:
            places = line[keys[0]].map(names.index) + 0.18 * (number - (len(lines) - 1) / 2)
            axes.errorbar(line["mean"], places, xerr=reach, ls="", **look)  # type: ignore[arg-type]
    if scale:
        axes.set_xlabel(keys[0], fontsize=9.5)
        axes.yaxis.set_major_formatter("{x:,.10g}")
    else:
        axes.set_yticks(range(len(names)), map(_label, names), parse_math=False)
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params(axis="x", nbins=3)


def _draw_map(axes: Axes, rows: pd.DataFrame, keys: list[str]) -> None:
    means = rows.pivot_table("mean", index=keys[1], columns=keys[0], sort=False, dropna=False)
    for side, key in enumerate(keys[::-1]):
        means = means.sort_index(axis=side) if _is_scale(rows[key]) else means
    mesh = axes.pcolormesh(np.ma.masked_invalid(means.to_numpy()), cmap="viridis")
    for axis, labels, key in ((axes.xaxis, means.columns, keys[0]), (axes.yaxis, means.index, keys[1])):
        every = -(-len(labels) // 7)
        axis.set_ticks(np.arange(len(labels))[::every] + 0.5, map(_label, labels[::every]), parse_math=False)
        axis.set_label_text(key, fontsize=9.5)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width - 0.085, height))
    bar = axes.figure.add_axes((left + width - 0.075, bottom, 0.012, height))
    axes.figure.colorbar(mesh, bar, format="{x:,.10g}").ax.tick_params(labelsize=8)
