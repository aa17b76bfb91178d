"""A feeder's own loads through a year of demand, sun and prices, with some amount of PV and perhaps a battery."""

import functools
import os
from typing import NamedTuple

import networkx as nx
import numpy as np

from peerwatt.agents.pv import kwh_per_kw, lit_intervals
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, Note
from peerwatt.environment.calendar import DAYS, GENERATED_START, DataYear
from peerwatt.environment.generated.loads import generate_meters
from peerwatt.environment.generated.weather import generate_weather, generated_sites
from peerwatt.environment.scenario import Scenario
from peerwatt.grid.economics import MEAN_PRICE_PER_KWH
from peerwatt.grid.hosting import published
from peerwatt.grid.hosting.devices import (
    KVA_PER_KW,
    KVAR_PER_KW,
    VOLT_VAR,
    GridBattery,
    VoltVar,
    schedule,
    spare_kvar,
    thresholds,
)
from peerwatt.readers.feeder.model import Feeder, bus_of
from peerwatt.readers.feeder.solver import Band, Solution, Solver
from peerwatt.readers.meters.data import load_meters
from peerwatt.readers.price_series import read_price_series
from peerwatt.readers.weather.sites import read_sites

_PER_POUND = {"GBP": 1.0, "AUD": 1.84, "EUR": 1.14, "USD": 1.28}  # about the means of 2019, the year of the costs
_HOMES, _TILT = 200, 30.0
STEP_PCT, MOST_PCT = 5, 300
_HARD_DAYS = 6


class StudyYear(NamedTuple):
    """The year of demand, sun and prices on which hosting capacity is found."""

    year: DataYear
    demand: Floats  # as a share of its peak
    pv: Floats  # kW for each kW of panels
    prices: Floats  # of a kWh, in the scenario's currency
    per_pound: float
    generated: list[str]


def read_study_year(
    scenario: Scenario, prices: str | os.PathLike[str] | None, per_pound: float | None, notes: list[str]
) -> StudyYear:
    currency, seed = scenario["finance.currency"], scenario["seed"]
    per_pound = _PER_POUND.get(currency) if per_pound is None else per_pound
    if per_pound is None or not 0 < per_pound < np.inf:
        raise InputError(
            f"the costs of batteries and regulators are in pounds; give the {currency} to one in --per-pound"
        )
    meters = load_meters(scenario, notes) if scenario["population.loads"] else None
    clock = scenario["interval_minutes"], scenario["calendar.timezone"]
    year = meters.year if meters else DataYear(GENERATED_START, *clock)
    series = None if prices is None else read_price_series(os.fspath(prices), year, currency, notes, scenario)
    sites = read_sites(scenario, year, notes)
    generated = [name for name, given in (("loads", meters), ("weather", sites), ("prices", prices)) if not given]
    weather = next(iter((sites or generate_weather(year, seed, sites=generated_sites(scenario))).values()))
    if len(sites) > 1:
        notes.append(f"all PV is under the weather of {next(iter(sites))}")
    north = weather.place.latitude > 0
    lit = lit_intervals(weather, year)
    pv = np.zeros(len(year))
    pv[lit] = kwh_per_kw(weather, year, lit, np.array([_TILT]), np.array([180.0 * north]))[:, 0] / year.interval_hours
    meters = meters or generate_meters(map(str, range(_HOMES)), year, seed, north=north)
    demand = np.sum(list(meters.kwh.values()), axis=0, dtype=float).ravel()
    if not (demand.any() and pv.any()):
        raise InputError("the loads or the sunlight are zero all year; check population.loads and weather.files")
    if series is None:
        series = demand / demand.mean() * MEAN_PRICE_PER_KWH * per_pound
    return StudyYear(year, demand / demand.max(), pv.clip(0, 1), series, per_pound, generated)


class Trial(NamedTuple):
    solved: Solution
    pv_kwh: float
    battery_mvarh: float


class HostingTrials:
    """Penetration is a year's PV energy as a percentage of a year's demand."""

    def __init__(self, feeder: Feeder, inputs: StudyYear, band: Band) -> None:
        self.feeder, self.inputs, self.band = feeder, inputs, band
        self._load_kw = np.array([load.kw for load in feeder.loads])
        self.demand_kw = inputs.demand * self._load_kw.sum()
        if not self._load_kw.sum() > 0:
            raise InputError(f"{feeder.name}: its loads draw no power; give each its peak kW")
        self._thresholds = thresholds(self.demand_kw, inputs.year.times)
        self._studied = published.is_studied(feeder)
        if self._studied:
            self._pv = [feeder.at_bus(f"peerwatt_pv{bus}", bus) for bus in published.PV_BUSES]
        else:
            self._pv = [load._replace(name=f"peerwatt_pv{i}") for i, load in enumerate(feeder.loads)]
        self._battery = feeder.at_bus("peerwatt_battery", feeder.head_bus())
        for point in (*self._pv, self._battery):
            feeder.add(point)
        self._solver = Solver(feeder, [*feeder.loads, *self._pv, self._battery], loads_move=True)
        self.whole_year = functools.cache(self.solve)

    def pv_kw(self, pct: float) -> Floats:
        """The panels at each site."""
        total = pct / 100 * self.demand_kw.sum() / self.inputs.pv.sum()
        load_kw = self._load_kw.clip(0)
        return published.pv_kw(total) if self._studied else total * load_kw / load_kw.sum()

    def battery_kw(self, pct: int, battery: GridBattery) -> Floats:
        """What the battery draws. It watches the net demand at and beyond its bus."""
        beyond = {battery.bus, *nx.descendants(self.feeder.tree, battery.bus)}
        load_kw = self._load_kw[[load.bus in beyond for load in self.feeder.loads]].sum()
        pv_kw = self.pv_kw(pct)[[site.bus in beyond for site in self._pv]].sum()
        flow_kw = load_kw * self.inputs.demand - pv_kw * self.inputs.pv
        return schedule(battery, flow_kw, *self._thresholds, self.inputs.year.interval_hours)

    def solve(self, pct: int, control: str, battery: GridBattery | None, days: list[int] | None = None) -> Trial:
        inputs, loads = self.inputs, len(self._load_kw)
        rows = np.arange(len(inputs.year)).reshape(DAYS, -1)[slice(None) if days is None else days].ravel()
        kva = np.append(self.pv_kw(pct), KVA_PER_KW * battery.power_kw if battery else 0)
        kw = np.zeros((len(rows), len(self._solver.points)))
        kw[:, :loads], kw[:, loads:-1] = inputs.demand[rows, None], -inputs.pv[rows, None] * kva[:-1]
        if battery:
            kw[:, -1] = self.battery_kw(pct, battery)[rows]
            self._battery = self.feeder.at_bus(self._battery.name, battery.bus)
            self.feeder.add(self._battery)
        kvar, spare = kw.copy(), spare_kvar(kva, kw[:, loads:])
        kvar[:, loads:-1] = (KVAR_PER_KW[control] * kw[:, loads:-1]).clip(-spare[:, :-1], spare[:, :-1])
        kvar[:, -1] = 0
        spare[:, :-1] *= (control == VOLT_VAR) & (inputs.pv[rows, None] > 0)  # PV inverters sleep at night
        sensing = self._solver.admittances.sensing([*self._pv, self._battery])
        volt_var = VoltVar(kvar[:, loads:], kva, spare, sensing) if spare.any() else None
        solved = self._solver.solve(kw, kvar, inputs.year.interval_hours, volt_var)
        return Trial(solved, solved.kwh(-kw[:, loads:-1].sum(axis=1)), solved.kwh(np.abs(kvar[:, -1])) / 1000)

    def limit(self, solved: Solution) -> Note | None:
        """What a trial broke, if anything. Its key is the figure that shows it."""
        if solved.nodes.max_pu.max() > self.band[1]:
            return Note(f"high voltage at bus {bus_of(solved.nodes.max_pu.idxmax())}", key="max_voltage_pu")
        if solved.nodes.min_pu.min() < self.band[0]:
            return Note(f"low voltage at bus {bus_of(solved.nodes.min_pu.idxmin())}", key="min_voltage_pu")
        exporting = solved.steps[solved.steps.head_kw < 0]  # an overload by the loads alone is not the PV's doing
        for kind in ("transformer", "line"):
            if exporting[f"{kind}_pct"].max() > 100:
                return Note(f"{kind} overload", key=f"max_{kind}_loading_pct")
        return None if solved.converged.all() else Note("no solution")

    def capacity(self, control: str, battery: GridBattery | None) -> tuple[int | None, Note | None]:
        """The last step before a limit is broken, and that limit. None where it is broken with no PV at all.

        Steps are tried on the hardest days, and the answer is then confirmed on the whole year.
        """
        limit, pct = None, 0
        while pct < MOST_PCT:
            net_kw = self.demand_kw - self.pv_kw(pct + STEP_PCT).sum() * self.inputs.pv
            trial = self.solve(pct + STEP_PCT, control, battery, hardest_days(net_kw, _HARD_DAYS))
            if limit := self.limit(trial.solved):
                break
            pct += STEP_PCT
        while pct >= 0 and (broken := self.limit(self.whole_year(pct, control, battery).solved)):
            limit, pct = broken, pct - STEP_PCT
        return (pct if pct >= 0 else None), limit


def hardest_days(net_kw: Floats, count: int) -> list[int]:
    """The `count` days with the highest demand in a year of intervals, and as many with the lowest."""
    by_day = net_kw.reshape(DAYS, -1)
    return sorted({*np.argsort(-by_day.max(axis=1))[:count], *np.argsort(by_day.min(axis=1))[:count]})
