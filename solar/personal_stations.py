"""Personal weather stations: cleaning and calibrating their light sensors, and kriging them to a site.

The calibration is that of López Lorente (2021), chapter 5.

Readings are dropped if they are zero, above 1.2 times the light outside the air, over 2.57 standard deviations from
their day's mean, or taken with the sun below 8°. Each hour's temperature and share of the clear-sky light are kriged
with a spherical variogram fitted over all hours.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval

from peerwatt.core.errors import InputError
from peerwatt.core.extras import optional
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.sunlight import Place, Sun, split_global, sun_when
from peerwatt.readers.gaps import MOST_MISSING
from peerwatt.readers.tables import Table
from peerwatt.solar.areas import FAR_KM, KM_PER_DEGREE, TOO_FAR_KM, distance_km, distances_km
from peerwatt.solar.clear_sky import ineichen_ghi, quiet_pvlib
from peerwatt.solar.climate import choose_brl, climate_zone, named_or_file
from peerwatt.solar.records import Reading, Record, read_records, sun_over
from peerwatt.solar.result import DATA, File, Files, Floats, Result, check_range
from peerwatt.solar.scoring import errors
from peerwatt.solar.weather_year import weather_summary, weather_table

LOWEST_SUN_DEG = 8
_NEUTRAL_AIR_C = 19  # the sensor runs 6 °C above the air, and is rated at 25 °C
_BIN_DEG, _LEAST_IN_BIN, _LEAST_BINS = 5, 10, 4
_LONGEST_STEP = 15
_TWILIGHT_HOURS = 4  # far from the equator the sun stays low for long
_HALF_HOUR_DEG = 7.5
_LEAST_PAIRS = 6
_LEAST_NUGGET = 1e-6  # lets two stations share a place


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
        """The light in W/m², from a sensor's reading of it, the air in °C, the sun's zenith and a clear sky's light.

        corrected = ghi + clearness * (slope(zenith) * ghi at the rated temperature + offset(zenith))

        The correction applies in full under a clear sky, and not at all below a quarter of its light.
        """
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


def calibrate(files: Files, reference: File, *, seed: int = 0, **about: Any) -> Result:
    """Fit stations to a good instrument nearby, on half of the readings that it shows to be clear; score on the rest.

    Parameters
    ----------
    files : the stations' light in W/m², with their places, in rows up to 15 minutes apart.
    reference : the good instrument's.
    seed : for the choice of readings to fit on.
    about : as for `make`.

    Returns
    -------
    A `Result` whose table is a file for `calibration` in `stations`.
    """
    check_range("seed", seed, 0, 2**32)
    reading = Reading(**about)
    truth, *others = read_records(reference, reading)
    if others:
        raise InputError(f"{truth.path}: has {len(others) + 1} places; give one instrument as the reference")
    records = read_records(files, reading)
    slowest = max([truth, *records], key=lambda record: record.step)
    if slowest.step > _LONGEST_STEP:
        cure = f"clear skies can be told only from rows up to {_LONGEST_STEP} minutes apart"
        raise InputError(f"{slowest.path}: its rows are {slowest.step} minutes apart; {cure}")
    step, place = slowest.step, truth.place
    true = truth.means(step).ghi
    clear = pd.Series(ineichen_ghi(place, true.index, sun_over(place, true.index, step)), true.index)
    with quiet_pvlib():
        is_clear = optional("pvanalytics.features.clearsky", "solar").reno(true.fillna(0), clear)
    pairs = pd.concat([_paired(record, true[is_clear], step) for record in records], ignore_index=True)
    for record in records:
        if (km := distance_km(place.latitude, place.longitude, record.place.latitude, record.place.longitude)) > FAR_KM:
            reading.notes.append(f"{record.name} is {km:,.0f} km from the reference, and may have had another sky")
    training = pairs.sample(frac=0.5, random_state=np.random.default_rng(seed))
    fitted = fit_cubics(*training[["ghi", "temp_air", "zenith", "true"]].to_numpy().T)
    rest = pairs.drop(training.index)
    corrected = fitted.correct(*rest[["ghi", "temp_air", "zenith", "clear"]].to_numpy().T)
    summary = {"coefficients": fitted._asdict(), "readings_fitted": len(training), "readings_scored": len(rest)}
    summary |= {"before": errors(rest.ghi, rest.true), "after": errors(corrected, rest.true)}
    return Result(pd.DataFrame([fitted._asdict()]), summary, reading.notes, "calibration")


def _paired(record: Record, true: pd.Series, step: int) -> pd.DataFrame:
    rows = record.with_rows(ghi=clean(record.rows.ghi, sun_when(record.place, record.middles))).means(step)
    sun = sun_over(record.place, rows.index, step)
    rows = rows.assign(true=true, zenith=sun.zenith_deg, clear=ineichen_ghi(record.place, rows.index, sun))
    return rows.dropna(subset=["ghi", "true"])


def stations(
    files: Files, at: tuple[float, float], *, calibration: File = "zone", brl: File = "zone", **about: Any
) -> Result:
    """Hourly weather at a site, by kriging the cleaned and calibrated readings of the stations around it.

    What is kriged is the share of a clear sky's light, which also carries into the hours of low sun that cleaning
    removes.

    Parameters
    ----------
    files : the stations' light in W/m² and temperature in °C, with their places.
    at : the site's latitude and longitude, in degrees north and east.
    calibration : a published fit, `zone` for that of the site's climate, `none`, or a file from `calibrate`.
    brl : the coefficients that split the light: a published set, `zone`, or a file from `fit`.
    about : as for `make`.

    Returns
    -------
    A `Result` whose table is like that of `make`.
    """
    check_range("the site's latitude", at[0], -90, 90)
    check_range("the site's longitude", at[1], -180, 180)
    reading = Reading(**about)
    records, notes = read_records(files, reading), reading.notes
    place = replace(records[0].place, latitude=at[0], longitude=at[1], elevation_m=0)
    places = pd.DataFrame([(each.name, each.place.latitude, each.place.longitude) for each in records])
    places.columns = ["name", "latitude", "longitude"]
    places["distance_km"] = distance_km(*at, places.latitude, places.longitude)
    if (km := places.distance_km.min()) > TOO_FAR_KM:
        raise InputError(f"the site is {km:,.0f} km from the nearest station; give its latitude, then its longitude")
    if km > FAR_KM:
        notes.append(f"the nearest station is {km:,.0f} km from the site, and may have had another sky")
    name, correction = choose_calibration(calibration, place, notes)
    shares, airs, kept, read, corrected = {}, {}, [], 0.0, 0.0
    for i, record in enumerate(records):
        sun = sun_when(record.place, record.middles)
        ghi = clean(record.rows.ghi, sun).to_numpy()
        clear = ineichen_ghi(record.place, record.rows.index, sun)
        if correction:
            read += np.nansum(ghi)
            ghi = correction.correct(ghi, record.rows.temp_air.to_numpy(), sun.zenith_deg, clear)
            corrected += np.nansum(ghi)
        hours = record.with_rows(ghi=ghi, clear=np.where(np.isnan(ghi), np.nan, clear)).means(least_share=0.25)
        shares[i], airs[i] = hours.ghi / hours.clear, hours.temp_air
        kept.append(100 * np.isfinite(ghi).sum() / max((90 - sun.zenith_deg > LOWEST_SUN_DEG).sum(), 1))
    share, air = (pd.concat(each, axis=1, sort=True).asfreq("h") for each in (shares, airs))
    if not share.count().any():
        raise InputError(f"{records[0].path}: no reading passes cleaning; check the places, the time zone and the unit")
    if read:
        notes.append(f"calibration changed the light by {corrected / read - 1:+.1%}; for good sensors, choose none")
    variogram, sun = fit_variogram(share, places), sun_over(place, share.index)
    here = pd.Series(krige(share, places, at, variogram)).clip(0, share.max(axis=None))
    carried = here.ffill(limit=_TWILIGHT_HOURS).fillna(here.bfill(limit=_TWILIGHT_HOURS))
    here = here.where(90 - sun.zenith_deg > LOWEST_SUN_DEG + _HALF_HOUR_DEG, carried)
    clear = ineichen_ghi(place, share.index, sun)
    ghi = np.where(clear > 0, here.to_numpy() * clear, 0)
    split, coefficients = choose_brl(brl, place, notes)
    light = split_global(ghi, sun, coefficients)
    light = light._replace(dni=np.where(np.isnan(ghi), np.nan, light.dni))
    table = weather_table(place, share.index, light, krige(air, places, at, fit_variogram(air, places)))
    if gaps := int(table.ghi.isna().sum()):
        notes.append(f"{gaps:,} daylight hours have no reading at any station, and are left empty")
    if len(table.dropna()) < DAYS * 24 * (1 - MOST_MISSING):
        notes.append(f"{len(table.dropna()):,} hours have both light and temperature; a scenario needs a whole year")
    summary = {"split": f"BRL {split}", "calibration": name, "variogram": variogram._asdict()}
    summary["stations"] = places.assign(kept_pct=kept).to_dict("records")
    return Result(table, weather_summary(table) | summary, notes, "weather")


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
    model = {"psill": 1 - variogram.nugget, "range": variogram.range_km / KM_PER_DEGREE, "nugget": variogram.nugget}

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
