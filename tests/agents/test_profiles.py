"""Loads and PV as the engine holds them."""

import numpy as np
import pandas as pd
import pytest
import scipy.signal

import peerwatt
from peerwatt.agents.population import profiles
from peerwatt.environment.generated.noise import persistent_noise

STREET = peerwatt.Scenario(years=2, population={"homes": 40})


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
