"""How far a study has come: a bar with the time left, and what is saved or reused."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from shom.cli.messages import adding_to
from shom.core.words import count, so_many_of
from shom.studies.run import open_solver
from shom.studies.solver import Solver

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to call with the cases done and the total. Without a terminal, it logs a line at intervals."""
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


@contextmanager
def resumable_solver(workers: int | None, scheduler: str | None, runs: Path) -> Iterator[Solver]:
    """A solver of cases that, at Ctrl-C, says how many are saved."""
    with (
        open_solver(workers=workers, scheduler=scheduler, runs=runs) as solver,
        adding_to(KeyboardInterrupt, lambda: _how_to_resume(len(solver.saved), runs)),
    ):
        yield solver


def _how_to_resume(saved: int, runs: Path) -> str:
    verb = "is" if saved == 1 else "are"
    return f"{count(saved, 'case')} {verb} saved in {runs}. The same command goes on from there."


def how_many_reused(reused: int, cases: int) -> list[str]:
    return [f"Reused {so_many_of(reused, cases, 'case')}, already solved with the same inputs."] if reused else []
