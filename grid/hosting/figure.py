"""The hosting-capacity study in one figure."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from peerwatt.grid.economics import YEARS
from peerwatt.results.currency import Currency
from peerwatt.results.figures.style import BATTERY, INK, NETWORK, PV, legend, new_axes, new_figure

if TYPE_CHECKING:
    from peerwatt.grid.hosting.study import HostingCapacity

_PENETRATION = "PV (% of yearly demand)"


def hosting_figure(found: "HostingCapacity") -> Figure:
    about, curve = found.summary, found.curve
    figure = new_figure(f"The PV that {about['feeder']} can host")
    boxes = [(0.08 + i % 2 * 0.5, 0.55 - i // 2 * 0.45, 0.39, 0.3) for i in range(4)]
    axes = new_axes(figure, boxes[0], "control of PV inverters", _PENETRATION, "Hosting capacity")
    cases = (False, PV, "PV alone"), (True, BATTERY, f"with the battery at bus {about['battery']['bus']}")
    for with_battery, colour, _ in cases:
        rows = found.cases[found.cases.battery == with_battery]
        at = np.arange(len(rows))
        bars = axes.bar(at + 0.38 * (with_battery - 0.5), rows.penetration_pct.fillna(0), 0.36, color=colour)
        axes.bar_label(bars, [f"{pct:.0f}" if pct >= 0 else "none" for pct in rows.penetration_pct], fontsize=9)
    axes.set_xticks(at, rows.control)
    axes.margins(y=0.15)
    legend(figure, [Patch(color=colour, label=label) for _, colour, label in cases], (0.012, 0.945), 2)

    # What sets the capacity at unity power factor.
    limit = str(found.cases.set_index(["control", "battery"]).limit["unity", False])
    if limit.endswith("overload"):
        kind = limit.split()[0]
        name, unit, heading, level = f"max_{kind}_loading_pct", "% of rating", f"Highest {kind} loading", 100
    elif limit.startswith("low"):
        name, unit, heading, level = "min_voltage_pu", "per unit", "Lowest voltage", about["band_pu"][0]
    else:
        name, unit, heading, level = "max_voltage_pu", "per unit", "Highest voltage", about["band_pu"][1]
    axes = new_axes(figure, boxes[1], _PENETRATION, unit, f"{heading} at unity, and its limit")
    axes.plot(curve.penetration_pct, curve[name], "o-", color=PV, ms=4)
    axes.axhline(level, color=NETWORK, lw=1)
    axes = new_axes(figure, boxes[2], _PENETRATION, "% of supply", "Losses at unity power factor")
    axes.plot(curve.penetration_pct, curve.losses_pct, "o-", color=PV, ms=4)

    unit = Currency.named(about["currency"]).label(f"NPV over {YEARS} years ($ thousand)")
    axes = new_axes(figure, boxes[3], "capacity (kWh)", unit, "Each size of battery, paying for its charging")
    axes.scatter(found.sizes.capacity_kwh, found.sizes.npv / 1000, 10, BATTERY)
    axes.axhline(0, color=INK, lw=1)
    axes.xaxis.set_major_formatter("{x:,.6g}")
    return figure
