"""A design's PV is a run's, within the hour too."""

import datetime

import numpy as np
import pytest

import peerwatt
from peerwatt.design.basis import DesignBasis
from peerwatt.environment.calendar import DataYear


def test_a_design_follows_the_sun_if_asked():
    year = DataYear(datetime.date(2013, 1, 1), 15, "Australia/Sydney")
    steps, smooth = (
        DesignBasis(peerwatt.Scenario("B", {"interval_minutes": 15, "pv.follow_sun": follows}), year).pv_per_kw(0, 0)
        for follows in (False, True)
    )
    assert smooth.sum() == pytest.approx(steps.sum(), rel=0.01)
    assert np.abs(np.diff(smooth, 2)).sum() < 0.5 * np.abs(np.diff(steps, 2)).sum()
