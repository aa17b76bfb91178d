"""Stored runs, and the commands that open them."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from builders import given, home, same_tables

import peerwatt
from peerwatt.environment.scenario import relocated

SMALL = ["--set", "years=2", "--set", "population.homes=30"]


@pytest.fixture
def stored(tmp_path, small_run):
    small_run.save(tmp_path / "run")
    return tmp_path / "run"


def test_a_run_opens_as_it_was_stored(stored, small_run):
    opened = peerwatt.load_run(stored)
    same_tables(opened, small_run)
    assert (opened.summary, opened.scenario) == (small_run.summary, small_run.scenario)
    assert json.loads((stored / "run.json").read_text())["format_version"] == 1


def test_no_price_is_stored_as_null(stored, small_run):
    prices = pq.read_table(stored / "settlements.parquet")["price"]
    assert prices.null_count == (small_run.settlements.traded_kwh == 0).sum() > 0


def test_detail_is_stored_when_asked_for(tmp_path):
    run = peerwatt.run(peerwatt.Scenario(years=2, population={"homes": 3}, output={"detail_years": 2}))
    run.save(tmp_path / "run")
    opened = peerwatt.load_run(tmp_path / "run")
    assert (len(opened.flows), set(opened.orders.year)) == (3 * 8760, {2})
    pd.testing.assert_frame_equal(opened.orders, run.orders)


def test_run_and_summary_print_the_same(cli, tmp_path, small_run):
    _, printed, _ = cli("run", *SMALL, "--out", tmp_path / "run")
    assert cli("summary", tmp_path / "run") == (0, printed, "")
    assert "Generated, not measured: homes, loads, weather." in printed
    assert json.loads(cli("summary", tmp_path / "run", "--json")[1]) == small_run.summary


def test_a_run_is_never_overwritten_unasked(cli, stored, small_run):
    (stored / "my notes.txt").write_text("keep")
    code, _, errors = cli("run", *SMALL, "--set", "seed=1", "--out", stored)
    assert (code, "--overwrite" in errors) == (2, True)
    same_tables(peerwatt.load_run(stored), small_run)
    assert cli("run", *SMALL, "--set", "seed=1", "--out", stored, "--overwrite")[0] == 0
    assert (peerwatt.load_run(stored).scenario["seed"], (stored / "my notes.txt").read_text()) == (1, "keep")
    assert list(stored.parent.iterdir()) == [stored]


def test_a_folder_that_is_not_a_run_is_never_replaced(tmp_path, small_run):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(peerwatt.InputError, match="exists and is not a run"):
        small_run.save(tmp_path, overwrite=True)


@pytest.mark.parametrize("name", ["run", "new"])
@pytest.mark.parametrize(("failure", "code"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)])
def test_a_failed_write_leaves_nothing_and_harms_nothing(cli, stored, small_run, monkeypatch, failure, code, name):
    write = pq.write_table

    def fail_at_bills(table, *arguments, **options):
        write(table, *arguments, **options)
        if "bill" in table.column_names:
            raise failure

    monkeypatch.setattr(pq, "write_table", fail_at_bills)
    assert cli("run", *SMALL, "--set", "seed=1", "--out", stored.with_name(name), "--overwrite")[0] == code
    assert list(stored.parent.iterdir()) == [stored]
    same_tables(peerwatt.load_run(stored), small_run)


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("run.json", lambda raw: raw.replace(b'"format_version": 1', b'"format_version": 9'), "format version 9"),
        ("run.json", lambda raw: raw[:50], "run.json: is missing or damaged"),
        ("run.json", lambda raw: raw.replace(b'"notes"', b'"n"'), "it lacks 'notes'"),
        ("bills.parquet", lambda raw: raw[:500], "bills.parquet: is missing or damaged"),
        ("homes.parquet", lambda raw: pd.DataFrame({"home": ["a"]}).to_parquet(), "changed or swapped"),
    ],
)
def test_a_damaged_run_is_refused(cli, stored, file, change, cause):
    (stored / file).write_bytes(change((stored / file).read_bytes()))
    code, _, errors = cli("summary", stored)
    assert (code, cause in errors) == (2, True)


def test_a_run_opens_when_its_inputs_are_gone(tmp_path):
    peerwatt.run(given(tmp_path, [home("a")], {"a": np.ones(8760)})).save(tmp_path / "run")
    (tmp_path / "loads.parquet").unlink()
    assert peerwatt.load_run(tmp_path / "run").summary["total_load_gwh"] == pytest.approx(8760e-6)


def test_a_missing_input_is_named_with_the_way_to_give_its_folder(cli, tmp_path):
    (plans := tmp_path / "plans.csv").write_text("retailer,energy_c,feed_in_c\nmine,28,6\n")
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 4}, tariffs={"plans": plans})).save(tmp_path / "run")
    plans.unlink()
    assert "plans.csv is gone; if the original is elsewhere, give its folder" in cli("grid", tmp_path / "run")[2]
    with pytest.raises(peerwatt.InputError, match="--inputs"):
        peerwatt.load_run(tmp_path / "run").interval(1, "2013-01-01 12:00")


def test_a_finished_run_is_kept_if_the_old_one_cannot_be_moved(stored, small_run, monkeypatch):
    rename = Path.rename

    def unless_open(path, to):
        if path == stored:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, to)

    monkeypatch.setattr(Path, "rename", unless_open)
    with pytest.raises(peerwatt.InputError, match="Access is denied; the new run is kept in") as refusal:
        small_run.save(stored, overwrite=True)
    [kept] = set(stored.parent.iterdir()) - {stored}
    assert refusal.value.hint.endswith(str(kept))
    same_tables(peerwatt.load_run(kept), peerwatt.load_run(stored))


@pytest.mark.parametrize("litter", [".DS_Store", "Thumbs.db", "desktop.ini"])
def test_a_folder_with_only_a_file_managers_litter_is_empty(tmp_path, small_run, litter):
    (tmp_path / litter).touch()
    small_run.save(tmp_path)
    same_tables(peerwatt.load_run(tmp_path), small_run)


def test_a_drive_that_is_not_there_is_refused(tmp_path, small_run, monkeypatch):
    with monkeypatch.context() as drive, pytest.raises(peerwatt.InputError, match="cannot be made"):  # noqa: PT012
        for name in ("exists", "isdir"):
            drive.setattr(os.path, name, lambda _: False)
        small_run.save(tmp_path / "run")


@pytest.fixture
def project(tmp_path):
    """A folder with a run and its inputs."""
    (inputs := tmp_path / "project" / "data").mkdir(parents=True)
    run = peerwatt.run(given(inputs, [home("a")], {"a": np.arange(8760.0) % 7}))
    run.save(tmp_path / "project" / "runs" / "first")
    return tmp_path / "project"


def replayed_load_kwh(run):
    return run.interval(1, "2013-01-01 05:00").flows.load_kwh.item()


def test_a_project_can_be_moved_and_its_run_stored_again(project):
    moved = project.rename(project.with_name("moved"))
    run = peerwatt.load_run(moved / "runs" / "first")
    assert replayed_load_kwh(run) == 5
    run.save(project)
    assert replayed_load_kwh(peerwatt.load_run(project)) == 5


def test_a_copy_uses_its_own_inputs_when_the_originals_change(project):
    copy = shutil.copytree(project, project.with_name("copy"))
    (project / "data" / "homes.csv").write_text("home\nb\n")
    assert replayed_load_kwh(peerwatt.load_run(copy / "runs" / "first")) == 5


def test_a_run_made_on_windows_finds_its_inputs(project):
    run = peerwatt.load_run(project / "runs" / "first")
    there = {file: "C:\\Users\\Ana\\study\\data\\" + Path(file).name for file in run.input_hashes}
    run.scenario = relocated(run.scenario, there)
    run.input_hashes = {there[file]: found for file, found in run.input_hashes.items()}
    run.save(project / "sent")
    assert replayed_load_kwh(peerwatt.load_run(project / "sent")) == 5
    shutil.rmtree(project / "data")
    with pytest.raises(peerwatt.InputError, match=r"its input C:\\Users.* is gone"):
        replayed_load_kwh(peerwatt.load_run(project / "sent"))


def test_inputs_elsewhere_are_known_by_their_contents(project, tmp_path, cli):
    run, elsewhere = project / "runs" / "first", (project / "data").rename(tmp_path / "elsewhere")
    (elsewhere / "homes.csv").rename(elsewhere / "street.csv")
    (elsewhere / "homes.csv").write_text("home\nb\n")
    assert replayed_load_kwh(peerwatt.load_run(run, inputs=elsewhere)) == 5
    (elsewhere / "street.csv").unlink()
    for command in (["grid", run], ["report", run, "--out", tmp_path / "r.html"], ["design", "m.csv", "--market", run]):
        code, _, errors = cli(*command, "--inputs", elsewhere)
        assert code == 2
        assert "has no file with the contents that homes.csv had" in errors
