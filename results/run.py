"""A finished run, and the two ways to get one."""

import datetime
import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from peerwatt.environment.input_files import find_inputs
from peerwatt.environment.scenario import Scenario, ScenarioLike, input_files, relocated
from peerwatt.results import store
from peerwatt.results.gains import By, gains_by
from peerwatt.results.intervals import Interval, Intervals
from peerwatt.results.summary import summarise

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from peerwatt.agents.model import MarketModel

_TABLES = (*store.TABLES, *store.DETAIL_TABLES)


@dataclass(eq=False, repr=False, kw_only=True)
class Run:
    """The tables of a run, as pandas frames, with its scenario and summary. Money is in year-1 money."""

    scenario: Scenario
    settlements: pd.DataFrame
    bills: pd.DataFrame
    accounts: pd.DataFrame
    homes: pd.DataFrame
    flows: pd.DataFrame | None = None
    orders: pd.DataFrame | None = None
    generated: list[str]
    notes: list[str]
    input_hashes: dict[str, str]
    _checkpoints: "dict[int, NDArray[np.float64]]" = field(default_factory=dict)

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
        return self._intervals.at(self, self._intervals.number(self, year, time))

    @functools.cached_property
    def _intervals(self) -> Intervals:
        return Intervals()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_intervals"}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store the run in the folder `path`, whole or not at all. Only `overwrite` replaces a run that is there."""
        record = {
            "scenario": self.scenario.to_dict(),
            "input_hashes": self.input_hashes,
            "generated": self.generated,
            "notes": self.notes,
        }
        tables = {name: table for name in _TABLES if (table := getattr(self, name)) is not None}
        store.write(Path(path), record, tables, self._checkpoints, overwrite=overwrite)

    def __repr__(self) -> str:
        return f"<Run of {len(self.homes):,} homes: {self.scenario!r}>"


def run(scenario: "ScenarioLike | MarketModel" = "B", *, progress: Callable[[int, int], object] | None = None) -> Run:
    """Run a scenario, a TOML file or a case letter to its end; or finish a model that is under way.

    `progress` is given the number of intervals done, and their total.
    """
    # Imported here so that opening a stored run does not wait for Mesa, pvlib and numba.
    from peerwatt.agents.model import MarketModel
    from peerwatt.results import tables

    model = scenario if isinstance(scenario, MarketModel) else MarketModel(scenario)
    model.running = model._profiles is not None  # a user may have stopped it early
    model.advance(progress=progress)
    return Run(
        scenario=model.settings,
        **{name: getattr(tables, name)(model) for name in _TABLES},
        generated=list(model._inputs.provenance.generated),
        notes=list(model._inputs.provenance.notes),
        input_hashes=model._inputs.file_hashes,
        _checkpoints=model._history.checkpoints,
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
        _checkpoints=checkpoints,
    )
