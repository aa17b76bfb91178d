"""What a reform of case B costs, in runs of it: python benchmarks/reform.py [YEARS]. Exits 1 if over 6."""

import os

os.environ |= dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import sys
import tempfile
import time

import peerwatt

TARGET = 6
# By the key that balances: what the reform changes.
REFORMS = {
    "tariffs.network_access_factor": {"tariffs.network_energy_factor": 0.5},
    "tariffs.network_energy_factor": {"tariffs.network_access_factor": 0.7, "tariffs.export_charge": 0.01},
}


def timed(work, *arguments, **options):
    started = time.process_time()
    return work(*arguments, **options), time.process_time() - started


if __name__ == "__main__":
    old = peerwatt.Scenario(years=sys.argv[1] if sys.argv[1:] else 20)
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 20}, tariffs={"export_charge": 0.01}))  # compile first
    _, run_s = timed(lambda: peerwatt.run(old).summary)
    print(f"One run: {run_s:.1f} s")
    missed = False
    for key, changes in REFORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            found, seconds = timed(peerwatt.reform, old, peerwatt.Scenario(old, changes), balance=key, out=folder)
        gap_pct = found.tries.gap_pct.abs().min()
        print(
            f"{key}: {len(found.tries) + 1} runs, {seconds / run_s:.1f} times one run, revenue within {gap_pct:.4f} %"
        )
        missed |= seconds > TARGET * run_s or found.value is None
        del found
    sys.exit(missed)
