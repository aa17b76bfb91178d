"""Every mode at every uptake of PV and batteries.

table : has
-----------
`modes` : a row for each `mode`, at the uptake asked for: `pv_homes`, `peak_import_kw`, `night_peak_kw` (21 to 6 h),
    `peak_export_kw`, `export_kwh`, `self_consumption_pct` and `self_sufficiency_pct`
`table` : the same for PV from 5 to 75 % and batteries from 10 to 100 %
`days` : net demand on the clearest and dullest day of each season
`economics` : a row for each `mode` and what `exports_earn`: the mean owner's `saving_per_year` in year 1, `npv` over
    25 years, undiscounted `payback_years` and `cost_per_kwh`

Self-consumption is the share of PV that stays in the network, and self-sufficiency the share of use that is not
imported into it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from peerwatt.agents.equipment import is_kind
from peerwatt.agents.population.inputs import read_inputs
from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError, listed
from peerwatt.core.seeds import count_of, queue_of
from peerwatt.design.basis import DesignBasis
from peerwatt.design.questions import note_unused
from peerwatt.environment.calendar import DAYS, DataYear, season_of
from peerwatt.environment.keys import read_as
from peerwatt.environment.kinds import Number
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.grid import INPUT_KEYS, economics
from peerwatt.grid.net_demand.modes import INVERTER_SHARE, BatteryHomes, Mode, modes
from peerwatt.readers.price_series import read_price_series
from peerwatt.results.export import plain_rows, write_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("net-demand.png", "table.csv", "days.csv", "economics.csv")
NO_BATTERY = "no battery"
_PENETRATION_PCTS, _BATTERY_PCTS = range(5, 76, 5), (10, 25, 50, 75, 100)
_MOST_VALUES = 200_000_000
_KEYS_USED = (
    *INPUT_KEYS,
    *(
        "seed",
        "population.homes",
        "population.mean_load_kwh",
        "population.table",
        "population.bootstrap",
        "design.site",
        "pv.follow_sun",
    ),
)


@dataclass(eq=False, repr=False, kw_only=True)
class NetDemand:
    """What `net_demand` finds.

    Attributes
    ----------
    table : a row for each mode, `penetration_pct` and `battery_pct`: all homes' peaks in kW, and their year's exports,
        self-consumption and self-sufficiency.
    modes : its rows for the uptake that was asked for.
    days : each mode's net kW at that uptake, on the clearest and the dullest day of each quarter.
    economics : the mean owner's saving and returns against no system, for each mode and pay for exports.
    summary : what `--json` prints.
    notes : what was assumed or repaired.
    """

    table: pd.DataFrame
    modes: pd.DataFrame
    days: pd.DataFrame
    economics: pd.DataFrame
    summary: dict[str, Any]
    notes: list[str]

    def figures(self) -> dict[str, "Figure"]:
        """One figure, `net-demand`, of the `days`."""
        from peerwatt.grid.net_demand.figures import draw

        return {"net-demand": draw(self.days, self.summary["homes"], self.modes.iloc[-1])}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> list[str]:
        """Write the tables and the figure into `folder`, and list the files.

        If one of them is there already, nothing is written unless `overwrite` is set.
        """
        tables = {name: getattr(self, name) for name in ("table", "days", "economics")}
        return write_folder(folder, {}, tables, self.figures(), overwrite=overwrite)


def net_demand(
    scenario: ScenarioLike = "B",
    settings: Mapping[str, Any] | None = None,
    *,
    penetration_pct: float = 40,
    battery_pct: float = 100,
    pv_kw: float = 4,
    battery_kwh: float = 6,
    price_series: str | Path | None = None,
    prices: Mapping[str, float] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> NetDemand:
    """The neighbourhood's net demand under each way of running home batteries: López Lorente (2021), section 6.3.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter. It gives the loads and the weather.
    settings : changes to the scenario, by dotted key.
    penetration_pct : homes get PV until its year's output is this much of what all homes use.
    battery_pct : how many of those homes have a battery, in per cent.
    pv_kw, battery_kwh : the size of each home's PV, and of each battery.
    price_series : a file of wholesale prices to cut into time-of-use bands. By default the bands follow the load.
    prices : changes to the owner's prices, such as `{"retail": 0.3}`. The defaults are in pounds.
    progress : called with the number of modes done, and of all.
    """
    penetration_pct = read_as(Number(1, 1000), "penetration_pct", penetration_pct)
    battery_pct = read_as(Number(1, 100), "battery_pct", battery_pct)
    pv_kw = read_as(Number(0.1, 1000), "pv_kw", pv_kw)
    battery_kwh = read_as(Number(0.1, 10_000), "battery_kwh", battery_kwh)
    scenario = Scenario(scenario, dict(settings or {}))
    own_prices = economics.read_prices(prices or {})
    inputs, make_profiles = read_inputs(scenario, for_run=False)
    year, notes = inputs.year, inputs.provenance.notes
    used = _KEYS_USED + (("finance.currency",) if price_series else ())
    note_unused(scenario, used, notes, has_meters=bool(scenario["population.loads"]), has_prices=bool(price_series))
    if inputs.net_metered.any():
        raise InputError("some meters are behind PV already; net demand needs the loads of homes with none")
    if len(inputs.homes) * len(year) > _MOST_VALUES:
        raise InputError(f"net demand takes {_MOST_VALUES // len(year):,} homes at this interval; set population.homes")
    if not (is_home := is_kind(inputs.homes, "home")).any():
        raise InputError("net demand is a study of homes, and the table has none", key="population.table")
    if not is_home.all():
        notes.append(f"net demand is a study of homes, and leaves out {listed(inputs.homes.home[~is_home], 3)}")
    currency = scenario["finance.currency"]
    series = read_price_series(price_series, year, currency, notes, scenario) if price_series else None
    basis, profiles = DesignBasis(scenario, year), make_profiles()
    notes += [note for note in basis.provenance.notes if note not in notes]

    # Homes stand in the order in which they get PV, so that any uptake is the first so many.
    order = np.argsort(queue_of(inputs.homes.home, scenario["seed"], "net demand"))
    order = order[is_home[order]]
    load_kwh = np.ascontiguousarray(profiles.load_kwh.T[profiles.load_column[order]], dtype=float)
    total_kwh, power_kw = load_kwh.sum(axis=0), pv_kw * INVERTER_SHARE
    new_kwh = pv_kw * basis.pv_per_kw(min(abs(basis.weather.place.latitude), 40.0), basis.equator)
    pv_kwh = np.minimum(new_kwh * ageing(np.ones(1)), power_kw * year.interval_hours)
    if not (total_kwh.any() and pv_kwh.any()):
        raise InputError("net demand needs some load and some sunshine, and the inputs lack one of them")
    counts = {
        pct: max(count_of(pct / 100, total_kwh.sum() / pv_kwh.sum()), 1)
        for pct in sorted({*_PENETRATION_PCTS, penetration_pct})
    }
    if counts[penetration_pct] > len(order):
        most = 100 * len(order) * pv_kwh.sum() / total_kwh.sum()
        raise InputError(
            f"penetration_pct is {penetration_pct:g}, but {pv_kw:g} kW on every home makes {most:.0f} %; lower it"
        )
    if series is None:
        notes.append("with no price series, the time-of-use bands rank hours by the neighbourhood's own load")

    counts = {pct: count for pct, count in counts.items() if count <= len(order)}
    load_kwh = load_kwh[: max(counts.values())]
    deficit_kwh = load_kwh - pv_kwh
    rows, money = [], []
    shown_kw = {"no PV": total_kwh / year.interval_hours}
    every: dict[str, Mode | None] = {NO_BATTERY: None, **modes(total_kwh if series is None else series, year)}
    with_batteries = BatteryHomes(deficit_kwh, battery_kwh, power_kw, year)
    for done, (name, mode) in enumerate(every.items(), 1):
        through_kwh = deficit_kwh if mode is None else with_batteries.metered_kwh(mode)
        change_kwh = np.cumsum(through_kwh - deficit_kwh, axis=0)
        for pct, count in counts.items():
            for share in sorted({*_BATTERY_PCTS, battery_pct}) if mode else [0]:
                stored = count_of(share / 100, count)
                net_kwh = total_kwh - count * pv_kwh + (change_kwh[stored - 1] if stored else 0)
                found = _measures(net_kwh, total_kwh.sum(), count * pv_kwh.sum(), year)
                rows.append({"mode": name, "penetration_pct": pct, "battery_pct": share, "pv_homes": count, **found})
                if pct == penetration_pct and share in (0, battery_pct):
                    shown_kw[name] = net_kwh / year.interval_hours
        sizes: tuple[float, float, float] = (pv_kw, battery_kwh, power_kw) if mode else (pv_kw, 0, 0)
        for paid, share in _savings(load_kwh, through_kwh, mode).items():
            worth = economics.home_returns(share * own_prices["retail"], pv_kwh.sum(), *sizes, own_prices)
            money.append({"mode": name, "exports_earn": paid, **worth})
        if progress:
            progress(done, len(every))

    table, owners = pd.DataFrame(rows), pd.DataFrame(money)
    is_asked = (table.penetration_pct == penetration_pct) & table.battery_pct.isin([0, battery_pct])
    asked = table[is_asked].reset_index(drop=True)
    made_up = inputs.provenance.generated + basis.provenance.generated
    return NetDemand(
        table=table,
        modes=asked,
        days=_example_days(pd.DataFrame(shown_kw), pv_kwh, year),
        economics=owners,
        summary={
            "homes": len(order),
            "modes": plain_rows(asked),
            "economics": plain_rows(owners),
            "generated": [name for name in ("loads", "weather") if name in made_up],
            "notes": notes,
        },
        notes=notes,
    )


def _measures(net_kwh: Floats, load_kwh: float, pv_kwh: float, year: DataYear) -> dict[str, float]:
    """At the edge of the network, so that one home's surplus counts as used if a neighbour takes it."""
    imported = np.maximum(net_kwh, 0).sum()
    exported = np.maximum(-net_kwh, 0).sum()
    hour = year.clock_times.hour
    return {
        "peak_import_kw": net_kwh.max() / year.interval_hours,
        "night_peak_kw": net_kwh[(hour >= 21) | (hour < 6)].max() / year.interval_hours,
        "peak_export_kw": max(-net_kwh.min(), 0) / year.interval_hours,
        "export_kwh": exported,
        "self_consumption_pct": 100 * (1 - exported / pv_kwh),
        "self_sufficiency_pct": 100 * (1 - imported / load_kwh),
    }


def _savings(load_kwh: Floats, through_kwh: Floats, mode: Mode | None) -> dict[str, float]:
    """The mean home's, against itself with no system on the same tariff."""
    price = mode.price_share if mode else np.ones(load_kwh.shape[1])
    exported = np.maximum(-through_kwh, 0)
    sums = load_kwh @ price, np.maximum(through_kwh, 0) @ price, exported.sum(axis=1)
    return {
        name: float(economics.saving(*sums, share, exported @ price).mean())
        for name, share in economics.EXPORT_SHARES.items()
    }


def _example_days(net_kw: pd.DataFrame, pv_kwh: Floats, year: DataYear) -> pd.DataFrame:
    daily = pd.Series(pv_kwh.reshape(DAYS, -1).sum(axis=1))
    quarter = season_of(year.days.month)
    parts = []
    for sky, days in (("clear", daily.groupby(quarter).idxmax()), ("overcast", daily.groupby(quarter).idxmin())):
        for day in days:
            within = slice(day * year.per_day, (day + 1) * year.per_day)
            parts.append(net_kw[within].assign(sky=sky, time=year.times[within]))
    return pd.concat(parts, ignore_index=True)[["sky", "time", *net_kw]]
