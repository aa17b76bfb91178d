"""Net demand on a clear and an overcast day of each season."""

import pandas as pd
from matplotlib.figure import Figure

from peerwatt.results.figures import style

_LINES = {
    "no PV": (style.RETAILER, ":"),
    "no battery": (style.PV, "-"),
    "pv-smart": (style.BATTERY, "-"),
    "pv-manual": (style.BATTERY, "--"),
    "grid-smart": (style.PEERS, "-"),
    "grid-manual": (style.PEERS, "--"),
    "tou-2": (style.SERIES[1], "-"),
}


def draw(days: pd.DataFrame, homes: int, uptake: pd.Series) -> Figure:
    figure = style.new_figure(
        f"Net demand of {homes:,} homes: PV makes {uptake.penetration_pct:g} % of their use, "
        f"and {uptake.battery_pct:g} % of its owners have a battery"
    )
    kw = days[list(_LINES)].to_numpy()
    for place, ((sky, date), day) in enumerate(days.groupby(["sky", days.time.dt.date], sort=False)):
        row, column = divmod(place, 4)
        labels = "hour, standard time" * row, "net demand (kW)" * (not column), f"{date.day} {date:%B}, {sky}"
        axes = style.new_axes(figure, (0.08 + 0.23 * column, 0.51 - 0.42 * row, 0.21, 0.33), *labels)
        hours = day.time.dt.hour + day.time.dt.minute / 60
        lines = [
            axes.plot(hours, day[name], dashes, color=colour, linewidth=1.2, label=name)[0]
            for name, (colour, dashes) in _LINES.items()
        ]
        axes.axhline(0, color=style.INK, linewidth=0.6)
        axes.set(xlim=(0, 24), xticks=range(0, 24, 6), ylim=(1.05 * min(kw.min(), 0), 1.05 * kw.max()))
        axes.tick_params(labelleft=not column)
    style.legend(figure, lines, (0.08, 0.935), len(lines))
    return figure
