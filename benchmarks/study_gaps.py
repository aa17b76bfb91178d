"""What moves the study's figures: cases A to C again, with one doubtful assumption changed at a time.

python benchmarks/study_gaps.py METERS EPW
"""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd

import peerwatt
from peerwatt.environment.bundled import DATA
from peerwatt.experiments.cases import published

COLUMNS = {
    "B: price": ("B", "mean_price"),
    "B: battery sales, %": ("B", "discharge_p2p_pct"),
    "A: fed in, %": ("A", "pv_feed_in_pct"),
    "C: fed in, %": ("C", "pv_feed_in_pct"),
}


def main(meters, epw):
    population = {"homes": 2205, "loads": meters, "mean_load_kwh": 5260}
    usual = peerwatt.Scenario(population=population, weather={"files": epw})

    def row(name, figures):
        cells = (f"{figures[case][key]:.{3 if key == 'mean_price' else 1}f}" for case, key in COLUMNS.values())
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    def cases(settings=None):
        changed = peerwatt.Scenario(usual, settings)
        return {case: peerwatt.run(peerwatt.Scenario(changed, {"base": case})).summary for case in "ABC"}

    print(f"| | {' | '.join(COLUMNS)} |\n|---|--:|--:|--:|--:|")
    row("published", published().T)
    row("peerwatt", cases())
    row("another seed", cases({"seed": 1}))
    with tempfile.TemporaryDirectory() as folder:
        windows, later = Path(folder, "windows.csv"), Path(folder, "later.parquet")
        text = (DATA / "windows.csv").read_text(encoding="utf-8")
        windows.write_text(text.replace("peak,Nov to Mar", "peak,Sep to May"), encoding="utf-8")
        row("a peak window in every month", cases({"tariffs.windows": windows}))
        with mock.patch("peerwatt.environment.batteries.battery_price_factor", return_value=1.0):
            row("battery prices that never fall", cases())
        loads = pd.read_parquet(meters)
        loads.assign(timestamp=loads.timestamp + pd.Timedelta(hours=1)).iloc[:-2].to_parquet(later)
        row("loads an hour later", cases({"population.loads": later}))
    row("loads a fifth smaller", cases({"population.mean_load_kwh": 4208}))


if __name__ == "__main__":
    main(*sys.argv[1:])
