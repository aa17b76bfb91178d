"""Cars' charging sessions, laid over the data year."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.environment.calendar import DAYS, DataYear

SESSION_BLOCK = 32  # intervals, for each of which a car's first session is listed
YEAR_HOURS = 24 * DAYS


def without_overlaps(sessions: pd.DataFrame) -> pd.DataFrame:
    """Sessions have `car`, `arrives`, `leaves` and `kwh`. Those of one car that overlap become one."""
    sessions = sessions.sort_values(["car", "arrives"], kind="stable", ignore_index=True)
    busy_until = sessions.leaves.groupby(sessions.car).cummax().shift()
    is_new = (sessions.car != sessions.car.shift()) | (sessions.arrives >= busy_until)
    joined = sessions.groupby(is_new.cumsum()).agg({"car": "first", "arrives": "first", "leaves": "max", "kwh": "sum"})
    return joined.reset_index(drop=True)


def laid_out(sessions: pd.DataFrame, cars: int, year: DataYear) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Arrays for compiled code, from sessions of numbered cars, with times in hours since the year's start.

    The first has a row for each session, with its arrival and departure in intervals, and its kWh. Each car's rows end
    with one that never comes. The second gives, by block of intervals and car, the first row that is not over.
    """
    # The year repeats, so a session that outlasts it goes on at its start, with its share of the energy.
    late_share = ((sessions.leaves - YEAR_HOURS) / (sessions.leaves - sessions.arrives)).clip(lower=0)
    ends = sessions.assign(leaves=sessions.leaves.clip(upper=YEAR_HOURS), kwh=sessions.kwh * (1 - late_share))
    starts = sessions.assign(arrives=0.0, leaves=sessions.leaves - YEAR_HOURS, kwh=sessions.kwh * late_share)
    never = pd.DataFrame({"car": np.arange(cars), "arrives": 2.0 * YEAR_HOURS, "leaves": 2.0 * YEAR_HOURS, "kwh": 0.0})
    rows = without_overlaps(pd.concat([ends, starts[late_share > 0], never]))
    table = rows[["arrives", "leaves", "kwh"]].to_numpy() / [year.interval_hours, year.interval_hours, 1]

    apart = 4 * len(year)  # which sorts all cars' times into one line
    blocks = np.arange(cars) * apart + np.arange(0, len(year), SESSION_BLOCK)[:, None]
    return np.ascontiguousarray(table), np.searchsorted(rows.car * apart + table[:, 1], blocks, side="left")
