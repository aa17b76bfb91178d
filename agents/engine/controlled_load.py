"""A controlled load: a tank on a timer, on a circuit with a meter and a rate of its own.

The retailer supplies all of it. PV, batteries and peers cannot, and it counts towards no block and no demand charge.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from peerwatt.agents.engine.blocks import add_to_charge
from peerwatt.agents.engine.state import Flows, State, aligned_zeros, zeros
from peerwatt.core.compiled import Flags, Floats, PerHome, kernel
from peerwatt.core.steps import Step
from peerwatt.environment.tariffs.rates import CONTROLLED

DEVICE = "hot_water"


class Readings(NamedTuple):
    """The latest interval."""

    controlled_load_kwh: PerHome
    main_import_kwh: PerHome  # from the retailer, through the home's other meter
    main_metered_kwh: PerHome


class Circuit:
    """Of the homes that `are_on` it, whose tanks take `taken_kwh`."""

    def __init__(self, state: State, are_on: Flags, taken_kwh: Floats) -> None:
        self._state = state
        self.are_on = are_on
        self._taken_kwh = taken_kwh
        self._share = aligned_zeros(state.count)
        self._share[:] = are_on
        self.readings = zeros(Readings, state.count)

    def leave_out(self, sign: float = 1.0) -> Step:
        """Take the tanks out of what homes want from their devices and their peers."""
        return Step(_leave_out, sign, self._share, self._taken_kwh, self._state.flows.net_kwh)

    def counted_in(self, steps: Iterable[Step]) -> Iterator[Step]:
        """Steps that go by all that flows through a home's connection."""
        yield self.leave_out(-1.0)
        yield from steps
        yield self.leave_out()

    def read_meter(self) -> Step:
        """Once the main meter has been read."""
        return Step(_read_meter, self._share, self._taken_kwh, self._state.flows, self.readings)

    def reprice(self) -> Iterator[Step]:
        """Once all imports have been charged at the ordinary rates."""
        for component, rate in CONTROLLED.items():
            charge = "retail_cost" if component == "retail" else component
            yield add_to_charge(self._state, charge, self.readings.controlled_load_kwh, f"{rate}_extra")


@kernel
def _leave_out(sign: float, share: PerHome, taken_kwh: PerHome, net_kwh: PerHome) -> None:
    for i in range(len(share)):
        net_kwh[i] -= sign * share[i] * taken_kwh[i]


@kernel
def _read_meter(share: PerHome, taken_kwh: PerHome, flows: Flows, readings: Readings) -> None:
    for i in range(len(share)):
        kwh = share[i] * taken_kwh[i]
        readings.controlled_load_kwh[i] = kwh
        readings.main_import_kwh[i] = flows.retail_import_kwh[i]
        readings.main_metered_kwh[i] = flows.metered_kwh[i]
        flows.retail_import_kwh[i] += kwh
        flows.metered_kwh[i] += kwh
