"""Long work on a thread of its own, so that the page goes on answering and one tab cannot upset another's."""

import threading
from collections.abc import Callable
from typing import Any

Report = Callable[[float, float], None]  # is given how much is done, and of how much


class _Stopped(BaseException):
    """Not an `Exception`, which the work might take for a run that failed."""


class Job:
    """`task` must touch nothing of the session. `then` is given its result, on the session's own thread."""

    def __init__(self, words: str, task: Callable[[Report], Any], then: Callable[[Any], None]) -> None:
        self.words = words
        self.progress: float | None = None  # until the task has reported any
        self._then = then
        self._stopped = False
        self._result: Any = None
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=[task], daemon=True)
        self._thread.start()

    def _run(self, task: Callable[[Report], Any]) -> None:
        try:
            self._result = task(self._report)
        except Exception as error:
            self._error = error
        except _Stopped:
            return

    def _report(self, done: float, total: float) -> None:
        if self._stopped:
            raise _Stopped
        self.progress = done / total

    def stop(self) -> None:
        """The thread ends when the task next reports."""
        self._stopped = True

    def has_ended(self, wait_s: float = 0) -> bool:
        self._thread.join(wait_s)
        return not self._thread.is_alive()

    def finish(self) -> None:
        """Hand the result on, or raise the error."""
        if self._error:
            raise self._error
        self._then(self._result)
