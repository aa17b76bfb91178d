"""A quick look at one year on a feeder: a verdict, its figures and a map, from one solution."""

import os
from dataclasses import dataclass

from matplotlib.figure import Figure

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DAYS
from peerwatt.grid.figures import voltage_map
from peerwatt.grid.loaded_feeder import LoadedFeeder, by_copy
from peerwatt.grid.study import FEWEST_COPIES, band_of, file_of, market_years, places_on, sample_in_words
from peerwatt.grid.wording import year_table, year_verdict
from peerwatt.readers.feeder.model import Feeder, FeederFile
from peerwatt.readers.feeder.places import room_for
from peerwatt.results.run import Run, load_run

_MOST_SCREENED = 3000  # homes


@dataclass(frozen=True)
class FeederYear:
    """`verdict` says in words whether the year was `within_limits`, and `limits` which feeder and limits those are."""

    within_limits: bool
    verdict: str
    limits: str
    table: list[list[str]]
    figure: Figure


def feeder_year(run: Run, feeder: FeederFile, year: int) -> FeederYear:
    """As much of `year` as has been run, with the market. Of many copies, the worst for each limit are solved."""
    hours, band, homes = run.scenario["interval_minutes"] / 60, band_of(run), len(run.homes)
    with Feeder(file_of(run, feeder)) as model:
        placed = places_on(model, run, feeder)
        most_copies = max(_MOST_SCREENED // sum(map(room_for, model.loads)), 1)
        screened = by_copy(placed)[: (placed["copy"] <= most_copies).sum()]
        flows = run.replay.market_flows(year, screened)
        loaded = LoadedFeeder(model, placed.iloc[screened], band, hours, homes)
        found, nodes = loaded.solve(loaded.powers(flows, loaded.likeliest_to_break([flows], FEWEST_COPIES)))
    so_far = len(flows.net_kwh) < round(24 * DAYS / hours)
    market = "the" if year in market_years(run) else "no"
    title = f"Voltage on {model.name} in year {year}{' so far' * so_far}, with {market} market"
    sample = sample_in_words(found["homes_solved"], homes)
    voltages = nodes.reset_index(names="node")
    figure = voltage_map(model.drawing, voltages, band, title, found["unconverged_intervals"], sample)
    within_limits, verdict = year_verdict(found, year, homes, so_far=so_far)
    limits = (
        f"The homes are on {model.name}. Its limits are {band[0]:g} to {band[1]:g} per unit, and the ratings of"
        " transformers and lines."
    )
    return FeederYear(within_limits, verdict, limits, year_table(found, year), figure)


def feeder_figure(run: Run | str | os.PathLike[str], feeder: FeederFile = None, *, year: int | None = None) -> Figure:
    """The feeder coloured by voltage through a year with the market, by default the last.

    It solves a whole year, or as much of it as has been run, and does not show overloads. It replays from the
    checkpoint before that year, unless the run has learning bidders, forecasting batteries or a class of yours. Of the
    copies that hold the first 3,000 homes, it solves those likeliest to break each limit, and says if they are a
    sample.
    """
    run = run if isinstance(run, Run) else load_run(run)
    last = int(run.settlements.year.iloc[-1])
    if year is not None and year not in range(1, last + 1):
        raise InputError(f"year is {year}; give one from 1 to {last}")
    return feeder_year(run, feeder, year or last).figure
