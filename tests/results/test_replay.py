"""Opening any interval of a run."""

import numpy as np
import pandas as pd
import pytest
from builders import given, home

import peerwatt
from peerwatt.agents.population.reuse import Reuse
from peerwatt.market.fees import Fees
from peerwatt.results.so_far import RunSoFar

SCENARIO = peerwatt.Scenario("H", years=12, population={"homes": 12, "uptake": 1, "participation": 0.9})
MOMENTS = [(11, "2013-07-09 18:00"), (11, "2013-01-01 00:00"), (11, "2013-12-31 23:00"), (11, "2013-02-01 07:00")]


@pytest.fixture(scope="module", params=["double-auction", "mid-market-rate"])
def runs(request):
    """The same run twice: one to replay, and one that kept year 11, in which batteries are first replaced."""
    scenario = peerwatt.Scenario(SCENARIO, market={"mechanism": request.param})
    return peerwatt.run(scenario), peerwatt.run(peerwatt.Scenario(scenario, output={"detail_years": 11}))


def assert_as_kept(run, kept, year, time):
    found = run.interval(year, time)
    for name in ("orders", "flows"):
        expected = getattr(kept, name).loc[lambda table: table.time == pd.Timestamp(time)].reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(found, name), expected, check_exact=True)
    assert found.orders.query("kind == 'bid'").filled_kwh.sum() == pytest.approx(found.settlement.traded_kwh)


def test_a_replay_gives_what_the_run_would_have_kept(runs):
    for run in runs:
        for moment in MOMENTS:
            assert_as_kept(run, runs[1], *moment)


def shifted(path):
    with np.load(path) as kept:
        months, batteries = kept["months"], kept["batteries"]
    np.savez(path, months=months, batteries=batteries * 0.9)


@pytest.mark.parametrize(
    "harm", [lambda _: None, lambda path: path.unlink(), lambda path: path.write_text("x"), shifted]
)
def test_checkpoints_are_only_a_cache(runs, tmp_path, harm):
    runs[0].save(tmp_path / "run")
    harm(tmp_path / "run" / "checkpoints.npz")
    assert_as_kept(peerwatt.load_run(tmp_path / "run"), runs[1], *MOMENTS[0])


@pytest.mark.parametrize(
    ("harm", "cause"), [(lambda path: path.unlink(), "is gone"), (lambda path: path.write_text("x"), "has changed")]
)
def test_replay_says_when_an_input_is_not_what_it_was(tmp_path, harm, cause):
    run = peerwatt.run(given(tmp_path, [home("a")], {"a": np.ones(8760)}))
    harm(tmp_path / "loads.parquet")
    with pytest.raises(peerwatt.InputError, match=f"cannot be replayed: its input .*loads.parquet {cause}"):
        run.interval(1, "2013-01-01 12:00")


def test_replay_says_when_the_model_gives_other_prices(small, monkeypatch):
    run = peerwatt.run(small)
    monkeypatch.setattr("peerwatt.agents.engine.rules.fees_of", lambda *_, **__: Fees(1.2, 1.2, 0.0, 0.0))
    with pytest.raises(peerwatt.InputError, match=r"cannot be replayed: price comes out as .* or the processor has"):
        run.interval(1, "2013-01-01 12:00")


def test_replay_never_runs_a_users_class_but_kept_years_open(small):
    class Mine(peerwatt.Prosumer):
        pass

    own = {"population.prosumer": Mine, "population.prosumer_homes": "home-0001", "output.detail_years": 2}
    run = peerwatt.run(peerwatt.Scenario(small, own))
    assert len(run.interval(2, "2013-01-01 12:30").flows) == 30
    with pytest.raises(peerwatt.InputError, match=r"would run the class in population\.prosumer"):
        run.interval(1, "2013-01-01 12:00")


@pytest.mark.parametrize(
    ("year", "time", "cause"),
    [
        (3, "2013-01-01", "from 1 to 2"),
        (1, "2020-01-01", "in the data year, .* 2013-01-01"),
        (1, "1/2/13", "time is"),
    ],
)
def test_a_moment_outside_the_run_is_refused(small_run, year, time, cause):
    with pytest.raises(peerwatt.InputError, match=cause):
        small_run.interval(year, time)


@pytest.mark.parametrize(
    "settings",
    [
        {"population.bidders.roth-erev": 0.5, "population.battery_modes.forecast": 1},
        {"population.uptake": "responsive", "trader.leave_below": 20, "changes.2.market.mechanism": "pay-as-bid"},
    ],
)
def test_runs_in_which_homes_learn_and_decide_replay_too(small, tmp_path, settings):
    peerwatt.run(peerwatt.Scenario(small, settings)).save(tmp_path / "run")
    kept = peerwatt.run(peerwatt.Scenario(small, settings | {"output.detail_years": 2}))
    assert_as_kept(peerwatt.load_run(tmp_path / "run"), kept, 2, "2013-02-01 10:00")


def test_looking_at_a_model_in_the_middle_of_a_month_changes_nothing(small, small_run):
    model = peerwatt.MarketModel(small)
    so_far = RunSoFar(model, Reuse())
    for steps in (37, 800, 8760):
        model.advance(steps)
        assert len(so_far.settlements) == model.simulation.done
        assert len(so_far.interval(1, "2013-01-01 12:00").flows) == len(small_run.homes)
    model.advance()
    for name in ("settlements", "bills", "accounts"):
        pd.testing.assert_frame_equal(getattr(so_far, name), getattr(small_run, name))
