"""The report: the figures of one run or several, in one HTML file that needs nothing else."""

import base64
import html
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from peerwatt import figures as draw
from peerwatt.core.errors import InputError
from peerwatt.results.comparison import run_names
from peerwatt.results.currency import shared_currency
from peerwatt.results.export import write_file
from peerwatt.results.figures.style import to_bytes
from peerwatt.results.figures.subjects import Time, interval_of, row_of, telling_home, years_of
from peerwatt.results.intervals import CannotReplay
from peerwatt.results.run import Run, load_run
from peerwatt.results.wording import OWN_BASELINE, inputs_line, period_line, side_by_side

_FORMATS = ("png", "svg", "pdf")
_PAGE_DPI, _PAPER_DPI = 150, 300
_OPENING = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="peerwatt">'
_HEAD = """
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,"><title>peerwatt report</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 980px; margin: 2em auto; padding: 0 1em }
h2 { border-top: 1px solid #ccc; padding-top: 1em; overflow-wrap: anywhere }
img { max-width: 100%; margin: 1.2em 0; vertical-align: top; break-inside: avoid }
table { border-collapse: collapse; display: block; overflow-x: auto }
td, th { padding: .15em .9em; text-align: right; border-bottom: 1px solid #eee; white-space: pre }
td:first-child { text-align: left; padding-left: 0 }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
.missing { background: #fff6e0; padding: .6em 1em }
</style></head><body>
"""


def report(
    *runs: Run | str | os.PathLike[str],
    out: str | os.PathLike[str],
    figures: str | os.PathLike[str] | None = None,
    format: str = "png",
    year: int | None = None,
    time: Time = None,
    years: Sequence[int] | None = None,
    home: str | None = None,
    feeder: str | os.PathLike[str] | None = None,
    inputs: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the summaries and figures of runs into one HTML page. Returns the files written.

    Parameters
    ----------
    runs : runs or their folders. The first is the baseline of the others.
    out : the page, whose name ends in `.html`.
    figures, format : a folder to write each figure into as well, as `png`, `svg` or `pdf`.
    year, time : the interval shown, as for `figures.settlement`. The feeder is shown in that year, or else the last.
    years : one or two years to set side by side; by default the first and the last.
    home : the name of the home shown; by default the first to get a battery.
    feeder : an OpenDSS model, in place of the built-in street.
    inputs : a folder that holds the stored runs' input files, as for `load_run`.
    overwrite : whether to replace files of figures, or a page that is no report. An earlier report is always replaced.
    """
    page = Path(out)
    _check(runs, page, format, overwrite)
    opened = {
        name: run if isinstance(run, Run) else load_run(run, inputs=inputs)
        for name, run in zip(run_names(runs), runs, strict=True)
    }
    shared_currency({name: run.scenario for name, run in opened.items()})
    for run in opened.values():  # refuse a wrong choice before anything is drawn
        interval_of(run, run, year, time)
        years_of(run, years)
        row_of(run, telling_home(run) if home is None else home)

    summaries = pd.DataFrame([run.summary for run in opened.values()], index=list(opened))
    parts = [_OPENING, _HEAD, "<h1>peerwatt report</h1>", _table(side_by_side(summaries))]
    about = [period_line(summaries), OWN_BASELINE, "Prices are before fees. Times are in standard time."]
    about += ["The interval shown is the one that traded most, and is not typical."] if time is None else []
    parts.append(f"<p>{html.escape(' '.join(about))}</p>")
    files: dict[Path, bytes] = {}
    for place, (name, run) in enumerate(opened.items(), 1):
        parts.append(_introduction(name, run))
        for title, make in _figures_of(run, next(iter(opened.items())), year, time, years, home, feeder):
            try:
                figure = make()
            except InputError as cause:
                # The built-in feeder needs an extra that may not be there; one that was asked for must be drawn.
                if feeder if title == "feeder" else not isinstance(cause, CannotReplay):
                    raise
                parts.append(f'<p class="missing">No figure of the {title}: {html.escape(str(cause))}.</p>')
                continue
            parts.append(_image(figure, title))
            if figures is not None:
                own = re.sub(r"[^\w-]+", "-", Path(name).name).strip("-")
                stem = f"{place}-{own}-{title}" if len(opened) > 1 else title
                files[Path(figures, f"{stem.replace(' ', '-')}.{format}")] = to_bytes(figure, format, _PAPER_DPI)
    if not overwrite and (taken := [path for path in files if path.exists()]):
        raise InputError(f"{taken[0]}: exists already; choose another folder, or replace it with --overwrite")
    files = {page: "".join([*parts, "</body></html>\n"]).encode(errors="replace")} | files
    for path, contents in files.items():
        write_file(path, contents)
    return list(files)


def _check(runs: Sequence[object], page: Path, kind: str, overwrite: bool) -> None:
    if not runs:
        raise InputError("a report needs at least one run")
    if kind not in _FORMATS:
        raise InputError(f"format is {kind!r}; give one of {', '.join(_FORMATS)}")
    if page.suffix.casefold() not in (".html", ".htm") or page.is_dir():
        raise InputError(f"{page}: give a file name that ends in .html")
    if page.exists() and not overwrite and not _is_a_report(page):
        raise InputError(f"{page}: exists and is not a report; choose another name, or replace it with --overwrite")


def _is_a_report(page: Path) -> bool:
    """Other pages of peerwatt's have the same opening, but another title."""
    head, _, _ = page.read_bytes().partition(b"<style>")
    return head.startswith(_OPENING.encode()) and b"<title>peerwatt report</title>" in head


def _figures_of(
    run: Run,
    baseline: tuple[str, Run],
    year: int | None,
    time: Time,
    years: Sequence[int] | None,
    home: str | None,
    feeder: str | os.PathLike[str] | None,
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    shown = telling_home(run) if home is None else home
    yield "settlement", lambda: draw.settlement(run, year, time)
    yield "neighbourhood", lambda: draw.neighbourhood(run, year, time, home=shown)
    yield "home", lambda: draw.home(run, shown, year, time)
    yield "price and volume", lambda: draw.price_and_volume(run)
    yield "uptake", lambda: draw.uptake(run)
    yield "heat maps", lambda: draw.heat_maps(run, years)
    yield "mean day", lambda: draw.mean_day(run, years)
    yield "gains", lambda: draw.gains(run)
    yield "feeder", lambda: draw.feeder(run, feeder, year=year)
    if run is not baseline[1]:
        yield "gains against baseline", lambda: draw.gains(run, baseline[1], baseline_name=baseline[0][-60:])


def _introduction(name: str, run: Run) -> str:
    notes = "".join(f"<p>Note: {html.escape(note)}</p>" for note in run.summary["notes"])
    scenario = f"<details><summary>Scenario</summary><pre>{html.escape(run.scenario.to_toml())}</pre></details>"
    return f"<h2>{html.escape(name)}</h2><p>{html.escape(inputs_line(run.summary))}</p>{notes}{scenario}"


def _table(rows: list[list[str]]) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{row(rows[0], 'th')}{''.join(row(cells, 'td') for cells in rows[1:])}</table>"


def _image(figure: Figure, title: str) -> str:
    data = base64.b64encode(to_bytes(figure, "png", _PAGE_DPI)).decode()
    return f'<img alt="{title}" width="{figure.bbox.width:.0f}" src="data:image/png;base64,{data}">'
