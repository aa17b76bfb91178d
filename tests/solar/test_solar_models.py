"""The models behind `peerwatt solar`, against figures worked by hand from Every (2020) and López Lorente (2021)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import scipy.stats
from pages import ROOT
from pytest import approx  # noqa: PT013

from peerwatt import InputError, solar
from peerwatt.agents import pv
from peerwatt.environment.sunlight import (
    Light,
    Place,
    Sun,
    brl_predictors,
    brl_sets,
    diffuse_share,
    plane_irradiance,
    sun_when,
)
from peerwatt.solar import areas, daily, personal_stations, regional_pv, scoring
from peerwatt.solar.clear_sky import esra
from peerwatt.solar.regional_pv import variability_index, wholesale_value
from peerwatt.solar.satellite import scan_minutes
from peerwatt.solar.scoring import combined_index

POINTS = ROOT / "examples" / "supply-points.csv"


def sun_of(altitude_deg, normal=1367.0):
    altitude = np.asarray(altitude_deg, dtype=float)
    return Sun(90 - altitude, 0 * altitude, 12 + 0 * altitude, normal + 0 * altitude)


def test_the_day_at_newcastle():
    day = daily.day_at(-32.89, np.array([172.0, 355]))
    assert np.degrees(day.sunset) == approx([73.71, 106.27], abs=0.005)
    assert day.above_air_wh_m2 == approx([4662, 12292], abs=0.5)
    noon = sun_when(Place(-32.89, 150, 0, 10), pd.DatetimeIndex(["2001-02-03 12:00"]))
    assert 60 * (noon.solar_hour[0] - 12) == approx(-13.50, abs=0.4)  # Spencer's series is that good


def test_shares_of_a_day():
    assert daily.hour_shares(np.radians(7.5), np.pi / 2) == approx((0.14000, 0.12978), abs=5e-6)
    assert daily.daily_diffuse_share(np.array([0.8, 0.8, 0.056]), np.radians([80, 90, 90])) == approx([0.143, 0.175, 1])


@pytest.mark.parametrize("latitude", [-90, -66.6, -33, 0, 52, 70, 90])
def test_hours_add_up_to_their_day(latitude):
    day = daily.day_at(latitude, np.arange(1.0, 366))
    totals = day.above_air_wh_m2 * np.random.default_rng(1).uniform(0, 0.8, 365)
    ghi, dhi = daily.light_by_hour(totals, day, np.tile(np.arange(24) + 0.4, 365))
    assert ghi.reshape(365, 24).sum(axis=1) == approx(totals)
    assert ((dhi >= 0) & (dhi <= ghi)).all()


def test_de_wit():
    hours = np.array([6.0, 10, 14, 22])
    assert daily.air_by_hour(np.full(3, 10.0), np.full(3, 26.0), np.full(3, 6.0), hours)[1] == approx([10, 18, 26, 18])
    ends = daily.air_by_hour(np.array([5.0, 15]), np.array([20.0, 35]), np.array([5.0, 7]), np.array([0.0, 24]))
    assert ends[:, 1] == approx(ends[::-1, 0])  # no jump at midnight


def test_the_classic_models_have_their_corrected_constants():
    normal = pvlib.irradiance.get_extra_radiation(1)
    assert pvlib.irradiance.orgill_hollands(0.8 * normal, 0, 1)["dhi"] == approx(0.177 * 0.8 * normal)
    assert pvlib.irradiance.erbs(0.2 * normal, 0, 1)["dhi"] == approx((1 - 0.09 * 0.2) * 0.2 * normal)


@pytest.mark.parametrize(
    ("name", "sixth", "share"),
    [
        ("original", 0.6, 0.47415),
        ("national", 0.6, 0.46764),
        ("Cfa", 0.6, 0.44972),
        ("national-satellite", 0.1, 0.50019),
    ],
)
def test_brl_sets(name, sixth, share):
    assert diffuse_share(0.6, 12, 45, 0.55, sixth, brl=brl_sets()[name]) == approx(share, abs=5e-6)


def test_neighbours_never_cross_a_night():
    sun, ghi = sun_of([-9] * 10 + [90] * 3 + [-9] * 11, 1000), np.array([0.0] * 10 + [200, 500, 900] + [0] * 11)
    assert brl_predictors(ghi, sun, "persistence")[4][10:13] == approx([0.5, 0.55, 0.5])
    assert brl_predictors(ghi, sun, "variability")[4][10:13] == approx([0, 0.125**0.5, 0])
    assert brl_predictors(ghi, sun, "variability")[3][0] == approx(1.6 / 3)


def test_climate_zones():
    places = [(-33.87, 151.2), (-37.8, 145), (-23.8, 133.9), (-12.42, 130.89), (-33.89, 151.33), (-40, -130)]
    assert [solar.climate_zone(*place) for place in places] == ["Cfa", "Cfb", "BWh", "Aw", "Cfa", "Ocean"]


def test_esra():
    clear = esra(np.array([60.0, -1]), np.array(3.0), 0, np.array(1367.0))
    assert np.array(clear) == approx(np.array([[940.9, 0], [960.7, 0], [108.9, 0]]), abs=0.05)


@pytest.mark.parametrize(("hour_angle", "facing"), [(37.5, 0.79758), (-37.5, 0.51835)])
def test_the_tilted_plane(hour_angle, facing):
    angles = np.radians(-32.89), np.radians([hour_angle]), pvlib.solarposition.declination_spencer71(172)
    zenith = pvlib.solarposition.solar_zenith_analytical(*angles)
    azimuth = pvlib.solarposition.solar_azimuth_analytical(*angles, zenith)
    normal, height = 1367 * (1 + 0.033 * np.cos(2 * np.pi * 172 / 365)), np.cos(zenith)
    sun = Sun(np.degrees(zenith), np.degrees(azimuth), 0 * zenith, np.array([normal]))
    assert pvlib.irradiance.aoi_projection(30, 330, *sun[:2]) == approx(facing, abs=5e-6)
    if hour_angle > 0:
        beam, ground = 300 * 2.0190, 400 * 0.2 * (1 - np.cos(np.pi / 6)) / 2
        glass = pvlib.iam.marion_diffuse("physical", 30)
        passed = beam * pvlib.iam.physical(np.degrees(np.arccos(facing))) + ground * glass["ground"]
        passed += (767.30 - beam - ground) * glass["sky"]
        light = Light(np.array([400.0]), 300 / height, np.array([100.0]))
        assert plane_irradiance(sun, light, np.array([30.0]), np.array([330.0])).item() == approx(passed, abs=0.02)


def test_the_yield_of_a_module(monkeypatch):
    assert pv.output_per_kw(800, 25) * 1705 * 0.176 * pv.ageing(np.array(1)) == approx(196.59, abs=0.005)
    for name, value in {"NOCT_C": 44, "MODULE_EFFICIENCY": 0.153, "POWER_PER_C": -0.0041, "DELIVERED": 0.9}.items():
        monkeypatch.setattr(pv, name, value)
    assert pv.output_per_kw(800, 25) * 1637 * 0.153 * 0.97 == approx(160.34, abs=0.005)
    assert pv.ageing(np.arange(1, 21)).mean() == approx(0.9035)


def test_satellite_scans():
    stamps = pd.DatetimeIndex(["2003-05-20 09:30", "2003-05-20 13:30", "2003-05-21 13:30", "2020-01-01 09:30"])
    assert scan_minutes(stamps, Place(-35, 138.6, 0, 9.5), Path()) == approx([51.5, 44.5, 32.7, 38.6])
    with pytest.raises(InputError, match="outside Australia"):
        scan_minutes(stamps, Place(52, 13, 0, 1), Path())


def test_error_statistics():
    found = solar.errors([2, 4, 6, np.nan], [1, 4, 4, 9], rating=10)
    by_hand = {"bias": 1, "mae": 1, "rmse": (5 / 3) ** 0.5, "bias_pct": 100 / 3, "meape_pct": 50, "r2": 1 / 6}
    by_hand |= {"correlation_squared": 0.75, "nrmse": (5 / 3) ** 0.5 / 10}
    assert {name: found[name] for name in by_hand} == approx(by_hand)
    assert np.isnan(found["ksi_pct"])
    assert combined_index(142.90, 74.52, 16.41) == approx(62.56, abs=0.005)  # Cairns, table 4.5
    guess, truth = np.random.default_rng(0).gamma([[2], [3]], size=(2, 400))
    area = 1.63 / 20 * np.ptp([guess, truth])
    assert solar.errors(guess, truth)["ksi_pct"] == approx(100 * scipy.stats.wasserstein_distance(guess, truth) / area)
    assert solar.errors([2] * 100, [1] * 100)["over_pct"] == approx(100 * (1 - 0.163) / 0.163)


@pytest.mark.parametrize(
    ("ghi", "dni", "dhi", "failed"),
    [
        (500, 600, 200, []),
        (500, 800, 200, ["closure"]),
        (650, 900, 200, ["cloud_enhancement"]),
        (500, 40, 480, ["tracker"]),
        (500, 960, 20, ["rayleigh"]),
        (1, 0, 1, ["overcast"]),
        (300, 0, 310, ["limits"]),
    ],
)
def test_each_quality_test_catches_its_own_fault(ghi, dni, dhi, failed):
    rows = pd.DataFrame({"ghi": [ghi], "dni": [dni], "dhi": [dhi]}, pd.DatetimeIndex(["2020-01-01 12:00"]), dtype=float)
    passed = scoring.row_tests(rows, sun_of([30]), np.array([550.0]), 1013).iloc[0]
    assert list(passed.index[~passed]) == failed


def test_a_jump_fails_on_both_sides():
    rows = pd.DataFrame(
        {"ghi": [99.0, 99, 950, 950], "dni": 0.0, "dhi": 99.0}, pd.date_range("2020", periods=4, freq="min")
    )
    assert list(scoring.row_tests(rows, sun_of([80] * 4), np.full(4, 999.0), 1013).steps) == [True, False, False, True]


def test_the_envelope_drops_strays():
    random = np.random.default_rng(0)
    clearness = random.uniform(0.05, 0.8, 3000)
    share = np.clip(1 / (1 + np.exp(8.6 * clearness - 5)) + random.normal(0, 0.08, 3000), 0, 1)
    kept = scoring.within_envelope(np.append(clearness, [0.2, 0.75, 0.9]), np.append(share, [0.2, 0.95, 0.15]))
    assert not kept[-3:].any()
    assert 0.95 < kept.mean() < 1


def test_the_supply_points_of_northern_ireland():
    points = areas.read_points(POINTS)
    assert (len(points), points.pv_kw.sum()) == (33, approx(110_830, abs=5))
    assert areas.distances_km(points).sum(axis=1)[[20, 11, 0]] == approx([1291.68, 1635.02, 3161], rel=0.001)
    assert list(solar.fleet(POINTS, method="least-distance").areas.name) == [points.name[20]]
    assert list(solar.fleet(POINTS, method="median-centre").areas.name) == [points.name[11]]
    assert solar.fleet(POINTS, method="mean-centre").areas.latitude[0] == approx(points.latitude.mean())
    for method in areas.METHODS:
        assert solar.fleet(POINTS, method=method).areas.pv_kw.sum() == approx(points.pv_kw.sum())


def test_fleet_power():
    assert approx(14.08, abs=0.005) == 100 * (1 - regional_pv.AFTER_LOSSES)
    months = np.array([12.0, 120, 300])
    assert 100 * regional_pv.aged(months) == approx(np.polyval(np.polyfit(months, [97, 90, 80], 1), months), abs=0.02)
    output = regional_pv.module_output(np.array([500.0, 3, 0, -1]), np.array(25.0), np.array(3.0), "csi")
    assert output == approx([0.4706, 0, 0, 0], abs=5e-5)


def test_variability_and_value():
    times = pd.date_range("2020", periods=3 * 1440, freq="min")
    clear, ghi = pd.Series(100.0, times), pd.Series(100.0, times)
    ghi.iloc[[2000, 4000]] = 100 + 99**0.5, np.nan  # two steps of length 10 in place of 1
    assert list(variability_index(ghi, clear)) == approx([1, 1458 / 1440, np.nan], nan_ok=True)
    sold = wholesale_value(np.array([9999.0, 10_000, 30_000, 0]), np.array([1, 0.1, -0.02, 1]), 0.5, 10_000)
    assert sold == approx({"sold_kwh": 20_000, "sold_intervals_pct": 50, "value": 200, "value_per_mwh": 10})


def test_a_published_calibration():
    corrected = personal_stations.calibrations()["Cfa"].correct(700.0, 19.0, 40.0, np.array([700.0, 1120, 2800, 3000]))
    assert corrected == approx([778.5, 739.3, 700, 700], abs=0.06)
    assert np.polyval(personal_stations.calibrations()["Cfb"][3::-1], 10) == approx(-0.30, abs=0.005)


def test_cleaning():
    ghi = pd.Series([*[500.0, 510] * 10, 1200, 0, 1700, 200], pd.date_range("2020", periods=24, freq="min"))
    assert list(personal_stations.clean(ghi, sun_of([80] * 23 + [7.9])).notna()) == [True] * 20 + [False] * 4


def test_a_refit_recovers_a_calibration():
    known, random = personal_stations.calibrations()["davis"], np.random.default_rng(0)
    zenith, ghi, air = np.repeat(np.arange(12.5, 80, 5), 20), random.uniform(400, 900, 280), random.uniform(0, 35, 280)
    assert personal_stations.fit_cubics(ghi, air, zenith, known.correct(ghi, air, zenith, ghi))[:8] == approx(known[:8])


def test_kriging_solves_its_equations():
    random = np.random.default_rng(0)
    places = pd.DataFrame(random.uniform(0, 0.3, (5, 2)) + np.array([54, -6]), columns=["latitude", "longitude"])
    values = pd.DataFrame(random.uniform(0, 1, (12, 5)))
    values.iloc[0, 0] = values.iloc[1, 1:] = values.iloc[2, :] = np.nan

    def by_hand(row):
        there = places[row.notna()]
        everywhere = pd.concat([there, pd.DataFrame({"latitude": [54.1], "longitude": [-5.9]})])
        h = np.minimum(areas.distances_km(everywhere) / 30, 1)
        gamma = np.where(h > 0, 0.1 + 0.9 * (1.5 * h - 0.5 * h**3), 0)
        wanted = np.append(gamma[-1, :-1], 1)
        gamma[-1, :-1] = gamma[:-1, -1] = 1
        return np.linalg.solve(gamma, wanted)[:-1] @ row.dropna() if len(there) else np.nan

    found = personal_stations.krige(values, places, (54.1, -5.9), personal_stations.Variogram(30, 0.1))
    assert found == approx(values.apply(by_hand, axis=1).to_numpy(), nan_ok=True)


def test_the_variogram_is_recovered():
    random = np.random.default_rng(0)
    places = pd.DataFrame(random.uniform(0, 0.5, (15, 2)), columns=["latitude", "longitude"])
    h = np.minimum(areas.distances_km(places) / 30, 1)
    values = random.multivariate_normal(np.zeros(15), 0.8 * (1 - 1.5 * h + 0.5 * h**3) + 0.2 * np.eye(15), 4000)
    assert personal_stations.fit_variogram(pd.DataFrame(values), places) == approx((30, 0.2), rel=0.15)
