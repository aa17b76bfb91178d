"""What one home should install."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import write_meters, year_of

import peerwatt
from peerwatt.agents import battery
from peerwatt.agents.inputs import prepare
from peerwatt.design.setting import Setting
from peerwatt.design.setting import year_of as year_of_run
from peerwatt.design.system import System
from peerwatt.design.valuation import Home
from peerwatt.environment.batteries import read_catalogue

EXAMPLES = Path(__file__).parents[1] / "examples"
TIMES = year_of()
LOAD = np.random.default_rng(0).exponential(0.5, len(TIMES)) * (1 + (TIMES.hour >= 17))
NARROW = {"design.plans": "origin/tou-demand", "design.batteries": "solax-6.3", "design.battery_modes": "2"}


@pytest.fixture(scope="module")
def meter(tmp_path_factory):
    return write_meters(tmp_path_factory.mktemp("design") / "meter.csv", TIMES, mine=LOAD)


@pytest.fixture(scope="module")
def market():
    return peerwatt.run(
        peerwatt.Scenario("H", years=2, population={"homes": 300}, weather={"latitude": -33, "longitude": 151})
    )


def as_taker(run, rows):
    """Each of a run's own homes, valued from outside it: its bills with the market and without."""
    _, profiles = prepare(run.scenario)
    setting = Setting(peerwatt.Scenario(run.scenario, design={"years": run.scenario["years"]}), year_of_run(run), run)
    for row, found in rows.iterrows():
        system = System(
            setting.plans.index((found.retailer, found.network)),
            *(found.pv_kw * pd.notna(found.pv_year), found.tilt, found.azimuth),
            *(found.battery, int(pd.notna(found.battery_year)), found.battery_mode),
        )
        home = Home(setting, profiles.load_kwh[:, profiles.load_column[row]])
        yield run.bills[run.bills.home == found.home], home.bills(system), home.bills(system, trading=False)


@pytest.mark.parametrize(
    ("mode", "deficit_kwh", "band", "stored_kwh", "expected"),
    [
        ("2", -4, 2, 0, (3.8, 0, 0, 0)),
        ("2", 2, 2, 3.8, (0, 0, 2.10526, 0)),
        ("2", -8, 1, 0, (4.75, 0, 0, -3)),
        ("3", 1, 0, 0, (0, 4.75, 0, 6)),
        ("1", 2, 1, 3.8, (0, 0, 0, 2)),
        ("2", 2, 0, 3.8, (0, 0, 0, 2)),
        ("4", 2, 1, 3.8, (0, 0, 2.10526, 0)),
    ],
)
def test_a_powerwall_in_modes_1_to_4(mode, deficit_kwh, band, stored_kwh, expected):
    cells = battery.Batteries._make(np.zeros((len(battery.Batteries._fields), 1)))
    battery.install(cells, [0], read_catalogue().loc["powerwall-2"], 0, 1, 1)
    battery.set_modes(cells, [mode])
    cells.stored_kwh[0] = stored_kwh
    from_pv, from_grid, to_home, _ = battery.dispatch_by_band(cells, 0, float(deficit_kwh), band)
    net = battery.net_kwh(cells, 0, float(deficit_kwh), from_pv + from_grid, to_home)
    assert (from_pv, from_grid, to_home, net) == pytest.approx(expected, abs=1e-5)


def test_with_no_market_a_design_has_the_market_models_bills_on_every_kind_of_tariff():
    modes = dict.fromkeys("1234AB", 1 / 6)
    settings = {"years": 12, "population.homes": 16, "population.battery_modes": modes, "tariffs.import_limit_kw": 2}
    settings |= {"population.uptake": "bass", "uptake.pv_start": 1, "uptake.battery_start": 1}
    run = peerwatt.run(peerwatt.Scenario(EXAMPLES / "lisbon" / "scenario.toml", settings))
    assert run.homes.retailer.nunique() == 4
    for inside, _, alone in as_taker(run, run.homes):
        np.testing.assert_allclose(alone, inside.no_market_bill, atol=1e-4)


@pytest.mark.parametrize("mechanism", ["double-auction", "k-double-auction", "mid-market-rate", "supply-demand-ratio"])
def test_a_price_taker_has_the_bill_that_it_has_inside_the_market(mechanism, market):
    run = peerwatt.run(peerwatt.Scenario(market.scenario, {"market.mechanism": mechanism, "population.homes": 60}))
    never = {"pv_year": lambda homes: homes.pv_year.where(homes.pv_year <= 2), "battery_year": None}
    homes = run.homes[~(run.homes.battery_year <= 2).fillna(False) & (run.homes.pv_year != 2).fillna(True)].assign(
        **never
    )
    assert {True, False} == set(homes.pv_year.isna())
    gained = 0
    for inside, taker, alone in as_taker(run, homes):
        np.testing.assert_allclose(taker, inside.bill, atol=0.005)
        gained += abs(taker - alone).sum()
    assert gained > 10


def test_a_price_takers_battery_sells_as_it_would_inside(market):
    homes = market.homes[(market.homes.battery_year == 1).fillna(False)]
    real, expected = np.transpose(
        [
            ((inside.no_market_bill - inside.bill).sum(), (alone - taker).sum())
            for inside, taker, alone in as_taker(market, homes)
        ]
    )
    assert market.summary["discharge_p2p_pct"] > 1
    assert expected.sum() == pytest.approx(real.sum(), rel=0.1)


def test_the_value_of_pv_by_hand(meter, tmp_path):
    (tmp_path / "plans.csv").write_text("retailer,energy_c,feed_in_c\nnet,20,20\n")
    settings = {"tariffs.plans": tmp_path / "plans.csv", "design.pv_kw": 5, "design.most_batteries": 0}
    best = peerwatt.recommend(meter, settings=settings | {"finance.price_growth": 0.06, "design.price_spread": 0}).homes
    best = best.squeeze()
    month = (1.06 / 1.025) ** (1 / 12)  # growth cancels the discount, but for the first month's
    upkeep = 200 / month**61 + (400 + 5 * 282.9) / month**121 + 200 / month**181
    assert [best.npv, best.npv_low, best.npv_high] == pytest.approx(
        [20 * best.pv_kwh * 0.2 / month - 7650 - upkeep] * 3
    )


def test_the_default_search_and_the_swarms_match_a_whole_grid(meter):
    settings = NARROW | {"batteries.cost_factor": 0.3, "design.module_kw": 1.0, "design.tilt": 30}
    found = {
        name: peerwatt.recommend(meter, settings=settings | {"design.search": name}).homes.squeeze()
        for name in ("grid", "climb", "clqpso")
    }
    assert found["grid"].batteries > 0
    assert {name: best.tilt for name, best in found.items()} == dict.fromkeys(found, 30)
    assert [best.npv / found["grid"].npv for best in found.values()] == pytest.approx([1, 1, 1], abs=0.005)
    assert found["climb"].npv >= found["grid"].npv


def test_storage_starts_to_pay_at_the_price_reported(meter):
    def best(factor):
        return peerwatt.recommend(meter, settings=NARROW | {"batteries.cost_factor": factor}).homes.squeeze()

    share = best(1).battery_pays_at_pct / 100
    assert (best(share + 0.01).batteries, best(share - 0.01).batteries) == (0, 1)


def test_the_command_in_a_market_with_its_check(cli, meter, market, tmp_path):
    market.save(tmp_path / "run")
    narrow = [f"--set={key}={value}" for key, value in NARROW.items()]
    arguments = ["design", meter, "--market", tmp_path / "run", "--check", *narrow, "--out", tmp_path / "out"]
    found = json.loads(cli(*arguments, "--seeds=2", "--json")[1])
    assert {"pv_kw", "tilt", "azimuth", "battery", "npv"} <= set(found)
    assert found["npv_low"] < found["npv"] < found["npv_high"]
    assert 0.5 * found["expected_gain"] < found["real_gain"] < found["expected_gain"]
    assert "the market ran to year 2" in str(found["notes"])
    assert (tmp_path / "out" / "design.png").stat().st_size > 10_000
    assert "exists already" in cli(*arguments)[2]


def test_a_cohort_is_reported_in_thirds(cli, tmp_path):
    meters = write_meters(tmp_path / "m.parquet", TIMES, **{f"h{size}": LOAD * size / 3 for size in range(1, 7)})
    found = peerwatt.recommend(meters, "E", {"design.plans": "origin/tou-demand", "design.most_batteries": 0})
    sizes = found.cohort[found.cohort.measure == "pv_kw"].set_index("group")["median"]
    assert sizes["low use"] < sizes["medium use"] < sizes["high use"]
    assert sizes["all"] == found.homes.pv_kw.median()
    assert len(found.figures()["design"].axes) == 3


def test_a_commercial_site_waits_while_prices_fall_fast(tmp_path):
    meter = write_meters(tmp_path / "m.parquet", TIMES, campus=150 + 150 * TIMES.hour.isin(range(8, 18)))
    settings = {"design.most_batteries": 0, "design.last_start_year": 5, "design.tilt": 30, "design.azimuth": 0}
    settings["meters.unit"] = "kWh"

    def best(change):
        scenario = peerwatt.Scenario(EXAMPLES / "commercial" / "design.toml", settings)
        return peerwatt.recommend(meter, scenario, {"design.pv_price_change": change}).homes.squeeze()

    now, later = best(0.05), best(-0.2)
    assert (now.start_year, now.pv_kw, later.start_year, later.pv_kw) == (1, 100, 5, 500)


def test_a_home_for_which_nothing_pays_is_told_so(cli, meter):
    code, words, _ = cli("design", meter, "--set=design.pv_price_per_kw=20000", "--set=design.plans=origin/demand")
    assert (code, "Nothing pays at these prices: install nothing, and take origin/demand." in words) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set=design.pv_kw=20"], "above design.most_pv_kw"),
        (["--set=design.module_kw=50"], "leave room for"),
        (["--set=design.batteries=none"], "design.most_batteries=0"),
        (["--set=design.plans=orgin"], "did you mean origin"),
        (["--set=design.search=grid"], "narrow design.plans"),
        (["--set=design.site=Paris"], "design.site is 'Paris'"),
        (["--check"], "name one with --market"),
        (["--seeds=0"], "seeds is 0"),
        (["--study", "--check"], "runs its own markets"),
    ],
)
def test_options_that_make_no_sense_are_refused(cli, meter, arguments, cause):
    code, _, error = cli("design", meter, *arguments)
    assert (code, cause in error) == (2, True), error


@pytest.mark.parametrize("mechanism", ["pay-as-bid", "bill-sharing"])
def test_a_mechanism_that_cannot_be_valued_is_refused_by_name(meter, mechanism):
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 4}, market={"mechanism": mechanism}))
    with pytest.raises(peerwatt.InputError, match=f"price taker in {mechanism}"):
        peerwatt.recommend(meter, market=run)
