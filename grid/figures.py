"""The feeder coloured by voltage, and its figures over the years."""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from peerwatt.readers.feeder.model import Drawing, bus_of, node_in_words
from peerwatt.readers.feeder.solver import Band
from peerwatt.results.figures.style import INK, NETWORK, PEERS, RETAILER, legend, new_axes, new_figure, say

_VOLTAGE = LinearSegmentedColormap.from_list("voltage", [PEERS, "#D4D4D4", NETWORK]).with_extremes(
    under="#00304D", over="#6B1500"
)


def positions(drawing: Drawing) -> dict[str, tuple[float, float]]:
    """The model's coordinates, where a bus with none joins its neighbour; or else a tree from left to right."""
    tree, known = drawing.tree, drawing.coordinates
    if len(set(known.values())) > max(len(tree) / 2, 1):
        found = {drawing.source: known[next(bus for bus in tree if bus in known)]}
        for parent, bus in nx.bfs_edges(tree, drawing.source):
            found[bus] = known.get(bus, found[parent])
        return found
    depth, row = nx.shortest_path_length(tree, drawing.source), dict[str, float]()
    ends = 0
    for bus in nx.dfs_postorder_nodes(tree, drawing.source):
        beyond = [row[child] for child in tree[bus]]
        if not beyond:
            ends -= 1
        row[bus] = float(np.mean(beyond)) if beyond else ends
    return {bus: (depth[bus], row[bus]) for bus in tree}


def voltage_map(
    drawing: Drawing, voltages: pd.DataFrame, band: Band, title: str, unconverged: int, sample: str
) -> Figure:
    figure = new_figure(title)
    if voltages.min_pu.isna().all():
        say(figure, "The power flow found no solution in any interval.")
        return figure
    at, scale = positions(drawing), TwoSlopeNorm(1, *band)
    to_scale = any(at[bus] == place for bus, place in drawing.coordinates.items())
    width, height = np.ptp(list(at.values()), axis=0)
    wide = not to_scale or width > 1.6 * height
    boxes = [(0.02, 0.52, 0.84, 0.35), (0.02, 0.09, 0.84, 0.35)]
    boxes = boxes if wide else [(0.02, 0.1, 0.41, 0.77), (0.45, 0.1, 0.41, 0.77)]
    size = float(np.clip(4000 / len(at), 6, 150))
    for box, (word, way) in zip(boxes, (("Lowest", "min"), ("Highest", "max")), strict=True):
        by_node = voltages.set_index("node")[f"{way}_pu"]
        by_bus, worst = by_node.groupby(bus_of).agg(way), by_node.agg(f"idx{way}")
        axes = new_axes(figure, box, title=f"{word} at each bus: {by_node[worst]:.3f} at {node_in_words(worst)}")
        axes.set_axis_off()
        edges = drawing.tree.edges
        ends = by_bus.reindex([bus for _, bus in edges]).to_numpy()
        lines = [(at[before], at[bus]) for before, bus in edges]
        axes.add_collection(LineCollection(lines, array=ends, cmap=_VOLTAGE, norm=scale, linewidths=2.5))
        x, y = np.transpose([at[bus] for bus in by_bus.index])
        beyond = ((by_bus < band[0]) | (by_bus > band[1])).to_numpy()
        axes.scatter(x, y, size, by_bus, cmap=_VOLTAGE, norm=scale, linewidths=0, zorder=2)
        axes.scatter(x[beyond], y[beyond], size * 2.2, facecolors="none", edgecolors=INK, linewidths=0.8, zorder=3)
        axes.scatter(*at[drawing.source], 70, INK, marker="s", zorder=4)
        axes.margins(0.04, 0.08 if to_scale else 0.25)
        if to_scale:
            axes.set_aspect("equal", adjustable="datalim")
    bar = figure.colorbar(ScalarMappable(scale, _VOLTAGE), figure.add_axes((0.89, 0.12, 0.02, 0.75)), extend="both")
    bar.set_ticks([band[0], (band[0] + 1) / 2, 1, (band[1] + 1) / 2, band[1]])
    bar.set_label("voltage of the worst phase (per unit)", fontsize=9.5)
    bar.ax.tick_params(labelsize=9)
    outside = f"outside {band[0]:g} to {band[1]:g}"
    marks = [
        Line2D([], [], ls="", marker="s", color=INK, label="source"),
        Line2D([], [], ls="", marker="o", ms=10, mfc="none", color=INK, label=outside),
    ]
    if unconverged:
        marks.append(Line2D([], [], ls="", label=f"leaves out {unconverged:,} intervals with no solution"))
    if sample:
        marks.append(Line2D([], [], ls="", label=sample))
    legend(figure, marks, (0.02, 0.06), 4)
    return figure


def over_years(years: pd.DataFrame, band: Band, title: str, sample: str, *, has_market: bool) -> Figure:
    figure = new_figure(title)
    panels = [
        ("Highest and lowest voltage", "per unit", ["max_voltage_pu", "min_voltage_pu"], 1, band),
        ("Highest loading", "% of rating", ["max_transformer_loading_pct", "max_line_loading_pct"], 1, (100,)),
        ("Losses", "MWh a year", ["losses_kwh"], 1000, ()),
        ("Reverse flow at the head", "MWh a year", ["reverse_kwh"], 1000, ()),
    ]
    cases = [(False, RETAILER, 4.0, "no market")]
    if has_market:
        cases.append((True, PEERS, 1.5, "with the market"))
    for i, (heading, unit, names, divisor, limits) in enumerate(panels):
        box = (0.08 + i % 2 * 0.49, 0.55 - i // 2 * 0.45, 0.41, 0.3)
        axes = new_axes(figure, box, "year", unit, heading + ": transformers, and lines dashed" * (i == 1))
        for market, colour, width, _ in cases:
            rows = years[years.market == market]
            for name in names:
                style = "--" if "line" in name else "-"
                axes.plot(rows.year, rows[name] / divisor, style, color=colour, lw=width, marker="o", ms=width + 1.5)
        for limit in limits:
            axes.axhline(limit, color=NETWORK, lw=1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        if i:
            axes.set_ylim(0, 1.08 * max(axes.get_ylim()[1], 0.001))
    marks = [Line2D([], [], color=colour, lw=width, label=label) for _, colour, width, label in reversed(cases)]
    marks.append(Line2D([], [], color=NETWORK, lw=1, label="limit"))
    if sample:
        marks.append(Line2D([], [], ls="", label=f"{sample}, chosen each year"))
    legend(figure, marks, (0.012, 0.945), 4)
    return figure
