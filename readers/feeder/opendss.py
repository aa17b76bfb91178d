"""Loading OpenDSS so that any thread can use it."""

import ctypes
import itertools
import sys
from typing import Any

from peerwatt.core.extras import optional


def load_opendss() -> Any:
    if sys.platform == "linux" and "dss_python_backend" not in sys.modules:
        _keep_environment()
    return optional("opendssdirect", "grid")


def _keep_environment() -> None:
    """Move the process's environment to memory that is never freed.

    OpenDSS keeps the address that the environment had when it was loaded, and reads from there in each new thread.
    Setting a new variable would free that memory, and the next thread with a feeder would crash the process.
    """
    libc = ctypes.CDLL(None)
    libc.calloc.restype = table = ctypes.POINTER(ctypes.c_void_p)
    variables = list(itertools.takewhile(bool, table.in_dll(libc, "environ")))  # type: ignore[arg-type]
    lasting = libc.calloc(len(variables) + 1, ctypes.sizeof(ctypes.c_void_p))
    for place, variable in enumerate(variables):
        lasting[place] = variable
    ctypes.c_void_p.in_dll(libc, "environ").value = ctypes.addressof(lasting.contents)
