"""Make the README's picture: python docs/screenshot.py. Needs Chromium and the test dependencies."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import Tab, chromium, peerwatt_ui

with peerwatt_ui("B") as server, chromium() as browser:
    tab = Tab(browser, server.url)
    with tab.redrawn():
        tab.type("Date and time", "2013-01-15 17:00")
    with tab.redrawn():
        tab.choose("Year", "14")
    tab.status.click()
    tab.page.screenshot(path=Path(__file__).with_name("screenshot.png"), animations="disabled")
