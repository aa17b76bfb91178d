"""Ordinary kriging of many moments to one site, with one spherical variogram."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize

from peerwatt.core.extras import optional
from peerwatt.solar.areas import distance_km, distances_km
from peerwatt.solar.result import Floats

_LEAST_PAIRS = 6
_LEAST_NUGGET = 1e-6  # lets two stations share a place
_KM_PER_DEGREE = float(distance_km(0, 0, 1, 0))


class Variogram(NamedTuple):
    """Its scale does not change an estimate, so the sill is 1."""

    range_km: float
    nugget: float


def fit_variogram(values: pd.DataFrame, places: pd.DataFrame) -> Variogram:
    """From every pair of stations over all moments: one moment has too few. With under four stations it is assumed."""
    spherical = optional("pykrige.variogram_models", "solar").spherical_variogram_model
    pairs = np.triu_indices(len(places), 1)
    halves = np.array([values.sub(values[name], axis=0).pow(2).mean() / 2 for name in values])[pairs]
    apart, halves = distances_km(places)[pairs][halves > 0], halves[halves > 0]
    reach = 2 * max(apart.max(initial=0), 1)
    if len(halves) < _LEAST_PAIRS:
        return Variogram(float(reach), _LEAST_NUGGET)
    bounds = (0, reach / 100, _LEAST_NUGGET), (10, reach, 1)
    solved = scipy.optimize.least_squares(
        lambda model: spherical(model, apart) - halves / halves.max(), (1, reach / 2, 0.1), bounds=bounds, x_scale="jac"
    )
    rise, range_km, nugget = map(float, solved.x)
    return Variogram(range_km, max(nugget / (rise + nugget), _LEAST_NUGGET))


def krige(values: pd.DataFrame, places: pd.DataFrame, site: tuple[float, float], variogram: Variogram) -> Floats:
    """The value at `site` for each row of moments by stations, from the stations that have one."""
    kriging = optional("pykrige.ok", "solar").OrdinaryKriging
    model = {"psill": 1 - variogram.nugget, "range": variogram.range_km / _KM_PER_DEGREE, "nugget": variogram.nugget}

    def estimate(where: pd.DataFrame, row: Floats) -> float:
        options = {"coordinates_type": "geographic", "exact_values": False}
        solver = kriging(where.longitude, where.latitude, row, "spherical", model, **options)
        return float(solver.execute("points", [float(site[1])], [float(site[0])])[0][0])

    cells, found = values.to_numpy(), np.full(len(values), np.nan)
    patterns, which = np.unique(~np.isnan(cells), axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        rows, where = which.ravel() == number, places[present]
        known = cells[rows][:, present]
        if len(where) == 1:
            found[rows] = known[:, 0]
        elif len(known) > len(where) > 1:  # an estimate is linear in the values, so find each station's weight once
            found[rows] = known @ [estimate(where, unit) for unit in np.eye(len(where))]
        elif len(where):
            found[rows] = [estimate(where, row) for row in known]
    return found
