"""Quality control of measured light, scoring models of diffuse light against it, and refitting BRL to it.

`score` and `fit` use only the hours that pass these tests:

- A row needs the sun above 7°, and passes tests of physical limits, closure, steps of 800 W/m², cloud enhancement over
  the ESRA clear sky, heavy overcast, a stalled tracker and the Rayleigh limit.
- An hour needs 45 good minutes.
- Its diffuse share lies within 2.5 standard deviations of the others at its clearness.

`fit` draws up to 17,520 hours a station.

statistic : meaning
-------------------
`bias`, `mae`, `rmse` : in W/m², or with `_pct` of the measured mean. A positive bias is an estimate too high
`meape_pct` : the median absolute error, each as a share of its measurement
`r2`, `correlation_squared` : the first counts bias, and the second does not
`ksi_pct`, `over_pct`, `cpi_pct` : the distance between the two distributions, its part above the critical value, and
    their index with RMSE
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pvlib
import scipy.optimize
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from peerwatt.core.errors import InputError, suggestion
from peerwatt.core.extras import optional
from peerwatt.environment.sunlight import Brl, Place, Sun, brl_predictors, brl_sets, diffuse_share, sun_when
from peerwatt.solar.clear_sky import elevation_m, esra_ghi, quiet_pvlib
from peerwatt.solar.climate import SIXTH_TERMS, brl_table, choose_brl, climate_zone
from peerwatt.solar.records import Reading, Record, read_records, sun_over
from peerwatt.solar.result import File, Files, Floats, Result, check_range

_LOWEST_SUN_DEG = 7
_LEAST_OF_AN_HOUR = 0.75
_BINS, _LEAST_IN_BIN, _SPREADS, _WIDEST_GAP = 15, 5, 2.5, 0.02
_RAYLEIGH = Polynomial((0, 209.3, -708.3, 1128.7, -911.2, 287.87))
_MOST_HOURS_A_STATION = 17_520
_LEAST_HOURS_TO_FIT = 100
_LEAST_FOR_KSI = 35


@dataclass
class CheckedHours:
    """Whole days of hours. Models see all of `ghi`; `diffuse_share` is NaN where an hour was rejected."""

    place: Place
    starts: pd.DatetimeIndex
    sun: Sun
    ghi: Floats
    diffuse_share: Floats
    counts: dict[str, int]


def row_tests(rows: pd.DataFrame, sun: Sun, clear_ghi: Floats, pressure_hpa: float) -> pd.DataFrame:
    """Whether each row of `ghi`, `dni` and `dhi` passes each test."""
    qcrad = optional("pvanalytics.quality.irradiance", "solar")
    ghi, dni, dhi = rows.ghi, rows.dni, rows.dhi
    zenith, normal, clear = (
        pd.Series(each, rows.index) for each in (sun.zenith_deg, sun.extraterrestrial_w_m2, clear_ghi)
    )
    altitude = 90 - zenith
    share = dhi / ghi
    clearness = ghi / (normal * sun.height).where(sun.height > 0)
    possible = qcrad.check_irradiance_limits_qcrad(zenith, normal, ghi, dhi, dni, limits="physical")
    consistent = qcrad.check_irradiance_consistency_qcrad(zenith, ghi, dhi, dni)[0]
    is_next = (rows.index.to_series().diff() <= pd.Timedelta(minutes=60)).to_numpy()
    jump = (ghi.diff().abs() >= 800) & is_next
    rayleigh = _RAYLEIGH(sun.height) + 0.046725 * sun.height * pressure_hpa
    day_clearness = clearness.where(altitude >= _LOWEST_SUN_DEG).groupby(rows.index.normalize()).transform("mean")
    tests = {
        "limits": possible[0] & possible[1] & possible[2] & clearness.between(0, 1) & share.between(0, 1),
        "closure": consistent | (dhi + dni * sun.height <= 50),
        "steps": ~(jump | jump.shift(-1, fill_value=False)),
        "cloud_enhancement": qcrad.clearsky_limits(ghi, clear.clip(lower=1), csi_max=1.1),
        "overcast": (clearness >= 0.0001 * (altitude - 10)) & (day_clearness >= 0.03),
        "tracker": ~((ghi > 0.85 * clear) & (share > 0.85)),
        "rayleigh": ~((ghi > 50) & (share < 0.8) & (dhi < rayleigh - 1)),
    }
    return pd.DataFrame(tests)


def within_envelope(clearness: Floats, share: Floats) -> NDArray[np.bool_]:
    """Which hours lie among the others, in the plane of clearness and diffuse share."""
    if len(clearness) < _BINS * _LEAST_IN_BIN:
        return np.ones(len(clearness), dtype=bool)
    top = np.sort(clearness)[len(clearness) // 2 :]
    keep = clearness <= top[np.argmax(np.append(np.diff(top) > _WIDEST_GAP, True))]
    hours = pd.DataFrame({"clearness": clearness, "share": share})[keep]
    bins = hours.groupby(pd.cut(hours.clearness, _BINS, labels=False))
    bins = bins.agg(at=("clearness", "mean"), mean=("share", "mean"), spread=("share", "std"), count=("share", "size"))
    if len(bins := bins[bins["count"] >= _LEAST_IN_BIN]) < 3:
        return keep
    lows, highs = (bins["mean"] + side * _SPREADS * bins.spread for side in (-1, 1))
    lower, upper = (Polynomial.fit(bins["at"], edge, 2)(clearness) for edge in (lows, highs))
    # The edges level off under heavy cloud and in clear skies, where a quadratic would cut into good hours.
    return keep & (share >= np.minimum(lower, lows.max())) & (share <= np.maximum(upper, highs.min()))


def quality_control(record: Record) -> CheckedHours:
    """Test the rows, keep hours that are mostly good, and drop outliers: Every (2020), section 4.2.1."""
    if not (record.rows.dhi.gt(0).any() or record.rows.dni.gt(0).any()):
        raise InputError(f"{record.path}: has no measured diffuse or beam light; add a column dhi or dni")
    place, rows = record.place, record.rows
    sun = sun_when(place, record.middles)
    if not rows.dhi.gt(0).any():
        rows = rows.assign(dhi=rows.ghi - rows.dni * sun.height)
    if not rows.dni.gt(0).any():
        rows = rows.assign(dni=(rows.ghi - rows.dhi) / np.maximum(sun.height, 0.01))
    tested = (90 - sun.zenith_deg >= _LOWEST_SUN_DEG) & rows[["ghi", "dni", "dhi"]].notna().all(axis=1)
    passed = row_tests(rows, sun, esra_ghi(place, rows.index, sun), pvlib.atmosphere.alt2pres(elevation_m(place)) / 100)
    good = tested & passed.all(axis=1)
    kept = record.with_rows(ghi=rows.ghi.where(good), dhi=rows.dhi.where(good)).means(60, _LEAST_OF_AN_HOUR)
    ghi = record.means().ghi.clip(lower=0).to_numpy()
    sun = sun_over(place, kept.index)
    share = (kept.dhi / kept.ghi).where(90 - sun.zenith_deg >= _LOWEST_SUN_DEG).to_numpy().copy()
    whole = np.flatnonzero(~np.isnan(share))
    clearness = kept.ghi.to_numpy()[whole] / (sun.extraterrestrial_w_m2 * sun.height)[whole]
    share[whole[~within_envelope(clearness, share[whole])]] = np.nan
    counts = {"rows_tested": tested.sum(), **{f"failed_{name}": (tested & ~passed[name]).sum() for name in passed}}
    counts |= {"rows_passed": good.sum(), "whole_hours": len(whole), "hours_kept": (~np.isnan(share)).sum()}
    if not counts["hours_kept"]:
        raise InputError(f"{record.path}: no hour passes quality control; check the place, the time zone and the units")
    return CheckedHours(place, kept.index, sun, ghi, share, {name: int(count) for name, count in counts.items()})


def score(files: Files, *, brl: File | None = None, **about: Any) -> Result:
    """The errors of every BRL set and of pvlib's models of diffuse light, on hours that pass quality control.

    Parameters
    ----------
    files : measured global light, with diffuse or beam, in W/m².
    brl : a file of coefficients to score too.
    about : as for `make`.

    Returns
    -------
    A `Result` whose table has the `errors` of each model and quantity, `dhi` or `dni`, the best first.
    """
    reading = Reading(**about)
    stations = [quality_control(record) for record in read_records(files, reading)]
    sets = dict(brl_sets())
    if brl:
        name, own = choose_brl(brl, stations[0].place, reading.notes)
        sets[name if sets.get(name, own) == own else str(brl)] = own
    hours = pd.concat([_hours(station, sets) for station in stations])
    scores = _scores(hours)
    return Result(scores, _about(stations) | {"scores": scores.to_dict("records")}, reading.notes, "scores")


def fit(files: Files, *, sixth_term: str = "persistence", seed: int = 0, **about: Any) -> Result:
    """BRL coefficients by least squares on a random two thirds of the good hours, scored on the other third.

    diffuse share = 1 / (1 + exp(a weighted sum of 1, the hour's clearness, solar hour, altitude, the day's clearness
    and a sixth term)). After Every (2020), section 4.2.4.

    Parameters
    ----------
    files : measured global light, with diffuse or beam, in W/m².
    sixth_term : persistence or variability.
    seed : for the choice of hours to fit on.
    about : as for `make`.

    Returns
    -------
    A `Result` whose table is a file for `brl` in `make` and `score`.
    """
    if sixth_term not in SIXTH_TERMS:
        raise InputError(f"sixth_term is {sixth_term!r}; {suggestion(sixth_term, SIXTH_TERMS)}")
    check_range("seed", seed, 0, 2**32)
    reading, random = Reading(**about), np.random.default_rng(seed)
    stations = [quality_control(record) for record in read_records(files, reading)]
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
    return Result(table, _about(stations) | summary | {"scores": scores.to_dict("records")}, reading.notes, "brl")


def _hours(station: CheckedHours, sets: dict[str, Brl]) -> pd.DataFrame:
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


def _about(stations: list[CheckedHours]) -> dict[str, Any]:
    counts = Counter[str]()
    for station in stations:
        counts.update(station.counts)
    zones = dict.fromkeys(climate_zone(station.place.latitude, station.place.longitude) for station in stations)
    return {"zones": list(zones), "quality": dict(counts)}


def combined_index(ksi_pct: float, over_pct: float, rmse_pct: float) -> float:
    """Gueymard's combined performance index."""
    return (ksi_pct + over_pct + 2 * rmse_pct) / 4


def errors(estimated: ArrayLike, measured: ArrayLike, rating: float | None = None) -> dict[str, float]:
    """How far estimates lie from measurements, over the pairs that have both: Every (2020), section 4.2.2.

    Parameters
    ----------
    estimated, measured : as many of each, in one unit.
    rating : such as installed kW. With it, `nrmse` is the RMSE as a share of it.

    Returns
    -------
    `bias`, `mae` and `rmse` in that unit, and with `_pct` in per cent of the measured mean; a positive bias is an
    estimate too high. Then the median error `meape_pct`, `r2` and `correlation_squared`; `ksi_pct` and `over_pct`,
    which compare the distributions; and the combined `cpi_pct`. One that is undefined is NaN.

    >>> errors([2, 4, 6], [1, 4, 4])["bias"]
    1.0
    """
    guess = np.asarray(estimated, dtype=float).ravel()
    truth = np.asarray(measured, dtype=float).ravel()
    if len(guess) != len(truth) or not (both := np.isfinite(guess + truth)).any():
        raise InputError(
            f"{len(guess):,} estimates and {len(truth):,} measurements make no pairs; give as many of each"
        )
    guess, truth = guess[both], truth[both]
    error = guess - truth
    mean = truth.mean() or np.nan
    spread = truth.var() or np.nan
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
