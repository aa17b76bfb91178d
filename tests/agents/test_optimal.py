"""Optimal control against a linear program over the whole year, on real homes."""

import numpy as np
import optimum
import pandas as pd
import pytest
from builders import given, year_of

import peerwatt

TIMES = year_of("2012-07-01")
HOMES = ("ausgrid_033", "ausgrid_038", "ausgrid_056")
PV_FACTOR = 2.5  # these roofs are of 2012, and today's are larger
FIRST_YEAR_PV = 0.97  # of what the panels give when new
IS_PEAK, IS_OFFPEAK = (TIMES.hour >= 14) & (TIMES.hour < 20), (TIMES.hour >= 22) | (TIMES.hour < 7)
TIME_OF_USE = np.where(IS_PEAK, 0.45, np.where(IS_OFFPEAK, 0.14, 0.22))
WINDOWS = (
    "window,months,days,from,to\npeak,all,all,14:00,20:00\noffpeak,all,all,22:00,07:00\nshoulder,all,all,00:00,24:00\n"
    "demand,all,all,14:00,20:00\n"
)
PLANS = {
    "flat": "energy_c,feed_in_c\n28,6",
    "time of use": "peak_c,shoulder_c,offpeak_c,feed_in_c\n45,22,14,6",
    "spot": "energy_c,series_factor,feed_in_series_factor\n15,1,1",
    "demand": "peak_c,shoulder_c,offpeak_c,feed_in_c,demand_c_per_kw_month\n25,20,14,6,1200",
}
# 10 kWh and 5 kW, 95 % each way, no fade, and 5 c of wear.
CATALOGUE = (
    "name,capacity_kwh,power_kw,end_capacity_kwh,cycle_life,depth_of_discharge,round_trip_efficiency,battery_cost,"
    "inverter_cost,install_cost\nten,10,5,10,6000,1,0.9,3000,0,0\n"
)
BATTERY = optimum.battery(10, 5, 0.95, 0.05)
HOT_WATER_SHARES = np.array(
    [45, 54, 44, 81, 191, 601, 939, 809, 614, 587, 533, 541, 521, 420, 403, 360, 423, 498, 482, 508, 526, 450, 262, 108]
)


class Case:
    """One home on one plan."""

    def __init__(self, folder, load_kwh, pv_kwh, spot, plan):
        self.folder, self.load_kwh, self.pv_kwh = folder, load_kwh, pv_kwh
        heading, rates = PLANS[plan].split("\n")
        files = {"windows": WINDOWS, "plans": f"retailer,{heading}\nours,{rates}\n", "catalogue": CATALOGUE}
        for name, text in files.items():
            (folder / f"{name}.csv").write_text(text)
        self.settings = {
            "market.mechanism": "none",
            "calendar.timezone": "Australia/Brisbane",  # which has no summer time
            "tariffs.windows": folder / "windows.csv",
            "tariffs.plans": folder / "plans.csv",
            "batteries.catalogue": folder / "catalogue.csv",
        }
        self.terms = {"buy": 0.28 if plan == "flat" else TIME_OF_USE, "sell": 0.06}
        if plan == "spot":
            pd.DataFrame({"start": TIMES, "price_aud_per_kwh": spot}).to_csv(folder / "prices.csv", index=False)
            self.settings["tariffs.price_series"] = folder / "prices.csv"
            self.terms = {"buy": 0.15 + spot, "sell": spot.clip(0)}
        if plan == "demand":
            self.terms["buy"] = np.where(IS_PEAK, 0.25, np.where(IS_OFFPEAK, 0.14, 0.20))
            self.terms["demand"] = [(IS_PEAK & (TIMES.month == month), 12.0) for month in range(1, 13)]

    def cost(self, foresight="perfect", mode=None, settings=None, **controls):
        home = {"home": "a", "pv_year": 1}
        home |= {"battery_year": 1, "battery": "ten", "battery_mode": mode} if mode else {}
        for name, control in controls.items():
            home |= {f"{name}_year": 1, f"{name}_control": control}
        keys = self.settings | {"control.foresight": foresight} | (settings or {})
        series = {"a": self.load_kwh}, {"a": self.pv_kwh / FIRST_YEAR_PV}
        run = peerwatt.run(given(self.folder, [home], *series, TIMES, **keys))
        assert run.summary["unmet_kwh"] == 0
        return run.bills.bill.sum() + run.bills.wear_cost.sum()

    def best(self, *stores, **limits):
        return optimum.least_cost(self.load_kwh - self.pv_kwh, stores=stores, **self.terms, **limits)


def share_of_best(found, best, plain):
    assert found >= best - 1e-6, "nothing beats the optimum"
    print(f"{100 * (plain - found) / (plain - best):.1f} % of {plain - best:.0f}")
    return (plain - found) / (plain - best)


@pytest.fixture(scope="module")
def real(data):
    def hourly(file):
        return pd.read_parquet(data / "loads" / file).set_index("timestamp").resample("h").sum()

    prices = pd.read_csv(data / "prices" / "nsw_2012-13.csv", index_col="timestamp", parse_dates=True)
    spot = prices.price_aud_per_mwh.resample("h").mean().to_numpy() / 1000
    return hourly("ausgrid_2012-13_load.parquet"), hourly("ausgrid_2012-13_pv.parquet"), spot


@pytest.fixture
def case(real, tmp_path):
    loads, pv, spot = real
    return lambda home, plan: Case(
        tmp_path, loads[home].to_numpy(float), PV_FACTOR * pv[home].to_numpy(float), spot, plan
    )


@pytest.fixture(scope="module")
def sessions(data, tmp_path_factory):
    """A real driver's first year, moved by whole weeks into ours: as a file, and in hours for the solver."""
    rows = pd.read_csv(data / "ev" / "norway_sessions.csv", parse_dates=["plugin_time", "plugout_time"]).dropna()
    spans = rows.groupby("user_id").plugin_time.agg(np.ptp)
    rows = rows[rows.user_id == rows[rows.user_id.map(spans).dt.days > 400].user_id.value_counts().index[10]]
    weeks = (rows.plugin_time.min() - TIMES[0]).days // 7
    rows = rows.assign(**{name: rows[name] - pd.Timedelta(weeks=weeks) for name in ("plugin_time", "plugout_time")})
    arrives, leaves = ((rows[name] - TIMES[0]) / pd.Timedelta(hours=1) for name in ("plugin_time", "plugout_time"))
    fits = (leaves < len(TIMES)) & (rows.kwh <= 7.4 * (leaves - arrives))
    fits &= np.floor(arrives) >= np.ceil(leaves.cummax().shift(fill_value=0))
    rows[fits].assign(user_id="a").to_csv(file := tmp_path_factory.mktemp("car") / "sessions.csv", index=False)
    assert fits.sum() > 100
    return {"ev.sessions": file}, list(zip(arrives[fits], leaves[fits], rows.kwh[fits], strict=True))


def tank():
    """The defaults, for a single home, whose habits are an hour late."""
    draw = 6 * HOT_WATER_SHARES[(TIMES.hour - 1) % 24] / HOT_WATER_SHARES.sum()
    return optimum.Store(17, 1 - 2 / 17 / 24, 0, 0, 17, draw, 3.6)


def rooms(air_c):
    """The default building, with its level in kelvin. The bounds are as wide as any control of it can reach."""
    keeps, free_c = np.exp(-1 / 30), air_c + 4
    kelvin_per_kwh = (1 - keeps) / 0.2

    def cop(lift):
        lift = np.maximum(lift, 15)
        return 0.85 * (6.08 - 0.0941 * lift + 0.000464 * lift**2)

    start_c = lowest_c = highest_c = np.clip(free_c[:24].mean(), 19, 26)
    least, most = np.zeros((2, len(air_c)))
    for hour, outside_c in enumerate(free_c):
        least[hour] = lowest_c = np.clip(keeps * lowest_c + (1 - keeps) * outside_c, 19, 24)
        most[hour] = highest_c = np.clip(keeps * highest_c + (1 - keeps) * outside_c, 21, 26)
    gains = {"gain": kelvin_per_kwh * cop(40 - air_c), "cooling_gain": kelvin_per_kwh * cop(air_c - 10)}
    return optimum.Store(start_c, keeps, 0, least, most, -(1 - keeps) * free_c, 3, most_cooling=3, **gains)


@pytest.fixture(scope="module")
def weather(sydney_epw, tmp_path_factory):
    epw = pd.read_csv(sydney_epw, skiprows=8, header=None)
    air_c, ghi = (np.roll(epw[column].to_numpy(float), -181 * 24) for column in (6, 13))
    file = tmp_path_factory.mktemp("weather") / "sydney.csv"
    pd.DataFrame({"start": TIMES, "ghi": ghi, "temp_air": air_c}).to_csv(file, index=False)
    return {"weather.files": [file], "weather.latitude": -33.95, "weather.longitude": 151.18}, air_c


@pytest.mark.parametrize("home", HOMES)
@pytest.mark.parametrize("plan", ["time of use", "spot"])
def test_a_battery_comes_near_the_optimum_with_foresight_and_beats_the_rules_without(case, home, plan):
    ours = case(home, plan)
    plain, best, from_forecast = ours.cost(), ours.best(BATTERY), ours.cost("recent", "optimal")
    assert plain == pytest.approx(ours.best())
    assert share_of_best(ours.cost("perfect", "optimal"), best, plain) >= 0.98
    assert share_of_best(from_forecast, best, plain) >= 0.85
    assert from_forecast < min(ours.cost(mode="A"), ours.cost(mode="B"))


@pytest.mark.parametrize("home", HOMES)
def test_on_a_flat_tariff_a_forecast_does_as_well_as_self_consumption(case, home):
    ours = case(home, "flat")
    plain = ours.cost()
    assert plain - ours.cost("recent", "optimal") >= 0.99 * (plain - ours.cost(mode="B"))


@pytest.mark.parametrize("home", HOMES)
def test_a_battery_under_a_demand_charge(case, home):
    ours = case(home, "demand")
    plain, best, from_forecast = ours.cost(), ours.best(BATTERY), ours.cost("recent", "optimal")
    assert share_of_best(ours.cost("perfect", "optimal"), best, plain) >= 0.95
    assert share_of_best(from_forecast, best, plain) > share_of_best(ours.cost(mode="B"), best, plain)


def test_a_battery_within_an_export_limit(case):
    ours, limit = case(HOMES[0], "spot"), {"tariffs.export_limit_kw": 1.5}
    found, best = ours.cost(mode="optimal", settings=limit), ours.best(BATTERY, export_kwh=1.5)
    assert share_of_best(found, best, ours.cost(settings=limit)) >= 0.98


@pytest.mark.parametrize(("home", "plan"), list(zip(HOMES, ["time of use", "spot", "demand"], strict=True)))
def test_a_car_and_a_tank(case, sessions, home, plan):
    ours, (file, hours) = case(home, plan), sessions
    found, plain = (ours.cost(settings=file, ev=control) for control in ("optimal", "immediate"))
    assert share_of_best(found, ours.best(optimum.car(hours, len(TIMES), 7.4)), plain) >= 0.98
    found, plain = (ours.cost(hot_water=control) for control in ("optimal", "immediate"))
    assert share_of_best(found, ours.best(tank()), plain) >= 0.98


def test_a_car_that_discharges(case, sessions):
    ours, (file, hours) = case(HOMES[0], "time of use"), sessions
    best = ours.best(optimum.car(hours, len(TIMES), 7.4, spare_kwh=10, out_gain=0.85, wear=0.05))
    found = ours.cost(settings=file | {"ev.discharge": True}, ev="optimal")
    assert share_of_best(found, best, ours.cost(settings=file, ev="immediate")) >= 0.98
    assert found < ours.cost(settings=file, ev="optimal") - 10


@pytest.mark.parametrize(("home", "plan"), list(zip(HOMES, ["time of use", "spot"], strict=False)))
@pytest.mark.slow
def test_all_four_devices_together(case, sessions, weather, home, plan):
    ours, settings = case(home, plan), sessions[0] | weather[0]
    best = ours.best(BATTERY, optimum.car(sessions[1], len(TIMES), 7.4), tank(), rooms(weather[1]))
    controls = ("ev", "hot_water", "heat_pump")
    found = ours.cost("perfect", "optimal", settings, **dict.fromkeys(controls, "optimal"))
    assert share_of_best(found, best, ours.cost(settings=settings, **dict.fromkeys(controls, "immediate"))) >= 0.9


def test_the_solar_home_control_bench(data, tmp_path):
    """P. Haessig's 30 days, for which self-consumption costs 0.563307 a day and the optimum 0.353734."""
    rows = pd.read_csv(data / "meter-samples" / "ausgrid_solar_home_year.csv", skiprows=1)
    rows = rows[pd.to_datetime(rows.date, dayfirst=True).between("2011-11-29", "2011-12-28")]
    load_kwh, pv_kwh = (
        rows[rows["Consumption Category"] == kind].iloc[:, 5:53].to_numpy().ravel() for kind in ("GC", "GG")
    )
    pv_kwh = pv_kwh * 4 / 1.04
    # The 30 days are a September here. The bench's battery starts and ends half full, so the half hour before them
    # brings 4 kWh of PV, and the one after them takes 4 kWh; in those months, nothing is worth buying.
    times = year_of("2012-08-01", 30)
    first, end = 31 * 48, 61 * 48
    load, pv = np.zeros((2, len(times)))
    load[first:end], pv[first:end] = load_kwh, pv_kwh
    pv[first - 1], load[end] = 4, 4
    pv[end + 1 :] = 1  # so that any more than that is worth nothing
    files = {
        "tariffs.windows": "window,months,days,from,to\nclosed,Oct to Aug,all,00:00,24:00\nnight,all,all,00:00,06:00\n"
        "day,all,all,06:00,24:00\n",
        "tariffs.plans": "retailer,night_c,day_c,closed_c,import_limit_kw\nbench,10,20,100,3\n",
        "batteries.catalogue": CATALOGUE.split("\n")[0] + "\nideal,8,100,8,6000,1,1,0,0,0\n",
    }
    settings = {"market.mechanism": "none", "calendar.timezone": "Australia/Brisbane", "interval_minutes": 30}
    for key, text in files.items():
        settings[key] = tmp_path / f"{key}.csv"
        settings[key].write_text(text)

    def a_day(mode):
        home = {"home": "a", "pv_year": 1, "battery_year": 1, "battery": "ideal", "battery_mode": mode}
        scenario = given(
            tmp_path,
            [home],
            {"a": load},
            {"a": pv / FIRST_YEAR_PV},
            times,
            **settings,
            **{"control.foresight": "perfect"},
        )
        return peerwatt.run(scenario).settlements.household_cost[first:end].sum() / 30

    assert a_day("B") == pytest.approx(0.563307, abs=1e-6)
    assert a_day("optimal") == pytest.approx(0.353734, abs=1e-6)
