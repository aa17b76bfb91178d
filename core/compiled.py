"""Compiling with numba."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numba.core.compiler
import numba.core.event
import numba.extending
import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from peerwatt.core import compile_cache

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, **options: Any) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if compile_cache.folder():
        dispatcher._cache = compile_cache.Cache(dispatcher.py_func, options)
    return cast(_Function, dispatcher)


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
    return compile_cache.folder() is not None


def threads() -> int:
    """How many threads a run may use: this process's cores, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)
