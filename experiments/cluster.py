"""Running scenarios on a Dask cluster whose workers share no disk with us."""

import contextlib
import logging
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import cloudpickle
import distributed
from distributed.client import ClosedClientError

from peerwatt.core.errors import InputError
from peerwatt.environment.input_files import file_name
from peerwatt.environment.scenario import Scenario, input_files, relocated
from peerwatt.experiments.outcomes import Outcome, failure, outcome


class _Files(distributed.WorkerPlugin):
    """The input files. The scheduler gets them once, and gives them once to each worker, late ones included."""

    def __init__(self, contents: dict[str, bytes]) -> None:
        self.name, self._contents = f"peerwatt-{secrets.token_hex(8)}", contents
        self.paths: dict[str, str] = {}

    def setup(self, worker: Any) -> None:
        self._folder = tempfile.mkdtemp(dir=worker.local_directory)
        for number, (file, contents) in enumerate(self._contents.items()):
            path = Path(self._folder, str(number), file_name(file))  # sites take the name
            path.parent.mkdir()
            path.write_bytes(contents)
            self.paths[file] = str(path)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def _outcome_there(pickled: bytes, files: str) -> Outcome:
    paths = distributed.get_worker().plugins[files].paths
    found = outcome(relocated(cloudpickle.loads(pickled), paths))
    for ours, theirs in paths.items():  # speak of files as the user knows them
        found |= {name: text.replace(theirs, ours) for name, text in found.items() if isinstance(text, str)}
    return found


def run_on_cluster(scenarios: Sequence[Scenario], address: str) -> Iterator[tuple[int, Outcome]]:
    """Dask runs a lost worker's points again on the others."""
    named = dict.fromkeys(file for scenario in scenarios for file in input_files(scenario))
    files = _Files({file: Path(file).read_bytes() for file in named})
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler {address} cannot be reached: {error}") from None
    with client:
        if not client.nthreads():
            logging.getLogger("peerwatt").warning("Waiting for a worker to join %s.", address)
        try:
            client.register_plugin(files, name=files.name)
        except Exception as error:
            raise InputError(f"scheduler {address} and its workers all need peerwatt installed: {error}") from None
        answers = True
        try:
            yield from _outcomes(client, scenarios, files.name)
        except (OSError, CancelledError, ClosedClientError):
            answers = False
            hint = "start it and try again, and runs that finished in the folder of --out are not redone"
            raise InputError("stopped answering", place=f"scheduler {address}", hint=hint, key="scheduler") from None
        finally:
            if answers:
                with contextlib.suppress(OSError):
                    client.unregister_worker_plugin(files.name)


def _outcomes(client: distributed.Client, scenarios: Sequence[Scenario], files: str) -> Iterator[tuple[int, Outcome]]:
    places = {
        client.submit(_outcome_there, cloudpickle.dumps(scenario), files, pure=False, priority=-place): place
        for place, scenario in enumerate(scenarios)
    }
    for future in distributed.as_completed(places, loop=client.loop):
        if future.status == "error":  # its worker died, time after time
            yield places[future], failure(future.exception())
        else:
            yield places[future], future.result()
