"""Energy communities, worked by hand on that of `communities.py`."""

import re

import numpy as np
import pandas as pd
import pytest
from builders import same_tables, year_of
from communities import KEYS, NAMES, STATIC, community

import peerwatt
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.sunlight import Light, Place, light_within_hours, sun_at


def daily(run, column):
    return list(run.bills.groupby("home")[column].sum()[NAMES] / 365)


def gain(run):
    return list(np.subtract(daily(run, "no_market_bill"), daily(run, "bill")))


def near(*values):
    return pytest.approx(list(values), abs=1e-9)


@pytest.mark.parametrize(("roof_kwh", "shared_kwh"), [(10, [1, 2, 5]), (4, [0.5, 1, 2.5])])
def test_a_dynamic_key_shares_in_proportion_to_need(tmp_path, roof_kwh, shared_kwh):
    run = peerwatt.run(community(tmp_path, roof_kwh=roof_kwh))
    assert daily(run, "p2p_bought_kwh") == near(*shared_kwh, 0)
    assert daily(run, "feed_in_kwh") == near(0, 0, 0, roof_kwh - sum(shared_kwh))
    assert gain(run) == near(*np.multiply(shared_kwh, 0.30 - 0.12), sum(shared_kwh) * (0.12 - 0.05))


def test_members_pay_the_set_price_even_if_their_retailer_is_cheaper(tmp_path):
    assert gain(peerwatt.run(community(tmp_path, {"market.sharing_price": 0.4}))) == near(-0.1, -0.2, -0.5, 8 * 0.35)


def test_under_a_static_key_the_plant_feeds_in_what_a_member_cannot_use(tmp_path):
    run = peerwatt.run(community(tmp_path, STATIC, sharing_key=KEYS))
    assert daily(run, "p2p_bought_kwh") == near(1, 2, 4, 0)  # of 3, 3 and 4 kWh
    assert daily(run, "feed_in_credit") == near(0, 0, 0, 3 * 0.05)
    assert daily(run, "bill")[-1] == pytest.approx(-7 * 0.12 - 3 * 0.05)


def test_an_unused_share_can_be_fed_in_for_the_member(tmp_path):
    settings = STATIC | {"market.unused_share_to": "member"}
    run = peerwatt.run(community(tmp_path, settings, sharing_key=[0.3, 0.3, 0.35, None]))
    assert daily(run, "p2p_bought_kwh") == near(1, 2, 3.5, 0)
    assert daily(run, "feed_in_credit") == near(2 * 0.05, 1 * 0.05, 0, 0.5 * 0.05)  # 5 % of the roof is nobody's
    assert daily(run, "allotted_kwh") == near(2, 1, 0, -3)
    assert "sharing_key adds up to 0.95" in str(run.notes)


def test_with_no_keys_given_the_members_have_equal_ones(tmp_path):
    run = peerwatt.run(community(tmp_path, STATIC, roof_kwh=6, join_year=[None, 1, 1, 1]))
    assert daily(run, "p2p_bought_kwh") == near(0, 2, 3, 0)
    assert "equal static keys" in str(run.notes)


def test_a_series_of_keys_holds_from_each_row_to_the_next(tmp_path):
    (tmp_path / "keys.csv").write_text(
        "time,school,studio,why\n2025-02-01 00:00,0.2,0.05,\n2025-12-01 13:00,0.4,0,vote\n"
    )
    run = peerwatt.run(community(tmp_path, STATIC | {"market.sharing_key_series": tmp_path / "keys.csv"}))
    first_days = 304  # from 1 February to noon on 1 December; January has the last row's keys
    assert daily(run, "p2p_bought_kwh") == near(0.5 * first_days / 365, 0, 4 - 2 * first_days / 365, 0)
    assert "keys.csv: left out the text in why" in run.notes


@pytest.mark.parametrize(
    ("split", "shares"), [("kwh", [1 / 8, 2 / 8, 5 / 8]), ("equal", [1 / 3] * 3), ("key", [0.3, 0.3, 0.4])]
)
def test_a_premium_moves_no_energy_and_is_divided(tmp_path, split, shares):
    market = {"mechanism": "premium", "premium_per_kwh": 0.11, "premium_to_sellers": 0.25, "premium_split": split}
    run = peerwatt.run(community(tmp_path, {"market": market}, sharing_key=KEYS))
    assert daily(run, "p2p_bought_kwh") == near(0, 0, 0, 0)
    assert daily(run, "matched_kwh") == near(1, 2, 5, 0)
    assert gain(run) == near(*np.multiply(shares, 0.75 * 8 * 0.11), 0.25 * 8 * 0.11)
    assert run.summary["tax_gain"] == pytest.approx(-365 * 8 * 0.11)
    assert run.summary["shared_kwh"] == pytest.approx(365 * 8)


def test_under_a_key_the_premium_is_on_what_the_key_shares(tmp_path):
    run = peerwatt.run(community(tmp_path, STATIC | {"market.premium_per_kwh": 0.1}, sharing_key=KEYS))
    assert daily(run, "premium") == near(0.05, 0.1, 0.2, 0.35)


BY_LAW = {"market.vat_rate": 0.2, "market.levy_per_kwh": 0.015, "market.tuos_per_kwh": 0.025}


def test_shared_energy_bears_levies_network_charges_and_vat(tmp_path):
    run = peerwatt.run(community(tmp_path, BY_LAW | {"market.local_charge_factor": 0.5, "market.buyer_local_share": 1}))
    before_vat = 0.12 + 0.02 + 0.015 + 0.025
    assert gain(run)[0] == pytest.approx(0.30 - 1.2 * before_vat)
    shared_kwh = 8 * 365
    assert run.summary["tax_gain"] == pytest.approx(shared_kwh * (0.015 + 0.2 * before_vat - 0.30 / 11))
    assert run.summary["transmission_gain"] == pytest.approx(shared_kwh * (0.025 - 0.01))
    assert run.summary["distribution_gain"] == pytest.approx(shared_kwh * (0.02 - 0.04))


def test_a_bid_allows_for_them(tmp_path):
    """With supply short, the last bid sets the price, and leaves the buyer where it was."""
    run = peerwatt.run(community(tmp_path, BY_LAW | {"market.mechanism": "marginal-price"}, roof_kwh=4))
    assert run.summary["mean_price"] == pytest.approx(0.30 / 1.2 - 0.015 - 0.025)
    assert gain(run)[:3] == near(0, 0, 0)


def test_a_months_credit_is_capped_at_its_energy_cost_but_a_plants_is_not(tmp_path):
    settings = STATIC | {"market.unused_share_to": "member", "tariffs.cap_feed_in_credit": True}
    settings["tariffs.feed_in_factor"] = 10
    run = peerwatt.run(community(tmp_path, settings, roof_kwh=40, sharing_key=[0.5, 0.25, 0, None]))
    # The studio is credited 19 kWh at 50 c and buys 23 at 30 c. The villa has 8 against 46.
    assert daily(run, "lost_credit") == near(19 * 0.50 - 23 * 0.30, 0, 0, 0)
    assert daily(run, "bill")[0] == pytest.approx(0.12)


@pytest.mark.parametrize("mechanism", ["dynamic-key", "static-key"])
def test_a_shared_battery_stores_what_members_leave_and_gives_it_back(tmp_path, mechanism):
    battery = {"battery_year": [None, None, None, 1], "battery": [None, None, None, "ideal"]}
    keys = [1 / 8, 2 / 8, 5 / 8, None]
    run = peerwatt.run(community(tmp_path, {"market.mechanism": mechanism}, sharing_key=keys, **battery))
    assert daily(run, "charge_kwh") == near(0, 0, 0, 2)
    assert daily(run, "p2p_bought_kwh") == near(10 / 8, 20 / 8, 50 / 8, 0)
    assert list(run.settlements.traded_kwh[11:15]) == near(0, 8, 2, 0)


def test_a_battery_that_is_a_plant_of_its_own_buys_the_surplus(tmp_path):
    scenario = community(tmp_path, STATIC, sharing_key=[1 / 8, 2 / 8, 5 / 8, None])
    store = {"home": "store", "participant_kind": "plant", "battery_year": 1, "battery": "ideal"}
    pd.concat([pd.read_csv(tmp_path / "homes.csv"), pd.DataFrame([store])]).to_csv(tmp_path / "homes.csv", index=False)
    bills = peerwatt.run(scenario).bills.query("home == 'store'").sum(numeric_only=True) / 365
    assert [bills.p2p_bought_kwh, bills.p2p_sold_kwh, bills.retail_import_kwh, bills.bill] == near(2, 2, 0, 0)


def test_a_plant_pays_back_and_only_homes_count_in_means_and_shares(tmp_path):
    costs = {"plant_cost": [None, None, None, 3000], "plant_cost_per_year": [None, None, None, 86.9]}
    run = peerwatt.run(community(tmp_path, {"trader.membership_fee": 100}, join_year=[1, 1, None, 1], **costs))
    summary = run.summary
    assert [summary[name] for name in ("homes", "businesses", "plants")] == [2, 1, 1]
    income = 365 * (3 * 0.12 + 7 * 0.05) - 86.9
    assert summary["plant_income"] == pytest.approx(income)
    assert summary["plant_payback_years"] == pytest.approx(3000 / income)
    gains = np.array([1, 2]) * 365 * 0.18 - 100
    assert summary["mean_home_gain_per_year"] == pytest.approx(gains.mean())
    assert [summary["homes_worse_off_pct"], summary["members_at_end_pct"]] == [50, 100]
    assert run.gains().gain_per_year.tolist() == pytest.approx([gains.mean()] * 2)
    assert run.gains("participant_kind").homes.tolist() == [2, 1, 2, 1]
    compared = peerwatt.compare(run, run)
    assert (compared.groups.homes[0], list(compared.homes.home)) == (2, NAMES)


def test_shares_and_the_mean_load_are_of_homes_and_the_stored_table_repeats_the_run(tmp_path):
    settings = {"population.loads": None, "population.mean_load_kwh": 2000, "hot_water.share": 1}
    scenario = community(tmp_path, settings | {"population.participation": 0}, scale_to_kwh=[None, None, 9000, None])
    run = peerwatt.run(scenario)
    used = 365 * np.subtract(daily(run, "load_kwh"), daily(run, "hot_water_kwh"))
    assert [used[:2].mean(), *used[2:]] == pytest.approx([2000, 9000, 0])
    assert list(run.homes.hot_water_year.notna()) == [True, True, False, False]
    assert list(run.homes.join_year.notna()) == [False, False, True, True]
    run.save(tmp_path / "run")
    same_tables(peerwatt.run(peerwatt.Scenario(scenario, {"population.table": tmp_path / "run/homes.parquet"})), run)


def test_members_join_if_they_gain_more_than_the_fee(tmp_path):
    """With all three in, 4 kWh give gains of 33, 66 and 164 a year. Without the studio, the villa gains 75."""
    fees = {"years": 2, "trader.join_above": 0, "trader.membership_fee": 70, "changes.2.trader.membership_fee": 30}
    run = peerwatt.run(community(tmp_path, fees, roof_kwh=4))
    assert list(run.homes.join_year) == [2, 1, 1, 1]
    first = run.bills.query("year == 1").groupby("home")[["bill", "no_market_bill"]].sum()
    assert list((first.no_market_bill - first.bill)[NAMES[:3]]) == near(
        0, *(np.array([2, 5]) * 4 / 7 * 365 * 0.18 - 70)
    )
    run.save(tmp_path / "run")
    assert peerwatt.load_run(tmp_path / "run").interval(1, "2013-03-01 12:00").flows.p2p_bought_kwh[0] == 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"participant_kind": ["home", "home", "scool", "plant"]}, "line 4: participant_kind is 'scool'"),
        ({"sharing_key": [30, 30, 40, 0]}, "line 2: sharing_key is '30'; give a share from 0 to 1"),
        ({"sharing_key": [0.5, 0.5, 0.5, 0]}, "sharing_key adds up to 1.5"),
        ({"owns_rof": [1, 0, 0, 0]}, "the column owns_rof names no plant; did you mean roof?"),
        ({"owns_roof": [0, 0, 0, 1]}, "a plant owns nothing"),
        ({"plant_cost": [9, None, None, 9]}, "line 2: plant_cost is '9.0'"),
        ({"scale_to_kwh": [None, None, None, 9]}, "it has no meter to scale"),
        ({"ev_year": [1, 1, 1, 1]}, "line 5: ev_year"),
    ],
)
def test_a_bad_table_of_participants_is_refused(tmp_path, columns, message):
    with pytest.raises(peerwatt.InputError) as raised:
        peerwatt.check(community(tmp_path, **columns))
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,scool\n2013-01-01 00:00,1\n", "the column scool names no home; did you mean school?"),
        ("time,school,studio\n2013-01-01 00:00,0.5,0.5\n2013-01-14 00:00,0.5,0.6\n", "line 3.*add up to more than 1"),
        ("time,school,studio\n2013-01-01 00:00,0.5,0.5\n2013-01-14 00:00,0.5,\n", "line 3: studio is empty"),
        ("time,school\n2013-01-01 00:00,1\n2013-01-01 00:15,1\n", "line 3.*every 60 minutes"),
        ("time,school\n2013-01-01 00:00,1\n2014-01-01 00:00,0\n", "line 3.*give one year"),
    ],
)
def test_a_bad_series_of_keys_is_refused(tmp_path, text, message):
    (tmp_path / "keys.csv").write_text(text)
    with pytest.raises(peerwatt.InputError, match=message):
        peerwatt.check(community(tmp_path, STATIC | {"market.sharing_key_series": tmp_path / "keys.csv"}))


def test_light_that_follows_the_sun_recovers_a_clear_skys_curve_from_its_hourly_means():
    sun = sun_at(Place(39.5, -0.4, 0, 1), DataYear(year_of()[0].date(), 15, "Europe/Madrid"))
    clear = Light(ghi=900 * sun.height, dni=800.0 * (sun.height > 0), dhi=100 * sun.height)
    hourly = Light._make(values.reshape(-1, 4).mean(axis=1) for values in clear)
    found = light_within_hours(hourly._replace(dni=800.0 * (hourly.dni > 0)), sun)
    np.testing.assert_allclose(found, clear, atol=1e-6)


def test_pv_that_follows_the_sun_has_no_staircase_and_the_same_yield():
    scenario = peerwatt.Scenario(years=1, interval_minutes=15, population={"homes": 4}, market={"mechanism": "none"})
    runs = [peerwatt.run(peerwatt.Scenario(scenario, {"pv.follow_sun": follows})) for follows in (False, True)]
    stairs, smooth = (run.settlements.pv_kwh.to_numpy().reshape(365, 96).mean(axis=0) for run in runs)
    assert smooth.sum() == pytest.approx(stairs.sum(), rel=0.01)
    assert (np.diff(smooth[28:44]) > 0).all()  # from 7 to 11 h
    assert np.abs(np.diff(smooth, 2)).max() < np.abs(np.diff(stairs, 2)).max() / 5


@pytest.mark.parametrize("mechanism", ["static-key", "dynamic-key"])
def test_every_interval_of_a_generated_street_follows_the_keys_formula(tmp_path, mechanism):
    keys = np.array([0.3, 0.1, 0.4, 0.1])
    roofs = {"pv_year": [1, None, None, 1], "pv_kw": [3, None, None, 9], "tilt": 20, "azimuth": 0}
    settings = {"population.loads": None, "population.pv_profiles": None, "output.detail_years": 1}
    run = peerwatt.run(community(tmp_path, settings | {"market.mechanism": mechanism}, sharing_key=keys, **roofs))
    net_kwh = (run.flows.load_kwh - run.flows.pv_kwh).to_numpy().reshape(-1, 4)
    need, pooled = net_kwh.clip(0), (-net_kwh).clip(0).sum(axis=1, keepdims=True)
    by_need = need * np.minimum(1, pooled / need.sum(axis=1, keepdims=True))
    expected = np.minimum(keys * pooled, need) if mechanism == "static-key" else by_need
    np.testing.assert_allclose(run.flows.p2p_bought_kwh, expected.ravel(), atol=1e-9)


def test_a_community_of_businesses_has_no_mean_home(cli, tmp_path):
    scenario = community(tmp_path, {"ev.share": 0.5}, participant_kind=["business"] * 3 + ["plant"])
    peerwatt.run(scenario).save(tmp_path / "run")
    assert peerwatt.load_run(tmp_path / "run").summary["homes_worse_off_pct"] is None
    for command in (["summary", "--by", "participant_kind"], ["compare", tmp_path / "run"]):
        for form in ([], ["--json"]):
            code, printed, errors = cli(command[0], tmp_path / "run", *command[1:], *form)
            assert code == 0, errors
            assert not re.search(r"\bnan\b", printed)
