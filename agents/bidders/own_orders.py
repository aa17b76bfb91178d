"""Checking the orders that a user's subclass of Prosumer returns."""

import numbers
from collections.abc import Iterable

from peerwatt.agents.engine.state import BATTERY, NEED, SURPLUS
from peerwatt.agents.prosumer import Prosumer
from peerwatt.market.mechanism import RuleBroken
from peerwatt.market.orders import LEAST_KWH, MOST_DOLLARS, Order, round_price

_SOURCES = {("buy", "surplus"): NEED, ("sell", "surplus"): SURPLUS, ("sell", "battery"): BATTERY}
_LIMITS = {NEED: "need_kwh", SURPLUS: "surplus_kwh", BATTERY: "offer_kwh"}
Row = tuple[int, int, float, float, float]  # owner, source, kWh, price, retail price


def checked_orders(home: Prosumer) -> list[Row]:
    """The home's orders as rows for the book. RuleBroken if they cannot be honoured."""
    orders = home.orders()
    if not isinstance(orders, Iterable):
        raise RuleBroken(f"returned {type(orders).__name__}; return a list of peerwatt.Order, which may be empty")
    rows, ordered = [], dict.fromkeys(_LIMITS, 0.0)
    for order in orders:
        source = _source(order)
        # Through the base class, in case the subclass has a property of the same name.
        most_kwh = getattr(Prosumer, _LIMITS[source]).fget(home)
        left_kwh, ordered[source] = most_kwh - ordered[source], ordered[source] + order.kwh
        if ordered[source] > most_kwh + LEAST_KWH:
            raise RuleBroken(
                f"would {order.side} {ordered[source]:.9g} kWh, but the home's {_LIMITS[source]} is {most_kwh:.9g}"
            )
        if (kwh := min(order.kwh, left_kwh)) >= LEAST_KWH:
            retail_price = home.retail_price if source == NEED else home.feed_in_price
            rows.append((home.row, source, kwh, round_price(float(order.price)), retail_price))
    return rows


def _source(order: object) -> int:
    if not isinstance(order, Order):
        raise RuleBroken(f"returned {order!r}; return a list of peerwatt.Order")
    if (source := _SOURCES.get((str(order.side), str(order.source)))) is None:
        raise RuleBroken(f'returned {order}; the side is "buy" or "sell", and a sale may have the source "battery"')
    if not (isinstance(order.kwh, numbers.Real) and order.kwh >= 0):
        raise RuleBroken(f"returned {order}; kwh must be a number, zero or more")
    if not (isinstance(order.price, numbers.Real) and abs(order.price) <= MOST_DOLLARS):
        raise RuleBroken(f"returned {order}; price must be a number of dollars, {MOST_DOLLARS:,} at most")
    return source
