"""Sharing slow inputs between runs."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pandas as pd

_Made = TypeVar("_Made")


class Reuse:
    """Keeps the latest input of each kind, so that runs which share homes and weather read and make them once."""

    def __init__(self) -> None:
        self._kept: dict[object, tuple[Sequence[object], Any]] = {}
        self._lock = threading.Lock()  # the tabs of the UI share one

    def call(self, make: Callable[..., _Made], *arguments: object) -> _Made:
        """What `make` gives for these arguments: made afresh only if they differ from its last."""
        return self.get(make, arguments, lambda: make(*arguments))

    def get(self, kind: object, depends_on: Sequence[object], make: Callable[[], _Made]) -> _Made:
        with self._lock:
            if kind not in self._kept or not all(map(_same, self._kept[kind][0], depends_on)):
                self._kept.pop(kind, None)  # freed before the next is made
                self._kept[kind] = depends_on, make()
            return self._kept[kind][1]


def _same(one: Any, other: Any) -> bool:
    return bool(one.equals(other) if isinstance(one, pd.DataFrame | pd.Series) else one == other)
