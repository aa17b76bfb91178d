"""What must hold in every run."""

import dataclasses
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from builders import given, random_street, same_tables, year_of

import peerwatt
from peerwatt.market.mechanisms import MECHANISMS


@pytest.fixture(scope="module", params=["double-auction", "mid-market-rate"])
def detailed(request):
    population = {"homes": 25, "uptake": 1, "participation": 0.8}
    market = {"mechanism": request.param, "local_charge_factor": 0.5}
    market |= {"buyer_margin_share": 0.7, "buyer_local_share": 0.2, "fee_per_kwh": 0.004}
    output = {"detail_years": [3]}
    return peerwatt.run(peerwatt.Scenario("H", years=3, seed=3, population=population, market=market, output=output))


def close(first, second):
    np.testing.assert_allclose(first, second, atol=1e-8, rtol=1e-12)


def test_energy_balances_in_every_interval(detailed):
    s = detailed.settlements
    close(s.load_kwh + s.charge_kwh + s.feed_in_kwh, s.pv_kwh + s.discharge_kwh + s.retail_import_kwh)
    close(s.traded_kwh, s.pv_sold_kwh + s.battery_sold_kwh)
    assert s.battery_sold_kwh.sum() > 0


def test_energy_balances_in_every_home(detailed):
    f = detailed.flows
    used = f.load_kwh + f.charge_kwh + f.feed_in_kwh + f.pv_sold_kwh + f.battery_sold_kwh
    close(used, f.pv_kwh + f.discharge_kwh + f.retail_import_kwh + f.p2p_bought_kwh)
    envelopes = ["export_envelope_kwh", "import_envelope_kwh"]
    assert f[envelopes].isna().all().all()  # there is no feeder
    assert (f.drop(columns=envelopes).filter(like="_kwh") > -1e-12).all().all()


def test_money_balances_in_every_interval(detailed):
    s = detailed.settlements
    receivers = s.filter(like="_revenue")
    assert receivers.shape[1] == 6
    close(s.household_cost, receivers.sum(axis=1))


def test_households_pay_what_all_other_accounts_receive(detailed):
    summary, keys = detailed.summary, ["year", "month"]
    received = detailed.accounts.query("account != 'households'").groupby(keys)[["amount", "no_market_amount"]].sum()
    paid = detailed.bills.groupby(keys)[["energy_cost", "demand_charge", "supply_charge", "no_market_bill"]].sum()
    close(paid.energy_cost + paid.demand_charge + paid.supply_charge, received.amount)
    close(paid.no_market_bill, received.no_market_amount)
    close(summary["household_cost"], sum(value for name, value in summary.items() if name.endswith("_revenue")))
    for account in ("trader", "distribution", "transmission"):
        close(detailed.bills[f"{account}_part"].sum(), summary[f"{account}_revenue"])


def test_no_trade_is_worse_than_its_reservation_price(detailed):
    filled = detailed.orders.query("filled_kwh > 0")
    better_by = (filled.price - filled.payment / filled.filled_kwh) * np.where(filled.kind == "bid", 1, -1)
    assert set(filled.kind) == {"bid", "pv ask", "battery ask"}
    assert better_by.min() > -1e-12
    assert (filled.filled_kwh <= filled.kwh + 1e-12).all()
    close(filled.query("kind == 'bid'").filled_kwh.sum(), detailed.flows.p2p_bought_kwh.sum())


def test_no_home_without_a_battery_pays_more_than_with_no_market(detailed):
    bills = detailed.bills.query("equipment in ('none', 'pv')")
    assert (bills.bill <= bills.no_market_bill + 1e-9).all()


def test_homes_outside_the_market_are_billed_as_with_no_market(detailed):
    outside = detailed.bills[detailed.bills.home.isin(detailed.homes.query("join_year.isna()").home)]
    assert outside.home.nunique() == 5
    assert (outside.bill == outside.no_market_bill).all()


def test_the_order_of_homes_does_not_matter(tmp_path):
    homes, loads, pv = random_street(2, year_of(), count=12)
    first, second = (
        peerwatt.run(given(tmp_path, rows, loads, pv, years=2, **{"population.participation": 0.75}))
        for rows in (homes, homes[::-1])
    )
    pd.testing.assert_frame_equal(first.settlements, second.settlements, atol=1e-8, rtol=0)
    bills = [run.bills.set_index(["home", "year", "month"]).sort_index() for run in (first, second)]
    pd.testing.assert_frame_equal(*bills, atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    "rule", ["double-auction", "marginal-price", "pay-as-bid", "trade-reduction", "supply-demand-ratio"]
)
def test_pooling_orders_by_plan_changes_nothing(rule, monkeypatch):
    scenario = peerwatt.Scenario(
        "E", years=3, market={"mechanism": rule}, population={"homes": 150, "uptake": 1, "participation": 0.9}
    )
    assert MECHANISMS[rule].pools
    first = peerwatt.run(scenario)
    monkeypatch.setitem(MECHANISMS, rule, dataclasses.replace(MECHANISMS[rule], pools=False))
    second = peerwatt.run(scenario)
    pd.testing.assert_frame_equal(first.settlements, second.settlements, atol=1e-8, rtol=0)
    pd.testing.assert_frame_equal(first.bills, second.bills, atol=1e-8, rtol=0)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_seed_repeats_exactly_on_any_number_of_threads(tmp_path, small, small_run, threads):
    (tmp_path / "small.toml").write_text(small.to_toml())
    limits = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONHASHSEED"), threads)
    command = [sys.executable, "-m", "peerwatt", "run", "small.toml", "--out", "run"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | limits, check=True, capture_output=True)
    same_tables(peerwatt.load_run(tmp_path / "run"), small_run)


def test_another_seed_gives_another_run(small, small_run):
    assert peerwatt.run(peerwatt.Scenario(small, seed=1)).summary["mean_price"] != small_run.summary["mean_price"]


def test_the_mechanism_none_is_the_comparison_inside_every_run(small, small_run):
    none = peerwatt.run(peerwatt.Scenario(small, market={"mechanism": "none"}))
    assert (none.bills.bill == small_run.bills.no_market_bill).all()
    assert (none.summary["mean_price"], none.summary["household_gain"]) == (None, 0)


def test_price_growth_changes_only_the_present_value(small, small_run):
    case_f = peerwatt.run(peerwatt.Scenario(small, {"base": "F"}))
    changed = {name for name, value in case_f.summary.items() if value != small_run.summary[name]}
    assert changed == {"household_gain_present_value", "trader_profit_present_value"}


def test_a_run_that_cannot_fit_is_refused_with_its_estimate(monkeypatch):
    monkeypatch.setenv("PEERWATT_MEMORY_GIB", "1")
    with pytest.raises(peerwatt.InputError, match=r"20,000 homes for 20 years need about [34]\.\d GiB.* there is 1\.0"):
        peerwatt.MarketModel(population={"homes": 20_000})
