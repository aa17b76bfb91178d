"""Libraries that only some commands need."""

import importlib
from types import ModuleType

from peerwatt.core.errors import InputError


def optional(module: str, extra: str) -> ModuleType:
    """Import a library of one of the package's extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        cure = f'in a clone of peerwatt, run pip install ".[{extra}]"'
        raise InputError(f"this needs {module.partition('.')[0]}, which is not installed; {cure}") from None
