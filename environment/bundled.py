"""The data files that ship with the package."""

import functools
import tomllib
from pathlib import Path
from typing import Any

DATA = Path(__file__).parent / "data"


@functools.cache
def figures(name: str) -> dict[str, Any]:
    """The contents of the bundled TOML file `name`."""
    return tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))
