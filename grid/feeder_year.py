"""A quick look at one year on a feeder: a verdict, its figures and a map, from one solution."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from peerwatt.environment.calendar import DAYS
from peerwatt.grid.figures import voltage_map
from peerwatt.grid.loaded_feeder import LoadedFeeder
from peerwatt.grid.study import _FEWEST_COPIES, _MOST_SCREENED, _band_of, _file_of, _market_years, _places_on, _sample
from peerwatt.grid.wording import year_table, year_verdict
from peerwatt.readers.feeder.model import Feeder, FeederFile
from peerwatt.readers.feeder.places import room_for
from peerwatt.results.run import Run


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
    hours, band, homes = run.scenario["interval_minutes"] / 60, _band_of(run), len(run.homes)
    with Feeder(_file_of(run, feeder)) as model:
        placed = _places_on(model, run, feeder)
        screened = np.flatnonzero(placed["copy"] <= max(_MOST_SCREENED // sum(map(room_for, model.loads)), 1))
        flows = run.replay.market_flows(year, screened)
        loaded = LoadedFeeder(model, placed.iloc[screened], band, hours, homes)
        found, nodes = loaded.solve(flows, loaded.likeliest_to_break([flows], _FEWEST_COPIES))
    so_far = len(flows.net_kwh) < round(24 * DAYS / hours)
    market = "the" if year in _market_years(run) else "no"
    title = f"Voltage on {model.name} in year {year}{' so far' * so_far}, with {market} market"
    sample = _sample(found["homes_solved"], homes)
    voltages = nodes.reset_index(names="node")
    figure = voltage_map(model.drawing, voltages, band, title, found["unconverged_intervals"], sample)
    within_limits, verdict = year_verdict(found, year, homes, so_far=so_far)
    limits = (
        f"The homes are on {model.name}. Its limits are {band[0]:g} to {band[1]:g} per unit, and the ratings of"
        " transformers and lines."
    )
    return FeederYear(within_limits, verdict, limits, year_table(found, year), figure)
