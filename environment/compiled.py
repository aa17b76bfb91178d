"""Compiling with numba, into a cache that cannot go stale.

numba does not notice when a function that a cached one calls changes in another file. The cache therefore lives in a
folder named after a hash of all the sources that it may call.
"""

import contextlib
import functools
import hashlib
import importlib.resources
import os
from collections.abc import Callable, Iterator
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.core.compiler
import numba.core.event
import numba.extending
import numpy as np
import platformdirs
from llvmlite import ir
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
_PACKAGES = ("environment", "market", "agents", "design", "grid")  # each may call those before it
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _sources_digest(folder: Traversable) -> bytes:
    digest = hashlib.sha256()
    for item in sorted(folder.iterdir(), key=lambda item: item.name):
        if item.name.endswith(".py"):
            digest.update(item.read_bytes())
        elif item.joinpath("__init__.py").is_file():
            digest.update(_sources_digest(item))
    return digest.digest()


@functools.cache
def _cache_folder(packages: tuple[str, ...]) -> Path | None:
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for package in packages:
        digest.update(_sources_digest(importlib.resources.files(f"peerwatt.{package}")))
    root = Path(os.environ.get("PEERWATT_CACHE") or platformdirs.user_cache_dir("peerwatt"))
    folder = root / f"compiled-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _compile(function: _Function, **options: Any) -> _Function:
    can_call = _PACKAGES[: _PACKAGES.index(function.__module__.split(".")[1]) + 1]
    folder, before = _cache_folder(can_call), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # read as the decorator runs; the user's own functions keep their cache
    try:
        options |= {"cache": folder is not None, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return cast(_Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = before


def compiled(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so need not count references to its many arrays."""
    return _compile(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """The same for a step of a loop, which can use vector instructions only if all of it is in one function."""
    return _compile(function, _nrt=False, forceinline=True)


class _SeparateArrays(numba.core.compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def over_homes(function: _Function) -> _Function:
    """The same for a loop over many arrays, for compiled callers alone. No array that it writes may come twice.

    Without that promise, the compiler must test every pair of arrays for overlap, and gives up on vector instructions.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=_SeparateArrays)


def for_arrays(function: Any) -> Callable[..., Any]:
    """A compiled rule as plain Python, where NumPy applies it to whole arrays."""
    return function.py_func


def constant(value: int) -> int:
    """A whole number to pass to compiled functions, which numba would compile anew for each plain literal."""
    return cast(int, np.int64(value))


def _add(total: float, value: float) -> float:
    """Add to a running total. Only this sum may be reordered, which lets its loop use vector instructions."""
    return total + value


add = _compile(_add, fastmath={"reassoc"})


def _of_two_numbers(instruction: str) -> Callable[[float, float], float]:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic(instruction, [double], ir.FunctionType(double, [double, double]))
        return builder.call(function, arguments, fastmath=["nnan", "nsz"])

    return numba.extending.intrinsic(lambda _, first, second: (numba.float64(numba.float64, numba.float64), build))


# For a running peak, of numbers that are never NaN. There `max` and `min` stop vector code, or store conditionally,
# which is slow on some processors.
higher, lower = _of_two_numbers("llvm.maxnum"), _of_two_numbers("llvm.minnum")


class _FirstCompilation(numba.core.event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self.pending = [notify]

    def on_start(self, event: object) -> None:
        if self.pending:
            self.pending.pop()()

    def on_end(self, event: object) -> None:
        pass


@contextlib.contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if anything in the block has to be compiled rather than taken from the cache."""
    with numba.core.event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield


def is_cached() -> bool:
    """Whether compiled code can be kept for the next process."""
    return _cache_folder(_PACKAGES[:1]) is not None


def threads() -> int:
    """How many threads a run may use: this process's cores, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)
