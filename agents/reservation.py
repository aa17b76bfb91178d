"""The reservation prices of Every (2020), eqs. 8.1 to 8.3, in dollars a kWh before fees."""

from peerwatt.environment.compiled import compiled
from peerwatt.market.fees import local_share
from peerwatt.market.orders import round_price


@compiled
def bid_price(retail: float, local: float, tuos: float, markup: float) -> float:
    """The most a home pays: with fees, its retail rate less the transmission charge that a local trade avoids."""
    return round_price((retail - local_share(local) - tuos) / markup)


@compiled
def ask_price(cost: float, wear: float, local: float, markup: float, sell_margin: float) -> float:
    """The least a home takes for energy that `cost` it so much: for surplus PV, the feed-in tariff and no wear."""
    return round_price(wear + (cost + local_share(local)) * (1 + sell_margin) * markup)
