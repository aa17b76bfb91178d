"""`size`, and what it finds."""

import dataclasses
import functools
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError
from peerwatt.design.loads import at_meters_interval, names_interval
from peerwatt.design.sizing import n_estimation, searching
from peerwatt.design.sizing.home import Home
from peerwatt.design.sizing.inputs import read_home
from peerwatt.design.sizing.questions import SizeQuestions
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.finance import present_value
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.results.export import plain_rows, write_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_File = str | os.PathLike[str]
_TABLES = ("batteries", "dips", "pv_sizes", "budgets", "contours", "sensitivity")
_FIGURES = ("batteries", "pv_sizes", "budgets", "contours")
_PRICE_CASES: dict[str, dict[str, float]] = {
    "as given": {},
    "battery price halved": {"battery_price": 0.5},
    "PV price halved": {"pv_price": 0.5},
    "retail price doubled": {"retail_price": 2},
    "feed-in price doubled": {"feed_in_price": 2},
}


def size(
    meters: _File | Sequence[_File],
    scenario: "ScenarioLike | None" = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> "Sizing":
    """Size PV and a battery for one home on a flat tariff. The options are the flags of `peerwatt size`."""
    scenario, notes = Scenario(scenario or "B", settings), list[str]()
    asked = SizeQuestions.filled(SizeQuestions.with_keys(options, scenario))
    scenario = at_meters_interval(meters, scenario, notes, fixed=names_interval(settings))
    return Sizing(scenario, asked, *read_home(meters, scenario, asked, notes), notes)


class Sizing:
    """A home's critical capacities, and what follows from them. Each table is worked out when first used."""

    _FILES = ("size.json", *(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in _FIGURES))

    def __init__(
        self, scenario: Scenario, asked: SizeQuestions, meter: str, year: DataYear, home: Home, notes: list[str]
    ) -> None:
        self.scenario, self._asked, self._meter, self.notes = scenario, asked, meter, notes
        self._pv_kw = home.units.pv_kw if asked.pv_kw is None else asked.pv_kw
        self._year, self._home = year, home
        self._worth = present_value(np.full(12 * scenario["design.years"], 1 / 12), scenario)  # of saving 1 a year

    def __repr__(self) -> str:
        return f"<Sizing of {self._meter}, with {self._pv_kw:.3g} kW of PV>"

    def at(self, battery_kwh: ArrayLike, pv_kw: float | None = None) -> pd.DataFrame:
        """A row for each of any battery sizes, beside `pv_kw` or else the PV that was asked about."""
        home, kw = self._home, self._pv_kw if pv_kw is None else pv_kw
        kwh = np.atleast_1d(np.asarray(battery_kwh, dtype=float))
        if not (np.isfinite(sizes := np.append(kwh, kw)) & (sizes >= 0)).all():
            raise InputError("a size is negative or not a number; give 0 or more")
        flows, cost, saving = home.flows(kw), home.prices.cost(kw, kwh), home.saving(kw, kwh)
        full, partial = flows.discharges_kwh(kwh)
        energy = {"retail_import_kwh": flows.import_kwh(kwh), "feed_in_kwh": flows.feed_in_kwh(kwh)}
        use = {"full_cycles": flows.full_cycles(kwh), "full_discharge_kwh": full, "partial_discharge_kwh": partial}
        money = {"cost": cost, "saving_per_year": saving, "npv": self._worth * saving - cost}
        return pd.DataFrame({"pv_kw": kw, "battery_kwh": kwh} | energy | use | money)

    @functools.cached_property
    def batteries(self) -> pd.DataFrame:
        """No battery, then each critical capacity. From a full start, import is a straight line between rows."""
        return self.at(np.unique(np.append(0, self.dips.capacity_kwh)))

    @functools.cached_property
    def dips(self) -> pd.DataFrame:
        """The critical capacities, largest first, and when each one's dip starts and ends, in standard time."""
        flows, times = self._home.flows(self._pv_kw), self._year.times
        end = times[flows.dips.end - 1] + pd.Timedelta(minutes=self._year.interval_minutes)
        return pd.DataFrame({"capacity_kwh": flows.capacities_kwh, "start": times[flows.dips.start], "end": end})

    @functools.cached_property
    def pv_sizes(self) -> pd.DataFrame:
        """For each PV size: its dips, the battery that n-estimation gives it, and the one that leaves the grid."""
        home, rows = self._home, []
        for kw in self._pv_axis:
            flows, kwh = home.flows(kw), n_estimation.battery_for(home, kw)
            needed = n_estimation.cycles_needed(home, kw)
            off_grid = searching.off_grid_battery_kwh(home, kw)
            rows.append((kw, len(flows.capacities_kwh), needed, kwh, *flows.import_kwh([0, kwh]), off_grid))
        names = ["pv_kw", "dips", "cycles_needed", "battery_kwh"]
        names += ["pv_only_retail_import_kwh", "retail_import_kwh", "off_grid_battery_kwh"]
        return pd.DataFrame(rows, columns=names, dtype=float).replace(math.inf, math.nan)

    @functools.cached_property
    def budgets(self) -> pd.DataFrame:
        """The best split of each of twenty round budgets, and of the one asked about."""
        step = _round_step(self._home.units.pv_kw * self._asked.pv_price_per_kw / 5)
        budgets = np.unique([*step * np.arange(1, 21), self._asked.budget or step])
        table = pd.DataFrame([searching.split_budget(self._home, budget) for budget in budgets])
        return table.assign(
            payback_years=table.budget / table.saving_per_year, npv=self._worth * table.saving_per_year - table.budget
        )

    @functools.cached_property
    def contours(self) -> pd.DataFrame:
        """The map: a row for each pair of a PV size and a battery size."""
        top_kwh = max(1.5 * self._home.units.battery_kwh, 1.1 * self.budgets.battery_kwh.max())
        return pd.concat([self.at(np.linspace(0, top_kwh, 46), kw) for kw in self._pv_axis], ignore_index=True)

    @functools.cached_property
    def sensitivity(self) -> pd.DataFrame:
        """Where to start and stop buying storage by n-estimation, at the given prices and with each one changed."""
        rows, prices = [], self._home.prices
        for factors in _PRICE_CASES.values():
            changed = prices._replace(**{name: factor * getattr(prices, name) for name, factor in factors.items()})
            home = dataclasses.replace(self._home, prices=changed)
            start, stop = n_estimation.storage_span_kw(home)
            kwh = None if stop is None else n_estimation.battery_for(home, stop)
            rows.append((start, stop, kwh, n_estimation.cycles_needed(home, math.inf)))
        names = ["start_pv_kw", "stop_pv_kw", "stop_battery_kwh", "least_cycles_needed"]
        table = pd.DataFrame(rows, pd.Index(list(_PRICE_CASES), name="case"), names, dtype=float)
        return table.replace(math.inf, math.nan).reset_index()

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        home, units, budgets = self._home, self._home.units, self.budgets
        step = _round_step(units.battery_kwh / 8)
        paying = self.at(home.paying_battery_kwh(self._pv_kw, 1 / self._worth))
        smallest = searching.split_budget(home, budgets.budget.min() / 1000)  # each dollar earns less than the last
        return {
            "meter": self._meter,
            "currency": self.scenario["finance.currency"],
            "load_kwh": float(home.load_kwh.sum()),
            "pv_kwh_per_kw": float(home.kwh_per_kw.sum()),
            "per_unit": units._asdict(),
            "pv_kw": self._pv_kw,
            "critical_capacities_kwh": self.dips.capacity_kwh.tolist(),
            "deepest_dip": next(iter(plain_rows(self.dips[:1])), None),
            "batteries": plain_rows(self.at(step * np.array([0, 1, 2, 3, 4, 6, 8, 12, 16]))),
            "best_battery": plain_rows(paying)[0],
            "anything_pays": bool(
                self._worth * smallest["saving_per_year"] > smallest["budget"] or budgets.npv.max() > 0
            ),
            "off_grid_battery_kwh": searching.off_grid_battery_kwh(home, self._pv_kw),
            "off_grid": searching.cheapest_off_grid(home),
            "split": next(iter(plain_rows(budgets[budgets.budget == self._asked.budget])), None),
            "budgets": plain_rows(budgets),
            "sensitivity": plain_rows(self.sensitivity),
            "notes": self.notes,
        }

    def figures(self) -> dict[str, "Figure"]:
        from peerwatt.design.sizing import figures

        return {name: getattr(figures, name)(self) for name in _FIGURES}

    def save(self, folder: _File, *, overwrite: bool = False) -> list[str]:
        """Write the summary, tables and figures into a folder, and list the files."""
        tables = {name: getattr(self, name) for name in _TABLES}
        return write_folder(folder, {"size": self.summary}, tables, self.figures(), overwrite=overwrite)

    @property
    def _pv_axis(self) -> Floats:
        top_kw = max(3 * self._home.units.pv_kw, 1.05 * self.budgets.pv_kw.max(), self._pv_kw)
        return top_kw * np.linspace(0, 1, 61) ** 1.5  # closer where most changes


def _round_step(about: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten.

    >>> _round_step(1300), _round_step(0.4)
    (1000.0, 0.5)
    """
    steps = 10.0 ** math.floor(math.log10(about)) * np.array([1, 2, 5, 10])
    return float(steps[np.abs(np.log(steps / about)).argmin()])
