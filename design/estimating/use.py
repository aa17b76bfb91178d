"""How much a home uses, and when."""

import numpy as np

from peerwatt.core.compiled import Floats
from peerwatt.design.estimating.cities import City
from peerwatt.design.estimating.questions import EstimateQuestions
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.environment.generated.loads import generate_meters, rhythm_terms

_DAYTIME = (6, 18)
_TROPIC_DEG = 23.4
_PEAK_HOURS = {"flat": (), "morning": (7.5,), "evening": (19,), "double": (7.5, 19)}
_PEAK_HEIGHT, _PEAK_WIDTH_HOURS = 2, 1.5  # assumed: three times the base at the top


def daily_kwh(asked: EstimateQuestions, city: City | None) -> float:
    """From the bill if there is one, and otherwise that of the average such home."""
    if asked.bill is not None:
        return (asked.bill / asked.bill_days - asked.supply_charge) / asked.retail_price
    assert city
    assert asked.occupants
    return city.usual_kwh(asked.occupants, gas=asked.gas, pool=asked.pool)


def load_kwh(asked: EstimateQuestions, kwh_a_day: float, year: DataYear, seed: int, latitude: float) -> Floats:
    """A year of load in the shape asked for."""
    clock = year.clock_times
    hour = (clock.hour + clock.minute / 60).to_numpy() + year.interval_hours / 2
    if asked.shape == "generated":
        shape = _generated(year, seed, latitude)
    else:
        shape = np.ones(len(year))
        for peak in _PEAK_HOURS[asked.shape]:
            shape += _PEAK_HEIGHT * np.exp(-0.5 * ((hour - peak) / _PEAK_WIDTH_HOURS) ** 2)
    if (share := asked.daytime_share) is not None:
        by_day = (hour > _DAYTIME[0]) & (hour < _DAYTIME[1])
        shape = shape * np.where(by_day, share / shape[by_day].sum(), (1 - share) / shape[~by_day].sum())
    return shape * (kwh_a_day * DAYS / shape.sum())


def _generated(year: DataYear, seed: int, latitude: float) -> Floats:
    """A home's spikes and busy days, but the average home's habits and seasons. The tropics get no seasons."""
    typical = figures("generators")["loads"] | {"habit_spread": 0.0, "size_spread": 0.0}
    days = year.shifted_days(26 if latitude > 0 else 0)
    kwh = generate_meters(["home"], year, seed, typical).kwh["home"][days].ravel()
    usual = np.exp(rhythm_terms(year) @ typical["rhythm"]).reshape(DAYS, -1)[days].ravel()
    if abs(latitude) < _TROPIC_DEG:
        usual = np.ones(len(year))
    starts = year.month_starts[:-1]
    return kwh * np.repeat(np.add.reduceat(usual, starts) / np.add.reduceat(kwh, starts), np.diff(year.month_starts))
