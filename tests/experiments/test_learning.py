"""The PettingZoo environment."""

import re
import subprocess
import sys

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import peerwatt

HOMES = ["home-0002", "home-0005", "home-0007"]
SETTINGS = {"population.uptake": "bass", "uptake.pv_start": 0.7, "uptake.battery_start": 0.6, "ev.share": 0.7}
SETTINGS |= {"heat_pump.share": 0.7, "ev.controls.optimal": 0.5, "trader.membership_fee": 20}
SCENARIO = peerwatt.Scenario("B", SETTINGS, years=1, population={"homes": 8})


@pytest.fixture(scope="module")
def env():
    return peerwatt.MarketEnv(SCENARIO, HOMES, days=3)


def test_pettingzoos_own_tests(env):
    parallel_api_test(env, num_cycles=200)
    parallel_seed_test(lambda: peerwatt.MarketEnv(SCENARIO, HOMES, days=2), num_cycles=60)


def episode(env, act, **options):
    seen, _ = env.reset(**options)
    rewards = []
    while env.agents:
        assert all(env.observation_space(name).contains(seen[name]) for name in env.agents)
        named = {name: dict(zip(env.observation_names, seen[name], strict=True)) for name in env.agents}
        seen, reward, *_ = env.step({name: act(named[name]) for name in env.agents})
        rewards.append(list(reward.values()))
    return np.array(rewards)


def savings(run, months):
    bills = run.bills[run.bills.month.isin(months)].groupby("home", observed=True).sum(numeric_only=True).loc[HOMES]
    return list(bills.no_market_bill + bills.no_market_wear_cost - bills.bill - bills.wear_cost)


@pytest.mark.parametrize("foresight", ["perfect", "recent"])
def test_actions_of_zero_earn_the_savings_of_a_plain_run(foresight):
    scenario = peerwatt.Scenario(SCENARIO, market={"foresight": foresight})
    env = peerwatt.MarketEnv(scenario, HOMES, days=30 + 31)
    rewards = episode(env, lambda _: np.zeros(len(env.action_names)), options={"first_day": 305})
    assert list(rewards.sum(axis=0)) == pytest.approx(savings(peerwatt.run(scenario), [11, 12]))


def test_actions_do_what_a_bidder_would():
    class Same(peerwatt.Bidder):
        def bid(self, homes):
            return {"pv_ask_price": (homes.pv_ask_price + homes.retail_price) / 2, "bid_price": homes.feed_in_price}

        def dispatch(self, homes):
            return homes.device("battery").most_kwh if homes.hour == 3 else None

    env = peerwatt.MarketEnv(SCENARIO, HOMES, days=31)
    assert env.action_names == ("bid_price", "pv_ask_price", "battery_ask_price", "battery", "ev", "heating", "cooling")
    rewards = episode(env, lambda seen: [-7, 0.5, 0, seen["hour"] == 3, 0, 0, 0], options={"first_day": 1})
    steered = peerwatt.run(peerwatt.Scenario(SCENARIO, population={"bidder": Same, "bidder_homes": HOMES}))
    # A bidder also steers the baseline, and a learner does not.
    plain = peerwatt.run(SCENARIO).bills
    steered.bills[["no_market_bill", "no_market_wear_cost"]] = plain[["no_market_bill", "no_market_wear_cost"]]
    assert list(rewards.sum(axis=0)) == pytest.approx(savings(steered, [1]))


def test_an_observation_is_of_the_interval_to_be_cleared(env):
    run = peerwatt.run(SCENARIO)
    env.reset(options={"first_day": 33})
    for _ in range(13):
        seen, *_ = env.step({})
    seen = dict(zip(env.observation_names, seen[HOMES[0]], strict=True))
    flows = run.interval(1, "2013-02-02 13:00").flows.set_index("home").loc[HOMES[0]]
    assert [seen["hour"], seen["weekday"], seen["day_of_year"], seen["traded"]] == [13, 5, 33, 1]
    assert seen["pv_kwh"] == pytest.approx(flows.pv_kwh)
    assert seen["last_price"] == pytest.approx(run.interval(1, "2013-02-02 12:00").settlement.price)


def test_the_seed_decides_the_first_day(env):
    days = [env.reset(seed=seed)[0][HOMES[0]][2] for seed in (1, 2, 1)]
    assert days[0] == days[2] != days[1]


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda env: env.step({"home-0001": [0] * 7}), "there is an action for 'home-0001'"),
        (
            lambda env: env.step({HOMES[1]: [0, 0]}),
            "action of home-0005 is .0, 0.; give a number for each of bid_price",
        ),
        (lambda env: env.step({HOMES[1]: [np.nan] * 7}), "action of home-0005"),
        (lambda env: env.reset(options={"first_day": 364}), "first_day is 364.*from 1 to 363"),
        (lambda _: peerwatt.MarketEnv(SCENARIO, ["home-9"]), "homes names 'home-9'"),
        (lambda _: peerwatt.MarketEnv(SCENARIO, []), "homes is empty"),
        (lambda _: peerwatt.MarketEnv(SCENARIO, HOMES).step({}), "call reset"),
        (
            lambda _: peerwatt.MarketEnv(peerwatt.Scenario(SCENARIO, population={"participation": 0}), HOMES),
            "never joins",
        ),
    ],
)
def test_mistakes_are_named(env, use, cause):
    env.reset()
    with pytest.raises(peerwatt.InputError, match=cause):
        use(env)


def test_without_the_extra_every_name_imports_and_the_environment_says_what_to_install():
    script = "import sys; sys.modules['pettingzoo'] = None; from peerwatt import *; MarketEnv('B', 'home-0001')"
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert re.search(r"in __init__.*InputError: this needs pettingzoo.*\[learning\]", errors, flags=re.S)


def test_actions_that_are_no_dict_are_refused():
    env = peerwatt.MarketEnv(peerwatt.Scenario(years=1, population={"homes": 3}), "home-0001", days=1)
    env.reset(options={"first_day": 1})
    with pytest.raises(peerwatt.InputError, match="the actions are a list; give a dict"):
        env.step([0, 0, 0])
