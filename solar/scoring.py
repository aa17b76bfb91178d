"""Scoring models of diffuse light against measurements, and refitting BRL to them."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import pvlib
import scipy.optimize

from peerwatt.core.errors import InputError, suggestion
from peerwatt.environment.sunlight import Brl, brl_predictors, brl_sets, diffuse_share
from peerwatt.solar.clear_sky import elevation_m, quiet_pvlib
from peerwatt.solar.climate import SIXTH_TERMS, brl_table, choose_brl, climate_zone
from peerwatt.solar.quality import Checked, check
from peerwatt.solar.records import Reading, read_records
from peerwatt.solar.result import File, Files, Findings, Floats, check_range
from peerwatt.solar.statistics import errors

_MOST_HOURS_A_STATION = 17_520
_LEAST_HOURS_TO_FIT = 100


def score(files: Files, *, brl: File | None = None, **about: Any) -> Findings:
    """The errors of every BRL set, of `brl` if it is a file, and of pvlib's models, on hours that pass quality control.

    The table has a row for each model and quantity, `dhi` or `dni`, the best first. `about` is as for `make`.
    """
    reading = Reading(**about)
    stations = [check(record) for record in read_records(files, reading)]
    sets = dict(brl_sets())
    if brl:
        name, own = choose_brl(brl, stations[0].place, reading.notes)
        sets[name if sets.get(name, own) == own else str(brl)] = own
    hours = pd.concat([_hours(station, sets) for station in stations])
    scores = _scores(hours)
    return Findings(scores, _about(stations) | {"scores": scores.to_dict("records")}, reading.notes)


def fit(files: Files, *, sixth_term: str = "persistence", seed: int = 0, **about: Any) -> Findings:
    """BRL coefficients by least squares on a random two thirds of the good hours, scored on the other third.

    The table is a file for `brl` in `make` and `score`.
    """
    if sixth_term not in SIXTH_TERMS:
        raise InputError(f"sixth_term is {sixth_term!r}; {suggestion(sixth_term, SIXTH_TERMS)}")
    check_range("seed", seed, 0, 2**32)
    reading, random = Reading(**about), np.random.default_rng(seed)
    stations = [check(record) for record in read_records(files, reading)]
    training, testing = [], []
    for station in stations:
        drawn = random.permutation(np.flatnonzero(~np.isnan(station.diffuse_share)))[:_MOST_HOURS_A_STATION]
        columns = np.array([station.diffuse_share, *brl_predictors(station.ghi, station.sun, sixth_term)])
        training.append(columns[:, drawn[: len(drawn) * 2 // 3]])
        testing.append(drawn[len(drawn) * 2 // 3 :])
    share, *predictors = np.hstack(training)
    if len(share) < _LEAST_HOURS_TO_FIT:
        raise InputError(f"only {len(share)} good hours are left to fit on; give a month of measurements or more")

    def misfit(weights: Floats) -> Floats:
        return diffuse_share(*predictors, brl=Brl(tuple(weights), sixth_term)) - share

    solved = scipy.optimize.least_squares(misfit, brl_sets()["national"].weights, x_scale="jac", bounds=(-30, 30))
    if not solved.success or solved.active_mask.any():
        raise InputError("the fit does not settle; give measurements of both clear and cloudy days")
    fitted = Brl(tuple(map(float, solved.x)), sixth_term)
    sets = {"fitted": fitted, **brl_sets()}
    held_out = pd.concat([_hours(station, sets).loc[rows] for station, rows in zip(stations, testing, strict=True)])
    table, scores = brl_table(fitted), _scores(held_out)
    summary = {"coefficients": table.iloc[0].to_dict(), "hours_fitted": len(share), "hours_scored": len(held_out)}
    return Findings(table, _about(stations) | summary | {"scores": scores.to_dict("records")}, reading.notes)


def _hours(station: Checked, sets: dict[str, Brl]) -> pd.DataFrame:
    """The good hours: global light, the sun's height, and the diffuse share as measured and by each model."""
    sun, ghi, times = station.sun, station.ghi, station.starts
    predictors = {term: brl_predictors(ghi, sun, term) for term in SIXTH_TERMS}
    shares = {f"BRL {name}": diffuse_share(*predictors[brl.sixth_term], brl=brl) for name, brl in sets.items()}
    given = pd.Series(ghi, times), pd.Series(sun.zenith_deg, times), times
    pressure = pvlib.atmosphere.alt2pres(elevation_m(station.place))
    with quiet_pvlib():
        disc = pvlib.irradiance.disc(*given, pressure)["dni"]
        beams = {
            "Erbs": pvlib.irradiance.erbs(*given)["dni"],
            "Orgill-Hollands": pvlib.irradiance.orgill_hollands(*given)["dni"],
            "DISC": disc,
            "DIRINT": pvlib.irradiance.dirint(*given, pressure).fillna(disc),  # it needs a neighbour
        }
    shares |= {name: 1 - dni.to_numpy() * sun.height / np.maximum(ghi, 1e-9) for name, dni in beams.items()}
    return pd.DataFrame({"ghi": ghi, "height": sun.height, "measured": station.diffuse_share, **shares}).dropna()


def _scores(hours: pd.DataFrame) -> pd.DataFrame:
    shares = hours.drop(columns=["ghi", "height"])
    light = {"dhi": shares.mul(hours.ghi, axis=0), "dni": (1 - shares).mul(hours.ghi / hours.height, axis=0)}
    rows = [
        {"model": model, "quantity": quantity, **errors(table[model], table.measured)}
        for quantity, table in light.items()
        for model in table.columns[1:]
    ]
    return pd.DataFrame(rows).sort_values(["quantity", "rmse"], ignore_index=True)


def _about(stations: list[Checked]) -> dict[str, Any]:
    counts = Counter[str]()
    for station in stations:
        counts.update(station.counts)
    zones = dict.fromkeys(climate_zone(station.place.latitude, station.place.longitude) for station in stations)
    return {"zones": list(zones), "quality": dict(counts)}
