"""Find the table on a sheet: its headers, and the lines under them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from shom.basin import names
from shom.basin.units import read_unit
from shom.errors import BadEntry
from shom.workbook import remarks
from shom.workbook.cells import Broken, Cell, Sheet, text_of
from shom.workbook.findings import Findings, some_of
from shom.workbook.layout import NOTE, SOURCE, is_aside
from shom.workbook.margins import Margins, header_row_of

SUMMARIES = ("Total", "Grand total", "Sum", "Annual", "Annual total", "Annual mean", "Mean", "Average", "Min", "Max")
"""Columns and rows that only sum up the others."""
_SUMMARY_KEYS = frozenset(map(names.key, SUMMARIES))
_OPENING = {")": "(", "]": "[", "）": "（"}


class Header(NamedTuple):
    position: int
    place: str
    text: str
    title: str
    unit: str
    """The text in the brackets that end the header."""
    misspelt: bool = False


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header_row: int
    headers: tuple[Header, ...]
    """The headers, except those that start with #."""
    lines: tuple[int, ...]
    """The numbers of the rows that hold data, and not only remarks."""

    def cell(self, line: int, header: Header | None) -> Cell:
        row = self.sheet.rows[line]
        return row[header.position] if header and header.position < len(row) else None

    def text(self, line: int, header: Header | None) -> str:
        return text_of(self.cell(line, header))

    def place(self, line: int, header: Header) -> str:
        return self.sheet.place(line, header.position)

    def header(self, title: str) -> Header | None:
        return next((header for header in self.headers if names.match(header.title, [title])), None)


def split_unit(text: str) -> tuple[str, str]:
    """`Blue Nile (El Diem) (Mm3)` gives `Blue Nile (El Diem)` and `Mm3`. Brackets may nest."""
    if opening := _OPENING.get(text[-1:]):
        depth = 0
        for start in range(len(text) - 1, 0, -1):
            depth += (text[start] == text[-1]) - (text[start] == opening)
            if depth == 0:
                return text[:start].strip(), text[start + 1 : -1].strip()
    return text, ""


def find_table(sheet: Sheet, findings: Findings) -> Table:
    """The table, without the titles above it and the notes beside and under it."""
    header_row = header_row_of(sheet.name, sheet.rows)
    if header_row is None:
        return Table(sheet, 0, (), ())
    margins = Margins(sheet, header_row, findings)

    headers = []
    for position, cell in enumerate(sheet.rows[header_row]):
        place, text = sheet.place(header_row, position), text_of(cell)
        if isinstance(cell, Broken):
            findings.faults.append(cell.complaint.at(place))
            findings.names_are_known = False
        elif text and not is_aside(text) and not margins.is_note_among_headers(position):
            headers.append(Header(position, place, text, *split_unit(text)))

    headers = _without_remarks(sheet, header_row, headers, findings)
    telling = {header.position: header.title for header in headers if not names.match(header.title, (SOURCE, NOTE))}
    margins.pass_over_titles(telling)
    margins.pass_over_notes_beside()
    lines = [line for line in margins.lines(telling) if not _repeats_headers(sheet.rows[line], sheet.rows[header_row])]
    margins.give_notice()
    if hidden := [str(line + 1) for line in lines if line in sheet.hidden_rows]:
        findings.notices.append(f"Hidden rows of {sheet.name} count like any others: {some_of(hidden)}.")
    return Table(sheet, header_row, tuple(headers), tuple(lines))


def _repeats_headers(row: list[Cell], headers: list[Cell]) -> bool:
    """Return whether a row repeats the headers, or the first few, as happens when a table is pasted under them."""
    return row == headers[: len(row)] and len(row) - row.count(None) > 1


def _without_remarks(sheet: Sheet, header_row: int, headers: list[Header], findings: Findings) -> list[Header]:
    """Leave out the user's own columns of remarks, with a notice."""

    def cells_under(header: Header) -> Iterator[Cell]:
        cells = (row[header.position] for row in sheet.rows[header_row + 1 :] if header.position < len(row))
        return (cell for cell in cells if cell is not None and cell != sheet.rows[header_row][header.position])

    titles, kept, ignored = [header.title for header in headers], [], []
    for header in headers:
        if remarks.holds_remarks(sheet.name, header.title, header.unit, cells_under(header), titles):
            remarks.keep_for_checking(header.title, header.place, cells_under(header), findings)
            ignored.append(f"'{header.text}' in {header.place}")
        else:
            kept.append(header)
    if ignored:
        findings.notices.append(
            f"Columns ignored as your own remarks: {some_of(ignored)}. Start a header with # to silence this notice."
        )
    return kept


def refusing_totals(table: Table, lines: Iterable[int], labels: Sequence[Header], findings: Findings) -> Table:
    """Return the table without any of these lines that is labelled Total or the like. Each such line gets a fault."""
    totals = {line: label for line in lines for label in labels if names.key(table.text(line, label)) in _SUMMARY_KEYS}
    for line, label in totals.items():
        problem = f"the row '{table.text(line, label)}' seems to sum up the others"
        findings.refuse(table.place(line, label), problem, "Delete the row, or start it with # to have it ignored")
    return replace(table, lines=tuple(line for line in table.lines if line not in totals))


def _with_unit_in_brackets(header: Header, titles: Sequence[str]) -> tuple[str, str] | None:
    """For a header such as `Capacity MW`, return its title and its correct form with brackets, or else None."""
    for gap in re.finditer(r",? (?:in )?|_", header.text):
        if title := names.match(header.text[: gap.start()], titles):
            with suppress(BadEntry):
                return title, f"{title} ({read_unit(header.text[gap.end() :]).text})"
    return None


def match_headers(
    headers: Sequence[Header], titles: Sequence[str], required: Sequence[str], findings: Findings, *, at: str, noun: str
) -> dict[str, Header]:
    """Return the header of each known title. A misspelt header is a fault, but is matched if its title is missing."""
    matched: dict[str, Header] = {}
    for header in headers:
        if (title := names.match(header.title, titles)) and matched.setdefault(title, header) is not header:
            findings.refuse(
                header.place, f"the {noun} '{title}' is already at {matched[title].place}", "Keep one of the two"
            )
    for header in headers:
        if not names.match(header.title, titles):
            free = [title for title in titles if title not in matched]
            meant = names.nearest(header.title, free)
            guess = meant or names.nearest(header.title, titles)
            if bracketed := _with_unit_in_brackets(header, free):
                meant, guess = bracketed
            aside = f"start it with # to have the {noun} ignored"
            findings.refuse(
                header.place,
                f"'{header.title}' is not a {noun} that shom knows here",
                f"Did you mean '{guess}'? If not, {aside}" if guess else f"Use one of {', '.join(titles)}; or {aside}",
            )
            if meant:
                matched[meant] = header._replace(misspelt=True)
    for title in required:
        if title not in matched:
            findings.refuse(at, f"the {noun} '{title}' is missing", "Add it")
    return matched


def match_columns(
    table: Table, titles: Sequence[str], required: Sequence[str], findings: Findings
) -> dict[str, Header]:
    """The header of each column. Any table may have Source and Note, and an empty one needs no column at all."""
    needed = required if table.lines else ()
    return match_headers(table.headers, [*titles, SOURCE, NOTE], needed, findings, at=table.sheet.name, noun="column")
