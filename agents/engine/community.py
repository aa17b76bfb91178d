"""A community battery: it buys from peers and sells to them, on an account of its own, and has no retailer."""

from typing import Any

import numpy as np

from peerwatt.agents.battery import Batteries, cycle, room_and_usable
from peerwatt.agents.engine.state import CommunityTerms, Desk, Prices, State, Terms
from peerwatt.core.compiled import Integers, compiled, constant, for_arrays
from peerwatt.environment.scenario import Scenario
from peerwatt.market.fees import buyer_fee, price_costing, seller_fee
from peerwatt.market.orders import TICKS_PER_DOLLAR, order_kwh, round_price

_ONLY = constant(0)
_LOOKS_AHEAD_DAYS = 3  # over a weekend


def community_terms(
    scenario: Scenario, terms: Terms, plans: Integers, battery: Batteries, per_day: int
) -> CommunityTerms:
    """Its prices for a year in which the members are on `plans`.

    It asks the median member's bid in the dearest hour ahead, and bids the most that such a sale would pay back.
    """
    table: Prices = terms.table
    members = np.bincount(plans, minlength=table.bid.shape[1])
    share = members / members.sum() * scenario["community.local_charge_factor"]
    local_buying, local_selling = ((local @ share)[terms.period] for local in (table.local_buying, table.local_selling))
    median = np.quantile(table.bid, 0.5, axis=1, weights=members, method="inverted_cdf")[terms.period]
    ahead = np.lib.stride_tricks.sliding_window_view(np.tile(median, 2), _LOOKS_AHEAD_DAYS * per_day)
    dearest = (np.arange(len(median)) + ahead[: len(median)].argmax(axis=1)) % len(median)

    fixed_bid, fixed_ask = scenario["community.bid_price"], scenario["community.ask_price"]
    ask = median[dearest] if fixed_ask is None else np.full(len(median), fixed_ask)
    income = ask - for_arrays(seller_fee)(ask, 1.0, terms.fees) - local_selling[dearest]
    efficiency, wear = battery.efficiency[0], battery.wear_price[0] * scenario["community.wear_in_prices"]
    outlays, place = np.unique((income * efficiency - wear) * efficiency - local_buying, return_inverse=True)
    bid = np.array([price_costing(outlay, terms.fees) for outlay in outlays])[place] if fixed_bid is None else fixed_bid
    ask = for_arrays(round_price)(ask)
    bid = np.minimum(for_arrays(round_price)(bid), ask - 1 / TICKS_PER_DOLLAR)
    return CommunityTerms(True, bid, ask, local_buying, local_selling)


@compiled
def propose_community(state: State) -> None:
    """It bids for all its room, and offers all that it holds."""
    community = state.community
    room, usable = room_and_usable(community.battery, _ONLY, 0.0)
    community.bid_kwh[0] = order_kwh(room / community.battery.efficiency[0])
    community.offer_kwh[0] = order_kwh(usable * community.battery.efficiency[0])


@compiled
def settle_community(state: State, terms: Terms, desk: Desk, place: int, row: Any) -> None:
    """Carry out its bid at `place` and its ask at the next, once the homes' trades are in `row`."""
    own, battery, interval = terms.community, state.community.battery, state.cursor[0].done % len(terms.period)
    bought, sold = desk.fills.kwh[place], desk.fills.kwh[place + 1]
    paid, received = desk.fills.payment[place], desk.fills.payment[place + 1]
    local_buying, local_selling = bought * own.local_buying[interval], sold * own.local_selling[interval]
    row.community_cost = paid + buyer_fee(paid, bought, terms.fees) + local_buying
    row.community_income = received - seller_fee(received, sold, terms.fees) - local_selling
    row.community_bought_kwh, row.community_sold_kwh = bought, sold
    row.local_charge += local_buying + local_selling
    row.traded_kwh += bought
    row.gain_from_trade += bought * own.bid[interval] - sold * own.ask[interval]
    taken = sold / battery.efficiency[0]
    cycle(battery, _ONLY, bought * battery.efficiency[0], taken)
    row.community_wear_cost = taken * battery.wear_price[0]
