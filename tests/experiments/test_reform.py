"""A reform on three homes with steady loads, whose every figure is worked by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import given, home

import peerwatt
from peerwatt.environment.kinds import Number
from peerwatt.experiments.reform.balancing import balance

HALVED = {"tariffs.network_energy_factor": 0.5}


@pytest.fixture
def old(tmp_path):
    """They use 12, 24 and 36 kWh a day. From a mean home the network has 24 x 10 c and 100 c a day."""
    tables = {
        "plans": "retailer,network,energy_c,supply_c_per_day\nshop,wires,30,120\n",
        "networks": "network,duos_c,tuos_c,duos_access_c_per_day\nwires,10,2,100\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    tenures = {"a": "<b>rents", "b": "owns", "c": "owns"}
    homes = [home(name, retailer="shop", network="wires", tenure=tenure) for name, tenure in tenures.items()]
    files = {f"tariffs.{name}": tmp_path / f"{name}.csv" for name in tables}
    return given(tmp_path, homes, {"a": 0.5, "b": 1.0, "c": 1.5}, **files, **{"market.mechanism": "none"})


def test_the_access_charge_makes_up_for_a_lower_energy_rate(old, cli, tmp_path):
    (file := tmp_path / "old.toml").write_text(old.to_toml())
    arguments = ["reform", file, file, "--set-new=tariffs.network_energy_factor=0.5", "--by=tenure", "--out"]
    code, printed, _ = cli(*arguments, tmp_path / "out", "--json")
    found = json.loads(printed)
    assert code == 0
    assert found["value"] == pytest.approx(2.2)  # 24 x 5 c is lost, so access is 220 c
    assert found["new"]["distribution_revenue"] == pytest.approx(3 * 365 * 3.40)
    assert len(found["tries"]) == 3

    shift = 365 * 1.1 * 0.60  # the small home pays 120 c more and 60 c less a day, plus tax
    groups = pd.read_csv(tmp_path / "out/groups.csv", index_col="group")
    assert list(groups.index) == ["all", "<b>rents", "owns"]
    assert list(groups.change_per_year) == pytest.approx([0, shift, -shift / 2], abs=1e-6)
    assert groups.change_pct["<b>rents"] == pytest.approx(100 * 0.66 / 4.80)
    assert list(groups.homes_worse_off_pct) == pytest.approx([100 / 3, 100, 0])
    assert groups.change_p90["all"] == pytest.approx(0.8 * shift)
    assert list(pd.read_csv(tmp_path / "out/homes.csv").change_per_year) == pytest.approx([shift, 0, -shift], abs=1e-6)
    rates = pd.read_csv(tmp_path / "out/rates.csv", index_col="charge").new_highest
    expected = {
        "distribution, energy": 0.05,
        "retail, energy": 0.245,
        "distribution, access": 2.2,
        "retail, supply": 2.52,
    }
    assert dict(rates) == pytest.approx(expected)

    page = (tmp_path / "out/reform.html").read_text(encoding="utf-8")
    assert "revenue-neutral with tariffs.network_access_factor at 2.2" in page
    assert "<td>&lt;b&gt;rents</td><td>1</td><td>$1,752</td><td>$1,993</td><td>+$240.90</td>" in page
    assert peerwatt.Scenario(tmp_path / "out/new.toml")["tariffs.network_access_factor"] == 2.2
    assert "reform.html: exists already" in cli(*arguments, tmp_path / "out")[2]


def test_it_says_when_no_value_is_neutral(old):
    found = peerwatt.reform(old, peerwatt.Scenario(old, {"tariffs.network_energy_factor": 2}), by="yearly_mwh")
    assert found.value is None
    assert (
        "No value of tariffs.network_access_factor from 0 to 10 was neutral: the network earned too much" in found.words
    )
    assert "The figures are for 0," in found.words
    assert "(+41.2 %)" in found.words  # 480 c against 340
    assert list(found.groups.group) == ["all", "4.38", "8.76", "13.14"]

    found = peerwatt.reform(old, peerwatt.Scenario(old, HALVED), balance="tariffs.network_demand_factor")
    assert found.value is None
    assert "does not move the network's revenue" in found.words


@pytest.mark.parametrize(("share", "rate", "supply"), [(1, 0.30 - 1.1 * 0.03, 1.2 + 1.1 * 0.96), (0.5, 0.2835, 1.728)])
def test_a_new_network_table_is_passed_through(old, tmp_path, share, rate, supply):
    (tmp_path / "new.csv").write_text(
        "network,duos_c,tuos_c,duos_access_c_per_day,demand_high_c_per_kw_month\nwires,6,3,196,500\n"
    )
    new = peerwatt.Scenario(old, {"tariffs.networks": tmp_path / "new.csv", "tariffs.pass_through": share})
    assert peerwatt.run(new).bills.bill[1] == pytest.approx(744 * 0.30 + 31 * 1.2)
    passed_on = peerwatt.Scenario(new, {"tariffs.networks_in_plans": tmp_path / "networks.csv"})
    assert peerwatt.run(passed_on).bills.bill[1] == pytest.approx(744 * rate + 31 * supply + share * 1.1 * 5)


def test_a_table_that_is_not_passed_through_gets_a_note(old, tmp_path):
    (tmp_path / "new.csv").write_text("network,duos_c,duos_access_c_per_day\nwires,10,100\n")
    found = peerwatt.reform(old, peerwatt.Scenario(old, {"tariffs.networks": tmp_path / "new.csv"}))
    assert found.value == 1
    assert "retailers bear the difference" in found.notes[0]


def test_a_controlled_load_s_rate_and_a_limit_are_among_what_differs(old, tmp_path):
    (tmp_path / "plans.csv").write_text("retailer,network,energy_c,controlled_load_c\nshop,wires,30,15\n")
    (tmp_path / "new.csv").write_text(
        "network,duos_c,tuos_c,duos_access_c_per_day,duos_controlled_load_c,export_limit_kw\nwires,10,2,100,4,1.5\n"
    )
    old = peerwatt.Scenario(old, {"hot_water.share": 1, "hot_water.controls.timer": 1})
    tables = {"tariffs.networks": tmp_path / "new.csv", "tariffs.networks_in_plans": tmp_path / "networks.csv"}
    found = peerwatt.reform(old, peerwatt.Scenario(old, tables), out=tmp_path / "out")
    rates = found.rates.set_index("charge").new_highest
    assert rates["distribution, controlled load"] == pytest.approx(0.04)
    assert rates["retail, controlled load"] == pytest.approx(0.15 - 1.1 * 0.06)
    assert "<td>none</td><td>1.5 kW</td>" in (tmp_path / "out/reform.html").read_text(encoding="utf-8")


def test_homes_that_change_retailer_get_a_note(old, tmp_path):
    drawn = peerwatt.Scenario(old, {"population.table": None})
    (tmp_path / "new.csv").write_text("retailer,network,energy_c\nother,wires,30\n")
    found = peerwatt.reform(drawn, peerwatt.Scenario(drawn, {"tariffs.plans": tmp_path / "new.csv"}))
    assert "3 of the homes have another retailer" in found.notes[0]


def test_revenue_is_kept_after_batteries_and_the_market_respond():
    old = peerwatt.Scenario(years=2, population={"homes": 20, "battery_modes": {"optimal": 1}, "uptake": 1})
    new = peerwatt.Scenario(old, {"tariffs.network_access_factor": 0.5, "tariffs.export_charge": 0.01})
    found = peerwatt.reform(old, new, balance="tariffs.network_energy_factor")
    again = peerwatt.run(peerwatt.Scenario(new, {found.balance: found.value}))
    assert again.summary["distribution_revenue"] == pytest.approx(found.old.summary["distribution_revenue"], rel=0.001)
    assert again.summary["discharge_gwh"] != found.old.summary["discharge_gwh"]
    assert len(found.tries) <= 5
    change = found.outcomes.set_index("figure").change
    assert change.filter(like="_revenue").sum() == pytest.approx(change.household_cost)


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"years": 2}, {}, "years is 1 in OLD and 2 in NEW"),
        ({"population.homes": 2}, {}, "different homes"),
        ({"population.mean_load_kwh": 100}, {}, "different loads"),
        ({"finance.currency": "EUR"}, {}, "NEW is in EUR"),
        ({"changes.1.tariffs.network_access_factor": 2}, {}, "no one value holds"),
        ({}, {"balance": "tariffs.acess_factor"}, "unknown key"),
        ({}, {"balance": "seed"}, "seed cannot balance"),
        ({}, {"balance": "tariffs.export_limit_kw"}, "is not set in NEW"),
        ({}, {"by": "tenur"}, "did you mean tenure"),
    ],
)
def test_what_cannot_be_compared_is_refused(old, changes, options, cause):
    with pytest.raises(peerwatt.InputError, match=cause):
        peerwatt.reform(old, peerwatt.Scenario(old, changes), **options)


def test_homes_can_be_grouped_by_cars_that_only_the_new_scenario_has(old):
    found = peerwatt.reform(old, peerwatt.Scenario(old, {"ev.share": 1}), by="ev_control")
    assert list(found.groups.group) == ["all", "immediate"]


def test_a_curved_revenue_is_met_and_a_jump_is_not():
    gaps = balance(lambda factor: 1 - np.exp(0.3 * (2 - factor)), 1.0, Number(0, 10))
    assert min(gaps, key=lambda value: abs(gaps[value])) == pytest.approx(2, abs=0.003)
    assert len(gaps) <= 5
    jumping = balance(lambda factor: 0.1 if factor > 3 else -0.1, 1.0, Number(0, 10))
    assert max(value for value in jumping if value <= 3) == pytest.approx(3, abs=0.1)
