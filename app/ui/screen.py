"""A session as plain values for the page to show. Only the pictures of the open tab are drawn."""

import os
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from peerwatt import figures
from peerwatt.core.errors import InputError
from peerwatt.environment.keys import KEYS
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.user_code import class_reference
from peerwatt.experiments.worked import WORKED
from peerwatt.results.currency import Currency
from peerwatt.results.figures.style import to_bytes
from peerwatt.results.figures.subjects import when, years_of
from peerwatt.results.intervals import CannotReplay
from peerwatt.results.summary import provenance
from peerwatt.results.wording import inputs_line, outcome_line
from peerwatt.ui.household import Household
from peerwatt.ui.session import STEPS, Session

_DPI = 120


@dataclass(frozen=True)
class Screen:
    settings: dict[str, Any]
    inputs: str
    notes: tuple[str, ...]
    status: str
    year: int
    time: str
    at_end: bool
    tab: str
    chart: str
    step_size: str
    step_sizes: tuple[str, ...]
    years: tuple[int, int]
    home: str
    homes: tuple[str, ...]
    pinned: str | None
    pictures: tuple[bytes, ...]
    study: str
    seeds: int
    study_note: str
    household: Household
    feeder_file: str
    instead: str  # why there are no pictures


def draw(session: Session, last: Screen | None = None) -> Screen:
    """Everything on view. While a long run goes on, the pictures of the `last` screen stand."""
    run = session.run
    row = run.settlements.iloc[session.number]
    years = session.years or (1, years_of(run, None)[-1])
    pictures, instead = (last.pictures, last.instead) if last else _pictures(session, row, years)
    settings = {key: run.scenario[key] for key in ("base", *KEYS)} | {"population.homes": len(run.homes)}
    about = provenance(run)
    return Screen(
        settings={key: class_reference(value) if isinstance(value, type) else value for key, value in settings.items()},
        inputs=(f"Stored run {session.folder}. " if session.folder else "") + inputs_line(about),
        notes=tuple(map(str, about["notes"])),
        status=f"{when(row).replace('y', 'Y', 1)} · {outcome_line(row, Currency.of(run.scenario))}",
        year=session.goal // len(session.year) + 1,  # what was asked for; the status says how far the run has got
        time=f"{session.year.times[session.goal % len(session.year)]:%Y-%m-%d %H:%M}",
        at_end=session.number == session.total - 1,
        tab=session.tab,
        chart=session.chart,
        step_size=session.step_size,
        step_sizes=STEPS[1:] if session.year.per_day == 24 and session.step_size != "interval" else STEPS,
        years=years,
        home=session.home,
        homes=tuple(run.homes.home.tolist()),
        pinned=_pinned(session),
        pictures=pictures,
        study=session.study.name,
        seeds=session.study.seeds,
        study_note=_study_note(session),
        household=session.household,
        feeder_file=session.feeder_file,
        instead=instead,
    )


def _pictures(session: Session, row: Any, years: tuple[int, int]) -> tuple[tuple[bytes, ...], str]:
    if session.tab == "Sweeps" and session.study.name not in session.study.finished:
        return (), "A sweep runs the scenario on the left many times over. With fewer homes it is quicker."
    try:
        return tuple(to_bytes(figure, dpi=_DPI, quickly=True) for figure in _figures(session, row, years)), ""
    except CannotReplay as cause:
        return (), f"{str(cause)[0].upper()}{str(cause)[1:]}. Over time, Who gains and Files still work."
    except InputError as cause:
        if session.tab != "Feeder":
            raise
        return (), f"The feeder cannot be drawn: {cause}."


def _study_note(session: Session) -> str:
    if (progress := session.study.progress) is not None:
        return f"{progress:.0%} done"
    if session.study.name not in session.study.finished:
        return ""
    scenario, sweep = session.study.finished[session.study.name]
    if len(sweep.failed):
        return f"{len(sweep.failed)} runs failed: {sweep.failed.error.iloc[0]}"
    return f"Changed since this sweep: {changes}" if (changes := _changes(scenario, session.run.scenario)) else ""


def _figures(session: Session, row: Any, years: tuple[int, int]) -> list[Figure]:
    run, moment = session.run, (int(row["year"]), row["time"])
    match session.tab, session.chart:
        case "Settlement", _:
            return [figures.settlement(run, *moment)]
        case "Neighbourhood", _:
            return [figures.neighbourhood(run, *moment, home=session.home), figures.home(run, session.home, *moment)]
        case "Over time", "Price and volume":
            return [figures.price_and_volume(run)]
        case "Over time", "Uptake":
            return [figures.uptake(run)]
        case "Over time", "Heat maps":
            return [figures.heat_maps(run, years)]
        case "Over time", "Mean day":
            return [figures.mean_day(run, years)]
        case "Who gains", _ if session.pinned not in (None, run):
            assert session.pinned is not None
            return [figures.gains(run, session.pinned, baseline_name="the pinned run")]
        case "Who gains", _:
            return [figures.gains(run)]
        case "Feeder", _:
            return [figures.feeder(run, os.path.expanduser(session.feeder_file) or None, year=moment[0])]
        case "Sweeps", _:
            return [figures.sweep(session.study.finished[session.study.name][1], WORKED[session.study.name].measures)]
    return []


def _pinned(session: Session) -> str | None:
    """How the run on view differs from the pinned one."""
    if session.pinned is None:
        return None
    changes = _changes(session.pinned.scenario, session.run.scenario)
    return f"Since the pin: {changes}" if changes else "Pinned. Now change a control."


def _changes(before: Scenario, now: Scenario) -> str:
    def short(value: object) -> str:
        if isinstance(value, tuple):
            return " ".join(map(short, value))
        return "unset" if value is None else os.path.basename(getattr(value, "__name__", str(value)))

    keys = [key for key in KEYS if before[key] != now[key] and not key.startswith("output.")]
    return ", ".join(f"{key} {short(before[key])} → {short(now[key])}" for key in keys)
