"""A progress bar, with the time left."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the cases done and the cases to do. A log file gets a line now and then."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, "left", console=console, transient=True, disable=not console.is_terminal) as bar:
        task, last_line = bar.add_task(name, total=None), time.monotonic()

        def show(done: int, total: int) -> None:
            nonlocal last_line
            if done == 0:
                bar.reset(task)
            bar.update(task, completed=done, total=total)
            if bar.disable and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                left, last_line = bar.tasks[0].time_remaining, time.monotonic()
                console.out(
                    f"{name}: {done:,} of {total:,} cases{f', {left:,.0f} s left' if left else ''}", highlight=False
                )

        yield show
