"""Sharing slow inputs between runs."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Made = TypeVar("_Made")


class Reuse:
    """Keeps the latest input of each kind, so that runs which share homes and weather read and make them once."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, Any]] = {}
        self._lock = threading.Lock()  # the tabs of the UI share one

    def get(self, kind: str, key: Hashable, make: Callable[[], _Made]) -> _Made:
        with self._lock:
            if kind not in self._kept or self._kept[kind][0] != key:
                self._kept.pop(kind, None)  # freed before the next is made
                self._kept[kind] = key, make()
            return self._kept[kind][1]
