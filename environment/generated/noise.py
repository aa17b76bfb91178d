"""Noise that lingers, for generated loads and weather."""

import numpy as np

from peerwatt.core.compiled import Floats, compiled


def persistent_noise(noise: Floats, persistence: float) -> Floats:
    """Standard normal noise in which each value keeps `persistence` of the one before, along the first axis."""
    series = np.multiply(np.atleast_2d(noise.T), np.sqrt(1 - persistence**2), order="C")
    _carry_on(series, persistence)
    return series.T.reshape(noise.shape)


@compiled  # scipy.signal.lfilter does the same, but takes longer to import than a run's noise takes to make
def _carry_on(series: Floats, persistence: float) -> None:
    for row in series:
        for place in range(1, len(row)):
            row[place] += persistence * row[place - 1]
