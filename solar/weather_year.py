"""A weather file for a scenario, from daily or hourly records of one year or many, once they are found plausible.

step : method
-------------
Typical year : Each month comes from the year whose light was nearest that month's mean, with its own temperatures. It
    needs 75 % of its values. `--year` takes one calendar year instead
Gaps : The mean of the other years, or else the days either side. A day with no light at all is a gap, outside the polar
    night
Daily light : Collares-Pereira and Rabl for global, scaled to keep each total; Erbs and Liu-Jordan for diffuse
Daily extremes : De Wit's half waves, coldest at sunrise and warmest at 14:00
`--satellite` : For a plain table of hours. Times are the Bureau's hourly stamps, in UTC unless stated. Each value is
    placed at its satellite's scan, 28 to 53 minutes later, and its share of the clear-sky light is carried to the
    nearest hour
Beam and diffuse : As measured, or else by BRL. `--brl` replaces what was measured

`make` refuses light that cannot be right:

sign : likely cause
-------------------
a daily total, or more than five days of hours, above the light outside the air : the latitude's sign, or the unit. Near
    the equator a wrong sign cannot be seen
the clearest days have under 35 % of that light : the unit, such as kWh under a heading of MJ
`dni` and `dhi` miss `ghi` by over 15 %, and fit when swapped : swapped headings. Any other miss that large gets a note

`--brl` : coefficients
----------------------
`zone` (default) : those of the site's Köppen-Geiger zone, or `national` if it has none
`Am`, `Aw`, `BSh`, `BSk`, `BWh`, `Cfa`, `Cfb`, `Csa`, `Csb`, `national` : Every (2020), from Australian ground stations
`national-satellite` : the same, from satellite data; the default with `--satellite`, and what a run uses on a file with
    only `ghi`
`original` : the model's first published set
a file : from `fit`
"""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, listed
from peerwatt.environment.calendar import DAYS, day_of_year
from peerwatt.environment.sunlight import SATELLITE_BRL, Light, Place, Sun, split_by_share, split_global, sun_when
from peerwatt.readers.gaps import fill_gaps
from peerwatt.readers.weather.aligning import is_leap_day
from peerwatt.solar.areas import distance_km
from peerwatt.solar.clear_sky import esra_ghi
from peerwatt.solar.climate import choose_brl
from peerwatt.solar.daily import air_by_hour, day_at, light_by_hour
from peerwatt.solar.daily_table import TWILIGHT_WH_M2, daily_table, read_days
from peerwatt.solar.records import (
    TYPICAL_START,
    Reading,
    Record,
    published_format,
    read_records,
    sun_over,
    zoned,
)
from peerwatt.solar.result import File, Files, Floats, Result, paths

_SAME_SITE_KM = 50
_LEAST_CLEAR_W_M2 = 20  # in dimmer light a snapshot says nothing of the cloud
_DARK_ZENITH_DEG = 90
_SUNLIT_WH_M2 = 1000  # above the air, on a day that cannot be dark
_DULLEST_BEST = 0.35  # of the light above the air; anywhere, the clearest days get about 0.7
_STRAY_DAYS, _LEAST_DAYS = 5, 30
_CLOSURE = 0.15
_MONTHS = pd.date_range(TYPICAL_START, periods=DAYS).month.to_numpy()
_LEAST_KNOWN = 0.75  # of a month, for it to stand for itself


def make(
    files: Files, *, brl: File | None = None, year: int | None = None, satellite: bool = False, **about: Any
) -> Result:
    """A year of hours for `weather.files`, from one site's light and temperature. Of several years, a typical one.

    Parameters
    ----------
    files : one or several, by the hour or by the day.
    brl : the name or file of the coefficients that split the light. Left out, measured beam and diffuse light are kept.
    year : take this year in place of a typical one.
    satellite : the times are the Bureau of Meteorology's stamps, some minutes before its satellite looked.
    about : for files that do not say: `latitude` and `longitude` in degrees, `timezone`, `clock` and `stamps`.

    Returns
    -------
    A `Result` whose table has each hour's `start`, `ghi`, `dni` and `dhi` in W/m², `temp_air` in °C, and the place.
    """
    reading, source = Reading(**about), listed(path.name for path in paths(files))
    notes = reading.notes
    place, hours, days, satellite = _gather(files, reading, satellite)
    light = ["ghi" if "ghi" in hours else "ghi_wh_m2"]
    heat = ["temp_air"] if "temp_air" in hours else ["temp_min", "temp_max"]
    if lacking := [name for name in light + heat if name not in hours and name not in days]:
        cure = "give light (ghi, by hour or day) and temperature (temp_air by hour, or temp_min and temp_max by day)"
        raise InputError(f"{source}: found no {listed(lacking)}; {cure}")
    if unused := [name for name in days if name not in light + heat]:
        notes.append(f"the daily {listed(unused)} was not used, since there are hourly values")
    series = hours | days
    years = sorted(map(int, series[light[0]].index.year.unique()))
    if year is not None and year not in years:
        raise InputError(f"{source}: has no light in {year}; choose from {years[0]} to {years[-1]}")
    years = years if year is None else [year]
    cubes = {name: by_year(values, years, 24 if name in hours else 1) for name, values in series.items()}
    starts = pd.date_range(TYPICAL_START, periods=DAYS * 24, freq="h", unit="us")
    sun = sun_over(place, starts)
    if "ghi" in cubes:  # many records leave out the night
        dark = (sun.zenith_deg > _DARK_ZENITH_DEG).reshape(DAYS, 24)
        cubes["ghi"][np.isnan(cubes["ghi"]) & dark & ~np.isnan(cubes["ghi"]).all(axis=2, keepdims=True)] = 0
    day = day_at(place.latitude, np.arange(1.0, DAYS + 1))
    check_days(cubes, light[0], day.above_air_wh_m2, source, notes)
    parts: dict[str, Floats] = {name: cubes[name] for name in ("dni", "dhi") if name in cubes}
    found, chosen = typical_year({name: cubes[name] for name in light + heat}, parts, source, notes)
    found = {name: values.ravel() for name, values in found.items()}
    if len(set(chosen)) == 1 and not calendar.isleap(years[chosen[0]]):
        starts += pd.Timestamp(years[chosen[0]], 1, 1) - starts[0]
        sun = sun_over(place, starts)

    if brl is None and {"ghi", "dni", "dhi"} <= found.keys():
        check_parts(found, sun.height, source, notes)
    if "ghi" not in found:
        found["ghi"], found["dhi"] = light_by_hour(found["ghi_wh_m2"], day, sun.solar_hour)
        notes.append("hours made from daily totals have no passing clouds, which flatters self-consumption")
    if "temp_air" not in found:
        sunrise = 12 - np.degrees(day.sunset) / 15 - ((sun.solar_hour[12::24] - 0.5) % 24 - 12)
        middles = np.linspace(0.5, 23.5, 24)
        found["temp_air"] = air_by_hour(found["temp_min"], found["temp_max"], sunrise, middles).ravel()
    split, how = _split(found, sun, place, brl, SATELLITE_BRL if satellite else "zone", notes)
    if how == "measured" and "ghi" not in hours:
        how = "Erbs daily"
    table = weather_table(place, starts, split, found["temp_air"])
    months = {calendar.month_abbr[month]: years[at] for month, at in enumerate(chosen, 1)}
    if not 400 <= (kwh := table.ghi.sum() / 1000) <= 3000:
        notes.append(f"the light adds up to {kwh:,.4g} kWh/m² a year, which no place has; check the unit")
    return Result(table, weather_summary(table) | {"split": how, "source_years": months}, notes, "weather")


def weather_table(place: Place, starts: pd.DatetimeIndex, light: Light, air_c: Floats) -> pd.DataFrame:
    """The plain table that a scenario reads with no other key: it gives its own place and clock."""
    table = pd.DataFrame({**light._asdict(), "temp_air": air_c}).round(2) + 0.0
    table.insert(0, "start", zoned(starts, place))
    return table.assign(latitude=place.latitude, longitude=place.longitude)


def weather_summary(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "latitude": float(table.latitude[0]),
        "longitude": float(table.longitude[0]),
        "hours": int(table.ghi.count()),
        "ghi_kwh_m2": float(table.ghi.sum() / 1000),
        "dhi_kwh_m2": float(table.dhi.sum() / 1000),
        "mean_air_c": float(table.temp_air.mean()) if table.temp_air.count() else None,
    }


def _gather(
    files: Files, reading: Reading, satellite: bool
) -> tuple[Place, dict[str, pd.Series], dict[str, pd.Series], bool]:
    """The site, what the files have of each quantity by the hour and by the day, and whether any is a satellite's."""
    tables = {path: daily_table(path) for path in paths(files)}
    timed = [path for path, table in tables.items() if not table]
    records = read_records(timed, reading, needs=None, satellite=satellite) if timed else []
    records.sort(key=lambda record: not record.has("ghi"))
    places, days = [(record.path, record.place) for record in records], []
    for path, daily in tables.items():
        if daily:
            if places and reading.latitude is None and reading.longitude is None:
                reading.latitude, reading.longitude = places[0][1].latitude, places[0][1].longitude
            own = reading.coordinates(daily[0]).drop_duplicates().to_numpy()
            places += [(path, reading.place(*row)) for row in own]
            days.append(read_days(*daily, places[-1][1].latitude, reading.notes))
    place = places[0][1]
    for path, other in places:
        if (km := distance_km(place.latitude, place.longitude, other.latitude, other.longitude)) > _SAME_SITE_KM:
            raise InputError(f"{path}: has a place {km:,.0f} km from the first; make one weather file for each site")
    glimpsed = [satellite and record.has("ghi") and not published_format(record.path) for record in records]
    if satellite and not any(glimpsed):
        reading.notes.append("--satellite was not used, since it is only for a plain table of hourly ghi")
    hours = [_from_snapshots(each) if seen else each.means() for each, seen in zip(records, glimpsed, strict=True)]
    hours = [table.drop(columns="wind_speed") for table in hours]
    return place, _joined(hours, reading.notes), _joined(days, reading.notes), any(glimpsed)


def _joined(tables: list[pd.DataFrame], notes: list[str]) -> dict[str, pd.Series]:
    joined = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        values = pd.concat([table[name] for table in tables if name in table]).dropna()
        if (twice := values.index.duplicated()).any():
            notes.append(f"{twice.sum():,} values of {name} were given twice, and the first was used")
        if len(values):
            joined[name] = values[~twice]
    return joined


def _from_snapshots(record: Record) -> pd.DataFrame:
    """Hours from glimpses that are not at their middles. What carries over is the share of a clear sky's light."""
    hours, moments = record.means(least_share=0.01), record.middles
    clear = esra_ghi(record.place, moments, sun_when(record.place, moments))
    seen = (clear > _LEAST_CLEAR_W_M2) & record.rows.ghi.notna().to_numpy()
    share = pd.Series(record.rows.ghi.to_numpy()[seen] / clear[seen], moments[seen]).clip(0, 1.2)
    nearest = share.reindex(hours.index + pd.Timedelta(minutes=30), method="nearest", tolerance="90min").to_numpy()
    clear = esra_ghi(record.place, hours.index, sun_over(record.place, hours.index))
    ghi = pd.Series(nearest * clear, hours.index)
    lit_day = ghi.notna().groupby(hours.index.normalize()).transform("any")
    return hours.assign(ghi=ghi.mask(lit_day & (clear == 0), 0), dni=np.nan, dhi=np.nan)


def _split(
    found: dict[str, Floats], sun: Sun, place: Place, brl: File | None, usual: str, notes: list[str]
) -> tuple[Light, str]:
    """The light with both its parts, and where they came from."""
    if below := int((found["ghi"] < 0).sum()):
        notes.append(f"{below:,} hours of ghi were a little below zero, and were taken as zero")
    ghi, absent = np.maximum(found["ghi"], 0), np.full(len(found["ghi"]), np.nan)
    dni, dhi = (np.maximum(found.get(name, absent), 0) if brl is None else absent for name in ("dni", "dhi"))
    dni, dhi = (part if np.nansum(part) else absent for part in (dni, dhi))
    diffuse = np.where(np.isnan(dhi), ghi - dni * sun.height, dhi)
    light = np.array(split_by_share(ghi, np.clip(diffuse / np.maximum(ghi, 1e-9), 0, 1), sun))
    light = np.where(np.isnan(dni + dhi), light, [ghi, dni, dhi])
    light[1:, ghi == 0] = 0
    if not (gaps := np.isnan(light).any(axis=0)).any():
        return Light(*light), "measured"
    name, coefficients = choose_brl(brl or usual, place, notes)
    light[:, gaps] = np.array(split_global(ghi, sun, coefficients))[:, gaps]
    if np.isnan(diffuse).all():
        return Light(*light), f"BRL {name}"
    notes.append(f"{gaps.sum():,} hours had no beam or diffuse light, and were split by BRL {name}")
    return Light(*light), "measured"


def check_days(cubes: dict[str, Floats], light: str, above_air_wh_m2: Floats, source: str, notes: list[str]) -> None:
    """Make gaps of days with no light, and refuse light that is too bright or too dim for the place.

    Each of `cubes` is years by days by the values of a day.
    """
    totals = np.nansum(cubes[light], axis=2)
    sunlit = above_air_wh_m2 > _SUNLIT_WH_M2
    if (blank := (totals <= 0) & sunlit & ~np.isnan(cubes[light]).all(axis=2)).any():
        notes.append(f"{blank.sum():,} days had no light at all, and were taken as gaps")
        for name in {light, "dni", "dhi"} & cubes.keys():
            cubes[name][blank] = np.nan
    if (days := (totals > above_air_wh_m2 + TWILIGHT_WH_M2).sum()) > _STRAY_DAYS:
        cure = "check the latitude's sign and the unit"
        raise InputError(f"{source}: {days:,} days have more light than the sun gives there; {cure}")
    if days:
        notes.append(f"{days} days have more light than the sun gives there, and were kept; check them")
    shares = (totals / np.maximum(above_air_wh_m2, 1))[sunlit & ~np.isnan(cubes[light]).any(axis=2)]
    if len(shares) >= _LEAST_DAYS and (best := np.quantile(shares, 0.98)) < _DULLEST_BEST:
        raise InputError(
            f"{source}: its clearest days have {100 * best:.2g} % of the light above the air, where about 70 % is usual"
            "; check the unit in the heading, such as kWh for MJ"
        )


def check_parts(found: dict[str, Floats], sun_height: Floats, source: str, notes: list[str]) -> None:
    """Beam and diffuse light should add up to the global."""
    ghi, dni, dhi = (found[name] for name in ("ghi", "dni", "dhi"))
    known = (ghi > 0) & ~np.isnan(dni + dhi)
    if not (dni[known].any() and dhi[known].any()):
        return
    as_given, swapped = (
        np.abs(beam * sun_height + diffuse - ghi)[known].sum() / ghi[known].sum()
        for beam, diffuse in ((dni, dhi), (dhi, dni))
    )
    if as_given > _CLOSURE and swapped < as_given / 2:
        raise InputError(f"{source}: dni and dhi add up to ghi only if they change places; swap their headings")
    if as_given > _CLOSURE:
        notes.append(f"dni and dhi miss ghi by {100 * as_given:.0f} %; check them and the times, or give --brl zone")


def by_year(values: pd.Series, years: list[int], per_day: int) -> Floats:
    """Years by days by intervals, less 29 February; NaN where there is no value."""
    values = values[~is_leap_day(values.index) & values.index.year.isin(years)]
    times, cube = values.index, np.full((len(years), DAYS, per_day), np.nan)
    cube[np.searchsorted(years, times.year), day_of_year(times), times.hour * per_day // 24] = values.to_numpy()
    return cube


def typical_year(
    needed: dict[str, Floats], others: dict[str, Floats], source: str, notes: list[str]
) -> tuple[dict[str, Floats], list[int]]:
    """One year of each quantity, and the place among the years of each month's source.

    The first of `needed` is the light that decides; temperatures come from the same year, so that hot days stay with
    sunny ones. Gaps in `needed` are filled, and those in `others` left.
    """
    filled = {name: np.where(np.isnan(cube), _mean_year(cube), cube) for name, cube in needed.items()}
    light, chosen = next(iter(filled.values())), []
    for month in range(1, 13):
        days = month == _MONTHS
        known = {name: (~np.isnan(cube[:, days])).mean(axis=(1, 2)) for name, cube in needed.items()}
        whole = np.flatnonzero(np.min(list(known.values()), axis=0) >= _LEAST_KNOWN)
        if not len(whole):
            lacking = [name for name in known if known[name].max() < _LEAST_KNOWN] or list(known)
            raise InputError(
                f"{source}: no {calendar.month_name[month]} has {_LEAST_KNOWN:.0%} of its {' and '.join(lacking)}; "
                "give a whole year of light and temperature"
            )
        totals = np.nansum(light[whole][:, days], axis=(1, 2))
        chosen.append(int(whole[np.abs(totals - totals.mean()).round(6).argmin()]))
    pick = np.array(chosen)[_MONTHS - 1], np.arange(DAYS)
    year = {name: cube[pick] for name, cube in (filled | others).items()}
    for name, cube in needed.items():
        try:
            beside = fill_gaps(year[name], stride_days=1)
        except ValueError as cause:
            raise InputError(f"{source}: {name} {cause}") from None
        unit = "days" if cube.shape[2] == 1 else "hours"
        if across := int(np.isnan(cube[pick]).sum()) - beside:
            notes.append(f"filled {across:,} missing {unit} of {name} with the mean of the other years")
        if beside:
            notes.append(f"filled {beside:,} missing {unit} of {name} from the days either side")
    return year, chosen


def _mean_year(cube: Floats) -> Floats:
    known = (~np.isnan(cube)).sum(axis=0)
    return np.nansum(cube, axis=0) / np.where(known, known, np.nan)
