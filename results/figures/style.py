"""What all figures share: their colours, their frame, and the way they are saved."""

import io
import textwrap
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# One meaning each, everywhere. The palette of Okabe and Ito, which suits colour-blind readers.
PEERS = "#0072B2"  # bids, purchases from peers, and anything with the market
PV = "#E69F00"
FEED_IN = "#F0E442"
BATTERY = "#009E73"
DEVICES = "#882255"
APPLIANCES = {"ev": (DEVICES, "^-"), "hot_water": ("#332288", "v-"), "heat_pump": ("#999933", "d-")}  # and their lines
RETAILER = "#8C8C8C"  # and anything with no market
TRADER = "#CC79A7"
NETWORK = "#D55E00"
HOUSEHOLDS = "#56B4E9"
INK = "#222222"  # load and price
SERIES = (INK, "#882255", "#44AA99", "#999933")  # the lines of a sweep, which stand for no account
FAINT = "#E8E8E8"

WIDE = (9.8, 6.2)
_LABEL_DROP_INCHES = 0.28
_SAVING = threading.Lock()  # matplotlib's settings and font caches are not for sharing between threads


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shown by a notebook, which otherwise shows only figures made through pyplot."""
        return to_bytes(self)


def new_figure(title: str, size: tuple[float, float] = WIDE) -> Figure:
    figure = _Figure(figsize=size, dpi=100, facecolor="white")
    figure.suptitle(title, x=0.012, y=0.985, ha="left", fontsize=12, fontweight="bold", color=INK, parse_math=False)
    return figure


def new_axes(figure: Figure, box: tuple[float, float, float, float], x: str = "", y: str = "", title: str = "") -> Axes:
    """Axes at a fixed place (left, bottom, width, height): working a layout out would double the time to draw."""
    axes = figure.add_axes(box, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, length=3)
    axes.grid(axis="y", color=FAINT)
    axes.yaxis.set_major_locator(MaxNLocator(5 if box[3] > 0.25 else 3, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:,.6g}")
    axes.set_xlabel(x, fontsize=9.5, parse_math=False)
    # A fixed place below the ticks, which spares matplotlib from measuring them.
    axes.xaxis.set_label_coords(0.5, -_LABEL_DROP_INCHES / (box[3] * figure.get_figheight()))
    axes.set_ylabel(y, fontsize=9.5, parse_math=False)
    axes.set_title(title, loc="left", fontsize=10, y=1, parse_math=False)
    return axes


def legend(figure: Figure, handles: Sequence[Artist], at: tuple[float, float], columns: int, **options: Any) -> None:
    """A legend whose upper left corner is `at`."""
    style = {"frameon": False, "fontsize": 9, "handlelength": 1.4, "columnspacing": 1.2, "borderaxespad": 0}
    figure.legend(handles=handles, loc="upper left", bbox_to_anchor=at, ncols=columns, **style | options)


def say(place: Figure | Axes, words: str, width: int = 70) -> None:
    """Words in place of a picture."""
    if isinstance(place, Axes):
        place.set_axis_off()
    frame = place.transAxes if isinstance(place, Axes) else place.transFigure
    place.text(
        0.5, 0.5, textwrap.fill(words, width), transform=frame, ha="center", va="center", color="#555", parse_math=False
    )


def to_bytes(figure: Figure, kind: str = "png", dpi: int = 100, *, quickly: bool = False) -> bytes:
    """The figure as PNG, or as SVG or PDF with the embedded TrueType fonts that journals ask for."""
    file = io.BytesIO()
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if quickly else {}
    with _SAVING, matplotlib.rc_context({"pdf.fonttype": 42, "savefig.bbox": None}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # drawn as a box, which says it all
        figure.savefig(file, format=kind, dpi=dpi, **options)
    return file.getvalue()
