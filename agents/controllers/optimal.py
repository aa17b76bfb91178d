"""The least bill plus wear. Such a battery is one of the neighbourhood's stores, and needs no setpoints."""

import numpy as np

from peerwatt.agents.engine.controller import Controller, Timetable, by_timetable

OPTIMAL_MODE = Controller(
    name="optimal",
    meaning="minimises the bill plus wear under the home's whole tariff, two days ahead. It may export to the "
    "retailer, and bids and asks what stored energy is worth to it",
    steps=by_timetable(lambda rules, hours: Timetable(floor_kwh=-np.inf, ceiling_kwh=np.inf, sells=0.0)),
)
