"""The product beside the plain Mesa model, on random small streets."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import reference
from builders import given, random_street, year_of
from pages import ROOT

import peerwatt

EXAMPLES = ROOT / "examples"
KEYS = {
    "trader_margin": "market",
    "sell_margin": "market",
    "local_charge_factor": "market",
    "feed_in_factor": "tariffs",
    "cost_factor": "batteries",
}


def both(folder, seed, *, years=2, count=8, start="2013-01-01", minutes=60, plain=None, **settings):
    times = year_of(start, minutes)
    homes, loads, pv = random_street(seed, times, count, years)
    random = np.random.default_rng(seed)
    levers = {name: float(random.choice([0, 0.1, 0.25, 0.5])) for name in KEYS}
    holiday = dt.date(times[-1].year, 1, 2)
    (folder / "holidays.csv").write_text(f"date\n{holiday}\n")
    settings |= {f"{KEYS[name]}.{name}": value for name, value in levers.items()}
    settings |= {"years": years, "interval_minutes": minutes, "calendar.holidays": folder / "holidays.csv"}
    run = peerwatt.run(given(folder, homes, loads, pv, times, **settings))

    kept = ~((times.month == 2) & (times.day == 29))
    lists = [[series[home["home"]][kept].tolist() for home in homes] for series in (loads, pv)]

    def run_plain(**options):
        options.setdefault("mechanism", run.scenario["market.mechanism"])
        model = reference.PlainMarket(
            homes, *lists, list(times[kept].to_pydatetime()), holidays=[holiday], **levers | options
        )
        for _ in range(years * kept.sum()):
            model.step()
        return model

    return run, run_plain(**plain or {}), run_plain


def assert_agree(run, plain, refunded=0):
    bills = pd.DataFrame(plain.bills).fillna(0)
    assert run.settlements.traded_kwh.sum() > 100, "a street with no trade shows nothing"
    np.testing.assert_allclose(run.settlements.price, np.array(plain.prices, dtype=float), atol=1e-9, rtol=0)
    np.testing.assert_allclose(run.settlements.traded_kwh, plain.traded, atol=1e-6)
    ours = run.bills.assign(energy_cost=run.bills.energy_cost - run.bills.adjustment)[bills.columns]
    pd.testing.assert_frame_equal(ours, bills, check_dtype=False, atol=1e-6, rtol=0)
    plain.accounts["trader"] -= refunded
    assert {name: run.summary[f"{name}_revenue"] for name in plain.accounts} == pytest.approx(plain.accounts, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_double_auction(tmp_path, seed):
    run, plain, _ = both(tmp_path, seed)
    assert_agree(run, plain)
    assert run.settlements.battery_sold_kwh.sum() > 100


@pytest.mark.parametrize("seed", [6, 7])
def test_mid_market_rate(tmp_path, seed):
    assert_agree(*both(tmp_path, seed, **{"market.mechanism": "mid-market-rate"})[:2])


@pytest.mark.parametrize(("start", "minutes"), [("2011-07-01", 30), ("2020-01-01", 15)])
def test_short_intervals_in_financial_and_leap_years(tmp_path, start, minutes):
    assert_agree(*both(tmp_path, minutes, years=1, count=5, start=start, minutes=minutes)[:2])


def test_batteries_are_replaced_after_ten_years(tmp_path):
    run, plain, _ = both(tmp_path, 0, years=12, count=5)
    assert_agree(run, plain)
    assert set(run.bills.query("battery_lost_kwh > 0").year) == {11}


def test_bills_and_gains_against_no_market(tmp_path):
    run, plain, run_plain = both(tmp_path, 0)
    none = run_plain(mechanism="none")
    bills = [pd.DataFrame(model.bills).fillna(0).set_index("home") for model in (plain, none)]
    paid, paid_without = (each.energy_cost + each.demand_charge + each.supply_charge for each in bills)
    np.testing.assert_allclose(run.bills.no_market_bill, paid_without)
    np.testing.assert_allclose(run.bills.no_market_wear_cost, bills[1].wear_cost, atol=1e-9)

    gain, extra_wear = paid_without - paid, (bills[0].wear_cost - bills[1].wear_cost).sum()
    expected = {f"{name}_gain": amount - none.accounts[name] for name, amount in plain.accounts.items()}
    expected |= {"household_gain": gain.sum(), "household_gain_net_of_wear": gain.sum() - extra_wear}
    expected["homes_worse_off_pct"] = 100 * (gain.groupby("home").sum() < -0.005).mean()
    assert extra_wear > 1
    assert {name: run.summary[name] for name in expected} == pytest.approx(expected)


def test_a_rule_in_plain_python_with_a_hook_at_month_end(tmp_path):
    fixed_price = {"mechanism": lambda bids, asks: reference.at_one_price(0.14, bids, asks)}
    own = {"market.mechanism": f"{EXAMPLES / 'own_mechanism.py'}:Cooperative"}
    run, plain, _ = both(tmp_path, 0, years=1, plain=fixed_price, **own)
    margin = plain.accounts["trader"]
    assert margin > 1
    assert_agree(run, plain, refunded=margin)


class Undercutter(peerwatt.Prosumer):
    def orders(self):
        usual = [order for order in super().orders() if order.side == "buy" or order.source == "battery"]
        return [*usual, *[peerwatt.Order("sell", self.surplus_kwh / 2, self.pv_ask_price - 0.01)] * 2]


class PlainUndercutter(reference.Home):
    def propose(self):
        super().propose()
        if self.pv_ask and self.row["home"] in ("h0", "h1", "h2"):
            self.pv_ask.price = reference.rounded(self.pv_ask.price - 0.01)


def test_homes_that_bid_in_python_join_the_same_book(tmp_path):
    own = {"population.prosumer": Undercutter, "population.prosumer_homes": ["h0", "h1", "h2"]}
    run, plain, run_plain = both(tmp_path, 1, years=1, plain={"home_class": PlainUndercutter}, **own)
    assert_agree(run, plain)
    assert plain.prices != run_plain().prices
