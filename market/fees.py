"""The trader's fees on a peer trade: a margin on the price and a flat fee on the energy, split between the sides."""

from typing import NamedTuple

from peerwatt.core.compiled import add, compiled
from peerwatt.environment.scenario import Scenario
from peerwatt.market.orders import BUY, Book, Fills


class Fees(NamedTuple):
    buyer_markup: float  # a buyer pays the price times this
    seller_markup: float  # a seller gets the price over this
    buyer_flat: float  # dollars a kWh
    seller_flat: float


def fees_of(scenario: Scenario) -> Fees:
    margin, flat = scenario["market.trader_margin"], scenario["market.fee_per_kwh"]
    if scenario["market.mechanism"] == "bill-sharing":  # it has no price to take a margin on
        margin = 0.0
    share = scenario["market.buyer_margin_share"]
    return Fees(1 + margin * share, 1 + margin * (1 - share), flat * share, flat * (1 - share))


@compiled
def buyer_fee(payment: float, kwh: float, fees: Fees) -> float:
    """The margin is on the size of a payment, so the trader never pays when the price is negative."""
    return abs(payment) * (fees.buyer_markup - 1) + kwh * fees.buyer_flat


@compiled
def seller_fee(payment: float, kwh: float, fees: Fees) -> float:
    return abs(payment) * (1 - 1 / fees.seller_markup) + kwh * fees.seller_flat


@compiled
def price_costing(outlay: float, fees: Fees) -> float:
    """The market price at which a buyer parts with `outlay` for a kWh, fees included."""
    rest = outlay - fees.buyer_flat
    return rest / (fees.buyer_markup if rest >= 0 else max(2 - fees.buyer_markup, 1e-3))


@compiled
def price_yielding(income: float, fees: Fees) -> float:
    """The market price that leaves a seller `income` for a kWh after the margin, and before the flat fee."""
    return income * (fees.seller_markup if income >= 0 else 1 / (2 - 1 / fees.seller_markup))


@compiled
def trader_revenue(book: Book, fills: Fills, fees: Fees) -> float:
    """What the trader takes from buyers less what it hands to sellers, added up from the book alone."""
    total = 0.0
    for i in range(len(book.kwh)):
        payment, kwh = fills.payment[i], fills.kwh[i]
        fee = buyer_fee(payment, kwh, fees) if book.side[i] == BUY else seller_fee(payment, kwh, fees)
        total = add(total, book.side[i] * payment + fee)
    return total
