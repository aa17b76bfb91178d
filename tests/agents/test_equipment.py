"""Batteries and PV."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from builders import given, home, write_epw, year_of

import peerwatt
from peerwatt.environment.batteries import wear_price
from peerwatt.environment.sunlight import diffuse_share
from peerwatt.readers.batteries import read_catalogue

TIMES = year_of()


def test_the_nine_published_wear_costs():
    published_c = [50.73, 16.44, 16.11, 17.72, 16.39, 38.10, 22.48, 33.93, 30.44]  # Every (2020), table D.3
    # To a unit of the last digit: the table rounds its costs to the dollar, and the SolaX pair falls just over a half.
    assert list(100 * wear_price(read_catalogue(), 1, 1.0)) == pytest.approx(published_c, abs=0.01)


def with_powerwall(folder, load, pv, mode):
    homes = [home("a", pv_year=1, battery_year=1, battery="powerwall-2", battery_mode=mode)]
    load, pv = (np.pad(np.array(kwh, dtype=float), (0, 8760 - len(kwh))) for kwh in (load, pv))
    model = peerwatt.MarketModel(given(folder, homes, {"a": load}, {"a": pv / 0.97}))
    return model, next(iter(model.prosumers))


def test_a_battery_by_hand(tmp_path):
    model, a = with_powerwall(tmp_path, [0, 2, 0], [4, 0, 8], "B")  # 13.5 kWh, 5 kW, 95 % each way
    model.step()
    assert [a.stored_kwh, a.feed_in_kwh] == pytest.approx([3.8, 0])
    assert 13.5 - a.capacity_kwh == pytest.approx(3.8 / 27 * 4.05 / 3650)
    model.step()
    assert [a.stored_kwh, a.retail_import_kwh, a.offer_kwh] == pytest.approx([3.8 - 2 / 0.95, 0, 3.61 - 2])
    assert a.battery_ask_price == pytest.approx(0.3044 + (0.08 + 0.022504 / 2) * 1.21, abs=5e-5)
    model.step()
    assert a.feed_in_kwh == pytest.approx(3)


def test_mode_a_charges_from_the_grid_off_peak_and_offers_nothing(tmp_path):
    model, a = with_powerwall(tmp_path, [1, 1], [0], "A")
    model.advance(2)
    assert [a.retail_import_kwh, a.stored_kwh, a.offer_kwh] == pytest.approx([6, 9.5, 0])


def test_a_full_battery_that_fades_takes_no_more(tmp_path):
    model, a = with_powerwall(tmp_path, [0], [5] * 5, "B")
    model.advance(3)
    full = a.stored_kwh
    assert full > a.capacity_kwh
    model.advance(2)
    assert (a.stored_kwh, a.state_of_charge) == (full, 1)
    assert a.feed_in_kwh == pytest.approx(5)


def pv_of(folder, epw, tilt=15, azimuth=0, **settings):
    homes = [home("a", pv_year=1, pv_kw=1, tilt=tilt, azimuth=azimuth)]
    run = peerwatt.run(given(folder, homes, {"a": np.zeros(8760)}, **{"weather.files": epw}, **settings))
    return run.settlements.set_index("time").pv_kwh


def sun_at(times, place=(-33.95, 151.18)):
    return pvlib.solarposition.get_solarposition((times + pd.Timedelta(minutes=30)).tz_localize("Etc/GMT-10"), *place)


def test_an_epw_row_lights_the_hour_that_it_ends(tmp_path):
    lit = TIMES == "2013-06-21 12:00"  # the row of hour 13
    pv = pv_of(tmp_path, write_epw(tmp_path / "w.epw", 500 * lit, 700 * lit, 120 * lit), tilt=31, azimuth=300)
    sun = sun_at(TIMES[lit]).squeeze()
    angles = sun.apparent_zenith, sun.azimuth
    extra = pvlib.irradiance.get_extra_radiation(172)
    plane = pvlib.irradiance.get_total_irradiance(31, 300, *angles, 700, 500, 120, extra, albedo=0.2, model="reindl")
    glass = pvlib.iam.marion_diffuse("physical", 31)
    g = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(31, 300, *angles))
    g += plane["poa_sky_diffuse"] * glass["sky"] + plane["poa_ground_diffuse"] * glass["ground"]
    cell_c = 20 + 21 * g / 800 * (1 - 0.176)
    assert list(pv[pv > 0].index) == list(TIMES[lit])
    assert pv.sum() == pytest.approx(g / 1000 * (1 - 0.0038 * (cell_c - 25)) * 0.90364 * 0.97, rel=5e-4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pvlib")
@pytest.mark.parametrize(("tilt", "azimuth"), [(15, 0), (35, 80), (25, 180)])
def test_yield_is_within_five_per_cent_of_pvwatts(tmp_path, sydney_epw, tilt, azimuth):
    weather, site = pvlib.iotools.read_epw(sydney_epw, coerce_year=2013)
    weather = weather.set_axis(weather.index + pd.Timedelta(minutes=30))[
        ["ghi", "dni", "dhi", "temp_air", "wind_speed"]
    ]
    losses = dict.fromkeys(("shading", "snow", "lid", "nameplate_rating", "age", "availability"), 0)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=azimuth,
        albedo=0.2,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.0038},
        inverter_parameters={"pdc0": 1, "eta_inv_nom": 0.96},
        temperature_model_parameters=pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"],
        losses_parameters=losses | {"soiling": 1, "mismatch": 2, "wiring": 2, "connections": 1},
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(
        system, pvlib.location.Location(site["latitude"], site["longitude"])
    )
    expected = chain.run_model(weather).results.ac.sum() * 0.97
    assert pv_of(tmp_path, sydney_epw, tilt, azimuth).sum() == pytest.approx(expected, rel=0.05)


def test_brl_by_hand():
    exponent = -7.108 + 9.598 * 0.6 + 0.01416 * 12 - 0.00743 * 45 + 2.813 * 0.55 - 0.343 * 0.1
    assert diffuse_share(0.6, 12, 45, 0.55, 0.1) == pytest.approx(1 / (1 + np.exp(exponent)))


@pytest.fixture
def clear_ghi():
    return pvlib.clearsky.haurwitz(sun_at(TIMES).apparent_zenith).ghi.round().to_numpy()


def test_global_irradiance_alone_is_enough(tmp_path, clear_ghi):
    split = pvlib.irradiance.erbs(clear_ghi, sun_at(TIMES).zenith.to_numpy(), TIMES.day_of_year.to_numpy())
    whole = pv_of(tmp_path, write_epw(tmp_path / "whole.epw", clear_ghi, split["dni"], split["dhi"]), tilt=30)
    alone = pv_of(tmp_path, write_epw(tmp_path / "alone.epw", clear_ghi), tilt=30)
    assert alone.sum() == pytest.approx(whole.sum(), rel=0.02)


def test_shorter_intervals_yield_the_same_energy(tmp_path, clear_ghi):
    epw = write_epw(tmp_path / "w.epw", clear_ghi)
    assert pv_of(tmp_path, epw, interval_minutes=15).sum() == pytest.approx(pv_of(tmp_path, epw).sum(), rel=0.01)


def test_measured_pv_ages_from_its_own_first_year(tmp_path):
    run = peerwatt.run(given(tmp_path, [home("a", pv_year=2)], {"a": np.zeros(8760)}, {"a": np.ones(8760)}, years=3))
    assert list(run.settlements.groupby("year").pv_kwh.mean()) == pytest.approx([0, 0.97, 0.963])
