"""Warnings about answers that are allowed, but unlikely or of no effect."""

from collections.abc import Iterator

from peerwatt.design.estimating.cities import City
from peerwatt.design.estimating.questions import MOST_OCCUPANTS, EstimateQuestions

_FAR = 1.5  # times the usual use, or that many times less
_USUAL_DAILY_KWH = (2, 100)
_USUAL_PRICES = {"a kW of PV": (500, 4000), "a kWh of battery": (200, 3000)}


def doubts(asked: EstimateQuestions, city: City | None, daily_kwh: float) -> Iterator[str]:
    yield from _of_use(asked, city, daily_kwh)
    sizes = asked.pv_kw, asked.battery_kwh
    for (thing, (least, most)), cost, size in zip(_USUAL_PRICES.items(), asked.costs, sizes, strict=True):
        if size and not least <= cost / size <= most:
            yield f"{thing} comes to {cost / size:,.0f}, outside the usual {least:,} to {most:,}; costs are totals"
    if asked.battery_kwh and not asked.pv_kw:
        yield "on a flat tariff a battery with no PV has nothing to store"
    elif asked.battery_kwh and asked.feed_in_price >= asked.round_trip_efficiency * asked.retail_price:
        yield "feeding a kWh in earns more than storing it, so the battery raises the bill"
    if asked.method == "full-year" and asked.performance_ratio is not None:
        yield "performance_ratio has no effect on a full year, whose losses are modelled"
    if asked.method != "full-year":
        yield "an average day hides cloudy spells, and so flatters a battery"
        if asked.shape != "generated":
            yield "shape has no effect on an average day"


def _of_use(asked: EstimateQuestions, city: City | None, daily_kwh: float) -> Iterator[str]:
    if asked.bill is None:
        for extra in ("gas", "pool"):
            if city and getattr(asked, extra) and not city.has_data_on(extra):
                yield f"{city.name} has no data on homes with {'gas' if extra == 'gas' else 'a pool'}, so it is ignored"
        return
    if asked.has_pv:
        yield "a bill behind PV shows only what was bought, less feed-in, so the use is too low; give occupants instead"
    if asked.bill_days < 330:
        yield "one bill stands for the whole year; if use varies by season, give a year's bills with bill_days 365"
    least, most = _USUAL_DAILY_KWH
    if city and asked.occupants and asked.occupants <= MOST_OCCUPANTS:
        usual = city.usual_kwh(asked.occupants, gas=asked.gas, pool=asked.pool)
        if not 1 / _FAR <= daily_kwh / usual <= _FAR:
            yield f"the bill means {daily_kwh:,.1f} kWh a day, far from the {usual} of such homes in {city.name}"
    elif not least <= daily_kwh <= most:
        yield f"the bill means {daily_kwh:,.1f} kWh a day, which is rare in a home; check bill_days and retail_price"
