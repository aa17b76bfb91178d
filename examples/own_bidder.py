"""A NumPy bidder: a home raises its ask for PV after selling it all, and lowers it otherwise.

peerwatt run examples/own_bidder.toml
"""

import numpy as np

import peerwatt


class Patient(peerwatt.Bidder):
    extra = 0.0  # dollars a kWh over the reservation price, soon an array

    def bid(self, homes):
        return {"pv_ask_price": homes.pv_ask_price + self.extra}

    def settled(self, homes):
        step = np.where(homes.pv_sold_kwh >= homes.surplus_kwh, 0.001, -0.003)
        self.extra = np.maximum(self.extra + step * (homes.surplus_kwh > 0), 0)
