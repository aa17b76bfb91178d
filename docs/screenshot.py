"""Make the pictures of the UI: python docs/screenshot.py. Needs Chromium and the test dependencies."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import Tab, chromium, peerwatt_ui


def save(tab, name):
    tab.settle()
    tab.page.screenshot(path=Path(__file__).with_name("images") / name, animations="disabled")


with peerwatt_ui("B") as server, chromium() as browser:
    tab = Tab(browser, server.url)
    tab.type("Date and time", "15 Jan 17:00")
    tab.choose("Year", "14")
    tab.status.click()
    tab.settle()
    tab.plot("Bids and asks").hover(position=tab.pixel("Bids and asks", 540, 19.5))
    save(tab, "screenshot.png")

    tab.set("Years", "3")
    tab.set("Mechanism", "none")
    tab.press("Pin this run")
    tab.set("Export charge", "2")
    tab.field("Find a setting").fill("")
    for group in ("Run", "Market", "Network tariff"):
        tab.page.locator("summary", has_text=group).click()
    tab.show("Who gains")
    tab.press("Make it revenue-neutral")
    save(tab, "screenshot-reform.png")
