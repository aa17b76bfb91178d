"""Home battery modes, net demand and owners' economics, after López Lorente (2021)."""

import datetime as dt
import json

import numpy as np
import pytest

import peerwatt
from peerwatt.environment.calendar import DataYear
from peerwatt.grid import economics
from peerwatt.grid.net_demand.modes import BatteryHomes, bands, modes, shaving_level

YEAR = DataYear(dt.date(2013, 1, 1), 60, "UTC")
HOUR = YEAR.times.hour.to_numpy()
MODES = modes(HOUR * 1.0, YEAR)


def second_day(mode, day_kwh):
    return BatteryHomes(np.tile(day_kwh, (1, 365)) * 1.0, 6, 3.68, YEAR).metered_kwh(MODES[mode])[0, 24:48]


def test_the_shaving_level_leaves_just_the_batterys_energy_above_it():
    assert shaving_level(np.array([1.0, 5, 3, -2]), 3.0) == pytest.approx(2.5)
    assert shaving_level(np.array([1.0, 5, 3, -2]), 30.0) == 0
    for kwh in np.random.default_rng(0).normal(1, 1, (50, 48)):
        assert np.maximum(kwh - shaving_level(kwh, 4.0), 0).sum() == pytest.approx(4)


def test_each_mode_through_one_day():
    day = np.where(HOUR[:24] == 12, -3, np.where(np.isin(HOUR[:24], (18, 19)), 3.304, 0.5))
    # 80 % of 6 kWh, at 96 % each way, delivers 4.608 kWh: the evening is shaved to 1 kW, if the battery is full.
    assert second_day("grid-smart", day).max() == pytest.approx(1)
    assert second_day("pv-smart", day)[[12, 18, 19]] == pytest.approx([0, 1, 3.304 - (3 * 0.96**2 - 2.304)])
    assert second_day("pv-manual", day)[[6, 12, 18]] == pytest.approx([0.5, 0, 3.304 - 3 * 0.96**2])
    assert second_day("grid-manual", day)[[6, 21]] == pytest.approx([0, 0.5 + 3.68])
    assert second_day("tou-2", day)[0] <= 0.5 + 0.33 * 6 < second_day("tou-2-uncapped", day)[0]


def test_bands_hold_equal_numbers_of_hours_and_weekends_are_cheap():
    weekdays = YEAR.times.day_of_week < 5
    for count, weekend in ((2, 0), (3, 1), (4, 1)):
        found = bands(HOUR * 1.0, YEAR, count)
        assert (list(found[weekdays]), set(found[~weekdays])) == (list(HOUR[weekdays] * count // 24), {weekend})


def test_the_published_savings_of_pv_alone():
    # Table 6.9: of 3,305.4 kWh, a home that uses 3,100.5 takes 1,102.7 itself.
    found = [0.25 * economics.saving(3100.5, 3100.5 - 1102.7, 2202.7, share, 2202.7) for share in (0, 0.25, 0.5, None)]
    assert found == pytest.approx([275.67, 413.34, 551.01, 775.12], abs=0.01)
    values = [economics.home_returns(saved, 3305.4, 4, 0, 0, economics.PRICES)["npv"] for saved in found]
    assert np.sign(values).tolist() == [-1, -1, -1, 1]  # as published: only net metering pays


def test_worth_by_hand():
    free = dict.fromkeys(economics.PRICES, 0.0) | {"pv_per_kw": 1000, "battery_per_kwh": 100, "debt_share": 0.5}
    found = economics.home_returns(97, 970, 1, 2, 1, free)
    lifetime, cost = 100 * (25 * 0.97 - 0.007 * 300), 1000 + 200 * (1 + 0.47 + 0.47**2)
    assert [found["npv"], found["cost_per_kwh"]] == pytest.approx([lifetime - cost, cost / lifetime / 10])


def test_the_published_directions(cli, tmp_path):
    code, words, _ = cli("net-demand", "--set=population.homes=60", "--penetration-pct=75", "--json", "--out", tmp_path)
    rows = {row["mode"]: row for row in json.loads(words)["modes"]}
    used = {mode: row["self_consumption_pct"] for mode, row in rows.items()}
    assert used["pv-smart"] > used["grid-smart"] > used["grid-manual"] > used["no battery"]
    assert rows["grid-manual"]["night_peak_kw"] > rows["no battery"]["peak_import_kw"]
    assert rows["tou-2-uncapped"]["night_peak_kw"] > rows["tou-2"]["night_peak_kw"]
    assert (code, (tmp_path / "net-demand.png").exists()) == (0, True)


def test_keys_of_the_market_change_nothing_and_draw_a_note():
    few = {"population.homes": 12}
    usual = peerwatt.net_demand("B", few)
    changed = peerwatt.net_demand("B", few | {"population.participation": 0.5, "community.capacity_kwh": 50})
    assert changed.table.equals(usual.table)
    assert set(changed.notes) - set(usual.notes) == {
        "population.participation, community.capacity_kwh have no effect here"
    }


def test_a_case_and_the_keys_of_files_that_are_not_given_draw_a_note():
    idle = {"meters.unit": "Wh", "weather.stamps": "end", "tariffs.price_unit": "per-MWh", "finance.currency": "EUR"}
    notes = peerwatt.net_demand("E", {"population.homes": 12} | idle).notes
    [note] = [note for note in notes if note.endswith(" have no effect here")]
    assert set(note.removesuffix(" have no effect here").split(", ")) == {*idle, "tariffs.feed_in_factor"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"penetration_pct": 900}, "on every home makes"),
        ({"pv_kw": -1}, "pv_kw is -1"),
        ({"prices": {"retial": 1}}, "retail"),
        ({"settings": {"yeers": 1}}, "years"),
        ({"price_series": "gone.csv"}, "gone.csv"),
    ],
)
def test_options_that_make_no_sense_are_refused(small, options, cause):
    with pytest.raises(peerwatt.InputError, match=cause):
        peerwatt.net_demand(small, **options)
