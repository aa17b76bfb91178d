"""The rules by which energy communities in Europe share: a static key, a dynamic key, and a premium.

*G* is all that members and plants can spare in an interval, and *d* what a member needs. Both change hands at a set
price, whatever their owners' reservation prices.
"""

from typing import NamedTuple

import numpy as np

from peerwatt.core.compiled import Flags, Floats, compiled, inlined
from peerwatt.environment.keys import SHARE, Key, declare
from peerwatt.environment.kinds import Choice, File, Number
from peerwatt.market.clearing_rule import ClearingRule, Columns, TakerTerms, whatever_the_price
from peerwatt.market.orders import BUY, LEAST_KWH, SELL, Book, Fills, Outcome, no_trade, order_kwh
from peerwatt.market.sharing import enter_firm_orders, entered, pro_rata

_PRICE = Key("market.sharing_price", Number(0, 1000), 0.1, "Under a sharing key: what members pay for a shared kWh.")
# fmt: off
declare(
    _PRICE,
    Key("market.sharing_key_series", File(), None,
        "Static keys that change with time, in place of the homes' `sharing_key`."),
    Key("market.unused_share_to", Choice(("plant", "member")), "plant",
        "Under a static key: who is credited for the part of a plant's output that a member cannot use."),
    Key("market.premium_to_sellers", SHARE, 0.5, "The share of the premium for those who gave the energy, by kWh."),
    Key("market.premium_split", Choice(("kwh", "equal", "key")), "kwh",
        "How members divide the rest: by the kWh that each took, equally, or by their static keys."),
)
# fmt: on


class Participants(NamedTuple):
    """What a sharing rule knows of the owners of orders. Each array has a value for each row of the table of homes."""

    key: Floats  # its share of G in this interval
    is_plant: Flags
    need_kwh: Floats  # working space, since an owner may split its need into several bids
    unused_share: Floats  # written by the static key: the part of all surplus left over that was its own to use


def participants(key: Floats, is_plant: Flags) -> Participants:
    return Participants(key, is_plant, np.zeros(len(key)), np.zeros(len(key)))


@compiled
def dynamic_key(book: Book, fills: Fills, price: float, owners: Participants) -> Outcome:
    """Each member gets `d * min(1, G / sum of d)`."""
    enter_firm_orders(book, fills)
    demand_kwh, _ = entered(book, fills, BUY)
    pooled_kwh, _ = entered(book, fills, SELL)
    pro_rata(book, fills, price)
    return _with_storage(book, fills, price, owners, demand_kwh, pooled_kwh, False)


@compiled
def static_key(book: Book, fills: Fills, price: float, owners: Participants) -> Outcome:
    """Each member gets `min(key * G, d)`. What it cannot use goes to no other member."""
    enter_firm_orders(book, fills)
    demand_kwh, _ = entered(book, fills, BUY)
    pooled_kwh, _ = entered(book, fills, SELL)
    owners.need_kwh[:] = 0.0
    for place in range(len(book.kwh)):
        if book.side[place] == BUY and book.firm[place]:
            owners.need_kwh[book.owner[place]] += fills.kwh[place]

    shared_kwh = 0.0
    for place in range(len(book.kwh)):
        if book.side[place] == BUY and fills.kwh[place] > 0:
            i = book.owner[place]
            fills.kwh[place] *= min(owners.key[i] * pooled_kwh / owners.need_kwh[i], 1.0)
            shared_kwh += fills.kwh[place]
    for place in range(len(book.kwh)):
        if book.side[place] == SELL:
            fills.kwh[place] *= min(shared_kwh / max(pooled_kwh, LEAST_KWH), 1.0)

    left_kwh = max(pooled_kwh - shared_kwh, LEAST_KWH)
    for i in range(len(owners.key)):
        owners.unused_share[i] = order_kwh(owners.key[i] * pooled_kwh - owners.need_kwh[i]) / left_kwh
    return _with_storage(book, fills, price, owners, demand_kwh, pooled_kwh, True)


@inlined
def _open_kwh(
    book: Book, fills: Fills, place: int, price: float, owners: Participants, short: bool, static: bool
) -> float:
    """What is left of an order that may still trade once the key has shared the pool out."""
    i, is_bid = book.owner[place], book.side[place] == BUY
    is_shared = i < 0 or owners.is_plant[i]  # a shared battery serves the members at any price
    if is_bid != short:  # storage: it gives when members are short, and takes when they are not
        is_storage = not book.firm[place] or (is_bid and is_shared)
        takes_part = is_storage and (is_shared or book.side[place] * (book.price[place] - price) >= 0)
    else:
        takes_part = book.firm[place] and not (is_bid and static and owners.key[i] == 0)
    return order_kwh(book.kwh[place] - fills.kwh[place]) if takes_part else 0.0


@compiled
def _with_storage(
    book: Book, fills: Fills, price: float, owners: Participants, demand_kwh: float, pooled_kwh: float, static: bool
) -> Outcome:
    """Let stored energy cover the community's shortage, or storage take its surplus, pro rata. Then price it all."""
    stored_kwh = 0.0  # by shared batteries, out of the surplus; it is no member's need
    for place in range(len(book.kwh) if static else 0):
        if book.side[place] == BUY and book.firm[place] and owners.is_plant[book.owner[place]]:
            stored_kwh += book.kwh[place] - fills.kwh[place]
    spare_kwh = pooled_kwh - demand_kwh + stored_kwh
    short = spare_kwh < 0

    bids_kwh = asks_kwh = 0.0
    for place in range(len(book.kwh)):
        kwh = _open_kwh(book, fills, place, price, owners, short, static)
        bids_kwh += kwh * (book.side[place] == BUY)
        asks_kwh += kwh * (book.side[place] == SELL)
    more_kwh = min(abs(spare_kwh), bids_kwh, asks_kwh)

    traded_kwh = 0.0
    for place in range(len(book.kwh)):
        kwh = _open_kwh(book, fills, place, price, owners, short, static)
        if kwh > 0:
            fills.kwh[place] += kwh * more_kwh / (bids_kwh if book.side[place] == BUY else asks_kwh)
        fills.payment[place] = fills.kwh[place] * price
        traded_kwh += fills.kwh[place] * (book.side[place] == BUY)
    if traded_kwh < LEAST_KWH:
        return no_trade(fills)
    return Outcome(price, np.nan, traded_kwh / max(demand_kwh, traded_kwh), traded_kwh / max(pooled_kwh, traded_kwh))


@compiled
def premium(book: Book, fills: Fills, owners: Participants) -> Outcome:
    """Nothing changes hands. The premium is worked out from the meters."""
    return no_trade(fills)


def _price_taker(past: Columns, *_: float) -> TakerTerms:
    return whatever_the_price(past)


def _sharing_rule(**given: object) -> ClearingRule:
    common = {"by_key": True, "efficient": False, "pools": False, "price_taker": _price_taker}
    return ClearingRule(**common, **given, exact_for_takers=lambda *_: False)  # type: ignore[arg-type]


STATIC_KEY = _sharing_rule(
    name="static-key",
    who_trades="each member, up to its `sharing_key` of all surplus",
    at_what_price="`market.sharing_price`",
    clear=static_key,
    rational=False,
    keys=(_PRICE,),
)
DYNAMIC_KEY = _sharing_rule(
    name="dynamic-key",
    who_trades="all bids and all surplus, the long side pro rata",
    at_what_price="`market.sharing_price`",
    clear=dynamic_key,
    rational=False,
    keys=(_PRICE,),
)
PREMIUM = _sharing_rule(
    name="premium",
    who_trades="nobody; members earn `market.premium_per_kwh` on the surplus that others use at the same time",
    at_what_price="",
    clear=premium,
    has_price=False,
    storage_trades=False,
)
