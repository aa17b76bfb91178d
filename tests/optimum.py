"""A home's best year as one linear program, solved by HiGHS. It shares nothing with the package."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import linprog


@dataclass
class Store:
    """level' = keeps * level + gain * in - out / out_gain - draw. Any field but the first three may go by interval."""

    start: float
    keeps: float
    wear: float
    least: object
    most: object
    draw: object = 0.0
    most_in: object = 0.0
    gain: object = 1.0
    most_out: object = 0.0
    out_gain: object = 1.0
    most_cooling: object = 0.0  # a second input, which lowers the level
    cooling_gain: object = 1.0


def battery(kwh, kw, efficiency, wear, hours=1, start=0.0):
    power = kw * hours
    return Store(start, 1, wear, 0, kwh, 0, power, efficiency, power * efficiency, efficiency)


def car(sessions, count, kw, spare_kwh=0, out_gain=1, wear=0):
    """From (arrival, departure, kWh) in hours. No two sessions may touch the same hour."""
    plugged, least, most, draw = np.zeros((4, count))
    for arrives, leaves, kwh in sessions:
        hours = np.arange(int(arrives), int(np.ceil(leaves)))
        plugged[hours] = np.minimum(hours + 1, leaves) - np.maximum(hours, arrives)
        least[hours[:-1]], most[hours[:-1]], draw[hours[-1]] = -spare_kwh, kwh, kwh
    return Store(0, 1, wear, least, most, draw, kw * plugged, 1, kw * plugged * (spare_kwh > 0), out_gain)


def least_cost(net_kwh, buy, sell, stores, demand=(), import_kwh=np.inf, export_kwh=np.inf):
    """The least of bill plus wear. `demand` has a mask of intervals and a price for each peak that is charged.

    It may import and export at once, so it is a true optimum only where `sell` is at most `buy`.
    """
    count = len(net_kwh)
    one, last = sparse.eye(count), sparse.eye(count, k=-1)

    def each(value):
        return np.broadcast_to(np.asarray(value, dtype=float), count)

    # Columns: import, export, thrown away; then level, in, out and cooling for each store; then the peaks.
    costs = [each(buy), -each(sell), each(0)]
    bounds = [(0, import_kwh), (0, export_kwh), (0, np.maximum(-net_kwh, 0))]
    rows = [[one, -one, -one] + [None, -one, one, -one] * len(stores)]
    targets = [net_kwh]
    for place, store in enumerate(stores):
        costs += [each(0), each(0), each(store.wear / store.out_gain), each(0)]
        bounds += [(store.least, store.most), (0, store.most_in), (0, store.most_out), (0, store.most_cooling)]
        gains = -each(store.gain), 1 / each(store.out_gain), each(store.cooling_gain)
        own = [one - store.keeps * last, *map(sparse.diags, gains)]
        rows.append([None] * (3 + 4 * place) + own + [None] * 4 * (len(stores) - place - 1))
        targets.append(store.keeps * store.start * (np.arange(count) == 0) - each(store.draw))
    equal = sparse.bmat(rows)
    limits = np.vstack([np.column_stack([each(low), each(high)]) for low, high in bounds] + [[0, np.inf]] * len(demand))
    under = {}
    if demand:
        equal = sparse.hstack([equal, sparse.csr_matrix((equal.shape[0], len(demand)))])
        peaks = np.concatenate([np.full(mask.sum(), peak) for peak, (mask, _) in enumerate(demand)])
        imports = np.concatenate([np.flatnonzero(mask) for mask, _ in demand])
        columns = sparse.eye(equal.shape[1], format="csr")
        under = {"A_ub": columns[imports] - columns[peaks - len(demand)], "b_ub": np.zeros(len(peaks))}
    prices = np.concatenate([*costs, [price for _, price in demand]])
    solved = linprog(prices, A_eq=equal, b_eq=np.concatenate(targets), bounds=limits, method="highs", **under)
    assert solved.success, solved.message
    return solved.fun
