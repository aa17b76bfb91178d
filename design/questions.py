"""What `size` and `estimate` ask, declared once for keyword arguments, flags and forms alike.

It imports nothing heavy, since `--help` lists the questions.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from peerwatt.core.errors import InputError, Note, listed, suggestion
from peerwatt.design.cities import CityName
from peerwatt.environment.keys import KEYS, Key, read_as
from peerwatt.environment.kinds import Choice, Flag, Kind, Name, Number
from peerwatt.environment.scenario import Scenario

Block = str | list[list[str]]  # of an answer: a paragraph, or the cells of a table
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


def ask(kind: Kind, default: Any, meaning: str) -> Any:
    """A field of a `Form`."""
    return dataclasses.field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclass(frozen=True)
class Form:
    """Answers, each checked as the form is made. Text reads as it does in `--set`, and None is the default."""

    @classmethod
    def questions(cls) -> dict[str, Key]:
        return {each.name: Key(each.name, default=each.default, **each.metadata) for each in dataclasses.fields(cls)}

    @classmethod
    def design_keys(cls) -> tuple[str, ...]:
        """The scenario's keys that ask the same as a question, and under the same name."""
        return tuple(key for name in cls.questions() if (key := f"design.{name}") in KEYS)

    @classmethod
    def with_keys(cls, answers: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
        """The answers, with those keys for the ones left out."""
        keyed = {key.removeprefix("design."): scenario[key] for key in cls.design_keys() if scenario[key] is not None}
        return dict(answers) | {name: value for name, value in keyed.items() if answers.get(name) is None}

    @classmethod
    def filled(cls, answers: Mapping[str, Any], scenario: Scenario) -> Self:
        """From the answers, and the scenario's keys for those left out."""
        if unknown := [name for name in answers if name not in cls.questions()]:
            raise InputError(f"unknown option {unknown[0]}; {suggestion(unknown[0], cls.questions())}")
        return cls(**cls.with_keys(answers, scenario))

    def __post_init__(self) -> None:
        for name, question in self.questions().items():
            object.__setattr__(self, name, read_answer(question, getattr(self, name)))


def read_answer(question: Key, answer: Any) -> Any:
    return question.default if answer is None else read_as(question.kind, question.name, answer)


class UnusedKeys(Note):
    """A note of keys that were changed to no purpose."""

    @classmethod
    def of(cls, keys: list[str]) -> Self:
        return cls(f"{listed(keys, len(keys))} {'has' if len(keys) == 1 else 'have'} no effect here")


def keys_with_no_file(scenario: Scenario, *, has_meters: bool, has_prices: bool) -> tuple[str, ...]:
    """The beginnings of the keys that say how to read a kind of file which was not given."""
    weather = scenario["weather.files"] or ()
    has_table = any(Path(file).suffix.casefold() != ".epw" for file in weather)
    is_read = {
        ("meters.",): has_meters,
        ("tariffs.price_columns", "tariffs.price_unit"): has_prices,
        ("weather.stamps", "weather.clock", "weather.columns"): has_table,
        ("weather.latitude", "weather.longitude"): has_table or not weather,  # an EPW file says where it is
    }
    return tuple(key for keys, used in is_read.items() if not used for key in keys)


def note_unused(
    scenario: Scenario, used: tuple[str, ...], notes: list[str], *, has_meters: bool = True, has_prices: bool = False
) -> None:
    """Note each key that was changed, by its case too, unless its name starts with one of `used` and it has a file."""
    usual, unread = Scenario(), keys_with_no_file(scenario, has_meters=has_meters, has_prices=has_prices)
    changed = [key for key in (*KEYS, "changes") if scenario[key] != usual[key]]
    if idle := [key for key in changed if key.startswith(unread) or not key.startswith(used)]:
        notes.append(UnusedKeys.of(idle))


def only_keys(scenario: Scenario, used: tuple[str, ...], notes: list[str]) -> Scenario:
    """With only the keys whose names start with one of `used`. Any other that was changed is noted."""
    note_unused(scenario, used, notes)
    return Scenario("B", {key: scenario[key] for key in KEYS if key.startswith(used)})


@dataclass(frozen=True)
class SizeQuestions(Form):
    """What `size` may be told. The prices are those of Donnellan (2022), and the battery is lossless unless told."""

    meter: str | None = ask(Name(), None, "the home, if the file has several")
    pv_kw: float | None = ask(
        Number(0, 100_000), None, "the PV beside which batteries are compared (default: enough to match the load)"
    )
    budget: float | None = ask(Number(1, 1_000_000_000), None, "money to split between PV and a battery")
    pv_price_per_kw: float = ask(Number(1, 100_000), 1500.0, "installed price of a kW of PV")
    battery_price_per_kwh: float = ask(Number(1, 100_000), 1000.0, "installed price of a kWh of battery")
    retail_price: float = ask(Number(0.001, 5, share=True), 0.35, "price of a kWh from the grid")
    feed_in_price: float = ask(Number(0, 5, share=True), 0.06, "what a kWh fed in earns")
    tilt: float | None = ask(Number(0, 90), None, "degrees from flat (default: the latitude)")
    azimuth: float | None = ask(Number(-180, 360), None, "degrees east of north (default: facing the equator)")
    round_trip_efficiency: float = ask(Number(0.1, 1, share=True), 1.0, "the battery's round-trip efficiency")
    depth_of_discharge: float = ask(Number(0.1, 1, share=True), 1.0, "share of its capacity that may be used")
    power_kw: float | None = ask(Number(0.01, 100_000), None, "the most that it takes or gives (default: no limit)")
    start_charge: float = ask(Number(0, 1, share=True), 1.0, "how full it starts the year")


class YesOrNo(Flag):
    accepts = "yes or no"

    def read(self, value: Any, folder: Path) -> bool:
        words = {"yes": True, "y": True, "no": False, "n": False}
        return super().read(words.get(str(value).strip().casefold(), value), folder)


@dataclass(frozen=True)
class EstimateQuestions(Form):
    """What `estimate` asks. The default prices are those of Elliott (2017)."""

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
