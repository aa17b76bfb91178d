"""The community battery."""

import numpy as np
import pytest
from builders import given, home, year_of

import peerwatt
from peerwatt.market.mechanisms import MECHANISMS
from peerwatt.results.replay import years_of_flows

TIMES = year_of()
NOON, EVENING = TIMES == "2013-01-15 10:00", TIMES == "2013-01-15 17:00"
STREET = peerwatt.Scenario("E", years=1, population={"homes": 40}, community={"capacity_kwh": 60})


@pytest.fixture
def pair(tmp_path):
    """A seller has 10 kWh in the morning, and a buyer needs 10 in the evening peak."""
    loads, pv = {"buyer": 10.0 * EVENING, "seller": 0.0 * NOON}, {"seller": 10 / 0.97 * NOON}
    settings = {"market.sell_margin": 0, "community.capacity_kwh": 8, "community.power_kw": 4}
    return given(tmp_path, [home("buyer"), home("seller", pv_year=1)], loads, pv, **settings)


def test_one_cycle_by_hand(pair):
    # The seller asks (0.08 + 0.035148/2) * 1.1. The buyer bids (0.3988 - 0.166295/2 - 0.069041)/1.1, which is asked.
    run, bought_at, sold_at = (
        peerwatt.run(peerwatt.Scenario(pair, community={"local_charge_factor": 0})),
        0.107331,
        0.224192,
    )
    morning, evening = run.settlements[NOON].squeeze(), run.settlements[EVENING].squeeze()
    assert [morning.price, morning.community_bought_kwh, morning.traded_kwh] == pytest.approx([bought_at, 4, 4])
    assert [evening.price, evening.community_sold_kwh] == pytest.approx([sold_at, 4 * 0.94**2])
    assert morning.last_bid == pytest.approx(sold_at / 1.1 * 0.94**2 / 1.1, abs=1e-6)


def test_its_account_and_wear_by_hand(pair):
    run = peerwatt.run(peerwatt.Scenario(pair, community={"bid_price": 0.15, "ask_price": 0.2}))
    summary, sold_kwh = run.summary, 4 * 0.94**2
    earned = sold_kwh * (0.2 / 1.1 - 0.0831475) - 4 * (0.107331 * 1.1 + 0.017574)
    assert [summary["community_revenue"], summary["community_sold_kwh"]] == pytest.approx([earned, sold_kwh])
    assert summary["community_wear_cost"] == pytest.approx(4 * 0.94 * 5600 / (6000 * 7.2), rel=1e-4)
    assert summary["community_cost"] == pytest.approx(560)  # one year of its ten
    assert summary["load_p2p_pct"] == pytest.approx(10 * sold_kwh)
    assert summary["peak_import_kw"] == pytest.approx(10 - sold_kwh)
    assert run.accounts.amount.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("mechanism", list(MECHANISMS)[:-1])
def test_energy_and_money_balance_under_every_mechanism(mechanism):
    run = peerwatt.run(peerwatt.Scenario(STREET, market={"mechanism": mechanism}))
    rows, idle = run.settlements, mechanism in ("supply-demand-ratio", "bill-sharing", "premium")
    np.testing.assert_allclose(
        rows.traded_kwh, rows.pv_sold_kwh + rows.battery_sold_kwh + rows.community_sold_kwh, atol=1e-7
    )
    held_kwh = (rows.community_bought_kwh * 0.94 - rows.community_sold_kwh / 0.94).cumsum()
    assert -1e-6 < held_kwh.min() <= held_kwh.max() <= 60 + 1e-6
    assert ("cannot trade" in str(run.notes)) == idle
    assert rows.community_sold_kwh.any() == (not idle and mechanism != "trade-reduction")
    receipts = sum(value for name, value in run.summary.items() if name.endswith("_revenue"))
    assert run.summary["household_cost"] == pytest.approx(receipts)


def test_it_is_replayed_and_drawn_with_the_homes(tmp_path):
    peerwatt.run(peerwatt.Scenario(STREET, {"years": 2, "population.battery_modes.B": 1})).save(tmp_path / "run")
    run = peerwatt.load_run(tmp_path / "run")
    row = run.settlements[(run.settlements.year == 2) & (run.settlements.community_sold_kwh > 0)].iloc[-1]
    orders = run.interval(2, row.time).orders
    assert orders[orders.home.isna() & (orders.kind != "bid")].filled_kwh.sum() == pytest.approx(row.community_sold_kwh)
    assert peerwatt.figures.settlement(run, 2, row.time).axes
    (flows,) = years_of_flows(run, [2])
    np.testing.assert_allclose(
        flows.no_market.sum(axis=1),
        run.settlements.query("year == 2").eval("no_market_retail_import_kwh - no_market_feed_in_kwh"),
        atol=1e-7,
    )


def test_a_bid_above_its_own_ask_is_refused():
    with pytest.raises(peerwatt.InputError, match="bid less than the ask"):
        peerwatt.Scenario(community={"bid_price": 0.2, "ask_price": 0.1})


def test_a_users_rule_is_shown_no_empty_order(pair):
    class Refusing(peerwatt.Mechanism):
        def clear(self, book):
            assert book.kwh.min() > 0
            assert -1 in book.owner
            return 0 * book.kwh, 0 * book.kwh

    model = peerwatt.MarketModel(pair, market={"mechanism": Refusing})
    model.advance(24)
    assert model.traded_kwh == 0
