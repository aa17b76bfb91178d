"""Record the installed peerwatt as a release: python tests/release/record.py VERSION

Run it once, in an environment that holds the release. A record is never made again.
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import observing
from released_project import COMMANDS, MOMENTS, SCENARIOS, STORED, SWEEP, write_series, write_tables

import peerwatt
from peerwatt.environment.keys import KEYS

RECORDS = Path(__file__).resolve().parent


def store(archive):
    """Runs and a sweep, beside their inputs. Returns what they held."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_tables(Path())
        held = {}
        for name, settings in STORED.items():
            run = peerwatt.run(peerwatt.Scenario("B", settings))
            run.save(Path("runs", name))
            held[name] = observing.figures_of(run) | observing.intervals_of(run, MOMENTS)
        observing.answer(f"{SWEEP} --out runs/sweep")
        Path("runs/sweep/sweep.png").unlink()
        shutil.make_archive(archive, "zip")
    return held


def main(version):
    record = {
        "names": {name: observing.parameters(thing) for name, thing in observing.public_objects().items()},
        "flags": observing.flags(),
        "keys": {name: [key.default, key.kind.accepts] for name, key in KEYS.items()},
        "stored": store(str(RECORDS / version)),
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_tables(Path())
        write_series(Path())
        runs = {name: peerwatt.run(peerwatt.Scenario("B", settings)) for name, settings in SCENARIOS.items()}
        record["scenarios"] = {name: observing.figures_of(run) for name, run in runs.items()}
        record["commands"] = {name: observing.flat(observing.answer(command)) for name, command in COMMANDS.items()}
    lines = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in found.items())
        + "\n}"
        for part, found in record.items()
    ]
    (RECORDS / f"{version}.json").write_text("{" + ",\n".join(lines) + "}\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
