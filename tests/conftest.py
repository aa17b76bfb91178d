import gc
import os
from pathlib import Path

import pytest

import peerwatt
from peerwatt.cli import main


@pytest.fixture(autouse=True, scope="module")
def _quick_collections():
    """Making a model collects garbage, and searching the libraries' objects takes longer than a small run."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def data():
    """The folder of public meter and weather files, which the project does not ship."""
    if not (folder := os.environ.get("PEERWATT_DATA")):
        pytest.skip("set PEERWATT_DATA to the folder of public meter and weather files")
    return Path(folder)


@pytest.fixture(scope="session")
def sydney_epw(data):
    return data / "weather" / "AUS_NSW.Sydney.947670_IWEC.epw"


@pytest.fixture(scope="session")
def small():
    return peerwatt.Scenario(years=2, population={"homes": 30})


@pytest.fixture(scope="session")
def small_run(small):
    return peerwatt.run(small)


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return its exit code, output and errors."""

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call
