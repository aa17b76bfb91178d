"""A year of hourly power flow against the bare engine's: python benchmarks/feeder.py [FILE.dss]...

Both solve the same feeder with the same loads, which are in the engine before its clock starts. The engine records
nothing. Our time includes handing over the loads, and every voltage, current, loss and tap. Exits 1 over 1.5 times.
"""

import sys
import time

import numpy as np

from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.generated.loads import generate_meters
from peerwatt.readers.feeder.model import Feeder
from peerwatt.readers.feeder.solver import Solver

TARGET = 1.5
YEAR = DataYear(GENERATED_START, 60, "Australia/Sydney")


def ratio(file):
    with Feeder(file) as feeder:
        meters = generate_meters(map(str, range(len(feeder.loads))), YEAR, seed=0)
        shapes = np.column_stack([kwh.ravel() / kwh.mean() for kwh in meters.kwh.values()])
        shapes = (shapes + 3 * shapes.mean(axis=1, keepdims=True)) / 4
        shapes /= shapes.mean(axis=1).max()  # the feeder peaks near its nominal load
        solver, ours, bare = Solver(feeder, feeder.loads), [], []
        for _ in range(3):
            started = time.process_time()
            found = solver.solve(shapes, shapes, 1.0).figures((0.94, 1.1))
            ours.append(time.process_time() - started)
            solver.load(shapes, shapes, 1.0)
            started = time.process_time()
            feeder.command(f"solve number={len(YEAR)}")
            bare.append(time.process_time() - started)
        times = min(ours) / min(bare)
        print(f"{feeder.name}: {min(ours):.2f} s against the engine's {min(bare):.2f} s: {times:.2f} times")
        return np.inf if found["unconverged_intervals"] else times


if __name__ == "__main__":
    sys.exit(bool(max([ratio(file) for file in [None, *sys.argv[1:]]]) > TARGET))
