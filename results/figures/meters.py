"""What meter files hold, at a glance: a misread clock or channel shows in the mean day."""

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from peerwatt.results.figures.style import BATTERY, FAINT, INK, NETWORK, PV, new_axes, new_figure, say

_COLOURS = {"import": INK, "export": BATTERY, "generation": PV}
_MOST_NAMED = 10


def mean_day_and_gaps(mean_day_kw: pd.DataFrame, missing_share: pd.DataFrame) -> Figure:
    """The two frames of `MeterData.daily`, one above the other."""
    figure = new_figure("Meter readings, before any gap is filled")
    day = new_axes(figure, (0.15, 0.57, 0.74, 0.32), "Hour of the day, standard time", "kW a meter", "The mean day")
    for role, power_kw in mean_day_kw.items():
        day.stairs(power_kw, [*power_kw.index, 24], baseline=None, color=_COLOURS[str(role)], label=role, linewidth=1.6)
    day.set(xlim=(0, 24), xticks=range(0, 25, 3), ylim=(0, None))
    day.legend(frameon=False, fontsize=9, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)

    gaps = new_axes(figure, (0.15, 0.08, 0.74, 0.32), title="Gaps in each meter's imports; grey days are whole")
    if missing_share.empty:
        say(gaps, "No meter has imports.")
        return figure
    first, count = matplotlib.dates.date2num(missing_share.index[0]), missing_share.shape[1]
    shades = LinearSegmentedColormap.from_list("gaps", [(0, FAINT), (0.004, "#F2BE96"), (1, NETWORK)])
    extent = (first, first + len(missing_share), count - 0.5, -0.5)
    image = gaps.imshow(100 * missing_share.T, shades, vmin=0, vmax=100, aspect="auto", extent=extent)
    dates = matplotlib.dates.AutoDateLocator()
    gaps.xaxis.set(major_locator=dates, major_formatter=matplotlib.dates.ConciseDateFormatter(dates))
    named = np.unique(np.linspace(0, count - 1, _MOST_NAMED).round().astype(int))
    gaps.set_yticks(
        named, [name if len(name) < 15 else f"…{name[-12:]}" for name in missing_share.columns[named]], parse_math=False
    )
    gaps.grid(visible=False)
    figure.colorbar(image, figure.add_axes((0.905, 0.08, 0.015, 0.32)), label="% of the day with no reading")
    return figure
