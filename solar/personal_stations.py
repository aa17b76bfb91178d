"""A site's weather from the personal weather stations around it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.sunlight import split_global, sun_when
from peerwatt.readers.gaps import MOST_MISSING
from peerwatt.solar.areas import FAR_KM, TOO_FAR_KM, distance_km
from peerwatt.solar.calibration import LOWEST_SUN_DEG, choose_calibration, clean
from peerwatt.solar.clear_sky import ineichen_ghi
from peerwatt.solar.climate import choose_brl
from peerwatt.solar.kriging import fit_variogram, krige
from peerwatt.solar.making import weather_summary, weather_table
from peerwatt.solar.records import Reading, read_records, sun_over
from peerwatt.solar.result import File, Files, Findings, check_range

_TWILIGHT_HOURS = 4  # far from the equator the sun stays low for long
_HALF_HOUR_DEG = 7.5


def stations(
    files: Files, at: tuple[float, float], *, calibration: File = "zone", brl: File = "zone", **about: Any
) -> Findings:
    """Hourly weather `at` a latitude and longitude, by kriging the stations' cleaned and calibrated readings.

    What is kriged is the share of a clear sky's light, which also carries into the hours of low sun that cleaning
    removes. `about` is as for `make`.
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
        ghi, clear = clean(record.rows.ghi, sun).to_numpy(), ineichen_ghi(record.place, record.rows.index, sun)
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
    return Findings(table, weather_summary(table) | summary, notes)
