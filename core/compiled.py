"""Compiling with numba. With NUMBA_DISABLE_JIT=1 every decorator here leaves its function as plain Python."""

import contextlib
import operator
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeVar, cast

import numba
import numba.core.event
import numba.extending
import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from peerwatt.core import compile_cache, parts

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Places = NDArray[np.uint32]  # unsigned, which spares the test for a negative index
# A step checks that these have the right kind of number, and all the same length.
PerHome = Annotated[Floats, np.float64]
PlacePerHome = Annotated[Places, np.uint32]

INTERPRETED: bool = numba.config.DISABLE_JIT
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, *, separate_arrays: bool = False, **options: Any) -> _Function:
    if INTERPRETED:
        return function
    always = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher = parts.Dispatcher(function, targetoptions=always | options)
    dispatcher.separate_arrays = separate_arrays
    if compile_cache.folder():
        dispatcher._cache = compile_cache.Cache(dispatcher.py_func, options)  # noqa: SLF001
    return cast(_Function, dispatcher)


def compiled(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so need not count references to its many arrays."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """The same for a part of a loop, which can use vector instructions only if all of it is in one function."""
    return _compile(function, forceinline=True)


def kernel(function: _Function) -> _Function:
    """The same for the function of a `Step`, which only compiled code can call. No array may come twice.

    Without that promise, the compiler must test every pair of arrays for overlap, and gives up on vector instructions.
    """
    return _compile(function, forceinline=True, no_cpython_wrapper=True, separate_arrays=True)


def for_arrays(function: Any) -> Callable[..., Any]:
    """A compiled rule as plain Python, where NumPy applies it to whole arrays."""
    return getattr(function, "py_func", function)


unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]  # an index that needs no test for a negative


def _add(total: float, value: float) -> float:
    """Add to a running total. Only this sum may be reordered, which lets its loop use vector instructions."""
    return total + value


add = _compile(_add, fastmath={"reassoc"})


def _of_two_numbers(instruction: str) -> Callable[[float, float], float]:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic(instruction, [double], ir.FunctionType(double, [double, double]))
        return builder.call(function, arguments, fastmath=["nnan", "nsz"])

    def typing(context: Any, first: Any, second: Any) -> Any:
        return numba.float64(numba.float64, numba.float64), build

    typing.__name__ = instruction.replace(".", "_")  # by which the cache tells the two apart
    return numba.extending.intrinsic(typing)


# For a running peak, of numbers that are never NaN. There `max` and `min` stop vector code, or store conditionally,
# which is slow on some processors.
higher: Callable[[float, float], float] = max if INTERPRETED else _of_two_numbers("llvm.maxnum")
lower: Callable[[float, float], float] = min if INTERPRETED else _of_two_numbers("llvm.minnum")


@numba.extending.intrinsic
def _plain_load(context: Any, table: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        address = builder.gep(data, [context.cast(builder, arguments[1], place, numba.uint64)])
        return builder.load_atomic(address, "monotonic", table.dtype.bitwidth // 8)

    return table.dtype(table, place), build


# `table[place]`, kept out of vector code: on many processors a gather is several times slower than plain loads.
look_up: Callable[[Any, Any], float] = operator.getitem if INTERPRETED or numba.config.BOUNDSCHECK else _plain_load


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
