"""The Excel renderer: a Summary sheet, and then a sheet for each detailed table and each chart."""

import io
from pathlib import Path
from typing import Any

import xlsxwriter  # type: ignore[import-untyped]

from shom.core import palette
from shom.core.blocks import Bullets, Equations, Heading, Sheet, Subheading, Table
from shom.core.charts import Chart
from shom.core.sections import Document, Finding
from shom.report.render.excel_charts import PlotSheets, write_chart_sheet
from shom.report.render.worksheet import (
    HEADING,
    LINE_POINTS,
    NOTE,
    PORTRAIT_WIDTH,
    PROSE,
    SUMMARY_WIDTHS,
    TITLE,
    Worksheet,
    width_of,
)

MOST_CELLS = 1_000_000
"""A larger table would take long to write and to open. Excel itself stops at about as many rows."""
_MOST_COLUMNS = 16_384
_LANDSCAPE_WIDTH = 280


def write_workbook(document: Document, path: Path) -> None:
    """Write the Summary, any sheet Charts, the body's sheets and then its charts, the appendix, and any Chart data."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": document.title, "author": "shom"})
        _write_summary(Worksheet(book, "Summary", SUMMARY_WIDTHS), document)
        plots = PlotSheets(book, document.charts)
        for block in (*sorted(document.body, key=lambda block: isinstance(block, Chart)), *document.appendix):
            if isinstance(block, Sheet):
                _write_table_sheet(book, block.table)
            elif isinstance(block, Chart) and block.tabular_panels:
                write_chart_sheet(book, block)
        plots.write()
    path.write_bytes(content.getvalue())


def _write_summary(sheet: Worksheet, document: Document) -> None:
    sheet.cells.hide_gridlines(2)
    sheet.cells.fit_to_pages(1, 0)
    sheet.paragraph(document.title, TITLE | PROSE)
    sheet.paragraph(document.subtitle, NOTE)
    for block in document.body:
        match block:
            case Heading(text) | Subheading(text):
                sheet.gap(LINE_POINTS)
                sheet.paragraph(text, HEADING)
            case str(text) | Finding(sentence=text):
                sheet.paragraph(text, PROSE)
            case Bullets(lines) | Equations(lines):
                for line in lines:
                    sheet.paragraph(line, PROSE)
            case Table():
                sheet.gap(6)
                sheet.table(block)
                if block.note:
                    sheet.paragraph(block.note, NOTE)


def _write_table_sheet(book: Any, table: Table) -> None:
    fits = len(table) * len(table.columns) <= MOST_CELLS and len(table.columns) <= _MOST_COLUMNS
    widths = [width_of(column) for column in table.columns] if fits else []
    sheet = Worksheet(book, table.title, widths)
    sheet.paragraph(table.title, TITLE)
    if not fits:
        sheet.paragraph(f"This table is too large for a workbook. The results are in full in {table.in_full}.", NOTE)
        return
    sheet.paragraph(table.note, NOTE)
    header_row = sheet.row
    sheet.table(table, is_alone=True)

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
