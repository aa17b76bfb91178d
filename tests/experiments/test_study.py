"""The eight cases, against the published tables."""

import itertools
import json
import re

import pandas as pd
import pytest

import peerwatt

SHARES = ["load_p2p_pct", "load_retail_pct", "pv_p2p_pct", "pv_feed_in_pct"]


def test_each_case_of_the_study_is_the_run_of_that_case(cli, tmp_path):
    settings = ["--set", "years=2", "--set", "population.homes=12"]
    cases = json.loads(cli("study", *settings, "--json", "--out", tmp_path)[1])["cases"]
    assert [case["case"] for case in cases] == list("ABCDEFGH")
    for case in cases:
        alone = peerwatt.run(peerwatt.Scenario(case["case"], years=2, population={"homes": 12})).summary
        assert {name: case[name] for name in alone} == alone == peerwatt.load_run(tmp_path / case["case"]).summary
    assert re.search(r"\nB .*\n  published +0.151 +264 ", cli("study", *settings)[1])


def test_setting_a_key_that_tells_cases_apart_is_noted():
    table = peerwatt.study(peerwatt.Scenario(years=1, population={"homes": 2}, market={"sell_margin": 0.5}))
    assert table.notes["A"] == ["your market.sell_margin holds only in the cases that do not set it themselves"]


@pytest.fixture(scope="module")
def full(data, sydney_epw):
    population = {"loads": data / "loads" / "sgsc_2013_load.parquet", "homes": 2205, "mean_load_kwh": 5260}
    return peerwatt.study(peerwatt.Scenario(population=population, weather={"files": sydney_epw}))


@pytest.mark.slow
def test_totals_and_shares_are_near_the_published_ones(full):
    for name in ("total_load_gwh", "pv_gwh"):
        assert list(full[name]) == pytest.approx(list(full[f"published_{name}"]), rel=0.05)
    for name in SHARES:
        assert list(full[name]) == pytest.approx(list(full[f"published_{name}"]), abs=4)


@pytest.mark.parametrize("name", ["total_load_gwh", "pv_gwh", *SHARES, "discharge_gwh", "discharge_p2p_pct"])
@pytest.mark.slow
def test_cases_come_in_the_published_order(full, name):
    printed = full[f"published_{name}"]
    pairs = [(low, high) for low, high in itertools.permutations(full.index, 2) if printed[high] - printed[low] > 0.999]
    assert pairs
    # One pair is known to come the other way round; docs/explanation/validation.md has what moves it.
    known = {("A", "C")} if name == "pv_feed_in_pct" else set()
    assert {(low, high) for low, high in pairs if full[name][low] >= full[name][high]} <= known


def test_the_study_of_cars(cli, tmp_path):
    code, out, _ = cli("study", "--cars", "--set", "population.homes=40", "--set", "years=2", "--out", tmp_path)
    assert code == 0
    assert "once 50 % have one" in out
    assert (tmp_path / "cars.png").read_bytes().startswith(b"\x89PNG")
    days = pd.read_csv(tmp_path / "mean_days.csv").query("year == 2")
    kw = days.set_index(["tariff", "case", "hour"]).kw_per_home.unstack()
    night, midday = kw.loc[:, 2:5].mean(axis=1), kw.loc[:, 10:13].mean(axis=1)
    assert night["time-of-use", "no market"] > night["flat", "no market"] > night["flat", "charged at once"]
    assert midday["solar-soak", "no market"] > midday["flat", "no market"]
    assert midday["flat", "with the market"] > midday["flat", "no market"]
    assert cli("study", "--cars", "--out", tmp_path)[0] == 2
