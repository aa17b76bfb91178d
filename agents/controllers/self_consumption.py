"""The two modes of the market study: Every (2020), section 8.2.3."""

import numpy as np

from peerwatt.agents.engine.controller import Controller, Timetable, by_timetable
from peerwatt.agents.engine.rules import MarketRules


def _filling_offpeak(rules: MarketRules, hours: float) -> Timetable:
    offpeak = rules.tariffs.offpeak
    net_kwh = np.where(offpeak, np.inf, 0.0)
    return Timetable(floor_kwh=net_kwh, ceiling_kwh=net_kwh, sells=~offpeak)


MODE_A = Controller(
    name="A",
    meaning="as B, but off-peak it fills from the grid, and neither serves the home nor sells",
    steps=by_timetable(_filling_offpeak),
    needs_offpeak=True,
)
MODE_B = Controller(
    name="B",
    meaning="stores surplus PV, serves the home, and offers the rest to peers",
    steps=by_timetable(lambda rules, hours: Timetable(floor_kwh=0.0, ceiling_kwh=0.0, sells=1.0)),
)
