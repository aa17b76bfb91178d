"""Fees, network tariffs, changes over time, the trader's business and uptake."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
from builders import given, home, same_tables, year_of

import peerwatt
from peerwatt.agents.decisions import yearly_bills
from peerwatt.agents.population.uptake import bass_curve
from peerwatt.market.mechanisms import MECHANISMS

TIMES = year_of()
TEN = TIMES == "2013-01-15 10:00"  # shoulder: retail 0.1626, feed-in 0.08, DUoS 0.035148, TUoS 0.009051


def run(scenario, **settings):
    return peerwatt.run(peerwatt.Scenario(scenario, settings))


@pytest.fixture
def pair(tmp_path):
    """In one hour a buyer needs 2 kWh and a seller has 3."""
    loads, pv = {"buyer": 2.0 * TEN, "seller": 0.0 * TEN}, {"seller": 3 / 0.97 * TEN}
    return given(tmp_path, [home("buyer"), home("seller", pv_year=1)], loads, pv, **{"market.sell_margin": 0})


def test_shares_and_a_flat_fee_by_hand(pair):
    market = {"buyer_margin_share": 0.25, "buyer_local_share": 1, "fee_per_kwh": 0.01}
    row = run(pair, market=market).settlements[TEN].squeeze()
    price = (0.08 + 0.0075) * 1.15
    assert [row.price, row.last_bid] == pytest.approx([price, (0.1626 - 0.035148 - 0.009051 - 0.0025) / 1.05], abs=1e-6)
    assert [row.price_paid, row.price_received] == pytest.approx([price * 1.05 + 0.0025 + 0.035148, 0.08])


@pytest.mark.parametrize(("charge", "on_trades"), [(0.02, False), (0.02, True), (0.08, False)])
def test_an_export_charge_goes_to_the_network_and_no_trade_is_worse_than_feeding_in(pair, charge, on_trades):
    found = run(pair, tariffs={"export_charge": charge, "export_charge_on_trades": on_trades})
    row, seller = found.settlements[TEN].squeeze(), found.bills.iloc[1]
    assert row.price_received == pytest.approx(0.08 - charge, abs=1e-6)
    assert row.trader_revenue > 0
    assert row.distribution_revenue == pytest.approx(2 * 0.035148 + charge * (3 if on_trades else 1))
    assert [seller.feed_in_credit, seller.export_charge] == pytest.approx([0.08, charge])
    assert seller.bill == pytest.approx(seller.no_market_bill, abs=1e-5)


@pytest.mark.parametrize(
    ("lever", "component", "dollars"),
    [
        ("energy", "energy_cost", 0.166295),
        ("access", "supply_charge", 365 * 0.412955),
        ("demand", "demand_charge", 31 * 0.040779),
    ],
)
@pytest.mark.parametrize("share", [1, 0.4])
def test_a_network_charge_reaches_the_bill_with_tax(tmp_path, lever, component, dollars, share):
    scenario = given(tmp_path, [home("a")], {"a": 1.0 * (TIMES == "2013-01-15 15:00")})
    old, new = run(scenario), run(scenario, tariffs={f"network_{lever}_factor": 2, "pass_through": share})
    change = peerwatt.compare(old, new).homes.squeeze()
    assert [change[f"{component}_change"], change.bill_change] == pytest.approx([1.1 * share * dollars] * 2)
    assert change.distribution_part_change == pytest.approx(dollars)
    assert new.summary["retailer_revenue"] - old.summary["retailer_revenue"] == pytest.approx(
        (share - 1) * dollars, abs=1e-9
    )


def test_demand_at_the_neighbourhoods_peak(tmp_path):
    first, second = (1.0 * (f"2013-01-15 {hour}:00" == TIMES) for hour in (15, 16))
    scenario = given(tmp_path, [home("a"), home("b")], {"a": 4 * first + 1 * second, "b": 1 * first + 5 * second})
    assert list(run(scenario).bills.demand_kw[:2]) == [4, 5]
    assert list(run(scenario, tariffs={"coincident_demand": True}).bills.demand_kw[:4]) == [1, 5, 0, 0]


def test_bill_sharing_by_hand(tmp_path):
    later = TIMES == "2013-01-15 11:00"
    homes, loads = [home("a"), home("b"), home("c", pv_year=1)], {"a": 2.0 * TEN, "b": 2.0 * later, "c": 0.0 * TEN}
    market = {"market.mechanism": "bill-sharing", "market.local_charge_factor": 0}
    bills = peerwatt.run(given(tmp_path, homes, loads, {"c": 3 / 0.97 * TEN}, **market)).bills
    assert list(bills.energy_cost[:3]) == pytest.approx([0.1626, 0.1626, -0.08])


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_every_mechanism_settles_through_the_ledger(small, mechanism):
    summary = run(small, market={"mechanism": mechanism}, trader={"membership_fee": 5}).summary
    assert summary["household_cost"] == pytest.approx(
        sum(v for name, v in summary.items() if name.endswith("_revenue"))
    )
    assert (summary["traded_gwh"] > 0) == (mechanism not in ("none", "premium"))


def test_the_share_of_the_best_gain(small):
    best = run(small, **{"years": 1, "population.uptake": "bass", "uptake.battery_start": 0})
    reduced = run(best.scenario, market={"mechanism": "trade-reduction"}, output={"detail_years": 1})
    captured = (reduced.orders.filled_kwh * reduced.orders.price * np.where(reduced.orders.kind == "bid", 1, -1)).sum()
    assert best.summary["gain_captured_pct"] == pytest.approx(100, rel=1e-12)
    assert reduced.summary["gain_captured_pct"] == pytest.approx(
        100 * captured / best.settlements.gain_from_trade.sum()
    )


def test_who_pays(pair):
    found = run(pair)
    summary, gains = found.summary, found.gains("equipment").set_index("group").gain_per_year
    assert [summary["self_sufficiency_pct"], summary["peak_import_kw"], summary["peak_export_kw"]] == pytest.approx(
        [100, 0, 1]
    )
    assert [gains["none"], gains["pv"]] == pytest.approx([2 * (0.1626 - 0.107331 * 1.1 - 0.017574), 0], abs=1e-5)
    assert summary["gain_gini"] == pytest.approx(0.5, abs=1e-4)  # one of two has it all
    assert list(found.gains("plan").group) == ["all", "origin on tou-demand"]


def test_a_setting_changes_from_its_year(tmp_path, small):
    (tmp_path / "s.toml").write_text("[changes.2]\ntariffs.feed_in_factor = 0\nmarket.mechanism = 'pay-as-bid'")
    scenario = peerwatt.Scenario(tmp_path / "s.toml", years=2, population={"homes": 30}, uptake={"battery_start": 0})
    (tmp_path / "none.csv").write_text("year,pv_share,battery_share\n1,0.5,0")
    scenario = peerwatt.Scenario(scenario, {"population.uptake": tmp_path / "none.csv"})
    plain = peerwatt.Scenario(small, {"population.uptake": tmp_path / "none.csv"})
    expected = run(plain), run(plain, tariffs={"feed_in_factor": 0}, market={"mechanism": "pay-as-bid"})
    found = run(scenario)
    for year, other in enumerate(expected, 1):
        pd.testing.assert_frame_equal(found.bills[found.bills.year == year], other.bills[other.bills.year == year])
    (tmp_path / "s.toml").write_text(scenario.to_toml())
    assert peerwatt.Scenario(tmp_path / "s.toml") == scenario


def test_a_market_that_opens_and_closes(small):
    changes = {"2": {"market.mechanism": "double-auction"}, "3": {"market.mechanism": "none"}}
    found = run(
        small, years=3, market={"mechanism": "none"}, changes=changes, trader={"fixed_cost": 10, "setup_cost": 5}
    )
    assert list(found.settlements.groupby("year").traded_kwh.any()) == [False, True, False]
    assert found.summary["trader_cost"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"changes.2.years": 5}, "a key of tariffs, market or trader"),
        ({"changes.2.market.trader_margin": 20}, "changes.2: market.trader_margin is 20"),
        ({"population.networks.flat": 1}, "names 'flat'"),
        ({"population.bidders": {"roth-erev": 0.7, "study": 0.7}}, "more than 1"),
        ({"population.bidders.own": 0.5}, "without a class"),
        ({"population.members": "solar"}, "one of none, pv"),
    ],
)
def test_wrong_policies_are_refused(small, settings, cause):
    with pytest.raises(peerwatt.InputError, match=cause):
        run(small, **settings)


def test_the_traders_business_by_hand(pair):
    trader = {"setup_cost": 100, "fixed_cost": 12, "member_cost": 6, "membership_fee": 36.5}
    level = dict.fromkeys(("price_growth", "inflation", "discount_rate"), 0)
    summary = run(pair, years=2, trader=trader, market={"trader_margin": 0}, finance=level).summary
    assert [summary["trader_revenue"], summary["trader_cost"], summary["trader_cash_hole"]] == pytest.approx(
        [146, 148, 100]
    )
    assert [summary["trader_profit"], summary["trader_profit_present_value"]] == pytest.approx([-2, -2])
    discounted = run(
        pair, trader={"fixed_cost": 12}, market={"trader_margin": 0}, finance=level | {"discount_rate": 0.1}
    )
    assert discounted.summary["trader_profit_present_value"] == pytest.approx(
        -sum(1.1 ** (-m / 12) for m in range(1, 13))
    )


def test_only_the_chosen_kinds_trade(small):
    bills = run(small, population={"members": ["none", "pv"]}).bills
    traded = (bills.p2p_bought_kwh + bills.p2p_sold_kwh).groupby(bills.equipment, observed=True).any()
    assert traded.to_dict() == {"none": True, "pv": True, "pv+battery": False}


def test_members_who_gain_too_little_leave(small, small_run):
    gains = (
        (small_run.bills.no_market_bill - small_run.bills.bill)[small_run.bills.year == 1]
        .groupby(small_run.bills.home)
        .sum()
    )
    found = run(small, trader={"leave_below": 20})
    gone = set(found.homes.home[found.homes.leave_year.notna()])
    assert set() < gone == set(gains.index[gains < 20])
    assert not found.bills.query("year == 2 and home in @gone").p2p_bought_kwh.any()


def test_the_share_of_homes_on_a_network(small, small_run):
    homes = run(small, **{"population.networks.demand": 0.8}).homes
    assert homes.network.value_counts().to_dict() == {"demand": 24, "tou-demand": 6}
    assert list(homes.retailer) == list(small_run.homes.retailer)


def test_uptake_from_a_table(tmp_path, small):
    (tmp_path / "u.csv").write_text("year,pv_share,battery_share\n1,10%,0\n3,0.5,0.2\n")
    homes = peerwatt.MarketModel(small, population={"uptake": tmp_path / "u.csv"}).simulation.inputs.homes
    assert homes.pv_year.value_counts().to_dict() == {1: 3, 2: 6, 3: 6}
    (tmp_path / "u.csv").write_text("year,pv_share,battery_share\n1,0.5,0\n3,0.4,0\n")
    with pytest.raises(peerwatt.InputError, match=r"line 3: .* cannot fall"):
        peerwatt.MarketModel(small, population={"uptake": tmp_path / "u.csv"})


def test_the_bass_curve_solves_its_equation():
    solved = scipy.integrate.odeint(lambda share, _: (0.03 + 0.38 * share) * (1 - share), 0.1, range(20))
    np.testing.assert_allclose(bass_curve(0.1, 0.03, 0.38, np.arange(20)), solved.ravel(), atol=1e-6)


def test_uptake_responds_to_tariffs_and_to_prices(tmp_path):
    scenario = peerwatt.Scenario(years=4, population={"homes": 120, "uptake": "responsive"})
    usual, no_feed_in, cheap = (
        run(scenario),
        run(scenario, tariffs={"feed_in_factor": 0}),
        run(scenario, batteries={"cost_factor": 0.05}),
    )
    assert 60 <= no_feed_in.homes.pv_year.count() < usual.homes.pv_year.count() < 120
    assert usual.homes.battery_year.count() < cheap.homes.battery_year.count()
    usual.save(tmp_path / "run")
    same_tables(run(scenario, population={"table": tmp_path / "run" / "homes.parquet"}), usual)


@pytest.mark.parametrize(
    "rule", ["double-auction", "marginal-price", "mid-market-rate", "supply-demand-ratio", "bill-sharing"]
)
def test_a_price_taker_with_no_battery_has_the_bill_that_it_had_in_the_market(small, rule):
    model = peerwatt.MarketModel(small, market={"mechanism": rule})
    model.advance(8760)
    homes = model.simulation.inputs.homes
    found = yearly_bills(model.simulation.market, homes, model.simulation.profiles)
    plain = (homes.battery_year > 1) | homes.battery_year.isna()
    np.testing.assert_allclose(found[plain], model.simulation.history.bills["bill"].sum(axis=0)[plain])


def test_a_price_taker_on_block_rates_fills_its_blocks_from_its_retailer_alone(tmp_path):
    (tmp_path / "plans.csv").write_text(
        "retailer,block1_c,block1_kwh,block2_c,block_period,feed_in_c\nb,20,8,40,day,5\n"
    )
    model = peerwatt.MarketModel(years=2, population={"homes": 20}, tariffs={"plans": tmp_path / "plans.csv"})
    model.advance(8760)
    simulation = model.simulation
    found = yearly_bills(simulation.market, simulation.inputs.homes, simulation.profiles)
    plain = simulation.inputs.homes.battery_year != 1
    np.testing.assert_allclose(found[plain], simulation.history.bills["bill"].sum(axis=0)[plain])


def test_homes_with_forecast_batteries_can_weigh_a_purchase():
    mix = {"homes": 30, "uptake": "responsive", "battery_modes": {"forecast": 1}}
    assert (peerwatt.run(peerwatt.Scenario(years=2, population=mix)).homes.pv_year == 2).any()


def test_an_interrupted_year_end_loses_no_decision(monkeypatch):
    scenario = peerwatt.Scenario(years=2, population={"homes": 30, "uptake": "responsive"})
    model = peerwatt.MarketModel(scenario)
    with monkeypatch.context() as patch:
        patch.setattr("peerwatt.agents.decisions.yearly_bills", mock.Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            model.advance()
    same_tables(peerwatt.run(model), peerwatt.run(scenario))


def test_a_bidder_whose_homes_are_outside_the_market_is_left_alone():
    mix = {"homes": 12, "bidders": {"zero-intelligence": 0.2}, "members": "pv+battery", "uptake": "bass"}
    scenario = peerwatt.Scenario(years=1, population=mix, seed=1)
    model = peerwatt.MarketModel(scenario)
    (bidder,) = model.simulation.market.floor.bidders
    members, has_bidder = model.simulation.market.state.members, model.simulation.inputs.has_bidder
    assert members.any()
    assert not members[has_bidder].any()
    before = bidder.rng.bit_generator.state
    model.advance(5)
    model.step()
    assert bidder.rng.bit_generator.state == before


def test_rewards_for_exports_are_shown_apart_from_the_charges_that_they_offset(tmp_path):
    (tmp_path / "plans.csv").write_text("retailer,network,energy_c,feed_in_c\nmine,two-way,30,5\n")
    (tmp_path / "networks.csv").write_text("network,export_c,export_offpeak_c\ntwo-way,2,-3\n")
    homes = [home("a", retailer="mine", network="two-way", pv_year=1)]
    tariffs = {f"tariffs.{name}": tmp_path / f"{name}.csv" for name in ("plans", "networks")}
    found = peerwatt.run(given(tmp_path, homes, {"a": np.ones(8760)}, {"a": np.full(8760, 2 / 0.97)}, **tariffs))
    # 1 kWh in each hour: 9 off-peak hours a day are rewarded, and 15 are charged.
    assert found.bills.export_reward.sum() == pytest.approx(365 * 9 * 0.03)
    assert found.bills.export_charge.sum() == pytest.approx(365 * (15 * 0.02 - 9 * 0.03))
