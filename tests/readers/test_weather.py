"""One year of weather, written in each format, on each clock."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from builders import write_epw

from peerwatt import InputError, Scenario
from peerwatt.agents.pv import fill_modelled
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.sunlight import sun_at
from peerwatt.readers.weather.sites import read_sites

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
RAW = pd.read_csv(GREENSBORO, header=1)
GHI, DNI, DHI, AIR = (RAW[name].to_numpy() for name in ("GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)"))
YEAR = DataYear(dt.date(2013, 1, 1), 60, "America/New_York")
HOURS, HOUR = YEAR.times, pd.Timedelta(hours=1)
PLACE = {"latitude": 36.1, "longitude": -79.95}
PVGIS_HEAD = "Latitude (decimal degrees): 36.100\nLongitude (decimal degrees): -79.950\nElevation (m): 273.0\n"


def read(path, year=YEAR, **keys):
    notes = []
    (weather,) = read_sites(Scenario(weather={"files": str(path), **keys}), year, notes).values()
    return weather, " ".join(notes)


def table(folder, times=HOURS, columns=None, **saved):
    frame = pd.DataFrame({"timestamp": times, **(columns or {"ghi": GHI, "temp_air": AIR})})
    frame.to_csv(folder / "w.csv", index=False, **saved)
    return folder / "w.csv"


def in_utc(time, minute, **columns):
    """PVGIS's rows: a year of UTC, which starts five hours before Greensboro's."""
    rolled = {name: np.roll(np.broadcast_to(values, 8760), 5) for name, values in columns.items()}
    return pd.DataFrame({time: HOURS.strftime(f"%Y%m%d:%H{minute}"), **rolled})


def pvgis(kind, typical, slope=0):
    if typical:
        rows = in_utc("time(UTC)", "00", T2m=AIR, **{"G(h)": GHI, "Gb(n)": DNI, "Gd(h)": DHI})
        head = "Irradiance Time Offset (h): 0.5\nmonth,year\n" + "".join(f"{month},2013\n" for month in range(1, 13))
    else:
        height = 90 - pvlib.solarposition.spa_python(HOURS + 5.5 * HOUR, 36.1, -79.95).zenith.to_numpy()
        rows = in_utc("time", "30", **{"Gb(i)": GHI - DHI, "Gd(i)": DHI, "Gr(i)": 0}, H_sun=height, T2m=AIR, Int=0)
        head = f"Radiation database:\tPVGIS-ERA5\n\n\nSlope: {slope} deg. \nAzimuth: 0 deg. \n"
    if kind == "csv":
        return PVGIS_HEAD + head + rows.to_csv(index=False) + "\nT2m: 2-m air temperature (degree Celsius)\n"
    inputs = {"location": PLACE | {"elevation": 273, "irradiance_time_offset": 0.5}}
    inputs["mounting_system"] = {"fixed": {"slope": {"value": slope}}}
    outputs = {"months_selected": [], "tmy_hourly" if typical else "hourly": rows.to_dict("records")}
    return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})


def sam(times, zone, names, **more):
    parts = {"Year": times.year, "Month": times.month, "Day": times.day, "Hour": times.hour, **more}
    rows = pd.DataFrame(parts | dict(zip(names, (GHI, DNI, DHI, AIR), strict=True))).to_csv(index=False)
    return f"Source,Latitude,Longitude,Time Zone,Elevation\nNSRDB,36.1,-79.95,{zone},273.5\n{rows}"


def pvgis_epw(path):
    columns = (np.roll(values, 5) for values in (GHI, DNI, DHI, AIR))
    text = write_epw(path, *columns, place="36.1,-79.95,-5,273").read_text()
    return text.replace("COMMENTS,none", "COMMENTS 2,Irradiance Time Offset (h):-0.5", 1)


FORMATS = {
    "tmy3": lambda _: GREENSBORO.read_text(),
    "epw": lambda path: write_epw(path, GHI, DNI, DHI, AIR, place="36.1,-79.95,-5,273").read_text(),
    "pvgis epw": pvgis_epw,
    "pvgis tmy csv": lambda _: pvgis("csv", typical=True),
    "pvgis tmy json": lambda _: pvgis("json", typical=True),
    "pvgis hourly csv": lambda _: pvgis("csv", typical=False),
    "pvgis hourly json": lambda _: pvgis("json", typical=False),
    "nsrdb in utc": lambda _: sam(HOURS + 5 * HOUR, 0, ("GHI", "DNI", "DHI", "Temperature"), Minute=30),
    "sam": lambda _: sam(HOURS, -5, ("gh", "beam", "diffuse", "Tdry")),
    "sam with a signed first column": lambda path: "\n".join(
        f"{('Dew Point' if at == 2 else -1.5)},{line}" if at > 1 else line
        for at, line in enumerate(FORMATS["sam"](path).splitlines())
    ),
    "sam from a spreadsheet": lambda path: (
        FORMATS["sam"](path).replace(",", ";").replace(".", ",").replace(";1013", ";1.013")
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_hours(tmp_path, name):
    path = tmp_path / "site.txt"
    path.write_text(FORMATS[name](path))
    weather, notes = read(path)
    np.testing.assert_allclose(weather.light.ghi, GHI)
    np.testing.assert_allclose(weather.light.dhi, DHI)
    np.testing.assert_allclose(weather.air_c, AIR)
    assert weather.light.dni.sum() == pytest.approx(DNI.sum(), rel=0.02 if "hourly" in name else 1e-12)
    assert (weather.place.latitude, weather.place.longitude, weather.place.utc_offset_hours) == (36.1, -79.95, -5)
    assert "night" not in notes
    assert "filled" not in notes


def test_hour_13_is_the_interval_from_noon_in_epw_and_tmy3(tmp_path):
    lit = np.arange(8760) == (row := 100 * 24 + 12)
    assert RAW["Time (HH:MM)"][row] == "13:00"
    rows = RAW.assign(**{"GHI (W/m^2)": 800 * lit, "DNI (W/m^2)": 700 * lit, "DHI (W/m^2)": 200 * lit})
    (tmp_path / "t.csv").write_text(GREENSBORO.read_text().partition("\n")[0] + "\n" + rows.to_csv(index=False))
    write_epw(tmp_path / "e.epw", 800 * lit, 700 * lit, 200 * lit, AIR, place="36.1,-79.95,-5,273")
    weather = {name: read(tmp_path / name)[0] for name in ("t.csv", "e.epw")}
    roofs = pd.DataFrame({"site": list(weather), "pv_kw": 1, "tilt": 30, "azimuth": 180})
    fill_modelled(kwh := np.zeros((len(YEAR), len(roofs))), np.arange(len(YEAR)), roofs, weather, YEAR)
    assert list(HOURS[kwh.any(axis=1)]) == [pd.Timestamp("2013-04-11 12:00")]
    assert kwh[row, 0] == kwh[row, 1]
    sun = pvlib.solarposition.spa_python(pd.DatetimeIndex(["2013-04-11 12:30-05:00"]), 36.1, -79.95)
    assert sun_at(weather["t.csv"].place, YEAR).azimuth_deg[row] == pytest.approx(sun.azimuth.iloc[0])


def test_a_february_from_a_leap_year_ends_on_the_28th():
    (row,) = np.flatnonzero((RAW["Date (MM/DD/YYYY)"] == "02/28/1996") & (RAW["Time (HH:MM)"] == "24:00"))
    weather, notes = read(GREENSBORO)
    assert weather.air_c[HOURS.get_loc("2013-02-28 23:00")] == AIR[row]
    assert (len(weather.air_c), notes) == (8760, "")


def test_half_an_hour_of_time_zone_shares_each_hour_between_two(tmp_path):
    path = write_epw(tmp_path / "w.epw", 0, air_c=AIR, place="-34.9,138.6,10,50")
    weather, notes = read(path, DataYear(YEAR.start, 30, "Australia/Adelaide"))
    np.testing.assert_allclose(weather.air_c, (AIR + np.roll(AIR, -1)) / 2)
    assert "from UTC+10 to the loads' standard time, UTC+9.5" in notes


@pytest.mark.parametrize(
    ("times", "said"),
    [
        (HOURS, "start of each interval, in standard time"),
        (HOURS + HOUR, "end of each interval, in standard time"),
        (HOURS + HOUR / 2, "middle of each interval, in standard time"),
        (HOURS + 6 * HOUR, "end of each interval, in UTC"),
        (YEAR.clock_times, "start of each interval, on the clock of America/New_York"),
        (HOURS.tz_localize("Etc/GMT+5").tz_convert(YEAR.timezone), "in the zone that the file gives"),
    ],
)
def test_the_sun_tells_what_a_plain_tables_times_mean(tmp_path, times, said):
    weather, notes = read(table(tmp_path, times), **PLACE)
    np.testing.assert_allclose(weather.light.ghi, GHI)
    assert weather.light.dhi.sum() == pytest.approx(DHI.sum(), rel=0.15)
    assert said in notes


def test_keys_overrule_the_sun_and_light_at_night_is_reported(tmp_path):
    weather, notes = read(table(tmp_path), **PLACE, clock="utc", stamps="start")
    np.testing.assert_allclose(weather.light.ghi, np.roll(GHI, -5))
    assert "the sun shines at night" in notes


def test_the_loads_own_year_is_taken_from_half_hours_of_several_in_other_units(tmp_path):
    times = pd.date_range("2012-12-01", "2014-02-01", freq="30min", inclusive="left")
    ghi, air_c = (np.pad(np.repeat(values, 2), 31 * 48, constant_values=7.0) for values in (GHI.astype(float), AIR))
    columns = {"Global (Wh/m2)": ghi / 2, "Temperature (°F)": 32 + 1.8 * air_c, "Dew point temp": 0} | PLACE
    weather, notes = read(table(tmp_path, times, columns, sep=";", decimal=","))
    np.testing.assert_allclose(weather.light.ghi, GHI)
    np.testing.assert_allclose(weather.air_c, AIR, atol=1e-9)
    assert "used its weather of 2013-01-01 to 2013-12-31" in notes


def test_weather_and_loads_from_different_places_are_reported():
    assert (
        "highest at about 03:00 in Australia/Sydney"
        in read(GREENSBORO, DataYear(YEAR.start, 60, "Australia/Sydney"))[1]
    )
    for zone, count in (("Europe/Berlin", 1), ("Australia/Perth", 0)):
        read_sites(Scenario(), DataYear(YEAR.start, 60, zone), notes := [])
        assert sum("generated weather is Sydney's" in note for note in notes) == count
    read_sites(Scenario(weather=PLACE), YEAR, notes := [])
    assert not notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lambda: pvgis("csv", typical=False, slope=30), "fixed at slope 0"),
        (lambda: FORMATS["sam"](None) + "2014,1,1,0,0,0,0,warm", "line 8764: has 'warm'"),
        (lambda: "", ""),
        (lambda: f"0,{'Time Resolution: 60 minutes / ' * 3}\nslot,ghi\nfirst,0\n", "no column timestamp"),
        (lambda: "time(UTC),T2m,G(h)\n20130101:0000,5,0\n", "needs the columns ghi .* PVGIS"),
        (lambda: '{"a": 1}', "cannot be read as PVGIS"),
        (lambda: GREENSBORO.read_text()[:200_000].rpartition("\n")[0], "give a whole year"),
        (lambda: "timestamp,ghi,temp\n2013-01-01 00:00,0,5\n", "set weather.latitude and weather.longitude"),
        (lambda: "timestamp,ghi,temp\n2013-01-01 00:00,0,280\n", "line 2: temp is '280'.*unit in the heading"),
        (lambda: "timestamp,ghi\n2013-01-01 00:00,0\n", "needs the columns ghi .* and temp_air"),
    ],
)
def test_a_file_that_cannot_serve_is_refused(tmp_path, text, cause):
    (tmp_path / "w.csv").write_text(text())
    with pytest.raises(InputError, match=f"w.csv.*{cause}"):
        read(tmp_path / "w.csv")


@pytest.mark.parametrize("first_hour", [0, 1])
def test_times_may_be_columns_of_year_month_day_and_hour(tmp_path, first_hour):
    parts = {"Year": HOURS.year, "Month": HOURS.month, "Day": HOURS.day, "Hour": HOURS.hour + first_hour}
    pd.DataFrame(parts | {"GHI": GHI, "Temperature": AIR}).to_csv(tmp_path / "parts.csv", index=False)
    found, expected = (read(path, **PLACE)[0] for path in (tmp_path / "parts.csv", table(tmp_path)))
    np.testing.assert_equal(vars(found), vars(expected))
