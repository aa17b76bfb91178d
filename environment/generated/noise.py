"""Noise that lingers, for generated loads and weather."""

import numpy as np

from peerwatt.core.compiled import Floats, compiled, inlined


@compiled
def draw_normals(random: np.random.Generator, arrays: tuple[Floats, ...]) -> None:
    """Fill the arrays in turn with the numbers that NumPy would draw, three times as fast."""
    for normals in arrays:
        for place in range(len(normals)):
            normals[place] = random.standard_normal()


def persistent_noise(noise: Floats, persistence: float) -> Floats:
    """Standard normal noise in which each value keeps `persistence` of the one before, along the first axis."""
    series = np.array(np.atleast_2d(noise.T), order="C")
    _carry_on(series, persistence)
    return series.T.reshape(noise.shape)


@inlined
def next_noise(last: float, drawn: float, persistence: float) -> float:
    return drawn * np.sqrt(1 - persistence**2) + persistence * last


@compiled  # scipy.signal.lfilter does the same, but takes longer to import than a run's noise takes to make
def _carry_on(series: Floats, persistence: float) -> None:
    for row in series:
        noise = 0.0
        for place in range(len(row)):
            row[place] = noise = next_noise(noise, row[place], persistence)
