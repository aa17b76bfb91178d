"""Keeping each run's summary as it finishes, so that a killed sweep resumes where it stopped."""

import contextlib
import hashlib
import importlib.metadata
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Self

from peerwatt.agents.population.inputs import input_hashes
from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario, input_files, own_code
from peerwatt.experiments.runner import Outcome, Runner
from peerwatt.results.export import write_file

FINISHED = "finished"
_FORMAT_VERSION = 1


class Journal:
    """The runs of one question, each made once. With a `folder` they outlast it.

    `progress` is given the runs done, and the runs in all. Use it in a `with` block, which ends its worker processes.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[int, int], object] | None = None,
        reuse: Reuse | None = None,
    ) -> None:
        self.folder, self.progress, self._runner = folder, progress, Runner(workers, scheduler, reuse)
        self._found: dict[str, Outcome] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._runner.close()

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
        records = _records(scenarios)
        places: dict[str, list[int]] = {}
        for place, record in enumerate(records):
            name = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:24]
            if found := self._found.get(name) or self._read(name):
                yield place, found
            else:
                places.setdefault(name, []).append(place)
        # By seed, so that a worker makes each seed's homes and weather once.
        left = sorted(places, key=lambda name: scenarios[places[name][0]]["seed"])
        for number, found in self._runner.each([scenarios[places[name][0]] for name in left]):
            name = left[number]
            if "error" not in found:
                self._keep(name, records[places[name][0]], found)
            yield from ((place, found) for place in places[name])

    def _claim(self) -> None:
        if self.folder is None or (folder := Path(self.folder)).joinpath(FINISHED).is_dir():
            return
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder}: exists and holds no sweep; choose a new or empty folder")
        try:
            (folder / FINISHED).mkdir(parents=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made: {error.strerror}") from None

    def _keep(self, name: str, record: Outcome, found: Outcome) -> None:
        self._found[name] = found
        if self.folder is not None:
            contents = json.dumps(record | {"summary": found}, indent=1).encode()
            write_file(Path(self.folder, FINISHED, f"{name}.json"), contents)

    def _read(self, name: str) -> Outcome | None:
        if self.folder is not None:
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # a damaged one is run again
                return json.loads(Path(self.folder, FINISHED, f"{name}.json").read_bytes())["summary"]
        return None


def _records(scenarios: Sequence[Scenario]) -> list[Outcome]:
    """All that each run's result depends on. Scenarios that name the same inputs share one reading of them."""
    versions = {"format_version": _FORMAT_VERSION, "package_version": importlib.metadata.version("peerwatt")}
    inputs = [(*input_files(scenario), *own_code(scenario)) for scenario in scenarios]
    hashes = {named: input_hashes(scenario) for named, scenario in dict(zip(inputs, scenarios, strict=True)).items()}
    return [
        versions | {"scenario": scenario.to_dict(), "input_hashes": hashes[named]}
        for named, scenario in zip(inputs, scenarios, strict=True)
    ]
