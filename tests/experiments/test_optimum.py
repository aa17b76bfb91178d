"""The central planner, against hand solutions, a plain program for one home, and every mechanism."""

import json

import numpy as np
import optimum as reference
import pandas as pd
import pytest
from builders import given, home, year_of
from communities import community

import peerwatt
from peerwatt.market.mechanisms import MECHANISMS

HOUR = year_of().hour
YEAR_1 = 0.97  # what panels give of their output when new
CATALOGUE = (
    "name,capacity_kwh,power_kw,end_capacity_kwh,cycle_life,depth_of_discharge,round_trip_efficiency,battery_cost,"
    "inverter_cost,install_cost\ncell,4,4,3.9999,1000000,1,0.8,0,0,0\n"
)
FLAT = "retailer,network,energy_c,feed_in_c,supply_c_per_day\nr,n,30,5,100\nq,n,30,5,100\n"
BATTERY = {"battery_year": 1, "battery": "cell", "battery_mode": "B"}


def two_homes(folder, plans=FLAT, networks="network,duos_c\nn,8\n", roof=None, **settings):
    """One has 6 kWh of PV at noon and no other use than 1 kWh then. The other uses 2 kWh at noon and 3 at 19 h."""
    files = {"tariffs.plans": plans, "tariffs.networks": networks, "batteries.catalogue": CATALOGUE}
    for key, text in files.items():
        files[key] = folder / f"{key}.csv"
        files[key].write_text(text)
    homes = [home("roof", retailer="r", network="n", pv_year=1, **roof or {}), home("flat", retailer="q", network="n")]
    loads = {"roof": 1.0 * (HOUR == 12), "flat": 2.0 * (HOUR == 12) + 3.0 * (HOUR == 19)}
    return given(folder, homes, loads, {"roof": 6.0 * (HOUR == 12) / YEAR_1}, **files | settings)


def test_two_homes_by_hand(tmp_path):
    found = peerwatt.optimum(two_homes(tmp_path))
    # A traded kWh saves 30 c, and costs 5 c of feed-in and 8 c of network charge. The price is the ask,
    # (5 + 4) * 1.1 * 1.1 c, of which the trader takes 10 % from the buyer and 1 / 11 from the seller.
    no_market = 365 * (2 + 5 * 0.3 - 5 * 0.05)
    fees = 365 * 2 * 0.1089 * (0.1 + 1 / 11)
    assert found.no_market_cost == pytest.approx(no_market)
    assert found.optimum_cost == pytest.approx(no_market - 365 * 2 * 0.17)
    assert (found.market_cost, found.fees_cost) == pytest.approx((found.optimum_cost + fees, fees))
    assert (found.behaviour_cost, found.foresight_cost, found.coordination_cost) == pytest.approx((0, 0, 0), abs=1e-6)
    assert found.gain_captured_pct == pytest.approx(100 * (1 - fees / (365 * 2 * 0.17)))


def test_two_homes_and_a_battery_by_hand(tmp_path):
    # The 3 kWh that nobody needs at noon come back as 3 * 0.9 * 0.9 in the evening.
    found = peerwatt.optimum(two_homes(tmp_path, roof=BATTERY))
    assert found.optimum_cost == pytest.approx(365 * (2 + (2 + 2.43) * 0.08 + (3 - 2.43) * 0.3))
    assert found.optimum_traded_kwh == pytest.approx(365 * 4.43)
    parts = found.fees_cost + found.behaviour_cost + found.foresight_cost + found.coordination_cost
    assert parts == pytest.approx(found.market_cost - found.optimum_cost)


def test_no_home_buys_to_sell_on(tmp_path):
    # The roof's retailer sells at 1 c, and the flat's pays 25 c for feed-in. Only the 5 kWh of surplus can move.
    plans = "retailer,network,energy_c,feed_in_c\nr,n,1,0\nq,n,30,25\n"
    found = peerwatt.optimum(two_homes(tmp_path, plans, "network,duos_c\nn,0\n"))
    assert found.optimum_cost == pytest.approx(365 * 3 * 0.3)


@pytest.mark.parametrize(
    ("changes", "cost_a_day"),
    [
        ({"tariffs.export_limit_kw": 1.5}, 2 + 1.5 * 0.08 + 3.5 * 0.3),
        ({"tariffs.export_charge": 0.09}, 2 + 2 * 0.08 + 3 * 0.3),
        ({"population.members": "pv"}, 2 + 5 * 0.3 - 5 * 0.05),
        ({"community.capacity_kwh": 1, "community.power_kw": 9, "community.round_trip_efficiency": 1,
          "community.price_per_kwh": 0, "community.local_charge_factor": 0},
         2 + 2 * 0.08 + 2 * 0.04 + 2 * 0.3 - 2 * 0.05),
        # Beyond 1 kWh a day the flat pays 50 c, and beyond 1 kWh the roof gets nothing.
        ({"plans": "retailer,network,block1_c,block1_kwh,block2_c,block_period,feed_in_block1_c,feed_in_block1_kwh,"
          "feed_in_block2_c,feed_in_block_period\nr,n,30,1,50,day,5,1,0,day\nq,n,30,1,50,day,5,1,0,day\n"},
         2 * 0.08 + 0.3 + 2 * 0.5 - 0.05),
    ],
    ids=["export limit", "export charge", "no member", "community battery", "blocks"],
)  # fmt: skip
def test_other_rules_by_hand(tmp_path, changes, cost_a_day):
    assert peerwatt.optimum(two_homes(tmp_path, **changes)).optimum_cost == pytest.approx(365 * cost_a_day)


def test_one_home_with_a_demand_charge_against_a_plain_program(tmp_path):
    random = np.random.default_rng(0)
    load_kwh, pv_kwh = random.exponential(0.7, 8760), 3 * random.random(8760) * HOUR.isin(range(9, 16))
    (tmp_path / "windows.csv").write_text(
        "window,months,days,from,to\npeak,all,all,00:00,24:00\ndemand,all,all,17:00,21:00\n"
    )
    plans = "retailer,network,energy_c,feed_in_c,demand_c_per_kw_month\nr,n,30,5,900\n"
    scenario = two_homes(
        tmp_path, plans, **{"tariffs.windows": tmp_path / "windows.csv", "calendar.timezone": "Australia/Brisbane"}
    )
    given(
        tmp_path, [home("a", retailer="r", network="n", pv_year=1, **BATTERY)], {"a": load_kwh}, {"a": pv_kwh / YEAR_1}
    )
    demand = [((year_of().month == month) & HOUR.isin(range(17, 21)), 9) for month in range(1, 13)]
    least = reference.least_cost(load_kwh - pv_kwh, 0.3, 0.05, [reference.battery(4, 4, 0.9, 0)], demand)
    assert peerwatt.optimum(scenario).optimum_cost == pytest.approx(least)


def first_year_cost(scenario):
    run = peerwatt.run(scenario)
    return run.bills.bill.sum() + run.bills.wear_cost.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"population.uptake": "bass", "uptake.battery_start": 0.4, "batteries.cost_factor": 0.2},
        {
            "ev.share": 0.2,
            "ev.discharge": True,
            "hot_water.share": 0.2,
            "heat_pump.share": 0.2,
            "tariffs.import_limit_kw": 3,
        },
        {"base": "sydney-2025", "hot_water.share": 0.4, "hot_water.controls.timer": 0.5},
    ],
    ids=["batteries", "devices under a limit", "an allowance and a controlled load"],
)
def test_no_mechanism_is_cheaper_even_with_no_fees(settings):
    scenario = peerwatt.Scenario("B", settings, years=1, population={"homes": 5}, market={"trader_margin": 0})
    found = peerwatt.optimum(scenario)
    costs = {name: first_year_cost(peerwatt.Scenario(scenario, market={"mechanism": name})) for name in MECHANISMS}
    assert (costs["none"], costs["double-auction"]) == pytest.approx((found.no_market_cost, found.market_cost))
    assert found.optimum_cost < min(costs.values())
    assert 0 <= found.coordination_cost < 0.2 * (found.no_market_cost - found.optimum_cost)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"plans": "retailer,network,energy_c,net_metering\nr,n,30,month\nq,n,30,\n"}, "of r on n has net metering"),
        ({"plans": "retailer,network,energy_c,minimum_c_per_day\nr,n,30,\nq,n,30,9\n"}, "of q on n has a minimum bill"),
        (
            {"plans": "retailer,network,block1_c,block1_kwh,block2_c,block_period\nr,n,30,1,9,day\nq,n,30,1,40,day\n"},
            "get cheaper",
        ),
        (
            {"tariffs.coincident_demand": True},
            "cannot allow for tariffs.coincident_demand; set tariffs.coincident_demand=false",
        ),
    ],
)
def test_what_a_linear_program_cannot_state_is_refused(tmp_path, changes, cause):
    with pytest.raises(peerwatt.InputError, match=cause):
        peerwatt.optimum(two_homes(tmp_path, **changes))


def test_too_many_stores_are_refused_before_any_load_is_made(cli, monkeypatch):
    monkeypatch.delattr("peerwatt.agents.population.inputs.load_profiles")
    code, _, errors = cli("optimum")
    assert (code, "year 1 has 221 batteries" in errors) == (2, True)


def test_a_refusal_names_every_key_and_a_number_of_homes_that_will_do():
    both = {"population.homes": 5, "market.vat_rate": 0.2, "tariffs.cap_feed_in_credit": True}
    with pytest.raises(peerwatt.InputError, match=r"set tariffs\.cap_feed_in_credit=false and market\.vat_rate=0"):
        peerwatt.optimum(peerwatt.Scenario("B", both))
    with pytest.raises(peerwatt.InputError, match="year 1 has") as refused:
        peerwatt.optimum(peerwatt.Scenario("B", {"population.homes": 40, "ev.share": 1}))
    assert int(refused.value.hint.rpartition("=")[2]) <= 30  # each home has a car


def test_the_planner_has_those_whom_a_fee_keeps_out(tmp_path):
    """All 8 kWh of noon's use are shared, and save 30 - 5 c, less 2 c of levy and 1 c for transmission."""
    charges = {"market.levy_per_kwh": 0.02, "market.tuos_per_kwh": 0.01}
    found = peerwatt.optimum(community(tmp_path, charges | {"trader.join_above": 200, "trader.membership_fee": 5000}))
    assert found.market_cost == pytest.approx(found.no_market_cost)
    assert found.no_market_cost - found.optimum_cost == pytest.approx(365 * 8 * 0.22)
    # With no fee the studio gains 365 x 15 c and the villa twice that, so only the school's 5 kWh are shared.
    assert (found.fees_cost, found.behaviour_cost) == pytest.approx((365 * 5 * 0.22, 365 * 3 * 0.22))
    assert found.coordination_cost == pytest.approx(0, abs=0.01)
    assert "these participants" in found.words


def test_the_planner_does_not_heat_and_cool_at_once_to_be_paid_for_it(tmp_path):
    """Rooms that always need heat take most by staying at the top of their band, as an optimal heat pump has them."""
    paid = "retailer,network,energy_c,series_factor\nr,n,0,1\nq,n,0,1\n"
    pd.DataFrame({"start": year_of(), "price_per_mwh": -100.0}).to_csv(tmp_path / "prices.csv", index=False)
    settings = {"tariffs.price_series": tmp_path / "prices.csv", "heat_pump.lowest_c": 35, "heat_pump.highest_c": 60}
    settings |= {"heat_pump.free_heat_k": 0, "heat_pump.power_kw": 10, "market.mechanism": "none"}
    roof = {"heat_pump_year": 1, "heat_pump_control": "optimal"}
    found = peerwatt.optimum(two_homes(tmp_path, paid, "network,duos_c\nn,50\n", roof, **settings))
    assert found.optimum_cost <= found.market_cost < 0
    assert found.optimum_cost == pytest.approx(found.market_cost, rel=0.05)


def test_the_command(cli, tmp_path):
    (tmp_path / "two.toml").write_text(two_homes(tmp_path).to_toml())
    assert "would save these homes $124 in bills and wear in year 1" in cli("optimum", tmp_path / "two.toml")[1]
    printed = json.loads(cli("optimum", tmp_path / "two.toml", "--set", "market.mechanism=none", "--json")[1])
    assert printed["market_cost"] == printed["no_market_cost"] == pytest.approx(printed["optimum_cost"] + 124.1)


def test_the_command_says_what_was_generated(cli):
    printed = cli("optimum", "--set", "population.homes=2")[1]
    assert "Generated, not measured: homes, loads, weather" in printed
