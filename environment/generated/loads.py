"""Loads made from a seed. A household's has a shared rhythm, its own size and habits, and spikes."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.compiled import Floats, add, compiled
from peerwatt.core.seeds import stream
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import DAYS, DataYear, day_of_year
from peerwatt.environment.generated.noise import persistent_noise
from peerwatt.environment.loads import Days, Meters, change_interval

_PER_DAY = 48  # always made by the half hour, so that a seed gives the same homes at any interval
BUSINESS_KWH = 30_000  # a year, unless its row says otherwise


@functools.lru_cache(maxsize=1)  # every block of homes asks
def rhythm_terms(year: DataYear, *, north: bool = False) -> NDArray[np.float64]:
    """Intervals by terms: daily waves on the local clock, each also varying with the season and at weekends."""
    clock = year.clock_times
    daily = _daily_waves((clock.hour + clock.minute / 60).to_numpy())
    season = 2 * np.pi * ((day_of_year(clock) - 14) / DAYS + north / 2)  # from midsummer
    weights = (np.ones(len(year)), np.cos(season), np.cos(2 * season), clock.day_of_week >= 5)
    return np.hstack([daily * weight[:, None] for weight in weights])


def _daily_waves(hour: NDArray[np.float64]) -> NDArray[np.float64]:
    angles = 2 * np.pi * hour[:, None] / 24 * np.arange(1, 4)
    return np.hstack([np.ones((len(hour), 1)), np.cos(angles), np.sin(angles)])


def generate_meters(
    names: Iterable[str], year: DataYear, seed: int, fitted: dict[str, Any] | None = None, *, north: bool = False
) -> Meters:
    """A meter for each name, of about 1 kWh a year until it is scaled. It depends on the seed and its name alone."""
    fitted = fitted or figures("generators")["loads"]
    half_hours = DataYear(year.start, 24 * 60 // _PER_DAY, year.timezone)
    terms = rhythm_terms(half_hours, north=north)
    rhythm = np.exp(np.einsum("tk,k", terms, fitted["rhythm"])).reshape(DAYS, _PER_DAY)  # `@` would keep a core busy
    shared_days = persistent_noise(stream(seed, "shared load").standard_normal(DAYS), fitted["day_persistence"])
    rhythm *= np.exp(fitted["shared_day_spread"] * shared_days)[:, None]
    # The limit on spikes flattens the rhythm, and the contrast restores it.
    activity = (rhythm / rhythm.mean() - fitted["base_share"]).clip(0.01) ** fitted["contrast"]
    waves = _daily_waves(np.arange(_PER_DAY) / 2)[:, 1:]

    kwh = {}
    for name in names:
        random = stream(seed, "load", name)
        size = np.exp(fitted["size_spread"] * random.standard_normal())
        habits = fitted["habit_spread"] * (waves * random.standard_normal(waves.shape[1])).sum(axis=1)
        days = fitted["day_spread"] * persistent_noise(random.standard_normal(DAYS), fitted["day_persistence"])
        noise = persistent_noise(random.standard_normal(DAYS * _PER_DAY), fitted["persistence"])
        saturation = size ** fitted["size_smoothing"] / fitted["spike_limit"]
        shape = noise.reshape(DAYS, _PER_DAY)
        _shape_load(shape, fitted["spike_spread"], habits, days, activity, saturation, fitted["base_share"], size)
        kwh[name] = change_interval(shape, year.per_day)
    return Meters(year, kwh)


@compiled
def _shape_load(
    noise: Days,
    spike_spread: float,
    habits: Floats,
    days: Floats,
    activity: Days,
    saturation: float,
    base_share: float,
    yearly_kwh: float,
) -> None:
    """Turn a home's noise into its load, in place."""
    total = 0.0
    for day in range(len(days)):
        row = noise[day]
        for time in range(len(row)):
            row[time] = np.exp(spike_spread * row[time] + habits[time] + days[day])
        for time in range(len(row)):
            urge = row[time] * activity[day, time]
            # A home has only so many appliances, and one that uses more mostly runs them for longer.
            row[time] = urge / (1 + urge * saturation)
            total = add(total, row[time])
    for row in noise:
        for time in range(len(row)):
            row[time] = yearly_kwh * (base_share / noise.size + row[time] * ((1 - base_share) / total))


def generate_business(name: str, year: DataYear, seed: int) -> Days:
    """A load of 1 kWh a year that is four times as high from 8 to 17 h on weekdays. It is fitted to no data."""
    clock = DataYear(year.start, 24 * 60 // _PER_DAY, year.timezone).clock_times
    is_open = (clock.day_of_week < 5) & (clock.hour >= 8) & (clock.hour < 17)
    noise = persistent_noise(stream(seed, "load", name).standard_normal(len(clock)), 0.9)
    shape = np.where(is_open, 4.0, 1.0) * np.exp(0.15 * noise)
    return change_interval((shape / shape.sum()).reshape(DAYS, _PER_DAY), year.per_day)
