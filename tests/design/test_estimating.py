"""The estimate for a home with no meter file, against the tables of Elliott (2017) and hand calculations."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from pages import ROOT

import peerwatt
from peerwatt.agents.pv import output_per_kw
from peerwatt.design.cities import cities
from peerwatt.design.estimating import energy, study, wording
from peerwatt.design.estimating.energy import city_weather, sun_hours
from peerwatt.design.estimating.study import estimate
from peerwatt.design.questions import EstimateQuestions, SizeQuestions
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.sunlight import plane_irradiance, sun_at

THESIS = peerwatt.Scenario(finance={"inflation": 0.03, "price_growth": 0.03, "discount_rate": 0.04})
SYSTEM = {"occupants": 3, "pv_kw": 5, "pv_cost": 7000, "battery_kwh": 10, "battery_cost": 9700}
AVERAGE_DAY = SYSTEM | {"method": "average-day", "round_trip_efficiency": 1, "supply_charge": 0}
# Use, output, export; cost without, of import, and income; saving by day, month, year; shares; payback; cash, loans.
PUBLISHED = {
    "Townsville": "19.2 24.692 6.461 5.326 .268 .500 5.557 166.721 2028.4 42.9 52.1 5.1 13.014 .1603 .1623 .2061 .2554",
    "Darwin": "18.5 26.945 7.963 5.131 -0.133 0.616 5.881 176.456 2146.9 47.3 52.7 0.0 12.296 .1469 .1488 .1889 .2340",
    "Hobart": "27.2 17.722 1.815 7.545 3.132 0.140 4.553 136.596 1661.9 21.7 36.8 41.5 15.885 .2233 .2262 .2872 .3558",
}


def as_published(city):
    """The thesis's day, priced by the product: a third of the output is used, and the battery always gives its all."""
    found = estimate(city, THESIS, **AVERAGE_DAY)
    load, pv = found.summary["daily"]["load_kwh"], found.summary["daily"]["pv_kwh"]
    day = {"load_kwh": load, "pv_kwh": pv, "pv_to_home_kwh": pv / 3, "battery_to_home_kwh": 10}
    day = pd.Series(day | {"retail_import_kwh": load - pv / 3 - 10, "feed_in_kwh": pv - pv / 3 - 10})
    asked = EstimateQuestions(city, **AVERAGE_DAY)
    years = study.with_bills(pd.DataFrame([365 * day] * 20), asked, THESIS)
    return day, years, study.returns(years, asked, THESIS)


@pytest.mark.parametrize("city", PUBLISHED)
def test_the_published_tables_to_their_last_digit(city):
    day, years, money = as_published(city)
    sources = np.array([day.pv_to_home_kwh, 10, max(day.retail_import_kwh, 0)])
    ours = [day.load_kwh, day.pv_kwh, day.feed_in_kwh, years.bill_without[0] / 365]
    ours += [0.2774 * day.retail_import_kwh, 0.0774 * day.feed_in_kwh]
    ours += [*(money[f"saving_per_{span}"] for span in ("day", "month", "year")), *100 * sources / sources.sum()]
    ours += [money["lifetime_payback_years"], *(row["cost_per_kwh"] for row in money["financing"])]
    for value, printed in zip(ours, PUBLISHED[city].split(), strict=True):
        assert value == pytest.approx(float(printed), abs=10.0 ** -len(printed.partition(".")[2]))
    assert money["lifetime_cost"] == 26_400
    assert 26_400 / money["financing"][0]["cost_per_year"] == pytest.approx(18.2743, abs=1e-4)
    assert (money["saving_in_10_years"], money["lifetime_saving"]) == pytest.approx(
        money["saving_per_year"] * np.array([10, 20])
    )
    assert money["roi_pct"] == pytest.approx(100 * (20 / money["lifetime_payback_years"] - 1))


def test_the_cities_returns_rank_as_published():
    returns = {city: as_published(city)[2]["irr_nominal_pct"] for city in PUBLISHED}
    assert sorted(returns, key=returns.get, reverse=True) == ["Darwin", "Townsville", "Hobart"]


@pytest.mark.parametrize(
    ("city", "flows", "saving", "payback", "npv", "irr"),
    [
        ("4814", [5.76, 10, 3.44, 8.9325], 1848.07, 14.29, 9220, 9.06),
        (800, [5.55, 10, 2.95, 11.395], 1896.37, 13.92, 10_069, 9.48),
        ("hobart", [8.16, 9.5625, 9.4775, 0], 1794.42, 14.71, 8278, 8.58),
    ],
)
def test_the_corrected_average_day(city, flows, saving, payback, npv, irr):
    found = estimate(city, THESIS, **AVERAGE_DAY).summary
    names = "pv_to_home_kwh", "battery_to_home_kwh", "retail_import_kwh", "feed_in_kwh"
    assert [found["daily"][name] for name in names] == pytest.approx(flows)
    figures = found["saving_per_year"], found["lifetime_payback_years"], found["irr_nominal_pct"]
    assert figures == pytest.approx((saving, payback, irr), abs=0.005)
    assert found["npv"] == pytest.approx(npv, abs=0.5)


def test_an_average_days_losses_come_out_of_the_surplus():
    daily = estimate("Hobart", **AVERAGE_DAY | {"round_trip_efficiency": 0.8}).summary["daily"]
    assert (daily["battery_to_home_kwh"], daily["feed_in_kwh"]) == pytest.approx((0.8 * 9.5625, 0))


def test_money_with_no_real_interest_is_spread_evenly():
    flat = peerwatt.Scenario(finance={"inflation": 0.04, "discount_rate": 0.04})
    financing = estimate("Darwin", flat, **AVERAGE_DAY, loan_rate=0).summary["financing"]
    assert [row["cost_per_year"] for row in financing] == pytest.approx([1320, 1320])


def test_benchmarks_of_use():
    hobart = cities()["Hobart"]
    assert [hobart.usual_kwh(people) for people in (1, 2, 3, 4)] == [16.9, 23.4, 27.2, 32.3]
    assert [hobart.usual_kwh(people, gas=True) for people in (1, 2, 3, 4)] == [5.1, 10.6, 22.1, 15.8]
    assert hobart.usual_kwh(2, gas=True, pool=True) == 36.1
    assert [name for name, city in cities().items() if not city.has_data_on("pool")] == ["Perth"]
    assert "no data on homes with gas" in estimate("Mt Isa", **AVERAGE_DAY, gas=True).notes[0]


def test_a_bill_is_turned_into_use_after_its_supply_charge():
    bill = {"bill": 562.65, "retail_price": 0.27071}
    assert energy.daily_kwh(EstimateQuestions(**bill), None) == pytest.approx(19.2, abs=0.005)
    assert energy.daily_kwh(EstimateQuestions(**bill, supply_charge=0), None) == pytest.approx(22.8, abs=0.05)
    notes = " ".join(estimate("Sydney", **AVERAGE_DAY, bill=2000, has_pv=True).notes)
    assert "far from the 19.0" in notes
    assert "behind PV" in notes


def test_sun_hours_lie_between_the_tabulated_tilts():
    assert sun_hours(cities()["Mount Isa"], 12.5)[[5, 12]] == pytest.approx([(4.65 + 5.45) / 2, (6.02 + 6.27) / 2])
    for city in cities().values():
        for row in city.sun_hours.values():
            assert np.mean(row[:12]) == pytest.approx(row[12], abs=0.02)


def test_hot_panels_lose_about_a_tenth_at_50_degrees():
    cold, hot = output_per_kw(np.array([1.0, 1.0]), np.array([25.0, 50.0]))
    assert 1 - hot / cold == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("name", ["Darwin", "Perth", "Hobart"])
def test_generated_weather_has_the_published_sunshine(name):
    city = cities()[name]
    year = DataYear(GENERATED_START, 60, city.timezone)
    weather, tilt = city_weather(city, year, 0), int(-city.latitude)
    daily = pd.Series(weather.light.ghi * 24 / 1000).groupby(year.times.month).mean()
    assert daily.tolist() == pytest.approx(city.sun_hours["0"][:12])
    # The tilted figures are not used in making it.
    tilted = plane_irradiance(sun_at(weather.place, year), weather.light, np.array([tilt]), np.array([0.0]))
    assert tilted.sum() / 365_000 == pytest.approx(city.sun_hours[str(tilt)][12], rel=0.07)


@pytest.mark.parametrize(("shape", "peak"), [("generated", 18), ("morning", 7), ("evening", 19)])
def test_a_load_has_its_total_its_peak_and_its_daytime_share(shape, peak):
    year = DataYear(GENERATED_START, 30, "Australia/Brisbane")
    load = energy.shaped_load_kwh(EstimateQuestions(bill=500, shape=shape), 20, year, 0, -30).reshape(365, 48)
    assert load.sum(axis=0).argmax() / 2 == pytest.approx(peak, abs=1.5)
    load = energy.shaped_load_kwh(EstimateQuestions(bill=500, shape=shape, daytime_share=0.3), 20, year, 0, -30)
    assert (load.sum(), load.reshape(365, 48)[:, 12:36].sum()) == pytest.approx((7300, 0.3 * 7300))


def test_use_is_highest_in_the_local_winter_and_level_in_the_tropics():
    year = DataYear(GENERATED_START, 60, "UTC")
    south, tropics, north = (
        pd.Series(energy.shaped_load_kwh(EstimateQuestions(bill=500), 24, year, 0, latitude))
        .groupby(year.times.month)
        .mean()
        for latitude in (-35, -12, 50)
    )
    assert (south.idxmax(), north.idxmax()) == (7, 1)
    assert tropics.tolist() == pytest.approx([1] * 12)


def test_a_simulated_life_balances_and_is_less_kind_to_a_battery_than_an_average_day():
    found = estimate("Hobart", THESIS, **SYSTEM, daytime_share=0.3)
    years = found.years
    assert (years.pv_to_home_kwh + years.battery_to_home_kwh + years.retail_import_kwh).tolist() == pytest.approx(
        [9928] * 20
    )
    stored = years.pv_kwh - years.pv_to_home_kwh - years.feed_in_kwh
    assert (years.battery_to_home_kwh / stored).tolist() == pytest.approx([0.9] * 20, abs=0.01)
    assert years.pv_kwh[0] / 365 == pytest.approx(17.722, rel=0.07)  # the thesis's
    assert years.pv_kwh[19] < 0.9 * years.pv_kwh[0]
    assert years.battery_to_home_kwh[9] < years.battery_to_home_kwh[10]  # a new battery
    by_month, by_year = (estimate("Hobart", **SYSTEM, method=how).summary for how in ("monthly", "average-day"))
    assert found.summary["load_battery_pct"] < by_month["load_battery_pct"] < by_year["load_battery_pct"]


def test_a_weather_file_stands_in_for_the_city(sydney_epw):
    scenario = peerwatt.Scenario(weather={"files": sydney_epw})
    measured, generated = estimate(None, scenario, bill=500), estimate("Sydney", bill=500)
    assert measured.summary["daily"]["pv_kwh"] != generated.summary["daily"]["pv_kwh"]
    assert measured.summary["saving_per_year"] == pytest.approx(generated.summary["saving_per_year"], rel=0.1)


@pytest.mark.parametrize(
    ("answers", "verdict"),
    [
        ({}, "This system pays"),
        ({"pv_cost": 60_000}, "does not pay. It saves"),
        ({"pv_kw": 0, "battery_kwh": 10}, "it saves nothing, and costs $19,400"),
        ({"pv_kw": 0}, "nothing to save"),
        ({"battery_kwh": 10}, "The battery does not pay for itself"),
        ({"battery_kwh": 5, "battery_cost": 1500}, "The battery pays for itself"),
        ({"pv_cost": 0}, "This system pays"),
    ],
)
def test_every_system_gets_a_plain_verdict(answers, verdict):
    found = estimate("Perth", occupants=2, **answers)
    assert verdict in wording.blocks(found, EstimateQuestions("Perth", 2, **answers))[0]
    assert json.loads(json.dumps(found.summary, allow_nan=False)) == found.summary


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give a city, and occupants or a bill"),
        ("--city 5000 --occupants 2", "Darwin (0800)"),
        ("--city Perth --occupants 6", "give a bill"),
        ("--city Perth --bill 80", "no more than the supply charge"),
        ("--bill 500", "give a city, or a weather file"),
        ("--city Perth --bill 500 --daytime-share 30", "such as 0.3"),
        ("--city Perth --bill 500 --battery-cost 9000", "battery_kwh is 0"),
        ("--city Perth --bill 500 --method average-day --azimuth 90", "use method full-year"),
    ],
)
def test_nonsense_is_refused_in_one_line(cli, arguments, cause):
    code, out, error = cli("estimate", *arguments.split())
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert cause in error


def test_the_command_writes_what_it_prints(cli, tmp_path):
    code, out, _ = cli("estimate", "--city", "Sydney", "--bill", 600, "--battery-kwh", 8, "--out", tmp_path, "--json")
    found = json.loads(out)
    assert (code, found) == (0, json.loads((tmp_path / "estimate.json").read_text()))
    assert found["bill_without"] == pytest.approx(600 / 91 * 365)
    assert pd.read_csv(tmp_path / "years.csv").saving[0] == pytest.approx(found["saving_per_year"])
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_a_terminal_is_asked_one_question_at_a_time(cli, monkeypatch):
    class Keyboard(io.StringIO):
        def isatty(self):
            return True

    typed = ["Perth", "reset", "Paris", "4814", "", "3", "", "yes", "", "3", "", "", "", "", "", "", ""]
    monkeypatch.setattr("sys.stdin", Keyboard("\n".join(typed) + "\n"))
    code, out, asked = cli("estimate", "--method", "average-day", "--set", "finance.currency=EUR")
    assert code == 0
    assert "city is 'Paris'" in asked
    assert "  pool: yes" in asked
    assert "27.0 kWh a day" in out
    assert "3 kW for €4,200" in " ".join(out.split())
    code, _, error = cli("estimate")
    assert (code, "not finished" in error) == (2, True)


def test_every_option_is_in_the_docs():
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    names = [*EstimateQuestions.questions(), *SizeQuestions.questions()]
    assert [name for name in names if not re.search(f"`--{name.replace('_', '-')}[` ]", page)] == []


def test_the_scenarios_keys_answer_questions_of_the_same_name():
    settings = {"design.pv_kw": 3, "design.tilt": 20}
    found = estimate("Hobart", None, settings, occupants=2, tilt=40, method="monthly")
    assert (found.summary["pv_kw"], found.summary["tilt"], "no effect" in str(found.notes)) == (3, 40, False)


@pytest.mark.parametrize("command", ["estimate", "size"])
def test_a_folder_in_use_is_refused_before_the_work(cli, tmp_path, command):
    (tmp_path / f"{command}.json").touch()
    _, _, error = cli(command, *["no-such-meter.csv"] * (command == "size"), "--out", tmp_path)
    assert "exists already" in error


@pytest.mark.parametrize(("tool", "form"), [("estimate", EstimateQuestions), ("size", SizeQuestions)])
def test_each_option_is_named_in_the_docstring(tool, form):
    words = re.findall(r"\w+", getattr(peerwatt, tool).__doc__)
    assert [name for name in form.questions() if name not in words] == []
