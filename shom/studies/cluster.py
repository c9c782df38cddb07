"""Workers on a Dask cluster."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from shom.errors import InputError, ShomError, refusal
from shom.studies.cases import Outcome
from shom.studies.identity import code_version
from shom.studies.task import Task, solve
from shom.studies.workers import Answer, Job

_CONNECT_SECONDS = 4
_FIRST_WORKER_SECONDS = 60
_CASES_FOR_EACH_THREAD = 4


class ClusterWorkers:
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            import distributed
        except ImportError:
            raise self._refusal("Dask is not installed", 'Install it with: pip install ".[cluster]"') from None
        self._dask: Any = distributed
        for logger in ("distributed", "distributed.client"):  # a lost worker is Dask's to deal with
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
            yield from self._solve(iter(jobs))
        except (OSError, CancelledError, self._dask.client.ClosedClientError) as error:
            raise ShomError(
                f"The Dask scheduler at {self._address} stopped answering. The cases solved so far are kept: "
                "run the same command again."
            ) from error

    def _solve(self, jobs: Iterator[Job]) -> Iterator[Answer]:
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            problem = f"the scheduler has had no worker for {_FIRST_WORKER_SECONDS} s"
            raise self._refusal(problem, f"Start some with: dask worker {self._address} --nthreads 1") from None
        keys: dict[Any, bytes] = {}
        finished = self._dask.as_completed(loop=self._client.loop)

        def top_up() -> None:
            room = _CASES_FOR_EACH_THREAD * max(sum(self._client.nthreads().values()), 1) - len(keys)
            for key, task in islice(jobs, max(room, 0)):
                future = self._client.submit(_solve_on_cluster, code_version(), task, pure=False)
                keys[future] = key
                finished.add(future)

        top_up()
        for batch in finished.batches():
            yield from ((keys.pop(future), self._outcome(future)) for future in batch)
            top_up()

    def _outcome(self, future: Any) -> Outcome | None:
        """Dask itself gives a dead worker's cases to the others, until one case has killed several."""
        try:
            outcome: Outcome = future.result()
        except self._dask.KilledWorker:
            return None
        except (ImportError, RuntimeError, _OtherVersion) as error:
            raise self._refusal(
                f"a worker could not run this version of shom ({str(error).splitlines()[0]})",
                "Install the same shom and CasADi on every worker, and start them again",
            ) from error
        return outcome

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_SECONDS)


class _OtherVersion(Exception):
    """The worker's answers would be stored under the driver's version."""


def _solve_on_cluster(driver_version: str, task: Task) -> Outcome:
    if code_version() != driver_version:
        raise _OtherVersion("its code differs")
    return solve(task)
