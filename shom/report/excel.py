"""Write a summary and its tables as a workbook that is ready to read and to print."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xlsxwriter  # type: ignore[import-untyped]

from shom.report import palette
from shom.report.document import Section, Summary, Table
from shom.report.worksheet import (
    HEADING,
    LINE_POINTS,
    NOTE,
    PORTRAIT_WIDTH,
    PROSE,
    SUMMARY_WIDTHS,
    TITLE,
    Sheet,
    width_of,
)

MOST_CELLS = 1_000_000
"""A larger table would take long to write and to open. Excel itself stops at about as many rows."""
_MOST_COLUMNS = 16_384
_LANDSCAPE_WIDTH = 280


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
        _write_summary(Sheet(book, "Summary", SUMMARY_WIDTHS), summary)
        yield book
    path.write_bytes(content.getvalue())


def write_tables(book: Any, tables: Iterable[Table]) -> None:
    for table in filter(None, tables):
        _write_table_sheet(book, table)


def _write_summary(sheet: Sheet, summary: Summary) -> None:
    sheet.cells.hide_gridlines(2)
    sheet.cells.fit_to_pages(1, 0)
    sheet.paragraph(summary.title, TITLE | PROSE)
    sheet.paragraph(summary.subtitle, NOTE)
    for section in summary.sections:
        _write_section(sheet, section)


def _write_section(sheet: Sheet, section: Section) -> None:
    sheet.gap(LINE_POINTS)
    sheet.paragraph(section.heading, HEADING)
    for sentence in section.sentences:
        sheet.paragraph(sentence, PROSE)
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
    header_row = sheet.row
    sheet.table(table)

    cells, last_column = sheet.cells, len(widths) - 1
    cells.freeze_panes(header_row + 1, table.keys)
    cells.repeat_rows(header_row)
    if table.columns[0].is_text:
        cells.autofilter(header_row, 0, sheet.row - 1, last_column)
        marked = {"type": "cell", "criteria": "==", "value": '"assumed"', "format": sheet.look(bg_color=palette.AMBER)}
        cells.conditional_format(header_row + 1, 0, sheet.row - 1, last_column, marked)
    if sum(widths) > PORTRAIT_WIDTH:
        cells.set_landscape()
    if sum(widths) <= _LANDSCAPE_WIDTH:
        cells.fit_to_pages(1, 0)
    else:
        cells.set_print_scale(70)
        cells.repeat_columns(0, table.keys - 1)
