"""A region's PV from the capacity behind each supply point: its output, its variability and its wholesale value.

After López Lorente (2021), sections 3.3 and 4.3.

Each area takes the nearest weather given, with a note beyond 30 km. Weather beyond 500 km is refused.

`--method` : the PV is placed at
--------------------------------
`voronoi` (default) : the centroid of each point's cell, clipped to `--region` or else to a margin around the points
`clusters` : the mean of each group of points joined by steps of up to `--cluster-km` (15)
`mean-centre` : the mean of all points
`least-distance`, `median-centre` : the point whose summed distance to the rest is the least, or the median

Light is split by Erbs and laid on the panels by Hay-Davies, at `--tilt` (31.8°) and `--azimuth` (the equator). Huld's
model gives the power of 92 % c-Si, 5 % CdTe and 3 % CIGS, less 4 % in inverters, 14.08 % of other losses, and ageing of
2.55 % plus 0.0587 % a month. Wind is read from plain tables only, and is otherwise 3 m/s.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from peerwatt.core.errors import InputError, listed
from peerwatt.core.extras import optional
from peerwatt.environment.calendar import SEASONS, DataYear, day_of_year, season_of
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.sunlight import ALBEDO, Place, Sun
from peerwatt.readers.price_series import read_price_series
from peerwatt.results.export import check_free, write_folder
from peerwatt.solar.areas import FAR_KM, TOO_FAR_KM, areas, distance_km, read_points
from peerwatt.solar.clear_sky import ineichen_ghi
from peerwatt.solar.records import Reading, Record, read_records, sun_over, zoned
from peerwatt.solar.result import File, Files, Floats, check_range, with_nulls

_USUAL_WIND_M_S = 3.0
CELL_SHARES = {"csi": 0.92, "cis": 0.03, "cdte": 0.05}
INVERTER = 0.96
# Soiling, shading, mismatch, wiring, connections, early degradation, nameplate and availability.
AFTER_LOSSES = float(np.prod(1 - np.array([2, 3, 2, 2, 0.5, 1.5, 1, 3]) / 100))
_LOWEST_SUN_DEG = 5  # below it the transposition spikes


@dataclass
class Fleet:
    """What `fleet` returns. `power` and `variability` are empty if no weather was given.

    Attributes
    ----------
    areas : a row for each area: its place in degrees and `pv_kw`, and with weather its `energy_kwh`.
    power : a row for each interval: its `start`, the whole fleet's AC `power_kw`, and any `price` of a kWh.
    variability : a row for each day: the `mean` of the areas' variability indices, and `spread`, their standard
        deviation.
    summary : what the command's `--json` prints.
    notes : what was assumed or repaired.
    """

    areas: pd.DataFrame
    power: pd.DataFrame
    variability: pd.DataFrame
    summary: dict[str, Any]
    notes: list[str]

    def __post_init__(self) -> None:
        self.notes = list(dict.fromkeys(self.notes))
        self.summary = with_nulls(self.summary | {"areas": self.areas.to_dict("records"), "notes": self.notes})

    def save(self, folder: File, *, overwrite: bool = False) -> list[str]:
        """Write the tables into `folder` as CSV, and list the files. Any there are kept, unless `overwrite`."""
        tables = {"areas": self.areas, "power": self.power, "variability": self.variability}
        check_free(Path(folder), [f"{name}.csv" for name in tables], overwrite=overwrite)
        filled = {name: table for name, table in tables.items() if len(table)}
        written = write_folder(folder, {}, filled, {}, overwrite=overwrite)
        for stale in tables.keys() - filled.keys():  # it would be of another fleet
            Path(folder, f"{stale}.csv").unlink(missing_ok=True)
        return written


def fleet(
    points: File,
    weather: Files = (),
    *,
    method: str = "voronoi",
    region: File | None = None,
    cluster_km: float = 15,
    tilt: float = 31.8,
    azimuth: float | None = None,
    price_series: File | None = None,
    currency: str = "AUD",
    least_kw: float = 0,
    **about: Any,
) -> Fleet:
    """The output of a region's PV. Each of its areas takes the weather of the nearest place that has some.

    Parameters
    ----------
    points : a table of supply points: `name`, `latitude`, `longitude`, `pv_kw`, and perhaps `age_months`.
    weather : files of light and temperature. With none it only finds the areas, which say where weather is wanted.
    method : how points make areas: voronoi, clusters, mean-centre, median-centre or least-distance.
    region : a GeoJSON outline to which Voronoi areas are clipped.
    cluster_km : points this near each other share a cluster.
    tilt, azimuth : the panels' degrees from flat, and east of north. By default they face the equator.
    price_series : a file of wholesale prices at which the output is sold.
    currency : that of the prices.
    least_kw : intervals with less output are not sold.
    about : as for `make`.
    """
    for name, value, most in (("cluster_km", cluster_km, 20_000), ("tilt", tilt, 90), ("azimuth", azimuth, 360)):
        check_range(name, value, 0, most)
    check_range("least_kw", least_kw, 0, 10**12)
    reading, supply = Reading(**about), read_points(points)
    notes = reading.notes
    currency = Scenario("B", {"finance.currency": currency})["finance.currency"]
    found = areas(supply, method, region, cluster_km, notes)
    summary: dict[str, Any] = {"method": method, "pv_kw": float(supply.pv_kw.sum())}
    if not weather:
        if price_series:
            raise InputError("prices need the fleet's output; give weather files too")
        return Fleet(found, pd.DataFrame(), pd.DataFrame(), summary, notes)

    records = read_records(weather, reading)
    there = np.array([(record.place.latitude, record.place.longitude) for record in records]).T
    apart = distance_km(found.latitude.to_numpy()[:, None], found.longitude.to_numpy()[:, None], *there)
    nearest = apart.argmin(axis=1)
    found = found.assign(weather=[records[at].name for at in nearest], weather_km=apart.min(axis=1))
    furthest = found.loc[found.weather_km.idxmax()]
    if furthest.weather_km > TOO_FAR_KM:
        raise InputError(
            f"{points}: {furthest['name']} is {furthest.weather_km:,.0f} km from the nearest weather; "
            f"give weather from within {TOO_FAR_KM} km, and check the signs of the coordinates"
        )
    if far := int((found.weather_km > FAR_KM).sum()):
        notes.append(f"{far} areas are over {FAR_KM} km from any weather, and one is {found.weather_km.max():,.0f} km")
    if supply.age_months.isna().all():
        notes.append("the panels were taken as new; add a column age_months to age them")
    ageing = float(np.average(aged(supply.age_months.fillna(0).to_numpy()), weights=supply.pv_kw))
    if azimuth is None:
        azimuth = 180 if found.latitude.mean() > 0 else 0
    step, per_kw, indices = max(records[at].step for at in nearest), {}, {}
    for at in np.unique(nearest):
        place, table = records[at].place, _weather(records[at], records, step, notes)
        sun = sun_over(place, table.index, step)
        per_kw[at] = pd.Series(output_per_kw(table, sun, tilt, azimuth) * ageing, table.index)
        clear = pd.Series(ineichen_ghi(place, table.index, sun), table.index)
        indices[at] = variability_index(table.ghi.mask(table.ghi.isna() & (clear == 0), 0), clear)
    if windless := [records[at].name for at in per_kw if not records[at].has("wind_speed")]:
        notes.append(f"no wind_speed was read for {listed(windless, 3)}, so {_USUAL_WIND_M_S:g} m/s was taken")

    shared = pd.concat(per_kw, axis=1, join="inner")
    if not shared.dropna().to_numpy().any():
        raise InputError(f"{listed(found.weather.unique(), 3)} have no daylight in common; give weather of one period")
    if gaps := int(shared.isna().any(axis=1).sum()):
        notes.append(f"{gaps:,} intervals lack weather in some area, and are left out of the totals")
    if len(shared) < max(map(len, per_kw.values())):
        notes.append(f"only {shared.index[0]:%Y-%m-%d} to {shared.index[-1]:%Y-%m-%d} has weather in every area")
    found["energy_kwh"] = shared.dropna().sum()[nearest].to_numpy() * found.pv_kw * step / 60
    power_kw = (shared @ found.pv_kw.groupby(nearest).sum()).to_numpy()
    power = pd.DataFrame({"start": zoned(shared.index, records[0].place), "power_kw": power_kw})
    summary |= {"interval_minutes": step, "days": len(shared) * step / 1440, "ageing": ageing}
    summary |= {"energy_kwh": float(found.energy_kwh.sum()), "peak_kw": float(power.power_kw.max())}
    if price_series:
        power["price"] = _prices(Path(price_series), shared.index, step, records[0].place, reading, currency)
        summary |= {"currency": currency, **wholesale_value(power_kw, power.price.to_numpy(), step / 60, least_kw)}
    days = _spread(pd.concat(indices, axis=1, join="inner")[nearest].dropna())
    summary["seasons"] = _days_of_interest(days) if len(per_kw) > 1 else []
    return Fleet(found, power, days, summary, notes)


def variability_index(ghi: pd.Series, clear_ghi: pd.Series) -> pd.Series:
    """For each day, the length of the light's curve over a clear sky's; NaN for a day with a gap."""
    index = optional("pvanalytics.metrics", "solar").variability_index(ghi, clear_ghi, freq="D")
    return index.mask(ghi.isna().resample("D").max())


def wholesale_value(power_kw: Floats, price: Floats, hours: float, least_kw: float) -> dict[str, Any]:
    """What is earned at `price` per kWh in the intervals that reach `least_kw`."""
    sold = (power_kw >= least_kw) & (power_kw > 0)
    kwh = float(power_kw[sold].sum() * hours)
    value = float(power_kw[sold] @ price[sold] * hours)
    found = {"sold_kwh": kwh, "sold_intervals_pct": 100 * float(sold.mean()), "value": value}
    return found | {"value_per_mwh": 1000 * value / kwh if kwh else None}


def _weather(record: Record, records: list[Record], step: int, notes: list[str]) -> pd.DataFrame:
    """A record in even steps. Satellite light comes with no temperature, so it borrows the nearest."""
    table, here = record.means(step), record.place
    if not record.has("temp_air"):
        if not (others := [other for other in records if other.has("temp_air")]):
            raise InputError(f"{record.path}: has no temp_air, and nor has any other file; add that column, in °C")
        km = [distance_km(here.latitude, here.longitude, each.place.latitude, each.place.longitude) for each in others]
        other = others[int(np.argmin(km))]
        table["temp_air"] = other.means(step).temp_air
        notes.append(f"{record.name} took its temperature from {other.name}")
    return table.fillna({"wind_speed": table.wind_speed.mean() if record.has("wind_speed") else _USUAL_WIND_M_S})


def _prices(file: Path, starts: pd.DatetimeIndex, step: int, place: Place, reading: Reading, currency: str) -> Floats:
    """The price of each interval, twelve months at a time. 29 February takes 1 March's."""
    hours = reading.place(place.latitude, place.longitude).utc_offset_hours
    if not reading.timezone:
        reading.notes.append(f"{file.name}: any times with no zone were taken as UTC{hours:+g}; see --timezone")
    starts = starts + pd.Timedelta(hours=hours - place.utc_offset_hours)
    first = starts[min(1440 // step, len(starts) - 1)].date().replace(day=1)
    blocks = np.maximum((starts.year - first.year) * 12 + starts.month - first.month, 0) // 12
    found = np.zeros(len(starts))
    for block in np.unique(blocks):
        year = DataYear(first.replace(year=first.year + block), step, reading.zone)
        own = starts[blocks == block]
        by_day = read_price_series(file, year, currency, reading.notes).reshape(len(year.days), -1)
        days = np.argsort(day_of_year(year.days))[day_of_year(own)]
        found[blocks == block] = by_day[days, (own.hour * 60 + own.minute) // step]
    return found


def _spread(indices: pd.DataFrame) -> pd.DataFrame:
    """From days by areas, each day's mean index and its standard deviation."""
    days = pd.DataFrame({"mean": indices.mean(axis=1), "spread": indices.std(axis=1, ddof=0)})
    return days.rename_axis("date").reset_index()


def _days_of_interest(days: pd.DataFrame) -> list[dict[str, Any]]:
    """In each season, the days on which the areas differ least and most."""
    found = []
    for season, own in days.groupby(season_of(days.date.dt.month)):
        row: dict[str, Any] = {"season": SEASONS[season]}
        for name, day in (("least", own.loc[own.spread.idxmin()]), ("most", own.loc[own.spread.idxmax()])):
            row |= {f"{name}_date": f"{day.date:%Y-%m-%d}", f"{name}_spread": float(day.spread)}
        found.append(row)
    return found


def aged(months: Floats) -> Floats:
    """Output as a share of the rating, which falls in a straight line with the panels' age in months."""
    return (97.449 - 0.0587 * months) / 100


def module_output(plane_w_m2: Floats, air_c: Floats, wind_m_s: Floats, cell: str) -> Floats:
    """DC kW for each kW of rating, by Huld's model for this kind of `cell`, at Faiman's module temperature.

    module °C = air °C + light on the plane in W/m² / (25 + 6.84 * wind in m/s)
    """
    module_c = pvlib.temperature.faiman(plane_w_m2, air_c, wind_m_s, u0=25, u1=6.84)
    return np.maximum(pvlib.pvarray.huld(np.maximum(plane_w_m2, 0), module_c, 1.0, cell_type=cell), 0)


def output_per_kw(weather: pd.DataFrame, sun: Sun, tilt: float, azimuth: float) -> Floats:
    """AC kW for each kW of rating, before ageing, from `ghi`, `temp_air` and `wind_speed`."""
    ghi = weather.ghi.clip(lower=0).to_numpy()
    angles = (sun.zenith_deg, sun.azimuth_deg)
    split = pvlib.irradiance.erbs(ghi, sun.zenith_deg, weather.index.day_of_year.to_numpy())
    light = split["dni"], ghi, split["dhi"], sun.extraterrestrial_w_m2
    tilted = pvlib.irradiance.get_total_irradiance(tilt, azimuth, *angles, *light, albedo=ALBEDO, model="haydavies")
    air = weather.temp_air.to_numpy(), weather.wind_speed.to_numpy()
    direct = sum(share * module_output(tilted["poa_global"], *air, cell) for cell, share in CELL_SHARES.items())
    return np.where(90 - sun.zenith_deg < _LOWEST_SUN_DEG, 0, direct * INVERTER * AFTER_LOSSES)
