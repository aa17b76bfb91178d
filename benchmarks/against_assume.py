"""Check the double auction's volume and price against ASSUME's pay-as-clear, on random books.

    pip install assume-framework==0.6.0    # AGPL, so best in an environment of its own; peerwatt never needs it
    python benchmarks/against_assume.py

Quantities are whole or continuous: in tenths, ASSUME lets a remainder of rounding size set the price.
"""

import contextlib
import datetime as dt
import sys
import tempfile

import numpy as np
from dateutil import rrule

from peerwatt.market.auction import double_auction
from peerwatt.market.orders import Book, Fills

BOOKS = 500
START = dt.datetime(2013, 1, 1)
PRODUCT = (START, START + dt.timedelta(hours=1), None)


def theirs(role, book):
    """ASSUME counts demand as negative, and gives no trade the price 0."""
    when = dict(zip(("start_time", "end_time", "only_hours"), PRODUCT, strict=True))
    columns = zip((-book.side * book.kwh).tolist(), book.price.tolist(), strict=True)
    orders = [
        when | {"bid_id": str(place), "volume": kwh, "price": price} for place, (kwh, price) in enumerate(columns)
    ]
    [result] = role.clear(orders, [PRODUCT])[2]
    return result["supply_volume"], result["max_price"]


def ours(book):
    fills = Fills(np.empty(len(book.kwh)), np.empty(len(book.kwh)))
    price = double_auction(book, fills, 0.0).price
    return fills.kwh[book.side > 0].sum(), np.nan_to_num(price)


def main():
    from assume.common.market_objects import MarketConfig, MarketProduct
    from assume.markets.clearing_algorithms.simple import PayAsClearRole

    hours = rrule.rrule(rrule.HOURLY, dtstart=START, until=START + dt.timedelta(days=1))
    role = PayAsClearRole(MarketConfig(opening_hours=hours, market_products=[MarketProduct(dt.timedelta(hours=1), 1)]))
    random, traded, differing = np.random.default_rng(0), 0, 0
    for number in range(BOOKS):
        count = random.choice([2, 10, 100, 2200], p=[0.1, 0.4, 0.45, 0.05])
        kwh = random.integers(1, 9, count).astype(float) if number % 2 else random.exponential(1, count)
        price = random.uniform(0.05, 0.4, count).round(random.choice([2, 6]))
        book = Book(np.arange(count), random.choice([1, -1], count), kwh, price, price, np.ones(count, dtype=bool))
        expected = theirs(role, book)
        traded += expected[0] > 0
        differing += not np.allclose(ours(book), expected, rtol=0, atol=1e-9)
    print(f"{BOOKS} books, of which {traded} traded: {differing} differ in volume or price")
    return differing > 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # importing ASSUME writes a log file
        sys.exit(main())
