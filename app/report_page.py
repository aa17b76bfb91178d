"""The report: what differs between runs, who gains, and each run's figures, in one HTML file.

The report is one file with no scripts. It opens with the settings that differ from the first run, and who gains, as
`compare` finds it; a single run is set against no market. After the contents come the results with their changes, then
each run's figures and a verdict on its feeder in one year. It includes each scenario, with the paths of its files.
Figures that cannot be replayed are left out, with the reason.

Figure files in PNG are at 300 dpi.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from peerwatt import figures as draw
from peerwatt.core.errors import InputError, listed
from peerwatt.environment.scenario import by_year
from peerwatt.experiments.reform.findings import differing_settings
from peerwatt.grid.feeder_year import feeder_year
from peerwatt.results.comparison import compare, run_names
from peerwatt.results.currency import Currency, shared_currency
from peerwatt.results.export import write_file
from peerwatt.results.figures.style import to_bytes
from peerwatt.results.figures.subjects import Time, interval_of, row_of, telling_home, years_of
from peerwatt.results.gains import other_homes
from peerwatt.results.intervals import CannotReplay
from peerwatt.results.pages import Listing, Note, Page, Part, Picture, Section, Table, Verdict
from peerwatt.results.pages.answers import gains_in_words, gains_rows, results_with_changes
from peerwatt.results.run import Run, load_run
from peerwatt.results.wording import OWN_BASELINE, inputs_line, period_line, plural

_FORMATS = ("png", "svg", "pdf")
_PAPER_DPI = 300
_NO_HOMES = "No participant is a home. The statements say what each business and plant gains."
_TITLE = "peerwatt report"
_OPENING = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="peerwatt">'
_MOST_SETTINGS_NAMED = 4
_GROUPING = "In each year a home counts under what it then had{}, so a group's homes are its mean number."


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
    """Write what differs between runs, who gains, and their figures into one HTML page.

    Returns the files written.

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

    gallery = _Gallery(list(opened), figures, format)
    verdicts, who_gains = _who_gains(opened, gallery)
    sections = (
        [_what_differs(opened), who_gains] if len(opened) > 1 else [who_gains, Section("Results", _results(opened))]
    )
    for name, run in opened.items():
        parts = _about(run)
        for heading, makers in _figures_of(run, year, time, years, home, with_gains=len(opened) > 1):
            parts.append(Section(heading, list(gallery.each(name, makers))))
        parts.append(_feeder(name, run, feeder, year, gallery))
        sections.append(Section(f"Run {name}", parts))
    lead: list[Part] = [*_settings_in_words(opened), *verdicts]

    if not overwrite and (taken := [path for path in gallery.files if path.exists()]):
        raise InputError(f"{taken[0]}: exists already; choose another folder, or replace it with --overwrite")
    files = {page: Page(_TITLE, lead, sections, contents=True).html().encode(errors="replace")} | gallery.files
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
    return head.startswith(_OPENING.encode()) and f"<title>{_TITLE}</title>".encode() in head


@dataclass
class _Gallery:
    """Turns figures into pictures for the page and, if there is a folder, into files that are yet to be written."""

    runs: list[str]
    folder: str | os.PathLike[str] | None
    format: str
    files: dict[Path, bytes] = field(default_factory=dict)

    def add(self, run: str, title: str, figure: Figure) -> Picture:
        if self.folder is not None:
            own = re.sub(r"[^\w-]+", "-", Path(run).name).strip("-")
            stem = f"{self.runs.index(run) + 1}-{own}-{title}" if len(self.runs) > 1 else title
            path = Path(self.folder, f"{stem.replace(' ', '-')}.{self.format}")
            self.files[path] = to_bytes(figure, self.format, _PAPER_DPI)
        return Picture.of(figure, title)

    def each(self, run: str, makers: dict[str, Callable[[], Figure]]) -> Iterator[Part]:
        for title, make in makers.items():
            try:
                yield self.add(run, title, make())
            except CannotReplay as cause:
                yield Verdict(f"No figure of the {title}: {cause}.", bad=True)


def _differences(first: Run, run: Run) -> list[list[str]]:
    """Each setting that differs, with both values; and each input file that was changed between the runs."""
    rows: list[list[str]] = differing_settings(first.scenario, run.scenario).to_numpy().tolist()
    for file, before in first.input_hashes.items():
        if (after := run.input_hashes.get(file, before)) != before:
            rows.append([f"the contents of {Path(file).name}", f"checksum {before[:8]}", f"checksum {after[:8]}"])
    return rows


def _settings_in_words(runs: dict[str, Run]) -> Iterator[str]:
    (first_name, first), *others = runs.items()
    for name, run in others:
        rows = _differences(first, run)
        if not rows:
            yield f"Run {name} has the same settings as run {first_name}."
        elif len(rows) > _MOST_SETTINGS_NAMED:
            yield f"Run {name} differs from run {first_name} in {plural(len(rows), 'setting')}, which are listed below."
        else:
            settings = listed(f"{key} ({new}, not {old})" for key, old, new in rows)
            yield f"Run {name} differs from run {first_name} in {settings}."


def _what_differs(runs: dict[str, Run]) -> Section:
    (first_name, first), *others = runs.items()
    settings = [
        Table([["setting", first_name, name], *_differences(first, run)], text_columns=3) for name, run in others
    ]
    change = Note(f"Each change is from run {first_name}. Those of shares are in percentage points.")
    return Section("What differs", [*settings, *_results(runs), change])


def _results(runs: dict[str, Run]) -> list[Part]:
    summaries = {name: run.summary for name, run in runs.items()}
    period = period_line(pd.DataFrame(summaries.values()))
    return [
        Table(results_with_changes(summaries)),
        Note(f"{period} {OWN_BASELINE} Prices are before fees. Times are in standard time."),
    ]


def _who_gains(runs: dict[str, Run], gallery: _Gallery) -> tuple[list[Verdict], Section]:
    """The answers for the top of the page, and the section behind them."""
    (first_name, first), *others = runs.items()
    answers = [_against_run(first_name, first, name, run, gallery) for name, run in others]
    answers = answers or [_against_no_market(first_name, first, gallery)]
    parts = [part for _, own in answers for part in own]
    if len(others) > 1:
        parts = [Section(f"In run {name}", own) for (name, _), (_, own) in zip(others, answers, strict=True)]
    return [verdict for verdict, _ in answers], Section("Who gains", parts)


def _against_no_market(name: str, run: Run, gallery: _Gallery) -> tuple[Verdict, list[Part]]:
    picture = gallery.add(name, "gains", draw.gains(run))
    if all(keys["market.mechanism"] == "none" for keys in by_year(run.scenario)):
        words = "This run has no market. To see who gains from its tariffs, report it after a run with other tariffs."
        return Verdict(words), [words]
    if not run.summary["homes"]:
        return Verdict(_NO_HOMES), [picture]
    groups, currency = run.gains("equipment"), Currency.of(run.scenario)
    verdict = Verdict(f"Against the same homes with no market, {gains_in_words(groups, currency)}")
    return verdict, [picture, Table(gains_rows(groups, run.scenario["years"], currency)), Note(_GROUPING.format(""))]


def _against_run(first_name: str, first: Run, name: str, run: Run, gallery: _Gallery) -> tuple[Verdict, list[Part]]:
    figure = draw.gains(run, first, baseline_name=first_name[-60:])
    picture = gallery.add(name, "gains against baseline", figure)
    if not (first.summary["homes"] or run.summary["homes"]):
        return Verdict(_NO_HOMES), [picture]
    groups, currency = compare(first, run, by="equipment").groups, Currency.of(run.scenario)
    if groups.empty:
        reason = other_homes(first, run) or "different numbers of years"
        words = f"Runs {name} and {first_name} have {reason}, so they are not compared home by home."
        return Verdict(words, bad=True), [words]
    verdict = Verdict(f"In run {name}, against run {first_name}, {gains_in_words(groups, currency)}")
    table = Table(gains_rows(groups, run.scenario["years"], currency))
    return verdict, [picture, table, Note(_GROUPING.format(f" in run {first_name}"))]


def _about(run: Run) -> list[Part]:
    notes = [Note(f"Note: {note}") for note in run.summary["notes"]]
    return [inputs_line(run.summary), *notes, Listing("Scenario", run.scenario.to_toml())]


def _figures_of(
    run: Run, year: int | None, time: Time, years: Sequence[int] | None, home: str | None, *, with_gains: bool
) -> Iterator[tuple[str, dict[str, Callable[[], Figure]]]]:
    """Headings, and how to draw the figures under each."""
    shown = telling_home(run) if home is None else home
    if with_gains:
        yield "Gains from its market", {"gains": lambda: draw.gains(run)}
    interval = {
        "settlement": lambda: draw.settlement(run, year, time),
        "neighbourhood": lambda: draw.neighbourhood(run, year, time, home=shown),
        "home": lambda: draw.home(run, shown, year, time),
    }
    yield "The interval that traded most (not typical)" if time is None else "The chosen interval", interval
    yield "Over the years", {"price and volume": lambda: draw.price_and_volume(run), "uptake": lambda: draw.uptake(run)}
    yield (
        "By time of day",
        {"heat maps": lambda: draw.heat_maps(run, years), "mean day": lambda: draw.mean_day(run, years)},
    )


def _feeder(name: str, run: Run, feeder: str | os.PathLike[str] | None, year: int | None, gallery: _Gallery) -> Section:
    try:
        found = feeder_year(run, feeder, run.scenario["years"] if year is None else year)
    except InputError as cause:
        if feeder:  # the built-in one needs an extra that may not be there; one that was asked for must be drawn
            raise
        return Section("Feeder", [Verdict(f"The feeder was not checked: {cause}.", bad=True)])
    parts: list[Part] = [
        Verdict(found.verdict, bad=not found.within_limits),
        f"{found.limits} No other year was solved; the command peerwatt grid finds the first that breaks a limit.",
        Table(found.table),
        gallery.add(name, "feeder", found.figure),
    ]
    return Section("Feeder" if found.within_limits else "Feeder: beyond its limits", parts)
