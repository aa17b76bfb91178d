"""The thread that owns a tab's session. The page only queues actions for it, and shows the screens that it sends."""

import functools
import logging
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from peerwatt.environment.errors import InputError
from peerwatt.ui.screen import Screen, draw
from peerwatt.ui.session import Session

Action = Callable[[Session], object]
_Result = TypeVar("_Result")
_PLAY_PAUSE_S = 0.25


@dataclass(frozen=True)
class Status:
    screen: Screen | None = None
    message: str = ""
    refusals: int = 0  # when it rises, controls go back to the values in force
    playing: bool = False


class Worker:
    def __init__(self, show: Callable[[Status], None], show_progress: Callable[[float | None], None]) -> None:
        self._show, self._show_progress = show, show_progress
        self._actions: queue.SimpleQueue[Action | None] = queue.SimpleQueue()
        self._status, self._busy = Status(), threading.Lock()
        self._session: Session | None = None

    def start(self) -> Callable[[], None]:
        """Start, and return the way to stop."""
        threading.Thread(target=self._work, daemon=True).start()
        return lambda: self._interrupt(None)

    def do(self, action: Action) -> None:
        self._actions.put(action)

    def set(self, **values: object) -> None:
        """Change what the session is looking at."""
        self.do(lambda session: vars(session).update(values))

    def play(self) -> None:
        self.do(lambda _: self._update(playing=True))

    def pause(self, then: Action = lambda _: None) -> None:
        """Stop playing, or running ahead."""
        self._interrupt(lambda _: self._update(playing=False))
        self.do(then)

    def read(self, reader: Callable[[Session], _Result]) -> _Result:
        """Get something from the session, between actions."""
        with self._busy:
            assert self._session is not None
            return reader(self._session)

    def _interrupt(self, action: Action | None) -> None:
        if self._session:
            self._session.interrupted.set()
        self._actions.put(action)

    def _update(self, **changes: object) -> None:
        self._status = replace(self._status, **changes)  # type: ignore[arg-type]

    def _work(self) -> None:
        self._attempt(lambda: setattr(self, "_session", Session(self._show_progress)))
        while self._session:
            if self._actions.empty():  # a burst of clicks is drawn once
                self._attempt(self._draw)
                self._publish()
                self._update(message="")
            try:
                action = self._actions.get(timeout=_PLAY_PAUSE_S if self._status.playing else None)
            except queue.Empty:
                action = Session.step
            if action is None:
                self._session = None
                return
            self._session.interrupted.clear()
            self._attempt(functools.partial(action, self._session))
        self._publish()

    def _draw(self) -> None:
        assert self._session is not None
        screen = draw(self._session)
        self._update(screen=screen, playing=self._status.playing and not screen.at_end)

    def _publish(self) -> None:
        self._show_progress(None)
        self._show(self._status)

    def _attempt(self, action: Callable[[], object]) -> None:
        """Whatever goes wrong becomes a message, and the page lives on."""
        try:
            with self._busy:
                action()
        except Exception as error:
            if not isinstance(error, InputError):
                logging.getLogger("peerwatt").exception("the page could not do that")
            cause = (
                str(error) if isinstance(error, InputError) else f"that did not work: {type(error).__name__}: {error}"
            )
            self._update(message=cause, refusals=self._status.refusals + 1, playing=False)
