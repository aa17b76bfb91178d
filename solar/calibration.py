"""Cleaning and calibrating the light sensors of personal weather stations: López Lorente (2021), chapter 5."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval

from peerwatt.core.errors import InputError
from peerwatt.core.extras import optional
from peerwatt.environment.sunlight import Place, Sun, sun_when
from peerwatt.readers.tables import Table
from peerwatt.solar.areas import FAR_KM, distance_km
from peerwatt.solar.clear_sky import ineichen_ghi, quiet_pvlib
from peerwatt.solar.climate import climate_zone, named_or_file
from peerwatt.solar.records import Reading, Record, read_records, sun_over
from peerwatt.solar.result import DATA, File, Files, Findings, Floats, check_range
from peerwatt.solar.statistics import errors

LOWEST_SUN_DEG = 8
_NEUTRAL_AIR_C = 19  # the sensor runs 6 °C above the air, and is rated at 25 °C
_BIN_DEG, _LEAST_IN_BIN, _LEAST_BINS = 5, 10, 4
_LONGEST_STEP = 15


class Calibration(NamedTuple):
    """Cubics in the zenith angle in degrees, for a slope and for an offset in W/m², and the angles that they fit."""

    a0: float
    a1: float
    a2: float
    a3: float
    b0: float
    b1: float
    b2: float
    b3: float
    least_zenith_deg: float
    most_zenith_deg: float

    def correct(self, ghi: Floats, air_c: Floats, zenith_deg: Floats, clear_ghi: Floats) -> Floats:
        """The correction applies in full under a clear sky, and not at all below a quarter of its light."""
        clearness = np.clip((ghi / np.maximum(clear_ghi, 1e-9) - 0.25) / 0.75, 0, 1)
        zenith = np.clip(zenith_deg, self.least_zenith_deg, self.most_zenith_deg)
        error = polyval(zenith, self[:4]) * _at_rated_heat(ghi, air_c) + polyval(zenith, self[4:8])
        return np.maximum(ghi + clearness * error, 0)


def _at_rated_heat(ghi: Floats, air_c: Floats) -> Floats:
    return ghi * (1 + 0.0012 * np.nan_to_num(air_c - _NEUTRAL_AIR_C))


def calibrations() -> dict[str, Calibration]:
    """The published fits, by climate zone and by maker."""
    return {name: Calibration(*row) for name, *row in pd.read_csv(DATA / "calibrations.csv").itertuples(index=False)}


def choose_calibration(choice: File, place: Place, notes: list[str]) -> tuple[str, Calibration | None]:
    """The fit that `choice` names: a published one, `zone` for the place's own, `none`, or a file."""
    published = calibrations()
    found = named_or_file(choice, ["zone", "none", *published], "calibration", Calibration._fields)
    if isinstance(found, Table):
        return found.path.stem, Calibration(*(found.numbers(name, -(10**7), 10**7)[0] for name in Calibration._fields))
    if found == "zone" and (found := climate_zone(place.latitude, place.longitude)) not in published:
        notes.append(f"the climate zone {found} has no published calibration, so none was applied; see --calibration")
        found = "none"
    return found, published.get(found)


def clean(ghi: pd.Series, sun: Sun) -> pd.Series:
    """The readings, with NaN for those that are impossible, far from the rest of their day, or under a low sun."""
    ghi = ghi.where((ghi > 0) & (ghi <= 1.2 * sun.extraterrestrial_w_m2 * sun.height))
    by_day = ghi.groupby(ghi.index.normalize())
    stray = (ghi - by_day.transform("mean")).abs() > 2.57 * by_day.transform("std")
    return ghi.where(~stray & (90 - sun.zenith_deg > LOWEST_SUN_DEG))


def fit_cubics(ghi: Floats, air_c: Floats, zenith_deg: Floats, reference: Floats) -> Calibration:
    """A line through the errors in each band of zenith angles, and cubics through those lines."""
    rows = pd.DataFrame({"zenith": zenith_deg, "read": _at_rated_heat(ghi, air_c), "error": reference - ghi})
    lines = [
        (band.zenith.mean(), *np.polyfit(band.read, band.error, 1))
        for _, band in rows.groupby(rows.zenith // _BIN_DEG)
        if len(band) >= _LEAST_IN_BIN and band.read.std() > 1e-6
    ]
    if len(lines) < _LEAST_BINS:
        cure = "give more clear days on which the stations and the reference both have readings"
        raise InputError(f"{len(rows):,} clear readings cover too few of the sun's heights to fit; {cure}")
    zenith, slope, offset = np.array(lines).T
    cubics = [np.append(Polynomial.fit(zenith, each, 3).convert().coef, [0] * 3)[:4] for each in (slope, offset)]
    return Calibration(*map(float, [*cubics[0], *cubics[1], zenith.min(), zenith.max()]))


def calibrate(files: Files, reference: File, *, seed: int = 0, **about: Any) -> Findings:
    """Fit stations to a good instrument nearby, on half of the readings that it shows to be clear; score on the rest.

    The table is a file for `calibration` in `stations`. `about` is as for `make`.
    """
    check_range("seed", seed, 0, 2**32)
    reading = Reading(**about)
    truth, *others = read_records(reference, reading)
    if others:
        raise InputError(f"{truth.path}: has {len(others) + 1} places; give one instrument as the reference")
    records = read_records(files, reading)
    if (slowest := max([truth, *records], key=lambda record: record.step)).step > _LONGEST_STEP:
        cure = f"clear skies can be told only from rows up to {_LONGEST_STEP} minutes apart"
        raise InputError(f"{slowest.path}: its rows are {slowest.step} minutes apart; {cure}")
    step, place = slowest.step, truth.place
    true = truth.means(step).ghi
    clear = pd.Series(ineichen_ghi(place, true.index, sun_over(place, true.index, step)), true.index)
    with quiet_pvlib():
        is_clear = optional("pvanalytics.features.clearsky", "solar").reno(true.fillna(0), clear)
    pairs = pd.concat([_beside(record, true[is_clear], step) for record in records], ignore_index=True)
    for record in records:
        if (km := distance_km(place.latitude, place.longitude, record.place.latitude, record.place.longitude)) > FAR_KM:
            reading.notes.append(f"{record.name} is {km:,.0f} km from the reference, and may have had another sky")
    training = pairs.sample(frac=0.5, random_state=np.random.default_rng(seed))
    fitted, rest = fit_cubics(*training[["ghi", "temp_air", "zenith", "true"]].to_numpy().T), pairs.drop(training.index)
    corrected = fitted.correct(*rest[["ghi", "temp_air", "zenith", "clear"]].to_numpy().T)
    summary = {"coefficients": fitted._asdict(), "readings_fitted": len(training), "readings_scored": len(rest)}
    summary |= {"before": errors(rest.ghi, rest.true), "after": errors(corrected, rest.true)}
    return Findings(pd.DataFrame([fitted._asdict()]), summary, reading.notes)


def _beside(record: Record, true: pd.Series, step: int) -> pd.DataFrame:
    rows = record.with_rows(ghi=clean(record.rows.ghi, sun_when(record.place, record.middles))).means(step)
    sun = sun_over(record.place, rows.index, step)
    rows = rows.assign(true=true, zenith=sun.zenith_deg, clear=ineichen_ghi(record.place, rows.index, sun))
    return rows.dropna(subset=["ghi", "true"])
