"""Running past intervals again, to see the orders and flows that were too many to keep."""

import bisect

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.events import Events, month_boundaries
from peerwatt.agents.model import MarketModel
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.agents.population.inputs import Inputs
from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.compiled import Floats
from peerwatt.environment.scenario import Scenario, own_code


def needs_model(inputs: Inputs) -> bool:
    """Whether a run has state that checkpoints leave out."""
    forecasts = (inputs.homes.battery_mode == "forecast").any()
    return bool(own_code(inputs.scenario) or inputs.has_bidder.any() or forecasts)


class CheckpointReplay:
    """For built-in rules: from the latest checkpoint, adding to `checkpoints` those that it passes."""

    def __init__(self, inputs: Inputs, profiles: Profiles, checkpoints: dict[int, Floats]) -> None:
        self.inputs, self._profiles, self._checkpoints = inputs, profiles, checkpoints
        self._months = month_boundaries(inputs)
        self._start_at(0)
        if any(kept.shape != self._homes.checkpoint().shape for kept in checkpoints.values()):
            checkpoints.clear()  # of another version

    def settled(self, interval: int) -> Neighbourhood:
        """The homes just after `interval` is settled."""
        month = bisect.bisect_right(self._months, interval) - 1
        latest = max((kept for kept in self._checkpoints if kept <= month), default=0)
        if not self._months[latest] <= self._homes.done <= interval + 1:
            self._start_at(latest)
        homes = self._homes
        while homes.done <= interval:
            homes.run_until(int(min(self._events.open(homes.done), interval + 1)), self._profiles)
        return homes

    def _start_at(self, month: int) -> None:
        self._homes = homes = Neighbourhood(self.inputs, market=True)
        if month:
            homes.restore(self._months[month], self._checkpoints[month])
        checkpoints = self._checkpoints

        def close_month(closed: int) -> None:
            checkpoints.setdefault(closed + 1, homes.checkpoint())

        actions = {"start_year": homes.start_year, "fit_batteries": homes.fit_batteries, "close_month": close_month}
        self._events = Events(self.inputs, homes.done, month, **actions)


class ModelReplay:
    """For runs whose state no checkpoint holds: a second model, begun again to go back."""

    def __init__(self, scenario: Scenario, reuse: Reuse) -> None:
        self._reuse = reuse
        self._model = MarketModel(scenario, _reuse=reuse)
        self.inputs = self._model._inputs

    def settled(self, interval: int) -> Neighbourhood:
        """The homes just after `interval` is settled."""
        if self._model.steps > interval + 1:
            self._model = MarketModel(self._model.settings, _reuse=self._reuse)
        self._model.advance(interval + 1 - self._model.steps)
        return self._model._homes
