"""What the fast paths rest on."""

import copy
from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.signal

import peerwatt
from peerwatt.agents import neighbourhood
from peerwatt.agents.engine.state import Outlook, zeros
from peerwatt.agents.population import profiles
from peerwatt.core.by_reference import ByReference
from peerwatt.environment.generated.noise import persistent_noise

STREET = peerwatt.Scenario(years=2, population={"homes": 40})


@dataclass(frozen=True)
class Parts(ByReference):
    flag: bool
    group: Outlook
    table: np.ndarray
    count: int
    share: float


@numba.njit(_nrt=False)
def touch(parts):
    parts.group.needed_kwh[1] += parts.table[1, 2] * parts.share
    return parts.flag, parts.count, len(parts.group.price)


def test_compiled_code_sees_the_fields_of_a_reference_and_of_its_copies():
    parts = Parts(True, zeros(Outlook, 3), np.arange(8, dtype=np.uint32).reshape(2, 4), -5, 0.25)
    assert touch(parts) == (True, -5, 3)
    other = copy.deepcopy(parts)._replace(flag=False, share=1.0)
    assert touch(other) == (False, -5, 3)
    assert (parts.group.needed_kwh[1], other.group.needed_kwh[1]) == (1.5, 7.5)


def test_the_single_pass_with_no_market_gives_what_the_markets_loop_gives(monkeypatch):
    fast = peerwatt.run(STREET)
    monkeypatch.setattr(neighbourhood, "can_run_alone", lambda *_: False)
    for name in ("settlements", "bills", "accounts"):
        pd.testing.assert_frame_equal(getattr(fast, name), getattr(peerwatt.run(STREET), name), rtol=1e-10)


def test_a_citys_single_precision_profiles_stay_within_a_millionth(monkeypatch):
    monkeypatch.setattr(profiles, "_MOST_DOUBLES", 0)
    _, single = peerwatt.agents.population.inputs.prepare(STREET)
    bills = peerwatt.run(STREET).bills
    monkeypatch.undo()
    pd.testing.assert_frame_equal(bills, peerwatt.run(STREET).bills, rtol=1e-6, atol=1e-4)
    _, double = peerwatt.agents.population.inputs.prepare(STREET)
    assert single.load_kwh.dtype == single.pv_kwh.dtype == np.float32
    for rounded, exact in zip(single, double, strict=True):
        np.testing.assert_allclose(rounded, exact, rtol=2e-7, atol=1e-12)


@pytest.mark.parametrize("shape", [(50,), (50, 3)])
def test_lingering_noise_is_scipys_filter(shape):
    noise = np.random.default_rng(0).standard_normal(shape)
    np.testing.assert_allclose(persistent_noise(noise, 0.8), scipy.signal.lfilter([0.6], [1, -0.8], noise, axis=0))
