"""A clearing rule in plain Python: a co-operative trades at a fixed price, and hands its margin back each month.

peerwatt run examples/own_mechanism.toml
"""

import numpy as np

import peerwatt


class Cooperative(peerwatt.Mechanism):
    price = 0.14

    def clear(self, book):
        buying = book.side > 0
        accepts = np.where(buying, book.price >= self.price, book.price <= self.price)
        kwh = book.kwh * accepts
        demand, supply = kwh[buying].sum(), kwh[~buying].sum()
        traded = min(demand, supply)
        fills = kwh * traded / np.where(buying, demand, supply) if traded else np.zeros(len(kwh))
        return fills, fills * self.price

    def end_month(self, bills):
        return -bills.trader_part
