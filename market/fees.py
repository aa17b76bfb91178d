"""The trader's fees on a peer trade, and the reservation prices that allow for them.

The fees are a margin on the price and a flat fee on the energy, each split between buyer and seller.
"""

from typing import Any, NamedTuple

import numpy as np

from peerwatt.core.compiled import Floats, add, compiled, for_arrays
from peerwatt.environment.scenario import Scenario
from peerwatt.market.orders import BUY, Book, Fills, round_price


class Fees(NamedTuple):
    buyer_markup: float  # a buyer pays the price times this
    seller_markup: float  # a seller gets the price over this
    buyer_flat: float  # dollars a kWh
    seller_flat: float
    # What the law adds to a purchase. These are charges of their own, and are here for the bids that allow for them.
    vat_rate: float = 0.0
    levy: float = 0.0
    tuos: float = 0.0


def fees_of(scenario: Scenario, *, has_price: bool) -> Fees:
    """The scenario's fees. With no price there is nothing to take a margin on."""
    margin = scenario["market.trader_margin"] if has_price else 0.0
    flat = scenario["market.fee_per_kwh"]
    share = scenario["market.buyer_margin_share"]
    by_law = (scenario[f"market.{name}"] for name in ("vat_rate", "levy_per_kwh", "tuos_per_kwh"))
    return Fees(1 + margin * share, 1 + margin * (1 - share), flat * share, flat * (1 - share), *by_law)


@compiled
def buyer_fee(payment: float, kwh: float, fees: Fees) -> float:
    """The margin is on the size of a payment, so the trader never pays when the price is negative."""
    return abs(payment) * (fees.buyer_markup - 1) + kwh * fees.buyer_flat


@compiled
def seller_fee(payment: float, kwh: float, fees: Fees) -> float:
    return abs(payment) * (1 - 1 / fees.seller_markup) + kwh * fees.seller_flat


@compiled
def price_costing(outlay: Any, fees: Fees) -> Any:
    """The market price at which a buyer parts with `outlay` for a kWh, fees included. It may be an array."""
    rest = outlay - fees.buyer_flat
    return np.maximum(rest, 0) / fees.buyer_markup + np.minimum(rest, 0) / max(2 - fees.buyer_markup, 1e-3)


@compiled
def price_yielding(income: float, fees: Fees) -> float:
    """The market price that leaves a seller `income` for a kWh after the margin, and before the flat fee."""
    return income * (fees.seller_markup if income >= 0 else 1 / (2 - 1 / fees.seller_markup))


@compiled
def trader_revenue(book: Book, fills: Fills, fees: Fees) -> float:
    """What the trader takes from buyers less what it hands to sellers, added up from the book alone."""
    total = 0.0
    for i in range(len(book.kwh)):
        payment = fills.payment[i]
        kwh = fills.kwh[i]
        fee = buyer_fee(payment, kwh, fees) if book.side[i] == BUY else seller_fee(payment, kwh, fees)
        total = add(total, book.side[i] * payment + fee)
    return total


@compiled
def bid_price(retail: float, local: float, tuos: float, fees: Fees) -> float:
    """A home's reservation price for buying: Every (2020), eq. 8.3. All are dollars a kWh.

    With no flat fee it is `(retail - local - tuos) / buyer_markup`, where `local` is the buyer's part of the local
    network charge. The equation deducts `tuos`, the transmission charge, whether or not a peer's buyer pays it.
    Any VAT and levy on the purchase lower the bid too.
    """
    tuos = max(tuos, fees.tuos) if fees.tuos else tuos
    return round_price(price_costing(retail / (1 + fees.vat_rate) - local - tuos - fees.levy, fees))


@compiled
def ask_price(cost: float, wear: float, local: float, fees: Fees, sell_margin: float) -> float:
    """A home's reservation price for selling: Every (2020), eqs. 8.1 and 8.2. All but the margin are dollars a kWh.

    With no flat fee it is `wear + (cost + local) * (1 + sell_margin) * seller_markup`, where `local` is the seller's
    part of the local network charge. Surplus PV costs the feed-in tariff forgone, and has no wear.
    """
    outlay = cost + local + fees.seller_flat
    return round_price(wear + price_yielding(outlay + abs(outlay) * sell_margin, fees))


def break_even_price(retail: Floats, local: Floats, fees: Fees) -> Floats:
    """A bid that, unlike eq. 8.3, leaves the buyer paying just the retail rate: `(retail - local) / buyer_markup`."""
    return for_arrays(price_costing)(retail / (1 + fees.vat_rate) - local - fees.tuos - fees.levy, fees)


def covering_price(cost: Floats, wear: Floats, efficiency: Floats, local: Floats, fees: Fees, margin: float) -> Floats:
    """A battery ask that, unlike eq. 8.2, covers the round trip's losses and the trader's cut of the wear."""
    outlay = wear / efficiency + cost.clip(0) * (1 + margin) / efficiency**2 + local + fees.seller_flat
    return outlay * fees.seller_markup
