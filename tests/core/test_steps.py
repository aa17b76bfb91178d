"""Calling compiled functions through their addresses."""

import os
import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np
import pytest

import peerwatt
from peerwatt.core.compiled import Floats, PerHome, compiled, kernel
from peerwatt.core.steps import Step, Steps

COUNTER = np.dtype([("calls", np.int64), ("wanted", np.int64)])


class Pair(NamedTuple):
    first: PerHome
    second: PerHome


@kernel
def mix(counter: Any, pair: Pair, table: Floats, share: float, row: int, flag: bool) -> None:
    counter.calls += 1
    for i in range(len(pair.first)):
        pair.first[i] += pair.second[i] * share + table[row, i] * flag


def step(pair, counter=None, **when):
    counter = np.zeros((), COUNTER) if counter is None else counter
    return Step(mix, counter, pair, np.arange(6.0).reshape(2, 3), 0.25, 1, True, **when)


def test_a_step_gets_its_records_arrays_and_numbers():
    counter, pair = np.zeros((), COUNTER), Pair(np.zeros(3), np.full(3, 8.0))
    Steps([step(pair, counter)]).run(times=2)
    assert counter["calls"] == 2
    assert list(pair.first) == [10, 12, 14]


def test_a_step_waits_for_its_condition():
    counter = np.zeros((), COUNTER)
    steps = Steps([step(Pair(np.zeros(3), np.zeros(3)), counter, when=counter["wanted"])])
    steps.run()
    counter["wanted"] = 1
    steps.run()
    assert counter["calls"] == 1


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (np.zeros(6)[::2], "not a C-contiguous array"),
        ([0.0] * 3, "not a C-contiguous array"),
        (np.zeros(2), r"\(2,\) of float64, and there are 3 homes"),
        (np.zeros(3, dtype=int), "of int64"),
    ],
)
def test_a_wrong_array_is_refused(second, cause):
    with pytest.raises(TypeError, match=f"second of mix is .*{cause}"):
        step(Pair(np.zeros(3), second))


def test_an_array_that_comes_twice_is_refused():
    with pytest.raises(TypeError, match="comes twice"):
        step(Pair(*[np.zeros(3)] * 2))


def python(script, tmp_path, **environment):
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, tmp_path / "script.py"]
    return subprocess.run(command, env=os.environ | environment, text=True, capture_output=True)


def test_with_bounds_checks_a_bad_index_raises(tmp_path):
    script = """
import numpy as np
from peerwatt.core.compiled import Floats, kernel
from peerwatt.core.steps import Step, Steps
@kernel
def overrun(values: Floats) -> None:
    values[len(values)] = 1.0
Steps([Step(overrun, np.zeros(9)[:3])]).run()
"""
    assert "IndexError" in python(script, tmp_path, NUMBA_BOUNDSCHECK="1").stderr


def test_the_engine_runs_as_plain_python_for_a_debugger_with_the_same_result(tmp_path):
    modes = dict.fromkeys(("A", "forecast", "peak-lopping"), 1 / 3)
    settings = {"years": 1, "population": {"homes": 6, "uptake": "bass", "battery_modes": modes}}
    settings |= {"uptake.battery_start": 0.5, "community.capacity_kwh": 5, "tariffs.export_limit_kw": 2}
    script = f"""
import peerwatt
model = peerwatt.MarketModel("E", **{settings})
model.advance(37)
print(model.price, model.traded_kwh, model.retail_import_kwh, sum(model.prosumers.get("stored_kwh")))
"""
    done = python(script, tmp_path, NUMBA_DISABLE_JIT="1")
    assert done.stderr == ""
    model = peerwatt.MarketModel("E", **settings)
    model.advance(37)
    expected = [model.price, model.traded_kwh, model.retail_import_kwh, sum(model.prosumers.get("stored_kwh"))]
    assert list(map(float, done.stdout.split())) == pytest.approx(expected)


@compiled
def scaled(value: float, factor: float) -> float:
    return value * factor


@compiled
def scaled_twice(value: float) -> float:
    return scaled(scaled(value, 2), 0.25)


def test_a_part_serves_each_kind_of_argument_and_python_too():
    assert scaled_twice(6.0) == 3
    assert scaled(6.0, 2) == 12
