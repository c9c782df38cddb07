"""Workbooks, as .xlsx files or folders of CSV files. This is the only code that reads cells.

file -> sheets of cells -> tables with headers -> rows -> Basin
"""

from shom.workbook.reader import read

__all__ = ["read"]
