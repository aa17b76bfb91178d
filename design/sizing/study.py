"""`size`: from a meter file and the weather to the tables of a sizing.

table : a row for each : has
----------------------------
`batteries` : critical capacity : `pv_kw`, `battery_kwh`, `retail_import_kwh`, `feed_in_kwh`, `full_cycles`,
    `full_discharge_kwh`, `partial_discharge_kwh`, `cost`, `saving_per_year` and `npv`
`dips` : dip : its capacity, its start and its lowest point
`pv_sizes` : PV size : the number of dips, n-estimation's battery, import with and without it, and the off-grid battery
`budgets` : budget : the best split (`pv_kw`, `battery_kwh`, `saving_per_year`) and n-estimation's (`estimated_` before
    each); `payback_years` and `npv`; the batteries that save 99 % as much (`least_kwh_99` to `most_kwh_99`), and 95 %
`contours` : PV and battery size : the columns of `batteries`, for the map
`sensitivity` : price halved or doubled : where to start and stop buying storage (`start_pv_kw`, `stop_pv_kw`,
    `stop_battery_kwh`), and n's limit (`least_cycles_needed`)

The summary adds `best_battery` (the highest NPV beside `pv_kw`), `anything_pays`, `off_grid_battery_kwh` (beside
`pv_kw`), `off_grid` (the cheapest such system), `split` (of `--budget`) and `per_unit`: the PV that yields the load, a
day's load, and the year's bill.

n-estimation starts storage where dips outnumber n, and stops where n is within 10 % of its limit. If the battery has
shrunk to nothing by then, it stops where the battery is largest. Off grid means no import year after year: the year is
taken twice, so a winter that lies across its ends counts whole.
"""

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
from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.design.basis import DesignBasis, at_meters_interval, names_interval
from peerwatt.design.questions import SizeQuestions, only_keys
from peerwatt.design.sizing import optimising
from peerwatt.design.sizing.capacities import Storage
from peerwatt.design.sizing.optimising import FlatTariffHome, Prices
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.finance import present_value
from peerwatt.environment.loads import Meters
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.readers.meters.data import load_meters
from peerwatt.results.export import plain_rows, write_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_File = str | os.PathLike[str]
_TABLES = ("batteries", "dips", "pv_sizes", "budgets", "contours", "sensitivity")
_FIGURES = ("batteries", "pv_sizes", "budgets", "contours")
FILES = ("size.json", *(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in _FIGURES))
_PRICE_CASES: dict[str, dict[str, float]] = {
    "as given": {},
    "battery price halved": {"battery_price": 0.5},
    "PV price halved": {"pv_price": 0.5},
    "retail price doubled": {"retail_price": 2},
    "feed-in price doubled": {"feed_in_price": 2},
}
_KEYS_USED = ("interval_minutes", "meters.", "weather.", "calendar.timezone", "finance.")
_KEYS_USED_OF_DESIGN = ("design.years", "design.site", *SizeQuestions.design_keys())


def size(
    meters: _File | Sequence[_File],
    scenario: "ScenarioLike | None" = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> "Sizing":
    """Size PV and a battery for one home on a flat tariff, by the critical capacities of Donnellan (2022).

    Nothing ages or is replaced. Money is in the scenario's currency.

    Parameters
    ----------
    meters : files with a year of the home's load from before any PV.
    scenario : a `Scenario`, a TOML file or a case letter. It gives the weather, the rates and `design.years`.
    settings : changes to the scenario, by dotted key.
    meter : the home, if the files have several.
    pv_kw : the PV beside which batteries are compared. By default, enough to yield the year's load.
    budget : money to split between PV and a battery.
    pv_price_per_kw, battery_price_per_kwh : installed prices.
    retail_price, feed_in_price : of a kWh bought, and of one fed in.
    tilt, azimuth : degrees from flat, and east of north. By default the latitude, facing the equator.
    round_trip_efficiency, depth_of_discharge : the battery's, as shares. By default 1.
    power_kw : the most that the battery takes or gives. By default there is no limit.
    start_charge : the share of its usable capacity that it holds as the year starts. By default 1.
    """
    scenario, notes = Scenario(scenario or "B", settings), list[str]()
    asked = SizeQuestions.filled(options, scenario)
    scenario = at_meters_interval(meters, scenario, notes, fixed=names_interval(settings))
    return Sizing(scenario, asked, *_read_home(meters, scenario, asked, notes), notes)


class Sizing:
    """What `size` finds: a home's critical capacities, and what follows from them.

    Each table is worked out when first used. Energy and savings are for a year, against no PV and no battery.

    Attributes
    ----------
    scenario : the one that was used.
    notes : what was assumed, repaired or left unused.
    """

    def __init__(
        self,
        scenario: Scenario,
        asked: SizeQuestions,
        meter: str,
        year: DataYear,
        home: FlatTariffHome,
        notes: list[str],
    ) -> None:
        self.scenario, self._asked, self._meter, self.notes = scenario, asked, meter, notes
        self._pv_kw = home.units.pv_kw if asked.pv_kw is None else asked.pv_kw
        self._year, self._home = year, home
        self._annuity = present_value(np.full(12 * scenario["design.years"], 1 / 12), scenario)  # of saving 1 a year

    def __repr__(self) -> str:
        return f"<Sizing of {self._meter}, with {self._pv_kw:.3g} kW of PV>"

    def at(self, battery_kwh: ArrayLike, pv_kw: float | None = None) -> pd.DataFrame:
        """A row for each battery size: its year's flows in kWh, its cost, its saving and its net present value.

        Parameters
        ----------
        battery_kwh : one whole capacity or many.
        pv_kw : the PV beside them. By default, that which was asked about.
        """
        home, kw = self._home, self._pv_kw if pv_kw is None else pv_kw
        kwh = np.atleast_1d(np.asarray(battery_kwh, dtype=float))
        if not (np.isfinite(sizes := np.append(kwh, kw)) & (sizes >= 0)).all():
            raise InputError("a size is negative or not a number; give 0 or more")
        flows = home.flows(kw)
        cost = home.prices.cost(kw, kwh)
        saving = home.saving(kw, kwh)
        full, partial = flows.discharges_kwh(kwh)
        energy = {"retail_import_kwh": flows.import_kwh(kwh), "feed_in_kwh": flows.feed_in_kwh(kwh)}
        use = {"full_cycles": flows.full_cycles(kwh), "full_discharge_kwh": full, "partial_discharge_kwh": partial}
        money = {"cost": cost, "saving_per_year": saving, "npv": self._annuity * saving - cost}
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
            flows, kwh = home.flows(kw), optimising.battery_for(home, kw)
            needed = optimising.cycles_needed(home, kw)
            off_grid = optimising.off_grid_battery_kwh(home, kw)
            rows.append((kw, len(flows.capacities_kwh), needed, kwh, *flows.import_kwh([0, kwh]), off_grid))
        names = ["pv_kw", "dips", "cycles_needed", "battery_kwh"]
        names += ["pv_only_retail_import_kwh", "retail_import_kwh", "off_grid_battery_kwh"]
        return pd.DataFrame(rows, columns=names, dtype=float).replace(math.inf, math.nan)

    @functools.cached_property
    def budgets(self) -> pd.DataFrame:
        """The best split of each of twenty round budgets, and of the one asked about."""
        step = _round_step(self._home.units.pv_kw * self._asked.pv_price_per_kw / 5)
        budgets = np.unique([*step * np.arange(1, 21), self._asked.budget or step])
        table = pd.DataFrame([optimising.split_budget(self._home, budget) for budget in budgets])
        return table.assign(
            payback_years=table.budget / table.saving_per_year, npv=self._annuity * table.saving_per_year - table.budget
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
            start, stop = optimising.storage_span_kw(home)
            kwh = None if stop is None else optimising.battery_for(home, stop)
            rows.append((start, stop, kwh, optimising.cycles_needed(home, math.inf)))
        names = ["start_pv_kw", "stop_pv_kw", "stop_battery_kwh", "least_cycles_needed"]
        table = pd.DataFrame(rows, pd.Index(list(_PRICE_CASES), name="case"), names, dtype=float)
        return table.replace(math.inf, math.nan).reset_index()

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        home, units, budgets = self._home, self._home.units, self.budgets
        step = _round_step(units.battery_kwh / 8)
        paying = self.at(home.paying_battery_kwh(self._pv_kw, 1 / self._annuity))
        smallest = optimising.split_budget(home, budgets.budget.min() / 1000)  # each dollar earns less than the last
        anything_pays = self._annuity * smallest["saving_per_year"] > smallest["budget"] or budgets.npv.max() > 0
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
            "anything_pays": bool(anything_pays),
            "off_grid_battery_kwh": optimising.off_grid_battery_kwh(home, self._pv_kw),
            "off_grid": optimising.cheapest_off_grid(home),
            "split": next(iter(plain_rows(budgets[budgets.budget == self._asked.budget])), None),
            "budgets": plain_rows(budgets),
            "sensitivity": plain_rows(self.sensitivity),
            "notes": self.notes,
        }

    def figures(self) -> dict[str, "Figure"]:
        """The figures of `batteries`, `pv_sizes`, `budgets` and `contours`, by those names."""
        from peerwatt.design.sizing import figures

        units = self._home.units
        every_size = self.at(np.linspace(0, 1.5 * units.battery_kwh, 200))
        return {
            "batteries": figures.batteries(every_size, self.dips),
            "pv_sizes": figures.pv_sizes(self.pv_sizes, self.sensitivity.iloc[0]),
            "budgets": figures.budgets(self.budgets, self.scenario),
            "contours": figures.contours(self.contours, self.budgets, self.pv_sizes, units, self.scenario),
        }

    def save(self, folder: _File, *, overwrite: bool = False) -> list[str]:
        """Write the summary, tables and figures into `folder`, and list the files.

        If one of them is there already, nothing is written unless `overwrite` is set.
        """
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


def _read_home(
    files: Any, scenario: Scenario, asked: SizeQuestions, notes: list[str]
) -> tuple[str, DataYear, FlatTariffHome]:
    """The meter's name, its year, and the home."""
    of_generated_weather = () if scenario["weather.files"] else ("seed",)
    scenario = only_keys(scenario, _KEYS_USED + _KEYS_USED_OF_DESIGN + of_generated_weather, notes)
    scenario = Scenario(scenario, {"population.loads": files})
    if not scenario["population.loads"]:
        raise InputError("no meter file is named; give one, or use estimate")
    meters = load_meters(scenario, notes)
    year = meters.year
    name = _chosen(meters, asked.meter, listed(scenario["population.loads"], 3))
    most_kwh = (asked.power_kw or math.inf) * year.interval_hours
    storage = Storage(
        math.sqrt(asked.round_trip_efficiency), asked.depth_of_discharge, most_kwh, most_kwh, asked.start_charge
    )
    prices = Prices(asked.pv_price_per_kw, asked.battery_price_per_kwh, asked.retail_price, asked.feed_in_price)
    output = _kwh_per_kw(DesignBasis(scenario, year), asked, notes)
    return name, year, FlatTariffHome(meters.kwh[name].ravel(), output, prices, storage)


def _chosen(meters: Meters, name: str | None, source: str) -> str:
    loads = meters.kwh
    if name is None and len(loads) > 1:
        raise InputError(f"{source}: has {len(loads):,} meters ({listed(loads, 3)}); choose one with --meter")
    name = next(iter(loads)) if name is None else name
    if name not in loads:
        raise InputError(f"{source}: has no meter {name!r}; {suggestion(name, loads)}")
    if name in meters.export_kwh:
        raise InputError(
            f"{source}: {name} is a net meter behind PV, which shows what was bought and not what was used; "
            "give a year from before the PV, or use estimate"
        )
    if not loads[name].any():
        raise InputError(f"{source}: {name} uses nothing all year, so there is nothing to size; choose another")
    return name


def _kwh_per_kw(basis: DesignBasis, asked: SizeQuestions, notes: list[str]) -> Floats:
    notes += basis.weather_notes
    if basis.provenance.generated:
        notes.append("the weather is generated; give the home's own with weather.files")
    tilt = abs(basis.weather.place.latitude) if asked.tilt is None else asked.tilt
    kwh = basis.pv_per_kw(tilt, basis.equator if asked.azimuth is None else asked.azimuth)
    if not kwh.any():
        raise InputError(f"{basis.site}: has no sunlight all year; give another file in weather.files")
    return kwh
