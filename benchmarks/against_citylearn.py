"""Step 17 learning homes with PV and batteries, in `MarketEnv` and in CityLearn, on the same loads and random actions.

CityLearn needs an environment of its own, since it asks for an older numpy. It runs without torch:

    python -m venv city
    city/bin/pip install --no-deps citylearn==3.0.2
    city/bin/pip install 'gymnasium<=0.28.1' 'numpy<2' 'scikit-learn<=1.2.2'
    city/bin/pip install 'numpy<2' pandas pyyaml simplejson requests platformdirs
    python benchmarks/against_citylearn.py city/bin/python
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

HOMES, DAYS, ROUNDS = 17, 30, 3
LEAST_RATIO = 50
NAMES = [f"home-{number:04}" for number in range(1, HOMES + 1)]
OBSERVED = (
    "hour",
    "day_type",
    "month",
    "non_shiftable_load",
    "solar_generation",
    "electrical_storage_soc",
    "net_electricity_consumption",
)
UNUSED = ("indoor_dry_bulb_temperature", "dhw_demand", "cooling_demand", "heating_demand")
WEATHER = (
    "outdoor_dry_bulb_temperature",
    "outdoor_relative_humidity",
    "diffuse_solar_irradiance",
    "direct_solar_irradiance",
)


def home_steps_a_second(step, size):
    actions = np.random.default_rng(0).uniform(-1, 1, (24 * DAYS - 1, HOMES, size))
    start = time.process_time()
    for each in actions:
        step(each)
    return HOMES * len(actions) / (time.process_time() - start)


def theirs(folder):
    from citylearn.citylearn import CityLearnEnv

    env = CityLearnEnv(str(folder / "schema.json"), offline=True)
    env.reset()
    return home_steps_a_second(lambda actions: env.step(actions.tolist()), 1)


def write_their_homes(folder, flows):
    for name, own in flows.groupby("home", observed=True):
        times = own.time.dt
        columns = {"month": times.month, "hour": times.hour + 1, "day_type": times.day_of_week + 1}
        columns |= {"non_shiftable_load": own.load_kwh, "solar_generation": 1000 * own.pv_kwh}
        pd.DataFrame(columns | dict.fromkeys(UNUSED, 0.0)).to_csv(folder / f"{name}.csv", index=False)
    weather = [f"{name}{ahead}" for name in WEATHER for ahead in ("", "_predicted_1", "_predicted_2", "_predicted_3")]
    pd.DataFrame(1.0, range(8760), weather).to_csv(folder / "weather.csv", index=False)
    devices = {
        "electrical_storage": {
            "type": "citylearn.energy_model.Battery",
            "attributes": {"capacity": 10, "nominal_power": 5},
        },
        "pv": {"type": "citylearn.energy_model.PV", "attributes": {"nominal_power": 1}},
    }
    schema = {
        "root_directory": str(folder),
        "random_seed": 0,
        "central_agent": False,
        "simulation_start_time_step": 0,
        "simulation_end_time_step": 24 * DAYS,
        "seconds_per_time_step": 3600,
        "observations": {name: {"active": True, "shared_in_central_agent": False} for name in OBSERVED},
        "actions": {"electrical_storage": {"active": True}},
        "reward_function": {"type": "citylearn.reward_function.RewardFunction"},
        "buildings": {
            name: {"include": True, "energy_simulation": f"{name}.csv", "weather": "weather.csv", **devices}
            for name in NAMES
        },
    }
    (folder / "schema.json").write_text(json.dumps(schema))


def main(their_python):
    import peerwatt

    uptake = {"population.uptake": "bass", "uptake.pv_start": 1, "uptake.battery_start": 1}
    scenario = peerwatt.Scenario("B", uptake, years=1, population={"homes": HOMES})
    env = peerwatt.MarketEnv(scenario, NAMES, days=DAYS)

    def ours():
        env.reset(options={"first_day": 1})
        return home_steps_a_second(
            lambda actions: env.step(dict(zip(NAMES, actions, strict=True))), len(env.action_names)
        )

    with tempfile.TemporaryDirectory() as folder:
        write_their_homes(Path(folder), peerwatt.run(peerwatt.Scenario(scenario, output={"detail_years": 1})).flows)
        ours()  # which compiles
        command = [their_python, __file__, "--theirs", folder]
        our_rate, their_rate = np.median(
            [(ours(), float(subprocess.check_output(command))) for _ in range(ROUNDS)], axis=0
        )
    print(f"Home-steps a second: MarketEnv {our_rate:,.0f}, CityLearn {their_rate:,.0f}")
    print(f"{our_rate / their_rate:.0f} times as fast (target: {LEAST_RATIO})")
    return int(our_rate < LEAST_RATIO * their_rate)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--theirs"]:
        print(theirs(Path(sys.argv[2])))
    else:
        sys.exit(main(sys.argv[1]) if sys.argv[1:] else __doc__)
