"""Hosting capacity and the grid battery. Published figures are those of López Lorente (2021), chapter 7."""

import json

import numpy as np
import pandas as pd
import pytest

from peerwatt.environment import finance
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.finance import npv, payback_years
from peerwatt.grid import economics
from peerwatt.grid.hosting import published, study
from peerwatt.grid.hosting.devices import (
    KVA_PER_KW,
    GridBattery,
    battery_volt_var,
    distance_from_ideal,
    pv_volt_var,
    schedule,
    spare_kvar,
    thresholds,
)
from peerwatt.grid.hosting.study import HostingCapacity, _warnings
from peerwatt.grid.hosting.trials import HostingTrials, StudyYear
from peerwatt.readers.feeder.model import Feeder

YEAR = DataYear(GENERATED_START, 60, "Europe/London")
WIRE = """\
New Circuit.wire basekv=0.4 pu=1 r1=0 x1=1e-7 r0=0 x0=1e-7 bus1=a
New Line.wire bus1=a bus2=b r1=0.3 x1={x} r0=0.3 x0={x} c1=0 c0=0 length=1
New Load.homes bus1=b kv=0.4 kw=20 kvar=0
Set VoltageBases=[0.4]
CalcVoltageBases
"""


def plain_year():
    """Half load at 10 p, but for full load at 30 p from 18 to 20 h. Full sun from 10 to 14 h."""
    hour = YEAR.times.hour.to_numpy()
    peak = (hour >= 18) & (hour < 20)
    return StudyYear(YEAR, np.where(peak, 1, 0.5), 1.0 * ((hour >= 10) & (hour < 14)), np.where(peak, 0.3, 0.1), 1, [])


@pytest.fixture
def wire(tmp_path):
    def written(x):
        (tmp_path / "wire.dss").write_text(WIRE.format(x=x))
        return tmp_path / "wire.dss"

    return written


def test_the_economic_measures():
    assert finance.capital_recovery_factor(0.06, 25) == pytest.approx(0.06 / (1 - 1.06**-25))
    assert finance.levelised_cost(np.array([1000, 20, 20]), np.array([0, 400, 400]), 0.1) == pytest.approx(
        (576.19 + 20) / 400, rel=1e-5
    )
    assert payback_years(np.array([-1000.0, *[400] * 5])) == 2.5
    # 4 kW of PV at 1,567 a kW and 16 a kW a year, which make 3,305.4 kWh: 16.8 p.
    assert finance.levelised_cost(
        np.array([4 * 1567] + [4 * 16] * 25), np.array([0] + [3305.4] * 25), 0.06
    ) == pytest.approx(0.168, abs=5e-4)
    indices = [finance.profitability_index(worth, 984_317.36) for worth in (-365_612, -354_446)]
    assert indices == pytest.approx([0.629, 0.640], abs=5e-4)


def test_the_published_battery_costs():
    assert economics.battery_capital(960, 3840) == pytest.approx(984_317.36)
    assert economics.battery_capital(950, 3800) == pytest.approx(974_125.36)
    assert economics.battery_capital(2001, 0) - economics.battery_capital(2000, 0) == pytest.approx(3073 * 1.04)
    flows = economics.battery_flows(960, 3840, 0)
    annuity = -flows[0] * finance.capital_recovery_factor(0.06, 25)
    assert annuity == pytest.approx(76_999.92, abs=0.01)
    # The published break-even is these two and some standby energy: it leaves out the new cells.
    assert annuity - flows[1] == pytest.approx(112_031, rel=0.006)
    assert np.flatnonzero(flows[1:] < flows[1]).tolist() == [9, 19]
    assert flows[1] - flows[10] == pytest.approx(122 * 3840)
    income = economics.battery_flows(960, 3840, 1000) - flows
    assert income[[1, 2, 11]] == pytest.approx([1000, 995, 1000])


def test_the_published_wear_of_regulators():
    costs = [economics.regulator_cost(count) for count in (6881, 4541, 5091, 6731, 4980, 4993)]
    assert (costs[0], sum(costs)) == pytest.approx((26_900.66, 157_855.29), abs=0.01)
    assert economics.regulator_cost(0) == 25_131
    assert economics.regulator_cost(1_000_000 / 35) == pytest.approx(2 * (25_131 + 4 * 1256.55))


def test_the_published_carbon():
    tonnes = economics.avoided_tonnes(2478.979 * 0.793)
    assert (tonnes, tonnes * economics.PER_TONNE) == pytest.approx((14_816, 651_920), rel=1e-3)


@pytest.mark.parametrize(("pct", "total", "each"), [(30, 2795, 349.3), (35, 3261, 415.9), (75, 6987, 948.2)])
def test_the_published_sizes_of_pv(data, pct, total, each):
    with Feeder(data / "feeders/ieee34/ieee34Mod1.dss") as feeder:
        flat = np.ones(8760) / 8760
        trials = HostingTrials(feeder, StudyYear(YEAR, flat * 8_263_260 / 1769, flat * 887, flat, 1, []), (0.85, 1.1))
        kw, phases = trials.pv_kw(pct), [feeder.phases[bus] for bus in published.PV_BUSES]
    assert kw.sum() == pytest.approx(total, abs=0.5)
    assert kw == pytest.approx([each] * 7 + [349.3], abs=0.1)
    assert phases == [[2], [1], [2], [1], [2], [2], [1, 2, 3], [1, 2, 3]]


def test_the_volt_var_curves():
    pu = np.array([0.9, 0.925, 0.9475, 0.97, 1.03, 1.0525, 1.075, 1.2])
    assert pv_volt_var(pu) == pytest.approx([0.5, 0.5, 0.25, 0, 0, -0.25, -0.5, -0.5])
    assert battery_volt_var(np.array([0.9, 0.95, 1, 1.025, 1.05])) == pytest.approx([1, 1, 0, -0.5, -1])
    assert spare_kvar(950 * KVA_PER_KW, np.array([0, 950])) == pytest.approx([1190, 716.66], abs=0.01)


def test_the_battery_levels_the_flow_as_far_as_its_charge_allows():
    flow = np.array([1680.0, 1000, 3000, 3000, 510, 0, 0, 0, 0, 0])
    drawn = schedule(GridBattery("850", 950, 3800), flow, np.full(10, 700.0), np.full(10, 1300.0), 1)
    left = 3800 * (0.66 - 0.2) - 380 / 0.93 - 950 / 0.97
    assert drawn[:6] == pytest.approx([-380, 9.5, -950, -left * 0.97, 190, 700])
    at_700 = 0.93 + 0.04 * (700 / 950 - 0.4) / 0.6
    assert 190 * 0.9 + drawn[5:].sum() * at_700 == pytest.approx(0.8 * 3800)


def test_thresholds_are_quartiles_of_each_seasons_weekdays():
    times = YEAR.times
    demand = times.hour // 3 + 100 * times.month.isin([12, 1, 2]) + 1000 * (times.day_of_week >= 5)
    low, high = thresholds(demand.to_numpy(), times)
    assert (low[0], high[0], low[4000], high[4000]) == (101.75, 105.25, 1.75, 5.25)


def test_a_poor_bus_cannot_score_as_the_best():
    buses = pd.DataFrame({"income": [9, 1, 5], "reverse": [2, 4, 3], "violations": 7, "losses": [1, 1, 2]})
    assert distance_from_ideal(buses).tolist() == pytest.approx([0, 2**0.5, 1.5**0.5])


def test_capacity_on_one_resistor_is_the_hand_calculation(wire):
    # At 1.05 per unit, 420 V * 20 V / 0.3 ohm = 28 kW flow back. With 10 kW of load: 152 kWh a day of 260, or 58 %.
    with Feeder(wire(1e-6)) as feeder:
        assert HostingTrials(feeder, plain_year(), (0.9, 1.05)).capacity("unity", None) == (55, "high voltage at bus b")
    with Feeder(wire(1e-6)) as feeder:
        assert HostingTrials(feeder, plain_year(), (0.99, 1.05)).capacity("unity", None) == (
            None,
            "low voltage at bus b",
        )
    with Feeder(wire(1e-6)) as feeder:
        feeder.command("edit line.wire normamps=20")  # 14.2 kW flow back, which makes 37 %
        pct, limit = HostingTrials(feeder, plain_year(), (0.9, 1.05)).capacity("unity", None)
    assert pct == 35
    assert limit == "line overload"
    assert limit.key == "max_line_loading_pct"


def test_loads_that_miss_their_energy_are_noted(wire):
    with Feeder(wire(1e-6)) as feeder:
        feeder.command("edit line.wire r1=0.001 r0=0.001", "edit load.homes model=2 kv=0.48")
        (note,) = _warnings(HostingTrials(feeder, plain_year(), (0.9, 1.1)))
    assert "delivers 69 %" in note  # an impedance at 400 V of its 480 V


def test_volt_var_settles_where_the_engines_own_inverter_does(wire):
    with Feeder(wire(0.3)) as feeder:
        trials = HostingTrials(feeder, plain_year()._replace(pv=0.8 * plain_year().pv), (0.9, 1.1))
        at_noon = {
            control: trials.solve(80, control, None, [0]).solved.steps.max_pu[12]
            for control in ("injecting", "unity", "volt-var", "absorbing")
        }
    assert at_noon["injecting"] > at_noon["unity"] > at_noon["volt-var"] + 0.01
    assert at_noon["unity"] > at_noon["absorbing"]
    with Feeder(wire(0.3)) as engine:
        engine.command(
            "edit load.homes kw=10 kvar=0",
            "new pvsystem.pv bus1=b kv=0.4 kva=65 pmpp=65 irradiance=0.8 vmaxpu=2",
            "new xycurve.c npts=6 xarray=[0.5 0.925 0.97 1.03 1.075 1.5] yarray=[0.5 0.5 0 0 -0.5 -0.5]",
            "new invcontrol.c mode=voltvar vvc_curve1=c refreactivepower=varmax deltaq_factor=0.2 "
            "varchangetolerance=0.0005 voltagechangetolerance=0.00001",
            "set maxcontroliter=500",
            "solve",
        )
        assert at_noon["volt-var"] == pytest.approx(max(engine.dss.Circuit.AllBusMagPu()), abs=0.002)


def test_the_battery_pays_for_what_it_charges(wire):
    with Feeder(wire(0.1)) as feeder:
        found = study.appraisal(
            HostingTrials(feeder, plain_year(), (0.9, 1.1)), 50, GridBattery("b", 10, 40), 0.06, 100
        )
    assert found["sold_kwh"] == pytest.approx(365 * 20)
    assert found["revenue"] == pytest.approx(365 * 20 * 0.3 + 23)
    # What it sells, grossed up both ways, and 0.1 kW of standby for about 20 hours a day.
    assert found["charging_cost"] == pytest.approx(365 * (20 / 0.97**2 + 1.95) * 0.1, rel=0.005)
    assert npv(economics.battery_flows(10, 40, found["break_even_income"]), 0.06) == pytest.approx(0, abs=1e-6)
    assert found["npv"] < found["npv_with_free_charging"]


def test_the_published_directions_hold_on_the_34_node_feeder(data):
    with Feeder(data / "feeders/ieee34/ieee34Mod1.dss") as feeder:
        feeder.command(f"edit vsource.source pu={published.SOURCE_PU}")
        trials, battery = HostingTrials(feeder, plain_year(), (0.85, 1.1)), GridBattery("850", 950, 3800)
        cases = [("injecting", None), ("unity", None), ("volt-var", None), ("volt-var", battery)]
        solved = [trials.solve(45, *case, [0]).solved for case in cases]
        losses = [trials.solve(pct, "unity", None, [0]).solved.steps.loss_kw.sum() for pct in (0, 15, 60)]
        ranked = study.ranked_buses(trials, 40, battery, ["832", "850"]).set_index("bus")
    highest = [each.steps.max_pu.max() for each in solved]
    assert highest == sorted(highest, reverse=True)
    assert trials.limit(solved[0]) == "high voltage at bus 814"
    assert losses[0] > losses[1] < losses[2]
    assert ranked.income["850"] > ranked.income["832"]


def test_a_feeder_with_numbered_buses_is_not_taken_for_the_34_node_one(tmp_path):
    chain = [f"New Line.to{bus} bus1={bus - 2} bus2={bus} length=0.001 c1=0 c0=0" for bus in range(802, 892, 2)]
    for kv, kw in ((0.4, 1769), (24.9, 20)):
        ends = f"New Load.homes bus1=890 kv={kv} kw={kw}", f"Set VoltageBases=[{kv}]", "CalcVoltageBases"
        (tmp_path / "chain.dss").write_text("\n".join([f"New Circuit.chain basekv={kv} bus1=800", *chain, *ends]))
        with Feeder(tmp_path / "chain.dss") as feeder:
            assert not published.is_studied(feeder)


@pytest.mark.parametrize("file", ["ieee34/ieee34Mod1.dss", "ieee34/ieee34Mod2.dss", "european-lv/Master.dss"])
def test_only_the_34_node_feeder_is_set_up_as_published(data, file):
    with Feeder(data / "feeders" / file) as feeder:
        assert published.is_studied(feeder) == file.startswith("ieee34")


@pytest.mark.slow
def test_the_command(cli, wire, tmp_path, monkeypatch):
    monkeypatch.setattr("peerwatt.grid.hosting.study._CURVE_POINTS", 2)  # each is a year of power flows
    prices = pd.DataFrame({"start": YEAR.times, "price_aud_per_mwh": 200})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    given = "--feeder", wire(0.1), "--price-series", tmp_path / "prices.csv", "--band-pu", 0.9, 1.05, "--out", tmp_path
    code, out, _ = cli("hosting", *given, "--set=community.capacity_kwh=50", "--json")
    found = json.loads(out)
    capacity = [case["penetration_pct"] for case in found["cases"]]
    assert (code, found["generated"], len(found["sizes"])) == (0, ["loads", "weather"], 120)
    assert "community.capacity_kwh has no effect here" in found["notes"]
    assert capacity[0] < capacity[1] < capacity[2]
    assert all(alone < helped for alone, helped in zip(capacity[:4], capacity[4:], strict=True))
    assert found["battery"]["charging_cost"] == pytest.approx(0.2 * found["battery"]["bought_kwh"])
    assert found["best_size"]["npv"] == max(size["npv"] for size in found["sizes"])
    assert (tmp_path / "hosting.png").exists()
    assert found["curve"][-1]["penetration_pct"] == capacity[1] + 10  # so that the figure shows the limit crossed


@pytest.mark.parametrize(
    ("binding", "heading", "level"),
    [("max_transformer_loading_pct", "Highest transformer loading", 100), ("max_voltage_pu", "Highest voltage", 1.1)],
)
def test_the_figure_draws_the_limit_that_binds(binding, heading, level):
    row = {"control": "unity", "battery": False, "penetration_pct": 5, "capacity_kwh": 1, "npv": 1}
    table = pd.DataFrame([row, row | {"battery": True}])
    table = table.assign(max_voltage_pu=1.0, max_transformer_loading_pct=90, losses_pct=1)
    about = {"feeder": "a wire", "battery": {"bus": "b"}, "band_pu": [0.9, 1.1], "currency": "GBP"}
    found = HostingCapacity(
        cases=table, curve=table, buses=table, sizes=table, notes=[], _about=about, _binding=binding
    )
    axes = found.figures()["hosting"].axes[1]
    assert (axes.get_title("left").startswith(heading), axes.lines[1].get_ydata()[0]) == (True, level)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ("--battery-bus east", "did you mean east"),
        ("--battery-kw 0", "above 0"),
        ("--set finance.currency=CHF", "pound"),
    ],
)
def test_bad_options_are_refused(cli, wrong, words):
    code, _, error = cli("hosting", *wrong.split())
    assert code == 2
    assert words in error
