"""A householder's questions, and their answer: from a meter file, or from a few figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.design import wording
from peerwatt.design.estimating import wording as estimate_wording
from peerwatt.design.estimating.study import estimate
from peerwatt.design.questions import EstimateQuestions, UnusedKeys
from peerwatt.design.recommendation import recommend
from peerwatt.environment.keys import KEYS, Key, keys_of
from peerwatt.environment.scenario import PRESETS, Scenario, bundled_table
from peerwatt.results.run import Run
from peerwatt.ui import blocks, uploads
from peerwatt.ui.blocks import Block
from peerwatt.ui.jobs import Report
from peerwatt.ui.labels import PRICE, names_in, with_labels
from peerwatt.ui.session import FieldError

TODAY = "sydney-2025"
_MOST_HOMES = 10
_NOT_TABLES = (
    b"\x89PNG",
    b"\xff\xd8\xff",
    b"GIF8",
    b"%PDF",
    b"RIFF",
    b"II*\0",
    b"MM\0*",
)  # how pictures and PDFs begin
_NEXT_STEP = (
    "Your retailer or network can give you a year of readings, often called interval data. "
    "Or choose “From a few questions”, which needs no file."
)


class Asked(NamedTuple):
    label: str
    unit: str = ""
    if_empty: str = ""


# By the key or the question that each sets.
ROOF = {
    "design.most_pv_kw": Asked("Room for panels", "kW"),
    "design.tilt": Asked("Roof slope", "° from flat", "the best"),
    "design.azimuth": Asked("Roof direction", "° from north", "the best"),
    "tariffs.export_limit_kw": Asked("Most that you may export", "kW", "no limit"),
}
PLACE = {
    "weather.latitude": Asked("Latitude", "° north", "Sydney's"),
    "weather.longitude": Asked("Longitude", "° east", "Sydney's"),
    "calendar.timezone": Asked("Your time zone"),
}
READING = {
    "meters.unit": Asked("Unit of the readings"),
    "meters.date_order": Asked("Order of the dates"),
    "meters.stamps": Asked("Times mark a reading's"),
    "meters.clock": Asked("Clock of the times"),
}
HOME = {
    "city": Asked("City"),
    "occupants": Asked("People"),
    "gas": Asked("Mains gas"),
    "pool": Asked("Pool"),
    "bill": Asked("Last bill", "$", "not known"),
    "bill_days": Asked("Days on that bill"),
}
SYSTEM = {
    "pv_kw": Asked("Solar panels", "kW"),
    "pv_cost": Asked("Their installed cost", "$", "typical"),
    "battery_kwh": Asked("Battery", "kWh"),
    "battery_cost": Asked("Its installed cost", "$", "typical"),
    "tilt": Asked("Roof slope", "° from flat", "the best"),
    "azimuth": Asked("Roof direction", "° from north", "north"),
}
PRICES = {
    "retail_price": Asked("Price of electricity", PRICE),
    "feed_in_price": Asked("Feed-in price", PRICE),
    "supply_charge": Asked("Supply charge", "c/day"),
}
OF_A_FILE, OF_QUESTIONS = ROOF | PLACE | READING, HOME | SYSTEM | PRICES


def key_of(name: str) -> Key:
    return KEYS[name] if name in OF_A_FILE else EstimateQuestions.questions()[name]


def usual_answers() -> dict[str, Any]:
    """With the prices of today's flat plan."""
    flat = pd.read_csv(bundled_table(Scenario(TODAY), "plans")).iloc[0]
    cents = {"retail_price": flat.energy_c, "feed_in_price": flat.feed_in_c, "supply_charge": flat.supply_c_per_day}
    defaults = {name: key_of(name).default for name in OF_QUESTIONS}
    return defaults | {"city": "Sydney", "occupants": 3} | {name: round(c / 100, 6) for name, c in cents.items()}


def plainly(message: str, asked: Mapping[str, Asked]) -> str:
    """With fields' labels in place of keys, and without the clauses about options that have no field."""

    def has_no_field(clause: str) -> bool:
        options = (*KEYS, *EstimateQuestions.questions())
        is_for_terminal = "--" in clause or "peerwatt " in clause
        return is_for_terminal or any(name in options and name not in asked for name in names_in(clause))

    first, *hints = uploads.without_folders(message).split("; ")
    kept = "; ".join([first, *(hint for hint in hints if not has_no_field(hint))])
    return blocks.sentence(with_labels(with_labels(kept, {name: each.label for name, each in asked.items()})))


def check_meter_file(file: Path) -> None:
    with file.open("rb") as opened:
        start = opened.read(12)
    if start.startswith(_NOT_TABLES) or start[4:8] == b"ftyp":
        raise InputError(f"{file.name} is a picture or a PDF, not a table of readings. {_NEXT_STEP}")


def from_questions(answers: Mapping[str, Any]) -> list[Block]:
    answers = dict(answers)
    battery = pd.read_csv(bundled_table(Scenario(TODAY), "batteries")).iloc[0]
    typical = {
        "pv_cost": PRESETS[TODAY]["keys"]["design.pv_price_per_kw"] * answers["pv_kw"],
        "battery_cost": float(battery.battery_cost / battery.capacity_kwh) * answers["battery_kwh"],
    }
    answers |= {name: cost for name, cost in typical.items() if answers[name] is None}
    try:
        found = estimate(**answers)
    except InputError as error:
        about = error.key or str(error).partition(" ")[0]
        words = plainly(
            str(error).replace(about, f"“{OF_QUESTIONS[about].label}”", 1) if about in OF_QUESTIONS else str(error),
            OF_QUESTIONS,
        )
        raise FieldError(words, key=f"home:{about}" if about in OF_QUESTIONS else None) from None
    asked = EstimateQuestions.filled(answers, found.scenario)
    verdict, review, *tables = (
        each if not isinstance(each, str) else plainly(each, OF_QUESTIONS)
        for each in estimate_wording.blocks(found, asked)
    )
    no_battery = " It has no battery; give one a size to see whether it would pay." * (not asked.battery_kwh)
    terms = (
        "Net present value is how much better off you are in today's money. The internal rate of return is the "
        "interest that a savings account would need to pay to do as well."
    )
    detail = [blocks.table(rows, has_headings=place != 1) for place, rows in enumerate(tables)]
    return [
        blocks.lead(f"{verdict}{no_battery}"),
        blocks.text(str(review)),
        *_notes(found.notes, OF_QUESTIONS),
        *(blocks.picture(figure, f"A figure of the {name}") for name, figure in found.figures().items()),
        blocks.folded("The figures behind it", *detail, blocks.small(terms)),
    ]


def from_a_file(
    file: Path, scenario: Scenario, settings: Mapping[str, Any], market: Run | None, report: Report
) -> list[Block]:
    def only_a_few(done: int, total: int) -> None:
        if total > _MOST_HOMES:
            raise InputError(f"{file.name}: has {total:,} meters, and this page takes {_MOST_HOMES} at most")
        report(done, total)

    try:
        found = recommend(
            [file], scenario, dict.fromkeys(keys_of("meters")) | dict(settings), market=market, progress=only_a_few
        )
    except InputError as error:
        words = plainly(str(error), OF_A_FILE)
        if file.name not in words:
            raise FieldError(words, key=f"home:{error.key}" if error.key in OF_A_FILE else None) from None
        raise FieldError(f"{words} {_NEXT_STEP * (error.key not in READING)}".strip(), key="meter_file") from None
    is_one = len(found.homes) == 1
    first, *others = wording.for_householder(found) if is_one else wording.sentences(found)
    rows = wording.other_choices(found) if is_one else wording.table(found)
    terms = "Net present value is how much better off you are in today's money."
    figure = found.figures()["design"]
    if is_one:
        figure.texts[0].set_text("How the value changes with the system")  # its own title names a battery's mode
    weather = "The weather is made up to be typical, not measured." * ("weather" in found.summary["generated"])
    return [
        blocks.lead(first),
        *map(blocks.text, others),
        blocks.text(f"{_prices_used(found.scenario)} {weather}"),
        blocks.table(rows),
        blocks.folded(
            "The figures and assumptions behind it",
            blocks.picture(figure, "The value of other systems"),
            blocks.small(terms),
            *_notes(found.notes, OF_A_FILE),
        ),
    ]


def _prices_used(scenario: Scenario) -> str:
    if scenario["tariffs.plans"]:
        return f"The plans are those of {Path(scenario['tariffs.plans']).name}."
    whose = "typical ones of Sydney in 2025-26" if scenario["base"] == TODAY else "Sydney's of 2019"
    elsewhere = scenario["calendar.timezone"] != KEYS["calendar.timezone"].default or scenario["weather.latitude"]
    return f"The plans and prices are {whose}{', and may be far from those where you live' * bool(elsewhere)}."


def _notes(notes: list[str], asked: Mapping[str, Asked]) -> list[Block]:
    return [blocks.small(plainly(note, asked)) for note in notes if not isinstance(note, UnusedKeys)]
