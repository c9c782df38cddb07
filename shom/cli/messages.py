"""What the terminal shows."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import typer

from shom.errors import InputError, ShomError

SOME_CASES_FAILED = 5
INTERRUPTED = 130


def say(lines: Iterable[str]) -> None:
    for line in lines:
        typer.echo(line)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.secho(f"Warning: {warning}", fg="yellow", err=True)


def complain(error: ShomError) -> None:
    if isinstance(error, InputError) and len(error.faults) > 1:
        typer.secho(f"{len(error.faults)} things need mending:", fg="red", err=True)
        typer.echo("\n".join(f"  {fault}" for fault in error.faults), err=True)
    else:
        typer.secho(str(error), fg="red", err=True)
    for note in _notes_on(error):
        typer.echo(note, err=True)
    warn(error.warnings)


def _notes_on(error: BaseException) -> list[str]:
    return getattr(error, "__notes__", [])


@contextmanager
def adding_to(kind: type[BaseException], note: Callable[[], str]) -> Iterator[None]:
    """Add a note to any exception of this kind, to be shown after its message."""
    try:
        yield
    except kind as error:
        error.add_note(note())
        raise


@contextmanager
def errors_in_words() -> Iterator[None]:
    """End the command with the error's message and exit status, and no traceback."""
    try:
        yield
    except ShomError as error:
        complain(error)
        raise typer.Exit(error.exit_status) from None
    except KeyboardInterrupt as stop:
        typer.echo(" ".join(["Stopped.", *_notes_on(stop)]), err=True)
        raise typer.Exit(INTERRUPTED) from None
