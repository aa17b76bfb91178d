"""Time from a click to the new picture in the browser UI, with all 2,205 homes.

python benchmarks/ui.py

Each time is also given as a multiple of one plain matplotlib line plot of the same size, timed in the same run.
Needs Chromium and the test dependencies. Exits 1 if a click that only moves the view takes over half a second.
"""

import io
import statistics
import sys
import tempfile
import time
from pathlib import Path

from matplotlib.figure import Figure

import peerwatt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import Tab, chromium, peerwatt_ui

TARGET_S, ROUNDS = 0.5, 7

# Timed inside the page: from the last press of a key or button, to the loading of the last picture.
STOPWATCH = """() => {
    const note = name => () => { window[name] = performance.now() };
    for (const kind of ["mouseup", "keydown"]) addEventListener(kind, note("pressed"), true);
    document.addEventListener("load", note("loaded"), true);
}"""


def plain_plot_s():
    started = time.perf_counter()
    figure = Figure(figsize=(9.8, 6.2))
    figure.subplots().plot(range(24))
    figure.savefig(io.BytesIO(), format="png", bbox_inches="tight")
    return time.perf_counter() - started


def median_s(tab, act, before=None):
    seconds = []
    for turn in range(ROUNDS):
        if before and turn:
            with tab.redrawn():
                before()
        time.sleep(0.5)  # a person's pause, in which the page's animations end
        with tab.redrawn():
            act(turn)
        seconds.append(tab.page.evaluate("window.loaded - window.pressed") / 1000)
    return statistics.median(seconds)


def views(tab):
    """Clicks that should feel immediate."""
    yield "step an hour", median_s(tab, lambda _: tab.press("Step"))
    yield "jump to an earlier date", median_s(tab, lambda turn: tab.type("Date and time", f"2013-0{9 - turn}-20 12:00"))
    for name in ("Who gains", "Over time", "Neighbourhood"):
        yield f"open {name}", median_s(tab, lambda _, name=name: tab.show(name), lambda: tab.show("Settlement"))
    squares = tab.page.locator(".pw-picture").first
    yield "pick a home", median_s(tab, lambda turn: squares.click(position={"x": 50 + 20 * turn, "y": 200}))
    yield "step an hour in Neighbourhood", median_s(tab, lambda _: tab.press("Step"))
    with tab.redrawn():
        tab.show("Over time")
    for name in ("Heat maps", "Mean day"):
        yield f"open {name}", median_s(tab, lambda _, name=name: tab.press(name), lambda: tab.press("Uptake"))


def reruns(tab):
    """Clicks that run the market."""
    yield (
        "change the trader margin on the first day",
        median_s(tab, lambda turn: tab.type("Trader margin", f"0.1{turn}")),
    )
    yield "change the seed on the first day", median_s(tab, lambda turn: tab.type("Seed", str(turn + 1)))
    for size in ("day", "month", "year"):
        tab.choose("Step size", size)
        yield f"step a {size}", median_s(tab, lambda _: tab.press("Step"))
    tab.choose("Step size", "hour")
    with tab.redrawn():
        tab.type("Date and time", "2013-12-20 12:00")


def opened(browser, server):
    tab = Tab(browser, server.url)
    tab.picture.wait_for()
    tab.page.evaluate(STOPWATCH)
    return tab


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        peerwatt.run("B").save(Path(folder, "run"))
        with peerwatt_ui("B") as server:
            tab = opened(browser, server)
            slow, live = dict(reruns(tab)), dict(views(tab))
            tab.page.close()
        with peerwatt_ui(Path(folder, "run")) as server:
            tab = opened(browser, server)
            with tab.redrawn():
                tab.choose("Year", "20")
            stored = dict(views(tab))
    plain = statistics.median(plain_plot_s() for _ in range(ROUNDS))

    def cell(seconds):
        return f"{seconds:.2f} ({seconds / plain:.1f})" if seconds else ""

    print("| seconds (plain plots) | scenario, in year 8 | stored run, in year 20 |\n|---|--:|--:|")
    for name, seconds in (live | slow).items():
        print(f"| {name} | {cell(seconds)} | {cell(stored.get(name))} |")
    print(f"\nOne plain plot: {plain:.3f} s")
    return max(*live.values(), *stored.values()) > TARGET_S


if __name__ == "__main__":
    sys.exit(main())
