"""What a run's homes do to a feeder, year by year.

`peerwatt grid --out` writes `feeder.png`, `years.png`, `years.csv`, `voltages.csv` and `homes.csv`. The table of years
has these columns.

column : meaning
----------------
`year`, `market`, `within_limits` : the case, and the verdict
`solved_copies`, `homes_solved` : the copies that the row is of, as numbered in `homes.csv`, and their homes
`min_voltage_pu`, `max_voltage_pu` : phase to neutral; `min_voltage_node` and `max_voltage_node` say where
`undervoltage_hours`, `overvoltage_hours`, `overload_hours` : time with any node or element beyond its limit
`max_transformer_loading_pct`, `max_line_loading_pct` : the kVA of the worst phase against its part of the nameplate;
    the highest current against `normamps`, which OpenDSS takes as 400 A if it is left out
`head_kwh`, `homes_kwh`, `community_kwh`, `losses_kwh` : net energy from the source, and where it went
`other_kwh` : the remainder: the model's own generators, and the engine's tolerance. A note says when it passes about 1
    % of the energy moved
`peak_kw`, `peak_reverse_kw`, `reverse_kwh`, `reverse_hours` : flow at the head
`tap_operations` : steps moved by all regulators between intervals
`unconverged_intervals` : intervals with no solution, or whose controls never settled, added over the solved copies;
    every other figure leaves them out

`--json` gives the extremes and totals of the solved years, such as `min_voltage_pu`, `max_voltage_pu` and `losses_kwh`,
with `first_violation_year`, `sampled` and the rows under `years`. The same keys under `no_market` are for the other
case. `generated` lists the run's inputs that were not measured.

Totals are of the solved copies, which can differ from year to year, and are not scaled up. Extremes and hours are of
the worst one. With `--years`, the first year beyond the limits may be a range of years.
"""

import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from peerwatt.agents.equipment import head_count
from peerwatt.core.compiled import threads
from peerwatt.core.errors import InputError, listed
from peerwatt.environment.keys import STREET
from peerwatt.environment.scenario import by_year
from peerwatt.grid.figures import over_years, voltage_map
from peerwatt.grid.loaded_feeder import LoadedFeeder, by_copy
from peerwatt.readers.feeder.model import Drawing, Feeder, FeederFile
from peerwatt.readers.feeder.places import given_places, place_homes, room_for
from peerwatt.readers.feeder.solver import Band, checked_band
from peerwatt.results.export import plain_rows, write_folder
from peerwatt.results.replay import YearOfFlows, rerunnable, years_of_flows
from peerwatt.results.run import Run, load_run

FILES = ("feeder.png", "years.png", "years.csv", "voltages.csv", "homes.csv")
BAND = (0.94, 1.10)  # 230 V, less 6 % and plus 10 %. As a default it gives way to a run's own.
CAUSES = {
    "undervoltage_hours": "low voltage",
    "overvoltage_hours": "high voltage",
    "overload_hours": "overload",
    "unconverged_intervals": "no solution",
}
# Nodes times intervals that the defaults solve for each of the two cases: some five seconds' work.
_WORK = 18_000_000
FEWEST_COPIES = 3  # the worst for each limit: low voltage, high voltage and loading
_MOST_COPIED_OUT = 10
_LARGE_REMAINDER = 0.01
_Case = tuple[dict[str, Any], pd.DataFrame]  # a year's figures, and its nodes' voltages


@dataclass(eq=False, repr=False)
class PowerFlow:
    """What `power_flow` finds.

    Attributes
    ----------
    years : two rows for each solved year, with the market and without: voltages per unit, loadings in per cent of
        ratings, hours beyond each limit, and kWh.
    voltages : the lowest and highest voltage of each node in those rows, per unit.
    homes : each home's copy of the feeder, load, bus and phase.
    notes : what was assumed or left out.
    """

    years: pd.DataFrame
    voltages: pd.DataFrame
    homes: pd.DataFrame
    notes: list[str]
    _feeder: str
    _band: Band
    _copies_solved: int
    _drawing: Drawing
    _generated: list[str]
    _market_years: list[int]
    _head_count: dict[str, int]

    def _first_violation(self, market: bool) -> dict[str, Any] | None:
        """The first solved `year` beyond a limit, its `causes`, and the solved year before it, if there is one."""
        rows = self.years[self.years.market == market]
        if (broken := rows[~rows.within_limits]).empty:
            return None
        first = broken.iloc[0]
        return {
            "year": int(first.year),
            "causes": [words for name, words in CAUSES.items() if first[name]],
            "last_year_within_limits": max(map(int, rows.year[rows.year < first.year]), default=None),
        }

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt grid --json` prints: the solved years with the market, and the same under `no_market`."""
        copies = int(self.homes["copy"].max())

        def of(market: bool) -> dict[str, Any]:
            rows = self.years[self.years.market == market]
            first = self._first_violation(market) or {}
            ways = dict.fromkeys(("max_voltage_pu", "max_transformer_loading_pct", "max_line_loading_pct"), "max")
            ways |= dict.fromkeys(("losses_kwh", "head_kwh", "homes_kwh", "reverse_kwh"), "sum")
            found = rows.agg({"min_voltage_pu": "min"} | ways)
            return plain_rows(found.to_frame().T)[0] | {
                "unconverged_intervals": int(rows.unconverged_intervals.sum()),
                "first_violation_year": first.get("year"),
                "first_violation": first or None,
                "sampled": self._copies_solved < copies,
                "years": plain_rows(rows),
            }

        return of(True) | {
            "no_market": of(False),
            "feeder": self._feeder,
            "band_pu": list(self._band),
            **self._head_count,
            "homes_solved": int(self.years.homes_solved.max()),
            "copies": copies,
            "copies_solved": self._copies_solved,
            "years_solved": sorted(set(map(int, self.years.year))),
            "generated": self._generated,
            "notes": self.notes,
        }

    def figures(self, year: int | None = None, market: bool = True) -> dict[str, Figure]:
        """The `feeder` coloured by voltage in a solved year, by default the last, and the trend over the `years`.

        Set `market` to False for the feeder's voltages with no market.
        """
        solved = sorted(set(self.years.year))
        year = solved[-1] if year is None else year
        if year not in solved:
            raise InputError(f"year {year} was not solved; choose from {listed(solved)}, or name it in years")
        rows = self.voltages[(self.voltages.year == year) & (self.voltages.market == market)]
        which = "the" if market and year in self._market_years else "no"
        title = f"Voltage on {self._feeder} in year {year}, with {which} market"
        row = self.years[(self.years.year == year) & (self.years.market == market)].iloc[0]
        sample = sample_in_words(row.homes_solved, len(self.homes))
        has_market = any(year in self._market_years for year in solved)
        return {
            "feeder": voltage_map(self._drawing, rows, self._band, title, row.unconverged_intervals, sample),
            "years": over_years(
                self.years, self._band, f"What the homes do to {self._feeder}", sample, has_market=has_market
            ),
        }

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the tables and the figures into `folder`, and list the files.

        If one of them is there already, nothing is written unless `overwrite` is set.
        """
        tables = {"years": self.years, "voltages": self.voltages, "homes": self.homes}
        return write_folder(folder, {}, tables, self.figures(), overwrite=overwrite)

    def __repr__(self) -> str:
        return f"<PowerFlow of {self._feeder} in years {listed(self.years.year.unique())}>"


def power_flow(
    run: Run | str | os.PathLike[str],
    feeder: FeederFile = None,
    *,
    years: Iterable[int] | None = None,
    band_pu: Band = BAND,
    copies: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> PowerFlow:
    """Place a run's homes on a feeder, and solve its power flow in every interval, with the market and without.

    Parameters
    ----------
    run : a run, or its folder.
    feeder : the master file of an OpenDSS model. By default the run's `feeder.model`, or else the built-in street.
    years : those to solve, from 1. By default all; but on a large feeder the first, the last, and a search between them
        for the year in which a limit is first broken.
    band_pu : the lowest and highest voltage allowed, per unit. By default the run's `feeder.lowest_pu` and
        `feeder.highest_pu`.
    copies : homes for which the feeder has no room go on further copies of it. In each year, so many of those likeliest
        to break a limit are solved: by default three, or more if they are quick.
    progress : called with the number of years solved, and of all.
    """
    run = run if isinstance(run, Run) else load_run(run)
    band = checked_band(band_of(run) if band_pu is BAND else band_pu)
    last = run.scenario["years"]
    wanted = list(range(1, last + 1)) if years is None else sorted(set(years))
    if not wanted or wanted[0] < 1 or wanted[-1] > last:
        raise InputError(f"the years asked for are {listed(wanted) or 'none'}; give some from 1 to {last}")
    if copies is not None and copies < 1:
        raise InputError(f"copies is {copies}; give 1 or more")
    rerunnable(run)
    found: dict[int, list[_Case]] = {}
    with Feeder(file_of(run, feeder)) as model:
        placed = places_on(model, run, feeder)
        affordable = _WORK / (model.dss.Circuit.NumNodes() * len(run.settlements) / last)
        search = years is None and affordable < last * (copies or 1) / 2 and last > 2
        if search:
            wanted = [1, last]
        copies = min(copies or max(math.floor(affordable / len(wanted)), FEWEST_COPIES), int(placed["copy"].max()))
        order = by_copy(placed)
        loaded = LoadedFeeder(model, placed.iloc[order], band, run.scenario["interval_minutes"] / 60, len(placed))
        while wanted:
            total = len(found) + len(wanted)
            for year, solved in _solved(loaded, years_of_flows(run, wanted, order), copies):
                found[year] = [solved[0], solved[-1]]
                if progress:
                    progress(len(found), total)
            table = _table(found)
            wanted = _halfway(table) if search else []
    voltages = pd.concat(
        {(year, not case): nodes for year in sorted(found) for case, (_, nodes) in enumerate(found[year])},
        names=["year", "market", "node"],
    )
    notes = [*model.notes, *_notes(placed, sum(map(room_for, model.loads)), copies, run), *_remainder(table)]
    if run.scenario["feeder.model"] and not _is_own(run, feeder):
        notes.append("the run was made on another feeder, its feeder.model, so the homes have new places here")
    if search and len(found) < last:
        notes.append("years were searched by halves, which can miss a limit that is broken only for a while")
    about = model.name, band, copies, model.drawing, list(run.generated), market_years(run), head_count(run.homes)
    return PowerFlow(table, voltages.reset_index(), placed, notes, *about)


def _solved(loaded: LoadedFeeder, years: Iterator[YearOfFlows], copies: int) -> Iterator[tuple[int, list[_Case]]]:
    """Each year's cases. Where the sample is small enough to be copied out, the next year is run meanwhile."""
    with ThreadPoolExecutor(2) as pool:
        flows = next(years, None)
        while flows:
            cases = flows.cases()
            chosen = loaded.likeliest_to_break(cases, copies)
            powers: list[Iterable[Any]] = [loaded.powers(case, chosen) for case in cases]
            following = None
            if copies <= _MOST_COPIED_OUT and threads() > 1:
                powers = list(pool.map(list, powers))
                following = pool.submit(next, years, None)
            yield flows.year, [loaded.solve(each) for each in powers]
            flows = following.result() if following else next(years, None)


def band_of(run: Run) -> Band:
    return run.scenario["feeder.lowest_pu"], run.scenario["feeder.highest_pu"]


def file_of(run: Run, feeder: FeederFile) -> FeederFile:
    own = run.scenario["feeder.model"]
    return own if feeder is None and own != STREET else feeder


def _is_own(run: Run, feeder: FeederFile) -> bool:
    """Whether the run was made on this feeder."""
    own = run.scenario["feeder.model"]
    return bool(own) and (feeder is None or os.path.realpath(feeder) == os.path.realpath(own))


def places_on(model: Feeder, run: Run, feeder: FeederFile) -> pd.DataFrame:
    if _is_own(run, feeder):
        return given_places(run.homes, model.loads, "the run's homes")
    return place_homes(run.homes, model.loads, run.scenario["seed"])


def market_years(run: Run) -> list[int]:
    return [year for year, keys in enumerate(by_year(run.scenario), 1) if keys["market.mechanism"] != "none"]


def sample_in_words(solved: int, homes: int) -> str:
    return f"a sample: {solved:,} of the {homes:,} homes" * int(solved < homes)


def _table(found: dict[int, list[_Case]]) -> pd.DataFrame:
    table = pd.DataFrame(
        {"year": year, "market": not case} | row for year in sorted(found) for case, (row, _) in enumerate(found[year])
    )
    table.insert(2, "within_limits", ~table[list(CAUSES)].any(axis=1))
    return table


def _halfway(table: pd.DataFrame) -> list[int]:
    """For each case, the year between its first beyond the limits and the solved one before."""
    years = set()
    for _, rows in table.groupby("market"):
        broken = rows.year[~rows.within_limits].min()
        before = rows.year[rows.year < broken].max()
        if broken - before > 1:
            years.add(int(before + broken) // 2)
    return sorted(years)


def _remainder(table: pd.DataFrame) -> Iterable[str]:
    """Energy that the head, the homes and the losses do not account for."""
    moved_kwh = table.homes_kwh.abs() + 2 * table.reverse_kwh + table.losses_kwh
    if (large := table[table.other_kwh.abs() > _LARGE_REMAINDER * moved_kwh]).size:
        row = large.loc[large.other_kwh.abs().idxmax()]
        yield (
            f"in year {row.year}, the head supplies {abs(row.other_kwh):,.0f} kWh "
            f"{'more' if row.other_kwh > 0 else 'less'} than the homes and the losses take; "
            "unless the model's own plant explains that, the figures cannot be trusted"
        )


def _notes(placed: pd.DataFrame, room: int, copies: int, run: Run) -> Iterable[str]:
    if copies < (needed := placed["copy"].max()):
        yield (
            f"the figures are of a sample: in each year, the {copies:,} of {needed:,} copies that did worst "
            "in their hardest intervals; "
            f"another may break its limits sooner, and --copies {needed} solves them all"
        )
    elif (empty := needed * room - len(placed)) > 0:
        where = "the last copy of the feeder" if needed > 1 else "the feeder"
        yield f"{empty:,} of the {room:,} places for homes on {where} are empty"
    if needed > 1 and run.scenario["community.capacity_kwh"]:
        yield "the community battery is divided among the copies of the feeder, by their number of homes"
