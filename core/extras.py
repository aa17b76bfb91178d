"""Libraries that only some commands need."""

import importlib
from types import ModuleType

from peerwatt.core.errors import InputError


def not_installed(module: str, extra: str | None = None) -> InputError:
    """Say how to install a library of one of the package's extras, or one that launch.py has left out so far."""
    package = f'".[{extra}]"' if extra else "."
    hint = f"in a clone of peerwatt, run pip install {package}, or start the command through launch.py"
    return InputError(f"this needs {module.partition('.')[0]}, which is not installed", hint=hint)


def optional(module: str, extra: str) -> ModuleType:
    """Import a library of one of the package's extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise not_installed(module, extra) from None
