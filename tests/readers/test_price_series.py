"""Wholesale price files, as markets publish them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from peerwatt import InputError
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.price_series import read_price_series

SYDNEY = DataYear(dt.date(2013, 1, 1), 60, "Australia/Sydney")
BERLIN = DataYear(dt.date(2013, 1, 1), 60, "Europe/Berlin")
HOURS = pd.date_range("2013-01-01", periods=8760, freq="h")
PER_MWH = np.random.default_rng(0).integers(-50, 300, 8760).astype(float)


def read(tmp_path, columns, year=SYDNEY, currency="AUD", **saved):
    pd.DataFrame(columns).to_csv(tmp_path / "p.csv", index=False, **saved)
    notes = []
    return read_price_series(tmp_path / "p.csv", year, currency, notes), " ".join(notes)


@pytest.mark.parametrize(
    ("name", "factor"), [("price_aud_per_mwh", 1), ("Spot (c/kWh)", 0.1), ("Price [$/kWh]", 0.001)]
)
def test_the_heading_gives_the_unit(tmp_path, name, factor):
    prices, notes = read(tmp_path, {"timestamp": HOURS, "demand_mwh": 7000, name: PER_MWH * factor})
    np.testing.assert_allclose(prices, PER_MWH / 1000)
    assert not notes


def test_aemo_stamps_ends_in_market_time_and_changed_its_interval(tmp_path):
    ends = pd.date_range("2013-01-01 00:30", "2013-12-25", freq="30min")
    ends = ends.append(pd.date_range("2013-12-25 00:05", "2014-01-01", freq="5min"))
    hour = (ends - pd.Timedelta(minutes=1) - HOURS[0]) // pd.Timedelta(hours=1)
    columns = {"REGION": "SA1", "SETTLEMENTDATE": ends.strftime("%Y/%m/%d %H:%M:%S"), "RRP": PER_MWH[hour]}
    prices, notes = read(tmp_path, columns)
    np.testing.assert_allclose(prices, PER_MWH / 1000)
    assert "filled" not in notes
    # Midnight in Adelaide is 00:30 in market time.
    prices, _ = read(tmp_path, columns, DataYear(SYDNEY.start, 30, "Australia/Adelaide"))
    np.testing.assert_allclose(prices[:-1], np.repeat(PER_MWH, 2)[1:] / 1000)


def test_entsoe_ranges_on_the_central_european_clock(tmp_path):
    starts = BERLIN.clock_times
    ranges = starts.strftime("%d.%m.%Y %H:%M - ") + (starts + pd.Timedelta(hours=1)).strftime("%d.%m.%Y %H:%M")
    rows = [*zip(ranges, PER_MWH, strict=True)]
    rows.insert(89 * 24 + 2, ("31.03.2013 02:00 - 31.03.2013 03:00", np.nan))
    columns = dict(zip(["MTU (CET/CEST)", "Day-ahead Price [EUR/MWh]"], zip(*rows, strict=True), strict=True))
    np.testing.assert_allclose(read(tmp_path, columns, BERLIN, "EUR")[0], PER_MWH / 1000)
    lisbon = DataYear(BERLIN.start, 60, "Europe/Lisbon")
    np.testing.assert_allclose(read(tmp_path, columns, lisbon, "EUR")[0][:-1], PER_MWH[1:] / 1000)


@pytest.mark.parametrize("times", [SYDNEY.clock_times, HOURS.tz_localize("Etc/GMT-10").tz_convert("UTC")])
def test_other_clocks_are_moved_to_standard_time(tmp_path, times):
    prices, notes = read(tmp_path, {"Start time": times, "AUD/MWh": PER_MWH}, sep=";", decimal=",")
    np.testing.assert_allclose(prices, PER_MWH / 1000)
    assert "moved" in notes


@pytest.mark.parametrize("minutes", [30, 60])
@pytest.mark.parametrize("changes_first", [False, True])
def test_ends_on_the_local_clock_may_be_written_before_or_after_it_changes(tmp_path, minutes, changes_first):
    step = pd.Timedelta(minutes=minutes)
    starts = pd.date_range("2013-01-01", "2014-01-01", freq=step, inclusive="left", tz="Etc/GMT-1")
    starts = starts.tz_convert("Europe/Berlin")
    ends = (starts + step).tz_localize(None) if changes_first else starts.tz_localize(None) + step
    prices, _ = read(tmp_path, {"end": ends, "€/MWh": PER_MWH.repeat(60 // minutes)}, BERLIN, "EUR")
    np.testing.assert_allclose(prices, PER_MWH / 1000)


def test_an_outage_that_starts_as_the_clocks_go_forward_does_not_make_the_clock_local(tmp_path):
    kept = (HOURS < "2013-03-31 02:00") | (HOURS >= "2013-03-31 09:00")
    prices, _ = read(tmp_path, {"start": HOURS[kept], "€/MWh": PER_MWH[kept]}, BERLIN, "EUR")
    np.testing.assert_allclose(prices[kept], PER_MWH[kept] / 1000)


def test_times_that_run_up_to_midnight_mark_ends(tmp_path):
    ends = (HOURS + pd.Timedelta(hours=1)).strftime("%Y-%m-%dT%H:%M+01:00")
    prices, notes = read(tmp_path, {"timestamp": ends, "€/MWh": PER_MWH}, BERLIN, "EUR")
    np.testing.assert_allclose(prices, PER_MWH / 1000)
    assert "mark the end" in notes


@pytest.mark.parametrize("start", [dt.date(2012, 7, 1), dt.date(2020, 1, 1)])
def test_another_year_keeps_weekdays_and_seasons(tmp_path, start):
    times, year = pd.date_range("2024-01-01", "2024-12-31 23:00", freq="h"), DataYear(start, 30, "UTC")
    prices, notes = read(tmp_path, {"timestamp": times, "price_per_kwh": np.arange(len(times))}, year)
    source = times[prices.astype(int)]
    assert (source.day_of_week == year.times.day_of_week).all()
    assert (source.hour == year.times.hour).all()
    assert np.abs((source.day_of_year - year.times.day_of_year + 183) % 366 - 183).max() <= 6
    assert "same weekday" in notes


def test_a_gap_takes_the_mean_of_the_weeks_either_side(tmp_path):
    prices, notes = read(tmp_path, {"timestamp": HOURS.delete(500), "price_per_kwh": np.delete(PER_MWH, 500)})
    assert prices[500] == (PER_MWH[500 - 168] + PER_MWH[500 + 168]) / 2
    assert "filled 1 hours" in notes


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"timestamp": HOURS, "price": 50}, "does not give its unit; set tariffs.price_unit"),
        ({"timestamp": HOURS, "Price (EUR/MWh)": 50}, "is in EUR, but finance.currency is AUD"),
        ({"timestamp": HOURS, "nsw $/MWh": 50, "vic $/MWh": 40}, "more than one column of prices"),
        ({"timestamp": SYDNEY.clock_times, "$/MWh": 50}, "set tariffs.price_columns.start or"),
        ({"timestamp": HOURS[:2000], "$/MWh": 50}, "give a whole year"),
        ({"timestamp": ["2013-01-01 00:00", "9999-01-01 01:00"], "$/MWh": 50}, "line 3.*give a year from"),
        ({"timestamp": HOURS[::24], "$/MWh": 50}, "1440 minutes apart"),
        ({"timestamp": HOURS[:4].repeat(2), "$/MWh": range(8)}, "line 3.*one region"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, columns, cause):
    with pytest.raises(InputError, match=f"p.csv.*{cause}"):
        read(tmp_path, columns)
