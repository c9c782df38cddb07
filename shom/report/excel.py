"""Write a summary and its tables as a workbook that is ready to read and to print."""

import datetime
import io
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import xlsxwriter  # type: ignore[import-untyped]

from shom.report import palette
from shom.report.document import Column, Section, Summary, Table

MOST_CELLS = 1_000_000
"""A larger table would take long to write and to open. Excel itself stops at about as many rows."""
_MOST_COLUMNS = 16_384
_FIRST_EXCEL_DATE = datetime.date(1900, 3, 1)
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
_A4 = 9

_SUMMARY_WIDTHS = (30, 20, 20, 18, 18, 15, 31)
_NARROWEST, _WIDEST = 11, 70
_PORTRAIT_WIDTH, _LANDSCAPE_WIDTH = 95, 280
_LINE_POINTS = 15
_HEADER_ROW = 2

TITLE = {"bold": True, "font_size": 16, "font_color": palette.NAVY}
HEADING = {"bold": True, "font_size": 13, "font_color": palette.NAVY, "bottom": 1, "bottom_color": palette.NAVY}
_PROSE = {"text_wrap": True, "valign": "top"}
NOTE = {**_PROSE, "font_color": palette.GREY}
_HEADER = {"bold": True, "text_wrap": True, "bg_color": palette.PALE, "font_color": palette.NAVY}
_TOTAL = {"bold": True, "top": 1, "top_color": palette.GREY}


def write_workbook(summary: Summary, tables: Iterable[Table], path: Path) -> None:
    """The summary comes first, and then a sheet for each table that has rows."""
    with workbook(summary, path) as book:
        write_tables(book, tables)


@contextmanager
def workbook(summary: Summary, path: Path) -> Iterator[Any]:
    """A workbook that opens on the summary, to add sheets to."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": summary.title, "author": "shom"})
        _write_summary(Sheet(book, "Summary", _SUMMARY_WIDTHS), summary)
        yield book
    path.write_bytes(content.getvalue())


def write_tables(book: Any, tables: Iterable[Table]) -> None:
    for table in filter(None, tables):
        _write_table_sheet(book, table)


def _write_summary(sheet: "Sheet", summary: Summary) -> None:
    sheet.cells.hide_gridlines(2)
    sheet.cells.fit_to_pages(1, 0)
    sheet.paragraph(summary.title, TITLE | _PROSE)
    sheet.paragraph(summary.subtitle, NOTE)
    for section in summary.sections:
        _write_section(sheet, section)


def _write_section(sheet: "Sheet", section: Section) -> None:
    sheet.gap(_LINE_POINTS)
    sheet.paragraph(section.heading, HEADING)
    for sentence in section.sentences:
        sheet.paragraph(sentence, _PROSE)
    if section.table:
        sheet.gap(6)
        sheet.table(section.table)
        if section.table.note:
            sheet.paragraph(section.table.note, NOTE)


def _write_table_sheet(book: Any, table: Table) -> None:
    fits = len(table) * len(table.columns) <= MOST_CELLS and len(table.columns) <= _MOST_COLUMNS
    widths = [width_of(column) for column in table.columns] if fits else []
    sheet = Sheet(book, table.title, widths)
    sheet.paragraph(table.title, TITLE)
    if not fits:
        sheet.paragraph(f"This table is too large for a workbook. The results are in full in {table.in_full}.", NOTE)
        return
    sheet.paragraph(table.note, NOTE)
    sheet.table(table)

    cells, last_column = sheet.cells, len(widths) - 1
    cells.freeze_panes(_HEADER_ROW + 1, table.keys)
    cells.repeat_rows(_HEADER_ROW)
    if table.columns[0].is_text:
        cells.autofilter(_HEADER_ROW, 0, sheet.row - 1, last_column)
        marked = {"type": "cell", "criteria": "==", "value": '"assumed"', "format": sheet.look(bg_color=palette.AMBER)}
        cells.conditional_format(_HEADER_ROW + 1, 0, sheet.row - 1, last_column, marked)
    if sum(widths) > _PORTRAIT_WIDTH:
        cells.set_landscape()
    if sum(widths) <= _LANDSCAPE_WIDTH:
        cells.fit_to_pages(1, 0)
    else:
        cells.set_print_scale(70)
        cells.repeat_columns(0, table.keys - 1)


class Sheet:
    """Fills a worksheet from the top down. Text is always written as text, so none of it can be a formula."""

    def __init__(self, book: Any, name: str, widths: Iterable[int]) -> None:
        self.book, self.cells, self.widths, self.row = book, book.add_worksheet(name), list(widths), 0
        self.looks: dict[tuple[Any, ...], Any] = {}
        for position, width in enumerate(self.widths):
            self.cells.set_column(position, position, width)
        while sum(self.widths) < _PORTRAIT_WIDTH - 20 or len(self.widths) < 2:  # room for a paragraph
            self.widths.append(8)
        self.cells.set_paper(_A4)
        self.cells.set_margins(0.5, 0.5, 0.6, 0.7)
        self.cells.set_footer("&L&A&RPage &P of &N")

    def look(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self.looks:
            self.looks[key] = self.book.add_format(properties)
        return self.looks[key]

    def gap(self, points: float) -> None:
        self.cells.set_row(self.row, points)
        self.row += 1

    def paragraph(self, text: str, properties: dict[str, Any]) -> None:
        """Text across the first screen's width. Excel does not fit the height of merged cells by itself."""
        span = sum(sum(self.widths[:count]) <= sum(_SUMMARY_WIDTHS) for count in range(1, len(self.widths) + 1))
        size, look = properties.get("font_size", 11) / 11, self.look(**properties)
        self.cells.merge_range(self.row, 0, self.row, span - 1, "", look)
        self._text(self.row, 0, text, look)
        self.gap(_LINE_POINTS * size * _lines(text, sum(self.widths[:span]) / size) + 2)

    def table(self, table: Table) -> None:
        for position, column in enumerate(table.columns):
            self._text(self.row, position, _header(column), self.look(**_HEADER, **_alignment(column)))
            self._column(position, column, table.has_total)
        lines = max(_lines(_header(c), width - 1) for c, width in zip(table.columns, self.widths, strict=False))
        self.gap(_LINE_POINTS * lines + 2)
        self._fit_rows(table)
        self.row += len(table)

    def _fit_rows(self, table: Table) -> None:
        """Make room for text that wraps, since not every program does so when it opens a file."""
        texts = [(c.cells, width - 2) for c, width in zip(table.columns, self.widths, strict=False) if c.is_text]
        for row in range(len(table) if texts else 0):
            if (lines := max(_lines(str(cells[row]), width) for cells, width in texts)) > 1:
                self.cells.set_row(self.row + row, _LINE_POINTS * lines)

    def _column(self, position: int, column: Column, has_total: bool) -> None:
        cells = _excel_dates(column.cells) if column.style in ("day", "month") else column.cells
        properties = {"num_format": _number_format(column), "valign": "top", **_alignment(column)}
        look, last_row = self.look(**properties, text_wrap=column.is_text), self.row + len(cells)
        for row, cell in enumerate(cells, start=self.row + 1):
            if has_total and row == last_row:
                look = self.look(**properties, **_TOTAL)
                self.cells.write_blank(row, position, None, look)
            if isinstance(cell, str):
                self._text(row, position, cell, look)
            elif cell is not None:
                self.cells.write_number(row, position, cell, look)

    def _text(self, row: int, position: int, text: str, look: Any) -> None:
        is_like_markup = text.startswith("<r>") and text.endswith("</r>")  # XlsxWriter would pass it through as XML
        if text:
            self.cells.write_string(row, position, f"{text} " if is_like_markup else text, look)


def _header(column: Column) -> str:
    return f"{column.title}\n({column.unit})" if column.unit else column.title


def _alignment(column: Column) -> dict[str, Any]:
    return {"align": "left", "indent": 1} if column.is_text else {"align": "right"}


def _number_format(column: Column) -> str:
    if column.style == "number":
        return f"#,##0.{'0' * column.decimals}".removesuffix(".")
    return {"mixed": "#,##0.00", "share": "0.0%", "day": "d mmm yyyy", "month": "mmm yyyy", "as is": "General"}[
        column.style
    ]


def _excel_dates(dates: list[datetime.date]) -> list[Any]:
    """Excel has no dates before 1900, so a column that starts earlier is all text."""
    if dates[0] < _FIRST_EXCEL_DATE:
        return [date.isoformat() for date in dates]
    return [(date - _EXCEL_DAY_ZERO).days for date in dates]


def width_of(column: Column) -> int:
    samples = [-column.size] if column.style == "number" else set(column.cells)
    longest_word = max(map(len, _header(column).split()))
    half_title = min(len(column.title) // 2, 20)
    longest = max(longest_word + 1, half_title, *(len(column.show(cell)) for cell in samples))
    return min(max(longest + 3, _NARROWEST), _WIDEST)


@lru_cache(maxsize=4096)
def _lines(text: str, width: float) -> int:
    return sum(max(len(textwrap.wrap(line, int(width))), 1) for line in text.split("\n"))
