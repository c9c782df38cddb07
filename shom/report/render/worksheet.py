"""Write paragraphs and tables on one Excel sheet, in the house style."""

import datetime
import math
import textwrap
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from xlsxwriter import utility, worksheet  # type: ignore[import-untyped]

from shom.core import palette
from shom.core.blocks import Column, Table

SUMMARY_WIDTHS = (30, 20, 20, 18, 18, 15, 31)
PORTRAIT_WIDTH = 95
LINE_POINTS = 15
TITLE = {"bold": True, "font_size": 16, "font_color": palette.NAVY}
HEADING = {"bold": True, "font_size": 13, "font_color": palette.NAVY, "bottom": 1, "bottom_color": palette.NAVY}
PROSE = {"text_wrap": True, "valign": "top"}
NOTE = {**PROSE, "font_color": palette.GREY}
_HEADER = {"bold": True, "text_wrap": True, "bg_color": palette.PALE, "font_color": palette.NAVY}
_TOTAL = {"bold": True, "top": 1, "top_color": palette.GREY}
_NUMBERS = {float, int, type(None)}
_NARROWEST, _WIDEST = 11, 70
_TALLEST_ROW_POINTS, _WIDEST_IN_EXCEL = 409, 255
"""Excel's limits on the height of a row and the width of a column."""
_FIRST_EXCEL_DATE = datetime.date(1900, 3, 1)
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)


_A4 = 9


class _Cells(worksheet.Worksheet):  # type: ignore[misc]
    """XlsxWriter's sheet, which can also take one block of numbers at once. That writes the same cells far sooner."""

    can_take_block = hasattr(worksheet.Worksheet, "_write_cell")
    """This method of XlsxWriter is not public. If a version lacks it, each cell is written in the usual way."""
    _block_rows, _last_column = range(0), -1

    def write_block(self, first_row: int, columns: dict[int, tuple[list[Any], Any]]) -> None:
        """Write columns that lie side by side. Each has its numbers, with None for a blank, and its format."""
        self._last_column, (numbers, look) = max(columns), columns[max(columns)]
        self._block_rows = range(first_row, first_row + len(numbers))
        self._block = zip(*(self._xml_of(position, *column) for position, column in columns.items()), strict=True)
        for row in self._block_rows:
            self.write_blank(row, self._last_column, None, look)  # This cell keeps the place of the row's numbers.

    def _xml_of(self, position: int, numbers: list[Any], look: Any) -> Iterator[str]:
        letters, style = utility.xl_col_to_name(position), look._get_xf_index()
        for row, number in enumerate(numbers, start=self._block_rows.start + 1):
            yield "" if number is None else f'<c r="{letters}{row}" s="{style}"><v>{number:.16G}</v></c>'

    def _write_cell(self, row: int, column: int, cell: Any) -> None:
        if column == self._last_column and row in self._block_rows:
            self.fh.write("".join(next(self._block)))
        else:
            super()._write_cell(row, column, cell)


class Worksheet:
    """Fills a worksheet from the top down. Text is always written as text, so none of it can be a formula."""

    def __init__(self, book: Any, name: str, widths: Iterable[int]) -> None:
        self.book, self.cells, self.widths, self.row = book, book.add_worksheet(name, _Cells), list(widths), 0
        self.looks: dict[tuple[Any, ...], Any] = {}
        for position, width in enumerate(self.widths):
            self.cells.set_column(position, position, width)
        while sum(self.widths) < PORTRAIT_WIDTH - 20 or len(self.widths) < 2:  # room for a paragraph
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
        self.cells.set_row(self.row, min(points, _TALLEST_ROW_POINTS))
        self.row += 1

    def paragraph(self, text: str, properties: dict[str, Any]) -> None:
        """Write text across the width of the first screen, in several rows if it is too tall for one.

        The height is set here, because Excel does not fit the height of merged cells.
        """
        span = sum(sum(self.widths[:count]) <= sum(SUMMARY_WIDTHS) for count in range(1, len(self.widths) + 1))
        size, look = properties.get("font_size", 11) / 11, self.look(**properties)
        points = LINE_POINTS * size * _lines(text, sum(self.widths[:span]) / size) + 2
        rows = math.ceil(points / _TALLEST_ROW_POINTS)
        self.cells.merge_range(self.row, 0, self.row + rows - 1, span - 1, "", look)
        self._text(self.row, 0, text, look)
        for _ in range(rows):
            self.gap(points / rows)

    def table(self, table: Table, *, is_alone: bool = False) -> None:
        """`is_alone` says that the sheet has no other table, and that no chart reads it. It is then written faster."""
        in_block = _numbers_at_end(table) if is_alone and self.cells.can_take_block else range(0)
        for position, column in enumerate(table.columns):
            apart = _alignment(column) | {"indent": 1}  # or a header that fills its cell runs into the next
            self._text(self.row, position, _header(column), self.look(**_HEADER, **apart))
            if position not in in_block:
                self._column(position, column, table.has_total)
        if in_block:
            columns = {position: table.columns[position] for position in in_block}
            block = {at: (c.cells, self.look(**_properties(c), text_wrap=False)) for at, c in columns.items()}
            self.cells.write_block(self.row + 1, block)
        lines = max(_lines(_header(c), width - 1) for c, width in zip(table.columns, self.widths, strict=False))
        self.gap(LINE_POINTS * lines + 2)
        self._fit_rows(table)
        self.row += len(table)

    def _fit_rows(self, table: Table) -> None:
        """Make room for text that wraps, since not every program does so when it opens a file."""
        texts = [(c.cells, width - 2) for c, width in zip(table.columns, self.widths, strict=False) if c.is_text]
        for row in range(len(table) if texts else 0):
            if (lines := max(_lines(str(cells[row]), width) for cells, width in texts)) > 1:
                self.cells.set_row(self.row + row, min(LINE_POINTS * lines, _TALLEST_ROW_POINTS))

    def _column(self, position: int, column: Column, has_total: bool) -> None:
        cells = _excel_dates(column.cells) if column.style in ("day", "month") else column.cells
        properties = _properties(column)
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


def _numbers_at_end(table: Table) -> range:
    """Return the positions of the last columns, as far back as they hold only numbers and blanks in one format.

    The first column is never among them, since XlsxWriter needs a cell at each end of a row to know its width.
    """
    first = len(table.columns)
    while first > 1 and not table.has_total and set(map(type, table.columns[first - 1].cells)) <= _NUMBERS:
        first -= 1
    return range(first, len(table.columns))


def _properties(column: Column) -> dict[str, Any]:
    return {"num_format": _number_format(column), "valign": "top", **_alignment(column)}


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
    """Return dates as Excel's day numbers. Excel has no dates before 1900, so an earlier column is written as text."""
    if dates[0] < _FIRST_EXCEL_DATE:
        return [date.isoformat() for date in dates]
    return [(date - _EXCEL_DAY_ZERO).days for date in dates]


def width_of(column: Column) -> int:
    samples = [-column.size] if column.style == "number" else set(column.cells)
    longest_word = max(map(len, _header(column).split()))
    half_title = min(len(column.title) // 2, 20)
    longest = max(longest_word + 1, half_title, *(len(column.show(cell)) for cell in samples))
    width = min(max(longest + 3, _NARROWEST), _WIDEST)
    texts = [str(cell) for cell in samples if len(str(cell)) > width] if column.is_text else []
    while width < _WIDEST_IN_EXCEL and any(LINE_POINTS * _lines(t, width - 2) > _TALLEST_ROW_POINTS for t in texts):
        width = min(width + 20, _WIDEST_IN_EXCEL)  # a row cannot grow any taller, so the column grows wider
    return width


@lru_cache(maxsize=4096)
def _lines(text: str, width: float) -> int:
    if len(text) <= width and text.isprintable():
        return 1
    return sum(max(len(textwrap.wrap(line, int(width))), 1) for line in text.split("\n"))
