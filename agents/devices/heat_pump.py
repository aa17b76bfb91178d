"""Heat pumps that heat and cool. A home's rooms are one mass at one temperature, which two stores describe.

The level of `heating` is the heat above the lowest temperature allowed, and that of `cooling` the heat that may still
come in before the highest. The two always add up to the same.
"""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from peerwatt.agents.engine.appliance import Appliance, Surroundings, appliance_keys
from peerwatt.agents.engine.device import Column, Population
from peerwatt.agents.engine.flexible.stores import Needs, no_stores_yet
from peerwatt.agents.engine.state import State, aligned_zeros
from peerwatt.core.compiled import Floats, PerHome, kernel
from peerwatt.core.errors import InputError, Note
from peerwatt.core.steps import Step
from peerwatt.environment.bundled import figures
from peerwatt.environment.keys import Key
from peerwatt.environment.kinds import Number
from peerwatt.environment.scenario import Scenario, own_code

_ROOM_C = Number(5, 35)


def cop(lift_k: Floats) -> Floats:
    """Of an air-source heat pump in the field: Ruhnau, Hirth and Praktiknjo (2019)."""
    curve = figures("heat")["cop"]
    lift_k = lift_k.clip(curve["least_lift_k"], curve["most_lift_k"])
    return curve["field_factor"] * np.polynomial.polynomial.polyval(lift_k, curve["terms"])


class HeatPumps(Appliance):
    """Each is sized in proportion to its home's loss of heat."""

    name = "heat_pump"
    uses_weather = True
    # fmt: off
    keys = (
        *appliance_keys(name, "a heat pump for their rooms"),
        Key("heat_pump.lowest_c", _ROOM_C, 19.0, "The coolest that rooms may be."),
        Key("heat_pump.highest_c", Number(5, 60), 26.0, "The warmest. For no cooling, give 60."),
        Key("heat_pump.band_k", Number(0, 10), 2.0, "How far beyond those it may heat or cool ahead of need."),
        Key("heat_pump.loss_w_per_k", Number(1, 10_000), 200.0, "The mean home's loss of heat."),
        Key("heat_pump.time_constant_hours", Number(3, 500), 30.0, "Its mass over that loss: how slowly it cools."),
        Key("heat_pump.free_heat_k", Number(0, 20), 4.0, "How much people, appliances and the sun warm it."),
        Key("heat_pump.power_kw", Number(0.1, 1000), 3.0, "The most electricity that its heat pump takes."),
        Key("heat_pump.supply_c", Number(25, 75), 40.0, "The temperature at which heat is delivered."),
    )
    # fmt: on
    columns = (Column("heat_pump_kwh", "the part of `load_kwh` that heat pumps took, to heat and to cool"),)

    @classmethod
    def needs(cls, surroundings: Surroundings) -> tuple[dict[str, Needs], pd.Index]:
        """A draw is in kelvin, for each site. Also the sites."""
        scenario, weather = surroundings.scenario, surroundings.weather()
        lowest_c, highest_c = scenario["heat_pump.lowest_c"], scenario["heat_pump.highest_c"]
        if highest_c - lowest_c < 2 * scenario["heat_pump.band_k"] or highest_c <= lowest_c:
            problem = (
                f"heat_pump.lowest_c is {lowest_c:g} and highest_c {highest_c:g}, so it would heat and cool at once"
            )
            raise InputError(problem, hint="keep them twice heat_pump.band_k apart", key="heat_pump.highest_c")
        surroundings.provenance.generated.append("buildings")
        problem = "heat pumps add to the homes' loads, which may already hold some heating and cooling"
        surroundings.provenance.notes.append(Note(problem, key="heat_pump.share"))
        air_c = np.array([site.air_c for site in weather.values()]).repeat(surroundings.year.per_day // 24, axis=1)
        unheated_c = air_c + scenario["heat_pump.free_heat_k"]
        heating = Needs(draw=lowest_c - unheated_c, cop=cop(scenario["heat_pump.supply_c"] - air_c))
        cooling = Needs(draw=unheated_c - highest_c, cop=cop(air_c - figures("heat")["cooling_coil_c"]))
        return {"heating": heating, "cooling": cooling}, pd.Index(weather)

    @classmethod
    def idle_keys(cls, scenario: Scenario, controls: Collection[str]) -> Iterator[tuple[tuple[str, ...], str]]:
        if set(controls) == {"immediate"} and not own_code(scenario):
            yield ("heat_pump.band_k",), "every heat pump is immediate"

    def __init__(self, state: State, population: Population) -> None:
        super().__init__(state, population)
        scenario, hours = self.scenario, state.year.interval_hours
        needs, sites = population.needs[self.name]
        size = self.spread("loss", 0.5)
        loss_kwh_per_k = scenario["heat_pump.loss_w_per_k"] * size / 1000 * hours
        keeps = np.exp(-hours / (scenario["heat_pump.time_constant_hours"] * self.spread("mass", 2 / 3)))
        mass_kwh_per_k = loss_kwh_per_k / (1 - keeps)
        self._range_kwh = mass_kwh_per_k * (scenario["heat_pump.highest_c"] - scenario["heat_pump.lowest_c"])
        for name, its_needs in needs.items():
            self.stores[name] = rooms = no_stores_yet(state, name, its_needs)
            rooms.size_kwh[:] = mass_kwh_per_k * scenario["heat_pump.band_k"]
            rooms.keeps[:] = keeps
            rooms.in_kwh[:] = scenario["heat_pump.power_kw"] * size * hours
            rooms.draw_scale[:] = loss_kwh_per_k
            rooms.profile[:] = sites.get_indexer(self.homes.site).clip(0)  # a home with no site has no heat pump
        # Rooms start as they would be with no heat pump, within their bounds.
        heating, cooling = self.stores.values()
        first_day_k = heating.needs.draw[:, : state.year.per_day].mean(axis=1)[heating.profile]
        heating.level_kwh[:] = np.clip(-first_day_k * mass_kwh_per_k, 0, self._range_kwh)
        cooling.level_kwh[:] = self._range_kwh - heating.level_kwh
        self.values = {"heat_pump_kwh": aligned_zeros(state.count)}

    def commit(self) -> list[Step]:
        heating, cooling = self.stores.values()
        levels = heating.level_kwh, cooling.level_kwh, self._range_kwh
        return [Step(_share_rooms, *levels, heating.taken_kwh, cooling.taken_kwh, self.values["heat_pump_kwh"])]


@kernel
def _share_rooms(
    heat_kwh: PerHome,
    cold_kwh: PerHome,
    range_kwh: PerHome,
    heating_kwh: PerHome,
    cooling_kwh: PerHome,
    taken_kwh: PerHome,
) -> None:
    """Only the store with the lower level can have been filled, so the other follows it."""
    for i in range(len(range_kwh)):
        heat_kwh[i] = heat_kwh[i] if heat_kwh[i] <= cold_kwh[i] else range_kwh[i] - cold_kwh[i]
        cold_kwh[i] = range_kwh[i] - heat_kwh[i]
        taken_kwh[i] = heating_kwh[i] + cooling_kwh[i]
