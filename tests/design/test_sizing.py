"""Critical capacities, against the worked examples of Donnellan (2022) and a plain simulation."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import peerwatt
from peerwatt.design.sizing import optimising
from peerwatt.design.sizing.capacities import Storage, StorageFlows, find_dips
from peerwatt.design.sizing.optimising import FlatTariffHome, Prices
from peerwatt.design.sizing.study import FILES, size
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.generated.loads import generate_meters

HOURS = [20, -10, 20, -6, 7, -12, 17, -9, 8, -15, 25, -13, 12, -11, 7, -10, 18, -12, 7, -6, 8, -14]
HOURS += [9, -5, 16, -15, 8, -5, 6, -10, 11, -3, 2, -3, 8, -18]
CAPACITIES = [19, 17, 16, 15, 15, 12, 12, 10, 9, 9, 8, 7, 6, 6, 5, 5, 4, 2]
PRICES, LOSSLESS = Prices(1500, 1000, 0.35, 0.06), Storage()
YEAR = DataYear(GENERATED_START, 60, "Australia/Sydney")


def simulate(net, capacity, storage=LOSSLESS):
    """Import, feed-in and the last charge of a battery followed step by step."""
    room, each_way = capacity * storage.usable_share, storage.efficiency
    charge, bought, fed_in = room * storage.start_charge, 0.0, 0.0
    for kwh in net:
        if kwh > 0:
            taken = min(kwh, storage.most_in_kwh, (room - charge) / each_way)
            charge, fed_in = charge + taken * each_way, fed_in + kwh - taken
        else:
            given = min(-kwh, storage.most_out_kwh, charge * each_way)
            charge, bought = charge - given / each_way, bought - kwh - given
    return bought, fed_in, charge


@pytest.fixture(scope="module")
def home():
    """The thesis's base house in size: 8.6 MWh of load, and 1.6 MWh from a kW."""
    load = generate_meters(["a"], YEAR, 0).kwh["a"].ravel()
    sun = np.cos((np.arange(24) - 11.5) / 12 * np.pi).clip(0) * np.random.default_rng(1).beta(3, 1.2, (365, 1))
    sun = (sun * (1 + 0.25 * np.cos(np.arange(365) / 365 * 2 * np.pi))[:, None]).ravel()
    return FlatTariffHome(load * 8600 / load.sum(), sun * 1600 / sun.sum(), PRICES, LOSSLESS)


def priced(home, **prices):
    return FlatTariffHome(home.load_kwh, home.kwh_per_kw, PRICES._replace(**prices), home.storage)


@pytest.fixture(scope="module")
def meter_file(home, tmp_path_factory):
    path = tmp_path_factory.mktemp("sizing") / "meters.csv"
    pd.DataFrame({"timestamp": YEAR.times, "ours": home.load_kwh, "empty": 0.0}).to_csv(path, index=False)
    return path


def test_the_thesis_example_of_36_hours():
    flows = StorageFlows(HOURS, LOSSLESS)
    assert flows.capacities_kwh.tolist() == CAPACITIES
    assert flows.import_kwh(CAPACITIES).tolist() == [
        0,
        2,
        4,
        7,
        7,
        22,
        22,
        36,
        44,
        44,
        54,
        65,
        77,
        77,
        91,
        91,
        107,
        141,
    ]
    assert flows.import_kwh(0) == 177
    assert flows.feed_in_kwh([0, 5, 10, 19]).tolist() == [209, 128, 78, 51]
    # Its equation 1.3b leaves out the change of charge, which here is the same as starting empty.
    assert (32 + flows.import_kwh([0, 5, 10, 19])).tolist() == [209, 123, 68, 32]
    assert StorageFlows(HOURS, Storage(start_charge=0)).feed_in_kwh([0, 5, 10, 19]).tolist() == [209, 123, 68, 32]
    assert find_dips(-np.array(HOURS)).depth_kwh.tolist() == [51, *CAPACITIES[1:]]


@pytest.mark.parametrize(
    ("net", "capacities", "imports"),
    [
        ([20, -10], [10], {9: 1, 8: 2, 11: 0}),
        ([20, -6, 7, -12], [12, 6], {11: 1, 7: 5, 5: 8}),
        ([17, -9, 8, -15], [16, 8], {8: 8, 7: 10}),
        ([25, -13, 12, -11, 7, -10], [15, 12, 7], {}),
        ([18, -12, 7, -6, 8, -14], [17, 9, 6], {}),
        (HOURS[-14:], [19, 15, 9, 5, 5, 4, 2], {}),
        ([-3, 1, -4], [6, 1], {}),
        ([-2, 0, -2], [4], {}),
        ([3, 4], [], {0: 0}),
    ],
)
def test_short_series(net, capacities, imports):
    flows = StorageFlows(net, LOSSLESS)
    assert flows.capacities_kwh.tolist() == capacities
    assert {kwh: flows.import_kwh(kwh) for kwh in imports} == imports


def test_discharge_splits_into_full_and_partial():
    full, partial = StorageFlows([-10, 20, -5], LOSSLESS).discharges_kwh([8, 4])
    assert (full.tolist(), partial.tolist()) == ([8, 8], [5, 0])


def test_each_dip_is_placed_in_time():
    dips = find_dips([-10, 20, -6, 20, -12, 20, -16, 20, -8])
    in_time = np.argsort(dips.start)
    assert (dips.depth_kwh[in_time] - 8).clip(0).tolist() == [2, 0, 4, 8, 0]
    assert dips.shortfall_kwh(8) == 14
    nested = find_dips([5, -3, 1, -4, 9])
    assert [column.tolist() for column in nested] == [[6, 1], [1, 3], [4, 4]]


@pytest.mark.parametrize(
    ("storage", "bought", "fed_in"),
    [
        (Storage(efficiency=0.9), 52.69, 66.642),
        (Storage(most_in_kwh=8, most_out_kwh=6), 77, 115),
        (Storage(usable_share=0.8), 54, 94),
        (Storage(0.9, 0.8, 8, 6), 77, 92.951),
    ],
)
def test_losses_and_limits(storage, bought, fed_in):
    flows = StorageFlows(HOURS, storage)
    assert (flows.import_kwh(10), flows.feed_in_kwh(10)) == pytest.approx((bought, fed_in), abs=5e-4)


def test_any_battery_on_any_series_agrees_with_a_simulation():
    random = np.random.default_rng(0)
    for trial in range(1500):
        length = random.integers(1, 60)
        net = random.integers(-4, 5, length) if trial % 2 else random.normal(random.normal(), 3, length)  # with ties
        limits = random.choice([math.inf, 1.5, 3], 2)
        start = random.choice([0, 1, random.random()])
        storage = Storage(*random.choice([1, 0.9, 0.6], 2), *limits, start) if trial % 3 else LOSSLESS
        flows, sizes = StorageFlows(net, storage), [0, 2, *random.exponential(6, 2), 500]
        expected = np.array([simulate(net, kwh, storage) for kwh in sizes])
        np.testing.assert_allclose([flows.import_kwh(sizes), flows.feed_in_kwh(sizes)], expected.T[:2], atol=1e-9)
        signs = np.sign(np.append(1, net[net != 0]))
        assert len(flows.capacities_kwh) == (np.diff(signs) < 0).sum()  # one for each run of deficits


def test_with_no_pv_the_one_dip_is_the_years_load(home):
    assert home.flows(0).capacities_kwh == pytest.approx([8600])


def test_the_base_house_in_units(home):
    kw, kwh, money = home.units
    assert (kw, kwh, money) == pytest.approx((5.4, 23.5, 3010), rel=0.005)
    costs = PRICES.cost(0.8 * 5.4, 23.5), PRICES.cost(2.3 * 5.4, 0.5 * 23.5)  # in the thesis's rounded units
    assert np.divide(costs, money) == pytest.approx([9.96, 10.09], abs=0.005)


def test_the_saving_is_the_fall_in_a_simulated_bill(home):
    bought, fed_in, _ = simulate(5 * home.kwh_per_kw - home.load_kwh, 7)
    assert home.saving(5, 7) == pytest.approx(0.35 * (8600 - bought) + 0.06 * fed_in)


@pytest.mark.parametrize("budget", [3000, 12_000, 20_000, 40_000])
def test_the_search_beats_a_fine_grid_and_n_estimation_comes_within_one_per_cent(home, budget):
    def saving(kwh):
        return home.saving((budget - 1000 * kwh) / 1500, kwh)

    split = optimising.split_budget(home, budget)
    assert PRICES.cost(split["pv_kw"], split["battery_kwh"]) == pytest.approx(budget)
    assert split["saving_per_year"] >= max(map(saving, np.linspace(0, budget / 1000, 200))) - 0.01
    assert 0.99 * split["saving_per_year"] <= split["estimated_saving_per_year"] <= split["saving_per_year"] + 0.01
    for pct in (95, 99):
        assert saving(split[f"most_kwh_{pct}"]) == pytest.approx(pct / 100 * split["saving_per_year"], rel=1e-3)
        assert saving(split[f"least_kwh_{pct}"]) >= (pct / 100 - 1e-3) * split["saving_per_year"]


@pytest.mark.parametrize("storage", [LOSSLESS, Storage(0.9, 0.8, start_charge=0)])
def test_the_paying_battery_beats_every_other(home, storage):
    home = FlatTariffHome(home.load_kwh, home.kwh_per_kw, PRICES, storage)
    sizes = np.append(home.paying_battery_kwh(6, 0.04), np.linspace(0, 40, 400))
    gain = home.saving(6, sizes) - 0.04 * 1000 * sizes
    assert sizes[0] > 0
    assert gain[0] >= gain.max() - 0.05
    assert home.paying_battery_kwh(6, 0.5) == 0


def test_n_estimation_by_hand(home):
    listed = np.array([9.0, 4, 2])
    assert [optimising.capacity_at(listed, n) for n in (0.2, 2.25, 3.5, 4, math.inf)] == [9, 3.5, 1, 0, 0]
    next_kw_saves = (home.saving(4.0001, 0) - home.saving(4, 0)) / 0.0001
    assert optimising.cycles_needed(home, 4) / next_kw_saves == pytest.approx(2.3, abs=0.005)
    assert optimising.battery_for(priced(home, feed_in_price=0.35), 5) == 0


@pytest.mark.parametrize(
    ("change", "limit", "storage"),
    [
        ({}, 220.7, "same"),
        ({"battery_price": 500}, 110.3, "more"),
        ({"pv_price": 750}, 441.4, "none"),
        ({"retail_price": 0.7}, 100.0, "more"),
        ({"feed_in_price": 0.12}, 556.5, "none"),
    ],
)
def test_the_published_changes_of_price(home, change, limit, storage):
    changed = priced(home, **change)
    assert optimising.cycles_needed(changed, math.inf) == pytest.approx(limit, abs=0.05)
    (start, stop), usual = optimising.storage_span_kw(changed), optimising.storage_span_kw(home)
    if storage == "none":
        assert (start, stop) == (None, None)
    elif storage == "more":
        assert start < usual[0]
        assert optimising.battery_for(changed, 20) > optimising.battery_for(home, 20)
    else:
        assert optimising.battery_for(home, 0.9 * start) == 0 < optimising.battery_for(home, 1.1 * start)
        assert optimising.cycles_needed(home, stop) == pytest.approx(1.1 * limit, rel=0.01)


def test_storage_that_more_pv_makes_needless_stops_where_it_is_largest():
    # Bright hours have a surplus from 3⅓ kW, when a dull one lacks 5/6 kWh. By 20 kW it lacks nothing.
    home = FlatTariffHome(np.ones(8760), np.tile([0.3, 0.05], 4380), PRICES, LOSSLESS)
    start, stop = optimising.storage_span_kw(home)
    assert start == pytest.approx(10 / 3, rel=0.01)
    assert start <= stop < 20
    assert optimising.battery_for(home, stop) == pytest.approx(0.7, abs=0.14)


def test_a_real_homes_storage_levels_off_near_half_a_day(data, sydney_epw):
    scenario = peerwatt.Scenario(weather={"files": sydney_epw})
    found = size(data / "loads" / "sgsc_2013_load.parquet", scenario, meter="sgsc_8146001").summary
    assert found["sensitivity"][0]["stop_battery_kwh"] / found["per_unit"]["battery_kwh"] == pytest.approx(
        0.5, abs=0.15
    )


def test_benefit_for_investment_is_of_the_published_order(home):
    unit = home.units.money
    savings = [optimising.split_budget(home, units * unit)["saving_per_year"] / unit for units in (5, 8.66)]
    assert savings == pytest.approx([0.7, 1.0], rel=0.15)  # real homes differ by as much


@pytest.mark.parametrize("storage", [LOSSLESS, Storage(0.9, 0.8)])
def test_the_off_grid_system_just_lasts_year_after_year(home, storage):
    # From July, so that the winter lies across the ends of the year.
    home = FlatTariffHome(np.roll(home.load_kwh, 4344), np.roll(home.kwh_per_kw, 4344), PRICES, storage)
    system = optimising.cheapest_off_grid(home)
    net = np.tile(system["pv_kw"] * home.kwh_per_kw - home.load_kwh, 3)
    assert (
        simulate(net, system["battery_kwh"], storage)[0]
        < 1e-6
        < simulate(net, 0.99 * system["battery_kwh"], storage)[0]
    )
    costs = [PRICES.cost(kw, optimising.off_grid_battery_kwh(home, kw)) for kw in np.linspace(7, 60, 50)]
    assert system["cost"] <= min(costs) + 1
    assert optimising.off_grid_battery_kwh(home, 5.3) is None  # less output than load


def test_a_weak_battery_cannot_leave_the_grid(home):
    assert (
        optimising.cheapest_off_grid(FlatTariffHome(home.load_kwh, home.kwh_per_kw, PRICES, Storage(most_out_kwh=0.2)))
        is None
    )


def test_the_command_writes_what_it_prints(cli, meter_file, tmp_path):
    arguments = "size", meter_file, "--meter", "ours", "--pv-kw", 6, "--budget", 14_500, "--out", tmp_path
    code, out, _ = cli(*arguments, "--json")
    found = json.loads(out)
    assert (code, found) == (0, json.loads((tmp_path / "size.json").read_text()))
    assert 1500 * found["split"]["pv_kw"] + 1000 * found["split"]["battery_kwh"] == pytest.approx(14_500)
    assert found["batteries"][0]["retail_import_kwh"] == pytest.approx(sum(found["critical_capacities_kwh"]))
    assert pd.read_csv(tmp_path / "batteries.csv").retail_import_kwh.iloc[-1] == pytest.approx(0, abs=1e-6)
    assert pd.Timestamp(found["deepest_dip"]["end"]).month in range(6, 11)  # the winter
    assert {path.name for path in tmp_path.iterdir()} == set(FILES)
    code, _, error = cli(*arguments)
    assert (code, "--overwrite" in error) == (2, True)


def test_a_home_for_which_nothing_pays_is_told_so(cli, meter_file):
    prices = "--retail-price", 0.03, "--feed-in-price", 0.03
    code, out, _ = cli("size", meter_file, "--meter", "ours", *prices, "--set", "market.trader_margin=0.1")
    assert code == 0
    assert "Nothing pays" in out
    assert "market.trader_margin has no effect" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "choose one with --meter"),
        (["--meter", "our"], "did you mean ours"),
        (["--meter", "empty"], "uses nothing all year"),
        (["--retail-price", "35"], "such as 0.35"),
        (["--budget", "-5"], "--budget"),
        (["--round-trip-efficiency", "nan"], "from 0.1 to 1"),
    ],
)
def test_nonsense_is_refused_in_one_line(cli, meter_file, arguments, cause):
    code, out, error = cli("size", meter_file, *arguments)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert cause in error


def test_a_net_meter_is_no_load(home, tmp_path):
    net = home.load_kwh - 3 * home.kwh_per_kw
    columns = {"timestamp": YEAR.times, "import_kwh": net.clip(0), "export_kwh": (-net).clip(0)}
    pd.DataFrame(columns).to_csv(tmp_path / "net.csv", index=False)
    with pytest.raises(peerwatt.InputError, match="net meter behind PV"):
        size(tmp_path / "net.csv")


def test_python_checks_its_options_too(meter_file):
    with pytest.raises(peerwatt.InputError, match="did you mean budget"):
        size(meter_file, budgets=5)
    with pytest.raises(peerwatt.InputError, match="negative"):
        size(meter_file, meter="ours").at([1, -1])
