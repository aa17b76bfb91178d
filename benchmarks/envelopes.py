"""Let OpenDSS judge operating envelopes, on the built-in street and on any feeders given.

    python benchmarks/envelopes.py [FILE.dss]...
    python benchmarks/envelopes.py --against PYTHON

Each feeder is full of homes for a year: four in five have 10 kW of PV, and each has a car of 7 kW. Exits 1 if envelopes
remove under 95 % of the hours beyond a limit that fixed load does not cause, or if equal ones curtail more than the
highest fixed export limit that is as safe.

With --against, time case B with envelopes beside plain case B in the release that PYTHON holds. Exits 1 above 3 times.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from against_release import timed

import peerwatt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from judge import beyond_limits, crowded

RULES = ("equal", "proportional", "most")


def highest_fixed_limit(scenario, allowed_hours):
    """To 0.05 kW, and its curtailment. It is blamed only for the hours that would be within limits with no exports."""
    low_kw, high_kw, curtailed_pct = 0.0, 12.8, np.nan
    while high_kw - low_kw > 0.051:
        limit_kw = (low_kw + high_kw) / 2
        run = peerwatt.run(peerwatt.Scenario(scenario, {"tariffs.export_limit_kw": limit_kw}))
        broken, regardless = beyond_limits(run, "market", "no exports")
        if (broken & ~regardless).sum() <= allowed_hours:
            low_kw, curtailed_pct = limit_kw, run.summary["pv_curtailed_pct"]
        else:
            high_kw = limit_kw
    return low_kw, curtailed_pct


def judge(files):
    print("| feeder | hours with none | hours left | curtailed (%) | fixed limit (kW) | it curtails (%) |")
    print("|---|--:|--:|--:|--:|--:|")
    failed = False
    for file in (None, *files):
        with tempfile.TemporaryDirectory() as folder:
            scenario = crowded(file, folder)
            broken, by_load = beyond_limits(peerwatt.run(scenario), "market", "fixed load")
            runs = [peerwatt.run(peerwatt.Scenario(scenario, {"feeder.envelopes": rule})) for rule in RULES]
            left = [(beyond_limits(run, "market")[0] & ~by_load).sum() for run in runs]
            limit_kw, fixed_pct = highest_fixed_limit(scenario, left[0])
        hours, curtailed_pct = (broken & ~by_load).sum(), [run.summary["pv_curtailed_pct"] for run in runs]
        cells = [Path(file).parent.name if file else "street", f"{hours:,}", ", ".join(map(str, left))]
        cells += [", ".join(f"{each:.1f}" for each in curtailed_pct), f"{limit_kw:.2f}", f"{fixed_pct:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
        failed |= max(left) > 0.05 * hours or not curtailed_pct[0] < fixed_pct
    return failed


def speed(release):
    envelopes = "run --set feeder.model=street --set feeder.envelopes=equal"
    jobs = (sys.executable, envelopes), (os.path.abspath(release), "run")
    with tempfile.TemporaryDirectory() as folder:
        rounds = [[timed(*job, Path(folder)) for job in jobs] for _ in range(3)]
    ours, theirs = np.min(rounds[1:], axis=0)  # the first round compiles
    for name, now, then in zip(("seconds", "CPU seconds"), ours, theirs, strict=True):
        print(f"{name}: {now:.1f} with envelopes, {then:.1f} for the release's plain case B; {now / then:.2f} times")
    return ours[0] > 3 * theirs[0]


if __name__ == "__main__":
    sys.exit(int(speed(sys.argv[2]) if sys.argv[1:2] == ["--against"] else judge(sys.argv[1:])))
