"""Finished runs are known again, by later versions and in other folders, unless damaged or corrected."""

import hashlib
import json
import shutil
from pathlib import Path
from unittest import mock

import pytest

import peerwatt
from peerwatt.environment import keys
from peerwatt.experiments import journal, runner

SCENARIO = peerwatt.Scenario(years=1, population={"homes": 4})


@pytest.fixture(scope="module")
def summary():
    return peerwatt.run(SCENARIO).summary


@pytest.fixture
def runs_made(monkeypatch, summary):
    """Ask a sweep's folder for a scenario, and count the runs that it has to make."""
    monkeypatch.setattr(runner, "outcome", outcome := mock.Mock(return_value=summary))

    def count(folder, scenario=SCENARIO):
        outcome.reset_mock()
        with journal.Journal(folder, workers=1) as runs:
            assert runs.outcomes([scenario]) == [summary]
        return outcome.call_count

    return count


def as_released(folder, edit=lambda text: text):
    """Rewrite the one record in a folder as release 0.1.0 wrote and named it."""
    [file] = folder.glob("finished/*")
    now = json.loads(edit(file.read_text()))
    file.unlink()
    record = {name: now[name] for name in ("format_version", "package_version", "scenario", "input_hashes")}
    name = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:24]
    file.with_name(f"{name}.json").write_text(json.dumps(record | {"summary": now["summary"]}))


def test_a_new_version_with_a_new_key_makes_no_run_again(tmp_path, runs_made, monkeypatch):
    assert runs_made(tmp_path) == 1
    monkeypatch.setattr(journal.importlib.metadata, "version", lambda _: "9.0")
    monkeypatch.setitem(keys.KEYS, "market.new", keys.Key("market.new", keys.Number(0, 9), 1.0, ""))
    assert runs_made(tmp_path, peerwatt.Scenario(years=1, population={"homes": 4})) == 0
    assert runs_made(tmp_path, peerwatt.Scenario(years=1, population={"homes": 4}, market={"new": 2})) == 1


@pytest.mark.parametrize("was", ["/old/project/", "C:\\\\Users\\\\Ana\\\\project\\\\"])
def test_inputs_are_known_by_their_contents_wherever_they_were(tmp_path, runs_made, was):
    (uptake := tmp_path / "uptake.csv").write_text("year,pv_share,battery_share\n1,0.5,0\n")
    scenario = peerwatt.Scenario(SCENARIO, population={"uptake": uptake})
    runs_made(tmp_path / "sweep", scenario)
    as_released(tmp_path / "sweep", lambda text: text.replace(json.dumps(str(uptake))[1:-1], f"{was}uptake.csv"))
    assert runs_made(tmp_path / "sweep", scenario) == 0
    uptake.write_text("year,pv_share,battery_share\n1,0.6,0\n")
    assert runs_made(tmp_path / "sweep", scenario) == 1


@pytest.mark.parametrize(
    ("settings", "again"),
    [
        ({"population.bidder": "own.py:Mine"}, 1),
        ({"population.table": "bidders.csv"}, 1),
        ({"interval_minutes": 5}, 1),
        ({"population.table": "plain.csv"}, 0),
        ({"market.mechanism": "own.py:Mine"}, 0),
    ],
)
def test_only_corrected_runs_of_the_release_are_made_again_and_only_once(
    tmp_path, runs_made, monkeypatch, settings, again
):
    monkeypatch.chdir(tmp_path)
    for name, text in {"own.py": "", "plain.csv": "home\na\n", "bidders.csv": "home,bidder\na,roth-erev\n"}.items():
        Path(name).write_text(text)
    scenario = peerwatt.Scenario(SCENARIO, settings)
    runs_made("sweep", scenario)
    as_released(Path("sweep"))
    assert runs_made("sweep", scenario) == again
    assert runs_made("sweep", scenario) == 0


def test_no_damage_to_a_record_gives_a_wrong_figure(tmp_path, runs_made, caplog):
    runs_made(tmp_path)
    [file] = tmp_path.glob("finished/*")
    record = json.loads(whole := file.read_text())
    damaged = ["", whole[:200], "[]", "null", whole.replace('"seed": 0', '"seed": 1')]
    for field in record:
        damaged += [json.dumps({name: value for name, value in record.items() if name != field})]
        damaged += [json.dumps(record | {field: value}) for value in (None, 7, "x", [1], {"a": 1})]
    damaged += [json.dumps(record | {"summary": record["summary"] | {name: -7}}) for name in record["summary"]]
    for text in damaged:
        caplog.clear()
        file.write_text(text)
        assert runs_made(tmp_path) == 1, text
        assert file.name in caplog.text


@pytest.mark.parametrize("change", [{"household_cost": 1}, {"tax_gain": 1}, {"mean_price": "x"}, {"generated": None}])
def test_a_summary_of_the_release_is_checked_against_itself(tmp_path, runs_made, summary, change):
    runs_made(tmp_path)
    as_released(tmp_path, lambda text: json.dumps(json.loads(text) | {"summary": summary | change}))
    assert runs_made(tmp_path) == 1


def test_a_folder_is_empty_with_only_a_file_managers_litter(tmp_path, runs_made):
    (tmp_path / ".DS_Store").touch()
    assert runs_made(tmp_path) == 1
    shutil.rmtree(tmp_path / "finished")
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(peerwatt.InputError, match="holds no sweep"):
        runs_made(tmp_path)
