"""A weather file's rows, whatever its format, and laying them on the hours of the data year in standard time.

- Times are moved to the standard time of `calendar.timezone`, and days are matched by month and day, less 29 February.
- Of several years, the loads' own is used if the file has it, and otherwise the twelve months nearest to it.
- Rows 1 to 60 minutes apart are averaged into hours. In a run with shorter intervals, an hour's weather holds
  throughout it.
- A move by part of an hour, as from UTC to Adelaide, shares each row between two hours, which smooths the light a
  little.
- Missing beam and diffuse light are estimated from the global irradiance, by the BRL model. Missing global irradiance
  is made from those two.
- Gaps of up to 7 days, and 10 % of the year in all, are filled from the days either side. Empty cells, -999, -9900,
  -9999 and 9999 count as gaps.

The run's notes report moves, estimates and repairs, and warn of three signs of a mistake:

note : given when : check
-------------------------
the sun shines at night : over 0.2 % of the light comes with the sun more than 8° below the horizon : the longitude's
    sign, and the file's clock
its sun is highest at … : solar noon is over 3.5 hours from the loads' noon : `calendar.timezone`
its light adds up to … : the year has under 400 or over 3,000 kWh/m² : the unit
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS, DataYear, day_of_year, standard_zone
from peerwatt.environment.sunlight import Light, Place, split_global, sun_at
from peerwatt.environment.weather import Weather
from peerwatt.readers.gaps import MOST_MISSING, fill_gaps, interval_means, nearest_year, spread
from peerwatt.readers.time_axis import DAY_MINUTES, MINUTE

# Each quantity's plausible range. A pyranometer reads a little below zero at night.
RANGES = {"temp_air": (-90, 70), "ghi": (-50, 2000), "dni": (-50, 2000), "dhi": (-50, 2000)}
MISSING_CODES = (-9999, -9900, -999, 9999)
_FITS_MINUTES = 25  # a reading of the times that is further from the sun explains nothing
_CLEARLY_MINUTES = 8


@dataclass
class Timing:
    """One way to read a file's times."""

    words: str
    own_starts: pd.DatetimeIndex  # on the file's clock, which says what day of a typical year a row is
    starts: pd.DatetimeIndex  # in the loads' standard time
    minutes: NDArray[np.int64]
    in_utc: bool = False  # though the file gives no zone


@dataclass
class Rows:
    path: Path
    latitude: float
    longitude: float
    elevation_m: float
    values: dict[str, NDArray[np.float64]]  # °C and W/m² under the names in RANGES, NaN where missing
    timings: list[Timing]  # those that the file leaves open, the likeliest first
    notes: list[str] = field(default_factory=list)


def align(rows: Rows, year: DataYear, notes: list[str]) -> Weather:
    """Match rows to `year` by month and day, and fill what they lack."""
    offset_hours = standard_zone(year.timezone, year.start.year).utcoffset(None) / MINUTE / 60
    place, found = Place(rows.latitude, rows.longitude, rows.elevation_m, offset_hours), list(rows.notes)
    timing = best_timing(rows, place, found)
    kept, first = _minutes_of_year(rows, timing, year, found)
    if (hours := timing.minutes[kept].sum() / 60) < DAYS * 24 * (1 - MOST_MISSING):
        raise InputError(f"{rows.path}: has {hours:,.0f} hours; give a whole year of {DAYS * 24:,}")

    has_parts = not any(np.isnan(rows.values[name]).all() for name in ("dni", "dhi"))

    def hourly(name: str) -> NDArray[np.float64]:
        values = rows.values[name][kept]
        if np.isnan(values).all():
            if name == "temp_air" or (name == "ghi" and not has_parts):
                raise InputError(
                    f"{rows.path}: has no values of {name}; PV needs air temperature and global irradiance"
                )
            return np.zeros(DAYS * 24)
        if name != "temp_air" and (below := int((values < 0).sum())):
            values = np.maximum(values, 0)
            found.append(f"{below:,} values of {name} were a little below zero, and were taken as zero")
        by_day = spread(first, timing.minutes[kept], values, DAYS, wrap=True)
        try:
            if filled := fill_gaps(by_day, stride_days=1) * 24 / by_day.shape[1]:
                found.append(f"filled {filled:,.4g} missing hours of {name} from the days either side")
        except ValueError as cause:
            raise InputError(f"{rows.path}: {name} {cause}") from None
        return interval_means(by_day, 24)[day_of_year(year.days)].ravel()

    air_c, ghi, dni, dhi = map(hourly, RANGES)
    if np.isnan(rows.values["ghi"]).all():
        zenith_deg = sun_at(place, DataYear(year.start, 60, year.timezone)).zenith_deg
        ghi = dhi + dni * np.maximum(np.cos(np.radians(zenith_deg)), 0)
        found.append("the global irradiance was made from the beam and diffuse light")
    light = Light(ghi, dni, dhi)
    if not dni.any() or not dhi.any():
        light = split_global(ghi, sun_at(place, DataYear(year.start, 60, year.timezone)))
        found.append("beam and diffuse light were estimated from the global irradiance")
    notes.extend(f"{rows.path.name}: {note}" for note in found)
    return Weather(place, light, air_c)


def best_timing(rows: Rows, place: Place, found: list[str]) -> Timing:
    """The likeliest reading of the times, unless the sun's course clearly speaks for another."""
    if len(rows.timings) == 1:
        return rows.timings[0]
    light = rows.values["dhi" if np.isnan(rows.values["ghi"]).all() else "ghi"]
    misfits = np.array([_misfit_minutes(timing, light, place) for timing in rows.timings])
    best = int(np.argmax(misfits <= misfits.min() + 1))  # of readings that come to the same, the first
    if misfits[best] > min(_FITS_MINUTES, misfits[0] - _CLEARLY_MINUTES):
        best = 0
    why = ", which fits the sun's course" if misfits[best] <= _FITS_MINUTES else ""
    found.append(f"its times were taken as {rows.timings[best].words}{why}")
    return rows.timings[best]


def _misfit_minutes(timing: Timing, ghi: NDArray[np.float64], place: Place) -> float:
    """How far the light's centre is from solar noon. Only each month's brightest values count, since cloud may
    favour mornings or afternoons."""
    lit = timing.starts.notna() & (ghi > 0)
    if not lit.any():
        return np.inf
    starts = timing.starts[lit]
    minute = (starts - starts.normalize()) / MINUTE + timing.minutes[lit] / 2
    ahead = pvlib.solarposition.equation_of_time_spencer71(starts.day_of_year.to_numpy())
    past_noon = minute.to_numpy() + ahead + 4 * place.longitude - 60 * place.utc_offset_hours - DAY_MINUTES / 2
    rows = pd.DataFrame({"month": starts.month, "minute": minute, "ghi": ghi[lit], "past_noon": past_noon})
    brightest = rows.groupby(["month", "minute"]).agg({"ghi": "max", "past_noon": "mean"})
    centre = (brightest.ghi * np.exp(2j * np.pi * brightest.past_noon / DAY_MINUTES)).sum()
    return float(abs(np.angle(centre)) * DAY_MINUTES / (2 * np.pi))


def _minutes_of_year(
    rows: Rows, timing: Timing, year: DataYear, found: list[str]
) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """The rows to use, and the minute at which each starts in a year with no 29 February."""
    own, kept = timing.own_starts, timing.starts.notna()
    distinct = own[kept & ~is_leap_day(own)].unique()
    if pd.Index(since_new_year(distinct)).has_duplicates:  # more than one year
        days = nearest_year(rows.path, timing.starts[kept], year)
        own, kept = timing.starts, timing.starts.normalize().isin(days)
        found.append(f"used its weather of {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}")
    kept = kept & ~is_leap_day(own)
    return kept, since_new_year(own[kept]) + ((timing.starts[kept] - own[kept]) // MINUTE).to_numpy()


def is_leap_day(times: pd.DatetimeIndex) -> NDArray[np.bool_]:
    return (times.month == 2) & (times.day == 29)


def since_new_year(times: pd.DatetimeIndex) -> NDArray[np.int64]:
    return day_of_year(times) * DAY_MINUTES + times.hour.to_numpy() * 60 + times.minute.to_numpy()
