"""A run that peerwatt 0.1.0 stored must open for ever. Never make these files again: add new ones for a new format.

Its three homes use 1, 0.5 and 0.25 kWh in every hour of one year. The last two have PV that gave 3 kWh an hour from
10:00 to 14:00 when new, and the last has a battery. Its input files are named without their folder.
"""

import json
import shutil
from pathlib import Path

import pytest

import peerwatt

STORED = Path(__file__).with_name("stored")
THEN = json.loads((STORED / "format-1.json").read_text())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    shutil.unpack_archive(STORED / "format-1.zip", folder := tmp_path_factory.mktemp("format-1"))
    return folder


@pytest.mark.parametrize("table", THEN["absolute_sums"])
def test_every_table_opens_with_its_numbers(folder, table):
    sums = THEN["absolute_sums"][table]
    assert getattr(peerwatt.load_run(folder), table)[list(sums)].abs().sum().to_dict() == pytest.approx(sums)


def test_the_summary_has_the_figures_that_it_had(folder, cli):
    now = json.loads(cli("summary", folder, "--json")[1])
    assert [name for name, then in THEN["summary"].items() if now[name] != pytest.approx(then, abs=1e-9)] == []
    assert now["pv_gwh"] == pytest.approx(2 * 12 * 365 * 0.97e-6)


def test_its_scenario_intervals_and_gains_are_there(folder):
    run = peerwatt.load_run(folder)
    assert (run.scenario["market.sell_margin"], list(run.homes.home)) == (0, ["plain", "sunny", "storing"])
    interval = run.interval(1, "2013-01-15 10:00")
    assert interval.settlement.price == pytest.approx((0.08 + 0.035148 / 2) * 1.1, abs=1e-6)  # feed-in, DUoS, margin
    assert list(interval.flows.p2p_bought_kwh) == pytest.approx([1, 0, 0])
    assert 3 * run.gains().gain_per_year[0] == pytest.approx(THEN["summary"]["household_gain"])
    assert peerwatt.compare(folder, run).homes.bill_change.tolist() == [0, 0, 0]
