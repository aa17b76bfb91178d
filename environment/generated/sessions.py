"""Charging sessions made from a seed, with the habits of drivers who charge at home."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.seeds import stream
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import DAYS, DataYear

_LEAST_HOURS = 0.25  # of a session, and between two
_MOST_KWH = 80  # in a session


def generate_sessions(
    homes: Sequence[str], year: DataYear, seed: int, yearly_kwh: float, power_kw: float, fitted: Any = None
) -> pd.DataFrame:
    """A year of sessions for each home's car, which is numbered by its place. Times are hours since the year's start.

    Drivers differ in how often they plug in and how far they drive. `yearly_kwh` is the mean that they are drawn round.
    Every session can be met at `power_kw`, so a car's `kwh` may add up to less than its `driven_kwh`.
    """
    fitted = fitted or figures("cars")
    is_weekend = np.resize(year.days.day_of_week >= 5, 2 * DAYS).astype(int)
    summer_time_hours = np.resize(((year.clock_times - year.times) / pd.Timedelta(hours=1))[:: year.per_day], 2 * DAYS)
    day_weights = np.array(fitted["weekday_shares"])[year.days.day_of_week]
    arrivals, departures = (np.cumsum(fitted[f"{name}_hour_shares"], axis=1) for name in ("arrival", "departure"))
    nights, overnight_share = np.cumsum(fitted["night_shares"]), np.array(fitted["overnight_share_by_hour"])

    def one_car(car: int, random: np.random.Generator) -> np.ndarray:
        habit, distance = random.standard_normal(2)
        per_year = np.exp(fitted["log_sessions"] + fitted["log_sessions_spread"] * habit)
        count = int(np.clip(round(per_year), 1, DAYS))
        slope, spread = fitted["log_kwh_with_habit"], fitted["log_kwh_spread"]
        total_kwh = yearly_kwh * np.exp(slope * habit + spread * distance - (slope**2 + spread**2) / 2)
        day = np.sort(random.choice(DAYS, count, replace=False, p=day_weights / day_weights.sum()))

        def clock_hours(cumulative: np.ndarray, days: np.ndarray) -> np.ndarray:
            shares = cumulative[is_weekend[days]]
            return (shares < random.random((count, 1)) * shares[:, -1:]).sum(axis=1) + random.random(count)

        hour = clock_hours(arrivals, day)
        stays = random.random(count) < overnight_share[hour.astype(int)]
        last_day = day + 1 + np.searchsorted(nights, random.random(count) * nights[-1])
        arrives = np.maximum(24 * day + hour - summer_time_hours[day], 0)
        morning = 24 * last_day + clock_hours(departures, last_day) - summer_time_hours[last_day]
        mean, deviation = fitted["log_same_day_hours"]
        same_day = arrives + np.minimum(random.lognormal(mean, deviation, count), 24 - hour)
        next_arrival = np.append(arrives[1:], arrives[0] + 24 * DAYS)
        leaves = np.maximum(np.where(stays, morning, same_day), arrives + _LEAST_HOURS)
        leaves = np.minimum(leaves, np.maximum(next_arrival - _LEAST_HOURS, (arrives + next_arrival) / 2))

        kwh = random.lognormal(0, fitted["log_session_kwh_spread"], count) * np.where(
            stays, 1, fitted["same_day_ratio"]
        )
        most_kwh = np.minimum(power_kw * (leaves - arrives), _MOST_KWH)
        for _ in range(6):  # what does not fit into short sessions moves to the others
            kwh = np.minimum(kwh * total_kwh / kwh.sum(), most_kwh)
        return np.column_stack([np.full(count, car), arrives, leaves, kwh, np.full(count, total_kwh / count)])

    rows = np.vstack([one_car(car, stream(seed, "sessions", home)) for car, home in enumerate(homes)])
    sessions = pd.DataFrame(rows, columns=["car", "arrives", "leaves", "kwh", "driven_kwh"]).astype({"car": int})
    return sessions[sessions.leaves > sessions.arrives]
