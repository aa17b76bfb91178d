"""The form and the answer of the My home tab."""

import base64
from collections.abc import Callable
from typing import Any

import ipyvuetify
import solara
import traitlets

from peerwatt.design.cities import cities
from peerwatt.design.questions import Block, EstimateQuestions
from peerwatt.environment.keys import KEYS
from peerwatt.ui.controls import Choice, Field
from peerwatt.ui.household import MOST_UPLOAD_BYTES, PLACE, QUESTIONS, READING, ROOF, WAYS, ZONE, Household
from peerwatt.ui.picture import Picture
from peerwatt.ui.worker import Worker

Change = Callable[[Callable[[Household], Household]], None]


class _Upload(ipyvuetify.VuetifyTemplate):
    """Sends a file's name and contents, or for one that is too large, its name alone."""

    most = traitlets.Int(MOST_UPLOAD_BYTES).tag(sync=True)
    template = traitlets.Unicode("""
        <template>
          <label class="pw-upload">Choose a meter file…
            <input type="file" aria-label="Meter file" @change="read"></label>
        </template>
        <script>
        module.exports = {methods: {read(event) {
          const file = event.target.files[0], reader = new FileReader()
          if (!file) return
          reader.onload = () => this.receive([file.name, reader.result.slice(reader.result.lastIndexOf(",") + 1)])
          file.size > this.most ? this.receive([file.name, null]) : reader.readAsDataURL(file)
          event.target.value = ""
        }}}
        </script>
    """).tag(sync=True)
    on_file: Any = traitlets.Callable()

    def vue_receive(self, sent: list[Any]) -> None:
        name, encoded = sent
        self.on_file(name, None if encoded is None else base64.b64decode(encoded))


@solara.component
def MyHome(worker: Worker, home: Household) -> None:
    def change(how: Callable[[Household], Household]) -> None:
        worker.do(lambda session: setattr(session, "household", how(session.household)))

    with solara.Div(classes=["pw-home"]):
        with solara.Div(classes=["pw-form"]):
            Choice("Advise me", home.way, WAYS, lambda way: change(lambda now: now.changed(way=way)))
            (_meter_form if home.way == WAYS[0] else _question_form)(home, change)
            solara.Button("Work it out", on_click=lambda: change(lambda now: now.changed(wanted=True)), color="primary")
        with solara.Div(classes=["pw-answer"]):
            if not home.blocks:
                ready = (
                    "Upload a year of your meter's readings, or answer a few questions. Nothing leaves this computer."
                )
                solara.Text("Working it out…" if home.wanted else ready, classes=["pw-instead"])
            for block in home.blocks:
                _show(block)
            for note in home.notes:
                solara.Text(f"Note: {note}", classes=["pw-small"])
            for png in home.pictures:
                Picture(png, "My home")


def _meter_form(home: Household, change: Change) -> None:
    def setting(key: str) -> Callable[[str], None]:
        return lambda text: change(lambda now: now.with_setting(key, text))

    _Upload.element(on_file=lambda name, contents: change(lambda now: now.uploaded(name, contents)))
    solara.Text(home.file_name or "NEM12, Green Button, CSV, Excel or Parquet", classes=["pw-small"])
    markets = [
        {"text": "with its retailer alone", "value": False},
        {"text": "in the market on the left", "value": True},
    ]
    Choice("The home trades", home.in_market, markets, lambda flag: change(lambda now: now.changed(in_market=flag)))
    with solara.Div(classes=["pw-two"]):
        for key, label in ROOF.items():
            Field(label, home.settings.get(key) or KEYS[key].default or "", setting(key))
    solara.Text(
        "Leave the roof empty for the best. The weather is the scenario's file; with none, it is generated with "
        "Sydney's cloudiness, for Sydney or for this place:",
        classes=["pw-small"],
    )
    with solara.Div(classes=["pw-two"]):
        for key, label in PLACE.items():
            Field(label, home.settings.get(key, ""), setting(key))
    for key, label in ZONE.items():
        Field(label, home.settings.get(key, ""), setting(key))
    solara.Text("If the meter file cannot say:", classes=["pw-small"])
    with solara.Div(classes=["pw-two"]):
        for key, label in READING.items():
            options = [{"text": "detect", "value": ""}, *KEYS[key].kind.options]  # type: ignore[attr-defined]
            Choice(label, home.settings.get(key, ""), options, setting(key))


def _question_form(home: Household, change: Change) -> None:
    def answer(name: str) -> Callable[[str], None]:
        return lambda text: change(lambda now: now.with_answer(name, text))

    Choice("City", home.answers["city"], list(cities()), answer("city"))
    with solara.Div(classes=["pw-two"]):
        for name, label in (("gas", "Mains gas"), ("pool", "Pool")):
            Choice(label, home.answers.get(name, "no"), ["no", "yes"], answer(name))
        for name, label in QUESTIONS.items():
            usual = EstimateQuestions.questions()[name].default
            Field(label, home.answers.get(name) or ("" if usual is None else usual), answer(name))


def _show(block: Block) -> None:
    if isinstance(block, str):
        solara.Text(block)
        return
    with solara.Div(classes=["pw-cells"], style={"grid-template-columns": f"repeat({len(block[0])}, max-content)"}):
        for row in block:
            for place, cell in enumerate(row):
                solara.Text(cell, classes=["pw-figure"] if place else [])
