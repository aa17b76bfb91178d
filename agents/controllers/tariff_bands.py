"""The four modes of the design study, which follow the tariff's bands and never sell: Every (2020), section 6.1."""

import numpy as np

from peerwatt.agents.engine.controller import Controller, Timetable, by_timetable
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.environment.tariffs.rates import OFFPEAK, PEAK, SHOULDER


def _mode(name: str, lowest_band: int, *, fills_offpeak: bool) -> Controller:
    def timetable(rules: MarketRules, hours: float) -> Timetable:
        band = rules.tariffs.band
        return Timetable(
            floor_kwh=np.where((band == OFFPEAK) & fills_offpeak, np.inf, 0.0),
            ceiling_kwh=np.where(band >= lowest_band, 0.0, np.inf),
            sells=0.0,
        )

    source = "stores surplus PV, fills from the grid off-peak," if fills_offpeak else "stores surplus PV,"
    bands = "peak band" if lowest_band == PEAK else "peak and shoulder bands"
    meaning = f"{source} and serves the home in the {bands}; sells nothing"
    return Controller(name=name, meaning=meaning, steps=by_timetable(timetable), needs_offpeak=fills_offpeak)


BAND_MODES = (
    _mode("1", PEAK, fills_offpeak=False),
    _mode("2", SHOULDER, fills_offpeak=False),
    _mode("3", PEAK, fills_offpeak=True),
    _mode("4", SHOULDER, fills_offpeak=True),
)
