"""A feeder's lines, on which the neighbourhood's homes are drawn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.keys import STREET
from peerwatt.grid.figures import positions
from peerwatt.readers.feeder.model import Feeder
from peerwatt.results.figures import style
from peerwatt.ui import charts

_WIDTH = 100


class Wires(NamedTuple):
    at: dict[str, NDArray[np.float64]]  # each bus, from 0 to 100 across
    edges: list[tuple[str, str]]
    source: str
    height: float

    @classmethod
    def of(cls, file: str | None) -> "Wires":
        with Feeder(None if file == STREET else file) as model:
            drawing = model.drawing
        places = positions(drawing)
        xy = np.array(list(places.values()), dtype=float)
        xy -= xy.min(axis=0)
        width, height = xy.max(axis=0)
        if any(places.get(bus) == place for bus, place in drawing.coordinates.items()):  # a map, which keeps its shape
            xy *= min(_WIDTH / (width or 1), 0.6 * _WIDTH / (height or 1))
            xy[:, 0] += (_WIDTH - xy[:, 0].max()) / 2
        else:
            xy *= _WIDTH / (width or 1), min(16 * height, 50) / (height or 1)
        return cls(dict(zip(places, xy, strict=True)), list(drawing.tree.edges), drawing.source, xy[:, 1].max())

    def series(self) -> list[charts.Options]:
        gap = np.full(2, np.nan)
        lines = [point for start, end in self.edges for point in (self.at[start], self.at[end], gap)]
        source = {"type": "scatter", "symbol": "rect", "symbolSize": 12, "name": "source", "color": style.INK}
        return [
            charts.line("", "#9aa4ad", charts.numbers(lines, 2), silent=True),
            source | {"data": charts.numbers([self.at[self.source]], 2), "silent": True},
        ]

    def frame(self, below: float, above: float) -> dict[str, object]:
        """The axes and the shape of a chart of it, with so much room below and above."""
        top = self.height + above
        return {
            "x": {"show": False, "min": -4, "max": _WIDTH + 4},
            "y": {"show": False, "min": -below, "max": top},
            "aspect": (_WIDTH + 8) / (top + below),
            "options": {"grid": dict.fromkeys(("left", "right", "top", "bottom"), 0)},
        }
