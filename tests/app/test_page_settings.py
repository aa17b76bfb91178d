"""Making a scenario on the page: its controls, its uploads and its tariff editor."""

import io
import re
import zipfile

import numpy as np
import pytest
from without_browser import sent

import peerwatt
from peerwatt.environment import keys
from peerwatt.environment.keys import KEYS
from peerwatt.environment.scenario import bundled_table
from peerwatt.ui import form

CLASSES = {key for key in KEYS if re.fullmatch(r"population\.(bidder|prosumer)(_.*)?", key)}


def test_every_key_of_a_run_has_a_control_with_a_label_of_its_own(opened):
    controls = {action: each for action, each in opened().controls.items() if str(action).startswith("set:")}
    expected = {key for key in KEYS if not key.startswith(("design.", "output."))} - CLASSES
    assert {action.removeprefix("set:") for action in controls} == expected | {"base"}
    labels = [each["label"] for each in controls.values()]
    assert len(set(labels)) == len(labels)
    assert [label for label in labels if "_" in label or "." in label] == []


def test_a_new_key_gets_a_control_by_itself(opened, monkeypatch, small):
    new = keys.Key("pool.pump_kw", keys.Number(0, 10), 0.0, "The power of a pump.")
    monkeypatch.setitem(KEYS.data, new.name, new)
    control = opened(peerwatt.Scenario(years=1, population={"homes": 3})).controls["set:pool.pump_kw"]
    assert (control["label"], control["unit"], control["value"]) == ("Pool: pump", "kW", "0")


def test_what_each_control_shows_reads_back_as_the_same_setting(opened):
    settings = {"market": {"sell_margin": 0.07}, "meters": {"columns": {"time": "Datum", "import": ["a", "b"]}}}
    page = opened(**settings, population={"members": "pv,none"}, tariffs={"export_charge": 0.0123})
    scenario = page.session.run.scenario
    for action, control in page.controls.items():
        if str(action).startswith("set:") and action != "set:base" and control["control"] != "parts":
            key = action.removeprefix("set:")
            assert peerwatt.Scenario(scenario, {key: form._value_of(scenario, key, control["value"])}) == scenario, key


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("market.trader_margin", "7 %", 0.07),
        ("tariffs.export_charge", "1.2", 0.012),
        ("tariffs.export_charge", "$0.012", 0.012),
        ("trader.setup_cost", "$16,500", 16500),
        ("seed", "100", 100),
    ],
)
def test_numbers_are_typed_in_the_unit_beside_the_field(opened, key, typed, value):
    page = opened()
    page.do(f"set:{key}", typed)
    assert page.session.run.scenario[key] == value
    assert page.controls[f"set:{key}"]["reset"]
    page.do(f"reset:{key}")
    assert "reset" not in page.controls[f"set:{key}"]


@pytest.mark.parametrize(
    ("key", "typed", "cure"),
    [
        ("population.homes", "25001", "from 1 to 25,000"),
        ("population.homes", "2.5", "whole number"),
        ("market.trader_margin", "120", "from 0 to 100 %"),
        ("market.trader_margin", "0,5", "with a point for decimals"),
        ("trader.setup_cost", "6,50", "with a point for decimals"),
        ("feeder.envelopes", "equal", "set “Feeder model” to street"),
        ("population.loads", '"~nobody-here/x.csv"', "~nobody-here/x.csv, which does not exist"),
    ],
)
def test_a_wrong_setting_is_refused_in_the_pages_words(opened, small, key, typed, cure):
    page = opened()
    page.attempt(f"set:{key}", typed)
    assert cure in page.problems[f"set:{key}"]
    assert page.frame["problems"][f"set:{key}"]["typed"] == typed
    assert page.session.run.scenario == small


def test_shares_and_changes_in_later_years(opened, small):
    page = opened()
    page.do("share:population.networks:demand", "100")
    assert set(page.session.run.homes.network) == {"demand"}
    page.attempt("share:population.networks:tou-demand", "10")
    assert "over 100 %" in page.problems["share:population.networks:tou-demand"]
    page.do("reset:population.networks")
    page.do("choose:later_year", "2")
    page.do("choose:later_value", "3")
    page.do("later")
    assert page.session.run.scenario["changes"] == ((2, "tariffs.export_charge", 0.03),)
    page.do("no_later:2:tariffs.export_charge")
    assert page.session.run.scenario == small


def in_force(page, name):
    """A rate of the first plan at 03:00, 11:00 and 15:00 on Wednesday 12 June, when clocks keep standard time."""
    page.do("tab", "Tariffs")
    page.do("time", "12 Jun 12:00")
    return [page.series("Rates in force", name)[hour][1] for hour in (3, 11, 15)]


def test_an_edited_network_rate_reaches_retail_rates_with_tax(opened):
    page = opened()
    page.do("cell:networks:0:duos_offpeak_c", "12.2504")  # 10 c more
    assert in_force(page, "retail") == [14.46 + 11, 21.23, 21.23]
    page.attempt("cell:networks:0:duos_peak_c", "dear")
    assert "Give a number" in page.problems["cell:networks:0:duos_peak_c"]
    page.attempt("cell:networks:0:duos_peak_c", "")
    assert page.problems["cell:networks:0:duos_peak_c"].startswith("“Distribution, peak” is empty; give a rate")


def marked_rates(page):
    cells = (cell for row in page.tables[0] for cell in row[1:-1])
    return {cell["label"]: cell["was"] for cell in cells if cell["was"]}


def test_edited_rates_are_marked_and_named_against_the_case_and_then_the_pin(opened):
    page = opened()
    page.do("tab", "Tariffs")
    page.do("cell:networks:0:duos_offpeak_c", "3")
    assert marked_rates(page) == {"Distribution, offpeak, tou-demand": "2.2504"}
    page.do("pin")
    assert marked_rates(page) == {}
    page.do("cell:networks:0:duos_offpeak_c", "4")
    page.do("cell:networks:1:export_c", "1.5")
    assert list(marked_rates(page).values()) == ["3", "empty"]
    assert page.frame["pinned"] == (
        "Since the pin: Distribution, offpeak (tou-demand) 3 → 4; Export charge, any other time (demand) empty → 1.5."
    )
    for window in ("peak", "shoulder", "offpeak"):
        page.do(f"cell:networks:0:tuos_{window}_c", "0")
    assert page.frame["pinned"] == "Since the pin: 5 network rates."


def test_an_uploaded_network_table_moves_bills_only_once_it_is_passed_on(opened, small):
    page, table = opened(), bundled_table(small, "networks").read_bytes().replace(b"2.2504", b"12.2504")
    page.do("upload:tariffs.networks", sent(mine__csv=table))
    assert in_force(page, "retail")[0] == 14.46
    (button,) = (block for block in page.blocks if block.get("label") == "Pass it on to bills")
    page.do(button["action"], button["value"])
    assert in_force(page, "retail")[0] == 14.46 + 11


def test_a_new_window_starts_with_anothers_rates_and_takes_its_own(opened):
    page = opened()
    page.do("cell:networks:0:duos_offpeak_c", "3.2504")
    page.do("choose:new_window", "Solar soak")
    page.do("new_window")
    assert in_force(page, "retail") == [15.56, 21.23, 21.23]
    page.do("cell:networks:0:duos_solar_soak_c", "0.5148")  # 3 c less than the shoulder's
    page.do("cell:networks:0:export_solar_soak_c", "1.2")
    assert in_force(page, "retail") == [15.56, 17.93, 21.23]
    assert in_force(page, "export charge") == [0, 1.2, 0]
    page.attempt("cell:windows:0:to", "25:00")
    assert "25:00" in page.problems["cell:windows:0:to"]
    page.do("no_window:0")
    assert in_force(page, "retail") == [15.56, 21.23, 21.23]


def test_an_edit_of_ones_own_networks_reaches_bills_and_downloads_under_two_names(opened):
    page = opened()
    page.do("choose:new_window", "Solar soak")
    page.do("new_window")
    page.do("cell:networks:0:duos_solar_soak_c", "0.5148")
    assert in_force(page, "retail") == [14.46, 17.93, 21.23]
    names = zipfile.ZipFile(io.BytesIO(page.do("download:scenario").contents)).namelist()
    assert sorted(names) == ["networks-in-plans.csv", "networks.csv", "plans.csv", "scenario.toml", "windows.csv"]


def test_a_download_with_edited_tables_runs_elsewhere_and_opens_again(opened, tmp_path):
    page = opened()
    page.do("cell:networks:1:demand_high_c_per_kw_day", "35")
    page.do("cell:plans:0:feed_in_c", "2")
    page.do("end")
    bills, download = page.session.run.bills.bill, page.do("download:scenario")
    zipfile.ZipFile(io.BytesIO(download.contents)).extractall(tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["networks.csv", "plans.csv", "scenario.toml"]
    np.testing.assert_array_equal(peerwatt.run(tmp_path / "scenario.toml").bills.bill, bills)

    page = opened()
    page.attempt("open_scenario", sent(scenario__toml=(tmp_path / "scenario.toml").read_bytes()))
    assert "names plans.csv, which does not exist" in page.problems["open_scenario"]
    assert "together with the scenario" in page.problems["open_scenario"]
    page.do("open_scenario", sent(scenario__zip=download.contents))
    page.do("end")
    np.testing.assert_array_equal(page.session.run.bills.bill, bills)


def test_an_uploaded_table_with_decimal_commas_can_be_edited(opened):
    page = opened()
    page.do(
        "upload:tariffs.plans", [["../my plans.csv", sent(x=b"retailer;energy_c;feed_in_c\nmine;28,5;6,25\n")[0][1]]]
    )
    assert page.controls["set:tariffs.plans"]["value"] == "_my plans.csv"
    page.do("cell:plans:0:feed_in_c", "5")
    assert in_force(page, "retail") == [28.5] * 3
    assert in_force(page, "feed-in") == [5] * 3
    assert "The plans are on no network" in page.words
    page.attempt("upload:population.loads", [["huge.csv", None]])
    assert page.problems["upload:population.loads"].startswith("huge.csv: is over the 40 MB")
