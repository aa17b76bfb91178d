"""What a tab is made of, as the plain values that `components/block.vue` shows. Text in them is never markup."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from peerwatt.results.figures.style import to_bytes

Block = dict[str, Any]


def lead(words: str, tone: str = "") -> Block:
    """A tab's answer. Its `tone` may be `warning`."""
    return {"kind": "text", "text": words, "look": f"pw-lead pw-{tone or 'plain'}"}


def text(words: str) -> Block:
    return {"kind": "text", "text": words, "look": ""}


def small(words: str) -> Block:
    return {"kind": "text", "text": words, "look": "pw-small"}


def heading(words: str) -> Block:
    return {"kind": "heading", "text": words}


def table(rows: Sequence[Sequence[str | Block]], *, has_headings: bool = True) -> Block:
    """A cell is text, or a block such as a field."""
    return {"kind": "table", "headings": rows[0] if has_headings else [], "rows": rows[has_headings:]}


def picture(figure: Figure, words: str) -> Block:
    source = f"data:image/png;base64,{base64.b64encode(to_bytes(figure, dpi=120)).decode()}"
    return {"kind": "picture", "source": source, "text": words}


def group(look: str, *blocks: Block) -> Block:
    """Blocks in a `row`, in `columns` that wrap, in a `stack` or on a `card`."""
    return {"kind": "group", "look": f"pw-{look}", "blocks": blocks}


def folded(words: str, *blocks: Block) -> Block:
    return {"kind": "folded", "text": words, "blocks": blocks}


def button(label: str, action: str, value: Any = None, **look: Any) -> Block:
    """`look` may have `main`, `pressed` or `disabled`. An error of its action is shown beside it."""
    return {"kind": "button", "label": label, "action": action, "value": value, **look}


def field(label: str, action: str, value: Any = "", **more: Any) -> Block:
    """Text to type, unless `more` has another `control`. The props of `components/field.vue` say what else it takes."""
    return {"kind": "field", "control": "text", "label": label, "action": action, "value": value, **more}


def choice(label: str, action: str, value: Any, options: Iterable[Any], **more: Any) -> Block:
    """`options` are values, or a mapping from values to their words."""
    named = options if isinstance(options, Mapping) else {option: option for option in options}
    pairs = [[str(option), str(words)] for option, words in named.items()]
    return field(label, action, str(value), control="choice", options=pairs, **more)


def upload(label: str, action: str, **more: Any) -> Block:
    return field(label, action, control="upload", upload=action, **more)


def sentence(words: str) -> str:
    """A message or a note with a full stop and, unless it starts with the name of a file, a capital."""
    first = words.partition(" ")[0]
    return (words[0].upper() + words[1:] if first.isalpha() else words) + "." * (not words.endswith((".", "?")))
