"""A monthly bill for each kind of tariff, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from builders import given, home, random_street, year_of

import peerwatt
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.tariffs.rates import load_tariffs

TIMES = year_of()
ONE = np.ones(len(TIMES))
NOON = 1.0 * (TIMES.hour == 12)
DAY_NIGHT = "window,months,days,from,to\nnight,all,all,01:00,05:00\nday,all,all,0,24\n"
SEASONS = DAY_NIGHT + "demand_summer,Oct to Mar,all,0,24\ndemand_winter,Apr to Sep,all,0,24\n"


def scenario_of(folder, plan, homes, loads, pv=None, windows=DAY_NIGHT, network=None, series=None, **settings):
    tables = {"plans": {"retailer": ["origin"], **plan}}
    if network:
        tables |= {"networks": {"network": ["wires"], **network}, "plans": tables["plans"] | {"network": "wires"}}
    if series is not None:
        tables["price_series"] = {"timestamp": TIMES, "price_per_mwh": series}
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    (folder / "windows.csv").write_text(windows)
    files = {f"tariffs.{name}": folder / f"{name}.csv" for name in (*tables, "windows")}
    homes = [row | {"retailer": "origin", "network": "wires" if network else "none"} for row in homes]
    return given(folder, homes, loads, pv, **files, **settings)


def bills(folder, plan, load=ONE, pv=None, battery=None, **options):
    """One home's bills, from January."""
    equipment = {"pv_year": None if pv is None else 1} | (battery or {})
    pv = None if pv is None else {"a": pv / 0.97}
    return peerwatt.run(scenario_of(folder, plan, [home("a", **equipment)], {"a": load}, pv, **options)).bills


def test_flat(tmp_path):
    found = bills(tmp_path, {"energy_c": 25, "supply_c_per_day": 100, "supply_c_per_month": 500})
    assert list(found.bill[:2]) == pytest.approx([744 * 0.25 + 31 + 5, 672 * 0.25 + 28 + 5])


@pytest.mark.parametrize(
    ("zone", "month", "hours", "night_hours"),
    [
        ("Australia/Sydney", 1, 744, 124),
        ("Australia/Sydney", 4, 720, 121),  # 02:00 comes twice on the 7th
        ("Australia/Sydney", 10, 744, 123),  # and not at all on the 6th
        ("America/New_York", 3, 744, 123),
        ("America/New_York", 11, 720, 121),
    ],
)
def test_time_of_use_across_each_clock_change(tmp_path, zone, month, hours, night_hours):
    found = bills(tmp_path, {"night_c": 10, "day_c": 30}, **{"calendar.timezone": zone})
    assert found.bill[month - 1] == pytest.approx(night_hours * 0.1 + (hours - night_hours) * 0.3)


@pytest.mark.parametrize(
    ("period", "widths", "first_months"),
    [
        ("day", (10.5, 0.25), [days * (10.5 * 0.3 + 0.25 * 0.2 + 13.25 * 0.1) for days in (31, 28, 31, 30)]),
        ("month", (500, 200), [150 + 40 + 4.4, 150 + 34.4, 150 + 40 + 4.4, 150 + 40 + 2]),
        ("quarter", (1000, 1000), [744 * 0.3, 256 * 0.3 + 416 * 0.2, 584 * 0.2 + 160 * 0.1, 720 * 0.3]),
    ],
)
def test_blocks(tmp_path, period, widths, first_months):
    plan = {"block1_c": 30, "block2_c": 20, "block3_c": 10, "block1_kwh": widths[0], "block2_kwh": widths[1]}
    assert list(bills(tmp_path, plan | {"block_period": period}).bill[:4]) == pytest.approx(first_months)


def test_a_home_bids_by_its_block_and_replays_so(tmp_path):
    plan = {"block1_c": 10, "block1_kwh": 1000, "block2_c": 40, "block_period": "quarter", "feed_in_c": 15}
    homes = [home("buyer"), home("seller", pv_year=1)]
    run = peerwatt.run(scenario_of(tmp_path, plan, homes, {"buyer": ONE, "seller": 0 * ONE}, {"seller": 2 * NOON}))
    assert str(run.settlements.dropna(subset="price").time.iloc[0]) == "2013-02-12 12:00:00"  # after 1,000 hours
    assert run.interval(1, "2013-03-01 12:00").orders.retail_price.tolist() == pytest.approx([0.4, 0.15])


def test_seasonal_demand_with_a_ratchet(tmp_path):
    load = ONE + 9 * (TIMES == "2013-02-10 15:00")
    plan = {"energy_c": 0, "demand_summer_c_per_kw_month": 1000, "demand_winter_c_per_kw_day": 10}
    found = bills(tmp_path, plan | {"ratchet_share": 0.8, "ratchet_months": 3}, load, windows=SEASONS)
    assert list(found.bill[:6]) == pytest.approx([10, 100, 80, 8 * 3.0, 8 * 3.1, 1 * 3.0])
    assert found.bill[8] == pytest.approx(3.0)  # September's last hour is October's on no clock that counts


def test_feed_in_and_export_charges_by_window(tmp_path):
    pv = 1.0 * TIMES.hour.isin([3, 12])
    plan = {"energy_c": 30, "feed_in_day_c": 5, "feed_in_night_c": 12}
    july = bills(tmp_path, plan, 0 * ONE, pv, network={"export_day_c": 1.5, "export_night_c": -2}).iloc[6]
    assert [july.feed_in_credit, july.export_charge] == pytest.approx([31 * 0.17, -31 * 0.005])
    assert [july.bill, july.distribution_part] == pytest.approx([-31 * 0.175, -31 * 0.005])


def test_pv_over_the_export_limit_is_curtailed_and_counted(tmp_path):
    plan = {"energy_c": 30, "feed_in_c": 10, "export_limit_kw": 4}
    january = bills(tmp_path, plan, NOON, 6 * NOON, network={"export_limit_day_kw": 1.5}).iloc[0]
    assert [january.curtailed_kwh, january.peak_export_kw, january.bill] == pytest.approx([31 * 3.5, 1.5, -31 * 0.15])


def test_grid_charging_gives_way_to_the_import_limit_and_load_does_not(tmp_path):
    battery = {"battery_year": 1, "battery": "powerwall-2", "battery_mode": "A"}
    load = ONE + 4 * (TIMES == "2013-01-01 00:00")
    windows = "window,months,days,from,to\noffpeak,all,all,0,24\n"
    found = bills(tmp_path, {"energy_c": 10}, load, None, battery, windows=windows, **{"tariffs.import_limit_kw": 3})
    january = found.iloc[0]
    assert [january.over_limit_kwh, january.peak_import_kw] == pytest.approx([2, 5])
    assert january.bill == pytest.approx(0.1 * (748 + 13.5 / 0.95), abs=1e-3)


def test_a_price_series_with_negative_hours(tmp_path):
    series = np.where(TIMES.hour == 12, -200, np.where(TIMES.hour == 13, 40, 100))
    plan = {"energy_c": 5, "series_factor": 1.1, "feed_in_series_factor": 1}
    pv = 3.0 * ((TIMES.hour == 13) | (TIMES.hour == 12) & (TIMES.day == 1))
    january = bills(tmp_path, plan, ONE, pv, series=series).iloc[0]
    assert january.bill == pytest.approx(31 * 22 * 0.16 + 30 * -0.17 - 31 * 2 * 0.04)
    assert january.curtailed_kwh == pytest.approx(2)


@pytest.mark.parametrize("mechanism", ["double-auction", "pay-as-bid", "mid-market-rate"])
def test_with_negative_prices_no_home_without_a_battery_loses_and_energy_balances(tmp_path, mechanism):
    homes, loads, pv = random_street(3, TIMES, years=1)
    homes = [row | {"battery_year": None} if place else row | {"battery_year": 1} for place, row in enumerate(homes)]
    plan = {"energy_c": 8, "series_factor": 1, "feed_in_series_factor": 1, "export_limit_kw": 2}
    settings = {"market.mechanism": mechanism, "tariffs.export_charge_on_trades": True}
    series = np.random.default_rng(0).normal(0, 200, len(TIMES))
    run = peerwatt.run(
        scenario_of(tmp_path, plan, homes, loads, pv, network={"export_c": -6}, series=series, **settings)
    )
    rows, found = run.settlements, run.bills
    assert (rows.price < 0).any() or mechanism == "mid-market-rate"
    assert rows.trader_revenue.min() >= 0
    assert (found.bill - found.no_market_bill)[found.home != "h0"].max() < 1e-4
    assert found.peak_export_kw.max() == pytest.approx(2)
    used = found.load_kwh + found.charge_kwh + found.p2p_sold_kwh + found.feed_in_kwh + found.curtailed_kwh
    np.testing.assert_allclose(
        used, found.pv_kwh + found.discharge_kwh + found.p2p_bought_kwh + found.retail_import_kwh
    )


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"night_c": 10}, "has no column day_c; give a rate for every window"),
        ({"energy_c": 9, "feed_in_day_c": 1}, "has no column feed_in_night_c"),
        ({"block1_c": 9, "block2_c": 8}, "has no column block1_kwh"),
        ({"block1_c": 9, "block1_kwh": 8}, "give block2_c"),
        ({"block1_c": 9, "block1_kwh": 8, "block2_c": 1}, "has no column block_period"),
        ({"energy_c": 9, "ratchet_months": 3}, "needs the share"),
        ({"energy_c": 9, "export_limt_kw": 3}, "export_limt_kw would never be applied"),
        ({"energy_c": 9, "night_c": "#N/A"}, "night_c is '#N/A'; that is a formula that failed"),
        *(
            ({"energy_c": 9, name: 5}, "would never be applied")
            for name in ("supply_c_per_year", "supply_per_day", "export_limit", "feed_in", "Feed in (c/kWh)", "night")
        ),
        ({"series_factor": 1}, "name its file in tariffs.price_series"),
    ],
)
def test_a_plan_that_is_not_whole_is_refused(tmp_path, plan, cause):
    with pytest.raises(peerwatt.InputError, match=f"plans.csv.*{cause}"):
        bills(tmp_path, plan)


def tariffs_of(folder, plan, first_row=""):
    windows = DAY_NIGHT.replace("night,", f"{first_row}\nnight,")
    scenario = scenario_of(folder, plan, [home("a")], {"a": ONE}, windows=windows)
    return load_tariffs(scenario, DataYear(TIMES[0].date(), 60, "Australia/Brisbane"))


@pytest.mark.parametrize(
    ("plan", "first_row", "said"),
    [
        ({"plan_id": 7}, "", "not used: plan_id"),
        ({}, "late,all,all,0:00,6:00", "line 3: night never applies, since earlier rows"),
        ({}, "eve,all,all,17:15,17:45", "line 2: eve never applies, since no 60-minute interval"),
        ({}, "eve,all,all,17:30,20:00", "eve starts or ends within a 60-minute interval"),
        ({"night_c": "n/a"}, "", "night_c is 'n/a', and was taken as empty"),
        ({"ratchet_share": 0.8}, "", "ratchet_share is not applied"),
        ({"block1_c": None, "block1_kwh": 300}, "", "block1_kwh is not applied"),
        ({"energy_c": 0.28}, "", "look like whole units"),
        ({"supply_c_per_day": 0.95}, "", "look like whole units"),
    ],
)
def test_what_never_applies_or_looks_mistyped_is_noted(tmp_path, plan, first_row, said):
    (note,) = (note for note in tariffs_of(tmp_path, {"energy_c": 9} | plan, first_row).notes if "network" not in note)
    assert said in note


@pytest.mark.parametrize(
    ("days", "weekdays"), [("Saturday", {5}), ("Mon-Sat", set(range(6))), ("sun to tue", {6, 0, 1})]
)
def test_a_window_may_name_its_days(tmp_path, days, weekdays):
    tariffs = tariffs_of(tmp_path, {"energy_c": 9}, f"eve,all,{days},5pm,20:59")
    inside = np.array(tariffs.window_names)[tariffs.period] == "eve"
    assert list(inside) == list(TIMES.day_of_week.isin(weekdays) & TIMES.hour.isin(range(17, 21)))


@pytest.mark.parametrize("months", ["06-Aug", "8-Jun", "Jun-08"])
def test_months_that_a_spreadsheet_made_into_a_date_are_refused(tmp_path, months):
    with pytest.raises(peerwatt.InputError, match="turned it into a date"):
        tariffs_of(tmp_path, {"energy_c": 9}, f"eve,{months},all,17,21")
