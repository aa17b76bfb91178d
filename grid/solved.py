"""What a series of power flows found. An interval that did not converge is NaN, and counts towards nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.grid.wires import Floats

Band = tuple[float, float]


def checked_band(band: Band) -> Band:
    if len(band) != 2 or not 0 < band[0] < 1 < band[1] < 2:
        found = " ".join(map(str, band))
        raise InputError(f"the voltage band is {found}; give a lower and an upper limit per unit, such as 0.94 1.10")
    return float(band[0]), float(band[1])


@dataclass
class Solved:
    """`steps` has a row for each interval, and `nodes` the lowest and highest voltage of each phase of each bus."""

    steps: pd.DataFrame  # min_pu, max_pu, head_kw, loss_kw, line_pct, transformer_pct
    nodes: pd.DataFrame  # min_pu, max_pu
    tap_operations: dict[str, int]
    interval_hours: float

    @property
    def converged(self) -> NDArray[np.bool_]:
        return self.steps.head_kw.notna().to_numpy()

    def kwh(self, kw: "Floats | pd.Series") -> float:
        return float(np.asarray(kw)[self.converged].sum() * self.interval_hours)

    def outside(self, band: Band) -> pd.Series:
        return (self.steps.min_pu < band[0]) | (self.steps.max_pu > band[1])

    def figures(self, band: Band) -> dict[str, Any]:
        steps, any_solved = self.steps, self.converged.any()
        return {
            "min_voltage_pu": steps.min_pu.min(),
            "max_voltage_pu": steps.max_pu.max(),
            "min_voltage_node": self.nodes.min_pu.idxmin() if any_solved else None,
            "max_voltage_node": self.nodes.max_pu.idxmax() if any_solved else None,
            "undervoltage_hours": self.kwh(steps.min_pu < band[0]),
            "overvoltage_hours": self.kwh(steps.max_pu > band[1]),
            "max_transformer_loading_pct": steps.transformer_pct.max(),
            "max_line_loading_pct": steps.line_pct.max(),
            "overload_hours": self.kwh((steps.transformer_pct > 100) | (steps.line_pct > 100)),
            "head_kwh": self.kwh(steps.head_kw),
            "losses_kwh": self.kwh(steps.loss_kw),
            "peak_kw": steps.head_kw.max(),
            "reverse_kwh": self.kwh((-steps.head_kw).clip(lower=0)),
            "reverse_hours": self.kwh(steps.head_kw < 0),
            "peak_reverse_kw": (0 - steps.head_kw).clip(lower=0).max(),
            "tap_operations": sum(self.tap_operations.values()),
            "unconverged_intervals": int((~self.converged).sum()),
        }
