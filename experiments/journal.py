"""Keeping each run's summary as it finishes, so that a killed sweep resumes where it stopped."""

import importlib.metadata
import json
import logging
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError, listed
from peerwatt.environment.input_files import file_name, input_hashes
from peerwatt.environment.scenario import Scenario, input_files, own_code, relocated, stored_scenario
from peerwatt.experiments.outcomes import Outcome
from peerwatt.experiments.runner import Runner
from peerwatt.readers.meters.data import are_plain_tables
from peerwatt.readers.meters.records import Options
from peerwatt.readers.tables import read_table
from peerwatt.readers.time_axis import read_timed_table
from peerwatt.results.export import write_file
from peerwatt.results.store import is_empty, record_hash
from peerwatt.results.wording import MEASURES

FINISHED = "finished"
_FORMAT_VERSION = 1
_LOG = logging.getLogger("peerwatt")
Record = dict[str, Any]  # a run's versions, scenario, input hashes and summary

# The runs whose results each correction moved, oldest first. A record says how many corrections it was made with, and
# is run again if a later one applies to it. Only add to the end.
_CORRECTIONS: tuple[Callable[[Scenario, Record], object], ...] = (
    # A user's bidder also controls its batteries with no market.
    lambda scenario, _: scenario["population.bidder"],
    # The table of homes says who has which bidder.
    lambda scenario, _: scenario["population.table"] and "bidder" in read_table(scenario["population.table"], ["home"]),
    # There is no beam light in the part of an hour when the sun is down.
    lambda scenario, _: scenario["interval_minutes"] < 60,
    # A time zone's name is read in any letter case.
    lambda scenario, record: scenario["calendar.timezone"] != record["scenario"]["calendar"]["timezone"],
    # A home that weighs a purchase is a price taker in all things.
    lambda scenario, _: scenario["population.uptake"] == "responsive",
    # Years of bill sharing do not count towards the mean price of other years.
    lambda _, record: "bill-sharing" in record["summary"]["mechanism"] and ", then " in record["summary"]["mechanism"],
    # A meter file's columns are known by their contents, and a zone in a heading or a title is followed.
    lambda scenario, _: (
        (files := scenario["population.loads"]) and not are_plain_tables(tuple(files), Options.of(scenario))
    ),
    lambda scenario, _: scenario["tariffs.price_series"] and read_timed_table(scenario["tariffs.price_series"]).zone,
    lambda scenario, _: any(Path(file).suffix.casefold() != ".epw" for file in scenario["weather.files"] or ()),
)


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
        self._records: dict[str, list[Record]] | None = None  # by identity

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
        if self._records is None:
            self._records = {} if self.folder is None else _open(Path(self.folder))
        hashes = _hashes(scenarios)
        places: dict[str, list[int]] = {}
        lacking: set[str] = set()
        for place, scenario in enumerate(scenarios):
            identity = _identity(scenario, hashes[place])
            standing = [record for record in self._records.get(identity, ()) if _stands(scenario, record)]
            if standing:
                lacking |= MEASURES.keys() - standing[0]["summary"].keys()
                yield place, standing[0]["summary"]
            else:
                places.setdefault(identity, []).append(place)
        if lacking:
            _LOG.warning("Runs of an earlier version lack %s; for those, use a new folder.", listed(sorted(lacking)))
        # By seed, so that a worker makes each seed's homes and weather once.
        left = sorted(places, key=lambda identity: scenarios[places[identity][0]]["seed"])
        for number, found in self._runner.each([scenarios[places[identity][0]] for identity in left]):
            identity = left[number]
            first = places[identity][0]
            if "error" not in found:
                self._records[identity] = [self._keep(scenarios[first], hashes[first], found)]
            yield from ((place, found) for place in places[identity])

    def _keep(self, scenario: Scenario, hashes: dict[str, str], summary: Outcome) -> Record:
        record = {
            "format_version": _FORMAT_VERSION,
            "package_version": importlib.metadata.version("peerwatt"),
            "corrections": len(_CORRECTIONS),
            "scenario": scenario.to_dict(),
            "input_hashes": hashes,
            "summary": summary,
        }
        if self.folder is not None:
            record["summary_hash"] = record_hash(summary)
            write_file(Path(self.folder, FINISHED, _file_of(record)), json.dumps(record, indent=1).encode())
        return record


def _open(folder: Path) -> dict[str, list[Record]]:
    """Make a sweep's folder, or read the runs that are finished in it."""
    finished = folder / FINISHED
    try:
        if os.path.lexists(folder) and not finished.is_dir() and not is_empty(folder):
            raise InputError("exists and holds no sweep", place=folder, hint="choose a new or empty folder")
        finished.mkdir(parents=True, exist_ok=True)
        files = sorted(finished.glob("[!.]*.json"))
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}", place=folder) from None
    records: dict[str, list[Record]] = {}
    damaged = []
    for file in files:
        try:
            record = json.loads(file.read_bytes())
            if file.name != _file_of(record) or not _summary_is_whole(record):
                raise ValueError(file)
            scenario = stored_scenario(record["scenario"], record["input_hashes"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            damaged.append(file.name)
        else:
            records.setdefault(_identity(scenario, record["input_hashes"]), []).append(record)
    if damaged:
        _LOG.warning("%s: passed over as damaged, or of a later version: %s.", finished, listed(damaged, 3))
    return records


def _file_of(record: Record) -> str:
    """A record is named by a hash of all but its summary, which shows whether that part has been changed."""
    question = {name: value for name, value in record.items() if not name.startswith("summary")}
    return record_hash(question).removeprefix("sha256:")[:24] + ".json"


def _summary_is_whole(record: Record) -> bool:
    summary = record["summary"]
    if "corrections" in record:
        return bool(record["summary_hash"] == record_hash(summary))
    # Release 0.1.0 kept no hash. But what households pay, others receive; and what they gain, others lose.
    received = sum(value for name, value in summary.items() if name.endswith("_revenue"))
    gained = sum(value for name, value in summary.items() if name.endswith("_gain") and name != "system_gain")
    return (
        math.isclose(received, summary["household_cost"], rel_tol=1e-9, abs_tol=0.01)
        and abs(gained) <= 0.01 + 1e-9 * abs(received)
        and all(isinstance(summary.get(name), int | float | None) for name in MEASURES)
        and all(isinstance(name, str) for name in summary["generated"])
    )


def _stands(scenario: Scenario, record: Record) -> bool:
    return not any(applies(scenario, record) for applies in _CORRECTIONS[record.get("corrections", 0) :])


def _identity(scenario: Scenario, hashes: Mapping[str, str]) -> str:
    """All that a run's result depends on. A file counts by its contents and its name, which meters and sites take."""
    anywhere = relocated(scenario, {file: f"{hashes[file]}/{file_name(file)}" for file in input_files(scenario)})
    return record_hash([anywhere.to_dict(), sorted(set(hashes.values()))])


def _hashes(scenarios: Sequence[Scenario]) -> list[dict[str, str]]:
    """Each scenario's input hashes. Those that name the same inputs share one reading of them."""
    inputs = [(*input_files(scenario), *own_code(scenario)) for scenario in scenarios]
    hashes = {named: input_hashes(scenario) for named, scenario in dict(zip(inputs, scenarios, strict=True)).items()}
    return [hashes[named] for named in inputs]
