"""Write cells to a worksheet with their own types: numbers as numbers, dates as dates, and text as text."""

import datetime
from contextlib import suppress
from typing import cast

from openpyxl.cell.cell import Cell as ExcelCell
from openpyxl.worksheet.worksheet import Worksheet

from shom.basin.entries import Entry, Text, as_text
from shom.errors import refusal
from shom.workbook.cells import Broken, Cell, Sheet, fraction_in, number_in
from shom.workbook.date_spellings import Date
from shom.workbook.escapes import escape
from shom.workbook.excel.slots import Slot

PERCENTAGE = "0.0#%"
_MOST_LETTERS = 32_767
_FIRST_SAFE_DATE = datetime.date(1900, 3, 1)
"""Excel has no dates before 1900, and wrongly treats 1900 as a leap year."""


def fill(page: Worksheet, sheet: Sheet, slots: list[Slot]) -> None:
    """Write a sheet's cells to a worksheet. Where slots overlap, the later one applies."""
    slots_at = {slot.position: [other for other in slots[::-1] if other.position == slot.position] for slot in slots}
    for row, cells in enumerate(sheet.rows):
        for position, cell in enumerate(cells):
            slot = next((slot for slot in slots_at.get(position, ()) if row in slot.rows), None)
            if isinstance(cell, str) and len(escape(cell)) > _MOST_LETTERS:
                problem = f"Excel cannot hold this text, which has more than {_MOST_LETTERS:,} characters"
                raise refusal(sheet.place(row, position), problem, "Shorten it")
            if cell is not None:
                _put(cast(ExcelCell, page.cell(row + 1, position + 1)), cell, slot)


def _put(target: ExcelCell, cell: Cell, slot: Slot | None) -> None:
    entry = slot.column.entry if slot else None
    if isinstance(cell, str) and not isinstance(entry, Text) and (fraction := fraction_in(cell)) is not None:
        _put_number(target, fraction)
        target.number_format = PERCENTAGE
        return
    value = _understood(cell, entry) if isinstance(cell, str) else cell
    if isinstance(value, float):
        _put_number(target, value)
        if slot and slot.holds_fractions:
            target.number_format = PERCENTAGE
    elif isinstance(value, str | Broken):
        target.value = escape(str(value))
        target.data_type = "s"  # It is text and not a formula, whatever it starts with.
        if str(value).startswith(("=", "+", "-", "@")):
            target.quotePrefix = True  # This keeps it as text when the user edits it.
    else:
        target.value = value


def _put_number(target: ExcelCell, number: float) -> None:
    target.value = as_text(number)  # openpyxl would round a float to 16 figures
    target.data_type = "n"


def _understood(text: str, entry: Entry | None) -> Cell:
    if (number := number_in(text)) is not None:
        return text if isinstance(entry, Text) and as_text(number) != text else number  # the name 1.10 is not 1.1
    if isinstance(entry, Date):
        with suppress(ValueError):
            if (date := datetime.date.fromisoformat(text)) >= _FIRST_SAFE_DATE and str(date) == text:
                return date
    return text
