"""Workers on a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from shom.errors import InputError, ShomError, refusal
from shom.solve import solvers
from shom.studies.cases import Outcome
from shom.studies.identity import code_version
from shom.studies.task import Task, solve
from shom.studies.workers import Answer, Job

_CONNECT_SECONDS = 4
_NO_WORKER_SECONDS = 60
"""How long a study waits while the cluster has no worker."""
_POLL_SECONDS = 1.0
_FETCH_SECONDS = 10
_CASES_FOR_EACH_THREAD = 4

_log = logging.getLogger(__name__)


class ClusterWorkers:
    def __init__(self, address: str) -> None:
        self._address = address
        self._has_had_workers = False
        try:
            import distributed
        except ImportError:
            raise self._refusal("Dask is not installed", 'Install it with: pip install ".[cluster]"') from None
        self._dask: Any = distributed
        for logger in ("distributed", "distributed.client"):  # Dask handles a lost worker itself.
            logging.getLogger(logger).setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            remedy = "Start one with dask scheduler, and give the address that it prints"
            raise self._refusal("no Dask scheduler answers there", remedy) from None

    def _refusal(self, problem: str, remedy: str) -> InputError:
        return refusal(f"--scheduler {self._address}", problem, remedy)

    def solve(self, jobs: Iterable[Job], count: int) -> Iterator[Answer]:
        try:
            yield from self._solve(iter(jobs), count)
        except (OSError, CancelledError, self._dask.client.ClosedClientError) as error:
            raise ShomError(
                f"The Dask scheduler at {self._address} stopped answering. The cases solved so far are kept: "
                "run the same command again."
            ) from error

    def _solve(self, jobs: Iterator[Job], unsent: int) -> Iterator[Answer]:
        keys: dict[Any, bytes] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        while keys or unsent:
            room = _CASES_FOR_EACH_THREAD * self._wait_for_threads() - len(keys)
            for key, task in islice(jobs, max(room, 0)):
                unsent -= 1
                future = self._client.submit(_solve_on_cluster, code_version(), task, pure=False)
                keys[future] = key
                future.add_done_callback(finished.put)
            for future in _batch(finished):
                try:
                    outcome = self._outcome(future)
                except TimeoutError:  # the worker died with the answer, so Dask must solve the case again
                    future.add_done_callback(finished.put)
                else:
                    yield keys.pop(future), outcome

    def _threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def _wait_for_threads(self) -> int:
        """Return how many threads the cluster has. If it has none, say so and wait a while. Raises ShomError."""
        start_more = f"dask worker {self._address} --nthreads 1"
        deadline = time.monotonic() + _NO_WORKER_SECONDS
        if not (threads := self._threads()):
            _log.warning(
                f"The Dask cluster has {'lost its last' if self._has_had_workers else 'no'} worker. "
                f"shom will wait {_NO_WORKER_SECONDS} s for one. Start one with: {start_more}"
            )
        while not threads and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            threads = self._threads()
        if threads:
            self._has_had_workers = True
            return threads
        if self._has_had_workers:
            raise ShomError(
                f"The Dask cluster at {self._address} has had no worker for {_NO_WORKER_SECONDS} s, so the study "
                "stopped. The cases solved so far are kept: start a worker, and run the same command again."
            )
        problem = f"the scheduler has had no worker for {_NO_WORKER_SECONDS} s"
        raise self._refusal(problem, f"Start some with: {start_more}")

    def _outcome(self, future: Any) -> Outcome | None:
        """Return a case's outcome, or None if the case killed several workers. Dask itself retries until then.

        Raises TimeoutError if the answer was lost with its worker.
        """
        try:
            if not future.done():
                raise TimeoutError
            outcome: Outcome = future.result(timeout=_FETCH_SECONDS)
        except self._dask.KilledWorker:
            return None
        except (ImportError, RuntimeError, _OtherVersion) as error:
            raise self._refusal(
                f"a worker could not run this version of shom ({str(error).splitlines()[0]})",
                "Install the same shom, CasADi and Numba on every worker, and start them again",
            ) from error
        return outcome

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_SECONDS)


def _batch(finished: SimpleQueue[Any]) -> Iterator[Any]:
    """Yield the futures that have finished, after waiting a moment for the first."""
    with suppress(Empty):
        yield finished.get(timeout=_POLL_SECONDS)
        for _ in range(finished.qsize()):
            yield finished.get_nowait()


class _OtherVersion(Exception):
    """A worker runs different code from the driver, so its answers would be stored under the wrong version."""


def _solve_on_cluster(driver_version: str, task: Task) -> Outcome:
    if code_version() != driver_version:
        raise _OtherVersion("its code differs")
    if task.first_solver == solvers.OWN and solvers.first_for_many() != solvers.OWN:
        raise _OtherVersion("it has no Numba, which shom's own solver needs")
    return solve(task)
