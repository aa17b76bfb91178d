"""Allowances, stepped feed-in, net metering, minimum bills, controlled loads and the preset, worked by hand."""

import numpy as np
import pytest
from builders import given, home
from test_tariff_kinds import NOON, ONE, TIMES, bills, scenario_of

import peerwatt

TWO_WAY = "window,months,days,from,to\nmidday,all,all,10,15\nevening,all,all,16,21\nrest,all,all,0,24\n"
NO_CLOCK_CHANGE = {"calendar.timezone": "Australia/Brisbane"}
EVENING = 1.0 * (TIMES.hour == 17)


def test_an_allowance_is_for_the_month_and_only_charged_exports_use_it(tmp_path):
    network = {"export_midday_c": 1.23, "export_evening_c": -3.85, "export_allowance_kwh_per_day": 6.85}
    pv = NOON * np.where(TIMES.month == 1, 30 * (TIMES.day <= 10), 6) + 2 * EVENING
    plan = {"energy_c": 30, "feed_in_c": 3}
    found = bills(tmp_path, plan, 0 * ONE, pv, windows=TWO_WAY, network=network, **NO_CLOCK_CHANGE)
    assert list(found.export_reward[:2]) == pytest.approx([62 * 0.0385, 56 * 0.0385])
    assert list(found.export_charge[:2]) == pytest.approx([(300 - 31 * 6.85) * 0.0123 - 62 * 0.0385, -56 * 0.0385])


def test_pv_is_curtailed_for_an_export_charge_only_beyond_the_allowance(tmp_path):
    network = {"export_c": 5, "export_allowance_kwh_per_day": 2}
    january = bills(tmp_path, {"energy_c": 30, "feed_in_c": 3}, 0 * ONE, 4 * NOON, network=network).iloc[0]
    assert january.feed_in_kwh == pytest.approx(64)  # the sixteenth day takes it past 62 kWh
    assert january.bill == pytest.approx(2 * 0.05 - 64 * 0.03)


def test_blocks_of_imports_and_of_feed_in_and_an_allowance_count_apart(tmp_path):
    plan = {"block1_c": 20, "block1_kwh": 10, "block2_c": 30, "block_period": "day", "feed_in_block_period": "day"}
    plan |= {"feed_in_block1_c": 8, "feed_in_block1_kwh": 10, "feed_in_block2_c": 4}
    network = {"export_c": 1, "export_allowance_kwh_per_day": 5}
    january = bills(tmp_path, plan, ONE, 16 * NOON, network=network).iloc[0]
    assert january.retail_cost == pytest.approx(31 * (10 * 0.2 + 13 * 0.3))
    assert january.feed_in_credit == pytest.approx(31 * (10 * 0.08 + 5 * 0.04))
    assert january.export_charge == pytest.approx(31 * 10 * 0.01)


def test_a_home_asks_by_its_step_of_feed_in_and_replays_so(tmp_path):
    plan = {"energy_c": 30, "feed_in_block1_c": 40, "feed_in_block1_kwh": 20, "feed_in_block2_c": 4}
    homes, loads = [home("buyer"), home("seller", pv_year=1)], {"buyer": ONE, "seller": 0 * ONE}
    scenario = scenario_of(
        tmp_path, plan | {"feed_in_block_period": "quarter"}, homes, loads, {"seller": 3 * NOON / 0.97}
    )
    peerwatt.run(scenario).save(tmp_path / "run")
    run = peerwatt.load_run(tmp_path / "run")
    assert list(run.bills.query("home == 'seller'").p2p_sold_kwh[:4]) == pytest.approx([31 - 7, 28, 31, 30 - 7])
    assert run.interval(1, "2013-03-01 12:00").settlement.traded_kwh == pytest.approx(1)


@pytest.mark.parametrize(
    ("kept", "first_months"),
    [("month", [-186 * 0.05, 392 * 0.3, 434 * 0.3]), ("year", [-186 * 0.05, 186 * 0.05 + 206 * 0.3, 434 * 0.3])],
)
def test_net_metering_cancels_imports_within_each_window(tmp_path, kept, first_months):
    """By day a home uses 20 kWh, and makes 26 in January and 6 later. Its 4 kWh a night are never cancelled."""
    plan = {"day_c": 30, "night_c": 10, "feed_in_c": 5, "net_metering": kept}
    found = bills(tmp_path, plan, ONE, NOON * np.where(TIMES.month == 1, 26, 6), **NO_CLOCK_CHANGE)
    assert list(found.bill[:3] - [12.4, 11.2, 12.4]) == pytest.approx(first_months)


def test_a_surplus_lapses_with_the_year_and_blocks_count_net_imports(tmp_path):
    plan = {"block1_c": 10, "block1_kwh": 100, "block2_c": 30, "block_period": "month", "net_metering": "year"}
    pv = 5.0 * (TIMES >= "2013-02-24") * (TIMES.month == 2) + 2 * (TIMES.month == 12)
    found = bills(tmp_path, plan, ONE, pv, windows="window,months,days,from,to\nall,all,all,0,24\n", years=2)
    assert found.bill[1] == pytest.approx(72 * 0.1)
    assert found.bill[11] == pytest.approx(0, abs=1e-9)
    assert found.bill[12] == pytest.approx(10 + 644 * 0.3)


def test_a_minimum_bill(tmp_path):
    plan = {"energy_c": 10, "supply_c_per_month": 500, "minimum_c_per_month": 7500}
    run = peerwatt.run(scenario_of(tmp_path, plan, [home("a")], {"a": ONE}))
    assert list(run.bills.bill[:2]) == pytest.approx([79.4, 75])
    assert list(run.bills.minimum_charge[:2]) == pytest.approx([0, 75 - 72.2])
    assert run.summary["retailer_revenue"] == pytest.approx((7 * 79.4 + 4 * 77 + 75) / 1.1)


@pytest.mark.parametrize("envelopes", [{}, {"feeder.model": "street", "feeder.envelopes": "equal"}])
def test_a_controlled_load_is_bought_apart_from_pv_peers_and_demand(tmp_path, envelopes):
    plan = {"energy_c": 30, "feed_in_c": 5, "controlled_load_c": 15, "controlled_load_c_per_day": 6}
    windows = "window,months,days,from,to\nsun,all,all,11,15\nrest,all,all,0,24\ndemand,all,all,0,24\n"
    homes = [home("tank", pv_year=1, hot_water_year=1, hot_water_control="timer"), home("none", pv_year=1)]
    pv = 3 * TIMES.hour.isin(range(11, 15)) / 0.97
    scenario = scenario_of(
        tmp_path,
        plan | {"demand_c_per_kw_month": 1000},
        homes,
        dict.fromkeys(["tank", "none"], ONE),
        dict.fromkeys(["tank", "none"], pv),
        windows,
        network={"duos_c": 8, "duos_controlled_load_c": 2},
        **{"hot_water.window": "sun", "tariffs.network_energy_factor": 2, **NO_CLOCK_CHANGE, **envelopes},
    )
    tank, none = (row for _, row in peerwatt.run(scenario).bills.head(2).iterrows())
    assert tank.controlled_load_kwh == pytest.approx(tank.hot_water_kwh)
    assert tank.hot_water_kwh > 100
    assert tank.feed_in_kwh == pytest.approx(31 * 8)
    assert none.bill == pytest.approx(31 * (20 * 0.388 - 8 * 0.05) + 10)
    assert tank.bill == pytest.approx(none.bill + tank.hot_water_kwh * 0.172 + 31 * 0.06)
    assert tank.distribution_part == pytest.approx(31 * 20 * 0.16 + tank.hot_water_kwh * 0.04)
    with_market = peerwatt.run(peerwatt.Scenario(scenario, {"market.mechanism": "double-auction"}))
    assert with_market.bills.no_market_bill[0] == pytest.approx(tank.bill)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"net_metering": "weekly"}, "net_metering is 'weekly'"),
        (
            {"net_metering": "month", "block1_c": 1, "block1_kwh": 5, "block2_c": 2, "block_period": "day"},
            "by the month",
        ),
        ({"feed_in_block1_c": 8, "feed_in_block1_kwh": 5, "feed_in_block2_c": 2}, "no column feed_in_block_period"),
        ({"controlled_load_c_per_day": 5}, "no column controlled_load_c"),
        ({"minimum_bill": 10}, "minimum_bill would never be applied"),
    ],
)
def test_a_plan_that_cannot_be_billed_is_refused(tmp_path, plan, cause):
    with pytest.raises(peerwatt.InputError, match=cause):
        bills(tmp_path, {"energy_c": 30} | plan)


def test_what_no_home_can_use_gets_a_note(tmp_path):
    plan, network = {"energy_c": 30, "controlled_load_c": 15}, {"export_allowance_kwh_per_day": 5}
    notes = "\n".join(peerwatt.run(scenario_of(tmp_path, plan, [home("a")], {"a": ONE}, network=network)).notes)
    assert "controlled_load_c is not applied" in notes
    assert "export_allowance_kwh_per_day is not applied" in notes


def test_the_preset_bills_a_july_in_sydney(tmp_path):
    homes = [home(name, retailer="time-of-use", network=name, pv_year=1) for name in ("tou", "two-way")]
    pv = dict.fromkeys(["tou", "two-way"], (11 * NOON + 2 * EVENING) / 0.97)
    scenario = given(tmp_path, homes, dict.fromkeys(pv, ONE), pv, base="Sydney-2025", market={"mechanism": "none"})
    tou, two_way = (row for _, row in peerwatt.run(scenario).bills.query("month == 7").iterrows())
    assert tou.bill == pytest.approx(31 * (1.1 * (5 * 0.496 + 17 * 0.255 + 0.978) - 11 * 0.03))
    assert tou.distribution_part == pytest.approx(31 * (5 * 0.29245 + 17 * 0.051535 + 0.57))
    assert two_way.bill - tou.bill == pytest.approx(31 * ((10 - 6.85) * 0.0123 - 0.0385))
    assert two_way.distribution_part - tou.distribution_part == pytest.approx(two_way.bill - tou.bill)


def test_the_preset_has_its_own_systems_and_is_stored(tmp_path):
    peerwatt.run(peerwatt.Scenario("sydney-2025", years=1, population={"homes": 100})).save(tmp_path / "run")
    run = peerwatt.load_run(tmp_path / "run")
    assert run.scenario["base"] == "sydney-2025"
    assert run.homes.pv_kw.mean() == pytest.approx(9.7, abs=0.75)  # three standard errors
    assert set(run.homes.battery) == {"10-kwh", "14-kwh", "20-kwh"}
    assert run.interval(1, "2013-03-20 13:00").flows.feed_in_kwh.sum() > 0
    assert peerwatt.Scenario(run.scenario, {"base": "B"}) == peerwatt.Scenario(years=1, population={"homes": 100})
    with pytest.raises(peerwatt.InputError, match="cannot be run on the preset"):
        peerwatt.study("sydney-2025")
