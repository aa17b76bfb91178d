"""What the commands share: progress on standard error, and the shape of an answer."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from tqdm import tqdm

Answer = tuple[Any, str]  # for --json, and for a person


def compiling_notice(say: Callable[[str], None]) -> contextlib.AbstractContextManager[None]:
    from peerwatt.core.compiled import is_cached, when_compiling

    later = "It is kept for later runs." if is_cached() else "To keep it, set PEERWATT_CACHE to a writable folder."
    return when_compiling(lambda: say(f"Compiling, which takes up to a minute. {later}"))


@contextlib.contextmanager
def working(unit: str) -> Iterator["tqdm[Any]"]:
    """A progress bar, shown on terminals only, and a word if the market has to be compiled first."""
    from tqdm import tqdm

    with tqdm(unit=f" {unit}s", disable=None, leave=False) as bar, compiling_notice(bar.write):
        yield bar


@contextlib.contextmanager
def counting(unit: str) -> Iterator[Callable[[int, int], None]]:
    """The same, as a function of how many are done and how many there are."""
    with working(unit) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress


def records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
