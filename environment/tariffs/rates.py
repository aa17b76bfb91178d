"""Tariffs laid over the data year, as the arrays that a run looks rates up in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.tariffs.monthly_charges import MonthlyCharges

OFFPEAK, SHOULDER, PEAK = range(3)
CONTROLLED = {name: f"controlled_{name}" for name in ("retail", "duos", "tuos")}  # the rates of a controlled load


class Blocks(NamedTuple):
    """The blocks of one rate. A plan has a column for each mix of its rates' blocks, from that of its own number."""

    end_kwh: NDArray[np.float64]  # columns by days: the count at which the block is used up; infinite for the last
    following: NDArray[np.uint32]  # by column: that of the next block
    previous: NDArray[np.uint32]  # and that of the one before; its own for the first
    restart: NDArray[np.bool_]  # days by columns: whether the count starts again
    counts: NDArray[np.bool_]  # periods by columns: whether a kWh adds to the count
    plan: NDArray[np.int64]  # of each column


class Netting(NamedTuple):
    """Net metering: exports cancel the imports of the same month and window."""

    window: NDArray[np.int64]  # periods by plans: its place in the plan's schedule, or -1 with no net metering
    carries: NDArray[np.bool_]  # by plan: whether a surplus passes to the year's next month
    new_month: NDArray[np.bool_]  # by day


@dataclass
class Tariffs:
    """Rates in whole units of the currency. A period is a set of intervals in which no rate of any plan changes."""

    plans: list[tuple[str, str]]  # retailer, network
    period: NDArray[np.int64]  # of each interval
    window_names: list[str]  # of each period, in the default schedule
    per_kwh: dict[
        str, NDArray[np.float64]
    ]  # retail, feed_in, duos, tuos, export_charge, CONTROLLED: periods by columns
    limit_kw: dict[str, NDArray[np.float64]]  # export_limit, import_limit: periods by columns, infinite for none
    windows: dict[str, NDArray[np.bool_]]  # by name: periods by columns, like the next two
    offpeak: NDArray[np.bool_]
    band: NDArray[np.int64]  # OFFPEAK, SHOULDER or PEAK
    blocks: Blocks  # of the retail rate
    steps: dict[str, Blocks]  # of those among retail, feed_in and export_charge that have any
    netting: Netting | None
    has_controlled_load: NDArray[np.bool_]  # by plan
    rate_windows: dict[str, dict[str, NDArray[np.bool_]]]  # by rate and window in which it is set: periods by plans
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
