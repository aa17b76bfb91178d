"""A model that is under way, seen as a run."""

import dataclasses
import math
from typing import TYPE_CHECKING

import pandas as pd

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.model import MarketModel
from peerwatt.agents.population.inputs import Inputs, prepare
from peerwatt.agents.population.reuse import Reuse
from peerwatt.results import tables
from peerwatt.results.replay import Replay
from peerwatt.results.run import Run


class RunSoFar(Run):
    """Its tables follow the model, and each is made only when it is read."""

    def __init__(self, model: MarketModel, reuse: Reuse) -> None:
        self.model = model
        self.simulation = simulation = model.simulation
        self.scenario = simulation.scenario
        self.generated = simulation.inputs.provenance.generated
        self.notes = simulation.inputs.provenance.notes
        self.input_hashes = simulation.inputs.file_hashes
        self.checkpoints = simulation.checkpoints
        self._made: dict[str, tuple[int, pd.DataFrame]] = {}
        profiles = simulation.profiles  # which it lets go of when it finishes

        def prepared() -> tuple[Inputs, Profiles]:
            return simulation.inputs, profiles or prepare(simulation.scenario, reuse)[1]

        self._prepared = prepared
        self.replay = Replay(self, prepared=prepared)

    def as_it_stands(self) -> Run:
        """A run that no longer follows the model and has a replay of its own, so that another thread may use it."""
        run = Run(**{each.name: getattr(self, each.name) for each in dataclasses.fields(Run)})
        run.checkpoints = dict(self.checkpoints)
        run.replay = Replay(run, prepared=self._prepared)
        return run

    @property
    def _years_begun(self) -> int:
        """Homes make their decisions as a year begins."""
        return math.ceil(self.simulation.done / len(self.simulation.inputs.year))

    def _table(self, name: str, version: int) -> pd.DataFrame:
        if name not in self._made or self._made[name][0] != version:
            self._made[name] = version, getattr(tables, name)(self.simulation)
        return self._made[name][1]

    if not TYPE_CHECKING:  # a run's tables are fields
        settlements = property(lambda self: self._table("settlements", self.simulation.done))
        bills = property(lambda self: self._table("bills", len(self.simulation.history)))
        accounts = property(lambda self: self._table("accounts", len(self.simulation.history)))
        transformers = property(lambda self: self._table("transformers", self.simulation.done))
        homes = property(lambda self: self._table("homes", self._years_begun))
