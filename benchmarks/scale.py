"""How the time and memory of a whole `peerwatt run --out` grow with homes, intervals and years; and its first run.

    python benchmarks/scale.py [--city | --devices]

Inputs are generated, so every home has a load of its own, which is the dearest case. `--city` adds 100,000 homes, which
takes five minutes or more, and 12 GiB. `--devices` stops after its two rows. Exits 1 if a target is missed.
Needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time

import peerwatt
from peerwatt.agents.population.inputs import read_inputs
from peerwatt.agents.population.memory import needed_gib

RESPONDING = {"years": 2, "feeder.model": "street", "feeder.envelopes": "equal"}
for device in ("ev", "hot_water", "heat_pump"):
    RESPONDING |= {f"{device}.share": 0.3, f"{device}.controls.optimal": 0.5}


def whole_command(scenario, **environment):
    """Seconds from the start of the process to stored results, and its peak GiB."""
    with tempfile.TemporaryDirectory() as folder:
        with open(os.path.join(folder, "case.toml"), "w", encoding="utf-8") as file:
            file.write(scenario.to_toml())
        command = [sys.executable, "-m", "peerwatt", "run", "case.toml", "--out", "run"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=os.environ | environment, **quiet)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if process.returncode:
        sys.exit(f"peerwatt run failed on {scenario!r}")
    return seconds, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def measured(name, settings, usual_seconds=None, rounds=1, **environment):
    scenario = peerwatt.Scenario("B", settings)
    seconds, gib = min(whole_command(scenario, **environment) for _ in range(rounds))
    inputs, _ = read_inputs(scenario)
    ratio, estimate = seconds / (usual_seconds or seconds), needed_gib(scenario, inputs.homes, inputs.year)
    print(f"| {name} | {seconds:.1f} | {ratio:.2f} | {gib:.2f} | {estimate:.2f} |", flush=True)
    return seconds, gib


def main(*options):
    whole_command(peerwatt.Scenario(years=1, population={"homes": 2}))  # compile first
    print("| | seconds | times the smaller | peak GiB | estimate |\n|---|--:|--:|--:|--:|")
    small = measured("devices and envelopes: 2,205 homes, 2 years", RESPONDING, rounds=2)
    large = measured("the same, 22,050 homes", RESPONDING | {"population.homes": 22_050}, small[0])
    met = [more <= 12 * less for less, more in zip(small, large, strict=True)]
    if "--devices" in options:
        return not all(met)
    usual, _ = measured("case B: 2,205 homes, 20 years", {}, rounds=2)
    with tempfile.TemporaryDirectory() as empty:
        met.append(measured("its first run, compiling", {}, usual, PEERWATT_CACHE=empty)[0] < 60)
    met.append(measured("half-hourly", {"interval_minutes": 30}, usual, rounds=2)[0] <= 2.2 * usual)
    met.append(measured("22,050 homes", {"population.homes": 22_050}, usual)[0] <= 12 * usual)
    measured("1 year", {"years": 1}, usual)
    measured("60 years", {"years": 60}, usual)
    if "--city" in options:
        met.append(measured("100,000 homes", {"population.homes": 100_000}, usual)[1] < 12)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
