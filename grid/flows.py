"""What a run's homes do to a feeder, year by year."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from peerwatt.environment.errors import InputError, listed
from peerwatt.environment.scenario import own_code
from peerwatt.grid import figures
from peerwatt.grid.feeder import Drawing, Feeder, FeederFile
from peerwatt.grid.occupied import Occupied
from peerwatt.grid.placing import place_homes, room_for
from peerwatt.grid.solved import Band, checked_band
from peerwatt.results.again import rerunnable, years_of_flows
from peerwatt.results.intervals import CannotReplay, intervals_per_day
from peerwatt.results.run import Run, load_run

BAND = (0.94, 1.10)  # 230 V, less 6 % and plus 10 %
CAUSES = {
    "undervoltage_hours": "low voltage",
    "overvoltage_hours": "high voltage",
    "overload_hours": "overload",
    "unconverged_intervals": "no solution",
}
# Nodes times intervals that the defaults solve for each of the two cases: some five seconds' work.
_WORK = 18_000_000


@dataclass(eq=False, repr=False)
class PowerFlow:
    """`years` has two rows for each solved year, `voltages` the extremes of each node, and `homes` their places."""

    feeder: str
    band: Band
    years: pd.DataFrame
    voltages: pd.DataFrame
    homes: pd.DataFrame
    copies_solved: int
    notes: list[str]
    _drawing: Drawing

    def first_violation(self, market: bool = True) -> dict[str, Any] | None:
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

    @property
    def summary(self) -> dict[str, Any]:
        """The extremes and totals of the solved years: with the market, and the same under `no_market`."""

        def of(market: bool) -> dict[str, Any]:
            rows, first = self.years[self.years.market == market], self.first_violation(market) or {}
            ways = dict.fromkeys(("max_voltage_pu", "max_transformer_loading_pct", "max_line_loading_pct"), "max")
            ways |= dict.fromkeys(("losses_kwh", "head_kwh", "homes_kwh", "reverse_kwh"), "sum")
            found = rows.agg({"min_voltage_pu": "min"} | ways)
            return {name: None if pd.isna(value) else float(value) for name, value in found.items()} | {
                "unconverged_intervals": int(rows.unconverged_intervals.sum()),
                "first_violation_year": first.get("year"),
                "first_violation": first or None,
            }

        return of(True) | {
            "no_market": of(False),
            "feeder": self.feeder,
            "band_pu": list(self.band),
            "homes": len(self.homes),
            "homes_solved": int((self.homes["copy"] <= self.copies_solved).sum()),
            "copies": int(self.homes["copy"].max()),
            "copies_solved": self.copies_solved,
            "years_solved": sorted(set(map(int, self.years.year))),
            "notes": self.notes,
        }

    def figure(self, year: int | None = None, market: bool = True) -> Figure:
        """The feeder, coloured by each bus's lowest and highest voltage in a solved year: by default, the last."""
        solved = sorted(set(self.years.year))
        year = solved[-1] if year is None else year
        if year not in solved:
            raise InputError(f"year {year} was not solved; choose from {listed(solved)}, or name it in years")
        rows = self.voltages[(self.voltages.year == year) & (self.voltages.market == market)]
        title = f"Voltage on {self.feeder} in year {year}, {'with the' if market else 'with no'} market"
        failed = self.years.unconverged_intervals[(self.years.year == year) & (self.years.market == market)].sum()
        return figures.voltage_map(self._drawing, rows, self.band, title, failed)

    def years_figure(self) -> Figure:
        """Voltage, loading, losses and reverse flow over the years, with and without the market."""
        return figures.over_years(self.years, self.band, f"What the homes do to {self.feeder}")

    def __repr__(self) -> str:
        return f"<PowerFlow of {self.feeder} in years {listed(self.years.year.unique())}>"


def power_flow(
    run: Run | str | os.PathLike[str],
    feeder: FeederFile = None,
    *,
    years: Iterable[int] | None = None,
    band: Band = BAND,
    copies: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> PowerFlow:
    """Place a run's homes on an OpenDSS model, or on the built-in street, and solve every interval of `years`.

    By default that is every year. On a large feeder it is the first and the last, and a search between them for the
    year in which a limit is first broken. Homes for which the feeder has no room go on further copies of it, of which
    the first `copies` are solved: by default, as many as take some ten seconds.
    """
    run, band = run if isinstance(run, Run) else load_run(run), checked_band(band)
    last = run.scenario["years"]
    wanted = list(range(1, last + 1)) if years is None else sorted(set(years))
    if not wanted or wanted[0] < 1 or wanted[-1] > last:
        raise InputError(f"the years asked for are {listed(wanted) or 'none'}; give some from 1 to {last}")
    if copies is not None and copies < 1:
        raise InputError(f"copies is {copies}; give 1 or more")
    rerunnable(run)
    found: dict[int, list[tuple[dict[str, Any], pd.DataFrame]]] = {}
    with Feeder(feeder) as model:
        placed = place_homes(run.homes, model.loads, run.scenario["seed"])
        affordable = _WORK / (model.dss.Circuit.NumNodes() * len(run.settlements) / last)
        if search := years is None and affordable < last * (copies or 1) / 2 and last > 2:
            wanted = [1, last]
        copies = min(copies or max(math.floor(affordable / len(wanted)), 1), int(placed["copy"].max()))
        occupied = Occupied(model, placed, copies, band)
        while wanted:
            total = len(found) + len(wanted)
            for flows in years_of_flows(run, wanted):
                found[flows.year] = occupied.solve(flows)
                if progress:
                    progress(len(found), total)
            table = _table(found)
            wanted = _halfway(table) if search else []
    voltages = pd.concat(
        {(year, not case): nodes for year in sorted(found) for case, (_, nodes) in enumerate(found[year])},
        names=["year", "market", "node"],
    )
    notes = [*model.notes, *_notes(placed, sum(map(room_for, model.loads)), copies, run)]
    if search and len(found) < last:
        notes.append("years were searched by halves, which can miss a limit that is broken only for a while")
    return PowerFlow(model.name, band, table, voltages.reset_index(), placed, copies, notes, model.drawing)


def feeder_figure(run: Run | str | os.PathLike[str], feeder: FeederFile = None, *, year: int | None = None) -> Figure:
    """The feeder coloured by voltage, quickly: one copy, with the market, on two days of a year, by default the last.

    They are the days on which the whole neighbourhood imports and exports most, and are replayed from checkpoints.
    """
    run = run if isinstance(run, Run) else load_run(run)
    settled = run.settlements.reset_index(drop=True)
    year = int(settled.year.iloc[-1]) if year is None else year
    if (rows := settled[settled.year == year]).empty:
        raise InputError(f"year is {year}; give one from 1 to {settled.year.iloc[-1]}")
    net_kwh, per_day = rows.retail_import_kwh - rows.feed_in_kwh, intervals_per_day(run)
    midnights = sorted({number - number % per_day for number in (int(net_kwh.idxmin()), int(net_kwh.idxmax()))})
    try:
        days = pd.concat([run._intervals.day(run, first) for first in midnights])
    except CannotReplay:
        if not own_code(run.scenario):
            raise
        # A user's own class has to be run from the start.
        return power_flow(run, feeder, years=[year], copies=1).figure()
    rows = pd.concat([settled.iloc[first : first + per_day] for first in midnights])
    drawn = days.p2p_bought_kwh + days.retail_import_kwh - days.pv_sold_kwh - days.battery_sold_kwh - days.feed_in_kwh
    drawn_kwh, load_kwh = (column.to_numpy().reshape(len(rows), -1) for column in (drawn, days.load_kwh))
    community_kwh = (rows.community_bought_kwh - rows.community_sold_kwh).to_numpy()
    with Feeder(feeder) as model:
        occupied = Occupied(model, place_homes(run.homes, model.loads, run.scenario["seed"]), 1, BAND)
        found, nodes = occupied.case(drawn_kwh, lambda homes: load_kwh[:, homes], community_kwh, 24 / per_day)
    title = f"Voltage on {model.name} in year {year}, on the days of peak import and export"
    return figures.voltage_map(
        model.drawing, nodes.reset_index(names="node"), BAND, title, found["unconverged_intervals"]
    )


def _table(found: dict[int, list[tuple[dict[str, Any], pd.DataFrame]]]) -> pd.DataFrame:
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
        if broken - (before := rows.year[rows.year < broken].max()) > 1:
            years.add(int(before + broken) // 2)
    return sorted(years)


def _notes(placed: pd.DataFrame, room: int, copies: int, run: Run) -> Iterable[str]:
    needed, solved = placed["copy"].max(), (placed["copy"] <= copies).sum()
    if copies < needed:
        yield (
            f"the figures are of a sample, {solved:,} of the {len(placed):,} homes; "
            f"another copy of the feeder may break its limits sooner, and --copies {needed} solves them all"
        )
    elif empty := needed * room - len(placed):
        where = "the last copy of the feeder" if needed > 1 else "the feeder"
        yield f"{empty:,} of the {room:,} places for homes on {where} are empty"
    if needed > 1 and run.scenario["community.capacity_kwh"]:
        yield "the community battery is divided among the copies of the feeder, by their number of homes"
