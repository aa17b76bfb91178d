"""Time optimal control: one battery beside HiGHS, and case B beside an earlier release's plain case B.

    python benchmarks/devices.py PYTHON

PYTHON is the interpreter of an environment that holds release 0.1.0. Exits 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import peerwatt
from peerwatt.agents.simulation import Simulation
from peerwatt.environment.bundled import DATA

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import optimum

HOMES = 200
OPTIMAL = ["population.battery_modes.optimal=1", "ev.share=0.5", "ev.controls.optimal=1"]


def against_highs(plans):
    """CPU seconds for a home-year. Ours is the whole engine, with bills; the solver's includes building its matrix."""
    everything = {"uptake": "bass", "homes": HOMES, "battery_modes": {"optimal": 1}, "networks": {"tou-demand": 1}}
    settings = {"tariffs.plans": plans, "market.mechanism": "none", "control.foresight": "perfect"}
    scenario = peerwatt.Scenario(
        "B", settings, years=1, population=everything, uptake={"pv_start": 1, "battery_start": 1}
    )
    ours, theirs = [], []
    for home in range(3):
        simulation = Simulation.of(scenario)
        profiles, state = simulation.profiles, simulation.market.state
        net_kwh = profiles.load_kwh[:, home] - profiles.pv_kwh[profiles.pv_row, home]
        buy, sell = (
            state.rules.rates[name][state.rules.tariffs.period, state.plan[home]] for name in ("retail", "feed_in")
        )
        started = time.process_time()
        simulation.advance(simulation.length)
        ours.append((time.process_time() - started) / HOMES)
        started = time.process_time()
        optimum.least_cost(net_kwh, buy, sell, [optimum.battery(10, 5, 0.95, 0.05)])
        theirs.append(time.process_time() - started)
    return min(ours), min(theirs)


def timed(python, settings, folder):
    """Seconds on the clock, and the most GiB, of `peerwatt run`."""
    command = [python, "-m", "peerwatt", "run", *(word for setting in settings for word in ("--set", setting))]
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - started, usage.ru_maxrss / 2**20


def main(release):
    release = os.path.abspath(release)
    with tempfile.TemporaryDirectory() as folder:
        plans, no_demand = pd.read_csv(DATA / "plans.csv"), Path(folder, "plans.csv")
        plans.drop(columns=plans.filter(like="demand_").columns).to_csv(no_demand, index=False)
        ours, theirs = against_highs(no_demand)
        print(f"A home-year: {1000 * ours:.2f} ms, and {theirs:.2f} s by HiGHS: {theirs / ours:,.0f} times as fast.")

        for python, settings in ((release, []), (sys.executable, OPTIMAL)):  # to compile
            timed(python, [*settings, "years=1", "population.homes=20"], folder)
        plain, _ = min(timed(release, [], folder) for _ in range(2))
        print(f"\n| case B | seconds | times the release's {plain:.1f} s | peak GiB |\n|---|--:|--:|--:|")
        found = []
        for name, plans in (("no demand charges", [f"tariffs.plans={no_demand}"]), ("with them", [])):
            found.append(timed(sys.executable, OPTIMAL + plans, folder))
            print(f"| {name} | {found[-1][0]:.1f} | {found[-1][0] / plain:.1f} | {found[-1][1]:.2f} |", flush=True)
    return theirs / ours < 300 or found[0][0] > 6 * plain or found[0][1] > 3


if __name__ == "__main__":
    sys.exit(int(main(*sys.argv[1:])))
