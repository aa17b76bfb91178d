"""Laying a scenario's tariff files over the data year."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.environment.scenario import Scenario, bundled_table
from peerwatt.environment.tariffs.monthly_charges import DEMAND, STANDING, MonthlyCharges
from peerwatt.environment.tariffs.rates import CONTROLLED, OFFPEAK, PEAK, SHOULDER, Blocks, Netting, Tariffs
from peerwatt.readers.holidays import public_holidays
from peerwatt.readers.price_series import PRICE_OPTIONS, read_price_series
from peerwatt.readers.tariffs.cdr import is_cdr, read_cdr
from peerwatt.readers.tariffs.plan_file import PLAN_OPTIONS, PLAN_SCHEDULE, Setting, is_plan_file, open_plan_file
from peerwatt.readers.tariffs.plans import NO_NETWORK, STEPPED, Plans, on_networks, read_plans
from peerwatt.readers.tariffs.urdb import is_urdb, read_urdb
from peerwatt.readers.tariffs.windows import DEFAULT_SCHEDULE, Schedule, read_windows

TARIFF_SOURCES = (
    *("tariffs.plans", "tariffs.networks", "tariffs.windows", "tariffs.price_series", "tariffs.networks_in_plans"),
    *("calendar.holidays", "finance.currency", "base", "tariffs.tax_rate", *PRICE_OPTIONS, *PLAN_OPTIONS),
)
_PER_KWH = ("retail", "feed_in", "duos", "tuos", "export_charge", *CONTROLLED.values())
_OFFPEAK = ("offpeak", "off_peak")


def load_tariffs(scenario: Scenario, year: DataYear) -> Tariffs:
    """The scenario's tariffs, or the bundled ones, as their files list them."""
    notes: list[str] = []
    plans, schedules = _read(scenario, year, scenario["tariffs.networks"], notes)
    file = scenario["tariffs.plans"] or bundled_table(scenario, "plans")
    if scenario["tariffs.networks"] and plans.names[0][1] == NO_NETWORK:
        raise InputError(f"{file}: has no column network; name one from {scenario['tariffs.networks']} for each plan")
    if not scenario["tariffs.plans"] and scenario["finance.currency"] != "AUD":
        notes.append(f"the plans are Sydney's, with Australian cents read as {scenario['finance.currency']}")
    series = _series(scenario, year, plans, file, notes)
    tariffs = _lay_out(plans, schedules, series, year, notes)
    if contained := scenario[key := "tariffs.networks_in_plans"]:
        if plans.names[0][1] == NO_NETWORK:
            raise InputError(f"{key} is set, but the plans are on no network", hint="give tariffs.networks", key=key)
        table = bundled_table(scenario, "networks") if contained == "bundled" else contained
        try:
            before, _ = _read(scenario, year, table, [])
        except InputError as error:
            raise InputError(f"does not fit the plans and windows: {error}", place=key, key=key) from None
        if before.names != plans.names:
            raise InputError(f"{key} must list the networks of tariffs.networks, in the same order", key=key)
        before.steps = plans.steps  # so that both have the same columns
        tariffs.in_plans = _lay_out(before, schedules, series, year, [])
    return tariffs


def _read(
    scenario: Scenario, year: DataYear, networks: str | Path | None, notes: list[str]
) -> tuple[Plans, dict[str, Schedule]]:
    files = {name: scenario[f"tariffs.{name}"] or bundled_table(scenario, name) for name in ("windows", "plans")}
    holidays = public_holidays(scenario["calendar.holidays"], year, notes)
    schedules = read_windows(files["windows"], year, holidays, notes)
    if is_plan_file(files["plans"]):
        windows = schedules[DEFAULT_SCHEDULE].demand
        owner = PLAN_SCHEDULE if networks else DEFAULT_SCHEDULE
        plan, own = _read_plan_file(Setting(scenario, year, holidays, windows, owner, notes))
        if networks:
            return on_networks(plan, networks, schedules, notes), schedules | {owner: own}
        notes.append(f"{Path(files['plans']).name}: with no tariffs.networks there are no network charges")
        if scenario["tariffs.windows"] and not scenario["tariffs.plan_demand_window"]:
            notes.append("tariffs.windows has no effect, since the plan's file has its own")
        return plan, {owner: own}
    try:
        return read_plans(files["plans"], networks or bundled_table(scenario, "networks"), schedules, notes), schedules
    except InputError as error:
        for name in ("plans", "networks"):  # the study's tables can be wrong only for the user's other files
            if str(error.place).startswith(str(bundled_table(scenario, name))):
                found = f"tariffs.{name} must be given too, as the study's do not fit: {name}.csv: {error.problem}"
                raise InputError(found, hint=error.hint, key=f"tariffs.{name}") from None
        raise


def _read_plan_file(setting: Setting) -> tuple[Plans, Schedule]:
    fields = open_plan_file(setting)
    if not (is_cdr(fields) or is_urdb(fields)):
        hint = "give one tariff as the OpenEI API returns it, or one plan's detail from the Consumer Data Right"
        raise InputError("is neither a URDB nor a CDR tariff", place=setting.path, hint=hint)
    draft = read_cdr(fields, setting) if is_cdr(fields) else read_urdb(fields, setting)
    setting.report()
    return draft.plans, draft.schedule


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
    energy = {
        (owner, name): mask for owner, each in schedules.items() for name, mask in (each.energy | each.priced).items()
    }
    demand = {(owner, name): mask for owner, each in schedules.items() for name, mask in each.demand.items()}
    periods, period = np.unique(np.array([*energy.values(), *demand.values(), series]).T, axis=0, return_inverse=True)
    inside = dict(zip([*energy, *demand], periods.T[:-1] > 0, strict=True))

    columns = _columns(plans)
    steps = {name: _blocks(plans, columns, name, year, len(periods)) for name in STEPPED}
    plan_of = steps["retail"].plan
    per_kwh = {name: np.zeros((len(periods), len(columns))) for name in _PER_KWH}
    limit_kw = {name: np.full((len(periods), len(columns)), np.inf) for name in ("export_limit", "import_limit")}
    rate_windows: dict[str, dict[str, NDArray[np.bool_]]] = {name: {} for name in per_kwh}
    always, has_own_rate = np.ones(len(periods), dtype=bool), set()
    for plan, component, window, block, rate in plans.rates:
        own = (plan_of == plan) & (True if block is None else columns[:, 1 + STEPPED.index(component)] == block)
        cells = np.ix_(inside[window] if window else always, own)
        if component.endswith("_series"):
            per_kwh[component.removesuffix("_series")][cells] += rate * periods[:, -1:]
        elif component in per_kwh:
            per_kwh[component][cells] += rate
            has_own_rate.add((plan, component))
            if window:
                nowhere = np.zeros((len(periods), len(plans.names)), dtype=bool)
                rate_windows[component].setdefault(window[1].partition(" (")[0], nowhere)[:, plan] |= inside[window]
        elif component in limit_kw:  # the lower of the retailer's and the network's
            limit_kw[component][cells] = limit_kw[component][cells].clip(max=rate)
    for usual, controlled in CONTROLLED.items():
        as_usual = [(plan, controlled) not in has_own_rate for plan in plan_of]
        per_kwh[controlled][:, as_usual] = per_kwh[usual][:, as_usual]
    # An allowance is a first block, filled only while exports are charged, in which they are not.
    steps["export_charge"].counts[:] = per_kwh["export_charge"] > 0
    is_allowed = np.isfinite(steps["export_charge"].end_kwh[:, 0])
    per_kwh["export_charge"][:, is_allowed] = per_kwh["export_charge"][:, is_allowed].clip(max=0)

    def named(*names: str) -> NDArray[np.bool_]:
        masks = [[inside.get((plans.schedules[plan], name), ~always) for plan in plan_of] for name in names]
        return np.ascontiguousarray(np.any(masks, axis=0).T)

    def places(owner: str) -> NDArray[np.int64]:
        return np.argmax([inside[owner, name] for name in schedules[owner].energy], axis=0)

    peak = np.where(named("peak").any(axis=0), named("peak"), ~named(*_OFFPEAK))
    is_flat = np.ptp(per_kwh["retail"], axis=0) == 0
    netted = [places(owner) if plan in plans.netting else -1 * always for plan, owner in enumerate(plans.schedules)]
    carries = np.array([plans.netting.get(plan) == "year" for plan in range(len(plans.names))])
    return Tariffs(
        plans=plans.names,
        period=period.ravel().astype(np.int64),
        window_names=np.array(list(schedules[DEFAULT_SCHEDULE].energy))[places(DEFAULT_SCHEDULE)].tolist(),
        per_kwh=per_kwh,
        limit_kw=limit_kw,
        windows={name: named(name) for each in schedules.values() for name in each.energy},
        offpeak=named(*_OFFPEAK),
        band=np.where(peak | is_flat, PEAK, np.where(named(*_OFFPEAK), OFFPEAK, SHOULDER)),
        blocks=steps["retail"],
        steps={name: blocks for name, blocks in steps.items() if np.isfinite(blocks.end_kwh).any()},
        netting=Netting(np.column_stack(netted).astype(np.int64), carries, year.days.day == 1)
        if plans.netting
        else None,
        has_controlled_load=np.array([(plan, "controlled_retail") in has_own_rate for plan in range(len(plans.names))]),
        rate_windows=rate_windows,
        monthly=_monthly(plans, demand, year),
        in_demand_window=np.ascontiguousarray(periods[:, len(energy) : -1] > 0),
        notes=notes,
    )


def _columns(plans: Plans) -> NDArray[np.int64]:
    """Each column's plan, and its block of each of the stepped rates. Plans' first blocks come first."""
    columns = []
    for plan in range(len(plans.names)):
        counts = [steps.count if (steps := plans.steps.get((plan, name))) else 1 for name in STEPPED]
        columns += [(plan, *blocks) for blocks in np.ndindex(*counts)]
    return np.array(sorted(columns, key=lambda column: any(column[1:])), dtype=np.int64)


def _blocks(plans: Plans, columns: NDArray[np.int64], name: str, year: DataYear, periods: int) -> Blocks:
    places, axis = {tuple(column): place for place, column in enumerate(columns)}, 1 + STEPPED.index(name)
    onwards = np.arange(columns.shape[1]) == axis
    following, previous = (
        np.array([places.get(tuple(column + way * onwards), own) for own, column in enumerate(columns)], np.uint32)
        for way in (1, -1)
    )
    month = np.cumsum(year.days.day == 1) - 1
    cycles = {"day": np.arange(DAYS), "month": month, "quarter": month // 3, "year": month // 12}
    end_kwh, restart = np.full((len(columns), DAYS), np.inf), np.ones((DAYS, len(columns)), dtype=bool)
    for place, column in enumerate(columns):
        if steps := plans.steps.get((column[0], name)):
            restart[:, place] = np.diff(cycles[steps.period], prepend=-1) > 0
            if column[axis] < steps.count - 1:
                by_month_kwh = np.broadcast_to(steps.ends_kwh, (12, steps.count - 1))[:, column[axis]]
                end_kwh[place] = by_month_kwh[year.days.month - 1] * (np.bincount(month)[month] if steps.per_day else 1)
    counts = np.ones((periods, len(columns)), dtype=bool)
    return Blocks(end_kwh, following, previous, restart, counts, columns[:, 0].copy())


def _monthly(plans: Plans, demand: dict[tuple[str, str], NDArray[np.bool_]], year: DataYear) -> MonthlyCharges:
    count, spans = len(plans.names), {"day": np.diff(year.month_starts) // year.per_day, "month": np.ones(12, int)}
    charges = MonthlyCharges(
        standing={name: np.zeros((12, count)) for name in STANDING},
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
