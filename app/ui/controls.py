"""The controls: the scenario down the side, and time along the top."""

from collections.abc import Callable, Sequence
from typing import Any

import ipyvuetify
import solara
import traitlets
from mesa.visualization import Slider

from peerwatt.environment.scenario import PRESETS
from peerwatt.market.mechanisms import MECHANISMS
from peerwatt.ui.session import Session
from peerwatt.ui.worker import Worker

_SLIDERS = {
    "market.trader_margin": Slider("Trader margin", 0, 0, 1, 0.01),
    "market.sell_margin": Slider("Sell margin", 0, 0, 1, 0.01),
    "market.local_charge_factor": Slider("Local network charge factor", 0, 0, 2, 0.05),
    "tariffs.feed_in_factor": Slider("Feed-in tariff factor", 0, 0, 2, 0.05),
    "batteries.cost_factor": Slider("Battery cost factor", 0, 0, 2, 0.05),
}
_UPTAKE = {1: "1 fast", 2: "2 medium", 3: "3 slow", "bass": "Bass", "responsive": "responsive"}
_CASES = {"A": "fast uptake", "B": "base case", "C": "slow uptake", "D": "30 % sell margin", "E": "no feed-in"}
_CASES |= {"F": "level prices", "G": "batteries at 70 %", "H": "batteries at 50 %"}
REFUSALS = solara.create_context(0)  # when it rises, fields go back to the values in force
_TIGHT: dict[str, Any] = {"dense": True, "hide_details": True}


def _on_change(element: Any, handle: Callable[[Any], None]) -> Any:
    """Only the user's own changes: a widget also reports the values that we give it, after rounding them."""
    solara.v.use_event(element, "change", lambda _widget, _event, value: handle(value))
    return element


class _Entry(ipyvuetify.VuetifyTemplate):
    """Text, and perhaps a slider. What is being typed or dragged stays in the browser, where no redraw disturbs it."""

    label, value, width = (traitlets.Unicode().tag(sync=True) for _ in range(3))
    slider: Any = traitlets.List().tag(sync=True)  # least, most and step
    refusals = traitlets.Int().tag(sync=True)
    entered: Any = traitlets.List().tag(sync=True)
    template = traitlets.Unicode("""
        <template>
          <div :class="slider.length ? 'pw-lever' : 'pw-field'" :style="{maxWidth: width}">
            <span v-if="slider.length">{{ label }}</span>
            <v-text-field dense hide-details :outlined="!slider.length" :label="slider.length ? null : label"
              :aria-label="label" :value="draft === null ? value : draft" @input="type" @change="enter" />
            <v-slider v-if="slider.length" dense hide-details thumb-label :value="Number(value)"
              :min="slider[0]" :max="slider[1]" :step="slider[2]" @change="enter" />
          </div>
        </template>
        <script>
        module.exports = {
          data: () => ({draft: null, typing: false}),
          watch: {value() { this.settle() }, refusals() { this.settle() }},
          methods: {
            settle() { if (!this.typing) this.draft = null },
            type(text) { this.draft = text; this.typing = true },
            enter(text) { this.typing = false; this.entered = [String(text ?? ""), Date.now()] },
          },
        }
        </script>
    """).tag(sync=True)


@solara.component
def Field(
    label: str, value: Any, on_value: Callable[[str], None], width: str = "100%", slider: Slider | None = None
) -> Any:
    """A value that counts once Enter is pressed, the field is left, or the slider is let go."""
    ends = [slider.min, max(slider.max, value), slider.step] if slider else []
    shown = f"{value:g}" if isinstance(value, float) else str(value)
    return _Entry.element(
        label=label,
        value=shown,
        width=width,
        slider=ends,
        refusals=solara.use_context(REFUSALS),
        on_entered=lambda entry: on_value(entry[0]),
    )


@solara.component
def Choice(
    label: str,
    value: Any,
    options: Sequence[Any],
    on_value: Callable[[Any], None],
    width: str = "100%",
    search: bool = False,
) -> Any:
    kind = solara.v.Autocomplete if search else solara.v.Select
    solara.use_context(REFUSALS)  # drawn again after a refusal, with the value in force
    field = kind(label=label, v_model=value, items=list(options), outlined=True, style_=f"max-width: {width}", **_TIGHT)
    return _on_change(field, lambda chosen: None if chosen is None else on_value(chosen))


@solara.component
def Settings(worker: Worker, settings: dict[str, Any]) -> None:
    def changing(key: str) -> Callable[[Any], None]:
        return lambda value: worker.do(lambda session: session.change(key, value))

    def field(label: str, key: str) -> None:
        Field(label, settings[key], changing(key))

    mechanism = settings["market.mechanism"]
    mechanisms = [{"text": name.rpartition(":")[2], "value": name} for name in dict.fromkeys([*MECHANISMS, mechanism])]
    uptakes = [
        {"text": text, "value": value} for value, text in ({settings["population.uptake"]: "table"} | _UPTAKE).items()
    ]
    with solara.Div(classes=["pw-settings"]):
        with solara.Div(classes=["pw-pair"]):
            Choice(
                "Case",
                settings["base"],
                [{"text": f"{case} {words}", "value": case} for case, words in _CASES.items()]
                + [{"text": name, "value": name} for name in PRESETS],
                changing("base"),
            )
            if settings["population.table"]:
                solara.Text("Uptake is as in the table of homes.", classes=["pw-small"])
            else:
                Choice("Uptake", settings["population.uptake"], uptakes, changing("population.uptake"))
            field("Homes", "population.homes")
            field("Seed", "seed")
        Choice("Mechanism", mechanism, mechanisms, changing("market.mechanism"))
        for key, slider in _SLIDERS.items():
            Field(slider.label, settings[key], changing(key), slider=slider)


@solara.component
def Clock(worker: Worker, screen: Any, moving: bool) -> None:
    def button(label: str, on_click: Callable[[], None], *, main: bool = False, disabled: bool = False) -> None:
        solara.Button(label, on_click=on_click, color="primary", outlined=not main, disabled=disabled, elevation=0)

    def reset() -> None:
        worker.pause()
        worker.do(Session.reset)

    with solara.Div(classes=["pw-bar"]):
        if moving:
            button("Pause", worker.pause, main=True)
        else:
            button("Play", worker.play, main=True, disabled=screen.at_end)
        button("Step", lambda: worker.do(Session.step), disabled=screen.at_end)
        Choice("Step size", screen.step_size, screen.step_sizes, lambda size: worker.set(step_size=size), "8em")
        button("Run to end", lambda: worker.do(lambda session: session.go_to(session.total)), disabled=screen.at_end)
        button("Reset", reset)
        solara.v.Spacer()
        solara.Text("Jump to")
        years = range(1, screen.settings["years"] + 1)
        Choice("Year", screen.year, years, lambda year: worker.do(lambda session: session.jump(year=year)), "6em")
        Field("Date and time", screen.time, lambda time: worker.do(lambda session: session.jump(at=time)), "11.5em")
