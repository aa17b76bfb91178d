"""A model that is under way, seen as a run."""

import functools
from typing import TYPE_CHECKING

import pandas as pd

from peerwatt.agents.model import MarketModel
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.replay import CheckpointReplay, ModelReplay, needs_model
from peerwatt.results import tables
from peerwatt.results.intervals import Intervals
from peerwatt.results.run import Run


class RunSoFar(Run):
    """Its tables follow the model, and each is made only when it is read."""

    def __init__(self, model: MarketModel, reuse: Reuse) -> None:
        self.model, self.scenario, self._reuse = model, model.settings, reuse
        self.generated, self.notes = model._inputs.provenance.generated, model._inputs.provenance.notes
        self.input_hashes, self._checkpoints = model._inputs.file_hashes, model._history.checkpoints
        self._profiles = model._profiles  # the model lets go of them when it finishes
        self._made: dict[str, tuple[int, pd.DataFrame]] = {}

    @functools.cached_property
    def _intervals(self) -> Intervals:
        if needs_model(self.model._inputs):
            return Intervals(ModelReplay(self.scenario, self._reuse))
        inputs, profiles = self.model._inputs, self._profiles
        return Intervals(profiles and CheckpointReplay(inputs, profiles, self._checkpoints), self._reuse)

    def _table(self, name: str, version: int) -> pd.DataFrame:
        if name not in self._made or self._made[name][0] != version:
            self._made[name] = version, getattr(tables, name)(self.model)
        return self._made[name][1]

    if not TYPE_CHECKING:  # a run's tables are fields
        settlements = property(lambda self: self._table("settlements", self.model._homes.done))
        bills = property(lambda self: self._table("bills", len(self.model._history)))
        accounts = property(lambda self: self._table("accounts", len(self.model._history)))
        homes = property(lambda self: self._table("homes", len(self.model._history) // 12))
