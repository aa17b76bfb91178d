"""The page. Solara makes it once for each tab of the browser, and carries messages between its two halves."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipyvue  # type: ignore[import-untyped]
import solara
import traitlets

from peerwatt.ui.uploads import Download
from peerwatt.ui.worker import Worker

_FOLDER = Path(__file__).parent


def _text(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


class _Page(ipyvue.VueTemplate):
    """Its parts travel as JSON, which spares the browser from watching every number of a chart."""

    template = traitlets.Unicode(_text("components/bridge.vue")).tag(sync=True)
    frame, form, view = (traitlets.Unicode("null").tag(sync=True) for _ in range(3))
    _worker: Worker | None = None

    def vue_begin(self, last_token: str) -> None:
        if self._worker is None:
            self._worker = Worker(self._show, self._save)
            self._worker.start(last_token)

    def vue_queue(self, sent: list[Any]) -> None:
        assert self._worker is not None
        self._worker.do(*sent)

    def _show(self, parts: dict[str, str]) -> None:
        with self.hold_sync():
            for name, part in parts.items():
                setattr(self, name, part)

    def _save(self, download: Download) -> None:
        self.send({"method": "save", "args": [download.name]}, [download.contents])

    def end(self) -> None:
        if self._worker:
            self._worker.close()


def _register_components() -> None:
    for name in ("block", "chart", "field", "page"):
        ipyvue.register_component_from_string(f"pw-{name}", _text(f"components/{name}.vue"))


@solara.component
def Layout(children: list[Any]) -> Any:
    return solara.Div(children=children)


@solara.component
def Page() -> None:
    solara.use_memo(_register_components, [])
    solara.Style(_text("page.css"))
    solara.Title("peerwatt")
    element = _Page.element()

    def until_closed() -> Callable[[], None]:
        return solara.get_widget(element).end

    solara.use_effect(until_closed, [])
