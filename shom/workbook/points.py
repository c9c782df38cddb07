"""Detect a point that may separate thousands, as in `50.000`, in a workbook that has no decimal commas."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

from shom.basin.numerals import numeral_in
from shom.basin.sheets import Monthly, ScenarioStep, StudyRow
from shom.workbook.cells import Ambiguous, Cell, Formatted, Sheet, text_of
from shom.workbook.findings import some_of
from shom.workbook.layout import SETTINGS, meant_by
from shom.workbook.tables import Table

_DOUBTFUL = re.compile(r"(?<![\d.,])(?!0)\d{1,3}\.\d{3}(?![\d.,]|[eE][-+]?\d)")
_PLAINLY_DECIMAL = re.compile(r"\.\d|\d,\d{3},\d")
_LIKE_SIZE = 10
"""Two numbers are of similar size if neither is more than this many times the other."""
_OF_MIXED_VALUES = (SETTINGS, ScenarioStep.sheet, StudyRow.sheet)


class Typed(NamedTuple):
    """A cell of text in a column of numbers."""

    line: int
    position: int
    text: str


def with_points_doubted(sheet: Sheet, table: Table, typed: Sequence[Typed]) -> Sheet:
    """Return the sheet with each doubtful point marked Ambiguous or named in a notice. `table` is the original."""
    doubtful = [cell for cell in typed if _DOUBTFUL.search(cell.text)]
    if not doubtful:
        return sheet
    evidence, rows, told = _Evidence(table, typed), [list(row) for row in sheet.rows], []
    for cell in doubtful:
        verdict = evidence.verdict_on(cell)
        if verdict == "refuse":
            rows[cell.line][cell.position] = Ambiguous(cell.text)
        elif verdict == "tell":
            told.append(f"'{cell.text}' in {sheet.place(cell.line, cell.position)}")
    notice = f"The point is read as a decimal point in {some_of(told)}. If it parts thousands, take it out."
    return replace(sheet, rows=rows, notices=(*sheet.notices, *[notice] * bool(told)))


class _Evidence:
    """The evidence from a sheet's other numbers on whether a point is a decimal point."""

    def __init__(self, table: Table, typed: Sequence[Typed]) -> None:
        self._table, self._kind = table, meant_by(table.sheet.name)
        witnesses = [cell for cell in typed if _PLAINLY_DECIMAL.search(_DOUBTFUL.sub("", cell.text))]
        self._witnessed_lines = {cell.line for cell in witnesses}
        self._witnessed_columns = {cell.position for cell in witnesses}
        self._whole_numbers: dict[int, set[float]] = {}

    def verdict_on(self, cell: Typed) -> Literal["read", "tell", "refuse"]:
        in_line, in_column = cell.line in self._witnessed_lines, cell.position in self._witnessed_columns
        if in_line if self._kind == Monthly.sheet else in_column:
            return "read"
        numeral, separator = numeral_in(cell.text), self._table.sheet.separator
        is_bare = numeral is not None and numeral.is_doubtful and not numeral.unit
        fits_as_thousands = numeral is not None and is_bare and self._has_like(float(numeral.readings[","]), cell)
        if self._witnessed_lines if separator else in_line or in_column:
            return "tell" if fits_as_thousands else "read"
        if separator == ",":  # Where points separate thousands, commas seldom separate cells.
            has_idle_zero = any(figures.endswith("0") for figures in _DOUBTFUL.findall(cell.text))
            return "tell" if fits_as_thousands or has_idle_zero else "read"
        return "refuse" if fits_as_thousands or (is_bare and self._has_true_numbers) else "tell"

    @cached_property
    def _has_true_numbers(self) -> bool:
        """Whether the table has numeric cells. If so, the spreadsheet itself did not take this text for a number."""
        cells = (cell for line in self._table.lines for cell in self._table.sheet.rows[line])
        return any(isinstance(cell, float | Formatted) for cell in cells)

    def _has_like(self, number: float, cell: Typed) -> bool:
        """Whether a whole number of like size measures the same thing: along a Monthly row, or else down a column."""
        if self._kind in _OF_MIXED_VALUES:
            return False
        rows, is_along = self._table.sheet.rows, self._kind == Monthly.sheet
        if (key := cell.line if is_along else cell.position) not in self._whole_numbers:
            down = (rows[line][key] for line in self._table.lines if key < len(rows[line]))
            self._whole_numbers[key] = {float(text_of(c)) for c in (rows[key] if is_along else down) if _is_whole(c)}
        return any(1 / _LIKE_SIZE <= whole / abs(number) <= _LIKE_SIZE for whole in self._whole_numbers[key])


def _is_whole(cell: Cell) -> bool:
    return text_of(cell).isdecimal()
