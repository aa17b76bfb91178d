"""Pages to read, print or send: each is one HTML file that needs no other. All text is escaped.

>>> bill = Section("Your bill", [Table([["", "amount"], ["energy", "$310"]]), Note("Tax is included.")])
>>> "<td>energy</td><td>$310</td>" in Page("Statement", ["You saved $42."], [bill]).html()
True
"""

import base64
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import jinja2
from matplotlib.figure import Figure

from peerwatt.results.figures.style import to_bytes

Rows = Sequence[Sequence[str]]  # the first has the headings
_DPI = 150


@dataclass(frozen=True)
class Note:
    """Small print."""

    text: str


@dataclass(frozen=True)
class Verdict:
    """An answer, set in a box. One that is `bad` is set as a warning."""

    text: str
    bad: bool = False


@dataclass(frozen=True)
class Table:
    """Cells of text. Leading spaces indent a row's label.

    The first `text_columns` are set to the left and may wrap; the rest are numbers. With no row under the headings,
    `if_empty` is said instead.
    """

    rows: Rows
    if_empty: str = ""
    text_columns: int = 1


@dataclass(frozen=True)
class Picture:
    """A figure, with a description for readers who cannot see it."""

    png: bytes
    description: str
    width_px: int

    @classmethod
    def of(cls, figure: Figure, description: str) -> Self:
        return cls(to_bytes(figure, "png", _DPI), description, round(figure.bbox.width))

    @property
    def url(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


@dataclass(frozen=True)
class Listing:
    """The text of a file, folded away under a title."""

    title: str
    text: str


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, which may include further sections."""

    title: str
    parts: Sequence["Part"]


Part = str | Note | Verdict | Table | Picture | Listing | Section  # a string is a paragraph; an empty one is left out


@dataclass(frozen=True)
class Page:
    """A title, what the reader should see first, and sections, with a table of `contents` before them if asked for."""

    title: str
    lead: Sequence[Part] = ()
    sections: Sequence[Section] = ()
    contents: bool = False

    def html(self) -> str:
        return _template().render(page=self)


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.tests["a"] = isinstance
    environment.globals |= {kind.__name__: kind for kind in (Note, Verdict, Table, Picture, Listing, Section)}
    return environment.get_template("page.html")
