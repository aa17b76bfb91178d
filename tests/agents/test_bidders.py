"""Bidders, and the battery modes that plan."""

import pickle

import numpy as np
import pandas as pd
import pytest
from builders import given, home, same_tables
from reference import NETWORKS, PLANS

import peerwatt

SCENARIO = peerwatt.Scenario("E", years=1, population={"homes": 40}, batteries={"cost_factor": 0.2})


def run(**settings):
    return peerwatt.run(peerwatt.Scenario(SCENARIO, settings))


def test_a_bidder_that_changes_nothing_gives_the_studys_market():
    class Same(peerwatt.Bidder):
        pass

    found = run(population={"bidder": Same, "bidders": {"own": 0.5}})
    pd.testing.assert_frame_equal(found.bills, run().bills, atol=1e-8, rtol=0)
    assert found.summary["gain_captured_pct"] == pytest.approx(100)
    assert [name.rpartition(".")[2] for name in found.input_hashes] == ["Same"]


def test_a_bidder_may_change_the_rows_that_it_is_given():
    class Shuffling(peerwatt.Bidder):
        def bid(self, homes):
            prices = {"bid_price": homes.bid_price}
            self.rng.shuffle(homes.rows)
            return prices

    pd.testing.assert_frame_equal(run(population={"bidder": Shuffling}).bills, run().bills, atol=1e-8, rtol=0)


def test_an_infinite_dispatch_is_cut_off_like_a_large_one():
    def dispatching(kwh):
        class FlatOut(peerwatt.Bidder):
            def dispatch(self, homes):
                return np.full(len(homes), kwh if homes.hour < 12 else -kwh)

        return run(population={"bidder": FlatOut}).bills

    found = dispatching(np.inf)
    assert (found.charge_kwh.sum() > 0, np.isfinite(found.select_dtypes(float)).all(axis=None)) == (True, True)
    pd.testing.assert_frame_equal(found, dispatching(1000.0))


def test_behaviours_mix_by_share_and_repeat():
    shares = {"zero-intelligence": 0.25, "roth-erev": 0.25, "cost-covering": 0.1}
    model = peerwatt.MarketModel(SCENARIO, population={"bidders": shares})
    model.advance(1000)
    resumed, straight = peerwatt.run(pickle.loads(pickle.dumps(model))), run(population={"bidders": shares})
    same_tables(resumed, straight)
    assert dict(straight.homes.bidder.value_counts()) == {
        "study": 16,
        "zero-intelligence": 10,
        "roth-erev": 10,
        "cost-covering": 4,
    }


def test_chance_and_learning_never_bid_past_reservation_prices_and_learning_does_better():
    captured = {}
    for name in ("zero-intelligence", "roth-erev"):
        found = run(population={"bidders": {name: 1}})
        plain = found.bills.query("equipment != 'pv+battery'")
        assert (plain.bill <= plain.no_market_bill + 1e-9).all()
        captured[name] = found.summary["gain_captured_pct"]
    assert 0 < captured["zero-intelligence"] < captured["roth-erev"] < 100


def test_a_lone_buyer_learns_to_shade_when_it_pays_its_bid(tmp_path):
    homes, loads = [home("a"), home("b", pv_year=1)], {"a": np.ones(8760), "b": np.zeros(8760)}
    settings = {"market.mechanism": "pay-as-bid", "tariffs.feed_in_factor": 0, "population.bidders.roth-erev": 1}
    model = peerwatt.MarketModel(given(tmp_path, homes, loads, {"b": np.ones(8760)}, **settings))
    model.advance()
    buyer = model.simulation.market.floor.bidders[0].propensities[0]
    assert buyer.argmax() >= 3


def powerwall(folder, load, pv, mode, **settings):
    homes = [home("a", pv_year=1, battery_year=1, battery="powerwall-2", battery_mode=mode)]
    scenario = given(folder, homes, {"a": np.tile(load, 365)}, {"a": np.tile(pv, 365) / 0.97}, **settings)
    return peerwatt.run(peerwatt.Scenario(scenario, output={"detail_years": 1}))


def day(**kwh):
    return np.array([kwh.get(f"h{hour}", 0.0) for hour in range(24)], dtype=float)


def test_the_cost_covering_ask_and_its_evening_reserve(tmp_path):
    found = powerwall(tmp_path, day(h19=4, h20=4), day(h10=5, h11=5), "B", **{"population.bidders.cost-covering": 1})
    ask = found.interval(1, "2013-01-02 12:00").orders.squeeze()
    assert ask.price == pytest.approx((0.3044 / 0.95 + 0.08 * 1.1 / 0.95**2 + 0.017574) * 1.1, abs=1e-4)
    assert ask.kwh == pytest.approx(20 * 0.95**2 - 8 - 8)  # two days' PV, less last evening, less the reserve


def test_peak_lopping(tmp_path):
    flows = powerwall(tmp_path, day(h2=1.5, h12=1, h18=6), day(), "peak-lopping").flows
    assert flows.retail_import_kwh.max() == pytest.approx(2)
    assert list(flows.discharge_kwh[[12, 18]]) == pytest.approx([0, 4])
    assert flows.charge_kwh[2] == pytest.approx(0.5)


def test_forecast_charging_buys_just_what_the_dear_hours_need_and_pv_does_not_give(tmp_path):
    wednesday = slice(15 * 24, 16 * 24)
    for pv, bought in ((day(), 4 / 0.95**2), (day(h10=2), 4 / 0.95**2 - 2)):
        flows = powerwall(tmp_path, day(h15=4), pv, "forecast").flows[wednesday].reset_index()
        assert flows.retail_import_kwh[6:21].sum() == pytest.approx(0, abs=1e-9)
        assert flows.retail_import_kwh.sum() == pytest.approx(bought)


def test_a_bidder_dispatches_within_what_a_battery_can_do_and_is_told_the_result(tmp_path):
    told = []

    class Greedy(peerwatt.Bidder):
        def dispatch(self, homes):
            return np.full(len(homes), 99 if homes.hour == 0 else -99)

        def settled(self, homes):
            told.append(homes.stored_kwh[0])

    flows = powerwall(tmp_path, day(h1=1), day(), "B", **{"population.bidder": Greedy}).flows
    assert [flows.retail_import_kwh[0], flows.discharge_kwh[1], *told[:2]] == pytest.approx(
        [5, 1, 4.75, 4.75 - 1 / 0.95]
    )


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (
            lambda homes: {"bid_price": np.where(homes.rows == 2, np.nan, 0.1)},
            "home home-0003, year 1, .* gave bid_price nan",
        ),
        (lambda homes: {"pv_ask_price": np.inf}, "gave pv_ask_price inf"),
        (lambda homes: {"battery_ask_price": -np.inf}, "gave battery_ask_price -inf"),
        (lambda homes: {"offer_kwh": np.nan}, "gave offer_kwh nan"),
        (lambda homes: {"need_kwh": homes.need_kwh + 1}, "home home-0001, .* own need_kwh"),
        (lambda homes: {"price": 1}, "any of bid_price"),
        (lambda homes: {"bid_price": [1, 2]}, "one number for each home"),
        (lambda homes: None, "returned NoneType"),
    ],
)
def test_bad_quotes_are_refused(result, cause):
    class Bad(peerwatt.Bidder):
        def bid(self, homes):
            return result(homes)

    with pytest.raises(peerwatt.InputError, match=cause):
        run(population={"bidder": Bad})


class Idle(peerwatt.Bidder):
    def dispatch(self, homes):
        return np.zeros(len(homes))

    def bid(self, homes):
        return {"need_kwh": 0, "surplus_kwh": 0, "offer_kwh": 0}


class NightOwl(peerwatt.Bidder):
    def dispatch(self, homes):
        return np.full(len(homes), self.rng.random() if homes.hour < 4 else np.nan)


def test_a_bidder_that_idles_its_batteries_and_orders_nothing_gains_nothing():
    found = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 20, "bidder": Idle}))
    assert (found.homes.battery_year == 1).any()
    assert found.summary["discharge_gwh"] == 0
    assert found.summary["traded_gwh"] == 0
    assert found.summary["household_gain"] == pytest.approx(0, abs=1e-9)


def test_a_bidders_control_of_batteries_is_the_same_with_no_market():
    scenario = peerwatt.Scenario(years=1, population={"homes": 10, "bidder": NightOwl, "battery_modes": {"B": 1}})
    none = peerwatt.run(peerwatt.Scenario(scenario, market={"mechanism": "none"}))
    assert none.settlements.grid_charge_kwh.sum() > 100  # which mode B never does
    np.testing.assert_allclose(peerwatt.run(scenario).bills.no_market_bill, none.bills.bill)


def test_the_break_even_bid_leaves_the_buyer_paying_its_retail_rate(tmp_path):
    homes, loads = [home("a"), home("b", pv_year=1)], {"a": np.ones(8760), "b": np.zeros(8760)}
    settings = {"market.mechanism": "pay-as-bid", "population.bidders.break-even": 1}
    found = peerwatt.run(given(tmp_path, homes, loads, {"b": np.full(8760, 2.0)}, **settings))
    peak = found.interval(1, "2013-01-02 15:00")
    retail = PLANS["origin", "tou-demand"]["peak_c"] / 100
    local = NETWORKS["tou-demand",]["duos_peak_c"] / 100 / 2
    assert peak.orders.query("kind == 'bid'").price.item() == pytest.approx((retail - local) / 1.1, abs=1e-6)
    assert peak.settlement.price_paid == pytest.approx(retail, abs=2e-6)


class Diarist(peerwatt.Bidder):
    def __init__(self, markup, label="", cautious=False):
        self.given = markup, label, cautious
        self.seen = {}

    def bid(self, homes):
        self.seen[homes.year, homes.time] = homes.names, homes.last_price
        return {}


def test_a_bidder_takes_parameters_and_named_homes_and_sees_the_date_and_the_last_price():
    typed = {f"population.bidder_parameters.{name}": text for name, text in (("markup", "0.5"), ("cautious", "true"))}
    named = {"homes": 12, "bidder": Diarist, "bidder_homes": "home-0009,home-0003", "bidder_parameters.label": "2 am"}
    model = peerwatt.MarketModel(peerwatt.Scenario("B", typed, years=1, population=named))
    model.advance(14)
    (bidder,) = model.simulation.market.floor.bidders
    assert bidder.given == (0.5, "2 am", True)
    prices = model.simulation.market.state.log["price"]
    assert bidder.seen[1, pd.Timestamp("2013-01-01 13:00")] == (("home-0003", "home-0009"), prices[12])
    assert np.isnan(bidder.seen[1, pd.Timestamp("2013-01-01")][1])


@pytest.mark.parametrize(
    ("population", "cause"),
    [
        ({"bidder_homes": "a"}, "population.bidder_homes is set without a class"),
        ({"bidder": peerwatt.Bidder, "bidder_homes": "home-003"}, "names 'home-003'"),
        ({"bidder": Diarist, "bidder_homes": "a", "bidders.own": 0.5}, "both set"),
        ({"bidder": Diarist, "bidder_parameters.mark": 1}, r"Diarist\(mark=1\) raised TypeError"),
        ({"bidder": Diarist, "bidder_parameters.markup": [1]}, "give markup a finite number"),
    ],
)
@pytest.mark.parametrize("use", [peerwatt.check, peerwatt.run])
def test_a_bidders_homes_and_parameters_are_checked(population, cause, use):
    with pytest.raises(peerwatt.InputError, match=cause):
        use(peerwatt.Scenario(years=1, population={"homes": 4} | population))


def test_a_bidder_that_needs_a_parameter_passes_the_check_when_given_it():
    population = {"homes": 4, "bidder": Diarist, "bidder_parameters.markup": 0.5}
    assert peerwatt.check(peerwatt.Scenario(years=1, population=population))["homes"] == 4
