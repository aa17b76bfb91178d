"""Tariffs laid over the data year, as the arrays that a run looks rates up in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.tariffs.monthly_charges import MonthlyCharges

OFFPEAK, SHOULDER, PEAK = range(3)


class Blocks(NamedTuple):
    """Block rates. A plan has a column of rates for each block; its first block's column is the plan's own number."""

    end_kwh: NDArray[np.float64]  # by column: the imports at which the block is used up; infinite for the last
    following: NDArray[np.uint32]  # by column: that of the next block
    restart: NDArray[np.bool_]  # days by columns: whether the count of imports starts again
    plan: NDArray[np.int64]  # of each column


@dataclass
class Tariffs:
    """Rates in whole units of the currency. A period is a set of intervals in which no rate of any plan changes."""

    plans: list[tuple[str, str]]  # retailer, network
    period: NDArray[np.int64]  # of each interval
    window_names: list[str]  # of each period, in the default schedule
    per_kwh: dict[str, NDArray[np.float64]]  # retail, feed_in, duos, tuos, export_charge: periods by columns
    limit_kw: dict[str, NDArray[np.float64]]  # export_limit, import_limit: periods by columns, infinite for none
    windows: dict[str, NDArray[np.bool_]]  # by name: periods by columns, like the next two
    offpeak: NDArray[np.bool_]
    band: NDArray[np.int64]  # OFFPEAK, SHOULDER or PEAK
    blocks: Blocks
    monthly: MonthlyCharges
    in_demand_window: NDArray[np.bool_]  # periods by demand windows
    notes: list[str]
    in_plans: "Tariffs | None" = None  # the same with the network charges that the retail rates contain, if others

    def in_window(self, name: str) -> NDArray[np.bool_]:
        """Periods by columns. Letter case, spaces and hyphens in the name do not count."""
        found = [inside for known, inside in self.windows.items() if _letters(known) == _letters(name)]
        return np.any([np.zeros_like(self.offpeak), *found], axis=0)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
