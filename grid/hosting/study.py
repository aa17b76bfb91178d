"""The hosting-capacity study: the PV that a feeder takes, and a grid battery's best bus, size and worth.

The model's loads follow one shape in place of their own, with their nominal kW at its peak. PV is spread over the loads
in proportion to their kW, tilted 30° to the equator. The scenario gives `population.loads`, `weather.files`,
`interval_minutes` and the `finance` keys.

Capacity is the last 5 % step of yearly PV energy over yearly demand before a limit is broken, up to 300 %. The limits
are the voltage band, a failure to converge and, unlike in López Lorente (2021), an overload while the feeder exports.
Steps are tried on the twelve hardest days, and the answer is confirmed on the whole year.

part : rule
-----------
`injecting`, `unity`, `absorbing` : a fixed power factor of 0.95, 1 and 0.95; injecting raises the voltage
`volt-var` : no kvar from 0.97 to 1.03 per unit, rising to half the rating at 0.925 and 1.075; off at night
the battery's kW : holds the net demand beyond its bus between the quartiles of the feeder's weekday demand in that
    season; 20 % reserve, 86 to 97 % efficient each way, 1 % standby
its kvar : all that its inverter can spare at 0.95 and 1.05 per unit, with no dead band
its bus : of up to 30, the nearest to having the most income and the least reverse flow, violations and losses; on every
    thirteenth day, with PV 10 points above capacity
its income : wholesale prices for what it sells, **less what it charges with**, and £0.23 a Mvarh; at the capacity with
    Volt-Var
its cost : £244 a kW, £184 a kWh, a connection and 4 %; then 3.5 % a year, and new cells in years 10 and 20 of 25
its size : the highest NPV of 120 sizes, each run through the year for its energy alone
regulators : 35 years of £25,131 a phase, with a service every 100,000 operations and a new one every 500,000
carbon : PV used on the feeder, losses included, at 0.339 t a MWh and £44 a tonne, over 25 years

A note says if, with no PV, the energy delivered is over 15 % from the loads' nominal energy.

NPV uses the scenario's real discount rate. For the thesis's 6 %, set `finance.discount_rate=0.0865`.
"""

import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, suggestion
from peerwatt.design.questions import note_unused
from peerwatt.environment import finance
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.grid import INPUT_KEYS, economics
from peerwatt.grid.hosting import published
from peerwatt.grid.hosting.devices import KVAR_PER_KW, VOLT_VAR, GridBattery, distance_from_ideal
from peerwatt.grid.hosting.figures import hosting_figure
from peerwatt.grid.hosting.trials import MOST_PCT, STEP_PCT, HostingTrials, read_study_year
from peerwatt.readers.feeder.model import Feeder, FeederFile
from peerwatt.readers.feeder.solver import Band, checked_band
from peerwatt.results.export import plain_rows, write_folder

FILES = ("hosting.png", "cases.csv", "curve.csv", "buses.csv", "sizes.csv")
BAND = (0.85, 1.10)  # the study's, which are limits for emergencies
_SITING_MARGIN_PCT = 10  # beyond capacity, so that there are violations to cure
_CURVE_POINTS = 8
_BEST_SIZE = ["power_kw", "capacity_kwh", "npv", "profitability_index"]
_LARGE_REMAINDER = 0.15  # loads that follow the voltage stray by less
_SITING_DAYS = list(range(6, DAYS, 13))  # four of each weekday, through the seasons
_MOST_BUSES = 30


@dataclass(eq=False, repr=False, kw_only=True)
class HostingCapacity:
    """What `hosting_capacity` finds. Money is in the scenario's currency, and energy is for a year.

    Attributes
    ----------
    cases : a row for each control of the inverters, with and without the battery, at the most PV within the limits.
    curve : a row for each amount of PV, at unity power factor and with no battery.
    buses : the buses at which the battery was tried, the best first.
    sizes : the earnings and returns of each size of battery at the best bus.
    published : on the IEEE 34-node feeder, these findings beside the published ones. Otherwise None.
    notes : what was assumed or left out.
    """

    cases: pd.DataFrame
    curve: pd.DataFrame
    buses: pd.DataFrame
    sizes: pd.DataFrame
    published: pd.DataFrame | None = None
    notes: list[str]
    _about: dict[str, Any]
    _binding: str  # the column of `curve` whose limit sets the capacity at unity power factor

    @property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"cases": self.cases, "curve": self.curve, "buses": self.buses, "sizes": self.sizes}

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt hosting --json` prints, with the `battery` and its `best_size`."""
        compared = None if self.published is None else plain_rows(self.published)
        tables = {name: plain_rows(table) for name, table in self._tables.items()}
        return self._about | tables | {"published": compared, "notes": self.notes}

    def figures(self) -> dict[str, Figure]:
        """One figure, `hosting`: the capacities, the limit that binds, the losses, and each battery's worth."""
        return {"hosting": hosting_figure(self._about, self.cases, self.curve, self.sizes, self._binding)}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the tables and the figure into `folder`, and list the files.

        If one of them is there already, nothing is written unless `overwrite` is set.
        """
        return write_folder(folder, {}, self._tables, self.figures(), overwrite=overwrite)

    def __repr__(self) -> str:
        return f"<HostingCapacity of {self._about['feeder']}>"


def hosting_capacity(
    feeder: FeederFile = None,
    scenario: ScenarioLike = "B",
    settings: Mapping[str, Any] | None = None,
    *,
    band_pu: Band = BAND,
    price_series: str | os.PathLike[str] | None = None,
    battery_kw: float | None = None,
    battery_kwh: float | None = None,
    battery_bus: str | None = None,
    source_pu: float | None = None,
    per_pound: float | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> HostingCapacity:
    """The most PV that a feeder can take, and what a grid battery is worth: López Lorente (2021), section 7.3.

    PV is counted by its year's energy, in per cent of the year's demand, and raised in steps of 5 until a limit breaks.

    Parameters
    ----------
    feeder : the master file of an OpenDSS model. By default, the built-in street.
    scenario : a `Scenario`, a TOML file or a case letter. It gives the shape of demand, the weather and the rates.
    settings : changes to the scenario, by dotted key.
    band_pu : the lowest and highest voltage allowed, per unit.
    price_series : a file with a year of wholesale prices. By default they follow demand.
    battery_kw, battery_kwh : the battery's size. By default, half the peak demand for four hours.
    battery_bus : where it stands. By default, at its best bus.
    source_pu : the source's voltage, per unit, in place of the model's.
    per_pound : units of the scenario's currency to the pound, in which the costs are given.
    progress : called with the number of stages done, and of all.
    """
    scenario = Scenario(scenario, dict(settings or {}))
    band = checked_band(band_pu)
    notes = list[str]()
    used: tuple[str, ...] = (*INPUT_KEYS, "finance.currency", "finance.discount_rate", "finance.inflation")
    used += () if scenario["population.loads"] and scenario["weather.files"] else ("seed",)
    note_unused(scenario, used, notes, has_meters=bool(scenario["population.loads"]), has_prices=bool(price_series))
    for name, value in (("kW", battery_kw), ("kWh", battery_kwh)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the battery's {name} is {value:g}; give a size above 0")
    if source_pu is not None and not 0.8 <= source_pu <= 1.2:
        raise InputError(f"the source's voltage is {source_pu:g}; give it per unit, from 0.8 to 1.2")
    report = progress or (lambda done, total: None)
    stages = 2 * len(KVAR_PER_KW) + 3
    with Feeder(feeder) as model:
        buses = [bus for bus in model.three_phase_buses() if bus != model.source] or [model.source]
        battery_bus = None if battery_bus is None else str(battery_bus).casefold()
        if battery_bus is not None and battery_bus not in buses:
            cure = suggestion(battery_bus, buses)
            raise InputError(f"{model.name}: has no three-phase bus {battery_bus} that feeds a load; {cure}")
        inputs = read_study_year(scenario, price_series, per_pound, notes)
        studied = published.is_studied(model)
        if studied:
            notes.append("this is the IEEE 34-node feeder, so PV stands at the eight buses of the published study")
            if source_pu is None:
                source_pu = published.SOURCE_PU
                notes.append(
                    f"its source was set to {source_pu:.2f} per unit, as in that study; --source-pu changes it"
                )
        if source_pu is not None:
            model.command(f"edit vsource.source pu={source_pu}")
        trials, cases = HostingTrials(model, inputs, band), {}
        for control in KVAR_PER_KW:
            cases[control, False] = _case(trials, control, None)
            report(len(cases), stages)
        unity_pct = cases["unity", False]["penetration_pct"] or 0
        power_kw = battery_kw or (battery_kwh / 4 if battery_kwh else float(trials.demand_kw.max()) / 2)
        battery = GridBattery(buses[0], power_kw, battery_kwh or 4 * power_kw)
        ranked = ranked_buses(trials, unity_pct + _SITING_MARGIN_PCT, battery, [battery_bus] if battery_bus else buses)
        if not battery_bus and len(ranked) < len(buses):
            notes.append(f"the battery was tried at {len(ranked)} of {len(buses):,} buses, spread along the feeder")
        battery = battery._replace(bus=ranked.bus[0])
        for control in KVAR_PER_KW:
            report(len(cases) + 1, stages)
            cases[control, True] = _case(trials, control, battery)
        notes += _warnings(trials)
        top = min(unity_pct + _SITING_MARGIN_PCT, MOST_PCT)
        step = STEP_PCT * math.ceil(top / STEP_PCT / _CURVE_POINTS)
        steps = sorted({*range(0, top, step), top, *(range(0, 40, STEP_PCT) if studied else ())})
        curve = pd.DataFrame(_figures(trials, pct, "unity", None) for pct in steps)
        report(stages - 1, stages)
        pct = cases[VOLT_VAR, True]["penetration_pct"] or 0
        discount = finance.rates_of(scenario, per_year=1).discount
        mvarh = trials.whole_year(pct, VOLT_VAR, battery).battery_mvarh
        sizes = appraised_sizes(trials, pct, battery.bus, discount)
        about = {
            "feeder": model.name,
            "band_pu": list(band),
            "battery": appraisal(trials, pct, battery, discount, mvarh) | {"penetration_pct": pct},
            "best_size": plain_rows(sizes.nlargest(1, "npv")[_BEST_SIZE])[0],
            "currency": scenario["finance.currency"],
            "per_pound": inputs.per_pound,
            "generated": inputs.generated,
        }
    table = pd.DataFrame(cases.values()).astype({"penetration_pct": float, "pv_kw": float})
    limit = cases["unity", False]["limit"]
    return HostingCapacity(
        cases=table,
        curve=curve,
        buses=ranked,
        sizes=sizes,
        published=published.comparison(about, table, curve, ranked) if studied else None,
        notes=[*model.notes, *notes],
        _about=about,
        _binding=(limit and limit.key) or "max_voltage_pu",
    )


def _warnings(trials: HostingTrials) -> Iterator[str]:
    """What is amiss with no PV at all."""
    solved = trials.whole_year(0, "unity", None).solved
    taken_kwh = solved.kwh(solved.steps.head_kw - solved.steps.loss_kw)
    asked_kwh = solved.kwh(trials.demand_kw)
    if abs(taken_kwh - asked_kwh) > _LARGE_REMAINDER * asked_kwh:
        yield (
            f"with no PV, the feeder delivers {100 * taken_kwh / asked_kwh:.0f} % of its loads' nominal energy; "
            "unless its own plant explains that, check the loads' model and vminpu"
        )
    if solved.figures(trials.band)["overload_hours"]:
        yield "the loads overload a transformer or line with no PV at all, which was not counted as a limit"


def _case(trials: HostingTrials, control: str, battery: GridBattery | None) -> dict[str, Any]:
    pct, limit = trials.capacity(control, battery)
    row = {"control": control, "battery": battery is not None, "limit": limit}
    row |= _figures(trials, pct or 0, control, battery)
    return row if pct is not None else row | {"penetration_pct": None, "pv_kw": None}


def _figures(trials: HostingTrials, pct: int, control: str, battery: GridBattery | None) -> dict[str, Any]:
    solved, pv_kwh, _ = trials.whole_year(pct, control, battery)
    found, per_pound = solved.figures(trials.band), trials.inputs.per_pound
    local_kwh = max(pv_kwh - found["reverse_kwh"], 0)
    supplied_kwh = found["head_kwh"] + pv_kwh
    tonnes = economics.avoided_tonnes(local_kwh / 1000)
    wear, base_wear = (
        per_pound * sum(map(economics.regulator_cost, each.tap_operations.values()))
        for each in (solved, trials.whole_year(0, "unity", None).solved)
    )
    return {
        "penetration_pct": pct,
        "pv_kw": float(trials.pv_kw(pct).sum()),
        **found,
        "losses_pct": 100 * found["losses_kwh"] / supplied_kwh if supplied_kwh > 0 else math.nan,
        "self_consumption_pct": 100 * local_kwh / pv_kwh if pv_kwh else math.nan,
        "regulator_cost": wear,
        "regulator_cost_change_pct": 100 * (wear / base_wear - 1) if base_wear else math.nan,
        "avoided_co2_t": tonnes,
        "avoided_co2_value": tonnes * economics.PER_TONNE * per_pound,
    }


def earnings(trials: HostingTrials, pct: int, battery: GridBattery, mvarh: float = 0.0) -> dict[str, float]:
    """A year's trade at wholesale prices. Its `income` is what is left after paying for charging and standby."""
    inputs = trials.inputs
    kwh = trials.battery_kw(pct, battery) * inputs.year.interval_hours
    sold = (-kwh).clip(0)
    bought = kwh.clip(0)
    reactive = mvarh * economics.PER_MVARH * inputs.per_pound
    revenue = float(sold @ inputs.prices + reactive)
    cost = float(bought @ inputs.prices)
    return {
        "sold_kwh": float(sold.sum()),
        "bought_kwh": float(bought.sum()),
        "revenue": revenue,
        "reactive_revenue": reactive,
        "charging_cost": cost,
        "income": revenue - cost,
    }


def appraisal(
    trials: HostingTrials, pct: int, battery: GridBattery, discount: float, mvarh: float = 0.0
) -> dict[str, Any]:
    """The battery's size, its year's earnings, and its measures as an investment."""
    earned = earnings(trials, pct, battery, mvarh)
    per_pound = trials.inputs.per_pound

    def flows(income: float) -> Floats:
        return per_pound * economics.battery_flows(battery.power_kw, battery.capacity_kwh, income / per_pound)

    def npv(income: float) -> float:
        return finance.npv(flows(income), discount)

    cash = flows(earned["income"])
    capital = -float(cash[0])
    each_year = np.append(0, np.ones(economics.YEARS))
    costs = earned["charging_cost"] * each_year - flows(0)
    return {
        **battery._asdict(),
        **earned,
        "capital": capital,
        "npv": npv(earned["income"]),
        "profitability_index": finance.profitability_index(npv(earned["income"]), capital),
        "irr_real_pct": finance.per_cent(finance.irr(cash)),
        "simple_payback_years": finance.payback_years(cash),
        "levelised_cost_per_kwh": finance.levelised_cost(costs, earned["sold_kwh"] * each_year, discount),
        "break_even_income": -npv(0) * capital / (npv(capital) - npv(0)),
        "npv_with_free_charging": npv(earned["revenue"]),
    }


def appraised_sizes(trials: HostingTrials, pct: int, bus: str, discount: float) -> pd.DataFrame:
    """From 10 to 150 % of peak demand and 1 to 8 hours, each run through the year for its energy alone."""
    powers = trials.demand_kw.max() * np.arange(1, 16) / 10
    batteries = (GridBattery(bus, kw, kw * hours) for kw in powers.tolist() for hours in range(1, 9))
    return pd.DataFrame(appraisal(trials, pct, each, discount) for each in batteries).drop(columns="reactive_revenue")


def ranked_buses(trials: HostingTrials, pct: int, battery: GridBattery, buses: list[str]) -> pd.DataFrame:
    """Best first. Power flows are of every thirteenth day, scaled to a year. A bus at which any fails comes last."""
    rows, scale = {}, DAYS / len(_SITING_DAYS)
    for bus in buses[:: math.ceil(len(buses) / _MOST_BUSES)]:
        there = battery._replace(bus=bus)
        solved, _, mvarh = trials.solve(pct, "unity", there, _SITING_DAYS)
        found = solved.figures(trials.band)
        rows[bus] = {
            "income": earnings(trials, pct, there, scale * mvarh)["income"],
            "reverse_kwh": scale * found["reverse_kwh"],
            "violation_hours": scale * solved.hours(solved.outside(trials.band)),
            "losses_kwh": scale * found["losses_kwh"],
            "unconverged_intervals": found["unconverged_intervals"],
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("bus")
    table["distance"] = distance_from_ideal(table[table.unconverged_intervals == 0].iloc[:, :-1])
    return table.sort_values(["unconverged_intervals", "distance"], kind="stable").reset_index()
