"""Read the cells of an .xls file, as Excel saved them until 2003."""

import io
from typing import Any

from shom.workbook.cells import Broken, Cell, Merge, Sheet, cell_of
from shom.workbook.limits import Allowance
from shom.workbook.spreadsheets.formats import look_of, shown_as
from shom.workbook.spreadsheets.grid import Grid


def sheets_of(content: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    looks = [look_of(style.format_key, _code(book, style.format_key)) for style in book.xf_list]

    def cell_from(kind: int, value: Any, style: int) -> Cell:
        if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return shown_as(float(value), looks[style], from_1904=bool(book.datemode))
        if kind == xlrd.XL_CELL_ERROR:
            return Broken(xlrd.error_text_from_code.get(value, "#N/A"))
        return bool(value) if kind == xlrd.XL_CELL_BOOLEAN else cell_of(value)

    sheets, allowance = [], Allowance()
    for index in range(book.nsheets):
        page, grid = book.sheet_by_index(index), Grid(allowance)
        for line in range(page.nrows):
            for position, (kind, value) in enumerate(zip(page.row_types(line), page.row_values(line), strict=True)):
                if value != "":
                    grid.put(line, position, cell_from(kind, value, page.cell_xf_index(line, position)))
        grid.merges += [Merge(range(top, bottom), range(left, right)) for top, bottom, left, right in page.merged_cells]
        grid.hidden_rows.update(line for line, row in page.rowinfo_map.items() if row.hidden)
        sheets.append(grid.sheet(page.name))
        book.unload_sheet(index)
    return sheets


def _code(book: Any, format_id: int) -> str | None:
    return book.format_map[format_id].format_str if format_id in book.format_map else None
