"""Laying a scenario's tariff files over the data year."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.environment.bundled import DATA
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.tariffs.monthly_charges import DEMAND, STANDING, MonthlyCharges
from peerwatt.environment.tariffs.rates import OFFPEAK, PEAK, SHOULDER, Blocks, Tariffs
from peerwatt.readers.holidays import public_holidays
from peerwatt.readers.price_series import PRICE_OPTIONS, read_price_series
from peerwatt.readers.tariffs.plans import NO_NETWORK, Plans, read_plans
from peerwatt.readers.tariffs.windows import DEFAULT_SCHEDULE, Schedule, read_windows

TARIFF_SOURCES = (
    *("tariffs.plans", "tariffs.networks", "tariffs.windows", "tariffs.price_series", "tariffs.networks_in_plans"),
    *("calendar.holidays", "finance.currency", *PRICE_OPTIONS),
)
_OFFPEAK = ("offpeak", "off_peak")


def load_tariffs(scenario: Scenario, year: DataYear) -> Tariffs:
    """The scenario's tariffs, or the study's, as their files list them."""
    files = {name: scenario[f"tariffs.{name}"] or DATA / f"{name}.csv" for name in ("windows", "plans", "networks")}
    notes: list[str] = []
    schedules = read_windows(files["windows"], year, public_holidays(scenario["calendar.holidays"], year, notes), notes)
    try:
        plans = read_plans(files["plans"], files["networks"], schedules, notes)
    except InputError as error:
        for name in ("plans", "networks"):  # the study's tables can be wrong only for the user's other files
            if str(error.place).startswith(str(DATA / name)):
                found = f"tariffs.{name} must be given too, as the study's do not fit: {name}.csv: {error.problem}"
                raise InputError(found, hint=error.hint, key=f"tariffs.{name}") from None
        raise
    if scenario["tariffs.networks"] and plans.names[0][1] == NO_NETWORK:
        raise InputError(f"{files['plans']}: has no column network; name one from {files['networks']} for each plan")
    if not scenario["tariffs.plans"] and scenario["finance.currency"] != "AUD":
        notes.append(f"the plans are Sydney's, with Australian cents read as {scenario['finance.currency']}")
    series = _series(scenario, year, plans, files["plans"], notes)
    tariffs = _lay_out(plans, schedules, series, year, notes)
    if contained := scenario["tariffs.networks_in_plans"]:
        before = read_plans(
            files["plans"], DATA / "networks.csv" if contained == "bundled" else contained, schedules, []
        )
        tariffs.in_plans = _lay_out(before, schedules, series, year, [])
    return tariffs


def _series(scenario: Scenario, year: DataYear, plans: Plans, file: object, notes: list[str]) -> NDArray[np.float64]:
    """The wholesale price of each interval; zero if no plan follows it."""
    followed = any(rate.rate for rate in plans.rates if rate.component.endswith("_series"))
    if (series := scenario["tariffs.price_series"]) and followed:
        return read_price_series(series, year, scenario["finance.currency"], notes, scenario)
    if followed:
        raise InputError(f"{file}: a plan follows a price series; name its file in tariffs.price_series")
    if series:
        raise InputError(f"{file}: no plan follows tariffs.price_series; add series_factor or feed_in_series_factor")
    return np.zeros(len(year))


def _lay_out(
    plans: Plans, schedules: dict[str, Schedule], series: NDArray[np.float64], year: DataYear, notes: list[str]
) -> Tariffs:
    energy = {(owner, name): mask for owner, each in schedules.items() for name, mask in each.energy.items()}
    demand = {(owner, name): mask for owner, each in schedules.items() for name, mask in each.demand.items()}
    periods, period = np.unique(np.array([*energy.values(), *demand.values(), series]).T, axis=0, return_inverse=True)
    inside = dict(zip([*energy, *demand], periods.T[:-1] > 0, strict=True))

    shape = len(periods), len(plans.names)
    per_kwh = {name: np.zeros(shape) for name in ("retail", "feed_in", "duos", "tuos", "export_charge")}
    limit_kw = {name: np.full(shape, np.inf) for name in ("export_limit", "import_limit")}
    for plan, component, window, _, rate in plans.rates:
        if component.endswith("_series"):
            per_kwh[component.removesuffix("_series")][:, plan] += rate * periods[:, -1]
        elif window and component in per_kwh:
            per_kwh[component][inside[window], plan] += rate
        elif window and component in limit_kw:  # the lower of the retailer's and the network's
            limit_kw[component][inside[window], plan] = limit_kw[component][inside[window], plan].clip(max=rate)

    def named(*names: str) -> NDArray[np.bool_]:
        never = np.zeros(len(periods), dtype=bool)
        return np.any([[inside.get((owner, name), never) for owner in plans.schedules] for name in names], axis=0).T

    peak = np.where(named("peak").any(axis=0), named("peak"), ~named(*_OFFPEAK))
    is_flat = np.ptp(per_kwh["retail"], axis=0) == 0
    band = np.where(peak | is_flat, PEAK, np.where(named(*_OFFPEAK), OFFPEAK, SHOULDER))
    blocks, block_rate = _blocks(plans, year)

    def by_column(tables: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        return {name: np.ascontiguousarray(table[:, blocks.plan]) for name, table in tables.items()}

    per_kwh, own = by_column(per_kwh), list(schedules[DEFAULT_SCHEDULE].energy)
    per_kwh["retail"] += block_rate
    return Tariffs(
        plans=plans.names,
        period=period.ravel().astype(np.int64),
        window_names=[own[place] for place in np.argmax([inside[DEFAULT_SCHEDULE, name] for name in own], axis=0)],
        per_kwh=per_kwh,
        limit_kw=by_column(limit_kw),
        windows=by_column({name: named(name) for _, name in energy}),
        offpeak=np.ascontiguousarray(named(*_OFFPEAK)[:, blocks.plan]),
        band=np.ascontiguousarray(band[:, blocks.plan]),
        blocks=blocks,
        monthly=_monthly(plans, demand, year),
        in_demand_window=np.ascontiguousarray(periods[:, len(energy) : -1] > 0),
        notes=notes,
    )


def _blocks(plans: Plans, year: DataYear) -> tuple[Blocks, list[float]]:
    """Also the rate that each column's block adds."""
    plan_of = list(range(len(plans.names)))
    rates, end_kwh, following, latest = [0.0] * len(plan_of), [np.inf] * len(plan_of), plan_of[:], plan_of[:]
    for plan, _, _, start_kwh, rate in (rate for rate in plans.rates if rate.component == "block"):
        if start_kwh:
            end_kwh[latest[plan]], following[latest[plan]], latest[plan] = start_kwh, len(plan_of), len(plan_of)
            plan_of, rates, end_kwh, following = [*plan_of, plan], [*rates, 0], [*end_kwh, np.inf], [*following, plan]
        rates[latest[plan]] = rate
    month = np.cumsum(year.days.day == 1) - 1
    cycle = {"month": month, "quarter": month // 3, "year": month // 12}
    cycles = np.column_stack([cycle.get(str(plans.block_periods[plan]), np.arange(DAYS)) for plan in plan_of])
    restart = np.ascontiguousarray(np.diff(cycles, axis=0, prepend=-1) > 0)
    return Blocks(np.array(end_kwh), np.array(following, dtype=np.uint32), restart, np.array(plan_of)), rates


def _monthly(plans: Plans, demand: dict[tuple[str, str], NDArray[np.bool_]], year: DataYear) -> MonthlyCharges:
    count, spans = len(plans.names), {"day": np.diff(year.month_starts) // year.per_day, "month": np.ones(12, int)}
    charges = MonthlyCharges(
        standing={name: np.zeros((12, count)) for name in STANDING.values()},
        per_kw={name: np.zeros((12, len(demand), count)) for name in DEMAND.values()},
        ratchet_share={name: np.zeros(count) for name in DEMAND.values()},
        ratchet_months={name: np.zeros(count) for name in DEMAND.values()},
        windows=list(demand),
    )
    for plan, component, window, _, rate in plans.rates:
        name, _, span = component.partition("_per_")
        if span and window:
            in_season = np.logical_or.reduceat(demand[window], year.month_starts[:-1])
            charges.per_kw[name][:, charges.windows.index(window), plan] += rate * spans[span] * in_season
        elif span:
            charges.standing[name][:, plan] += rate * spans[span]
        elif "_ratchet_" in component:
            name, _, figure = component.partition("_ratchet_")
            (charges.ratchet_share if figure == "share" else charges.ratchet_months)[name][plan] = rate
    return charges
