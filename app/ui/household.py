"""The My home tab: a recommendation from an uploaded meter file, or an estimate from a few answers."""

import os
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from peerwatt.core.errors import InputError, Note
from peerwatt.design import wording
from peerwatt.design.estimating import wording as estimate_wording
from peerwatt.design.estimating.study import estimate
from peerwatt.design.questions import Block, EstimateQuestions, UnusedKeys
from peerwatt.design.recommendation import recommend
from peerwatt.environment.keys import KEYS, Key, keys_of, read_as
from peerwatt.results.figures.style import to_bytes
from peerwatt.results.run import Run

WAYS = ("From a meter file", "From a few questions")
MOST_UPLOAD_BYTES = 40_000_000
_MOST_HOMES = 10
# The labels of the fields, by the key or question that each sets.
ROOF = {"design.most_pv_kw": "Most PV, kW", "design.tilt": "Roof tilt", "design.azimuth": "Roof bearing"}
ROOF |= {"tariffs.export_limit_kw": "Export kW"}
PLACE = {"weather.latitude": "Latitude", "weather.longitude": "Longitude"}
READING = {"meters.unit": "Unit", "meters.date_order": "Dates", "meters.stamps": "Stamps", "meters.clock": "Clock"}
QUESTIONS = {"occupants": "Occupants", "bill": "Last bill", "bill_days": "Its days", "pv_kw": "PV, kW"}
QUESTIONS |= {"pv_cost": "PV cost", "battery_kwh": "Battery, kWh", "battery_cost": "Battery cost", "tilt": "Roof tilt"}
QUESTIONS |= {"azimuth": "Roof bearing", "retail_price": "Price of a kWh", "feed_in_price": "Feed-in price"}
ZONE = {"calendar.timezone": "Time zone"}
_LABELS = ROOF | PLACE | ZONE | READING | QUESTIONS
_NAME = re.compile(r"[\w-]+(?:[._]\w+)+")  # whole, so that a file called pv_kw.csv keeps its name
# What the page advises in place of a hint about a key for which it has no field.
_OWN_HINTS: dict[str | None, str | None] = {
    "interval_minutes": None,
    "design.site": None,
    "meters.min_days": "give more",
}


def _in_page(words: str) -> str:
    """Show each key's name as its field's label, whatever the sentence around it: the page has no keys to set."""
    return _NAME.sub(lambda name: f'"{_LABELS[name[0]]}"' if name[0] in _LABELS else name[0], words)


def _with_own_hint(told: InputError | str) -> str:
    if isinstance(told, InputError | Note) and told.key in _OWN_HINTS:
        return Note(told.problem, place=told.place, hint=_OWN_HINTS[told.key])
    return str(told)


def _check(key: Key, text: str) -> None:
    """Refuse what was typed under its field's label. An empty field has the default."""
    if text.strip():
        read_as(key.kind, f'"{_LABELS.get(key.name, key.name)}"', text.strip())


@dataclass(frozen=True)
class Household:
    """What has been asked, and the answer to just that. Each change makes a new one."""

    way: str = WAYS[0]
    file_name: str = ""
    contents: bytes = field(default=b"", repr=False, compare=False)
    settings: dict[str, str] = field(default_factory=dict)
    in_market: bool = False
    answers: dict[str, str] = field(default_factory=lambda: {"city": "Sydney", "occupants": "3"})
    wanted: bool = False
    blocks: tuple[Block, ...] = ()
    notes: tuple[str, ...] = ()
    pictures: tuple[bytes, ...] = ()

    def changed(self, **values: object) -> "Household":
        unanswered = replace(self, wanted=False, blocks=(), notes=(), pictures=())
        return replace(unanswered, **values)  # type: ignore[arg-type]

    def uploaded(self, name: str, contents: bytes | None) -> "Household":
        if contents is None:
            raise InputError(f"{name}: is over {MOST_UPLOAD_BYTES // 10**6} MB; give it to peerwatt design instead")
        return self.changed(file_name=name, contents=contents, wanted=True)

    def with_setting(self, key: str, text: str) -> "Household":
        _check(KEYS[key], text)
        return self.changed(settings=self.settings | {key: text.strip()})

    def with_answer(self, name: str, text: str) -> "Household":
        _check(EstimateQuestions.questions()[name], text)
        return self.changed(answers=self.answers | {name: text.strip()})

    @property
    def needs_market(self) -> bool:
        return self.wanted and self.way == WAYS[0] and self.in_market

    def answered(self, run: Run) -> "Household":
        try:
            blocks, notes, figures = self._recommend(run) if self.way == WAYS[0] else self._estimate(run)
        except InputError as error:
            raise InputError(_in_page(str(error))) from None
        return self.changed(
            blocks=tuple(_in_page(block) if isinstance(block, str) else block for block in blocks),
            notes=tuple(map(_in_page, notes)),
            pictures=tuple(to_bytes(each, dpi=120) for each in figures.values()),
        )

    def _estimate(self, run: Run) -> tuple[list[Block], list[str], dict]:
        answers = {name: text or None for name, text in self.answers.items()}
        found = estimate(settings={key: run.scenario[key] for key in keys_of("finance")}, **answers)
        blocks = estimate_wording.blocks(found, EstimateQuestions.filled(answers, found.scenario))
        return blocks, found.notes, found.figures()

    def _recommend(self, run: Run) -> tuple[list[Block], list[str], dict]:
        if not self.file_name:
            raise InputError("choose a meter file first")

        def only_a_few(done: int, total: int) -> None:
            if total > _MOST_HOMES:
                raise InputError(f"{self.file_name}: has {total:,} meters; for over {_MOST_HOMES}, use peerwatt design")

        settings = dict.fromkeys(keys_of("meters")) | {key: text for key, text in self.settings.items() if text}
        with tempfile.TemporaryDirectory() as folder:
            # The browser's name is only a label: nothing of it may lead out of the folder.
            name = "".join(letter if letter.isalnum() or letter in " .-_" else "_" for letter in self.file_name)
            (path := Path(folder, name[-100:].lstrip(".") or "meter")).write_bytes(self.contents)
            try:
                found = recommend(
                    [path], run.scenario, settings, market=run if self.in_market else None, progress=only_a_few
                )
            except InputError as error:
                raise InputError(_with_own_hint(error).replace(folder + os.sep, "")) from None
        # The market's controls are not this form's.
        notes = [_with_own_hint(note) for note in found.notes if not isinstance(note, UnusedKeys)]
        return [*wording.sentences(found), wording.table(found)], notes, found.figures()
