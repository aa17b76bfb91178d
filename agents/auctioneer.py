"""The agent that stands for the market."""

from typing import Any

import mesa

from peerwatt.agents.prosumer import Prosumer
from peerwatt.market.mechanism import Mechanism


class Auctioneer(mesa.Agent):
    """The agent that clears each interval, by a built-in rule or by a user's `mechanism`. The model makes it."""

    @property
    def mechanism(self) -> Mechanism | None:
        """The instance of the user's class, if that is this year's rule."""
        return self.model.simulation.market.floor.mechanism

    def __getattr__(self, name: str) -> Any:
        """None for what only homes have, as `agent_reporters` gets in Mesa 3.3. Later versions would stop at us."""
        if name.startswith("_") or not isinstance(getattr(Prosumer, name, None), property):
            raise AttributeError(f"'Auctioneer' object has no attribute {name!r}")
