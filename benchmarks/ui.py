"""Time a step of one hour in the three live views, with all 2,205 homes, beside an earlier release.

    python benchmarks/ui.py PYTHON

PYTHON is the interpreter of an environment that holds release 0.1.0. Both pages take turns in one Chromium.
Needs the test dependencies. Exits 1 if a view takes over a third of the release's time.
"""

import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import Tab, chromium, peerwatt_ui

VIEWS = ("Settlement", "Neighbourhood", "Over time")
TARGET, ROUNDS = 1 / 3, 11

# Timed inside the page: from letting go of the button, until the frame has been painted that follows the new status
# line and, in the release, the loading of its last picture.
STOPWATCH = """() => {
    const painted = () => requestAnimationFrame(() => setTimeout(() => { window.drawn = performance.now() }))
    addEventListener("mouseup", () => { window.pressed = performance.now(); window.drawn = null }, true)
    document.addEventListener("load", painted, true)
    const changes = {characterData: true, childList: true, subtree: true}
    new MutationObserver(painted).observe(document.querySelector(".pw-status"), changes)
}"""


def at_rest(tab):
    """The release shows Pause for as long as it works."""
    time.sleep(1)
    tab.page.get_by_role("button", name="Play").wait_for()
    tab.page.wait_for_function("document.querySelector('.pw-page').dataset.busy != 'yes'")


def opened(browser, server):
    tab = Tab(browser, server.url)
    tab.choose("Year", "8")
    tab.type("Date and time", "2013-01-15 07:00")
    tab.status.get_by_text("Year 8, Tue 15 Jan 07:00").wait_for()
    tab.page.evaluate(STOPWATCH)
    return tab


def step_s(tab):
    tab.page.bring_to_front()
    tab.press("Step")
    tab.page.wait_for_function("window.drawn", polling=100)
    time.sleep(0.4)  # a person's pause, in which any second picture arrives
    return tab.page.evaluate("window.drawn - window.pressed") / 1000


def main(release):
    ratios = []
    print("| a step of one hour | release 0.1.0, s | now, s | ratio |\n|---|--:|--:|--:|")
    with chromium() as browser, peerwatt_ui("B", python=release) as old, peerwatt_ui("B") as new:
        tabs = [opened(browser, old), opened(browser, new)]
        for view in VIEWS:
            for tab in tabs:
                tab.type("Date and time", "2013-01-15 07:00")
                tab.page.get_by_role("tab", name=view).click()
                at_rest(tab)
            turns = [[step_s(tab) for tab in tabs] for _ in range(ROUNDS)]
            before, now = map(statistics.median, zip(*turns, strict=True))
            ratios.append(now / before)
            print(f"| {view} | {before:.2f} | {now:.2f} | {now / before:.2f} |")
    return int(max(ratios) > TARGET)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 2 else __doc__)
