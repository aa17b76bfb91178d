"""The form of the My home tab, and the work that it starts."""

from pathlib import Path
from typing import Any

from peerwatt.core.errors import InputError
from peerwatt.design.cities import cities
from peerwatt.environment import kinds
from peerwatt.environment.keys import read_as
from peerwatt.environment.scenario import Scenario
from peerwatt.results.currency import Currency
from peerwatt.results.run import run_sharing
from peerwatt.ui import blocks, household, uploads
from peerwatt.ui.blocks import Block
from peerwatt.ui.household import OF_A_FILE, OF_QUESTIONS, Asked
from peerwatt.ui.jobs import Report
from peerwatt.ui.session import FieldError, Session, as_it_stands, settled
from peerwatt.ui.typed import Unit

WAYS = ("From a meter file", "From a few questions")
_TERMS = {
    "today": "Sydney's of 2025-26",
    "scenario": "those of the other tabs",
    "market": "those, with their local market",
}
_DOLLARS = Currency.named("AUD")
_LEAST_PRICE = 0.005  # a lower one was surely meant in dollars


def _has_file(session: Session) -> bool:
    return bool(session.chosen("home_way", WAYS[0]) == WAYS[0])


def _scenario(session: Session) -> Scenario:
    return Scenario(household.TODAY) if session.chosen("home_terms", "today") == "today" else session.run.scenario


def _values(session: Session) -> dict[str, Any]:
    """Of every field of the form on view."""
    usual = {key: _scenario(session)[key] for key in OF_A_FILE} if _has_file(session) else household.usual_answers()
    usual |= dict.fromkeys(household.READING if _has_file(session) else ())
    return {name: usual[name] if (own := session.chosen(f"home:{name}", None)) is None else own for name in usual}


def _question(session: Session) -> object:
    """All that an answer depends on."""
    of_file = (session.chosen("meter_file"), session.chosen("home_terms", "today"), _scenario(session))
    return _values(session), of_file if _has_file(session) else None


def view(session: Session) -> list[Block]:
    values = _values(session)

    def fields(asked: dict[str, Asked]) -> Block:
        return blocks.group("fields", *(_field(name, each, values[name]) for name, each in asked.items()))

    way = WAYS[not _has_file(session)]
    form = [blocks.group("row", *(blocks.button(each, "choose:home_way", each, pressed=each == way) for each in WAYS))]
    if _has_file(session):
        about = Path(session.chosen("meter_file")).name or "A year of readings: NEM12, Green Button, CSV or Excel."
        form += [
            blocks.upload("Meter file", "meter_file", help=about),
            blocks.choice("Plans and prices", "choose:home_terms", session.chosen("home_terms", "today"), _TERMS),
            fields(household.ROOF),
            blocks.folded("If you are not in Sydney", fields(household.PLACE)),
            blocks.folded("If the file leaves something unclear", fields(household.READING)),
        ]
    else:
        form += [fields(household.HOME), fields(household.SYSTEM), fields(household.PRICES)]
        form.append(blocks.small("The prices start as typical ones of Sydney in 2025-26. Yours are on your bill."))
    form.append(blocks.button("Work it out", "advise", main=True, disabled="advise" in session.jobs))

    question, answer = session.found.get("advice", (None, []))
    if question != _question(session) or _wrong_fields(session):
        ready = "Would solar panels or a battery pay at your home? Nothing that you enter leaves this computer."
        answer = [blocks.lead("Working it out…" if "advise" in session.jobs else ready)]
    return [blocks.group("household", blocks.group("card", *form), blocks.group("answer", *answer))]


def _field(name: str, asked: Asked, value: Any) -> Block:
    kind, action = household.key_of(name).kind, f"home:{name}"
    if name == "city":
        return blocks.choice(asked.label, action, value, list(cities()))
    if isinstance(kind, kinds.Flag):
        return blocks.field(asked.label, action, value, control="switch")
    if isinstance(kind, kinds.Choice):
        return blocks.choice(asked.label, action, value or "", {"": "find out"} | {each: each for each in kind.options})
    if isinstance(kind, kinds.Number):
        unit = Unit.of(asked.unit, _DOLLARS)
        return blocks.field(
            asked.label, action, unit.shown(value), unit=unit.words, placeholder=asked.if_empty, numeric=True
        )
    return blocks.field(asked.label, action, value)


def answer(session: Session, name: str, typed: Any) -> None:
    asked, kind = (OF_A_FILE | OF_QUESTIONS)[name], household.key_of(name).kind
    if isinstance(kind, kinds.Number):
        allowed = kinds.Number(kind.least, min(kind.most, 2)) if name.endswith("_price") else kind
        value = Unit.of(asked.unit, _DOLLARS).read(typed, allowed)
        if name in household.PRICES and value and value < _LEAST_PRICE * (4 if name == "supply_charge" else 1):
            raise InputError(
                f"That is next to nothing in cents. For {_DOLLARS.amount(100 * value, 2)}, type {10_000 * value:g}."
            )
    else:
        value = None if typed == "" else read_as(kind, f"“{asked.label}”", typed)
    session.choose(f"home:{name}", value)
    _forget_refusals(session)


def _forget_refusals(session: Session) -> None:
    """Those of the whole question, which has changed; not those of something typed, which still stands."""
    for action, problem in list(session.problems.items()):
        if action.startswith(("home:", "advise")) and problem.typed is None:
            del session.problems[action]


def take_meter_file(session: Session, _: str, sent: uploads.Sent) -> None:
    session.choose("meter_file", "")
    file = uploads.receive(sent)[0]
    household.check_meter_file(file)
    session.choose("meter_file", str(file))
    if not _wrong_fields(session):
        advise(session)


def _wrong_fields(session: Session) -> list[str]:
    asked = OF_A_FILE if _has_file(session) else OF_QUESTIONS
    typed = {action for action, problem in session.problems.items() if problem.typed is not None}
    return [each.label for name, each in asked.items() if f"home:{name}" in typed]


def advise(session: Session, *_: object) -> None:
    if wrong := _wrong_fields(session):
        raise InputError(f"Correct “{wrong[0]}” first.")
    _forget_refusals(session)
    question, values = _question(session), _values(session)

    def take(answer: list[Block]) -> None:
        session.found["advice"] = question, answer

    if not _has_file(session):
        session.begin("advise", "Working out your home", lambda _: household.from_questions(values), take)
        return
    if not (file := session.chosen("meter_file")):
        raise FieldError("Choose a meter file first.", key="meter_file")
    session.problems.pop("meter_file", None)
    in_market = session.chosen("home_terms") == "market"
    scenario = session.scenario_to_run() if in_market else _scenario(session)
    if in_market and values["calendar.timezone"] != (zone := scenario["calendar.timezone"]):
        words = f"The local market keeps {zone} time. Give that, or choose plans and prices with no market."
        raise FieldError(words, key="home:calendar.timezone")
    finished = as_it_stands(session.run) if in_market and settled(session.run) == session.total else None

    def task(report: Report) -> list[Block]:
        market = finished or (
            run_sharing(scenario, session.reuse, lambda done, total: report(done, 1.5 * total)) if in_market else None
        )
        return household.from_a_file(Path(file), scenario, values, market, report)

    session.begin("advise", "Working out your home", task, take)
