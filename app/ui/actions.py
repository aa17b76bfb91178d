"""What each control does. An action is a verb, and after a colon what it is about: `set:market.trader_margin`."""

from collections.abc import Callable
from typing import Any

from peerwatt.core.errors import InputError
from peerwatt.ui import form, tariff_tables
from peerwatt.ui.screen import VIEWS
from peerwatt.ui.session import Session
from peerwatt.ui.uploads import Download
from peerwatt.ui.views import feeder, files, gains, my_home, neighbourhood, prices, sweeps, tariffs


def _show_tab(session: Session, _: str, tab: str) -> None:
    if tab not in VIEWS:
        raise InputError(f"there is no tab {tab}")
    session.choices.tab, session.stopped = tab, False


def _stop(session: Session, action: str, _: object) -> None:
    session.stop(action)
    session.stopped |= action == "solve"  # which its tab would otherwise start again


def _resume(session: Session, action: str, _: object) -> None:
    session.stopped = False
    session.problems.pop(action, None)


def _jump(session: Session, _: str, typed: str) -> None:
    try:
        session.jump(at=typed)
    except InputError:
        raise InputError("Give a date and time such as 15 Jan 18:00. There is no 29 February.") from None


_VERBS: dict[str, Callable[[Session, str, Any], Download | None]] = {
    "tab": _show_tab,
    "choose": Session.choose,
    "stop": _stop,
    "resume": _resume,
    "dismiss": lambda session, action, _: session.problems.pop(action, None) and None,
    "pin": lambda session, *_: session.pin(),
    # The clock
    "step": lambda session, _, way: session.step(way or 1),
    "go": lambda session, _, number: session.go_to(number),
    "end": lambda session, *_: session.go_to_end(),
    "year": lambda session, _, year: session.jump(year=int(year)),
    "time": _jump,
    # The settings
    "set": form.set_key,
    "reset": form.reset_key,
    "share": form.set_share,
    "upload": form.upload_for_key,
    "later": form.add_later_change,
    "no_later": form.remove_later_change,
    # The tabs
    "pick": neighbourhood.pick,
    "visit": neighbourhood.visit,
    "next_home": neighbourhood.next_home,
    "street": neighbourhood.pick_street,
    "zoom": prices.zoom,
    "zoom_to": prices.zoom_to,
    "open_moment": prices.open_moment,
    "cell": tariff_tables.edit_cell,
    "add_rate": tariffs.add_rate,
    "new_window": tariff_tables.add_window,
    "no_window": tariff_tables.remove_window,
    "reform": gains.make_neutral,
    "feeder_file": feeder.choose_file,
    "sweep": sweeps.begin,
    "home": my_home.answer,
    "meter_file": my_home.take_meter_file,
    "advise": my_home.advise,
    "open_scenario": files.open_scenario,
    "open_run": files.open_run,
    "download": files.download,
}
# By verb: the beginnings of the actions whose errors it makes stale, since it sets the same field or all of them.
_CLEARS = {
    "set": ("upload:{}",),
    "upload": ("set:{}", "cell:"),
    "reset": ("set:{}", "upload:{}", "share:{}"),
    "new_window": ("cell:windows",),
    "no_window": ("cell:windows",),
    "open_scenario": ("set:", "share:", "upload:", "cell:"),
    "open_run": ("set:", "share:", "upload:", "cell:"),
}


def act(session: Session, action: str, value: Any = None) -> Download | None:
    """An error stays with its action, and with what was typed, until that action next succeeds."""
    verb, _, about = action.partition(":")
    session.problems.pop(action, None)
    try:
        download = _VERBS[verb](session, about, value)
    except Exception as error:
        session.refuse(action, error, value if isinstance(value, str) else None)
        return None
    stale = tuple(start.format(about) for start in _CLEARS.get(verb, ()))
    session.problems = {each: problem for each, problem in session.problems.items() if not each.startswith(stale)}
    return download
