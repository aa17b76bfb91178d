"""Orders that are made on a forecast, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from builders import given, home, year_of

import peerwatt

NOON = year_of().hour == 12
DAY = year_of().day_of_year
YEAR_1 = 0.97  # what panels give of their output when new


def street(folder, sellers_pv, buyers_load, seller=None, **settings):
    """At 30 c, with 5 c for feed-in and no fees, so that the price is the seller's ask of 5 c."""
    (folder / "plans.csv").write_text("retailer,network,energy_c,feed_in_c\nr,n,30,5\n")
    (folder / "networks.csv").write_text("network,duos_c\nn,8\n")
    plan = {"retailer": "r", "network": "n"}
    homes = [home("seller", pv_year=1, **plan, **seller or {}), home("buyer", **plan)]
    loads = {"seller": 1.0 * (year_of().hour == 0), "buyer": buyers_load * NOON}
    tariffs = {f"tariffs.{name}": folder / f"{name}.csv" for name in ("plans", "networks")}
    free = {f"market.{name}": 0 for name in ("trader_margin", "sell_margin", "local_charge_factor")}
    return given(folder, homes, loads, {"seller": sellers_pv * NOON / YEAR_1}, **tariffs | free | settings)


def test_what_is_not_delivered_and_not_used_is_settled_at_the_imbalance_prices(tmp_path):
    # On 10 January the roof gives 1 kWh of its usual 4, and the buyer uses 2 of its usual 3. Both go by yesterday,
    # so they trade 3 kWh: the seller is 2 short, and the buyer 1 long. On the 11th they trade only 1.
    prices = {"market.foresight": "yesterday", "market.short_price": 0.5, "market.long_price": 0.02}
    run = peerwatt.run(street(tmp_path, np.where(DAY == 10, 1, 4), np.where(DAY == 10, 2, 3), **prices))
    seller, buyer = (run.bills.set_index(["month", "home"]).loc[1, name] for name in ("seller", "buyer"))
    traded_kwh = 30 * 3 + 1
    assert [seller.short_kwh, seller.long_kwh, buyer.short_kwh, buyer.long_kwh] == pytest.approx([2, 0, 0, 1])
    assert seller.bill == pytest.approx(31 * 0.3 - traded_kwh * 0.05 - (29 * 1 + 3) * 0.05 + 2 * 0.5)
    assert buyer.bill == pytest.approx(traded_kwh * 0.05 + 2 * 0.3 - 1 * 0.02)
    january = run.accounts.query("month == 1").set_index(["account", "component"]).amount
    assert [january["retailer", "short_cost"], january["retailer", "long_credit"]] == pytest.approx([1, -0.02])
    assert january["distribution", "duos"] == pytest.approx((31 + 2) * 0.08)
    noon = run.settlements.set_index("time").loc[pd.Timestamp("2013-01-10 12:00")]
    assert noon.retail_import_kwh - noon.feed_in_kwh == pytest.approx(2 - 1)
    # Of the year's trades 2 kWh were never made, and 1 kWh never used.
    year_kwh, load_kwh, pv_kwh = 364 * 3 + 1, 365 + 364 * 3 + 2, 364 * 4 + 1
    from_peers, to_peers = 100 * (year_kwh - 1) / load_kwh, 100 * (year_kwh - 2) / pv_kwh
    shares = ("load_p2p_pct", "load_retail_pct", "self_sufficiency_pct", "pv_p2p_pct", "pv_feed_in_pct")
    expected = [from_peers, 100 - from_peers, from_peers, to_peers, 100 - to_peers]
    assert [run.summary[name] for name in shares] == pytest.approx(expected)
    assert "2 kWh were not delivered, for which sellers paid $1, and 1 kWh were not used" in str(run.summary["notes"])


def test_a_weeks_mean_and_the_homes_own_rates(tmp_path):
    # One dark day is missed whole. It then lowers seven days' orders, which no longer meet the buyer's 7 kWh.
    run = peerwatt.run(street(tmp_path, np.where(DAY == 40, 0, 7), 7, **{"market.foresight": "recent"}))
    year = run.bills[["short_kwh", "short_cost", "long_kwh", "p2p_bought_kwh"]].sum()
    assert list(year) == pytest.approx([7, 7 * 0.3, 0, 365 * 7 - 7 * 1])


def test_a_battery_that_takes_up_the_error_leaves_no_imbalance(tmp_path):
    battery = {"battery_year": 1, "battery": "powerwall-2", "battery_mode": "B"}
    pv_kwh = np.where(DAY % 2, 0.5, 1.0)
    run = peerwatt.run(street(tmp_path, pv_kwh, 3, battery, **{"market.foresight": "yesterday"}))
    assert run.bills.charge_kwh.sum() == pytest.approx(pv_kwh[NOON].sum())
    assert run.bills.short_kwh.sum() == 0


def test_a_bidder_sees_the_forecast_until_the_interval_is_settled(tmp_path):
    seen = []

    class Watching(peerwatt.Bidder):
        def bid(self, homes):
            if homes.time == pd.Timestamp("2013-01-10 12:00"):
                seen.append([homes.pv_kwh[0], homes.surplus_kwh[0], homes.need_kwh[1]])
            return {}

        settled = bid

    scenario = street(tmp_path, np.where(DAY == 10, 1, 4), 3, **{"market.foresight": "yesterday"})
    run = peerwatt.run(peerwatt.Scenario(scenario, population={"bidder": Watching}))
    np.testing.assert_allclose(seen, [[4, 4, 3], [1, 1, 3]])
    pd.testing.assert_frame_equal(run.bills, peerwatt.run(scenario).bills)
