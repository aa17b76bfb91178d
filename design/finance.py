"""Measures of an investment. `flows` are real: the first falls now, and each other at the end of a period."""

import numpy as np
import numpy_financial as npf
import scipy.optimize
from numpy.typing import NDArray

from peerwatt.environment.finance import Rates

Flows = NDArray[np.float64]


def npv(flows: Flows, discount: float) -> float:
    return float(npf.npv(discount, flows))


def irr(flows: Flows, per_year: int = 1) -> float | None:
    """The yearly rate at which the flows are worth nothing; of several, the highest. None if there is none."""
    if flows[0] >= 0:
        return None
    # Bracketed, since numpy-financial picks the root nearest zero, which a late replacement can make the wrong one.
    rates = np.geomspace(0.05, 100, 200) ** (1 / per_year) - 1
    pays = np.flatnonzero((1 + rates[:, None]) ** -np.arange(len(flows)) @ flows > 0)
    if not len(pays) or pays[-1] == len(rates) - 1:
        return None
    root = scipy.optimize.brentq(lambda rate: npv(flows, rate), rates[pays[-1]], rates[pays[-1] + 1])
    return float((1 + root) ** per_year - 1)


def mirr(flows: Flows, rates: Rates) -> float | None:
    """The real yearly return with gains reinvested, and costs financed, at the discount rate."""
    if not (flows.min() < 0 < flows.max()):
        return None
    return float((1 + npf.mirr(flows, rates.discount, rates.discount)) ** rates.per_year - 1)


def nominal(real: float | None, rates: Rates) -> float | None:
    return None if real is None else (1 + real) * (1 + rates.inflation_a_year) - 1


def payback_years(flows: Flows, discount: float = 0.0, per_year: int = 1) -> float | None:
    """When the running total last rises through zero. None if it never does, or if nothing was spent.

    >>> payback_years(np.array([-10.0, 8, 8, -8, 8]))
    3.25
    """
    worth = flows * (1 + discount) ** -np.arange(len(flows), dtype=float)
    short = np.flatnonzero((total := np.cumsum(worth)) < 0)
    if not len(short) or short[-1] == len(flows) - 1:
        return None
    return float((short[-1] - total[short[-1]] / worth[short[-1] + 1]) / per_year)


def measures(flows: Flows, rates: Rates) -> dict[str, float | None]:
    """Every measure but the net present value, with rates in per cent a year."""
    returns = {"mirr": mirr(flows, rates), "irr": irr(flows, rates.per_year)}
    labelled = {f"{name}_real_pct": rate for name, rate in returns.items()}
    labelled |= {f"{name}_nominal_pct": nominal(rate, rates) for name, rate in returns.items()}
    return {name: None if rate is None else 100 * rate for name, rate in labelled.items()} | {
        "discounted_payback_years": payback_years(flows, rates.discount, rates.per_year),
        "payback_years": payback_years(flows, 0.0, rates.per_year),
    }
