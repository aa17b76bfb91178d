"""A large seller learns how far to raise its ask in each hour of the day. It needs the extra `learning`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import peerwatt

RAISES = np.linspace(0, 0.8, 9)  # the share of the way from its own ask to the retail rate


def street(folder):
    """Thirty homes with no PV, and a barn with 40 kW."""
    homes = pd.DataFrame({"home": ["barn", *(f"house-{n}" for n in range(30))], "retailer": "origin"})
    homes = homes.assign(network="tou-demand", join_year=1)
    homes.loc[0, ["pv_year", "pv_kw", "tilt", "azimuth"]] = 1, 40, 20, 0
    homes.to_csv(folder / "homes.csv", index=False)
    return peerwatt.Scenario(years=1, population={"table": folder / "homes.csv"})


def play(env, choose, learn=None, **start):
    """One episode, and what the barn saved in it."""
    seen, _ = env.reset(**start)
    saved = 0.0
    while env.agents:
        state = dict(zip(env.observation_names, seen["barn"], strict=True))
        hour, action = int(state["hour"]), np.zeros(len(env.action_names))
        choice = choose(hour)
        action[env.action_names.index("pv_ask_price")] = RAISES[choice]
        seen, rewards, *_ = env.step({"barn": action})
        saved += rewards["barn"]
        if learn and state["surplus_kwh"] > 0:
            learn(hour, choice, rewards["barn"])
    return saved


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        env = peerwatt.MarketEnv(street(Path(folder)), ["barn"], days=180)
    random = np.random.default_rng(0)
    earned, tries = np.zeros((2, 24, len(RAISES)))

    def best(hour):
        return (earned[hour] / np.maximum(tries[hour], 1)).argmax()

    def learn(hour, choice, reward):
        earned[hour, choice] += reward
        tries[hour, choice] += 1

    for _ in range(4):
        play(env, lambda hour: random.integers(len(RAISES)), learn, options={"first_day": 1})
    unseen = {"first_day": 186}
    truthful, learned = play(env, lambda hour: 0, options=unseen), play(env, best, options=unseen)
    print(f"In 180 unseen days the barn saved ${learned:,.0f}. Asking truthfully it saves ${truthful:,.0f}.")
