"""A year of homes' loads, whether metered or generated."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.calendar import DataYear, day_of_year

Days = NDArray[np.float64]  # days by intervals


@dataclass(eq=False)
class Meters:
    """A whole year of readings with no gaps, at the run's interval. Each array is days by intervals."""

    year: DataYear
    kwh: dict[str, Days]  # by meter: its load, or a net meter's import
    export_kwh: dict[str, Days] = field(default_factory=dict)  # of the net meters, and no others
    generation_kwh: dict[str, Days] = field(default_factory=dict)  # of the meters that measure all their PV's output

    def matched_to(self, year: DataYear) -> "Meters":
        """The same readings laid on another year by month and day."""
        order = np.argsort(day_of_year(self.year.days))[day_of_year(year.days)]
        flows = self.kwh, self.export_kwh, self.generation_kwh
        return Meters(year, *({name: readings[order] for name, readings in flow.items()} for flow in flows))


def change_interval(kwh: Days, per_day: int) -> Days:
    """Days of readings at another interval: summed where it is longer, split evenly where it is shorter."""
    common = np.lcm(kwh.shape[1], per_day)
    if (parts := common // kwh.shape[1]) > 1:
        kwh = np.repeat(kwh / parts, parts, axis=1)
    step = common // per_day
    return sum((kwh[:, part::step] for part in range(1, step)), start=kwh[:, ::step])
