import itertools
import math

import numpy as np
import pytest
import reference

from peerwatt.market.auction import double_auction
from peerwatt.market.mid_market import mid_market_rate
from peerwatt.market.orders import Book, Fills


def clear(bids, asks, rule=double_auction):
    """Orders are (kWh, price) or (kWh, price, retail price). Returns the outcome, and each side's fills."""
    orders = np.array([(*order, 0.0)[:3] for order in (*bids, *asks)], dtype=float).reshape(-1, 3)
    side = np.array([1] * len(bids) + [-1] * len(asks), dtype=np.int64)
    fills = Fills(np.full(len(side), np.nan), np.full(len(side), np.nan))
    outcome = rule(Book(np.arange(len(side)), side, *np.ascontiguousarray(orders.T)), fills)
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


@pytest.mark.parametrize("rule", [double_auction, mid_market_rate])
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
