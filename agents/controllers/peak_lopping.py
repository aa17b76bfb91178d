"""Keeping a home's import under a threshold."""

from peerwatt.agents.engine.controller import Controller, Timetable, by_timetable
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.environment.keys import Key
from peerwatt.environment.kinds import Number


def _timetable(rules: MarketRules, hours: float) -> Timetable:
    threshold_kwh = rules.scenario["batteries.lop_kw"] * hours
    return Timetable(floor_kwh=threshold_kwh * rules.tariffs.offpeak, ceiling_kwh=threshold_kwh, sells=0.0)


PEAK_LOPPING = Controller(
    name="peak-lopping",
    meaning="covers only the import above a threshold; refills from PV, and off-peak without passing it; sells nothing",
    steps=by_timetable(_timetable),
    keys=(Key("batteries.lop_kw", Number(0, 1000), 2.0, "The import that peak-lopping batteries try to stay under."),),
)
