"""Finding the classes that a scenario names. This is the only place where a user's code is imported."""

import hashlib
import importlib
import pickle
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import TypeVar

from peerwatt.core.errors import InputError

_Base = TypeVar("_Base")


def class_reference(cls: type) -> str:
    """How a class is written in a scenario file."""
    return f"{cls.__module__}:{cls.__qualname__}"


def class_hash(cls: type) -> str:
    """Identifies a class given in Python by its code, and the values and functions of its module that it uses."""
    return "sha256:" + hashlib.sha256(repr(_described(cls, cls.__module__, set())).encode()).hexdigest()


def _described(value: object, module: str, seen: set[int]) -> object:
    def each(values: Iterable[object]) -> list[object]:
        return [_described(item, module, seen) for item in values]

    value = getattr(value, "fget", None) or getattr(value, "__func__", None) or value  # properties, static methods
    if isinstance(value, type | FunctionType):
        if value.__module__ != module or id(value) in seen:
            return value.__qualname__
        seen.add(id(value))
        if isinstance(value, type):
            members = [pair for pair in vars(value).items() if pair[0][:2] != "__" or callable(pair[1])]
            return each([*value.__bases__, *members])
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return each([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used])
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, each(value.co_consts)
    if isinstance(value, list | tuple | dict):
        return each(value.items() if isinstance(value, dict) else value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if hasattr(type(value), "__array__"):  # its repr leaves most of it out
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    return re.sub(r" at 0x\w+", "", repr(value))


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]


def make_instance(key: str, reference: str | type, base: type[_Base], /, **arguments: object) -> _Base:
    """An instance of the class that `key` names."""
    cls = load_class(key, reference, base)
    try:
        return cls(**arguments)
    except Exception as error:
        given = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        raise InputError(f"{key}: {cls.__name__}({given}) raised {type(error).__name__}: {error}") from error


def load_class(key: str, reference: str | type, base: type[_Base]) -> type[_Base]:
    """The subclass of `base` that the scenario's `key` names."""
    found: object = reference
    if isinstance(reference, str):
        source, _, name = reference.rpartition(":")
        try:
            module = _import_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
        except Exception as error:
            raise InputError(f"{key}: cannot import {source}: {type(error).__name__}: {error}") from error
        if (found := getattr(module, name, None)) is None:
            raise InputError(f"{key}: {source} has no class {name}; name a subclass of peerwatt.{base.__name__}")
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{key}: {reference} is not a subclass of peerwatt.{base.__name__}")
    return found


def _import_file(path: Path) -> ModuleType:
    # Named by its contents, so that an edited file is read afresh and an unchanged one keeps its classes.
    source = path.read_bytes()
    name = f"_peerwatt_user_{hashlib.sha256(source + bytes(path)).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        sys.path.insert(0, str(path.parent))  # as for a script, so that it can import the files beside it
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
        finally:
            sys.path.remove(str(path.parent))
    return sys.modules[name]
