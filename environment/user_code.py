"""Finding the classes that a scenario names. This is the only place where a user's code is imported."""

import hashlib
import importlib
import re
import sys
from pathlib import Path
from types import CodeType, ModuleType
from typing import TypeVar

from peerwatt.environment.errors import InputError

_Base = TypeVar("_Base")


def class_reference(cls: type) -> str:
    """How a class is written in a scenario file."""
    return f"{cls.__module__}:{cls.__qualname__}"


def class_hash(cls: type) -> str:
    """Identifies a class given in Python by its own and its parents' methods and plain attributes."""

    def described(value: object) -> str:
        code = getattr(getattr(value, "fget", value), "__code__", value)
        if isinstance(code, CodeType):
            return repr((code.co_code, code.co_names, [described(constant) for constant in code.co_consts]))
        return re.sub(r" at 0x\w+", "", repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value))

    own = [
        parent for parent in cls.__mro__ if parent.__module__.partition(".")[0] not in ("peerwatt", "mesa", "builtins")
    ]
    members = [
        (name, described(value))
        for each in own
        for name, value in vars(each).items()
        if name[:2] != "__" or callable(value)
    ]
    return "sha256:" + hashlib.sha256(repr(members).encode()).hexdigest()


def make_instance(key: str, reference: str | type, base: type[_Base]) -> _Base:
    """An instance of the class that `key` names, made with no arguments."""
    cls = load_class(key, reference, base)
    try:
        return cls()
    except Exception as error:
        raise InputError(f"{key}: {cls.__name__}() raised {type(error).__name__}: {error}") from error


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
