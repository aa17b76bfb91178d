"""The page in Chromium. Each test also fails on a console error, or if page or server asks for another host."""

import http.client
import re
import socket
import time
import tomllib
import urllib.parse
import zipfile

import numpy as np
import pandas as pd
import pytest
from browser import CHROMIUM, Server, Tab, chromium, peerwatt_ui
from builders import given, home, write_meters, write_weak_feeder, year_of
from pages import ROOT
from playwright.sync_api import expect

import peerwatt
from peerwatt import report_page
from peerwatt.market.mechanisms import MECHANISMS

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="install Chromium, or set PEERWATT_CHROMIUM to its path"),
]
SCENARIO = peerwatt.Scenario(years=2, population={"homes": 60})
SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(1)>"
TABS = ("Settlement", "Neighbourhood", "Over time", "Tariffs", "Who gains", "Feeder", "Sweeps", "My home", "Files")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server():
    with peerwatt_ui("--set", "years=2", "--set", "population.homes=60") as server:
        yield server


@pytest.fixture(scope="module")
def run():
    return peerwatt.run(SCENARIO)


@pytest.fixture
def open_tab(browser, server):
    tabs = []

    def open_on(**options):
        tabs.append(Tab(browser, server.url, **options))
        expect(tabs[-1].status).to_contain_text("Year 1, Tue 1 Jan 12:00")
        tabs[-1].settle()
        return tabs[-1]

    yield open_on
    problems = [problem for tab in tabs for problem in tab.problems]
    for tab in tabs:
        tab.context.close()
    assert problems == []
    assert server.problems == ""


@pytest.fixture
def tab(open_tab):
    return open_tab()


def outcome(run, number):
    row = run.settlements.iloc[number]
    return f"{row.traded_kwh:.1f} kWh traded at {100 * row.price:.2f} c/kWh"


def unzip(download, folder):
    with zipfile.ZipFile(download.path()) as archive:
        archive.extractall(folder)
        return set(archive.namelist())


def saved_scenario(tab):
    tab.show("Files")
    return tomllib.loads(tab.download("The scenario").path().read_text())


# The clock and the live views


def test_stepping_playing_and_jumping(tab, run):
    tab.press("Step")
    expect(tab.status).to_contain_text(f"13:00 · {outcome(run, 13)}")
    tab.type("Date and time", "15 Jan 18:00")
    expect(tab.status).to_contain_text("Year 1, Tue 15 Jan 18:00")
    tab.choose("Step size", "day")
    tab.press("Play")
    expect(tab.status).not_to_contain_text(re.compile(" 1[56] Jan"))
    tab.press("Pause")
    tab.press("Run to end")
    last_trade = run.settlements.query("traded_kwh > 0").index[-1]
    expect(tab.status).to_contain_text(f"Year 2, Tue 31 Dec {last_trade % 24}:00 · {outcome(run, last_trade)}")
    tab.press("To start")
    expect(tab.status).to_have_text("Year 1, Tue 1 Jan 00:00 · No trade")


def test_hovering_and_clicking_lead_from_an_order_to_its_home_and_on_to_another(tab, run):
    orders = run.interval(1, "2013-01-01 12:00").orders
    asks = orders[orders.kind != "bid"].sort_values("price")
    cheapest = asks[asks.price == asks.price.min()]
    book = tab.plot("Bids and asks")
    place = tab.pixel("Bids and asks", cheapest.kwh.sum() / 2, 100 * cheapest.price.iloc[0])
    book.hover(position=place)
    expect(tab.tip).to_contain_text(f"at {round(100 * cheapest.price.iloc[0], 2):g} c/kWh")
    name = tab.tip.locator("b").inner_text()
    assert name in set(cheapest.home)
    book.click(position=place)
    expect(tab.field("Home")).to_have_value(name)

    batteries = (run.homes.battery_year == 1).sum()
    expect(tab.view).to_contain_text(f"has a battery ({batteries})")
    second = tab.pixel("60 homes", 1.5, 0.5)
    tab.plot("60 homes").hover(position=second)
    expect(tab.tip).to_contain_text(f"uses {round(run.interval(1, '2013-01-01 12:00').flows.load_kwh[1], 2):g} kW")
    tab.plot("60 homes").click(position=second)
    expect(tab.field("Home")).to_have_value("home-0002")

    tab.choose("Year", "2")
    bill = run.bills.query("home == 'home-0002' and year == 2").bill.iloc[0]
    expect(tab.view).to_contain_text(f"Its bills for Jan of year 2: {'-' * int(bill < -0.5)}${abs(bill):,.0f},")


def days_on_view(tab):
    window = tab.drawn("Price and volume")["dataZoom"][0]
    return (window["endValue"] - window["startValue"]) / 86_400_000


def test_zooming_in_time_and_opening_a_moment(tab, run):
    tab.show("Over time")
    tab.settle()
    for other in ("Uptake", "Price and volume"):  # one takes the other's place, at another height
        tab.press(other)
        tab.settle()
        assert (tab.drawn(other)["xAxis"][0]["type"] == "time") == (other == "Price and volume")
    chart = tab.plot("Price and volume")
    chart.hover(position={"x": 400, "y": 100})
    expect(tab.tip.locator("b")).to_have_text(re.compile(r"Year 1, \w+ \d+ \w+$"))
    tab.press("Month")
    tab.settle()
    days = days_on_view(tab)
    chart.hover(position={"x": 400, "y": 100})
    tab.page.mouse.wheel(0, -600)
    tab.page.wait_for_function("document.querySelector('[aria-pressed=true][aria-label=Month]') == null")
    tab.settle()
    assert days_on_view(tab) < days == 31
    assert tab.drawn("Price and volume")["yAxis"][1]["name"] == "traded (kWh per interval)"
    tab.press("Week")
    tab.settle()
    chart.hover(position=tab.pixel("Price and volume", pd.Timestamp("2001-01-03 11:30").value / 1e6, 10))
    expect(tab.tip).to_contain_text("Year 1, Thu 03 Jan 11:00")
    tab.page.mouse.down()
    tab.page.mouse.up()
    expect(tab.plot("Bids and asks")).to_be_visible()
    expect(tab.status).to_have_text(f"Year 1, Thu 3 Jan 11:00 · {outcome(run, 59)}")


def test_each_mechanism_is_described_in_its_own_terms(tab):
    for name, rule in MECHANISMS.items():
        tab.set("Mechanism", name)
        assert tab.page.get_by_role("alert").all_inner_texts() == []
        if name == "none":
            expect(tab.view).to_contain_text("There is no market")
            continue
        expect(tab.view).to_contain_text(f"Who trades under {name}: {rule.who_trades.partition('`')[0]}")
        expect(tab.view).not_to_contain_text(re.compile(r"[`*]|market\.\w"))
        if rule.who_trades.startswith("nobody"):
            expect(tab.view).to_contain_text(f"No trade: nothing changes hands under {name}")
        elif rule.has_price:
            expect(tab.status).to_contain_text(re.compile(r"kWh traded at (?!0\.00)"))
            expect(tab.view).to_contain_text(re.compile(r"seller \d"))
        else:
            expect(tab.status).to_contain_text("kWh shared, with no price")
            expect(tab.view).to_contain_text("settled in the month's bills")
    tab.set("Mechanism", "bill-sharing")
    tab.show("Over time")
    expect(tab.view).to_contain_text("shared with no price of its own")


def test_an_hour_with_no_trade_gives_the_rules_reason_and_names_stay_text(tab, tmp_path):
    """The bid is 15.35 c and the ask 13.6 c, which the mid-market rate of (16.26 + 8) / 2 does not reach."""
    names = [SCRIPT, "=1+1"]
    loads, pv = dict.fromkeys(names, np.ones(8760)), {"=1+1": np.full(8760, 3.0)}
    market = {"market.sell_margin": 0.7, "market.trader_margin": 0, "market.local_charge_factor": 0}
    scenario = given(tmp_path, [home(SCRIPT, street=SCRIPT), home("=1+1", pv_year=1)], loads, pv, **market)
    peerwatt.run(scenario).save(tmp_path / "run")
    tab.show("Files")
    tab.type("Folder of a stored run", str(tmp_path / "run"))
    tab.settle()
    assert list(pd.read_csv(tab.download("bills.csv").path()).home[:2]) == [SCRIPT, "'=1+1"]
    assert saved_scenario(tab) == scenario.to_dict()
    tab.show("Who gains")
    tab.choose("Group by", "street")
    expect(tab.view.get_by_role("cell", name=SCRIPT)).to_be_visible()

    tab.show("Settlement")
    tab.type("Date and time", "15 Jan 10:00")
    expect(tab.status).to_contain_text("1.0 kWh traded at 13.60 c/kWh")
    tab.plot("Bids and asks").hover(position=tab.pixel("Bids and asks", 0.5, 15.35))
    expect(tab.tip.locator("b")).to_have_text(SCRIPT)
    tab.set("Mechanism", "trade-reduction")
    expect(tab.view).to_contain_text("No trade: trade-reduction leaves out the last bid and ask that cross")
    tab.set("Mechanism", "mid-market-rate")
    expect(tab.view).to_contain_text("accept the price of mid-market-rate, which is halfway between")
    tab.show("Neighbourhood")
    tab.plot("2 homes").hover(position=tab.pixel("2 homes", 0.5, 0.5))
    expect(tab.tip.locator("b")).to_have_text(SCRIPT)


# Settings


def test_a_setting_is_marked_and_survives_a_reload_in_its_own_tab_alone(tab, open_tab):
    other = open_tab(context=tab.context)
    tab.page.bring_to_front()
    tab.choose("Case", "E no feed-in")
    tab.set("Feed-in tariffs", "1.5")
    expect(tab.field("Reset Feed-in tariffs")).to_be_visible()
    tab.press("Pin this run")
    tab.set("Export charge", "2")
    tab.press("Step")
    tab.show("Neighbourhood")
    tab.settle()
    tab.page.reload()
    changed = peerwatt.Scenario(SCENARIO, {"base": "E", "tariffs.feed_in_factor": 1.5, "tariffs.export_charge": 0.02})
    expect(tab.status).to_contain_text(f"13:00 · {outcome(peerwatt.run(changed), 13)}")
    expect(tab.plot("60 homes")).to_be_visible()
    expect(tab.page.get_by_text("Since the pin: Export charge 0 c/kWh → 2 c/kWh.")).to_be_visible()
    expect(tab.field("Case").locator("option:checked")).to_have_text("E, changed")
    tab.choose("Case", "E no feed-in")
    expect(tab.setting("Feed-in tariffs")).to_have_value("0")
    other.page.bring_to_front()
    assert saved_scenario(other) == SCENARIO.to_dict()


def test_an_error_stays_beside_its_field_with_what_was_typed(tab):
    wrong = {"Trader margin": ("120", "from 0 to 100 %"), "Seed": ("abc", "give a whole number")}
    for label, (typed, _) in wrong.items():
        tab.set(label, typed)
    tab.type("Date and time", "teatime")
    tab.press("Step")
    expect(tab.status).to_contain_text("13:00")
    expect(tab.error_at("Date and time")).to_contain_text("such as 15 Jan 18:00")
    for label, (typed, cure) in wrong.items():
        expect(tab.setting(label)).to_have_value(typed)
        expect(tab.error_at(label)).to_contain_text(cure)
    tab.field("Seed").press("Escape")
    expect(tab.field("Seed")).to_have_value("0")
    tab.set("Trader margin", "12")
    expect(tab.error_at("Trader margin")).to_have_count(0)


def test_typing_while_playing_keeps_every_key_and_a_slider_sets_its_field(tab):
    tab.press("Play")
    tab.setting("Seed").select_text()
    for key in "1234":
        tab.page.keyboard.type(key)
        expect(tab.status).not_to_have_text(tab.status.inner_text())
    tab.page.keyboard.press("Enter")
    tab.press("Pause")
    tab.setting("Sell margin")
    tab.page.locator("[type=range]").fill("35")
    saved = saved_scenario(tab)
    assert saved["seed"] == 1234
    assert saved["market"]["sell_margin"] == 0.35


def test_a_scenario_and_meters_are_uploaded(tab, tmp_path):
    tab.show("Files")
    tab.field("Scenario file").set_input_files(list((ROOT / "examples/lisbon").iterdir()))
    tab.settle()
    expect(tab.setting("Currency")).to_have_value("EUR")
    tab.setting("Upload Meter files").set_input_files(write_meters(tmp_path / "street.csv", year_of(), a=0.5, b=0.7))
    expect(tab.field("Meter files")).to_have_value("street.csv")
    expect(tab.page.get_by_text("Loads from 2 distinct meters")).to_be_visible()
    assert {"street.csv", "plans.csv"} < unzip(tab.download("The scenario"), tmp_path / "out")


def test_files_flags_partial_tables_and_keeps_a_wrong_path(tab, small_run, tmp_path):
    tab.show("Files")
    expect(tab.lead).to_contain_text("only 1 month of the run's 2 years")
    assert tab.download("bills.csv").suggested_filename == "bills-partial-1-months.csv"
    for path in (str(tmp_path / "nowhere"), "~nobody-here/x"):
        tab.type("Folder of a stored run", path)
        expect(tab.error_at("Folder of a stored run")).to_contain_text(f"{path}: is not a stored run")
        expect(tab.field("Folder of a stored run")).to_have_value(path)
    small_run.save(tmp_path / "my run")
    tab.type("Folder of a stored run", f'"{tmp_path / "my run"}"')
    expect(tab.setting("Homes")).to_have_value("30")
    assert tab.download("bills.csv").suggested_filename == "bills.csv"


# Answers


def test_a_tariff_reform_from_start_to_download(tab, tmp_path):
    tab.set("Mechanism", "none")
    tab.press("Pin this run")
    tab.show("Tariffs")
    tab.type("Demand charge, demand high, tou-demand", "9")
    tab.choose("Add a rate", "Export charge, shoulder")
    tab.type("Export charge, shoulder, tou-demand", "1.5")
    expect(tab.view.locator(".pw-edited")).to_have_text(["was 4.0779", "was empty"])
    tab.show("Who gains")
    expect(tab.lead).to_contain_text(re.compile("Against the pinned run, over 2 years, the mean home loses"))
    tab.press("Make it revenue-neutral")
    expect(tab.view).to_contain_text("The new tariff is revenue-neutral with “Daily access charge” at")
    tab.page.keyboard.press("Tab")
    expect(tab.page.get_by_role("button", name="Download the reform")).to_be_focused()
    unzip(tab.download("Download the reform"), tmp_path)

    networks = pd.read_csv(tmp_path / "networks.csv").iloc[0]
    assert (networks.demand_high_c_per_kw_day, networks.export_shoulder_c) == (9, 1.5)
    new = peerwatt.Scenario(tmp_path / "new.toml")
    again = peerwatt.reform(tmp_path / "old.toml", peerwatt.Scenario(new, {"tariffs.network_access_factor": 1}))
    assert new["tariffs.network_access_factor"] == again.value
    expect(tab.setting("Daily access charge")).to_have_value(f"{again.value:g}")
    expect(tab.lead).to_contain_text(f"${abs(again.groups.change_per_year[0]):.2f} a year")
    assert "revenue-neutral" in (tmp_path / "reform.html").read_text()


def test_who_gains_opens_on_the_whole_run_and_its_homes_add_up(tab, run):
    tab.press("Pin this run")
    tab.choose("Case", "A fast uptake")
    tab.show("Who gains")
    gain = peerwatt.compare(run, peerwatt.run(peerwatt.Scenario(SCENARIO, {"base": "A"}))).groups.gain_per_year[0]
    expect(tab.lead).to_contain_text(f"over 2 years, the mean home gains ${gain:.2f} a year")
    everyone, *groups = map(float, tab.view.locator("table").first.locator("td:nth-child(2)").all_inner_texts())
    assert everyone == sum(groups) == 60


def test_a_long_run_can_be_stopped_and_its_views_then_say_what_they_cover(tab):
    """Homes that learn take a call to Python in every hour, so that a century of them cannot end first."""
    tab.set("Uptake of PV and batteries", "by payback")
    tab.setting("Ways of bidding")
    tab.type("Ways of bidding: roth-erev", "50")
    tab.set("Years", "100")
    tab.show("Over time")
    expect(tab.page.get_by_role("progressbar", name="Running the market")).to_be_visible()
    tab.press("Uptake")
    tab.press("Stop")
    expect(tab.lead).to_contain_text("This is not the whole run")
    tab.settle()
    years_begun = int(re.search(r"of year (\d+)", tab.lead.inner_text())[1])
    assert len(tab.drawn("Uptake")["series"][1]["data"]) in (years_begun, years_begun - 1)  # or stopped as it began


def test_the_feeder_gives_a_verdict_once_for_each_year(tab, tmp_path):
    tab.show("Feeder")
    expect(tab.lead).to_contain_text("In year 1, the feeder is within its limits")
    tab.type("OpenDSS file", "nowhere.dss")
    expect(tab.error_at("OpenDSS file")).to_contain_text("nowhere.dss")
    tab.type("OpenDSS file", f'"{write_weak_feeder(tmp_path / "lane.dss", kva=5)}"')
    expect(tab.lead).to_contain_text(re.compile(r"breaks its limits: .*overload for .* h \(a transformer at [\d,]{3}"))
    tab.show("Settlement")
    tab.press("Step")
    tab.show("Feeder")
    assert "breaks its limits" in tab.lead.inner_text()  # at once, with no new solution


def test_a_server_that_starts_on_a_feeder_puts_the_homes_on_it(browser):
    with peerwatt_ui("--set=years=1", "--set=population.homes=70", "--set=feeder.model=street") as server:
        tab = Tab(browser, server.url)
        tab.show("Neighbourhood")
        tab.choose("Copy", "2")
        expect(tab.plot("10 homes on one copy of the feeder")).to_be_visible()
        tab.context.close()
        assert tab.problems == []
        assert server.problems == ""


def test_a_sweep_names_the_best_margin_and_can_be_downloaded(tab, tmp_path):
    tab.set("Years", "1")
    tab.show("Sweeps")
    tab.choose("Seeds", "1")
    tab.press("Run the sweep")
    expect(tab.lead).to_contain_text("the trader earns most")
    unzip(tab.download("Download the sweep"), tmp_path)
    runs = pd.read_csv(tmp_path / "runs.csv")
    best = runs.loc[runs.trader_revenue.idxmax()]
    expect(tab.lead).to_contain_text(f"at {100 * best['market.trader_margin']:g} %: ${best.trader_revenue:,.0f}")
    assert tab.drawn("Trader revenue")["xAxis"][0]["name"] == "Trader margin (%)"
    tab.set("Mechanism", "none")
    tab.choose("Study", "Who bears network costs as the local charge falls")
    tab.press("Run the sweep")
    expect(tab.lead).to_contain_text("makes no difference")
    assert {gain for _, gain in tab.drawn("Retailer gain")["series"][0]["data"]} == {0}


def test_a_sweep_goes_on_through_my_homes_errors_until_it_is_stopped(tab, tmp_path):
    tab.setting("Ways of bidding")
    tab.type("Ways of bidding: roth-erev", "50")
    tab.set("Years", "100")  # which would take hours
    tab.show("Sweeps")
    tab.press("Run the sweep")
    tab.choose("Study", "The mechanisms side by side")
    expect(tab.view).not_to_contain_text("under way")
    progress = tab.page.get_by_role("progressbar", name="The trader's revenue against its margin")

    tab.show("My home")
    tab.page.screenshot(path=tmp_path / "bill.png")
    tab.field("Meter file").set_input_files(tmp_path / "bill.png")
    expect(tab.error_at("Meter file")).to_contain_text(re.compile("is a picture.*Or choose “From a few questions”"))
    exported = np.where(year_of().hour == 12, 1.0, 0.0)
    net = write_meters(tmp_path / "net.csv", year_of(), import_kwh=0.5 - 0.5 * exported, export_kwh=exported)
    tab.field("Meter file").set_input_files(net)
    expect(tab.error_at("Meter file")).to_contain_text(re.compile("^net.csv.* exports.*From a few questions"))
    expect(progress).to_be_visible()
    tab.press("Stop")
    expect(progress).to_have_count(0)


def test_my_home_reads_prices_as_a_householder_types_them(tab):
    tab.show("My home")
    expect(tab.field("Mechanism")).to_be_hidden()
    expect(tab.status).to_have_count(0)
    tab.press("From a few questions")
    tab.type("Last bill", "about 900")
    tab.press("Work it out")
    expect(tab.view).to_contain_text("Correct “Last bill” first")
    expect(tab.field("Last bill")).to_have_value("about 900")
    for label, typed in {"Last bill": "$900", "Their installed cost": "6,500", "Feed-in price": "5"}.items():
        tab.field(label).fill(typed)
    tab.press("Work it out")
    prices = {"retail_price": 0.3564, "feed_in_price": 0.05, "supply_charge": 1.0758}
    expected = peerwatt.estimate("Sydney", occupants=3, bill=900, pv_cost=6500, **prices).summary
    expect(tab.lead).to_contain_text(f"It saves ${expected['saving_per_year']:,.0f} in the first year")
    expect(tab.lead).to_contain_text("It has no battery")


def test_my_home_answers_a_meter_file_plainly_and_says_whose_prices(tab, tmp_path):
    answer = tab.page.locator(".pw-answer")
    tab.show("My home")
    tab.type("Room for panels", "3")
    tab.field("Meter file").set_input_files(write_meters(tmp_path / "m.csv", year_of(), **{"<b>mine</b>": 0.6}))
    expect(tab.lead).to_contain_text("Install 3 kW of solar panels and")
    expect(answer).to_contain_text("<b>mine</b> uses 5,256 kWh a year")
    expect(answer).to_contain_text("Sydney in 2025-26")
    assert not re.search(r"IRR|mode \w|design\.|meters\.|--", answer.text_content())

    tab.choose("Plans and prices", "those, with their local market")
    tab.page.get_by_text("If you are not in Sydney").click()
    tab.type("Your time zone", "Europe/Dublin")
    tab.press("Work it out")
    expect(tab.error_at("Your time zone")).to_contain_text("keeps Australia/Sydney time. Give that, or choose")
    tab.type("Your time zone", "Australia/Sydney")
    tab.press("Work it out")
    expect(answer).to_contain_text("Join the local market")
    expect(tab.lead).to_have_text("Install 3 kW of solar panels and no battery.")
    expect(answer).to_contain_text("Sydney's of 2019")


def test_the_report_answers_first_and_its_contents_lead_on(browser, small, small_run, tmp_path, monkeypatch):
    other = peerwatt.run(peerwatt.Scenario(small, {"tariffs.export_charge": 0.02}))
    monkeypatch.setattr(report_page, "_figures_of", lambda *_, **__: [])  # which are slow, and tested elsewhere
    (file,) = peerwatt.report(small_run, other, out=tmp_path / "report.html")
    tab = Tab(browser, file.as_uri(), size=(375, 667))
    expect(tab.page.get_by_text("in tariffs.export_charge (0.02, not 0)")).to_be_in_viewport()
    expect(tab.page.get_by_text(re.compile(r"the mean home pays \$[\d.]+ a year more"))).to_be_in_viewport()
    tab.page.get_by_role("link", name="Who gains").click()
    expect(tab.page.get_by_role("heading", name="Who gains")).to_be_in_viewport()
    everyone, *groups = tab.page.locator("table:has-text('mean gain') td:nth-child(2)").all_inner_texts()
    assert float(everyone) == sum(map(float, groups)) == 30
    expect(tab.page.get_by_text(re.compile("feeder is within its limits"))).to_have_count(2)
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 375
    tab.context.close()
    assert tab.problems == []


# The window and the keyboard

# Whatever pokes out of the window sideways, unless it is inside something that scrolls.
CUT_OFF = """() => [...document.querySelectorAll('.pw-page :is(button, input, select, p, h3, li, figure, .pw-scrolls)')]
    .filter(each => each.offsetParent && !each.parentElement.closest('.pw-scrolls'))
    .filter(each => { const box = each.getBoundingClientRect(); return box.left < 0 || box.right > innerWidth })
    .map(each => each.outerHTML.slice(0, 80))"""


@pytest.mark.parametrize("size", [(1920, 1080), (960, 560), (375, 667)], ids=str)
def test_every_tab_fits_the_width_and_scrolls_to_its_end(open_tab, size):
    tab = open_tab(size=size)
    for name in TABS:
        tab.show(name)
        tab.settle()
        tab.page.wait_for_function("[...document.images].every(image => image.complete)")
        assert tab.page.evaluate(CUT_OFF) == [], name
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= size[0], name
        assert all(picture.bounding_box()["width"] >= 600 for picture in tab.view.locator("img").all()), name
        last = tab.view.locator("> *").last
        tab.page.mouse.move(size[0] - 4, size[1] / 2)
        tab.page.mouse.wheel(0, 10_000)
        tab.page.wait_for_function(
            "last => last.getBoundingClientRect().bottom <= innerHeight", arg=last.element_handle()
        )
    if size[0] < 900:
        tab.press("Settings")
    tab.set("Trader margin", "120")
    expect(tab.error_at("Trader margin")).to_be_in_viewport()
    assert tab.page.evaluate(CUT_OFF) == []


def test_the_page_works_by_keyboard_alone(tab):
    keys = tab.page.keyboard

    def tab_to(target):
        for _ in range(60):
            keys.press("Tab")
            if target.evaluate("each => each == document.activeElement"):
                return
        pytest.fail("the Tab key does not reach it")

    tab_to(tab.page.get_by_role("tab", name="Settlement"))
    keys.press("ArrowRight")
    expect(tab.plot("60 homes")).to_be_visible()
    tab_to(tab.page.get_by_role("button", name="Step", exact=True))
    keys.press("Enter")
    expect(tab.status).to_contain_text("13:00")
    tab_to(tab.plot("60 homes"))
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "Enter"):
        keys.press(key)
    expect(tab.tip).to_contain_text("home-0003")
    expect(tab.field("Home")).to_have_value("home-0003")
    tab_to(tab.page.locator("summary", has_text="Network tariff"))
    keys.press("Enter")
    expect(tab.field("Export charge")).to_be_visible()
    tab_to(tab.field("Export charge"))
    keys.type("2\n")
    assert saved_scenario(tab)["tariffs"]["export_charge"] == 0.02


# The server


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
