"""A figure on the page."""

import base64
from collections.abc import Callable
from typing import Any

import ipyvuetify
import solara
import traitlets


class _Picture(ipyvuetify.VuetifyTemplate):
    """An image that tells where it was clicked, as shares of its width and height."""

    source = traitlets.Unicode().tag(sync=True)
    words = traitlets.Unicode().tag(sync=True)
    clicked: Any = traitlets.List().tag(sync=True)
    template = traitlets.Unicode("""
        <img class="pw-picture" :src="source" :alt="words"
             @click="e => clicked = [e.offsetX / e.target.width, e.offsetY / e.target.height, Date.now()]">
    """).tag(sync=True)


@solara.component
def Picture(png: bytes, words: str, on_click: Callable[[list[float]], None] = lambda _: None) -> Any:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return _Picture.element(source=source, words=words, on_clicked=on_click)
