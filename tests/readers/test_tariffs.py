"""Windows, bills and fees, worked by hand."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from builders import given, home, year_of

import peerwatt
from peerwatt.environment.bundled import DATA
from peerwatt.environment.finance import present_value

TIMES = year_of()


def load_at(**kwh_by_time):
    load = pd.Series(0.0, TIMES)
    for time, kwh in kwh_by_time.items():
        load[pd.Timestamp(time)] = kwh
    return load.to_numpy()


def alone(folder, load, **settings):
    return peerwatt.run(given(folder, [home("a")], {"a": load}, **settings))


@pytest.mark.parametrize(
    ("time", "window"),
    [
        ("2013-01-15 12:00", "shoulder"),  # standard time: 13:00 on the clock
        ("2013-01-15 13:00", "peak"),
        ("2013-01-15 18:00", "peak"),
        ("2013-01-15 19:00", "shoulder"),
        ("2013-01-15 21:00", "offpeak"),
        ("2013-01-19 15:00", "shoulder"),  # Saturday
        ("2013-01-01 15:00", "shoulder"),  # New Year's Day
        ("2013-07-16 16:00", "shoulder"),
        ("2013-07-16 20:00", "peak"),
        ("2013-05-14 15:00", "shoulder"),  # no peak in autumn
        ("2013-04-06 06:00", "shoulder"),  # the last morning of daylight saving
        ("2013-04-07 06:00", "offpeak"),
    ],
)
def test_windows_follow_the_local_clock(small_run, time, window):
    assert small_run.settlements.query("year == 1").set_index("time").period[time] == window


def test_the_demand_charge_is_on_each_months_highest_import_in_the_window(tmp_path):
    outside = {"2013-01-15 12:00": 9, "2013-01-15 19:00": 9}
    bills = alone(
        tmp_path, load_at(**outside, **{"2013-01-15 13:00": 3, "2013-01-15 18:00": 4, "2013-02-12 15:00": 2})
    ).bills
    assert list(bills.demand_charge[:3]) == pytest.approx([5.5676, 2.5144, 0])
    assert (bills.demand_kw[0], bills.peak_import_kw[0]) == (4, 9)
    assert bills.energy_cost[0] == pytest.approx(18 * 0.1626 + 7 * 0.3988)
    assert bills.supply_charge[0] == pytest.approx(31 * 1.0751)


def test_demand_is_measured_over_the_runs_interval(tmp_path):
    times = year_of(minutes=30)
    load = np.where(times == "2013-01-15 14:00", 2.0, 0.0)
    runs = [alone(tmp_path, load, times=times, interval_minutes=minutes) for minutes in (30, 60)]
    assert [run.bills.demand_kw[0] for run in runs] == [4, 2]


def test_one_trade_by_hand(tmp_path):
    # Shoulder on origin's tou-demand plan: retail 0.1626, feed-in 0.08, DUoS 0.035148, TUoS 0.009051. With no sell
    # margin the ask is (0.08 + 0.017574) * 1.1 = 0.107331, under the bid of 0.123614.
    loads = {"buyer": load_at(**{"2013-01-15 10:00": 3}), "seller": load_at()}
    pv = {"seller": load_at(**{"2013-01-15 10:00": 2 / 0.97})}
    run = peerwatt.run(
        given(tmp_path, [home("buyer"), home("seller", pv_year=1)], loads, pv, **{"market.sell_margin": 0})
    )
    row, price = run.settlements.dropna(subset="price").squeeze(), 0.107331
    assert (row.price, row.last_bid) == (price, 0.123614)
    assert [row.traded_kwh, row.bid_share, row.ask_share] == pytest.approx([2, 2 / 3, 1])
    assert [row.price_paid, row.price_received] == pytest.approx([price * 1.1 + 0.017574, price / 1.1 - 0.017574])
    assert row.trader_revenue == pytest.approx(2 * price * (1.1 - 1 / 1.1))
    assert [row.distribution_revenue, row.transmission_revenue] == pytest.approx([3 * 0.035148, 0.009051])
    assert [row.tax_revenue, row.retailer_revenue] == pytest.approx([0.1626 / 11, 0.1626 / 1.1 - 0.035148 - 0.009051])
    assert run.summary["mean_price"] == price
    assert list(run.bills.peak_export_kw[:2]) == pytest.approx([0, 2])


def test_a_plan_may_have_windows_of_its_own(tmp_path):
    windows = pd.read_csv(DATA / "windows.csv")
    own = pd.DataFrame(
        [["free", "all", "all", "11:00", "14:00"], ["other", "all", "all", "0", "24"]], columns=windows.columns
    )
    pd.concat([windows, own.assign(schedule="lunch")]).to_csv(tmp_path / "windows.csv", index=False)
    (tmp_path / "plans.csv").write_text(
        "retailer,network,schedule,free_c,other_c,supply_c_per_day,feed_in_c\norigin,tou-demand,lunch,0,30,100,5\n"
    )
    files = {f"tariffs.{name}": tmp_path / f"{name}.csv" for name in ("windows", "plans")}
    run = alone(tmp_path, load_at(**{"2013-07-16 12:00": 1, "2013-07-16 18:00": 2}), **files)
    july = run.bills.query("month == 7").squeeze()
    assert [july.energy_cost, july.demand_charge] == pytest.approx([0.6, 0])
    assert july.distribution_part == pytest.approx(0.035148 + 2 * 0.166295 + 31 * (0.412955 + 2 * 0.040779))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("windows", "22:00,07:00", "22:00,06:00", "no window of the default schedule covers Tuesday 01 January 06:00"),
        ("windows", "Jun to Aug", "winter", "line 3: months is 'winter'"),
        ("windows", "17:00", "25:00", "line 3: from is '25:00'"),
        ("plans", "42.75", "dear", "line 2: peak_c is 'dear'; give a number"),
        ("plans", "42.75", "", "line 2: peak_c is empty"),
        ("plans", "origin,tou-demand", "origin,tou", "line 3: network is 'tou'"),
        ("plans", "origin,", "agl,", "line 4: .* listed twice"),
        ("plans", ",shoulder_c", ",sholder_c", "has no column shoulder_c"),
        ("networks", "network,", "name,", "has no column network"),
    ],
)
def test_a_wrong_tariff_table_is_refused(tmp_path, name, old, new, cause):
    (tmp_path / "mine.csv").write_text((DATA / f"{name}.csv").read_text().replace(old, new))
    with pytest.raises(peerwatt.InputError, match=f"mine.csv.*{cause}"):
        peerwatt.MarketModel(tariffs={name: tmp_path / "mine.csv"})


def test_networks_that_the_studys_plans_do_not_use_need_plans_too(tmp_path):
    (tmp_path / "mine.csv").write_text((DATA / "networks.csv").read_text().replace("tou-demand", "flat"))
    with pytest.raises(peerwatt.InputError, match=r"tariffs\.plans must be given too"):
        peerwatt.MarketModel(tariffs={"networks": tmp_path / "mine.csv"})


@pytest.mark.parametrize(("name", "charges"), [("off-peak", True), ("night", False)])
def test_mode_a_needs_a_window_named_off_peak(tmp_path, name, charges):
    files = {table: tmp_path / f"{table}.csv" for table in ("windows", "plans", "networks")}
    for table, path in files.items():
        path.write_text((DATA / f"{table}.csv").read_text().replace("offpeak", name))
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 60}, tariffs=files))
    assert (run.settlements.grid_charge_kwh.any(), "mode A never charges" in str(run.notes)) == (charges, not charges)


def test_holidays_of_another_year_are_refused(tmp_path):
    (tmp_path / "days.csv").write_text(f"date\n{dt.date(2020, 1, 1)}\n")
    with pytest.raises(peerwatt.InputError, match="no date in the data year"):
        peerwatt.MarketModel(calendar={"holidays": tmp_path / "days.csv"})


def test_present_value_uses_the_studys_monthly_rates():
    # Every (2020), section 8.4.1: real rates of 0.28 % and 0.16 % a month, here to four figures.
    expected = 100 / 1.002802 + 50 * 1.001612 / 1.002802**2
    assert present_value(np.array([100.0, 50.0]), peerwatt.Scenario()) == pytest.approx(expected, rel=1e-6)
