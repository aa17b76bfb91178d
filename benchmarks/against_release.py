"""Time this checkout beside an earlier release, in turns, each from the start of its process.

    python benchmarks/against_release.py PYTHON [JOB]...

PYTHON is the interpreter of an environment that holds the release. Exits 1 if a target is missed.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

# Each job's arguments, its rounds, whether it starts with no compiled code, and its target as a ratio.
JOBS = {
    "case B": ("run", 3, False, 1 / 2),
    "case B, stored": ("run --out usual --overwrite", 3, False, 1 / 2),
    "20 homes for a year": ("run --set years=1 --set population.homes=20", 5, False, 2 / 3),
    "one design": ("design meter.csv", 2, False, 1),
    "grid on case B": ("grid usual", 2, False, 1 / 5),  # the first round compiles what only a large run needs
    "a first run": ("run", 1, True, 1 / 2),
}
WARMING = (
    "run --out usual",
    "design meter.csv",
    "run --set years=1 --set population.homes=200 --out small",
    "grid small",
)


def timed(python, arguments, folder):
    """Seconds on the clock, and of all cores together."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command, cache = [python, "-m", "peerwatt", *arguments.split()], {"PEERWATT_CACHE": str(folder / "cache")}
    subprocess.run(command, cwd=folder, env=os.environ | cache, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - started, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def write_meter(path):
    times = pd.date_range("2013-01-01", periods=8760, freq="h")
    evening = np.exp(-(((times.hour.to_numpy() - 19) / 2) ** 2))
    kwh = (0.4 + 1.5 * evening) * np.random.default_rng(0).exponential(1, len(times))
    pd.DataFrame({"timestamp": times, "home": kwh}).to_csv(path, index=False)


def best(pythons, job, folder):
    """Of each, the least seconds over the job's rounds."""
    arguments, rounds, is_first_run, _ = job
    found = []
    for _ in range(rounds):
        for side in range(len(pythons)) if is_first_run else ():
            shutil.rmtree(Path(folder, str(side), "cache"))
        found.append([timed(python, arguments, Path(folder, str(side))) for side, python in enumerate(pythons)])
    return np.min(found, axis=0)


def main(release, *names):
    pythons, missed = (sys.executable, os.path.abspath(release)), False
    print("| | seconds | the release's | ratio | CPU seconds | the release's | ratio |\n|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for side, python in enumerate(pythons):
            Path(folder, str(side)).mkdir()
            write_meter(Path(folder, str(side), "meter.csv"))
            for arguments in WARMING:
                timed(python, arguments, Path(folder, str(side)))
        for name in names or JOBS:
            ours, theirs = best(pythons, JOBS[name], folder)
            cells = [f"{now:.1f} | {then:.1f} | {now / then:.2f}" for now, then in zip(ours, theirs, strict=True)]
            is_slow = bool(ours[0] > JOBS[name][-1] * theirs[0])
            print(f"| {name} | {' | '.join(cells)} |", f"misses {JOBS[name][-1]:.2f}" * is_slow, flush=True)
            missed |= is_slow
    return missed


if __name__ == "__main__":
    sys.exit(int(main(*sys.argv[1:])))
