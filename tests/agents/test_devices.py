"""Cars, tanks and heat pumps under each control: cases worked by hand, and what must hold on any street."""

import numpy as np
import pandas as pd
import pytest
from builders import given, home, random_street, write_epw, year_of

import peerwatt
from peerwatt.environment.bundled import DATA

TIMES = year_of()
CONTROLS = ("immediate", "timer", "solar", "optimal")
MIXED = {"timer": 0.25, "solar": 0.25, "optimal": 0.25}
NO_SUMMER_TIME = {"calendar.timezone": "Australia/Brisbane"}
HEADER = "user_id,plugin_time,plugout_time,kwh\n"


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def tariff(folder, heading="peak_c,shoulder_c,offpeak_c,feed_in_c", rates="40,25,10,5", network=""):
    """Peak from 17 to 21 h, and off-peak from 22 to 7 h."""
    windows = "peak,all,all,17:00,21:00\noffpeak,all,all,22:00,07:00\nshoulder,all,all,00:00,24:00\n"
    networks = f"network,duos_c,export_peak_c\ntou-demand,0,{network}\n"
    return NO_SUMMER_TIME | {
        "tariffs.windows": written(folder, "windows.csv", f"window,months,days,from,to\n{windows}"),
        "tariffs.plans": written(folder, "plans.csv", f"retailer,network,{heading}\norigin,tou-demand,{rates}\n"),
        "tariffs.networks": written(folder, "networks.csv", networks),
    }


def one_car(folder, control, rows, pv_kwh=0.0, neighbour_pv_kwh=0.0, **settings):
    """A car at 4 kW in a home that uses 1 kW, beside a home that uses nothing."""
    homes = [home("a", pv_year=1, ev_year=1, ev_control=control), home("b", pv_year=1)]
    keys = tariff(folder) | {"ev.sessions": written(folder, "sessions.csv", HEADER + rows), "ev.power_kw": 4}
    pv = {"a": pv_kwh / 0.97 + 0 * TIMES.hour, "b": neighbour_pv_kwh / 0.97 + 0 * TIMES.hour}
    keys |= {"control.foresight": "perfect"} | settings
    return peerwatt.run(given(folder, homes, {"a": 1.0, "b": 0.0}, pv, **keys))


def taken(run, column="ev_kwh"):
    rows = run.settlements[run.settlements[column].abs() > 1e-9]
    return dict(zip(rows.time.dt.hour, rows[column].round(6), strict=True))


OVERNIGHT = "a,2013-03-04 15:30,2013-03-05 08:00,10\n"
NOON = np.where(TIMES.hour == 12, 1.0, 0.0)


@pytest.mark.parametrize(
    ("control", "kwh_by_hour"),
    [
        ("immediate", {15: 2, 16: 4, 17: 4}),
        ("timer", {22: 4, 23: 4, 0: 2}),
        ("solar", {16: 3, 6: 3, 7: 4}),  # the surplus, and the rest as late as it can
        ("optimal", {16: 3, 5: 3, 6: 4}),  # the surplus, and the rest off-peak
    ],
)
def test_each_control_charges_when_it_should(tmp_path, control, kwh_by_hour):
    run = one_car(tmp_path, control, OVERNIGHT, pv_kwh=np.where(TIMES.hour == 16, 4.0, 0.0))
    assert taken(run) == kwh_by_hour
    assert run.bills.load_kwh.sum() == pytest.approx(8760 + 10)
    assert run.summary["unmet_kwh"] == 0


def test_a_timer_charges_outside_its_window_sooner_than_leave_short(tmp_path):
    assert taken(one_car(tmp_path, "timer", "a,2013-03-04 15:00,2013-03-04 23:00,10\n")) == {20: 2, 21: 4, 22: 4}
    assert taken(one_car(tmp_path, "timer", OVERNIGHT, **{"ev.window": "Peak"})) == {17: 4, 18: 4, 19: 2}


@pytest.mark.parametrize("control", CONTROLS)
def test_what_power_or_a_limit_makes_impossible_is_counted(tmp_path, control):
    run = one_car(tmp_path, control, "a,2013-03-04 15:30,2013-03-04 18:00,14\n")
    assert (run.bills.ev_kwh.sum(), run.summary["unmet_kwh"]) == pytest.approx((10, 4))
    assert [note for note in run.summary["notes"] if "4 kWh short" in note]
    # A limit of 1.5 kW leaves the car 0.5 kW for 17 clock hours, of which it is there for half of the first.
    for foresight in ("recent", "perfect"):
        run = one_car(tmp_path, control, OVERNIGHT, **{"tariffs.import_limit_kw": 1.5, "control.foresight": foresight})
        assert (run.bills.ev_kwh.sum(), run.summary["unmet_kwh"]) == pytest.approx((8.5, 1.5))
        assert run.summary["over_limit_kwh"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("control", CONTROLS)
def test_under_a_limit_a_long_session_and_a_tank_leave_no_car_short(tmp_path, control):
    run = one_car(tmp_path, control, "a,2013-05-01 18:00,2013-05-09 07:00,150\n", **{"tariffs.import_limit_kw": 2})
    assert run.summary["unmet_kwh"] == 0
    tanks = {"hot_water.share": 1, "hot_water.controls": {"timer": 1}, "tariffs.import_limit_kw": 5}
    assert one_car(tmp_path, control, "a,2013-05-01 22:00,2013-05-02 01:00,12\n", **tanks).summary["unmet_kwh"] == 0


def test_no_home_sells_more_pv_than_it_makes():
    keys = {"years": 1, "population.homes": 30, "population.uptake": "bass", "uptake.battery_start": 1}
    keys |= {"heat_pump.share": 1, "heat_pump.controls.optimal": 1, "output.detail_years": 1}
    flows = peerwatt.run(peerwatt.Scenario("B", keys)).flows
    assert (flows.pv_sold_kwh <= flows.pv_kwh + 1e-9).all()


def test_generated_cars_that_cannot_take_their_energy_at_home_get_a_note():
    keys = {"share": 1, "yearly_kwh": 6000, "power_kw": 2.3}
    notes = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 9}, ev=keys)).notes
    assert [note for note in notes if "% of ev.yearly_kwh at home" in note]


def test_the_market_moves_a_car_into_a_neighbours_sun(tmp_path):
    run = one_car(tmp_path, "optimal", "a,2013-03-04 09:00,2013-03-05 08:00,10\n", neighbour_pv_kwh=6 * NOON)
    assert taken(run) == {12: 4, 5: 2, 6: 4}
    without = (run.settlements.no_market_retail_import_kwh - 1).round(6)
    assert dict(zip(TIMES.hour[without > 0], without[without > 0], strict=True)) == {4: 2, 5: 4, 6: 4}
    orders = run.interval(1, "2013-03-04 12:00").orders.set_index("kind")
    # A kWh is worth the off-peak 10 c to the car, and 25 c to the house. The buyer's half of the margin is 10 %.
    assert orders.price["device bid"] == pytest.approx(0.10 / 1.1, abs=1e-6)
    assert orders.price["bid"] == pytest.approx(0.25 / 1.1, abs=1e-6)
    assert orders.filled_kwh["device bid"] == pytest.approx(4)


def test_a_car_that_may_discharge_serves_the_peak(tmp_path):
    run = one_car(tmp_path, "optimal", OVERNIGHT, **{"ev.discharge": True, "ev.spare_kwh": 2 / 0.85})
    assert run.bills.ev_discharge_kwh.sum() == pytest.approx(sum(-kwh for kwh in taken(run).values() if kwh < 0))
    given_back = run.bills.ev_discharge_kwh.sum()
    assert given_back == pytest.approx(4)  # the whole peak, for which it tops up before
    assert run.bills.ev_kwh.sum() == pytest.approx(10 + given_back / 0.85 - given_back)
    assert run.bills.wear_cost.sum() == pytest.approx(0.05 * given_back / 0.85)


def test_a_reward_for_exports_draws_on_an_optimal_battery_and_on_no_other(tmp_path):
    homes = [home(mode, battery_year=1, battery="powerwall-2", battery_mode=mode) for mode in ("B", "optimal")]
    settings = tariff(tmp_path, network="-100") | {"market.mechanism": "none"}
    run = peerwatt.run(given(tmp_path, homes, {"B": 0.5, "optimal": 0.5}, **settings))
    fed_in = run.bills.groupby("home").feed_in_kwh.sum()
    assert fed_in["B"] == 0
    assert fed_in["optimal"] > 9 * 365  # most of its 13.5 kWh, every evening
    assert set(taken(run, "feed_in_kwh")) <= {17, 18, 19, 20}
    assert run.settlements.stored_feed_in_kwh.sum() == pytest.approx(fed_in["optimal"])
    assert (run.settlements.retail_import_kwh[run.settlements.feed_in_kwh > 0] == 0.5).all()  # the other home's


def test_a_full_tank_takes_its_use_and_its_loss(tmp_path):
    homes = [home("a", hot_water_year=1)]
    for cop in (1, 3):
        run = peerwatt.run(given(tmp_path, homes, {"a": 0.0}, **NO_SUMMER_TIME, **{"hot_water.cop": cop}))
        assert run.bills.hot_water_kwh.sum() == pytest.approx(365 * (6 + 2) / cop)


@pytest.mark.parametrize(
    ("air_c", "kw"),
    [
        (5, 0.2 * (19 - 4 - 5) / (0.85 * (6.08 - 0.0941 * 35 + 0.000464 * 35**2))),
        (18, 0),
        (32, 0.2 * (32 + 4 - 26) / (0.85 * (6.08 - 0.0941 * 22 + 0.000464 * 22**2))),
    ],
)
def test_a_heat_pump_in_steady_weather(tmp_path, air_c, kw):
    weather = write_epw(tmp_path / "steady.epw", 300 * NOON, air_c=air_c)
    run = peerwatt.run(given(tmp_path, [home("a", heat_pump_year=1)], {"a": 0.0}, **{"weather.files": [weather]}))
    np.testing.assert_allclose(run.settlements.heat_pump_kwh, kw, atol=1e-9)


@pytest.mark.parametrize("control", ["timer", "optimal"])
def test_spreading_starts_lowers_the_new_peak_at_no_cost(tmp_path, control):
    names = [f"h{number}" for number in range(40)]
    rows = "".join(OVERNIGHT.replace("a,", f"{name},") for name in names)
    settings = tariff(tmp_path) | {"ev.sessions": written(tmp_path, "sessions.csv", HEADER + rows), "ev.share": 1}
    scenario = given(tmp_path, [home(name) for name in names], dict.fromkeys(names, 0.0), **settings)
    together, spread = (
        peerwatt.run(peerwatt.Scenario(scenario, {"ev.controls": {control: 1}, "control.spread": flag})).summary
        for flag in (False, True)
    )
    assert together["peak_import_kw"] == pytest.approx(40 * 7.4)
    assert spread["peak_import_kw"] < 2 * 40 * 10 / 9  # twice the mean over the nine hours
    assert spread["household_cost"] == pytest.approx(together["household_cost"])


def test_uptake_follows_a_straight_line_and_controls_keep_their_shares():
    keys = {"share": 0.1, "final_share": 0.5, "final_year": 5, "controls": {"optimal": 0.5, "timer": 0.25}}
    model = peerwatt.MarketModel(years=6, population={"homes": 40}, ev=keys)
    homes = model.simulation.inputs.homes
    assert [(homes.ev_year <= year).sum() for year in range(1, 7)] == [4, 8, 12, 16, 20, 20]
    for year in (1, 5):
        controls = homes.ev_control[homes.ev_year <= year].value_counts(normalize=True)
        assert controls.to_dict() == {"optimal": 0.5, "timer": 0.25, "immediate": 0.25}
    assert {"ev uptake", "ev controls", "charging sessions"} <= set(model.simulation.inputs.provenance.generated)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ev.share": 0.5, "ev.final_share": 0.2}, "ev.final_share is 0.2, below ev.share"),
        ({"ev.final_share": 0.2, "ev.final_year": 1}, "ev.final_year is 1"),
        ({"ev.controls.optimum": 1}, "ev.controls names 'optimum'; did you mean optimal"),
        ({"ev.share": 1, "ev.controls.timer": 1, "ev.window": "night"}, "ev.window is 'night', a window that no plan"),
        ({"hot_water.share": 1, "hot_water.loss_kwh_per_day": 20}, "more than the tank holds"),
        ({"heat_pump.share": 1, "heat_pump.highest_c": 21}, "would heat and cool at once"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(peerwatt.InputError, match=words):
        peerwatt.run(peerwatt.Scenario("B", settings, years=2, population={"homes": 4}))


def test_a_runs_homes_give_the_same_devices_again_and_compare_with_homes_that_have_none(tmp_path):
    plain = peerwatt.Scenario(years=1, population={"homes": 12})
    devices = {name: {"share": 0.5, "controls": MIXED} for name in ("ev", "hot_water", "heat_pump")}
    run = peerwatt.run(peerwatt.Scenario(plain, **devices))
    run.homes.to_csv(tmp_path / "homes.csv", index=False)
    again = peerwatt.run(peerwatt.Scenario(plain, {"population.table": tmp_path / "homes.csv"}))
    np.testing.assert_allclose(again.bills.bill, run.bills.bill)

    without = peerwatt.run(plain)
    changes = peerwatt.compare(without, run).homes
    assert len(changes) == 12
    devices_kwh = run.bills[["ev_kwh", "hot_water_kwh", "heat_pump_kwh"]].sum(axis=1)
    np.testing.assert_allclose(run.bills.load_kwh - devices_kwh, without.bills.load_kwh)
    by_control = peerwatt.compare(without, run, by="ev_control").groups.set_index("group").gain_per_year
    assert by_control["immediate"] < by_control["(none)"]
    assert set(run.gains("ev_control").group) == {"all", "(none)", *CONTROLS}


# What must hold on any street.


def street(folder, seed, minutes=60, **settings):
    times = year_of(minutes=minutes)
    homes, loads, pv = random_street(seed, times, count=12, years=1)
    return homes, lambda: given(folder, homes, loads, pv, times, seed=seed, interval_minutes=minutes, **settings)


def random_sessions(random, names):
    """Some are too short for their energy, some share an hour with the next, and some last for days."""
    rows = []
    for name in names:
        gaps = random.exponential(random.choice([0.3, 8, 60], 160)) + 0.02
        times = TIMES[0] + pd.to_timedelta(gaps.cumsum(), unit="h").round("min")
        for arrives, leaves in (
            times[times < TIMES[-1]][: 2 * ((times < TIMES[-1]).sum() // 2)].to_numpy().reshape(-1, 2)
        ):
            hours = (leaves - arrives) / pd.Timedelta(hours=1)
            rows.append((name, arrives, leaves, min(random.uniform(0, 1.3) * 7.4 * hours, random.uniform(0, 70))))
    return pd.DataFrame(rows, columns=HEADER.strip().split(","))


@pytest.mark.parametrize(("seed", "minutes"), [(0, 60), (1, 30), (2, 60)])
def test_every_car_that_can_be_full_by_departure_is(tmp_path, seed, minutes):
    file = tmp_path / "sessions.csv"
    settings = {"ev.share": 1, "ev.controls": MIXED, "ev.sessions": file, "ev.discharge": seed == 2}
    homes, scenario = street(tmp_path, seed, minutes, **settings, **NO_SUMMER_TIME, **{"control.spread": seed == 1})
    sessions = random_sessions(np.random.default_rng(seed), [each["home"] for each in homes])
    sessions.to_csv(file, index=False)
    sums = peerwatt.run(scenario()).bills.groupby("home")[["ev_kwh", "ev_discharge_kwh", "unmet_kwh"]].sum()

    hours = (sessions.plugout_time - sessions.plugin_time) / pd.Timedelta(hours=1)
    impossible = (sessions.kwh - 7.4 * hours).clip(lower=0).groupby(sessions.user_id).sum()
    lost_kwh = sums.ev_discharge_kwh * (1 / 0.85 - 1)
    np.testing.assert_allclose(sums.ev_kwh - lost_kwh + sums.unmet_kwh, sessions.groupby("user_id").kwh.sum())
    # Two sessions in one interval share its power, which can only help.
    assert (sums.unmet_kwh <= impossible + 1e-6).all()
    assert sums.unmet_kwh.sum() > 0.5 * impossible.sum() > 0


class Watching(peerwatt.Bidder):
    """Changes nothing, and keeps each store's levels and what it took."""

    def __init__(self):
        self.seen = {name: [] for name in ("hot_water", "heating", "cooling")}

    def bid(self, homes):
        for name, seen in self.seen.items():
            seen.append(homes.device(name))
        return {}


@pytest.mark.parametrize("seed", range(2))
def test_tanks_and_rooms_stay_within_bounds(tmp_path, seed):
    settings = {
        f"{name}.{key}": value
        for name in ("hot_water", "heat_pump")
        for key, value in (("share", 1), ("controls", MIXED))
    }
    _, scenario = street(tmp_path, seed, **settings, **{"heat_pump.free_heat_k": 2, "heat_pump.highest_c": 24})
    model = peerwatt.MarketModel(scenario(), population={"bidder": Watching})
    run = peerwatt.run(model)
    assert run.summary["unmet_kwh"] == 0
    (watching,) = model.simulation.market.floor.bidders
    for name, seen in watching.seen.items():
        level, size, planned = (
            np.array([getattr(each, field) for each in seen]) for field in ("level_kwh", "size_kwh", "planned_kwh")
        )
        assert level.min() >= -1e-9
        assert (planned > 0).any(axis=0).sum() >= 6, f"{name} is hardly used"
        # The weather may carry a room beyond the band, but no device does.
        assert (level[1:] <= size[1:] + 1e-9)[planned[:-1] > 0].all()
        assert name != "hot_water" or (level <= size + 1e-9).all()
    np.testing.assert_allclose(run.bills.bill, peerwatt.run(scenario()).bills.bill, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mechanism", ["double-auction", "pay-as-bid", "mid-market-rate", "trade-reduction"])
def test_a_home_with_one_optimal_device_and_foresight_loses_nothing_by_trading(tmp_path, seed, mechanism):
    plans = pd.read_csv(DATA / "plans.csv")
    plans.drop(columns=plans.filter(like="demand_").columns).to_csv(tmp_path / "plans.csv", index=False)
    settings = {"tariffs.plans": tmp_path / "plans.csv", "control.foresight": "perfect", "market.mechanism": mechanism}
    settings |= {"batteries.cost_factor": 0.2, "ev.discharge": seed == 1, "market.local_charge_factor": seed / 2}
    homes, scenario = street(tmp_path, seed, **settings)
    for number, each in enumerate(homes):
        its = ("battery", "ev", "hot_water", "heat_pump")[number % 4]
        each |= {"battery_year": None, "battery_mode": "optimal", "join_year": 1, f"{its}_year": 1}
        each |= {f"{name}_control": "optimal" if name == its else None for name in ("ev", "hot_water", "heat_pump")}
    run = peerwatt.run(scenario())
    sums = run.bills.groupby("home").sum(numeric_only=True)
    gain = sums.no_market_bill + sums.no_market_wear_cost - sums.bill - sums.wear_cost
    # What is stored at the year's end is not counted, and the plan ends after two days.
    assert gain.min() > -1
    assert gain.sum() > 10
    alone = peerwatt.run(peerwatt.Scenario(scenario(), {"market.mechanism": "none"}))
    np.testing.assert_allclose(alone.bills.bill, run.bills.no_market_bill)


# Steering from Python.


class AtThree(peerwatt.Bidder):
    def steer_devices(self, homes):
        car = homes.device("ev")
        return {"ev": np.where((homes.hour == 3) & (car.hours_left == 5), car.most_kwh, 0)}


class AlsoAtThree(peerwatt.Prosumer):
    def steer_devices(self):
        car = self.device("ev")
        return {"ev": car.size_kwh if self.model.timestamp.hour == 3 else -5}


@pytest.mark.parametrize("own", [{"population.bidder": AtThree}, {"population.prosumer": AlsoAtThree}])
def test_python_steers_a_car_with_the_market_and_without_and_its_need_is_still_met(tmp_path, own):
    run = one_car(tmp_path, "immediate", OVERNIGHT, neighbour_pv_kwh=NOON, **own)
    assert taken(run) == {3: 4, 6: 2, 7: 4}
    without = (run.settlements.no_market_retail_import_kwh - 1).round(6)
    assert dict(zip(TIMES.hour[without > 0], without[without > 0], strict=True)) == taken(run)


def test_a_device_that_does_not_exist_is_refused_with_the_place(tmp_path):
    class Mistaken(peerwatt.Bidder):
        def steer_devices(self, homes):
            return {"car": 1}

    with pytest.raises(
        peerwatt.InputError, match=r"year 1, 2013-01-01 00:00: Mistaken.steer_devices names the device 'car'"
    ):
        one_car(tmp_path, "immediate", OVERNIGHT, **{"population.bidder": Mistaken})
