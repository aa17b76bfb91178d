import itertools
import math

import numpy as np
import pytest
import reference
import scipy.optimize

from peerwatt.market.mechanisms import MECHANISMS
from peerwatt.market.mechanisms.bill_sharing import bill_sharing
from peerwatt.market.mechanisms.double_auction import double_auction
from peerwatt.market.mechanisms.k_double_auction import k_double_auction
from peerwatt.market.mechanisms.marginal_price import marginal_price
from peerwatt.market.mechanisms.mid_market_rate import mid_market_rate
from peerwatt.market.mechanisms.pay_as_bid import pay_as_bid
from peerwatt.market.mechanisms.sharing_keys import participants
from peerwatt.market.mechanisms.supply_demand_ratio import supply_demand_ratio
from peerwatt.market.mechanisms.trade_reduction import trade_reduction
from peerwatt.market.orders import Book, Fills


def halfway(book, fills):
    return k_double_auction(book, fills, 0.5)


def clear(bids, asks, rule=double_auction, payments=False):
    """Orders are (kWh, price) or (kWh, price, retail price). Returns the outcome, and each side's fills."""
    orders = np.array([(*order, 0.0)[:3] for order in (*bids, *asks)], dtype=float).reshape(-1, 3)
    side = np.array([1] * len(bids) + [-1] * len(asks), dtype=np.int64)
    fills = Fills(np.full(len(side), np.nan), np.full(len(side), np.nan))
    outcome = rule(
        Book(np.arange(len(side)), side, *np.ascontiguousarray(orders.T), np.ones(len(side), dtype=bool)), fills
    )
    if payments:
        return outcome, list(fills.kwh), list(fills.payment)
    assert fills.payment == pytest.approx(fills.kwh * np.nan_to_num(outcome.price))
    return outcome, list(fills.kwh[: len(bids)]), list(fills.kwh[len(bids) :])


@pytest.mark.parametrize(
    ("second_bid", "second_ask", "outcome"),
    [
        pytest.param((4, 0.20), (2, 0.15), (0.15, 0.20, 0.25, 1), id="a: the last bid is filled in part"),
        pytest.param((1, 0.20), (4, 0.15), (0.15, 0.20, 1, 0.5), id="b: the last ask is filled in part"),
        pytest.param((4, 0.15), (2, 0.15), (0.15, 0.15, 0.25, 1), id="c: the last prices are equal"),
        pytest.param((1, 0.20), (2, 0.15), (0.15, 0.20, 1, 1), id="d: the quantities are equal"),
    ],
)
def test_the_four_crossings(second_bid, second_ask, outcome):
    """Every (2020), figure 8.3, with numbers of our own. An outcome is the price, the last bid and the two shares."""
    bids, asks = [(2, 0.30), second_bid, (5, 0.05)], [(1, 0.10), second_ask, (5, 0.25)]
    assert clear(bids, asks) == (outcome, [2, 1, 0], [1, 2, 0])


@pytest.mark.parametrize(
    ("second_bid", "second_ask", "price"),
    [
        pytest.param((4, 0.20), (2, 0.15), 0.20, id="supply is short"),
        pytest.param((1, 0.20), (4, 0.15), 0.15, id="demand is short"),
        pytest.param((1, 0.20), (2, 0.15), 0.175, id="neither is"),
        pytest.param((1 + 1e-12, 0.20), (2, 0.15), 0.175, id="neither is, but for rounding"),
    ],
)
def test_the_partly_filled_order_sets_the_marginal_price(second_bid, second_ask, price):
    outcome, bought, sold = clear(
        [(2, 0.30), second_bid, (5, 0.05)], [(1, 0.10), second_ask, (5, 0.25)], marginal_price
    )
    assert outcome.price == price
    assert bought + sold == pytest.approx([2, 1, 0, 1, 2, 0])


def test_a_remainder_of_rounding_size_sets_no_price():
    outcome, bought, sold = clear([(0.1, 0.30), (0.2, 0.30)], [(0.3, 0.10), (1, 0.25)])
    assert (outcome.price, sold) == (0.10, [0.3, 0])
    assert bought == pytest.approx([0.1, 0.2])


def test_a_quantity_of_rounding_size_is_no_order():
    outcome, _, sold = clear([(2, 0.30)], [(1, 0.10), (1e-10, 0.25)])
    assert (outcome.price, sold) == (0.10, [1, 0])


@pytest.mark.parametrize("sizes", sorted(set(itertools.permutations([1, 1, 2]))))
def test_tied_asks_share_pro_rata_in_any_order(sizes):
    outcome, _, sold = clear([(2, 0.30)], [(kwh, 0.10) for kwh in sizes])
    assert (outcome.price, sold) == (0.10, [kwh / 2 for kwh in sizes])


@pytest.mark.parametrize("rule", [double_auction, mid_market_rate, pay_as_bid, trade_reduction])
@pytest.mark.parametrize(("bids", "asks"), [([(1, 0.05)], [(1, 0.06)]), ([(1, 0.3)], []), ([], [(1, 0.1)]), ([], [])])
def test_no_trade_has_no_price(bids, asks, rule):
    outcome, bought, sold = clear(bids, asks, rule)
    assert math.isnan(outcome.price)
    assert sum(bought + sold) == 0


def test_mid_market_rate_is_halfway_between_the_retailers_prices():
    # Buyers' mean retail price is (3 * 0.32 + 0.16) / 4 = 0.28 and the feed-in tariff 0.08, so the rate is 0.18.
    outcome, bought, sold = clear([(3, 0.25, 0.32), (1, 0.12, 0.16)], [(2, 0.1, 0.08), (4, 0.1, 0.08)], mid_market_rate)
    assert (outcome.price, bought, sold) == (0.18, [3, 0], [1, 2])


@pytest.mark.parametrize(
    ("rule", "plain"), [(double_auction, reference.double_auction), (mid_market_rate, reference.mid_market_rate)]
)
def test_random_books_clear_like_a_sorted_book(rule, plain):
    random, trades = np.random.default_rng(1), 0
    for _ in range(1500):
        digits, tenths = random.choice([1, 2, 6]), random.random() < 0.5

        def side(digits=digits, tenths=tenths):
            count = random.choice([1, 3, 10, 70])
            kwh = random.integers(1, 6, count) / 10 if tenths else random.exponential(1, count)
            return list(zip(kwh, random.uniform(-0.1, 0.5, count).round(digits), random.random(count) / 2, strict=True))

        bids, asks = side(), side()
        outcome, bought, sold = clear(bids, asks, rule)
        expected = [[reference.Order(*order) for order in orders] for orders in (bids, asks)]
        price = plain(*expected)
        trades += price is not None
        assert math.isnan(outcome.price) if price is None else outcome.price == price
        assert bought + sold == pytest.approx([order.fill for order in expected[0] + expected[1]], abs=1e-9)
        assert sum(bought) == pytest.approx(sum(sold), abs=1e-12)
    assert trades > 500


BIDS, ASKS = [(2, 0.30, 0.32), (4, 0.20, 0.26)], [(1, 0.10, 0.07), (2, 0.15, 0.07), (1, 0.25, 0.07)]


@pytest.mark.parametrize(
    ("rule", "price", "kwh", "prices"),
    [
        (halfway, 0.175, [2, 1, 1, 2, 0], [0.175] * 5),
        (pay_as_bid, 0.2, [2, 1, 1, 2, 0], [0.30, 0.20, 0.10, 0.15, 0]),
        (trade_reduction, 0.175, [1, 0, 1, 0, 0], [0.20, 0, 0.15, 0, 0]),
        # Mean retail 0.28, feed-in 0.07, ratio 2/3: 0.07 * 0.28 / (0.21 * 2/3 + 0.07).
        (supply_demand_ratio, 0.093333, [4 / 3, 8 / 3, 1, 2, 1], [0.093333] * 5),
        (bill_sharing, 0, [4 / 3, 8 / 3, 1, 2, 1], [0] * 5),
    ],
)
def test_the_other_rules_by_hand(rule, price, kwh, prices):
    outcome, fills, payments = clear(BIDS, ASKS, rule, payments=True)
    assert [outcome.price, *fills, *payments] == pytest.approx([price, *kwh, *np.multiply(kwh, prices)])


@pytest.mark.parametrize("mechanism", [each for each in MECHANISMS.values() if each.clear], ids=lambda each: each.name)
def test_each_rule_has_the_properties_that_it_declares_and_no_others(mechanism):
    def rule(book, fills):
        owners = [participants(np.repeat([1 / 6, 0], 6), np.zeros(12, dtype=bool))] * mechanism.by_key
        return mechanism.clear(book, fills, *(key.default for key in mechanism.keys), *owners)

    random, holds = np.random.default_rng(2), {"balanced": True, "rational": True, "efficient": True}
    for _ in range(60):
        orders = np.column_stack(
            [random.exponential(1, 12), random.uniform(0.05, 0.3, 12).round(2), [0.3] * 6 + [0.05] * 6]
        )
        side, (kwh, price, _) = np.repeat([1, -1], 6), orders.T
        _, fills, payments = clear(orders[:6], orders[6:], rule, payments=True)
        best = -scipy.optimize.linprog(-side * price, A_eq=[side], b_eq=[0], bounds=[(0, most) for most in kwh]).fun
        assert side @ fills == pytest.approx(0, abs=1e-9)
        assert side @ payments > -1e-9, "no rule runs a deficit"
        holds["balanced"] &= side @ payments < 1e-9
        holds["rational"] &= (side * (price * fills - payments)).min() > -1e-9
        holds["efficient"] &= side * price @ fills > best - 1e-7
    assert holds == {name: getattr(mechanism, name) for name in holds}
