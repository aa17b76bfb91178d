"""Programs written against release 0.1.0 keep working, and what it stored keeps opening.

The expected values are the release's own, written by record.py. A figure may move only as the correction of a wrong
result: list it in CORRECTED, and tell users in CHANGELOG.md.
"""

import contextlib
import json
import re
import shutil
from pathlib import Path

import observing
import pandas as pd
import pytest
from released_project import COMMANDS, MOMENTS, SCENARIOS, STORED, SWEEP, write_series, write_tables

import peerwatt

RECORD = Path(__file__).with_name("0.1.0.json")
THEN = json.loads(RECORD.read_text(encoding="utf-8"))
# By scenario or command, a pattern for the figures that were wrong.
CORRECTED = {
    # With no market, the bidder's batteries followed their modes.
    "own-dispatch": r"no_market|gain|worse_off|by account/.*/1$",
    # A year of bill sharing, which has no price, counted as a price of 0.
    "every-mechanism": r"^/summary/mean_price$",
    # The engine stopped within 1e-4 of each solution. The next test holds them to that.
    "grid": r"_(kwh|kw|pct|pu)$",
}
# What the release itself gives on another machine, where rounding stops a search elsewhere on a flat optimum.
ELSEWHERE = {"size": {"/budgets/4/battery_kwh": 2.8985213372, "/budgets/4/pv_kw": 4.7343191085}}


def moved(name, then, now):
    found = observing.moved(then, now)
    if found and name in ELSEWHERE:
        found = observing.moved(then | ELSEWHERE[name], now)
    corrected = [path for path in found if name in CORRECTED and re.search(CORRECTED[name], path)]
    assert bool(corrected) == (name in CORRECTED)
    return {path: change for path, change in found.items() if path not in corrected}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    write_tables(folder)
    write_series(folder)
    with contextlib.chdir(folder):
        for name in ("run", "run again", "init"):  # what other commands open
            observing.answer(COMMANDS[name])
    return folder


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(RECORD.with_suffix(".zip"), tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "runs"


def test_every_public_name_and_member_is_there():
    assert sorted(THEN["names"].keys() - observing.public_objects().keys()) == []


@pytest.mark.parametrize("name", [name for name, parameters in THEN["names"].items() if parameters])
def test_a_call_that_worked_still_works(name):
    then, now = THEN["names"][name], observing.parameters(observing.public_objects()[name])
    by_place = [each for each in then if "POSITIONAL" in each[1]]
    assert now[: len(by_place)] == by_place
    # Keywords that ** took may since have been spelt out. The model's seed went the other way, for batch_run's sake.
    gone = [each[0] for each in then if each not in now and each[1] != "VAR_KEYWORD"]
    assert gone == (["seed"] if name == "MarketModel" else [])
    assert [each for each in now if each not in then and each[2] is None and not each[1].startswith("VAR")] == []


def test_the_model_takes_a_seed():
    assert peerwatt.MarketModel("B", seed=7, years=1, population={"homes": 2}).settings["seed"] == 7


def test_every_command_takes_the_arguments_that_it_took():
    now = observing.flags()
    for name, then in THEN["flags"].items():
        assert now[name]["values"] == then["values"], name
        assert now[name]["required"] <= then["required"], name
        assert now[name]["choices"] is None or set(then["choices"]) <= set(now[name]["choices"]), name
    commands = {name.split()[0] for name in THEN["flags"]}
    added = [name for name in now if name not in THEN["flags"] and name.split()[0] in commands]
    assert [name for name in added if now[name]["required"]] == []


@pytest.mark.parametrize("key", THEN["keys"])
def test_a_scenario_key_has_its_default_and_takes_its_values(key):
    default, accepts = THEN["keys"][key]
    assert peerwatt.Scenario()[key] == default
    values = [default]
    if ends := re.match(r"a (?:whole )?number from ([-\d.,]+) to ([-\d.,]*\d)", accepts):
        values += [float(end.replace(",", "")) for end in ends.groups()]
    elif choices := re.match(r"one of (.*?)(?:, or a list of them)?$|(.*), (?:or a table|file.py:Class.*)$", accepts):
        values += (choices[1] or choices[2]).split(", ")
    needs = {"years": 100, "population.prosumer": peerwatt.Prosumer}
    for value in values:
        peerwatt.Scenario("B", needs | {key: value})


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_gives_the_figures_that_it_gave(name, project, monkeypatch):
    monkeypatch.chdir(project)
    run = peerwatt.run(peerwatt.Scenario("B", SCENARIOS[name]))
    assert moved(name, THEN["scenarios"][name], observing.figures_of(run)) == {}


def test_a_feeders_figures_have_moved_by_less_than_the_engines_tolerance(project, monkeypatch):
    monkeypatch.chdir(project)
    found = observing.moved(THEN["commands"]["grid"], observing.flat(observing.answer(COMMANDS["grid"])))
    for path, (before, after) in found.items():
        whole = THEN["commands"]["grid"]["/head_kwh"] if path.endswith("other_kwh") else before  # a remainder of that
        assert abs(after - before) < 1e-4 * abs(whole), path


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_prints_the_keys_and_figures_that_it_printed(name, project, monkeypatch):
    monkeypatch.chdir(project)
    again = " --overwrite" if name in ("run", "run again", "init") else ""
    assert moved(name, THEN["commands"][name], observing.flat(observing.answer(COMMANDS[name] + again))) == {}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_run_opens_whole(name, stored):
    tables = {path: figure for path, figure in THEN["stored"][name].items() if not path.startswith("/2013")}
    assert observing.moved(tables, observing.figures_of(peerwatt.load_run(stored / name))) == {}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_run_replays(name, stored):
    intervals = {path: figure for path, figure in THEN["stored"][name].items() if path.startswith("/2013")}
    assert observing.moved(intervals, observing.intervals_of(peerwatt.load_run(stored / name), MOMENTS)) == {}


def test_a_stored_sweep_resumes_where_it_stopped(stored):
    before = pd.read_parquet(stored / "sweep" / "sweep.parquet")
    lost, marked, *_ = sorted((stored / "sweep" / "finished").iterdir())
    lost.unlink()
    record = json.loads(marked.read_text(encoding="utf-8"))
    record["summary"]["trader_cost"] = 123.0  # which would be lost if that run were made again
    marked.write_text(json.dumps(record), encoding="utf-8")

    observing.answer(f"{SWEEP} --out runs/sweep")
    after = pd.read_parquet(stored / "sweep" / "sweep.parquet")
    assert sorted(after.trader_cost) == [0, 0, 0, 0, 0, 123]
    figures = before.select_dtypes("number").columns.drop("trader_cost")
    pd.testing.assert_frame_equal(after[figures], before[figures], rtol=1e-6)
