"""Electric cars. The level is the energy put in since the car arrived, and must reach the session's need."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from peerwatt.agents.engine.appliance import Appliance, Surroundings, appliance_keys
from peerwatt.agents.engine.device import BILLS, SETTLEMENTS, Column, Population
from peerwatt.agents.engine.flexible.fleet import add_given
from peerwatt.agents.engine.flexible.stores import Needs, no_stores_yet
from peerwatt.agents.engine.state import State, aligned_zeros
from peerwatt.core.errors import Note
from peerwatt.core.seeds import queue_of
from peerwatt.core.steps import Step
from peerwatt.environment.charging import laid_out
from peerwatt.environment.generated.sessions import generate_sessions
from peerwatt.environment.keys import Key
from peerwatt.environment.kinds import File, Flag, Number
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.readers.charging_sessions import in_data_year, read_sessions


class Cars(Appliance):
    """A car and its charger. Energy is measured at the charger."""

    name = "ev"
    # fmt: off
    keys = (
        *appliance_keys(name, "an electric car"),
        Key("ev.sessions", File(), None, "Drivers' charging sessions. Left out: generated."),
        Key("ev.yearly_kwh", Number(1, 20_000), 2200.0, "What generated cars charge at home in a year, on average."),
        Key("ev.power_kw", Number(0.1, 350), 7.4, "The charger's power."),
        Key("ev.discharge", Flag(), False, "Whether optimal cars may serve the home, sell and export."),
        Key("ev.spare_kwh", Number(0, 300), 10.0, "How far they may go below the charge with which they arrived."),
        Key("ev.round_trip_efficiency", Number(0.01, 1, share=True), 0.85, "What they give for a kWh put back."),
        Key("ev.wear_price", Number(0, 10), 0.05, "The cost of wear, for a kWh that must be put back."),
    )
    # fmt: on
    columns = (
        Column("ev_kwh", "the part of `load_kwh` that cars took, less what they gave back"),
        Column("ev_discharge_kwh", "what cars gave back", (BILLS, SETTLEMENTS)),
    )

    @classmethod
    def needs(cls, surroundings: Surroundings) -> tuple[Needs, pd.Series]:
        """Also each home's profile, by its name."""
        scenario, year, names = surroundings.scenario, surroundings.year, pd.Index(surroundings.homes.home)
        notes, seed, power_kw = surroundings.provenance.notes, scenario["seed"], scenario["ev.power_kw"]
        if scenario["ev.sessions"] is None:
            sessions = generate_sessions(names, year, seed, scenario["ev.yearly_kwh"], power_kw)
            drivers, profile = names, np.arange(len(names))
            surroundings.provenance.generated.append("charging sessions")
            if (share := sessions.kwh.sum() / sessions.driven_kwh.sum()) < 0.95:
                problem = f"generated cars take only {100 * share:.0f} % of ev.yearly_kwh at home"
                why = "the rest does not fit into their sessions at ev.power_kw, and is taken to be charged elsewhere"
                notes.append(Note(f"{problem}: {why}", key="ev.yearly_kwh"))
        else:
            found = read_sessions(scenario["ev.sessions"], year.timezone, power_kw, notes)
            drivers = pd.Index(found.car.unique())
            sessions = in_data_year(found, year, notes)
            sessions["car"] = drivers.get_indexer(sessions.car)
            profile = drivers.get_indexer(names)
            if (unnamed := profile < 0).any():
                free = (
                    np.flatnonzero(~drivers.isin(names)) if len(drivers.difference(names)) else np.arange(len(drivers))
                )
                free = free[np.argsort(queue_of(drivers[free], seed, "drivers"))]
                # In the order of uptake, so that more cars leave the earlier ones their drivers.
                profile[unnamed] = free[queue_of(names[unnamed], seed, cls.name) % len(free)]
                problem = (
                    f"{unnamed.sum():,} homes with a car are no user_id, and were dealt {len(free):,} drivers in turn"
                )
                notes.append(Note(problem, place="ev.sessions", key="ev.sessions"))
                surroundings.provenance.generated.append("drivers of homes")
            elif unused := len(drivers) - len(names):
                notes.append(Note(f"{unused:,} drivers belong to no home with a car", place="ev.sessions"))
        table, first_session = laid_out(sessions, len(drivers), year)
        return Needs(sessions=table, first_session=first_session, are_certain=True), pd.Series(profile, names)

    @classmethod
    def idle_keys(cls, scenario: Scenario, controls: Collection[str]) -> Iterator[tuple[tuple[str, ...], str]]:
        of_discharge = ("ev.spare_kwh", "ev.round_trip_efficiency", "ev.wear_price")
        if scenario["ev.sessions"]:
            yield ("ev.yearly_kwh",), "ev.sessions gives the energy"
        if not scenario["ev.discharge"]:
            yield of_discharge, "ev.discharge is off"
        if "optimal" not in controls and not own_code(scenario):
            yield ("ev.discharge", *of_discharge), "no car is optimal"

    def __init__(self, state: State, population: Population) -> None:
        super().__init__(state, population)
        needs, profile = population.needs[self.name]
        self.stores[self.name] = cars = no_stores_yet(state, self.name, needs)
        cars.profile[:] = profile.reindex(self.homes.home, fill_value=0)
        cars.in_kwh[:] = self.scenario["ev.power_kw"] * state.year.interval_hours
        self.values = {"ev_kwh": cars.taken_kwh}
        if self.scenario["ev.discharge"]:
            cars.out_kwh[:] = cars.in_kwh
            cars.spare_kwh[:] = self.scenario["ev.spare_kwh"]
            cars.out_yield[:] = self.scenario["ev.round_trip_efficiency"]
            cars.wear_price[:] = self.scenario["ev.wear_price"]
            self.values["ev_discharge_kwh"] = aligned_zeros(state.count)

    def commit(self) -> list[Step]:
        if "ev_discharge_kwh" not in self.values:
            return []
        return [Step(add_given, self.values["ev_kwh"], 0.0, self.values["ev_discharge_kwh"])]
