"""Worker processes on this machine."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import Protocol

from shom import process
from shom.studies.cases import Outcome
from shom.studies.task import Task, solve

Job = tuple[bytes, Task]
"""A case's key, and what to solve."""
Answer = tuple[bytes, Outcome | None]
"""A case's key and its outcome. The outcome is None if the case killed every worker that tried it."""

MOST_TRIES = 3
_WORTH_A_POOL = 20
"""Fewer cases than this are solved in less time than workers take to start."""


class Workers(Protocol):
    def solve(self, jobs: Iterable[Job], count: int) -> Iterator[Answer]:
        """Yield each job's answer as it finishes. Jobs are taken from the iterable only when they are needed."""

    def close(self) -> None: ...


class LocalWorkers:
    """A pool of processes, kept open so that each compiles a model only once. With one worker, this process solves."""

    def __init__(self, workers: int | None) -> None:
        self._asked = workers is not None
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        # Windows can wait on at most 61 processes.
        self._size = min(workers or cores, 61 if os.name == "nt" else sys.maxsize)
        self._pool: ProcessPoolExecutor | None = None

    def expect(self, cases: int) -> None:
        """Note that about so many cases will come in small batches, which together may be worth a pool."""
        self._asked |= cases >= _WORTH_A_POOL

    def solve(self, jobs: Iterable[Job], count: int) -> Iterator[Answer]:
        if self._size == 1 or (count < _WORTH_A_POOL and not self._asked and self._pool is None):
            yield from ((key, solve(task)) for key, task in jobs)
            return
        waiting = iter(jobs)
        running: dict[Future[Outcome], Job] = {}
        while running := running | {
            self._submit(job[1]): job for job in islice(waiting, 2 * self._size - len(running))
        }:
            done = wait(running, return_when=FIRST_COMPLETED).done
            if any(isinstance(future.exception(), BrokenProcessPool) for future in done):
                yield from self._recover(running)
                running = {}
            else:
                yield from ((running.pop(future)[0], future.result()) for future in done)

    def _recover(self, running: dict[Future[Outcome], Job]) -> Iterator[Answer]:
        """Recover after a worker's death breaks the pool.

        Unfinished cases run one at a time, as one may be the cause.
        """
        self.close()
        for future, (key, task) in running.items():
            was_done = future.done() and not future.cancelled() and future.exception() is None
            yield key, future.result() if was_done else self._solve_alone(task)

    def _solve_alone(self, task: Task) -> Outcome | None:
        for _ in range(MOST_TRIES):
            try:
                return self._submit(task).result()
            except BrokenProcessPool:
                self.close()
        return None

    def _submit(self, task: Task) -> Future[Outcome]:
        with _clean_start():
            if self._pool is None:
                self._pool = ProcessPoolExecutor(self._size, multiprocessing.get_context("spawn"), _start_worker)
            try:
                return self._pool.submit(solve, task)
            except BrokenProcessPool as error:
                lost: Future[Outcome] = Future()
                lost.set_exception(error)
                return lost

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


@contextmanager
def _clean_start() -> Iterator[None]:
    """Within this context, a new worker uses one thread and does not run the user's script again as it loads."""
    main, unset = sys.modules["__main__"], [name for name in process.THREAD_LIMITS if name not in os.environ]
    sys.modules["__main__"] = types.ModuleType("__main__")
    process.use_one_thread()
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in unset:
            del os.environ[name]


def _start_worker() -> None:
    """Set up a worker to stop silently at Ctrl-C, which the driver reports, and to exit when the driver does."""
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if os.name == "posix":
        # Nothing is forked. Pyomo makes a lock as it loads, and under "spawn" a stopped worker would leak it.
        multiprocessing.set_start_method("fork", force=True)
    process.collect_garbage_seldom()
    process.import_only_what_is_used()
    atexit.register(gc.freeze)  # This skips a needless garbage collection at exit, for which the driver would wait.

    def follow_driver() -> None:
        driver = multiprocessing.parent_process()
        assert driver is not None
        driver.join()
        os._exit(1)

    threading.Thread(target=follow_driver, daemon=True).start()
