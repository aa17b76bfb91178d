"""The figures of the UI and the report. Each returns a matplotlib figure.

Colours come from the palette of Okabe and Ito, which suits colour-blind readers, and mean the same throughout: orange
for PV, green for batteries, blue for peers and the market, grey for retailers and no market, and yellow for feed-in.
Letters that matplotlib's font lacks, such as Chinese ones, are drawn as boxes.
"""

from peerwatt.experiments.sweep_figure import sweep
from peerwatt.grid.feeder_year import feeder_figure as feeder
from peerwatt.results.figures.gainers import gains
from peerwatt.results.figures.homes import home, neighbourhood
from peerwatt.results.figures.order_book import settlement
from peerwatt.results.figures.over_time import heat_maps, mean_day, price_and_volume, uptake

__all__ = [
    "feeder",
    "gains",
    "heat_maps",
    "home",
    "mean_day",
    "neighbourhood",
    "price_and_volume",
    "settlement",
    "sweep",
    "uptake",
]
