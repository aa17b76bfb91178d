"""A stored run, damaged in every file and field, is refused in one line or gives the figures that it gave."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from builders import given, random_street, same_tables, year_of

import peerwatt

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0.zip"
TABLES = ["settlements", "bills", "accounts", "homes"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A run of today's, whose year starts in July and whose homes are in no order, and one of release 0.1.0."""
    folder = tmp_path_factory.mktemp("originals")
    shutil.unpack_archive(RELEASED, folder)
    homes, loads, pv = random_street(1, times := year_of("2013-07-01"), count=4, years=1)
    (folder / "data").mkdir()
    peerwatt.run(given(folder / "data", homes[::-1], loads, pv, times)).save(folder / "runs" / "today")
    return folder / "runs"


@pytest.fixture(params=["today", "with-files"])
def folder(request, originals, tmp_path):
    return shutil.copytree(originals / request.param, tmp_path / request.param)


def figures(folder):
    """The summary, without its words; or None if the run is refused."""
    try:
        run = peerwatt.load_run(folder)
    except peerwatt.InputError as error:
        assert str(folder) in str(error)  # noqa: PT017
        return None
    return {name: value for name, value in run.summary.items() if name not in ("notes", "generated", "distinct_meters")}


@pytest.mark.parametrize("name", ["run.json", *(f"{name}.parquet" for name in TABLES)])
def test_a_broken_file_is_refused(folder, name):
    whole = (folder / name).read_bytes()
    other = (folder / ("homes.parquet" if name == "bills.parquet" else "bills.parquet")).read_bytes()
    for broken in (b"", whole[: len(whole) // 2], whole[len(whole) // 2 :], b"null", b"[]", b"[" * 9999, other):
        (folder / name).write_bytes(broken)
        assert figures(folder) is None
    (folder / name).unlink()
    assert figures(folder) is None
    (folder / name).mkdir()
    assert figures(folder) is None


def damaged(record, depth):
    """The record with each field in turn removed, or replaced by each wrong thing."""
    for field, value in record.items():
        yield field, {name: each for name, each in record.items() if name != field}
        for wrong in (None, 7, "x", [], [None], {}, {"x": 1}):
            if wrong != value:
                yield field, record | {field: wrong}
        if isinstance(value, dict) and depth:
            for place, inner in damaged(value, depth - 1):
                yield f"{field}.{place}", record | {field: inner}


def test_any_edit_to_the_record_is_refused(originals, tmp_path):
    folder = shutil.copytree(originals / "today", tmp_path / "run")
    for place, record in damaged(json.loads((folder / "run.json").read_text()), depth=2):
        (folder / "run.json").write_text(json.dumps(record))
        assert figures(folder) is None, place


def test_a_damaged_record_of_the_release_is_refused_or_harmless(originals, tmp_path):
    folder = shutil.copytree(originals / "with-files", tmp_path / "run")
    before = figures(folder)
    for place, record in damaged(json.loads((folder / "run.json").read_text()), depth=1):
        (folder / "run.json").write_text(json.dumps(record))
        assert figures(folder) in (None, before), place


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda record: record["scenario"].update(years=3), "scenario was edited|scenario's 3 years"),
        (lambda record: record.update(notes=None), "notes is not a list"),
        (lambda record: record.update(input_hashes=[]), "input_hashes is not an object"),
    ],
)
def test_the_damage_is_named(folder, change, cause):
    change(record := json.loads((folder / "run.json").read_text()))
    (folder / "run.json").write_text(json.dumps(record))
    with pytest.raises(peerwatt.InputError, match=cause):
        peerwatt.load_run(folder)


def test_the_order_of_rows_does_not_matter(folder):
    before = peerwatt.load_run(folder)
    for name in TABLES if folder.name == "today" else TABLES[:-1]:
        getattr(before, name).sample(frac=1, random_state=0).to_parquet(folder / f"{name}.parquet", index=False)
    same_tables(peerwatt.load_run(folder), before)


def test_the_homes_of_the_release_may_be_sorted_too(originals, tmp_path):
    folder = shutil.copytree(originals / "with-files", tmp_path / "run")
    before = figures(folder)
    pd.read_parquet(folder / "homes.parquet")[::-1].to_parquet(folder / "homes.parquet", index=False)
    assert figures(folder) == pytest.approx(before)


@pytest.mark.parametrize("name", TABLES)
def test_a_change_to_any_column_is_refused(originals, tmp_path, name):
    folder = shutil.copytree(originals / "today", tmp_path / "run")
    table = pd.read_parquet(file := folder / f"{name}.parquet")
    for column in table:
        values = table[column]
        changed = values.fillna(0) * 2 + 1 if values.dtype.kind in "if" else values.astype(str) + "x"
        table.assign(**{column: changed}).to_parquet(file, index=False)
        assert figures(folder) is None, column


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("settlements", ["year", "load_kwh", "pv_kwh", "traded_kwh", "pv_sold_kwh", "retail_import_kwh"]),
        ("bills", ["year", "bill", "no_market_bill", "energy_cost", "load_kwh", "p2p_bought_kwh"]),
        ("accounts", ["year", "amount", "no_market_amount"]),
        ("homes", ["pv_year", "battery_year"]),
    ],
)
def test_the_tables_of_the_release_are_checked_against_each_other(originals, tmp_path, name, columns):
    folder = shutil.copytree(originals / "with-files", tmp_path / "run")
    table = pd.read_parquet(file := folder / f"{name}.parquet")
    for column in columns:
        for changed in (table[column] * 2, None, "x"):
            table.assign(**{column: changed}).to_parquet(file, index=False)
            assert figures(folder) is None, column


@pytest.mark.parametrize("change", [lambda values: 2 * values, sorted], ids=["doubled", "sorted on its own"])
def test_no_sum_of_money_in_a_bill_of_the_release_changes_unnoticed(originals, tmp_path, change):
    folder = shutil.copytree(originals / "with-files", tmp_path / "run")
    bills = pd.read_parquet(file := folder / "bills.parquet")
    charges = ["retail_cost", "feed_in_credit", "supply_charge", "p2p_cost", "p2p_income", "local_charge"]
    for column in ["bill", "no_market_bill", "energy_cost", *charges, "distribution_part", "transmission_part"]:
        bills.assign(**{column: change(bills[column])}).to_parquet(file, index=False)
        assert figures(folder) is None, column


def test_changed_checkpoints_are_noticed(originals, tmp_path):
    folder = shutil.copytree(originals / "today", tmp_path / "run")
    (folder / "checkpoints.npz").write_bytes((folder / "checkpoints.npz").read_bytes()[:-1])
    assert peerwatt.load_run(folder).notes[-1].place == "checkpoints.npz"


@pytest.mark.parametrize(
    "name", ["every-mechanism", "tariff-kinds", "trader-and-uptake", "community", "own-classes", "own-files"]
)
def test_sound_tables_pass_the_checks_for_runs_of_the_release(tmp_path, monkeypatch, name):
    project = runpy.run_path(RELEASED.with_name("released_project.py"))
    project["write_tables"](tmp_path)
    project["write_series"](tmp_path)
    monkeypatch.chdir(tmp_path)
    run = peerwatt.run(peerwatt.Scenario("B", project["SCENARIOS"][name]))
    run.save("run")
    record = json.loads(Path("run/run.json").read_text())
    del record["field_hashes"], record["checkpoints_hash"], record["home_order"]
    Path("run/run.json").write_text(json.dumps(record))
    same_tables(peerwatt.load_run("run"), run)
