"""Stored runs, and the commands that open them."""

import errno
import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from builders import given, home, same_tables

import peerwatt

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
