"""Keeping each run's summary as it finishes, so that a killed sweep resumes where it stopped."""

import contextlib
import hashlib
import importlib.metadata
import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from peerwatt.agents.inputs import input_hashes
from peerwatt.agents.reuse import Reuse
from peerwatt.environment.errors import InputError
from peerwatt.environment.scenario import Scenario
from peerwatt.experiments.runner import Outcome, run_all
from peerwatt.results.export import write_file

FINISHED = "finished"
_FORMAT_VERSION = 1


@dataclass
class Journal:
    """Where and how many runs are made. With no `folder`, nothing is kept."""

    folder: str | os.PathLike[str] | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], object] | None = None  # given the runs done, and the runs in all
    reuse: Reuse | None = None

    def outcomes(self, scenarios: Sequence[Scenario]) -> list[Outcome]:
        found = dict(self.each(scenarios))
        return [found[place] for place in range(len(scenarios))]

    def each(self, scenarios: Sequence[Scenario]) -> Iterator[tuple[int, Outcome]]:
        """Each scenario's place and outcome: first those on record, then the others as they finish."""
        for done, pair in enumerate(self._each(scenarios), 1):
            if self.progress:
                self.progress(done, len(scenarios))
            yield pair

    def _each(self, scenarios: Sequence[Scenario]) -> Iterator[tuple[int, Outcome]]:
        self._claim()
        records = [self._record(scenario) for scenario in scenarios] if self.folder else []
        kept = {place: found for place, record in enumerate(records) if (found := self._read(record))}
        yield from kept.items()
        # By seed, so that a worker makes each seed's homes and weather once.
        left = sorted(set(range(len(scenarios))) - set(kept), key=lambda place: (scenarios[place]["seed"], place))
        for number, found in run_all([scenarios[place] for place in left], self.workers, self.scheduler, self.reuse):
            if records and "error" not in found:
                record = records[left[number]]
                write_file(self._path(record), json.dumps(record | {"summary": found}, indent=1).encode())
            yield left[number], found

    def _claim(self) -> None:
        if self.folder is None or (folder := Path(self.folder)).joinpath(FINISHED).is_dir():
            return
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder}: exists and holds no sweep; choose a new or empty folder")
        try:
            (folder / FINISHED).mkdir(parents=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made: {error.strerror}") from None

    @staticmethod
    def _record(scenario: Scenario) -> Outcome:
        """All that a run's result depends on."""
        versions = {"format_version": _FORMAT_VERSION, "package_version": importlib.metadata.version("peerwatt")}
        return versions | {"scenario": scenario.to_dict(), "input_hashes": input_hashes(scenario)}

    def _path(self, record: Outcome) -> Path:
        name = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:24]
        return Path(self.folder or "", FINISHED, f"{name}.json")

    def _read(self, record: Outcome) -> Outcome | None:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # a damaged one is run again
            return json.loads(self._path(record).read_bytes())["summary"]
        return None
