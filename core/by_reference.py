"""Handing compiled code a large set of arrays as one pointer.

numba passes a named tuple field by field, seven words for each array. With a hundred arrays that is slow to compile,
to call, and to type from Python. A `ByReference` is passed as the address of a table of its arrays' addresses, and
compiled code reads its fields as if it were a named tuple.
"""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterator
from typing import Any, Self

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, models, register_model, unbox
from numba.np.arrayobj import populate_array

from peerwatt.core.compile_cache import layout

_WORD = ir.IntType(64)


class ByReference:
    """The base of frozen dataclasses of numbers, C-contiguous arrays, named tuples of those, and other such classes."""

    def _replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def __getstate__(self) -> dict[str, Any]:
        return self._fields()  # a copy's arrays are elsewhere

    @functools.cached_property
    def _numba_type_(self) -> "_Reference":
        return _Reference(type(self).__name__, {name: numba.typeof(value) for name, value in self._fields().items()})

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return np.array([word for value in self._fields().values() for word in _words(value)], dtype=np.int64)

    @functools.cached_property
    def _address(self) -> int:
        return self._table.ctypes.data


def _words(value: Any) -> list[int]:
    if isinstance(value, ByReference):
        return [value._address]
    if isinstance(value, tuple):
        return [word for item in value for word in _words(item)]
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous, "compiled code takes the strides from the shape"
        return [value.ctypes.data, *value.shape]
    return [np.float64(value).view(np.int64).item() if isinstance(value, float) else int(value)]


class _Reference(types.Type):
    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        described = repr({field: layout(kind) for field, kind in fields.items()})
        super().__init__(f"{name}_{hashlib.sha256(described.encode()).hexdigest()[:12]}")


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_Reference)
def _unbox(kind: _Reference, value: Any, context: Any) -> NativeValue:
    address = context.pyapi.object_getattr_string(value, "_address")
    if_failed = cgutils.is_null(context.builder, address)
    pointer = context.builder.bitcast(context.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    context.pyapi.decref(address)
    return NativeValue(pointer, is_error=if_failed)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> types.Type | None:
        return kind.fields.get(name)


def _length(kind: types.Type) -> int:
    """In words, as `_words` lays a value out."""
    return sum(map(_length, kind)) if isinstance(kind, types.containers.BaseTuple) else 1 + getattr(kind, "ndim", 0)


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, table: Any, name: str) -> Any:
    def words(first: int) -> Iterator[Any]:
        for place in itertools.count(first):
            word = builder.load(builder.gep(table, [_WORD(place)], inbounds=True))
            word.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it is read once, before a loop
            yield word

    before = itertools.takewhile(lambda other: other != name, kind.fields)
    return _read(context, builder, kind.fields[name], words(sum(_length(kind.fields[other]) for other in before)))


def _read(context: Any, builder: Any, kind: types.Type, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.containers.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, item, words) for item in kind])
    word = next(words)
    if isinstance(kind, types.Array):
        array, shape = context.make_array(kind)(context, builder), [next(words) for _ in range(kind.ndim)]
        size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        strides = [functools.reduce(builder.mul, shape[axis + 1 :], size) for axis in range(kind.ndim)]
        data = builder.inttoptr(word, array.data.type)
        return populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)._getvalue()
    if isinstance(kind, _Reference):
        return builder.inttoptr(word, _WORD.as_pointer())
    if isinstance(kind, types.Float):
        return builder.bitcast(word, ir.DoubleType())
    return context.cast(builder, word, types.int64, kind)
