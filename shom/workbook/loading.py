"""Tell what kind of workbook a path is, and load its cells."""

from pathlib import Path

from shom.basin import names
from shom.errors import BadEntry, InputError
from shom.workbook.cells import Sheet
from shom.workbook.csv_folder import load_folder
from shom.workbook.spreadsheets import SUFFIXES, load_spreadsheet

_KINDS = "Give an .xlsx, .xlsm, .xls or .ods workbook, or a folder with one CSV file a sheet"


def load(path: Path, *, skip_ignored: bool = False) -> list[Sheet]:
    """Return every sheet in the file's order. Raises InputError.

    With `skip_ignored`, the sheets that shom ignores are returned empty.
    """
    try:
        return _load(path, skip_ignored)
    except BadEntry as error:
        raise InputError([error.at(str(path))]) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        complaint = BadEntry(f"it cannot be read ({reason})", "Check that you may open it, and try again")
        raise InputError([complaint.at(str(getattr(error, "filename", None) or path))]) from None


def _load(path: Path, skip_ignored: bool) -> list[Sheet]:
    if path.is_dir():
        if sheets := load_folder(path, skip_ignored=skip_ignored):
            return sheets
        raise BadEntry("the folder holds no CSV files", _KINDS)
    if not path.exists():
        guess = names.nearest(path.name, (other.name for other in path.parent.glob("*")), likeness=0.7)
        remedy = f"Did you mean '{path.with_name(guess)}'?" if guess else "Check the name, or make one with shom new"
        raise BadEntry("there is no such file or folder", remedy)
    if path.is_file() and path.suffix.casefold() in SUFFIXES:
        return load_spreadsheet(path, skip_ignored=skip_ignored)
    if path.suffix.casefold() == ".csv":
        raise BadEntry("one CSV file is only one sheet", f"Give the folder that holds them all, '{path.parent}'")
    raise BadEntry("it is not a kind of file that shom reads", _KINDS)
