import json

import numpy as np
import pandas as pd
import pytest
from builders import given, home

import peerwatt


@pytest.fixture
def runs(tmp_path):
    """One home feeds in 0.97 kWh an hour, and loses its 8 c for them; the other only buys."""
    homes = [home("=1+1", pv_year=1, Street="North"), home("b", Street="South")]
    loads, pv = {"=1+1": np.zeros(8760), "b": np.ones(8760)}, {"=1+1": np.ones(8760)}
    for name, factor in (("old", 1), ("new", 0)):
        settings = {"market.mechanism": "none", "tariffs.feed_in_factor": factor}
        peerwatt.run(given(tmp_path, homes[:: 1 if factor else -1], loads, pv, **settings)).save(tmp_path / name)
    return tmp_path / "old", tmp_path / "new"


def test_each_homes_change_and_the_share_that_lose(cli, runs):
    groups = json.loads(cli("compare", *runs, "--by", "Street", "--json")[1])["groups"]
    assert [(group["group"], group["homes_worse_off_pct"]) for group in groups] == [
        ("all", 50),
        ("North", 100),
        ("South", 0),
    ]
    assert [groups[1]["bill_change"], groups[1]["supply_charge_change"]] == pytest.approx([8760 * 0.97 * 0.08, 0])
    assert "-679.78" in cli("compare", *runs, "--by", "equipment")[1]


def test_real_costs_and_curtailment_are_set_side_by_side(cli, runs, tmp_path):
    limited = peerwatt.Scenario(peerwatt.load_run(runs[0]).scenario, {"tariffs.export_limit_kw": 0.485})
    peerwatt.run(limited).save(tmp_path / "limited")
    lines = [" ".join(line.split()) for line in cli("compare", runs[0], tmp_path / "limited")[1].splitlines()]
    assert "PV curtailed, % 0.0 50.0" in lines
    assert "system's real cost $26 $451" in lines  # net imports of 0.03 and 0.515 kW, at 10 c


def test_a_homes_name_stays_text_in_a_spreadsheet(cli, runs, tmp_path):
    assert cli("compare", *runs, "--out", tmp_path / "changes.csv")[0] == 0
    assert list(pd.read_csv(tmp_path / "changes.csv").home) == ["'=1+1", "b"]
    assert "exists already" in cli("compare", *runs, "--out", tmp_path / "changes.csv")[2]


def test_homes_are_grouped_only_by_what_they_install(small, small_run):
    other = peerwatt.run(peerwatt.Scenario(small, market={"trader_margin": 0}))
    by_battery, by_size = (
        peerwatt.compare(small_run, other, by=by).groups.set_index("group") for by in ("battery", "pv_kw")
    )
    assert by_battery.homes["(none)"] == 27  # 10 % of 30 homes have one from year 1
    assert by_battery.home_years["(none)"] == 27 + 26  # and 14.4 % in year 2
    assert list(by_size.homes) == [30, 5, 4, 4, 4, 15]  # all, the quarters of 17 with PV, and those without in year 1


def test_an_unknown_column_is_refused(runs):
    with pytest.raises(peerwatt.InputError, match="did you mean retailer"):
        peerwatt.compare(*runs, by="retaler")


def test_other_homes_are_only_set_side_by_side(small, small_run):
    found = peerwatt.compare(small_run, peerwatt.run(peerwatt.Scenario(small, seed=1)))
    assert (len(found.summaries), len(found.homes)) == (2, 0)
    assert "different loads" in found.notes[0]
