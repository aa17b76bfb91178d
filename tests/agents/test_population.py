"""Drawn homes, given homes, and generated loads and weather."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from builders import given, home, same_tables, write_epw, write_meters, year_of

import peerwatt
from peerwatt.agents.population.homes import Options, draw_homes
from peerwatt.agents.population.inputs import prepare
from peerwatt.agents.pv import kwh_per_kw
from peerwatt.environment.bundled import DATA
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.generated.loads import generate_meters
from peerwatt.environment.generated.weather import generate_weather
from peerwatt.environment.sunlight import Light, Place, sun_at
from peerwatt.environment.weather import Weather

OPTIONS = Options([("r", "n"), ("s", "n")], ["small", "large"], {"here": -33.0}, None, set())


@pytest.mark.parametrize(
    ("case", "pv", "battery"),
    [
        ("A", {1: 1103, 3: 1654, 5: 2205}, {1: 221, 10: 2205}),
        ("B", {1: 1103, 10: 2205}, {1: 221, 10: 1103, 19: 1985, 20: 2083, 30: 2083}),
        ("C", {1: 1103, 20: 2205}, {1: 221, 20: 1103}),
    ],
)
def test_uptake_follows_its_path_with_halves_rounded_up(case, pv, battery):
    homes = draw_homes(peerwatt.Scenario(case), OPTIONS, [])
    assert {year: (homes.pv_year <= year).sum() for year in pv} == pv
    assert {year: (homes.battery_year <= year).sum() for year in battery} == battery
    assert not (homes.battery_year < homes.pv_year).any()


def test_roofs_have_the_studys_spread():
    homes = draw_homes(peerwatt.Scenario(), OPTIONS, [])
    bearing = (homes.azimuth + 180) % 360 - 180
    assert [homes.pv_kw.mean(), homes.pv_kw.std(), homes.pv_kw.min()] == pytest.approx([4.5, 1.2, 2.1], abs=0.08)
    assert [homes.tilt.mean(), homes.tilt.std(), bearing.mean(), bearing.std()] == pytest.approx([15, 5, 0, 20], abs=1)


def test_one_seed_gives_the_same_homes_whatever_else_changes(small):
    changes = {"base": "A", "years": 7, "interval_minutes": 30, "population.participation": 0.5}
    (first, hourly), (second, half_hourly) = prepare(small), prepare(peerwatt.Scenario(small, changes))
    timing = ["pv_year", "battery_year", "join_year"]
    pd.testing.assert_frame_equal(first.homes.drop(columns=timing), second.homes.drop(columns=timing))
    np.testing.assert_allclose(hourly.load_kwh, half_hourly.load_kwh.reshape(8760, 2, -1).sum(axis=1))


def test_meters_are_reused_evenly_shifted_and_scaled(tmp_path):
    kwh = np.random.default_rng(0).random((3, 8760))
    loads = write_meters(tmp_path / "m.parquet", year_of(), a=kwh[0], b=kwh[1], c=kwh[2])
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"loads": loads, "homes": 16, "mean_load_kwh": 5260}))
    assert run.homes.meter.value_counts().to_dict() == {"a": 6, "b": 5, "c": 5}
    assert sorted(run.homes.query("meter == 'b'").shift_weeks) == [-2, -1, 0, 1, 2]
    assert run.bills.load_kwh.sum() / 16 == pytest.approx(5260)
    assert (run.summary["distinct_meters"], run.summary["generated"]) == (3, ["homes", "weather"])
    assert list(prepare(peerwatt.Scenario(population={"loads": loads}))[0].homes.home) == ["a", "b", "c"]


def test_roofs_face_south_in_the_north(tmp_path):
    epw = write_epw(tmp_path / "north.epw", 0, place="48.1,11.6,1.0,520")
    inputs, _ = prepare(peerwatt.Scenario(population={"homes": 50}, weather={"files": epw}))
    assert inputs.homes.azimuth.mean() == pytest.approx(180, abs=10)
    assert any("set calendar.timezone" in note for note in inputs.provenance.notes)


def test_a_runs_homes_repeat_that_run(tmp_path):
    scenario = peerwatt.Scenario(years=2, seed=5, population={"homes": 20, "participation": 0.7})
    first = peerwatt.run(scenario)
    first.save(tmp_path / "run")
    same_tables(peerwatt.run(peerwatt.Scenario(scenario, {"population.table": tmp_path / "run/homes.parquet"})), first)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"battery_year": 1, "battery": "powerwal", "battery_mode": "A"}, "line 3: .* did you mean powerwall-2"),
        ({"battery_year": 1, "battery": "powerwall-2", "battery_mode": "C"}, "line 3: battery_mode is 'C'"),
        ({"battery": "powerwall-2"}, "has battery but no column battery_year"),
        ({"retailer": "orign"}, "line 3: retailer is 'orign'; did you mean origin"),
        ({"pv_year": 2013}, "line 3: .* years count from 1"),
        ({"pv_year": 1, "pv_kw": 5, "azimuth": 0}, "line 3: tilt is empty"),
        ({"home": "a"}, "line 3: .* an earlier row has that name"),
        ({"home": "z"}, "line 3: home is 'z'; no meter has that name"),
        ({"site": "mars"}, "line 3: site is 'mars'"),
    ],
)
def test_a_wrong_home_is_refused(tmp_path, changes, cause):
    scenario = given(tmp_path, [home("a"), home("b") | changes], {"a": np.ones(8760), "b": np.ones(8760)})
    with pytest.raises(peerwatt.InputError, match=f"homes.csv.*{cause}"):
        peerwatt.MarketModel(scenario)


def test_generated_loads_have_the_studys_mean(small_run):
    assert small_run.bills.load_kwh.sum() / 30 / 2 == pytest.approx(5260)
    assert small_run.summary["generated"] == ["homes", "loads", "weather"]


def test_generated_loads_are_about_as_spiky_as_real_ones(data):
    def shape(kwh):
        return [*np.quantile(kwh / kwh.mean(axis=0), [0.5, 0.95, 0.99], axis=0).mean(axis=1), np.log(kwh.sum(0)).std()]

    real = pd.read_parquet(data / "loads" / "sgsc_2013_load.parquet").drop(columns="timestamp").dropna()
    meters = generate_meters(map(str, range(200)), DataYear(dt.date(2013, 1, 1), 30, "Australia/Sydney"), seed=0)
    generated = np.column_stack([kwh.ravel() for kwh in meters.kwh.values()])
    assert shape(generated) == pytest.approx(shape(real.to_numpy()), rel=0.15)


def test_a_large_homes_peak_is_like_that_of_meters_which_the_fit_never_saw(data):
    def peak_kwh_at_10_mwh(kwh):
        return np.exp(np.polyval(np.polyfit(np.log(kwh.sum(axis=0)), np.log(kwh.max(axis=0)), 1), np.log(10_000)))

    real = pd.read_parquet(data / "loads" / "ausgrid_2012-13_load.parquet").drop(columns="timestamp").dropna()
    meters = generate_meters(map(str, range(200)), DataYear(dt.date(2013, 1, 1), 30, "Australia/Sydney"), seed=0)
    generated = np.column_stack([kwh.ravel() for kwh in meters.kwh.values()])
    generated *= 5260 / generated.sum(axis=0).mean()
    assert peak_kwh_at_10_mwh(generated) == pytest.approx(peak_kwh_at_10_mwh(real.to_numpy()), rel=0.25)


def test_generated_weather_has_runs_of_cloud_that_sites_share():
    weather = generate_weather(DataYear(dt.date(2013, 1, 1), 60, "Australia/Sydney"), seed=0)
    daily = pd.DataFrame({name: site.light.ghi.reshape(365, 24).sum(axis=1) for name, site in weather.items()})
    unusual = daily / daily.rolling(45, center=True, min_periods=1).mean()
    assert daily.shape[1] == 10
    assert daily.sum().between(1.55e6, 1.78e6).all()  # Sydney's typical year has 1,652 kWh/m²
    assert unusual.apply(pd.Series.autocorr).min() > 0.1
    assert 0.4 < unusual.corr().min().min() < 0.9


def notes_of(scenario="B", settings=None):
    return peerwatt.check(peerwatt.Scenario(scenario, settings))["notes"]


@pytest.mark.parametrize("case", "ABCDEFGH")
def test_the_studys_cases_draw_no_note(case):
    assert notes_of(case, {"population.homes": 20}) == []


def test_measured_pv_that_no_home_uses_draws_notes(tmp_path):
    ones = np.ones(8760)
    unmatched, uninstalled = notes_of(given(tmp_path, [home("a")], {"a": ones}, {"a": ones, "typo": ones}))
    assert unmatched == "pv.parquet: no home takes the column typo"
    assert uninstalled.problem == "is not used for a, with no PV during the run"
    assert "pv_year" in uninstalled.hint


@pytest.mark.parametrize("key", ["tariffs.networks", "changes.2.tariffs.networks"])
def test_new_network_tariffs_alone_are_said_to_move_no_retail_rate(tmp_path, small, key):
    networks = pd.read_csv(DATA / "networks.csv")
    networks.assign(duos_peak_c=30).to_csv(tmp_path / "networks.csv", index=False)
    [note] = notes_of(small, {key: tmp_path / "networks.csv"})
    assert "retail rates did not move" in note
    assert re.findall(r"network_(\w+)_factor", note) == ["energy", "demand", "access"]


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("population.uptake", "year,pv_share,battery_share,cars\n1,1,1,1\n"),
        ("calendar.holidays", "date,cars\n2013-01-01,1\n"),
        ("batteries.catalogue", (DATA / "batteries.csv").read_text().replace("\n", ",cars\n")),
        ("tariffs.windows", (DATA / "windows.csv").read_text().replace("\n", ",cars\n")),
    ],
    ids=range(4),
)
def test_an_unknown_column_draws_a_note(tmp_path, small, key, text):
    (tmp_path / "table.csv").write_text(text)
    assert "table.csv: not used: cars" in notes_of(small, {key: tmp_path / "table.csv"})


def test_a_setting_is_judged_in_the_years_in_which_it_is_in_force(small):
    opens_later = {"market.mechanism": "none", "changes.2.market.mechanism": "pay-as-bid", "market.sell_margin": 0.2}
    assert notes_of(small, opens_later) == []
    replaced = notes_of(small, opens_later | {"changes.2.market.sell_margin": 0.3, "changes.3.market.sell_margin": 0})
    assert [note.key for note in replaced] == ["market.sell_margin", "changes.3.market.sell_margin"]


@pytest.mark.parametrize(
    ("cells", "shares", "bidders"),
    [
        (["own", "", ""], None, ["own", "study", "study"]),
        (["own", "study", ""], {"roth-erev": 1}, ["own", "study", "roth-erev"]),
        (["", "", ""], None, ["own", "own", "own"]),
    ],
)
def test_the_table_of_homes_says_who_has_which_bidder(tmp_path, cells, shares, bidders):
    homes = [home(name, bidder=cell) for name, cell in zip("abc", cells, strict=True)]
    scenario = given(tmp_path, homes, dict.fromkeys("abc", np.ones(8760)))
    inputs, _ = prepare(peerwatt.Scenario(scenario, population={"bidder": peerwatt.Bidder, "bidders": shares}))
    assert list(inputs.homes.bidder) == bidders
    assert list(inputs.has_bidder) == [name != "study" for name in bidders]


def test_a_bidder_of_your_own_needs_its_class(tmp_path):
    with pytest.raises(peerwatt.InputError, match=r"line 2: bidder is 'own'; name your class in population\.bidder"):
        notes_of(given(tmp_path, [home("a", bidder="own")], {"a": np.ones(8760)}))


def test_generated_weather_and_loads_far_from_sydney_draw_notes(small):
    dublin = {"weather.latitude": 53.35, "weather.longitude": -6.26, "calendar.timezone": "Europe/Dublin"}
    assert [note.key for note in notes_of(small, dublin)] == ["population.loads", "weather.files"]
    assert notes_of(small, {"weather.latitude": -33.8, "weather.longitude": 151}) == []


@pytest.mark.parametrize("start", [peerwatt.check, peerwatt.run])
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"population.homes": 19_000, "interval_minutes": 5}, "1,997,280,000 intervals a year .* over the limit"),
        ({"population.homes": 2300, "output.detail_years": [1, 2]}, "40,296,000 rows of flows"),
    ],
)
def test_a_run_over_a_limit_is_refused_before_any_file_is_read(monkeypatch, start, settings, cause):
    monkeypatch.delattr("peerwatt.agents.population.inputs.read_catalogue")
    with pytest.raises(peerwatt.InputError, match=cause):
        start(peerwatt.Scenario("B", settings))


def test_the_limits_also_hold_for_a_number_of_homes_that_is_not_given():
    with pytest.raises(peerwatt.InputError, match="57,947,400 rows of flows"):
        notes_of("B", {"output.detail_years": [1, 2, 3]})


def test_no_beam_reaches_a_roof_while_the_sun_is_down():
    year, place = DataYear(dt.date(2013, 1, 1), 5, "Australia/Sydney"), Place(-33.9, 151.2, 0, 10)
    beam_only = Weather(place, Light(np.ones(8760), np.full(8760, 500.0), np.zeros(8760)), np.full(8760, 20.0))
    kwh = kwh_per_kw(beam_only, year, np.arange(288), np.array([60.0, 60.0]), np.array([90.0, 270.0]))
    is_down = sun_at(place, year).zenith_deg[:288] > 90
    assert kwh[is_down].max() < 1e-5  # what the ground reflects of 1 W/m²
    assert kwh[~is_down].max() > 0.03
