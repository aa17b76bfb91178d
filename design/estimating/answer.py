"""`estimate`, and what it finds."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from peerwatt.design.asking import only_keys
from peerwatt.design.estimating import energy, use, worth
from peerwatt.design.estimating.cities import cities
from peerwatt.design.estimating.doubts import doubts
from peerwatt.design.estimating.questions import EstimateQuestions
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.results.export import write_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES, _FIGURES = ("years", "months"), ("energy", "bills", "flows")
_KEYS_USED = ("design.years", "finance.", *EstimateQuestions.design_keys())
_SIMULATION_KEYS = ("seed", "interval_minutes", "tariffs.export_limit_kw")
_PLACE_KEYS = ("calendar.timezone", "weather.latitude", "weather.longitude")
LOAD_SHARES = {
    "load_pv_pct": "pv_to_home_kwh",
    "load_battery_pct": "battery_to_home_kwh",
    "load_retail_pct": "retail_import_kwh",
}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """`summary` is what `--json` prints. `months` has the mean day of each month of the first year."""

    _FILES: ClassVar = ("estimate.json", *(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in _FIGURES))

    _asked: EstimateQuestions
    scenario: Scenario
    summary: dict[str, Any]
    years: pd.DataFrame
    months: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Estimate for {self._asked.pv_kw:g} kW of PV and {self._asked.battery_kwh:g} kWh of battery>"

    @property
    def notes(self) -> list[str]:
        return self.summary["notes"]

    def figures(self) -> dict[str, "Figure"]:
        from peerwatt.design.estimating import figures

        return {name: getattr(figures, name)(self) for name in _FIGURES}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the summary, tables and figures into a folder, and list the files."""
        tables = {name: getattr(self, name) for name in _TABLES}
        return write_folder(folder, {"estimate": self.summary}, tables, self.figures(), overwrite=overwrite)


def estimate(
    city: str | int | None = None,
    scenario: "ScenarioLike | None" = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Estimate:
    """What a system would save a home that has no meter file. The options are the flags of `peerwatt estimate`."""
    scenario = Scenario(scenario or "B", settings)
    asked = EstimateQuestions.filled(EstimateQuestions.with_keys({"city": city, **options}, scenario))
    place = cities()[asked.city] if asked.city else None
    kwh_a_day = use.daily_kwh(asked, place)
    notes = list(doubts(asked, place, kwh_a_day))
    if asked.method == "full-year":
        used = _KEYS_USED + _SIMULATION_KEYS + (() if place else _PLACE_KEYS)
        used += ("weather.", "design.site") if scenario["weather.files"] else ()
        found = energy.by_simulation(asked, place, kwh_a_day, only_keys(scenario, used, notes), notes)
    else:
        found = energy.by_average_days(
            asked, place, kwh_a_day, only_keys(scenario, (*_KEYS_USED, "weather.files"), notes)
        )

    years, first = worth.with_money(found.years, asked, scenario), found.years.iloc[0]
    summary: dict[str, Any] = {
        "city": asked.city,
        "method": asked.method,
        "currency": scenario["finance.currency"],
        "pv_kw": asked.pv_kw,
        "battery_kwh": asked.battery_kwh,
        "tilt": found.tilt,
        "azimuth": found.azimuth,
        "daily": (first / DAYS).to_dict(),
        **{name: float(100 * first[flow] / first.load_kwh) for name, flow in LOAD_SHARES.items()},
        "bill_without": float(years.bill_without[0]),
        "bill_with": float(years.bill_with[0]),
        **worth.worth(years, asked, scenario),
        "battery_npv": None,
        "notes": notes,
    }
    if asked.battery_kwh and asked.pv_kw:  # or PV's gain would hide a battery's loss
        pv_alone = estimate(city, scenario, None, **options | {"battery_kwh": 0, "battery_cost": None})
        summary["battery_npv"] = summary["npv"] - pv_alone.summary["npv"]
    months = found.months.assign(month=range(1, 13))[["month", *energy.FLOWS]]
    return Estimate(asked, scenario, summary, years, months)
