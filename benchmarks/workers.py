"""How much faster a sweep is on two workers than on one: python benchmarks/workers.py. Exits 1 under 1.7 times.

Each worker has one core, and the time includes starting it. For scale, it also times two plain busy processes.
"""

import os

os.environ |= dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import subprocess
import sys
import tempfile
import time

import peerwatt

TARGET = 1.7


def seconds(*commands):
    started = time.perf_counter()
    running = [subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL) for command in commands]
    if any([process.wait() for process in running]):  # noqa: C419 (wait for all)
        sys.exit("a command failed")
    return time.perf_counter() - started


def sweep_s(workers):
    margins = ",".join(str(step / 20) for step in range(12))
    with tempfile.TemporaryDirectory() as folder:
        grid = ["--vary", f"market.trader_margin={margins}", "--workers", str(workers), "--out", folder]
        return seconds(["-m", "peerwatt", "sweep", *grid])


if __name__ == "__main__":
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 2}))  # compile first
    one, two = sweep_s(1), sweep_s(2)
    busy = ["-c", "sum(range(300_000_000))"]
    print(f"12 runs of case B: {one:.0f} s on one worker, {two:.0f} s on two: {one / two:.2f} times")
    print(f"Two busy processes do {2 * seconds(busy) / seconds(busy, busy):.2f} times the work of one here")
    sys.exit(one / two < TARGET)
