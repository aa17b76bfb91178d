"""What one home should install."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import given, home, write_meters, year_of
from pages import ROOT

import peerwatt
from peerwatt.agents.engine import storage
from peerwatt.agents.engine.state import zeros
from peerwatt.agents.population.inputs import prepare
from peerwatt.design import recommendation, wording
from peerwatt.design.basis import DesignBasis, System, household_loads, search_space
from peerwatt.design.basis import year_of as year_of_run
from peerwatt.design.search import best_system
from peerwatt.design.valuation import Costs, Home, Valuer
from peerwatt.readers.batteries import read_catalogue

EXAMPLES = ROOT / "examples"
TIMES = year_of()
LOAD = np.random.default_rng(0).exponential(0.5, len(TIMES)) * (1 + (TIMES.hour >= 17))
NARROW = {"design.plans": "origin/tou-demand", "design.batteries": "solax-6.3", "design.battery_modes": "2"}
# One place, roof and few sizes keep the tests quick.
QUICK = {"weather.latitude": -33, "weather.longitude": 151, "design.tilt": 30, "design.azimuth": 0}
QUICK |= {"design.module_kw": 1.7}
PV_ONLY = QUICK | {"design.plans": "origin/tou-demand", "design.most_batteries": 0}


def best_for(meter, settings, **how):
    return peerwatt.recommend(meter, settings=settings, **how).homes.squeeze()


def flags(settings):
    return [f"--set={key}={value}" for key, value in settings.items()]


@pytest.fixture(scope="module")
def meter(tmp_path_factory):
    return write_meters(tmp_path_factory.mktemp("design") / "meter.csv", TIMES, mine=LOAD)


@pytest.fixture(scope="module")
def market():
    return peerwatt.run(
        peerwatt.Scenario("H", years=2, population={"homes": 200}, weather={"latitude": -33, "longitude": 151})
    )


def as_taker(run, rows):
    """Each of a run's own homes, valued from outside it: its bills with the market and without."""
    _, profiles = prepare(run.scenario)
    basis = DesignBasis(peerwatt.Scenario(run.scenario, design={"years": run.scenario["years"]}), year_of_run(run), run)
    for row, found in rows.iterrows():
        system = System(
            basis.plans.index((found.retailer, found.network)),
            *(found.pv_kw * pd.notna(found.pv_year), found.tilt, found.azimuth),
            *(found.battery, int(pd.notna(found.battery_year)), found.battery_mode),
        )
        home = Home(basis, profiles.load_kwh[:, profiles.load_column[row]])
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
def test_a_powerwall_in_modes_1_to_4(tmp_path, mode, deficit_kwh, band, stored_kwh, expected):
    """Flows at the cells, then the net import. 2 January is off-peak at 1, shoulder at 9 and peak at 15."""
    hour = 24 + (1, 9, 15)[band]
    homes = [home("a", pv_year=1, battery_year=1, battery="powerwall-2", battery_mode=mode)]
    load_kwh, pv_kwh = np.zeros((2, 8760))
    load_kwh[hour], pv_kwh[hour] = max(deficit_kwh, 0), max(-deficit_kwh, 0) / 0.97
    load_kwh[-1] = pv_kwh[-1] = 1
    model = peerwatt.MarketModel(given(tmp_path, homes, {"a": load_kwh}, {"a": pv_kwh}))
    model.advance(hour)
    model.simulation.market.batteries.stored_kwh[0] = stored_kwh
    model.step()
    kwh = {name: values[0] for name, values in model.simulation.market.homes.values.items()}
    from_pv = (kwh["charge_kwh"] - kwh["grid_charge_kwh"]) * 0.95
    found = from_pv, kwh["grid_charge_kwh"] * 0.95, kwh["discharge_kwh"] / 0.95, kwh["metered_kwh"]
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_powerwall_fades_by_its_share_of_a_cycle():
    cells, product = zeros(storage.Batteries, 1), read_catalogue().loc["powerwall-2"]
    storage.install(cells, [0], product, 0, 1, 1)
    storage.cycle(cells, 0, 4.0, 0.0)  # of which the cells store 3.8
    faded_kwh = 13.5 - cells.capacity_kwh[0]
    assert faded_kwh == pytest.approx(0.000156, abs=5e-7)
    assert faded_kwh / product.fade_kwh_per_cycle == pytest.approx(0.14074, abs=5e-6)


def test_a_block_plan_of_2016_by_hand(tmp_path):
    (tmp_path / "plans.csv").write_text(
        "retailer,block1_c,block1_kwh,block2_c,block2_kwh,block3_c,block_period,supply_c_per_day\n"
        "origin,27.005,10.9589,26.51,10.9589,24.2,day,88.66\n"
    )
    meter = write_meters(tmp_path / "m.parquet", TIMES, mine=np.where(TIMES.month == 1, 1.0, 0.25))
    best = best_for(
        meter, QUICK | {"tariffs.plans": tmp_path / "plans.csv", "design.pv_kw": 0, "design.most_batteries": 0}
    )
    january = 10.9589 * (27.005 + 26.51) + (24 - 2 * 10.9589) * 24.2
    assert best.bill_without == pytest.approx((31 * january + 334 * 6 * 27.005 + 365 * 88.66) / 100)


def test_with_no_market_a_design_has_the_market_models_bills_on_every_kind_of_tariff():
    modes = dict.fromkeys([*"1234AB", "optimal"], 1 / 7)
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


def test_a_price_takers_optimal_battery_trades_as_it_would_inside(market):
    run = peerwatt.run(peerwatt.Scenario(market.scenario, {"population.battery_modes": {"optimal": 0.5}}))
    homes = run.homes[(run.homes.battery_year == 1).fillna(False) & (run.homes.battery_mode == "optimal")]
    gains = [
        ((inside.no_market_bill - inside.bill).sum(), (alone - taker).sum())
        for inside, taker, alone in as_taker(run, homes)
    ]
    real, expected = np.sum(gains, axis=0)
    assert real > 10
    assert expected == pytest.approx(real, rel=0.1)


def test_an_optimal_battery_is_recommended_where_exports_pay_at_the_peak(meter, tmp_path):
    (tmp_path / "plans.csv").write_text("retailer,energy_c,feed_in_c,feed_in_peak_c\nevening,20,3,150\n")
    settings = QUICK | {"tariffs.plans": tmp_path / "plans.csv", "design.plans": None, "design.pv_kw": 0}
    settings |= {"design.batteries": "powerwall-2", "design.most_batteries": 1, "design.battery_modes": "B,optimal"}
    found = peerwatt.recommend(meter, settings=settings)
    assert found.homes.squeeze().battery_mode == "optimal"
    assert "In mode optimal the battery plans" in str(wording.sentences(found))


def test_the_value_of_pv_by_hand(meter, tmp_path):
    (tmp_path / "plans.csv").write_text("retailer,energy_c,feed_in_c\nnet,20,20\n")
    settings = QUICK | {"tariffs.plans": tmp_path / "plans.csv", "design.pv_kw": 5, "design.most_batteries": 0}
    best = peerwatt.recommend(meter, settings=settings | {"finance.price_growth": 0.06, "design.price_spread": 0}).homes
    best = best.squeeze()
    month = (1.06 / 1.025) ** (1 / 12)  # growth cancels the discount, but for the first month's
    upkeep = 200 / month**61 + (400 + 5 * 282.9) / month**121 + 200 / month**181
    assert [best.npv, best.npv_low, best.npv_high] == pytest.approx(
        [20 * best.pv_kwh * 0.2 / month - 7650 - upkeep] * 3
    )


def test_the_default_search_and_the_swarms_match_a_whole_grid(meter):
    place = {key: value for key, value in QUICK.items() if key != "design.azimuth"}
    settings = NARROW | place | {"batteries.cost_factor": 0.2, "design.years": 8, "design.pv_price_per_kw": 500}
    scenario = peerwatt.Scenario(settings=settings)
    year, loads = household_loads(meter, scenario, None, [])
    basis = DesignBasis(scenario, year)
    space = search_space(basis)
    valuer = Valuer(Home(basis, loads["mine"]), space.plans, Costs(scenario, basis.catalogue))
    found = {name: best_system(valuer, space, name) for name in ("climb", "pso", "qpso", "clqpso", "grid")}
    assert found["grid"].batteries > 0
    assert {best.tilt for best in found.values()} == {30}
    assert [valuer.npv(best) for best in found.values()] == pytest.approx([valuer.npv(found["grid"])] * 5, rel=0.005)
    assert valuer.npv(found["climb"]) >= valuer.npv(found["grid"])


def test_the_search_and_its_battery_prices_match_a_grid_of_every_kind_of_system(meter):
    settings = QUICK | {"design.module_kw": 5.1, "design.years": 6, "design.pv_price_per_kw": 400}
    settings |= {"design.plans": "origin,dodo,agl", "design.batteries": "solax-6.3,dcs-pv-10,powerwall-2"}
    climb, grid = (peerwatt.recommend(meter, settings=settings | {"design.search": name}) for name in ("climb", "grid"))
    for name in ("npv", "battery_pays_at_pct"):
        assert climb.summary[name] == pytest.approx(grid.summary[name], rel=0.001)
    ours, whole = (found.curves.set_index("battery_price_pct").npv[[0, 4, 10]] for found in (climb, grid))
    assert ours.tolist() == pytest.approx(whole.tolist(), rel=0.005)


def test_storage_starts_to_pay_at_the_price_reported(meter):
    share = best_for(meter, NARROW | QUICK).battery_pays_at_pct / 100
    counts = [best_for(meter, NARROW | QUICK | {"batteries.cost_factor": share + by}).batteries for by in (0.01, -0.01)]
    assert counts == [0, 1]


def test_a_later_start_meets_the_tariffs_and_prices_of_its_own_years(meter):
    settings = PV_ONLY | {"design.pv_kw": 10.2, "design.last_start_year": 6, "design.pv_price_change": -0.4}
    changed = peerwatt.recommend(meter, settings=settings | {"changes.5.tariffs.feed_in_factor": 0})
    never = peerwatt.recommend(meter, settings=settings | {"tariffs.feed_in_factor": 0})
    earned = changed.start_years.npv - never.start_years.npv
    assert earned[0] > earned[1] > earned[3] > 100
    assert earned[4:].tolist() == pytest.approx([0, 0])
    # One year's saving is certain in year 1, and has had five steps of the random walk by year 6.
    best = best_for(meter, settings | {"design.years": 1})
    saving = (best.bill_without - best.bill_with) * (1.045 / 1.06) ** 5.5
    assert best.start_year == 6
    assert (best.npv_high - best.npv_low) / saving == pytest.approx(2 * 1.645 * 0.05 * 5**0.5, rel=0.12)


def test_a_later_start_meets_the_market_and_the_wear_price_of_its_own_years(market):
    scenario = peerwatt.Scenario(market.scenario, design={"years": 1, "last_start_year": 12})
    basis = DesignBasis(scenario, year_of_run(market), market)
    home, solar = Home(basis, LOAD), System(basis.plans.index(("origin", "tou-demand")), 10.0, 30.0, 0.0)
    first, second, last = (home.starting(year) for year in (1, 2, 12))
    assert first.bills(solar).sum() != second.bills(solar).sum()
    assert second.bills(solar) is last.bills(solar)  # the run's last year stands for both
    stored = solar._replace(battery="powerwall-2", batteries=1, mode="B")
    assert last.energy(stored).p2p_sold_kwh.sum() > second.energy(stored).p2p_sold_kwh.sum()
    assert last.bills(stored).sum() != second.bills(stored).sum()


def test_the_command_in_a_market_with_its_check(cli, meter, market, tmp_path):
    market.save(tmp_path / "run")
    arguments = ["design", meter, "--market", tmp_path / "run", "--check", *flags(PV_ONLY), "--out", tmp_path / "out"]
    found = json.loads(cli(*arguments, "--seeds=2", "--json")[1])
    assert found == json.loads((tmp_path / "out" / "design.json").read_text())
    assert {"pv_kw", "tilt", "azimuth", "battery", "npv"} <= set(found)
    assert found["npv_low"] < found["npv"] == found["market_npv"] < found["npv_high"]
    assert 0.5 * found["expected_gain"] < found["real_gain"] < found["expected_gain"]
    assert "the market ran to year 2" in str(found["notes"])
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(recommendation.FILES)
    assert "exists already" in cli(*arguments)[2]


def test_a_home_stays_out_of_a_market_that_costs_more_than_it_gives(meter, market):
    dear = PV_ONLY | {"trader.membership_fee": 500}
    found = peerwatt.recommend(meter, settings=dear, market=market)
    best, alone = found.homes.squeeze(), best_for(meter, PV_ONLY)
    assert (best.joins_market, best.p2p_sold_kwh) == (False, 0)
    assert best.market_npv < best.npv == best.no_market_npv == pytest.approx(alone.npv)
    assert "Stay out of the market" in str(wording.sentences(found))
    assert "another trader.membership_fee: yours is for the designed home alone" in found.notes[0]
    with pytest.raises(peerwatt.InputError, match=r"leave trader\.membership_fee as the market had it"):
        peerwatt.recommend(meter, settings=dear, market=market, check=True, progress=pytest.fail)


def test_half_hours_are_kept_unless_hours_are_asked_for(tmp_path, market):
    times = year_of(minutes=30)
    meter = write_meters(tmp_path / "m.parquet", times, mine=1.0 * (times.minute == 0))
    settings = PV_ONLY | {"design.pv_kw": 0, "design.plans": "origin/demand"}
    own, hours = (peerwatt.recommend(meter, settings=settings | more) for more in ({}, {"interval_minutes": 60}))
    assert own.scenario["interval_minutes"] == 30
    assert own.summary["bill_without"] > hours.summary["bill_without"] + 20  # a peak of 2 kW, against 1 kW
    for summed in (hours, peerwatt.recommend(meter, settings=settings, market=market)):
        assert "readings of 30 minutes were summed to 60" in str(summed.notes)


def test_keys_with_no_effect_are_noted(meter):
    idle = {"years": 5, "market.trader_margin": 0, "design.battery_modes": "2", "design.pv_price_change": -0.1}
    assert peerwatt.recommend(meter, "B", PV_ONLY).notes == []
    assert peerwatt.recommend(meter, "D", PV_ONLY).notes == ["market.sell_margin has no effect here"]
    note = peerwatt.recommend(meter, settings=PV_ONLY | idle | {"changes.30.tariffs.feed_in_factor": 0}).notes[0]
    assert note.endswith("have no effect here")
    assert [key for key in [*idle, "changes.30"] if key not in note] == []


def test_the_study_runs_every_published_scenario(cli, meter, tmp_path):
    small = {
        "years": 1,
        "population.homes": 8,
        "design.years": 2,
        "design.pv_price_per_kw": 100,
        "design.module_kw": 5.1,
    }
    found = json.loads(cli("design", meter, "--study", *flags(QUICK | small), "--out", tmp_path, "--json")[1])
    table = pd.DataFrame(found["scenarios"]).set_index("scenario")
    assert list(table.index) == ["base", "1a", "1b", "1c", "2", "3", "4", "5a", "5b", "5c", "6", "7a", "7b", "8"]
    assert table.npv["7b"] < table.npv["base"] < table.npv["1b"] < table.npv["4"]
    assert table.pv_kw["7b"] < table.pv_kw["base"]
    assert table.npv_change_pct["4"] == pytest.approx(100 * (table.npv["4"] / table.npv["base"] - 1))
    assert (table.p2p_bought_gwh["base"], len(pd.read_csv(tmp_path / "study.csv"))) == (0, 14)


def test_a_cohort_is_reported_in_thirds(cli, tmp_path):
    meters = write_meters(tmp_path / "m.parquet", TIMES, **{f"h{size}": LOAD * size / 3 for size in range(1, 7)})
    found = peerwatt.recommend(meters, "E", PV_ONLY | {"design.module_kw": 0.3})
    sizes = found.cohort[found.cohort.measure == "pv_kw"].set_index("group")["median"]
    assert sizes["low use"] < sizes["medium use"] < sizes["high use"]
    assert sizes["all"] == found.homes.pv_kw.median()
    assert len(found.figures()["design"].axes) == 3


def test_a_commercial_site_waits_while_prices_fall_fast(tmp_path):
    meter = write_meters(tmp_path / "m.parquet", TIMES, campus=150 + 150 * TIMES.hour.isin(range(8, 18)))
    settings = {"design.most_batteries": 0, "design.last_start_year": 5, "design.tilt": 30, "design.azimuth": 0}
    settings |= {"meters.unit": "kWh", "weather.latitude": -33, "weather.longitude": 151, "design.module_kw": 10}

    def best(change):
        scenario = peerwatt.Scenario(EXAMPLES / "commercial" / "design.toml", settings)
        return peerwatt.recommend(meter, scenario, {"design.pv_price_change": change}).homes.squeeze()

    now, later = best(0.05), best(-0.2)
    assert (now.start_year, now.pv_kw, later.start_year, later.pv_kw) == (1, 100, 5, 500)


@pytest.mark.parametrize(
    ("settings", "answer", "shows_pv"),
    [
        (NARROW, "Nothing pays at these prices: install nothing, and take origin/tou-demand.", True),
        (PV_ONLY, "PV does not pay at these prices, and no battery was allowed", True),
        (PV_ONLY | {"design.pv_kw": 0}, "Neither PV nor a battery was allowed", False),
    ],
)
def test_a_home_that_should_install_nothing_is_told_why(cli, meter, settings, answer, shows_pv):
    code, words, _ = cli("design", meter, "--set=design.pv_price_per_kw=20000", *flags(QUICK | settings))
    assert (code, answer in words, "1.7 kW of PV  " in words) == (0, True, shows_pv), words


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set=design.pv_kw=20"], "above design.most_pv_kw"),
        (["--set=design.module_kw=50"], "leave room for"),
        (["--set=design.batteries=none"], "design.most_batteries=0"),
        (["--set=design.plans=orgin"], "did you mean origin"),
        (["--set=design.search=grid"], "narrow design.plans"),
        (["--set=design.site=Paris"], "design.site is 'Paris'"),
        (["--set=design.certificate_price=100"], "more than its price"),
        (["--check"], "name one with --market"),
        (["--seeds=0"], "seeds is 0"),
        (["--study", "--check"], "runs its own markets"),
    ],
)
def test_options_that_make_no_sense_are_refused(cli, meter, arguments, cause):
    code, _, error = cli("design", meter, "--set=weather.latitude=-33", "--set=weather.longitude=151", *arguments)
    assert (code, cause in error) == (2, True), error


@pytest.mark.parametrize("mechanism", ["pay-as-bid", "bill-sharing"])
def test_a_mechanism_that_cannot_be_valued_is_refused_by_name(meter, mechanism):
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 4}, market={"mechanism": mechanism}))
    with pytest.raises(peerwatt.InputError, match=f"price taker in {mechanism}"):
        peerwatt.recommend(meter, market=run)


def test_the_plots_of_a_poor_roof_keep_to_that_roof(meter):
    settings = NARROW | QUICK | {"design.tilt": 80, "design.azimuth": 260, "design.pv_kw": 5}
    found = peerwatt.recommend(meter, settings=settings)
    best, stored = found.homes.squeeze(), found.curves[found.curves.curve == "battery price"]
    assert stored.no_battery_npv.tolist() == pytest.approx([best.npv] * len(stored))
    assert np.interp(best.battery_pays_at_pct, stored.battery_price_pct, stored.npv) == pytest.approx(best.npv, abs=5)
    turned = found.figures()["design"].axes[1]
    (marker,), (contours, *_) = turned.lines, turned.collections
    assert any(path.contains_point(marker.get_xydata()[0]) for path in contours.get_paths())
    assert marker.get_xdata()[0] == 80  # from south, through west
    assert [label.get_text() for label in turned.get_xticklabels()][:3] == ["S", "W", "N"]


def test_the_answer_names_its_limits_and_the_battery_price_that_it_means(meter):
    settings = NARROW | QUICK | {"design.last_start_year": 2, "design.pv_price_change": -0.5}
    words = str(wording.sentences(peerwatt.recommend(meter, settings=settings | {"batteries.cost_factor": 0.4})))
    assert "% of the battery price given, which is 0.4 times today's" in words
    assert "Year 2 is the last that design.last_start_year allows" in words
    words = str(wording.sentences(peerwatt.recommend(meter, settings=settings | {"design.pv_price_change": 0.5})))
    assert ("% of today's battery price" in words, "last_start_year" in words) == (True, False)


def test_large_sums_are_plotted_in_thousands(tmp_path):
    meter = write_meters(tmp_path / "m.parquet", TIMES, campus=1000 * LOAD)
    large = {"meters.unit": "kWh", "design.pv_kw": 2000, "design.most_pv_kw": 2000, "design.pv_price_per_kw": 500}
    size = peerwatt.recommend(meter, settings=PV_ONLY | large).figures()["design"].axes[0]
    assert size.get_ylabel() == "net present value ($, thousands)"
    assert size.yaxis.get_major_formatter()(2_500_000, 0) == "2,500"
