"""Keeping compiled code between processes, in a cache that cannot go stale.

numba's own cache goes by the date of a function's file: a new comment compiles it again, and a change to a function
that it calls in another file does not. Here an entry is named after the instructions of all that went into it.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize, types

_DIGEST_BYTES = hashlib.sha256().digest_size


@functools.cache
def folder() -> Path | None:
    """Where compiled code is kept; None if nothing can be written there."""
    path = Path(os.environ.get("PEERWATT_CACHE") or platformdirs.user_cache_dir("peerwatt"), "compiled")
    with contextlib.suppress(OSError):
        path.mkdir(parents=True, exist_ok=True)
    return path if os.access(path, os.W_OK) else None


class Cache(caching.NullCache):
    """One function's machine code, in a file for each signature. A file that is damaged counts as missing."""

    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        self.function = function
        self.options = options

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            kept = self._path(signature, context).read_bytes()
        except OSError:
            return None
        digest, contents = kept[:_DIGEST_BYTES], kept[_DIGEST_BYTES:]
        if hashlib.sha256(contents).digest() != digest:
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(contents))  # noqa: SLF001

    def save_overload(self, signature: Any, result: Any) -> None:
        contents = serialize.dumps(result._reduce())  # noqa: SLF001
        # On a full disk the run goes on without a cache.
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder()) as scratch:
            draft = Path(scratch, "draft")
            draft.write_bytes(hashlib.sha256(contents).digest() + contents)
            draft.replace(self._path(signature, result.target_context))

    def _path(self, signature: Any, context: Any) -> Path:
        tools = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, _own_code_generators()
        arguments = [layout(kind) for kind in signature]
        made_from = tools, context.codegen().magic_tuple(), _instructions(self.function), self.options, arguments
        digest = hashlib.sha256(repr(made_from).encode()).hexdigest()[:24]
        return Path(folder() or "", f"{self.function.__name__}-{digest}.nbc")


def layout(kind: types.Type) -> str:
    """A numba type in full. Its own name leaves out the fields of a named tuple."""
    if isinstance(kind, types.containers.BaseNamedTuple):
        return repr([kind.instance_class.__module__, kind.fields, *map(layout, kind)])
    if isinstance(kind, types.containers.BaseTuple):
        return repr([layout(item) for item in kind])
    return str(kind)


@functools.cache
def _own_code_generators() -> str:
    """A digest of the code, without its comments, in the files that write LLVM instructions themselves."""
    trees = [ast.parse(Path(__file__).with_name(name).read_bytes()) for name in ("compiled.py", "parts.py", "steps.py")]
    return hashlib.sha256("".join(map(ast.dump, trees)).encode()).hexdigest()


@functools.cache
def _instructions(function: FunctionType) -> str:
    """A digest of a function's bytecode, and of every constant and function that it names."""
    code = function.__code__
    spaces = [function.__globals__]
    spaces += [vars(found) for name in code.co_names if _is_our_module(found := function.__globals__.get(name))]
    # An attribute may have the function's own name.
    named = [space[name] for space in spaces for name in code.co_names if name in space and name != code.co_name]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    constants = [value for value in code.co_consts if value is not function.__doc__ or value is None]
    parts: list[object] = [function.__qualname__, code.co_code, code.co_names, code.co_varnames, function.__defaults__]
    parts.append(function.__module__)  # which loading an entry imports
    parts += map(_described, [*constants, *named, *enclosed])
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _is_our_module(value: object) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("peerwatt")


def _described(value: Any) -> object:
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        return _instructions(value.py_func), value.targetoptions, getattr(value, "separate_arrays", False)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_described(each) for each in value.co_consts]
    if isinstance(value, np.ndarray):
        return value.tolist()
    if inspect.ismodule(value) or callable(value):
        return getattr(value, "__name__", None), getattr(value, "_fields", None)
    return value
