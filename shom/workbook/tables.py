"""Find the table on a sheet: its headers, and the lines under them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from shom.basin import names
from shom.workbook.cells import Broken, Cell, Sheet, text_of
from shom.workbook.findings import Findings
from shom.workbook.layout import NOTE, SOURCE, is_aside

_OPENING = {")": "(", "]": "["}


class Header(NamedTuple):
    position: int
    place: str
    text: str
    title: str
    unit: str
    """What stands in the brackets that end the header."""
    misspelt: bool = False


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header_row: int
    headers: tuple[Header, ...]
    """Without those that start with #."""
    lines: tuple[int, ...]
    """The rows that hold more than remarks."""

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
    """The first row that is not blank holds the headers."""
    filled = [number for number, row in enumerate(sheet.rows) if row]
    if not filled:
        return Table(sheet, 0, (), ())
    header_row, *below = filled

    headers = []
    for position, cell in enumerate(sheet.rows[header_row]):
        place, text = sheet.place(header_row, position), text_of(cell)
        if isinstance(cell, Broken):
            findings.faults.append(cell.complaint.at(place))
            findings.names_are_known = False
        elif text and not is_aside(text):
            headers.append(Header(position, place, text, *split_unit(text)))
    _refuse_cells_without_header(sheet, header_row, below, findings)

    telling = {header.position for header in headers if not names.match(header.title, (SOURCE, NOTE))}
    lines = [line for line in below if telling & _filled(sheet.rows[line])]
    return Table(sheet, header_row, tuple(headers), tuple(lines))


def _filled(row: list[Cell]) -> set[int]:
    return {position for position, cell in enumerate(row) if cell is not None}


def _refuse_cells_without_header(sheet: Sheet, header_row: int, below: list[int], findings: Findings) -> None:
    """Such a cell may be a number that has slipped out of its column. Each column is complained of once."""
    accounted_for = _filled(sheet.rows[header_row])
    for line in below:
        for position in _filled(sheet.rows[line]) - accounted_for:
            accounted_for.add(position)
            findings.refuse(
                sheet.place(line, position),
                f"'{text_of(sheet.rows[line][position])}' is in a column with no header",
                f"Move it, or give the column a header in row {header_row + 1}; one that starts with # is ignored",
            )


def match_headers(
    headers: Sequence[Header], titles: Sequence[str], required: Sequence[str], findings: Findings, *, at: str, noun: str
) -> dict[str, Header]:
    """The header of each known title. A misspelt one is refused, and stands for its title if that is free."""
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
