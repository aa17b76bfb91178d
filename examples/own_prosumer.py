"""Homes that bid in plain Python: they sell from the battery only while it is more than half full.

peerwatt run examples/own_prosumer.toml
"""

import peerwatt


class Cautious(peerwatt.Prosumer):
    def orders(self):
        return [order for order in super().orders() if order.source != "battery" or self.state_of_charge > 0.5]
