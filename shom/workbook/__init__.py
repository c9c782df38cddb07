"""Workbooks, as .xlsx files or folders of CSV files. This is the only code that reads cells.

Reading goes by layers: file -> sheets of cells -> tables with headers -> rows -> Basin.
Writing starts from the sheets of cells, so it keeps what a Basin has no place for.
"""

from shom.workbook.reader import read
from shom.workbook.writer import convert, new

__all__ = ["convert", "new", "read"]
