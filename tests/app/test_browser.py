"""The page in Chromium. Each test also fails on a console error, or if page or server asks for another host."""

import http.client
import re
import socket
import time
import tomllib
import urllib.parse

import numpy as np
import pandas as pd
import pytest
from browser import CHROMIUM, Server, Tab, chromium, peerwatt_ui
from builders import given, home, write_meters, year_of
from pages import ROOT
from playwright.sync_api import expect

import peerwatt

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="install Chromium, or set PEERWATT_CHROMIUM to its path"),
]
SCENARIO = peerwatt.Scenario(years=2, population={"homes": 60})
SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server():
    with peerwatt_ui("--set", "years=2", "--set", "population.homes=60") as server:
        yield server


@pytest.fixture
def open_tab(browser, server):
    tabs = []

    def open_on(server=server, context=None):
        tabs.append(Tab(browser, server.url, context))
        expect(tabs[-1].status).to_contain_text("Year 1, Tue 1 Jan 12:00")
        return tabs[-1]

    yield open_on
    problems = [problem for tab in tabs for problem in tab.problems]
    for tab in tabs:
        tab.context.close()
    assert (problems, server.problems) == ([], "")


def outcome(scenario, hour):
    row = peerwatt.run(scenario).settlements.iloc[hour]
    return f"{row.traded_kwh:.1f} kWh traded at {100 * row.price:.2f} c/kWh"


def test_step_and_change_the_trader_margin(open_tab):
    tab = open_tab()
    with tab.redrawn():
        tab.press("Step")
    expect(tab.status).to_contain_text(f"13:00 · {outcome(SCENARIO, 13)}")
    lower = outcome(peerwatt.Scenario(SCENARIO, market={"trader_margin": 0.05}), 13)
    assert lower != outcome(SCENARIO, 13)
    with tab.redrawn():
        tab.type("Trader margin", "0.05")
    expect(tab.status).to_contain_text(f"13:00 · {lower}")


def test_play_pause_run_to_the_end_and_reset(open_tab):
    tab = open_tab()
    tab.choose("Step size", "day")
    tab.press("Play")
    expect(tab.status).not_to_contain_text(" 1 Jan")
    tab.press("Pause")
    expect(tab.page.get_by_role("button", name="Play")).to_be_visible()
    tab.press("Run to end")
    expect(tab.status).to_contain_text("Year 2, Tue 31 Dec 23:00")
    tab.press("Reset")
    expect(tab.status).to_have_text("Year 1, Tue 1 Jan 00:00 · No trade")


def test_typing_while_playing_keeps_every_key(open_tab):
    tab = open_tab()
    tab.press("Play")
    tab.field("Seed").select_text()
    tab.field("Seed").press_sequentially("1234", delay=400)
    tab.field("Seed").press("Enter")
    tab.press("Pause")
    tab.show("Files")
    assert tomllib.loads(downloaded(tab, "scenario.toml").read_text())["seed"] == 1234


def test_a_worked_study(open_tab):
    tab = open_tab()
    tab.show("Sweeps")
    tab.choose("Study", "The mechanisms side by side")
    tab.press("Run the sweep")
    expect(tab.picture).to_have_attribute("alt", "Sweeps")


def test_every_view_fits_the_window(open_tab):
    tab = open_tab()
    with tab.redrawn():
        tab.choose("Year", "2")
    for go, name in [(tab.show, name) for name in ("Neighbourhood", "Who gains", "Over time")] + [
        (tab.press, name) for name in ("Uptake", "Heat maps", "Mean day")
    ]:
        with tab.redrawn():
            go(name)
        box = tab.picture.bounding_box()
        assert (box["x"] + box["width"] <= 1280, box["y"] + box["height"] <= 800, box["height"] > 550) == (True,) * 3
    assert tab.page.evaluate("[...document.querySelectorAll('html, .pw-side')].every(e => e.scrollHeight <= 800)")


def test_pick_a_home(open_tab):
    tab = open_tab()
    tab.show("Neighbourhood")
    tab.page.get_by_alt_text("Neighbourhood").click(position={"x": 90, "y": 70})  # the second square
    expect(tab.picture).to_have_attribute("alt", "Home home-0002")
    tab.field("Home").fill("0042")
    tab.page.get_by_role("option", name="home-0042").click()
    expect(tab.picture).to_have_attribute("alt", "Home home-0042")


def test_pin_and_move_a_slider(open_tab):
    tab = open_tab()
    tab.press("Pin this run")
    with tab.redrawn():
        tab.choose("Year", "2")
    with tab.redrawn():
        tab.show("Who gains")
    with tab.redrawn():
        tab.page.locator(".v-slider").first.click()
    expect(tab.page.get_by_text("Since the pin: market.trader_margin 0.2 → 0.5")).to_be_visible()


@pytest.mark.parametrize(
    ("label", "value", "cause"),
    [
        ("Seed", "abc", "give a whole number"),
        ("Trader margin", "20", "such as 0.2"),
        ("Date and time", "x", "data year"),
    ],
)
def test_a_bad_value_gives_a_message_and_the_page_lives_on(open_tab, label, value, cause):
    tab = open_tab()
    before = tab.field(label).input_value()
    tab.type(label, value)
    expect(tab.message).to_contain_text(cause)
    expect(tab.field(label)).to_have_value(before)
    tab.press("Step")
    expect(tab.status).to_contain_text("13:00")
    expect(tab.message).to_contain_text(cause)


def test_two_tabs_do_not_share_a_model(open_tab):
    first = open_tab()
    second = open_tab(context=first.context)
    first.type("Seed", "100")
    first.choose("Year", "2")
    expect(first.status).to_contain_text("Year 2")
    second.press("Step")
    expect(second.status).to_contain_text(f"Year 1, Tue 1 Jan 13:00 · {outcome(SCENARIO, 13)}")
    expect(second.field("Seed")).to_have_value("0")
    expect(first.status).to_contain_text("12:00")


def downloaded(tab, name):
    with tab.page.expect_download() as download:
        tab.press(name)
    return download.value.path()


def test_a_stored_run_opens_and_its_names_stay_text(open_tab, tmp_path):
    names = [SCRIPT, "=1+1"]
    loads, pv = dict.fromkeys(names, np.ones(8760)), {"=1+1": np.full(8760, 3.0)}
    scenario = given(tmp_path, [home(SCRIPT), home("=1+1", pv_year=1)], loads, pv, **{"market.sell_margin": 0})
    peerwatt.run(scenario).save(tmp_path / "run")
    with peerwatt_ui(tmp_path / "run") as server:
        tab = open_tab(server)
        tab.page.on("dialog", lambda dialog: tab.problems.append("a name was run as a script"))
        with tab.redrawn():
            tab.type("Date and time", "2013-12-25 10:00")
        expect(tab.status).to_contain_text("25 Dec 10:00 · 1.0 kWh traded at 10.73 c/kWh")  # (8 + 3.5148 / 2) * 1.1
        tab.show("Neighbourhood")
        tab.field("Home").click()
        expect(tab.page.get_by_role("option")).to_have_text(names)
        tab.field("Home").press("Escape")
        tab.show("Files")
        assert list(pd.read_csv(downloaded(tab, "bills.csv")).home[:2]) == [SCRIPT, "'=1+1"]
        assert tomllib.loads(downloaded(tab, "scenario.toml").read_text()) == scenario.to_dict()
        tab.page.close()
        assert server.problems == ""


def test_a_stored_run_opens_from_the_page(open_tab, small_run, tmp_path):
    small_run.save(tmp_path / "run")
    tab = open_tab()
    tab.show("Files")
    tab.type("Folder of a stored run", str(tmp_path / "nowhere"))
    expect(tab.message).to_contain_text("is not a stored run")
    tab.type("Folder of a stored run", str(tmp_path / "run"))
    expect(tab.field("Homes")).to_have_value("30")


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {}, 200),
        ("/", {"Host": "other.example"}, 403),
        ("/", {"Origin": "http://other.example"}, 403),
        ("/_solara/cdn/not-installed@1/script.js", {}, 404),
    ],
)
def test_the_server_answers_only_its_own_page_and_downloads_nothing(server, path, headers, status):
    connection = http.client.HTTPConnection(urllib.parse.urlsplit(server.url).netloc, timeout=30)
    connection.request("GET", path, headers=headers)
    found = connection.getresponse().status
    connection.close()
    assert (found, server.problems) == (status, "")


def test_the_model_works_in_the_stock_solaraviz(browser, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    page = ROOT / "examples" / "stock_page.py"
    options = ["--host", "127.0.0.1", "--port", port, "--no-open", "--production", "--no-check-version"]
    server = Server(tmp_path, "solara", "run", page, *options, SOLARA_TELEMETRY_MIXPANEL_ENABLE="false")
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        tab = Tab(browser, f"http://127.0.0.1:{port}")
        for button, steps in (("Step", 1), ("Step", 2), ("Reset", 0), ("Step", 1)):
            tab.press(button)
            expect(tab.page.get_by_text(re.compile(f"(Step|Time): {steps}"))).to_be_visible()  # by Mesa's version
        expect(tab.page.locator("img.widget-image")).to_have_count(2)
        tab.context.close()
        assert (tab.problems, server.problems) == ([], "")
    finally:
        server.stop()


def test_my_home_advises_from_an_upload_and_from_questions(open_tab, tmp_path):
    tab = open_tab()
    answer = tab.page.locator(".pw-answer")
    tab.show("My home")
    (tmp_path / "notes.csv").write_text("not,a\nmeter,file\n")
    tab.field("Meter file").set_input_files(tmp_path / "notes.csv")
    expect(tab.message).to_contain_text(re.compile("^notes.csv"))
    tab.type("Most PV, kW", "3")
    tab.choose("The home trades", "in the market on the left")
    tab.field("Meter file").set_input_files(write_meters(tmp_path / "m.csv", year_of(), **{"<b>mine</b>": 0.6}))
    expect(answer).to_contain_text("<b>mine</b> uses 5,256 kWh a year")
    expect(answer).to_contain_text("Best in the market: 3 kW of PV")
    tab.choose("Advise me", "From a few questions")
    tab.choose("City", "Townsville")
    tab.press("Work it out")
    expect(answer).to_contain_text("uses 19.2 kWh a day")
    expect(answer.locator("img")).to_have_count(3)


def test_the_feeder_is_drawn_and_a_wrong_file_is_named(open_tab):
    tab = open_tab()
    with tab.redrawn():
        tab.show("Feeder")
    expect(tab.picture).to_have_attribute("alt", "Feeder")
    tab.type("OpenDSS file", "nowhere.dss")
    expect(tab.page.locator(".pw-instead")).to_contain_text("nowhere.dss")
