"""Random numbers: a stream for each purpose, so that one draw never disturbs another."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


def _hash(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256("\0".join(map(str, parts)).encode()).digest()[:8], "big")


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """The generator for `purpose` under `seed`."""
    return np.random.default_rng(_hash(seed, *purpose))


def count_of(share: float, total: float) -> int:
    """A share of `total`, with halves rounded up.

    >>> count_of(0.5, 2205), count_of(0.1, 2205)
    (1103, 221)
    """
    return int(share * total + 0.5 + 1e-9)


def queue_of(names: Iterable[str], seed: int, purpose: str) -> NDArray[np.int64]:
    """A random place for each name, in which their order plays no part."""
    return np.argsort(np.argsort(np.array([_hash(seed, purpose, name) for name in names], dtype=np.uint64)))


def pick(names: Iterable[str], share: float, seed: int, purpose: str) -> NDArray[np.bool_]:
    """Which of `names` fall in a random `share`. A larger share only adds names."""
    queue = queue_of(names, seed, purpose)
    return queue < count_of(share, len(queue))
