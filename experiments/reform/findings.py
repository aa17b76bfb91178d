"""What a reform changes, as tables."""

from collections.abc import Sequence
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
from peerwatt.results.wording import payers

_PER_KWH = {
    "duos": "distribution, energy",
    "tuos": "transmission, energy",
    "export_charge": "distribution, exports",
    "retail": "retail, energy",
    "feed_in": "retail, feed-in",
}
_CONTROLLED = {
    "controlled_duos": "distribution, controlled load",
    "controlled_tuos": "transmission, controlled load",
    "controlled_retail": "retail, controlled load",
}
ALLOWANCE = "kWh for each day"
LIMIT = "kW at most"
_STANDING = {
    "duos_access": "distribution, access",
    "tuos_access": "transmission, access",
    "supply": "retail, supply",
    "controlled_load": "retail, controlled load",
    "minimum": "retail, minimum bill",
}
_PER_KW = {"duos_demand": "distribution, demand", "demand": "retail, demand"}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SPREAD = {"least": 0, "p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9, "most": 1}
# By key of the summary: the label, and the unit. Sums of money are shown for a mean year.
MONEY_A_YEAR = "a year"
_OUTCOMES = {
    "distribution_revenue": ("distribution network's revenue", MONEY_A_YEAR),
    "transmission_revenue": ("transmission network's revenue", MONEY_A_YEAR),
    "household_cost": ("households' bills", MONEY_A_YEAR),
    "tax_revenue": ("tax in those bills", MONEY_A_YEAR),
    "retailer_revenue": ("retailers' revenue, after network charges", MONEY_A_YEAR),
    "retailer_profit": ("retailers' profit, after wholesale energy", MONEY_A_YEAR),
    "trader_revenue": ("trader's revenue", MONEY_A_YEAR),
    "community_revenue": ("community battery's revenue", MONEY_A_YEAR),
    "peak_import_kw": ("highest import of all homes together", "kW"),
    "peak_export_kw": ("highest export of all homes together", "kW"),
    "pv_curtailed_pct": ("PV curtailed", "%"),
    "worst_home_curtailed_pct": ("PV curtailed at the worst-placed home", "%"),
    "unmet_kwh": ("needs of cars, tanks and heat pumps that went unmet", "kWh"),
    "wholesale_cost": ("wholesale energy", MONEY_A_YEAR),
    "upgrade_cost": ("upgrades of transformers", MONEY_A_YEAR),
    "system_cost": ("real cost: energy, upgrades, wear and any trader", MONEY_A_YEAR),
}
_LEFT_OUT_IF_ZERO = ("trader_revenue", "community_revenue", "unmet_kwh")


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
        parts = (
            " = ".join(_shown(each, True) for each in part) if isinstance(part, tuple) else _shown(part, whole_paths)
            for part in value
        )
        return ", ".join(parts)
    if isinstance(value, float):
        return f"{value:g}"
    return "not set" if value is None else str(value) if whole_paths else file_name(str(value))


def differing_rates(old: Run, new: Run) -> pd.DataFrame:
    """The lowest and highest of each rate among homes' plans in the last year, where the runs differ in them."""
    sides, year, rows = [_Rates(old), _Rates(new)], year_of(new), []
    for component, charge in _PER_KWH.items():
        windows = (
            sides[1].windows(component) or sides[0].windows(component) or {"all times": np.ones(len(year), dtype=bool)}
        )
        for window, inside in windows.items():
            within = _within(year.clock_times[inside], year.interval_minutes)
            rows.append(
                (charge, window, within, "kWh", *(end for side in sides for end in side.per_kwh(component, inside)))
            )
    if all(side.has_controlled_load for side in sides):
        for component, charge in _CONTROLLED.items():
            rows.append(
                (charge, "all times", "", "kWh", *(end for side in sides for end in side.controlled(component)))
            )
    for name in ("export_limit", "import_limit"):
        limits_kw = (end for side in sides for end in side.limit_kw(name))
        rows.append((name.replace("_", " "), "all times", "", LIMIT, *limits_kw))
    rows.append(("free exports", "each month", "", ALLOWANCE, *(end for side in sides for end in side.allowance_kwh())))
    for component, charge in _STANDING.items():
        rows.append((charge, "all times", "", "day", *(end for side in sides for end in side.per_day(component))))
    for component, charge in _PER_KW.items():
        for window in dict.fromkeys(name for side in sides for _, name in side.tariffs.monthly.windows):
            rows.append(
                (charge, window, "", "kW a day", *(end for side in sides for end in side.per_kw(component, window)))
            )
    ends = [f"{side}_{end}" for side in ("old", "new") for end in ("lowest", "highest")]
    rates = pd.DataFrame(rows, columns=["charge", "window", "within", "per", *ends])
    return rates[~np.isclose(rates[ends[:2]], rates[ends[2:]]).all(axis=1)].reset_index(drop=True)


class _Rates:
    """Those of a run's last year. Each is given as its lowest and its highest among the plans that homes are on."""

    def __init__(self, run: Run) -> None:
        year = year_of(run)
        self.tariffs = policies(run.scenario, lambda settings: load_tariffs(settings, year))[-1].tariffs
        taken = set(zip(run.homes.retailer, run.homes.network, strict=True))
        self._plans = [place for place, plan in enumerate(self.tariffs.plans) if plan in taken]
        self._columns = np.isin(self.tariffs.blocks.plan, self._plans)
        self._on_circuit = self._columns & self.tariffs.has_controlled_load[self.tariffs.blocks.plan]
        self.has_controlled_load = self._on_circuit.any() and run.summary["hot_water_gwh"] > 0
        self._days = np.diff(year.month_starts) / year.per_day

    def windows(self, component: str) -> dict[str, Any]:
        """The intervals of each window in which the rate is set, and of the rest; none if the rate never changes."""
        if not np.ptp(self.tariffs.per_kwh[component][:, self._columns], axis=0).any():
            return {}
        windows = self.tariffs.rate_windows[component]
        found: dict[str, Any] = {name: inside[:, self._plans].any(axis=1) for name, inside in windows.items()}
        is_named = np.any([np.zeros(len(self.tariffs.window_names)), *found.values()], axis=0)
        found["other times" if is_named.any() else "all times"] = ~is_named
        return {name: inside[self.tariffs.period] for name, inside in found.items() if inside.any()}

    def per_kwh(self, component: str, intervals: Any) -> tuple[float, float]:
        return _ends(self.tariffs.per_kwh[component][np.unique(self.tariffs.period[intervals])][:, self._columns])

    def controlled(self, component: str) -> tuple[float, float]:
        return _ends(self.tariffs.per_kwh[component][:, self._on_circuit])

    def limit_kw(self, name: str) -> tuple[float, float]:
        """Infinite for none."""
        return _ends(self.tariffs.limit_kw[name][:, self._columns])

    def allowance_kwh(self) -> tuple[float, float]:
        if not (blocks := self.tariffs.steps.get("export_charge")):
            return 0.0, 0.0
        return _ends(np.nan_to_num(blocks.end_kwh[self._plans, 0], posinf=0) / self._days[0])

    def per_day(self, component: str) -> tuple[float, float]:
        return _ends(self.tariffs.monthly.standing[component][:, self._plans].sum(axis=0) / self._days.sum())

    def per_kw(self, component: str, window: str) -> tuple[float, float]:
        """In the dearest month."""
        monthly = self.tariffs.monthly
        per_kw = monthly.per_kw[component][:, [name == window for _, name in monthly.windows]].sum(axis=1)
        return _ends((per_kw[:, self._plans] / self._days[:, None]).max(axis=0))


def _within(times: pd.DatetimeIndex, minutes: int) -> str:
    """The hours and months that some intervals lie within.

    >>> _within(pd.DatetimeIndex(["2013-12-01 23:00", "2013-01-01 00:00", "2013-06-01 15:00"]), 60)
    '15:00-16:00, 23:00-01:00; Jun, Dec-Jan'
    """

    def spans(taken: Any, count: int) -> list[tuple[Any, Any]]:
        inside = np.isin(range(count), taken)
        firsts, lasts = (np.flatnonzero(inside & ~np.roll(inside, way)) for way in (1, -1))
        return [(first, lasts[np.searchsorted(lasts, first) % len(lasts)]) for first in firsts]

    def clock(place: int) -> str:
        return "{:02}:{:02}".format(*divmod(place * minutes, 60))

    of_day = spans((60 * times.hour + times.minute) // minutes, 24 * 60 // minutes)
    hours = ", ".join(f"{clock(first)}-{clock(last + 1)}" for first, last in of_day)
    months = ", ".join("-".join(_MONTHS[end] for end in dict.fromkeys(span)) for span in spans(times.month - 1, 12))
    return "; ".join(filter(None, [hours, months, "weekdays" * bool((times.day_of_week < 5).all())]))


def _ends(rates: Any) -> tuple[float, float]:
    return float(rates.min()), float(rates.max())


def outcomes(old: Run, new: Run) -> pd.DataFrame:
    """Figures that neither run has are left out."""
    rows, has_feeder = [], old.transformers is not None or new.transformers is not None
    for key, (label, unit) in _OUTCOMES.items():
        values = np.array([old.summary.get(key), new.summary.get(key)], dtype=float)
        if unit == MONEY_A_YEAR:
            values /= old.scenario["years"]
        is_idle = not values.any() if key in _LEFT_OUT_IF_ZERO else key == "upgrade_cost" and not has_feeder
        if not (is_idle or np.isnan(values).all()):
            rows.append((key, label.replace("households", payers(old.summary)), unit, *values, values[1] - values[0]))
    return pd.DataFrame(rows, columns=["figure", "meaning", "unit", "old", "new", "change"])


def upgrades(run: Run) -> str:
    """When transformers are replaced, in words."""
    if run.transformers is None:
        return "no feeder is modelled"
    years = run.transformers.year[run.transformers.upgrade_cost > 0]
    total = len(run.transformers) // run.scenario["years"]
    return f"{len(years):,} of {total:,}" + (f", from year {years.min()}" if len(years) else "")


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
