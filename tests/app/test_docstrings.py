"""The examples in the source's docstrings.

Each module is imported by its name. Collected by path it would be imported under a second one, which spoils the cache
of compiled code.
"""

import doctest
import importlib
import tomllib

import pytest
from pages import ROOT

FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
WITH_EXAMPLES = [
    ".".join([package, *file.relative_to(ROOT / folder).with_suffix("").parts])
    for package, folder in FOLDERS.items()
    for file in sorted((ROOT / folder).rglob("*.py"))
    if b">>> " in file.read_bytes()
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_give_what_they_show(module):
    outcome = doctest.testmod(importlib.import_module(module), verbose=False, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted > 0
    assert outcome.failed == 0
