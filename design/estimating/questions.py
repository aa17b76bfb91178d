"""What `estimate` asks. The default prices are those of Elliott (2017)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peerwatt.core.errors import InputError
from peerwatt.design.asking import Form, ask
from peerwatt.design.estimating.cities import CityName
from peerwatt.environment.kinds import Choice, Flag, Number

PV_PRICE, BATTERY_PRICE = 1400, 970  # for a kW, and for a kWh
DAYTIME_SHARE, PERFORMANCE_RATIO = 0.3, 0.85  # of an average day
LOAN_RATES = (0.01, 0.035, 0.06)
MOST_OCCUPANTS = 4
# Those that someone is asked one at a time. The rest keep their defaults.
GUIDED = (
    *("city", "bill", "occupants", "gas", "pool", "daytime_share"),
    *("pv_kw", "pv_cost", "battery_kwh", "battery_cost", "tilt", "azimuth", "retail_price", "feed_in_price"),
)
_MONEY = Number(0, 10_000_000)


class YesOrNo(Flag):
    accepts = "yes or no"

    def read(self, value: Any, folder: Path) -> bool:
        words = {"yes": True, "y": True, "no": False, "n": False}
        return super().read(words.get(str(value).strip().casefold(), value), folder)


@dataclass(frozen=True)
class EstimateQuestions(Form):
    city: str | None = ask(CityName(), None, "the city, or its postcode")
    occupants: int | None = ask(Number(1, 50, whole=True), None, "people in the home; needed if there is no bill")
    gas: bool = ask(YesOrNo(), False, "the home has mains gas")
    pool: bool = ask(YesOrNo(), False, "the home has a pool")
    bill: float | None = ask(_MONEY, None, "the amount of the last electricity bill")
    bill_days: int = ask(Number(1, 731, whole=True), 91, "days that the bill covers")
    has_pv: bool = ask(YesOrNo(), False, "the home had PV during that bill")
    daytime_share: float | None = ask(
        Number(0, 1, share=True), None, "share of use from 6 to 18 h (default: the shape's own; 0.3 on average days)"
    )
    shape: str = ask(Choice(("generated", "flat", "morning", "evening", "double")), "generated", "the day's peaks")
    pv_kw: float = ask(Number(0, 1000), 5.0, "size of the PV in kW")
    pv_cost: float | None = ask(_MONEY, None, f"its installed cost (default: {PV_PRICE:,} a kW)")
    battery_kwh: float = ask(Number(0, 1000), 0.0, "usable size of the battery in kWh")
    battery_cost: float | None = ask(_MONEY, None, f"its installed cost (default: {BATTERY_PRICE:,} a kWh)")
    round_trip_efficiency: float = ask(Number(0.5, 1, share=True), 0.9, "its round-trip efficiency")
    tilt: float | None = ask(Number(0, 90), None, "the roof's degrees from flat (default: the latitude)")
    azimuth: float | None = ask(Number(-180, 360), None, "its degrees east of north (default: facing the equator)")
    retail_price: float = ask(Number(0.001, 5, share=True), 0.2774, "price of a kWh from the grid")
    feed_in_price: float = ask(Number(0, 5, share=True), 0.0774, "what a kWh fed in earns")
    supply_charge: float = ask(Number(0, 20, share=True), 0.985292, "the fixed charge for a day")
    loan_rate: float | None = ask(Number(0, 0.5, share=True), None, "yearly interest (default: 0.01, 0.035 and 0.06)")
    method: str = ask(Choice(("full-year", "monthly", "average-day")), "full-year", "every hour, or average days")
    performance_ratio: float | None = ask(
        Number(0.1, 1, share=True), None, f"PV output over its rating on average days (default: {PERFORMANCE_RATIO})"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bill is None:
            if self.city is None or self.occupants is None:
                raise InputError("the home's use is unknown; give a city, and occupants or a bill")
            if self.occupants > MOST_OCCUPANTS:
                raise InputError(f"occupants is {self.occupants}, but the survey stops at 4; give a bill as well")
        elif self.bill <= (fixed := self.bill_days * self.supply_charge):
            raise InputError(
                f"bill is {self.bill:g}, no more than the supply charge of {fixed:.2f} for {self.bill_days} days; "
                "check bill_days and supply_charge, or give occupants in its place"
            )
        for cost, size in (("pv_cost", "pv_kw"), ("battery_cost", "battery_kwh")):
            if getattr(self, cost) and not getattr(self, size):
                raise InputError(f"{cost} is given, but {size} is 0; give the size, or leave the cost out")

    @property
    def costs(self) -> tuple[float, float]:
        """Of the PV and of the battery, installed."""
        return (
            PV_PRICE * self.pv_kw if self.pv_cost is None else self.pv_cost,
            BATTERY_PRICE * self.battery_kwh if self.battery_cost is None else self.battery_cost,
        )
