"""Separate a table from what people write around it: titles above it, and notes beside and under it.

Anything that could be data outside the table is refused. The rest is ignored with a notice.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise

from shom.basin import names
from shom.basin.sheets import Settings
from shom.basin.units import is_unit
from shom.workbook.cells import Cell, Sheet, text_of
from shom.workbook.date_spellings import dating_title, is_date
from shom.workbook.findings import Findings, some_of
from shom.workbook.layout import DATE, SERIES, SETTINGS, is_aside, meant_by, titles_of

_MOST_TITLE_ROWS = 100
_WORDS_IN_A_NOTE, _WORDS_BEYOND_A_NAME = 3, 7
_LABEL = re.compile(r"(notes?|sources?|n\.?b\.?) ?:", re.I)
_CODE_FENCE = re.compile(r"```\w*")
"""A table that is copied from a web page or a chat may bring this with it."""
_RUN_TOGETHER = re.compile(r"\t|[;,][^ ;,][^;,]*[;,][^ ]")
"""This matches a whole row that was pasted into one cell."""
_FIGURE = re.compile(r"[-+$€£]?[.,]?\d[^ ]*( [^ ]+){0,4}")
"""A number or a date, with at most a unit after it."""


def header_row_of(sheet_name: str, rows: Sequence[list[Cell]]) -> int | None:
    """The first row that names the most of the sheet's columns. None if the sheet is empty."""
    titles = titles_of(sheet_name)

    def merit(number: int) -> tuple[int, bool, bool]:
        cells = [cell for cell in rows[number] if cell is not None]
        named = titles_named(cells, titles)
        return named, len(cells) > 1, bool(named) and not any(map(is_figure, cells))

    best = max(_first_filled(rows), key=merit, default=None)
    if best is not None and meant_by(sheet_name) == SERIES and not merit(best)[-1]:
        return next(iter(_rows_above_dates(rows)), best)
    return best


def _first_filled(rows: Sequence[list[Cell]]) -> list[int]:
    return list(islice((number for number, row in enumerate(rows) if row), _MOST_TITLE_ROWS + 1))


def _rows_above_dates(rows: Sequence[list[Cell]]) -> Iterator[int]:
    """The rows that could head a record in any language: they hold words, and the next row starts with a date."""
    for number, below in pairwise(_first_filled(rows)):
        titles = [text_of(cell) for cell in rows[number] if cell is not None]
        first = next(cell for cell in rows[below] if cell is not None)
        is_dated = is_date(first) or (dating_title(titles[0]) is not None and is_figure(first))
        if is_dated and len(rows[number]) > 1 and not any(map(is_figure, titles)):
            yield number


def with_date_header(sheet: Sheet) -> Sheet:
    """Add the header Date to a first column of dates that has none, as pandas and many people leave it."""
    number = header_row_of(sheet.name, sheet.rows)
    if number is None or number not in _rows_above_dates(sheet.rows):
        return sheet
    headers, below = sheet.rows[number], next(row for row in sheet.rows[number + 1 :] if row)
    first = _filled(below)[0]
    if first >= _filled(headers)[0] or titles_named(headers, titles_of(SERIES)) or not is_date(below[first]):
        return sheet
    headers = [*headers[:first], DATE, *headers[first + 1 :]]
    return replace(sheet, rows=[*sheet.rows[:number], headers, *sheet.rows[number + 1 :]])


def with_units_in_headers(sheet: Sheet) -> Sheet:
    """Move a row of units, under the headers of a record, into those headers."""
    number = header_row_of(sheet.name, sheet.rows)
    if number is None or number + 1 == len(sheet.rows):
        return sheet
    headers, below = list(sheet.rows[number]), sheet.rows[number + 1]
    titles = {position: text_of(headers[position]) for position in _filled(headers)}
    texts = {position: text_of(below[position]).strip("()[]") for position in _filled(below)}
    units = {position: text for position, text in texts.items() if not dating_title(titles.get(position, ""))}
    is_dated = any(is_figure(below[position]) or is_date(below[position]) for position in texts)
    are_new = all(position in titles and not titles[position].endswith((")", "]")) for position in units)
    if is_dated or not units or not are_new or not all(text != "-" and is_unit(text) for text in units.values()):
        return sheet
    for position, unit in units.items():
        headers[position] = f"{titles[position]} ({unit})"
    return replace(sheet, rows=[*sheet.rows[:number], headers, [], *sheet.rows[number + 2 :]])


def titles_named(cells: Sequence[Cell], titles: Sequence[str]) -> int:
    """How many of the titles are among the cells, each with or without a unit."""
    named = {names.key(re.split(r"[(\[]", cell)[0]) for cell in cells if isinstance(cell, str)}
    return len(named & set(map(names.key, titles)))


def _filled(row: list[Cell]) -> list[int]:
    return [position for position, cell in enumerate(row) if cell is not None]


def is_figure(cell: Cell) -> bool:
    return not isinstance(cell, str) or _FIGURE.fullmatch(text_of(cell)) is not None


def _is_prose(cell: Cell, words: int = _WORDS_IN_A_NOTE) -> bool:
    text = text_of(cell)
    return not is_figure(cell) and (len(text.split()) >= words or ": " in text or text.startswith(("# ", "*")))


def refuse_notes_that_are_entries(entries: Iterable[str], findings: Findings) -> None:
    """Refuse each note that is a name in the workbook. It is more likely an entry whose header is missing."""
    known = set(map(names.key, entries))
    for place, text in findings.notes_beside.items():
        if names.key(text) in known:
            remedy = "Move it, or give the column a header; one that starts with # is ignored"
            findings.refuse(place, f"'{text}' is in a column with no header", remedy)


class Margins:
    """The surroundings of the table whose headers are in a given row."""

    def __init__(self, sheet: Sheet, header_row: int, findings: Findings) -> None:
        self._sheet, self._header_row, self._findings = sheet, header_row, findings
        self._headers = sheet.rows[header_row]
        self._below = {line: _filled(row) for line, row in enumerate(sheet.rows) if row and line > header_row}
        self._with_cells: dict[int, list[int]] = {}
        """The lines that are filled in each column."""
        for line, filled in self._below.items():
            for position in filled:
                self._with_cells.setdefault(position, []).append(line)
        self._required = titles_of(sheet.name, required=True)
        self._notes: list[tuple[int, int]] = []
        self._switched_off: list[str] = []

    def is_note_among_headers(self, position: int) -> bool:
        """Return whether a header cell is a note: a sentence with a blank to its left and nothing under it."""
        cell = self._headers[position]
        stands_apart = position > 0 and self._headers[position - 1] is None and position not in self._with_cells
        if not stands_apart or not _is_prose(cell) or names.nearest(text_of(cell), titles_of(self._sheet.name), 0.7):
            return False
        self._notes.append((self._header_row, position))
        return True

    def pass_over_titles(self, columns: Mapping[int, str]) -> None:
        """Record the rows above the headers as titles.

        Refuse any that look like data, which a sort may have put there.
        """
        needed = {position for position, title in columns.items() if names.match(title, self._required)}
        for line, row in enumerate(self._sheet.rows[: self._header_row]):
            if not (filled := _filled(row)) or is_aside(first := text_of(row[filled[0]])):
                continue
            is_complete = needed <= set(filled) if self._required else is_figure(row[filled[0]])
            if is_complete and len(columns.keys() & filled) > 1 and not first.endswith(":"):
                self._findings.refuse(
                    self._sheet.place(line, filled[0]),
                    f"the row that starts with '{first}' stands above the headers in row {self._header_row + 1}",
                    "Move it under them; or, if it is a title, start it with #",
                )
            else:
                self._notes.append((line, filled[0]))

    def pass_over_notes_beside(self) -> None:
        """Record the notes beside the table, and refuse cells that could be entries with no header, once per column."""
        headed = set(_filled(self._headers))
        in_table = headed & self._with_cells.keys() or headed
        for position in sorted(self._with_cells.keys() - headed):
            nearest = min(in_table, key=lambda other: abs(other - position))
            between = range(min(position, nearest) + 1, max(position, nearest))
            stands_apart = any(other not in self._with_cells and other not in headed for other in between)
            for line in self._with_cells[position]:
                cell = self._sheet.rows[line][position]
                if not (_is_prose(cell) or (stands_apart and not is_figure(cell))):
                    self._refuse_without_header(line, position)
                    break
                self._notes.append((line, position))
                self._findings.notes_beside[self._sheet.place(line, position)] = text_of(cell)

    def _refuse_without_header(self, line: int, position: int) -> None:
        self._findings.refuse(
            self._sheet.place(line, position),
            f"'{text_of(self._sheet.rows[line][position])}' is in a column with no header",
            f"Move it, or give the column a header in row {self._header_row + 1}; one that starts with # is ignored",
        )

    def lines(self, columns: Mapping[int, str]) -> list[int]:
        """Return the table's data rows. Notes, repeated headers and rows marked with # are left out."""
        lines, first_column, labels = [], min(columns, default=0), self._label_columns(columns)
        for line, everywhere in self._below.items():
            filled = [position for position in everywhere if position in columns]
            if not filled or self._sheet.rows[line] == self._headers:
                continue
            if len(filled) <= 2 and self._is_note(line, filled, first_column):
                self._notes.append((line, filled[0]))
            elif marked := [position for position in filled if position in labels and self._is_marked(line, position)]:
                name = text_of(self._sheet.rows[line][marked[0]])
                self._switched_off.append(f"'{name}' in {self._sheet.place(line, marked[0])}")
            else:
                lines.append(line)
        return lines

    def _label_columns(self, columns: Mapping[int, str]) -> set[int]:
        """Return the columns in which a # switches a row off: the first, and the row's name.

        Settings handles its own.
        """
        if meant_by(self._sheet.name) == SETTINGS:
            return set()
        naming = (position for position, title in columns.items() if names.match(title, self._required[:1]))
        return {min(columns, default=0), *naming}

    def _is_marked(self, line: int, position: int) -> bool:
        """Return whether a cell starts with #. `####` does not count, as a column that is too narrow shows that."""
        cell = self._sheet.rows[line][position]
        return isinstance(cell, str) and is_aside(cell) and not re.fullmatch("#{2,}", text_of(cell))

    def _is_note(self, line: int, filled: list[int], first_column: int) -> bool:
        cell = self._sheet.rows[line][filled[0]]
        if not isinstance(cell, str):
            return False
        if _LABEL.match(text_of(cell)) or (len(filled) == 1 and _CODE_FENCE.fullmatch(text_of(cell))):
            return True
        if filled != [first_column] or _RUN_TOGETHER.search(cell) or self._is_setting(cell):
            return False
        if len(self._required) != 1:
            return _is_prose(cell)
        # Here a name alone is a whole row, and may be as long as `Blue Nile at Khartoum`.
        is_set_apart = line - 1 not in self._below and line - 1 != self._header_row
        is_sentence = _is_prose(cell, _WORDS_BEYOND_A_NAME) or (_is_prose(cell) and cell.rstrip().endswith("."))
        return cell.startswith("# ") or (is_set_apart and is_sentence)

    def _is_setting(self, text: str) -> bool:
        """Return whether text on Settings looks like a setting typed in one cell, such as `Discount rate: 5%`."""
        titles = [column.title for column in Settings.columns()]
        return meant_by(self._sheet.name) == SETTINGS and bool(
            names.nearest(re.split(r"[:=;(\d]", text)[0], titles, 0.8)
        )

    def give_notice(self) -> None:
        if places := [self._sheet.place(*note) for note in sorted(self._notes)]:
            self._findings.notices.append(f"Passed over as titles or notes: {some_of(places)}.")
        if self._switched_off:
            self._findings.notices.append(f"Rows left out, as they start with #: {some_of(self._switched_off)}.")
