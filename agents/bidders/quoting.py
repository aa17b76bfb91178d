"""Carrying out, and checking, what a bidder returns."""

from collections.abc import Mapping

import numpy as np

from peerwatt.agents.bidders.bidder import Bidder, Homes
from peerwatt.agents.engine.booking import write_order
from peerwatt.agents.engine.connection import keep_to_limits
from peerwatt.agents.engine.planning import steer_batteries
from peerwatt.agents.engine.state import BATTERY, NEED, SURPLUS, Desk
from peerwatt.core.compiled import Floats, Integers, compiled
from peerwatt.market.mechanism import RuleBroken, one_each
from peerwatt.market.orders import LEAST_KWH, MOST_DOLLARS, round_price

_QUOTES = ("bid_price", "pv_ask_price", "battery_ask_price", "need_kwh", "surplus_kwh", "offer_kwh")
_UNCHANGED = np.zeros(0)


def ask_to_dispatch(bidder: Bidder, homes: Homes) -> None:
    if (wanted := bidder.dispatch(homes)) is not None:
        state = homes._all.state
        wanted_kwh = np.where(state.homes.quoting[homes._rows] > 0, one_each(wanted, len(homes), "home"), np.nan)
        steer_batteries(state, homes._rows, wanted_kwh)
        if homes._all.terms.restricted:
            keep_to_limits(state)


def ask_to_bid(bidder: Bidder, homes: Homes, first_place: int) -> int:
    """Write the bidder's orders from `first_place` on, and count them. RuleBroken names the first home at fault."""
    changes = bidder.bid(homes)
    if not isinstance(changes, Mapping) or not changes.keys() <= set(_QUOTES):
        found = f"the names {list(changes)}" if isinstance(changes, Mapping) else type(changes).__name__
        raise RuleBroken(f"returned {found}; return a dict with any of {', '.join(_QUOTES)}")

    def for_each_home(name: str) -> Floats:
        values = changes[name]
        return one_each(np.full(len(homes), values) if np.ndim(values) == 0 else values, len(homes), "home")

    quotes = tuple(for_each_home(name) if name in changes else _UNCHANGED for name in _QUOTES)
    flows, prices = homes._all.state.flows, homes._all.state.prices
    usual = prices.bid, prices.pv_ask, flows.battery_ask, flows.net_kwh, flows.offer_kwh, prices.retail, prices.feed_in
    count, place, quote = _write(
        homes._all.desk, first_place, homes._rows, homes._all.state.homes.quoting, usual, quotes
    )
    if place >= 0:
        name = _QUOTES[quote]
        cure = f"give from 0 to the home's own {name}" if name.endswith("_kwh") else "give a number of dollars"
        raise RuleBroken(f"gave {name} {quotes[quote][place]:g}; {cure}", home=homes._rows[place])
    return count


@compiled
def _write(
    desk: Desk, first: int, rows: Integers, quoting: Floats, usual: tuple[Floats, ...], quotes: tuple[Floats, ...]
) -> tuple[int, int, int]:
    """The number of orders written; then -1, or the place of a home with a bad quote and which of the six it is."""
    bid, pv_ask, battery_ask, net_kwh, offer_kwh, retail, feed_in = usual
    count = 0
    for source in (NEED, SURPLUS, BATTERY):
        prices, sizes = quotes[source], quotes[3 + source]
        usual_prices = bid if source == NEED else pv_ask if source == SURPLUS else battery_ask
        limits, sign = (offer_kwh if source == BATTERY else net_kwh), (-1.0 if source == SURPLUS else 1.0)
        instead = retail if source == NEED else feed_in
        for place in range(len(rows)):
            i = np.uint64(rows[place])
            most = max(sign * limits[i], 0.0)
            price, kwh = prices[place] if len(prices) else usual_prices[i], sizes[place] if len(sizes) else most
            if not abs(price) <= MOST_DOLLARS:
                return count, place, source
            if not 0 <= kwh <= most + LEAST_KWH:
                return count, place, 3 + source
            # Always written, and kept only if it counts: a branch on the size would be mispredicted half the time.
            write_order(desk, first + count, rows[place], source, min(kwh, most), round_price(price), instead[i])
            count += min(kwh, most) * quoting[i] >= LEAST_KWH
    return count, -1, 0
