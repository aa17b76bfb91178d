"""The model as a Mesa user meets it."""

import copy
import gc
import pickle
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest
from builders import same_tables

import peerwatt


def test_stepping_and_running_straight_through_give_the_same_numbers(small, small_run):
    model = peerwatt.MarketModel(small)
    model.run_model()
    assert model.steps == 2 * 8760
    same_tables(peerwatt.run(model), small_run)
    collected = model.datacollector.get_model_vars_dataframe().iloc[1:].reset_index(drop=True)
    pd.testing.assert_frame_equal(collected, small_run.settlements[collected.columns], check_exact=True)


@pytest.mark.parametrize("steps", [0, 1, 743, 744, 8760, 8761])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_resumed_run_equals_a_straight_one(small, small_run, steps, duplicate):
    model = peerwatt.MarketModel(small)
    model.advance(steps)
    resumed = duplicate(model)
    resumed.step()
    assert (model.steps, resumed.steps) == (steps, steps + 1)
    assert resumed.prosumers.get("load_kwh") != model.prosumers.get("load_kwh")
    same_tables(peerwatt.run(resumed), small_run)


def test_mesas_clock_counts_intervals(small):
    model = peerwatt.MarketModel(small)
    model.step()
    model.advance(1000)
    model.step()
    assert (model.steps, getattr(model, "time", 1002)) == (1002, 1002)
    assert (model.year, model.timestamp) == (1, pd.Timestamp("2013-02-11 17:00"))
    assert len(model.datacollector.get_model_vars_dataframe()) == 4
    model.advance(10**9)
    assert (model.steps, model.running, model.year) == (model.total_steps, False, 2)


def test_agents_are_views_that_add_up_to_the_market(small):
    model = peerwatt.MarketModel(small)
    model.advance(12)
    homes = model.agents_by_type[peerwatt.Prosumer]
    assert [len(homes), len(model.agents), len({agent.unique_id for agent in model.agents})] == [30, 31, 31]
    assert isinstance(model.auctioneer, peerwatt.Auctioneer)
    assert homes.groupby("has_battery").count() == {True: 3, False: 27}
    assert model.traded_kwh > 0
    for mine, total in (("p2p_bought_kwh", "traded_kwh"), ("p2p_sold_kwh", "traded_kwh"), ("load_kwh", "load_kwh")):
        assert homes.agg(mine, sum) == pytest.approx(getattr(model, total))
    assert all(home.bid_price >= model.price for home in homes.select(lambda home: home.p2p_bought_kwh > 0))


def test_a_collector_of_ones_own(small):
    model = peerwatt.MarketModel(small)
    model.datacollector = mesa.DataCollector({"used": lambda m: m.load_kwh}, {"load_kwh": "load_kwh"})
    for _ in range(3):
        model.step()
    by_step = model.datacollector.get_agent_vars_dataframe().load_kwh.groupby("Step").sum()
    assert list(by_step.index) == [1, 2, 3]
    np.testing.assert_allclose(by_step, model.datacollector.get_model_vars_dataframe().used)


@pytest.mark.parametrize("processes", [1, 2])
def test_batch_run_varies_any_key(small, processes):
    parameters = {"scenario": small, "market.trader_margin": [0.0, 0.2]}
    options = {"max_steps": 24, "data_collection_period": 1, "display_progress": False}
    rows = pd.DataFrame(mesa.batch_run(peerwatt.MarketModel, parameters, processes, **options))
    for margin, found in rows.groupby("market.trader_margin"):
        alone = peerwatt.run(peerwatt.Scenario(small, market={"trader_margin": margin})).settlements
        assert list(found.sort_values("Step").traded_kwh[1:25]) == list(alone.traded_kwh[:24])


def test_batch_run_over_three_seeds_makes_those_three_runs(small):
    parameters = {"scenario": small, "seed": range(3)}
    options = {"max_steps": 1, "data_collection_period": 1, "display_progress": False}
    rows = pd.DataFrame(mesa.batch_run(peerwatt.MarketModel, parameters, **options))
    alone = [peerwatt.MarketModel(peerwatt.Scenario(small, seed=seed)) for seed in range(3)]
    for model in alone:
        model.step()
    assert len({model.load_kwh for model in alone}) == 3
    assert list(rows.query("Step == 1").sort_values("RunId").load_kwh) == [model.load_kwh for model in alone]


def test_seed_and_rng_are_the_scenarios_seed(small):
    assert [peerwatt.MarketModel(small, **{name: 7}).settings["seed"] for name in ("seed", "rng")] == [7, 7]


def test_dropped_models_are_freed(small):
    gc.disable()
    try:
        models = [weakref.ref(peerwatt.MarketModel(small, years=50)) for _ in range(4)]  # 0.3 GiB each, once run
        assert [model() is None for model in models[:-1]] == [True] * 3
    finally:
        gc.enable()


def test_a_finished_model_holds_no_profiles_and_nothing_per_home_and_interval(small):
    model = peerwatt.MarketModel(small)
    pv_kwh = weakref.ref(model.simulation.profiles.pv_kwh)
    run = peerwatt.run(model)
    assert pv_kwh() is None
    assert (run.flows, run.orders) == (None, None)
