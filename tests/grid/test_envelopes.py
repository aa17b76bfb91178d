"""The feeder within a run: places, envelopes, the market on them, and real costs."""

import numpy as np
import pandas as pd
import pytest
from builders import given, home, write_meters, write_weak_feeder, year_of
from judge import beyond_limits, crowded

import peerwatt
from peerwatt.results.real_costs import upgrades_kva

HOUR = year_of().hour.to_numpy()
NOON = (HOUR == 12).astype(float)
FIRST_YEAR = 0.97  # what panels give, as a share of their output when new
EQUAL = {"feeder.envelopes": "equal"}


def run_with(scenario, settings):
    return peerwatt.run(peerwatt.Scenario(scenario, settings))


def lane(folder, places, loads, pv, settings, **feeder):
    """Homes a, b and so on at these loads of a weak feeder. `loads` and `pv` are their kWh in each hour."""
    homes = [home(name, feeder_load=place) for name, place in zip("abcdef", places, strict=False)]
    homes = [each | {"pv_year": 1} if each["home"] in pv else each for each in homes]
    loads = {each["home"]: loads.get(each["home"], 0) + 0.001 + 0 * NOON for each in homes}
    model = write_weak_feeder(folder / "weak.dss", **feeder)
    return peerwatt.Scenario(given(folder, homes, loads, pv), {"years": 1, "feeder.model": model} | settings)


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    scenario = crowded(None, tmp_path_factory.mktemp("street"))
    return peerwatt.run(scenario), run_with(scenario, EQUAL)


def assert_envelopes_remove_the_hours(free, held):
    *before, by_load = beyond_limits(free, "market", "no market", "fixed load")
    for broken, still in zip(before, beyond_limits(held, "market", "no market"), strict=True):
        assert (broken & ~by_load).sum() > 300
        assert (still & ~by_load).sum() <= 0.05 * (broken & ~by_load).sum()


def test_envelopes_keep_the_street_within_its_limits(street):
    assert_envelopes_remove_the_hours(*street)


def test_envelopes_keep_a_real_feeder_within_its_limits(data, tmp_path):
    scenario = crowded(data / "feeders/australian/csiro/L/Master.dss", tmp_path)
    assert_envelopes_remove_the_hours(peerwatt.run(scenario), run_with(scenario, EQUAL))


def test_a_fixed_limit_that_is_less_safe_still_curtails_more(street):
    free, held = street
    fixed = run_with(free.scenario, {"tariffs.export_limit_kw": 4.3})
    broken, regardless = beyond_limits(fixed, "market", "no exports")
    assert (broken & ~regardless).sum() > beyond_limits(held, "market")[0].sum()
    assert fixed.summary["pv_curtailed_pct"] > held.summary["pv_curtailed_pct"]


def test_on_a_congested_street_with_flexible_homes_the_market_lowers_curtailment_and_cost(street):
    summary = street[1].summary
    without = run_with(street[1].scenario, {"market.mechanism": "none"}).summary
    assert summary["pv_curtailed_pct"] < without["pv_curtailed_pct"]
    assert summary["system_cost"] < without["system_cost"]
    assert summary["no_market_pv_curtailed_pct"] == pytest.approx(without["pv_curtailed_pct"])
    assert summary["system_gain"] == pytest.approx(without["system_cost"] - summary["system_cost"])


@pytest.mark.parametrize(("kva", "binds"), [(200, False), (6, True)])
def test_with_nothing_flexible_the_market_only_moves_money(tmp_path, kva, binds):
    places = ["p1_1", "p1_2", "p2_1"]
    summary = peerwatt.run(lane(tmp_path, places, {"b": NOON}, {"a": 4 * NOON}, EQUAL, kva=kva, metres=10)).summary
    assert (summary["pv_curtailed_pct"] > 0) == binds
    assert summary["pv_curtailed_pct"] == pytest.approx(summary["no_market_pv_curtailed_pct"])
    assert summary["system_gain"] == pytest.approx(0, abs=1e-9)
    assert summary["household_gain"] > 1
    assert summary["household_gain_from_others"] == pytest.approx(summary["household_gain"])


def test_the_transformers_loading_is_that_of_the_power_flow(street):
    free, _ = street
    flow = peerwatt.power_flow(free)
    assert list(flow.homes.load) == list(free.homes.feeder_load)
    (row,) = free.transformers.itertuples()
    solved = flow.years.iloc[0]
    assert row.peak_pct == pytest.approx(solved.max_transformer_loading_pct, rel=0.05)
    assert row.overload_hours == pytest.approx(solved.overload_hours, rel=0.05)
    assert free.summary["upgrade_cost"] == 200 * row.upgrade_kva > 0
    assert street[1].summary["upgrade_cost"] == 0


def test_a_congested_interval_is_replayed_with_the_fills_that_it_had(street, tmp_path):
    held = street[1]
    held.save(tmp_path / "run")
    stored = peerwatt.load_run(tmp_path / "run")
    pd.testing.assert_frame_equal(stored.transformers, held.transformers)
    rows = held.settlements
    for time in rows.time[(rows.no_market_curtailed_kwh - rows.curtailed_kwh).nlargest(3).index]:
        interval = stored.interval(1, time)
        orders, flows = interval.orders, interval.flows.set_index("home")
        filled = orders.groupby([orders.kind.str.endswith("bid"), "home"], observed=False).filled_kwh.sum()
        np.testing.assert_allclose(filled[True], flows.p2p_bought_kwh, atol=1e-9)
        np.testing.assert_allclose(filled[False], flows.pv_sold_kwh + flows.battery_sold_kwh, atol=1e-9)


def exports_kw(run):
    return run.bills.groupby("home").peak_export_kw.max().to_numpy()


@pytest.mark.parametrize(("rule", "expected_kw"), [("equal", [2.5, 2.5]), ("proportional", [5 / 3, 10 / 3])])
def test_two_homes_share_a_phase_of_5_kva(tmp_path, rule, expected_kw):
    pv = {"a": 4 * NOON, "b": 8 * NOON}
    run = peerwatt.run(lane(tmp_path, ["p1_1", "p2_1"], {}, pv, {"feeder.envelopes": rule}, metres=1))
    found_kw = exports_kw(run)
    assert 0.94 * 5 < found_kw.sum() < 5  # the rest is the margin
    assert found_kw / found_kw.sum() == pytest.approx(np.array(expected_kw) / 5, abs=1e-3)
    lost = 1 - found_kw / [4, 8] / FIRST_YEAR
    assert run.summary["worst_home_curtailed_pct"] == pytest.approx(100 * lost.max(), abs=0.1)
    assert run.summary["curtailment_gini"] == pytest.approx(abs(lost[0] - lost[1]) / (2 * lost.sum()), abs=2e-3)


def test_the_most_in_all_starves_the_far_end(tmp_path):
    scenario = lane(tmp_path, ["p1_1", "p2_1"], {}, {"a": 8 * NOON, "b": 8 * NOON}, EQUAL, kva=200, metres=300)
    equal, most = exports_kw(peerwatt.run(scenario)), exports_kw(run_with(scenario, {"feeder.envelopes": "most"}))
    assert most.sum() > 1.1 * equal.sum()
    assert most[1] < equal[1] / 2


def test_load_is_never_shed_and_a_transformer_that_it_overloads_is_replaced(tmp_path):
    run = peerwatt.run(lane(tmp_path, ["p1_1"], {"a": 6 * NOON}, {}, EQUAL, metres=1))
    assert run.bills.retail_import_kwh.sum() == pytest.approx(365 * 6 + 8.76)
    # 6 kW at a power factor of 0.95 is 6.3 kVA on one phase, which takes 19 kVA on three.
    assert run.transformers[["overload_hours", "upgrade_kva", "upgrade_cost"]].values.tolist() == [[365, 20, 4000]]


def test_a_transformer_is_replaced_once_in_the_first_year_past_its_hours():
    peak_kva, hours = np.array([[210.0], [230], [330], [260]]), np.array([[20.0], [21], [900], [400]])
    assert upgrades_kva(peak_kva, hours, peerwatt.Scenario()).ravel().tolist() == [0, 400, 0, 0]


def with_a_car(folder, place, owner="b", **settings):
    """Home a has 8 kWh of PV at noon, on a phase of 5 kVA. From 11:00 to 05:00 a car needs 2 kWh."""
    days = pd.date_range("2013-01-01", periods=365)
    times = {"plugin_time": days + pd.Timedelta("11h"), "plugout_time": days + pd.Timedelta("29h")}
    pd.DataFrame({"user_id": "car", **times, "kwh": 2}).to_csv(folder / "sessions.csv", index=False)
    settings |= {"ev.sessions": folder / "sessions.csv", "feeder.envelopes": "equal"}
    scenario = lane(folder, ["p1_1", place], {}, {"a": 8 * NOON}, settings, metres=1)
    homes = pd.read_csv(scenario["population.table"])
    homes.loc[homes.home == owner, ["ev_year", "ev_control"]] = 1, "optimal"
    homes.to_csv(scenario["population.table"], index=False)
    return peerwatt.run(scenario)


# With such a feed-in tariff, only PV that would be curtailed is cheap enough for the car.
@pytest.mark.parametrize("feed_in_factor", [0.1, 3])
@pytest.mark.parametrize(("place", "saved_kwh"), [("p2_1", 2), ("p2_2", 0)])
def test_a_car_makes_room_for_pv_only_on_its_own_phase(tmp_path, place, saved_kwh, feed_in_factor):
    rows = with_a_car(tmp_path, place, **{"tariffs.feed_in_factor": feed_in_factor}).settlements
    saved = (rows.no_market_curtailed_kwh - rows.curtailed_kwh)[HOUR == 12]
    assert saved.median() == pytest.approx(saved_kwh, abs=0.1)


def test_an_optimal_car_takes_its_own_homes_curtailed_pv_with_no_market(tmp_path):
    rows = with_a_car(
        tmp_path, "p2_2", owner="a", **{"tariffs.feed_in_factor": 3, "market.mechanism": "none"}
    ).settlements
    assert rows.ev_kwh[HOUR == 12].median() == pytest.approx(2)


def test_batteries_trade_no_more_than_the_feeder_can_carry(tmp_path):
    settings = {"feeder.model": write_weak_feeder(tmp_path / "weak.dss", kva=9), "community.capacity_kwh": 40}
    settings |= {"population.homes": 6, "population.uptake": "bass", "uptake.pv_start": 1, "uptake.battery_start": 0.5}
    settings |= {"population.battery_modes.optimal": 0.5, "batteries.cost_factor": 0.1, "tariffs.feed_in_factor": 0.1}
    scenario = peerwatt.Scenario("B", settings, years=1, population={"mean_load_kwh": 4000})
    held = run_with(scenario, EQUAL)
    assert held.settlements.battery_sold_kwh.sum() > 50
    assert held.summary["community_sold_kwh"] > 50
    assert_envelopes_remove_the_hours(peerwatt.run(scenario), held)


def test_only_trade_behind_one_transformer_bears_the_lower_charge(tmp_path):
    scenario = lane(tmp_path, ["p1_1", "p1_2", "p1_1"], {"b": NOON, "c": NOON}, {"a": 3 * NOON}, {})
    table = scenario["population.table"]
    pd.read_csv(table).assign(feeder_copy=[1, 1, 2]).to_csv(table, index=False)
    usual, lower = (
        run_with(scenario, {"market.same_transformer_factor": factor}).bills.groupby("home").local_charge.sum()
        for factor in (1, 0.2)
    )
    # Half of what a sells goes to b, on its own street, and half to c.
    assert list(lower / usual) == pytest.approx([0.6, 0.2, 1])


def test_wholesale_cost_is_the_price_times_retailers_net_purchases(tmp_path):
    prices = pd.DataFrame({"start": year_of(), "price_aud_per_mwh": np.where(HOUR == 12, -20, 300)})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    loads = {"a": 1.0 * (HOUR == 18), "b": NOON + (HOUR == 18)}
    scenario = given(tmp_path, [home("a", pv_year=1), home("b")], loads, {"a": 4 * NOON / FIRST_YEAR})
    summary = run_with(scenario, {"years": 1, "tariffs.wholesale": tmp_path / "prices.csv"}).summary
    # Each day retailers buy 2 kWh at 30 c, and pay 2 c to be rid of each of 3 kWh.
    assert summary["wholesale_cost"] == summary["system_cost"] == pytest.approx(365 * 0.66)
    assert summary["retailer_profit"] == pytest.approx(summary["retailer_revenue"] - 365 * 0.66)
    assert summary["flat_wholesale_price"] is None


def test_homes_keep_their_places_when_they_decide_on_pv_during_the_run(tmp_path):
    settings = {"feeder.model": write_weak_feeder(tmp_path / "weak.dss"), "population.uptake": "responsive"}
    run = run_with("B", settings | {"years": 2, "population.homes": 12, "uptake.top_rate": 1, "uptake.pv_start": 0.1})
    assert (run.homes.pv_year == 2).any()
    placed = peerwatt.power_flow(run, years=[1], copies=1).homes
    assert placed[["copy", "load"]].values.tolist() == run.homes[["feeder_copy", "feeder_load"]].values.tolist()


def test_a_design_says_that_it_does_not_see_envelopes_and_its_check_does(tmp_path):
    market = peerwatt.run(lane(tmp_path, ["p1_1", "p1_2"], {"b": NOON}, {"a": 0.5 * NOON}, EQUAL, kva=6))
    meter = write_meters(tmp_path / "meter.csv", year_of(), mine=0.2 + 0 * NOON)
    settings = {"design.pv_kw": 9, "design.most_batteries": 0, "design.years": 1, "design.tilt": 20}
    settings["design.plans"] = "origin/tou-demand"
    found = peerwatt.recommend(meter, settings=settings, market=market, check=True)
    assert any("does not see them" in note for note in found.notes)
    assert found.summary["real_gain"] < 0 < found.summary["expected_gain"]  # most of 9 kW is curtailed on 2 kVA


def test_the_power_flow_takes_the_runs_voltage_band(tmp_path):
    run = peerwatt.run(lane(tmp_path, ["p1_1"], {}, {}, {"feeder.highest_pu": 1.06}))
    assert peerwatt.power_flow(run).summary["band_pu"] == [0.94, 1.06]
    assert peerwatt.power_flow(run, band_pu=(0.94, 1.1)).summary["band_pu"] == [0.94, 1.1]


@pytest.mark.parametrize(
    ("places", "settings", "words"),
    [
        (["p1_1", "p9_9"], {}, "feeder_load of b is 'p9_9', which is no load of the feeder"),
        (["p1_1"], EQUAL | {"feeder.highest_pu": 1.02}, "weak.dss: has 1.037 to 1.037 per unit with no load at all"),
        (["p1_1"], EQUAL | {"feeder.model": None}, "feeder.envelopes is set without a feeder"),
    ],
)
def test_a_feeder_that_cannot_be_used_is_refused(tmp_path, places, settings, words):
    with pytest.raises(peerwatt.InputError, match=words):
        peerwatt.check(lane(tmp_path, places, {}, {}, settings))
