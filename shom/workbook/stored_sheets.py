"""Read a workbook's sheets one at a time, so that nothing on a sheet that shom ignores can refuse the workbook."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from shom.errors import BadEntry
from shom.workbook.cells import Sheet
from shom.workbook.layout import GUIDE, ignored_sheets
from shom.workbook.limits import Allowance


class StoredSheet(NamedTuple):
    """A sheet in a file, whose cells have not been read yet."""

    name: str
    read: Callable[[Allowance], Sheet]


def read_sheets(stored: Sequence[StoredSheet], *, skip_ignored: bool) -> list[Sheet]:
    """Read the sheets in order. Raises BadEntry if a sheet that shom needs is damaged or too large.

    The ignored sheets have a limit on cells of their own, and one that cannot be read only carries a fault. With
    `skip_ignored` they come back empty, except for the guide, which is recognised by its cells.
    """
    ignored = ignored_sheets([sheet.name for sheet in stored])
    for_needed, for_ignored = Allowance(), Allowance()
    sheets = []
    for sheet in stored:
        if sheet.name not in ignored:
            sheets.append(_read(sheet, for_needed))
        elif skip_ignored and not sheet.name.startswith(GUIDE):
            sheets.append(Sheet(sheet.name, []))
        else:
            try:
                sheets.append(_read(sheet, for_ignored))
            except BadEntry as error:
                sheets.append(Sheet(sheet.name, [], error.at(sheet.name)))
    return sheets


def _read(sheet: StoredSheet, allowance: Allowance) -> Sheet:
    try:
        return sheet.read(allowance)
    except (BadEntry, ImportError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as almost any error of zipfile, XML or xlrd
        problem = f"the sheet '{sheet.name}' is damaged"
        raise BadEntry(problem, "Open the workbook in Excel and save a copy as .xlsx") from error
