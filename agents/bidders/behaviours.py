"""The built-in bidders. The study's own behaviour, bidding the reservation prices, is `Bidder` as it stands.

*L* is the home's part of the local charge, *h* the trader's markup on each side, and *k* a battery's efficiency one
way.

name : behaviour
----------------
`study` : bids everything at the reservation prices
`break-even` : bids (retail rate - *L*) / *h*, at which a peer's kWh costs just what the retailer's does. The study's
    bid also deducts the transmission charge
`cost-covering` : asks (wear / *k* + charge cost (1 + sell margin) / *k*² + *L*) *h* for stored energy, and keeps back
    what it used from 17 to 23 h (standard time) the evening before
`zero-intelligence` : draws each price evenly between its reservation price and the retailer's price for the other side
`roth-erev` : draws each day a shade of 0, 2.5, 5, 10 or 20 % on its prices, with odds that follow what each has earned;
    it forgets 2 % a day, and credits 10 % of a day's earnings to the other shades
"""

import numpy as np

from peerwatt.agents.bidders.bidder import Bidder, Homes
from peerwatt.core.compiled import Floats


class BreakEven(Bidder):
    """Bids all that a kWh from its retailer would cost, where the study's bid leaves out the transmission charge."""

    def bid(self, homes: Homes) -> dict[str, Floats]:
        return {"bid_price": homes.break_even_price}


class CostCovering(Bidder):
    """Sells from the battery only at a price that covers its costs, and keeps back what last evening used."""

    _EVENING_HOURS = 17, 23

    def __init__(self) -> None:
        self._reserve_kwh: Floats | float = 0.0  # what is left of last evening's use
        self._this_evening_kwh: Floats | float = 0.0

    def bid(self, homes: Homes) -> dict[str, Floats]:
        start, end = self._EVENING_HOURS
        if homes.hour == end:
            self._reserve_kwh, self._this_evening_kwh = self._this_evening_kwh, 0.0
        elif start <= homes.hour < end:
            used_kwh = np.maximum(homes.load_kwh - homes.pv_kwh, 0)
            self._this_evening_kwh = self._this_evening_kwh + used_kwh
            self._reserve_kwh = np.maximum(self._reserve_kwh - used_kwh, 0)
        offer_kwh = np.minimum(homes.offer_kwh, np.maximum(homes.spare_kwh - self._reserve_kwh, 0))
        return {"battery_ask_price": homes.covering_price, "offer_kwh": offer_kwh}


class ZeroIntelligence(Bidder):
    """Random prices that never lose: from the reservation price to the retailer's price on the other side."""

    def bid(self, homes: Homes) -> dict[str, Floats]:
        lots, retail = self.rng.random((2, len(homes))), homes.retail_price
        bid, pv_ask, battery_ask = homes.bid_price, homes.pv_ask_price, homes.battery_ask_price
        return {
            "bid_price": bid - lots[0] * np.maximum(bid - homes.feed_in_price, 0),
            "pv_ask_price": pv_ask + lots[0] * np.maximum(retail - pv_ask, 0),  # a home never bids and sells PV at once
            "battery_ask_price": battery_ask + lots[1] * np.maximum(retail - battery_ask, 0),
        }


class RothErev(Bidder):
    """Each day a home draws how far to shade its prices, with odds that grow with what each shade has earned it."""

    _SHADES = np.array([0, 0.025, 0.05, 0.1, 0.2])
    _FORGETTING, _EXPERIMENTING, _FIRST_PROPENSITY = 0.02, 0.1, 0.05

    def __init__(self) -> None:
        self.propensities = np.zeros((0, len(self._SHADES)))
        self._choice, self._shade, self._earned = np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)

    def bid(self, homes: Homes) -> dict[str, Floats]:
        if homes.hour == 0 or not len(self._choice):
            self._choose(len(homes))
        shade, bid, pv_ask = self._shade, homes.bid_price, homes.pv_ask_price
        battery_ask = homes.battery_ask_price
        return {
            "bid_price": bid - shade * np.abs(bid),
            "pv_ask_price": pv_ask + shade * np.abs(pv_ask),
            "battery_ask_price": battery_ask + shade * np.abs(battery_ask),
        }

    def settled(self, homes: Homes) -> None:
        asked = homes.pv_sold_kwh * homes.pv_ask_price + homes.battery_sold_kwh * homes.battery_ask_price
        self._earned += homes.p2p_bought_kwh * homes.bid_price - homes.paid + homes.received - asked

    def _choose(self, count: int) -> None:
        if len(self._choice):
            chosen = self._choice[:, None] == np.arange(len(self._SHADES))
            weight = np.where(chosen, 1 - self._EXPERIMENTING, self._EXPERIMENTING / (len(self._SHADES) - 1))
            self.propensities = (1 - self._FORGETTING) * self.propensities + weight * self._earned.clip(0)[:, None]
        else:
            self.propensities = np.full((count, len(self._SHADES)), self._FIRST_PROPENSITY)
        running = np.cumsum(self.propensities + 1e-12, axis=1)
        self._choice = (running < self.rng.random((count, 1)) * running[:, -1:]).sum(axis=1)
        self._shade, self._earned = self._SHADES.take(self._choice), np.zeros(count)


BEHAVIOURS: dict[str, type[Bidder]] = {
    "cost-covering": CostCovering,
    "zero-intelligence": ZeroIntelligence,
    "roth-erev": RothErev,
    "break-even": BreakEven,
}
