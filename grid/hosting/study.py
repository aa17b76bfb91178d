"""The hosting-capacity study."""

import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from peerwatt.core.errors import InputError, suggestion
from peerwatt.environment.finance import rates_of
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.grid import economics
from peerwatt.grid.feeder import Feeder, FeederFile
from peerwatt.grid.hosting import published, valuing
from peerwatt.grid.hosting.battery import GridBattery
from peerwatt.grid.hosting.figure import hosting_figure
from peerwatt.grid.hosting.inverters import KVAR_PER_KW, VOLT_VAR
from peerwatt.grid.hosting.setting import read_setting
from peerwatt.grid.hosting.trials import MOST_PCT, STEP_PCT, Trials
from peerwatt.grid.solved import Band, checked_band
from peerwatt.results.export import plain_rows, write_folder

BAND = (0.85, 1.10)  # the study's, which are limits for emergencies
_SITING_MARGIN_PCT = 10  # beyond capacity, so that there are violations to cure
_CURVE_POINTS = 8
_BEST_SIZE = ["power_kw", "capacity_kwh", "npv", "profitability_index"]
_LARGE_REMAINDER = 0.15  # loads that follow the voltage stray by less


@dataclass(eq=False, repr=False, kw_only=True)
class HostingCapacity:
    """`cases` has a row for each control with and without the battery, and `curve` one for each amount of PV."""

    cases: pd.DataFrame
    curve: pd.DataFrame
    buses: pd.DataFrame
    sizes: pd.DataFrame
    published: pd.DataFrame | None = None
    notes: list[str]
    _about: dict[str, Any]

    @property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"cases": self.cases, "curve": self.curve, "buses": self.buses, "sizes": self.sizes}

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt hosting --json` prints."""
        beside = None if self.published is None else plain_rows(self.published)
        tables = {name: plain_rows(table) for name, table in self._tables.items()}
        return self._about | tables | {"published": beside, "notes": self.notes}

    def figures(self) -> dict[str, Figure]:
        return {"hosting": hosting_figure(self)}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the tables and the figure into a folder, and list the files."""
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
    """The PV that an OpenDSS model, or the built-in street, can take within `band_pu`, and a grid battery's worth.

    The scenario gives the shape of demand, the weather, the currency and the discount rate. By default the battery has
    half the peak demand for four hours, and stands at its best bus.
    """
    scenario, band, notes = Scenario(scenario, dict(settings or {})), checked_band(band_pu), list[str]()
    for name, value in (("kW", battery_kw), ("kWh", battery_kwh)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the battery's {name} is {value:g}; give a size above 0")
    if source_pu is not None and not 0.8 <= source_pu <= 1.2:
        raise InputError(f"the source's voltage is {source_pu:g}; give it per unit, from 0.8 to 1.2")
    report, stages = progress or (lambda done, total: None), 2 * len(KVAR_PER_KW) + 3
    with Feeder(feeder) as model:
        buses = [bus for bus in model.three_phase_buses() if bus != model.source] or [model.source]
        if battery_bus is not None and (battery_bus := str(battery_bus).casefold()) not in buses:
            cure = suggestion(battery_bus, buses)
            raise InputError(f"{model.name}: has no three-phase bus {battery_bus} that feeds a load; {cure}")
        setting = read_setting(scenario, price_series, per_pound, notes)
        if studied := published.is_studied(model):
            notes.append("this is the IEEE 34-node feeder, so PV stands at the eight buses of the published study")
            if source_pu is None:
                source_pu = published.SOURCE_PU
                notes.append(
                    f"its source was set to {source_pu:.2f} per unit, as in that study; --source-pu changes it"
                )
        if source_pu is not None:
            model.command(f"edit vsource.source pu={source_pu}")
        trials, cases = Trials(model, setting, band), {}
        for control in KVAR_PER_KW:
            cases[control, False] = _case(trials, control, None)
            report(len(cases), stages)
        unity_pct = cases["unity", False]["penetration_pct"] or 0
        power_kw = battery_kw or (battery_kwh / 4 if battery_kwh else float(trials.demand_kw.max()) / 2)
        battery = GridBattery(buses[0], power_kw, battery_kwh or 4 * power_kw)
        ranked = valuing.ranked_buses(
            trials, unity_pct + _SITING_MARGIN_PCT, battery, [battery_bus] if battery_bus else buses
        )
        if not battery_bus and len(ranked) < len(buses):
            notes.append(f"the battery was tried at {len(ranked)} of {len(buses):,} buses, spread along the feeder")
        battery = battery._replace(bus=ranked.bus[0])
        for control in KVAR_PER_KW:
            report(len(cases) + 1, stages)
            cases[control, True] = _case(trials, control, battery)
        notes += _doubts(trials)
        top = min(unity_pct + _SITING_MARGIN_PCT, MOST_PCT)
        step = STEP_PCT * math.ceil(top / STEP_PCT / _CURVE_POINTS)
        steps = sorted({*range(0, top, step), top, *(range(0, 40, STEP_PCT) if studied else ())})
        curve = pd.DataFrame(_figures(trials, pct, "unity", None) for pct in steps)
        report(stages - 1, stages)
        pct, discount = cases[VOLT_VAR, True]["penetration_pct"] or 0, rates_of(scenario, per_year=1).discount
        mvarh = trials.whole_year(pct, VOLT_VAR, battery).battery_mvarh
        sizes = valuing.sizes(trials, pct, battery.bus, discount)
        found = HostingCapacity(
            cases=pd.DataFrame(cases.values()).astype({"penetration_pct": float, "pv_kw": float}),
            curve=curve,
            buses=ranked,
            sizes=sizes,
            notes=[*model.notes, *notes],
            _about={
                "feeder": model.name,
                "band_pu": list(band),
                "battery": valuing.valued(trials, pct, battery, discount, mvarh) | {"penetration_pct": pct},
                "best_size": plain_rows(sizes.nlargest(1, "npv")[_BEST_SIZE])[0],
                "currency": scenario["finance.currency"],
                "per_pound": setting.per_pound,
                "generated": setting.generated,
            },
        )
    found.published = published.beside(found) if studied else None
    return found


def _doubts(trials: Trials) -> Iterator[str]:
    """What is amiss with no PV at all."""
    solved = trials.whole_year(0, "unity", None).solved
    taken_kwh, asked_kwh = solved.kwh(solved.steps.head_kw - solved.steps.loss_kw), solved.kwh(trials.demand_kw)
    if abs(taken_kwh - asked_kwh) > _LARGE_REMAINDER * asked_kwh:
        yield (
            f"with no PV, the feeder delivers {100 * taken_kwh / asked_kwh:.0f} % of its loads' nominal energy; "
            "unless its own plant explains that, check the loads' model and vminpu"
        )
    if solved.figures(trials.band)["overload_hours"]:
        yield "the loads overload a transformer or line with no PV at all, which was not counted as a limit"


def _case(trials: Trials, control: str, battery: GridBattery | None) -> dict[str, Any]:
    pct, limit = trials.capacity(control, battery)
    row = {"control": control, "battery": battery is not None, "limit": limit}
    row |= _figures(trials, pct or 0, control, battery)
    return row if pct is not None else row | {"penetration_pct": None, "pv_kw": None}


def _figures(trials: Trials, pct: int, control: str, battery: GridBattery | None) -> dict[str, Any]:
    solved, pv_kwh, _ = trials.whole_year(pct, control, battery)
    found, per_pound = solved.figures(trials.band), trials.setting.per_pound
    local_kwh = max(pv_kwh - found["reverse_kwh"], 0)
    supplied_kwh, tonnes = found["head_kwh"] + pv_kwh, economics.avoided_tonnes(local_kwh / 1000)
    wear, base_wear = (
        per_pound * sum(map(economics.regulator_cost, each.tap_operations.values()))
        for each in (solved, trials.whole_year(0, "unity", None).solved)
    )
    return (
        {"penetration_pct": pct, "pv_kw": float(trials.pv_kw(pct).sum())}
        | found
        | {
            "losses_pct": 100 * found["losses_kwh"] / supplied_kwh if supplied_kwh > 0 else math.nan,
            "self_consumption_pct": 100 * local_kwh / pv_kwh if pv_kwh else math.nan,
            "regulator_cost": wear,
            "regulator_cost_change_pct": 100 * (wear / base_wear - 1) if base_wear else math.nan,
            "avoided_co2_t": tonnes,
            "avoided_co2_value": tonnes * economics.PER_TONNE * per_pound,
        }
    )
