"""Decide whether `1,200` and `1.200` are thousands or decimals, from the numbers typed around them.

A CSV file is written in one style, so any number in it is evidence. In a spreadsheet, text is typed or pasted cell by
cell, so only numbers in the same row or column are evidence. Other sheets can raise a doubt, but never resolve one.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from shom.basin import names
from shom.basin.entries import Text
from shom.basin.numerals import Numeral, numeral_in
from shom.basin.sheets import Settings, StudyRow
from shom.basin.units import assumption_in, is_unit, read_unit
from shom.errors import BadEntry
from shom.workbook.cells import Ambiguous, Cell, Formatted, Sheet, pieces_of
from shom.workbook.date_spellings import TIME, dating_title
from shom.workbook.findings import Findings, some_of
from shom.workbook.layout import DATE, KINDS, MONTH, NOTE, SERIES, SETTING, SETTINGS, SOURCE, UNIT, VALUE, meant_by
from shom.workbook.margins import with_date_header, with_units_in_headers
from shom.workbook.points import Typed, with_points_doubted
from shom.workbook.settings import currency_of
from shom.workbook.tables import Table, find_table

_POINT, _COMMA = ".", ","
_MAY_BE_FOREIGN = re.compile(r"[,،]|\.\d{3}\.")


def settled(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets, with each typed number spelt with a decimal point and no separators, or else marked Ambiguous."""
    sheets = [with_units_in_headers(with_date_header(s)) if meant_by(s.name) == SERIES else s for s in sheets]
    tables = {index: find_table(sheet, Findings()) for index, sheet in enumerate(sheets) if meant_by(sheet.name)}
    typed = {index: list(_typed_in(table, meant_by(table.sheet.name) or "")) for index, table in tables.items()}
    settings = (table for table in tables.values() if meant_by(table.sheet.name) == SETTINGS)
    currency = next(map(currency_of, settings), Settings.currency)
    done = dict(zip(tables, _settled(list(tables.values()), list(typed.values()), currency), strict=True))
    return [done.get(index, sheet) for index, sheet in enumerate(sheets)]


def settled_as_series(sheet: Sheet) -> Sheet:
    """Do what `settled` does for a record in a file of its own, whatever its sheet is called."""
    table = find_table(sheet, Findings())
    return _settled([table], [list(_typed_in(table, SERIES))], Settings.currency)[0]


def _settled(tables: list[Table], typed: list[list[Typed]], currency: str) -> list[Sheet]:
    sheets, commas_in_use = [table.sheet for table in tables], False
    if any(map(_may_be_foreign, sheets, typed)):
        habits = [_Habits(sheet, cells, currency) for sheet, cells in zip(sheets, typed, strict=True)]
        commas_in_use = any(_COMMA in habit.marks for habit in habits)
        sheets = [habit.settle(commas_in_use) for habit in habits]
    sheets = [
        replace(sheet, notices=(*sheet.notices, *_unit_notices(table, cells, currency)))
        for sheet, table, cells in zip(sheets, tables, typed, strict=True)
    ]
    return [
        sheet if commas_in_use or sheet.separator == ";" else with_points_doubted(sheet, table, cells)
        for sheet, table, cells in zip(sheets, tables, typed, strict=True)
    ]


def _unit_notices(table: Table, typed: list[Typed], currency: str) -> list[str]:
    """Say how each unit with two meanings is read, whether it is in a header, a column Unit or a cell."""
    units = [(header.place, header.unit) for header in table.headers]
    if column := table.header(UNIT):
        units += [(table.place(line, column), table.text(line, column)) for line in table.lines]
    for line, position, text in typed:
        if text[-1:] not in "012456789" and assumption_in(text) and (numeral := numeral_in(text)):
            units.append((table.sheet.place(line, position), numeral.unit))
    places = defaultdict(list)
    for place, unit in units:
        if (assumption := assumption_in(unit)) and is_unit(unit, currency):
            places[assumption].append(place)
    return [f"{some_of(alike)}: {assumption}." for assumption, alike in places.items()]


def _may_be_foreign(sheet: Sheet, typed: list[Typed]) -> bool:
    return sheet.separator == ";" or any(_MAY_BE_FOREIGN.search(cell.text) for cell in typed)


def _typed_in(table: Table, sheet_name: str) -> Iterator[Typed]:
    headers = [header for header in table.headers if _holds_numbers(sheet_name, header.title)]
    labels = table.header(SETTING) if sheet_name == SETTINGS else None
    lists = table.header(StudyRow.column("values").title) if sheet_name == StudyRow.sheet else None
    for line in table.lines:
        if labels and (setting := Settings.column_titled(table.text(line, labels))) and isinstance(setting.entry, Text):
            continue
        for header in headers:
            if not isinstance(cell := table.cell(line, header), str) or isinstance(cell, Formatted):
                continue
            if header is not lists or len(pieces_of(cell)) > 1:  # In a study's Values, 5,10 alone may be a list.
                yield Typed(line, header.position, cell)


def _holds_numbers(sheet_name: str, title: str) -> bool:
    if sheet_name == SETTINGS:
        return bool(names.match(title, [VALUE]))
    if sheet_name == SERIES:
        return not names.match(title, (MONTH, SOURCE, NOTE)) and dating_title(title) not in (DATE, TIME)
    column = KINDS[sheet_name].column_titled(title)
    return column is not None and not isinstance(column.entry, Text)


class _Habits:
    """How the numbers on one sheet are written."""

    def __init__(self, sheet: Sheet, typed: list[Typed], currency: str) -> None:
        self._sheet, self._typed, self._currency = sheet, typed, currency
        self.marks: set[str] = set()
        """The decimal marks that some number on the sheet plainly has."""
        self._marks_of_line: dict[int, set[str]] = defaultdict(set)
        self._marks_of_column: dict[int, set[str]] = defaultdict(set)
        self._points_may_group = self._sheet.separator in (";", "\t")
        for line, position, text in self._typed:
            for numeral in filter(None, map(self._numeral, pieces_of(text))):
                if len(numeral.readings) == 1 and re.search("[.,،]", numeral.text):
                    for marks in (self.marks, self._marks_of_line[line], self._marks_of_column[position]):
                        marks.update(numeral.readings)
                    self._points_may_group |= _COMMA in numeral.readings and _POINT in numeral.text

    def _numeral(self, text: str) -> Numeral | None:
        """Parse a number with an optional unit. Return None for a name such as `1.5 degrees warmer`."""
        numeral = numeral_in(text)
        try:
            return numeral if numeral and (not numeral.unit or read_unit(numeral.unit, self._currency)) else None
        except BadEntry:
            return None

    def settle(self, commas_in_use: bool) -> Sheet:
        rows, told = [list(row) for row in self._sheet.rows], list[str]()
        for typed in self._typed:
            rows[typed.line][typed.position] = self._respelt(typed, commas_in_use, told)
        notice = f"Read as the numbers around them are written: {some_of(told)}."
        return replace(self._sheet, rows=rows, notices=(*self._sheet.notices, *[notice] * bool(told)))

    def _respelt(self, typed: Typed, commas_in_use: bool, told: list[str]) -> Cell:
        pieces = pieces_of(typed.text)
        for index, piece in enumerate(pieces):
            if (numeral := self._numeral(piece)) is None:
                continue
            mark = self._mark(numeral, typed, commas_in_use) if numeral.is_doubtful else next(iter(numeral.readings))
            if mark is None:
                return Ambiguous(typed.text)
            number, space = numeral.readings[mark], "" if numeral.unit in ("", "%") else " "
            pieces[index] = piece.replace(numeral.text, f"{number}{space}{numeral.unit}")
            # In a file with semicolons, a point often separates thousands, so other rows and columns are weak evidence.
            near = self._marks_of_line[typed.line] | self._marks_of_column[typed.position]
            is_weakly_settled = self._sheet.separator == ";" and not near
            if numeral.is_doubtful and (mark == _COMMA or _POINT not in number or is_weakly_settled):
                told.append(f"'{numeral.text}' in {self._sheet.place(typed.line, typed.position)} as {number}")
        return "".join(pieces)

    def _mark(self, numeral: Numeral, typed: Typed, commas_in_use: bool) -> str | None:
        """Return the decimal mark of a number that could have either, or None if the sheet does not show which."""
        near = self._marks_of_line[typed.line] | self._marks_of_column[typed.position]
        witnessed = self.marks if self._sheet.separator else near
        agreed = next(iter(witnessed)) if witnessed and len(self.marks) == 1 else None
        if _POINT in numeral.readings[_COMMA]:  # it is written with a comma
            return agreed
        if agreed == _COMMA and self._points_may_group:
            return _COMMA
        is_in_doubt = commas_in_use or self._sheet.separator == ";"
        return _POINT if agreed == _POINT or not is_in_doubt else None
