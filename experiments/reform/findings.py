"""What a reform changes, as tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.design.basis import year_of
from peerwatt.environment.input_files import file_name
from peerwatt.environment.keys import KEYS
from peerwatt.environment.scenario import Scenario
from peerwatt.environment.tariffs.policy import policies
from peerwatt.readers.tariffs.rates import load_tariffs
from peerwatt.results.gains import By, by_month, each_group, group_figures, months_of
from peerwatt.results.run import Run

_PER_KWH = {
    "duos": "distribution, energy",
    "tuos": "transmission, energy",
    "export_charge": "distribution, exports",
    "retail": "retail, energy",
    "feed_in": "retail, feed-in",
}
_STANDING = {"duos_access": "distribution, access", "tuos_access": "transmission, access", "supply": "retail, supply"}
_PER_KW = {"duos_demand": "distribution, demand", "demand": "retail, demand"}
_SPREAD = {"least": 0, "p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9, "most": 1}
# By key of the summary: the label, and the unit. Sums of money are shown for a mean year.
MONEY_A_YEAR = "a year"
_OUTCOMES = {
    "distribution_revenue": ("distribution network's revenue", MONEY_A_YEAR),
    "transmission_revenue": ("transmission network's revenue", MONEY_A_YEAR),
    "household_cost": ("households' bills", MONEY_A_YEAR),
    "retailer_revenue": ("retailers' revenue, after network charges", MONEY_A_YEAR),
    "retailer_profit": ("retailers' profit, after wholesale energy", MONEY_A_YEAR),
    "peak_import_kw": ("highest import of all homes together", "kW"),
    "peak_export_kw": ("highest export of all homes together", "kW"),
    "pv_curtailed_pct": ("PV curtailed", "%"),
    "unmet_kwh": ("needs of cars, tanks and heat pumps that went unmet", "kWh"),
    "wholesale_cost": ("wholesale energy", MONEY_A_YEAR),
    "upgrade_cost": ("upgrades of transformers", MONEY_A_YEAR),
    "system_cost": ("real cost of the system", MONEY_A_YEAR),
}


@dataclass(eq=False, kw_only=True)
class Findings:
    """See `Reform`."""

    balance: str
    value: float | None
    words: str
    old: Run
    new: Run
    by: list[str]
    settings: pd.DataFrame
    rates: pd.DataFrame
    outcomes: pd.DataFrame
    groups: pd.DataFrame
    homes: pd.DataFrame
    tries: pd.DataFrame
    notes: list[str]


def differing_settings(old: Scenario, new: Scenario) -> pd.DataFrame:
    def settings(scenario: Scenario) -> dict[str, Any]:
        later = {f"changes.{year}.{key}": value for year, key, value in scenario["changes"]}
        return {key: scenario[key] for key in ("base", *KEYS)} | later

    before, after = settings(old), settings(new)
    rows = []
    for key in before | after:
        if (values := (before.get(key), after.get(key)))[0] != values[1]:
            short = [_shown(value, whole_paths=False) for value in values]
            rows.append([key, *(short if short[0] != short[1] else (_shown(value, True) for value in values))])
    return pd.DataFrame(rows, columns=["key", "old", "new"])


def _shown(value: Any, whole_paths: bool) -> str:
    if isinstance(value, tuple):
        parts = (" ".join(map(str, part)) if isinstance(part, tuple) else _shown(part, whole_paths) for part in value)
        return ", ".join(parts)
    if isinstance(value, float):
        return f"{value:g}"
    return "not set" if value is None else str(value) if whole_paths else file_name(str(value))


def differing_rates(old: Run, new: Run) -> pd.DataFrame:
    """The lowest and highest of each rate among homes' plans in the last year, where the runs differ in them."""
    names = ["charge", "window", "per"]
    before, after = (
        pd.DataFrame(_rates(run), columns=[*names, f"{side}_lowest", f"{side}_highest"]).set_index(names)
        for side, run in (("old", old), ("new", new))
    )
    both = pd.concat([before, after], axis=1, sort=False)
    values = both.fillna(0).to_numpy()
    return both[~np.isclose(values[:, :2], values[:, 2:]).all(axis=1)].reset_index()


def _rates(run: Run) -> Iterator[tuple[str, str, str, float, float]]:
    year = year_of(run)
    tariffs = policies(run.scenario, lambda settings: load_tariffs(settings, year))[-1].tariffs
    taken = set(zip(run.homes.retailer, run.homes.network, strict=True))
    plans = [place for place, plan in enumerate(tariffs.plans) if plan in taken]
    columns = np.isin(tariffs.blocks.plan, plans)
    for component, charge in _PER_KWH.items():
        rates = tariffs.per_kwh[component][:, columns]
        windows = tariffs.window_names if np.ptp(rates, axis=0).any() else ["all times"] * len(rates)
        for window in dict.fromkeys(windows):
            within = rates[np.equal(windows, window)]
            yield charge, window, "kWh", within.min(), within.max()
    for component, charge in _STANDING.items():
        daily = tariffs.monthly.standing[component][:, plans].sum(axis=0) / len(year.days)
        yield charge, "all times", "day", daily.min(), daily.max()
    days = np.diff(year.month_starts)[:, None] / year.per_day
    for component, charge in _PER_KW.items():
        for window in dict.fromkeys(name for _, name in tariffs.monthly.windows):
            places = [place for place, (_, name) in enumerate(tariffs.monthly.windows) if name == window]
            daily = (tariffs.monthly.per_kw[component][:, places][:, :, plans].sum(axis=1) / days).max(axis=0)
            yield charge, window, "kW a day", daily.min(), daily.max()


def outcomes(old: Run, new: Run) -> pd.DataFrame:
    """Figures that neither run has are left out."""
    rows = []
    for key, (label, unit) in _OUTCOMES.items():
        values = np.array([old.summary.get(key), new.summary.get(key)], dtype=float)
        if unit == MONEY_A_YEAR:
            values /= old.scenario["years"]
        if not np.isnan(values).all() and (key != "unmet_kwh" or values.any()):
            rows.append((key, label, unit, *values, values[1] - values[0]))
    return pd.DataFrame(rows, columns=["figure", "meaning", "unit", "old", "new", "change"])


def with_yearly_use(run: Run) -> Run:
    """The same run, with a column of its homes by which to group them by size."""
    if "yearly_mwh" in run.homes:
        return run
    load_kwh = by_month(run, "load_kwh", months_of(run)).sum(axis=0)
    return replace(run, homes=run.homes.assign(yearly_mwh=np.round(load_kwh / run.scenario["years"] / 1000, 2)))


def bills_by_group(old: Run, new: Run, by: By) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for all homes and for each group; and a row for each home in each group that it was ever in."""
    groups, homes = [], []
    found = each_group(new, with_yearly_use(old), by, ["distribution_part"])
    for labels, saved in found:
        figures, change = group_figures(saved), 0.0 - saved.bill / saved.home_years
        old_bill = saved.baseline_bill / saved.home_years
        groups.append(
            {
                **labels,
                "homes": figures["homes"],
                "home_years": figures["home_years"],
                "old_bill_per_year": figures["baseline_bill_per_year"],
                "new_bill_per_year": figures["baseline_bill_per_year"] - figures["gain_per_year"],
                "change_per_year": 0.0 - figures["gain_per_year"],
                "change_pct": 0.0 - figures["gain_pct_of_bill"],
                **{f"change_{name}": change.quantile(share) for name, share in _SPREAD.items()},
                "homes_worse_off_pct": figures["homes_worse_off_pct"],
                "distribution_change_per_year": 0.0 - saved.distribution_part.sum() / figures["home_years"],
            }
        )
        own = {
            "home_years": saved.home_years,
            "old_bill_per_year": old_bill,
            "new_bill_per_year": old_bill + change,
            "change_per_year": change,
            "change_pct": 100 * change / old_bill.where(old_bill > 0),
        }
        names: Sequence[str] = saved.index.get_level_values(-1).astype(str)
        homes.append(pd.DataFrame({"home": names, **labels, **{name: each.to_numpy() for name, each in own.items()}}))
    return pd.DataFrame(groups), pd.concat(homes[1:] or homes, ignore_index=True)
