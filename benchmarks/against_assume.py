"""Check the double auction's volume and price against ASSUME's pay-as-clear, on random books, and time both.

    pip install assume-framework==0.6.0    # AGPL, so best in an environment of its own; peerwatt never needs it
    python benchmarks/against_assume.py

Quantities are whole or continuous: in tenths, ASSUME lets a remainder of rounding size set the price.
"""

import os

os.environ["NUMBA_NUM_THREADS"] = "1"

import contextlib
import datetime as dt
import io
import sys
import tempfile
import time
import timeit

import numpy as np
from dateutil import rrule

import peerwatt
from peerwatt.market.mechanisms.double_auction import double_auction
from peerwatt.market.orders import Book, Fills

BOOKS, UNITS, HOURS = 500, 2204, 48  # as many units as case B has homes
START = dt.datetime(2013, 1, 1)
PRODUCT = (START, START + dt.timedelta(hours=1), None)


def their_orders(book):
    """ASSUME counts demand as negative."""
    when = dict(zip(("start_time", "end_time", "only_hours"), PRODUCT, strict=True))
    columns = zip((-book.side * book.kwh).tolist(), book.price.tolist(), strict=True)
    return [when | {"bid_id": str(place), "volume": kwh, "price": price} for place, (kwh, price) in enumerate(columns)]


def theirs(role, book):
    """It gives no trade the price 0."""
    [result] = role.clear(their_orders(book), [PRODUCT])[2]
    return result["supply_volume"], result["max_price"]


def ours(book):
    fills = Fills(np.empty(len(book.kwh)), np.empty(len(book.kwh)))
    price = double_auction(book, fills).price
    return fills.kwh[book.side > 0].sum(), np.nan_to_num(price)


def simulation_rate():
    """Unit-intervals a second of a whole ASSUME simulation: half buyers and half sellers, with naive bids."""
    from assume import World
    from assume.common.fast_pandas import FastIndex
    from assume.common.forecaster import DemandForecaster, PowerplantForecaster

    end, random = START + dt.timedelta(hours=HOURS), np.random.default_rng(0)
    index = FastIndex(START, end + dt.timedelta(days=1), freq="h")
    world = World(log_level="ERROR")
    world.setup(start=START, end=end, simulation_id="street", save_frequency_hours=None)
    world.add_market_operator("auctioneer")
    world.add_market("auctioneer", market_config(end))
    world.add_unit_operator("homes")
    for unit in range(UNITS // 2):
        buyer = {"min_power": 0, "max_power": -5, "technology": "demand", "price": random.uniform(0.1, 0.4)}
        buyer["bidding_strategies"] = {"EOM": "demand_energy_naive"}
        world.add_unit(
            f"buyer {unit}", "demand", "homes", buyer, DemandForecaster(index, demand=-random.uniform(0.1, 2))
        )
        seller = {"min_power": 0, "max_power": random.uniform(0.1, 2), "technology": "solar"}
        seller |= {
            "additional_cost": random.uniform(0.05, 0.3),
            "bidding_strategies": {"EOM": "powerplant_energy_naive"},
        }
        world.add_unit(f"seller {unit}", "power_plant", "homes", seller, PowerplantForecaster(index))
    started = time.perf_counter()
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        world.run()
    seconds = time.perf_counter() - started
    assert any(unit.outputs["energy"].data.any() for unit in world.unit_operators["homes"].units.values()), "no trade"
    return UNITS * HOURS / seconds


def own_rate():
    """The same for case B, with its bills and its comparison with no market."""
    model = peerwatt.MarketModel()
    model.advance(1)
    started = time.perf_counter()
    model.advance()
    return len(model.prosumers) * model.total_steps / (time.perf_counter() - started)


def market_config(end):
    from assume.common.market_objects import MarketConfig, MarketProduct

    hour = dt.timedelta(hours=1)
    hours = rrule.rrule(rrule.HOURLY, dtstart=START, until=end, cache=True)
    products = [MarketProduct(hour, 1, hour)]
    return MarketConfig("EOM", hours, hour, "pay_as_clear", market_products=products)


def random_book(random, count, *, whole=False, digits=6):
    kwh = random.integers(1, 9, count).astype(float) if whole else random.exponential(1, count)
    price = random.uniform(0.05, 0.4, count).round(digits)
    return Book(np.arange(count), random.choice([1, -1], count), kwh, price, price, np.ones(count, dtype=bool))


def clearing_seconds(role, book):
    """Of each, for clearing alone: the best of many. Our rule is called from Python, as theirs is."""
    fills = Fills(np.empty(len(book.kwh)), np.empty(len(book.kwh)))
    copies = [their_orders(book) for _ in range(7)]  # clearing alters them
    their_times = timeit.repeat(lambda: role.clear(copies.pop(), [PRODUCT]), number=1, repeat=len(copies))
    return min(their_times), min(timeit.repeat(lambda: double_auction(book, fills), number=200, repeat=7)) / 200


def main():
    from assume.markets.clearing_algorithms.simple import PayAsClearRole

    role = PayAsClearRole(market_config(START + dt.timedelta(days=1)))
    random, traded, differing = np.random.default_rng(0), 0, 0
    for number in range(BOOKS):
        count = random.choice([2, 10, 100, 2200], p=[0.1, 0.4, 0.45, 0.05])
        book = random_book(random, count, whole=bool(number % 2), digits=random.choice([2, 6]))
        expected = theirs(role, book)
        traded += expected[0] > 0
        differing += not np.allclose(ours(book), expected, rtol=0, atol=1e-9)
    print(f"{BOOKS} books, of which {traded} traded: {differing} differ in volume or price")

    slow, fast = clearing_seconds(role, random_book(random, 2200))
    print(f"2,200 orders at distinct prices: {1e3 * slow:.1f} ms against {1e6 * fast:.1f} us, {slow / fast:,.0f} times")
    their_rate, rate = simulation_rate(), own_rate()
    print(f"Unit-intervals a second: {their_rate:,.0f} against {rate:,.0f}, {rate / their_rate:,.0f} times")
    return differing > 0 or slow / fast < 1000 or rate / their_rate < 10_000


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # importing ASSUME writes a log file
        sys.exit(main())
