"""Read the cells of an .xlsx file."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shom.errors import Fault, InputError
from shom.workbook.cells import Broken, Cell, Sheet, as_percentage, cell_of, trimmed

_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
"""The parts of a number format in which % is only a character."""


def load_xlsx(path: Path) -> list[Sheet]:
    content = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):  # of features that openpyxl could not write back
            return _sheets(content)
    except Exception as error:  # damage surfaces as almost any error of zipfile, XML or openpyxl
        problem = "the file is damaged, protected by a password, or not really an .xlsx workbook"
        raise InputError([Fault(str(path), problem, "Open it in Excel and save a copy as .xlsx")]) from error


def _sheets(content: bytes) -> list[Sheet]:
    sheets, formulas = [], {}
    for name, rows in _pages(content, stored_values=False):
        sheets.append(Sheet(name, [[_cell(cell) for cell in row] for row in rows]))
        if any(isinstance(cell, Broken) for row in sheets[-1].rows for cell in row):
            formulas[name] = sheets[-1]
    if formulas:
        _fill_in_stored_values(formulas, content)
    return [Sheet(sheet.name, trimmed(sheet.rows)) for sheet in sheets]


def _pages(content: bytes, *, stored_values: bool) -> Iterator[tuple[str, Iterator[Any]]]:
    from openpyxl import load_workbook

    book: Any = load_workbook(io.BytesIO(content), read_only=True, data_only=stored_values, keep_links=False)
    for page in book.worksheets:
        page.reset_dimensions()  # the size that a file claims may be too small, and would hide cells
        yield page.title, page.iter_rows()


def _fill_in_stored_values(sheets: dict[str, Sheet], content: bytes) -> None:
    # Programs that cannot calculate store a 0 with each formula, and ask for a calculation on opening.
    zeros_are_stand_ins = b'fullCalcOnLoad="1"' in zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    for name, stored_rows in _pages(content, stored_values=True):
        for row, stored_row in zip(sheets[name].rows, stored_rows, strict=True) if name in sheets else ():
            for position, stored in enumerate(stored_row):
                is_missing = stored.value is None and stored.data_type != "str"  # a formula may give empty text
                if isinstance(row[position], Broken) and not (
                    is_missing or (zeros_are_stand_ins and stored.value == 0)
                ):
                    row[position] = _cell(stored)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None or isinstance(value, bool):
        return value
    if cell.data_type in ("f", "e"):
        return Broken(value if isinstance(value, str) else getattr(value, "text", None) or "=TABLE()")
    if isinstance(value, int | float):
        is_percentage = "%" in cell.number_format and "%" in _LITERALS.sub("", cell.number_format)
        return as_percentage(value) if is_percentage else float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value if isinstance(value, datetime.date) else cell_of(str(value))
