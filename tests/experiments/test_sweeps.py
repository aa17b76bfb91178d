"""Sweeps, searches and sensitivity, wherever they run."""

import json
import os
import signal
import subprocess
import sys
import time
from unittest import mock

import dask
import distributed
import loky
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from builders import given, home, random_street, year_of

import peerwatt
from peerwatt.agents.population import inputs
from peerwatt.experiments import journal, runner, sweeps

SCENARIO = peerwatt.Scenario(years=1, population={"homes": 20})
SETTINGS = ["--set", "years=1", "--set", "population.homes=20", "--workers", "1"]
MARGIN = "market.trader_margin"


@pytest.fixture(scope="module")
def found():
    return peerwatt.sweep(SCENARIO, {MARGIN: [0.1, 0.2]}, seeds=3, baseline={MARGIN: 0.2}, workers=1)


def test_each_row_is_the_single_run_of_its_seed(found):
    for row in found.table.to_dict("records"):
        alone = peerwatt.run(peerwatt.Scenario(SCENARIO, {MARGIN: row[MARGIN], "seed": row["seed"]})).summary
        assert {name: row[name] for name in alone} == alone
    assert found.table.mean_price.nunique() == 6


def test_intervals_are_those_of_a_paired_t_test(found):
    lower, usual = found.table.household_gain.to_numpy().reshape(2, 3)
    row = found.differences.query("measure == 'household_gain'").iloc[0]
    expected = [lower.mean(), (lower - usual).mean(), *scipy.stats.ttest_rel(lower, usual).confidence_interval()]
    assert [row["mean"], row.difference, row.low, row.high] == pytest.approx(expected)
    assert "over 3 seeds. They cover what the seed draws (homes, loads, weather)" in found.coverage


def test_seeds_that_change_nothing_are_said_to_and_a_bootstrap_is_offered(tmp_path):
    scenario = given(tmp_path, *random_street(0, year_of()))
    plain, resampled = (
        peerwatt.sweep(scenario, {MARGIN: [0, 0.2]}, seeds=2, bootstrap=b, workers=1) for b in (False, True)
    )
    assert ("--bootstrap" in plain.coverage, plain.differences.low.isna().all()) == (True, True)
    assert ("sample of meters" in resampled.coverage, resampled.differences.low.notna().all()) == (True, True)


def test_a_bootstraps_interval_is_the_spread_of_its_resamples(tmp_path):
    scenario = given(tmp_path, *random_street(0, year_of()))
    found = peerwatt.sweep(scenario, {MARGIN: [0, 0.2]}, seeds=4, bootstrap=True, workers=1)
    changes = np.diff(found.table.household_cost.to_numpy().reshape(2, 4), axis=0)
    row = found.differences.query("measure == 'household_cost'").iloc[1]
    assert row.high - row.difference == pytest.approx(3.182 * changes.std(ddof=1), rel=1e-3)


def test_a_class_is_known_by_the_values_that_it_uses(tmp_path):
    def bidder(extra):
        return type("Dear", (peerwatt.Bidder,), {"bid": lambda _, homes: {"pv_ask_price": homes.pv_ask_price + extra}})

    def traded(*extras):
        vary = {"population.bidder": [bidder(extra) for extra in extras]}
        return list(peerwatt.sweep(SCENARIO, vary, out=tmp_path, workers=1).table.traded_gwh)

    first, both = traded(0), traded(0, 0.05)
    assert first[0] == both[0] > both[1]
    assert len(list(tmp_path.glob("finished/*"))) == 2


def test_points_that_share_homes_and_weather_make_them_once(monkeypatch):
    spies = {name: mock.Mock(wraps=getattr(inputs, name)) for name in ("load_profiles", "pv_profiles")}
    for name, spy in spies.items():
        monkeypatch.setattr(inputs, name, spy)
    peerwatt.sweep(SCENARIO, {MARGIN: [0, 0.2], "population.uptake": [1, "bass"]}, seeds=2, workers=1)
    assert [spy.call_count for spy in spies.values()] == [2, 2]


def test_a_killed_sweep_resumes_without_redoing_finished_runs(cli, tmp_path, monkeypatch, found):
    arguments = ["sweep", *SETTINGS, "--vary", f"{MARGIN}=0.1,0.2", "--seeds", "3", "--out", str(tmp_path)]
    with subprocess.Popen([sys.executable, "-m", "peerwatt", *arguments]) as process:
        while process.poll() is None and not list(tmp_path.glob("finished/*.json")):
            time.sleep(0.01)
        process.kill()
    kept, redone, outcome = len(list(tmp_path.glob("finished/*.json"))), [], runner.outcome
    monkeypatch.setattr(runner, "outcome", lambda *given: redone.append(1) or outcome(*given))
    assert cli(*arguments)[0] == 0
    assert 0 < len(redone) == 6 - kept < 6
    assert list(pd.read_parquet(tmp_path / "sweep.parquet").household_cost) == list(found.table.household_cost)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_worker_ends_with_its_sweep_even_where_its_parents_number_never_changes():
    script = (
        "import sys, time; from peerwatt.experiments.runner import _start_worker\n"
        "_start_worker(int(sys.argv[1])); print(flush=True); time.sleep(60)"
    )
    with (
        subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as sweep,
        subprocess.Popen([sys.executable, "-c", script, str(sweep.pid)], stdout=subprocess.PIPE) as worker,
    ):
        worker.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            worker.wait(0.2)
        sweep.kill()
        assert worker.wait() == 1


def test_a_failed_point_or_a_dead_worker_loses_nothing_else_and_workers_serve_the_next_batch(monkeypatch):
    class Raises(peerwatt.Mechanism):
        def clear(self, book):
            raise RuntimeError("no")

    class Dies(peerwatt.Mechanism):
        def clear(self, book):
            os._exit(1)

    monkeypatch.setattr(loky, "ProcessPoolExecutor", pools := mock.Mock(wraps=loky.ProcessPoolExecutor))
    points = sweeps.grid(SCENARIO, {"market.mechanism": [Dies, Raises, "none", "pay-as-bid"]}, 1, None)
    with journal.Journal(workers=2) as runs:
        found = points.result(dict(runs.each(points.scenarios)))
        later = runs.outcomes([peerwatt.Scenario(SCENARIO, {MARGIN: margin}) for margin in (0, 0.1)])
    assert [each["trader_revenue"] > 0.01 for each in later] == [False, True]
    assert pools.call_count == 3  # two, and one in place of the dead
    assert list(found.table.household_cost.notna()) == [False, False, True, True]
    assert [("process died" in error, "RuntimeError: no" in error) for error in found.failed.error] == [
        (True, False),
        (False, True),
    ]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.slow
def test_the_same_numbers_in_one_process_on_all_cores_and_on_a_cluster_that_loses_a_worker(tmp_path):
    class Shy(peerwatt.Bidder):  # made here, as in a notebook, so no worker can import it
        def bid(self, homes):
            return {"bid_price": homes.bid_price * self.rng.uniform(0.9, 1, len(homes))}

    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs/rule.py").write_text(
        "import peerwatt\nclass Idle(peerwatt.Mechanism):\n def clear(self, book): return [0 * book.kwh] * 2"
    )
    scenario = given(tmp_path / "inputs", *random_street(0, year_of()), **{"population.bidder": Shy})
    vary = {"market.mechanism": ["double-auction", f"{tmp_path}/inputs/rule.py:Idle"]}
    one, cores = (peerwatt.sweep(scenario, vary, seeds=2, workers=workers).table for workers in (1, 2))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "workers"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:

        def harm(done, total):
            if done == 1:
                (tmp_path / "inputs").rename(tmp_path / "gone")  # workers must not have relied on our disk
                os.kill(cluster.workers[0].pid, signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

        remote = peerwatt.sweep(scenario, vary, seeds=2, scheduler=cluster.scheduler_address, progress=harm).table
    assert one.error.isna().all()
    pd.testing.assert_frame_equal(cores, one, check_exact=True)
    pd.testing.assert_frame_equal(remote, one, check_exact=True)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_scheduler_that_stops_is_named_and_finished_runs_are_kept(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "workers"}
    options |= {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}), distributed.LocalCluster(**options) as cluster:
        how = {"scheduler": cluster.scheduler_address, "progress": lambda *_: cluster.sync(cluster.scheduler.close)}
        with pytest.raises(peerwatt.InputError, match=r"scheduler tcp://127\.0\.0\.1:\d+: stopped answering"):
            peerwatt.sweep(SCENARIO, {MARGIN: [0.1, 0.2]}, seeds=20, out=tmp_path / "out", **how)
    assert 0 < len(list(tmp_path.glob("out/finished/*.json"))) < 40


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "at least one key"),
        (["--vary", f"{MARGIN}=0.1,20"], "such as 0.2"),
        (["--vary", f"{MARGIN}=0.1,0.10"], "same value twice"),
        (["--vary", "seed=1,2"], "number of seeds"),
        (["--vary", f"{MARGIN}=0.1", "--baseline", f"{MARGIN}=0.3"], "not in the grid"),
        (["--vary", f"{MARGIN}=0.1", "--measure", "price"], "mean_price"),
        (["--vary", f"{MARGIN}=0.1", "--seeds", "0"], "seeds is 0"),
    ],
)
def test_a_wrong_sweep_is_refused_before_any_run(cli, tmp_path, options, cause):
    code, _, errors = cli("sweep", *SETTINGS, *options, "--out", tmp_path / "out")
    assert (code, cause in errors, (tmp_path / "out").exists()) == (2, True, False)


def test_lines_and_heat_maps_show_the_means(found):
    line = peerwatt.figures.sweep(found, ["trader_revenue"]).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata().astype(float), found.table.groupby(MARGIN).trader_revenue.mean())
    grid = peerwatt.sweep(SCENARIO, {MARGIN: [0, 0.2], "market.sell_margin": [0, 0.1, 0.2, 0.3, 0.4]}, workers=1)
    mesh = peerwatt.figures.sweep(grid, ["traded_gwh"]).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array().T.ravel(), grid.table.traded_gwh.round(8))  # as it is drawn


@pytest.mark.parametrize("study", ["margin", "local-charge", "mechanisms"])
def test_the_worked_studies_run(cli, tmp_path, study):
    answer = json.loads(cli("sweep", *SETTINGS, "--study", study, "--out", tmp_path, "--json")[1])
    assert (answer["failed"], len(answer["differences"]) >= 28) == ([], True)


@pytest.fixture
def pair(tmp_path):
    """One trade of 2 kWh in the shoulder: retail 0.1626, feed-in 0.08, DUoS 0.035148, TUoS 0.009051."""
    ten = 2.0 * (year_of() == "2013-01-15 10:00")
    homes, loads = [home("a"), home("b", pv_year=1)], {"a": ten, "b": 0 * ten}
    return given(tmp_path, homes, loads, {"b": ten / 0.97}, **{"market.sell_margin": 0})


def test_the_best_margin_and_those_that_break_even(pair):
    # The ask is 0.097574 h and the bid 0.135975 / h, and the trader keeps 2 * 0.097574 * (h * h - 1).
    level = dict.fromkeys(("price_growth", "inflation", "discount_rate"), 0)
    answer = peerwatt.search(
        "margin", peerwatt.Scenario(pair, trader={"fixed_cost": 0.04}, finance=level), workers=1
    ).answer
    last, first = (2 * (np.sqrt(square) - 1) for square in (0.135975 / 0.097574, 1 + 0.02 / 0.097574))
    assert [answer["value"], *answer["break_even"]] == pytest.approx([last, first, last], abs=0.005)
    assert answer["cost_to_households"] == pytest.approx(answer["summary"]["trader_revenue"])
    assert (
        "No margin breaks even"
        in peerwatt.search("margin", peerwatt.Scenario(pair, trader={"fixed_cost": 9}), workers=1).words
    )


def test_the_charges_that_keep_the_network_whole(pair):
    assert peerwatt.search("local-charge", pair, workers=1).answer["value"] == pytest.approx(1, abs=0.08)  # to the cent
    dear = peerwatt.Scenario(pair, market={"trader_margin": 0.45})  # trade dies before the charge is whole
    assert peerwatt.search("local-charge", dear, workers=1).answer["value"] is None
    free = peerwatt.Scenario(pair, market={"local_charge_factor": 0})
    assert 1 < peerwatt.search("fixed-charge", free, workers=1).answer["value"] <= 1.005


def test_a_search_runs_no_scenario_twice(pair, monkeypatch):
    monkeypatch.setattr(runner, "outcome", spy := mock.Mock(wraps=runner.outcome))
    found = peerwatt.search("local-charge", pair, workers=1)
    assert len({call.args[0] for call in spy.call_args_list}) == spy.call_count == len(found.table)


def test_a_journal_reads_shared_inputs_once_and_notices_when_they_change(pair, monkeypatch):
    monkeypatch.setattr(journal, "input_hashes", spy := mock.Mock(wraps=journal.input_hashes))
    points, runs = [peerwatt.Scenario(pair, {MARGIN: margin}) for margin in (0, 0.1, 0)], journal.Journal(workers=1)
    assert [found["total_load_gwh"] for found in runs.outcomes(points)] == pytest.approx([2e-6] * 3)
    assert spy.call_count == 1
    loads = pd.read_parquet(file := pair["population.loads"][0])
    loads.assign(a=2 * loads.a).to_parquet(file)
    assert runs.outcomes(points[:1])[0]["total_load_gwh"] == pytest.approx(4e-6)


def test_a_missing_dask_is_named(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, errors = cli("sweep", "--vary", f"{MARGIN}=0.1", "--scheduler", "tcp://127.0.0.1:1", "--out", tmp_path)
    assert (code, "[cluster]" in errors) == (2, True)


def test_the_feed_in_tariff_below_which_trade_takes_off(pair, cli):
    expected = (0.135975 / 1.21 - 0.017574) / 0.08
    assert peerwatt.search("feed-in", pair, workers=1).answer["value"] == pytest.approx(expected, abs=0.005)
    assert "Trading takes off below" in cli("search", "feed-in", *SETTINGS)[1]


@pytest.mark.parametrize(("method", "importance"), [("morris", [200, 10, 0]), ("sobol", [1, 0, 0])])
def test_sensitivity_ranks_a_known_sum(cli, method, importance):
    ranges = ["trader.fixed_cost=0,10", "finance.inflation=0,0.05", "trader.member_cost=0,10"]
    options = ["--measure", "trader_cost", "--method", method, "--samples", "8" if method == "sobol" else "3", "--json"]
    ranking = json.loads(cli("sensitivity", *SETTINGS, *options, *(f"--range={each}" for each in ranges))[1])["ranking"]
    assert [row["key"] for row in ranking] == ["trader.member_cost", "trader.fixed_cost", "finance.inflation"]
    assert [row["importance"] for row in ranking] == pytest.approx(importance, abs=0.5)
