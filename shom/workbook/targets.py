"""Write a new workbook safely: nothing is overwritten, and the file is written completely or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shom.errors import refusal


def refuse_existing(target: Path) -> None:
    if os.path.lexists(target):
        raise refusal(str(target), "it already exists, and shom never overwrites", "Choose another name")


def refuse_unwritable(target: Path) -> None:
    """Raise InputError unless `target` is an unused name for an .xlsx file or a folder."""
    if target.suffix.casefold() not in ("", ".xlsx"):
        remedy = "End the name with .xlsx, or with no suffix for a folder of CSV files"
        raise refusal(str(target), f"shom does not write {target.suffix} workbooks", remedy)
    refuse_existing(target)


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """A path to write a file or a folder to, which becomes the target once it is complete. Raises InputError."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with _scratch_folder_in(target.parent) as scratch:
            draft = scratch / target.name
            yield draft
            if draft.is_file():
                target.touch(exist_ok=False)  # in case another program has taken the name meanwhile
            draft.replace(target)
    except (OSError, ValueError) as error:
        problem = f"it cannot be written ({getattr(error, 'strerror', None) or error})"
        raise refusal(str(target), problem, "Choose a place where you may write and there is room") from None


@contextmanager
def _scratch_folder_in(parent: Path) -> Iterator[Path]:
    """Make a folder with ordinary permissions, and remove it afterwards.

    `tempfile` would make a private folder. On Windows, from Python 3.12.4, a file that is made in such a folder can be
    read only by its owner, even after it has been moved out.
    """
    scratch = parent / f".shom-{uuid.uuid4().hex[:8]}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
