"""Letting Python code see homes' devices, and tell them what to take."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.engine.appliance import Appliance
from peerwatt.agents.engine.flexible.control import Reach
from peerwatt.agents.engine.neighbourhood import Neighbourhood
from peerwatt.agents.engine.state import zeros
from peerwatt.agents.engine.storage import above_floor_kwh, battery_reach
from peerwatt.core.compiled import Floats, Integers, for_arrays
from peerwatt.core.errors import suggestion
from peerwatt.core.steps import Steps
from peerwatt.market.mechanism import RuleBroken, one_each

STEERED = ("battery", "ev", "hot_water", "heating", "cooling")


class DeviceState(NamedTuple):
    """A device in the present interval: numbers for a `Prosumer`, and arrays for a `Bidder`. All are 0 with none."""

    present: Any  # whether the home has it by now
    level_kwh: Any  # usable charge, heat, or energy put into a car since it arrived, at the interval's start
    size_kwh: Any  # the level when full; for a car, its session's need
    planned_kwh: Any  # the electricity that it will take unless it is steered; negative if it will give
    least_kwh: Any  # the least that it can take and still meet its needs
    most_kwh: Any
    hours_left: Any  # until a car leaves; 0 while it is away, and infinite for other devices


class Steering:
    def __init__(self, homes: Neighbourhood, batteries: HomeBatteries) -> None:
        self._homes = homes
        self._batteries = batteries
        appliances = [device for device in homes.devices if isinstance(device, Appliance)]
        self._stores = {name: stores for device in appliances for name, stores in device.stores.items()}
        self._asked: set[str] = set()
        self._is_due = False
        self._seen: dict[str, DeviceState] = {}
        self._steps: tuple[object, dict[str, tuple[Reach, Steps]]] = None, {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": (None, {})}

    def allow(self) -> None:
        self._batteries.allow_steering()
        self._homes.forget_steps()

    def ask(self, wishes: Any, rows: Integers, heeded: Any) -> None:
        """Note the kWh that a user's method returned by device, for those of `rows` that are `heeded`."""
        if wishes is not None and not isinstance(wishes, Mapping):
            raise RuleBroken(f"returned {type(wishes).__name__}; return a dict with any of {', '.join(STEERED)}")
        for name, kwh in (wishes or {}).items():
            if name not in STEERED:
                raise RuleBroken(f"names the device {name!r}; {suggestion(str(name), STEERED)}")
            wanted_kwh = one_each(np.full(len(rows), kwh) if np.ndim(kwh) == 0 else kwh, len(rows), "home")
            self._set(name, rows, np.where(heeded, wanted_kwh, np.nan))
            self._asked.add(name)
            self._is_due = True

    def _set(self, name: str, rows: Integers | slice, wanted_kwh: Floats | float) -> None:
        if name == "battery":
            self._batteries.steer(rows, wanted_kwh)
        elif name in self._stores:
            self._stores[name].wanted_kwh[rows] = wanted_kwh

    def carry_out(self) -> None:
        if self._is_due:
            self._homes.stages.dispatch().run()
            self._is_due = False
            self._seen.clear()

    def start_interval(self) -> None:
        while self._asked:
            self._set(self._asked.pop(), slice(None), np.nan)
        self._seen.clear()

    def state_of(self, name: str) -> DeviceState:
        """For all homes."""
        if name not in STEERED:
            raise ValueError(f"there is no device {name!r}; {suggestion(str(name), STEERED)}")
        if self._homes.proposed < self._homes.done or self._homes.profiles is None:
            raise ValueError("devices can be seen only while an interval is being cleared, as in steer_devices")
        if name not in self._seen:
            self._seen[name] = self._of_batteries() if name == "battery" else self._of_stores(name)
        return self._seen[name]

    def _of_batteries(self) -> DeviceState:
        device, batteries = self._batteries, self._batteries.batteries
        present = batteries.bought_in_year > 0
        least_kwh, most_kwh = np.zeros((2, len(present)))
        battery_reach(batteries, least_kwh, most_kwh)
        levels = for_arrays(above_floor_kwh)(batteries, slice(None)), batteries.capacity_kwh * batteries.depth
        return DeviceState(present, *levels, device.taken_kwh, least_kwh, most_kwh, np.where(present, np.inf, 0.0))

    def _of_stores(self, name: str) -> DeviceState:
        homes, fleet = self._homes, self._homes.fleet
        if fleet is None or name not in fleet.members:
            return DeviceState(np.zeros(homes.state.count, dtype=bool), *np.zeros((6, homes.state.count)))
        if self._steps[0] is not homes.stages:
            self._steps = homes.stages, {}
        if name not in self._steps[1]:
            reach = zeros(Reach, homes.state.count)
            self._steps[1][name] = reach, Steps(fleet.reach(name, reach))
        reach, steps = self._steps[1][name]
        steps.run()
        stores, present = fleet.members[name].stores, fleet.members[name].controls >= 0
        hours_left = reach.intervals_left * homes.state.year.interval_hours
        levels = stores.level_kwh * present, reach.size_kwh
        return DeviceState(present, *levels, stores.taken_kwh, reach.least_kwh, reach.most_kwh, hours_left)
