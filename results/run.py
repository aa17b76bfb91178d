"""A finished run, and the two ways to get one."""

import datetime
import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from peerwatt.environment.input_files import find_inputs
from peerwatt.environment.scenario import Scenario, ScenarioLike, input_files, relocated
from peerwatt.results import store
from peerwatt.results.gains import By, gains_by
from peerwatt.results.intervals import Interval, settled_interval
from peerwatt.results.run_data import RunData
from peerwatt.results.summary import summarise

if TYPE_CHECKING:
    from peerwatt.agents.model import MarketModel
    from peerwatt.agents.population.reuse import Reuse
    from peerwatt.agents.simulation import Simulation
    from peerwatt.results.replay import Replay

_TABLES = (*store.TABLES, *store.DETAIL_TABLES)


@dataclass(eq=False, repr=False, kw_only=True)
class Run(RunData):
    """A finished run. Money is in the scenario's currency at year-1 prices, and energy in kWh.

    Attributes
    ----------
    scenario : its settings.
    settlements, bills, accounts, homes : frames with a row for each interval, each home and month, each month and
        posting, and each home.
    flows, orders : frames for the years of `output.detail_years`, or None.
    transformers : with a `feeder.model`, a frame of their loading and upgrades in each year; or None.
    generated, notes : what was drawn rather than given, and what was assumed, repaired or left unused.
    input_hashes : of each file and class that the scenario names.
    """

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt summary --json` prints."""
        return summarise(self)

    def gains(self, by: By = "equipment") -> pd.DataFrame:
        """Households' gains a year against no market, for all homes and for each group.

        `by` is `equipment`, `plan` or a column of `homes`, or a list of them to cross. In each year a home counts under
        what it had at the time.
        """
        return gains_by(self, by)

    def interval(self, year: int, time: str | datetime.datetime) -> Interval:
        """The orders and flows of the interval that holds `time` in `year`: stored, or else replayed and checked."""
        return self.replay.at(settled_interval(self, year, time))

    @functools.cached_property
    def replay(self) -> "Replay":
        from peerwatt.results.replay import Replay  # late, so that opening a run does not wait for Mesa and pvlib

        return Replay(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "replay"}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store the run in the folder `path`, whole or not at all. Only `overwrite` replaces a run that is there."""
        record = {
            "scenario": self.scenario.to_dict(),
            "input_hashes": self.input_hashes,
            "generated": self.generated,
            "notes": self.notes,
        }
        tables = {name: table for name in _TABLES if (table := getattr(self, name)) is not None}
        store.write(Path(path), record, tables, self.checkpoints, overwrite=overwrite)

    def __repr__(self) -> str:
        return f"<Run of {len(self.homes):,} homes: {self.scenario!r}>"


def run(scenario: "ScenarioLike | MarketModel" = "B", *, progress: Callable[[int, int], object] | None = None) -> Run:
    """Run a market to its end.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter; or a `MarketModel` that is under way.
    progress : is given the number of intervals done, and their total.
    """
    if isinstance(scenario, Scenario | str | os.PathLike) or not hasattr(scenario, "simulation"):
        return run_sharing(Scenario(scenario), None, progress)
    scenario.running = scenario.simulation.profiles is not None  # a user may have stopped it early
    scenario.advance(progress=progress)
    return _run_of(scenario.simulation)


def run_sharing(scenario: Scenario, reuse: "Reuse | None", progress: Callable[[int, int], object] | None = None) -> Run:
    """The same, with the loads and weather that earlier runs have read or made."""
    from peerwatt.agents.running import with_agents  # late, as above
    from peerwatt.agents.simulation import Simulation

    simulation = with_agents(Simulation.of(scenario, reuse))
    simulation.advance(simulation.length, progress)
    return _run_of(simulation)


def _run_of(simulation: "Simulation") -> Run:
    from peerwatt.results import tables

    return Run(
        scenario=simulation.scenario,
        **{name: getattr(tables, name)(simulation) for name in _TABLES},
        generated=list(simulation.inputs.provenance.generated),
        notes=list(simulation.inputs.provenance.notes),
        input_hashes=simulation.inputs.file_hashes,
        checkpoints=simulation.checkpoints,
    )


def load_run(path: str | os.PathLike[str], *, inputs: str | os.PathLike[str] | None = None) -> Run:
    """Open a stored run. This reads data only: no class that its scenario names is imported.

    Parameters
    ----------
    path : the run's folder.
    inputs : a folder that holds its input files, which replay needs. Without it they are sought where they were, and
        beside the run. They are known by their hashes.
    """
    folder = Path(path)
    record, scenario, tables = store.read(folder)
    hashes, notes = record["input_hashes"], record["notes"]
    files = {file: hashes[file] for file in input_files(scenario)}
    places = find_inputs(files, folder, None if inputs is None else Path(inputs))
    checkpoints = store.read_checkpoints(folder, record, notes)
    return Run(
        scenario=relocated(scenario, places),
        **tables,
        generated=record["generated"],
        notes=notes,
        input_hashes={places.get(name, name): found for name, found in hashes.items()},
        checkpoints=checkpoints,
    )
