"""Tariffs laid over the data year, as the arrays that a run looks rates up in."""

import os
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.bundled import DATA
from peerwatt.environment.calendar import DataYear, public_holidays
from peerwatt.environment.errors import InputError
from peerwatt.environment.plans import Plans, read_plans
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.windows import DEFAULT_SCHEDULE, Schedule, read_windows

TARIFF_SOURCES = (
    *("tariffs.plans", "tariffs.networks", "tariffs.windows", "tariffs.price_series"),
    *("calendar.holidays", "finance.currency"),
)
_OFFPEAK = ("offpeak", "off_peak")


@dataclass
class Tariffs:
    """Rates in dollars. A period is a set of intervals in which no rate of any plan changes."""

    plans: list[tuple[str, str]]  # retailer, network
    period: NDArray[np.int64]  # of each interval
    window_names: list[str]  # of each period, in the default schedule
    per_kwh: dict[str, NDArray[np.float64]]  # retail, feed_in, duos, tuos: periods by plans
    per_day: dict[str, NDArray[np.float64]]  # supply, duos_access, tuos_access: by plan
    per_kw_day: dict[str, NDArray[np.float64]]  # demand, duos_demand: demand windows by plans
    in_demand_window: NDArray[np.bool_]  # periods by demand windows
    offpeak: NDArray[np.bool_]  # periods by plans
    notes: list[str] = field(default_factory=list)


def load_tariffs(scenario: Scenario, year: DataYear) -> Tariffs:
    """The scenario's tariffs, or the study's, as their files list them."""
    files = {name: scenario[f"tariffs.{name}"] or DATA / f"{name}.csv" for name in ("windows", "plans", "networks")}
    schedules = read_windows(files["windows"], year, public_holidays(scenario["calendar.holidays"], year))
    try:
        plans = read_plans(files["plans"], files["networks"], schedules)
    except InputError as error:
        for name in ("plans", "networks"):  # the study's tables can be wrong only for the user's other files
            if str(error).startswith(str(DATA / name)):
                cause = str(error).removeprefix(str(DATA) + os.sep)
                raise InputError(f"tariffs.{name} must be given too, as the study's do not fit: {cause}") from None
        raise
    return _lay_out(plans, schedules)


def _lay_out(plans: Plans, schedules: dict[str, Schedule]) -> Tariffs:
    energy = {(owner, name): mask for owner, each in schedules.items() for name, mask in each.energy.items()}
    demand = {(owner, name): mask for owner, each in schedules.items() for name, mask in each.demand.items()}
    periods, period = np.unique(np.array([*energy.values(), *demand.values()]).T, axis=0, return_inverse=True)
    inside = dict(zip([*energy, *demand], periods.T, strict=True))

    count = len(plans.names)
    per_kwh = {name: np.zeros((len(periods), count)) for name in ("retail", "feed_in", "duos", "tuos")}
    per_day = {name: np.zeros(count) for name in ("supply", "duos_access", "tuos_access")}
    per_kw_day = {name: np.zeros((len(demand), count)) for name in ("demand", "duos_demand")}
    for plan, component, window, block_from_kwh, rate in plans.rates:
        assert block_from_kwh == 0, "only the first block is billed"
        if component in per_day:
            per_day[component][plan] = rate
        elif window in demand:
            per_kw_day[component][list(demand).index(window), plan] = rate
        else:
            per_kwh[component][inside[window] if window else slice(None), plan] = rate

    own, never = list(schedules[DEFAULT_SCHEDULE].energy), np.zeros(len(periods), dtype=bool)

    def offpeak(owner: str) -> NDArray[np.bool_]:
        return np.any([inside.get((owner, name), never) for name in _OFFPEAK], axis=0)

    return Tariffs(
        plans=plans.names,
        period=period.ravel().astype(np.int64),
        window_names=[own[place] for place in np.argmax([inside[DEFAULT_SCHEDULE, name] for name in own], axis=0)],
        per_kwh=per_kwh,
        per_day=per_day,
        per_kw_day=per_kw_day,
        in_demand_window=np.ascontiguousarray(periods[:, len(energy) :]),
        offpeak=np.column_stack([offpeak(owner) for owner in plans.schedules]),
    )
