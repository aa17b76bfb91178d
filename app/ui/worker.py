"""The thread that owns a tab's session. The page only queues actions for it, and shows the screens that it sends."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from peerwatt.core.errors import InputError
from peerwatt.ui.screen import Screen, draw
from peerwatt.ui.session import Session

Action = Callable[[Session], object]
_Result = TypeVar("_Result")
_PLAY_PAUSE_S, _MESSAGE_S = 0.25, 6


@dataclass(frozen=True)
class Status:
    screen: Screen | None = None
    message: str = ""
    refusals: int = 0  # when it rises, controls go back to the values in force
    playing: bool = False
    progress: float | None = None


class Worker:
    def __init__(self, show: Callable[[Status], None]) -> None:
        self._show, self._busy = show, threading.Lock()
        self._actions: queue.SimpleQueue[Action | None] = queue.SimpleQueue()
        self._screen: Screen | None = None
        self._message, self._message_until, self._refusals, self._playing = "", 0.0, 0, False
        self._session: Session

    def start(self) -> Callable[[], None]:
        """Start, and return the way to stop."""
        threading.Thread(target=self._serve, daemon=True).start()
        return lambda: self._actions.put(None)

    def do(self, action: Action) -> None:
        self._actions.put(action)

    def set(self, **values: object) -> None:
        """Change what the session is looking at."""
        self.do(lambda session: vars(session).update(values))

    def play(self) -> None:
        self.do(lambda _: setattr(self, "_playing", True))

    def pause(self) -> None:
        """Stop playing, running ahead and sweeping."""
        self.do(self._halt)

    def read(self, reader: Callable[[Session], _Result]) -> _Result:
        """Get something from the session, between actions."""
        with self._busy:
            return reader(self._session)

    def _halt(self, session: Session) -> None:
        self._playing = False
        session.pause()
        session.study.stop()

    def _serve(self) -> None:
        try:
            self._session = session = Session()
        except InputError as error:
            self._show(Status(message=str(error)))
            return
        asked = True
        while True:
            slow = session.study.progress is not None or session.household.wanted  # say so before starting on it
            if session.progress is not None and not (asked and slow):
                self._attempt(Session.work, on_failure=self._halt)
            if self._actions.empty():  # a burst of clicks is drawn once
                self._publish(redraw=asked or session.progress is None)
                asked = False
            try:
                action = self._actions.get(timeout=self._patience())
            except queue.Empty:
                if self._playing and session.progress is None:
                    session.step()
                continue
            if action is None:
                del self._session
                return
            asked, session.paused = True, False
            self._attempt(action)

    def _patience(self) -> float | None:
        """How long to wait for the user before doing something else."""
        if self._session.progress is not None:
            return 0
        if self._playing:
            return _PLAY_PAUSE_S
        return max(self._message_until - time.monotonic(), 0) if self._message else None

    def _publish(self, *, redraw: bool) -> None:
        self._attempt(lambda session: setattr(self, "_screen", draw(session, None if redraw else self._screen)))
        self._playing = self._playing and self._screen is not None and not self._screen.at_end
        if time.monotonic() >= self._message_until:
            self._message = ""
        self._show(Status(self._screen, self._message, self._refusals, self._playing, self._session.progress))

    def _attempt(self, action: Action, on_failure: Action = lambda _: None) -> None:
        """Whatever goes wrong becomes a message, and the page lives on."""
        try:
            with self._busy:
                action(self._session)
        except Exception as error:
            self._message = str(error)
            if not isinstance(error, InputError):
                logging.getLogger("peerwatt").exception("the page could not do that")
                self._message = f"that did not work: {type(error).__name__}: {error}"
            self._message_until = time.monotonic() + _MESSAGE_S + len(self._message) / 15  # time to read it
            self._refusals, self._playing = self._refusals + 1, False
            on_failure(self._session)
