"""Time this checkout beside an earlier release, in turns, each from the start of its process.

    python benchmarks/against_release.py PYTHON

PYTHON is the interpreter of an environment that holds the release. Exits 1 if this checkout is slower.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROUNDS = 3
JOBS = {"case B": ["run"], "one design": ["design", "meter.csv"]}


def timed(python, arguments, folder):
    """Seconds on the clock, and of all cores together."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([python, "-m", "peerwatt", *arguments], cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - started, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def write_meter(path):
    times = pd.date_range("2013-01-01", periods=8760, freq="h")
    evening = np.exp(-(((times.hour.to_numpy() - 19) / 2) ** 2))
    kwh = (0.4 + 1.5 * evening) * np.random.default_rng(0).exponential(1, len(times))
    pd.DataFrame({"timestamp": times, "home": kwh}).to_csv(path, index=False)


def main(release):
    pythons, slower = (sys.executable, os.path.abspath(release)), False
    print("| | seconds | the release's | ratio | CPU seconds | the release's | ratio |\n|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        write_meter(Path(folder, "meter.csv"))
        for name, arguments in JOBS.items():
            rounds = [[timed(python, arguments, folder) for python in pythons] for _ in range(ROUNDS + 1)]
            ours, theirs = np.min(rounds[1:], axis=0)  # the first round compiles
            cells = [f"{now:.1f} | {then:.1f} | {now / then:.2f}" for now, then in zip(ours, theirs, strict=True)]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
            slower |= ours[0] > theirs[0]
    return slower


if __name__ == "__main__":
    sys.exit(int(main(*sys.argv[1:])))
