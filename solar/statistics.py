"""How far estimates lie from measurements."""

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.core.errors import InputError

_LEAST_FOR_KSI = 35


def combined_index(ksi_pct: float, over_pct: float, rmse_pct: float) -> float:
    """Gueymard's combined performance index."""
    return (ksi_pct + over_pct + 2 * rmse_pct) / 4


def errors(estimated: ArrayLike, measured: ArrayLike, rating: float | None = None) -> dict[str, float]:
    """Statistics of the pairs that have both values; NaN where one is undefined. A positive bias is an estimate too
    high. `_pct` is of the measured mean, and `nrmse`, given with a `rating` such as installed kW, is of that.

    >>> errors([2, 4, 6], [1, 4, 4])["bias"]
    1.0
    """
    guess, truth = np.asarray(estimated, dtype=float).ravel(), np.asarray(measured, dtype=float).ravel()
    if len(guess) != len(truth) or not (both := np.isfinite(guess + truth)).any():
        raise InputError(
            f"{len(guess):,} estimates and {len(truth):,} measurements make no pairs; give as many of each"
        )
    guess, truth = guess[both], truth[both]
    error, mean, spread = guess - truth, truth.mean() or np.nan, truth.var() or np.nan
    found = {"bias": error.mean(), "mae": np.abs(error).mean(), "rmse": np.sqrt((error**2).mean())}
    found |= {f"{name}_pct": 100 * value / mean for name, value in found.items()}
    found["meape_pct"] = 100 * np.median(np.abs(error[truth != 0] / truth[truth != 0])) if truth.any() else np.nan
    found["r2"] = 1 - (error**2).mean() / spread
    together = ((guess - guess.mean()) * (truth - truth.mean())).mean()
    found["correlation_squared"] = together**2 / spread / (guess.var() or np.nan)

    values = np.sort(np.concatenate([guess, truth]))
    below = [np.searchsorted(np.sort(each), values[:-1], side="right") / len(each) for each in (guess, truth)]
    gap, widths = np.abs(below[0] - below[1]), np.diff(values)
    critical = 1.63 / np.sqrt(len(truth)) if len(truth) >= _LEAST_FOR_KSI else np.nan
    area = critical * (widths.sum() or np.nan)
    found["ksi_pct"] = 100 * gap @ widths / area
    found["over_pct"] = 100 * np.maximum(gap - critical, 0) @ widths / area
    found["cpi_pct"] = combined_index(found["ksi_pct"], found["over_pct"], found["rmse_pct"])
    if rating:
        found["nrmse"] = found["rmse"] / rating
    return {name: float(value) for name, value in found.items()}
