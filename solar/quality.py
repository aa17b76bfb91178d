"""Quality control of measured global and diffuse light: Every (2020), section 4.2.1."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.core.extras import optional
from peerwatt.environment.sunlight import Place, Sun, sun_when
from peerwatt.solar.clear_sky import elevation_m, esra_ghi
from peerwatt.solar.records import Record, sun_over
from peerwatt.solar.result import Floats

_LOWEST_SUN_DEG = 7
_LEAST_OF_AN_HOUR = 0.75
_BINS, _LEAST_IN_BIN, _SPREADS, _WIDEST_GAP = 15, 5, 2.5, 0.02
_RAYLEIGH = Polynomial((0, 209.3, -708.3, 1128.7, -911.2, 287.87))


@dataclass
class Checked:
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
    altitude, share, clearness = 90 - zenith, dhi / ghi, ghi / (normal * sun.height).where(sun.height > 0)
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


def check(record: Record) -> Checked:
    """Test the rows, keep hours that are mostly good, and then drop those outside the envelope."""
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
    ghi, sun = record.means().ghi.clip(lower=0).to_numpy(), sun_over(place, kept.index)
    share = (kept.dhi / kept.ghi).where(90 - sun.zenith_deg >= _LOWEST_SUN_DEG).to_numpy().copy()
    whole = np.flatnonzero(~np.isnan(share))
    clearness = kept.ghi.to_numpy()[whole] / (sun.extraterrestrial_w_m2 * sun.height)[whole]
    share[whole[~within_envelope(clearness, share[whole])]] = np.nan
    counts = {"rows_tested": tested.sum(), **{f"failed_{name}": (tested & ~passed[name]).sum() for name in passed}}
    counts |= {"rows_passed": good.sum(), "whole_hours": len(whole), "hours_kept": (~np.isnan(share)).sum()}
    if not counts["hours_kept"]:
        raise InputError(f"{record.path}: no hour passes quality control; check the place, the time zone and the units")
    return Checked(place, kept.index, sun, ghi, share, {name: int(count) for name, count in counts.items()})
