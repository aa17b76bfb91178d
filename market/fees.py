"""The fees on a peer trade. Buyer and seller each bear half of the trader's margin and of the local network charge."""

from peerwatt.environment.compiled import add, compiled
from peerwatt.market.orders import BUY, Book, Fills


def trader_markup(trader_margin: float) -> float:
    """The factor between the market price and what either side of a trade sees."""
    return 1 + trader_margin / 2


@compiled
def buyer_fee(payment: float, markup: float) -> float:
    """The trader's cut from a buyer, who pays the price times the markup."""
    return abs(payment) * (markup - 1)


@compiled
def seller_fee(payment: float, markup: float) -> float:
    """The trader's cut from a seller, who gets the price over the markup."""
    return abs(payment) * (1 - 1 / markup)


@compiled
def local_share(local_rate: float) -> float:
    """What each side of a trade pays the distribution network for a kWh, at its own local rate."""
    return local_rate / 2


@compiled
def trader_revenue(book: Book, fills: Fills, markup: float) -> float:
    """What the trader takes from buyers less what it hands to sellers, added up from the book alone."""
    total = 0.0
    for i in range(len(book.kwh)):
        payment = fills.payment[i]
        fee = buyer_fee(payment, markup) if book.side[i] == BUY else seller_fee(payment, markup)
        total = add(total, book.side[i] * payment + fee)
    return total
