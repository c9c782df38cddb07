"""Time and memory of a whole process."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    processor_seconds: float


class Stopwatch:
    """The processor seconds of each stage of a process, to be saved for the one that started it."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = 0.0

    def done(self, stage: str) -> None:
        self.seconds[stage], self._last = time.process_time() - self._last, time.process_time()

    def save(self, folder: str) -> None:
        Path(folder, "seconds.json").write_text(json.dumps(self.seconds))


@contextmanager
def as_the_command() -> Iterator[None]:
    """Give this process the settings and the choice of solver that `shom run` has."""
    from shom import process
    from shom.solve import solvers

    process.use_one_thread()
    process.collect_garbage_seldom(is_one_run=True)
    process.import_only_what_is_used()
    with solvers.trying_first(solvers.OWN_IF_LARGE):
        yield


def saved_seconds(folder: str | Path) -> dict[str, float]:
    return json.loads(Path(folder, "seconds.json").read_text())


def cost_of(*arguments: object, repeats: int = 1, folder: Path | None = None) -> Cost:
    """The quickest of some runs of `python ARGUMENTS`, started in `folder`. It needs a Unix system."""
    costs = []
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{arguments} ended with status {os.waitstatus_to_exitcode(status)}")
        peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        costs.append(Cost(time.perf_counter() - start, peak_mb, usage.ru_utime + usage.ru_stime))
    return min(costs)


def print_table(rows: list[list[str]]) -> None:
    """As Markdown, to paste into docs/performance.md."""
    for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]):
        print(f"| {' | '.join(row)} |")
