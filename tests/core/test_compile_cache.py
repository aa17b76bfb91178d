"""Compiled code is kept, is compiled again only when it must be, and is never the cause of a failure."""

import os
import subprocess
import sys

import pytest

CALLED = '''
from peerwatt.core.compiled import compiled
RATE = 2.0
@compiled
def scaled(kwh):
    """Twice as much."""
    return kwh * RATE
def unrelated():
    return 1
'''
CALLER = """
from called import scaled
from peerwatt.core.compiled import compiled, when_compiling
@compiled
def total(kwh):
    return scaled(kwh) + 1
with when_compiling(lambda: print("compiling")):
    print(total(5.0))
"""


@pytest.fixture
def run(tmp_path):
    def said(called=CALLED, before=""):
        (tmp_path / "called.py").write_text(called)
        (tmp_path / "caller.py").write_text(before + CALLER)
        environment = os.environ | {"PEERWATT_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, tmp_path / "caller.py"], env=environment, text=True).split()

    return said


def test_only_an_edit_to_compiled_code_compiles_again(run):
    assert run() == ["compiling", "11.0"]
    reworded = "# A comment.\n" + CALLED.replace("Twice as much.", "Double.").replace("return 1", "return 2")
    assert run(reworded) == ["11.0"]
    assert run(CALLED.replace("2.0", "3.0")) == ["compiling", "16.0"]
    assert run(CALLED.replace("kwh * RATE", "kwh - RATE")) == ["compiling", "4.0"]


@pytest.mark.parametrize(
    "harm", [lambda kept: kept[: len(kept) // 2], lambda _: b"", lambda kept: kept[:900] + bytes(9) + kept[909:]]
)
def test_a_damaged_entry_is_compiled_again_and_mended(run, tmp_path, harm):
    run()
    for entry in tmp_path.glob("cache/*/*"):
        entry.write_bytes(harm(entry.read_bytes()))
    assert run() == ["compiling", "11.0"]
    assert run() == ["11.0"]


def test_where_no_entry_can_be_written_the_code_runs_uncached(run, tmp_path):
    pytest.importorskip("resource")
    assert run(before="import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))") == ["compiling", "11.0"]
    assert list(tmp_path.glob("cache/*/*")) == []


def test_a_function_that_moves_to_another_module_is_compiled_again(run, tmp_path):
    run()
    (tmp_path / "moved.py").write_text(CALLED)
    assert run("from moved import scaled") == ["compiling", "11.0"]
