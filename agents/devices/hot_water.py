"""Hot-water tanks. The level is the heat above the coolest water that can be used."""

import numpy as np

from peerwatt.agents.engine.appliance import Appliance, Surroundings, appliance_keys
from peerwatt.agents.engine.device import Column, Population
from peerwatt.agents.engine.flexible.stores import Needs, no_stores_yet
from peerwatt.agents.engine.state import State
from peerwatt.core.errors import InputError, Note
from peerwatt.environment.bundled import figures
from peerwatt.environment.keys import Key
from peerwatt.environment.kinds import Number

_SHIFTS_HOURS = (-1, 0, 1, 2)  # of homes' habits from the typical day


class HotWater(Appliance):
    """A tank with an element or a heat pump. It is full when it is put in."""

    name = "hot_water"
    horizon_days = 5  # since a tank holds over two days' use, and a sunny day can serve the cloudy ones after it
    # fmt: off
    keys = (
        *appliance_keys(name, "an electric hot-water tank"),
        Key("hot_water.tank_kwh", Number(0.1, 500), 17.0, "The heat that a tank holds; 17 kWh is about 315 litres."),
        Key("hot_water.power_kw", Number(0.1, 100), 3.6, "The electricity that its heater takes."),
        Key("hot_water.cop", Number(0.5, 8), 1.0, "Its heat for a kWh: 1 for an element, about 3 for a heat pump."),
        Key("hot_water.use_kwh_per_day", Number(0, 500), 6.0, "The heat that homes use, on average."),
        Key("hot_water.loss_kwh_per_day", Number(0, 100), 2.0, "The heat that a tank loses if it is kept full."),
    )
    # fmt: on
    columns = (Column("hot_water_kwh", "the part of `load_kwh` that hot-water tanks took"),)

    @classmethod
    def needs(cls, surroundings: Surroundings) -> Needs:
        scenario, year = surroundings.scenario, surroundings.year
        if (loss_kwh := scenario[key := "hot_water.loss_kwh_per_day"]) > scenario["hot_water.tank_kwh"]:
            raise InputError(f"{key} is {loss_kwh:g}, more than the tank holds", hint="see hot_water.tank_kwh", key=key)
        surroundings.provenance.generated.append("hot-water use")
        problem = "tanks add to the homes' loads, which may already hold water heating"
        surroundings.provenance.notes.append(Note(problem, key="hot_water.share"))
        shares = np.array(figures("heat")["hot_water_hour_shares"])
        hours = year.clock_times.hour.to_numpy()
        draw = np.array([shares[(hours - shift) % 24] for shift in _SHIFTS_HOURS]) / shares.sum() * year.interval_hours
        return Needs(draw=draw, cop=np.ones_like(draw), are_certain=True)

    def __init__(self, state: State, population: Population) -> None:
        super().__init__(state, population)
        scenario, hours = self.scenario, state.year.interval_hours
        self.stores[self.name] = tanks = no_stores_yet(state, self.name, population.needs[self.name])
        tanks.level_kwh[:] = tanks.size_kwh[:] = scenario["hot_water.tank_kwh"]
        tanks.keeps[:] = 1 - scenario["hot_water.loss_kwh_per_day"] / scenario["hot_water.tank_kwh"] * hours / 24
        tanks.in_kwh[:] = scenario["hot_water.power_kw"] * hours
        tanks.in_yield[:] = scenario["hot_water.cop"]
        tanks.draw_scale[:] = scenario["hot_water.use_kwh_per_day"] * self.spread("use", 0.5)
        tanks.profile[:] = self.spread("habit", 1) / 2 * len(_SHIFTS_HOURS)
        self.values = {"hot_water_kwh": tanks.taken_kwh}
