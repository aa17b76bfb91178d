"""A run that is interrupted goes on to the same results, or refuses to go on."""

import pickle
from unittest import mock

import pytest
from builders import same_tables

import peerwatt
from peerwatt.agents import simulation
from peerwatt.agents.engine import billing

SCENARIO = peerwatt.Scenario(years=1, population={"homes": 30, "networks": {"tou-demand": 1}})


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(simulation, "threads", lambda: 2)


def interrupt(model, owner, name):
    with mock.patch.object(owner, name, side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        model.advance()


def test_a_baseline_that_is_a_month_ahead_keeps_its_demand():
    model = peerwatt.MarketModel(SCENARIO)
    interrupt(model, model.simulation.market.floor, "run_until")
    assert model.simulation.no_market.homes.done == 31 * 24
    same_tables(peerwatt.run(model), peerwatt.run(SCENARIO))


def test_bills_that_were_not_posted_are_posted_later_even_in_a_copy():
    model = peerwatt.MarketModel(SCENARIO)
    interrupt(model, billing, "accounts")
    same_tables(peerwatt.run(pickle.loads(pickle.dumps(model))), peerwatt.run(SCENARIO))


@pytest.mark.parametrize("change", ["start_month", "start_year"])
def test_homes_that_are_half_changed_do_not_go_on(change):
    model = peerwatt.MarketModel(peerwatt.Scenario(SCENARIO, years=2))
    model.advance(1)
    interrupt(model, model.simulation.no_market, change)
    with pytest.raises(RuntimeError, match="interrupted between two months"):
        model.advance()
