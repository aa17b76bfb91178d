"""What a home may install."""

from typing import NamedTuple


class System(NamedTuple):
    plan: int  # its place among the tariff's plans
    pv_kw: float = 0.0
    tilt: float = 0.0
    azimuth: float = 0.0
    battery: str | None = None
    batteries: int = 0
    mode: str | None = None

    def levelled(self) -> "System":
        """Without the details of what it does not have, so that equal systems compare equal."""
        system = self._replace(azimuth=self.azimuth % 360) if self.pv_kw else self._replace(tilt=0.0, azimuth=0.0)
        return system if self.batteries and self.battery else system._replace(battery=None, batteries=0, mode=None)

    @property
    def kind(self) -> tuple[int, str | None, str | None]:
        """The choices that are not numbers."""
        return self.plan, self.battery, self.mode
