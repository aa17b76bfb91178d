"""Running a list of compiled functions over and over, without returning to Python between them.

The list is made in Python, of just the features in use. Each function is compiled on its own, and called through its
address with a table of its arguments' addresses. So no combination of features compiles anything anew.
"""

import functools
import hashlib
import struct
import typing
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from peerwatt.core.compile_cache import layout
from peerwatt.core.compiled import INTERPRETED, Integers, compiled, for_arrays, kernel

_WORD = ir.IntType(64)
_ALWAYS = np.ones((), dtype=np.int64)
_ENTRIES: dict[Hashable, tuple[int, Any]] = {}  # by function and kinds of argument: an address, and what owns it


class Step:
    """A call of a `kernel`, to be made in each interval, or only while the whole number `when` is not zero.

    Arguments are numbers, C-contiguous arrays, named tuples of those, and record arrays of no dimensions, which the
    kernel gets as records. Arrays are passed by reference, and numbers as they are now.

    Raises TypeError for an argument on which compiled code would read or write out of place.
    """

    def __init__(self, function: Callable[..., None], *arguments: Any, when: Integers = _ALWAYS) -> None:
        self.function = function
        self.arguments = arguments
        self.when = when
        found = _Arguments(function, arguments)
        self.table = np.array(found.words, dtype=np.int64)
        self.kinds = function, *found.kinds

    def address(self) -> int:
        """Of machine code that takes the address of `table`."""
        if self.kinds not in _ENTRIES:
            _ENTRIES[self.kinds] = _entry(self.function, _numba_type(self.arguments))
        return _ENTRIES[self.kinds][0]


class Steps:
    """Steps that run in turn. They hold addresses, so they cannot be copied or pickled."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps = list(steps)
        rows = [] if INTERPRETED else [(s.address(), s.table.ctypes.data, s.when.ctypes.data) for s in self.steps]
        self._calls = np.array(rows, dtype=np.int64).reshape(-1, 3)

    def run(self, times: int = 1) -> None:
        if not INTERPRETED:
            _run(self._calls, times)
            return
        with np.errstate(all="ignore"):
            for step in self.steps * times:
                if step.when:
                    step.function(*_with_records(step.arguments))

    def __reduce__(self) -> Any:
        raise TypeError("steps cannot be copied; make them again")


def _is_record(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 0


def _with_records(value: Any) -> Any:
    """An argument for plain Python, in which a record's fields are attributes as they are in compiled code."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_with_records, value))
    return value.reshape(1).view(np.recarray)[0] if _is_record(value) else value


class _Arguments:
    """A call's arguments, checked and laid out as 64-bit words."""

    def __init__(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self.words: list[int] = []
        self.kinds: list[Any] = []
        self._function = for_arrays(function)
        self._addresses: set[int] = set()
        self._homes: int | None = None
        self._add_each(self._function, arguments)

    def _add_each(self, owner: Any, values: tuple[Any, ...]) -> None:
        parameters = [("an item", None)] * len(values) if owner is tuple else _parameters(owner)
        if len(parameters) != len(values):
            raise TypeError(f"{owner.__name__} takes {len(parameters)} values, and is given {len(values)}")
        for (name, dtype_per_home), value in zip(parameters, values, strict=True):
            if dtype_per_home or isinstance(value, np.ndarray):
                self._add_array(name, dtype_per_home, value)
            elif isinstance(value, tuple):
                self.kinds.append(type(value))
                self._add_each(type(value), value)
            else:
                self.kinds.append(type(value))
                self.words.append(struct.unpack("q", struct.pack("d" if isinstance(value, float) else "q", value))[0])

    def _add_array(self, name: str, dtype_per_home: type | None, array: np.ndarray) -> None:
        where = f"{name} of {self._function.__name__}"
        if not (isinstance(array, np.ndarray) and array.flags.c_contiguous):
            raise TypeError(f"{where} is not a C-contiguous array")
        if dtype_per_home:
            self._homes = len(array) if self._homes is None else self._homes
            if array.dtype != dtype_per_home or array.shape != (self._homes,):
                raise TypeError(f"{where} is {array.shape} of {array.dtype}, and there are {self._homes} homes")
        address = array.ctypes.data
        if address in self._addresses and array.size:
            raise TypeError(f"{where} is an array that comes twice")
        self._addresses.add(address)
        self.kinds.append((array.dtype, array.ndim))
        self.words += [address, *array.shape]


@functools.cache
def _parameters(owner: Any) -> list[tuple[str, type | None]]:
    """A function's parameters or a named tuple's fields, each with its dtype if it has a value for each home."""
    hints = typing.get_type_hints(owner, include_extras=True)
    return [(name, getattr(hint, "__metadata__", [None])[0]) for name, hint in hints.items() if name != "return"]


def _numba_type(value: Any) -> types.Type:
    if isinstance(value, tuple):
        return types.containers.BaseTuple.from_types([_numba_type(item) for item in value], type(value))
    if isinstance(value, np.ndarray):
        element = numba.from_dtype(value.dtype)
        return element if _is_record(value) else types.Array(element, value.ndim, "C")
    return numba.typeof(value)


def _entry(function: Any, argument_types: Any) -> tuple[int, Any]:
    """Compile a function of one address that reads the arguments there, and calls `function`."""

    @intrinsic
    def arguments_at(typing_context: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _read(context, builder, argument_types, _words_at(builder, values[0]))

        return argument_types(address), build

    def entry(address: int) -> None:
        function(*arguments_at(address))

    # The linker and the cache tell functions apart by name.
    variant = hashlib.sha256(layout(argument_types).encode()).hexdigest()[:12]
    entry.__name__ = function.__name__
    entry.__qualname__ = f"{function.__module__}.{function.__qualname__}_{variant}"
    dispatcher: Any = kernel(entry)
    dispatcher.compile((types.int64,))
    (result,) = dispatcher.overloads.values()
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name), dispatcher


def _words_at(builder: Any, address: Any) -> Iterator[Any]:
    pointer = builder.inttoptr(address, _WORD.as_pointer())
    while True:
        yield builder.load(pointer)
        pointer = builder.gep(pointer, [_WORD(1)], inbounds=True)


def _read(context: Any, builder: Any, kind: types.Type, words: Iterator[Any]) -> Any:
    """The value that `_Arguments` laid out."""
    if isinstance(kind, types.containers.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, item, words) for item in kind])
    word = next(words)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        shape = [next(words) for _ in range(kind.ndim)]
        size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        strides = [functools.reduce(builder.mul, shape[axis + 1 :], size) for axis in range(kind.ndim)]
        data = builder.inttoptr(word, array.data.type)
        populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
        return array._getvalue()  # noqa: SLF001
    if isinstance(kind, types.Record):
        return builder.inttoptr(word, context.get_value_type(kind))
    if isinstance(kind, types.Float):
        return builder.bitcast(word, ir.DoubleType())
    return context.cast(builder, word, types.int64, kind)


@intrinsic
def _call(typing_context: Any, entry: Any, table: Any, condition: Any) -> Any:
    """Call an entry if the word at `condition` is not zero, and pass on what it raises."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(types.none, [types.int64]).as_pointer())
        with builder.if_then(cgutils.is_not_null(builder, next(_words_at(builder, values[2])))):
            status, _ = convention.call_function(builder, function, types.none, [types.int64], [values[1]])
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(entry, table, condition), build


@compiled
def _run(calls: Integers, times: int) -> None:
    for _ in range(times):
        for step in range(len(calls)):
            _call(calls[step, 0], calls[step, 1], calls[step, 2])
