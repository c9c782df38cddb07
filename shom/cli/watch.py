"""Run again each time a workbook is saved."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import sleep, strftime

from shom.cli.messages import complain, say
from shom.errors import ShomError

_SECONDS_BETWEEN_LOOKS = 0.4

Stamp = dict[Path, tuple[int, int]]
"""The modification time and size of each file of a workbook."""


def keep_running(file: Path, run: Callable[[], None]) -> None:
    """Run after each save until Ctrl-C. A failed run prints its error, and leaves the earlier results as they are."""
    stamp = _stamp(file)
    while True:
        try:
            run()
        except ShomError as error:
            if not (stamp or file.exists()):  # a misspelt name will never be saved
                raise
            complain(error)
            say(["No new results were written."])
        say([f"Watching {file}. Save it to solve again; Ctrl-C stops."])
        stamp = _next_save(file, stamp)
        say(["", f"Saved at {strftime('%H:%M:%S')}."])


def _next_save(file: Path, last: Stamp) -> Stamp:
    """Wait until the workbook differs and has stopped changing. While Excel saves, the file is gone for a moment."""
    seen = last
    while True:
        sleep(_SECONDS_BETWEEN_LOOKS)
        before, seen = seen, _stamp(file)
        if seen and seen == before and seen != last:
            return seen


def _stamp(file: Path) -> Stamp:
    with suppress(OSError):
        parts = filter(_is_sheet, file.iterdir()) if file.is_dir() else [file]
        return {part: (part.stat().st_mtime_ns, part.stat().st_size) for part in parts}
    return {}


def _is_sheet(path: Path) -> bool:
    """Return whether a file is a CSV sheet, and not a lock file or other output in the same folder."""
    return path.suffix.casefold() == ".csv" and not path.name.startswith((".", "~$"))
