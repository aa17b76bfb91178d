"""The hosting-capacity study in one figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from peerwatt.grid.economics import YEARS
from peerwatt.results.currency import Currency
from peerwatt.results.figures.style import BATTERY, INK, NETWORK, PV, legend, new_axes, new_figure

_PENETRATION = "PV (% of yearly demand)"


def hosting_figure(
    about: dict[str, Any], cases: pd.DataFrame, curve: pd.DataFrame, sizes: pd.DataFrame, binding: str
) -> Figure:
    """`binding` is the column of `curve` whose limit sets the capacity at unity power factor."""
    figure = new_figure(f"The PV that {about['feeder']} can host")
    boxes = [(0.08 + i % 2 * 0.5, 0.55 - i // 2 * 0.45, 0.39, 0.3) for i in range(4)]
    axes = new_axes(figure, boxes[0], "control of PV inverters", _PENETRATION, "Hosting capacity")
    kinds = (False, PV, "PV alone"), (True, BATTERY, f"with the battery at bus {about['battery']['bus']}")
    for with_battery, colour, _ in kinds:
        rows = cases[cases.battery == with_battery]
        at = np.arange(len(rows))
        bars = axes.bar(at + 0.38 * (with_battery - 0.5), rows.penetration_pct.fillna(0), 0.36, color=colour)
        axes.bar_label(bars, [f"{pct:.0f}" if pct >= 0 else "none" for pct in rows.penetration_pct], fontsize=9)
    axes.set_xticks(at, rows.control)
    axes.margins(y=0.15)
    legend(figure, [Patch(color=colour, label=label) for _, colour, label in kinds], (0.012, 0.945), 2)

    unit, heading, level = {
        "max_transformer_loading_pct": ("% of rating", "Highest transformer loading", 100),
        "max_line_loading_pct": ("% of rating", "Highest line loading", 100),
        "min_voltage_pu": ("per unit", "Lowest voltage", about["band_pu"][0]),
        "max_voltage_pu": ("per unit", "Highest voltage", about["band_pu"][1]),
    }[binding]
    axes = new_axes(figure, boxes[1], _PENETRATION, unit, f"{heading} at unity, and its limit")
    axes.plot(curve.penetration_pct, curve[binding], "o-", color=PV, ms=4)
    axes.axhline(level, color=NETWORK, lw=1)
    axes = new_axes(figure, boxes[2], _PENETRATION, "% of supply", "Losses at unity power factor")
    axes.plot(curve.penetration_pct, curve.losses_pct, "o-", color=PV, ms=4)

    unit = Currency.named(about["currency"]).label(f"NPV over {YEARS} years ($ thousand)")
    axes = new_axes(figure, boxes[3], "capacity (kWh)", unit, "Each size of battery, paying for its charging")
    axes.scatter(sizes.capacity_kwh, sizes.npv / 1000, 10, BATTERY)
    axes.axhline(0, color=INK, lw=1)
    axes.xaxis.set_major_formatter("{x:,.6g}")
    return figure
