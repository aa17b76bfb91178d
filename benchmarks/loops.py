"""Where an interval's time goes, and whether each loop over homes uses vector instructions.

    python benchmarks/loops.py

Exits 1 if a loop that should use them does not.
"""

import os
import tempfile

os.environ["PEERWATT_CACHE"] = (cache := tempfile.TemporaryDirectory()).name  # cached code cannot be inspected

import re
import sys
import time
from collections import Counter

import numpy as np

import peerwatt
from peerwatt.core.steps import _ENTRIES, Steps

# Looking a rate up and adding into pools are scattered, and cannot.
SHOULD_USE_VECTORS = {"read_load_and_pv", "_dispatch", "_price_offers", "settle_with_peers", "read_meters", "_cycle"}


def doubles_at_once(function):
    entries = [entry for kinds, (_, entry) in _ENTRIES.items() if kinds[0] is function]
    code = "".join(text for entry in entries for text in entry.inspect_llvm().values())
    widths = Counter(re.findall(r"f(?:add|sub|mul|div) [a-z ]*<(\d+) x double>", code))
    return max((int(width) for width, count in widths.items() if count >= 2), default=1)  # a stray one proves nothing


def main():
    model = peerwatt.MarketModel()
    model.advance(10 * 8760 + 1)
    steps = model.simulation.market.homes.stages.whole.steps
    each = [Steps([step]) for step in steps]
    nanoseconds = np.zeros((30 * 24, len(steps)))
    for interval in nanoseconds:  # through January of year 11
        for place, one in enumerate(each):
            started = time.perf_counter_ns()
            one.run()
            interval[place] = time.perf_counter_ns() - started
    nanoseconds = np.minimum(nanoseconds, np.percentile(nanoseconds, 99, axis=0))  # the longest waited for a core
    taken = Counter()
    for step, mean in zip(steps, nanoseconds.mean(axis=0) - nanoseconds[:, -1].mean(), strict=True):  # less a bare call
        taken[step.function] += mean / 1000

    missed = False
    print("| step | microseconds | doubles at once |\n|---|--:|--:|")
    for function, microseconds in taken.items():
        if microseconds >= 0.5:
            print(f"| `{function.__name__}` | {microseconds:.1f} | {doubles_at_once(function)} |")
        missed |= function.__name__ in SHOULD_USE_VECTORS and doubles_at_once(function) == 1
    return missed


if __name__ == "__main__":
    sys.exit(main())
