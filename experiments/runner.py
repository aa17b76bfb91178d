"""Running many scenarios: in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import gc
import os
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import psutil

from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.compiled import threads
from peerwatt.core.errors import InputError
from peerwatt.core.extras import optional
from peerwatt.environment.scenario import Scenario
from peerwatt.experiments.outcomes import Outcome, failure, outcome

ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_DIED = {"error": "its process died, perhaps for lack of memory"}


def _start_worker(parent: int) -> None:
    """A worker must not outlive a sweep that is killed."""
    gc.freeze()  # the libraries' objects would otherwise be searched each time a model is made

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            sweep = psutil.Process(parent)  # on Windows os.getppid gives the same number after the parent's death
            while sweep.is_running() and sweep.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Runner:
    """Runs batches of scenarios. Its processes serve every batch until it is closed, and keep their inputs."""

    def __init__(self, workers: int | None, scheduler: str | None, reuse: Reuse | None = None) -> None:
        if workers is not None and not (isinstance(workers, int) and workers >= 1 and scheduler is None):
            raise InputError(f"workers is {workers!r}; give a whole number from 1, and none with a scheduler")
        self._workers, self._scheduler, self._reuse = workers or threads(), scheduler, reuse or Reuse()
        self._pools: list[Any] = []  # a pool each, since a pool fails all its tasks when one process dies

    def each(self, scenarios: Sequence[Scenario]) -> Iterator[tuple[int, Outcome]]:
        """Each scenario's place and outcome, as they finish. Put those that share inputs next to each other."""
        count = min(self._workers, len(scenarios))
        if self._scheduler is not None and scenarios:
            optional("distributed", "cluster")
            from peerwatt.experiments.cluster import run_on_cluster

            yield from run_on_cluster(scenarios, self._scheduler)
        elif count > 1 or self._pools:
            yield from self._in_processes(scenarios, count)
        else:
            yield from ((place, outcome(scenario, self._reuse)) for place, scenario in enumerate(scenarios))

    def close(self) -> None:
        pools, self._pools = self._pools, []
        for pool in pools:
            pool.shutdown(kill_workers=True)

    def _in_processes(self, scenarios: Sequence[Scenario], count: int) -> Iterator[tuple[int, Outcome]]:
        import loky  # it can send a notebook's classes

        def new_pool() -> Any:
            return loky.ProcessPoolExecutor(1, env=ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),))

        pools = self._pools
        pools += [new_pool() for _ in range(len(pools), count)]
        waiting: queue.SimpleQueue[tuple[int, Scenario] | None] = queue.SimpleQueue()
        finished: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
        for task in (*enumerate(scenarios), *[None] * count):
            waiting.put(task)
        stopping = False

        def work(slot: int) -> None:
            while not stopping and (task := waiting.get()):
                try:
                    finished.put((task[0], pools[slot].submit(outcome, task[1]).result()))
                except BaseException as error:
                    died = isinstance(error, loky.BrokenProcessPool)
                    finished.put((task[0], _DIED.copy() if died else failure(error)))
                    if died and not stopping:
                        pools[slot].shutdown()
                        pools[slot] = new_pool()

        with ThreadPoolExecutor(max(count, 1)) as helpers:
            for slot in range(count):
                helpers.submit(work, slot)
            try:
                yield from (finished.get() for _ in scenarios)
            except BaseException:  # interrupted or abandoned: do not wait for the runs under way
                stopping = True
                self.close()
                raise
