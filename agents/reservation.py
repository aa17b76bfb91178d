"""Reservation prices, in dollars a kWh before fees. `local` is what that side of a trade pays the network."""

from peerwatt.core.compiled import Floats, compiled
from peerwatt.market.fees import Fees, price_costing, price_yielding
from peerwatt.market.orders import round_price


@compiled
def bid_price(retail: float, local: float, tuos: float, fees: Fees) -> float:
    """Every (2020), eq. 8.3: with fees, the retail rate less the transmission charge that a local trade avoids."""
    return round_price(price_costing(retail - local - tuos, fees))


@compiled
def ask_price(cost: float, wear: float, local: float, fees: Fees, sell_margin: float) -> float:
    """Eqs. 8.1 and 8.2, for energy that `cost` the home so much: for surplus PV, the feed-in tariff and no wear."""
    outlay = cost + local + fees.seller_flat
    return round_price(wear + price_yielding(outlay + abs(outlay) * sell_margin, fees))


def covering_price(cost: Floats, wear: Floats, efficiency: Floats, local: Floats, fees: Fees, margin: float) -> Floats:
    """A battery ask that, unlike eq. 8.2, covers the round trip's losses and the trader's cut of the wear."""
    outlay = wear / efficiency + cost.clip(0) * (1 + margin) / efficiency**2 + local + fees.seller_flat
    return outlay * fees.seller_markup
