"""Loads made from a seed. A household's has a shared rhythm, its own size and habits, and spikes."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.compiled import Floats, add, compiled
from peerwatt.core.seeds import stream
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import DAYS, DataYear, day_of_year
from peerwatt.environment.generated.noise import draw_normals, next_noise, persistent_noise
from peerwatt.environment.loads import Days, Meters, change_interval

_PER_DAY = 48  # always made by the half hour, so that a seed gives the same homes at any interval
BUSINESS_KWH = 30_000  # a year, unless its row says otherwise


@functools.lru_cache(maxsize=1)  # a home with a size of its own asks again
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
    names = list(names)
    return Meters(year, dict(zip(names, Households(year, seed, fitted, north=north).loads(names), strict=True)))


class Households:
    """What all generated households share."""

    def __init__(self, year: DataYear, seed: int, fitted: dict[str, Any] | None = None, *, north: bool = False) -> None:
        self._per_day, self._seed = year.per_day, seed
        self._fitted = fitted = fitted or figures("generators")["loads"]
        terms = rhythm_terms(DataYear(year.start, 24 * 60 // _PER_DAY, year.timezone), north=north)
        rhythm = np.exp(np.einsum("tk,k", terms, fitted["rhythm"])).reshape(DAYS, -1)  # `@` would keep a core busy
        shared_days = persistent_noise(stream(seed, "shared load").standard_normal(DAYS), fitted["day_persistence"])
        rhythm *= np.exp(fitted["shared_day_spread"] * shared_days)[:, None]
        # The limit on spikes flattens the rhythm, and the contrast restores it.
        self._activity = (rhythm / rhythm.mean() - fitted["base_share"]).clip(0.01).ravel() ** fitted["contrast"]
        self._waves = _daily_waves(np.arange(_PER_DAY) / 2)[:, 1:]

    def loads(self, names: Sequence[str]) -> Floats:
        """kWh, as homes by days by intervals. Threads that ask for many at once seldom wait for each other."""
        fitted, waves = self._fitted, self._waves
        traits = np.empty((len(names), 1 + waves.shape[1] + DAYS))
        kwh = np.empty((len(names), DAYS * _PER_DAY))  # at first noise, and then spikes
        for i, name in enumerate(names):
            draw_normals(stream(self._seed, "load", name), (traits[i], kwh[i]))
        sizes, habits, days = np.split(traits, [1, -DAYS], axis=1)
        sizes = np.exp(fitted["size_spread"] * sizes[:, 0])
        habits = fitted["habit_spread"] * (waves * habits[:, None]).sum(axis=2)
        days = fitted["day_spread"] * persistent_noise(days.T, fitted["day_persistence"]).T
        saturation = sizes ** fitted["size_smoothing"] / fitted["spike_limit"]

        _add_spikes(kwh, fitted["persistence"], fitted["spike_spread"], habits, days)
        _shape_loads(np.exp(kwh, out=kwh), self._activity, saturation, fitted["base_share"], sizes)
        return change_interval(kwh.reshape(-1, _PER_DAY), self._per_day).reshape(-1, DAYS, self._per_day)


@compiled
def _add_spikes(drawn: Floats, persistence: float, spread: float, habits: Floats, days: Floats) -> None:
    """Let each home's noise linger, and add its habits and its days, in place."""
    for i in range(len(drawn)):
        noise = 0.0
        for day in range(DAYS):
            for time in range(_PER_DAY):
                noise = next_noise(noise, drawn[i, day * _PER_DAY + time], persistence)
                drawn[i, day * _PER_DAY + time] = spread * noise + habits[i, time] + days[i, day]


@compiled
def _shape_loads(spikes: Floats, activity: Floats, saturation: Floats, base_share: float, yearly_kwh: Floats) -> None:
    """Turn each home's spikes into its load, in place."""
    for i in range(len(spikes)):
        own, limit, size_kwh, total = spikes[i], saturation[i], yearly_kwh[i], 0.0
        for t in range(len(own)):
            urge = own[t] * activity[t]
            # A home has only so many appliances, and one that uses more mostly runs them for longer.
            own[t] = urge / (1 + urge * limit)
            total = add(total, own[t])
        for t in range(len(own)):
            own[t] = size_kwh * (base_share / len(own) + own[t] * ((1 - base_share) / total))


def generate_business(name: str, year: DataYear, seed: int) -> Days:
    """A load of 1 kWh a year that is four times as high from 8 to 17 h on weekdays. It is fitted to no data."""
    clock = DataYear(year.start, 24 * 60 // _PER_DAY, year.timezone).clock_times
    is_open = (clock.day_of_week < 5) & (clock.hour >= 8) & (clock.hour < 17)
    noise = persistent_noise(stream(seed, "load", name).standard_normal(len(clock)), 0.9)
    shape = np.where(is_open, 4.0, 1.0) * np.exp(0.15 * noise)
    return change_interval((shape / shape.sum()).reshape(DAYS, _PER_DAY), year.per_day)
