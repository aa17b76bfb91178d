"""What a tariff charges by the day and by the kW."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

STANDING = ("supply", "controlled_load", "minimum", "duos_access", "tuos_access")
DEMAND = {"demand_charge": "demand", "duos_demand": "duos_demand"}


@dataclass
class MonthlyCharges:
    """Rates for whole months of the data year, by component."""

    standing: dict[str, NDArray[np.float64]]  # months by plans
    per_kw: dict[str, NDArray[np.float64]]  # months by demand windows by plans; zero out of a window's season
    ratchet_share: dict[str, NDArray[np.float64]]  # by plan, like the next
    ratchet_months: dict[str, NDArray[np.float64]]
    windows: list[tuple[str, str]]  # schedule and name

    @property
    def ratchets(self) -> bool:
        return any(share.any() for share in self.ratchet_share.values())

    def demand_due(
        self,
        component: str,
        months: NDArray[np.int64],
        plan: NDArray[np.uint32],
        demand_kw: NDArray[np.float64],
        past_kw: Sequence[NDArray[np.float64]],
    ) -> NDArray[np.float64]:
        """Each home's demand charge in some months in a row of the data year (from 0), as months by homes.

        `demand_kw` is months by demand windows by homes, and `past_kw` the same for earlier months, the latest last.
        """
        billed_kw = demand_kw
        if self.ratchet_share[component][plan].any():
            billed_kw = demand_kw.copy()
            earlier_kw = list(past_kw)
            for month_kw, measured_kw in zip(billed_kw, demand_kw, strict=True):
                if recent_kw := earlier_kw[-int(self.ratchet_months[component].max()) :]:
                    np.maximum(month_kw, self._floor_kw(component, plan, np.array(recent_kw)), out=month_kw)
                earlier_kw.append(measured_kw)
        return (self.per_kw[component][months][:, :, plan] * billed_kw).sum(axis=1)

    def _floor_kw(self, component: str, plan: NDArray[np.uint32], past_kw: NDArray[np.float64]) -> NDArray[np.float64]:
        """A share of the highest past demand. Windows that never share a month are seasons of one charge."""
        charged = self.per_kw[component] > 0
        overlap = np.einsum("mvp,mwp->vwp", charged, charged)
        same_charge = (~overlap | np.eye(len(self.windows), dtype=bool)[:, :, None]) & charged.any(axis=0)
        remembered = np.arange(len(past_kw), 0, -1)[:, None] <= self.ratchet_months[component][plan]
        highest_kw = (past_kw * remembered[:, None]).max(axis=0)
        return self.ratchet_share[component][plan] * (same_charge[:, :, plan] * highest_kw).max(axis=1, initial=0)
