"""Carrying out, and checking, what a bidder returns."""

from collections.abc import Mapping

import numpy as np

from peerwatt.agents.bidder import Bidder, Homes
from peerwatt.agents.planning import steer_batteries
from peerwatt.agents.state import Quotes
from peerwatt.market.mechanism import RuleBroken, one_each
from peerwatt.market.orders import LEAST_KWH, MOST_DOLLARS


def ask_to_dispatch(bidder: Bidder, homes: Homes) -> None:
    if (wanted := bidder.dispatch(homes)) is not None:
        state = homes._all.state
        wanted_kwh = np.where(state.homes.quoting[homes.rows] > 0, one_each(wanted, len(homes), "home"), np.nan)
        steer_batteries(state.flows, state.batteries, homes.rows, wanted_kwh)


def ask_to_bid(bidder: Bidder, homes: Homes) -> None:
    """Write the bidder's quotes for its homes. RuleBroken names the first home that cannot have its own."""
    changes = bidder.bid(homes)
    if not isinstance(changes, Mapping) or not changes.keys() <= set(Quotes._fields):
        found = f"the names {list(changes)}" if isinstance(changes, Mapping) else type(changes).__name__
        raise RuleBroken(f"returned {found}; return a dict with any of {', '.join(Quotes._fields)}")
    for name, quoted in zip(Quotes._fields, homes._all.quotes, strict=True):
        if name not in changes:
            quoted[homes.rows] = getattr(homes, name)
            continue
        values = changes[name]
        values = one_each(np.full(len(homes), values) if np.ndim(values) == 0 else values, len(homes), "home")
        if name.endswith("_kwh"):
            most = getattr(homes, name)
            good, cure = (values >= 0) & (values <= most + LEAST_KWH), f"give from 0 to the home's own {name}"
        else:
            most, good, cure = MOST_DOLLARS, np.abs(values) <= MOST_DOLLARS, "give a number of dollars"
        if not good.all():
            raise RuleBroken(f"gave {name} {values[good.argmin()]:g}; {cure}", home=homes.rows[good.argmin()])
        quoted[homes.rows] = np.minimum(values, most)
