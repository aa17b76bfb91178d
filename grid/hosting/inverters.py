"""The reactive power of inverters. Positive kvar is injected, and raises the voltage."""

import numpy as np

from peerwatt.grid.feeder import KVAR_PER_KW_AT_95
from peerwatt.grid.wires import Floats

VOLT_VAR = "volt-var"
KVAR_PER_KW = {"injecting": KVAR_PER_KW_AT_95, "unity": 0.0, "absorbing": -KVAR_PER_KW_AT_95, VOLT_VAR: 0.0}
_PV_CURVE = np.array([[0.925, 0.97, 1.03, 1.075], [0.5, 0, 0, -0.5]])
_BATTERY_CURVE = np.array([[0.95, 1.05], [1, -1]])
_SETTLED = 0.02  # of an inverter's rating: a thousandth per unit on the steepest curve


def pv_volt_var(pu: Floats) -> Floats:
    """As a share of the inverter's rating."""
    return np.interp(pu, _PV_CURVE[0], _PV_CURVE[1])


def battery_volt_var(pu: Floats) -> Floats:
    """As a share of what its real power leaves of the inverter's rating."""
    return np.interp(pu, _BATTERY_CURVE[0], _BATTERY_CURVE[1])


def spare_kvar(kva: Floats, kw: Floats) -> Floats:
    return np.sqrt(np.maximum(kva**2 - kw**2, 0))


class VoltVar:
    """Brings inverters onto their curves, in place in `drawn_kvar`: intervals by inverters, of which a battery is last.

    `spare` is what each may give in each interval. One that has none is left as it is.
    """

    def __init__(self, drawn_kvar: Floats, kva: Floats, spare: Floats, sensing: Floats) -> None:
        self._drawn, self._kva, self._spare, self._sensing = drawn_kvar, kva, spare, sensing
        self._free, self._settled = spare > 0, _SETTLED * kva
        self._any_free = np.count_nonzero(self._free, axis=1).tolist()
        self._error, self._damping = np.zeros(len(kva)), 0.5

    def __call__(self, now: int, tries: int, pu: Floats) -> bool:
        if not self._any_free[now]:
            return False
        seen, spare, drawn = self._sensing @ pu, self._spare[now], self._drawn[now]
        wanted = np.minimum(np.maximum(pv_volt_var(seen) * self._kva, -spare), spare)
        wanted[-1] = battery_volt_var(seen[-1]) * spare[-1]
        error = (-wanted - drawn) * self._free[now]
        if (np.abs(error) <= self._settled).all():
            if now + 1 < len(self._drawn):  # the next interval starts from here
                np.copyto(self._drawn[now + 1], drawn, where=self._free[now + 1])
            return False
        # Aitken's rule finds the damping, where a fixed one would crawl on a strong feeder or swing on a weak one.
        change = error - self._error
        if tries and (size := change @ change):
            self._damping = min(max(-self._damping * (self._error @ change) / size, 0.05), 1.0)
        elif not tries:
            self._damping = min(max(self._damping, 0.3), 0.7)
        self._error = error
        drawn += self._damping * error
        return True
