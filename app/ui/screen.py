"""A session as plain values for the browser: the `frame` round the tabs, the settings' `form`, and the open `view`."""

from collections.abc import Callable
from typing import Any

from peerwatt.results.currency import Currency
from peerwatt.results.figures.outcome import outcome_words
from peerwatt.results.figures.subjects import when
from peerwatt.results.intervals import CannotReplay
from peerwatt.results.wording import inputs_line
from peerwatt.ui import blocks, form, uploads
from peerwatt.ui.blocks import Block
from peerwatt.ui.labels import with_labels
from peerwatt.ui.session import RUN, STEPS, Session
from peerwatt.ui.views import feeder, files, gains, my_home, neighbourhood, over_time, settlement, sweeps, tariffs

VIEWS: dict[str, Callable[[Session], list[Block]]] = {
    "Settlement": settlement.view,
    "Neighbourhood": neighbourhood.view,
    "Over time": over_time.view,
    "Tariffs": tariffs.view,
    "Who gains": gains.view,
    "Feeder": feeder.view,
    "Sweeps": sweeps.view,
    "My home": my_home.view,
    "Files": files.view,
}
_WITH_CLOCK = ("Settlement", "Neighbourhood", "Over time", "Tariffs")


def view(session: Session) -> list[Block]:
    """A tab that cannot be drawn says why, and the others go on working."""
    try:
        return VIEWS[session.choices.tab](session)
    except CannotReplay as cause:
        return [blocks.lead(f"{_readable(str(cause))} Over time, Who gains and Files still work.", "warning")]
    except Exception as error:
        session.refuse("view", error)
        return [blocks.lead(_readable(session.problems.pop("view").message), "warning")]


def settings(session: Session) -> list[dict[str, Any]]:
    drafts = [session.chosen(f"later_{name}") for name in ("key", "year", "value")]
    return session.kept("form", drafts, lambda: form.settings_form(session))


def frame(session: Session) -> dict[str, Any]:
    tab, scenario = session.choices.tab, session.run.scenario
    work = [
        {"stop": f"stop:{name}", "words": job.words, "progress": job.progress} for name, job in session.jobs.items()
    ]
    if (progress := session.progress) is not None:
        work.insert(0, {"stop": f"stop:{RUN}", "words": "Running the market", "progress": progress})
    outcome = outcome_words(session.settlement, settlement.rule_on_view(session), Currency.of(scenario))
    return {
        "tabs": list(VIEWS),
        "tab": tab,
        "has_settings": tab != "My home",
        "clock": _clock(session) if tab in _WITH_CLOCK else None,
        "status": f"{when(session.settlement).replace('y', 'Y', 1)} · {outcome}",
        "at_end": session.goal == session.total - 1,
        "work": work,
        "is_running": progress is not None,
        "pinned": session.kept("pinned", session.pinned, lambda: _since_the_pin(session)),
        "inputs": session.kept("inputs", None, lambda: _inputs(session)),
        "problems": {
            action: {"message": _readable(problem.message), "typed": problem.typed}
            for action, problem in session.problems.items()
        },
        "most_upload_bytes": uploads.MOST_UPLOAD_BYTES,
    }


def _readable(message: str) -> str:
    return blocks.sentence(with_labels(uploads.without_folders(message)))


def _clock(session: Session) -> dict[str, Block]:
    """The fields show what was asked for, and the status how far the run has got."""
    year, within = divmod(session.goal, len(session.year))
    time, size = session.year.times[within], session.chosen("step", "hour")
    sizes = STEPS[1:] if session.year.per_day == 24 and size != "interval" else STEPS
    return {
        "size": blocks.choice("Step size", "choose:step", size, sizes),
        "year": blocks.choice("Year", "year", year + 1, range(1, session.run.scenario["years"] + 1)),
        "time": blocks.field("Date and time", "time", f"{time.day} {time:%b %H:%M}"),
    }


def _since_the_pin(session: Session) -> str | None:
    if session.pinned is None:
        return None
    changes = form.differences(session.pinned.scenario, session.run.scenario)
    return f"Since the pin: {'; '.join(changes)}." if changes else "Pinned. Now change a setting."


def _inputs(session: Session) -> str:
    run = session.run
    meters = None if "loads" in run.generated else run.homes.meter.nunique()
    words = inputs_line({"distinct_meters": meters, "generated": run.generated})
    return f"{f'Stored run {session.choices.source}. ' * session.is_stored}{words} Any notes are under Files."
