"""A region's PV from the capacity behind each supply point: its output, its variability and its wholesale value."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, listed
from peerwatt.core.extras import optional
from peerwatt.environment.calendar import DataYear, day_of_year
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.seasons import SEASONS, season_of
from peerwatt.environment.sunlight import Place
from peerwatt.readers.price_series import read_price_series
from peerwatt.solar.areas import FAR_KM, TOO_FAR_KM, areas, distance_km, read_points
from peerwatt.solar.clear_sky import ineichen_ghi
from peerwatt.solar.fleet_power import aged, output_per_kw
from peerwatt.solar.records import Reading, Record, read_records, sun_over, zoned
from peerwatt.solar.result import File, Files, Floats, check_range

_USUAL_WIND_M_S = 3.0


@dataclass
class FleetFindings:
    """A row for each area, for each interval and for each day. The last two are empty if no weather was given."""

    areas: pd.DataFrame
    power: pd.DataFrame
    variability: pd.DataFrame
    summary: dict[str, Any]
    notes: list[str]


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
) -> FleetFindings:
    """The output of the PV in the table `points`. Each area takes the nearest of the places in `weather`.

    With no weather, it only finds the areas, which say where weather is wanted. Panels face the equator unless
    `azimuth` is given. With `price_series`, intervals of at least `least_kw` are sold. `about` is as for `make`.
    """
    for name, value, most in (("cluster_km", cluster_km, 20_000), ("tilt", tilt, 90), ("azimuth", azimuth, 360)):
        check_range(name, value, 0, most)
    check_range("least_kw", least_kw, 0, 10**12)
    reading, supply = Reading(**about), read_points(points)
    notes, currency = reading.notes, Scenario("B", {"finance.currency": currency})["finance.currency"]
    found = areas(supply, method, region, cluster_km, notes)
    summary: dict[str, Any] = {"method": method, "pv_kw": float(supply.pv_kw.sum())}
    if not weather:
        if price_series:
            raise InputError("prices need the fleet's output; give weather files too")
        return FleetFindings(found, pd.DataFrame(), pd.DataFrame(), summary, notes)

    records = read_records(weather, reading)
    there = np.array([(record.place.latitude, record.place.longitude) for record in records]).T
    apart = distance_km(found.latitude.to_numpy()[:, None], found.longitude.to_numpy()[:, None], *there)
    nearest = apart.argmin(axis=1)
    found = found.assign(weather=[records[at].name for at in nearest], weather_km=apart.min(axis=1))
    if (furthest := found.loc[found.weather_km.idxmax()]).weather_km > TOO_FAR_KM:
        raise InputError(
            f"{points}: {furthest['name']} is {furthest.weather_km:,.0f} km from the nearest weather; "
            f"give weather from within {TOO_FAR_KM} km, and check the signs of the coordinates"
        )
    if far := int((found.weather_km > FAR_KM).sum()):
        notes.append(f"{far} areas are over {FAR_KM} km from any weather, and one is {found.weather_km.max():,.0f} km")
    if supply.age_months.isna().all():
        notes.append("the panels were taken as new; add a column age_months to age them")
    ageing = float(np.average(aged(supply.age_months.fillna(0).to_numpy()), weights=supply.pv_kw))
    azimuth = (180 if found.latitude.mean() > 0 else 0) if azimuth is None else azimuth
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
    return FleetFindings(found, power, days, summary, notes)


def variability_index(ghi: pd.Series, clear_ghi: pd.Series) -> pd.Series:
    """For each day, the length of the light's curve over a clear sky's; NaN for a day with a gap."""
    index = optional("pvanalytics.metrics", "solar").variability_index(ghi, clear_ghi, freq="D")
    return index.mask(ghi.isna().resample("D").max())


def wholesale_value(power_kw: Floats, price: Floats, hours: float, least_kw: float) -> dict[str, Any]:
    """What is earned at `price` per kWh in the intervals that reach `least_kw`."""
    sold = (power_kw >= least_kw) & (power_kw > 0)
    kwh, value = float(power_kw[sold].sum() * hours), float(power_kw[sold] @ price[sold] * hours)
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
    blocks, found = (
        np.maximum((starts.year - first.year) * 12 + starts.month - first.month, 0) // 12,
        np.zeros(len(starts)),
    )
    for block in np.unique(blocks):
        year, own = DataYear(first.replace(year=first.year + block), step, reading.zone), starts[blocks == block]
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
