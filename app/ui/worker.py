"""The thread that owns a tab's session. The page only queues actions for it, and shows what it sends back."""

import collections
import contextlib
import copy
import json
import queue
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

from peerwatt.core.errors import InputError
from peerwatt.ui import screen
from peerwatt.ui.actions import act
from peerwatt.ui.session import RUN, Choices, Session
from peerwatt.ui.uploads import Download

_POLL_S = 0.1  # while jobs are under way
_REDRAW_S = 1.5  # of the open tab, while the model runs
_MOST_REMEMBERED = 200


class Worker:
    """`show` is given the JSON of the screen's parts, by name; `save` a file for the browser to download."""

    _remembered: ClassVar[collections.OrderedDict[str, Choices]] = collections.OrderedDict()

    def __init__(self, show: Callable[[dict[str, str]], None], save: Callable[[Download], None]) -> None:
        self._show, self._save = show, save
        self._actions: queue.SimpleQueue[tuple[int, str, Any] | None] = queue.SimpleQueue()
        self._token = secrets.token_hex()  # which the browser's tab keeps, and gives back after a reload
        self._done = 0  # the number of the last action

    def start(self, last_token: str | None) -> None:
        threading.Thread(target=self._serve, args=[last_token], daemon=True).start()

    def do(self, number: int, action: str, value: Any) -> None:
        self._actions.put((number, action, value))

    def close(self) -> None:
        self._actions.put(None)

    def _open(self, last_token: str | None) -> Session:
        if last := self._remembered.get(last_token or ""):
            try:
                return Session(replace(last, of_tabs=copy.copy(last.of_tabs)))
            except InputError as error:
                session = Session()
                session.refuse(RUN, InputError(f"the settings from before the reload could not be kept: {error}"))
                return session
        return Session()

    def _serve(self, last_token: str | None) -> None:
        """If even the frame cannot be drawn, the page says so and does not wait for ever."""
        try:
            self._attend(self._open(last_token))
        except Exception as error:
            self._show({"frame": json.dumps({"failure": f"The page has stopped: {error}. Reload it."})})
            if not isinstance(error, InputError):
                raise

    def _attend(self, session: Session) -> None:
        self._remembered[self._token] = session.choices
        if len(self._remembered) > _MOST_REMEMBERED:
            self._remembered.popitem(last=False)
        drawn_at, is_stale = 0.0, True
        while True:
            jobs, was_running = len(session.jobs), session.progress is not None
            session.work()
            is_running = session.progress is not None
            is_due = was_running and (not is_running or time.monotonic() > drawn_at + _REDRAW_S)
            is_stale |= is_due or len(session.jobs) != jobs
            if self._actions.empty():  # a burst of clicks is drawn once
                self._publish(session, redraw=is_stale)
                drawn_at, is_stale = time.monotonic() if is_stale else drawn_at, False
            with contextlib.suppress(queue.Empty):
                sent = self._actions.get(timeout=0 if is_running else _POLL_S if session.jobs else None)
                if sent is None:
                    break
                self._done, action, value = sent
                if download := act(session, action, value):
                    self._save(download)
                is_stale = True
        for action in list(session.jobs):
            session.stop(action)

    def _publish(self, session: Session, *, redraw: bool) -> None:
        parts: dict[str, Any] = {"view": screen.view(session), "form": screen.settings(session)} if redraw else {}
        parts["frame"] = screen.frame(session) | {"done": self._done, "token": self._token}
        self._show({name: json.dumps(part, separators=(",", ":"), allow_nan=False) for name, part in parts.items()})
