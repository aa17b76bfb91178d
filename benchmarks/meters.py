"""Loading a long CSV of half-hourly readings: python benchmarks/meters.py [HOMES]. Exits 1 if a target is missed.

The yardstick is a bare `pyarrow.csv.read_csv`, and a pivot of its result with Arrow and numpy. Each is timed in a fresh
process, after its imports, on a quarter of the homes and on all 2,000; the best of three counts.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import peerwatt
from peerwatt.readers.meters.data import load_meters

MOST_RATIO, MOST_GIB, MOST_GROWTH = 2, 3, 1.5


def write(path, homes):
    times = pa.array(pd.date_range("2013-01-01", periods=17_520, freq="30min").astype(str), pa.string())
    random = np.random.default_rng(0)
    schema = pa.schema({"home": pa.string(), "timestamp": pa.string(), "kwh": pa.float64()})
    with pyarrow.csv.CSVWriter(path, schema, write_options=pyarrow.csv.WriteOptions(quoting_style="none")) as writer:
        for home in range(homes):
            kwh = random.exponential(0.3, len(times)).round(3)
            writer.write(pa.table([pa.repeat(f"h{home:04}", len(times)), times, kwh], schema=schema))


def bare(path):
    started = time.perf_counter()
    table = pyarrow.csv.read_csv(path)
    read_s = time.perf_counter() - started
    homes, times = (table[name].dictionary_encode().combine_chunks() for name in ("home", "timestamp"))
    kwh = np.full((len(homes.dictionary), len(times.dictionary)), np.nan)
    kwh[homes.indices.to_numpy(), times.indices.to_numpy()] = table["kwh"].to_numpy()
    return {"read_s": read_s, "kwh": kwh.sum()}


def ours(path):
    meters = load_meters(peerwatt.Scenario(interval_minutes=30, population={"loads": path}), [])
    return {"kwh": sum(kwh.sum() for kwh in meters.kwh.values())}


def measure(way, path):
    tries = [json.loads(subprocess.check_output([sys.executable, __file__, way, path])) for _ in range(3)]
    return min(tries, key=lambda found: found["s"])


def compare(homes):
    with tempfile.TemporaryDirectory() as folder:
        write(path := str(Path(folder, "long.csv")), homes)
        theirs, mine = measure("bare", path), measure("ours", path)
    if not np.isclose(theirs["kwh"], mine["kwh"]):
        sys.exit("the totals differ")
    mine["ratio"] = mine["s"] / theirs["s"]
    print(
        f"{homes:,} homes: {mine['s']:.1f} s and {mine['gib']:.2f} GiB; bare {theirs['s']:.1f} s "
        f"({theirs['read_s']:.1f} s to read) and {theirs['gib']:.2f} GiB: {mine['ratio']:.2f} times"
    )
    return mine


if __name__ == "__main__":
    if len(sys.argv) == 3:
        began = time.perf_counter()
        found = {"bare": bare, "ours": ours}[sys.argv[1]](sys.argv[2])
        gib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
        print(json.dumps(found | {"s": time.perf_counter() - began, "gib": gib}))
    else:
        count = int(sys.argv[1]) if sys.argv[1:] else 2000
        small, large = compare(count // 4), compare(count)
        growth = {name: large[name] / small[name] for name in ("s", "gib")}
        print(f"Four times the homes take {growth['s']:.1f} times the time and {growth['gib']:.1f} times the memory")
        sys.exit(large["ratio"] > MOST_RATIO or large["gib"] > MOST_GIB or max(growth.values()) > 4 * MOST_GROWTH)
